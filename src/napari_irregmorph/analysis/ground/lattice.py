"""Openings and closings of samples that are alone in their cells, measured between cell centres.

Once the slope is taken away, the exact position within a cell hardly matters, and an image is
filtered ten times as fast as scattered samples are.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from napari_irregmorph.engine.arrays import Floats, Ints
from napari_irregmorph.engine.elements.flat import Disk
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.signal import signal_on

_EMPTIEST = 8  # Pixels for each sample. A corridor, or a stray point, would need a huge image.


def _indices(coords: Floats, cell: float) -> tuple[Floats, Floats, tuple[int, int] | None]:
    """The row and the column of each cell, and the shape of their image unless it is too empty."""
    row, column = (index - index.min() for index in (np.floor(axis / cell) for axis in coords.T))
    shape = int(row.max()) + 1, int(column.max()) + 1
    return row, column, shape if shape[0] * shape[1] <= _EMPTIEST * len(coords) else None


def numbered_cells(coords: Floats, cell: float) -> tuple[Ints, int]:
    """A number for the cell of each position, and a bound on those numbers."""
    if not len(coords):
        return np.empty(0, np.intp), 0
    row, column, shape = _indices(coords, cell)
    if shape is not None:
        return (row * shape[1] + column).astype(np.intp), shape[0] * shape[1]
    order, starts = Positions(np.column_stack([row, column])).runs()
    numbers = np.empty(len(coords), np.intp)
    numbers[order] = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(order)))
    return numbers, len(starts)


class Lattice:
    def __init__(self, coords: Floats, cell: float) -> None:
        self._cell = cell
        row, column, self._shape = _indices(coords, cell)
        if self._shape is None:
            self._positions = Positions(np.column_stack([row, column]))
        else:
            self._pixels = (row * self._shape[1] + column).astype(np.intp)

    def filtered(self, operator: Callable[..., Any], values: Floats, radius: float) -> Floats:
        """Both ways of computing it give the same result."""
        disk = Disk(radius / self._cell * (1 + 1e-6))
        if self._shape is None:
            return operator(signal_on(self._positions, values), disk).values
        image = np.full(self._shape, np.nan)
        image.reshape(-1)[self._pixels] = values
        return operator(image, disk).reshape(-1)[self._pixels]
