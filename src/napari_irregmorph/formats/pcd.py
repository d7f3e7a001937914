"""PCD, the Point Cloud Library's format, in its three encodings."""

import io
import math
import re
import struct
from pathlib import Path

import numpy as np

from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.formats.contents.cloud import Cloud, flattened, narrowed
from napari_irregmorph.formats.text.decoding import read_text

_MOST_LZF_RATIO = 100
_PAGES = (4096, 16384, 65536)  # PCL pads a file with zeros, by up to a page of memory.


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
    names, kinds, claims = _parse_header(data[: end.start()].decode(errors="replace"))
    body, encoding = data[end.end() :], end[1].lower()
    if encoding == b"ascii":
        columns = _ascii(body, kinds)
    elif encoding == b"binary":
        columns = _binary(body, kinds, _count_records(body, end.end(), kinds, claims, path.name))
    elif encoding == b"binary_compressed":
        columns = _compressed(body, kinds, path.name)
    else:
        raise ValueError(f"its encoding, {end[1].decode()!r}, is not one that PCD has.")
    _check_count(claims, len(columns[0]), path.name)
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


def _parse_header(text: str) -> tuple[list[str], list[np.dtype], dict[str, int]]:
    """The fields' names and types, and each count of points with the lines that state it."""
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
        claims = {"POINTS": int(header["POINTS"][0])} if header.get("POINTS") else {}
        if header.get("WIDTH") or not claims:
            shape = [header["WIDTH"][0], *header.get("HEIGHT", [])[:1]]
            claims["WIDTH and HEIGHT"] = math.prod(map(int, shape))
    except KeyError as error:
        raise ValueError(f"its header has no {error.args[0]} line.") from None
    except (ValueError, TypeError, IndexError, OverflowError):
        raise ValueError(
            "its header is damaged: FIELDS, SIZE, TYPE, COUNT and POINTS do not agree."
        ) from None
    if (
        min(claims.values()) < 0
        or not kinds
        or not all(kind.itemsize > 0 and kind.base.itemsize <= 8 for kind in kinds)
    ):
        raise ValueError("its header is damaged: a size or count is not positive.")
    return names, kinds, claims


def _wrong_count(count: int) -> ValueError:
    return ValueError(
        f"it is truncated or damaged: it does not hold the {count:,} points that its header claims."
    )


def _check_count(claims: dict[str, int], found: int, file: str) -> None:
    if found < max(claims.values()) and found not in claims.values():
        raise _wrong_count(max(claims.values()))
    if wrong := [f"{count:,} by {lines}" for lines, count in claims.items() if count != found]:
        warn(f"{file} holds {found:,} points, but claims {' and '.join(wrong)}; all were read.")


def _ascii(body: bytes, kinds: list[np.dtype]) -> list[Array]:
    widths = [kind.itemsize // kind.base.itemsize for kind in kinds]
    table = np.empty((0, sum(widths)))
    if body.strip():
        try:
            table = np.loadtxt(io.BytesIO(body.replace(b"\r", b"\n")), ndmin=2)
        except ValueError as error:
            raise ValueError(f"it is truncated or damaged ({str(error).split(';')[0]}).") from None
    count, width = table.shape
    if width != sum(widths):
        raise ValueError(
            f"it is truncated or damaged: its rows have {width} numbers, not {sum(widths)}."
        )
    parts = np.split(table, np.cumsum(widths)[:-1], axis=1)
    return [narrowed(p.reshape(count, *k.shape), k.base) for p, k in zip(parts, kinds, strict=True)]


def _count_records(
    body: bytes, header_size: int, kinds: list[np.dtype], claims: dict[str, int], file: str
) -> int:
    """The number of points in binary data, which zeros or a line end may follow."""
    size = sum(kind.itemsize for kind in kinds)
    used = len(body.rstrip(b"\0"))
    least, most = -(-used // size), len(body) // size
    fitting = [
        count
        for count in claims.values()
        if least <= count <= most or body[count * size :][:3] in (b"\n", b"\r\n")
    ]
    if not fitting:
        if most < min(claims.values()):
            raise _wrong_count(min(claims.values()))
        if least <= most:
            return least
        count = max(count for count in claims.values() if count <= most)
        warn(
            f"{file}: left out {len(body) - count * size:,} bytes after the {count:,} points that "
            "it claims, as they are not a whole number of points; it may be damaged."
        )
        return count
    count = min(fitting)
    padding = len(body) - count * size
    is_padded_by_pcl = header_size + padding in _PAGES
    if padding > max(_PAGES):
        warn(f"{file}: left out {padding:,} zero bytes after the {count:,} points that it claims.")
    elif count > least and padding and not is_padded_by_pcl:
        warn(
            f"{file} claims {count:,} points, but the last {count - least:,} are all zeros and "
            "may be padding. They were read as points at the origin; check its POINTS line."
        )
    return count


def _binary(body: bytes, kinds: list[np.dtype], count: int) -> list[Array]:
    record = np.dtype([(f"f{i}", kind) for i, kind in enumerate(kinds)])
    table = np.frombuffer(body, record, count)
    return [table[f"f{i}"].copy() for i in range(len(kinds))]


def _compressed(body: bytes, kinds: list[np.dtype], file: str) -> list[Array]:
    import lzf

    packed, size = struct.unpack("<II", body[:8].ljust(8, b"\0"))
    count = size // sum(kind.itemsize for kind in kinds)
    starts = np.cumsum([0, *(kind.itemsize * count for kind in kinds)], dtype=object)
    if size != starts[-1] or packed > max(len(body) - 8, 0) or size > _MOST_LZF_RATIO * packed:
        raise ValueError("it is truncated or damaged: its compressed data does not fit its header.")
    if surplus := len(body[8 + packed :].strip(b"\0\r\n")):
        warn(f"{file}: left out {surplus:,} bytes after its compressed data; it may be damaged.")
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
