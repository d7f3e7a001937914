"""A LAS header with its variable-length records, which are kept byte for byte."""

from __future__ import annotations

import io
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

if TYPE_CHECKING:
    from laspy import VLR, LasHeader

# Each kind of record by its user ID and record ID.
Kind = tuple[str, int]
EXTRA_BYTES = ("LASF_Spec", 4)
WAVEFORMS = ("LASF_Spec", 65535)
LASZIP = ("laszip encoded", 22204)
VALUE_NAME = ("irregmorph", 1)  # Names the dimension that holds a signal's values.
STAMP = ("irregmorph", 2)
TRAITS = ("irregmorph", 3)

_SHORTEST_HEADER = 227
_RECORD, _LONG_RECORD = struct.Struct("<2x16sHH32s"), struct.Struct("<2x16sHQ32s")


def _overrun() -> ValueError:
    return ValueError("it is truncated or damaged: its header claims more than the file holds.")


def read_header(path: Path) -> LasHeader:
    """The header, without its extra dimensions. Its point format's size is a lower bound.

    laspy is given only the fixed part, because it would never finish after a wrong record count,
    and it rejects or drops records with accented letters.
    """
    import laspy
    from laspy.vlrs.vlrlist import VLRList

    size = path.stat().st_size
    with path.open("rb") as stream:
        start = stream.read(_SHORTEST_HEADER)
        if start[:4] != b"LASF":
            raise ValueError("it does not start with 'LASF', so it is not a LAS or LAZ file.")
        if len(start) < _SHORTEST_HEADER:
            raise ValueError("it is truncated within its header.")
        length, offset, count = struct.unpack_from("<HII", start, 94)
        if not _SHORTEST_HEADER <= length <= offset <= size:
            raise _overrun()
        fixed = bytearray(start + stream.read(length - len(start)))
        struct.pack_into("<II", fixed, 96, length, 0)
        header = laspy.LasHeader.read_from(io.BytesIO(fixed))
        header.offset_to_point_data = offset
        header.vlrs.extend(_records(stream, count, _RECORD, offset))
        if header.version.minor >= 4:
            stream.seek(min(header.start_of_first_evlr, size))
            header.evlrs = VLRList(_records(stream, header.number_of_evlrs, _LONG_RECORD, size))
    return header


def _records(stream: BinaryIO, count: int, layout: struct.Struct, end: int) -> Iterator[VLR]:
    from laspy import VLR

    for _ in range(count):
        if stream.tell() + layout.size > end:
            raise _overrun()
        user, number, length, description = layout.unpack(stream.read(layout.size))
        if stream.tell() + length > end:
            raise _overrun()
        name = user.split(b"\0")[0].decode("ascii", "ignore")
        if (name, number) == WAVEFORMS:  # They can be far larger than the points.
            stream.seek(length, io.SEEK_CUR)
        else:
            yield VLR(name, number, description.split(b"\0")[0], stream.read(length))


def text_of(data: bytes) -> str:
    """A string from a file, which older programs wrote in their own code page."""
    data = data.split(b"\0")[0]
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def contents(header: LasHeader, kind: Kind) -> list[bytes]:
    """The data of all the records of one kind."""
    records = [*header.vlrs, *(header.evlrs or ())]
    return [record.record_data for record in records if (record.user_id, record.record_id) == kind]


def remove(header: LasHeader, *kinds: Kind) -> None:
    for records in filter(None, (header.vlrs, header.evlrs)):
        records[:] = [r for r in records if (r.user_id, r.record_id) not in kinds]


def put(header: LasHeader, kind: Kind, description: str, data: bytes) -> None:
    """Make this the only record of its kind."""
    from laspy import VLR

    remove(header, kind)
    header.vlrs.append(VLR(*kind, description, data))
