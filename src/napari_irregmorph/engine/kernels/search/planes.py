"""Planes through the nearest samples, and counts of level neighbours, for the ground filter."""

import math

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.kernels.jit import helper, kernel
from napari_irregmorph.engine.kernels.lanes import WIDTH, first_lane, load, new_stack
from napari_irregmorph.engine.kernels.search.tree import Tree, push_children

NEIGHBOURS = 8
_TINY = 1e-300  # The least bound, so that a sample at the point itself is found.
FLUSH = 0.1  # A sample is level with a point within this many metres, plus this slope.
# The rows of the output of `fit_planes`.
HEIGHT, SLOPE, ROUGHNESS, LEVEL = range(4)


@helper
def _gap_squared(tree: Tree, node: int, y: float, x: float) -> float:
    box = tree.boxes[node]
    dy, dx = max(max(box[0] - y, y - box[2]), 0.0), max(max(box[1] - x, x - box[3]), 0.0)
    return dy * dy + dx * dx if tree.tops[node] > -np.inf else np.inf


@helper
def _nearest(
    tree: Tree, y: float, x: float, least: float, stack: Array, found: Array, squares: Floats
) -> None:
    """The nearest samples with a squared distance above ``least``. Unused entries are infinite.

    The points mostly follow each other closely, so those found for the last one bound the search.
    """
    bound = np.inf
    if squares[NEIGHBOURS - 1] < np.inf:
        bound = _TINY
        for k in range(NEIGHBOURS):
            square = (tree.y[found[k]] - y) ** 2 + (tree.x[found[k]] - x) ** 2
            bound = max(bound, square * (1 + 1e-9) if square > least else np.inf)
    for k in range(NEIGHBOURS):
        squares[k] = bound
    stack[0], depth, first_leaf = 1, 1, len(tree.tops) // 2
    while depth:
        depth -= 1
        node = stack[depth]
        gap = _gap_squared(tree, node, y, x)
        while gap < squares[NEIGHBOURS - 1] and node < first_leaf:
            left, right = _gap_squared(tree, 2 * node, y, x), _gap_squared(tree, 2 * node + 1, y, x)
            node, gap = 2 * node + (right < left), min(left, right)
            stack[depth] = node ^ 1
            depth += 1
        if not gap < squares[NEIGHBOURS - 1]:
            continue
        first = (node - first_leaf) * WIDTH
        dy, dx = load(tree.y, first) - y, load(tree.x, first) - x
        near = (dy * dy + dx * dx <= squares[NEIGHBOURS - 1]) & (load(tree.z, first) > -np.inf)
        while near:
            i, near = first + first_lane(near), near & (near - 1)
            square, k = (tree.y[i] - y) ** 2 + (tree.x[i] - x) ** 2, NEIGHBOURS - 1
            if least < square < squares[k]:
                while k and squares[k - 1] > square:
                    squares[k], found[k] = squares[k - 1], found[k - 1]
                    k -= 1
                squares[k], found[k] = square, i


@kernel
def fit_planes(
    tree: Tree,
    points: Floats,
    lengths: tuple[float, float, float],
    scratch: tuple[Array, Floats],
    out: Floats,
    start: int,
    stop: int,
) -> None:
    """For each (y, x, z), describe the plane through its nearest samples.

    ``lengths`` are the cell size, the squared distance that a sample must exceed, and the damping,
    a squared length: samples that are spread over much less than this give a level plane.
    """
    stack, (found, squares), (cell, least, damping) = new_stack(), scratch, lengths
    squares[NEIGHBOURS - 1] = np.inf
    for point in range(start, stop):
        y, x, z = points[point, 0], points[point, 1], points[point, 2]
        _nearest(tree, y, x, least, stack, found, squares)
        total = my = mx = mz = yy = yx = xx = yz = xz = zz = level = 0.0
        for k in range(NEIGHBOURS):
            if squares[k] < np.inf:
                weight = 1 / (squares[k] + cell * cell)
                dy, dx, dz = tree.y[found[k]] - y, tree.x[found[k]] - x, tree.z[found[k]] - z
                total, my, mx, mz = (
                    total + weight,
                    my + weight * dy,
                    mx + weight * dx,
                    mz + weight * dz,
                )
                yy, yx, xx = yy + weight * dy * dy, yx + weight * dy * dx, xx + weight * dx * dx
                yz, xz, zz = yz + weight * dy * dz, xz + weight * dx * dz, zz + weight * dz * dz
                level += (squares[k] < 4 * cell * cell) & (
                    abs(dz) < FLUSH + FLUSH * math.sqrt(squares[k])
                )
        my, mx, mz = my / total, mx / total, mz / total
        yy, yx, xx = (
            yy / total - my * my + damping,
            yx / total - my * mx,
            xx / total - mx * mx + damping,
        )
        yz, xz, zz = yz / total - my * mz, xz / total - mx * mz, zz / total - mz * mz
        gy, gx = (
            (xx * yz - yx * xz) / (yy * xx - yx * yx),
            (yy * xz - yx * yz) / (yy * xx - yx * yx),
        )
        left = zz - gy * yz - gx * xz - damping * (gy * gy + gx * gx)
        out[HEIGHT, point], out[SLOPE, point] = gy * my + gx * mx - mz, math.hypot(gy, gx)
        out[ROUGHNESS, point], out[LEVEL, point] = math.sqrt(max(left, 0.0)), level


@kernel
def are_lonely(
    tree: Tree,
    points: Floats,
    ring: tuple[float, float, float, float],
    out: Array,
    start: int,
    stop: int,
) -> None:
    """For each (y, x, z), whether too few samples lie in a thick ring around it.

    ``ring`` is the inner radius, the outer radius, half the thickness, and the number needed.
    """
    stack, first_leaf, (inner, outer, rise, needed) = new_stack(), len(tree.tops) // 2, ring
    for point in range(start, stop):
        y, x, z = points[point, 0], points[point, 1], points[point, 2]
        stack[0], depth, count = 1, 1, 0
        while depth and count < needed:
            depth -= 1
            node = stack[depth]
            if tree.tops[node] < z - rise or _gap_squared(tree, node, y, x) > outer * outer:
                continue
            if node < first_leaf:
                depth = push_children(stack, depth, node)
                continue
            for i in range((node - first_leaf) * WIDTH, (node - first_leaf + 1) * WIDTH):
                square = (tree.y[i] - y) ** 2 + (tree.x[i] - x) ** 2
                is_in_ring = (inner * inner <= square) & (square <= outer * outer)
                count += is_in_ring & (abs(tree.z[i] - z) <= rise)
        out[point] = count < needed
