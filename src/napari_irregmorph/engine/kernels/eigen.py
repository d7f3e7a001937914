"""The eigenvalues and eigenvectors of symmetric matrices, sixteen at once.

In 3-D, Jacobi's rotations need no special case for equal eigenvalues, as the closed form does.
"""

import math

import numpy as np

from napari_irregmorph.engine.arrays import Floats, Ints
from napari_irregmorph.engine.kernels.jit import helper, kernel
from napari_irregmorph.engine.kernels.lanes import (
    WIDTH,
    Lanes,
    absolute,
    lane,
    load,
    maximum,
    minimum,
    root,
    select,
    splat,
)

Vector = tuple[Lanes, Lanes, Lanes]  # (z, y, x)
Symmetric = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]  # zz, zy, zx, yy, yx and xx.
_ROTATIONS = 18
_ROUNDING = 1e-16
_TINY = 1e-300


@helper
def _mixed(one: Vector, weight: Lanes, other: Vector, other_weight: Lanes) -> Vector:
    return (
        one[0] * weight + other[0] * other_weight,
        one[1] * weight + other[1] * other_weight,
        one[2] * weight + other[2] * other_weight,
    )


@helper
def _larger_first(one: Lanes, u: Vector, other: Lanes, v: Vector) -> tuple:
    swap = other > one
    first = select(swap, v[0], u[0]), select(swap, v[1], u[1]), select(swap, v[2], u[2])
    second = select(swap, u[0], v[0]), select(swap, u[1], v[1]), select(swap, u[2], v[2])
    return select(swap, other, one), first, select(swap, one, other), second


@helper
def eigensystem(matrix: Symmetric) -> tuple[Vector, tuple[Vector, Vector, Vector]]:
    """The eigenvalues, the largest first, and their unit vectors. None may be negative."""
    trace = maximum(matrix[0] + matrix[3] + matrix[5], _TINY)
    unit = 1.0 / trace
    a, b, c = matrix[0] * unit, matrix[3] * unit, matrix[5] * unit
    ab, ac, bc = matrix[1] * unit, matrix[2] * unit, matrix[4] * unit
    zero = splat(0.0)
    one = splat(1.0)
    u, v, w = (one, zero, zero), (zero, one, zero), (zero, zero, one)
    for _ in range(_ROTATIONS):
        if not absolute(ab) + absolute(ac) + absolute(bc) > _ROUNDING:
            break
        # Squares of smaller numbers could be subnormal, and those are very slow.
        ab = select(absolute(ab) > _ROUNDING**2, ab, 0.0)
        half = (b - a) * 0.5
        divisor = absolute(half) + root(half * half + ab * ab) + _TINY
        tangent = select(half > 0.0, ab, zero - ab) / divisor
        cos = 1.0 / root(1.0 + tangent * tangent)
        sin = tangent * cos
        # Each rotation clears ab. The axes then move on by one, so the next clears another entry.
        a, b, c = b + tangent * ab, c, a - tangent * ab
        ab, ac, bc = sin * ac + cos * bc, zero, cos * ac - sin * bc
        u, v, w = _mixed(u, sin, v, cos), w, _mixed(u, cos, v, zero - sin)
    a, u, b, v = _larger_first(a, u, b, v)
    b, v, c, w = _larger_first(b, v, c, w)
    a, u, b, v = _larger_first(a, u, b, v)
    values = maximum(a * trace, 0.0), maximum(b * trace, 0.0), maximum(c * trace, 0.0)
    return values, (u, v, w)


@kernel
def decompose(entries: Floats, values: Floats, vectors: Floats) -> None:
    """``entries`` has a row for each of a `Symmetric`, padded to whole lanes."""
    row = entries.shape[1]
    for first in range(0, len(values), WIDTH):
        matrix = (
            load(entries, first),
            load(entries, first + row),
            load(entries, first + 2 * row),
            load(entries, first + 3 * row),
            load(entries, first + 4 * row),
            load(entries, first + 5 * row),
        )
        sizes, axes = eigensystem(matrix)
        count = min(WIDTH, len(values) - first)
        for k in range(3):
            size = sizes[k]
            z, y, x = axes[k]
            for i in range(count):
                values[first + i, k] = lane(size, i)
                vectors[first + i, k, 0] = lane(z, i)
                vectors[first + i, k, 1] = lane(y, i)
                vectors[first + i, k, 2] = lane(x, i)


@helper
def _arctangent(y: Lanes, x: Lanes) -> Lanes:
    """``arctan2``, from the series for a quarter of the angle in the first octant."""
    tangent = minimum(absolute(y), absolute(x)) / maximum(maximum(absolute(y), absolute(x)), _TINY)
    for _ in range(2):
        tangent = tangent / (1.0 + root(1.0 + tangent * tangent))
    series = splat(0.0)
    for power in range(21, 0, -2):
        series = 1 / power - tangent * tangent * series
    angle = 4.0 * tangent * series
    angle = select(absolute(y) > absolute(x), math.pi / 2 - angle, angle)
    angle = select(x * -1.0 > 0.0, math.pi - angle, angle)
    return select(y * -1.0 > 0.0, 0.0 - angle, angle)


@kernel
def decompose_in_plane(
    entries: Floats, least: float, rows: Ints, out: tuple[Floats, Floats, Floats]
) -> None:
    """Write the eigenvalues, the angle and the coherence to some ``rows``.

    ``entries`` has yy, yx and xx, padded to whole lanes. Below the ``least`` coherence, the angle
    is NaN.
    """
    values, angles, coherences = out
    for first in range(0, len(rows), WIDTH):
        yy = load(entries, first)
        yx = load(entries, first + entries.shape[1])
        xx = load(entries, first + 2 * entries.shape[1])
        mean = (yy + xx) * 0.5
        unit = 1.0 / maximum(mean, _TINY)
        cos = (xx - yy) * 0.5 * unit
        sin = yx * unit
        coherence = minimum(root(cos * cos + sin * sin), 1.0)
        angle = _arctangent(sin, cos) * 0.5 + math.pi / 2
        angle = select(math.pi > angle, angle, 0.0)
        angle = select(least > coherence, np.nan, angle)
        larger = mean + coherence * mean
        smaller = mean - coherence * mean
        for i in range(min(WIDTH, len(rows) - first)):
            row = np.uint64(rows[first + i])
            values[row, 0] = lane(larger, i)
            values[row, 1] = lane(smaller, i)
            angles[row] = lane(angle, i)
            coherences[row] = lane(coherence, i)
