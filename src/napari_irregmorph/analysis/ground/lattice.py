"""Openings and closings of samples that are alone in their cells, measured between cell centres.

Once the slope is taken away, the exact position within a cell hardly matters, and an image is
filtered ten times as fast as scattered samples are.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from napari_irregmorph.engine.arrays import Bools, Floats, Ints
from napari_irregmorph.engine.elements.flat import Disk
from napari_irregmorph.engine.kernels.cells import fill_cells, fill_lowest
from napari_irregmorph.engine.kernels.search.hilbert import bounds
from napari_irregmorph.engine.signals.images import as_native
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.signal import signal_on

_FAR = 1000.0  # Metres.
_EMPTIEST = 8  # Pixels for each sample. A corridor, or a stray point, would need a huge image.


def _dense_cells(coords: Floats, cell: float) -> tuple[Ints, tuple[int, int]] | None:
    """The pixel of each position in an image of the cells, and its shape, unless too empty."""
    coords = as_native(coords, float)
    low, high = np.floor(np.reshape(bounds(coords), (2, 2)) / cell)
    rows, columns = (high - low + 1).tolist()
    if rows * columns > _EMPTIEST * len(coords):
        return None
    fill_cells(
        coords, float(cell), (low[0], low[1]), columns, pixels := np.empty(len(coords), np.int64)
    )
    return pixels, (int(rows), int(columns))


def numbered_cells(coords: Floats, cell: float) -> tuple[Ints, int]:
    """A number for the cell of each position, and a bound on those numbers."""
    if not len(coords):
        return np.empty(0, np.int64), 0
    if (dense := _dense_cells(coords, cell)) is not None:
        return dense[0], dense[1][0] * dense[1][1]
    keys = np.floor(as_native(coords, float) / cell).view(complex).ravel()
    starts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))  # Neighbours come in runs.
    found, numbers = np.unique(keys[starts], return_inverse=True)
    return np.repeat(numbers.astype(np.int64), np.diff(starts, append=len(keys))), len(found)


def lowest_rows(coords: Floats, values: Floats, cells: Ints, count: int) -> Ints:
    """The lowest sample in each cell that has one. Tiles agree, since position decides a tie."""
    least, rows = np.full(count, np.inf), np.zeros(count, np.int64)
    fill_lowest(as_native(coords, float), as_native(values, float), cells, least, rows)
    return rows[least < np.inf]


def one_in_each(cells: Ints, count: int) -> Ints:
    """The row of some sample in each cell, and 0 for an empty cell."""
    rows = np.zeros(count, np.int64)
    rows[cells] = np.arange(len(cells))
    return rows


def widened(mask: Bools, outside: bool = False) -> Bools:
    """A mask and the eight pixels around each of its own."""
    padded = np.pad(mask, 1, constant_values=outside)
    rows = padded[:-2] | padded[1:-1] | padded[2:]
    return rows[:, :-2] | rows[:, 1:-1] | rows[:, 2:]


def are_beside(coords: Floats, is_mark: Bools, is_solid: Bools | None, cell: float) -> Bools:
    """At least the positions in or next to a cell that has a mark, or that has nothing solid."""
    if not len(coords) or (dense := _dense_cells(coords, cell)) is None:
        return np.ones(len(coords), bool)
    pixels, image = dense[0], np.full(dense[1], is_solid is not None)
    if is_solid is not None:
        image.reshape(-1)[pixels[is_solid]] = False
    image.reshape(-1)[pixels[is_mark]] = True
    return widened(image, is_solid is not None).reshape(-1)[pixels]


def are_far_away(coords: Floats, metre: float, most: int, share: float) -> Bools:
    """Which positions are among ``most`` with no others within a kilometre, if few are."""
    side, found = _FAR * metre, np.zeros(len(coords), bool)
    if (
        not len(coords)
        or np.ptp(np.reshape(bounds(as_native(coords, float)), (2, 2)), axis=0).max() < side
    ):
        return found
    cells, count = numbered_cells(coords, side)
    sizes, places = np.bincount(cells, minlength=count), one_in_each(cells, count)
    squares = np.floor(coords[places] / side) @ (1, 1j)
    around = np.delete(np.argwhere(np.ones((3, 3))) - 1, 4, axis=0) @ (1, 1j)
    is_alone = (sizes <= most) & ~np.isin(squares[:, None] + around, squares[sizes > most]).any(
        axis=1
    )
    return is_alone[cells] if sizes[is_alone].sum() <= share * len(coords) else found


class Lattice:
    def __init__(self, coords: Floats, cell: float) -> None:
        self._cell, self._shape = cell, None
        if (dense := _dense_cells(coords, cell)) is None:
            self._positions = Positions(np.floor(coords / cell))
        else:
            self._pixels, self._shape = dense

    def filtered(self, operator: Callable[..., Any], values: Floats, radius: float) -> Floats:
        """Both ways of computing it give the same result."""
        disk = Disk(radius / self._cell * (1 + 1e-6))
        if self._shape is None:
            return operator(signal_on(self._positions, values), disk).values
        image = np.full(self._shape, np.nan)
        image.reshape(-1)[self._pixels] = values
        return operator(image, disk).reshape(-1)[self._pixels]
