"""Delaunay triangulation by Bowyer-Watson insertion, with exact tests.

Qhull is many times slower, above all on the cocircular points of grids and boundary samples,
and the faster libraries lack either a permissive licence or wheels for common platforms.

Edge ``3 t + k`` runs from corner k of triangle t to its next corner. Each edge of the hull has
a ghost triangle outside it, so the mesh has no border and every edge has a twin.
"""

from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.kernels.jit import helper, kernel, wide
from napari_irregmorph.engine.kernels.mesh.predicates import in_circle, orientation
from napari_irregmorph.engine.running import in_chunks

_GHOST = -1


class GrowingMesh(NamedTuple):
    points: Floats
    corners: Array
    twins: Array
    todo: Array  # Scratch: edges to cross, triangles to replace, and the edges around those.
    cavity: Array
    rim: Array
    state: Array  # The number of triangles, and a real one near the last point.


@helper
def _after(edge: int) -> int:
    return edge - 2 if edge % 3 == 2 else edge + 1


@helper
def _conflicts(mesh: GrowingMesh, triangle: int, p: int) -> bool:
    points, corners = mesh.points, mesh.corners
    a, b, c = corners[3 * triangle], corners[3 * triangle + 1], corners[3 * triangle + 2]
    if a != _GHOST and b != _GHOST and c != _GHOST:
        return in_circle(points, a, b, c, p)
    a, b = (b, c) if a == _GHOST else (c, a) if b == _GHOST else (a, b)
    side = orientation(points, a, b, p)
    return side > 0 or (
        side == 0
        and (points[a, 0] - points[p, 0]) * (points[b, 0] - points[p, 0])
        + (points[a, 1] - points[p, 1]) * (points[b, 1] - points[p, 1])
        < 0
    )


@helper
def _locate(mesh: GrowingMesh, p: int) -> int:
    """Walk to the triangle that contains p, or to a ghost triangle whose hull edge faces p."""
    edge, sides = 3 * wide(mesh.state[1]), 3
    while sides:
        if orientation(mesh.points, mesh.corners[edge], mesh.corners[_after(edge)], p) < 0:
            edge, sides = _after(wide(mesh.twins[edge])), 2
            if mesh.corners[_after(edge)] == _GHOST:
                break
        else:
            edge, sides = _after(edge), sides - 1
    return edge // 3


@kernel
def insert_points(mesh: GrowingMesh, order: Array) -> None:
    corners, twins, todo, cavity, rim = mesh.corners, mesh.twins, mesh.todo, mesh.cavity, mesh.rim
    for p in order:
        first = _locate(mesh, p)
        if not _conflicts(mesh, first, p):
            continue  # p repeats a corner.
        # The cavity's triangles form a tree, so a depth-first search visits its rim in order.
        cavity[0], todo[0], todo[1], todo[2] = first, 3 * first + 2, 3 * first + 1, 3 * first
        emptied, depth, around = 1, 3, 0
        while depth:
            depth -= 1
            edge = todo[depth]
            twin = wide(twins[edge])
            if _conflicts(mesh, twin // 3, p):
                cavity[emptied] = twin // 3
                todo[depth], todo[depth + 1] = _after(_after(twin)), _after(twin)
                emptied, depth = emptied + 1, depth + 2
            else:
                rim[around, 0], rim[around, 1] = corners[edge], twin
                around += 1
        cavity[emptied], cavity[emptied + 1] = mesh.state[0], mesh.state[0] + 1
        mesh.state[0] += 2
        for i in range(around):
            following = i + 1 if i + 1 < around else 0
            edge, next_edge = 3 * cavity[i], 3 * cavity[following]
            corners[edge], corners[edge + 1], corners[edge + 2] = rim[i, 0], rim[following, 0], p
            twins[edge], twins[rim[i, 1]] = rim[i, 1], edge
            twins[edge + 1], twins[next_edge + 2] = next_edge + 2, edge + 1
            if rim[i, 0] != _GHOST and rim[following, 0] != _GHOST:
                mesh.state[1] = cavity[i]


@kernel
def first_triangle(points: Floats) -> tuple[int, int, int]:
    last = len(points) - 1
    for middle in range(1, last):
        side = orientation(points, 0, middle, last)
        if side:
            return (0, middle, last) if side > 0 else (0, last, middle)
    return 0, 0, 0


def _insertion_order(count: int) -> Array:
    """Finer and finer rounds along the Hilbert curve, which keeps walks and cavities small."""
    everyone = np.arange(count, dtype=np.int32)
    rounds, stride = [everyone[:1]], 1
    while stride < count:
        picked = everyone[::stride]
        rounds.insert(1, picked[np.arange(len(picked)) & 7 != 0])
        stride *= 8
    return np.concatenate(rounds)


def triangulate(coords: Floats) -> Array:
    """The triangles, turning from +x towards +y, of distinct positions in Hilbert order."""
    triangles = _with_ghosts(np.rint(coords / (2 * np.spacing(np.abs(coords).max()))))
    return triangles.compress((triangles[:, 0] | triangles[:, 1] | triangles[:, 2]) != _GHOST, 0)


def _with_ghosts(points: Floats) -> Array:
    count = len(points)
    a, b, c = first_triangle(points)
    if a == b:
        return np.empty((0, 3), np.int32)
    corners, twins = (np.empty(6 * count + 12, np.int32) for _ in range(2))
    corners[:12] = a, b, c, b, a, _GHOST, c, b, _GHOST, a, c, _GHOST
    twins[:12] = 3, 6, 9, 0, 11, 7, 1, 5, 10, 2, 8, 4
    # A cavity has two triangles fewer than it has edges around it, and those join distinct points.
    todo, cavity = np.empty((2, count + 3), np.int32)
    rim = np.empty((count + 3, 2), np.int32)
    state = np.array([4, 0])
    mesh = GrowingMesh(points, corners, twins, todo, cavity, rim, state)
    order = _insertion_order(count)
    in_chunks(
        lambda start, stop: insert_points(mesh, order[start:stop]), count, 1 << 16, parallel=False
    )
    return corners[: 3 * state[0]].reshape(-1, 3)
