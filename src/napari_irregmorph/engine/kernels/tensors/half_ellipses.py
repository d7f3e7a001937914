"""The morphological gradient on pixels, with the results of `nearby.blur` and `nearby.slopes`.

The images have a margin, so that no offset leaves them, and are flattened. Where values are equal,
the search of scattered samples takes the one that it meets first. A pixel's *precedence* is higher
the earlier that is, and is -1 where the pixel is missing.
"""

from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Floats, Ints
from napari_irregmorph.engine.kernels.jit import helper, kernel
from napari_irregmorph.engine.kernels.lanes import WIDTH, Lanes, Mask, load, select, splat, store
from napari_irregmorph.engine.kernels.search.nearby import SPREAD, Blurred


class Stencil(NamedTuple):
    steps: Ints  # In the flattened image.
    y: Floats
    x: Floats


@kernel
def blur_pixels(
    values: Floats,
    precedence: Floats,
    stencil: Stencil,
    weights: Floats,
    out: Blurred,
    start: int,
    stop: int,
) -> None:
    """The positions in ``out`` are measured from each pixel."""
    for at in range(start, stop, WIDTH):
        own = load(values, at)
        total = y = x = z = splat(0.0)
        last = splat(np.inf)
        # The pixels are added by precedence. Another order would round differently, and break ties.
        while last > -1.0:
            rank = splat(-1.0)
            weight = dy = dx = rise = splat(0.0)
            for k in range(len(weights)):
                other = load(precedence, at + stencil.steps[k])
                is_next = (other > rank) & (last > other)
                rank = select(is_next, other, rank)
                weight = select(is_next, weights[k], weight)
                dy = select(is_next, stencil.y[k], dy)
                dx = select(is_next, stencil.x[k], dx)
                rise = select(is_next, load(values, at + stencil.steps[k]) - own, rise)
            total, y, x, z = total + weight, y + weight * dy, x + weight * dx, z + weight * rise
            last = rank
        store(out.y, at, y / total)
        store(out.x, at, x / total)
        store(out.z, at, own + z / total)


@helper
def _highest(
    data: Blurred, precedence: Floats, at: int, stencil: Stencil, span: Ints, sign: float
) -> tuple[Lanes, Lanes, Lanes]:
    """The position and the value of the extreme pixel in a half-ellipse, or else the centre's."""
    y, x, z = load(data.y, at), load(data.x, at), load(data.z, at) * sign
    top = splat(-np.inf)
    first = splat(-1.0)
    for k in range(span[0], span[1]):
        other = at + stencil.steps[k]
        value = load(data.z, other) * sign
        rank = load(precedence, other)
        is_better = (rank > -1.0) & ((value > top) | ((top <= value) & (rank > first)))
        top = select(is_better, value, top)
        first = select(is_better, rank, first)
        y = select(is_better, load(data.y, other) + stencil.y[k], y)
        x = select(is_better, load(data.x, other) + stencil.x[k], x)
    return y, x, select(first > -1.0, top, z) * sign


@helper
def _with_slope(sums: tuple, ahead: tuple, behind: tuple, weight: Lanes) -> tuple:
    dy = ahead[0] - behind[0]
    dx = ahead[1] - behind[1]
    rise = ahead[2] - behind[2]
    return (
        sums[0] + weight * dy * dy,
        sums[1] + weight * dy * dx,
        sums[2] + weight * dx * dx,
        sums[3] + weight * dy * rise,
        sums[4] + weight * dx * rise,
    )


@helper
def _spanning(sums: tuple) -> Mask:
    return sums[0] * sums[2] - sums[1] * sums[1] > (sums[0] + sums[2]) * SPREAD


@kernel
def pixel_slopes(
    data: Blurred,
    precedence: Floats,
    stencil: Stencil,
    spans: Ints,
    size: float,
    out: Floats,
    start: int,
    stop: int,
) -> None:
    """The slopes along y and x in two rows, or NaN where the largest half-ellipses do not suffice.

    ``spans`` gives the part of the stencil for each size, pair and half.
    """
    sides = 2 if spans.shape[1] > 2 else 1  # Two pairs use only the dilation.
    for at in range(start, stop, WIDTH):
        lacking = known = load(precedence, at) > -1.0
        zero = splat(0.0)
        sums = zero, zero, zero, zero, zero
        for growth in range(len(spans)):
            if not lacking:
                break
            weight = select(lacking, 1 / (sides * (size * 2**growth) ** 2), 0.0)
            for pair in spans[growth]:
                for side in range(sides):
                    sign = 1.0 - 2.0 * side
                    ahead = _highest(data, precedence, at, stencil, pair[0], sign)
                    behind = _highest(data, precedence, at, stencil, pair[1], sign)
                    sums = _with_slope(sums, ahead, behind, weight)
            lacking &= ~_spanning(sums)
        yy, yx, xx, yz, xz = sums
        determinant = select(known ^ lacking, yy * xx - yx * yx, np.nan)
        store(out, at, (xx * yz - yx * xz) / determinant)
        store(out, at + out.shape[1], (yy * xz - yx * yz) / determinant)
