"""E57, through the optional pye57."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.signals.provenance import Provenance
from napari_irregmorph.formats.contents.cloud import Cloud
from napari_irregmorph.formats.contents.table import fits_dtype
from napari_irregmorph.formats.crs.systems import provenance_of
from napari_irregmorph.formats.text.leica import merge_scans

if TYPE_CHECKING:
    from pye57 import E57, ScanHeader

_CARTESIAN = ("cartesianX", "cartesianY", "cartesianZ")
_SPHERICAL = ("sphericalRange", "sphericalAzimuth", "sphericalElevation")
# Each field's column, the narrowest type for it, and the flag that marks it as missing.
_FIELDS = {
    "intensity": ("intensity", "f4", "isIntensityInvalid"),
    "colorRed": ("red", "u1", "isColorInvalid"),
    "colorGreen": ("green", "u1", "isColorInvalid"),
    "colorBlue": ("blue", "u1", "isColorInvalid"),
    "rowIndex": ("row", "u2", ""),
    "columnIndex": ("column", "u2", ""),
}


def read_e57(path: Path) -> Cloud:
    """All scans, each moved by its pose. Points that are marked invalid are left out."""
    try:
        import pye57
    except ImportError:
        raise ValueError(
            "E57 needs an extra package: pip install 'napari-irregmorph[e57]'."
        ) from None
    try:
        with pye57.E57(str(path)) as file:
            headers = [file.get_header(i) for i in range(file.scan_count)]
            count = sum(header.point_count for header in headers)
            require_memory(200 * count, f"Reading {count:,} points", "export fewer scans")
            scans = [_scan(file, header) for header in headers if header.point_count]
            return Cloud(merge_scans(scans), provenance=_system_of(file, path.name))
    except pye57.libe57.E57Exception as error:
        raise ValueError(
            f"it is truncated, damaged or not E57 ({str(error).splitlines()[0]})."
        ) from None


def _system_of(file: E57, name: str) -> Provenance:
    """The file's coordinate system.

    If it has none, the standard says that lengths are in metres.
    """
    is_stated = file.root.isDefined("coordinateMetadata")
    text = file.root["coordinateMetadata"].value().strip() if is_stated else ""
    try:
        found = provenance_of(text or None)
    except ValueError:
        found = Provenance()
        warn(
            f"{name}: its coordinate system is not one that PROJ knows, so it was taken to be in "
            "metres; state the system with crs=, or the unit with unit=."
        )
    return found._replace(unit=found.unit or "m")


def _scan(file: E57, header: ScanHeader) -> dict[str, Array]:
    is_cartesian = set(_CARTESIAN) <= set(header.point_fields)
    axes = _CARTESIAN if is_cartesian else _SPHERICAL
    if not set(axes) <= set(header.point_fields):
        raise ValueError("one of its scans has no coordinates.")
    state = "cartesianInvalidState" if is_cartesian else "sphericalInvalidState"
    wanted = {*axes, state, *_FIELDS, *(flag for _, _, flag in _FIELDS.values())}
    fields = _fields(file, header, [name for name in header.point_fields if name in wanted])
    if state in fields:
        fields = {name: column[fields[state] == 0] for name, column in fields.items()}
    a, b, c = (fields[axis] for axis in axes)
    if not is_cartesian:
        a, b, c = a * np.cos(c) * np.cos(b), a * np.cos(c) * np.sin(b), a * np.sin(c)
    columns = dict(zip("xyz", _posed(np.array([a, b, c]), header), strict=True))
    for field, (name, narrowest, flag) in _FIELDS.items():
        if field in fields:
            column = np.where(fields.get(flag, 0), np.nan, fields[field])
            kinds = (narrowest, "u2", "u4") if narrowest[0] == "u" else (narrowest,)
            columns[name] = column.astype(
                next((k for k in kinds if fits_dtype(np.dtype(k), column)), float)
            )
    return columns


def _fields(file: E57, header: ScanHeader, names: list[str]) -> dict[str, Floats]:
    """Read fields as doubles; pye57's buffers are too narrow for 16-bit colours and large scans."""
    from pye57 import libe57

    count, buffers = header.point_count, libe57.VectorSourceDestBuffer()
    fields = {name: np.empty(count) for name in names}
    for name, column in fields.items():
        buffers.append(libe57.SourceDestBuffer(file.image_file, name, column, count, True, True))
    reader = header.points.reader(buffers)
    try:
        found = reader.read()
    finally:
        reader.close()
    if found != count:
        raise ValueError(f"it is truncated: a scan claims {count:,} points but holds {found:,}.")
    return fields


def _posed(points: Floats, header: ScanHeader) -> Floats:
    """Apply a scan's pose. Its parts are read by name, since files list them in any order."""
    from scipy.spatial.transform import Rotation

    def parts(name: str, keys: str) -> list[float]:
        return [header.node["pose"][name][key].value() for key in keys]

    if header.node.isDefined("pose/rotation") and any(turn := parts("rotation", "xyzw")):
        points = Rotation.from_quat(turn).as_matrix() @ points
    if header.node.isDefined("pose/translation"):
        points += np.array(parts("translation", "xyz"))[:, None]
    return points
