"""Coordinate reference systems: their parts and units, and when two are the same."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.signals.provenance import Provenance
from napari_irregmorph.engine.units import DEGREE, is_angle, size_in_metres, symbol_for

if TYPE_CHECKING:
    from pyproj import CRS

# The name of a placeholder system, which is written only to record a file's unit.
_UNIT_ONLY = "unknown"
_ANGLES = {DEGREE: math.pi / 180, "grad": math.pi / 200, "radian": 1.0}
_NO_DATUM = re.compile(r"(?i)^(D_)?(unknown|unnamed|not.specified)")
# The EPSG register has many similar systems; the best matches come first.
_MOST_CANDIDATES = 4


def crs_of(description: object) -> CRS:
    import pyproj

    try:
        return pyproj.CRS.from_user_input(description)
    except pyproj.exceptions.CRSError:
        raise ValueError(
            f"crs must be a coordinate system that PROJ knows, such as 'EPSG:32632', "
            f"not {checks.describe(description)}."
        ) from None


def _unbound(crs: CRS) -> CRS:
    """The system without any attached transformation to WGS 84, which is not part of it."""
    return crs.source_crs if crs.is_bound and crs.source_crs else crs


def parts_of(crs: CRS) -> tuple[CRS | None, CRS | None]:
    """The horizontal and the vertical system."""
    if parts := _unbound(crs).sub_crs_list:
        return parts[0], parts[1] if _unbound(parts[1]).is_vertical else None
    return (None, crs) if _unbound(crs).is_vertical else (crs, None)


def compound_crs(horizontal: CRS | None, vertical: CRS | None) -> CRS | None:
    from pyproj.crs import CompoundCRS

    if horizontal is None or vertical is None:
        return horizontal or vertical
    flat = horizontal.to_2d() if len(horizontal.axis_info) == 3 else horizontal
    return crs_of(CompoundCRS(f"{horizontal.name} + {vertical.name}", [flat, vertical]).to_wkt())


def _unit_of(crs: CRS | None, axis: int = 0) -> str | None:
    if crs is None or len(crs.axis_info) <= axis:
        return None
    size = crs.axis_info[axis].unit_conversion_factor
    if crs.is_geographic and axis < 2:
        return min(_ANGLES, key=lambda angle: abs(_ANGLES[angle] - size))
    return symbol_for(size) if size > 0 else None


def provenance_of(description: object) -> Provenance:
    """The WKT and the units of a coordinate system, which may be None.

    A system that is in the EPSG register gets the register's WKT, however it was written.
    """
    return Provenance() if description is None else _provenance_of(crs_of(description).to_wkt())


@lru_cache(maxsize=64)
def _provenance_of(wkt: str) -> Provenance:
    horizontal, vertical = parts_of(crs_of(wkt))
    unit, height_unit = _unit_of(horizontal), _unit_of(vertical) or _unit_of(horizontal, 2)
    if horizontal is not None and horizontal.is_engineering and horizontal.name == _UNIT_ONLY:
        horizontal = None
    if vertical is not None and vertical.name == _UNIT_ONLY:
        vertical = None
    crs = horizontal and compound_crs(_registered(horizontal), vertical and _registered(vertical))
    return Provenance(crs=crs.to_wkt() if crs else None, unit=unit, height_unit=height_unit)


def own_code(crs: CRS) -> int | None:
    """The EPSG code that is stored in a system. Unlike ``to_epsg``, this does not guess."""
    mark = crs.to_json_dict().get("id", {})
    return int(mark["code"]) if mark.get("authority") == "EPSG" else None


def true_code(crs: CRS) -> int | None:
    """The stored code, if it is in the register and means this system. Some files store 0."""
    with suppress(ValueError):
        if (code := own_code(crs)) and _are_same(crs, crs_of(code)):
            return code
    return None


def _registered(crs: CRS) -> CRS:
    bare = _unbound(crs)
    if bare.is_engineering or not _has_datum(bare):
        return crs
    return next((known for known in _candidates(bare) if _are_same(bare, known)), crs)


def _candidates(crs: CRS) -> Iterator[CRS]:
    """Registered systems that may equal this one. Its stored code may be wrong."""
    with suppress(ValueError):
        yield crs_of(own_code(crs))
    turned = crs.to_json_dict()  # WKT 1 often leaves out which axis is the first.
    turned.get("coordinate_system", {}).get("axis", []).reverse()
    for form in (crs, *[turned] * (len(crs.axis_info) == 2)):
        for match in crs_of(form).list_authority("EPSG", 25)[:_MOST_CANDIDATES]:
            yield crs_of(int(match.code))


def _has_datum(crs: CRS) -> bool:
    return crs.datum is not None and not _NO_DATUM.match(crs.datum.name)


def _datum_name(crs: CRS) -> str:
    return re.sub(r"^d_|ensemble$|[\W_]", "", crs.datum.name.lower()) if crs.datum else ""


def _are_same(one: CRS, other: CRS) -> bool:
    """Whether two horizontal, or two vertical, systems give a point the same coordinates."""
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    one, other = _unbound(one), _unbound(other)
    if one.equals(other, ignore_axis_order=True):
        return True
    traits = [(c.type_name, [_unit_of(c, axis) for axis in range(3)]) for c in (one, other)]
    is_named = _has_datum(one) and _has_datum(other)
    if traits[0] != traits[1] or (
        is_named and one.datum != other.datum and _datum_name(one) != _datum_name(other)
    ):
        return False
    if one.is_vertical:
        return one.axis_info[0].direction == other.axis_info[0].direction
    if not (one.ellipsoid and other.ellipsoid and one.prime_meridian == other.prime_meridian):
        return False
    if abs(one.ellipsoid.semi_minor_metre - other.ellipsoid.semi_minor_metre) > 1e-3:
        return False
    if not one.is_projected:
        return True
    longitudes, latitudes = np.mgrid[-177:180:6, -78:80:12].reshape(2, -1)
    try:
        first, second = (
            np.array(
                Transformer.from_crs(c.geodetic_crs, c, always_xy=True).transform(
                    longitudes, latitudes
                )
            )
            * c.axis_info[0].unit_conversion_factor
            for c in (one, other)
        )
    except ProjError:
        return False
    usable = (np.abs(first) < 2e7).all(axis=0) & (np.abs(second) < 2e7).all(axis=0)
    return bool(
        usable.any() and np.median(np.hypot(*(first[:, usable] - second[:, usable]))) < 0.01
    )


def _in_common(one: str, other: str) -> bool:
    pairs = zip(parts_of(crs_of(one)), parts_of(crs_of(other)), strict=True)
    return all(_are_same(a, b) for a, b in pairs if a is not None and b is not None)


def agree(one: Provenance, other: Provenance) -> bool:
    """Whether two files can be used together: nothing that both of them state differs."""
    heights = one.height_unit or one.unit, other.height_unit or other.unit
    if is_angle(one.unit):
        heights = one.height_unit, other.height_unit
    if any(a and b and a != b for a, b in ((one.unit, other.unit), heights)):
        return False
    return not (one.crs and other.crs) or one.crs == other.crs or _in_common(one.crs, other.crs)


def system_of(provenance: Provenance) -> tuple[str | None, str | None, str | None]:
    """The coordinate system and the units in a provenance, for comparison."""
    return provenance.crs, provenance.unit, provenance.height_unit or provenance.unit


def with_system(provenance: Provenance, system: Provenance) -> Provenance:
    return provenance._replace(crs=system.crs, unit=system.unit, height_unit=system.height_unit)


def without_datum(provenance: Provenance) -> Provenance:
    """For values that are not heights above the vertical datum, which a GIS would convert."""
    if provenance.crs is None:
        return provenance
    horizontal, vertical = parts_of(crs_of(provenance.crs))
    if horizontal is None or (vertical is None and len(horizontal.axis_info) < 3):
        return provenance
    return provenance._replace(crs=provenance_of(horizontal.to_2d()).crs)


def system_for_values(provenance: Provenance) -> Provenance:
    """The system to record in a file whose only heights, if any, are the signal's values."""
    return provenance if provenance.holds_elevations else without_datum(provenance)


def _json_unit(unit: str) -> dict[str, object]:
    names = {"m": "metre", "ft": "foot", "US ft": "US survey foot", "µm": "micrometre"}
    name = names.get(unit, unit)
    return {"type": "LinearUnit", "name": name, "conversion_factor": size_in_metres(unit)}


def in_unit(crs: CRS, unit: str, axes: slice = slice(2)) -> CRS:
    """The same projected, local or vertical system, with its coordinates in another unit."""
    if _unit_of(crs, axes.start or 0) == unit:
        return crs
    whole = crs.to_json_dict()
    own = whole.get("source_crs", whole)
    own.pop("id", None)
    own["name"] = f"{own['name']} (in {_json_unit(unit)['name']})"
    for axis in own["coordinate_system"]["axis"][axes]:
        axis["unit"] = _json_unit(unit)
    return crs_of(whole)


def with_units(provenance: Provenance, unit: str | None, height_unit: str | None) -> Provenance:
    """Change the units, also in the coordinate system. A system that cannot use them is dropped."""
    if height_unit is None and unit is not None and provenance.height_unit == provenance.unit:
        height_unit = None if provenance.height_unit is None or is_angle(unit) else unit
    unit, height_unit = unit or provenance.unit, height_unit or provenance.height_unit
    crs = None
    if provenance.crs and (
        unit == provenance.unit or not any(map(is_angle, (unit, provenance.unit)))
    ):
        horizontal, vertical = parts_of(crs_of(provenance.crs))
        if horizontal is not None and unit is not None:
            horizontal = in_unit(horizontal, unit)
            if height_unit and len(horizontal.axis_info) == 3:
                horizontal = in_unit(horizontal, height_unit, slice(2, 3))
        if vertical is not None and height_unit is not None:
            vertical = in_unit(vertical, height_unit)
        crs = provenance_of(compound_crs(horizontal, vertical)).crs
    return provenance._replace(crs=crs, unit=unit, height_unit=height_unit)


def _wkt_unit(unit: str) -> str:
    return f'UNIT["{_json_unit(unit)["name"]}",{size_in_metres(unit)!r}]'


def crs_to_record(provenance: Provenance) -> CRS | None:
    """A system to write to a file. It records all that is known, even if only the units."""
    crs, unit, height_unit = provenance.crs, provenance.unit, provenance.height_unit
    if crs is None and (unit is None or is_angle(unit)):
        return None
    horizontal, vertical = parts_of(
        crs_of(crs or f'LOCAL_CS["{_UNIT_ONLY}",{_wkt_unit(unit or "m")}]')
    )
    is_flat = horizontal is not None and len(horizontal.axis_info) == 2
    if vertical is None and is_flat and height_unit is not None and height_unit != unit:
        datum = 'VERT_DATUM["unknown",2005]'
        vertical = crs_of(f'VERT_CS["{_UNIT_ONLY}",{datum},{_wkt_unit(height_unit)}]')
    return compound_crs(horizontal, vertical)


def as_wkt1(crs: CRS) -> str | None:
    """The older form of WKT, which LAS 1.4 asks for; None if the system has no such form."""
    from pyproj.exceptions import CRSError

    try:
        if not crs.is_compound and not crs.is_geocentric and (unit := _unit_of(crs, 2)):
            # WKT 1 has no third axis; this is how other programs write ellipsoidal heights.
            heights = f'VERT_CS["Ellipsoid",VERT_DATUM["Ellipsoid",2002],{_wkt_unit(unit)}]'
            return f'COMPD_CS["{crs.name}",{crs.to_2d().to_wkt("WKT1_GDAL")},{heights}]'
        return crs.to_wkt("WKT1_GDAL")
    except CRSError:
        return None
