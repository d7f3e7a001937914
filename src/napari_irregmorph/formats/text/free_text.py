"""A column of free text, which may be absent from a row or may hold the separator."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from napari_irregmorph.formats.columns.column_names import is_counter_name, role_of
from napari_irregmorph.formats.text.cells import (
    SPACES,
    has_fraction,
    is_word,
    looks_numeric,
    run_of_numbers,
)

_HEADING = re.compile(
    r"d|.*desc.*|.*code|(note|remark|comment)s?|beschreibung|bemerkung", re.IGNORECASE
)


class Description(NamedTuple):
    place: int
    width: int  # The number of columns in the table.
    fewest: int  # The fewest cells that a valid row has.

    def fitted(self, cells: list[str], separator: str) -> list[str]:
        """A row with the table's width, if the description explains the difference."""
        place, surplus = self.place, len(cells) - self.width
        is_last, stop = place == self.width - 1, place + surplus + 1
        if surplus > 0 and (is_last or is_word(cells[stop - 1])):
            return [*cells[:place], separator.join(cells[place:stop]), *cells[stop:]]
        if surplus < 0 and len(cells) >= self.fewest:
            return [*cells[:place], *[""] * -surplus, *cells[place:]]
        return cells


def _commonest(numbers: Iterable[int]) -> int:
    counts = Counter(numbers)
    return max(counts, key=lambda number: (counts[number], number))


def _share_of_words(rows: list[list[str]], place: int) -> float:
    cells = [row[place] for row in rows if len(row) > place and row[place]]
    return sum(map(is_word, cells)) / len(cells) if cells else 1.0


def find_description(
    rows: list[list[str]], names: list[str] | None, separator: str
) -> Description | None:
    is_even = len(set(map(len, rows))) == 1 and (not names or len(names) == len(rows[0]))
    is_announced = names is not None and _HEADING.fullmatch(names[-1])
    if is_even and not is_announced and all(looks_numeric(cell) for row in rows for cell in row):
        return None
    rows = [row for row in rows if run_of_numbers(row)]
    if not rows:
        return None
    width = _commonest(map(len, rows))
    if names and any(len(row) == len(names) for row in rows):
        width = len(names)
    full = [row for row in rows if len(row) == width]
    texts = [place for place in range(width) if _share_of_words(full, place) > 0.5]
    texts = [place for place in texts if any(row[place] for row in full)]
    if texts and (not names or len(names) == width) and _is_between(rows, full, texts[-1]):
        # Only space-separated text cannot show an empty cell. A point's name is never absent.
        return Description(texts[-1], width, width - (separator == SPACES and texts[-1] > 0))
    start = _start_of_text(rows)
    if names is not None:
        return _under_header(rows, names, start)
    if start is None:
        return None
    if separator == SPACES:
        width = max(width, start + 1) if len(full) == len(rows) else start + 1
    else:  # There may be several columns of text, such as a code and a note.
        counts = Counter(len(row) for row in rows if len(row) > start)
        width = min((w for w in counts if counts[w] >= counts.total() / 5), default=start + 1)
    return Description(width - 1, width, start)


def _is_between(rows: list[list[str]], full: list[list[str]], place: int) -> bool:
    """Whether the text at this place has columns of numbers after it."""
    width, stop = len(full[0]), _commonest(run_of_numbers(row).stop for row in full)
    if _share_of_words(full, width - 1) >= 0.1:
        return False
    odd = [row for row in rows if len(row) != width]
    if place < stop:
        return not any(is_word(row[-1]) for row in odd)
    # Rows that stop after the coordinates show that "TREE 12" is one description.
    is_optional = any(len(row) == stop for row in odd) and place == width - 2
    if is_optional and not any(has_fraction(row[-1]) for row in full):
        return False
    return sum(is_word(row[-1]) for row in odd) <= len(rows) / 10


def _start_of_text(rows: list[list[str]]) -> int | None:
    """The place where the numbers stop, if text follows them in some rows."""
    stops = [run_of_numbers(row).stop for row in rows]
    usual = _commonest(stops)
    is_numbered = not any(has_fraction(row[0]) for row in rows)
    with_words = sum(any(map(is_word, row[usual:])) for row in rows)
    if is_numbered and set(stops) == {4, 5} and all(has_fraction(row[1]) for row in rows):
        return 4  # Point number, coordinates and a code, which may be a number.
    if with_words < len(rows) / 5:
        return usual if with_words else None
    # A description such as "12 IN OAK" can look like one more numeric column.
    measured = [
        place + 1
        for place in range(usual)
        if sum(has_fraction(row[place]) for row in rows if len(row) > place) > 0.8 * len(rows)
    ]
    earliest = min(usual, max([3 + is_numbered, *measured]))
    return min(stop for stop in stops if stop >= earliest)


def _under_header(rows: list[list[str]], names: list[str], start: int | None) -> Description | None:
    while len(names) > 2 and not names[-1]:
        names = names[:-1]
    last, widths = len(names) - 1, set(map(len, rows))
    roles = [place for place, name in enumerate(names) if role_of(name)][:3]
    is_called_so = bool(_HEADING.fullmatch(names[last]))
    if _commonest(map(len, rows)) == len(names) + 1 and len(widths) == 1:
        # R writes row names without a heading, so the extra cell may also be the first.
        fits_as_it_is = last - 1 in roles and _share_of_words(rows, last) > 0.5
        is_numbered = is_counter_name(names[0]) and all(
            any(has_fraction(row[place]) for row in rows) for place in roles[:2]
        )
        if is_numbered and roles and start == len(names) and last not in roles:
            start = last
        elif not fits_as_it_is and not (last in roles and start == len(names)):
            return None
    if is_called_so and (start is not None or max(widths) <= len(names)):
        start = last if start is None else min(start, last)
    if start is None or start > len(names) or any(place >= start for place in roles):
        return None
    width = max(len(names), start + 1)
    return Description(width - 1, width, start)
