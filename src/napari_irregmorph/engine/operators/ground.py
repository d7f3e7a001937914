"""Telling the ground from what stands on it, in airborne LiDAR, without a raster."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Bools, Floats, Ints
from napari_irregmorph.engine.elements.flat import Disk
from napari_irregmorph.engine.kernels.planes import HEIGHT, NEIGHBOURS, are_lonely, fit_planes
from napari_irregmorph.engine.kernels.tree import build_tree
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.operators.interpolants import linear
from napari_irregmorph.engine.operators.morphology import closing, dilation, erosion, opening
from napari_irregmorph.engine.running import in_chunks, silently, stage, step
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.signal import (
    Signal,
    in_curve_order,
    scattered_back,
    set_aside,
    signal_on,
    with_values,
)
from napari_irregmorph.engine.units import conversion, is_angle

GROUND, UNCLASSIFIED = 2, 1  # LAS classes.
SLOPE = 0.15
# In metres.
MAX_WIDTH, TOLERANCE = 100.0, 0.4
_SMALLEST_CELL, _PLOT, _OUTLIER_DEPTH, _DEEPEST, _STEADY_RADIUS = 0.5, 10.0, 3.0, 30.0, 20.0
_GROWTHS = 8
_COARSEST = 0.06  # Of the widest object: the largest cell that openings work on.


class _Settings(NamedTuple):
    metre: float
    cell: float
    max_width: float
    slope: float
    tolerance: float


def metre_in(unit: str | None) -> float:
    """One metre in a signal's unit, which is taken to be metres if it is not known."""
    if is_angle(unit):
        raise ValueError(
            "signal is in degrees; project it to metres first, with project(signal) or --project."
        )
    return conversion("m", unit)


def coverage(positions: Positions, unit: str | None) -> tuple[int, Array]:
    """The number of distinct positions, and the plots that they lie in. Both add up over tiles."""
    y, x, _ = positions.index.groups
    plots = np.floor(y / (side := _PLOT * metre_in(unit))) * 2**26 + np.floor(x / side)
    return len(positions.runs()[1]), np.unique(plots[np.diff(plots, prepend=np.nan) != 0])


def cell_for(positions: int, plots: int, unit: str | None) -> float:
    """A cell that is a little wider than the mean spacing."""
    cell = 1.3 * _PLOT * math.sqrt(plots / max(positions, 1))
    return max(float(f"{cell:.2g}"), _SMALLEST_CELL) * metre_in(unit)


def ground_filter(
    signal: Signal,
    *,
    max_width: float | None = None,
    slope: float = SLOPE,
    tolerance: float | None = None,
    cell: float | None = None,
) -> Bools:
    """Find the ground in airborne LiDAR: True for each sample that lies on it.

    Lengths are in the unit of the signal's x and y, and the defaults are converted to it. A unit
    that is not known is taken to be metres. Heights may have a unit of their own.

    Parameters
    ----------
    max_width
        Of the widest building, across its narrow side. The default is 100 m.
    slope
        How steeply ground may drop away from a growing disk. Raise it if hilltops are lost, and
        lower it if low vegetation is kept.
    tolerance
        How far above or below level, smooth ground a sample may lie. The default is 0.4 m.
    cell
        Only the lowest sample in each square of this side shapes the ground. The default is 1.3
        mean sample spacings, but at least 0.5 m.
    """
    return _ground_and_heights(signal, max_width, slope, tolerance, cell, with_heights=False)[0]


def classify_ground(signal: Signal, **options: Any) -> Signal:
    """The height of each sample above the ground, with its LAS class as an attribute.

    In ``classification`` the ground is 2. Other samples keep a class that they had, unless that
    was 0 or 2, and are otherwise 1. Withheld points keep any class. The heights are in the unit
    of the signal's values. The ``options`` are those of `ground_filter`.
    """
    names = {"max_width": None, "slope": SLOPE, "tolerance": None, "cell": None}
    if unknown := set(options) - set(names):
        raise TypeError(f"{unknown.pop()} is not an option; they are {', '.join(names)}.")
    ground, heights = _ground_and_heights(signal, **names | options, with_heights=True)
    provenance, attributes = signal._provenance, dict(signal.attributes)
    before = attributes.get("classification", np.zeros(len(signal), np.uint8))
    before = before if before.dtype.kind in "iuf" else np.zeros(len(signal), np.uint8)
    attributes["classification"] = reclassified(before, ground, set_aside(signal))
    if provenance.height not in attributes:
        attributes.setdefault("z", signal.values)
    return signal_on(
        signal._positions, heights, attributes, provenance._replace(label="height_above_ground")
    )


def reclassified(before: Array, ground: Bools, withheld: Bools | None) -> Array:
    others = np.where((before == 0) | (before == GROUND), UNCLASSIFIED, before)
    after = np.where(ground, GROUND, others)
    return after if withheld is None else np.where(withheld, before, after)


def _warn_of_guesses(signal: Signal) -> None:
    value, height = signal._provenance.value, signal._provenance.height
    if value is not None and signal.unit is None:  # It came from a file or a layer.
        warn(
            "The unit of the points is not known, so the ground filter took it to be metres. If "
            "that is wrong, state it with unit= when you read the file, or as the layer's units."
        )
    if value not in (None, height) and height in signal.attributes:
        warn(
            f"The ground filter worked on {value!r}, which is not the points' height. "
            f"To classify the heights, set value={height!r}."
        )


def _ground_and_heights(
    signal: Signal, max_width: Any, slope: Any, tolerance: Any, cell: Any, with_heights: bool
) -> tuple[Bools, Floats]:
    if not isinstance(signal, Signal):
        raise TypeError(f"signal must be a Signal, not {checks.describe(signal)}.")
    metre, (samples, order) = metre_in(signal.unit), in_curve_order(signal)
    _warn_of_guesses(signal)
    stretch = conversion(signal._provenance.height_unit, signal.unit)
    samples = samples if stretch == 1 else with_values(samples, samples.values * stretch)
    if cell is None:
        positions, plots = coverage(samples._positions, signal.unit)
        cell = cell_for(positions, len(plots), signal.unit)
    settings = _Settings(
        metre,
        checks.positive("cell", cell),
        MAX_WIDTH * metre if max_width is None else checks.positive("max_width", max_width),
        checks.positive("slope", slope),
        TOLERANCE * metre if tolerance is None else checks.positive("tolerance", tolerance),
    )
    ground = np.zeros(len(signal), bool)
    if not len(samples):
        return ground, np.full(len(signal), np.nan)
    with stage(0, 1):
        with stage(0, 0.15):
            lowest = _without_low_outliers(_lowest_in_cells(samples, settings.cell), settings)
        with stage(0.15, 0.7):
            is_bare = _survives_openings(lowest, settings)
        with stage(0.7, 0.8):
            terrain = _picked(lowest, _grown(lowest, is_bare, settings))
        with stage(0.8, 0.9):
            ground[order] = _near(terrain, samples, settings)
        if not with_heights:
            return ground, np.empty(0)
        with stage(0.9, 1):
            heights = _heights(_picked(samples, ground[order]), samples, settings)
    return ground, scattered_back(heights / stretch, order, len(signal))


def _picked(signal: Signal, keep: Bools) -> Signal:
    rows = np.flatnonzero(keep)
    return signal_on(signal._positions.picked(rows), np.take(signal.values, rows))


def _lowest_in_cells(samples: Signal, cell: float) -> Signal:
    """Cells are counted from the origin, and ties go by position, so that tiles choose alike."""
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


def _without_low_outliers(samples: Signal, settings: _Settings) -> Signal:
    """Drop deep pits with little company. Sparse ground under trees has company further out."""
    metre, cell = settings.metre, settings.cell
    depths = np.minimum(closing(samples, Disk(3 * cell)).values - samples.values, _DEEPEST * metre)
    pits = np.flatnonzero(depths > _OUTLIER_DEPTH * metre)
    ceilings = samples.values[pits] + _OUTLIER_DEPTH * metre
    tests = np.column_stack(
        [samples.coords[pits], 5 * cell + depths[pits], -ceilings, 1.5 * depths[pits] / metre]
    )
    tree, lonely = (
        build_tree(samples._positions.index, samples.values, -1.0),
        np.empty(len(pits), bool),
    )
    with silently():
        in_chunks(lambda *span: are_lonely(tree, tests, lonely, *span), len(pits), 1 << 13)
    keep = np.ones(len(samples), bool)
    keep[pits[lonely]] = False
    return _picked(samples, keep) if lonely.any() else samples


def _radii(settings: _Settings) -> Iterator[float]:
    radius = 1.2 * settings.cell
    # An object may seem wider by a cell on each side.
    last = settings.max_width / 2 + max(_COARSEST * settings.max_width, settings.cell)
    while radius < last:
        yield radius
        radius += max(0.2 * min(radius, _STEADY_RADIUS * settings.metre), settings.cell * 0.7)
    yield last


def _survives_openings(samples: Signal, settings: _Settings) -> Bools:
    """As the disk grows, hills sink little by little, but an object goes all at once."""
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
            if cell > settings.cell:  # Pits far smaller than the disk must not hold it down.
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
            among & ~np.isnan(dilation(marks, disk, at=samples._positions).values)
        )
    return rows[~np.isnan(dilation(marks, disk, at=samples._positions.picked(rows)).values)]


def _dropped(
    samples: Signal, among: Bools, before: Signal, after: Signal, near: Disk, allowed: float
) -> Ints:
    """The samples under which a coarser surface fell by more than is allowed."""
    floor = after if len(after) == len(before) else erosion(after, near, at=before._positions)
    fallen = before.values - floor.values > allowed
    if not fallen.any():
        return np.empty(0, np.int64)
    rows = _near_any(_picked(before, fallen), samples, among, near)
    where = samples._positions.picked(rows)
    high, low = (dilation(surface, near, at=where).values for surface in (before, after))
    return rows[np.minimum(high, samples.values[rows]) - low > allowed]


def _planes(
    terrain: Signal, samples: Signal, rows: Any, settings: _Settings, *, skip_own: bool = False
) -> Floats:
    """How some samples lie against the planes through their nearest samples of the terrain."""
    tree = build_tree(terrain._positions.index, terrain.values, 1.0)
    points = np.column_stack([np.take(samples.coords, rows, axis=0), samples.values[rows]])
    out = np.empty((4, len(points)))
    lengths = settings.cell, 0.0 if skip_own else -1.0, settings.tolerance / 4

    def work(start: int, stop: int) -> None:
        scratch = np.empty(NEIGHBOURS, np.int64), np.empty(NEIGHBOURS)
        fit_planes(tree, points, lengths, scratch, out, start, stop)

    with silently():
        in_chunks(work, len(points), 1 << 14)
    return out


def _grown(samples: Signal, is_bare: Bools, settings: _Settings) -> Bools:
    """Drop spikes, and then win back the brinks and banks that the openings cut off."""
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
        fresh = signal_on(samples._positions.picked(joins), samples.values[joins])
    return ground


def _near(terrain: Signal, samples: Signal, settings: _Settings) -> Bools:
    """Which samples lie on the terrain, within a tolerance that grows with slope and roughness."""
    reach = Disk(2 * settings.cell)
    high, low = (
        operator(terrain, reach, at=samples._positions).values for operator in (dilation, erosion)
    )
    z, spread = samples.values, high - low
    # Most samples are plainly on smooth ground, or plainly far above it, and need no plane.
    ground = (z - low < settings.tolerance) & (high - z < settings.tolerance)
    rows = np.flatnonzero(~(ground | (z - high > 3 * settings.tolerance + spread)))
    height, slope, roughness, _ = _planes(terrain, samples, rows, settings)
    limit = settings.tolerance + 0.5 * slope * settings.cell + 0.5 * roughness
    ground[rows] = (height < limit) & (height > -2 * limit)
    return ground


def _heights(terrain: Signal, samples: Signal, settings: _Settings) -> Floats:
    """Above the triangulated terrain or, outside that, above its nearest plane."""
    heights = samples.values - linear(terrain, samples._positions, 2 * settings.max_width)
    outside = np.flatnonzero(np.isnan(heights))
    heights[outside] = _planes(terrain, samples, outside, settings)[HEIGHT]
    return heights
