"""Sorting points into the cells of a lattice, and picking one point in each."""

import math

from napari_irregmorph.engine.arrays import Array, Floats, Ints
from napari_irregmorph.engine.kernels.jit import helper, kernel


@kernel
def fill_cells(
    coords: Floats, cell: float, corner: tuple[float, float], width: float, out: Ints
) -> None:
    """``corner`` is the row and the column of the first cell, and ``width`` the cells in a row."""
    for i in range(len(out)):
        row, column = math.floor(coords[i, 0] / cell), math.floor(coords[i, 1] / cell)
        out[i] = (row - corner[0]) * width + (column - corner[1])


@kernel
def fill_lowest(coords: Floats, values: Floats, cells: Ints, least: Floats, rows: Ints) -> None:
    """The lowest value in each cell, and its row. NaN is left out, and position decides a tie."""
    for i in range(len(cells)):
        cell, value = cells[i], values[i]
        if value <= least[cell]:
            j = rows[cell]
            is_before = coords[i, 0] < coords[j, 0] or (
                coords[i, 0] == coords[j, 0] and coords[i, 1] < coords[j, 1]
            )
            if value < least[cell] or is_before:
                least[cell], rows[cell] = value, i


@helper
def _interval(edges: Floats, value: float, last: int) -> int:
    """Points mostly come in the order of a scan, so the search starts where the last one ended."""
    while last < len(edges) and edges[last] <= value:
        last += 1
    while last and edges[last - 1] > value:
        last -= 1
    return last


@kernel
def fill_uneven_cells(y: Floats, x: Floats, y_edges: Floats, x_edges: Floats, out: Array) -> None:
    row = column = 0
    for i in range(len(out)):
        row, column = _interval(y_edges, y[i], row), _interval(x_edges, x[i], column)
        out[i] = row * (len(x_edges) + 1) + column
