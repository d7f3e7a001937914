"""No-data values, and withheld points, which operators ignore."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Array, Bools, Floats
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.signals.internals import positions_of, signal_provenance, withheld_in
from napari_irregmorph.engine.signals.provenance import Provenance
from napari_irregmorph.engine.signals.signal import Signal, signal_on

_LOW_FILLS = (
    *(-999, -999.25, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999, -9999999),
    *(-32767, -32768, -2147483647, -2147483648),
)
_HIGH_FILLS = (9999, 9999.9, 32767, 65535, 99999, 999999, 2147483647, 4294967295)
# No measurement is this large. Fill values beyond it are written with any number of digits.
_HUGE = 1e19
_LOW_GAP, _HIGH_GAP = 0.05, 1.0  # Between a fill value and the data, as a share of their range.


class Scaling(NamedTuple):
    """A value is ``offset + scale * n``, where the file stores the number n."""

    scale: float
    offset: float

    def nodata_in(self, values: Array, nodata: float) -> float:
        """Convert the user's no-data value, which may be scaled or as stored, to a scaled value."""
        is_value = self == UNSCALED or is_nodata(values, nodata).any()
        return nodata if is_value else nodata * self.scale + self.offset


UNSCALED = Scaling(1.0, 0.0)


def is_nodata(values: Array, nodata: float) -> Bools:
    """Which values are ``nodata``, even if one of the two was rounded or stored as float32."""
    if values.dtype.kind != "f":
        return values == nodata
    is_exact = float(nodata).is_integer() and abs(nodata) <= 2**24
    slack = 1e-2 if abs(nodata) > _HUGE else 1e-12 if is_exact else 5e-6
    with np.errstate(over="ignore", invalid="ignore"):
        low, high = np.sort(np.float64(nodata) * np.array([1 - slack, 1 + slack]))
        return (values >= low) & (values <= high)


def without_missing(values: Floats, columns: Mapping[str, Array], provenance: Provenance) -> Floats:
    """The values, with NaN for withheld points and for the user's no-data value."""
    if provenance.nodata is not None and provenance.nodata[0] == provenance.value:
        values = np.where(is_nodata(values, provenance.nodata[1]), np.nan, values)
    if provenance.skips_withheld and (withheld := withheld_in(columns)) is not None:
        values = np.where(withheld, np.nan, values)
    return values


def on_heights(signal: Signal) -> Signal:
    """The signal with its heights as the values, in place of a saved result."""
    provenance, columns = signal_provenance(signal), signal.attributes
    if provenance.height is None or provenance.height not in columns:
        return signal
    name, nodata = provenance.height, provenance.nodata
    provenance = provenance._replace(
        value=name, label=name, is_relative=False, nodata=nodata and (name, nodata[1])
    )
    heights = without_missing(columns[name].astype(float), columns, provenance)
    return signal_on(positions_of(signal), heights, columns, provenance)


def count_withheld(columns: Mapping[str, Array], provenance: Provenance) -> int:
    withheld = withheld_in(columns) if provenance.skips_withheld else None
    return 0 if withheld is None else int(np.count_nonzero(withheld))


def warn_of_withheld(count: int, file: str) -> None:
    warn(
        f"{file} has {count:,} withheld point{'s' * (count != 1)}. Such points are ignored, and "
        "are saved unchanged. To use them, set withheld=True."
    )


def warn_of_fill_values(
    values: Array, file: str, *, are_heights: bool, scaling: Scaling = UNSCALED
) -> None:
    """Warn if the lowest or highest value is a usual fill value, and is far from the rest.

    Only heights are checked at the top, where other quantities are often saturated.
    """
    if scaling != UNSCALED:
        stored = np.round((values - scaling.offset) / scaling.scale, 3)
        warn_of_fill_values(stored, file, are_heights=are_heights)
    if not values.size or values.dtype.kind not in "iuf":
        return
    low, high = float(np.fmin.reduce(values, None)), float(np.fmax.reduce(values, None))
    ends = (low, _LOW_FILLS, _LOW_GAP), (high, _HIGH_FILLS * are_heights, _HIGH_GAP)
    for end, fills, gap in ends:
        if abs(end) > _HUGE or any(is_nodata(np.array(end), fill) for fill in fills):
            rest = values[~(is_nodata(values, end) | np.isnan(values))].astype(float)
            if not len(rest) or np.abs(rest - end).min() > gap * np.ptp(
                np.percentile(rest, [1, 99])
            ):
                warn(
                    f"{file} holds the value {end:.8g}, which usually means 'no data', but the "
                    f"file does not say so, and it was read as a number. To treat it as missing, "
                    f"set nodata={end:.8g}."
                )
