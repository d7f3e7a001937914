"""Delimited text.

pandas reads a clean table whole. Where it meets anything odd, the rows are gone through one by
one, so that each that is skipped can be reported with its line.
"""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.formats.cloud import Cloud, listed
from napari_irregmorph.formats.decoding import plain_head, read_text
from napari_irregmorph.formats.dialect import COMMENTS, MISSING, SPACES, Dialect, sniff
from napari_irregmorph.formats.naming import coordinate_columns, numbers_the_rows, pick, role_of
from napari_irregmorph.formats.spreadsheets import unguarded

_SAMPLE_ROWS = 300
_IDENTIFIER = re.compile(r"0\d+|\d{16,}")  # As a number it would lose its zeros or digits.
_COMMENT = re.compile(rb"\n[ \t]*(#|//|%|!)")
_BLOCK_BYTES = 1 << 19
# A third column with one of these names is a result that we saved, and so the values.
_RESULT = re.compile(
    r"(value|dilation|erosion|opening|closing|(white|black)_tophat|gradient|laplacian|midrange"
    r"|alternating_sequential|sharpened|lomo|local size|height_above_ground)(_\d+)?"
)


class Layout(NamedTuple):
    dialect: Dialect
    names: list[str]
    numeric: list[str]  # Judging by the first rows.
    counter: str | None
    rows: list[list[str]]  # The first of them.


def read_delimited(
    path: Path,
    *,
    x: str | int | None = None,
    y: str | int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Cloud:
    if encoding is None and (head := plain_head(path, _BLOCK_BYTES)) is not None:
        with suppress(ValueError):  # Whatever is wrong shows again below, with the whole text.
            layout = layout_of(head, separator, decimal)
            roles = columns_for(layout, x, y)
            if b'"' not in head and (columns := _read_whole(path, layout, roles)):
                return _as_cloud(columns, 0, layout, roles, path.name, x)
    return cloud_of(read_text(path, encoding), path.name, x, y, separator, decimal)


def cloud_of(
    data: bytes,
    file: str,
    x: Any = None,
    y: Any = None,
    separator: str | None = None,
    decimal: str | None = None,
) -> Cloud:
    layout = layout_of(data, separator, decimal)
    roles = columns_for(layout, x, y)
    table = _read_whole(data, layout, roles)
    columns, skipped = _read_with_care(data, layout, roles, file) if table is None else (table, 0)
    return _as_cloud(columns, skipped, layout, roles, file, x)


def _as_cloud(
    columns: dict[str, Array], skipped: int, layout: Layout, roles: tuple, file: str, x: Any
) -> Cloud:
    claimed, found = layout.dialect.claimed, len(columns[roles[0]]) + skipped
    if claimed is not None and claimed > found:
        raise ValueError(f"it is truncated: it claims {claimed:,} rows but holds {found:,}.")
    if claimed is not None and claimed < found:
        warn(f"{file} claims {claimed:,} rows but holds {found:,}; all were read.")
    if layout.counter in columns and layout.counter not in roles:
        if layout.dialect.names is None and x is None and len(np.unique(columns[roles[0]])) == 1:
            warn(f"{file}: took its first column for row numbers; if it is x, set x=0 and y=1.")
        # Last, so that it is never taken for the value.
        columns[layout.counter] = columns.pop(layout.counter)
    rest = [n for n in layout.numeric if n not in (*roles, layout.counter)]
    z = roles[2] or (rest[0] if len(rest) == 1 else None)
    if z is None and not rest and layout.counter:
        del columns[layout.counter]
    if layout.dialect.names is None:
        renamed = {roles[0]: "x", roles[1]: "y", z: "z"}
        return Cloud(
            {renamed.get(name, name): column for name, column in columns.items()}, aliases=renamed
        )
    third = "".join(layout.names[2:3])
    return Cloud(
        {unguarded(name): column for name, column in columns.items()},
        roles[0],
        roles[1],
        z,
        value=third if layout.names[:2] == ["x", "y"] and _RESULT.fullmatch(third) else None,
        north_up=not roles[0].startswith("axis-"),
    )


def layout_of(data: bytes, separator: str | None, decimal: str | None) -> Layout:
    dialect = sniff(data, separator, decimal)
    names = dialect.names or [f"column {i + 1}" for i in range(dialect.width)]
    rows = [c for _, c in islice(_rows(data, dialect), _SAMPLE_ROWS) if len(c) == dialect.width]
    numeric = {}
    for name, cells in zip(names, zip(*rows, strict=True), strict=False):
        numbers = _as_numbers(cells, dialect)
        if dialect.names and not role_of(name) and any(map(_IDENTIFIER.fullmatch, cells)):
            continue
        if np.isfinite(numbers).sum() > sum(cell not in MISSING for cell in cells) / 2:
            numeric[name] = numbers
    first = names[0] if dialect.names else None
    counts = names[0] in numeric and numbers_the_rows(first, list(numeric.values()))
    return Layout(dialect, names, list(numeric), names[0] if counts else None, rows)


def columns_for(layout: Layout, x: Any, y: Any) -> tuple[str, str, str | None]:
    """The names of the x, y and z columns, given a user's choice of none, one or both."""
    x, y = (None if v is None else pick(n, v, layout.names) for n, v in (("x", x), ("y", y)))
    candidates = [name for name in layout.numeric if name != layout.counter]
    roles = coordinate_columns(layout.names, candidates, x, y, layout.dialect.names is not None)
    if roles[0] == roles[1]:
        raise ValueError(f"x and y are both {roles[0]!r}; they must be different columns.")
    return roles


def _rows(data: bytes, dialect: Dialect) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number and cells. Blank lines, comments and repeated headers are no rows."""
    stream = io.BytesIO(data)
    stream.seek(dialect.offset)
    lines = enumerate(map(bytes.decode, stream), dialect.first_line)
    for number, line in lines:
        if line.lstrip().startswith(COMMENTS) and not line.lstrip().startswith("#N/A"):
            continue
        if line.count('"') % 2 and re.search(rf'(^|[{dialect.separator}])\s*"[^"]*$', line):
            line += _rest_of_quote(stream, lines)
        cells = dialect.cells(line.rstrip("\n"))
        if any(cells) and cells != dialect.names:
            yield number, cells


def _rest_of_quote(stream: io.BytesIO, lines: Iterator[tuple[int, str]]) -> str:
    """The further lines of a quoted cell, if it closes within a few."""
    position = stream.tell()
    ahead = [stream.readline() for _ in range(20)]
    stream.seek(position)
    count = next((i + 1 for i, line in enumerate(ahead) if line.count(b'"') % 2), 0)
    return "".join(line for _, line in islice(lines, count))


def _as_numbers(cells: Any, dialect: Dialect) -> Array:
    return np.array([dialect.plain(cell) or "nan" for cell in cells], float)


def _read_whole(data: bytes | Path, layout: Layout, roles: tuple) -> dict[str, Array] | None:
    """The columns of a clean table, or None if it needs a closer look.

    Given a path, which pandas reads on several cores, it must be all numbers with none missing.
    """
    import pandas as pd

    dialect = layout.dialect
    has_text = len(layout.numeric) < dialect.width
    if dialect.grouped or not layout.rows:
        return None
    if has_text and (isinstance(data, Path) or _COMMENT.search(data, dialect.offset)):
        return None
    stream: Any = str(data) if isinstance(data, Path) else io.BytesIO(data[dialect.offset :])
    is_old = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    exactly = {"float_precision": "round_trip"} if is_old else {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            table = pd.read_csv(
                stream,
                sep=r"\s+" if dialect.separator == SPACES else dialect.separator,
                decimal=dialect.decimal,
                header=None,
                skiprows=dialect.first_line - 1 if isinstance(data, Path) else 0,
                compression=None,
                **exactly,
                skipinitialspace=dialect.separator != "\t",
                keep_default_na=False,
                na_values={i: MISSING for i, n in enumerate(layout.names) if n in layout.numeric},
                dtype={i: object for i, n in enumerate(layout.names) if n not in layout.numeric},
            )
    except ValueError:
        return None
    if table.shape[1] != dialect.width:
        return None
    columns = {name: table[i].to_numpy() for i, name in enumerate(layout.names)}
    for name in {*layout.numeric, *filter(None, roles)}:
        if columns[name].dtype.kind not in "iuf":
            return None
        is_sound = np.isfinite(columns[name]).all()
        if not is_sound and (name in roles[:2] or np.isinf(columns[name]).any()):
            return None
    # pandas pads a short row in silence, which would show as an empty last cell.
    last = columns[layout.names[-1]]
    if pd.isna(last).any() or (last.dtype == object and (last == "").any()):
        if isinstance(data, Path):
            return None
        found = data.count(dialect.separator.encode(), dialect.offset)
        if dialect.separator == SPACES or b'"' in data or found != len(last) * (dialect.width - 1):
            return None
    return {n: _typed(c, dialect) if c.dtype == object else c for n, c in columns.items()}


def _typed(cells: Any, dialect: Dialect, is_coordinate: bool = False) -> Array:
    """A column as integers or floats if all of it is numbers or missing, and else as text."""
    plain = []
    for cell in cells:
        number = "nan" if cell.strip() in MISSING else dialect.plain(cell.strip())
        if number is None:
            return np.array([unguarded(cell.strip()) for cell in cells], object)
        plain.append(number)
    with suppress(ValueError, OverflowError):
        if is_coordinate or not any(len(number) > 1 and number[0] == "0" for number in plain):
            return np.array(plain, np.int64)
    if not is_coordinate and any(map(_IDENTIFIER.fullmatch, plain)):
        return np.array([cell.strip() for cell in cells], object)
    return np.array(plain, float)


def _read_with_care(
    data: bytes, layout: Layout, roles: tuple, file: str
) -> tuple[dict[str, Array], int]:
    """The columns, and the number of rows that were skipped."""
    skipped = dict[int, str]()
    columns = _read_in_blocks(data, layout, roles, skipped)
    if columns is None:
        skipped.clear()
        columns = _read_by_row(data, layout, roles, skipped)
    reasons = listed([f"line {number} ({reason})" for number, reason in skipped.items()])
    if len(skipped) > len(columns[roles[0]]):
        raise ValueError(f"most rows cannot be read: {reasons}; set separator= or decimal=.")
    dialect, last_line = layout.dialect, data.count(b"\n") + 1
    cells = dialect.cells(data[data.rfind(b"\n") + 1 :].decode())
    if last_line in skipped and len(cells) < dialect.width and any(map(dialect.plain, cells[:1])):
        raise ValueError(f"it is truncated: it ends in the middle of line {last_line}.")
    if skipped:
        warn(f"{file}: skipped {reasons}.")
    return columns, len(skipped)


def _read_in_blocks(
    data: bytes, layout: Layout, roles: tuple, skipped: dict[int, str]
) -> dict[str, Array] | None:
    """For a long table of numbers: only the blocks with something odd are read row by row."""
    if len(data) < 2 * _BLOCK_BYTES or len(layout.numeric) < len(layout.names):
        return None
    parts, start, line = [], layout.dialect.offset, layout.dialect.first_line
    while start < len(data):
        block = data[start : data.find(b"\n", start + _BLOCK_BYTES) + 1 or len(data)]
        own = layout._replace(dialect=layout.dialect._replace(offset=0, first_line=line))
        parts.append(_read_whole(block, own, roles) or _read_by_row(block, own, roles, skipped))
        if any(column.dtype == object for column in parts[-1].values()):
            return None
        start, line = start + len(block), line + block.count(b"\n")
    return {name: np.concatenate([part[name] for part in parts]) for name in layout.names}


def _read_by_row(
    data: bytes, layout: Layout, roles: tuple, skipped: dict[int, str]
) -> dict[str, Array]:
    dialect, kept = layout.dialect, []
    places = [layout.names.index(name) for name in roles if name is not None]
    for number, cells in _rows(data, dialect):
        if len(cells) != dialect.width:
            skipped[number] = f"{len(cells)} cells, not {dialect.width}"
            continue
        for order, place in enumerate(places):
            if dialect.plain(cells[place]) is None and (order < 2 or cells[place] not in MISSING):
                skipped[number] = f"{layout.names[place]} is {cells[place][:30]!r}"
                break
        else:
            kept.append(cells)
    columns = zip(*kept, strict=True) if kept else [()] * dialect.width
    return {
        name: _typed(cells, dialect, name in roles)
        for name, cells in zip(layout.names, columns, strict=True)
    }
