"""Dilation by a parabola along one axis, at a cost that does not depend on its scale.

Arrays are shaped (outer, axis, inner), and NaN is a missing value.
"""

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.kernels.jit import helper, kernel

# Lines that are copied out together, so that each cache line is fetched once.
BLOCK = 16


@helper
def _envelope(line: Floats, curvature: float, hull: Floats) -> None:
    """Replace each value by the highest of ``line[j] - curvature (i - j)^2``."""
    # The parabolas that show are the upper hull of the points (j, line[j] - curvature j^2).
    places, lifted, tops = hull[0], hull[1], hull[2]
    count = np.uint64(0)
    one, two = np.uint64(1), np.uint64(2)
    for j in range(len(line)):
        top = line[j]
        if top == top:
            height = top - curvature * j * j
            while count >= two:
                x, y = places[count - one], lifted[count - one]
                if (y - lifted[count - two]) * (j - x) > (height - y) * (x - places[count - two]):
                    break
                count -= one
            places[count], lifted[count], tops[count] = j, height, top
            count += one
    if not count:
        return
    places[count], tops[count] = 0.0, -np.inf
    k = np.uint64(0)
    for i in range(len(line)):
        value = tops[k] - curvature * (i - places[k]) ** 2
        while True:
            following = tops[k + one] - curvature * (i - places[k + one]) ** 2
            if not following >= value:
                break
            value, k = following, k + one
        line[i] = value


@kernel
def dilate_lines(
    source: Array,
    curvature: float,
    sign: float,
    scratch: tuple[Floats, Floats],
    out: Array,
    start: int,
    stop: int,
) -> None:
    """Dilate a range of blocks of lines; with ``sign`` -1, erode. ``out`` may be ``source``."""
    (lines, hull), length, inner = scratch, source.shape[1], source.shape[2]
    across = (inner + BLOCK - 1) // BLOCK
    for block in range(start, stop):
        outer, first = block // across, block % across * BLOCK
        count = min(BLOCK, inner - first)
        if inner == 1:
            for i in range(length):
                lines[0, i] = sign * source[outer, i, 0]
        else:
            for i in range(length):
                row = source[outer, i, first:]
                for k in range(count):
                    lines[k, i] = sign * row[k]
        for k in range(count):
            _envelope(lines[k, :length], curvature, hull)
        if inner == 1:
            for i in range(length):
                out[outer, i, 0] = sign * lines[0, i] + 0.0
        else:
            for i in range(length):
                result = out[outer, i, first:]
                for k in range(count):
                    result[k] = sign * lines[k, i] + 0.0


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
