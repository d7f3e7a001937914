"""The heights of a survey's points above the ground, from whatever says where the ground is."""

from numbers import Real

import numpy as np

from napari_irregmorph.analysis.ground.classification import (
    PLOT,
    GroundSamples,
    find_ground,
    height_in_metres,
    heights_above,
    metre_in,
)
from napari_irregmorph.analysis.ground.las_classes import (
    BUILDING,
    GROUND,
    UNCLASSIFIED,
    are_noise,
    classes_of,
)
from napari_irregmorph.analysis.ground.lattice import numbered_cells, one_in_each
from napari_irregmorph.analysis.ground.neighbourhoods import (
    lowest_in_cells,
    lowest_of_any_order,
    planes,
)
from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Bools, Floats, Ints
from napari_irregmorph.engine.backends.points.between_samples import linear, nearest
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.running import silently
from napari_irregmorph.engine.signals.internals import positions_of, signal_provenance
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.signal import Signal

# Lengths are in metres.
_TALLEST = 120.0
_NEAR_ZERO, _MOSTLY = 0.5, 0.7
_SMOOTH, _LITTLE = 0.12, 0.1  # The roughness of bare ground, and a share of the area.
Terrain = Signal | float


def checked_terrain(terrain: object, survey: Signal) -> Terrain | None:
    """The terrain in metres."""
    if terrain is None:
        return None
    if isinstance(terrain, Real) and not isinstance(terrain, bool):
        return checks.finite("terrain", terrain) * height_in_metres(survey)
    if not isinstance(terrain, Signal):
        raise TypeError(
            "terrain must be a Signal of ground heights, such as read('terrain.tif'), or 0 if the "
            f"values are heights above the ground, not {checks.describe(terrain)}."
        )
    checks.require_plane("The terrain", terrain.ndim)
    own, other = signal_provenance(survey), signal_provenance(terrain)
    # It refuses another coordinate system, or another unit of x and y.
    own._replace(height_unit="m").combined_with(other._replace(height_unit="m"))
    rows, has_unit = ~np.isnan(terrain.values), other.unit or other.height_unit
    if (is_ground := classes_of(terrain) == GROUND).any():
        rows &= is_ground
    heights = terrain.values[rows] * height_in_metres(terrain if has_unit else survey)
    return Signal(terrain.coords[rows] / metre_in(survey.unit), heights)


def is_above_ground(signal: Signal) -> bool:
    """Whether the values are named so, as by `classify_ground` and by PDAL."""
    name = str(signal_provenance(signal).label).lower().replace("_", "").replace(" ", "")
    return name in ("heightaboveground", "hag")


def have_floor_at_zero(lowest: Floats) -> bool:
    """Whether the lowest heights of the plots are those of a cloud without its terrain."""
    return bool(len(lowest) and np.mean(np.abs(lowest) < _NEAR_ZERO) >= _MOSTLY)


def seem_normalised(signal: Signal, survey: GroundSamples) -> bool:
    """Whether the values are heights above the ground already, as in a canopy raster."""
    classes, samples = classes_of(signal)[survey.order], survey.samples
    if is_above_ground(signal):
        return True
    if (classes == GROUND).any() or are_noise(classes).all():
        return False
    with silently():
        cell = max(2.0, 1.5 * survey.settings.cell)
        lowest = lowest_of_any_order(
            samples.coords, np.where(are_noise(classes), np.nan, samples.values), cell
        )
        if have_floor_at_zero(lowest_in_cells(lowest, PLOT).values):
            return True
        # A closed canopy hides that floor. But nothing in it is as smooth as bare ground.
        low, high = lowest.values.min(), np.percentile(samples.values, 99)
        highest_floor = high / 2 if positions_of(signal).basis is not None else _NEAR_ZERO
        if not (-4 * _NEAR_ZERO < low < highest_floor and high < _TALLEST):
            return False
        rows = np.flatnonzero(lowest.values > 2 * _NEAR_ZERO)
        roughness = planes(lowest, lowest, rows, cell).roughness
    return bool(np.sum(roughness < _SMOOTH) < _LITTLE * len(lowest))


def warn_of_normalised() -> None:
    warn(
        "The values seem to be heights above the ground already, as in a canopy raster or a "
        "normalised cloud, so they were used as they are. To confirm this, set terrain=0. "
        "If they are elevations, give the terrain."
    )


def _above_given(terrain: Terrain, survey: GroundSamples) -> Floats:
    samples, gap = survey.samples, 2 * survey.settings.max_width
    if not isinstance(terrain, Signal) or not len(samples):
        return samples.values - (0 if isinstance(terrain, Signal) else terrain)
    low, high = samples.coords.min(axis=0) - gap, samples.coords.max(axis=0) + gap
    part = terrain.select(((terrain.coords >= low) & (terrain.coords <= high)).all(axis=1))
    ground = linear(part, positions_of(samples), gap)
    if len(part) and len(outside := np.flatnonzero(np.isnan(ground))):
        places = Positions(samples.coords[outside])
        ground[outside] = nearest(part, places, max(4 * part.spacing, PLOT))
    if np.isnan(ground).mean() > 0.002:
        warn("Some points lie outside the given terrain, so no trees were looked for there.")
    return samples.values - ground


def _far_from(coords: Floats, plots: tuple[Ints, int], is_ground: Bools) -> Bools:
    """Which plots have no ground in themselves, or in the eight around them."""
    (plot, count), some = plots, one_in_each(*plots)
    keys, around = coords[some] // PLOT @ (1, 1j), (np.argwhere(np.ones((3, 3))) - 1) @ (1, 1j)
    return ~np.isin(keys, keys[np.bincount(plot[is_ground], minlength=count) > 0, None] + around)


def above_the_ground(
    signal: Signal, survey: GroundSamples, terrain: Terrain | None, wanted: Bools
) -> tuple[Floats, Bools]:
    """The height of each of the survey's samples in metres, and whether it is ground."""
    classes = classes_of(signal)[survey.order]
    is_ground = classes == GROUND
    if terrain is not None:
        with silently():
            return _above_given(terrain, survey), is_ground
    coords = survey.samples.coords
    plot, count = plots = numbered_cells(coords, PLOT)
    is_far = _far_from(coords, plots, is_ground)
    is_classed = np.bincount(plot[classes > UNCLASSIFIED], minlength=count) > 0
    if not is_ground.any() or (is_far & ~is_classed)[plot].any():
        if (found := find_ground(signal, survey, False) & is_far[plot]).any():
            warn(_about_the_filter(signal))
        is_far = _far_from(coords, plots, is_ground := is_ground | found)
    if is_far[plot[(classes > GROUND) & (classes < BUILDING)]].any():
        warn(
            "Some trees are far from any point of class 2, so their heights may be wrong. If "
            "only a part of the ground has its class, run the ground filter first."
        )
    with silently():
        return heights_above(is_ground, survey, wanted), is_ground


def _about_the_filter(signal: Signal) -> str:
    if positions_of(signal).basis is None:
        return (
            "Where the points have no ground class, the ground filter found the ground. If their "
            "heights are above the ground already, set terrain=0."
        )
    return (
        "The raster has no ground class, so the ground filter found the ground. Under a closed "
        "canopy it cannot, and the trees come out too short. If you have the terrain, give it."
    )
