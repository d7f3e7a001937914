"""Reading the rows of a text table into columns.

pandas reads a clean table in one call. If it finds anything unusual, the rows are read one by one,
so that each skipped row can be reported with its line number.
"""

import io
import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.formats.columns.named_columns import Roles
from napari_irregmorph.formats.columns.spreadsheets import unguarded
from napari_irregmorph.formats.contents.cloud import listed, unique_names
from napari_irregmorph.formats.text.cells import (
    IDENTIFIER,
    MISSING,
    SPACES,
    has_fraction,
    is_word,
    looks_numeric,
    run_of_numbers,
    split,
)
from napari_irregmorph.formats.text.dialect import Dialect
from napari_irregmorph.formats.text.free_text import Description
from napari_irregmorph.formats.text.layout import Layout, rows_of
from napari_irregmorph.formats.text.totals import is_total_label

BLOCK_BYTES = 1 << 19
_COMMENT = re.compile(rb"\n[ \t]*(#|//|%|!)")


class Parsed(NamedTuple):
    layout: Layout
    columns: dict[str, Array]
    skipped: int = 0  # The number of rows.
    notices: tuple[str, ...] = ()


class _LateDescriptionError(Exception):
    """A row has a description, although none of the first rows had."""


def read_whole(data: bytes | Path, layout: Layout, roles: Roles) -> dict[str, Array] | None:
    """The columns of a clean table, or None if it must be read row by row.

    pandas reads a path on several cores. The table must then be all numbers, with none missing.
    """
    import pandas as pd

    dialect = layout.dialect
    has_text = len(layout.numeric) < dialect.width
    if dialect.grouped or not layout.rows:
        return None
    if has_text and (isinstance(data, Path) or _COMMENT.search(data, dialect.offset)):
        return None
    stream = str(data) if isinstance(data, Path) else io.BytesIO(data[dialect.offset :])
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
    with_words = [n for n in layout.numeric if n not in roles and columns[n].dtype.kind == "O"]
    if with_words:  # Such as CP1 among the point numbers.
        numeric = [name for name in layout.numeric if name not in with_words]
        return read_whole(data, layout._replace(numeric=numeric), roles)
    for name in {*layout.numeric, *filter(None, roles)}:
        if columns[name].dtype.kind not in "iuf":
            return None
        is_finite = np.isfinite(columns[name]).all()
        if not is_finite and (name in roles[:2] or np.isinf(columns[name]).any()):
            return None
    # pandas silently pads a short row, which then has an empty last cell.
    last = columns[layout.names[-1]]
    if pd.isna(last).any() or (last.dtype == object and (last == "").any()):
        if isinstance(data, Path):
            return None
        found = data.count(dialect.separator.encode(), dialect.offset)
        if dialect.separator == SPACES or b'"' in data or found != len(last) * (dialect.width - 1):
            return None
    return {n: typed(c, dialect) if c.dtype == object else c for n, c in columns.items()}


def typed(cells: Sequence[str] | Array, dialect: Dialect, is_coordinate: bool = False) -> Array:
    """A column as integers or floats if all of it is numbers or missing, and else as text."""
    plain = []
    for cell in cells:
        number = "nan" if cell.strip() in MISSING else dialect.plain(cell.strip())
        if number is None:
            return _as_text(cells)
        plain.append(number)
    with suppress(ValueError, OverflowError):
        if is_coordinate or not any(len(number) > 1 and number[0] == "0" for number in plain):
            return np.array(plain, np.int64)
    if not is_coordinate and any(map(IDENTIFIER.fullmatch, plain)):
        return np.array([cell.strip() for cell in cells], object)
    return np.array(plain, float)


def _as_text(cells: Sequence[str] | Array) -> Array:
    import pandas as pd

    places, texts = pd.factorize(np.asarray(cells, object))  # Most descriptions are repeats.
    return np.array([unguarded(text.strip()) for text in texts], object)[places]


def parse(data: bytes, layout: Layout, roles: Roles) -> Parsed:
    parsed = _parse(data, layout, roles)
    if b'"' in data and (cell := _cell_with_rows(parsed, data)) is not None:
        notice = (
            f"the quoted text {cell[:40]!r} runs over lines that look like points, and they were "
            'not read as points. If its " is a stray mark, remove it.'
        )
        return parsed._replace(notices=(*parsed.notices, notice))
    return parsed


def _cell_with_rows(parsed: Parsed, data: bytes) -> str | None:
    """A quoted cell that contains the following rows, as happens between two ditto marks."""
    dialect = parsed.layout.dialect
    has_ditto = f'{dialect.separator}"\n'.encode() in data  # Its line end has been stripped.
    for column in (column for column in parsed.columns.values() if column.dtype == object):
        for cell in (cell for cell in column.tolist() if has_ditto or "\n" in cell):
            rows = [split(line, dialect.separator) for line in cell.split("\n")[not has_ditto :]]
            if any(len(row) >= dialect.width - 1 and run_of_numbers(row) for row in rows):
                return str(cell)
    return None


def _parse(data: bytes, layout: Layout, roles: Roles) -> Parsed:
    if (columns := read_whole(data, layout, roles)) is not None:
        return Parsed(layout, columns)
    try:
        return _read_with_care(data, layout, roles)
    except _LateDescriptionError:
        width = layout.dialect.width
        names = unique_names([*layout.names, f"column {width + 1}"])
        dialect = layout.dialect._replace(
            width=width + 1, description=Description(width, width + 1, width)
        )
        return _read_with_care(data, layout._replace(dialect=dialect, names=names), roles)


def _read_with_care(data: bytes, layout: Layout, roles: Roles) -> Parsed:
    skipped = dict[int, str]()
    columns = _read_in_blocks(data, layout, roles, skipped)
    if columns is None:
        skipped.clear()
        columns = _read_by_row(data, layout, roles, skipped)
    reasons = listed([f"line {n} ({reason})" for n, reason in sorted(skipped.items())])
    if len(skipped) > len(columns[roles[0]]):
        raise ValueError(f"most rows cannot be read: {reasons}; set separator= or decimal=.")
    notices = [f"skipped {reasons}."] if skipped else []
    dialect, last_line = layout.dialect, data.count(b"\n") + 1
    cells = dialect.cells(data[data.rfind(b"\n") + 1 :].decode())
    if len(cells) < dialect.width and any(map(dialect.plain, cells[:1])):
        if last_line in skipped:
            raise ValueError(f"it is truncated: it ends in the middle of line {last_line}.")
        if sum(len(row) < dialect.width for _, row in rows_of(data, dialect)) == 1:
            notices.append(f"it may be truncated: only its last line, {last_line}, is short.")
    return Parsed(layout, columns, len(skipped), tuple(notices))


def _read_in_blocks(
    data: bytes, layout: Layout, roles: Roles, skipped: dict[int, str]
) -> dict[str, Array] | None:
    """Read a long numeric table in blocks. Only the unusual blocks are read row by row."""
    if len(data) < 2 * BLOCK_BYTES or len(layout.numeric) < len(layout.names):
        return None
    parts, start, line = [], layout.dialect.offset, layout.dialect.first_line
    while start < len(data):
        block = data[start : data.find(b"\n", start + BLOCK_BYTES) + 1 or len(data)]
        own = layout._replace(dialect=layout.dialect._replace(offset=0, first_line=line))
        parts.append(read_whole(block, own, roles) or _read_by_row(block, own, roles, skipped))
        if any(column.dtype == object for column in parts[-1].values()):
            return None
        start, line = start + len(block), line + block.count(b"\n")
    return {name: np.concatenate([part[name] for part in parts]) for name in layout.names}


def _read_by_row(
    data: bytes, layout: Layout, roles: Roles, skipped: dict[int, str]
) -> dict[str, Array]:
    dialect, kept = layout.dialect, list[list[str]]()
    places = [layout.names.index(name) for name in roles if name is not None]
    description = dialect.description
    is_open = description is not None and description.place == dialect.width - 1
    doubtful = dict[int, int]()  # The line of each row whose cells may be shifted.
    totals = dict[int, int]()  # The number of points before each line that starts with "Total".
    for number, found in rows_of(data, dialect):
        cells = dialect.fitted(found)
        reason = _fault_in(cells, layout, places)
        if (
            reason is None
            and len(found) > len(cells) + 1
            and _holds_another(found, dialect, places)
        ):
            reason = "it holds more than one point"
        if reason is None:
            if description is not None and _may_have_slipped(found, description):
                doubtful[len(kept)] = number
            kept.append(cells)
            continue
        is_described = not is_open and any(map(is_word, found[dialect.width :]))
        if is_described and _fault_in(found[: dialect.width], layout, places) is None:
            raise _LateDescriptionError
        skipped[number] = reason
        if is_total_label(next(filter(None, found))):
            totals[number] = len(kept)
    for number in (number for number, before in totals.items() if before == len(kept)):
        del skipped[number]
    for row in reversed(_strays(kept, list(doubtful), places[:2], dialect)):
        skipped[doubtful[row]] = "its cells do not fit the columns"
        del kept[row]
    columns = zip(*kept, strict=True) if kept else [()] * dialect.width
    return {
        name: typed(cells, dialect, name in roles)
        for name, cells in zip(layout.names, columns, strict=True)
    }


def _fault_in(cells: list[str], layout: Layout, places: list[int]) -> str | None:
    dialect = layout.dialect
    if len(cells) != dialect.width:
        return f"{len(cells)} cells, not {dialect.width}"
    for order, place in enumerate(places):
        if dialect.plain(cells[place]) is None and (order < 2 or cells[place] not in MISSING):
            return f"{layout.names[place]} is {cells[place][:30]!r}"
    return None


def _holds_another(cells: list[str], dialect: Dialect, places: list[int]) -> bool:
    """Whether a description has numbers like the row's x and y, as when a line end was lost."""
    if dialect.description is None or dialect.description.place < max(places):
        return False
    extra = [dialect.plain(c) for c in cells[dialect.description.place :] if has_fraction(c)]
    own = [float(dialect.plain(cells[place]) or "nan") for place in places[:2]]
    return len(extra) > 2 and all(
        any(abs(float(other or "nan") - mine) < abs(mine) / 2 for other in extra) for mine in own
    )


def _may_have_slipped(cells: list[str], description: Description) -> bool:
    """Whether a number where the text should start could be a coordinate in the wrong column."""
    if len(cells) <= description.fewest:
        return len(cells) < description.width and description.place < description.width - 1
    return len(cells) > description.width and looks_numeric(cells[description.fewest])


def _strays(
    rows: list[list[str]], doubtful: list[int], places: list[int], dialect: Dialect
) -> list[int]:
    """Those of the doubtful rows that lie far from all the other points."""
    if not doubtful or len(rows) - len(doubtful) < 3:
        return []
    points = np.array([[dialect.plain(row[place]) for place in places] for row in rows], float)
    sure = np.delete(points, doubtful, axis=0)
    low, high = sure.min(axis=0), sure.max(axis=0)
    # A shifted row has numbers of another magnitude, unlike a distant control point.
    reach = np.maximum(3 * (high - low).max(), 0.2 * np.abs(low + high) / 2)
    is_far = ((points < low - reach) | (points > high + reach)).any(axis=1)
    return [row for row in doubtful if is_far[row]]
