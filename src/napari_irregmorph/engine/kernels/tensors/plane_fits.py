"""The slope of the linear function that best fits weighted samples, sixteen fits at once.

Offsets and rises are measured from the centre of each fit, in units of its sigma. In a plane, all
that concerns z is zero.
"""

from typing import NamedTuple

from napari_irregmorph.engine.kernels.eigen import Symmetric, Vector, eigensystem
from napari_irregmorph.engine.kernels.jit import helper
from napari_irregmorph.engine.kernels.lanes import Lanes, Mask, maximum, minimum, select, splat

# Samples count as flat if the determinant of their spread is under this share of a round one's.
_FLAT = 0.1
_DAMPING = 0.05  # Of the spread's trace. On a scanned surface, it removes the slope across that.
_LEAST_DAMPING = 1e-12
# A fit starts to be blind, and is fully so, where the variance is these shares of the largest.
_BLIND = (0.15, 0.05)
_THINNEST = 1e-4  # With a smaller determinant of their spread, pixels do not span all their axes.


class Moments(NamedTuple):
    """The weighted sums of 1, of the offsets, of their products, and the same times the rises."""

    total: Lanes
    first: Vector
    second: Symmetric
    rise: Lanes
    rises: Vector


@helper
def no_moments() -> Moments:
    zero = splat(0.0)
    return Moments(
        zero, (zero, zero, zero), (zero, zero, zero, zero, zero, zero), zero, (zero, zero, zero)
    )


@helper
def _solved(matrix: Symmetric, right: Vector) -> Vector:
    """By elimination, which unlike Cramer's rule stays accurate for samples along a line."""
    zz, zy, zx, yy, yx, xx = matrix
    y_by_z = zy / zz
    x_by_z = zx / zz
    yy = yy - y_by_z * zy
    yx = yx - y_by_z * zx
    x_by_y = yx / yy
    for_y = right[1] - y_by_z * right[0]
    x = (right[2] - x_by_z * right[0] - x_by_y * for_y) / (xx - x_by_z * zx - x_by_y * yx)
    y = for_y / yy - x_by_y * x
    return right[0] / zz - y_by_z * y - x_by_z * x, y, x


@helper
def _determinant(matrix: Symmetric) -> Lanes:
    zz, zy, zx, yy, yx, xx = matrix
    return zz * (yy * xx - yx * yx) - zy * (zy * xx - yx * zx) + zx * (zy * yx - yy * zx)


@helper
def _roundness(spread: Symmetric, has_z: bool) -> Lanes:
    """The determinant, over that of a round spread with the same trace."""
    zz, _, _, yy, yx, xx = spread
    trace = zz + yy + xx
    if not has_z:
        return 4.0 * (yy * xx - yx * yx) / (trace * trace)
    return 27.0 * _determinant(spread) / (trace * trace * trace)


@helper
def _spread(sums: Moments) -> Symmetric:
    unit = 1.0 / sums.total
    z, y, x = sums.first[0] * unit, sums.first[1] * unit, sums.first[2] * unit
    return (
        sums.second[0] * unit - z * z,
        sums.second[1] * unit - z * y,
        sums.second[2] * unit - z * x,
        sums.second[3] * unit - y * y,
        sums.second[4] * unit - y * x,
        sums.second[5] * unit - x * x,
    )


@helper
def blind_directions(sums: Moments) -> Symmetric:
    """The projection onto the directions in which the samples do not spread."""
    sizes, axes = eigensystem(_spread(sums))
    zz = zy = zx = yy = yx = xx = splat(0.0)
    for k in range(1, 3):
        share = sizes[k] / maximum(sizes[0], 1e-300)
        blind = minimum(maximum((_BLIND[0] - share) / (_BLIND[0] - _BLIND[1]), 0.0), 1.0)
        z, y, x = axes[k]
        zz, zy, zx = zz + blind * z * z, zy + blind * z * y, zx + blind * z * x
        yy, yx, xx = yy + blind * y * y, yx + blind * y * x, xx + blind * x * x
    return zz, zy, zx, yy, yx, xx


@helper
def spans_axes(sums: Moments, margins: tuple[int, int, int]) -> Mask:
    """Whether pixels spread along all the axes that have a margin. A lone row does not."""
    zz, zy, zx, yy, yx, xx = _spread(sums)
    zz = zz + (0.0 if margins[0] else 1.0)
    yy = yy + (0.0 if margins[1] else 1.0)
    xx = xx + (0.0 if margins[2] else 1.0)
    return _determinant((zz, zy, zx, yy, yx, xx)) > _THINNEST


@helper
def fitted(sums: Moments, has_z: bool, may_be_flat: Mask) -> tuple[Vector, Lanes, Lanes]:
    """The slopes for each sigma, the rise at the centre, and the centroid's squared offset."""
    unit = 1.0 / sums.total
    z, y, x = sums.first[0] * unit, sums.first[1] * unit, sums.first[2] * unit
    zz, zy, zx, yy, yx, xx = _spread(sums)
    right = (
        (sums.rises[0] - sums.rise * z) * unit,
        (sums.rises[1] - sums.rise * y) * unit,
        (sums.rises[2] - sums.rise * x) * unit,
    )
    roundness = maximum(_roundness((zz, zy, zx, yy, yx, xx), has_z), 0.0)
    flatness = select(may_be_flat, maximum(1.0 - roundness / _FLAT, 0.0), 0.0)
    damping = (zz + yy + xx) * (flatness * _DAMPING + _LEAST_DAMPING) + 1e-100
    damped = zz + damping, zy, zx, yy + damping, yx, xx + damping
    # A second solution gives back most of what the damping took from the well-known slopes.
    a, b, c = _solved(damped, right)
    slopes = _solved(
        damped, (right[0] + damping * a, right[1] + damping * b, right[2] + damping * c)
    )
    rise = sums.rise * unit - (slopes[0] * z + slopes[1] * y + slopes[2] * x)
    return slopes, rise, z * z + y * y + x * x
