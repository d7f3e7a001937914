"""Growing and shrinking all labels of a volume at once, by a short distance.

The squared distance is a sum over the axes, so it is found along z, then y, then x. Each step tries
the offsets within reach on whole rows. ``squares`` has their squared lengths, for each axis.
"""

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.kernels.jit import helper, kernel

Squares = tuple[Floats, Floats, Floats]


@helper
def _nearer_border(own: Array, other: Array, theirs: Floats, square: float, best: Floats) -> None:
    for i in range(len(best)):
        found = (theirs[i] if other[i] == own[i] else 0.0) + square
        best[i] = found if found < best[i] else best[i]


@kernel
def shrink_rows(
    labels: Array,
    squares: Squares,
    limit: float,
    scratch: tuple[Floats, Floats, Floats],
    out: Array,
    z: int,
    start: int,
    stop: int,
) -> None:
    """Keep the pixels whose squared distance to another label is above the limit."""
    (depth, height, width), (plane, line, best) = labels.shape, scratch
    along_z, along_y, along_x = len(squares[0]) - 1, len(squares[1]) - 1, len(squares[2]) - 1
    first = max(start - along_y, 0)
    for y in range(first, min(stop + along_y, height)):
        own, row = labels[z, y], plane[y - first]
        for i in range(width):
            row[i] = np.inf
        for k in range(max(z - along_z, 0), min(z + along_z + 1, depth)):
            other, square = labels[k, y], squares[0][abs(k - z)]
            for i in range(width):
                row[i] = square if (other[i] != own[i]) & (square < row[i]) else row[i]
    for y in range(start, stop):
        own, result = labels[z, y], out[z, y]
        for i in range(width):
            line[i] = best[i] = np.inf
        for k in range(max(y - along_y, 0), min(y + along_y + 1, height)):
            _nearer_border(own, labels[z, k], plane[k - first], squares[1][abs(k - y)], line)
        for k in range(-along_x, along_x + 1):
            here, there, count = max(-k, 0), max(k, 0), width - abs(k)
            _nearer_border(
                own[here:], own[there:], line[there:], squares[2][abs(k)], best[here : here + count]
            )
        for i in range(width):
            result[i] = own[i] if best[i] > limit else 0


@helper
def _nearer_label(other: Array, theirs: Floats, square: float, owner: Array, best: Floats) -> None:
    for i in range(len(best)):
        found = theirs[i] + square
        is_nearer = found < best[i]
        owner[i], best[i] = other[i] if is_nearer else owner[i], found if is_nearer else best[i]


@kernel
def grow_rows(
    labels: Array,
    squares: Squares,
    limit: float,
    scratch: tuple[Floats, Floats, Floats, Array, Array],
    out: Array,
    z: int,
    start: int,
    stop: int,
) -> None:
    """Give each pixel the nearest label within the limit. Of equally near ones, the first wins."""
    (depth, height, width), (plane, line, best, owners, line_owner) = labels.shape, scratch
    along_z, along_y, along_x = len(squares[0]) - 1, len(squares[1]) - 1, len(squares[2]) - 1
    first = max(start - along_y, 0)
    for y in range(first, min(stop + along_y, height)):
        row, owner = plane[y - first], owners[y - first]
        for i in range(width):
            row[i] = np.inf
        for k in range(max(z - along_z, 0), min(z + along_z + 1, depth)):
            other, square = labels[k, y], squares[0][abs(k - z)]
            for i in range(width):
                is_nearer = (other[i] != 0) & (square < row[i])
                owner[i], row[i] = (
                    other[i] if is_nearer else owner[i],
                    square if is_nearer else row[i],
                )
    for y in range(start, stop):
        result = out[z, y]
        for i in range(width):
            line[i] = best[i] = np.inf
        for k in range(max(y - along_y, 0), min(y + along_y + 1, height)):
            _nearer_label(
                owners[k - first], plane[k - first], squares[1][abs(k - y)], line_owner, line
            )
        for k in range(-along_x, along_x + 1):
            here, there, count = max(-k, 0), max(k, 0), width - abs(k)
            _nearer_label(
                line_owner[there:],
                line[there:],
                squares[2][abs(k)],
                result[here:],
                best[here : here + count],
            )
        for i in range(width):
            result[i] = result[i] if best[i] <= limit else 0
