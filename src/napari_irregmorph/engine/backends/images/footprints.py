"""Flat dilation and erosion of an image on its own pixels, keeping its dtype."""

from itertools import product
from typing import Any, NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Array, Bools, Floats
from napari_irregmorph.engine.backends.protocol import Pass
from napari_irregmorph.engine.elements.geometry.compiling import Compiled
from napari_irregmorph.engine.elements.geometry.extent import extent
from napari_irregmorph.engine.elements.geometry.primitives import Form
from napari_irregmorph.engine.elements.geometry.sampling import holds
from napari_irregmorph.engine.elements.solids import SLACK, Solid
from napari_irregmorph.engine.kernels.images.chords import cut_into_chords, dilate_tile
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.running import in_chunks, silently, step, thread_count
from napari_irregmorph.engine.signals.images import as_native, require_fits_float
from napari_irregmorph.engine.signals.positions import PixelPositions, pixel_coords
from napari_irregmorph.engine.signals.signal import infinite_values

_TILE_BYTES, _TABLE_BYTES = 2048, 1 << 18
_BLOCK = 320  # Voxels along y and x. The tables of such a block stay in the cache.
_WORK_PER_TILE = 2**30


class Footprint(NamedTuple):
    """The whole-pixel offsets in an element; ``cells[0, 0]`` is the offset ``first``."""

    cells: Bools
    first: Array

    def reflected(self) -> "Footprint":
        return Footprint(np.flip(self.cells), -(self.first + self.cells.shape - 1))

    @property
    def holds_origin(self) -> bool:
        index = -self.first
        return bool((index >= 0).all() and (index < self.cells.shape).all() and self.cells[*index])


def offset_range(form: Form, pixels: PixelPositions) -> tuple[Array, Array]:
    """The first and last (row, column) offset of the element that fits within the image."""
    limit = np.array(pixels.shape) - 1
    box = None if form.support is None else extent(form.support)
    if box is None:
        return -limit, limit
    corners = np.linalg.solve(pixels.basis, [box[[0, 0, 1, 1], 0], box[[0, 1, 0, 1], 1]])
    first = np.clip(np.ceil(corners.min(axis=1) - 1e-3), -limit, limit).astype(int)
    return first, np.clip(np.floor(corners.max(axis=1) + 1e-3), first, limit).astype(int)


def footprint_of(form: Form, first: Array, last: Array, basis: Floats) -> Footprint:
    rows, columns = np.ogrid[first[0] : last[0] + 1, first[1] : last[1] + 1]
    inside = holds(Compiled(form), pixel_coords(rows, columns, basis))
    return Footprint(inside.reshape(last - first + 1), first)


def solid_footprint(solid: Solid, steps: Floats, shape: tuple[int, ...]) -> Footprint:
    last = solid_reach(solid, steps, shape)
    require_memory(24 * np.prod(2.0 * last + 1), f"The element {solid!r}", "use a smaller one")
    offsets = (np.arange(-n, n + 1) * size for n, size in zip(last, steps, strict=True))
    return Footprint(solid._holds(*np.ix_(*offsets)), -last)


def solid_reach(solid: Solid, steps: Floats, shape: tuple[int, ...]) -> Array:
    """The largest offset along each axis that fits within the image."""
    return np.minimum(np.floor(solid._halves * SLACK / steps), np.subtract(shape, 1)).astype(int)


def flat_pass(image: Array, footprint: Footprint, how: Pass) -> Array:
    """One dilation or erosion. Missing pixels stay missing only if the footprint has the origin.

    An integer image is converted to floats if some output pixel has no input pixel in reach.
    """
    if not footprint.cells.any():
        return np.full(image.shape, np.nan)
    # Dilation places the element on each input pixel, so it reads the reflected offsets.
    window = footprint if how.reflected else footprint.reflected()
    result = _extreme(image, window, how.sign < 0)
    if window.holds_origin:
        return result
    if result.dtype.kind == "f":
        result[np.isinf(result)] = np.nan
        return result
    with silently():
        reached = _extreme(np.ones(image.shape, bool), window, False)
    if reached.all():
        return result
    require_fits_float(result[reached])
    return np.where(reached, result.astype(float), np.nan)


def _extreme_in_volume(volume: Array, window: Footprint, lowest: bool) -> Array:
    """With its rows laid end to end, each plane of a block is one row of a 2-D image."""
    require_memory(1.2 * volume.nbytes, f"A volume of {volume.size:,} voxels", "pass a Dask array")
    out, halo = np.empty(volume.shape, volume.dtype), -window.first[1:]
    if volume.dtype.kind == "f":
        blank: Any = np.nan
    else:
        blank = np.iinfo(volume.dtype).max if lowest else np.iinfo(volume.dtype).min
    sides = np.maximum(_BLOCK, 8 * halo)
    corners = list(product(*map(range, (0, 0), volume.shape[1:], sides)))
    for number, corner in enumerate(map(np.array, corners)):
        low = np.maximum(corner - halo, 0)
        block = volume[:, *map(slice, low, corner + sides + halo)]
        depth, rows, columns = block.shape
        width = max(columns + halo[1], window.cells.shape[2])  # Blanks keep the rows apart.
        padded = np.empty((depth, rows, width), volume.dtype)
        padded[..., :columns], padded[..., columns:] = block, blank
        cells = np.pad(window.cells, ((0, 0), (0, 0), (0, width - window.cells.shape[2])))
        first = np.array([window.first[0], window.first[1:] @ (width, 1)])
        flat = Footprint(cells.reshape(len(cells), -1), first)
        with step(number, len(corners)):
            result = _extreme(padded.reshape(depth, -1), flat, lowest).reshape(padded.shape)
        part = out[:, *map(slice, corner, corner + sides)]
        part[:] = result[:, *map(slice, corner - low, corner - low + part.shape[1:])]
    return out


def _extreme(image: Array, window: Footprint, lowest: bool) -> Array:
    if image.dtype == bool:
        return _extreme(image.astype(np.uint8), window, lowest) != 0
    if image.ndim == 3:
        return _extreme_in_volume(image, window, lowest)
    dtype = np.dtype(np.float32) if image.dtype == np.float16 else image.dtype.newbyteorder("=")
    pixels = as_native(image, dtype)
    bottom = dtype.type(-np.inf if dtype.kind == "f" else np.iinfo(dtype.name).min)
    chords = cut_into_chords(window.cells, int(window.first[0]), int(window.first[1]))
    rows, columns = image.shape
    # Whole rows are the fastest to read from memory, as long as their tables fit in the cache.
    tile_bytes = max(_TILE_BYTES, _TABLE_BYTES // (chords.rows * chords.levels) // 2048 * 2048)
    width = min(max(tile_bytes // dtype.itemsize, 2 * chords.columns), columns)
    height = _WORK_PER_TILE // (width * dtype.itemsize * len(chords.runs))
    across = -(-columns // width)
    shared = -(-rows // -(-thread_count() // across)) if image.size > 1 << 17 else rows
    height = min(max(height, 2 * chords.rows), shared)
    table_shape = (chords.rows, chords.levels, (width + chords.columns + 575) & ~63)
    require_memory(
        (image.size + thread_count() * np.prod(table_shape, dtype=float)) * dtype.itemsize,
        f"An image of {rows:,} x {columns:,} pixels",
        "crop or downsample it",
    )
    out, keep_holes = np.empty(image.shape, dtype), window.holds_origin

    def work(tile: int, _: int) -> bool:
        row, column = tile // across * height, tile % across * width
        tables = np.zeros(table_shape, dtype)
        scratch = tables, tables.reshape(-1), np.empty((width + 255) & ~255, dtype)
        bounds = row, min(row + height, rows), column, min(column + width, columns)
        return dilate_tile(pixels, chords, lowest, keep_holes, bottom, scratch, out, bounds)

    if any(in_chunks(work, -(-rows // height) * across, 1)):
        raise infinite_values("image", image)
    return out
