"""Points on disk, sorted into the cells of a coarse grid, so that any tile can be fetched.

Each stretch (a run of consecutive points) of an input file is *spilled*: written to a temporary
file that holds the start of each cell, and then the records, cell by cell.
"""

import secrets
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_irregmorph.analysis.ground.las_classes import GROUND, are_last_returns, are_noise
from napari_irregmorph.analysis.ground.lattice import lowest_rows, numbered_cells
from napari_irregmorph.engine.arrays import Array, Bools, Floats, Ints
from napari_irregmorph.engine.kernels.cells import fill_uneven_cells
from napari_irregmorph.engine.notices import collected
from napari_irregmorph.formats.contents.cloud import Cloud
from napari_irregmorph.formats.contents.missing import count_withheld
from napari_irregmorph.formats.crs.choices import Choices
from napari_irregmorph.formats.las.las_file import BRIEF, open_las
from napari_irregmorph.formats.las.las_reader import las_columns
from napari_irregmorph.formats.reading import reading

RECORD = np.dtype(
    [("y", "f8"), ("x", "f8"), ("value", "f8"), ("number", "i8"), ("class", "u1"), ("is_last", "?")]
)
_SIDE = 256
_PROBES, _PROBE_SIZE = 200, 50_000


class Stretch(NamedTuple):
    """A run of consecutive points in a file. ``number`` is the first one's index in the survey."""

    path: Path
    start: int
    size: int
    number: int
    spill: Path


class SpillSummary(NamedTuple):
    """What was found in a stretch."""

    cells: Array  # The cells that contain points.
    counts: Array
    box: Floats  # The lowest and the highest (y, x).
    checksum: int  # Of the points' coordinates, in their order.
    withheld: int
    known: int  # The points that have a value.
    ground: int  # The points that are classed as ground.
    floor: Floats  # The lowest (y, x, value) of each plot.
    notices: list[str]


class Cells(NamedTuple):
    """The edges between cells. The outer cells are unbounded."""

    y: Floats
    x: Floats

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.y) + 1, len(self.x) + 1


class Window(NamedTuple):
    top: int
    bottom: int
    left: int
    right: int

    def bounds(self, cells: Cells, margin: float = 0.0) -> tuple[float, float, float, float]:
        y, x = (np.concatenate([[-np.inf], edges, [np.inf]]) for edges in cells)
        return (
            y[self.top] - margin,
            y[self.bottom] + margin,
            x[self.left] - margin,
            x[self.right] + margin,
        )

    def widened(self, cells: Cells, margin: float) -> "Window":
        low_y, high_y, low_x, high_x = self.bounds(cells, margin)
        top, left = (
            np.searchsorted(cells.y, low_y, "right"),
            np.searchsorted(cells.x, low_x, "right"),
        )
        bottom, right = np.searchsorted(cells.y, high_y) + 1, np.searchsorted(cells.x, high_x) + 1
        return Window(int(top), int(bottom), int(left), int(right))

    def of(self, counts: Array) -> Array:
        return counts[self.top : self.bottom, self.left : self.right]

    def holds(self, cells: Cells, records: Array, margin: float = 0.0) -> Array:
        low_y, high_y, low_x, high_x = self.bounds(cells, margin)
        y, x = records["y"], records["x"]
        return (y >= low_y) & (y < high_y) & (x >= low_x) & (x < high_x)


def probes(stretches: list[Stretch]) -> list[Stretch]:
    """A few short stretches, from all over the survey."""
    short = [
        s._replace(start=s.start + at, size=min(_PROBE_SIZE, s.size - at))
        for s in stretches
        for at in range(0, s.size, 10 * _PROBE_SIZE)
    ]
    return short[:: len(short) // _PROBES + 1]


def sampled(stretch: Stretch) -> Floats:
    try:
        with open_las(stretch.path) as file:
            points = file.read(stretch.start, stretch.size, is_brief=True)[
                :: stretch.size // 500 + 1
            ]
    except (ValueError, OSError):  # Spilling the file reports this.
        return np.empty((0, 2))
    return np.column_stack([points.y, points.x])


def cells_for(sample: Floats, box: Floats) -> Cells:
    """Cell edges at quantiles, for dense areas, and also at even steps, for sparse areas.

    The sample may miss a part of the survey, and the headers' ``box`` may be wrong or include stray
    points, so both get even steps.
    """
    if not len(sample):
        return Cells(np.empty(0), np.empty(0))
    count = (_SIDE - 1) // 3
    by_count = np.quantile(sample, np.linspace(0.0005, 0.9995, count), axis=0)
    boxes = [by_count[[0, -1]], *[box] * bool(np.isfinite(box).all())]
    edges = np.vstack([by_count, *(np.linspace(low, high, count + 2)[1:-1] for low, high in boxes)])
    return Cells(np.unique(edges[:, 0]), np.unique(edges[:, 1]))


def save_whole(path: Path, *arrays: Array) -> None:
    """Save arrays so that a repeated or killed task never leaves a partly written file."""
    partial = path.with_suffix(f".{secrets.token_hex(4)}")
    with partial.open("wb") as stream:
        for array in arrays:
            stream.write(np.ascontiguousarray(array).data)
    partial.replace(path)


def checksum_of(records: Array) -> int:
    """Of the points' X, Y and Z, which come first in every format."""
    coordinates = np.ndarray(len(records), "V12", records, strides=records.strides)
    return zlib.crc32(np.ascontiguousarray(coordinates).view(np.uint8).data)


def by_cell(y: Floats, x: Floats, cells: Cells) -> tuple[Ints, Ints]:
    """The order that sorts points by their cells, and the number in each cell."""
    cell = np.empty(len(y), np.uint16)
    fill_uneven_cells(y, x, np.array(cells.y), np.array(cells.x), cell)
    counts = np.bincount(cell, minlength=cells.shape[0] * cells.shape[1])
    return np.argsort(cell, kind="stable"), counts


def save_spill(path: Path, counts: Ints, records: Array) -> None:
    save_whole(path, np.append(0, np.cumsum(counts)).astype(np.int32), records)


def spill(
    stretch: Stretch, cells: Cells, value: str, choices: Choices, plot: float | None
) -> SpillSummary | str:
    """Write a stretch to its temporary file. Returns a summary, or else an error message."""
    notices: list[str] = []
    try:
        with reading(stretch.path), open_las(stretch.path) as file, collected(notices):
            points = file.read(stretch.start, stretch.size, is_brief=value in BRIEF)
            columns = las_columns(points, file.header, BRIEF if value in BRIEF else ())
            values, provenance = Cloud(columns).values(value, stretch.path.name, choices)
    except (ValueError, OSError) as error:
        return str(error)
    y, x = columns["y"], columns["x"]
    (order, counts), records = by_cell(y, x, cells), np.empty(len(y), RECORD)
    records["y"], records["x"], records["value"] = y[order], x[order], values[order]
    records["number"], records["class"] = stretch.number + order, columns["classification"][order]
    records["is_last"] = are_last_returns(columns, len(order))[order]
    save_spill(stretch.spill, counts, records)
    return SpillSummary(
        np.flatnonzero(counts).astype(np.uint16),
        counts[counts > 0].astype(np.int32),
        np.array([[y.min(), x.min()], [y.max(), x.max()]]),
        checksum_of(points.array),
        count_withheld(columns, provenance),
        int(np.count_nonzero(values == values)),
        int(np.count_nonzero(columns["classification"] == GROUND)),
        np.empty((0, 3))
        if plot is None
        else _floor(np.column_stack([y, x]), values, columns, plot),
        notices,
    )


def _floor(coords: Floats, values: Floats, columns: dict[str, Array], plot: float) -> Floats:
    real = np.where(are_noise(columns["classification"]), np.nan, values)
    rows = lowest_rows(coords, real, *numbered_cells(coords, plot))
    return np.column_stack([coords[rows], values[rows]])


def thinned_beside(spill: Path) -> Path:
    return spill.with_name(f"thin-{spill.name}")


def thin(path: Path, cells: Cells, choose: Callable[[Array], Bools]) -> Array:
    """Save some of the records of a spill in a second file of the same form.

    Returns how many are left in each cell that had any, like the counts of a `SpillSummary`.
    """
    with path.open("rb") as stream:
        starts = np.fromfile(stream, np.int32, cells.shape[0] * cells.shape[1] + 1)
        records = np.fromfile(stream, RECORD)
    rows = np.flatnonzero(choose(records))
    counts = np.diff(np.searchsorted(rows, starts))
    save_spill(thinned_beside(path), counts, picked(records, rows))
    return counts[np.diff(starts) > 0].astype(np.int32)


def picked(records: Array, keep: Array) -> Array:
    """numpy copies plain bytes much faster than it copies records, field by field."""
    return records.view(f"V{records.itemsize}")[keep].view(records.dtype)


def joined(parts: list[Array]) -> Array:
    return np.concatenate([np.empty(0, np.uint8), *(p.view(np.uint8) for p in parts)]).view(RECORD)


def fetch(spills: list[Path], cells: Cells, window: Window, margin: float) -> Iterator[Array]:
    """The records within ``margin`` of a window, from each file in turn."""
    (rows, columns), wide = cells.shape, window.widened(cells, margin)
    for path in spills:
        parts = []
        with path.open("rb") as stream:
            starts = np.fromfile(stream, np.int32, rows * columns + 1).astype(np.int64)
            for row in range(wide.top, wide.bottom):
                first, last = starts[row * columns + wide.left], starts[row * columns + wide.right]
                if last > first:
                    stream.seek(4 * len(starts) + first * RECORD.itemsize)
                    parts.append(
                        np.frombuffer(stream.read((last - first) * RECORD.itemsize), RECORD)
                    )
        found = joined(parts)
        is_held = window.holds(cells, found, margin)
        yield found if is_held.all() else picked(found, is_held)


def windows_for(counts: Ints, cells: Cells, margin: float, most: int) -> list[Window]:
    """Split the grid until each part, with its margin, holds at most ``most`` points."""
    todo, found = [Window(0, counts.shape[0], 0, counts.shape[1])] * bool(counts.any()), []
    while todo:
        window = top, bottom, left, right = todo.pop()
        own, wide = window.of(counts), window.widened(cells, margin)
        total = wide.of(counts).sum()
        # Where the margin is most of a tile, smaller tiles would only repeat more work.
        if total <= most or own.size == 1 or (own.sum() < most / 4 and total > 3 * own.sum()):
            found.append(Window(*window))
            continue
        height, width = (
            np.ptp(e[max(a - 1, 0) : b]) if b - a > 1 else -1
            for e, a, b in ((cells.y, top, bottom), (cells.x, left, right))
        )
        sums = np.cumsum(own.sum(axis=int(height > width)))
        parts = -(-total // most)
        cut = int(
            np.clip(
                np.searchsorted(sums, sums[-1] * (parts // 2) / parts if parts > 1 else 0),
                1,
                len(sums) - 1,
            )
        )
        if height > width:
            todo += [window._replace(bottom=top + cut), window._replace(top=top + cut)]
        else:
            todo += [window._replace(right=left + cut), window._replace(left=left + cut)]
    return found
