"""What the steps of the ground filter ask about nearby samples.

Here and in those steps, lengths are in metres, and the lowest samples are in Hilbert order.
"""

from typing import NamedTuple

import numpy as np

from napari_irregmorph.analysis.ground.lattice import lowest_rows, numbered_cells
from napari_irregmorph.engine.arrays import Array, Bools, Floats, Ints
from napari_irregmorph.engine.elements.flat import Disk
from napari_irregmorph.engine.kernels.search.planes import NEIGHBOURS, are_lonely, fit_planes
from napari_irregmorph.engine.kernels.search.tree import build_tree
from napari_irregmorph.engine.operators.basic import dilation
from napari_irregmorph.engine.running import in_chunks, silently
from napari_irregmorph.engine.signals.internals import in_curve_order, positions_of, with_values
from napari_irregmorph.engine.signals.mesh import triangles_of
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.signal import Signal, signal_on

_DAMPING = 0.02  # In squared cells. It keeps a plane through samples on one line from tipping.


def picked(signal: Signal, keep: Bools) -> Signal:
    return rows_of(signal, np.flatnonzero(keep))


def rows_of(signal: Signal, rows: Ints) -> Signal:
    """The rows must come in Hilbert order."""
    return signal_on(positions_of(signal).picked(rows), np.take(signal.values, rows))


def lowest_in_cells(samples: Signal, cell: float) -> Signal:
    """The lowest sample in each cell. Cells are counted from the origin, so that tiles agree."""
    rows = np.sort(
        lowest_rows(samples.coords, samples.values, *numbered_cells(samples.coords, cell))
    )
    return rows_of(samples, rows)


def lowest_of_any_order(coords: Floats, values: Floats, cell: float) -> Signal:
    """The same for samples that are not in Hilbert order yet. NaN is left out."""
    rows = lowest_rows(coords, values, *numbered_cells(coords, cell))
    return in_curve_order(signal_on(Positions(coords.take(rows, axis=0)), values[rows]))[0]


class Stacks(NamedTuple):
    """The samples, in any order, by the cell in which they stand above each other."""

    cells: Ints  # For each sample. The cells that hold any are numbered from 0.
    sizes: Ints
    tops: Ints  # The highest sample of each cell.

    @classmethod
    def of(cls, samples: Signal, cell: float) -> "Stacks":
        cells, count = numbered_cells(samples.coords, cell)
        sizes = np.bincount(cells, minlength=count)
        cells, sizes = (np.cumsum(sizes > 0) - 1).take(cells), sizes[sizes > 0]
        return cls(cells, sizes, lowest_rows(samples.coords, -samples.values, cells, len(sizes)))

    def lowest(self, samples: Signal, usable: Bools) -> tuple[Signal, Ints]:
        """The lowest usable sample of each cell, in Hilbert order, and their rows."""
        values = np.where(usable, samples.values, np.nan)
        rows = lowest_rows(samples.coords, values, self.cells, len(self.sizes))
        lowest, order = in_curve_order(signal_on(Positions(samples.coords[rows]), values[rows]))
        return lowest, rows[order]


def only(signal: Signal, keep: Bools) -> Signal:
    """The same positions and index, with the other values missing."""
    return with_values(signal, np.where(keep, signal.values, np.nan))


def near_any(marks: Signal, samples: Signal, among: Bools, disk: Disk) -> Ints:
    """The indices of those samples that have a mark within a disk."""
    rows = np.flatnonzero(among)
    if len(rows) > len(samples) / 3:
        return np.flatnonzero(
            among & ~np.isnan(dilation(marks, disk, at=positions_of(samples)).values)
        )
    return rows[~np.isnan(dilation(marks, disk, at=positions_of(samples).picked(rows)).values)]


def _points(samples: Signal, rows: Ints, sign: float = 1.0) -> Floats:
    return np.column_stack([np.take(samples.coords, rows, axis=0), sign * samples.values[rows]])


class Planes(NamedTuple):
    """How some samples compare with the planes through their nearest terrain samples."""

    height: Floats
    slope: Floats
    roughness: Floats
    level: Floats  # The number of close terrain samples at the sample's own height.


def planes(
    terrain: Signal,
    samples: Signal,
    rows: Ints,
    cell: float,
    *,
    damping: float = _DAMPING,
    others_only: bool = False,
) -> Planes:
    tree = build_tree(positions_of(terrain).index, terrain.values, 1.0)
    points, out = _points(samples, rows), np.empty((4, len(rows)))

    def work(start: int, stop: int) -> None:
        scratch = np.empty(NEIGHBOURS, np.int64), np.empty(NEIGHBOURS)
        fit_planes(
            tree,
            points,
            (cell, 0.0 if others_only else -1.0, damping * cell**2),
            scratch,
            out,
            start,
            stop,
        )

    with silently():
        in_chunks(work, len(points), 1 << 13)
    return Planes(*out)


def lonely(
    samples: Signal,
    rows: Ints,
    *,
    inner: float = 0.0,
    outer: float,
    rise: float,
    needed: int,
    sign: float = -1.0,
) -> Ints:
    """The rows with too few samples at their height, between two distances.

    The search is quick for low samples, or with a ``sign`` of 1 for high ones.
    """
    tree = build_tree(positions_of(samples).index, samples.values, sign)
    points, found = _points(samples, rows, sign), np.empty(len(rows), bool)
    ring = float(inner), float(outer), float(rise), float(needed)
    with silently():
        in_chunks(lambda *span: are_lonely(tree, points, ring, found, *span), len(rows), 1 << 13)
    return rows[found]


class MeshEdges(NamedTuple):
    """The edges of a Delaunay triangulation."""

    first: Array
    second: Array
    length: Floats
    samples: int

    @classmethod
    def of(cls, coords: Floats, *, with_hull: bool = False) -> "MeshEdges":
        """Each inner edge once, and some of the hull. ``with_hull`` gives inner edges twice."""
        with silently():
            corners = triangles_of(coords)
        first, second = corners.ravel(), corners[:, (1, 2, 0)].ravel()
        once = np.flatnonzero(first != second if with_hull else first < second)
        first, second, places = first[once], second[once], coords.view(complex).ravel()
        return cls(first, second, np.abs(places[first] - places[second]), len(coords))

    def where(self, keep: Bools) -> "MeshEdges":
        rows = np.flatnonzero(keep)
        return MeshEdges(self.first[rows], self.second[rows], self.length[rows], self.samples)

    def regions(self) -> Array:
        """For each sample, the number of its connected region."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        links = np.ones(len(self.first), bool), (self.first, self.second)
        return connected_components(coo_array(links, (self.samples,) * 2), directed=False)[1]

    def tally(self, ends: Array) -> Ints:
        """How often each sample, or each region, occurs in ``ends``."""
        return np.bincount(ends, minlength=self.samples)
