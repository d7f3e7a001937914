"""The operation to run on each tile, and the margin that it needs around the tile."""

import re
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from napari_irregmorph.analysis.ground import classification as ground
from napari_irregmorph.analysis.ground.classification import terrain_reach
from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.engine.operators.basic import dilation
from napari_irregmorph.engine.operators.reach import element_reach, reach_of
from napari_irregmorph.engine.signals.internals import signal_provenance
from napari_irregmorph.engine.signals.signal import Signal


class Recipe(NamedTuple):
    operator: Callable[..., Signal]
    arguments: tuple
    options: dict[str, Any]
    reach: float
    near: float | None = None  # If set, the lowest point of each cell is enough beyond this margin.
    needs_ground: bool = False

    @property
    def is_ground(self) -> bool:
        return self.operator is ground.classify_ground

    def finds_ground(self, has_ground: bool) -> bool:
        """Whether the job runs the ground filter everywhere. ``has_ground`` is about class 2."""
        if not self.needs_ground or self.options.get("ground_classes"):
            return False
        return "terrain" not in self.options or (self.options["terrain"] is None and not has_ground)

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
            dilation(Signal([[0, 0]], [0]), e, at=places * element_reach(e))
            .values.astype("f4")
            .tobytes()
            for e in (given if isinstance(given, list) else [given])
        ]

    def columns(self, signal: Signal) -> dict[str, Array]:
        """The result's values under its label."""
        result = self.operator(signal, *self.arguments, **self.options)
        return {str(signal_provenance(result).label): result.values}


def terrain_recipe(operator: Any, options: dict[str, Any], unit: str | None) -> Recipe:
    reach = terrain_reach(None, options, unit)
    return Recipe(operator, (), options, reach.distance, reach.near, True)


def recipe_for(operator: Any, element: Any, options: dict[str, Any], unit: str | None) -> Recipe:
    if not callable(operator):
        raise TypeError(f"operator must be a function, such as opening, not {operator!r}.")
    element = list(element) if isinstance(element, Iterable) else element
    reach, arguments = (
        reach_of(operator, element, options, unit),
        (element,) * (element is not None),
    )
    return Recipe(
        reach.instead or operator,
        arguments,
        options,
        reach.distance,
        reach.near,
        reach.near is not None,
    )
