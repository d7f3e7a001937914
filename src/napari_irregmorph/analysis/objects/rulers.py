"""The ways to measure labels: on samples or pixels, by convex hulls, and in a volume."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np

from napari_irregmorph.analysis.objects.outlines import hulls_of, outlines_of, shadows_of
from napari_irregmorph.engine.arrays import Array, Floats, Ints
from napari_irregmorph.engine.signals.graph import mesh_of
from napari_irregmorph.engine.signals.internals import positions_of
from napari_irregmorph.engine.signals.positions import lattice_of
from napari_irregmorph.engine.signals.signal import Signal

if TYPE_CHECKING:
    from pandas import DataFrame


class Ruler:
    """Measures any labels on one signal. Each kind of object adds its own columns."""

    kind = "samples"  # Its name in saved work, which must never change.
    size, weight = "diameter", "area"  # The columns for percentiles, and for their weights.
    noun = "object"  # What the user calls one.
    plotted: str | None = None  # The column for a histogram, if that is not the size.
    has_heights = False  # Whether the values are heights.
    has_size_curve = False  # Whether users want D16, D50 and D84 rather than a histogram.
    has_values = True
    # The standard deviation of the log of a percentile that the method itself causes, by weighting.
    method_error: Mapping[str, float] = MappingProxyType({})
    names: dict[int, str] | None = None  # Of the labels, if they were given as text.

    def __init__(self, signal: Signal) -> None:
        self.signal = signal

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            RULERS[cls.kind] = cls

    def arguments(self) -> tuple:
        """What makes this ruler again."""
        return (self.signal,)

    @cached_property
    def areas(self) -> Floats:
        positions = positions_of(self.signal)
        if lattice_of(positions):
            return np.full(len(positions), positions.spacing**2)
        if not len(positions):
            return np.empty(0)
        mesh = mesh_of(positions)
        return positions.for_each(mesh.areas / mesh.sizes)

    def places(self, rows: Ints) -> Floats:
        """The (y, x) or (z, y, x) of some samples."""
        return self.signal.coords[rows]

    def contents(self, rows: Ints) -> tuple[Array, Floats]:
        """The values of some samples, and their areas."""
        return self.signal.values[rows], self.areas[rows]

    def table(self, labels: Array, wanted: Ints | None) -> DataFrame:
        """A row for each label, or for the wanted ones that occur."""
        from pandas import DataFrame, Index

        rows = np.flatnonzero(labels if wanted is None else np.isin(labels, wanted))
        rows = rows[np.argsort(labels[rows], kind="stable")]
        starts = np.flatnonzero(labels[rows] != np.insert(labels[rows], 0, 0)[:-1])

        def each(function: np.ufunc, column: Array) -> Array:
            return function.reduceat(column, starts).astype(float)

        axes = dict(zip("xyz", self.places(rows).T[::-1], strict=False))
        values, areas = self.contents(rows)
        weights, is_known = np.maximum(areas, 1e-100), values == values
        known = each(np.add, is_known.astype(int))
        columns = {
            **{n: each(np.add, weights * axis) / each(np.add, weights) for n, axis in axes.items()},
            **{f"{name}min": each(np.minimum, axis) for name, axis in axes.items()},
            **{f"{name}max": each(np.maximum, axis) for name, axis in axes.items()},
            self.weight: each(np.add, areas),
            "count": np.diff(starts, append=len(rows)),
            "min": each(np.fmin, values),
            "mean": each(np.add, np.where(is_known, values, 0.0).astype(float))
            / np.where(known, known, np.nan),
            "max": each(np.fmax, values),
        }
        found = labels[rows[starts]]
        index = Index(found if found.dtype == np.uint64 else found.astype(np.int64), name="label")
        table = self.complete(DataFrame(columns, index), labels)
        if self.names is not None:
            table["name"] = [self.names.get(label, "") for label in index]
        return table if self.has_values else table.drop(columns=["min", "mean", "max"])

    def complete(self, table: DataFrame, labels: Array) -> DataFrame:
        return table.assign(diameter=2 * np.sqrt(table["area"] / np.pi))

    def outlines(self, labels: Array, wanted: Ints) -> Array:
        return outlines_of(self.signal, labels, wanted)


RULERS: dict[str, type[Ruler]] = {Ruler.kind: Ruler}


class HullRuler(Ruler):
    """For groups of points with other points or empty space between them."""

    kind = "hulls"

    @cached_property
    def areas(self) -> Floats:
        return np.ones(len(self.signal))

    def complete(self, table: DataFrame, labels: Array) -> DataFrame:
        import shapely

        area = shapely.area(self.outlines(labels, table.index.to_numpy()))
        return super().complete(table.assign(area=area), labels)

    def outlines(self, labels: Array, wanted: Ints) -> Array:
        return hulls_of(self.signal, labels, wanted)


class VolumeRuler(Ruler):
    kind, weight = "volume", "volume"

    def __init__(self, volume: Array, steps: Floats, origin: Floats) -> None:
        super().__init__(Signal([], []))
        self._volume, self._steps, self._origin = volume, steps, origin

    def arguments(self) -> tuple:
        return self._volume, self._steps, self._origin

    def places(self, rows: Ints) -> Floats:
        return np.transpose(np.unravel_index(rows, self._volume.shape)) * self._steps + self._origin

    def contents(self, rows: Ints) -> tuple[Array, Floats]:
        return self._volume.flat[rows], np.full(len(rows), self._steps.prod())

    def complete(self, table: DataFrame, labels: Array) -> DataFrame:
        return table.assign(diameter=np.cbrt(6 * table["volume"] / np.pi))

    def outlines(self, labels: Array, wanted: Ints) -> Array:
        volume = labels.reshape(self._volume.shape)
        return shadows_of(volume, wanted, self._steps[1:], self._origin[1:])
