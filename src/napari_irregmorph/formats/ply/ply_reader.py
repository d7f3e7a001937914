"""PLY, in ASCII and in binary of both byte orders. Only the vertices are read."""

import io
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np

from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.formats.contents.cloud import Cloud, narrowed, unique_names
from napari_irregmorph.formats.disk.stamps import Stamp, stamp_from
from napari_irregmorph.formats.ply import ply_comments
from napari_irregmorph.formats.text.decoding import read_text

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
    vertices = elements[names.index("vertex")]
    if not vertices.scalars:
        raise ValueError("its vertices have no coordinates.")
    if lists := [p.name for p in vertices.properties if p.length_kind is not None]:
        warn(f"{path.name}: the vertices' list properties {lists} are left out.")
    read = _read_ascii if encoding == "ascii" else _read_binary
    columns = read(data[end.end() :], elements, names.index("vertex"), path.name)
    names = [p.name.lower() if p.name in ("X", "Y", "Z") else p.name for p in vertices.scalars]
    notes = ply_comments.notes_in(header)
    restore = unquote if notes.get("names") == "escaped" else str
    return Cloud(
        dict(zip(unique_names(map(restore, names)), columns, strict=True)),
        provenance=ply_comments.provenance_from_notes(notes).with_traits(notes.get("traits", "")),
        value=restore(notes.get("value", "")) or None,
    )


def ply_stamp(path: Path) -> Stamp | None:
    with path.open("rb") as stream:
        header = stream.read(1 << 16).split(b"end_header")[0].decode(errors="replace")
    return stamp_from(ply_comments.notes_in(header).get("stamp"))


def _with_surplus(elements: list[_Element], at: int, surplus: float, file: str) -> _Element:
    """The vertices, given how many more of them the file has room for than its header claims."""
    vertices = elements[at]
    if surplus % 1 == 0 and not any(element.size for element in elements[at + 1 :]):
        held = vertices.size + int(surplus)
        warn(f"{file} claims {vertices.size:,} points but holds {held:,}; all were read.")
        return vertices._replace(size=held)
    warn(
        f"{file} holds more data than its header claims, so it may have more than the "
        f"{vertices.size:,} points that were read."
    )
    return vertices


def _read_ascii(body: bytes, elements: list[_Element], at: int, file: str) -> list[Array]:
    lines, vertices = [line for line in body.splitlines() if line.strip(b" \t\0\x1a")], elements[at]
    start = sum(element.size for element in elements[:at])
    surplus = len(lines) - sum(element.size for element in elements)
    if surplus < 0:
        raise (vertices if len(lines) < start + vertices.size else elements[-1]).truncated()
    if surplus:
        is_vertex = len(lines[-1].split()) == len(vertices.properties)
        vertices = _with_surplus(elements, at, surplus if is_vertex else 0.5, file)
    return _ascii_columns(lines[start : start + vertices.size], vertices)


def _read_binary(body: bytes, elements: list[_Element], at: int, file: str) -> list[Array]:
    starts, vertices = [0], elements[at]
    for element in elements:
        starts.append(_end_of(body, starts[-1], element))
    for element, start in zip(elements, starts, strict=False):
        if element.name == "face" and element.size and not _is_face(body, start, element, vertices):
            raise ValueError(
                f"it is damaged: no faces follow the {vertices.size:,} vertices that its header "
                "claims, so that count is wrong."
            )
    if body[starts[-1] :].strip(b"\0\r\n "):
        size = sum(p.kind.itemsize for p in vertices.scalars)
        is_fixed = len(vertices.scalars) == len(vertices.properties)
        surplus = (len(body) - starts[-1]) / size if is_fixed else 0.5
        vertices = _with_surplus(elements, at, surplus, file)
    return _binary_columns(body, starts[at], vertices)


def _is_face(body: bytes, offset: int, faces: _Element, vertices: _Element) -> bool:
    """Whether the first face is a list of vertices. Its length alone can fit by chance."""
    for name, kind, length_kind in faces.properties:
        if length_kind is None:
            offset += kind.itemsize
        elif name.startswith("vertex_ind"):
            count = abs(int(np.frombuffer(body, length_kind, 1, offset)[0]))
            corners = np.frombuffer(body, kind, count, offset + length_kind.itemsize)
            return count > 0 and bool(((corners >= 0) & (corners <= vertices.size)).all())
        else:
            break
    return True


def _end_of(body: bytes, offset: int, element: _Element) -> int:
    """Where an element's data ends. Lists, such as a mesh's faces, are mostly of one length."""
    if not element.size:
        return offset
    size, lengths = 0, []
    for _, kind, length_kind in element.properties:
        if length_kind is None:
            size += kind.itemsize
        elif offset + size + length_kind.itemsize <= len(body):
            lengths.append((size, length_kind))
            count = abs(int(np.frombuffer(body, length_kind, 1, offset + size)[0]))
            size += length_kind.itemsize + count * kind.itemsize
        else:
            raise element.truncated()
    end = offset + element.size * size
    if end <= len(body) and not any(
        np.ptp(np.ndarray(element.size, kind, body, offset + place, size))
        for place, kind in lengths
    ):
        return end
    if not lengths or (end := _without_lists(body, offset, element)[1]) > len(body):
        raise element.truncated()
    return end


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


def _binary_columns(data: bytes, offset: int, element: _Element) -> list[Array]:
    record = np.dtype([(str(i), p.kind) for i, p in enumerate(element.scalars)])
    is_fixed = len(element.scalars) == len(element.properties)
    body = memoryview(data)[offset:] if is_fixed else _without_lists(data, offset, element)[0]
    table = np.frombuffer(body, record, element.size)
    return [table[str(i)].astype(p.kind.newbyteorder("=")) for i, p in enumerate(element.scalars)]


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


def _ascii_columns(lines: list[bytes], element: _Element) -> list[Array]:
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
