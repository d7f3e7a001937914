"""The objects of all the frames of a series, as one set with one table."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_irregmorph.analysis.objects.measuring import Objects, ruler_of
from napari_irregmorph.analysis.objects.rulers import Extras, Ruler
from napari_irregmorph.engine.arrays import Array, Floats, Ints
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.operators.label_values import counted_from_one
from napari_irregmorph.engine.running import report
from napari_irregmorph.engine.signals.internals import signal_provenance, with_provenance
from napari_irregmorph.engine.signals.signal import Signal

if TYPE_CHECKING:
    from pandas import DataFrame

Frame = tuple[Any, ...]  # Numbers; whole ones for images.
FRAME, ORIGINAL = "frame", "label_in_frame"
_EVERY = np.inf  # The frame of a signal that holds all of them.
_OF_THE_KIND = (
    *("size", "weight", "noun", "plotted", "has_heights", "has_size_curve", "has_values"),
    *("space", "settings", "method_error"),
)


def frame_columns(count: int) -> list[str]:
    return [FRAME, *(f"{FRAME}_{number}" for number in range(2, count + 1))]


class SeriesRuler(Ruler):
    """The labels of the frames follow one another, and each label is in one frame."""

    kind = "series"

    def __init__(
        self, frames: list[Frame], rulers: list[Ruler], sizes: Ints, originals: Array | None
    ) -> None:
        self.frames, self.rulers, self._originals = frames, rulers, originals
        self._starts, self.frame_axes = np.append(0, np.cumsum(sizes)), len(frames[0])
        vars(self).update({name: getattr(rulers[0], name) for name in _OF_THE_KIND})

    def arguments(self) -> tuple:
        return self.frames, self.rulers, np.diff(self._starts), self._originals

    def part(self, number: int) -> slice:
        return slice(*self._starts[number : number + 2])

    def numbers_of(self, rows: Ints) -> Ints:
        """The place of each sample's frame in the series."""
        return np.searchsorted(self._starts, rows, "right") - 1

    @cached_property
    def signal(self) -> Signal:  # type: ignore[override]
        signals = [ruler.signal for ruler in self.rulers]
        names = [n for n in signals[0].attributes if all(n in s.attributes for s in signals)]
        columns = {n: np.concatenate([signal.attributes[n] for signal in signals]) for n in names}
        frames: Array = np.repeat(self.frames, np.diff(self._starts), axis=0).T
        for name, column in zip(frame_columns(self.frame_axes), frames, strict=True):
            if name in columns and not np.array_equal(columns[name], column):
                columns[f"original_{name}"] = columns[name]
            columns[name] = column
        coords, values = (
            np.vstack([s.coords for s in signals]),
            np.hstack([s.values for s in signals]),
        )
        provenance = signal_provenance(signals[0])._replace(plane=(_EVERY,) * self.frame_axes)
        return with_provenance(Signal(coords, values, attributes=columns), provenance)

    def places(self, rows: Ints) -> Floats:
        out, numbers = np.empty((len(rows), self.frame_axes + self.space)), self.numbers_of(rows)
        for number in np.unique(numbers):
            own = self.rulers[number].places(rows[numbers == number] - self._starts[number])
            out[numbers == number] = np.hstack([np.tile(self.frames[number], (len(own), 1)), own])
        return out

    def unlabelled(self, labels: Array) -> Floats:
        parts = (ruler.unlabelled(labels[self.part(n)]) for n, ruler in enumerate(self.rulers))
        return np.sum(list(parts), axis=0)

    def _holding(self, labels: Array, wanted: Ints | None) -> list[int]:
        def holds(part: Array) -> bool:
            return wanted is None or bool(np.isin(part[part > 0], wanted).any())

        return [n for n in range(len(self.rulers)) if holds(labels[self.part(n)])] or [0]

    def table(self, labels: Array, wanted: Ints | None) -> DataFrame:
        numbers, tables = self._holding(labels, wanted), {}
        for done, number in enumerate(numbers):
            tables[self.frames[number]] = self.rulers[number].table(
                labels[self.part(number)], wanted
            )
            report(done / len(numbers))
        return self.joined(tables)

    def joined(self, tables: Mapping[Frame, DataFrame]) -> DataFrame:
        from pandas import concat

        table = concat([t for t in tables.values() if len(t)] or [next(iter(tables.values()))])
        frames = np.repeat(list(tables), list(map(len, tables.values())), axis=0).T
        for place, name in enumerate(frame_columns(self.frame_axes)):
            table.insert(place, name, frames[place])
        if table.index.has_duplicates:
            raise ValueError(
                "An object belongs to one frame, so it cannot be joined across frames."
            )
        if self._originals is not None:  # A label that a correction has added has none.
            known = np.append(self._originals, np.zeros(1, self._originals.dtype))
            table.insert(
                self.frame_axes, ORIGINAL, known[table.index.to_numpy().clip(max=len(known)) - 1]
            )
        return table.sort_index()

    def outlines(self, labels: Array, wanted: Ints) -> Array:
        found = np.empty(len(wanted), object)
        for number in self._holding(labels, wanted):
            own = labels[self.part(number)]
            is_here = np.isin(wanted, own[own > 0])
            found[is_here] = self.rulers[number].outlines(own, wanted[is_here])
        return found

    def with_extras(self, extras: Extras) -> Ruler:
        names, channels, points = extras
        rulers = []
        for number, (frame, ruler) in enumerate(zip(self.frames, self.rulers, strict=True)):
            own = {
                name: data[self.part(number)] if data.ndim == 1 else data[frame]
                for name, data in channels.items()
            }
            places = points
            if points is not None and points.shape[1] > self.space:
                places = points[(points[:, : self.frame_axes] == frame).all(axis=1), -self.space :]
            rulers.append(ruler.with_extras(Extras(names, own, places)))
        return SeriesRuler(self.frames, rulers, np.diff(self._starts), self._originals)


def join_frames(frames: Mapping[Frame, Objects] | Mapping[int, Objects]) -> Objects:
    """Join the objects of the frames of a series, into one table with the column ``frame``.

    Parameters
    ----------
    frames : dict
        The objects of each frame, by its number or a tuple of numbers, as from `frames_of`. The
        frames of images must be numbered from 0, without gaps.

    Returns
    -------
    Objects
        Each object is in one frame, and is not followed into the next. If a label occurs in
        several frames, all are numbered anew, and the column ``label_in_frame`` has the old ones.
        The labels of images are stacked, and those of points follow one another.

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> movie = [[[1, 1, 0]], [[0, 1, 2]]]
    >>> objects = irm.join_frames({t: irm.measure(one, one) for t, one in enumerate(movie)})
    >>> objects.table[["frame", "label_in_frame", "count"]].to_numpy().tolist()
    [[0, 1, 2], [1, 1, 1], [1, 2, 1]]
    """
    items = frames.items() if isinstance(frames, Mapping) else ()
    keyed = {key if isinstance(key, tuple) else (key,): one for key, one in items}
    if not keyed or not all(isinstance(one, Objects) for one in keyed.values()):
        raise TypeError("frames must be a dictionary of Objects, with at least one frame.")
    keys, first = sorted(keyed), next(iter(keyed.values()))
    if len({(ruler_of(one).kind, one.labels.shape[1:]) for one in keyed.values()}) > 1:
        raise ValueError("All frames must have the same kind of objects, and images of one shape.")
    shape: tuple[int, ...] = (sum(one.labels.size for one in keyed.values()),)
    if first.labels.ndim > 1:
        shape = (*(int(n) + 1 for n in keys[-1]), *first.labels.shape)
        if keys != list(np.ndindex(shape[: len(keys[0])])):
            raise ValueError("The frames of images must be numbered from 0, without gaps.")
    labels = np.concatenate([one.table.index for one in keyed.values()])
    is_repeated = len(np.unique(labels)) < len(labels) or labels.max(initial=0) >= 2**31
    return series_of(
        ((key, keyed[key]) for key in keys), shape, renumber=is_repeated, remember=is_repeated
    )


def series_of(
    parts: Iterable[tuple[Frame, Objects]],
    shape: tuple[int, ...],
    *,
    renumber: bool,
    remember: bool = False,
) -> Objects:
    """Only one frame's own labels are in memory at a time."""
    from pandas import RangeIndex

    require_memory(
        12.0 * np.prod(shape, dtype=float), f"Labels of shape {shape}", "use fewer frames"
    )
    labels, tables, rulers, sizes = np.empty(shape, np.int32), {}, [], list[int]()
    originals, count = [], 0
    for frame, objects in parts:
        own, table = objects.labels.ravel(), objects.table
        if renumber:
            is_counted = table.index.equals(RangeIndex(1, len(table) + 1))
            own = own if is_counted else counted_from_one(own)[0]
            own = (own + count) * (own > 0)
            originals.append(table.index.to_numpy())
            table = table.set_axis(RangeIndex(count + 1, count + len(table) + 1, name="label"))
        labels.reshape(-1)[sum(sizes) : sum(sizes) + len(own)] = own
        tables[frame], count = table, count + len(table)
        rulers.append(ruler_of(objects))
        sizes.append(len(own))
    ruler = SeriesRuler(
        list(tables), rulers, np.array(sizes), np.concatenate(originals) if remember else None
    )
    return Objects(ruler, labels, ruler.joined(tables))


def frames_in(objects: Objects) -> dict[Frame, Objects]:
    """The reverse of `join_frames`, for points."""
    ruler, labels = ruler_of(objects), objects.labels
    assert isinstance(ruler, SeriesRuler)
    frames = objects.table[frame_columns(ruler.frame_axes)].to_numpy()
    return {
        frame: Objects(own, labels[ruler.part(n)], objects.table[(frames == frame).all(axis=1)])
        for n, (frame, own) in enumerate(zip(ruler.frames, ruler.rulers, strict=True))
    }


def is_series(signal: Signal) -> bool:
    return _EVERY in signal_provenance(signal).plane


def by_frame(signal: Signal, axes: int) -> dict[Frame, Signal]:
    """The parts of the signal of a series."""
    frames = np.column_stack([signal.attributes[name] for name in frame_columns(axes)])
    starts = np.flatnonzero(np.diff(frames, axis=0, prepend=np.nan).any(axis=1))
    parts = np.split(np.arange(len(signal)), starts[1:])
    return {tuple(frames[rows[0]].tolist()): signal.select(rows) for rows in parts}
