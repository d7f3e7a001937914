"""PLY, in ASCII and in binary of both byte orders. Only the vertices are read."""

import io
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.formats.cloud import Cloud, narrowed, unique_names
from napari_irregmorph.formats.crs import provenance_of
from napari_irregmorph.formats.decoding import read_text
from napari_irregmorph.formats.table import Table, as_numbers, holds, warn_of_renaming

_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}
PLY_TYPES = {
    "char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2",
    "int": "i4", "uint": "u4", "float": "f4", "double": "f8",
}  # fmt: skip
_TYPES = PLY_TYPES | {np.dtype(code).name: code for code in (*PLY_TYPES.values(), "i8", "u8")}


class _Property(NamedTuple):
    name: str
    kind: np.dtype
    length_kind: np.dtype | None  # Only a list has one.


class _Element(NamedTuple):
    name: str
    size: int
    properties: list[_Property]

    @property
    def scalars(self) -> list[_Property]:
        return [p for p in self.properties if p.length_kind is None]

    def truncated(self) -> ValueError:
        return ValueError(
            f"it is truncated: its header claims {self.size:,} of {self.name!r}, "
            "more than the file holds."
        )


def read_ply(path: Path) -> Cloud:
    require_memory(4 * path.stat().st_size, "Reading this file", "split it into tiles")
    data = path.read_bytes().removeprefix(b"\xef\xbb\xbf")
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):  # A text editor saved it as UTF-16.
        data = read_text(path)
    if not re.match(rb"\s*ply\s", data, re.IGNORECASE):
        raise ValueError("it does not start with 'ply', so it is not a PLY file.")
    end = re.search(rb"[\r\n]\s*end_header[ \t]*(\r\n|\n|\r|$)", data)
    if end is None:
        raise ValueError("it is truncated: its header has no 'end_header'.")
    header = data[: end.start()].decode(errors="replace")
    encoding, elements = _parse_header(header)
    names = [element.name for element in elements]
    if "vertex" not in names:
        raise ValueError("it has no vertex element.")
    *before, vertices = elements[: names.index("vertex") + 1]
    if not vertices.scalars:
        raise ValueError("its vertices have no coordinates.")
    if lists := [p.name for p in vertices.properties if p.length_kind is not None]:
        warn(f"{path.name}: the vertices' list properties {lists} are left out.")
    if encoding == "ascii":
        columns = _ascii_columns(data[end.end() :], sum(e.size for e in before), vertices)
    else:
        offset = end.end()
        for element in (*before, vertices):
            columns, offset = _binary_columns(data, offset, element)
    names = [p.name.lower() if p.name in ("X", "Y", "Z") else p.name for p in vertices.scalars]
    notes = dict(re.findall(r"^comment irregmorph (\w+) (.*?)\r?$", header, re.MULTILINE))
    return Cloud(
        dict(zip(unique_names(names), columns, strict=True)),
        provenance=provenance_of(notes.get("crs")),
        value=notes.get("value"),
    )


def _parse_header(text: str) -> tuple[str, list[_Element]]:
    encoding, elements = "", list[_Element]()

    def kind(name: str) -> np.dtype:
        return np.dtype(_ORDERS[encoding] + _TYPES[name])

    for number, line in list(enumerate(re.split(r"\r\n|\n|\r", text.strip()), 1))[1:]:
        try:
            match line.split():
                case [] | ["comment" | "obj_info", *_]:
                    pass
                case ["format", name, _] if name in _ORDERS:
                    encoding = name
                case ["element", name, count] if count.isdecimal():
                    elements.append(_Element(name, int(count), []))
                case ["property", "list", length, item, name] if kind(length).kind != "f":
                    elements[-1].properties.append(_Property(name, kind(item), kind(length)))
                case ["property", item, *words] if words:
                    elements[-1].properties.append(_Property(" ".join(words), kind(item), None))
                case _:
                    raise KeyError(line)
        except (KeyError, IndexError):
            raise ValueError(
                f"line {number} of its header, {line[:60]!r}, is not valid PLY."
            ) from None
    return encoding, elements


def _binary_columns(data: bytes, offset: int, element: _Element) -> tuple[list[Array], int]:
    record = np.dtype([(str(i), p.kind) for i, p in enumerate(element.scalars)])
    least = sum(
        (p.kind if p.length_kind is None else p.length_kind).itemsize for p in element.properties
    )
    if offset + element.size * least > len(data):
        raise element.truncated()
    if least == record.itemsize:
        body, end = memoryview(data)[offset:], offset + element.size * least
    else:
        body, end = _without_lists(data, offset, element)
    if not element.scalars:
        return [], end
    table = np.frombuffer(body, record, element.size)
    return [
        table[str(i)].astype(p.kind.newbyteorder("=")) for i, p in enumerate(element.scalars)
    ], end


def _without_lists(data: bytes, offset: int, element: _Element) -> tuple[memoryview, int]:
    scalars = bytearray()
    for _ in range(element.size):
        for _, kind, length_kind in element.properties:
            end = offset + (kind if length_kind is None else length_kind).itemsize
            if end > len(data):
                raise element.truncated()
            if length_kind is None:
                scalars += data[offset:end]
            else:
                end += abs(int(np.frombuffer(data, length_kind, 1, offset)[0])) * kind.itemsize
            offset = end
    return memoryview(scalars), offset


def _ascii_columns(body: bytes, skipped: int, element: _Element) -> list[Array]:
    lines = [line for line in body.splitlines() if line.strip()][skipped : skipped + element.size]
    if len(lines) < element.size:
        raise element.truncated()
    width = len(element.scalars)
    table = np.empty((0, 0))
    if lines and width == len(element.properties):
        with suppress(ValueError):
            table = np.loadtxt(io.BytesIO(b"\n".join(lines)), ndmin=2, comments=None)
    if table.shape != (element.size, width):
        table = np.array([_ascii_row(*row, element) for row in enumerate(lines, 1)])
    return [
        narrowed(c, p.kind)
        for c, p in zip(table.reshape(-1, width).T, element.scalars, strict=True)
    ]


def _ascii_row(number: int, line: bytes, element: _Element) -> list[float]:
    words, row = iter(line.split()), []
    with suppress(ValueError, StopIteration):
        for field in element.properties:
            if field.length_kind is None:
                row.append(float(next(words)))
            else:
                for _ in range(int(next(words))):
                    next(words)
        if next(words, None) is None:
            return row
    raise ValueError(
        f"vertex {number}, {line[:60].decode(errors='replace')!r}, does not match the header, "
        "so the file is truncated or damaged."
    )


def write_ply(table: Table, path: Path) -> None:
    """Binary, with the coordinates as doubles."""
    columns = table.with_xyz()
    names = unique_names(re.sub(r"\s+", "_", name) or "_" for name in columns)
    warn_of_renaming(columns, names, "PLY")
    stored = [_storable(name, column) for name, column in columns.items()]
    kinds = {np.dtype(code): name for name, code in PLY_TYPES.items()}
    notes = {
        "value": dict(zip(columns, names, strict=True)).get(table.value or ""),
        "crs": table.provenance.crs,
    }
    lines = [
        "ply",
        "format binary_little_endian 1.0",
        *(
            f"comment irregmorph {key} {' '.join(note.splitlines())}"
            for key, note in notes.items()
            if note
        ),
        f"element vertex {len(table.coords)}",
        *(f"property {kinds[c.dtype]} {name}" for name, c in zip(names, stored, strict=True)),
        "end_header\n",
    ]
    record = [(f"f{i}", column.dtype.newbyteorder("<")) for i, column in enumerate(stored)]
    with path.open("wb") as stream:
        stream.write("\n".join(lines).encode())
        for start in range(0, len(table.coords), 1 << 20):
            stream.write(
                np.rec.fromarrays([c[start : start + (1 << 20)] for c in stored], record).data
            )


def _storable(name: str, column: Array) -> Array:
    column = as_numbers(name, column, "PLY")
    if column.dtype.kind == "f" or column.dtype.itemsize < 8:
        return column
    for kind in ("i4", "u4", "f8"):
        if holds(np.dtype(kind), column):
            return column.astype(kind)
    raise ValueError(
        f"column {name!r} has integers beyond 2**53, which PLY cannot hold; use LAS or CSV."
    )
