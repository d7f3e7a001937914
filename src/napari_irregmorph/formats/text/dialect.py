"""Working out how a delimited text file is laid out, from its first lines."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from napari_irregmorph.formats.columns.column_names import names_the_axes
from napari_irregmorph.formats.columns.instruments import names_in_comment
from napari_irregmorph.formats.contents.cloud import unique_names
from napari_irregmorph.formats.text.cells import (
    COMMENTS,
    SPACES,
    has_fraction,
    is_word,
    looks_numeric,
    run_of_numbers,
    split,
)
from napari_irregmorph.formats.text.decimal_marks import decimal_mark, measurements
from napari_irregmorph.formats.text.free_text import Description, find_description

_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_HEAD_LINES = 400
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
# Between spaces, "Point No" and "Easting (ft)" are still one name each.
_SPACED_NAME = re.compile(
    r"(?:point|pt) (?:no\.?|number|name|id|#)(?!\S)|[^\s(\[]+\s*[(\[][^()\[\]]*[)\]](?!\S)|\S+",
    re.IGNORECASE,
)


class Dialect(NamedTuple):
    separator: str
    decimal: str
    grouped: bool  # Whether numbers have thousands separators.
    width: int
    names: list[str] | None  # From the header, if there is one.
    first_line: int  # The number of the first line of data, from 1.
    offset: int  # The byte offset of that line.
    claimed: int | None  # The row count that the file states.
    description: Description | None = None
    units: list[str] | None = None  # From a line of units under the header.
    has_bare_row_names: bool = False  # An unquoted first column that has no heading.

    def cells(self, line: str) -> list[str]:
        """A row's cells, without empty ones beyond the table's width."""
        cells = split(line, self.separator)
        return cells if any(cells[self.width :]) else cells[: self.width]

    def fitted(self, cells: list[str]) -> list[str]:
        """A row's cells, with its description as one of them."""
        if self.description is None or len(cells) == self.width:
            return cells
        return self.description.fitted(cells, self.separator)

    def plain(self, cell: str) -> str | None:
        """A number as Python writes it, or None if the cell is not one."""
        if self.grouped or self.decimal == ",":
            if not looks_numeric(cell):
                return None
            other = "." if self.decimal == "," else ","
            if self.grouped:
                cell = re.sub(rf"[{other}'\u00a0\u202f](?=\d{{3}}(?!\d))", "", cell)
            cell = "" if other in cell else cell.replace(self.decimal, ".")
        return cell if _PLAIN.fullmatch(cell) else None


def _head(data: bytes) -> Iterator[tuple[int, int, str]]:
    """The number, offset and text of the first lines that are not blank."""
    offset = number = found = 0
    while offset < len(data) and found < _HEAD_LINES:
        end = data.find(b"\n", offset) % (len(data) + 1)
        number, line = (
            number + 1,
            data[offset : min(end, offset + 100_000)].decode(errors="replace"),
        )
        rest = _rest_of_header(line, data, end + 1)
        if line.strip(' \t,;|"'):
            found += 1
            yield (
                number,
                offset,
                " ".join([line, *(part.decode(errors="replace") for part in rest)]),
            )
        number, offset = number + len(rest), end + 1 + sum(len(part) + 1 for part in rest)


def _rest_of_header(line: str, data: bytes, start: int) -> list[bytes]:
    """The further lines of a header that has line breaks in quoted cells."""

    def is_row(text: str) -> bool:
        return bool(run_of_numbers(re.split(r"[ \t,;|]+", text)))

    if not line.count('"') % 2 or not re.search(r'(^|[ \t,;|])"[^"]*$', line) or is_row(line):
        return []
    lines = data[start : start + 100_000].split(b"\n")[:_HEAD_LINES]
    for count, part in enumerate(lines, 1):
        if is_row(part.decode(errors="replace")):
            break
        if part.count(b'"') % 2:
            return lines[:count]
    return []


def _numbers_in(cells: list[str]) -> int:
    return sum(map(looks_numeric, cells))


def _best_separator(lines: list[str], header_lines: list[str]) -> str:
    """The separator that leaves the most numbers, in rows of one width, under a header."""

    def merit(separator: str) -> tuple[bool, bool, float]:
        by_width = defaultdict[int, float](float)
        for line in lines:
            cells = split(line, "\t" if separator == SPACES and _is_tabbed(line) else separator)
            # If the first cell contains a whole point, only its description was split.
            numbers = _numbers_in(cells)
            if numbers >= 2 and _numbers_in(re.split(r"[ \t,;|]+", cells[0])[:5]) < 4:
                by_width[len(cells)] += numbers / sum(map(bool, cells))
        headers = (_header_cells(line, separator) for line in header_lines)
        header = next(filter(_names_coordinates, headers), None)
        is_named = header is not None and (bool(by_width) or len(lines) <= 1)
        # Tabs also count as spaces, which would split names and texts as well.
        is_exact = header is not None and separator != SPACES and len(header) in by_width
        return is_named, is_exact, max(by_width.values(), default=0)

    return max(_SEPARATORS, key=merit)


def _is_tabbed(line: str) -> bool:
    """Whether tabs divide the numbers, and spaces only the words of a closing description."""
    *cells, last = split(line, "\t")
    return len(cells) > 2 and " " not in "".join(cells) and any(map(is_word, last.split()))


def _header_cells(line: str, separator: str) -> list[str]:
    if names := names_in_comment(line):
        return names
    line = re.sub(r"^\s*(//|[#%!])+ *", "", line)
    # A spreadsheet quotes a whole line that it has taken for one cell.
    if whole := re.fullmatch(r'\s*"((?:[^"]|"")*)"[\s,;]*', line):
        line = whole[1].replace('""', '"')
        if separator not in line and names_the_axes(cells := split(line, ",")):
            return cells
    if separator == SPACES and '"' not in line:
        return _SPACED_NAME.findall(line)
    return split(line, separator)


def _names_coordinates(cells: list[str]) -> bool:
    return names_the_axes(cells) and not (_numbers_in(cells) > 2 and _starts_as_a_point(cells))


def _starts_as_a_point(cells: list[str]) -> bool:
    """Whether a row starts with three numbers, perhaps after a name, whatever follows them."""
    run = run_of_numbers(cells)
    numbers = cells[run.start : run.stop]
    is_placed = run.start == 0 or (run.start == 1 and sum(map(has_fraction, numbers)) >= 2)
    return is_placed and len(run) >= 3


def sniff(data: bytes, separator: str | None = None, decimal: str | None = None) -> Dialect:
    if separator is not None and (not isinstance(separator, str) or len(separator) != 1):
        raise ValueError(f"separator must be one character, not {separator!r}.")
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}.")
    head = list(_head(data))
    plain = [entry for entry in head if not entry[2].lstrip().startswith(COMMENTS)]
    separator = separator or _best_separator(
        [e[2] for e in plain[-100:]], [e[2] for e in head[:60]]
    )
    rows = [(entry, split(entry[2], separator)) for entry in plain]
    numeric = [cells for _, cells in rows if _numbers_in(cells) >= 2]
    widths = Counter(map(len, numeric))
    width = max(widths, key=lambda w: (widths[w], w), default=0)

    last_typical = next((e for e, cells in reversed(rows) if _numbers_in(cells) >= 2), None)
    typical = Counter(map(_numbers_in, numeric)).most_common(1)[0][0] if numeric else 0
    first_sure = next(
        (e for e, c in rows if len(c) == width and _numbers_in(c) >= max(typical, 2)), last_typical
    )
    above = [e for e in head if first_sure is None or e[0] < first_sure[0]]
    named = [e for e in above if _names_coordinates(_header_cells(e[2], separator))]
    if first_sure is None and not named:
        raise ValueError("no line of it holds two or more numbers, so it is not a table of points.")

    def is_data(cells: list[str]) -> bool:
        # A damaged first row must be reported, and not mistaken for a title.
        return _starts_as_a_point(cells) or (
            _numbers_in(cells) >= 2
            and _numbers_in(cells) >= typical - 1
            and len(cells) >= width - 1
        )

    after = named[-1][0] if named else 0
    start = next(
        (e for e, cells in rows if e[0] > after and (is_data(cells) or e == first_sure)), None
    )
    first_line, offset = start[:2] if start else (head[-1][0] + 1, len(data))
    preamble = [entry for entry in head if entry[0] < first_line]
    body = [cells for e, cells in rows if e[0] >= first_line and _numbers_in(cells) >= 2]
    description = None if named else find_description(body, None, separator)
    names = (
        _header_cells(named[-1][2], separator)
        if named
        else _plain_header(preamble, separator, description.width if description else width)
    )
    below_header = [split(e[2], separator) for e in preamble if named and e[0] > after]
    counts = [e[2].strip(" \t,;") for e in preamble[-2 - len(below_header[:1]) :]]
    claimed = next((int(count) for count in reversed(counts) if count.isdecimal()), None)
    if names is not None:
        description = find_description(body, names, separator)
    has_row_names = description is None and _has_row_names(names, numeric, width)
    names = ["", *names] if names and has_row_names else names
    names, width, description = _columns(names, width, description, numeric, separator)
    if named:  # All lines after a header are data, except a row count or a line of units.
        strays = [e for e, c in rows if after < e[0] < first_line and len(c) > 1 and _numbers_in(c)]
        first_line, offset = strays[0][:2] if strays else (first_line, offset)
    table = [cells for e, cells in rows if e[0] >= first_line]
    mark, grouped = decimal_mark(*measurements(table, names, description), separator, decimal)
    units = next((cells for cells in below_header if len(cells) == width), None)
    return Dialect(
        separator,
        mark,
        grouped,
        width,
        names,
        first_line,
        offset,
        claimed,
        description,
        units,
        has_row_names and not plain[-1][2].lstrip().startswith('"'),
    )


def _has_row_names(names: list[str] | None, rows: list[list[str]], width: int) -> bool:
    """Whether each row starts with a unique name in a column with no heading, as R writes."""
    if not names or not rows or _used_width(rows, width) != len(names) + 1:
        return False
    labels = [row[0] for row in rows]
    return len(set(labels)) == len(labels) and all(re.fullmatch(r"\d+|\D.*", n) for n in labels)


def _columns(
    names: list[str] | None,
    width: int,
    description: Description | None,
    rows: list[list[str]],
    separator: str,
) -> tuple[list[str] | None, int, Description | None]:
    """The names, the width and the description, without any empty columns at the end."""
    if description is not None:
        width, rows = description.width, [description.fitted(row, separator) for row in rows]
        names = names and names + [""] * (width - len(names))
    if names is not None:
        names, width = _fitted(names, width, rows)
    elif rows:
        width = _used_width(rows, width)
    if description is not None and description.place >= width > description.fewest:
        return names, width, Description(width - 1, width, description.fewest)
    return names, width, description if description and description.width == width else None


def _plain_header(
    preamble: list[tuple[int, int, str]], separator: str, width: int
) -> list[str] | None:
    for _, _, line in reversed(preamble):
        cells = _header_cells(line, separator)
        # When split at spaces, any comment could be mistaken for a header.
        is_remark = line.lstrip().startswith(COMMENTS) and separator == SPACES
        is_words = not _numbers_in(cells) and sum(map(bool, cells)) >= 2
        if len(cells) == width and is_words and not is_remark:
            return cells
    return None


def _used_width(rows: list[list[str]], width: int) -> int:
    while width > 2 and not any(row[width - 1] for row in rows if len(row) >= width):
        width -= 1
    return width


def _fitted(names: list[str], width: int, rows: list[list[str]]) -> tuple[list[str], int]:
    """A name for each column, and the number of columns."""
    used = _used_width(rows, width) if rows else 0
    while len(names) > max(used, 2) and not names[-1]:
        names = names[:-1]
    if used > len(names) or (rows and width < len(names)):
        raise ValueError(
            f"its header has {len(names)} names but its rows have {width} cells; correct the "
            "header, or set separator=."
        )
    return unique_names(name or f"column {i}" for i, name in enumerate(names, 1)), len(names)
