"""Dilation of an image by a large non-flat element, which tries only the pixels that may win.

The result is made in square blocks. A pixel is skipped if, even under the element's highest part
over the block, it stays below all that the block has reached so far. The same test is then made
for each row of the block.
"""

from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Floats, Ints
from napari_irregmorph.engine.kernels.jit import kernel
from napari_irregmorph.engine.kernels.lanes import (
    WIDTH,
    first_lane,
    highest,
    load,
    maximum,
    splat,
    store,
)

_BETWEEN_BOUNDS = 400  # Updates of a row. Finding the bounds costs as much as a tenth of them.


class Reaches(NamedTuple):
    """Flat tables for the window of pixels that reach a block. A pixel is at (r, c) in it."""

    heights: Floats  # At (r - row + WIDTH - 1, width - 1 - c): those on the block's row.
    over_rows: Floats  # At (c, height - 1 - r): the highest on each row of the block.
    over_block: Floats  # At (r, c).
    order: Ints  # Of the window's rows: far apart ones first, so that the bounds rise early.
    width: int


@kernel
def dilate_blocks(
    padded: Floats, stride: int, reaches: Reaches, scratch: Floats, out: Floats
) -> None:
    """Fill ``out``, which is `WIDTH` rows of whole blocks, from the flat image around them."""
    heights, over_rows, over_block, order, width = reaches
    height, floors = len(order), WIDTH * WIDTH
    for left in range(0, out.shape[1], WIDTH):
        for i in range(WIDTH + 1):
            store(scratch, i * WIDTH, splat(-np.inf))
        floor, updates = -np.inf, 0
        for r in order:
            start = r * stride + left
            for first in range(0, width, WIDTH):
                some = load(padded, start + first) + load(over_block, r * width + first) > floor
                while some:
                    c, some = first + first_lane(some), some & (some - 1)
                    value = padded[start + c]
                    at = (r + WIDTH - 1) * (width + WIDTH) + width - 1 - c
                    best = load(over_rows, c * (height + WIDTH) + height - 1 - r) + value
                    if best > load(scratch, floors):
                        updates += WIDTH
                        for i in range(WIDTH):
                            reached = load(heights, at - i * (width + WIDTH)) + value
                            store(scratch, i * WIDTH, maximum(reached, load(scratch, i * WIDTH)))
            if updates > _BETWEEN_BOUNDS:
                for i in range(WIDTH):
                    scratch[floors + i] = -highest(load(scratch, i * WIDTH) * -1.0)
                floor, updates = -highest(load(scratch, floors) * -1.0), 0
        for i in range(WIDTH):
            store(out, i * out.shape[1] + left, load(scratch, i * WIDTH))
