"""Dividing a canopy into crowns. Lengths are in metres."""

from typing import NamedTuple

import numpy as np

from napari_irregmorph.analysis.objects.rulers import Ruler
from napari_irregmorph.analysis.objects.tile_steps import highest
from napari_irregmorph.engine.arrays import Array, Bools, Floats, Ints
from napari_irregmorph.engine.elements.adaptive.smoothing import smoothed
from napari_irregmorph.engine.elements.flat import Disk
from napari_irregmorph.engine.operators.connected.watershed import watershed
from napari_irregmorph.engine.operators.filters import closing
from napari_irregmorph.engine.signals.graph import mesh_of
from napari_irregmorph.engine.signals.internals import positions_of, with_values
from napari_irregmorph.engine.signals.signal import Signal

_PIT = 0.6  # The radius of the holes in a crown that are filled.
_SIGMA, _FINE_SIGMA = 0.5, 0.25
_WINDOW = 2.25  # A peak is no top if a higher one is this near,
_OF_SPACING = 0.55  # or, in a stand of close trees, within this share of their spacing.
_CUT, _DROP = 0.5, 10.0  # A crown ends at this share of the tree's height, or this far below it.
_FULL = 0.9  # A crown is as wide as the widest disk of which it fills this share,
_REACH, _REACHING = 2.5, 0.03  # but it may always reach this far, plus this times its height.
# A smaller crown is taken for a branch: square metres, and more of them for each metre of height.
_SMALLEST, _GROWTH = 2.0, 0.2
_FEWEST = 3  # Cells in any crown.
# A tree stands free if the canopy falls below this share of its height all round. Then its crown
# goes twice as far down, and if it is this tall, it needs only this area.
_FREE, _TALL, _SMALLEST_FREE = 0.4, 10.0, 4.0
_STAND = 21  # The number of peaks that say together whether they are whole trees.
# In a stand of trees, the usual peak lies this near to the middle of its basin, as a share of the
# distance to the next peak, and rises above its highest pass by this share of its height.
_CENTRED, _DISTINCT = 0.19, 0.03


class _Peaks(NamedTuple):
    relief: Floats  # The smoothed canopy.
    rows: Ints
    basins: Array


def _peaks(canopy: Signal, values: Floats, sigma: float, is_high: Bools) -> _Peaks:
    # The last digits of a sum depend on its order, and so on the tiles.
    relief = smoothed(positions_of(canopy), np.array([values] * 3), sigma)[0].round(6)
    basins = watershed(with_values(canopy, -relief), mask=is_high)
    return _Peaks(relief, highest(basins, relief, canopy.coords), basins)


def _outdone(coords: Floats, heights: Floats, window: Floats | float) -> Ints:
    """The peaks that have a higher one within the window."""
    from scipy.spatial import KDTree

    pairs = KDTree(coords).query_pairs(np.max(window, initial=0), output_type="ndarray")
    rank = np.argsort(np.lexsort((*-coords.T[::-1], heights)))
    lower = np.where(np.less(*rank[pairs.T]), *pairs.T)
    distances = np.hypot(*np.subtract(*coords[pairs.T]).T)
    return lower[distances <= np.broadcast_to(window, len(coords))[lower]]


def _passes(canopy: Signal, labels: Array, values: Floats) -> Floats:
    """For each label, the level of the highest pass to a neighbour."""
    mesh = mesh_of(positions_of(canopy))
    one, other = np.repeat(mesh.order, np.diff(mesh.lists.first)), mesh.order[mesh.lists.linked]
    is_border, levels = labels[one] != labels[other], np.zeros(int(labels.max()) + 1)
    one, other = one[is_border], other[is_border]
    np.maximum.at(levels, labels[one], np.minimum(values[one], values[other]))
    return levels


def _spacings(canopy: Signal, peaks: _Peaks, slack: float) -> Floats:
    """For each basin, the spacing of the tops around it if they are whole trees, or else NaN.

    A whole tree has a distinct top in the middle of its basin. A branch is a bump on the side of a
    crown, so its peak lies at the upper end of its basin. A peak may be off by ``slack``.
    """
    from scipy.spatial import KDTree

    coords, heights, basins = canopy.coords[peaks.rows], peaks.relief[peaks.rows], peaks.basins
    if len(coords) < _STAND / 2:
        return np.full(len(coords) + 1, np.nan)
    distances, near = KDTree(coords).query(coords, min(_STAND, len(coords)))
    sums = np.column_stack([np.bincount(basins, axis)[1:] for axis in canopy.coords.T])
    offset = np.hypot(*(sums / np.bincount(basins)[1:, None] - coords).T)
    rise = 1 - _passes(canopy, basins, peaks.relief)[1:] / heights.clip(1e-9)
    offset, gap, rise = (np.median(c[near], axis=1) for c in (offset, distances[:, 1], rise))
    offset = np.sqrt((offset**2 - slack**2).clip(0))
    votes = (offset < _CENTRED * gap) & (rise > _DISTINCT)
    spacing = np.median(distances[:, 2][near], axis=1)  # A false top may be the nearest one.
    return np.append(np.nan, np.where(votes[near].mean(axis=1) > 0.5, spacing, np.nan))


def _slack_of(coords: Floats) -> float:
    """A point lies where the top is, but the centre of a pixel does not."""
    steps = np.diff(np.unique(coords[:, 1]))
    return 0.6 * float(steps.min()) if len(steps) else 0.0


def crowns(canopy: Signal, cell: float, min_height: float, min_distance: float | None) -> Array:
    """A label for each of the highest samples, whose values are heights above the ground."""
    coords = canopy.coords
    filled = closing(canopy, Disk(max(_PIT, 1.2 * cell))).values
    is_high, sigma = filled >= min_height, max(_SIGMA, cell)
    if min_distance is not None and min_distance < _WINDOW:
        sigma = max(sigma * min_distance / _WINDOW, cell / 2)
        peaks = _peaks(canopy, canopy.values, sigma, is_high)
    else:
        peaks = _peaks(canopy, filled, sigma, is_high)
    relief, tops = peaks.relief, peaks.rows
    tops = np.delete(tops, _outdone(coords[tops], relief[tops], min_distance or _WINDOW))
    is_whole = np.full(len(canopy), (min_distance or np.inf) < _WINDOW)
    if min_distance is None and len(tops):
        fine = _peaks(canopy, canopy.values, max(_FINE_SIGMA, cell / 2), is_high)
        windows = _OF_SPACING * _spacings(canopy, fine, _slack_of(coords))[fine.basins]
        is_whole, is_close = ~np.isnan(windows), windows < _WINDOW
        close = fine.rows[is_close[fine.rows]]
        tops = np.append(tops[~is_close[tops]], close)
        relief = np.where(is_close, fine.relief, relief)
        tops = np.delete(
            tops, _outdone(coords[tops], relief[tops], np.fmin(windows[tops], _WINDOW))
        )
    while len(tops):
        markers = np.zeros(len(canopy), np.int32)
        markers[tops] = np.arange(1, len(tops) + 1)
        basins = watershed(with_values(canopy, -relief), markers, mask=is_high)
        labels = _trimmed(canopy, filled, basins, np.append(False, is_whole[tops]))
        if min_distance is None:
            return labels
        rows = highest(labels, canopy.values, coords)  # These are not just the smoothed peaks.
        if not len(too_near := _outdone(coords[rows], canopy.values[rows], min_distance)):
            return labels
        tops = np.delete(tops, labels[rows[too_near]] - 1)
    return np.zeros(len(canopy), np.int32)


def _trimmed(canopy: Signal, filled: Floats, labels: Array, is_whole: Bools) -> Array:
    """A basin also holds lower neighbours that have no top. They make it lopsided."""
    heights = np.append(0, canopy.values[highest(labels, canopy.values, canopy.coords)])
    is_free, count = _passes(canopy, labels, filled) < _FREE * heights, len(heights)
    floors = np.maximum(_CUT * heights, heights - _DROP)
    floors = np.where(is_free, floors / 2, floors)
    rows = np.flatnonzero((labels > 0) & (filled >= floors[labels]))
    own, coords, areas = labels[rows], canopy.coords[rows], Ruler(canopy).areas[rows]
    rise = (filled[rows] - floors[own]) / np.maximum(heights - floors, 1e-9)[own]
    weights = areas * np.minimum(rise, 1) ** 3 + 1e-12
    sums = np.column_stack([np.bincount(own, weights * axis, count)[own] for axis in coords.T])
    distances = np.hypot(*(coords - sums / np.bincount(own, weights, count)[own, None]).T)

    order = np.lexsort((distances, own))
    before = np.append(0, np.cumsum(np.bincount(own, areas, count)))
    within = np.cumsum(areas[order]) - before[own[order]]
    full = order[within >= _FULL * np.pi * distances[order] ** 2]
    radii = _REACH + _REACHING * heights
    np.maximum.at(radii, own[full], distances[full])
    is_kept = distances <= radii[own]
    is_large = np.bincount(own, areas * is_kept, count) >= _SMALLEST + _GROWTH * heights
    is_free &= np.bincount(labels, Ruler(canopy).areas, count) >= _SMALLEST_FREE
    is_free &= heights > _TALL
    is_tree = (is_large | is_free | is_whole) & (np.bincount(own, is_kept, count) >= _FEWEST)
    is_kept &= is_tree[own]
    trimmed = np.zeros_like(labels)
    trimmed[rows] = own * is_kept
    return trimmed
