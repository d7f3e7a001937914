"""A text table's columns, and the role of each."""

import io
import re
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.formats.columns import guessing
from napari_irregmorph.formats.columns.column_names import (
    coordinate_columns,
    is_counter_name,
    names_the_axes,
    pick,
    role_of,
)
from napari_irregmorph.formats.columns.named_columns import Roles
from napari_irregmorph.formats.text.cells import COMMENTS, IDENTIFIER, MISSING, has_fraction
from napari_irregmorph.formats.text.dialect import Dialect, sniff

_SAMPLE_ROWS = 300
_JUDGED_ROWS = 10_000

Wanted = str | int | None


class Layout(NamedTuple):
    dialect: Dialect
    names: list[str]
    numeric: list[str]  # Based on the first rows.
    counter: str | None  # The column of point numbers or times.
    rows: list[list[str]]  # The first rows.
    northing_first: bool = False
    doubt: str | None = None  # A warning about how x and y were guessed.


def rows_of(data: bytes, dialect: Dialect) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number and cells. Blank lines, comments and repeated headers are skipped."""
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


def layout_of(data: bytes, separator: str | None, decimal: str | None) -> Layout:
    dialect = sniff(data, separator, decimal)
    names = dialect.names or [f"column {i + 1}" for i in range(dialect.width)]
    sample = (dialect.fitted(cells) for _, cells in islice(rows_of(data, dialect), _SAMPLE_ROWS))
    rows = [cells for cells in sample if len(cells) == dialect.width]
    numeric = {}
    for name, cells in zip(names, zip(*rows, strict=True), strict=False):
        numbers = _as_numbers(np.array(cells, object), dialect)
        if dialect.names and not role_of(name) and any(map(IDENTIFIER.fullmatch, cells)):
            continue
        if np.isfinite(numbers).sum() > sum(cell not in MISSING for cell in cells) / 2:
            numeric[name] = numbers
    return judged(Layout(dialect, names, list(numeric), None, rows), numeric)


def _as_numbers(column: Array, dialect: Dialect) -> Floats:
    if column.dtype == object:
        return np.array([dialect.plain(cell) or "nan" for cell in column], float)
    return np.asarray(column, float)


def judged(layout: Layout, columns: Mapping[str, Array]) -> Layout:
    """Update the layout's guesses about point numbers and the order of x and y from these rows."""
    names, header = layout.names, layout.dialect.names
    if not layout.numeric:
        return layout
    leading = layout.numeric[:4]
    # If the header names x and y, a counter matters only because it must not become the value.
    count = _SAMPLE_ROWS if header and names_the_axes(header) else _rows_to_judge(layout, columns)
    numbers = [_as_numbers(columns[name][:count], layout.dialect) for name in leading]
    if header and leading[0] == names[0] and is_counter_name(names[0]):
        numbering = guessing.YES if guessing.is_whole(numbers[0]) else guessing.NO
    elif header and names_the_axes(header):
        is_spare = len(leading) > 3 and leading[0] == names[0] and not role_of(names[0])
        rises = len(numbers[0]) > 1 and (np.diff(numbers[0]) > 0).all()
        counts = is_spare and rises and guessing.is_whole(numbers[0])
        numbering = guessing.YES if counts else guessing.NO
    else:
        places = [names.index(name) for name in leading[:2]]
        decimals = [any(has_fraction(row[place]) for row in layout.rows) for place in places]
        numbering = guessing.starts_with_numbering(
            numbers,
            has_text=len(layout.numeric) < len(names),
            has_decimals=decimals == [False, True],
        )
    layout = layout._replace(counter=leading[0] if numbering.is_true else None)
    if (header and names_the_axes(header)) or len(leading) - numbering.is_true < 2:
        return layout
    first, second, *rest = numbers[numbering.is_true :]
    order = guessing.starts_with_northing(
        first,
        second,
        rest[0] if rest else None,
        is_numbered=numbering.is_true or leading[0] != names[0],
        has_text=len(layout.numeric) < len(names),
    )
    layout = layout._replace(northing_first=order.is_true)
    return layout._replace(doubt=_doubt(layout, numbering, order))


def _rows_to_judge(layout: Layout, columns: Mapping[str, Array]) -> int:
    """Enough rows to recognise a grid of any width, but few enough to be fast."""
    second = columns[layout.numeric[:2][-1]]
    if (second[:_JUDGED_ROWS] != second[:1]).any():
        return _JUDGED_ROWS
    return max(_JUDGED_ROWS, 2 * int(np.append(second != second[:1], True).argmax()))


def _doubt(layout: Layout, numbering: guessing.Guess, order: guessing.Guess) -> str | None:
    has_header = layout.dialect.names is not None
    if numbering.is_certain and order.is_certain and not has_header:
        return None
    places = [layout.names.index(name) for name in layout.numeric]
    x, y = places[numbering.is_true :][:2][:: -1 if order.is_true else 1]

    def called(place: int) -> str:
        if has_header:
            return repr(layout.names[place])
        ordinals = ("first", "second", "third", "fourth", "fifth", "sixth")
        return f"the {ordinals[place]} column" if place < len(ordinals) else layout.names[place]

    cause = "its header does not name x and y" if has_header else "it has no header"
    taken = f"{called(x)} was taken for x (east) and {called(y)} for y (north)"
    advice = [f"If they are the other way round, set x={y} and y={x}."]
    if numbering.is_true:
        taken = f"{taken}, with point numbers or times in {called(places[0])}"
    if not numbering.is_certain and numbering.is_true:
        advice.append(f"If {called(places[0])} is x, set x={places[0]} and y={places[1]}.")
    elif not numbering.is_certain:
        advice = [] if order.is_certain else advice
        advice.append(
            f"If {called(places[0])} holds point numbers or times, set x={places[1]} and "
            f"y={places[2]}, or x={places[2]} and y={places[1]} if the northing comes first."
        )
    return f"{cause}, so {taken}. {' '.join(advice)} These indexes count from 0."


def columns_for(layout: Layout, x: Wanted, y: Wanted) -> Roles:
    """The names of the x, y and z columns, given a user's choice of none, one or both."""
    x, y = (None if v is None else pick(n, v, layout.names) for n, v in (("x", x), ("y", y)))
    candidates = [name for name in layout.numeric if name != layout.counter]
    if layout.northing_first and x is None and y is None:
        candidates[:2] = candidates[1::-1]
    return coordinate_columns(layout.names, candidates, x, y, layout.dialect.names is not None)
