"""Splitting a line of text into cells, and telling numbers from words."""

import csv
import re
from functools import lru_cache

SPACES = " "
MISSING = frozenset(
    spelling
    for word in ("", "NA", "N/A", "#N/A", "NaN", "-NaN", "null", "None", "<NA>", "-", "--", "?")
    for spelling in (word, word.lower(), word.upper())
)
COMMENTS = ("#", "//", "%", "!")
IDENTIFIER = re.compile(r"0\d+|\d{16,}")  # A number would lose its zeros or digits.
_ANY_NUMBER = re.compile(r"[+-]?(\d{1,3}([.,'\u00a0\u202f]\d{3})+|\d*)([.,]\d+|\.)?([eE][+-]?\d+)?")


def split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split() if separator == SPACES else [c.strip() for c in line.split(separator)]
    if separator == SPACES:
        line = line.replace("\t", " ").strip()
    try:
        return [
            c.strip() for c in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        ]
    except csv.Error:
        return [line]


@lru_cache(maxsize=4096)
def looks_numeric(cell: str) -> bool:
    return bool(_ANY_NUMBER.fullmatch(cell)) and any(map(str.isdigit, cell.lower().split("e")[0]))


def is_word(cell: str) -> bool:
    return cell not in MISSING and not looks_numeric(cell)


def has_fraction(cell: str) -> bool:
    return looks_numeric(cell) and ("." in cell or "," in cell)


def run_of_numbers(cells: list[str]) -> range:
    """The indices of the first run of two or more numbers with no word between them."""
    start = 0
    for stop in [*(place for place, cell in enumerate(cells) if is_word(cell)), len(cells)]:
        if sum(map(looks_numeric, cells[start:stop])) >= 2:
            return range(start, stop)
        start = stop + 1
    return range(0)
