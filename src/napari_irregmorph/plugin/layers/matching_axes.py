"""Which axes of a mask or a marker go with those of an image."""

from __future__ import annotations

from typing import TYPE_CHECKING

from napari_irregmorph.engine.axes import SERIES, X, Y
from napari_irregmorph.plugin.layers.layer_axes import Order, axes_of, order_of
from napari_irregmorph.plugin.layers.pixels import full_resolution
from napari_irregmorph.plugin.layers.placement import order_over

if TYPE_CHECKING:
    from napari.layers import Layer


def matched_axes(other: Layer, layer: Layer) -> tuple[int | None, ...]:
    """For each axis of an image, that of a mask or a marker which goes with it, if there is one.

    Axes are matched by what they stand for. If that is a guess, their places count first.
    """
    own, theirs = axes_of(layer), axes_of(other)
    last = dict(zip(order_of(layer)[::-1], order_over(other, layer)[::-1], strict=False))
    by_place = tuple(last.get(axis) for axis in range(layer.ndim))
    by_role = tuple(theirs.roles.index(r) if r in theirs.roles else None for r in own.roles)
    is_unsure = own.is_guess or theirs.is_guess or SERIES in own.roles + theirs.roles
    shapes = [full_resolution(one).shape[: one.ndim] for one in (layer, other)]
    for match in (by_place, by_role) if is_unsure else (by_role,):
        pairs = [(a, b) for a, b in enumerate(match) if b is not None]
        if len(pairs) == other.ndim and all(
            shapes[1][b] in (shapes[0][a], shapes[0][a] if own.roles[a] in Y + X else 1)
            for a, b in pairs
        ):
            return match
    raise ValueError(
        f"{other.name!r} has shape {shapes[1]} along {theirs}, which does not fit the image's "
        f"{shapes[0]} along {own}."
    )


def spread_order(other: Layer, layer: Layer, order: Order) -> Order:
    """How to transpose ``other`` to an order of the layer's axes, after new ones are put first."""
    match, added = matched_axes(other, layer), layer.ndim - other.ndim
    new = iter(range(added))
    return tuple(next(new) if (at := match[axis]) is None else at + added for axis in order)
