"""Converting a text file in any encoding or compression to UTF-8 with plain line ends."""

import bz2
import codecs
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.formats.columns.instruments import without_footer

COMPRESSED = (".gz", ".bz2", ".xz", ".zip")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_BLOCK = 1 << 26


def _open_zip(path: Path) -> Any:
    with zipfile.ZipFile(path) as archive:
        names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        if len(names) != 1:
            raise ValueError(f"it is an archive of {len(names)} files; unpack the one to read.")
        return archive.open(names[0])


_OPENERS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"PK\x03\x04": _open_zip,
}


def _unpacked(path: Path, limit: int | None) -> bytes:
    def check_room(size: int) -> None:
        require_memory(4 * size, "Reading this file", "split it into tiles")

    with path.open("rb") as stream:
        magic = stream.read(8)
        opener = next((o for start, o in _OPENERS.items() if magic.startswith(start)), None)
        if opener is None:
            check_room(limit or path.stat().st_size)
            stream.seek(0)
            return stream.read(limit)
    try:
        with opener(path) as stream:
            blocks = [stream.read(limit or _BLOCK)]
            while blocks[-1] and not limit:
                check_room(sum(map(len, blocks)))
                blocks.append(stream.read(_BLOCK))
    except (
        EOFError,
        OSError,
        RuntimeError,
        lzma.LZMAError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise ValueError(f"its compressed data is truncated or damaged ({error}).") from error
    return b"".join(blocks)


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Numbers in UTF-16 have a zero in every other byte.
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if abs(even - odd) > min(len(data), 2000) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def read_text(path: Path, encoding: str | None = None, limit: int | None = None) -> bytes:
    """A file's text, or the whole lines in its first ``limit`` bytes."""
    data = _unpacked(path, limit)
    is_cut, data = len(data) == limit, without_footer(data)
    encoding = encoding or _marked_encoding(data)
    if encoding is not None or not data.isascii():
        try:
            text = codecs.getincrementaldecoder(encoding or "utf-8")().decode(data, not is_cut)
        except LookupError:
            raise ValueError(f"encoding={encoding!r} is not one that Python knows.") from None
        except UnicodeError as error:
            if encoding is not None:
                raise ValueError(f"it is not valid {encoding} ({error}); set encoding=.") from None
            text = data.decode("cp1252", errors="replace")
            if "\0" not in text:
                warn(
                    f"{path.name} is not UTF-8, so it was read as Western European (cp1252); "
                    "if its text looks wrong, set encoding=."
                )
        data = text.replace("\ufeff", "").replace("\u2212", "-").encode(errors="replace")
    data = data.rstrip(b"\x1a")  # DOS programs end a file with this.
    if b"\0" in data:
        advice = " If it is a workbook, save it as CSV." * (path.suffix.lower() == ".xls")
        raise ValueError(f"it holds binary data, not text.{advice}")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data[: data.rfind(b"\n") + 1] if is_cut else data


def plain_head(path: Path, size: int) -> bytes | None:
    """The complete lines in the first ``size`` bytes; None if the file is shorter or not ASCII."""
    with path.open("rb") as stream:
        data = stream.read(size)
    lines = data[: data.rfind(b"\n") + 1].replace(b"\r\n", b"\n")
    is_plain = len(data) == size and lines.isascii() and b"\0" not in lines and b"\r" not in lines
    return lines if is_plain and not data.startswith(tuple(_OPENERS)) else None
