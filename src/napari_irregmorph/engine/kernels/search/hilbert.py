"""Ordering positions along a Hilbert curve, so that nearby positions are close in memory."""

from typing import Any, cast

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats, Ints
from napari_irregmorph.engine.kernels.jit import helper, kernel, wide
from napari_irregmorph.engine.kernels.search.sorting import sorted_keys
from napari_irregmorph.engine.running import in_chunks, silently

_CHUNK = 1 << 17
_SHORT_RUN = 64


def _curve_table() -> Array:
    """For (orientation, 4 bits of y, 4 bits of x): the next orientation and 8 bits of key."""
    entry = np.arange(1024)
    swap, flip, key = entry >> 8 & 1, entry >> 9, np.zeros_like(entry)
    for bit in (3, 2, 1, 0):
        y, x = (entry >> (4 + bit) & 1) ^ flip, (entry >> bit & 1) ^ flip
        y, x = np.where(swap, x, y), np.where(swap, y, x)
        key = key << 2 | (3 * x) ^ y
        swap, flip = swap ^ (1 - y), flip ^ (x & (1 - y))
    return (flip << 9 | swap << 8 | key).astype(np.uint16)


def _space_table() -> Array:
    """The same in 3-D, with 3 bits of each axis and 24 orientations (Hamilton, 2006)."""
    entry = np.arange(24 << 9)
    corner, axis, key = entry >> 9 & 7, entry >> 12, np.zeros_like(entry)
    for bit in (2, 1, 0):
        octant = sum((entry >> (3 * k + bit) & 1) << k for k in range(3)) ^ corner
        gray = (octant * 9 >> axis + 1) & 7  # Times 9 repeats the bits, so a shift rotates them.
        step = gray ^ gray >> 1 ^ gray >> 2
        corner = corner ^ (np.array([0, 0, 0, 3, 3, 6, 6, 5])[step] * 9 >> 2 - axis) & 7
        axis, key = (axis + np.array([0, 1, 1, 2, 2, 1, 1, 0])[step] + 1) % 3, key << 3 | step
    return (axis << 12 | corner << 9 | key).astype(np.uint16)


_TABLE, _SPACE_TABLE = _curve_table(), _space_table()


@kernel
def bounds(coords: Floats) -> tuple[float, float, float, float]:
    """The least y and x, and the greatest y and x."""
    low_y = low_x = np.inf
    high_y = high_x = -np.inf
    for i in range(len(coords)):
        y, x = coords[i, 0], coords[i, 1]
        low_y, high_y = y if y < low_y else low_y, y if y > high_y else high_y
        low_x, high_x = x if x < low_x else low_x, x if x > high_x else high_x
    return low_y, low_x, high_y, high_x


@kernel
def fill_keys(
    coords: Floats,
    square: tuple[float, float, float],
    shift: int,
    keys: Ints,
    start: int,
    stop: int,
) -> None:
    low_y, low_x, side = square
    for i in range(start, stop):
        row = wide((coords[i, 0] - low_y) / side * 0xFFFFFF)
        column = wide((coords[i, 1] - low_x) / side * 0xFFFFFF)
        key = entry = 0
        for bit in range(20, -1, -4):
            entry = wide(_TABLE[entry & 0x300 | (row >> bit & 15) << 4 | column >> bit & 15])
            key = key << 8 | entry & 255
        keys[i] = (key << 15) >> shift << shift | i


@kernel
def fill_space_keys(
    coords: Floats, cube: tuple[float, ...], shift: int, keys: Ints, start: int, stop: int
) -> None:
    low_z, low_y, low_x, side = cube
    for i in range(start, stop):
        plane = wide((coords[i, 0] - low_z) / side * 0x7FFF)
        row = wide((coords[i, 1] - low_y) / side * 0x7FFF)
        column = wide((coords[i, 2] - low_x) / side * 0x7FFF)
        key = entry = 0
        for bit in range(12, -1, -3):
            cell = (plane >> bit & 7) << 6 | (row >> bit & 7) << 3 | column >> bit & 7
            entry = wide(_SPACE_TABLE[entry & 0x3E00 | cell])
            key = key << 9 | entry & 511
        keys[i] = (key << 18) >> shift << shift | i


@helper
def _follows(coords: Floats, a: int, b: int) -> bool:
    axis = 0
    while axis < coords.shape[1] - 1 and coords[a, axis] == coords[b, axis]:
        axis += 1
    return coords[a, axis] > coords[b, axis]


@kernel
def settle_ties(coords: Floats, keys: Ints, shift: int, start: int) -> tuple[int, int]:
    """Sort short runs of equal keys by position, up to the next long run, which is returned."""
    index_bits = (1 << shift) - 1
    while start < len(keys):
        stop = start + 1
        while stop < len(keys) and keys[stop] >> shift == keys[start] >> shift:
            stop += 1
        for i in range(start + 1, stop):
            key, j = keys[i], i
            while j > start and _follows(coords, keys[j - 1] & index_bits, key & index_bits):
                if stop - start > _SHORT_RUN:
                    return start, stop
                keys[j] = keys[j - 1]
                j -= 1
            keys[j] = key
        start = stop
    return start, start


def hilbert_order(coords: Floats) -> Ints:
    """The indices that sort ``coords`` along the Hilbert curve.

    Repeated positions end up side by side. The sorted positions do not depend on the input order.
    """
    count = len(coords)
    if coords.shape[1] == 2:
        fill, box = cast("Any", fill_keys), np.reshape(bounds(coords), (2, 2))
    else:
        ends = [(axis.min(initial=np.inf), axis.max(initial=-np.inf)) for axis in coords.T]
        fill, box = fill_space_keys, np.transpose(ends)
    square: Any = (*box[0].tolist(), float((box[1] - box[0]).max()) or 1.0)
    # Key and index share one integer, because sorting is much faster than argsort.
    shift = max(count.bit_length(), 15)
    keys = np.empty(count, np.int64)
    with silently():
        in_chunks(lambda *span: fill(coords, square, shift, keys, *span), count, _CHUNK)
    keys = sorted_keys(keys)
    index_bits = (1 << shift) - 1
    start, stop = settle_ties(coords, keys, shift, 0)
    while start < stop:
        # A cluster too small for the curve to resolve gets a curve of its own.
        run = keys[start:stop]
        cluster = coords[run & index_bits]
        cluster.flags.writeable = coords.flags.writeable
        run[:] = run[hilbert_order(cluster)]
        start, stop = settle_ties(coords, keys, shift, stop)
    keys &= index_bits
    return keys
