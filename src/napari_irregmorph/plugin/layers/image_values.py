"""Reading an image layer at the positions of the points of another layer."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from napari_irregmorph.engine.angles import angle_of, doubled
from napari_irregmorph.engine.arrays import Array, Bools, Floats
from napari_irregmorph.engine.axes import SPACE
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.formats.crs.systems import crs_of, parts_of
from napari_irregmorph.plugin.layers.layer_axes import axes_of, frame_order, order_of
from napari_irregmorph.plugin.layers.layer_units import PIXEL, x_unit
from napari_irregmorph.plugin.layers.notes import Notes, is_angle_in, notes_of
from napari_irregmorph.plugin.layers.pixels import is_rgb, pixels_in_order, raster_shape
from napari_irregmorph.plugin.layers.placement import Placement
from napari_irregmorph.plugin.layers.series import rows_by_frame

if TYPE_CHECKING:
    from napari.layers import Image, Labels, Layer, Points

_BRIGHTNESS = (0.2126, 0.7152, 0.0722)  # The shares of red, green and blue, from ITU-R BT.709.
_ROUNDING = 1e-7  # In pixels. A point this near to a pixel's centre gets exactly its value.


def _warn_of_other_system(one: str, other: str, layers: str) -> None:
    first, second = (parts_of(crs_of(wkt))[0] for wkt in (one, other))
    if first and second and not first.to_2d().equals(second.to_2d(), ignore_axis_order=True):
        warn(
            f"{layers} have different coordinate systems, {first.name!r} and {second.name!r}, and "
            "their numbers were compared as they are. Check that the two layers line up."
        )


def _pixel_places(image: Layer, points: Layer, data: Array, plane: Sequence[float]) -> Floats:
    """Where some of the points' data lies in the image, along the image's usual order of axes."""
    own, theirs, order = notes_of(points), notes_of(image), order_of(image)
    if own.get("crs") and theirs.get("crs"):
        _warn_of_other_system(own["crs"], theirs["crs"], f"{points.name!r} and {image.name!r}")
    if not (own.get("north_up") and theirs.get("north_up")):
        own = theirs = Notes()  # Only two maps have true coordinates to compare.
    place = Placement.of(image, theirs, x_unit(points))
    if len(plane) or image.ndim == 2:
        where = place.in_plane(plane).to_data(Placement.of(points, own).locate(data)[:, -2:])
        return np.column_stack([np.broadcast_to(plane, (len(data), len(plane))), where])
    if image.ndim > points.ndim:
        raise ValueError(
            f"{image.name!r} has more axes than the points. Choose one of its planes, as in "
            f"plane={(0,) * (image.ndim - 2)}."
        )
    first, true = points.ndim - image.ndim, Placement.of(points, own).locate(data)
    return place.to_data(true[:, [order_of(points).index(first + axis) for axis in order]])


def _are_inside(places: Floats, shape: tuple[int, ...]) -> Bools:
    return np.asarray(((places >= -0.5) & (places <= np.array(shape) - 0.5)).all(axis=1))


def lies_on(points: Layer, image: Layer) -> bool:
    """Whether most of the points are within the image's y and x."""
    some = points.data[:: len(points.data) // 1000 + 1]
    try:
        places = _pixel_places(image, points, some, (0,) * (image.ndim - 2))[:, -2:]
    except ValueError:
        return False
    return not len(some) or bool(_are_inside(places, raster_shape(image)[-2:]).mean() > 0.5)


def image_at(image: Layer, points: Layer, data: Array, plane: Sequence[float] = ()) -> Floats:
    """The image's values at some of the points' data. ``plane`` picks one plane of a stack."""
    from napari.layers import Labels

    shape = raster_shape(image)
    if len(plane) and not (
        len(plane) == image.ndim - 2 and all(0 <= i < n for i, n in zip(plane, shape, strict=False))
    ):
        raise ValueError(f"{tuple(plane)} is not a plane of {image.name!r}, of shape {shape}.")
    places, out = _pixel_places(image, points, data, plane), np.full(len(data), np.nan)
    (inside,) = np.nonzero(_are_inside(places, shape))
    places = places[inside].clip(0, np.array(shape) - 1)
    is_exact = np.abs(places - np.rint(places)) < _ROUNDING
    places = np.where(is_exact | isinstance(image, Labels), np.rint(places), places)

    # Nothing is interpolated across frames or channels, and only the part in use is read.
    roles = axes_of(image).along(order_of(image)).roles
    between = [axis for axis, role in enumerate(roles) if role not in SPACE]
    places[:, between] = np.rint(places[:, between])
    pixels = pixels_in_order(image)
    groups = rows_by_frame(places[:, between], len(between)).values() if between else [...]
    for rows in groups if len(places) else ():
        low, high = np.floor(places[rows].min(axis=0)), np.ceil(places[rows].max(axis=0)) + 1
        if not isinstance(pixels, np.ndarray):
            size = np.prod(high - low) * np.dtype(pixels.dtype).itemsize * (1 + 3 * is_rgb(image))
            require_memory(size, f"Reading {image.name!r} at the points", "crop it")
        part = np.asarray(pixels[tuple(map(slice, low.astype(int), high.astype(int)))])
        read = partial(_interpolated, places=places[rows] - low)
        out[inside[rows]] = (
            angle_of(*map(read, doubled(part))) if is_angle_in(image) else read(part)
        )
    _warn_of_doubts(image, points, len(data) - len(inside))
    return out


def _interpolated(pixels: Array, places: Floats) -> Floats:
    """Linear between the known pixels. A point in a missing pixel has no value."""

    def read(index: Floats) -> Floats:
        values = pixels[tuple(index.astype(np.intp).T)]
        if values.dtype.kind == "c":
            raise ValueError("An image of complex numbers cannot give values to points.")
        return values[:, :3] @ _BRIGHTNESS if values.ndim == 2 else values.astype(float)

    low = np.floor(places)
    total, weights, share = np.zeros(len(places)), np.zeros(len(places)), places - low
    for corner in product(*([0, 1] if column.any() else [0] for column in share.T)):
        weight = np.where(corner, share, 1 - share).prod(axis=1)
        values = read(np.where(corner, np.ceil(places), low))
        is_known = np.isfinite(values)
        total += weight * np.where(is_known, values, 0)
        weights += weight * is_known
    return np.where(np.isfinite(read(np.rint(places))), total, np.nan) / weights.clip(1e-300)


def _warn_of_doubts(image: Layer, points: Layer, outside: int) -> None:
    if outside:
        warn(f"Points outside {image.name!r}, which have no value: {outside:,}.")
    if is_rgb(image):
        warn(f"The values are the brightness of {image.name!r}.")
    if (str(x_unit(points)) == PIXEL) != (str(x_unit(image)) == PIXEL):
        warn(
            f"Only one of {points.name!r} and {image.name!r} has a unit, so their numbers were "
            "taken to be in the same unit. Check that the two layers line up."
        )


def coordinates_of(
    points: Points, *, like: Image | Labels, ndim: int = 2, frame: Sequence[int] | None = None
) -> Floats:
    """Find where the points of a layer lie on an image layer, for `Objects.measure_more`.

    Parameters
    ----------
    points : napari Points layer
        All its points are used, also those that are not drawn.
    like : napari Image or Labels layer
        The layer whose true coordinates and unit the result has.
    ndim : {2, 3}, default 2
        Whether the objects are in planes or in volumes.
    frame : tuple of int, optional
        Keep only the points in this frame. Otherwise, points that have frames get them as the
        first columns. Channels are no frames.

    Returns
    -------
    (N, D) array
        Any frames, and then (y, x) or (z, y, x).

    Examples
    --------
    >>> import numpy as np
    >>> from napari.layers import Labels, Points
    >>> import napari_irregmorph as irm
    >>> irm.coordinates_of(Points([[1, 2]], scale=(2, 2)), like=Labels(np.ones((9, 9), int)))
    array([[2., 4.]])
    """
    whole, order = notes_of(points).get("whole"), order_of(like)
    data, space = points.data if whole is None else whole.data, axes_of(like).order(ndim)[-ndim:]
    frames = frame_order(like, ndim)
    if points.ndim < ndim:
        raise ValueError(f"The points of {points.name!r} have no z, so they lie in no volume.")
    if points.ndim == 2 or like.ndim == 2:
        places = _pixel_places(like, points, data, (0,) * (like.ndim - 2))
        return Placement.of(like).to_true(places)[:, -2:]
    # Points that lack the channels, or the frames too, have the other axes in the same order.
    own = next((a for a in (order, (*frames, *space), space) if len(a) == points.ndim), None)
    if own is None:
        raise ValueError(f"The axes of {points.name!r} do not fit those of {like.name!r}.")
    true = Placement.of(points, Notes(), x_unit(like), tuple(range(points.ndim))).to_true(data)
    column = {axis: true[:, place] for place, axis in enumerate(sorted(own))}
    found, frames = (
        np.column_stack([column[a] for a in space]),
        tuple(a for a in frames if a in own),
    )
    if not frames:
        return found
    place = Placement.of(like, axes=(*frames, *space))
    indices = np.rint(place.to_data(np.column_stack([*(column[a] for a in frames), found])))[
        :, :-ndim
    ]
    return np.hstack([indices, found]) if frame is None else found[(indices == frame).all(axis=1)]
