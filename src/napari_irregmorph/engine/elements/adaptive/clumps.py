"""Averaging samples that lie in clumps or dense lines, where their own slopes are only noise."""

import numpy as np

from napari_irregmorph.engine.arrays import Ints
from napari_irregmorph.engine.kernels.search.surroundings import NEIGHBOURS
from napari_irregmorph.engine.signals.internals import positions_of
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.signal import Signal

_PROBES = 64
_WINDOW = 4096  # A probe's neighbours are among this many samples on each side of it in the index.
_COUNTS = NEIGHBOURS * 2 ** np.arange(8)
# Samples are clumped if, seen from that many neighbours, they seem this many times sparser than
# from the nearest. From far away, the border of the data has a small effect of the same kind.
_CLUMPED = np.array([1.3, 1.3, 1.3, 2.0, 2.0, 2.0, 2.0, 2.0])
# Both are in the tensor's sigmas: how far a probe looks, and the largest side of a cell.
_FURTHEST = 2.0
_LARGEST_CELL = 0.25


def declumped(signal: Signal, sigma: float) -> tuple[Signal, Ints] | None:
    """The mean sample of each small cell, and each sample's cell; None if there are no clumps."""
    side = _cell_side(positions_of(signal), sigma)
    if side is None:
        return None
    corners = np.floor((signal.coords - signal.coords.min(axis=0)) / side)
    order = np.lexsort(corners.T)
    is_new = np.diff(corners[order], axis=0).any(axis=1)
    cells = np.zeros(len(signal), np.int64)
    cells[order[1:]] = np.cumsum(is_new)
    is_known = ~np.isnan(signal.values)
    has_known = np.bincount(cells, is_known) > 0
    if 2 * len(has_known) > len(signal):
        return None
    weights = is_known | ~has_known[cells]
    columns = np.column_stack([signal.coords, signal.values])
    # Offsets from a member keep equal values exactly equal, and so a flat area flat.
    members = np.empty((len(has_known), columns.shape[1]))
    members[cells[weights]] = columns[weights]
    offsets = (columns - members[cells])[weights]
    sums = np.column_stack([np.bincount(cells[weights], column) for column in offsets.T])
    means = members + sums / np.bincount(cells, weights)[:, None]
    return Signal(means[:, :-1], means[:, -1]), cells


def _cell_side(positions: Positions, sigma: float) -> float | None:
    """On an evenly sampled surface, four times as many neighbours lie within twice the distance."""
    counts = _COUNTS[len(positions) > 4 * _COUNTS]
    if len(counts) < 2:
        return None
    axes = positions.sorted_axes
    distances = []
    for probe in np.linspace(0, len(positions) - 1, _PROBES).astype(int):
        near = slice(max(probe - _WINDOW, 0), probe + _WINDOW)
        squared = np.sum([(axis[near] - axis[probe]) ** 2 for axis in axes], axis=0)
        distances.append(np.sqrt(np.sort(squared)[counts]))
    usual = np.median(distances, axis=0)
    reaches = usual * np.sqrt(NEIGHBOURS / counts)
    reaches[1:][usual[1:] > _FURTHEST * sigma] = 0
    if not (reaches > _CLUMPED[: len(counts)] * reaches[0]).any():
        return None
    return min(float(reaches.max()), _LARGEST_CELL * sigma)
