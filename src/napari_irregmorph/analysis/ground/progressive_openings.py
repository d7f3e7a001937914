"""The steps of the ground filter. Samples are in Hilbert order, and none is missing."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Bools, Floats, Ints
from napari_irregmorph.engine.backends.points.between_samples import linear
from napari_irregmorph.engine.elements.flat import Disk
from napari_irregmorph.engine.kernels.search.planes import (
    HEIGHT,
    NEIGHBOURS,
    are_lonely,
    fit_planes,
)
from napari_irregmorph.engine.kernels.search.tree import build_tree
from napari_irregmorph.engine.operators.basic import dilation, erosion
from napari_irregmorph.engine.operators.filters import closing, opening
from napari_irregmorph.engine.running import in_chunks, silently, stage, step
from napari_irregmorph.engine.signals.internals import positions_of, with_values
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.signal import Signal, signal_on

_OUTLIER_DEPTH, _DEEPEST, _STEADY_RADIUS = 3.0, 30.0, 20.0  # In metres.
_GROWTHS = 8
_COARSEST = 0.06  # The largest cell for the openings, as a fraction of the widest object.


class GroundSettings(NamedTuple):
    metre: float
    cell: float
    max_width: float
    slope: float
    tolerance: float


def ground_samples(samples: Signal, settings: GroundSettings) -> Bools:
    with stage(0, 0.15):
        lowest = _without_low_outliers(_lowest_in_cells(samples, settings.cell), settings)
    with stage(0.15, 0.8):
        is_bare = _survives_openings(lowest, settings)
    with stage(0.8, 0.9):
        terrain = _picked(lowest, _grown(lowest, is_bare, settings))
    with stage(0.9, 1):
        return _near(terrain, samples, settings)


def _picked(signal: Signal, keep: Bools) -> Signal:
    rows = np.flatnonzero(keep)
    return signal_on(positions_of(signal).picked(rows), np.take(signal.values, rows))


def _lowest_in_cells(samples: Signal, cell: float) -> Signal:
    """The lowest sample in each cell.

    Cells are counted from the origin, and ties are decided by position, so that overlapping tiles
    choose the same samples.
    """
    order, starts = Positions(np.floor(samples.coords / cell)).runs()
    sizes = np.diff(starts, append=len(order))
    cells = np.repeat(np.arange(len(starts)), sizes)
    for column in (samples.values, samples.y, samples.x, np.arange(len(order), dtype=float)):
        if len(order) > len(starts):
            ranks, least = column[order], np.full(len(starts), np.inf)
            np.minimum.at(least, cells, ranks)
            is_best = ranks == least[cells]
            order, cells = order[is_best], cells[is_best]
    keep = np.zeros(len(samples), bool)
    keep[order] = True
    return _picked(samples, keep)


def _without_low_outliers(samples: Signal, settings: GroundSettings) -> Signal:
    """Remove deep pits that have few samples at a similar height nearby.

    The search radius grows with the depth, so that sparse ground under trees is kept.
    """
    metre, cell = settings.metre, settings.cell
    depths = np.minimum(closing(samples, Disk(3 * cell)).values - samples.values, _DEEPEST * metre)
    pits = np.flatnonzero(depths > _OUTLIER_DEPTH * metre)
    ceilings = samples.values[pits] + _OUTLIER_DEPTH * metre
    tests = np.column_stack(
        [samples.coords[pits], 5 * cell + depths[pits], -ceilings, 1.5 * depths[pits] / metre]
    )
    tree, lonely = (
        build_tree(positions_of(samples).index, samples.values, -1.0),
        np.empty(len(pits), bool),
    )
    with silently():
        in_chunks(lambda *span: are_lonely(tree, tests, lonely, *span), len(pits), 1 << 13)
    keep = np.ones(len(samples), bool)
    keep[pits[lonely]] = False
    return _picked(samples, keep) if lonely.any() else samples


def _radii(settings: GroundSettings) -> Iterator[float]:
    radius = 1.2 * settings.cell
    # An object may seem wider by a cell on each side.
    last = settings.max_width / 2 + max(_COARSEST * settings.max_width, settings.cell)
    while radius < last:
        yield radius
        radius += max(0.2 * min(radius, _STEADY_RADIUS * settings.metre), settings.cell * 0.7)
    yield last


def _survives_openings(samples: Signal, settings: GroundSettings) -> Bools:
    """Which samples are ground: as the disk grows, hills sink slowly, but objects drop at once."""
    radii, surface, survives = list(_radii(settings)), samples, np.ones(len(samples), bool)
    cell = settings.cell
    for number, radius in enumerate(radii):
        allowed = settings.tolerance / 4 + settings.slope * min(
            radius, _STEADY_RADIUS * settings.metre
        )
        with step(number, len(radii)), silently():
            before = surface
            # A large disk needs few samples.
            if radius > 5 * cell and 2 * cell <= _COARSEST * settings.max_width:
                cell *= 2
                surface = _lowest_in_cells(surface, cell)
            if cell > settings.cell:  # Pits far smaller than the disk must not lower the opening.
                surface = closing(surface, Disk(radius / 3))
            surface = opening(surface, Disk(radius))
            if cell == settings.cell:
                survives &= before.values - surface.values <= allowed
            else:
                survives[
                    _dropped(samples, survives, before, surface, Disk(1.5 * cell), allowed)
                ] = False
    return survives


def _near_any(marks: Signal, samples: Signal, among: Bools, disk: Disk) -> Ints:
    """The indices of those samples that have a mark within a disk."""
    rows = np.flatnonzero(among)
    if len(rows) > len(samples) / 3:
        return np.flatnonzero(
            among & ~np.isnan(dilation(marks, disk, at=positions_of(samples)).values)
        )
    return rows[~np.isnan(dilation(marks, disk, at=positions_of(samples).picked(rows)).values)]


def _dropped(
    samples: Signal, among: Bools, before: Signal, after: Signal, near: Disk, allowed: float
) -> Ints:
    """The samples under which a coarser surface fell by more than is allowed."""
    floor = after if len(after) == len(before) else erosion(after, near, at=positions_of(before))
    fallen = before.values - floor.values > allowed
    if not fallen.any():
        return np.empty(0, np.int64)
    rows = _near_any(_picked(before, fallen), samples, among, near)
    where = positions_of(samples).picked(rows)
    high, low = (dilation(surface, near, at=where).values for surface in (before, after))
    return rows[np.minimum(high, samples.values[rows]) - low > allowed]


def _planes(
    terrain: Signal,
    samples: Signal,
    rows: Ints,
    settings: GroundSettings,
    *,
    skip_own: bool = False,
) -> Floats:
    """Compare some samples with the planes through their nearest terrain samples."""
    tree = build_tree(positions_of(terrain).index, terrain.values, 1.0)
    points = np.column_stack([np.take(samples.coords, rows, axis=0), samples.values[rows]])
    out = np.empty((4, len(points)))
    lengths = settings.cell, 0.0 if skip_own else -1.0, settings.tolerance / 4

    def work(start: int, stop: int) -> None:
        scratch = np.empty(NEIGHBOURS, np.int64), np.empty(NEIGHBOURS)
        fit_planes(tree, points, lengths, scratch, out, start, stop)

    with silently():
        in_chunks(work, len(points), 1 << 14)
    return out


def _grown(samples: Signal, is_bare: Bools, settings: GroundSettings) -> Bools:
    """Remove spikes, and then add back the cliff edges and banks that the openings cut off."""
    cell, tolerance, ground = settings.cell, settings.tolerance, is_bare.copy()

    def terrain() -> Signal:
        return with_values(samples, np.where(ground, samples.values, np.nan))

    rows = np.flatnonzero(
        samples.values - erosion(terrain(), Disk(2 * cell)).values > 1.5 * tolerance
    )
    height, _, roughness, _ = _planes(terrain(), samples, rows, settings, skip_own=True)
    ground[rows] = ~(height > 1.5 * tolerance + roughness)
    fresh = terrain()
    for _ in range(_GROWTHS):
        rows = _near_any(fresh, samples, ~ground, Disk(3 * cell))
        height, slope, _, level = _planes(terrain(), samples, rows, settings)
        joins = rows[(height < 0.75 * tolerance + 0.8 * slope * cell) | (level >= 3)]
        ground[joins] = True
        fresh = signal_on(positions_of(samples).picked(joins), samples.values[joins])
    return ground


def _near(terrain: Signal, samples: Signal, settings: GroundSettings) -> Bools:
    """Which samples lie on the terrain, within a tolerance that grows with slope and roughness."""
    reach = Disk(2 * settings.cell)
    high, low = (
        operator(terrain, reach, at=positions_of(samples)).values
        for operator in (dilation, erosion)
    )
    z, spread = samples.values, high - low
    # Most samples are clearly on smooth ground, or clearly far above it, and need no plane.
    ground = (z - low < settings.tolerance) & (high - z < settings.tolerance)
    rows = np.flatnonzero(~(ground | (z - high > 3 * settings.tolerance + spread)))
    height, slope, roughness, _ = _planes(terrain, samples, rows, settings)
    limit = settings.tolerance + 0.5 * slope * settings.cell + 0.5 * roughness
    ground[rows] = (height < limit) & (height > -2 * limit)
    return ground


def heights_above(is_ground: Bools, samples: Signal, settings: GroundSettings) -> Floats:
    """The heights above the triangulated terrain or, outside it, above the nearest plane."""
    terrain = _picked(samples, is_ground)
    heights = samples.values - linear(terrain, positions_of(samples), 2 * settings.max_width)
    outside = np.flatnonzero(np.isnan(heights))
    heights[outside] = _planes(terrain, samples, outside, settings)[HEIGHT]
    return heights
