"""Putting a result's axes where those of its input are, wherever they stand.

napari lines up layers by their last axes. So a result along other axes, such as a volume from a
stack with the channels between z and y, needs all the axes of its input. So do the levels of a
scale-space, which would otherwise share the slider of a stack.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.engine.axes import SERIES, undone
from napari_irregmorph.formats.rasters.calibration import FileAxis
from napari_irregmorph.plugin.layers.layer_axes import Axes, Order, axes_of
from napari_irregmorph.plugin.layers.notes import notes_in
from napari_irregmorph.plugin.layers.placement import axes_like

if TYPE_CHECKING:
    from napari.layers import Layer

LayerData = tuple[Any, dict[str, Any], str]


def embedded(parts: LayerData, like: Layer, along: Order, levels: int = 0) -> LayerData:
    """A result that has some first axes of ``levels``, and then the axes ``along`` of ``like``."""
    data, arguments, kind = parts
    account, count = axes_of(like), like.ndim
    is_last = along == tuple(range(count - len(along), count))
    if not is_last or (levels and len(along) < count and hasattr(like, "dtype")):
        places = (*range(levels), *(axis + levels for axis in along))
        affine, (low, high), step = np.eye(levels + count + 1), like.extent.world, like.extent.step
        for axis in set(range(count)) - set(along):  # One slice, as thick as all those of ``like``.
            thickness, middle = high[axis] - low[axis] + step[axis], (low[axis] + high[axis]) / 2
            affine[axis + levels, [axis + levels, -1]] = (
                np.nan_to_num(thickness, nan=1),
                np.nan_to_num(middle),
            )
        affine[np.ix_(places, (*places, -1))] = _affine_in(arguments, len(places))[:-1]
        along = tuple(range(count))
        own = {
            key: (*arguments.get(key, ())[:levels], *new)
            for key, new in axes_like(like, along).items()
        }
        arguments = {
            k: v for k, v in arguments.items() if k not in ("scale", "translate", "affine")
        }
        arguments |= own | placing(affine)
        data = _spread(data, kind, places, levels + count)
    own_axes = account.along(along)
    if len(along) > 2 or own_axes.calibration:
        calibration = own_axes.calibration and (FileAxis(SERIES),) * levels + own_axes.calibration
        noted = Axes(SERIES * levels + own_axes.roles, own_axes.is_guess, calibration)
        notes_in(arguments)["axes"] = noted
    return data, arguments, kind


def placing(affine: Array) -> dict[str, Array]:
    """The simplest arguments that give a layer this transform."""
    scale = np.diag(affine)[:-1].copy()
    is_upright = np.array_equal(affine[:-1, :-1], np.diag(scale))
    return {"scale": scale, "translate": affine[:-1, -1]} if is_upright else {"affine": affine}


def _affine_in(arguments: dict[str, Any], count: int) -> Array:
    own = np.diag([*arguments.get("scale", np.ones(count)), 1.0])
    own[:-1, -1] = arguments.get("translate", 0.0)
    return arguments.get("affine", np.eye(count + 1)) @ own


def _spread(data: Any, kind: str, places: Order, count: int) -> Any:
    if kind == "shapes":
        return [spread_coordinates(vertices, places, count) for vertices in data]
    if kind in ("points", "vectors"):
        return spread_coordinates(data, places, count)
    added = [axis for axis in range(count) if axis not in places]
    colour = range(count, data.ndim + len(added))
    return data[(None,) * len(added)].transpose((*undone([*added, *places]), *colour))


def spread_coordinates(coordinates: Array, places: Order, count: int) -> Array:
    """Coordinates along some axes, with zeros for the others."""
    out = np.zeros((*np.shape(coordinates)[:-1], count))
    out[..., places] = coordinates
    return out
