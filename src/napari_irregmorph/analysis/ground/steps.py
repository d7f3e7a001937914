"""The steps of the ground filter, in their order. docs/methods.md gives the reason for each."""

from typing import NamedTuple

import numpy as np

from napari_irregmorph.analysis.ground.lattice import numbered_cells
from napari_irregmorph.analysis.ground.neighbourhoods import (
    MeshEdges,
    Stacks,
    near_any,
    only,
    picked,
    planes,
)
from napari_irregmorph.analysis.ground.noise import suspects
from napari_irregmorph.analysis.ground.progressive_openings import survivors, without_bumps
from napari_irregmorph.analysis.ground.tolerance import Tolerance
from napari_irregmorph.analysis.ground.trend import trend_at
from napari_irregmorph.analysis.ground.walls import bridges, enclosed, level_with, overreach
from napari_irregmorph.engine.arrays import Bools, Floats, Ints
from napari_irregmorph.engine.elements.flat import Disk
from napari_irregmorph.engine.kernels.search.planes import FLUSH
from napari_irregmorph.engine.running import report, silently, stage
from napari_irregmorph.engine.signals.internals import with_values
from napari_irregmorph.engine.signals.signal import Signal

MAX_WIDTH = 100.0
_TURNS = 2  # Of level surfaces and growth. A ramp may lead to a terrace only after a bend.
_GROWTHS = 5  # Rounds. A ridge that the openings cut off is a few cells wide.
_REACH = 3.0  # The ground grows onto samples within this many cells,
_ON_PLANE = 1.0, 1.25  # if they are within these shares of the tolerance and of one cell's rise,
_LEVEL = 2  # or if this many ground samples beside them are at their height.
_YARD = 1.0  # A suspect that is less than this far below the terrain is ground after all.
_STIFF = 10.0  # The damping of a plane that must reach across a roof, in squared cells.
_HIDDEN = 8, 0.5  # Ground is hidden in squares of this many cells, if less than this share has it.
# A shrub is this share of the tolerance too high. No sample beside it is at its height, or fewer
# than this many where the ground is hidden.
_SHRUB = 0.5, 3
_SHRUB_ROUNDS = 10  # A tall shrub hides the lower ones beside it.


class GroundSettings(NamedTuple):
    cell: float
    max_width: float
    slope: float
    tolerance: float | None
    coarse: float  # The cell of the lowest samples. In dense data it is larger than ``cell``.


def terrain_rows(
    samples: Signal, stacks: Stacks, usable: Bools, settings: GroundSettings
) -> tuple[Ints, Tolerance]:
    """The ``usable`` samples that shape the terrain, in Hilbert order, and its tolerance.

    They depend only on the lowest usable sample and the highest sample of each cell.
    """
    _, max_width, slope, _, cell = settings
    with silently():
        lowest, origins = stacks.lowest(samples, usable)
        cover = samples.values[stacks.tops[stacks.cells[origins]]] - lowest.values
        # No object is wider than the data.
        max_width = min(max_width, max(2 * np.ptp(lowest.coords, axis=0).max(), MAX_WIDTH))
        edges = MeshEdges.of(lowest.coords)
        is_suspect = suspects(lowest, edges, cell, settings.cell)
        trend = trend_at(lowest.coords, picked(lowest, ~is_suspect), cell)
        levelled = with_values(lowest, lowest.values - trend)
    is_bare = ~is_suspect
    with stage(0.25, 0.65):
        is_bare[is_bare] = survivors(picked(levelled, is_bare), cell, max_width, slope)
    with silently():
        # What an object hid, such as the foot of its wall, only stands out once it is gone.
        is_bare[is_bare] = without_bumps(picked(levelled, is_bare), cell, slope)
        tolerance = Tolerance(levelled, is_bare, cell, settings.cell, settings.tolerance)
        trust = tolerance.share_under(cover)
        ground = _grown(levelled, is_bare, ~is_suspect, tolerance, cell, trust)
        for _ in range(_TURNS):
            added = level_with(ground, levelled.values, edges, cell) & ~is_suspect
            ground = _grown(levelled, ground | added, ~is_suspect, tolerance, cell, trust)
        is_deck = bridges(levelled, ~is_bare, ground, edges, cell)
        is_grown = overreach(ground & ~is_bare, ground, levelled.values, edges, cell)
    report(0.8)
    with silently():
        is_roof = enclosed(levelled, ground & ~is_grown, cell, max_width)
        if is_roof.any() and is_grown.any():  # A ramp has walls too, but it leads onto its terrace.
            is_roof &= enclosed(levelled, ground, cell, max_width)
        ground &= ~(is_roof | is_deck | is_grown)
        # A small yard between roofs looks like a clump of noise, but it fits the terrain.
        rows = np.flatnonzero(is_suspect)
        height = planes(only(levelled, ground), levelled, rows, cell, damping=_STIFF).height
        ground[rows] = (height < tolerance.at(lowest.coords[rows])) & (height > -_YARD)
        _remove_shrubs(lowest, ground, edges, tolerance, cell)
    return origins[ground], tolerance


def _grown(
    lowest: Signal, start: Bools, may_join: Bools, tolerance: Tolerance, cell: float, trust: Floats
) -> Bools:
    """Add what continues the ground: the ridges and banks that the openings cut off."""
    ground, fresh = start.copy(), only(lowest, start)
    for _ in range(_GROWTHS):
        rows = near_any(fresh, lowest, may_join & ~ground, Disk(_REACH * cell))
        height, slope, _, level = planes(only(lowest, ground), lowest, rows, cell)
        limit = _ON_PLANE[0] * tolerance.at(lowest.coords[rows]) + _ON_PLANE[1] * slope * cell
        joins = rows[(height < trust[rows] * limit) | (level >= _LEVEL)]
        if not len(joins):
            break
        ground[joins] = True
        fresh = picked(lowest, np.bincount(joins, minlength=len(lowest)) > 0)
    return ground


def _remove_shrubs(
    lowest: Signal, ground: Bools, edges: MeshEdges, tolerance: Tolerance, cell: float
) -> None:
    """Where few pulses reach the ground, a shrub between distant hits passes for a gentle hill."""
    squares = numbered_cells(lowest.coords, _HIDDEN[0] * cell)[0]
    is_hidden = np.bincount(squares, ground) < _HIDDEN[1] * np.bincount(squares)
    needed, z = np.where(is_hidden[squares], _SHRUB[1], 1), only(lowest, ground).values
    # Most samples have such neighbours along the edges already, and need no plane.
    flush = edges.where(
        (np.abs(z[edges.first] - z[edges.second]) < FLUSH) & (edges.length < 2 * cell)
    )
    rows = np.flatnonzero(ground & (flush.tally(flush.first) + flush.tally(flush.second) < needed))
    for _ in range(_SHRUB_ROUNDS):
        around = planes(only(lowest, ground), lowest, rows, cell, others_only=True)
        limit = _SHRUB[0] * tolerance.at(lowest.coords[rows]) + around.roughness
        is_alone = around.level < needed[rows]
        if (
            not len(shrubs := rows[is_alone & (around.height > limit)])
            or len(shrubs) == ground.sum()
        ):
            break
        ground[shrubs] = False
        rows = rows[is_alone & ground[rows]]
