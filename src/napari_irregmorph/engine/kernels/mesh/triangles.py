"""Linear interpolation over triangles, onto a grid or onto indexed points.

Each call fills its own part of the output from all the triangles in order, so the result does not
depend on the number of threads. Outputs start as NaN.
"""

import math
from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.kernels.jit import helper, kernel
from napari_irregmorph.engine.kernels.lanes import WIDTH, new_stack
from napari_irregmorph.engine.kernels.search.tree import Index, push_children

_PIXEL_MARGIN = 1e-3  # In pixels, so that rounding does not skip a pixel on an edge.


class Mesh(NamedTuple):
    """``triangles`` has three rows of ``points`` (y, x, value) each; they may be degenerate."""

    points: Floats
    triangles: Array
    max_edge: float
    slack: float  # How far outside a triangle still counts as on it.


@helper
def _corners(mesh: Mesh, triangle: int) -> tuple:
    points, corner = mesh.points, mesh.triangles[triangle]
    a, b, c = corner[0], corner[1], corner[2]
    return (
        (points[a, 0], points[a, 1], points[a, 2]),
        (points[b, 0], points[b, 1], points[b, 2]),
        (points[c, 0], points[c, 1], points[c, 2]),
    )


@helper
def _span(a: float, b: float, c: float, slack: float) -> tuple[float, float]:
    return min(a, min(b, c)) - slack, max(a, max(b, c)) + slack


@helper
def _length(a: tuple, b: tuple) -> float:
    return math.sqrt((b[0] - a[0]) ** 2 + (b[1] - a[1]) ** 2)


@helper
def _turn(a: tuple, b: tuple, y: float, x: float) -> float:
    """Twice the signed area of the triangle from ``a`` to ``b`` to (y, x)."""
    return (b[1] - a[1]) * (y - a[0]) - (b[0] - a[0]) * (x - a[1])


@helper
def _on_edge(mesh: Mesh, a: tuple, b: tuple, y: float, x: float) -> float:
    """The value at a point on the edge from ``a`` to ``b``, or NaN."""
    if abs(y - a[0]) <= mesh.slack and abs(x - a[1]) <= mesh.slack:
        return a[2]
    length = _length(a, b)
    if length > mesh.max_edge or abs(_turn(a, b, y, x)) > mesh.slack * length:
        return np.nan
    share = ((y - a[0]) * (b[0] - a[0]) + (x - a[1]) * (b[1] - a[1])) / (length * length)
    return a[2] + share * (b[2] - a[2]) if 0 <= share <= 1 else np.nan


@helper
def _value(mesh: Mesh, a: tuple, b: tuple, c: tuple, longest: float, y: float, x: float) -> float:
    """The value at (y, x) in a triangle that turns from +x towards +y, or NaN."""
    weight_a, weight_b, weight_c = _turn(b, c, y, x), _turn(c, a, y, x), _turn(a, b, y, x)
    least, doubt = min(weight_a, min(weight_b, weight_c)), mesh.slack * longest
    if least < -2 * doubt:
        return np.nan
    total = weight_a + weight_b + weight_c
    # A very thin triangle caused by rounding would spread distant values over nearby samples.
    if total <= 0.25 * doubt and b != c:
        return np.nan
    if least <= 2 * doubt:
        # Corners and short edges keep their values, even beside a gap.
        for corner in (a, b, c):
            if y == corner[0] and x == corner[1]:
                return corner[2]
        for first, second in ((a, b), (b, c), (c, a)):
            value = _on_edge(mesh, first, second, y, x)
            if value == value:
                return value
    if least <= 0 or longest > mesh.max_edge:
        return np.nan
    return a[2] + (weight_b * (b[2] - a[2]) + weight_c * (c[2] - a[2])) / total


@helper
def _longest(a: tuple, b: tuple, c: tuple) -> float:
    return max(_length(a, b), max(_length(b, c), _length(c, a)))


@helper
def _cells_between(axis: Floats, spacing: float, span: tuple[float, float]) -> tuple[int, int]:
    first = np.ceil((span[0] - axis[0]) / spacing - _PIXEL_MARGIN)
    last = np.floor((span[1] - axis[0]) / spacing + _PIXEL_MARGIN)
    return int(min(max(first, 0.0), len(axis))), int(min(max(last + 1, 0.0), len(axis)))


@kernel
def fill_grid(mesh: Mesh, y: Floats, x: Floats, spacing: tuple[float, float], out: Floats) -> None:
    """Fill the pixels at rows ``y`` and columns ``x``."""
    for triangle in range(len(mesh.triangles)):
        a, b, c = _corners(mesh, triangle)
        top, bottom = _cells_between(y, spacing[0], _span(a[0], b[0], c[0], mesh.slack))
        if top >= bottom:
            continue
        left, right = _cells_between(x, spacing[1], _span(a[1], b[1], c[1], mesh.slack))
        longest = _longest(a, b, c)
        for row in range(top, bottom):
            first, last = left, right
            if right - left > 16:
                first, last = _cells_between(x, spacing[1], _chord(a, b, c, y[row], mesh.slack))
            for column in range(first, last):
                value = _value(mesh, a, b, c, longest, y[row], x[column])
                if value == value:
                    out[row, column] = value


@helper
def _chord(a: tuple, b: tuple, c: tuple, y: float, slack: float) -> tuple[float, float]:
    """The range of x that a triangle spans near ``y``. This keeps long, thin triangles cheap."""
    low, high = np.inf, -np.inf
    for first, second in ((a, b), (b, c), (c, a)):
        rise = second[0] - first[0]
        if min(first[0], second[0]) - slack <= y <= max(first[0], second[0]) + slack:
            for side in (-1.0, 1.0):
                share = (y + side * slack - first[0]) / rise if rise else side
                x = first[1] + min(max(share, 0.0), 1.0) * (second[1] - first[1])
                low, high = min(low, x), max(high, x)
    return low - slack, high + slack


@helper
def _beyond(a: tuple, b: tuple, box: Floats, doubt: float) -> bool:
    """Whether all of a box is on the outer side of an edge."""
    y, x = box[2] if b[1] > a[1] else box[0], box[1] if b[0] > a[0] else box[3]
    return _turn(a, b, y, x) < -doubt


@kernel
def fill_points(mesh: Mesh, queries: Index, top_node: int, out: Floats) -> None:
    """Fill the slots of the queries under one node."""
    stack, first_leaf = new_stack(), len(queries.boxes) // 2
    y, x, slot = queries.groups
    for triangle in range(len(mesh.triangles)):
        a, b, c = _corners(mesh, triangle)
        low_y, high_y = _span(a[0], b[0], c[0], mesh.slack)
        low_x, high_x = _span(a[1], b[1], c[1], mesh.slack)
        stack[0], depth, longest = top_node, 1, -1.0
        while depth:
            depth -= 1
            node = stack[depth]
            box = queries.boxes[node]
            if box[0] > high_y or box[2] < low_y or box[1] > high_x or box[3] < low_x:
                continue
            longest = _longest(a, b, c) if longest < 0 else longest
            doubt = 2 * mesh.slack * longest
            if _beyond(a, b, box, doubt) or _beyond(b, c, box, doubt) or _beyond(c, a, box, doubt):
                continue
            if node < first_leaf:
                depth = push_children(stack, depth, node)
                continue
            for i in range((node - first_leaf) * WIDTH, (node - first_leaf + 1) * WIDTH):
                if slot[i] >= 0 and low_y <= y[i] <= high_y and low_x <= x[i] <= high_x:
                    value = _value(mesh, a, b, c, longest, y[i], x[i])
                    if value == value:
                        out[slot[i]] = value
