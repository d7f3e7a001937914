"""Telling the ground from what stands on it, in airborne LiDAR, without a raster."""

import math
from typing import Any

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
    signal: Signal, max_width: Any, slope: Any, tolerance: Any, cell: Any, with_heights: bool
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
