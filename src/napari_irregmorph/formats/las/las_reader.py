"""Reading a LAS or LAZ file's points as columns."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.running import in_chunks, silently
from napari_irregmorph.formats.contents.cloud import Cloud, flattened
from napari_irregmorph.formats.contents.table import fits_dtype
from napari_irregmorph.formats.disk.stamps import Stamp, stamp_from
from napari_irregmorph.formats.las import records
from napari_irregmorph.formats.las.crs_records import declared_system
from napari_irregmorph.formats.las.extra_bytes import descriptors_of
from napari_irregmorph.formats.las.las_file import open_las

if TYPE_CHECKING:
    from laspy import LasHeader, ScaleAwarePointRecord


def read_las(path: Path) -> Cloud:
    with open_las(path) as file:
        header = file.header
        require_memory(
            len(file) * (header.point_format.size + 60),
            f"Reading {len(file):,} points",
            "process it in tiles, with process_tiles or the command line",
        )
        points = file.read(0, len(file))
    if file.doubt:
        warn(file.doubt)
    provenance = declared_system(header, path.name)._replace(header=header)
    provenance = provenance.with_traits(marked_traits(header))
    return Cloud(las_columns(points, header), provenance=provenance, value=marked_value(header))


def marked_value(header: LasHeader) -> str | None:
    """The dimension that holds a result which we saved."""
    marks = list(map(records.text_of, records.contents(header, records.VALUE_NAME)))
    return next((name for name in marks if name in header.point_format.dimension_names), None)


def las_stamp(path: Path) -> Stamp | None:
    with open_las(path) as file:
        return stamp_from(b"".join(records.contents(file.header, records.STAMP)))


def marked_traits(header: LasHeader) -> str:
    return " ".join(map(records.text_of, records.contents(header, records.TRAITS)))


def las_columns(
    points: ScaleAwarePointRecord, header: LasHeader, only: Collection[str] = ()
) -> dict[str, Array]:
    """Every dimension, scaled, and with NaN for an extra dimension's no-data value."""
    names = ["x", "y", "z", *list(points.point_format.dimension_names)[3:]]
    names, stored = [name for name in names if not only or name in only], points.array.dtype.names
    extras = {d.name: d for d in descriptors_of(header) if not only or d.name in only}
    columns = {name: points.array[name] for name in names if name in stored}
    derived = {
        name: np.empty(len(points), np.asarray(points[:0][name]).dtype)
        for name in names
        if name not in stored
    }

    def unpack(start: int, stop: int) -> None:
        """Decode scaled numbers and bit fields, in a block small enough to stay in the cache."""
        block = points[start:stop]
        for name, column in derived.items():
            column[start:stop] = block[name]

    with silently():
        in_chunks(unpack, len(points), 1 << 16)
    for name, descriptor in extras.items():
        raw = column = columns[name]
        if scaling := descriptor.scaling:
            column = raw * scaling[0] + scaling[1]
        if descriptor.get("no_data") is not None and (missing := descriptor.is_missing(raw)).any():
            if not fits_dtype(np.dtype(float), column[~missing]):
                raise ValueError(f"{name!r} has both missing values and integers beyond 2**53.")
            column = np.where(missing, np.nan, column)
        columns[name] = column
    return flattened((name, (columns | derived)[name]) for name in names)
