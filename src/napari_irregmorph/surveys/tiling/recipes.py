"""The operation to run on each tile, and the margin that it needs around the tile."""

import re
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from napari_irregmorph.analysis.ground import classification as ground
from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.engine.backends.evaluation import formula_of
from napari_irregmorph.engine.elements.base import Element, an_element
from napari_irregmorph.engine.elements.flat import Line
from napari_irregmorph.engine.elements.forms import form_of
from napari_irregmorph.engine.elements.geometry.extent import extent
from napari_irregmorph.engine.operators.basic import dilation
from napari_irregmorph.engine.operators.catalogue import OPERATORS
from napari_irregmorph.engine.operators.sharpening import sharpen
from napari_irregmorph.engine.signals.internals import signal_provenance
from napari_irregmorph.engine.signals.positions import PixelPositions
from napari_irregmorph.engine.signals.signal import Signal


class Recipe(NamedTuple):
    operator: Callable[..., Signal]
    arguments: tuple
    options: dict[str, Any]
    reach: float
    near: float | None = None  # If set, the lowest point of each cell is enough beyond this margin.

    @property
    def is_ground(self) -> bool:
        return self.operator is ground.classify_ground

    @property
    def description(self) -> str:
        """The call as text, without the memory addresses that differ between runs."""
        arguments = [
            *map(repr, self.arguments),
            *(f"{k}={v!r}" for k, v in sorted(self.options.items())),
        ]
        return re.sub(r" at 0x\w+", "", f"{self.operator.__name__}({', '.join(arguments)})")

    def traces(self) -> list[bytes]:
        """Samples of the elements' heights: a user's function may change but keep its name."""
        if not self.arguments:
            return []
        (given,) = self.arguments
        places = np.random.default_rng(0).uniform(-1, 1, (1 << 14, 2))
        return [
            dilation(Signal([[0, 0]], [0]), e, at=places * _reach(e)).values.astype("f4").tobytes()
            for e in (given if isinstance(given, list) else [given])
        ]

    def columns(self, signal: Signal) -> dict[str, Array]:
        """The result's values under its label, and for the ground filter, its class."""
        result = self.operator(signal, *self.arguments, **self.options)
        found = {str(signal_provenance(result).label): result.values}
        return found | (
            {"classification": result.attributes["classification"]} if self.is_ground else {}
        )


def terrain_recipe(operator: Any, options: dict[str, Any], unit: str | None) -> Recipe:
    """The recipe of a job that must see across the widest building."""
    width = options.get("max_width") or ground.MAX_WIDTH * ground.metre_in(unit)
    return Recipe(operator, (), options, 1.5 * checks.positive("max_width", width), width / 3)


def recipe_for(operator: Any, element: Any, options: dict[str, Any], unit: str | None) -> Recipe:
    if not callable(operator):
        raise TypeError(f"operator must be a function, such as opening, not {operator!r}.")
    name = getattr(operator, "__name__", checks.describe(operator))
    if operator in (ground.ground_filter, ground.classify_ground):
        if element is not None:
            raise ValueError("element must be None for the ground filter.")
        return terrain_recipe(ground.classify_ground, options, unit)
    if operator is not sharpen and operator not in [known.function for known in OPERATORS.values()]:
        raise ValueError(
            f"{name} cannot be tiled, because its result at a point may depend on the whole signal."
        )
    if any(options.get(key) is not None for key in ("at", "centres")):
        raise ValueError(
            f"{name} cannot be tiled with at or centres: tiles give results at the points."
        )
    if operator is sharpen:
        uses = [element] * checks.whole("iterations", options.get("iterations", 1))
    else:
        element = list(element) if isinstance(element, Iterable) else element
        uses = [step.element for step in formula_of(operator, element, **options).chain]
    return Recipe(operator, (element,), options, sum(map(_reach, uses)))


def _reach(element: Element) -> float:
    if an_element("element", element)._varies:
        raise ValueError(
            f"element {element!r} cannot be tiled, because it is not the same everywhere."
        )
    if any(isinstance(part, Line) and part.width is None for part in element._parts()):
        raise ValueError(
            f"element {element!r} cannot be tiled: give the line a width, "
            "since tiles differ in spacing."
        )
    form = form_of(element, PixelPositions((1, 1), np.eye(2)))
    box = None if form.support is None else extent(form.support)
    if box is None:
        raise ValueError(
            f"element {element!r} cannot be tiled, because it is unbounded; give it a support."
        )
    return float(np.abs(box).max()) * (1 + 1e-6)
