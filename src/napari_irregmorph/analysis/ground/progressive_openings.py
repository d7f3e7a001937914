"""Openings with larger and larger disks: hills sink slowly under them, but objects drop at once."""

from collections.abc import Iterator

import numpy as np

from napari_irregmorph.analysis.ground.lattice import Lattice
from napari_irregmorph.analysis.ground.neighbourhoods import lowest_in_cells, near_any, picked
from napari_irregmorph.engine.arrays import Bools, Ints
from napari_irregmorph.engine.elements.flat import Disk
from napari_irregmorph.engine.operators.basic import dilation, erosion
from napari_irregmorph.engine.operators.filters import closing, opening
from napari_irregmorph.engine.running import silently, step
from napari_irregmorph.engine.signals.internals import positions_of, with_values
from napari_irregmorph.engine.signals.signal import Signal

_STEADY_RADIUS = 20.0  # Beyond this, neither the steps nor the allowed drop grow.
_LEAST_DROP = 0.1  # The noise of a scanner.
_FIRST, _GROWTH = 1.5, 0.2  # The first disk holds the eight next cells. Each is this much larger.
_CELLS_IN_RADIUS = 5  # This many make a disk round enough, so beyond it the cells are doubled.
_BUMPS = 2, 6  # Radii, in cells.
_COARSEST = 0.06  # The largest cell for the openings, as a fraction of the widest object.


def _radii(cell: float, max_width: float) -> Iterator[float]:
    radius = _FIRST * cell
    # An object may seem wider by a cell on each side.
    last = max_width / 2 + max(_COARSEST * max_width, cell)
    while radius < last:
        yield radius
        radius += max(_GROWTH * min(radius, _STEADY_RADIUS), cell)
    yield last


def survivors(samples: Signal, first_cell: float, max_width: float, slope: float) -> Bools:
    """Which samples no single opening lowers by more than ``slope`` times its radius."""
    radii, surface, survives = (
        list(_radii(first_cell, max_width)),
        samples,
        np.ones(len(samples), bool),
    )
    cell, lattice = first_cell, Lattice(samples.coords, first_cell)
    for number, radius in enumerate(radii):
        allowed = _LEAST_DROP + slope * min(radius, _STEADY_RADIUS)
        with step(number, len(radii)), silently():
            before = surface
            # A large disk needs few samples.
            if radius > _CELLS_IN_RADIUS * cell and 2 * cell <= _COARSEST * max_width:
                cell *= 2
                surface = lowest_in_cells(surface, cell)
                lattice = Lattice(surface.coords, cell)
            values = surface.values
            if cell > first_cell:  # Pits far smaller than the disk must not lower the opening.
                values = lattice.filtered(closing, values, radius / 3)
            surface = with_values(surface, lattice.filtered(opening, values, radius))
            if cell == first_cell:
                survives &= before.values - surface.values <= allowed
            else:
                survives[
                    _dropped(samples, survives, before, surface, Disk(_FIRST * cell), allowed)
                ] = False
    return survives


def _dropped(
    samples: Signal, among: Bools, before: Signal, after: Signal, near: Disk, allowed: float
) -> Ints:
    """The samples under which a coarser surface fell by more than is allowed."""
    floor = after if len(after) == len(before) else erosion(after, near, at=positions_of(before))
    fallen = before.values - floor.values > allowed
    if not fallen.any():
        return np.empty(0, np.int64)
    rows = near_any(picked(before, fallen), samples, among, near)
    where = positions_of(samples).picked(rows)
    high, low = (dilation(surface, near, at=where).values for surface in (before, after))
    return rows[np.minimum(high, samples.values[rows]) - low > allowed]


def without_bumps(samples: Signal, cell: float, slope: float) -> Bools:
    """The same test with only two small disks."""
    lattice, surface = Lattice(samples.coords, cell), samples.values
    survives = np.ones(len(samples), bool)
    for radius in np.multiply(_BUMPS, cell):
        before, surface = surface, lattice.filtered(opening, surface, radius)
        survives &= before - surface <= _LEAST_DROP + slope * radius
    return survives
