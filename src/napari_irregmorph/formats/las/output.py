"""A valid LAS header for new points, and a writer that keeps it up to date."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from napari_irregmorph.engine.notices import warn
from napari_irregmorph.formats.disk.stamps import Stamp
from napari_irregmorph.formats.las import records
from napari_irregmorph.formats.las.extra_bytes import Ranges, record_of

if TYPE_CHECKING:
    from laspy import LasHeader, ScaleAwarePointRecord

# These describe how one file was laid out or made, and would be wrong in a copy.
_OF_ONE_FILE = (
    ("copc", 1),
    ("copc", 1000),
    ("LAStools", 30),  # A spatial index.
    records.LASZIP,
    records.VALUE_NAME,
    records.STAMP,
    records.TRAITS,
)


def copied_header(source: LasHeader) -> LasHeader:
    from laspy.header import Version

    header = copy.deepcopy(source)
    records.remove(header, *_OF_ONE_FILE)
    if header.version.minor == 0:  # laspy writes 1.1, which has the same fields.
        header.version = Version(1, 1)
    if header.start_of_waveform_data_packet_record:
        warn("The waveforms inside the source file were not copied.")
    header.start_of_waveform_data_packet_record = 0
    header.global_encoding.value &= ~0b10  # "Waveforms are inside this file."
    return header


def mark(header: LasHeader, value: str | None, stamp: Stamp | None, traits: str) -> None:
    """Record which dimension holds the values, and what they were made from."""
    if value is not None:
        records.put(header, records.VALUE_NAME, "The values", value.encode())
    if traits:
        records.put(header, records.TRAITS, "What the points stand for", traits.encode())
    if stamp is not None:
        records.put(header, records.STAMP, "What this was made from", stamp.text().encode())


@contextmanager
def writer_for(
    path: Path, name: str, header: LasHeader
) -> Iterator[Callable[[ScaleAwarePointRecord], None]]:
    """A function that writes the next points. ``name`` says whether to compress them."""
    import laspy
    import lazrs
    from laspy.vlrs.vlrlist import VLRList

    # With "ignore", laspy writes non-ASCII text back unchanged.
    class LateRecords(VLRList):
        def write_to(self, stream: BinaryIO, as_extended: bool = True) -> int:
            return super().write_to(stream, as_extended, encoding_errors="ignore")

    ranges, is_compressed = Ranges(header), name.lower().endswith(".laz")
    try:
        with (
            path.open("wb") as stream,
            laspy.LasWriter(stream, header, is_compressed, encoding_errors="ignore") as writer,
        ):

            def write(points: ScaleAwarePointRecord) -> None:
                ranges.include(points.array)
                writer.write_points(points)

            yield write
            for record in writer.header.vlrs:
                if (record.user_id, record.record_id) == records.EXTRA_BYTES:
                    record.record_data = record_of(ranges.descriptors)
            if header.evlrs:
                writer.write_evlrs(LateRecords(header.evlrs))
    except lazrs.LazrsError as error:
        raise OSError(str(error)) from error
