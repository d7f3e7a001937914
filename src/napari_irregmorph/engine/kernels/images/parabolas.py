"""Dilation by a parabola along one axis, at a cost that is bounded for any scale.

Arrays are shaped (outer, axis, inner), and NaN is a missing value. `WIDTH` lines at a time are
copied side by side into a strip. The fastest method tries blocks of rows at increasing distance,
for as long as they can raise the result. Where that would take too long, the envelope of parabolas
is built for each line instead.
"""

from typing import Any, NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.kernels.jit import helper, kernel
from napari_irregmorph.engine.kernels.lanes import WIDTH, Lanes, load, maximum, minimum, store

ROWS = 8  # The number of rows in a block.
_BLOCK = ROWS * WIDTH
# The cost of trying a block, and the envelope's cost per block, relative to skipping a block.
_TRY, _ENVELOPE = 16, 450
INFINITE, MISSING = 1, 2


class Strip(NamedTuple):
    values: Array  # In whole blocks, with minus infinity for none.
    results: Array
    tops: Array  # Each block's greatest values.
    heights: Array  # The parabola, with its apex in the middle.
    hull: Floats


@helper
def _tried(strip: Strip, block: int, other: int, best: tuple) -> tuple:
    b0, b1, b2, b3, b4, b5, b6, b7 = best
    for row in range(ROWS):
        values = load(strip.values, other * _BLOCK + row * WIDTH)
        h = strip.heights[len(strip.heights) // 2 + (block - other) * ROWS - row :]
        b0, b1 = maximum(values + h[0], b0), maximum(values + h[1], b1)
        b2, b3 = maximum(values + h[2], b2), maximum(values + h[3], b3)
        b4, b5 = maximum(values + h[4], b4), maximum(values + h[5], b5)
        b6, b7 = maximum(values + h[6], b6), maximum(values + h[7], b7)
    return b0, b1, b2, b3, b4, b5, b6, b7


@helper
def _may_win(strip: Strip, values: Lanes, nearest: int, away: int, best: tuple) -> bool:
    """Whether values at a distance from the block's ``nearest`` row could raise any of it."""
    h = strip.heights[len(strip.heights) // 2 + away :]
    near, far = (
        (minimum(best[0], best[1]), minimum(best[2], best[3])),
        (minimum(best[4], best[5]), minimum(best[6], best[7])),
    )
    if nearest:
        near, far = (far[1], far[0]), (near[1], near[0])
    wins = (values + h[0] > near[0]) | (values + h[2] > near[1])
    return (wins | (values + h[4] > far[0]) | (values + h[6] > far[1])) != 0


@helper
def _by_blocks(strip: Strip) -> bool:
    """Fill the results block by block. Return False if that would take too long."""
    blocks, highest = len(strip.values) // _BLOCK, load(strip.values, 0)
    for block in range(blocks):
        top = load(strip.values, block * _BLOCK)
        for row in range(1, ROWS):
            top = maximum(load(strip.values, block * _BLOCK + row * WIDTH), top)
        store(strip.tops, block * WIDTH, top)
        highest = maximum(top, highest)
    credit = _ENVELOPE * (blocks // 8 + 1)
    for block in range(blocks):
        low = minimum(highest, -np.inf)
        best = _tried(strip, block, block, (low, low, low, low, low, low, low, low))
        credit += _ENVELOPE
        for apart in range(1, max(block + 1, blocks - block)):
            away = (apart - 1) * ROWS + 1
            for side in range(2):
                other = block + apart if side else block - apart
                if 0 <= other < blocks and _may_win(
                    strip, load(strip.tops, other * WIDTH), side, away, best
                ):
                    best, credit = _tried(strip, block, other, best), credit - _TRY
            credit -= 3
            ceiling = highest + strip.heights[len(strip.heights) // 2 + away + ROWS]
            lowest = minimum(
                minimum(minimum(best[0], best[1]), minimum(best[2], best[3])),
                minimum(minimum(best[4], best[5]), minimum(best[6], best[7])),
            )
            if not ceiling > lowest:
                break
        if credit < 0:
            return False
        for row in range(ROWS):
            store(strip.results, block * _BLOCK + row * WIDTH, best[row])
    return True


@helper
def _by_envelope(strip: Strip, line: int, length: int, curvature: float) -> None:
    # The visible parabolas form the upper hull of the points (j, value - curvature j^2).
    places, lifted, tops = strip.hull[0], strip.hull[1], strip.hull[2]
    count, one, two = np.uint64(0), np.uint64(1), np.uint64(2)
    for j in range(length):
        top = strip.values[j * WIDTH + line]
        if top > -np.inf:
            height = top - curvature * j * j
            while count >= two:
                x, y = places[count - one], lifted[count - one]
                if (y - lifted[count - two]) * (j - x) > (height - y) * (x - places[count - two]):
                    break
                count -= one
            places[count], lifted[count], tops[count] = j, height, top
            count += one
    for end in (count, count + one):
        places[end], tops[end] = 0.0, -np.inf if end == 0 else np.nan
    k = np.uint64(0)
    for i in range(length):
        value = tops[k] - curvature * (i - places[k]) ** 2
        while True:
            following = tops[k + one] - curvature * (i - places[k + one]) ** 2
            if not following >= value:
                break
            value, k = following, k + one
        strip.results[i * WIDTH + line] = value


@helper
def _swap(array: Array, outer: int, first: int, count: int, strip: Array, inwards: bool) -> None:
    """Copy lines into a strip, or back. For the last axis, they are neighbours along ``outer``."""
    length = array.shape[1]
    if array.shape[2] > 1:
        for i in range(length):
            row, lanes = array[outer, i, first:], strip[i * WIDTH :]
            if count == WIDTH:
                store(lanes if inwards else row, 0, load(row if inwards else lanes, 0))
                continue
            for k in range(count):
                if inwards:
                    lanes[k] = row[k]
                else:
                    row[k] = lanes[k]
        return
    for start in range(0, length, 4 * WIDTH):
        for k in range(count):
            line, lanes = array[first + k, start:], strip[start * WIDTH + k :]
            for i in range(min(4 * WIDTH, length - start)):
                if inwards:
                    lanes[i * WIDTH] = line[i, 0]
                else:
                    line[i, 0] = lanes[i * WIDTH]


@kernel
def dilate_strips(
    source: Array, curvature: float, sign: Any, strip: Strip, out: Array, start: int, stop: int
) -> int:
    """Dilate a range of strips; with ``sign`` -1, erode. ``out`` may be ``source``.

    Returns which of `INFINITE` and `MISSING` values it met.
    """
    (outers, length, inner), values, results = source.shape, strip.values, strip.results
    across, bottom = (inner + WIDTH - 1) // WIDTH, np.float32(-np.inf)
    infinite = missing = False
    for number in range(start, stop):
        outer, first = (
            (number // across, number % across * WIDTH) if inner > 1 else (0, number * WIDTH)
        )
        count = min(WIDTH, (inner if inner > 1 else outers) - first)
        for i in range(len(values) if count < WIDTH else 0):
            values[i] = 0
        _swap(source, outer, first, count, values, True)
        for i in range(length * WIDTH):
            value = sign * values[i]
            infinite, missing = infinite | (-abs(value) == bottom), missing | (value != value)
            values[i] = value if value == value else bottom
        for i in range(length * WIDTH, len(values)):
            values[i] = bottom
        if not _by_blocks(strip):
            for line in range(count):
                _by_envelope(strip, line, length, curvature)
        for i in range(length * WIDTH):
            results[i] = (
                sign * results[i] + (sign - sign) if results[i] > bottom else bottom - bottom
            )
        _swap(out, outer, first, count, results, False)
    return INFINITE * infinite + MISSING * missing


@kernel
def squared_runs(inside: Array, step: float, out: Floats, start: int, stop: int) -> None:
    """For a range of columns, the squared distance along them to a pixel that is not inside."""
    for row in range(len(inside)):
        mask, here, above = inside[row, start:stop], out[row, start:stop], out[row - 1, start:stop]
        for i in range(len(here)):
            here[i] = (above[i] + 1 if row else np.inf) if mask[i] else 0.0
    for row in range(len(inside) - 1, -1, -1):
        here, above = out[row, start:stop], out[max(row - 1, 0), start:stop]
        for i in range(len(here)):
            run = here[i]
            above[i] = above[i] if above[i] < run + 1 else run + 1
            here[i] = (run * step) ** 2 if run < np.inf else np.nan
