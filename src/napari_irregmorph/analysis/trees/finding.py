"""Finding single trees, and measuring their heights and crowns."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from napari_irregmorph.analysis.ground.classification import (
    GroundSamples,
    height_in_metres,
    metre_in,
    prepared,
    prepared_tile,
    terrain_reach,
)
from napari_irregmorph.analysis.ground.las_classes import BUILDING, are_noise, classes_of
from napari_irregmorph.analysis.ground.lattice import are_beside, numbered_cells
from napari_irregmorph.analysis.ground.neighbourhoods import lonely, lowest_of_any_order, picked
from napari_irregmorph.analysis.objects.measuring import Objects
from napari_irregmorph.analysis.objects.rulers import HullRuler
from napari_irregmorph.analysis.objects.tile_steps import (
    Labelled,
    Options,
    TileSteps,
    highest,
    numbered_by_position,
)
from napari_irregmorph.analysis.trees.crowns import crowns
from napari_irregmorph.analysis.trees.floating import are_floating
from napari_irregmorph.analysis.trees.heights import (
    Terrain,
    above_the_ground,
    checked_terrain,
    have_floor_at_zero,
    is_above_ground,
    seem_normalised,
    warn_of_normalised,
)
from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.operators.reach import reaches
from napari_irregmorph.engine.running import report, silently, stage
from napari_irregmorph.engine.signals.internals import positions_of, scattered_back
from napari_irregmorph.engine.signals.signal import Signal

if TYPE_CHECKING:
    from pandas import DataFrame

# Lengths are in metres.
MIN_HEIGHT = 2.0
_CELL = 0.5
_AROUND = 6  # Open ground that is further from a crown, in cells, does not change it.
_SPIKE, _SPIKE_RADIUS = 5.0, 5  # One return this far above all within this many cells is false.
_COARSE = 0.85  # The spacing of samples above which many trees are lost.
_HIGHEST_FLOOR = 30.0  # Some returns are lower than this in any forest.
_FEWEST_POINTS, _MANY_FLOATING = 3, 100
# Buildings, wires, towers and bridges.
_BUILT = (BUILDING, 13, 14, 15, 16, 17)


class _TreeRuler(HullRuler):
    kind = "trees"
    noun, size, plotted = "tree", "crown_diameter", "height"
    has_heights = True

    def __init__(self, signal: Signal, heights: Floats) -> None:
        super().__init__(signal)
        self._heights = heights

    def arguments(self) -> tuple:
        return self.signal, self._heights

    def complete(self, table: DataFrame, labels: Array) -> DataFrame:
        import shapely

        wanted = table.index.to_numpy()
        hulls, tops = (
            self.outlines(labels, wanted),
            highest(labels * np.isin(labels, wanted), self._heights, self.signal.coords),
        )
        area, (y, x) = shapely.area(hulls), self.signal.coords[tops].T
        centres = shapely.get_coordinates(shapely.centroid(hulls))
        return table.assign(
            **{"x": centres[:, 0], "y": centres[:, 1], "area": area, "height": self._heights[tops]},
            **{"top_x": x, "top_y": y, "crown_diameter": 2 * np.sqrt(area / np.pi)},
        )


class TreeSettings(NamedTuple):
    """In metres."""

    min_height: float
    min_distance: float | None
    terrain: Terrain | None


def settings_for(
    survey: Signal,
    min_height: float | None = None,
    min_distance: float | None = None,
    terrain: Signal | float | None = None,
) -> TreeSettings:
    lowest, distance = MIN_HEIGHT, None
    if min_height is not None:
        lowest = checks.positive("min_height", min_height) * height_in_metres(survey)
    if min_distance is not None:
        distance = checks.positive("min_distance", min_distance) / metre_in(survey.unit)
    return TreeSettings(lowest, distance, checked_terrain(terrain, survey))


def warn_of_none(metres: float) -> None:
    warn(
        f"No trees were found: nothing is more than {metres:g} m above the ground, or it is too "
        "narrow for a crown."
    )


def _canopy(samples: Signal, heights: Floats, cell: float) -> tuple[Signal, Floats]:
    """The highest sample of each cell, and the heights without single returns far above it."""
    for _ in range(2):
        canopy = -lowest_of_any_order(samples.coords, -heights, cell)
        high, reach = np.flatnonzero(canopy.values > _SPIKE), _SPIKE_RADIUS * cell
        spikes = lonely(canopy, high, outer=reach, rise=_SPIKE, needed=2, sign=1.0)
        if not len(spikes):
            break
        rows = np.flatnonzero(heights >= canopy.values[spikes].min())
        spots = canopy.x[spikes] + 1j * canopy.values[spikes]
        is_spike = np.isin(samples.x[rows] + 1j * heights[rows], spots)
        heights = heights.copy()
        heights[rows[is_spike]] = np.nan
    return canopy, heights


def labelled_trees(
    signal: Signal, survey: GroundSamples, settings: TreeSettings
) -> tuple[Array, Floats]:
    """The label of each sample of the signal, and its height above the ground in metres."""
    samples, order, classes = survey.samples, survey.order, classes_of(signal)[survey.order]
    is_built = np.isin(classes, _BUILT, kind="sort")
    with stage(0, 0.5):
        above, is_ground = above_the_ground(signal, survey, settings.terrain, ~is_built)
    above = above.round(7)  # The last digits depend on the tiles.
    green = np.where(are_noise(classes), np.nan, np.where(is_built, 0, above))
    cell, labels = max(_CELL, survey.settings.cell / 1.7), np.zeros(len(signal), np.int32)
    if (is_floating := are_floating(samples.coords, green, 2 * cell)).any():
        green[is_floating] = np.nan
        if np.count_nonzero(is_floating) > _MANY_FLOATING:
            warn("Returns far above the canopy, as from a cloud or birds, were left out.")
    if settings.min_distance is not None:
        cell = min(cell, max(settings.min_distance / 4, survey.settings.cell / 2.5))
    if positions_of(signal).basis is not None:  # Its pixels are each the highest of some points.
        cell = min(cell, max(_CELL, survey.settings.cell / 2.5))
    floor = min(settings.min_height, MIN_HEIGHT)  # A tall tree keeps the lower part of its crown.
    if (green >= settings.min_height).any():
        with silently():
            canopy, green = _canopy(samples, green, cell)
            is_high = canopy.values >= floor
            canopy = picked(canopy, are_beside(canopy.coords, is_high, None, _AROUND * cell))
            cells, count = numbered_cells(np.vstack([canopy.coords, samples.coords]), cell)
            by_cell = np.zeros(count, np.int32)
            by_cell[cells[: len(canopy)]] = crowns(canopy, cell, floor, settings.min_distance)
        own = by_cell[cells[len(canopy) :]] * (~is_ground & (green >= floor))
        own *= np.isin(own, own[green >= settings.min_height])
        own *= (np.bincount(own) >= _FEWEST_POINTS)[own]
        tops, numbers = highest(own, above, samples.coords), np.zeros(own.max() + 1, np.int32)
        numbers[own[tops]] = numbered_by_position(samples.coords[tops])
        labels[order] = numbers[own]
    report(0.9)
    return labels, scattered_back(above, order, len(signal))


def trees_of(signal: Signal, labels: Array, metres: Floats) -> Objects:
    return Objects(_TreeRuler(signal, metres / height_in_metres(signal)), labels)


class TreeSteps(TileSteps):
    def checked(self, blank: Signal, options: Options) -> Options:
        prepared(blank)  # This reports mistakes and guesses before the work starts.
        return settings_for(blank, **options)._asdict()

    def for_survey(self, options: Options, floor: Signal, has_ground: bool) -> Options:
        lowest = floor.values * height_in_metres(floor)
        if options["terrain"] is None and not has_ground and have_floor_at_zero(lowest):
            warn_of_normalised()
            return {"terrain": 0.0}
        return {}

    def label(self, function: Callable[..., Objects], tile: Signal, options: Options) -> Labelled:
        survey = prepared_tile(tile, options)
        settings = TreeSettings(*(options[name] for name in TreeSettings._fields))
        labels, heights = labelled_trees(tile, survey, settings)
        return Labelled(labels, heights, lambda kept: trees_of(tile, kept, heights))

    def warn_of_none(self, options: Options) -> None:
        warn_of_none(options["min_height"])


@reaches(terrain_reach)
def segment_trees(
    survey: Signal,
    *,
    min_height: float | None = None,
    min_distance: float | None = None,
    terrain: Signal | float | None = None,
) -> Objects:
    """Find the single trees in airborne LiDAR or a canopy raster, and measure them.

    Parameters
    ----------
    survey : Signal
        The points or the raster, with their heights as the values, as they come from the file.
        Points that are classed as noise, buildings, wires or bridges are never trees.
    min_height : float, optional
        Lower trees are left out. It is in the unit of the heights, and by default 2 m.
    min_distance : float, optional
        The least distance between two tops, in the unit of x and y. By default it follows the
        canopy: it is 2.25 m, or about half the spacing of closer trees, as in a plantation.
    terrain : Signal or float, optional
        The heights of the ground, or 0 if the values are heights above the ground already. By
        default, the LAS class 2 is the ground. Without it, heights above the ground are recognised,
        or else `ground_filter` finds the ground. A message then says which it was.

    Returns
    -------
    Objects
        Its table also has ``height`` above the ground, ``top_x`` and ``top_y`` of the highest
        point, and ``crown_diameter``, which is that of a disk of the crown's area. The outlines
        are the convex hulls of the crowns.

    Notes
    -----
    Tops are the local maxima of the smoothed canopy, and crowns are their watershed basins. Trees
    under other trees are not found. A building without a class is taken for trees. For a survey
    that is larger than memory, pass this function to `process_tiles`.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> x, y = np.random.default_rng(0).uniform(0, (30, 15), (5000, 2)).T
    >>> above = np.maximum(12 - (x % 15 - 7.5) ** 2 - (y - 7.5) ** 2, 0)  # Two crowns.
    >>> classes = {"classification": np.where(above > 0, 5, 2)}
    >>> survey = irm.Signal(np.column_stack([y, x]), 300 + 0.2 * x + above, attributes=classes)
    >>> irm.segment_trees(survey).table["height"].round().tolist()
    [12.0, 12.0]
    """
    with stage(0, 1):
        is_stated = isinstance(survey, Signal) and (terrain is not None or is_above_ground(survey))
        prepared_survey = prepared(survey, expects_heights=not is_stated)
        if not len(prepared_survey.order):
            raise ValueError("survey has no points with a height.")
        settings = settings_for(survey, min_height, min_distance, terrain)
        if terrain is None and seem_normalised(survey, prepared_survey):
            warn_of_normalised()
            settings = settings._replace(terrain=0.0)
        labels, heights = labelled_trees(survey, prepared_survey, settings)
        if isinstance(terrain, Signal) and np.isnan(heights).all():
            raise ValueError("terrain does not overlap the survey; check their coordinates.")
        _warn_if_implausible(heights, settings)
        trees = trees_of(survey, labels, heights)
    if (spacing := prepared_survey.settings.cell / 1.3) > _COARSE:
        warn(
            f"The samples are about {spacing:.1f} m apart, so trees that are closer than about "
            f"{4 * spacing:.0f} m are merged or missed. Use denser data if you can."
        )
    if not len(trees):
        warn_of_none(settings.min_height)
    return trees


def _warn_if_implausible(heights: Floats, settings: TreeSettings) -> None:
    if settings.terrain is not None:
        low, middle = np.nanpercentile(heights[:: len(heights) // 100_000 + 1], [1, 50])
        if low > _HIGHEST_FLOOR or middle < -1:
            warn(
                f"Most points lie {abs(middle):.0f} m {'above' if middle > 0 else 'below'} the "
                "given terrain. Check that the two have the same kind of height and datum."
            )
