"""Normalised Gaussian filtering of scattered samples, at a cost that does not grow with sigma.

Where many samples share a small cell, they are first distributed over the nine lattice points
around it, with quadratic B-spline weights. This preserves their sum and their centroid. It adds a
known variance, which is then subtracted from the Gaussian's. Other samples are summed directly.
"""

import itertools
from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Array, Bools, Floats, frozen
from napari_irregmorph.engine.kernels.lanes import WIDTH
from napari_irregmorph.engine.kernels.search.fixed import Round
from napari_irregmorph.engine.kernels.search.nearby import CUTOFF, gaussian_sums
from napari_irregmorph.engine.kernels.search.solids import Globe
from napari_irregmorph.engine.kernels.search.tree import build_depths, build_index, build_tree
from napari_irregmorph.engine.kernels.tensors.deposits import LOADS, Scaled, deposit, number_cells
from napari_irregmorph.engine.running import in_chunks, step
from napari_irregmorph.engine.signals.extremes import without_strays
from napari_irregmorph.engine.signals.positions import Positions

_PITCH = 0.6  # In sigmas.
_CROWDED = 3


class Sources(NamedTuple):
    """Points in Hilbert order, and a row of `LOADS` for each, padded with zeros to whole groups."""

    coords: Floats
    loads: Floats
    sigma: float


def smoothed(positions: Positions, columns: Floats, sigma: float) -> Floats:
    """The weighted means of three rows of ``columns`` around each position; 0 far from any data.

    NaN marks a missing sample.
    """
    sums = weighted_sums(positions, columns, sigma)
    return sums[:3] / np.maximum(sums[3], 1e-300)


def weighted_sums(positions: Positions, columns: Floats, sigma: float) -> Floats:
    """The three sums, and the sum of the weights, which are 1 at the centre."""
    order = positions.any_index.groups.slot[: len(positions)]
    loads = np.ones((len(order), LOADS))
    loads[:, :3] = columns.T[order]
    loads[np.isnan(loads[:, 0])] = 0
    out = np.empty((LOADS, len(order)))
    out[:, order] = sums_at(positions, sources_of(positions, loads, sigma))[:, : len(order)]
    return out


def sources_of(positions: Positions, loads: Floats, sigma: float) -> list[Sources]:
    """The lattice points and the remaining samples, from loads in the order of the index.

    The last of each sample's loads is its weight, which is zero if it is missing.
    """
    axes = positions.sorted_axes
    is_known = loads[:, -1] > 0
    if not is_known.any():
        return []
    pitch = _PITCH * sigma
    known = _picked(axes, slice(None) if is_known.all() else is_known)
    corner = [float(axis.min()) for axis in without_strays(known).T]
    del known
    points = _scaled(axes, corner, pitch)
    cells, firsts = _numbered_cells(points, is_known, _CROWDED + 1)
    parts = []
    if len(firsts):
        nodes, around = _nodes_around(np.rint((_picked(axes, firsts) - corner) / pitch))
        shares = _blank_loads(len(nodes))
        deposit(points, loads, cells, around, shares)
        rest = np.sqrt(sigma**2 - pitch**2 / 4)
        shares *= (sigma / rest) ** len(axes)
        parts.append(Sources(corner + nodes * pitch, shares, rest))
    if len(loose := np.flatnonzero(is_known & (cells < 0))):
        own = _blank_loads(len(loose))
        np.take(loads, loose, axis=0, out=own[: len(loose)], mode="clip")
        parts.append(Sources(_picked(axes, loose), own, sigma))
    return parts


def _picked(axes: list[Floats], rows: Array | slice) -> Floats:
    """Coordinates whose columns are each contiguous, since most uses go by the column."""
    return np.array([axis[rows] for axis in axes]).T


def _blank_loads(count: int) -> Floats:
    return np.zeros((-(-count // WIDTH) * WIDTH, LOADS))


def _scaled(axes: list[Floats], corner: list[float], pitch: float) -> Scaled:
    z, y, x = [np.empty(0), *axes][-3:]
    low_z, low_y, low_x = [0.0, *corner][-3:]
    return Scaled(z, y, x, (low_z, low_y, low_x), pitch)


def _numbered_cells(points: Scaled, is_known: Bools, least: int) -> tuple[Array, Array]:
    """Number the cells with ``least`` points: each point's number or -1, and a point of each."""
    count = len(is_known)
    table = np.full(1 << (count * 3 // 2).bit_length(), -1, np.int32)
    cells = np.full(count, -1, np.int32)
    sizes = np.zeros(count, np.int32)
    kept = number_cells(points, is_known, least, table, sizes, cells)
    return cells, table[:kept].copy()


def _nodes_around(cells: Floats) -> tuple[Floats, Array]:
    """The lattice points around some cells in Hilbert order, and a column of them for each cell."""
    steps = np.array(list(itertools.product((-1, 0, 1), repeat=cells.shape[1])))
    low = cells.min(axis=0) - 1
    shape = cells.max(axis=0) - low + 2
    if shape.prod() <= len(steps) * len(cells):  # A whole lattice is then smaller than their list.
        is_node = np.zeros(shape.astype(int), bool)
        strides = np.array(is_node.strides)
        centres = ((cells - low) @ strides).astype(np.intp)
        around = np.add.outer(steps @ strides, centres)
        is_node.reshape(-1)[around] = True
        nodes = np.ascontiguousarray(np.argwhere(is_node) + low)
        numbers = (np.cumsum(is_node, dtype=np.int32) - 1).take(around)
    else:
        axes = [np.add.outer(*pair).ravel() for pair in zip(steps.T, cells.T, strict=True)]
        points = _scaled(axes, [0.0] * len(axes), 1.0)
        numbers, firsts = _numbered_cells(points, np.ones(len(axes[0]), bool), 1)
        nodes = np.ascontiguousarray(_picked(axes, firsts))
    order = Positions(nodes).order
    places = np.empty(len(order), np.int32)
    places[order] = np.arange(len(order))
    return nodes[order], places.take(numbers).reshape(-1, len(cells))


def sums_at(positions: Positions, parts: list[Sources]) -> Floats:
    """A row for each load, in the order of the index."""
    sums = np.zeros((LOADS, len(positions.any_index.groups.y)))
    for number, part in enumerate(parts):
        with step(number, len(parts)):
            _add_sums(positions, part, sums)
    return sums


def _add_sums(where: Positions, part: Sources, sums: Floats) -> None:
    index = build_index(frozen(np.ascontiguousarray(part.coords)), in_order=True)
    tree = build_tree(index, frozen(np.zeros(len(part.coords))), 1.0)
    squared = float(CUTOFF * part.sigma) ** 2
    disk: Round | Globe = Round(squared)
    if where.ndim == 3:
        disk = Globe(build_depths(index, part.coords[:, 0]), where.depths.z, squared)
    queries = where.any_index.groups
    in_chunks(
        lambda start, stop: gaussian_sums(tree, part.loads, disk, queries, sums, start, stop),
        len(queries.y) // WIDTH,
        1024,
    )
