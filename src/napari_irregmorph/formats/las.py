"""LAS, LAZ and COPC, through laspy."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.running import in_chunks, silently
from napari_irregmorph.engine.signals.signal import Provenance
from napari_irregmorph.formats.cloud import Cloud, flattened
from napari_irregmorph.formats.crs import provenance_of

_RECORD_HEADER = 54
# The record in which we name the dimension that holds a signal's values.
VALUE_RECORD = ("irregmorph", (1,))


@contextmanager
def open_las(path: Path) -> Iterator[Any]:
    """A laspy reader whose header has been checked. Damage is reported as a ValueError."""
    import laspy
    import lazrs

    _check_layout(path)
    try:
        with laspy.open(path) as reader:
            _check_count(reader.header, path)
            yield reader
    except (laspy.LaspyException, lazrs.LazrsError, struct.error, EOFError, IndexError) as error:
        raise ValueError(f"it is truncated or damaged ({error}).") from error


def read_las(path: Path) -> Cloud:
    with open_las(path) as reader:
        header = reader.header
        require_memory(
            header.point_count * (header.point_format.size + 60),
            f"Reading {header.point_count:,} points",
            "process it in tiles, with process_tiles or the command line",
        )
        points = reader.read_points(-1)
    provenance = las_provenance(header, path.name)._replace(header=header)
    return Cloud(las_columns(points), provenance=provenance, value=marked_value(header))


def marked_value(header: Any) -> str | None:
    marks = header.vlrs.get_by_id(*VALUE_RECORD)
    return marks[0].record_data.decode(errors="replace") if marks else None


def las_columns(points: Any) -> dict[str, Any]:
    names = [name for name in points.point_format.dimension_names if name not in ("X", "Y", "Z")]
    names, stored = ["x", "y", "z", *names], points.array.dtype.names
    derived = [n for n in names if n not in stored or not isinstance(points[n], np.ndarray)]
    first = {name: np.asarray(points[:0][name]) for name in derived}
    columns = {n: np.empty((len(points), *c.shape[1:]), c.dtype) for n, c in first.items()}

    def unpack(start: int, stop: int) -> None:
        """Scaled numbers and bits, from a block of records that stays in the cache."""
        block = points[start:stop]
        for name, column in columns.items():
            column[start:stop] = block[name]

    with silently():
        in_chunks(unpack, len(points), 1 << 16)
    return flattened((name, columns[name] if name in columns else points[name]) for name in names)


def las_provenance(header: Any, file: str) -> Provenance:
    from pyproj.exceptions import CRSError

    try:
        return provenance_of(header.parse_crs())
    except CRSError:
        warn(f"{file}: its coordinate system is not one that PROJ knows, so the unit is unknown.")
        return Provenance()


def _check_layout(path: Path) -> None:
    """laspy trusts the header's counts, and a wrong one would have it read for ever."""
    size = path.stat().st_size
    with path.open("rb") as stream:
        start = stream.read(247)
    if start[:4] != b"LASF":
        raise ValueError("it does not start with 'LASF', so it is not a LAS or LAZ file.")
    if len(start) < 227:
        raise ValueError("it is truncated within its header.")
    offset, records = struct.unpack_from("<II", start, 96)
    late = struct.unpack_from("<QI", start, 235) if start[25] >= 4 and len(start) == 247 else (0, 0)
    if (
        offset > size
        or records * _RECORD_HEADER > offset
        or (late[1] and late[0] + 60 * late[1] > size)
    ):
        raise ValueError("it is truncated or damaged: its header claims more than the file holds.")


def _check_count(header: Any, path: Path) -> None:
    import lazrs

    if not header.point_count:
        return
    if header.are_points_compressed:
        layout = lazrs.LazVlr(header.vlrs.get("LasZipVlr")[0].record_data)
        with path.open("rb") as stream:
            stream.seek(header.offset_to_point_data)
            _check_chunk_table(stream, path.stat().st_size)
            room = sum(count for count, _ in lazrs.read_chunk_table(stream, layout))
    else:
        end = header.start_of_first_evlr if header.number_of_evlrs else path.stat().st_size
        room = (end - header.offset_to_point_data) // header.point_format.size
    if header.point_count > room:
        raise ValueError(
            f"it is truncated: its header claims {header.point_count:,} points, "
            f"but it has room for {room:,}."
        )


def _check_chunk_table(stream: Any, size: int) -> None:
    start = stream.tell()
    (table,) = struct.unpack("<q", stream.read(8))
    if table == -1:  # A writer that could not seek put the address at the end.
        stream.seek(size - 8)
        (table,) = struct.unpack("<q", stream.read(8))
    stream.seek(min(max(table, 0), size))
    if not start < table <= size - 8 or struct.unpack("<II", stream.read(8))[1] > size:
        raise ValueError("it is truncated or damaged: its table of compressed chunks is missing.")
    stream.seek(start)
