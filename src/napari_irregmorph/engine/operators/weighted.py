"""Non-flat dilation and erosion of an image on its own pixels."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats, Ints
from napari_irregmorph.engine.elements.base import Element
from napari_irregmorph.engine.elements.compiling import Compiled
from napari_irregmorph.engine.elements.geometry import Form
from napari_irregmorph.engine.elements.nonflat import Parabola
from napari_irregmorph.engine.elements.sampling import heights_at
from napari_irregmorph.engine.kernels.parabolas import BLOCK, dilate_lines
from napari_irregmorph.engine.kernels.program import PARABOLA
from napari_irregmorph.engine.kernels.taps import FAN_IN, Taps, dilate_by_taps
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.operators.envelope import Pass
from napari_irregmorph.engine.operators.footprints import offset_range
from napari_irregmorph.engine.operators.scattered import sum_of
from napari_irregmorph.engine.operators.targets import Target
from napari_irregmorph.engine.running import in_chunks, silently, step
from napari_irregmorph.engine.signals.images import as_native, float_type, require_fits_float
from napari_irregmorph.engine.signals.positions import PixelPositions, pixel_coords
from napari_irregmorph.engine.signals.signal import infinite_values

GridPass = Callable[[Array, Pass], Array]

# Beyond these, the scattered search is faster than taps, and so are parabolas' envelopes.
_MOST_TAPS, _MOST_TAP_BYTES = 20_000, 800
_TILE_BYTES = 2048


def grid_pass(form: Form, pixels: PixelPositions) -> GridPass | None:
    """The grid kernel for a non-flat element, if one suits it."""
    if form.height is None:
        return None
    if form.support is None and form.height.kind == PARABOLA and not any(form.height.frame[:2]):
        matrix = (
            np.reshape(form.height.frame.columns(*form.height.units)[:4], (2, 2)) @ pixels.basis
        )
        squared = matrix.T @ matrix
        if abs(squared[0, 1]) <= 1e-14 * math.sqrt(squared[0, 0] * squared[1, 1]):
            return partial(parabolic_pass, np.diag(squared))
    first, last = offset_range(form, pixels)
    if np.prod(last - first + 1) > _MOST_TAPS:
        return None
    rows, columns = np.mgrid[first[0] : last[0] + 1, first[1] : last[1] + 1].reshape(2, -1)
    heights = heights_at(Compiled(form), pixel_coords(rows, columns, pixels.basis))
    inside = ~np.isnan(heights)
    return partial(_by_taps, np.column_stack([rows, columns])[inside], heights[inside])


def with_holes(result: Array, source: Array) -> Array:
    if source.dtype.kind == "f" and np.isnan(source.max()):
        result[np.isnan(source)] = np.nan
    return result


def _as_floats(image: Array) -> Array:
    require_fits_float(image)
    require_memory(
        24 * image.size, f"An image of {image.size:,} pixels", "crop it, or pass it as a Dask array"
    )
    return as_native(image, float_type(image))


def _by_taps(offsets: Ints, heights: Floats, image: Array, how: Pass) -> Array:
    pixels = _as_floats(image)
    if not len(offsets):
        return np.full_like(pixels, np.nan)
    offsets = offsets if how.reflected else -offsets
    (top, left), (tall, wide) = offsets.min(axis=0), np.ptp(offsets, axis=0)
    (rows, columns), dtype = pixels.shape, pixels.dtype
    width = min(_TILE_BYTES // dtype.itemsize, -(-columns // 64) * 64)
    height, across, stride = (
        min(max(128, 2 * tall), rows),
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
    return out


def parabolic_pass(curvatures: Floats, image: Array, how: Pass) -> Array:
    """The pass with the height ``-sum(curvatures * offset**2)``, for offsets in pixels.

    Missing pixels get a value too, which need not be right.
    """
    result = _as_floats(image)
    span = _span(result)
    if np.isinf(span):
        raise infinite_values("image", image)
    for axis, curvature in enumerate(curvatures):
        # Further off than this, no pixel can beat a pixel's own value.
        reach = int(min(math.sqrt(span / curvature), image.shape[axis] - 1))
        with step(axis, image.ndim):
            if image.ndim == 2 and 2 * reach * result.itemsize <= _MOST_TAP_BYTES:
                offsets = np.outer(np.arange(-reach, reach + 1), np.eye(2, dtype=int)[axis])
                result = _by_taps(offsets, -curvature * offsets[:, axis] ** 2, result, how)
            else:
                out = result if result.flags.writeable else np.empty_like(result)
                result = along_axis(result, axis, curvature, how.sign, out)
    return result


def _span(pixels: Array) -> float:
    flat = pixels.reshape(-1)

    def ends(start: int, stop: int) -> tuple[Any, Any]:
        return np.fmin.reduce(flat[start:stop]), np.fmax.reduce(flat[start:stop])

    with silently():
        found = np.array(in_chunks(ends, flat.size, 1 << 18), float)
    found = found[~np.isnan(found)]
    return 0.0 if not len(found) else np.inf if np.isinf(found).any() else float(np.ptp(found))


def along_axis(image: Array, axis: int, curvature: float, sign: float, out: Array) -> Array:
    """The exact dilation, or erosion, by a parabola along one axis. ``out`` may be ``image``."""
    length, inner = image.shape[axis], math.prod(image.shape[axis + 1 :])
    source, result = (
        as_native(image, image.dtype).reshape(-1, length, inner),
        out.reshape(-1, length, inner),
    )

    def work(start: int, stop: int) -> None:
        # The odd length keeps the lines of a block out of each other's cache sets.
        scratch = np.empty((min(BLOCK, inner), length + 9)), np.empty((3, length + 9))
        dilate_lines(source, curvature, sign, scratch, result, start, stop)

    in_chunks(work, len(source) * -(-inner // BLOCK), (1 << 18) // (length * min(BLOCK, inner)) + 1)
    return out


class Volume:
    """The `Medium` of an array with other than two axes, and a parabola with a scale for each."""

    def __init__(self, source: Array, element: Element, basis: Floats) -> None:
        if not isinstance(element, Parabola) or element.support is not None:
            raise ValueError(
                f"element {element!r} has {len(basis)} scales, so it can have no support."
            )
        self.source = source
        self.curvatures = np.diag(basis) ** 2 / (2 * np.array(element.scale))

    def apply(self, data: Array, how: Pass, at: Target) -> Array:
        if at is not None:
            raise ValueError(f"at and centres must be None for a parabola of {data.ndim} scales.")
        return with_holes(parabolic_pass(self.curvatures, data, how), self.source)

    def at_centres(self, how: Pass, centres: Target) -> Array:
        return self.apply(self.source, how, centres)

    def shared_target(self, at: Target) -> Target:
        return at

    def source_like(self, result: Array, at: Target) -> Array:
        return self.source

    def weighted_sum(self, terms: Sequence[tuple[float, Any]], *, clip: bool = False) -> Array:
        return sum_of(terms, clip)
