"""Flat dilation of an image by a rectangle along its axes, at almost the same cost for any size.

Down the columns, it is van Herk's method: a running maximum within the present block of rows, and
one from the end of the block before. Along a row, runs of 4, 16, 64, ... pixels are combined.
"""

from typing import Any

from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.engine.kernels.images.chords import Chords, fill, larger, read_row, write_row
from napari_irregmorph.engine.kernels.jit import helper, kernel


@helper
def _widened(source: Array, out: Array, span: int, wider: int, count: int) -> None:
    """From the maxima of runs of ``span`` pixels to those of up to four times as many."""
    last = wider - span
    a, b, c = source[min(span, last) :], source[min(2 * span, last) :], source[last:]
    for i in range(count):
        out[i] = larger(larger(source[i], a[i]), larger(b[i], c[i]))


@helper
def _raise(out: Array, other: Array) -> None:
    for i in range(len(out)):
        out[i] = larger(out[i], other[i])


@kernel
def dilate_rectangle(
    image: Array,
    box: Chords,
    flip: bool,
    keep_holes: bool,
    bottom: Any,
    scratch: tuple[Array, Array],
    out: Array,
    tile: tuple[int, int, int, int],
) -> bool:
    """Like `chords.dilate_tile`. The scratch has a block of rows, and three lines."""
    (block, lines), (first_row, last_row, first_column, last_column) = scratch, tile
    left, count, infinite = first_column + box.left, last_column - first_column, False
    width = count + box.columns - 1
    first, last = min(max(-left, 0), width), max(min(image.shape[1] - left, width), 0)
    size = max(last - first, 0)
    running = lines[2, :size]
    for step in range(last_row - first_row + box.rows - 1):
        source, slot = first_row + box.top + step, step % box.rows
        line = lines[0, first : first + size]
        newest = block[slot, :size] if box.rows > 1 else line
        if 0 <= source < len(image):
            infinite |= read_row(image[source, left + first :], flip, bottom, newest)
        else:
            fill(newest, bottom)
        if box.rows > 1:
            if not slot:
                fill(running, bottom)
            _raise(running, newest)
            is_last = slot == box.rows - 1
            older = block[slot if is_last else slot + 1]
            for i in range(size):
                line[i] = larger(running[i], older[i])
            for k in range(box.rows - 2 if is_last else 0, 0, -1):
                _raise(block[k, :size], block[k + 1])
        row = first_row + step - (box.rows - 1)
        if row < first_row:
            continue
        fill(lines[0, :first], bottom)
        fill(lines[0, first + size : width], bottom)
        span, side = 1, 0
        while span < box.columns:
            wider = min(4 * span, box.columns)
            _widened(lines[side], lines[1 - side], span, wider, (width - wider + 64) & ~63)
            span, side = wider, 1 - side
        write_row(
            lines[side],
            image[row, first_column:],
            flip,
            keep_holes,
            out[row, first_column:last_column],
        )
    return infinite
