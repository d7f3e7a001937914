"""Coordinate reference systems."""

import re
from typing import Any

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.signal import Provenance, Signal, signal_on

_SYMBOLS = {"metre": "m", "meter": "m", "foot": "ft", "us survey foot": "US ft"}
_WIDEST_FOR_UTM = 9  # Degrees of longitude.


def crs_of(description: Any) -> Any:
    import pyproj

    try:
        return pyproj.CRS.from_user_input(description)
    except pyproj.exceptions.CRSError:
        raise ValueError(
            f"crs must be a coordinate system that PROJ knows, such as 'EPSG:32632', "
            f"not {checks.describe(description)}."
        ) from None


def provenance_of(description: Any) -> Provenance:
    """The WKT and the unit of a coordinate system, which may be None."""
    if description is None:
        return Provenance()
    crs = crs_of(description)
    unit = crs.axis_info[0].unit_name.lower() if crs.axis_info else None
    unit = "degree" if unit and unit.startswith("degree") else _SYMBOLS.get(unit or "", unit)
    return Provenance(crs=crs.to_wkt(), unit=unit)


def are_degrees(x: str, y: str, coords: Floats) -> bool:
    """Whether columns are longitude and latitude, by their names and values."""
    is_named = re.search(r"(?i)(^|[\W_]|decimal)(lon|lng)", x) and re.search(
        r"(?i)(^|[\W_]|decimal)lat", y
    )
    return bool(is_named and (np.abs(coords) <= (90, 360)).all())


def warn_of_degrees(provenance: Provenance, file: str) -> None:
    if provenance.unit == "degree":
        warn(
            f"{file} has its coordinates in degrees, so radii would be in degrees too. To get "
            "metres use project(signal), --project, or Import Points > Project to metres."
        )


def project(signal: Signal, crs: Any = None) -> Signal:
    """The same samples in another coordinate system, by default one in metres.

    Parameters
    ----------
    signal
        One with no coordinate system of its own is taken to be in WGS 84 longitude and latitude.
    crs
        Anything that pyproj takes, such as ``"EPSG:32632"``. The default is the UTM zone of the
        signal's middle or, if it is too wide for one, an equidistant projection about there.
    """
    from pyproj import Transformer

    if not isinstance(signal, Signal):
        raise TypeError(f"signal must be a Signal, not {checks.describe(signal)}.")
    if signal.crs is None and not (np.abs(signal.coords) <= (90, 360)).all():
        raise ValueError("signal has no coordinate system, and its coordinates are not degrees.")
    source = crs_of(signal.crs or "EPSG:4326")

    def moved(target: Any) -> tuple[Floats, Floats]:
        return Transformer.from_crs(source, target, always_xy=True).transform(signal.x, signal.y)

    target = _local_crs(*moved("EPSG:4326")) if crs is None else crs_of(crs)
    coords = np.column_stack(moved(target)[::-1])
    if not np.isfinite(coords).all():
        raise ValueError(f"some samples lie outside the area of {target.name}; give another crs.")
    new = provenance_of(target)
    if signal.unit not in (None, "degree", new.unit) and new.unit != "degree":
        warn(f"x and y went from {signal.unit} to {new.unit}; values and heights did not.")
    provenance = signal._provenance._replace(
        crs=new.crs, unit=new.unit, north_up=True, header=None, canvas=None
    )
    return signal_on(Positions(coords), signal.values, signal.attributes, provenance)


def _local_crs(longitudes: Floats, latitudes: Floats) -> Any:
    if not len(longitudes):
        raise ValueError("signal has no samples to choose a projection by; give crs.")
    # Measured from the first sample, so that the date line splits nothing.
    east = (longitudes - longitudes[0] + 180) % 360 - 180
    longitude = (longitudes[0] + (east.min() + east.max()) / 2 + 180) % 360 - 180
    latitude = (latitudes.min() + latitudes.max()) / 2
    if np.ptp(east) > _WIDEST_FOR_UTM or not -80 < latitude < 84:
        return crs_of(
            f"+proj=aeqd +lat_0={latitude:.2f} +lon_0={longitude:.2f} +datum=WGS84 +units=m"
        )
    return crs_of((32601 if latitude >= 0 else 32701) + int((longitude + 180) // 6))
