"""Letting an operator follow the names of an xarray's dimensions, wherever those stand."""

from collections.abc import Callable
from functools import wraps
from inspect import signature
from typing import Any, ParamSpec, TypeVar

import numpy as np

from napari_irregmorph.engine.arrays import dimension_names, is_lazy
from napari_irregmorph.engine.axes import (
    DEPTH,
    SPACE,
    UNKNOWN,
    completed,
    roles_named,
    undone,
    usual_order,
)
from napari_irregmorph.engine.backends.binding import axes_of
from napari_irregmorph.engine.elements.base import Element

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")


def by_named_axes(operator: Callable[Arguments, Outcome]) -> Callable[Arguments, Outcome]:
    """For an operator that works in each plane if its ``spacing`` is a pair."""
    return _following_names(operator, fills_volumes=False)


def in_named_space(operator: Callable[Arguments, Outcome]) -> Callable[Arguments, Outcome]:
    """For an operator that works along as many axes as its ``spacing`` has numbers."""
    return _following_names(operator, fills_volumes=True)


def _following_names(
    operator: Callable[Arguments, Outcome], fills_volumes: bool
) -> Callable[Arguments, Outcome]:
    @wraps(operator)
    def follow(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Outcome:
        named: Any = next(
            (a for a in (*args, *kwargs.values()) if len(dimension_names(a)) > 2), None
        )
        stated = roles_named(names := dimension_names(named))
        if named is None or not stated.strip(UNKNOWN) or (roles := completed(stated)) is None:
            return operator(*args, **kwargs)
        if DEPTH not in roles:
            roles = DEPTH.join(roles.rsplit(UNKNOWN, 1))
        order, space = usual_order(roles), sum(role in SPACE for role in roles)
        call, turned = signature(operator).bind(*args, **kwargs), dict[int, object]()
        for name, value in call.arguments.items():
            _require_space(value, space, names)
            if id(value) not in turned:  # An array that is given twice stays one array.
                turned[id(value)] = _rearranged(value, names, np.shape(named), order)
            call.arguments[name] = turned[id(value)]
        spacing: Any = call.arguments.get("spacing")
        if np.shape(spacing) == (len(names),):
            call.arguments["spacing"] = tuple(np.take(spacing, order[-space:]).tolist())
        elif np.ndim(spacing) == 0 and (space == 2 or fills_volumes):
            call.arguments["spacing"] = (1 if spacing is None else spacing,) * space
        elif np.shape(spacing) == (3,) and space == 2:
            raise ValueError(f"spacing must be a (y, x) pair, because the axes {names} have no z.")
        return _put_back(operator(*call.args, **call.kwargs), order)

    return follow


def _require_space(value: object, space: int, names: tuple[str, ...]) -> None:
    for element in value if isinstance(value, list | tuple) else [value]:
        if isinstance(element, Element) and axes_of([element]) > space:
            raise ValueError(
                f"{element!r} would reach across frames or channels, because only {space} of the "
                f"axes {names} are in space; use an element with {space} axes."
            )


def _rearranged(
    value: Any, names: tuple[str, ...], shape: tuple[int, ...], order: tuple[int, ...]
) -> Any:
    own = dimension_names(value)
    if sorted(own) == sorted(names):
        return value.data.transpose([own.index(names[axis]) for axis in order])
    return value.transpose(order) if not own and getattr(value, "shape", None) == shape else value


def _put_back(result: Any, order: tuple[int, ...]) -> Any:
    if isinstance(result, list):
        return [_put_back(one, order) for one in result]
    is_image = isinstance(result, np.ndarray) or is_lazy(result)
    return result.transpose(undone(order)) if is_image else result
