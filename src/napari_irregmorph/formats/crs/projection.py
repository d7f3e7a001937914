"""Moving samples into another coordinate system."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.signals.extremes import without_strays
from napari_irregmorph.engine.signals.internals import signal_provenance
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.provenance import Provenance
from napari_irregmorph.engine.signals.signal import Signal, signal_on
from napari_irregmorph.engine.signals.third_axis import in_plane, in_space
from napari_irregmorph.engine.units import is_angle
from napari_irregmorph.formats.crs.georeferencing import could_be_degrees
from napari_irregmorph.formats.crs.systems import (
    compound_crs,
    crs_of,
    parts_of,
    provenance_of,
    with_system,
    with_units,
)

if TYPE_CHECKING:
    from pyproj import CRS

_WIDEST_FOR_UTM = 9  # Degrees of longitude.


def project(signal: Signal, crs: str | int | CRS | None = None) -> Signal:
    """Convert the positions of a signal to another horizontal coordinate system.

    The usual purpose is to turn longitude and latitude into metres, so that the size of a
    structuring element is a length.

    Parameters
    ----------
    signal : Signal
        The samples. If it has no coordinate system, x and y are assumed to be WGS 84 longitude
        and latitude, in degrees.
    crs : str, int or pyproj.CRS, optional
        The new coordinate system. Anything that pyproj accepts will do, such as ``"EPSG:32632"``.
        The default is in metres: the UTM zone at the middle of the signal. If the signal spans
        more than 9 degrees of longitude or lies near a pole, the default is an azimuthal
        equidistant projection centred on the signal.

    Returns
    -------
    Signal
        The same samples with new x and y. The values, the attributes, the heights, their unit and
        their vertical coordinate system do not change.

    Raises
    ------
    ValueError
        If the signal has no coordinate system and cannot be in degrees, if either system is not
        horizontal, or if some samples cannot be converted.

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> track = irm.Signal.from_xyz([9.0, 9.001], [48.0, 48.0], [410, 412])
    >>> projected = irm.project(track)
    >>> projected.unit, projected.x.round().tolist()
    ('m', [500000.0, 500075.0])
    """
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    if not isinstance(signal, Signal):
        raise TypeError(f"signal must be a Signal, not {checks.describe(signal)}.")
    if signal.ndim == 3:
        return in_space(project(in_plane(signal), crs), "signal")
    is_length = signal.unit is not None and not is_angle(signal.unit)
    if signal.crs is None and (is_length or not could_be_degrees(signal.coords)):
        raise ValueError(
            "signal has no coordinate system, and its coordinates are not degrees; "
            "set crs= when you read its file."
        )
    source, vertical = parts_of(crs_of(signal.crs or "EPSG:4326"))
    assert source is not None
    if source.is_geocentric:
        raise ValueError("signal is in Earth-centred coordinates, whose z is not a height.")

    def moved(target: str | CRS) -> tuple[Floats, Floats]:
        try:
            transformer = Transformer.from_crs(source, target, always_xy=True)
        except ProjError:
            raise ValueError(
                f"there is no known transformation from the signal's system, {source.name}, to "
                "that one."
            ) from None
        return transformer.transform(signal.x, signal.y)

    target, wanted_vertical = parts_of(
        _local_crs(*moved("EPSG:4326")) if crs is None else crs_of(crs)
    )
    if target is None or target.is_geocentric:
        raise ValueError("crs must be a horizontal system, such as 'EPSG:32632'.")
    if wanted_vertical is not None and wanted_vertical != vertical:
        warn(f"The heights were not converted to {wanted_vertical.name}; only x and y change.")
    coords = np.column_stack(moved(target)[::-1])
    if not np.isfinite(coords).all():
        raise ValueError(f"some samples lie outside the area of {target.name}; give another crs.")
    target = target.to_3d() if len(source.axis_info) == 3 else target.to_2d()
    system = _with_old_heights(
        provenance_of(compound_crs(target, vertical)), signal_provenance(signal)
    )
    provenance = with_system(signal_provenance(signal), system)._replace(north_up=True, canvas=None)
    return signal_on(Positions(coords), signal.values, signal.attributes, provenance)


def _with_old_heights(new: Provenance, old: Provenance) -> Provenance:
    unit = old.height_unit or (None if is_angle(old.unit) else old.unit)
    if unit is None and not is_angle(new.unit) and new.unit != "m":
        warn(f"x and y are now in {new.unit}. The heights have no unit, and are taken to be in m.")
        unit = "m"
    elif old.unit not in (None, new.unit) and not is_angle(old.unit) and not is_angle(new.unit):
        warn(f"x and y were converted from {old.unit} to {new.unit}; values and heights did not.")
    is_implied = old.height_unit is None and unit in (None, new.unit)
    return new if is_implied else with_units(new, None, unit)


def _local_crs(longitudes: Floats, latitudes: Floats) -> CRS:
    if not len(longitudes):
        raise ValueError("signal has no samples to choose a projection by; give crs.")
    if not np.isfinite(longitudes).all():
        raise ValueError("some samples lie outside the area of the signal's own coordinate system.")
    longitudes, latitudes = without_strays(np.column_stack([longitudes, latitudes])).T
    # Measured from the first sample, so that data across the date line stays together.
    east = (longitudes - longitudes[0] + 180) % 360 - 180
    longitude = (longitudes[0] + (east.min() + east.max()) / 2 + 180) % 360 - 180
    latitude = (latitudes.min() + latitudes.max()) / 2
    if np.ptp(east) > _WIDEST_FOR_UTM or not -80 < latitude < 84:
        warn("No UTM zone suits this area, so an azimuthal equidistant projection was used.")
        return crs_of(
            f"+proj=aeqd +lat_0={latitude:.2f} +lon_0={longitude:.2f} +datum=WGS84 +units=m"
        )
    return crs_of((32601 if latitude >= 0 else 32701) + int((longitude + 180) // 6))
