"""Writing LAS and LAZ."""

import copy
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.formats.cloud import unique_names
from napari_irregmorph.formats.crs import crs_of
from napari_irregmorph.formats.las import VALUE_RECORD
from napari_irregmorph.formats.table import Table, as_numbers, holds, warn_of_renaming

_LONGEST_NAME = 32


def write_las(table: Table, path: Path, name: str) -> None:
    import laspy

    columns = {key: as_numbers(key, column, "LAS") for key, column in table.with_xyz().items()}
    xyz = [columns.pop(axis).astype(float) for axis in "xyz"]
    if not np.isfinite(xyz[2]).all():
        raise ValueError(
            f"{table.height!r} is missing at some samples, "
            "and a LAS point must have a z; use PLY or CSV."
        )
    source = table.provenance.header
    header = _new_header(table, columns) if source is None else copied_header(source)
    if source is None:
        columns = _without_clashes(header, columns)
    for axis, values in enumerate(xyz):
        if source is None or not _is_on_lattice(values, header.scales[axis], header.offsets[axis]):
            header.scales[axis], header.offsets[axis] = _lattice_for(values)
    columns = _regrouped(header, columns)
    add_dimensions(header, {key: column.dtype for key, column in columns.items()}, table.value)
    points = laspy.ScaleAwarePointRecord.zeros(len(table.coords), header=header)
    for axis, values in enumerate(xyz):
        points["XYZ"[axis]] = np.rint((values - header.offsets[axis]) / header.scales[axis])
    for key, column in columns.items():
        store(points, key, column)
    with writer_for(path, name, header) as writer:
        writer.write_points(points)


@contextmanager
def writer_for(path: Path, name: str, header: Any) -> Iterator[Any]:
    import laspy
    import lazrs

    try:
        with laspy.open(
            path, "w", header=header, do_compress=name.lower().endswith(".laz")
        ) as writer:
            yield writer
            if header.version.minor >= 4 and header.evlrs:
                writer.write_evlrs(header.evlrs)
    except lazrs.LazrsError as error:
        raise OSError(f"Cannot write {name}: {error}") from error


def copied_header(source: Any) -> Any:
    """A file's header, less the records that describe only how that file was laid out."""
    from laspy.header import Version

    header = copy.copy(source)
    for name, part in vars(source).items():
        is_list = name in ("_vlrs", "evlrs") and part is not None
        kept = (
            type(part)(r for r in part if r.user_id not in ("copc", VALUE_RECORD[0]))
            if is_list
            else part
        )
        vars(header)[name] = copy.deepcopy(kept)
    if header.version.minor == 0:  # laspy writes 1.1, which has the same fields.
        header.version = Version(1, 1)
    return header


def add_dimensions(header: Any, kinds: Mapping[str, np.dtype], value: str | None) -> None:
    """Add those that are new, and mark which holds the values."""
    import laspy

    for name, kind in kinds.items():
        if name not in header.point_format.dimension_names:
            if len(name.encode()) > _LONGEST_NAME:
                raise ValueError(f"the name {name!r} is longer than the 32 bytes that LAS allows.")
            header.add_extra_dim(laspy.ExtraBytesParams(name, kind))
    if value is not None and value in kinds:
        header.vlrs.append(
            laspy.VLR(VALUE_RECORD[0], VALUE_RECORD[1][0], "The values", value.encode())
        )


def store(points: Any, name: str, column: Array) -> None:
    dimension = points.point_format.dimension_by_name(name)
    if not _fits(dimension, column):
        raise ValueError(
            f"column {name!r} has values that this LAS point format cannot hold in it "
            f"(they run from {np.nanmin(column):g} to {np.nanmax(column):g}); rename the column."
        )
    kind = np.uint8 if dimension.dtype is None else dimension.dtype.base
    points[name] = column if dimension.is_scaled else column.astype(kind)


def _fits(dimension: Any, column: Array) -> bool:
    if dimension.dtype is None:  # Some bits of a byte.
        return holds(np.dtype("u1"), column) and bool((column <= dimension.max).all())
    if dimension.is_scaled:
        steps = (column - dimension.offsets) / dimension.scales
        is_whole = dimension.dtype.base.kind != "f"
        return not is_whole or (
            holds(dimension.dtype.base, np.rint(steps))
            and np.allclose(steps, np.rint(steps), 0, 1e-3)
        )
    return holds(dimension.dtype.base, column)


def _new_header(table: Table, columns: dict[str, Array]) -> Any:
    import laspy

    header = laspy.LasHeader(
        version="1.4", point_format=7 if {"red", "green", "blue"} <= set(columns) else 6
    )
    header.generating_software = "napari-irregmorph"
    if table.provenance.crs is not None:
        header.add_crs(crs_of(table.provenance.crs))
    return header


def _without_clashes(header: Any, columns: dict[str, Array]) -> dict[str, Array]:
    """Number the columns that have a standard dimension's name but do not fit it."""
    taken = [
        d.name
        for d in header.point_format.dimensions
        if d.name not in columns or d.name in "XYZ" or not _fits(d, columns[d.name])
    ]
    taken += [
        name
        for name in header.point_format.dtype().names
        if name not in header.point_format.dimension_names
    ]
    names = unique_names([*taken, *columns])[len(taken) :]
    warn_of_renaming(columns, names, "LAS")
    return dict(zip(names, columns.values(), strict=True))


def _regrouped(header: Any, columns: dict[str, Array]) -> dict[str, Array]:
    """Put the parts of dimensions that have several numbers a point together again."""
    for dimension in header.point_format.extra_dimensions:
        parts = [
            name for name in columns if re.fullmatch(rf"{re.escape(dimension.name)}_\d+", name)
        ]
        if len(parts) == dimension.num_elements > 1:
            columns[dimension.name] = np.column_stack([columns.pop(name) for name in parts])
    return columns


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
