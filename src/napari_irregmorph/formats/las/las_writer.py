"""Writing a table as LAS or LAZ."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.formats.contents.cloud import unique_names
from napari_irregmorph.formats.contents.table import Table, as_numbers, fits_dtype, warn_of_renaming
from napari_irregmorph.formats.disk.stamps import Stamp
from napari_irregmorph.formats.las.crs_records import record_system
from napari_irregmorph.formats.las.extra_bytes import (
    Descriptor,
    descriptors_of,
    reserved_names,
    set_dimensions,
)
from napari_irregmorph.formats.las.output import copied_header, mark, writer_for

if TYPE_CHECKING:
    from laspy import LasHeader
    from laspy.point.dims import DimensionInfo

_COLOURS = ("red", "green", "blue")
_SECONDS_IN_A_WEEK = 604_800


def write_las(table: Table, path: Path, name: str, stamp: Stamp | None) -> None:
    import laspy

    columns = {key: as_numbers(key, column, "LAS") for key, column in table.with_xyz().items()}
    xyz = [columns.pop(axis).astype(float) for axis in "xyz"]
    if not np.isfinite(xyz[2]).all():
        raise ValueError(
            f"{table.height!r} is missing at some samples, "
            "and a LAS point must have a z; use PLY or CSV."
        )
    source, value = table.provenance.header, table.value
    header = _new_header(columns) if source is None else copied_header(source)
    if source is None:
        names = _without_clashes(header, columns)
        value = names.get(value or "")
        columns = _with_wide_colours({names[key]: column for key, column in columns.items()})
    for axis, values in enumerate(xyz):
        if source is None or not _is_on_lattice(values, header.scales[axis], header.offsets[axis]):
            header.scales[axis], header.offsets[axis] = _lattice_for(values)
    record_system(header, table.provenance)
    extras = _extra_dimensions(header, columns)
    set_dimensions(header, list(extras.values()))
    mark(header, value if value in columns else None, stamp, table.provenance.traits(table.value))
    points = laspy.ScaleAwarePointRecord.zeros(len(table.coords), header=header)
    for axis, values in enumerate(xyz):
        points["XYZ"[axis]] = np.rint((values - header.offsets[axis]) / header.scales[axis])
    # Returns are counted from 1.
    returns = columns.setdefault("return_number", np.ones(len(points), np.uint8))
    columns.setdefault("number_of_returns", returns)
    for key, column in columns.items():
        if key in extras:
            points.array[key] = _stored(extras[key], column)
        elif _fits(dimension := header.point_format.dimension_by_name(key), column):
            points[key] = column.astype(dimension.dtype or np.uint8)
        else:
            raise _out_of_range(key, column)
    with writer_for(path, name, header) as write:
        write(points)


def _out_of_range(name: str, column: Array) -> ValueError:
    low, high = np.fmin.reduce(column, None), np.fmax.reduce(column, None)
    return ValueError(
        f"column {name!r} has values that this LAS point format cannot hold under that name (they "
        f"run from {low:g} to {high:g}); rename the column."
    )


def _stored(descriptor: Descriptor, column: Array) -> Array:
    """An extra dimension's numbers as the file holds them."""
    kind, numbers, no_data = descriptor.kind.base, column, descriptor.get("no_data")
    missing = np.zeros(column.shape, bool) if no_data is None else column != column
    if scaling := descriptor.scaling:
        numbers = (column - scaling[1]) / scaling[0]
        nearest = numbers.astype(kind) if kind.kind == "f" else np.rint(numbers)
        numbers = np.where(np.abs(nearest - numbers) <= 1e-3, nearest, numbers)
    if not fits_dtype(kind, numbers[~missing]):
        raise _out_of_range(descriptor.name, column)
    if no_data is None or not missing.any():
        return numbers.astype(kind)
    return np.where(missing, no_data.astype(kind), np.where(missing, 0, numbers).astype(kind))


def _fits(dimension: DimensionInfo, column: Array) -> bool:
    if dimension.dtype is None:  # A bit field.
        return fits_dtype(np.dtype("u1"), column) and bool((column <= dimension.max).all())
    return fits_dtype(dimension.dtype, column)


def _new_header(columns: dict[str, Array]) -> LasHeader:
    import laspy

    has_colours = all(
        name in columns and fits_dtype(np.dtype("u2"), columns[name]) for name in _COLOURS
    )
    header = laspy.LasHeader(version="1.4", point_format=7 if has_colours else 6)
    header.generating_software = "napari-irregmorph"
    times = columns.get("gps_time", np.empty(0))
    if ((times < 0) | (times > _SECONDS_IN_A_WEEK)).any():
        header.global_encoding.gps_time_type = laspy.header.GpsTimeType.STANDARD
    return header


def _with_wide_colours(columns: dict[str, Array]) -> dict[str, Array]:
    """Multiply 8-bit colours by 256, as the LAS specification requires for its 16-bit colours."""
    colours = [columns[name] for name in _COLOURS if name in columns]
    is_narrow = all(c.dtype != np.uint16 and fits_dtype(np.dtype("u1"), c) for c in colours)
    if len(colours) < 3 or not is_narrow:
        return columns
    return columns | {name: columns[name].astype(np.uint16) * 256 for name in _COLOURS}


def _without_clashes(header: LasHeader, columns: dict[str, Array]) -> dict[str, str]:
    """Each column's name, with a number added if it names a standard dimension it does not fit."""
    usable = [
        d.name
        for d in header.point_format.dimensions
        if d.name in columns and d.name not in "XYZ" and _fits(d, columns[d.name])
    ]
    taken = [name for name in reserved_names(header) if name not in usable]
    names = unique_names([*taken, *columns])[len(taken) :]
    warn_of_renaming(columns, names, "LAS")
    return dict(zip(columns, names, strict=True))


def _extra_dimensions(header: LasHeader, columns: dict[str, Array]) -> dict[str, Descriptor]:
    """The source's extra dimensions that are still present, followed by the new ones.

    In ``columns``, the parts of a dimension with several numbers per point are joined again.
    """
    found = {}
    for descriptor in descriptors_of(header):
        parts = [f"{descriptor.name}_{i}" for i in range(sum(descriptor.kind.shape))]
        if parts and columns.keys() >= set(parts):
            columns[descriptor.name] = np.column_stack([columns.pop(name) for name in parts])
        if descriptor.name in columns:
            found[descriptor.name] = descriptor
    standard = set(header.point_format.standard_dimension_names)
    new = [name for name in columns if name not in found and name not in standard]
    return found | {name: Descriptor.new(name, columns[name].dtype) for name in new}


def _is_on_lattice(values: Floats, scale: float, offset: float) -> bool:
    steps = (values - offset) / scale
    slack = 8 * np.spacing(np.abs(values).max(initial=abs(offset))) / scale
    return bool(
        np.abs(steps).max(initial=0) < 2**31 - 1
        and np.abs(steps - np.rint(steps)).max(initial=0) <= slack
    )


def _lattice_for(values: Floats) -> tuple[float, float]:
    """The coarsest scale that is exact, or else the finest that 32 bits allow, and an offset."""
    if not len(values):
        return 0.001, 0.0
    middle = (values.min() + values.max()) / 2
    finest = int(np.ceil(np.log10(max(np.ptp(values) / 4e9, np.spacing(abs(middle)) * 16, 1e-15))))
    offset = float(np.round(middle, -finest - 7))
    for power in range(max(-2, finest), finest, -1):
        if _is_on_lattice(values, 10.0**power, offset):
            return 10.0**power, offset
    return 10.0**finest, offset
