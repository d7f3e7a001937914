"""PCD, the Point Cloud Library's format, in its three encodings."""

import io
import re
import struct
from pathlib import Path

import numpy as np

from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.formats.cloud import Cloud, flattened, narrowed
from napari_irregmorph.formats.decoding import read_text

_MOST_LZF_RATIO = 100


def read_pcd(path: Path) -> Cloud:
    require_memory(6 * path.stat().st_size, "Reading this file", "split it into tiles")
    data = path.read_bytes().removeprefix(b"\xef\xbb\xbf")
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):  # A text editor saved it as UTF-16.
        data = read_text(path)
    end = re.search(
        rb"(?:^|[\r\n])[ \t]*DATA[ \t]+(\w+)[ \t]*(\r\n|\n|\r|$)", data[:1_000_000], re.I
    )
    if end is None:
        raise ValueError("it has no DATA line, so it is truncated or not a PCD file.")
    names, kinds, count = _parse_header(data[: end.start()].decode(errors="replace"))
    readers = {b"ascii": _ascii, b"binary": _binary, b"binary_compressed": _compressed}
    if end[1].lower() not in readers:
        raise ValueError(f"its encoding, {end[1].decode()!r}, is not one that PCD has.")
    columns = readers[end[1].lower()](data[end.end() :], kinds, count)
    pairs = []
    for name, column in zip(names, columns, strict=True):
        if name.lower() in ("rgb", "rgba") and column.ndim == 1:
            packed = (
                column.astype("f4").view("u4") if column.dtype.kind == "f" else column.astype("u4")
            )
            shifts = {"red": 16, "green": 8, "blue": 0, "alpha": 24}
            pairs += [
                (part, (packed >> shifts[part]).astype("u1")) for part in list(shifts)[: len(name)]
            ]
        elif name != "_":  # Padding.
            pairs.append((name.lower() if name in ("X", "Y", "Z") else name, column))
    return Cloud(flattened(pairs))


def _parse_header(text: str) -> tuple[list[str], list[np.dtype], int]:
    header = {words[0].upper(): words[1:] for words in map(str.split, text.splitlines()) if words}
    try:
        names = header["FIELDS"]
        columns = (header["TYPE"], header["SIZE"], header.get("COUNT", ["1"] * len(names)), names)
        kinds = [
            np.dtype(
                (
                    f"<{'fiu'['FIU'.index(kind.upper())]}{int(size)}",
                    (int(n),) if int(n) != 1 else (),
                )
            )
            for kind, size, n, _ in zip(*columns, strict=True)
        ]
        shape = header.get("POINTS") or [*header["WIDTH"][:1], *header.get("HEIGHT", [])[:1]]
        count = int(np.prod([int(size) for size in shape], dtype=object))
    except KeyError as error:
        raise ValueError(f"its header has no {error.args[0]} line.") from None
    except (ValueError, TypeError, OverflowError):
        raise ValueError(
            "its header is damaged: FIELDS, SIZE, TYPE, COUNT and POINTS do not agree."
        ) from None
    if (
        count < 0
        or not kinds
        or not all(kind.itemsize > 0 and kind.base.itemsize <= 8 for kind in kinds)
    ):
        raise ValueError("its header is damaged: a size or count is not positive.")
    return names, kinds, count


def _wrong_count(count: int) -> ValueError:
    return ValueError(
        f"it is truncated or damaged: it does not hold the {count:,} points that its header claims."
    )


def _ascii(body: bytes, kinds: list[np.dtype], count: int) -> list[Array]:
    widths = [kind.itemsize // kind.base.itemsize for kind in kinds]
    table = np.empty((0, sum(widths)))
    if body.strip():
        try:
            table = np.loadtxt(io.BytesIO(body.replace(b"\r", b"\n")), ndmin=2)
        except ValueError as error:
            raise ValueError(f"it is truncated or damaged ({str(error).split(';')[0]}).") from None
    if table.shape != (count, sum(widths)):
        raise _wrong_count(count)
    parts = np.split(table, np.cumsum(widths)[:-1], axis=1)
    return [narrowed(p.reshape(count, *k.shape), k.base) for p, k in zip(parts, kinds, strict=True)]


def _binary(body: bytes, kinds: list[np.dtype], count: int) -> list[Array]:
    record = np.dtype([(f"f{i}", kind) for i, kind in enumerate(kinds)])
    if len(body) < count * record.itemsize:
        raise _wrong_count(count)
    table = np.frombuffer(body, record, count)
    return [table[f"f{i}"].copy() for i in range(len(kinds))]


def _compressed(body: bytes, kinds: list[np.dtype], count: int) -> list[Array]:
    import lzf

    packed, size = struct.unpack("<II", body[:8].ljust(8, b"\0"))
    starts = np.cumsum([0, *(kind.itemsize * count for kind in kinds)], dtype=object)
    if size != starts[-1] or packed > max(len(body) - 8, 0) or size > _MOST_LZF_RATIO * packed:
        raise _wrong_count(count)
    require_memory(4 * size, "Reading this file", "split it into tiles")
    try:
        data = lzf.decompress(body[8 : 8 + packed], size) if size else b""
    except ValueError:
        data = None
    if data is None or len(data) != size:
        raise ValueError("its compressed data is damaged.")
    return [
        np.frombuffer(data, kind, count, start) for kind, start in zip(kinds, starts, strict=False)
    ]
