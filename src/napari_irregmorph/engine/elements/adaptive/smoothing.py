"""Normalised Gaussian filtering of scattered samples, at a cost that does not grow with sigma.

Where many samples share a small cell, they are first distributed over the nine lattice points
around it, with quadratic B-spline weights. This preserves their sum and their centroid. It adds a
known variance, which is then subtracted from the Gaussian's. Other samples are summed directly.
"""

import itertools
import operator
from functools import reduce
from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Array, Bools, Floats, Ints, frozen
from napari_irregmorph.engine.kernels.lanes import WIDTH
from napari_irregmorph.engine.kernels.search.fixed import Round
from napari_irregmorph.engine.kernels.search.gaussian_sums import gaussian_sums
from napari_irregmorph.engine.kernels.search.nearby import CUTOFF
from napari_irregmorph.engine.kernels.search.solids import Globe
from napari_irregmorph.engine.kernels.search.tree import build_depths, build_index, build_tree
from napari_irregmorph.engine.kernels.tensors.deposits import (
    LOADS,
    Cells,
    Scaled,
    deposit,
    number_cells,
    place_in_cells,
)
from napari_irregmorph.engine.running import in_chunks, silently, step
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
    box, has_strays = _box_of(positions, is_known)
    points = _scaled(axes, box[0].tolist(), pitch)
    shape = np.rint((box[1] - box[0]) / pitch) + 3
    if has_strays or shape.prod() > len(is_known):
        nodes, cells = _on_hashed_lattice(points, is_known)
    else:
        nodes, cells = _on_whole_lattice(points, is_known, shape)
    parts = []
    if len(nodes):
        order = Positions(nodes).order
        places = np.empty(len(order), np.int32)
        places[order] = np.arange(len(order))
        shares = _deposited(points, loads, cells._replace(nodes=places[cells.nodes]), len(nodes))
        rest = np.sqrt(sigma**2 - pitch**2 / 4)
        shares *= (sigma / rest) ** len(axes)
        parts.append(Sources(box[0] + nodes.take(order, axis=0) * pitch, shares, rest))
    if len(loose := np.flatnonzero(is_known & (cells.of_points < 0))):
        own = _blank_loads(len(loose))
        np.take(loads, loose, axis=0, out=own[: len(loose)], mode="clip")
        parts.append(Sources(_picked(axes, loose), own, sigma))
    return parts


def _box_of(positions: Positions, is_known: Bools) -> tuple[Floats, bool]:
    """The corners of the known positions without stray ones, and whether there are such."""
    axes = positions.sorted_axes
    if positions.image is not None and len(positions.image.pixels) == np.count_nonzero(is_known):
        return np.array([(axis.min(), axis.max()) for axis in axes]).T, False
    known = _picked(axes, is_known)
    usual = without_strays(known)
    return np.array([(axis.min(), axis.max()) for axis in usual.T]).T, len(usual) < len(known)


def _picked(axes: list[Floats], rows: Array) -> Floats:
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


def _steps(axes: int) -> Ints:
    return np.array(list(itertools.product((-1, 0, 1), repeat=axes)))


def _on_whole_lattice(points: Scaled, is_known: Bools, shape: Floats) -> tuple[Floats, Cells]:
    """The nodes around the crowded cells, in steps of the lattice, and those cells."""
    is_node = np.zeros(shape.astype(int), bool)
    strides = np.array([0, *is_node.strides][-3:])
    cells = np.empty(len(is_known), np.int32)
    sizes = np.zeros(is_node.size, np.int32)
    place_in_cells(points, is_known, strides, cells, sizes)
    is_crowded = sizes > _CROWDED
    cells[~is_crowded[cells]] = -1
    steps = _steps(len(shape)) @ is_node.strides
    for step_to_node in steps:
        is_node.reshape(-1)[:] |= np.roll(is_crowded, step_to_node)
    numbers = np.cumsum(is_node, dtype=np.int32) - 1
    return np.ascontiguousarray(np.argwhere(is_node) - 1.0), Cells(cells, steps, numbers)


def _on_hashed_lattice(points: Scaled, is_known: Bools) -> tuple[Floats, Cells]:
    """The same where most of a whole lattice would be empty."""
    cells, firsts = _numbered_cells(points, is_known, _CROWDED + 1)
    centres = [
        np.rint((axis[firsts] - low) / points.pitch)
        for axis, low in zip(points[:3], points.corner, strict=True)
        if len(axis)
    ]
    steps = _steps(len(centres))
    axes = [np.add.outer(*pair).ravel() for pair in zip(steps.T, centres, strict=True)]
    around = _scaled(axes, [0.0] * len(axes), 1.0)
    numbers, distinct = _numbered_cells(around, np.ones(len(axes[0]), bool), 1)
    nodes = np.ascontiguousarray(_picked(axes, distinct))
    return nodes, Cells(cells, np.arange(len(steps)) * len(firsts), numbers)


def _deposited(points: Scaled, loads: Floats, cells: Cells, count: int) -> Floats:
    """Always in two halves, so that the rounding does not depend on the number of threads."""

    def work(start: int, stop: int) -> Floats:
        shares = _blank_loads(count)
        deposit(points, loads, cells, shares, start, stop)
        return shares

    with silently():
        return reduce(operator.iadd, in_chunks(work, len(loads), -(-len(loads) // 2)))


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
