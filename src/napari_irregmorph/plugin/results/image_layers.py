"""The data and the arguments of an Image or Labels layer, from an array."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from napari_irregmorph.engine.arrays import Array, is_lazy
from napari_irregmorph.engine.signals.grid import Grid, covered_system
from napari_irregmorph.engine.signals.provenance import Provenance
from napari_irregmorph.plugin.layers.colouring import contrast_limits, label_colours, light_viridis
from napari_irregmorph.plugin.layers.from_layers import from_layer, is_points
from napari_irregmorph.plugin.layers.layer_axes import Order, axes_of, order_of
from napari_irregmorph.plugin.layers.notes import Notes, as_metadata, map_notes
from napari_irregmorph.plugin.layers.pixels import is_raster, is_rgb, raster_shape
from napari_irregmorph.plugin.layers.placement import (
    Placement,
    axes_like,
    transform_for,
    transform_like,
    with_z_axis,
)
from napari_irregmorph.plugin.layers.result_axes import LayerData, embedded
from napari_irregmorph.plugin.results.new_maps import axes_for, new_map_notes

if TYPE_CHECKING:
    from napari.layers import Layer


def as_labels(image: LayerData) -> LayerData:
    from napari.utils.colormaps import CyclicLabelColormap

    data, arguments, _ = image
    if data.dtype.kind not in "biu":
        raise ValueError(f"Labels must be whole numbers, not {data.dtype}.")
    kept = {k: v for k, v in arguments.items() if k not in ("rgb", "contrast_limits")}
    colours = CyclicLabelColormap(colors=np.vstack([np.zeros(4), label_colours()]))
    return data, kept | {"colormap": colours}, "labels"


def space_of(image: Array, like: Layer | None) -> Order | None:
    """The axes z, y and x of a layer, if the image is one of its volumes."""
    if like is None or not is_raster(like) or not (axes := axes_of(like)).has_depth:
        return None
    space = axes.order(3)[-3:]
    return space if image.shape == raster_shape(like, space) else None


def _volume_data(volume: Any, like: Any, name: str | None, grid: Grid) -> LayerData:
    if volume.shape != grid.shape:
        raise ValueError(f"result has shape {volume.shape}, but grid has {grid.shape}.")
    plane = Placement(np.diag(grid.spacing[1:]), np.array(grid.origin[1:]))
    if like is None:
        box = plane.to_true(np.array([(0, 0), grid.shape[1:]]))
        notes = new_map_notes(box, plane.pixel_size, covered_system(grid) or Provenance())
    else:
        notes = map_notes(like)
        notes.pop("z_shown", None)
    flat = transform_for(plane, notes)
    arguments = with_z_axis(axes_for(notes) if like is None else axes_like(like)) | {
        "scale": (grid.spacing[0], *flat["scale"]),
        "translate": (grid.origin[0], *flat["translate"]),
        "contrast_limits": contrast_limits(volume),
        "colormap": light_viridis(),
        "name": name or "image",
        "rgb": False,
        "metadata": as_metadata(notes),
    }
    return volume, arguments, "image"


def image_data(
    image: Any,
    like: Any,
    name: str | None,
    grid: Grid | None = None,
    step: int | None = None,
    along: Order | None = None,
) -> LayerData:
    """The layer data for an image.

    With ``step``, it holds every n-th pixel of a plane of ``like``. ``along`` are the axes of
    ``like`` that it has, if its shape may not tell.
    """
    if grid is not None and len(grid.shape) == 3:
        return _volume_data(image, like, name, grid)
    on_pixels = grid is None and is_raster(like)
    rgb = is_rgb(like) and image.ndim > 2 and image.shape[-1] in (3, 4)
    shape = image.shape[:-1] if rgb else image.shape
    if grid is None and is_points(like):
        grid = Grid.covering(from_layer(like))
    notes: Notes = {} if like is None else map_notes(like)
    arguments: dict[str, Any] = {}
    if on_pixels and along is None and len(shape) > 2:
        last = tuple(range(like.ndim))[-len(shape) :]
        is_whole = len(shape) == like.ndim and shape == raster_shape(like, last)
        along = None if is_whole else space_of(image, like)
        along = along or (last if shape == raster_shape(like, last) else None)
    if on_pixels and (
        along == tuple(range(like.ndim)) or (like.ndim == 2 and shape == raster_shape(like))
    ):
        arguments = transform_like(like)
    elif on_pixels and along is not None:
        world = Placement.of(like, {}, axes=along)
        arguments = axes_like(like, along) | {
            "scale": np.diag(world.matrix),
            "translate": world.offset,
        }
    elif like is not None or grid is not None:
        if shape != (grid.shape if grid else shape if step else raster_shape(like)[-2:]):
            raise ValueError(
                f"result has shape {shape}, which fits neither like nor grid; pass the Grid that "
                "it was computed on as grid=."
            )
        if grid is None:
            plane = Placement.of(like).in_plane(())
            placement = Placement(plane.matrix * (step or 1), plane.offset)
        else:
            placement = Placement(np.diag(grid.spacing), np.array(grid.origin))
        if like is None:
            box = placement.to_true(np.array([(0, 0), shape]))
            notes = new_map_notes(box, placement.pixel_size, Provenance())
        arguments = transform_for(placement, notes) | ({} if like is None else axes_like(like))

    if not is_lazy(image) and image.dtype != bool and not (rgb and image.dtype == np.uint8):
        arguments["contrast_limits"] = contrast_limits(image)
    if not rgb:
        inherited = getattr(like, "colormap", None) if hasattr(like, "gamma") else None
        arguments["colormap"] = inherited or (light_viridis() if is_points(like) else "gray")
    parts = (
        image,
        arguments | {"name": name or "image", "rgb": rgb, "metadata": as_metadata(notes)},
        "image",
    )
    return parts if like is None else embedded(parts, like, along or order_of(like)[-2:])
