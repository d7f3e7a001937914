"""Non-flat dilation and erosion of an image on its own pixels."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from napari_irregmorph.engine.arrays import Array, Floats, Ints, aligned
from napari_irregmorph.engine.backends.images.footprints import offset_range
from napari_irregmorph.engine.backends.protocol import Pass
from napari_irregmorph.engine.elements.forms import curvatures_of
from napari_irregmorph.engine.elements.geometry.compiling import Compiled
from napari_irregmorph.engine.elements.geometry.primitives import Form
from napari_irregmorph.engine.elements.geometry.sampling import heights_at
from napari_irregmorph.engine.kernels.images.contenders import Reaches, dilate_blocks
from napari_irregmorph.engine.kernels.images.parabolas import (
    INFINITE,
    MISSING,
    ROWS,
    Strip,
    dilate_strips,
)
from napari_irregmorph.engine.kernels.images.taps import FAN_IN, Taps, dilate_by_taps
from napari_irregmorph.engine.kernels.lanes import WIDTH
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.running import in_chunks, step
from napari_irregmorph.engine.signals.images import float_type, require_fits_float
from napari_irregmorph.engine.signals.positions import PixelPositions, pixel_coords
from napari_irregmorph.engine.signals.signal import infinite_values

# The arguments are an image, a pass, and the image whose missing pixels the result must keep.
GridPass = Callable[[Array, Pass, Array], Array]

_MOST_TAPS = 40_000  # Above this, the search for scattered samples is faster.
_MANY_TAPS = 2500  # Above this, it pays to skip the pixels that cannot win.
_TILE_BYTES = 2048
_TAPS_PER_TILE = 2**31


def grid_pass(form: Form, pixels: PixelPositions) -> GridPass | None:
    """The grid kernel for a non-flat element, if one suits it."""
    if form.height is None:
        return None
    if (curvatures := separable_curvatures(form, pixels)) is not None:
        return partial(parabolic_pass, curvatures)
    first, last = offset_range(form, pixels)
    # The search cannot skip anything under a user's function, since it has no known bound.
    if np.prod(last - first + 1) > _MOST_TAPS and form.height.function is None:
        return None
    rows, columns = np.mgrid[first[0] : last[0] + 1, first[1] : last[1] + 1].reshape(2, -1)
    heights = heights_at(Compiled(form), pixel_coords(rows, columns, pixels.basis))
    inside = ~np.isnan(heights)
    is_large = inside.sum() > _MANY_TAPS and min(pixels.shape) >= WIDTH
    return partial(
        _by_blocks if is_large else _by_taps,
        np.column_stack([rows, columns])[inside],
        heights[inside],
    )


def separable_curvatures(form: Form, pixels: PixelPositions) -> Floats | None:
    """For a parabola along the axes of the pixels, its curvature per pixel along each."""
    if (matrix := curvatures_of(form)) is None:
        return None
    squared = pixels.basis.T @ matrix @ pixels.basis
    is_separable = abs(squared[0, 1]) <= 1e-14 * math.sqrt(squared[0, 0] * squared[1, 1])
    return np.diag(squared) if is_separable else None


def with_holes(result: Array, source: Array) -> Array:
    if source.dtype.kind == "f" and np.isnan(source.max()):
        result[np.isnan(source)] = np.nan
    return result


def _as_floats(image: Array) -> Array:
    require_fits_float(image)
    require_memory(
        24 * image.size, f"An image of {image.size:,} pixels", "crop it, or pass it as a Dask array"
    )
    return np.require(image, float_type(image), ["C", "A", "W"])


def _by_taps(offsets: Ints, heights: Floats, image: Array, how: Pass, source: Array) -> Array:
    pixels = _as_floats(image)
    if not len(offsets):
        return np.full_like(pixels, np.nan)
    offsets = offsets if how.reflected else -offsets
    (top, left), (tall, wide) = offsets.min(axis=0), np.ptp(offsets, axis=0)
    (rows, columns), dtype = pixels.shape, pixels.dtype
    width = min(_TILE_BYTES // dtype.itemsize, -(-columns // 64) * 64)
    height, across, stride = (
        min(max(128, 2 * tall), rows, _TAPS_PER_TILE // (len(offsets) * width) + 1),
        -(-columns // width),
        (width + wide + 15) // 16 * 16 + 16,
    )
    filled = np.minimum(np.arange(-(-len(offsets) // FAN_IN) * FAN_IN), len(offsets) - 1)
    starts = (offsets[filled] - (top, left)) @ (stride, 1)
    taps = Taps(starts.astype(np.uint64), heights[filled].astype(dtype), int(top), int(left))
    out = np.empty_like(pixels)

    def work(tile: int, _: int) -> bool:
        row, column = tile // across * height, tile % across * width
        padded = np.empty((height + tall, stride), dtype)
        scratch = padded, padded.reshape(-1), np.empty(width, dtype)
        bounds = row, min(row + height, rows), column, min(column + width, columns)
        return dilate_by_taps(pixels, taps, how.sign < 0, dtype.type(-np.inf), scratch, out, bounds)

    if any(in_chunks(work, -(-rows // height) * across, 1)):
        raise infinite_values("image", image)
    return with_holes(out, source)


def _reaches(offsets: Ints, heights: Floats) -> Reaches:
    """``offsets`` are counted from the element's first row and column."""
    height, width = offsets.max(axis=0) + WIDTH
    width = -(-width // WIDTH) * WIDTH
    table = np.full((height + WIDTH, width + WIDTH), -np.inf)
    table[offsets[:, 0] + WIDTH - 1, width - 1 - offsets[:, 1]] = heights
    on_row = sliding_window_view(table, WIDTH, axis=1).max(axis=2)[:, width - 1 :: -1]
    over_block = sliding_window_view(on_row, WIDTH, axis=0).max(axis=2)[:height]
    over_rows = np.roll(on_row[::-1], -1, axis=0).T
    rows = np.arange(height)
    order = np.lexsort((abs(rows - height // 2), -np.gcd(rows - height // 2, WIDTH)))
    return Reaches(table.ravel(), over_rows.ravel(), over_block.ravel(), order, int(width))


def _by_blocks(offsets: Ints, heights: Floats, image: Array, how: Pass, source: Array) -> Array:
    pixels, offsets = _as_floats(image), offsets if how.reflected else -offsets
    if np.isinf(pixels).any():
        raise infinite_values("image", image)
    (top, left), (rows, columns) = offsets.min(axis=0), pixels.shape
    reaches = _reaches(offsets - (top, left), heights.astype(pixels.dtype))
    out, across = np.empty_like(pixels), -(-columns // WIDTH) * WIDTH

    def work(start: int, stop: int) -> None:
        padded = np.full((stop - start + len(reaches.order), across + reaches.width), -np.inf)
        above, before = max(-start - top, 0), max(-left, 0)
        inner = padded[above:, before:]
        part = pixels[max(start + top, 0) :, max(left, 0) :][: inner.shape[0], : inner.shape[1]]
        np.fmax(part * how.sign, -np.inf, out=inner[: part.shape[0], : part.shape[1]])
        scratch, best = aligned((WIDTH + 1) * WIDTH, padded.dtype), np.empty((WIDTH, across))
        for row in range(start, stop, WIDTH):
            dilate_blocks(padded[row - start :].ravel(), padded.shape[1], reaches, scratch, best)
            found = best[: stop - row, :columns]
            out[row : min(row + WIDTH, stop)] = np.where(found > -np.inf, how.sign * found, np.nan)

    in_chunks(work, rows, 4 * WIDTH)
    return with_holes(out, source)


def parabolic_pass(curvatures: Floats, image: Array, how: Pass, source: Array) -> Array:
    """The pass with the height ``-sum(curvatures * offset**2)``, for offsets in pixels."""
    pixels = _as_floats(image)
    out, met = np.empty(image.shape, pixels.dtype), 0
    for number, axis in enumerate(reversed(range(image.ndim))):
        with step(number, image.ndim):
            met |= along_axis(out if number else pixels, axis, curvatures[axis], how.sign, out)
        if met & INFINITE:
            raise infinite_values("image", image)
    return with_holes(out, source) if met & MISSING else out


def along_axis(image: Array, axis: int, curvature: float, sign: float, out: Array) -> int:
    """Dilate, or erode, by a parabola along one axis, as `dilate_strips` does."""
    length, inner, dtype = image.shape[axis], math.prod(image.shape[axis + 1 :]), image.dtype
    source, result = (array.reshape(-1, length, inner) for array in (image, out))
    rows = -(-length // ROWS) * ROWS
    with np.errstate(over="ignore"):
        heights = (-curvature * np.arange(-rows - 2 * ROWS, rows + 2 * ROWS + 1.0) ** 2).astype(
            dtype
        )

    def work(start: int, stop: int) -> int:
        parts = (aligned(size * WIDTH, dtype) for size in (rows, rows, rows // ROWS))
        strip = Strip(next(parts), next(parts), next(parts), heights, np.empty((3, length + 9)))
        return dilate_strips(source, curvature, dtype.type(sign), strip, result, start, stop)

    strips = len(source) * -(-inner // WIDTH) if inner > 1 else -(-len(source) // WIDTH)
    return int(np.bitwise_or.reduce(in_chunks(work, strips, (1 << 19) // (length * WIDTH) + 1)))
