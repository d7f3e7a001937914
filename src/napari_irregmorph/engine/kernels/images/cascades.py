"""Flat dilation by a large convex shape, as a series of dilations by a few pixels each.

A convex shape that is symmetric about its centre is the sum of the sides of half its outline. A
disk of radius r has about r^(2/3) directions among those, but 2 r chords.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from napari_irregmorph.engine.arrays import Array, Bools, Ints
from napari_irregmorph.engine.kernels.images.chords import fill, read_row, write_row
from napari_irregmorph.engine.kernels.jit import kernel
from napari_irregmorph.engine.kernels.lanes import WIDTH, load, maximum, store


def steps_of(cells: Bools) -> tuple[Ints, Bools] | None:
    """Steps whose subsets have the cells as their sums, and the few cells that those miss."""
    return _steps_of(np.packbits(cells).tobytes(), cells.shape)


@lru_cache(maxsize=8)
def _steps_of(bits: bytes, shape: tuple[int, int]) -> tuple[Ints, Bools] | None:
    in_a_row = np.unpackbits(np.frombuffer(bits, np.uint8), count=shape[0] * shape[1])
    cells = in_a_row.reshape(shape).astype(bool)
    if not (cells.any(axis=1).all() and np.array_equal(cells, np.flip(cells))):
        return None
    hull: list[tuple[int, int]] = []
    for row, column in enumerate(cells.argmax(axis=1).tolist()):  # The left half of the outline.
        while len(hull) > 1:
            (a, b), (c, d) = hull[-2:]
            if (c - a) * (column - b) > (d - b) * (row - a):
                break
            hull.pop()
        hull.append((row, column))
    steps = []
    for side in [np.array([0, cells[0].sum() - 1]), *np.diff(hull, axis=0)]:
        length, done = int(np.gcd(*side)), 0
        while done < length:
            more = min(done + 1, length - done)
            steps.append(side // length * more)
            done += more
    # The rows are laid end to end, as the bits of one number.
    made = 1 << hull[0][1]
    for down, across in steps:
        made |= made << int(down * shape[1] + across)
    packed = np.frombuffer(made.to_bytes(len(bits), "little"), np.uint8)
    sums = np.unpackbits(packed, count=cells.size, bitorder="little").reshape(shape).astype(bool)
    if (sums > cells).any() or np.count_nonzero(missed := cells > sums) > len(cells):
        return None
    return np.array([*steps, *[(0, 0)] * (len(steps) % 2)]), missed


@kernel
def dilate_by_steps(
    image: Array,
    plan: tuple[Ints, int, int, int],
    flip: bool,
    keep_holes: bool,
    bottom: Any,
    scratch: tuple[Array, Array, Ints],
    out: Array,
    tile: tuple[int, int, int, int],
) -> bool:
    """Like `chords.dilate_tile`, for floats. The steps are offsets in the flat, padded tile.

    Each pair of steps works in place, just behind the pair before it. So the rows in use stay in
    the cache. ``plan`` also has the top and the left of the shape, and its first cell's column.
    """
    (steps, top, left, column), (padded, flat, done) = plan, scratch
    first_row, last_row, first_column, last_column = tile
    left, width, infinite, row = first_column + left, padded.shape[1], False, first_row
    first, last = min(max(-left, 0), width), max(min(image.shape[1] - left, width), 0)
    for step in range(len(padded)):
        source = first_row + top + step
        fill(padded[step], bottom)
        if 0 <= source < len(image) and first < last:
            infinite |= read_row(
                image[source, left + first :], flip, bottom, padded[step, first:last]
            )
        ready = (step + 1) * width
        for pair in range(len(done)):
            one, other, at = steps[2 * pair], steps[2 * pair + 1], done[pair]
            while at + one + other + WIDTH <= ready:
                near = maximum(load(flat, at), load(flat, at + one))
                far = maximum(load(flat, at + other), load(flat, at + one + other))
                store(flat, at, maximum(near, far))
                at += WIDTH
            done[pair] = ready = at
        while row < last_row and (row - first_row + 1) * width <= ready:
            result = out[row, first_column:last_column]
            write_row(
                padded[row - first_row, column:],
                image[row, first_column:],
                flip,
                keep_holes,
                result,
            )
            row += 1
        if row == last_row:
            break
    return infinite
