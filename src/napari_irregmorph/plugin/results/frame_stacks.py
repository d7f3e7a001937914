"""An image for each frame of a layer, as one layer with the same frames."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.plugin.layers.layer_axes import frame_order, order_of
from napari_irregmorph.plugin.layers.layer_units import PIXEL
from napari_irregmorph.plugin.layers.notes import as_metadata, map_notes, notes_in
from napari_irregmorph.plugin.layers.placement import Placement, axes_like
from napari_irregmorph.plugin.layers.result_axes import LayerData, embedded, placing
from napari_irregmorph.plugin.layers.series import Frame

if TYPE_CHECKING:
    from napari.layers import Layer


def stacked(images: dict[Frame, Array]) -> Array:
    """A frame that is missing is NaN, or 0 for whole numbers."""
    frames, first = np.array(list(images)), next(iter(images.values()))
    if (frames % 1).any() or frames.min() < 0:
        raise ValueError("For an image of each frame, the frames must be whole numbers from 0.")
    shape = (*(frames.max(axis=0).astype(int) + 1), *first.shape)
    size = first.itemsize * np.prod(shape, dtype=float)
    require_memory(
        size, f"An image for each of {np.prod(shape[: -first.ndim]):,} frames", "use fewer frames"
    )
    out = np.full(shape, np.nan if first.dtype.kind == "f" else 0, first.dtype)
    for frame, image in zip(frames.astype(int), images.values(), strict=True):
        out[tuple(frame)] = image
    return out


def in_frames(stack: Array, plane: LayerData, like: Layer, has_levels: bool = False) -> LayerData:
    """``plane`` is one image of the stack. Any levels come after the frames in ``stack``."""
    from napari.layers import Layer

    along, levels = (*frame_order(like), *order_of(like)[-2:]), int(has_levels)
    if stack.ndim != len(along) + levels:
        raise ValueError(f"The frames of the result do not fit those of {like.name!r}.")
    world, own = (
        Placement.of(like, {}, axes=along),
        Placement.of(Layer.create(*plane), {}).in_plane(()),
    )
    affine = np.diag([*[1.0] * levels, *np.diag(world.matrix), 1.0])
    affine[levels:-1, -1] = world.offset
    affine[-3:-1, -3:-1], affine[-3:-1, -1] = own.matrix, own.offset
    axes = axes_like(like, along)
    arguments: dict[str, Any] = {
        key: plane[1][key] for key in ("name", "colormap", "rgb") if key in plane[1]
    }
    arguments |= placing(affine) | {"metadata": as_metadata(map_notes(like))}
    arguments["units"] = (PIXEL,) * levels + axes["units"]
    arguments["axis_labels"] = ("scale",) * levels + axes["axis_labels"]
    if has_levels:
        notes_in(arguments)["has_levels"], stack = True, np.moveaxis(stack, -3, 0)
    return embedded((stack, arguments, plane[2]), like, along, levels)
