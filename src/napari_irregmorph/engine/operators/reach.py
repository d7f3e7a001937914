"""How far an operation looks around each point. Tiles need a margin of that width."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.backends.evaluation import formula_of
from napari_irregmorph.engine.elements.base import Element, an_element
from napari_irregmorph.engine.elements.flat import Line
from napari_irregmorph.engine.elements.forms import form_of
from napari_irregmorph.engine.elements.geometry.extent import extent
from napari_irregmorph.engine.operators.catalogue import OPERATORS
from napari_irregmorph.engine.signals.positions import PixelPositions

Function = TypeVar("Function", bound=Callable[..., Any])


class Reach(NamedTuple):
    distance: float
    near: float | None = None  # If set, the lowest point of each cell is enough beyond this.
    instead: Callable[..., Any] | None = None  # A function that tiles run in the operation's place.


# Called with the element (or None), the other arguments, and the unit of x and y.
Rule = Callable[[Any, dict[str, Any], str | None], Reach]
_RULES: dict[Callable[..., Any], Rule] = {}


def reaches(rule: Rule) -> Callable[[Function], Function]:
    """Declare a function's reach. A formula of dilations and erosions needs no declaration."""

    def declare(function: Function) -> Function:
        _RULES[function] = rule
        return function

    return declare


def has_reach(function: Callable[..., Any]) -> bool:
    return function in _RULES or any(function is known.function for known in OPERATORS.values())


def reach_of(
    function: Callable[..., Any], element: Any, options: dict[str, Any], unit: str | None
) -> Reach:
    name = getattr(function, "__name__", checks.describe(function))
    if not has_reach(function):
        raise ValueError(
            f"{name} cannot be tiled, because its result at a point may depend on the whole signal."
        )
    if any(options.get(key) is not None for key in ("at", "centres")):
        raise ValueError(
            f"{name} cannot be tiled with at or centres: tiles give results at the points."
        )
    if function in _RULES:
        return _RULES[function](element, options, unit)
    steps = formula_of(function, element, **options).chain
    return Reach(sum(element_reach(step.element) for step in steps))


def element_reach(element: Element) -> float:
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
