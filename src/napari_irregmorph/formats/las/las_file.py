"""An open LAS or LAZ file: its header, and the points that it really holds."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.formats.las.chunks import Chunks
from napari_irregmorph.formats.las.extra_bytes import describe_extra_bytes
from napari_irregmorph.formats.las.records import read_header

if TYPE_CHECKING:
    from laspy import ScaleAwarePointRecord


BRIEF = "x", "y", "z", "classification", "withheld", "return_number", "number_of_returns"


class LasFile:
    """An open file. ``doubt`` is a warning if the header's point count disagrees with the data."""

    def __init__(self, path: Path, stream: BinaryIO) -> None:
        self.header = header = read_header(path)
        describe_extra_bytes(header)
        if not (np.isfinite([header.scales, header.offsets]).all() and header.scales.all()):
            raise ValueError("its header is damaged: a scale or an offset is not usable.")
        self._stream, self._item = stream, header.point_format.size
        self._start, self.doubt = header.offset_to_point_data, ""
        later = (
            header.start_of_first_evlr * bool(header.number_of_evlrs),
            header.start_of_waveform_data_packet_record,
        )
        end = min([path.stat().st_size, *(at for at in later if at >= self._start)])
        claimed, is_blank = header.point_count, end - self._start <= 8 and not header.point_count
        self._chunks = (
            Chunks(stream, header, end) if header.are_points_compressed and not is_blank else None
        )
        room = (end - self._start) // self._item
        held = room if self._chunks is None else int(self._chunks.counts.sum())
        if claimed > held:
            raise ValueError(
                f"it is truncated: its header claims {claimed:,} points, "
                f"but it has room for {held:,}."
            )
        if claimed < held and (self._chunks or self._are_points(end, claimed)):
            header.point_count = held
            self.doubt = f"{path.name} claims {claimed:,} points but holds {held:,}; all were read."
        elif claimed < held:
            self.doubt = (
                f"{path.name} claims {claimed:,} points but has room for {held:,}. What follows "
                "them does not look like whole points, and was not read."
            )

    def __len__(self) -> int:
        return self.header.point_count

    def _are_points(self, end: int, claimed: int) -> bool:
        """Whether the bytes after the claimed points are further points, and not padding."""
        held, rest = divmod(end - self._start, self._item)
        last = self.read(held - 1, 1).array
        return not claimed or (not rest and any(last[axis][0] for axis in "XYZ"))

    def _as_points(self, data: Array) -> ScaleAwarePointRecord:
        from laspy import ScaleAwarePointRecord

        header = self.header
        records = data.view(header.point_format.dtype())
        return ScaleAwarePointRecord(records, header.point_format, header.scales, header.offsets)

    def read(self, start: int, count: int, *, is_brief: bool = False) -> ScaleAwarePointRecord:
        """Some consecutive points. In a brief read, which is faster, only `BRIEF` is right."""
        if self._chunks is not None and count:
            return self._as_points(self._chunks.read(start, count, is_brief))
        self._stream.seek(self._start + start * self._item)
        return self._as_points(self._next_bytes(count))

    def _next_bytes(self, count: int) -> Array:
        data = np.fromfile(self._stream, np.uint8, count * self._item)
        if len(data) < count * self._item:
            raise ValueError("it became shorter while it was being read.")
        return data

    def in_order(self, counts: Iterable[int]) -> Iterator[ScaleAwarePointRecord]:
        """Runs of points from the start of the file, with no seeking."""
        self._stream.seek(self._start)
        read_next = self._next_bytes if self._chunks is None else self._chunks.from_the_start()
        for count in counts:
            yield self._as_points(read_next(count))


@contextmanager
def open_las(path: Path) -> Iterator[LasFile]:
    """Open a LAS or LAZ file. Damage that is found during the block raises ValueError."""
    import laspy
    import lazrs

    try:
        with path.open("rb") as stream:
            yield LasFile(path, stream)
    except BaseException as error:
        damage = (laspy.LaspyException, lazrs.LazrsError, struct.error, OverflowError)
        # A Rust panic in lazrs raises a class that cannot be imported.
        if isinstance(error, damage) or type(error).__name__ == "PanicException":
            raise ValueError(f"it is truncated or damaged ({error}).") from error
        raise
