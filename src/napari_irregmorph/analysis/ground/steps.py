"""The steps of the ground filter, in their order. docs/methods.md gives the reason for each."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from napari_irregmorph.analysis.ground.neighbourhoods import (
    MeshEdges,
    lowest_in_cells,
    near_any,
    only,
    picked,
    planes,
)
from napari_irregmorph.analysis.ground.noise import suspects
from napari_irregmorph.analysis.ground.progressive_openings import survivors, without_bumps
from napari_irregmorph.analysis.ground.trend import trend_at
from napari_irregmorph.analysis.ground.walls import enclosed, level_with, overreach
from napari_irregmorph.engine.arrays import Bools, Floats
from napari_irregmorph.engine.elements.flat import Disk
from napari_irregmorph.engine.operators.basic import dilation, erosion
from napari_irregmorph.engine.running import report, silently, stage
from napari_irregmorph.engine.signals.internals import positions_of, with_values
from napari_irregmorph.engine.signals.signal import Signal

_GROWTHS = 5
_BLOCK = 32  # The side, in cells, of the squares in which the scatter is measured.
# A tolerance that is found from the data has this range. The lowest samples of the cells scatter
# half as much as all samples do, and sparse samples miss the small bumps between them.
_TOLERANCES, _TIMES_ROUGHNESS, _TIMES_CELL = (0.1, 0.5), 6, 0.3

Tolerance = Callable[[Floats], Floats]


class GroundSettings(NamedTuple):
    cell: float
    max_width: float
    slope: float
    tolerance: float | None


def ground_samples(samples: Signal, usable: Bools, settings: GroundSettings) -> Bools:
    """Which samples lie on the terrain that the ``usable`` ones form."""
    cell, max_width, slope, _ = settings
    if not usable.any():
        return usable
    with silently():
        lowest = lowest_in_cells(samples if usable.all() else picked(samples, usable), cell)
        edges = MeshEdges.of(lowest.coords)
        is_suspect = suspects(lowest, edges, cell)
        trend = trend_at(lowest.coords, picked(lowest, ~is_suspect), cell)
        levelled = with_values(lowest, lowest.values - trend)
    is_bare = ~is_suspect
    with stage(0.25, 0.65):
        is_bare[is_bare] = survivors(picked(levelled, is_bare), cell, max_width, slope)
    with silently():
        # What an object hid, such as the foot of its wall, only stands out once it is gone.
        is_bare[is_bare] = without_bumps(picked(levelled, is_bare), cell, slope)
        tolerance = _tolerance(levelled, is_bare, settings)
        ground = _grown(lowest, is_bare, ~is_suspect, tolerance, cell)
        ground |= level_with(ground, levelled.values, edges, cell) & ~is_suspect
        ground = _grown(lowest, ground, ~is_suspect, tolerance, cell)
        ground &= ~overreach(ground & ~is_bare, ground, levelled.values, edges, cell)
    report(0.8)
    with silently():
        ground &= ~enclosed(levelled, ground, cell, max_width)
        # A small yard between roofs looks like a clump of noise, but it fits the terrain.
        rows = np.flatnonzero(is_suspect)
        height = planes(only(levelled, ground), levelled, rows, cell, damping=10).height
        ground[rows] = (height < tolerance(lowest.coords[rows])) & (height > -1)
        return _near(picked(lowest, ground), samples, tolerance, cell)


def _tolerance(lowest: Signal, is_bare: Bools, settings: GroundSettings) -> Tolerance:
    """The given tolerance, or one that follows the local scatter of the bare ground."""
    cell, given = settings.cell, settings.tolerance
    if given is not None:
        return lambda coords: np.full(len(coords), given)

    def blocks_of(coords: Floats) -> Floats:
        return np.floor(coords / (_BLOCK * cell)) @ (2.0**26, 1.0)

    is_measured = np.floor(lowest.coords / cell) @ (1, 3) % 8 == 0  # Every eighth cell is enough.
    rows = np.flatnonzero(is_bare & is_measured)
    roughness = planes(only(lowest, is_bare), lowest, rows, cell).roughness
    keys = blocks_of(lowest.coords[rows])
    order = np.lexsort((roughness, keys))
    keys, starts, counts = np.unique(keys[order], return_index=True, return_counts=True)
    keys, usual = np.append(keys, np.inf), np.append(roughness[order[starts + counts // 2]], 0)

    def at(coords: Floats) -> Floats:
        wanted = blocks_of(coords)
        found = np.searchsorted(keys, wanted)
        scatter = _TIMES_ROUGHNESS * usual[found] * (keys[found] == wanted)
        return np.maximum(scatter, _TIMES_CELL * cell).clip(*_TOLERANCES)

    return at


def _grown(
    lowest: Signal, is_bare: Bools, may_join: Bools, tolerance: Tolerance, cell: float
) -> Bools:
    """Add what continues the ground: the ridges and banks that the openings cut off."""
    ground, fresh = is_bare.copy(), only(lowest, is_bare)
    for _ in range(_GROWTHS):
        rows = near_any(fresh, lowest, may_join & ~ground, Disk(3 * cell))
        height, slope, _, level = planes(only(lowest, ground), lowest, rows, cell)
        limit = 0.75 * tolerance(lowest.coords[rows]) + 0.75 * slope * cell
        joins = rows[(height < limit) | (level >= 3)]
        if not len(joins):
            break
        ground[joins] = True
        fresh = picked(lowest, np.bincount(joins, minlength=len(lowest)) > 0)
    return ground


def _near(terrain: Signal, samples: Signal, tolerance: Tolerance, cell: float) -> Bools:
    """Which samples lie on the terrain, within a tolerance that grows with slope and roughness."""
    high, low = (
        operator(terrain, Disk(2 * cell), at=positions_of(samples)).values
        for operator in (dilation, erosion)
    )
    z, allowed = samples.values, tolerance(samples.coords)
    # Most samples are clearly on smooth ground, or clearly far from it, and need no plane.
    ground = (z - low < allowed) & (high - z < allowed)
    rows = np.flatnonzero(~ground & (z - high < 3 * allowed + high - low))
    height, slope, roughness, _ = planes(terrain, samples, rows, cell)
    limit = allowed[rows] + 0.4 * (slope * cell + roughness)
    ground[rows] = (height < limit) & (height > -2 * limit)
    return ground
