"""The internal interface of signals: the only way for other packages to reach their private fields.

These functions do not check their arguments, and do not copy arrays.
"""

from collections.abc import Mapping
from copy import copy

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.signals.cubics import Cubics, value_range
from napari_irregmorph.engine.signals.extremes import UsualRange
from napari_irregmorph.engine.signals.image_spline import ImageSpline
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.profile import Profile, profile_of
from napari_irregmorph.engine.signals.provenance import Provenance, is_tensor_angle
from napari_irregmorph.engine.signals.signal import Signal, signal_on
from napari_irregmorph.engine.signals.surface import Surface


def positions_of(signal: Signal) -> Positions:
    return signal._positions


def signal_provenance(signal: Signal | Surface | Profile) -> Provenance:
    return Provenance() if isinstance(signal, Profile) else signal._provenance


def holds_angles(signal: object) -> bool:
    """Whether the values are known to be directions in radians, which wrap at pi."""
    if not isinstance(signal, Signal):
        return False
    provenance = signal._provenance
    return provenance.is_angle or is_tensor_angle(provenance.label, signal.attributes)


def spline_of(surface: Surface) -> ImageSpline:
    return surface._spline


def surface_with_provenance(surface: Surface, provenance: Provenance) -> Surface:
    result = copy(surface)
    result._provenance = provenance
    return result


def cubics_of(profile: Profile) -> Cubics:
    """The pieces of a profile, with x measured from the start of its domain."""
    return profile._cubics


def with_cubics(profile: Profile, pieces: Cubics) -> Profile:
    """Another function on the same interval."""
    return profile_of(pieces, profile._start, profile._usual)


def usual_range_of(profile: Profile) -> UsualRange:
    whole = UsualRange(*value_range(profile._cubics))
    return profile._usual if profile._usual and profile._usual.width < whole.width else whole


def labelled_columns(signal: Signal, fallback: str) -> tuple[str, dict[str, Array]]:
    """The name of the values, and all columns (values and attributes) under unique names."""
    provenance, values = signal._provenance, signal.values
    name = stem = provenance.label or fallback
    columns, number = dict(signal.attributes), 1
    # Values that were ignored on reading are still in the column that they came from.
    has_gaps = provenance.skips_withheld or provenance.nodata is not None
    while name in columns:
        column = columns[name]
        rows = ~np.isnan(values) if has_gaps and name == provenance.value else slice(None)
        is_numeric = column.dtype.kind in "biuf"
        if is_numeric and np.array_equal(column[rows], values[rows], equal_nan=True):
            return name, columns
        number += 1
        name = f"{stem}_{number}"
    return name, columns | {name: signal.values}


def withheld_in(columns: Mapping[str, Array]) -> Array | None:
    """Which points carry the LAS flag that marks them as deleted; None if no point does."""
    flags = next((columns[name] for name in ("withheld", "Withheld") if name in columns), None)
    if flags is None or flags.dtype.kind not in "biuf":
        return None
    return flags == 1 if flags.any() and (flags == 1).any() else None


def set_aside(signal: Signal) -> Array | None:
    """Which samples are ignored because they are withheld; None if there are no such samples."""
    return withheld_in(signal.attributes) if signal._provenance.skips_withheld else None


def with_provenance(signal: Signal, provenance: Provenance) -> Signal:
    return signal_on(signal._positions, signal.values, signal.attributes, provenance)


def with_values(signal: Signal, values: Floats) -> Signal:
    """Other values on the same positions, with the same attributes and index."""
    return signal_on(signal._positions, values, signal.attributes, signal._provenance)


def subset(signal: Signal, keep: Array) -> Signal:
    """The samples that a mask or an index array picks, without attributes."""
    rows = np.flatnonzero(keep) if keep.dtype == bool else keep
    positions = Positions(signal.coords.take(rows, axis=0), signal._positions.basis)
    return signal_on(positions, signal.values[rows])


def present(signal: Signal) -> Signal:
    """The samples that are not missing."""
    missing = np.isnan(signal.values)
    return subset(signal, ~missing) if missing.any() else signal


def merged(signal: Signal, combine: np.ufunc | None = None) -> Signal:
    """One sample for each position that has a value, in Hilbert order.

    Values at a repeated position are reduced by ``combine``, or else averaged.
    """
    signal = present(signal)
    order, starts = signal._positions.runs()
    values = signal.values[order]
    if len(starts) < len(order):
        if combine is not None:
            values = combine.reduceat(values, starts)
        else:
            counts = np.diff(starts, append=len(order))
            # Summing in sorted order makes the rounding independent of the samples' order.
            rows = np.flatnonzero(np.repeat(counts > 2, counts))
            runs = np.repeat(starts[counts > 2], counts[counts > 2])
            values[rows] = values[rows[np.lexsort((values[rows], runs))]]
            values = np.add.reduceat(values, starts) / counts
    return signal_on(Positions(signal._positions.distinct()), values)


def in_curve_order(signal: Signal) -> tuple[Signal, Array]:
    """The samples that have a value, in Hilbert order, and their indices.

    Repeated passes are faster on these, because neighbours are close in memory.
    """
    order, missing = signal._positions.order, np.isnan(signal.values)
    order = order[~missing[order]] if missing.any() else order
    return signal_on(signal._positions.picked(order), np.take(signal.values, order)), order


def scattered_back(values: Array, order: Array, count: int) -> Floats:
    """Undo `in_curve_order` for values."""
    out = np.full((count, *values.shape[1:]), np.nan)
    out[order] = values
    return out
