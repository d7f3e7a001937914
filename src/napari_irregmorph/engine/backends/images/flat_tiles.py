"""The highest or lowest value under a window at each pixel: choosing a kernel, and its tiles."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Array, Bools, Ints
from napari_irregmorph.engine.kernels.images.cascades import dilate_by_steps, steps_of
from napari_irregmorph.engine.kernels.images.chords import Chords, cut_into_chords, dilate_tile
from napari_irregmorph.engine.kernels.images.rectangles import dilate_rectangle
from napari_irregmorph.engine.kernels.lanes import WIDTH
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.running import in_chunks, step, thread_count
from napari_irregmorph.engine.signals.images import as_native
from napari_irregmorph.engine.signals.signal import infinite_values

_TILE_BYTES, _TABLE_BYTES, _CACHE_BYTES = 2048, 1 << 18, 1 << 20
_BLOCK = 320  # Voxels along y and x. The tables of such a block stay in the cache.
_WORK_PER_TILE = 2**30
_MANY_ROWS, _MANY_PIXELS = 56, 1 << 17  # From here on, a series of steps is faster than chords.


class Footprint(NamedTuple):
    """The whole-pixel offsets in an element; ``cells[0, 0]`` is the offset ``first``."""

    cells: Bools
    first: Array

    @property
    def is_full(self) -> bool:
        return bool(self.cells.all() if any(self.cells.strides) else self.cells.flat[0])

    def reflected(self) -> "Footprint":
        return Footprint(np.flip(self.cells), -(self.first + self.cells.shape - 1))

    @property
    def holds_origin(self) -> bool:
        index = -self.first
        return bool((index >= 0).all() and (index < self.cells.shape).all() and self.cells[*index])


class _Plan(NamedTuple):
    kernel: Any
    shape: Any  # The window, in the kernel's terms.
    new_scratch: Callable[[], tuple]
    scratch_size: float
    height: int  # Of a tile.
    width: int


def _rows_per_thread(image: Array, width: int) -> int:
    across = -(-image.shape[1] // width)
    return (
        -(-len(image) // -(-thread_count() // across)) if image.size > _MANY_PIXELS else len(image)
    )


def _by_chords(image: Array, window: Footprint) -> _Plan:
    chords, dtype = cut_into_chords(window.cells, *window.first.tolist()), image.dtype
    # Whole rows are the fastest to read from memory, as long as their tables fit in the cache.
    tile_bytes = max(_TILE_BYTES, _TABLE_BYTES // (chords.rows * chords.levels) // 2048 * 2048)
    width = min(max(tile_bytes // dtype.itemsize, 2 * chords.columns), image.shape[1])
    height = _WORK_PER_TILE // (width * dtype.itemsize * len(chords.runs))
    shape = (chords.rows, chords.levels, (width + chords.columns + 575) & ~63)

    def new_scratch() -> tuple:
        tables = np.zeros(shape, dtype)
        return tables, tables.reshape(-1), np.empty((width + 255) & ~255, dtype)

    height = min(max(height, 2 * chords.rows), _rows_per_thread(image, width))
    return _Plan(dilate_tile, chords, new_scratch, np.prod(shape, dtype=float), height, width)


def _as_rectangle(image: Array, window: Footprint) -> _Plan:
    (rows, columns), (top, left), dtype = window.cells.shape, window.first.tolist(), image.dtype
    widest = max(min(_CACHE_BYTES // rows, 1 << 13) // dtype.itemsize, 4 * columns, 256)
    width = -(-image.shape[1] // -(-image.shape[1] // widest))
    side = (width + columns + 191) & ~63
    return _Plan(
        dilate_rectangle,
        Chords(np.empty((0, 3), np.int64), top, left, rows, columns, 0),
        lambda: (np.empty((rows, side), dtype), np.zeros((3, side), dtype)),
        float(rows) * side,
        min(max(_WORK_PER_TILE // (8 * side), rows), _rows_per_thread(image, width)),
        width,
    )


def _by_steps(image: Array, window: Footprint, steps: Ints) -> _Plan:
    (rows, columns), (top, left) = window.cells.shape, window.first.tolist()
    widest = max(_CACHE_BYTES // (rows * image.itemsize), 3 * columns)
    width = -(-image.shape[1] // -(-image.shape[1] // widest))
    side = (width + columns + WIDTH) // WIDTH * WIDTH
    height = min(max(2048, 2 * rows), _rows_per_thread(image, width))
    # Each pair of steps may stop almost a whole vector short.
    shape = height + rows + 2 + len(steps) * WIDTH // side, side

    def new_scratch() -> tuple:
        padded = np.empty(shape, image.dtype)
        return padded, padded.reshape(-1), np.zeros(len(steps) // 2, np.int64)

    plan = steps @ (side, 1), top, left, int(window.cells[0].argmax())
    return _Plan(dilate_by_steps, plan, new_scratch, np.prod(shape, dtype=float), height, width)


def _plans_for(image: Array, window: Footprint) -> list[_Plan]:
    """The windows of the plans together make up the given one."""
    if window.is_full and max(window.cells.shape) > 5:  # Small disks need no second kernel.
        return [_as_rectangle(image, window)]
    # With longer rows, the window is a volume's.
    is_large = len(window.cells) > _MANY_ROWS and window.cells.shape[1] < 8 * len(window.cells)
    is_large &= image.size > _MANY_PIXELS and image.dtype.kind == "f"
    if not is_large or (found := steps_of(window.cells)) is None:
        return [_by_chords(image, window)]
    steps, missed = found
    rest = [_by_chords(image, window._replace(cells=missed))] if missed.any() else []
    return [_by_steps(image, window, steps), *rest]


def extreme(image: Array, window: Footprint, lowest: bool) -> Array:
    if image.dtype == bool:
        return extreme(image.astype(np.uint8), window, lowest) != 0
    if image.ndim == 3:
        return (_in_box if window.is_full else _in_volume)(image, window, lowest)
    dtype = np.dtype(np.float32) if image.dtype == np.float16 else image.dtype.newbyteorder("=")
    pixels, (rows, columns) = as_native(image, dtype), image.shape
    plans = _plans_for(pixels, window)
    require_memory(
        sum(image.size + thread_count() * plan.scratch_size for plan in plans) * dtype.itemsize,
        f"An image of {rows:,} x {columns:,} pixels",
        "crop or downsample it",
    )
    parts = []
    for number, plan in enumerate(plans):
        with step(number, len(plans)):
            parts.append(_in_tiles(pixels, plan, lowest, window.holds_origin))
    if len(parts) > 1:
        (np.minimum if lowest else np.maximum)(parts[0], parts[1], out=parts[0])
    return parts[0]


def _in_tiles(image: Array, plan: _Plan, lowest: bool, keep_holes: bool) -> Array:
    (rows, columns), dtype = image.shape, image.dtype
    bottom = dtype.type(-np.inf if dtype.kind == "f" else np.iinfo(dtype.name).min)
    out, across = np.empty(image.shape, dtype), -(-columns // plan.width)
    dilate = partial(plan.kernel, image, plan.shape, lowest, keep_holes, bottom)

    def work(tile: int, _: int) -> bool:
        row, column = tile // across * plan.height, tile % across * plan.width
        bounds = row, min(row + plan.height, rows), column, min(column + plan.width, columns)
        return dilate(plan.new_scratch(), out, bounds)

    if any(in_chunks(work, -(-rows // plan.height) * across, 1)):
        raise infinite_values("image", image)
    return out


def _in_box(volume: Array, window: Footprint, lowest: bool) -> Array:
    """Across the planes, and then within each. Missing voxels must not stop either pass."""
    if volume.dtype.kind == "f" and not np.isfinite(volume.sum(dtype=float)):
        return _in_volume(volume, window, lowest)
    deep = Footprint(window.cells[:, :1, 0], np.array([window.first[0], 0]))
    with step(0, 2):
        out = extreme(volume.reshape(len(volume), -1), deep, lowest).reshape(volume.shape)
    flat = Footprint(window.cells[0], window.first[1:])

    def work(start: int, stop: int) -> None:
        for plane in out[start:stop]:
            plane[:] = extreme(plane, flat, lowest)

    with step(1, 2):
        in_chunks(work, len(out), (1 << 20) // out[0].size + 1)
    return out


def _in_volume(volume: Array, window: Footprint, lowest: bool) -> Array:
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
            result = extreme(padded.reshape(depth, -1), flat, lowest).reshape(padded.shape)
        part = out[:, *map(slice, corner, corner + sides)]
        part[:] = result[:, *map(slice, corner - low, corner - low + part.shape[1:])]
    return out
