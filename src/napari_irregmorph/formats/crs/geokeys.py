"""GeoTIFF keys, with which LAS files before version 1.4 state their coordinate system.

GDAL translates them, through a TIFF file of one pixel, unless they only give EPSG codes.
"""

import io
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.signals.provenance import Provenance
from napari_irregmorph.engine.units import is_angle, symbol_for
from napari_irregmorph.formats.crs.gdal import crs_in, gdal
from napari_irregmorph.formats.crs.systems import (
    compound_crs,
    crs_of,
    parts_of,
    provenance_of,
    with_units,
)

TAGS = DIRECTORY, DOUBLES, TEXT = 34735, 34736, 34737
_MODEL, _GEOGRAPHIC, _PROJECTED, _PROJECTION, _METHOD = 1024, 2048, 3072, 3074, 3075
_UNIT, _UNIT_SIZE, _VERTICAL, _VERTICAL_UNIT = 3076, 3077, 4096, 4099
_IS_PROJECTED, _IS_GEOGRAPHIC, _USER_DEFINED = 1, 2, 32767


class GeoKeys(NamedTuple):
    """The three records, in the order of `TAGS`."""

    directory: bytes
    doubles: bytes = b""
    text: bytes = b""

    @property
    def entries(self) -> list[list[int]]:
        """Each key's number, tag, count, and value or index. Blank entries are left out."""
        rows = np.frombuffer(self.directory, "<u2", len(self.directory) // 8 * 4).reshape(-1, 4)
        return sorted(row for row in rows[1:].tolist() if row[0])

    @property
    def numbers(self) -> list[float]:
        return np.frombuffer(self.doubles, "<f8", len(self.doubles) // 8).tolist()


def provenance_from_keys(keys: GeoKeys) -> Provenance:
    codes = {key: value for key, tag, _, value in keys.entries if not tag and value}
    unit, height_unit = (_unit_for(codes.get(key)) for key in (_UNIT, _VERTICAL_UNIT))
    for key, tag, _, place in keys.entries:
        size = keys.numbers[place : place + 1] if (key, tag) == (_UNIT_SIZE, DOUBLES) else []
        if unit is None and size and 0 < size[0] < np.inf:
            unit = symbol_for(size[0])
    has_projection = bool(codes.keys() & {_PROJECTED, _PROJECTION, _METHOD})
    is_projected = codes.get(_MODEL) == _IS_PROJECTED or (
        has_projection and (codes.get(_MODEL) != _IS_GEOGRAPHIC or _GEOGRAPHIC not in codes)
    )
    code, horizontal, vertical = codes.get(_PROJECTED if is_projected else _GEOGRAPHIC), None, None
    with suppress(ValueError):
        if code not in (None, _USER_DEFINED):
            horizontal = crs_of(code)
        elif has_projection or code:
            horizontal = parts_of(crs_of(_through_gdal(keys)))[0]
    with suppress(ValueError):  # Old files give the code of a datum here, not of a system.
        vertical = parts_of(crs_of(codes.get(_VERTICAL)))[1]
    if horizontal is None or not (horizontal.is_projected or horizontal.is_geographic):
        return Provenance(unit=unit, height_unit=height_unit)
    found = provenance_of(compound_crs(horizontal, vertical))
    unit = None if is_angle(found.unit) else unit
    return with_units(found, unit, height_unit or found.height_unit)


def _unit_for(code: int | None) -> str | None:
    from pyproj.database import get_units_map

    if code is None or code == 9001:
        return "m" if code else None  # Most files then need no search.
    lengths = get_units_map(auth_name="EPSG", category="linear").values()
    return next((symbol_for(u.conv_factor) for u in lengths if u.code == str(code)), None)


def _through_gdal(keys: GeoKeys) -> str | None:
    import tifffile

    entries = [row for row in keys.entries if row[1] in (0, DOUBLES) or keys.text]
    if not any(row[0] == _MODEL for row in entries) and any(r[0] >= _PROJECTED for r in entries):
        entries.insert(0, [_MODEL, 0, 1, _IS_PROJECTED])
    directory = np.array([[1, 1, 0, len(entries)], *entries]).ravel().tolist()
    # LAS ends each string with a zero, and TIFF with a bar.
    text = bytes(c if 32 <= c < 127 else ord("?" if c else "|") for c in keys.text).decode()
    values = ((DIRECTORY, "H", directory), (DOUBLES, "d", keys.numbers), (TEXT, "s", text))
    tags = [(tag, kind, len(value), value, False) for tag, kind, value in values if value]
    buffer = io.BytesIO()
    tifffile.imwrite(buffer, np.zeros((1, 1), np.uint8), extratags=tags)
    return crs_in(buffer.getvalue())


def keys_for(wkt: str) -> GeoKeys | None:
    """The keys that GDAL would write, which may hold less than the WKT; None if there are none."""
    import tifffile

    with gdal() as rasterio, rasterio.MemoryFile() as memory:
        shape = {"count": 1, "height": 1, "width": 1, "dtype": "uint8"}
        memory.open(driver="GTiff", **shape, crs=wkt, geotiff_version="1.0").close()
        with tifffile.TiffFile(io.BytesIO(memory.read())) as file:
            directory, doubles, text = map(file.pages.first.tags.valueof, TAGS)
    if directory is None:
        return None
    return GeoKeys(
        np.array(directory, "<u2").tobytes(),
        np.array(doubles or (), "<f8").tobytes(),
        text.encode() + b"\0" if text else b"",
    )
