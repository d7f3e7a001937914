"""Coordinate reference systems."""

from typing import Any

from napari_irregmorph.engine.signals.signal import Provenance

_SYMBOLS = {"metre": "m", "meter": "m", "foot": "ft", "us survey foot": "US ft"}


def provenance_of(crs: Any) -> Provenance:
    """The WKT and the unit of a pyproj CRS, which may be None."""
    if crs is None:
        return Provenance()
    unit = crs.axis_info[0].unit_name.lower() if crs.axis_info else None
    return Provenance(crs=crs.to_wkt(), unit=_SYMBOLS.get(unit or "", unit))
