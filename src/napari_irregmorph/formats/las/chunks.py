"""The compressed chunks of a LAZ file, from which any run of points can be read.

The ``seek`` of laspy and lazrs goes to the wrong point where chunks vary in size, as in COPC.
"""

from __future__ import annotations

import struct
from bisect import bisect_left
from collections.abc import Callable
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.formats.las import records

if TYPE_CHECKING:
    from laspy import LasHeader

_UNCHUNKED, _LAYERED = 1, 3  # LASzip's kinds of compressor.
_VARYING = 0xFFFFFFFF
_BATCH_POINTS = 1 << 21
# The last bytes of a chunk belong to the arithmetic coder, and decoding may not need them.
_CODER_BYTES = 4


class Chunks:
    """The chunks of one LAZ file. ``counts`` has the true number of points in each."""

    def __init__(self, stream: BinaryIO, header: LasHeader, end: int) -> None:
        import lazrs

        found = records.contents(header, records.LASZIP)
        if not found:
            raise ValueError("it is damaged: it is compressed, but does not say how.")
        self._stream, self._item = stream, header.point_format.size
        compressor, size = struct.unpack_from("<H10xI", found[0])
        # One program writes 0 for chunks that vary.
        self._layout = found[0][:12] + struct.pack("<I", size or _VARYING) + found[0][16:]
        layout = lazrs.LazVlr(self._layout)
        if layout.item_size() != self._item:
            raise ValueError("it is damaged: it gives two different sizes for a point.")
        self._start, self._is_chunked = header.offset_to_point_data, compressor != _UNCHUNKED
        if self._is_chunked:
            table_start = self._table_start(end)
            stream.seek(table_start)
            table = np.array(lazrs.read_chunk_table_only(stream, layout), float).reshape(-1, 2)
            if not layout.uses_variable_size_chunks():
                table[:, 0] = size
            first, end = self._start + 8, table_start
        else:
            first, table = self._start, np.array([[header.point_count, end - self._start]], float)
        if first + table[:, 1].sum() > end or table[:, 0].sum() > 2**53:
            raise ValueError("it is damaged: its table of compressed chunks does not fit it.")
        counts, sizes = table.T.astype(np.int64)
        is_filled = (sizes >= self._item) & (counts > 0)
        self._offsets = (first + np.cumsum(sizes) - sizes)[is_filled]
        self.counts, self._sizes = counts[is_filled], sizes[is_filled]
        if self._is_chunked and len(self.counts) and not layout.uses_variable_size_chunks():
            claimed = header.point_count - int(self.counts[:-1].sum())
            self.counts[-1] = self._count_last(compressor, claimed, size)

    def _table_start(self, end: int) -> int:
        stream = self._stream
        stream.seek(self._start)
        (table,) = struct.unpack("<q", stream.read(8))
        if table == -1:  # A writer that could not seek put the address at the end.
            stream.seek(-8, 2)
            (table,) = struct.unpack("<q", stream.read(8))
        stream.seek(min(max(table, 0), end))
        if not self._start < table <= end - 8 or struct.unpack("<II", stream.read(8))[1] > end:
            raise ValueError(
                "it is truncated or damaged: its table of compressed chunks is missing."
            )
        return table

    def _bytes_of(self, chunk: int) -> bytes:
        self._stream.seek(self._offsets[chunk])
        return self._stream.read(self._sizes[chunk])

    def _count_last(self, compressor: int, claimed: int, most: int) -> int:
        """Count the points in the last chunk, which the table omits if chunks have a fixed size."""
        import lazrs

        data = self._bytes_of(-1)
        if compressor == _LAYERED:
            return min(struct.unpack_from("<I", data, self._item)[0], most)

        def fits(count: int, spare: int) -> bool:
            """Whether this many points can be decoded without the chunk's last bytes."""
            try:
                self._decode([data[: len(data) - spare]], [count])
            except lazrs.LazrsError:
                return False
            return True

        if 0 < claimed <= most and not fits(claimed, _CODER_BYTES):
            return claimed  # If it is too large, reading reports that.
        beyond = range(1, min(most, 1000 * len(data)))
        return bisect_left(beyond, True, key=lambda count: not fits(count, 1)) + 1

    def _decode(
        self,
        parts: list[bytes],
        counts: list[int],
        out: Array | None = None,
        is_brief: bool = False,
    ) -> Array:
        import lazrs

        if out is None:
            size = sum(counts) * self._item
            require_memory(size, "A chunk of this LAZ file", "save it again with smaller chunks")
            out = np.empty(size, np.uint8)
        table = [(count, len(part)) for count, part in zip(counts, parts, strict=True)]
        brief = lazrs.SELECTIVE_DECOMPRESS_Z | lazrs.SELECTIVE_DECOMPRESS_CLASSIFICATION
        layers = (
            brief | lazrs.SELECTIVE_DECOMPRESS_FLAGS if is_brief else lazrs.SELECTIVE_DECOMPRESS_ALL
        )
        wanted = lazrs.DecompressionSelection(layers)
        lazrs.decompress_points_with_chunk_table(b"".join(parts), self._layout, out, table, wanted)
        return out

    def read(self, start: int, count: int, is_brief: bool = False) -> Array:
        """The bytes of some consecutive points."""
        ends, stop = np.cumsum(self.counts), start + count
        starts = ends - self.counts
        first, last = np.searchsorted(ends, start, "right"), np.searchsorted(starts, stop)
        base = int(starts[first])
        size = (stop - base) * self._item
        require_memory(size, "A chunk of this LAZ file", "save it again with smaller chunks")
        out, wanted = np.empty(size, np.uint8), np.arange(first, last)
        for batch in np.split(wanted, np.flatnonzero(np.diff(starts[wanted] // _BATCH_POINTS)) + 1):
            counts = (np.minimum(ends[batch], stop) - starts[batch]).tolist()
            part = out[(starts[batch[0]] - base) * self._item :][: sum(counts) * self._item]
            self._decode(
                [self._bytes_of(chunk) for chunk in batch.tolist()], counts, part, is_brief
            )
        return out[(start - base) * self._item :]

    def from_the_start(self) -> Callable[[int], Array]:
        """A function that reads the next n points.

        It uses lazrs' own reader, and so checks `read`.
        """
        import lazrs

        self._stream.seek(self._start)
        kind = lazrs.ParLasZipDecompressor if self._is_chunked else lazrs.LasZipDecompressor
        decompressor = kind(self._stream, self._layout)

        def read_next(count: int) -> Array:
            out = np.empty(count * self._item, np.uint8)
            try:
                decompressor.decompress_many(out)
            except lazrs.LazrsError as error:  # It must not be reported as an error in writing.
                raise ValueError(f"its source is truncated or damaged ({error}).") from error
            return out

        return read_next
