"""Separating the ground from the objects on it in airborne LiDAR, without a raster."""

from __future__ import annotations

import math

import numpy as np

from napari_irregmorph.analysis.ground.progressive_openings import (
    GroundSettings,
    ground_samples,
    heights_above,
)
from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Bools, Floats
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.running import stage
from napari_irregmorph.engine.signals.internals import (
    in_curve_order,
    positions_of,
    scattered_back,
    set_aside,
    signal_provenance,
    with_values,
)
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.signal import Signal, signal_on
from napari_irregmorph.engine.units import conversion, is_angle

GROUND, UNCLASSIFIED = 2, 1  # LAS classes.
SLOPE = 0.15
# In metres.
MAX_WIDTH, TOLERANCE = 100.0, 0.4
_SMALLEST_CELL, _PLOT = 0.5, 10.0


def metre_in(unit: str | None) -> float:
    """One metre in a signal's unit, which is taken to be metres if it is not known."""
    if is_angle(unit):
        raise ValueError(
            "signal is in degrees; project it to metres first, with project(signal) or --project."
        )
    return conversion("m", unit)


def coverage(positions: Positions, unit: str | None) -> tuple[int, Array]:
    """The number of distinct positions, and the square plots they occupy. Tiles can be combined."""
    y, x, _ = positions.index.groups
    plots = np.floor(y / (side := _PLOT * metre_in(unit))) * 2**26 + np.floor(x / side)
    return len(positions.runs()[1]), np.unique(plots[np.diff(plots, prepend=np.nan) != 0])


def cell_for(positions: int, plots: int, unit: str | None) -> float:
    """A cell size that is a little larger than the mean sample spacing."""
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
        How far a ground sample may lie above or below level, smooth ground. The default is 0.4 m.
    cell : float, optional
        The side of the square cells. Only the lowest sample in each cell is used to model the
        ground. The default is 1.3 mean sample spacings, but at least 0.5 m.

    Returns
    -------
    (N,) array of bool
        True for the ground samples. `classify_ground` also gives the height above the ground.

    Notes
    -----
    The method builds on the progressive openings of Pingel's SMRF, but uses no raster. It removes
    low outliers, and opens the lowest samples with larger and larger disks. A sample that drops too
    far in one step belongs to an object.

    It can mistake a roof for ground if the roof is level with the hillside behind it. It can also
    miss steep ground at the uphill edge of the data.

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
    return _ground_and_heights(signal, max_width, slope, tolerance, cell, with_heights=False)[0]


def classify_ground(
    signal: Signal,
    *,
    max_width: float | None = None,
    slope: float = SLOPE,
    tolerance: float | None = None,
    cell: float | None = None,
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
        How far a ground sample may lie above or below level, smooth ground. The default is 0.4 m.
    cell : float, optional
        The side of the square cells. Only the lowest sample in each cell is used to model the
        ground. The default is 1.3 mean sample spacings, but at least 0.5 m.

    Returns
    -------
    Signal
        The heights above the ground, in the unit of the input's values. The attribute
        ``classification`` holds the LAS class, which is 2 for ground. Any other sample keeps its
        earlier class, or gets class 1 if it had none, 0 or 2. Withheld points always keep their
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
    ground, heights = _ground_and_heights(
        signal, max_width, slope, tolerance, cell, with_heights=True
    )
    provenance, attributes = signal_provenance(signal), dict(signal.attributes)
    before = attributes.get("classification", np.zeros(len(signal), np.uint8))
    before = before if before.dtype.kind in "iuf" else np.zeros(len(signal), np.uint8)
    attributes["classification"] = reclassified(before, ground, set_aside(signal))
    if provenance.height not in attributes:
        attributes.setdefault("z", signal.values)
    return signal_on(
        positions_of(signal), heights, attributes, provenance._replace(label="height_above_ground")
    )


def reclassified(before: Array, ground: Bools, withheld: Bools | None) -> Array:
    others = np.where((before == 0) | (before == GROUND), UNCLASSIFIED, before)
    after = np.where(ground, GROUND, others)
    return after if withheld is None else np.where(withheld, before, after)


def _warn_of_guesses(signal: Signal) -> None:
    value, height = signal_provenance(signal).value, signal_provenance(signal).height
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
    signal: Signal,
    max_width: float | None,
    slope: float,
    tolerance: float | None,
    cell: float | None,
    with_heights: bool,
) -> tuple[Bools, Floats]:
    if not isinstance(signal, Signal):
        raise TypeError(f"signal must be a Signal, not {checks.describe(signal)}.")
    metre, (samples, order) = metre_in(signal.unit), in_curve_order(signal)
    _warn_of_guesses(signal)
    stretch = conversion(signal_provenance(signal).height_unit, signal.unit)
    samples = samples if stretch == 1 else with_values(samples, samples.values * stretch)
    if cell is None:
        positions, plots = coverage(positions_of(samples), signal.unit)
        cell = cell_for(positions, len(plots), signal.unit)
    settings = GroundSettings(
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
        with stage(0, 0.9):
            ground[order] = ground_samples(samples, settings)
        if not with_heights:
            return ground, np.empty(0)
        with stage(0.9, 1):
            heights = heights_above(ground[order], samples, settings)
    return ground, scattered_back(heights / stretch, order, len(signal))
