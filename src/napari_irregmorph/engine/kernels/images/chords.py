"""Flat dilation of an image, with the element cut into horizontal chords.

For each row, a table holds the running maxima over 1, 2, 4, ... pixels, and any chord is two
overlapping runs of one of them. The cost grows with the element's height, not its area.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from napari_irregmorph.engine.arrays import Array, Bools, Ints
from napari_irregmorph.engine.kernels.jit import helper, kernel

_FAN_IN, _HALF = 8, 4


class Chords(NamedTuple):
    """A footprint as horizontal runs of pixels.

    ``runs`` has (row, level, column) for each run, from the footprint's top left corner. Its length
    is a multiple of four. ``top`` and ``left`` are the offset from a pixel to that corner.
    """

    runs: Ints
    top: int
    left: int
    rows: int
    columns: int
    levels: int


def cut_into_chords(footprint: Bools, top: int, left: int) -> Chords:
    change = np.diff(footprint.astype(np.int8), axis=1, prepend=0, append=0)
    (row, start), stop = np.nonzero(change > 0), np.nonzero(change < 0)[1]
    level = np.frexp(stop - start)[1].astype(np.int64) - 1
    ends = np.column_stack([row, level, start]), np.column_stack([row, level, stop - (1 << level)])
    runs = np.concatenate([ends[0], ends[1][stop - start > 1 << level]])
    runs = runs[np.minimum(np.arange(len(runs) + -len(runs) % _HALF), len(runs) - 1)]
    rows, columns = footprint.shape
    return Chords(np.ascontiguousarray(runs), top, left, rows, columns, int(level.max()) + 1)


def _flipped(value: Any) -> Any:
    """Reverse the order of a type's values, exactly."""


def _is_infinite(value: Any) -> Any:
    """Like `math.isinf`, but always False for integers."""


@overload(_is_infinite, strict=False)
def _is_infinite_for(value: Any) -> Any:
    if isinstance(value, types.Float):
        return lambda value: abs(value) == np.float32(np.inf)
    return lambda value: False


@overload(_flipped, strict=False)
def _flipped_for(value: Any) -> Any:
    return (lambda value: -value) if isinstance(value, types.Float) else (lambda value: ~value)


@intrinsic
def larger(_: Any, a: Any, b: Any) -> Any:
    """Neither may be NaN. A plain comparison can become a masked store, which is slow with AVX2."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if not isinstance(a, types.Float):
            compare = builder.icmp_signed if a.signed else builder.icmp_unsigned
            return builder.select(compare(">", *values), *values)
        kind = values[0].type
        function = builder.module.declare_intrinsic(
            "llvm.maxnum", [kind], ir.FunctionType(kind, [kind, kind])
        )
        return builder.call(function, values, fastmath=("nnan", "nsz"))

    return a(a, a), emit


@helper
def read_row(source: Array, flip: bool, bottom: Any, out: Array) -> bool:
    """Copy pixels, with the lowest value for missing ones. Return True if one is infinite."""
    infinite = False
    for i in range(len(out)):
        value = _flipped(source[i]) if flip else source[i]
        infinite |= _is_infinite(value)
        out[i] = value if value == value else bottom
    return infinite


@helper
def write_row(best: Array, source: Array, flip: bool, keep_holes: bool, out: Array) -> None:
    for i in range(len(out)):
        value = _flipped(best[i]) if flip else best[i]
        out[i] = source[i] if keep_holes & (source[i] != source[i]) else value


@helper
def fill(out: Array, value: Any) -> None:
    for i in range(len(out)):
        out[i] = value


@helper
def _tabulate(
    image: Array, row: int, left: int, flip: bool, bottom: Any, table: Array, width: int
) -> bool:
    first, last = min(max(-left, 0), width), max(min(image.shape[1] - left, width), 0)
    if not (0 <= row < len(image) and first < last):
        for level in range(len(table)):
            fill(table[level], bottom)
        return False
    fill(table[0, :first], bottom)
    fill(table[0, last:], bottom)
    infinite = read_row(image[row, left + first :], flip, bottom, table[0, first:last])
    for level in range(1, len(table)):
        near, far, out = table[level - 1], table[level - 1, 1 << (level - 1) :], table[level]
        # Use whole blocks, so that the vector loop has no remainder. The table has room for that.
        for i in range((width - (1 << level) + 256) & ~255):
            out[i] = larger(near[i], far[i])
    return infinite


@helper
def _run(tables: Array, runs: Ints, index: int, newest: int) -> Any:
    """Where a run starts in the flattened tables. Unsigned, to skip the negative-index test."""
    slot = newest + 1 + runs[index, 0]
    slot = slot - len(tables) if slot >= len(tables) else slot
    return np.uint64((slot * tables.shape[1] + runs[index, 1]) * tables.shape[2] + runs[index, 2])


@kernel
def dilate_tile(
    image: Array,
    chords: Chords,
    flip: bool,
    keep_holes: bool,
    bottom: Any,
    scratch: tuple[Array, Array, Array],
    out: Array,
    tile: tuple[int, int, int, int],
) -> bool:
    """Fill rows and columns ``tile`` of ``out``. With ``flip``, take minima instead.

    Returns whether an infinite pixel was met.
    """
    tables, flat, best = scratch
    first_row, last_row, first_column, last_column = tile
    count, runs, infinite = last_column - first_column, chords.runs, False
    for step in range(last_row - first_row + chords.rows - 1):
        newest = step % chords.rows
        infinite |= _tabulate(
            image,
            first_row + chords.top + step,
            first_column + chords.left,
            flip,
            bottom,
            tables[newest],
            count + chords.columns - 1,
        )
        row = first_row + step - (chords.rows - 1)
        if row < first_row:
            continue
        if len(runs) % _FAN_IN:
            a, b = _run(tables, runs, 0, newest), _run(tables, runs, 1, newest)
            c, d = _run(tables, runs, 2, newest), _run(tables, runs, 3, newest)
            for i in range(np.uint64((count + 255) & ~255)):
                best[i] = larger(larger(flat[a + i], flat[b + i]), larger(flat[c + i], flat[d + i]))
        else:
            fill(best, bottom)
        for k in range(len(runs) % _FAN_IN, len(runs), _FAN_IN):
            a, b = _run(tables, runs, k, newest), _run(tables, runs, k + 1, newest)
            c, d = _run(tables, runs, k + 2, newest), _run(tables, runs, k + 3, newest)
            e, f = _run(tables, runs, k + 4, newest), _run(tables, runs, k + 5, newest)
            g, h = _run(tables, runs, k + 6, newest), _run(tables, runs, k + 7, newest)
            for i in range(np.uint64((count + 255) & ~255)):
                first = larger(larger(flat[a + i], flat[b + i]), larger(flat[c + i], flat[d + i]))
                second = larger(larger(flat[e + i], flat[f + i]), larger(flat[g + i], flat[h + i]))
                best[i] = larger(best[i], larger(first, second))
        write_row(
            best, image[row, first_column:], flip, keep_holes, out[row, first_column:last_column]
        )
    return infinite
