"""A bicubic B-spline: its values, its extrema, and its maximum along a curve.

Positions are in pixels. The coefficients have one more row and column on each side.
"""

from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Floats, Ints
from napari_irregmorph.engine.kernels.jit import helper, kernel
from napari_irregmorph.engine.kernels.lanes import new_stack

Four = tuple[float, float, float, float]
_FINEST = 16  # Subdivisions of a pixel's side. Each small square is searched for one extremum.
MOST_PER_CELL = 13
_SINGULAR = 1e-9  # The least determinant of an isolated extremum's Hessian, over its squared trace.
_ROUNDING = 1e-14  # A curvature below this fraction of the value is only rounding.
_MARGIN = 1.001  # On a paraboloid the bounds are exact, so rounding could hide a peak on a side.
# The following are in pixels.
_CONVERGED = 1e-7  # Newton's method stops at a smaller step.
_SHIFT = 1e-6  # How far each cell is shifted when extrema are assigned to it.
_SAME_POINT = 1e-4  # Extrema that are closer than this count as one.
_ON_EDGE = 1e-9  # A position this far outside the domain still counts as inside.


class Border(NamedTuple):
    """Close points along an element's border, and short runs of them.

    ``spans`` has each run's first and last point, and ``bends`` its greatest curvature.
    """

    points: Floats
    spans: Ints
    bends: Floats
    step: float


class Landscape(NamedTuple):
    """A spline, with bounds on its slope and its second derivative around each cell."""

    coefficients: Floats
    slopes: Floats
    curvatures: Floats
    sign: float
    tolerance: float


@helper
def _weights(t: float) -> Four:
    s = 1 - t
    return (
        s * s * s * (1 / 6),
        2 / 3 + t * t * (t * 0.5 - 1),
        2 / 3 + s * s * (s * 0.5 - 1),
        t * t * t * (1 / 6),
    )


@helper
def _slopes(t: float) -> Four:
    s = 1 - t
    return -s * s * 0.5, t * (1.5 * t - 2), s * (2 - 1.5 * s), t * t * 0.5


@helper
def _bends(t: float) -> Four:
    return 1 - t, 3 * t - 2, 1 - 3 * t, t


@helper
def _cell(c: Floats, y: float, x: float) -> tuple[int, int]:
    return min(max(int(y), 0), c.shape[0] - 4), min(max(int(x), 0), c.shape[1] - 4)


@helper
def _blend(c: Floats, row: int, column: int, down: Four, across: Four) -> float:
    total, j = 0.0, np.uint64(column)
    one, two, three = j + np.uint64(1), j + np.uint64(2), j + np.uint64(3)
    for k in range(4):
        i = np.uint64(row + k)
        total += down[k] * (
            (across[0] * c[i, j] + across[1] * c[i, one])
            + (across[2] * c[i, two] + across[3] * c[i, three])
        )
    return total


@helper
def _value(c: Floats, y: float, x: float) -> float:
    row, column = _cell(c, y, x)
    return _blend(c, row, column, _weights(y - row), _weights(x - column))


@kernel
def read_spline(c: Floats, points: Floats, out: Floats) -> None:
    for i in range(len(points)):
        out[i] = _value(c, points[i, 0], points[i, 1])


@helper
def _hessian_bounds(c: Floats, row: int, column: int) -> tuple[float, float, float]:
    yy = yx = xx = 0.0
    for i in range(4):
        for j in range(2):
            y, x = row + j, column + i
            yy = max(yy, abs(c[y, x] - 2 * c[y + 1, x] + c[y + 2, x]))
            y, x = row + i, column + j
            xx = max(xx, abs(c[y, x] - 2 * c[y, x + 1] + c[y, x + 2]))
    for y in range(row, row + 3):
        for x in range(column, column + 3):
            yx = max(yx, abs(c[y, x] - c[y, x + 1] - c[y + 1, x] + c[y + 1, x + 1]))
    return yy, yx, xx


@helper
def _polished(c: Floats, row: int, column: int, y: float, x: float) -> tuple[float, float, float]:
    """Find a stationary point of one cell's polynomial by Newton's method.

    Returns y, x and the kind: 1 for a peak, -1 for a pit, and otherwise 0.
    """
    for _ in range(12):
        wy, wx, sy, sx = _weights(y), _weights(x), _slopes(y), _slopes(x)
        gy, gx = _blend(c, row, column, sy, wx), _blend(c, row, column, wy, sx)
        yy, xx = _blend(c, row, column, _bends(y), wx), _blend(c, row, column, wy, _bends(x))
        yx = _blend(c, row, column, sy, sx)
        determinant = yy * xx - yx * yx
        dy, dx = (yx * gx - xx * gy) / determinant, (yx * gy - yy * gx) / determinant
        y, x = y + dy, x + dx
        if not abs(dy) + abs(dx) < 0.5:
            break
        if abs(dy) + abs(dx) < _CONVERGED:
            is_isolated = determinant > _SINGULAR * (yy + xx) ** 2
            return y, x, (1.0 if yy < 0 else -1.0) if is_isolated else 0.0
    return y, x, 0.0


@kernel
def find_extrema(c: Floats, faint: float, out: Floats, start: int, stop: int) -> int:
    """Write rows of (y, x, kind) for a range of rows of cells, and return how many.

    A square is split only while the bounds on the second derivatives allow a stationary point in
    it.
    """
    stack, count = new_stack(), 0
    for row in range(start, stop):
        for column in range(c.shape[1] - 3):
            yy, yx, xx = _hessian_bounds(c, row, column)
            bends = min(yy, xx) > max(faint, _ROUNDING * abs(c[row + 1, column + 1]))
            first, stack[0], depth = count, _FINEST << 16, 1 if bends else 0
            while depth:
                depth -= 1
                size, top, left = stack[depth] >> 16, stack[depth] >> 8 & 255, stack[depth] & 255
                half = size / (2 * _FINEST)
                y, x = top / _FINEST + half, left / _FINEST + half
                reach = half * _MARGIN
                if abs(_blend(c, row, column, _slopes(y), _weights(x))) > (yy + yx) * reach:
                    continue
                if abs(_blend(c, row, column, _weights(y), _slopes(x))) > (yx + xx) * reach:
                    continue
                if size > 1:
                    for k in range(4):
                        corner = (top + k // 2 * size // 2) << 8 | left + k % 2 * size // 2
                        stack[depth + k] = size // 2 << 16 | corner
                    depth += 4
                    continue
                y, x, kind = _polished(c, row, column, y, x)
                # The cell is shifted a little, so that a point on its side counts once.
                is_new = kind != 0 and -_SHIFT <= y < 1 - _SHIFT and -_SHIFT <= x < 1 - _SHIFT
                for k in range(first, count):
                    is_new &= abs(out[k, 0] - row - y) + abs(out[k, 1] - column - x) > _SAME_POINT
                if is_new and count - first < MOST_PER_CELL:
                    out[count, 0], out[count, 1], out[count, 2] = row + y, column + x, kind
                    count += 1
    return count


@helper
def _probe(land: Landscape, y: float, x: float) -> tuple[float, float]:
    """The value at the nearest position in the domain, and the distance to that position."""
    c = land.coefficients
    at_y, at_x = min(max(y, 0.0), c.shape[0] - 3.0), min(max(x, 0.0), c.shape[1] - 3.0)
    return land.sign * _value(c, at_y, at_x), max(abs(y - at_y), abs(x - at_x))


@helper
def _at_edge(land: Landscape, y: float, x: float, far_y: float, far_x: float) -> float:
    """The value where a short step from inside the domain leaves it."""
    share, limits = 1.0, land.coefficients.shape
    for near, far, limit in ((y, far_y, limits[0] - 3.0), (x, far_x, limits[1] - 3.0)):
        if not 0 <= far <= limit and far != near:
            share = min(share, max((min(max(far, 0.0), limit) - near) / (far - near), 0.0))
    return _probe(land, y + share * (far_y - y), x + share * (far_x - x))[0]


@kernel
def raise_to_border(
    land: Landscape, border: Border, queries: Floats, scratch: tuple[Floats, Floats], best: Floats
) -> None:
    """Raise ``best`` to the spline's maximum on the border around each query, to the tolerance.

    A run of the border is halved only while its bound is above the best so far.
    """
    stack, points, (values, offs) = new_stack(), border.points, scratch
    for query in range(len(queries)):
        y, x, top, done = queries[query, 0], queries[query, 1], best[query], -1
        for span in range(len(border.spans)):
            for side in range(2):
                i = border.spans[span, side]
                if i != done:
                    values[i], offs[i] = _probe(land, y + points[i, 0], x + points[i, 1])
                    top, done = max(top, values[i] if offs[i] < _ON_EDGE else top), i
        for span in range(len(border.spans)):
            stack[0], stack[1], depth = border.spans[span, 0], border.spans[span, 1], 2
            row, column = _cell(land.coefficients, y + points[stack[0], 0], x + points[stack[0], 1])
            slope = land.slopes[row, column]
            bend = (land.curvatures[row, column] + slope * border.bends[span]) / 8
            while depth:
                depth -= 2
                i, j = stack[depth], stack[depth + 1]
                length, is_cut = (j - i) * border.step, max(offs[i], offs[j]) >= _ON_EDGE
                bound = max(values[i], values[j]) + (slope * length if is_cut else bend * length**2)
                if bound <= top + land.tolerance or offs[i] + offs[j] > length + _ON_EDGE:
                    continue
                if j - i > 1:
                    m = (i + j) // 2
                    values[m], offs[m] = _probe(land, y + points[m, 0], x + points[m, 1])
                    top = max(top, values[m] if offs[m] < _ON_EDGE else top)
                    stack[depth + 1], stack[depth + 2], stack[depth + 3] = m, m, j
                    depth += 4
                elif is_cut and min(offs[i], offs[j]) < _ON_EDGE:
                    i, j = (i, j) if offs[i] < offs[j] else (j, i)
                    near_y, near_x = y + points[i, 0], x + points[i, 1]
                    top = max(
                        top, _at_edge(land, near_y, near_x, y + points[j, 0], x + points[j, 1])
                    )
        best[query] = top
