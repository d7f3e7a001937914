"""Percentiles of the values under an element."""

import numpy as np

from napari_irregmorph.engine.arrays import Floats, Ints
from napari_irregmorph.engine.kernels.jit import helper, kernel


@helper
def _percentile(values: Floats, count: int, percentile: float) -> float:
    """Quickselect among the first ``count`` values, which it reorders."""
    if not count:
        return np.nan
    low, high, rank = 0, count, min(int(count * percentile / 100), count - 1)
    while True:
        pivot, below = values[(low + high) >> 1], low
        for i in range(low, high):  # No branch depends on the values, so none is mispredicted.
            value = values[i]
            values[i], values[below] = values[below], value
            below += value < pivot
        if rank < below:
            high = below
            continue
        low = below
        for i in range(below, high):
            value = values[i]
            values[i], values[low] = values[low], value
            low += value == pivot
        if rank < low:
            return pivot


@kernel
def ranks_in_image(
    padded: Floats,
    steps: Ints,
    percentile: float,
    scratch: Floats,
    out: Floats,
    start: int,
    stop: int,
) -> None:
    """``padded`` has its rows end to end, and the last step is its width."""
    for row in range(start, stop):
        for column in range(out.shape[1]):
            corner, count = row * steps[-1] + column, 0
            for i in range(len(steps) - 1):
                scratch[count] = value = padded[corner + steps[i]]
                count += value == value
            out[row, column] = _percentile(scratch, count, percentile)


@kernel
def ranks_in_pairs(
    owners: Ints, values: Floats, percentile: float, ends: Ints, scratch: Floats, out: Floats
) -> None:
    """The percentile of each owner's values. ``ends`` holds where those start in ``scratch``."""
    for pair in range(len(owners)):
        scratch[ends[owners[pair]]] = values[pair]
        ends[owners[pair]] += 1
    start = 0
    for owner in range(len(out)):
        out[owner] = _percentile(scratch[start:], ends[owner] - start, percentile)
        start = ends[owner]
