"""The records in which a LAS file states its coordinate system."""

from __future__ import annotations

from typing import TYPE_CHECKING

from napari_irregmorph.engine.notices import collected, warn
from napari_irregmorph.engine.signals.provenance import Provenance
from napari_irregmorph.formats.crs import geokeys
from napari_irregmorph.formats.crs.systems import (
    as_wkt1,
    crs_to_record,
    provenance_of,
    system_of,
    with_units,
)
from napari_irregmorph.formats.las import records

if TYPE_CHECKING:
    from laspy import LasHeader

_WKT, _OLD_WKT = ("LASF_Projection", 2112), ("liblas", 2112)
_KEYS = [("LASF_Projection", tag) for tag in geokeys.TAGS]
_WKT1_STARTS = ("PROJCS", "GEOGCS", "GEOCCS", "COMPD_CS", "LOCAL_CS", "VERT_CS")
_FIRST_WKT_FORMAT = 6


def _wkt_in(header: LasHeader, kind: records.Kind = _WKT) -> str:
    # Some programs put a pair of quotation marks where they have no system.
    return records.text_of(b"".join(records.contents(header, kind)[-1:])).strip(" \r\n'\"")


def declared_system(header: LasHeader, file: str) -> Provenance:
    """The file's system, from its WKT if any. The GeoTIFF keys supply what the WKT omits."""
    keys = geokeys.GeoKeys(*(b"".join(records.contents(header, kind)[:1]) for kind in _KEYS))
    by_keys = geokeys.provenance_from_keys(keys) if keys.entries else Provenance()
    wkt = _wkt_in(header) or ("" if by_keys.crs else _wkt_in(header, _OLD_WKT))
    try:
        found = provenance_of(wkt or None)
    except ValueError:
        found = Provenance()
    if found.unit is None:
        if by_keys.unit is None and (wkt or len(keys.entries) > 2):
            warn(
                f"{file}: its coordinate system is not one that PROJ knows, so the unit is "
                "unknown; state the system with crs=, or the unit with unit=."
            )
        return by_keys._replace(height_unit=by_keys.height_unit or found.height_unit)
    if by_keys.unit not in (None, found.unit):
        warn(
            f"{file} gives its unit as {found.unit} in its WKT, and as {by_keys.unit} in its "
            "GeoTIFF keys. The WKT was used; if it is wrong, set crs= or unit=."
        )
    elif found.height_unit is None and by_keys.height_unit is not None:
        return with_units(found, None, by_keys.height_unit)
    return found


def record_system(header: LasHeader, provenance: Provenance) -> None:
    """Record a system in the form that the header's version requires, if it is not there yet."""
    from laspy.header import Version

    with collected([]):
        declared = declared_system(header, "")
    needs_wkt = header.point_format.id >= _FIRST_WKT_FORMAT or header.global_encoding.wkt
    if crs_to_record(provenance) is None:  # Nothing is known, so what the file said is kept.
        provenance = declared
    crs, wkt = crs_to_record(provenance), _wkt_in(header)
    is_valid = wkt.upper().startswith(_WKT1_STARTS) if needs_wkt or wkt else True
    if crs is not None and not (is_valid and system_of(declared) == system_of(provenance)):
        records.remove(header, _WKT, _OLD_WKT, *_KEYS)
        needs_wkt = needs_wkt or not _put_keys(header, crs.to_wkt(), provenance)
        if needs_wkt:
            if (text := as_wkt1(crs)) is None:
                warn(
                    "LAS asks for WKT 1, which cannot hold this coordinate system, so it was "
                    "saved as WKT 2. Older programs may not read it."
                )
            data = (text or crs.to_wkt()).encode() + b"\0"
            records.put(header, _WKT, "OGC coordinate system WKT", data)
    if needs_wkt:
        header.version = max(header.version, Version(1, 4))
        header.global_encoding.wkt = True


def _put_keys(header: LasHeader, wkt: str, provenance: Provenance) -> bool:
    """Record the system as GeoTIFF keys. Returns False if keys cannot describe it."""
    keys = geokeys.keys_for(wkt)
    if keys is None or system_of(geokeys.provenance_from_keys(keys)) != system_of(provenance):
        return False
    for kind, data in zip(_KEYS, keys, strict=True):
        if data:
            records.put(header, kind, "GeoTIFF keys", data)
    return True
