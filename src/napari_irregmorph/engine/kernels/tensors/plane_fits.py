"""The slope of the linear function that best fits weighted samples, sixteen fits at once.

Offsets and rises are measured from the centre of each fit, in units of its sigma. In a plane, all
that concerns z is zero.
"""

from typing import NamedTuple

from napari_irregmorph.engine.kernels.eigen import Symmetric, Vector
from napari_irregmorph.engine.kernels.jit import helper
from napari_irregmorph.engine.kernels.lanes import Lanes, Mask, maximum, select, splat

# Samples count as flat if the determinant of their spread is under this share of a round one's.
_FLAT = 0.1
_DAMPING = 0.05  # Of the spread's trace. On a scanned surface, it removes the slope across that.
_LEAST_DAMPING = 1e-12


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
def _roundness(spread: Symmetric, has_z: bool) -> Lanes:
    """The determinant, over that of a round spread with the same trace."""
    zz, zy, zx, yy, yx, xx = spread
    trace = zz + yy + xx
    if not has_z:
        return 4.0 * (yy * xx - yx * yx) / (trace * trace)
    determinant = zz * (yy * xx - yx * yx) - zy * (zy * xx - yx * zx) + zx * (zy * yx - yy * zx)
    return 27.0 * determinant / (trace * trace * trace)


@helper
def fitted(sums: Moments, has_z: bool, may_be_flat: Mask) -> tuple[Vector, Lanes, Lanes]:
    """The slopes for each sigma, the rise at the centre, and the centroid's squared offset."""
    unit = 1.0 / sums.total
    z, y, x = sums.first[0] * unit, sums.first[1] * unit, sums.first[2] * unit
    zz = sums.second[0] * unit - z * z
    zy = sums.second[1] * unit - z * y
    zx = sums.second[2] * unit - z * x
    yy = sums.second[3] * unit - y * y
    yx = sums.second[4] * unit - y * x
    xx = sums.second[5] * unit - x * x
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
