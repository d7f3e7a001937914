"""Collecting samples onto the points of a lattice, which may be too large to store whole."""

from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats, Ints
from napari_irregmorph.engine.kernels.jit import helper, kernel, wide

LOADS = 4


class Scaled(NamedTuple):
    """Positions, and the lattice in whose steps they are measured. In a plane, z is empty."""

    z: Floats
    y: Floats
    x: Floats
    corner: tuple[float, float, float]
    pitch: float


class Cells(NamedTuple):
    """The nodes around a cell are ``nodes[cell + steps]``."""

    of_points: Array  # -1 for a point that is left out.
    steps: Ints
    nodes: Array


@helper
def _place(points: Scaled, i: int) -> tuple[float, float, float]:
    z = (points.z[i] - points.corner[0]) / points.pitch if len(points.z) else 0.0
    y = (points.y[i] - points.corner[1]) / points.pitch
    return z, y, (points.x[i] - points.corner[2]) / points.pitch


@helper
def _cell(points: Scaled, i: int) -> tuple[float, float, float]:
    z, y, x = _place(points, i)
    return np.rint(z), np.rint(y), np.rint(x)


@helper
def _whole(index: float) -> int:
    """A stray position may lie beyond the range of integers."""
    return wide(index if abs(index) < 2.0**62 else index % 1000003.0)


@kernel
def number_cells(
    points: Scaled, is_known: Array, least: int, table: Array, sizes: Array, cells: Array
) -> int:
    """Number the cells that hold ``least`` known points, and return how many there are.

    ``cells`` gets the number for each point, and ``table`` starts with a point of each such cell.
    Both must be filled with -1, and ``sizes`` with 0.
    """
    _find_firsts(points, is_known, table, cells)
    for first in cells:
        sizes[first] += first >= 0
    count = 0
    for i in range(len(cells)):
        if cells[i] == i and sizes[i] >= least:
            table[count] = i
            cells[i] = count
            count += 1
        elif cells[i] >= 0:
            cells[i] = -1 if cells[i] == i else cells[cells[i]]
    return count


@helper
def _find_firsts(points: Scaled, is_known: Array, table: Array, firsts: Array) -> None:
    """For each known point, the first one in its cell. ``table`` is a hash table of those."""
    last_cell = np.nan, np.nan, np.nan
    first = -1
    for i in range(len(is_known)):
        if not is_known[i]:
            continue
        cell = _cell(points, i)
        if cell != last_cell:
            # Cells side by side get slots side by side, which are mostly in the cache already.
            column = _whole(cell[2])
            run = (_whole(cell[0]) * 1000003 + _whole(cell[1])) * 998244353 + (column >> 2)
            slot = ((run * 0x2545F4914F6CDD1D >> 30) + (column & 3)) & (len(table) - 1)
            while table[slot] >= 0 and _cell(points, wide(table[slot])) != cell:
                slot = (slot + 1) & (len(table) - 1)
            if table[slot] < 0:
                table[slot] = i
            first = wide(table[slot])
            last_cell = cell
        firsts[i] = first


@helper
def _spline(place: float) -> tuple[float, float, float]:
    t = place - np.rint(place)
    return (0.5 - t) ** 2 / 2, 0.75 - t * t, (0.5 + t) ** 2 / 2


@kernel
def place_in_cells(
    points: Scaled, is_known: Array, strides: Ints, cells: Array, sizes: Array
) -> None:
    """For a whole lattice: each known point's cell, or else -1, and how many each cell holds."""
    for i in range(len(cells)):
        z, y, x = _cell(points, i)
        cells[i] = (z + 1) * strides[0] + (y + 1) * strides[1] + x + 1 if is_known[i] else -1
        sizes[cells[i]] += is_known[i]


@kernel
def deposit(
    points: Scaled, loads: Floats, cells: Cells, out: Floats, start: int, stop: int
) -> None:
    """Share out some loads among the nodes around their cells."""
    for i in range(start, stop):
        cell = wide(cells.of_points[i])
        if cell < 0:
            continue
        z, y, x = _place(points, i)
        along_z = _spline(z) if len(points.z) else (1.0, 0.0, 0.0)
        along_y = _spline(y)
        along_x = _spline(x)
        a, b, c, d = loads[i, 0], loads[i, 1], loads[i, 2], loads[i, 3]
        for plane in range(len(cells.steps) // 9):
            for row in range(3):
                for column in range(3):
                    weight = along_z[plane] * along_y[row] * along_x[column]
                    node = np.uint64(
                        cells.nodes[np.uint64(cell + cells.steps[9 * plane + 3 * row + column])]
                    )
                    out[node, 0] += weight * a
                    out[node, 1] += weight * b
                    out[node, 2] += weight * c
                    out[node, 3] += weight * d


@kernel
def fill_products(
    slopes: Floats, weights: Floats, order: Ints, pairs: Ints, out: Floats, start: int, stop: int
) -> None:
    """As loads in a given order: three weighted products of two slopes each, and the weight."""
    for i in range(start, stop):
        slope = slopes[order[i]]
        weight = weights[order[i]] if len(weights) else 1.0
        is_known = slope[0] == slope[0]
        for k in range(LOADS - 1):
            out[i, k] = weight * slope[pairs[k, 0]] * slope[pairs[k, 1]] if is_known else 0.0
        out[i, LOADS - 1] = weight if is_known else 0.0
