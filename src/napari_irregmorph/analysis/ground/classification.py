"""Separating the ground from the objects on it in airborne LiDAR."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from napari_irregmorph.analysis.ground.las_classes import (
    are_last_returns,
    are_noise,
    classes_of,
    reclassified,
    warn_of_kept,
)
from napari_irregmorph.analysis.ground.lattice import are_beside, are_far_away, numbered_cells
from napari_irregmorph.analysis.ground.model import GroundModel, GroundRules, modelled
from napari_irregmorph.analysis.ground.neighbourhoods import Stacks, planes, rows_of
from napari_irregmorph.analysis.ground.steps import MAX_WIDTH, GroundSettings
from napari_irregmorph.analysis.ground.tolerance import on_terrain
from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Bools, Floats, Ints
from napari_irregmorph.engine.backends.points.between_samples import linear
from napari_irregmorph.engine.notices import collected, warn
from napari_irregmorph.engine.operators.reach import Reach, reaches
from napari_irregmorph.engine.running import stage
from napari_irregmorph.engine.signals.internals import (
    positions_of,
    scattered_back,
    set_aside,
    signal_provenance,
    subset,
)
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.signal import Signal, signal_on
from napari_irregmorph.engine.units import conversion, is_angle

SLOPE = 0.15
# In metres.
_SMALLEST_CELL, _CELLS_PER_SPACING = 0.5, 1.3
_SMALLEST_COARSE = 1.0  # In a smaller cell, the lowest return is too often from undergrowth.
_MOST_REPEATS = 3  # Of a position, on average.
_STRAYS = 10, 0.01  # The most points in one stray group, and the share of all such points.
PLOT = 10.0  # The side of the squares in which the cover of a survey is counted.
_OPTIONS = "max_width", "slope", "tolerance", "cell", "usual_cell"


def metre_in(unit: str | None) -> float:
    """One metre in a signal's unit, which is taken to be metres if it is not known."""
    if is_angle(unit):
        raise ValueError(
            "signal is in degrees; project it to metres first, with project(signal) or --project."
        )
    return conversion("m", unit)


def cell_for(positions: int, plots: int, unit: str | None) -> float:
    """A cell size that is a little larger than the mean sample spacing."""
    cell = _CELLS_PER_SPACING * PLOT * math.sqrt(plots / max(positions, 1))
    return max(float(f"{cell:.2g}"), _SMALLEST_CELL) * metre_in(unit)


def is_dense(points: int, plots: int) -> bool:
    """Whether the cell is the smallest, so that the distinct positions need not be counted."""
    return cell_for(points // _MOST_REPEATS, plots, "m") == _SMALLEST_CELL


def coarse_cell(options: dict[str, Any], unit: str | None) -> float:
    """The cell of the lowest samples, from the options of a tiled job."""
    return float(
        options.get("cell") or max(options["usual_cell"], _SMALLEST_COARSE * metre_in(unit))
    )


def warn_of_strays() -> None:
    warn("Stray points that lie far from all the others, by a kilometre or more, were left out.")


def terrain_reach(element: object, options: dict[str, Any], unit: str | None) -> Reach:
    """Such a job must see across the widest building."""
    if element is not None:
        raise ValueError("element must be None for the ground filter.")
    width = checks.positive("max_width", options.get("max_width") or MAX_WIDTH * metre_in(unit))
    return Reach(1.5 * width, width / 3)


def _filter_reach(element: object, options: dict[str, Any], unit: str | None) -> Reach:
    return terrain_reach(element, options, unit)._replace(instead=classify_ground)


@reaches(_filter_reach)
def ground_filter(
    signal: Signal,
    *,
    max_width: float | None = None,
    slope: float = SLOPE,
    tolerance: float | None = None,
    cell: float | None = None,
    reclassify: bool = False,
) -> Bools:
    """Find the ground in airborne LiDAR: True for each sample that lies on it.

    Lengths are in the unit of the signal's x and y, and the defaults are converted to that unit. If
    the unit is not known, it is assumed to be metres. The heights may have a different unit.

    Parameters
    ----------
    signal : Signal
        The points, with their heights as the values. Coordinates in degrees must be converted with
        `project` first.
    max_width : float, optional
        The width of the widest building, measured across its narrow side. The default is 100 m.
    slope : float, default 0.15
        The slope allowed in the terrain. The filter applies openings with larger and larger disks,
        and ground may drop by ``slope`` times the radius in each. Raise it if hilltops are lost,
        and lower it if low vegetation is kept.
    tolerance : float, optional
        How far a ground sample may lie above or below level, smooth ground. By default it follows
        the scatter of the data from place to place, between 0.1 m and 0.5 m.
    cell : float, optional
        The side of the square cells. Only the lowest sample in each cell is used to model the
        ground. The default is 1.3 mean sample spacings, but at least 1 m.
    reclassify : bool, default False
        Let any point become ground, whatever its class. Otherwise, points that are classed as noise
        (7 and 18) are left out.

    Returns
    -------
    (N,) array of bool
        True for the ground samples. `classify_ground` also gives the height above the ground.

    Notes
    -----
    The method builds on the progressive openings of Pingel's SMRF. It sets noise aside, subtracts
    the general slope, and opens the lowest samples with larger and larger disks. A sample that
    drops too far in one step belongs to an object. The ground then grows back wherever it goes on
    without a wall.

    The openings run on a raster that holds the lowest sample of each cell, and in which empty cells
    stay empty. The final test of each sample against the ground uses its true position.

    If the signal has the attributes ``return_number`` and ``number_of_returns``, only last returns
    can be ground. Return numbers that contradict the terrain are not used, with a warning.

    It can mistake a roof for ground if the roof is level with the hillside behind it. It can
    mistake a terrace for a roof if the data shows only its walls.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> heights = np.full((30, 30), 100.0)
    >>> heights[10:16, 10:16] += 8  # A building of 36 samples.
    >>> survey = irm.Signal.from_image(heights)
    >>> int((~irm.ground_filter(survey, max_width=10)).sum())
    36
    """
    with stage(0, 1):
        survey = prepared(signal, max_width, slope, tolerance, cell)
        return (
            scattered_back(find_ground(signal, survey, reclassify), survey.order, len(signal)) == 1
        )


@reaches(_filter_reach)
def classify_ground(
    signal: Signal,
    *,
    max_width: float | None = None,
    slope: float = SLOPE,
    tolerance: float | None = None,
    cell: float | None = None,
    reclassify: bool = False,
) -> Signal:
    """Classify the ground in airborne LiDAR, and compute the height of each sample above it.

    Lengths are in the unit of the signal's x and y, and the defaults are converted to that unit. If
    the unit is not known, it is assumed to be metres. The heights may have a different unit.

    Parameters
    ----------
    signal : Signal
        The points, with their heights as the values. Coordinates in degrees must be converted with
        `project` first.
    max_width : float, optional
        The width of the widest building, measured across its narrow side. The default is 100 m.
    slope : float, default 0.15
        The slope allowed in the terrain. The filter applies openings with larger and larger disks,
        and ground may drop by ``slope`` times the radius in each. Raise it if hilltops are lost,
        and lower it if low vegetation is kept.
    tolerance : float, optional
        How far a ground sample may lie above or below level, smooth ground. By default it follows
        the scatter of the data from place to place, between 0.1 m and 0.5 m.
    cell : float, optional
        The side of the square cells. Only the lowest sample in each cell is used to model the
        ground. The default is 1.3 mean sample spacings, but at least 1 m.
    reclassify : bool, default False
        Let any point become ground, whatever its class. Otherwise, points that are classed as noise
        (7 and 18) are left out.

    Returns
    -------
    Signal
        The heights above the ground, in the unit of the input's values. The attribute
        ``classification`` holds the LAS class, which is 2 for ground. Any other sample keeps its
        earlier class, or gets class 1 if it had none, 0 or 2. Classes from 7 up, such as noise,
        water, road and overlap, are kept on the ground too. Withheld points always keep their
        class.

    Notes
    -----
    See `ground_filter` for the method and its limits.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> heights = np.full((30, 30), 100.0)
    >>> heights[10:16, 10:16] += 8  # A building of 36 samples.
    >>> survey = irm.Signal.from_image(heights)
    >>> result = irm.classify_ground(survey, max_width=10)
    >>> roof = result.select(result.attributes["classification"] != 2)
    >>> len(roof), round(roof.values.mean())
    (36, 8)
    """
    with stage(0, 1):
        return classified(signal, prepared(signal, max_width, slope, tolerance, cell), reclassify)


def classified(
    signal: Signal, survey: GroundSamples, reclassify: bool, wanted: Bools | None = None
) -> Signal:
    """Only the ``wanted`` samples get a height."""
    with stage(0, 0.6):
        is_ground = find_ground(signal, survey, reclassify)
    with stage(0.6, 1):
        among = True if wanted is None else wanted[survey.order]
        # The last digits depend on the tiles.
        heights = heights_above(is_ground, survey, among).round(7) / height_in_metres(signal)
    heights, ground = (scattered_back(a, survey.order, len(signal)) for a in (heights, is_ground))
    provenance, attributes = signal_provenance(signal), dict(signal.attributes)
    classes, kept = reclassified(classes_of(signal), ground == 1, set_aside(signal), reclassify)
    warn_of_kept(kept)
    attributes["classification"] = classes
    if provenance.height not in attributes:
        attributes.setdefault("z", signal.values)
    return signal_on(
        positions_of(signal), heights, attributes, provenance.after("height_above_ground")
    )


def _warn_of_guesses(signal: Signal, expects_heights: bool) -> None:
    value, height = signal_provenance(signal).value, signal_provenance(signal).height
    if value is not None and signal.unit is None:  # It came from a file or a layer.
        warn(
            "The unit of the points is not known, so it was taken to be metres. If "
            "that is wrong, state it with unit=, or in napari under Display."
        )
    if expects_heights and value not in (None, height) and height in signal.attributes:
        warn(
            f"The ground filter worked on {value!r}, which is not the points' height. "
            f"To classify the heights, set value={height!r}."
        )


class GroundSamples(NamedTuple):
    """The samples that have a value, and the filter's settings, all in metres."""

    samples: Signal
    order: Ints  # Where they are in the input.
    settings: GroundSettings
    model: GroundModel | None = None  # A tile is given the terrain of its region.


def height_in_metres(signal: Signal) -> float:
    return conversion(signal_provenance(signal).height_unit, signal.unit) / metre_in(signal.unit)


def prepared(
    signal: Signal,
    max_width: float | None = None,
    slope: float = SLOPE,
    tolerance: float | None = None,
    cell: float | None = None,
    *,
    expects_heights: bool = True,
    usual_cell: float | None = None,
) -> GroundSamples:
    if not isinstance(signal, Signal):
        raise TypeError(f"signal must be a Signal, not {checks.describe(signal)}.")
    checks.require_plane("Finding the ground", signal.ndim)
    metre = metre_in(signal.unit)
    _warn_of_guesses(signal, expects_heights)
    coords, values = (
        signal.coords if metre == 1 else signal.coords / metre,
        signal.values * height_in_metres(signal),
    )
    if (is_stray := are_far_away(coords, 1.0, *_STRAYS)).any():
        warn_of_strays()
    order = np.flatnonzero(~np.isnan(values) & ~is_stray)
    samples = signal_on(positions_of(signal) if metre == 1 else Positions(coords), values)
    samples = samples if len(order) == len(samples) else subset(samples, order)
    if cell is None and usual_cell is None:
        plots = int(np.count_nonzero(np.bincount(numbered_cells(samples.coords, PLOT)[0])))
        count = len(order) if is_dense(len(order), plots) else len(positions_of(samples).runs()[1])
        usual_cell = cell_for(count, plots, signal.unit)
    fine = checks.positive("cell", usual_cell if cell is None else cell) / metre
    settings = GroundSettings(
        fine,
        MAX_WIDTH if max_width is None else checks.positive("max_width", max_width) / metre,
        checks.positive("slope", slope),
        None if tolerance is None else checks.positive("tolerance", tolerance) / metre,
        max(fine, _SMALLEST_COARSE) if cell is None else fine,
    )
    return GroundSamples(samples, order, settings)


def heights_above(is_ground: Bools, survey: GroundSamples, wanted: Bools | bool = True) -> Floats:
    """The heights above the triangulated terrain or, outside it, above the nearest plane."""
    samples, settings, heights = survey.samples, survey.settings, np.zeros(len(is_ground))
    rows = np.flatnonzero(is_asked := ~is_ground & wanted)
    # In the middle of bare ground, no sample is a corner of a triangle that is needed.
    is_needed = are_beside(samples.coords, is_asked, is_ground, 2 * settings.cell)
    terrain = subset(samples, is_ground & is_needed)
    others = subset(samples, rows)
    heights[~is_ground] = np.nan
    heights[rows] = others.values - linear(terrain, positions_of(others), 2 * settings.max_width)
    if len(terrain) and len(outside := rows[np.isnan(heights[rows])]):
        heights[outside] = planes(terrain, samples, outside, settings.cell, damping=1).height
    return heights


def find_ground(signal: Signal, survey: GroundSamples, reclassify: bool) -> Bools:
    """Which of the survey's samples are ground."""
    samples, cell = survey.samples, survey.settings.coarse
    is_real, is_last = _real_and_last(signal, survey, reclassify)
    if not is_real.any():
        return is_real
    stacks = Stacks.of(samples, cell)
    if (model := survey.model) is None:
        rows, rules = modelled(samples, stacks, is_real, is_last, survey.settings)
        model = GroundModel(rows_of(samples, rows), rules)
    ground = on_terrain(model.terrain, samples, stacks, model.rules.tolerance, cell)
    return ground & is_real & (is_last | (not model.rules.uses_returns))


def model_of(
    signal: Signal, survey: GroundSamples, reclassify: bool
) -> tuple[Ints, GroundRules] | None:
    """The first half of `find_ground`: the signal's samples that shape the terrain, if any."""
    is_real, is_last = _real_and_last(signal, survey, reclassify)
    if not is_real.any():
        return None
    stacks = Stacks.of(survey.samples, survey.settings.coarse)
    rows, rules = modelled(survey.samples, stacks, is_real, is_last, survey.settings)
    return survey.order[rows], rules


def _real_and_last(signal: Signal, survey: GroundSamples, reclassify: bool) -> tuple[Bools, Bools]:
    is_real = reclassify | ~are_noise(classes_of(signal))
    return is_real[survey.order], are_last_returns(signal.attributes, len(signal))[survey.order]


def prepared_tile(tile: Signal, options: dict[str, Any]) -> GroundSamples:
    """With the options of a tiled job. The job itself has said what it guesses."""
    given = {name: options[name] for name in _OPTIONS if options.get(name) is not None}
    with collected([]):
        return prepared(tile, **given)._replace(model=options.get("model"))
