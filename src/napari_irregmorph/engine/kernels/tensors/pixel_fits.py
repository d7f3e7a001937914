"""Gaussian-weighted plane fits around the pixels of a plane or a volume that has missing ones.

The inputs have three axes and a margin, so that no offset leaves them. The outputs have no margin.
"""

import math
from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Floats, Ints
from napari_irregmorph.engine.kernels.jit import helper, kernel
from napari_irregmorph.engine.kernels.lanes import (
    ALL,
    WIDTH,
    Lanes,
    Mask,
    absolute,
    highest,
    lane,
    load,
    maximum,
    select,
    splat,
    store,
    store_first,
)
from napari_irregmorph.engine.kernels.search.nearby import CUTOFF
from napari_irregmorph.engine.kernels.tensors.plane_fits import (
    Moments,
    fitted,
    no_moments,
    spans_axes,
)

LEAST_SIGMA = 0.6  # In pixels. Along an axis with less, the slope would depend on its direction.
_ROUNDING = 1e-13  # A gap in a flat area is filled to about this share of the value.


class Rings(NamedTuple):
    """The offsets around a pixel, the nearest first."""

    steps: Ints  # In the flattened array.
    lengths: Floats
    cones: Ints  # A bit for each of four cones that holds the offset, `WIDTH` bits apart.
    all_cones: int
    least_count: int


@helper
def _row_start(padded: Floats, margins: tuple[int, int, int], row: int) -> int:
    """Where a row starts in the flattened array. The rows of all planes are counted together."""
    _, height, width = padded.shape
    plane, row = divmod(row, height - 2 * margins[1])
    return ((plane + margins[0]) * height + row + margins[1]) * width + margins[2]


@helper
def _reach(known: Floats, at: int, rings: Rings, wanted: Mask) -> Lanes:
    count = reach = splat(0.0)
    empty = wanted * rings.all_cones  # A mask for each cone.
    for k in range(len(rings.steps)):
        if not wanted:
            return reach
        reach = select(wanted, rings.lengths[k], reach)
        is_known = load(known, at + rings.steps[k])
        count = count + is_known
        empty &= ~((is_known > 0.0) * rings.cones[k])
        any_empty = empty | empty >> 2 * WIDTH
        wanted &= any_empty | any_empty >> WIDTH | (count <= rings.least_count - 1)
    return select(wanted, np.inf, reach)


@kernel
def find_reach(
    known: Floats,
    margins: tuple[int, int, int],
    rings: Rings,
    of_known: bool,
    out: Floats,
    start: int,
    stop: int,
) -> None:
    """For some rows, the distance within which enough pixels are known, and one in each cone.

    ``known`` is 1 or 0. The distance is found for either the known or the missing pixels, and the
    others get zero. It is infinite if the rings do not suffice.
    """
    width = out.shape[2]
    for row in range(start, stop):
        first = _row_start(known, margins, row)
        for x in range(0, width, WIDTH):
            wanted = (load(known, first + x) > 0.0) ^ (0 if of_known else ALL)
            store_first(out, row * width + x, _reach(known, first + x, rings, wanted), width - x)


@helper
def _fill_bells(sigma: Lanes, most: int, table: Floats) -> int:
    """A row of Gaussian weights for each distance in pixels. Returns the largest distance."""
    radius = min(int(CUTOFF * highest(sigma) + 0.5), most)
    for i in range(WIDTH):
        table[0, i] = math.exp(-0.5 / lane(sigma, i) ** 2)
    factor = load(table, 0)
    growth = factor * factor
    weight = splat(1.0)
    for k in range(radius + 1):
        store(table, k * WIDTH, weight)
        inside = k + 0.5 <= sigma * CUTOFF
        weight = select(inside, weight * factor, 0.0)
        factor = select(inside, factor * growth, 0.0)
    return radius


@helper
def _with_row(
    sums: Moments, images: tuple, at: int, table: Floats, radius: int, weight: Lanes, place: tuple
) -> Moments:
    """Add the pixels of one row. ``place`` is its z and y, the size of a step, and the value."""
    known, values = images
    z, y, step, value = place
    total = first = second = rise = rises = splat(0.0)
    for k in range(-radius, radius + 1):
        share = load(known, at + k) * load(table, abs(k) * WIDTH)
        raised = share * (load(values, at + k) - value)
        total = total + share
        first = first + share * k
        second = second + share * (k * k)
        rise = rise + raised
        rises = rises + raised * k
    total = total * weight
    rise = rise * weight
    first = first * weight * step
    zz, zy, zx, yy, yx, xx = sums.second
    return Moments(
        sums.total + total,
        (sums.first[0] + total * z, sums.first[1] + total * y, sums.first[2] + first),
        (
            zz + total * z * z,
            zy + total * z * y,
            zx + first * z,
            yy + total * y * y,
            yx + first * y,
            xx + second * weight * step * step,
        ),
        sums.rise + rise,
        (sums.rises[0] + rise * z, sums.rises[1] + rise * y, sums.rises[2] + rises * weight * step),
    )


@kernel
def fit_pixels(
    images: tuple[Floats, Floats, Floats],
    margins: tuple[int, int, int],
    sides: tuple[float, float, float],
    tables: Floats,
    out: Floats,
    start: int,
    stop: int,
) -> None:
    """For some rows, write the slopes and the offset that are `fitted` to the volumes of ``out``.

    If ``out`` has only one volume, it gets the fitted values. The images say which pixels are
    known, and hold the values and the sigmas. A pixel whose sigma is zero is left alone.
    """
    known, values, sigmas = images
    _, height, stride = known.shape
    width = out.shape[3]
    size = out.size // len(out)
    axes = len(out) - 1
    for row in range(start, stop):
        first = _row_start(known, margins, row)
        for x in range(0, width, WIDTH):
            sigma = load(sigmas, first + x)
            wanted = sigma > 0.0
            if not wanted:
                continue
            pixels = (
                maximum(sigma / sides[0], LEAST_SIGMA),
                maximum(sigma / sides[1], LEAST_SIGMA),
                maximum(sigma / sides[2], LEAST_SIGMA),
            )
            steps = 1.0 / pixels[0], 1.0 / pixels[1], 1.0 / pixels[2]
            planes = _fill_bells(pixels[0], margins[0], tables[0])
            rows = _fill_bells(pixels[1], margins[1], tables[1])
            columns = _fill_bells(pixels[2], margins[2], tables[2])
            value = load(values, first + x)
            sums = no_moments()
            for dz in range(-planes, planes + 1):
                for dy in range(-rows, rows + 1):
                    weight = load(tables[0], abs(dz) * WIDTH) * load(tables[1], abs(dy) * WIDTH)
                    at = first + x + (dz * height + dy) * stride
                    place = steps[0] * dz, steps[1] * dy, steps[2], value
                    sums = _with_row(sums, (known, values), at, tables[2], columns, weight, place)
            slopes, rise, off_centre = fitted(sums, False, 0)
            off_centre = select(spans_axes(sums, margins), off_centre, np.inf)
            for k in range(axes + 1):
                axis = 3 - axes + k
                result = off_centre if axes else value + rise
                if k < axes:
                    is_sloping = absolute(slopes[axis]) > absolute(value) * _ROUNDING
                    result = select(is_sloping, slopes[axis] * steps[axis] / sides[axis], 0.0)
                to = k * size + row * width + x
                for i in range(min(WIDTH, width - x)):
                    if wanted >> i & 1:
                        out.flat[to + i] = lane(result, i)
