"""Normalised Gaussian filtering of scattered samples, at a cost that does not grow with sigma.

Where many samples share a small cell, they are first distributed over the nine lattice points
around it, with quadratic B-spline weights. This preserves their sum and their centroid. It adds a
known variance, which is then subtracted from the Gaussian's. Other samples are summed directly.
"""

import itertools
from functools import reduce

import numpy as np

from napari_irregmorph.engine.arrays import Floats, frozen
from napari_irregmorph.engine.kernels.lanes import WIDTH
from napari_irregmorph.engine.kernels.search.fixed import Round
from napari_irregmorph.engine.kernels.search.nearby import CUTOFF, gaussian_sums
from napari_irregmorph.engine.kernels.search.solids import Globe
from napari_irregmorph.engine.kernels.search.tree import build_tree
from napari_irregmorph.engine.running import in_chunks, step
from napari_irregmorph.engine.signals.extremes import without_strays
from napari_irregmorph.engine.signals.positions import Positions

_PITCH = 0.6  # In sigmas.
_CROWDED = 3


def smoothed(positions: Positions, columns: Floats, sigma: float) -> Floats:
    """The weighted means of three rows of ``columns`` around each position; 0 far from any data.

    NaN marks a missing sample.
    """
    sums = weighted_sums(positions, columns, sigma)
    return sums[:3] / np.maximum(sums[3], 1e-300)


def weighted_sums(positions: Positions, columns: Floats, sigma: float) -> Floats:
    """The three sums, and the sum of the weights, which are 1 at the centre."""
    groups, count = positions.any_index.groups, len(positions)
    order = groups.slot[:count]
    known = order[~np.isnan(columns[0, order])]
    sums = np.zeros((4, len(groups.y)))
    if len(known):
        loads = np.vstack([columns[:, known], np.ones(len(known))])
        for number, part in enumerate(_sources(positions.coords[known], loads, sigma)):
            with step(number, 2):
                _add_sums(positions, *part, sums)
    out = np.empty((4, count))
    out[:, order] = sums[:, :count]
    return out


def _sources(coords: Floats, loads: Floats, sigma: float) -> list[tuple[Floats, Floats, float]]:
    """The positions, loads and sigma of the lattice points, and of the remaining samples."""
    pitch = _PITCH * sigma
    corner = np.array([column.min() for column in without_strays(coords).T])
    scaled = (coords - corner) / pitch
    cells = np.rint(scaled)
    order, starts = Positions(cells).runs()
    sizes = np.diff(starts, append=len(order))
    is_crowded = sizes > _CROWDED
    in_crowd = np.repeat(is_crowded, sizes)
    crowd, loose = order[in_crowd], order[~in_crowd]
    parts = [(coords[loose], loads[:, loose], sigma)]
    if len(crowd):
        firsts = np.cumsum(sizes[is_crowded]) - sizes[is_crowded]
        nodes, shares = _deposited(scaled[crowd], loads[:, crowd], firsts)
        rest = np.sqrt(sigma**2 - pitch**2 / 4)
        parts.insert(0, (corner + nodes * pitch, shares * (sigma / rest) ** coords.shape[1], rest))
    return parts


def _deposited(scaled: Floats, loads: Floats, firsts: np.ndarray) -> tuple[Floats, Floats]:
    """Lattice points and their loads, from samples that are sorted by cell."""
    cells = np.rint(scaled)
    splines = [
        ((0.5 - t) ** 2 / 2, 0.75 - t * t, (0.5 + t) ** 2 / 2) for t in (scaled - cells).T.copy()
    ]
    loads, nodes, shares = np.ascontiguousarray(loads), [], []
    for steps in itertools.product(range(3), repeat=len(splines)):
        nodes.append(cells[firsts] + np.subtract(steps, 1))
        weights = reduce(np.multiply, (spline[k] for spline, k in zip(splines, steps, strict=True)))
        shares.append([np.add.reduceat(weights * load, firsts) for load in loads])
    points = np.concatenate(nodes)
    order, starts = Positions(points).runs()
    return points[order[starts]], np.add.reduceat(np.hstack(shares)[:, order], starts, axis=1)


def _add_sums(where: Positions, coords: Floats, loads: Floats, sigma: float, sums: Floats) -> None:
    if not len(coords):
        return
    sources, squared = Positions(coords), float(CUTOFF * sigma) ** 2
    index, queries = sources.any_index, where.any_index.groups
    disk = Round(squared) if where.ndim == 2 else Globe(sources.depths, where.depths.z, squared)
    tree = build_tree(index, frozen(np.zeros(len(coords))), 1.0)
    slot = index.groups.slot
    ordered = np.ascontiguousarray(np.where(slot[:, None] >= 0, loads.T[slot], 0.0))
    in_chunks(
        lambda start, stop: gaussian_sums(tree, ordered, disk, queries, sums, start, stop),
        len(queries.y) // WIDTH,
        1024,
    )
