"""Non-flat dilation of an image, by trying each of the element's pixels on whole rows at once."""

from typing import Any, NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.engine.kernels.images.chords import fill, larger, read_row
from napari_irregmorph.engine.kernels.jit import kernel

FAN_IN = 8


class Taps(NamedTuple):
    """``starts`` are flat offsets in a padded tile, and come in whole groups of `FAN_IN`."""

    starts: Array
    heights: Array
    top: int
    left: int


@kernel
def dilate_by_taps(
    image: Array,
    taps: Taps,
    flip: bool,
    bottom: Any,
    scratch: tuple[Array, Array, Array],
    out: Array,
    tile: tuple[int, int, int, int],
) -> bool:
    """Like `chords.dilate_tile`, but with NaN where no pixel is in reach."""
    padded, flat, best = scratch
    first_row, last_row, first_column, last_column = tile
    left, width, infinite = first_column + taps.left, padded.shape[1], False
    first, last = min(max(-left, 0), width), max(min(image.shape[1] - left, width), 0)
    for step in range(len(padded)):
        row = first_row + taps.top + step
        fill(padded[step], bottom)
        if 0 <= row < len(image) and first < last:
            infinite |= read_row(image[row, left + first :], flip, bottom, padded[step, first:last])
    starts, h, count = taps.starts, taps.heights, last_column - first_column
    for row in range(first_row, last_row):
        fill(best, bottom)
        at = np.uint64((row - first_row) * width)
        for k in range(0, len(starts), FAN_IN):
            a, b, c, d = at + starts[k], at + starts[k + 1], at + starts[k + 2], at + starts[k + 3]
            e, f, g, j = (
                at + starts[k + 4],
                at + starts[k + 5],
                at + starts[k + 6],
                at + starts[k + 7],
            )
            ha, hb, hc, hd = h[k], h[k + 1], h[k + 2], h[k + 3]
            he, hf, hg, hj = h[k + 4], h[k + 5], h[k + 6], h[k + 7]
            for i in range(np.uint64(len(best))):
                one = larger(
                    larger(flat[a + i] + ha, flat[b + i] + hb),
                    larger(flat[c + i] + hc, flat[d + i] + hd),
                )
                two = larger(
                    larger(flat[e + i] + he, flat[f + i] + hf),
                    larger(flat[g + i] + hg, flat[j + i] + hj),
                )
                best[i] = larger(best[i], larger(one, two))
        result, missing = out[row, first_column:], bottom - bottom
        for i in range(count):
            value = -best[i] if flip else best[i]
            result[i] = value if best[i] > bottom else missing
    return infinite
