"""Recognising rows at the end of a table that hold sums or means, and are not points."""

import re
from collections.abc import Iterator

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.notices import warn

_MOST_ROWS = 10
_SUMS = (
    r"totals?|totale[ns]?|totaux|totaal|totalt|sums?|summen?|summa|suma|somme|somma|soma?|razem"
    r"|gesamt(summe|ergebnis)?|zwischensumme|insgesamt|итого|всего|合计|总计|合計|\u03a3|∑"
)
_OTHER_STATISTICS = (
    r"mean|averages?|avg|mittel(wert)?|durchschnitt|moyenne|media|média|promedio|gemiddelde|平均"
    r"|median|min(imum)?|max(imum)?|count|anzahl|range|variance|sd|std?\.? ?(dev)?"
    r"|standard deviation"
)
_SUM_LABEL, _LABEL = (
    re.compile(
        rf"\W*((grand|sub|column|overall)[ -]?)?({words})( values?)?\W*(\(.*\)\W*)?", re.IGNORECASE
    )
    for words in (_SUMS, f"{_SUMS}|{_OTHER_STATISTICS}")
)


def is_total_label(cell: object) -> bool:
    """Whether a whole cell says "Total" or the like. "Total station" does not."""
    return isinstance(cell, str) and bool(_LABEL.fullmatch(cell))


def _last_digit(numbers: Floats) -> float:
    """The step to which these numbers were rounded."""
    numbers = numbers[np.isfinite(numbers)]
    fits = (n for n in range(9) if (np.abs(numbers.round(n) - numbers) < 1e-10).all())
    return 10.0 ** -next(fits, 9)


class _Column:
    """A coordinate column, with the sum of the rows before each of its last few rows."""

    def __init__(self, column: Array, first: int) -> None:
        self.numbers, self.first = np.asarray(column, float), first
        head, tail = self.numbers[:first], self.numbers[first:]
        total, count = head.sum(), first
        if np.isnan(total):
            total, count = np.nansum(head), np.isfinite(head).sum()
        self.sums = total + np.cumsum([0, *np.nan_to_num(tail)])
        self.counts = count + np.cumsum([0, *np.isfinite(tail)])
        points = self.numbers[: max(first, (len(column) + 1) // 2)][-50:]
        self.step, self.spread = _last_digit(points), np.ptp(np.nan_to_num(points))
        self.roundings = [0.6 * _last_digit(cell) for cell in tail[:, None]]

    def is_sum(self, row: int, start: int) -> bool:
        total = self.sums[start - self.first]
        # A spreadsheet adds the numbers before it rounds them.
        slack = self.step * start**0.5 + self._rounding(row) if self.step < 1 else 0
        return bool(abs(self.numbers[row] - total) <= slack + 1e-6 * abs(total))

    def is_mean(self, row: int, start: int) -> bool:
        return self._is(row, self._mean(start))

    def is_statistic(self, row: int, start: int) -> bool:
        if self.is_sum(row, start) or self.is_mean(row, start):
            return True
        body = self.numbers[:start]
        others = (
            body.min(),
            body.max(),
            start,
            body.std(),
            body.std(ddof=min(1, start - 1)),
            np.median(body),
        )
        return any(self._is(row, other) for other in others)

    def _is(self, row: int, statistic: float) -> bool:
        slack = max(0.6 * self.step, self._rounding(row)) + 1e-12 * abs(statistic)
        return bool(abs(self.numbers[row] - statistic) <= slack)

    def _rounding(self, row: int) -> float:
        """Totals are often shown with fewer decimals than the points have."""
        return float(min(self.roundings[row - self.first], self.spread / 1000))

    def is_rounded_mean(self, row: int, start: int) -> bool:
        return bool(abs(self.numbers[row] - self._mean(start)) <= self.roundings[row - self.first])

    def _mean(self, start: int) -> float:
        return float(self.sums[start - self.first] / self.counts[start - self.first])

    def steps_across(self, start: int) -> float:
        return float(np.ptp(np.nan_to_num(self.numbers[:start])) / self.step)


class _Table:
    def __init__(self, columns: dict[str, Array], roles: tuple[str, str, str | None]) -> None:
        self.size = len(columns[roles[0]])
        self.first = max(self.size - _MOST_ROWS, 1)
        self.axes = [_Column(columns[name], self.first) for name in roles if name is not None]
        self.plan = self.axes[:2]
        self.leading = next(iter(columns.values()))
        self.others = [column for name, column in columns.items() if name not in roles]

    def label(self, row: int) -> str | None:
        return next((column[row] for column in self.others if is_total_label(column[row])), None)

    def is_marked(self, row: int) -> bool:
        """Whether a row has a label such as "Total", which is not simply a code of this survey."""
        return any(
            is_total_label(column[row]) and column[row] not in column[:row].tolist()
            for column in self.others
        )

    def stands_out(self, row: int, start: int) -> bool:
        """Whether a row lacks the number or name that the points have, or says "Site mean"."""
        for column in self.others:
            cell = column[row]
            is_name = column is self.leading or column.dtype == object
            if is_name and _is_blank(cell) and not any(map(_is_blank, column[:start][-50:])):
                return True
            if isinstance(cell, str) and any(map(is_total_label, cell.split())):
                return True
        return False

    def is_far(self, row: int, start: int) -> bool:
        bounds = [(axis.numbers[:start].min(), axis.numbers[:start].max()) for axis in self.plan]
        extent = max(high - low for low, high in bounds)
        return any(
            not low - extent <= axis.numbers[row] <= high + extent
            for axis, (low, high) in zip(self.plan, bounds, strict=True)
        )

    def is_statistic(self, row: int, start: int) -> bool:
        return all(axis.is_statistic(row, start) for axis in self.plan)

    def is_fine(self, start: int) -> bool:
        """Whether the numbers have so many digits that they do not match a statistic by chance."""
        return bool(np.prod([max(axis.steps_across(start), 1) for axis in self.axes]) > 1e4)

    def is_beyond_chance(self, start: int) -> bool:
        return start >= 5 and self.is_fine(start)

    def holds_sums(self, row: int, start: int) -> bool:
        if start < 2 or not all(axis.is_sum(row, start) for axis in self.plan):
            return False
        if self.stands_out(row, start) and self.is_beyond_chance(start):
            return True
        # The last corner of a square is the sum of the others too.
        in_height = all(axis.is_sum(row, start) for axis in self.axes[2:])
        if self.is_far(row, start):
            return in_height or start >= 5 or self.stands_out(row, start)
        is_origin = not any(axis.numbers[row] for axis in self.plan)
        return in_height and not is_origin and self.is_beyond_chance(start)

    def holds_means(self, row: int, start: int) -> bool:
        if start < 2 or not all(axis.is_mean(row, start) for axis in self.axes):
            return False
        return self.is_fine(start) and (start >= 5 or self.stands_out(row, start))

    def is_total(self, row: int, start: int) -> bool:
        """Whether a row is certainly a total, assuming that the points end before ``start``."""
        if self.is_marked(row):
            if _SUM_LABEL.fullmatch(self.label(row) or ""):
                # A distant point may have a code such as SD or MEDIAN, but not "Total".
                is_sum = all(axis.is_sum(row, start) for axis in self.plan)
                return is_sum or (start >= 5 and self.is_far(row, start))
            is_mean = all(axis.is_rounded_mean(row, start) for axis in self.plan)
            return is_mean or self.is_statistic(row, start)
        is_mean = self.holds_means(row, start) and self.stands_out(row, start)
        return is_mean or self.holds_sums(row, start)

    def closing_blocks(self) -> Iterator[int]:
        """Each row from which all remaining rows could be totals, and one certainly is."""
        for start in range(self.first, self.size):
            rows = range(start, self.size)
            if any(self.is_total(row, start) for row in rows) and all(
                self.is_total(row, start)
                or (self.is_statistic(row, start) and self.is_fine(start))
                or (row > start and self.is_marked(row))
                for row in rows
            ):
                yield start


def _is_blank(cell: object) -> bool:
    return cell == "" or (isinstance(cell, float) and np.isnan(cell))


def count_points(columns: dict[str, Array], roles: tuple[str, str, str | None], file: str) -> int:
    """The number of rows before the final totals. Uncertain cases give a warning."""
    size = len(columns[roles[0]])
    if size < 2:
        return size
    with np.errstate(all="ignore"):
        table = _Table(columns, roles)
        count = next(table.closing_blocks(), size)
        if not all(table.label(r) and table.is_statistic(r, count) for r in range(count, size)):
            rows = "row" if size - count == 1 else f"{size - count} rows"
            warn(f"{file}: left out its last {rows}, as sums or means of the other rows.")
        if (row := next(_suspects(table, count), None)) is not None:
            label = table.label(row)
            sign = f"is marked {label!r}" if label else "equals the sum or mean of those before it"
            warn(
                f"{file}: point {row + 1:,} of {count:,} {sign}, but it was kept; if it is not a "
                "point, remove its row from the file."
            )
    return count


def _suspects(table: _Table, count: int) -> Iterator[int]:
    """Rows that were kept, but may be totals."""
    for row in range(table.first, count):
        if table.holds_sums(row, row):
            yield row
    last = count - 1
    # On flat ground, the centre of any regular pattern would equal the mean.
    if last >= table.first and (
        table.is_marked(last)
        or (table.holds_means(last, last) and table.axes[-1].steps_across(last))
    ):
        yield last
    if any(column.dtype == object for column in table.others):
        # A subtotal, or a total at the top, lies farther out than any point.
        sizes = np.abs(table.axes[0].numbers[:count])
        row = int(sizes.argmax())
        if table.label(row) and sizes[row] > 1.5 * np.median(sizes):
            yield row
