"""Guessing x and y from the numbers alone, in a table whose header does not name them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Floats


class Guess(NamedTuple):
    is_true: bool
    is_certain: bool


YES, NO = Guess(True, True), Guess(False, True)
PROBABLY, PROBABLY_NOT = Guess(True, False), Guess(False, False)


def _size(column: Floats) -> float:
    """The typical magnitude, which a few wrong rows do not change."""
    some = np.abs(column[:: len(column) // 1000 + 1])
    some = some[np.isfinite(some)]
    return float(np.median(some)) if len(some) else 0.0


def _spread(column: Floats) -> float:
    return float(np.fmax.reduce(column) - np.fmin.reduce(column))


def is_whole(column: Floats) -> bool:
    return not (column % 1 > 0).any()


def _on_a_map(*columns: Floats) -> bool:
    """Whether the numbers are too large for heights, and the right size for a national grid."""
    return all(1e5 <= _size(column) < 4e7 for column in columns)


def _rises_evenly(column: Floats) -> bool:
    steps = np.diff(column)
    return len(steps) > 1 and bool(steps.min() > 0 and steps.max() < 1.02 * steps.min())


def _is_grid(x: Floats, y: Floats) -> bool:
    """Whether the points lie in several rows and columns, with few positions used twice."""
    columns, rows = np.unique(x), np.unique(y)
    if min(len(columns), len(rows)) < 2 or max(len(columns), len(rows)) > 0.75 * len(x):
        return False
    places = np.searchsorted(columns, x) * len(rows) + np.searchsorted(rows, y)
    return len(columns) * len(rows) <= 4 * len(x) and len(np.unique(places)) > 0.9 * len(x)


def starts_with_numbering(columns: Sequence[Floats], has_text: bool, has_decimals: bool) -> Guess:
    """Whether the first numeric column holds point numbers or times, and so is not x.

    ``has_decimals`` says that the second column is written with decimals and the first is not.
    """
    if len(columns) < 3 or not len(columns[0]):
        return NO
    first, second, third = columns[:3]
    can_spare = len(columns) > 3  # Otherwise the points would be left without a height.
    if _on_a_map(first, second) and _size(third) < 1e4:
        return NO
    if not is_whole(first):
        return _starts_with_time(columns) if can_spare else NO
    is_named = np.isnan(first)  # Names such as CP1 among the numbers.
    first, second, third = (column[~is_named] for column in columns[:3])
    if not len(first) or _is_grid(first, second):
        return NO
    steps, is_varied = np.diff(first), len(np.unique(first)) > len(first) / 2
    counts = len(steps) > 0 and (steps == 1).mean() >= 0.5 and is_varied
    if _on_a_map(second, third) and (counts or not is_whole(second) or _size(first) < 1e4):
        return YES if can_spare and _size(columns[3]) < 1e5 else PROBABLY
    if len(first) > 1 and not _spread(second):  # One row of a grid, or a line due north.
        if can_spare and counts:
            return PROBABLY if _rises_evenly(third) and len(first) > 3 else PROBABLY_NOT
        return NO
    if has_decimals or not is_whole(second):
        if can_spare:
            return PROBABLY if is_varied else PROBABLY_NOT
        if is_named.any() and not is_whole(third):
            return PROBABLY
        return PROBABLY_NOT if is_varied and len(first) > 2 else NO
    if not can_spare:
        return (
            PROBABLY_NOT if len(first) > 4 and (steps == 1).all() and _is_irregular(second) else NO
        )
    if (counts and ((steps == 1).all() or _is_irregular(second))) or (has_text and is_named.any()):
        return PROBABLY
    is_rising = len(steps) > 3 and (steps > 0).all()
    is_odd = is_varied and (has_text or _has_middle_pair(columns))
    return PROBABLY_NOT if is_rising or is_odd else NO


def _has_middle_pair(columns: Sequence[Floats]) -> bool:
    """Whether the second and third columns have large offsets, as only x and y usually have."""
    if len(columns[0]) < 3:
        return False
    first, second, third, fourth = columns[:4]
    is_offset = [_size(column) > 2 * _spread(column) > 0 for column in (first, second, third)]
    return is_offset == [False, True, True] and min(_size(second), _size(third)) > 3 * _size(fourth)


def _is_irregular(column: Floats) -> bool:
    return bool((np.diff(column) != 0).mean() > 0.5) and not _rises_evenly(column)


def _starts_with_time(columns: Sequence[Floats]) -> Guess:
    first, second, third, fourth = columns[:4]
    never_falls = len(first) > 2 and not (np.diff(first) < 0).any()
    if _on_a_map(second, third) and _size(fourth) < 1e4:
        return PROBABLY if never_falls or not _on_a_map(first) else PROBABLY_NOT
    if never_falls and _size(first) > max(1e4, 20 * _size(second)):
        return PROBABLY if _size(first) > 1e8 else PROBABLY_NOT
    is_clock = never_falls and len(first) > 3 and (_rises_evenly(first) or first[0] == 0 < first[1])
    is_odd = (is_clock and _is_irregular(second)) or (never_falls and _has_middle_pair(columns))
    return PROBABLY_NOT if is_odd else NO


def fit_utm(easting: Floats, northing: Floats) -> bool:
    # Many national grids have eastings of one or two million, so northings that small are not
    # evidence.
    return 1e5 <= _size(easting) <= 9e5 and 3e6 <= _size(northing) <= 1e7


def _starts_with_latitude(first: Floats, second: Floats, height: Floats | None) -> Guess:
    """Guess whether latitude is first.

    In degrees, a survey is far from zero and seems very steep.
    """
    size, extent = max(_size(first), _size(second)), max(_spread(first), _spread(second))
    if not (_size(first) <= 90 and 1 < size <= 360 and 0 < extent < size):
        return NO
    is_steep = height is not None and _spread(height) > 20 * extent
    is_fine = not all(is_whole((column * 1000).round(6)) for column in (first, second))
    is_longitude = 90 < _size(second) <= 180
    if is_steep and is_fine and is_longitude and extent < 2:
        return PROBABLY
    is_tiny = size > 20 * extent and (
        extent < 0.2 or (is_fine and (is_longitude or height is None))
    )
    return PROBABLY_NOT if is_tiny or (is_steep and not is_whole(first)) else NO


def starts_with_northing(
    first: Floats, second: Floats, height: Floats | None, is_numbered: bool, has_text: bool
) -> Guess:
    """Whether the first of two coordinates is the northing or the latitude."""
    if not len(first) or fit_utm(first, second):
        return NO
    if fit_utm(second, first):
        return PROBABLY
    sizes = _size(first), _size(second)
    if (latitude := _starts_with_latitude(first, second, height)) != NO:
        return latitude
    # Survey programs write either order. Other programs write x first.
    is_survey = is_numbered or (has_text and min(sizes) > 500)
    is_like_northing = sizes[0] >= (1e6 if sizes[1] < 1e6 else max(3e6, sizes[1]))
    return PROBABLY_NOT if is_survey or (_on_a_map(first, second) and is_like_northing) else NO
