"""Working out how a delimited text file is laid out, from its first lines."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from napari_irregmorph.formats.cells import (
    COMMENTS,
    SPACES,
    has_fraction,
    looks_numeric,
    run_of_numbers,
    split,
)
from napari_irregmorph.formats.cloud import unique_names
from napari_irregmorph.formats.descriptions import Description, find_description
from napari_irregmorph.formats.naming import names_the_axes

_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_HEAD_LINES = 400
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+")


class Dialect(NamedTuple):
    separator: str
    decimal: str
    grouped: bool  # Whether numbers have thousands separators.
    width: int
    names: list[str] | None  # From the header, if there is one.
    first_line: int  # The number of the first line of data, from 1.
    offset: int  # And where that starts, in bytes.
    claimed: int | None  # The row count that the file states.
    description: Description | None = None

    def cells(self, line: str) -> list[str]:
        """A row's cells, less empty ones beyond the table's width."""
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
        if line.strip(' \t,;|"'):
            found += 1
            yield number, offset, line
        offset = end + 1


def _numbers_in(cells: list[str]) -> int:
    return sum(map(looks_numeric, cells))


def _best_separator(lines: list[str], header_lines: list[str]) -> str:
    """The separator that leaves the most numbers, in rows of one width, under a header."""

    def merit(separator: str) -> tuple[bool, float]:
        by_width = defaultdict[int, float](float)
        for cells in (split(line, separator) for line in lines):
            if _numbers_in(cells) >= 2:
                by_width[len(cells)] += _numbers_in(cells) / sum(map(bool, cells))
        named = any(_names_coordinates(_header_cells(line, separator)) for line in header_lines)
        return named and (bool(by_width) or len(lines) <= 1), max(by_width.values(), default=0)

    return max(_SEPARATORS, key=merit)


def _header_cells(line: str, separator: str) -> list[str]:
    line = re.sub(r"^\s*(//|[#%!])+ *", "", line)
    if separator == SPACES and '"' not in line:  # A unit in brackets belongs to its name.
        return re.findall(r"[^\s(\[]+\s*[(\[][^()\[\]]*[)\]](?!\S)|\S+", line)
    return split(line, separator)


def _names_coordinates(cells: list[str]) -> bool:
    return names_the_axes(cells) and not (_numbers_in(cells) > 2 and _starts_as_a_point(cells))


def _starts_as_a_point(cells: list[str]) -> bool:
    """Whether a row starts with three numbers, perhaps after a name, whatever follows them."""
    run = run_of_numbers(cells)
    numbers = cells[run.start : run.stop]
    is_placed = run.start == 0 or (run.start == 1 and sum(map(has_fraction, numbers)) >= 2)
    return is_placed and len(run) >= 3


def _decimal_mark(rows: list[list[str]], separator: str, given: str | None) -> tuple[str, bool]:
    """The decimal mark, and whether thousands are separated."""
    numbers = [cell for row in rows for cell in row if looks_numeric(cell)]
    commas = [cell for cell in numbers if "," in cell]
    spaced = any(re.search("['\u00a0\u202f]", cell) for cell in numbers)
    if given is not None:
        return given, spaced or any(("," if given == "." else ".") in cell for cell in numbers)
    if both := [cell for cell in commas if "." in cell]:
        return max(".,", key=both[0].rfind), True
    if not commas:
        return ".", spaced
    if not all(map(_MAYBE_THOUSANDS.fullmatch, commas)):
        return ",", spaced or any(re.fullmatch(r"[+-]?\d{1,3}(\.\d{3})+", n) for n in numbers)
    if any("." in cell for cell in numbers) or any(cell.count(",") > 1 for cell in commas):
        return ".", True
    if separator == ";":  # Spreadsheets use it where the comma is the decimal mark.
        return ",", spaced
    raise ValueError(
        f"{commas[0]!r} could have a decimal comma or a thousands separator; "
        "set decimal=',' or decimal='.'."
    )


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

    named = [e for e in head if _names_coordinates(_header_cells(e[2], separator))]
    last_typical = next((e for e, cells in reversed(rows) if _numbers_in(cells) >= 2), None)
    typical = Counter(map(_numbers_in, numeric)).most_common(1)[0][0] if numeric else 0
    first_sure = next(
        (e for e, c in rows if len(c) == width and _numbers_in(c) >= max(typical, 2)), last_typical
    )
    named = [e for e in named if first_sure is None or e[0] < first_sure[0]]
    if first_sure is None and not named:
        raise ValueError("no line of it holds two or more numbers, so it is not a table of points.")

    def is_data(cells: list[str]) -> bool:
        # A damaged first row must be reported as one, not pass for a title.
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
    description = find_description(body, None, separator)
    names = (
        _header_cells(named[-1][2], separator)
        if named
        else _plain_header(preamble, separator, description.width if description else width)
    )
    has_units = bool(named) and named[-1:] == preamble[-2:-1]  # Or a count, under the header.
    counts = [
        e[2].strip(" \t,;") for e in preamble[-2 - has_units :] if e[2].strip(" \t,;").isdecimal()
    ]
    if names is not None:
        description = find_description(body, names, separator)
    if description is not None:
        width = description.width
        numeric = [description.fitted(cells, separator) for cells in numeric]
    if names is not None:
        names, width = _fitted(
            names + [""] * (width - len(names)) * bool(description), width, numeric
        )
    elif numeric:
        width = _used_width(numeric, width)
    if description is not None and description.width != width:  # Its last columns are empty.
        is_used = description.fewest < width <= description.place + 1 == description.width
        description = description._replace(place=width - 1, width=width) if is_used else None
    if named:  # Whatever follows a header, bar a count or a line of units, is meant as data.
        strays = [e for e, c in rows if after < e[0] < first_line and len(c) > 1 and _numbers_in(c)]
        first_line, offset = strays[0][:2] if strays else (first_line, offset)
    measured = [c for e, c in rows if e[0] >= first_line]
    if description is not None and description.place == width - 1:  # "PIPE 0,5" proves nothing.
        measured = (
            [cells[: description.fewest] for cells in measured] if separator == SPACES else measured
        )
    mark, grouped = _decimal_mark(measured, separator, decimal)
    return Dialect(
        separator,
        mark,
        grouped,
        width,
        names,
        first_line,
        offset,
        int(counts[-1]) if counts else None,
        description,
    )


def _plain_header(
    preamble: list[tuple[int, int, str]], separator: str, width: int
) -> list[str] | None:
    for _, _, line in reversed(preamble):
        cells = _header_cells(line, separator)
        # Split at spaces, any remark could pass for a header.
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
    if used == len(names) + 1:
        labels = [row[0] for row in rows]
        if not all(re.fullmatch(r"\d+|\D.*", label) for label in labels) or len(set(labels)) < len(
            labels
        ):
            used += 1
        else:  # R gives its row names no heading.
            names = ["", *names]
    if used > len(names) or (rows and width < len(names)):
        raise ValueError(
            f"its header has {len(names)} names but its rows have {width} cells; "
            "mend the header, or set separator=."
        )
    return unique_names(name or f"column {i}" for i, name in enumerate(names, 1)), len(names)
