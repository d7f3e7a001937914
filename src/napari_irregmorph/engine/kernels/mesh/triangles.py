"""Linear interpolation over triangles, onto a grid or onto indexed points.

Each call fills its own part of the output from all the triangles in order, so the result does not
depend on the number of threads. Outputs start as NaN.
"""

import math
from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.kernels.jit import helper, kernel
from napari_irregmorph.engine.kernels.lanes import (
    WIDTH,
    Lanes,
    Mask,
    first_lane,
    load,
    maximum,
    minimum,
    new_stack,
)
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
def _facing(a: tuple, b: tuple, box: Floats, doubt: Lanes) -> Mask:
    """The edges that have some of a box on their inner side."""
    across, down = b[1] - a[1], b[0] - a[0]
    most = maximum(across * (box[0] - a[0]), across * (box[2] - a[0]))
    return doubt <= most - minimum(down * (box[1] - a[1]), down * (box[3] - a[1]))


@helper
def _fill_leaf(
    mesh: Mesh, triangle: int, longest: float, queries: Index, first: int, out: Floats
) -> None:
    (a, b, c), (y, x, slot) = _corners(mesh, triangle), queries.groups
    ys, xs, doubt = load(y, first), load(x, first), -2 * mesh.slack * longest
    near: Mask = (
        (doubt <= _turn(a, b, ys, xs))
        & (doubt <= _turn(b, c, ys, xs))
        & (doubt <= _turn(c, a, ys, xs))
    )
    while near:
        i, near = first + first_lane(near), near & (near - 1)
        low_y, high_y = _span(a[0], b[0], c[0], mesh.slack)
        low_x, high_x = _span(a[1], b[1], c[1], mesh.slack)
        if slot[i] >= 0 and low_y <= y[i] <= high_y and low_x <= x[i] <= high_x:
            value = _value(mesh, a, b, c, longest, y[i], x[i])
            if value == value:
                out[slot[i]] = value


@helper
def _in_lanes(mesh: Mesh, start: int, batch: Floats) -> tuple:
    """The corners of `WIDTH` triangles. The last row of ``batch`` gets their longest edges."""
    for k in range(WIDTH):
        a, b, c = _corners(mesh, min(start + k, len(mesh.triangles) - 1))
        batch[0, k], batch[1, k], batch[2, k], batch[3, k] = a[0], a[1], b[0], b[1]
        batch[4, k], batch[5, k], batch[6, k] = c[0], c[1], _longest(a, b, c)
    return (
        (load(batch, 0), load(batch, WIDTH)),
        (load(batch, 2 * WIDTH), load(batch, 3 * WIDTH)),
        (load(batch, 4 * WIDTH), load(batch, 5 * WIDTH)),
    )


@kernel
def fill_points(mesh: Mesh, queries: Index, top_node: int, batch: Floats, out: Floats) -> None:
    """Fill the slots of the queries under one node. ``batch`` is scratch of 7 x `WIDTH`.

    Triangles that follow each other are mostly close, so they search the index together.
    """
    stack, first_leaf, slack = new_stack(), len(queries.boxes) // 2, mesh.slack
    for start in range(0, len(mesh.triangles), WIDTH):
        a, b, c = _in_lanes(mesh, start, batch)
        low_y, low_x = (
            minimum(a[0], minimum(b[0], c[0])) - slack,
            minimum(a[1], minimum(b[1], c[1])) - slack,
        )
        high_y, high_x = (
            maximum(a[0], maximum(b[0], c[0])) + slack,
            maximum(a[1], maximum(b[1], c[1])) + slack,
        )
        doubt = load(batch, 6 * WIDTH) * (-2 * slack)
        stack[0], depth = top_node, 1
        while depth:
            depth -= 1
            node = stack[depth]
            box = queries.boxes[node]
            near = (box[0] <= high_y) & (low_y <= box[2]) & (box[1] <= high_x) & (low_x <= box[3])
            if near:
                near &= (
                    _facing(a, b, box, doubt)
                    & _facing(b, c, box, doubt)
                    & _facing(c, a, box, doubt)
                )
            if near and node < first_leaf:
                depth, near = push_children(stack, depth, node), 0
            while near:
                k, near = first_lane(near), near & (near - 1)
                triangle = min(start + k, len(mesh.triangles) - 1)
                _fill_leaf(mesh, triangle, batch[6, k], queries, (node - first_leaf) * WIDTH, out)
