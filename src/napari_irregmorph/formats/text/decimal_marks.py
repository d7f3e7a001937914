"""Deciding whether a table uses a decimal point (0.5) or a decimal comma (0,5)."""

import re
from itertools import zip_longest

from napari_irregmorph.formats.columns.column_names import role_of
from napari_irregmorph.formats.text.cells import is_word, looks_numeric
from napari_irregmorph.formats.text.free_text import Description

_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+")
_DOTTED_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+")


def measurements(
    rows: list[list[str]], names: list[str] | None, description: Description | None
) -> tuple[list[str], list[str]]:
    """The numeric cells of the coordinate columns, and those of the other columns.

    Numbers inside a description, such as "PIPE 0,5", are in neither list.
    """
    is_last = description is not None and description.place == description.width - 1
    stop = description.place if description and is_last else None
    named = [place for place, name in enumerate(names or ()) if role_of(name)]
    if len(named) > 1:  # Skip rows such as the second line of a quoted text.
        rows = [row for row in rows if not any(map(is_word, row[named[0] : named[0] + 1]))]
    coordinates, others = list[str](), list[str]()
    for place, cells in enumerate(zip_longest(*(row[:stop] for row in rows), fillvalue="")):
        numbers = list(filter(looks_numeric, cells))
        if place in (named if len(named) > 1 else range(4)):
            coordinates += numbers
        elif len(numbers) == len(cells) or not any(map(is_word, cells)):
            others += numbers
    return coordinates, others


def decimal_mark(
    coordinates: list[str], others: list[str], separator: str, given: str | None
) -> tuple[str, bool]:
    """The decimal mark, and whether thousands are separated."""
    numbers = coordinates + others
    commas = [cell for cell in numbers if "," in cell]
    spaced = any(re.search("['\u00a0\u202f]", cell) for cell in numbers)
    if given is not None:
        return given, spaced or any(("," if given == "." else ".") in cell for cell in numbers)
    if both := [cell for cell in commas if "." in cell]:
        return max(".,", key=both[0].rfind), True
    if not commas:
        return ".", spaced
    if not all(map(_MAYBE_THOUSANDS.fullmatch, commas)):
        dotted = [cell for cell in coordinates if "." in cell]
        if dotted and not any("," in cell for cell in coordinates):
            # A list such as "1,2" in another column must not turn 17.317 into 17317.
            if not all(
                _DOTTED_THOUSANDS.fullmatch(n) for n in numbers if "." in n and "," not in n
            ):
                return ".", spaced
            if separator != ";" and all(cell.count(".") == 1 for cell in dotted):
                raise _unclear_mark(dotted[0], "point")
        return ",", spaced or any(map(_DOTTED_THOUSANDS.fullmatch, numbers))
    if any("." in cell for cell in numbers) or any(cell.count(",") > 1 for cell in commas):
        return ".", True
    if separator == ";":  # Spreadsheets use it where the comma is the decimal mark.
        return ",", spaced
    raise _unclear_mark(commas[0], "comma")


def _unclear_mark(number: str, mark: str) -> ValueError:
    return ValueError(
        f"{number!r} could have a decimal {mark} or a thousands separator; "
        "set decimal=',' or decimal='.'."
    )
