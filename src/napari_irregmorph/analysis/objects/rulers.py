"""The ways to measure labels: on samples or pixels, by convex hulls, and in a volume."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from copy import copy
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from napari_irregmorph.analysis.objects.outlines import hulls_of, outlines_of, shadows_of
from napari_irregmorph.analysis.objects.properties import (
    BASIC,
    Columns,
    Groups,
    angle_statistics,
    moments,
    statistics,
)
from napari_irregmorph.analysis.objects.shapes import SHAPES, shapes_of_outlines, shapes_of_pixels
from napari_irregmorph.engine.arrays import Array, Floats, Ints
from napari_irregmorph.engine.signals.graph import mesh_of
from napari_irregmorph.engine.signals.images import pixel_signal
from napari_irregmorph.engine.signals.internals import positions_of
from napari_irregmorph.engine.signals.positions import PixelPositions, lattice_of
from napari_irregmorph.engine.signals.signal import Signal

if TYPE_CHECKING:
    from pandas import DataFrame


class Pieces(NamedTuple):
    """The parts of objects, such as samples or runs of pixels, in the order of their labels."""

    label: Array
    centre: Floats
    low: Floats
    high: Floats
    area: Floats
    samples: Ints
    lowest: Array
    total: Floats
    known: Ints  # How many of the values are not missing.
    highest: Array


class Extras(NamedTuple):
    """What is measured on request."""

    properties: tuple[str, ...] = ()
    channels: Mapping[str, Array] = MappingProxyType({})
    points: Floats | None = None


def _in_order(labels: Array, wanted: Ints | None) -> Ints:
    rows = np.flatnonzero(labels if wanted is None else np.isin(labels, wanted))
    return rows[np.argsort(labels[rows], kind="stable")]


class Ruler:
    """Measures any labels on one signal. Each kind of object adds its own columns."""

    kind = "samples"  # Its name in saved work, which must never change.
    size, weight = "diameter", "area"  # The columns for percentiles, and for their weights.
    noun = "object"  # What the user calls one.
    plotted: str | None = None  # The column for a histogram, if that is not the size.
    has_heights = False  # Whether the values are heights.
    has_size_curve = False  # Whether users want D16, D50 and D84 rather than a histogram.
    space, frame_axes = 2, 0  # How many axes an object has, and how many more a series has.
    extras = Extras()
    settings: Mapping[str, float] = MappingProxyType({})  # Those that a finder used.
    has_values = True
    has_angles = False  # Whether the values are directions, which wrap at pi.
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

    def unlabelled(self, labels: Array) -> Floats:
        """The area that has no label, and the whole area. Missing values are in neither."""
        values, areas = self.contents(np.arange(len(labels)))
        areas = np.where(values == values, areas, 0)
        return np.array([areas[labels == 0].sum(), areas.sum()])

    def pieces(self, labels: Array, wanted: Ints | None) -> Pieces:
        rows = _in_order(labels, wanted)
        places, (values, areas) = self.places(rows), self.contents(rows)
        counts, is_known = np.ones(len(rows), int), values == values
        sums = np.where(is_known, values, 0.0)
        return Pieces(
            labels[rows], places, places, places, areas, counts, values, sums, is_known * 1, values
        )

    def table(self, labels: Array, wanted: Ints | None) -> DataFrame:
        """A row for each label, or for the wanted ones that occur."""
        from pandas import DataFrame, Index

        pieces = self.pieces(labels, wanted)
        starts = np.flatnonzero(pieces.label != np.insert(pieces.label, 0, 0)[:-1])

        def each(function: np.ufunc, column: Array) -> Array:
            return function.reduceat(column, starts).astype(float)

        def by_axis(places: Floats) -> Iterable[tuple[str, Floats]]:
            return zip("xyz", places.T[::-1], strict=False)

        weights, known = np.maximum(pieces.area, 1e-100), each(np.add, pieces.known)
        columns = {
            **{
                n: each(np.add, weights * c) / each(np.add, weights)
                for n, c in by_axis(pieces.centre)
            },
            **{f"{name}min": each(np.minimum, axis) for name, axis in by_axis(pieces.low)},
            **{f"{name}max": each(np.maximum, axis) for name, axis in by_axis(pieces.high)},
            self.weight: each(np.add, pieces.area),
            "count": np.add.reduceat(pieces.samples, starts),
            "min": each(np.fmin, pieces.lowest),
            "mean": each(np.add, pieces.total) / np.where(known, known, np.nan),
            "max": each(np.fmax, pieces.highest),
        }
        found = pieces.label[starts]
        index = Index(found if found.dtype == np.uint64 else found.astype(np.int64), name="label")
        table = self.complete(DataFrame(columns, index), labels)
        if self.names is not None:
            table["name"] = [self.names.get(label, "") for label in index]
        table = table if self.has_values else table.drop(columns=["min", "mean", "max"])
        return table.assign(**self._further_columns(labels, index.to_numpy()))

    def _further_columns(self, labels: Array, found: Ints) -> Columns:
        (names, channels, points), columns = self.extras, Columns()
        if names or channels or self.has_angles:
            rows = _in_order(labels, found)
            groups = Groups(np.searchsorted(found, labels[rows]), len(found))
            places, (values, areas) = self.places(rows), self.contents(rows)
            if self.has_angles:
                columns |= angle_statistics(groups, values, [*BASIC, *names])
            elif self.has_values:
                columns |= statistics(groups, values, places, names)
            columns |= moments(groups, places, areas, names) | self.shapes(labels, found, names)
            for channel, image in channels.items():
                own = statistics(
                    groups, np.asarray(image).reshape(-1)[rows], places, [*BASIC, *names]
                )
                columns |= {f"{name}_{channel}": column for name, column in own.items()}
        if points is not None:
            under = self.labels_at(labels, points)
            owners = np.searchsorted(found, under[np.isin(under, found)])
            columns["points"] = np.bincount(owners, minlength=len(found))
        return columns

    def with_extras(self, extras: Extras) -> Ruler:
        ruler = copy(self)
        ruler.extras = extras
        return ruler

    def shapes(self, labels: Array, wanted: Ints, names: Collection[str]) -> Columns:
        if not set(names) & set(SHAPES):
            return {}
        return shapes_of_outlines(self.outlines(labels, wanted), self.signal, names)

    def labels_at(self, labels: Array, places: Floats) -> Array:
        import shapely

        found = np.unique(labels[labels > 0])
        tree = shapely.STRtree(self.outlines(labels, found))
        return found[tree.query(shapely.points(places[:, ::-1]), "intersects")[1]]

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


class PixelRuler(Ruler):
    """For an image or a volume. It keeps the array as it is, since a series has many."""

    kind = "pixels"

    def __init__(self, image: Array, basis: Floats, origin: Floats) -> None:
        self.image, self.basis, self.origin = image, basis, origin
        self.space, self.weight = image.ndim, "volume" if image.ndim == 3 else "area"
        is_upright = np.array_equal(basis, np.diag(np.diag(basis)))  # Then no digit is lost.
        self._cell = float(abs(np.diag(basis).prod() if is_upright else np.linalg.det(basis)))

    @cached_property
    def signal(self) -> Signal:  # type: ignore[override]
        if self.space == 3:
            return Signal([], [])
        return pixel_signal(self.image, PixelPositions(self.image.shape, self.basis, self.origin))

    def arguments(self) -> tuple:
        return self.image, self.basis, self.origin

    def places(self, rows: Ints) -> Floats:
        return np.transpose(np.unravel_index(rows, self.image.shape)) @ self.basis.T + self.origin

    def contents(self, rows: Ints) -> tuple[Array, Floats]:
        return self.image.flat[rows], np.full(len(rows), self._cell)

    def pieces(self, labels: Array, wanted: Ints | None) -> Pieces:
        """The runs of one label along x. There are far fewer of them than of pixels."""
        is_start = np.empty(len(labels), bool)
        np.not_equal(labels[1:], labels[:-1], out=is_start[1:])
        is_start[:: self.image.shape[-1]] = True
        starts = np.flatnonzero(is_start)
        own, counts = labels[starts], np.diff(starts, append=len(labels))
        runs = _in_order(own, wanted)
        values = self.image.reshape(-1)
        lowest, highest = (extreme.reduceat(values, starts)[runs] for extreme in (np.fmin, np.fmax))
        sums, known = np.add.reduceat(values, starts, dtype=float)[runs], counts[runs]
        if np.isnan(sums).any():
            sums = np.add.reduceat(np.nan_to_num(values), starts, dtype=float)[runs]
            known = np.add.reduceat(values == values, starts, dtype=int)[runs]
        first, count = self.places(starts[runs]), counts[runs]
        last = first + np.outer(count - 1, self.basis[:, -1])
        box = np.minimum(first, last), np.maximum(first, last)
        return Pieces(
            own[runs],
            (first + last) / 2,
            *box,
            count * self._cell,
            count,
            lowest,
            sums,
            known,
            highest,
        )

    def complete(self, table: DataFrame, labels: Array) -> DataFrame:
        if self.space == 2:
            return super().complete(table, labels)
        return table.assign(diameter=np.cbrt(6 * table["volume"] / np.pi))

    def outlines(self, labels: Array, wanted: Ints) -> Array:
        image = labels.reshape(self.image.shape)
        if self.space == 3:
            return shadows_of(image, wanted, np.diag(self.basis)[1:], self.origin[1:])
        pixels = PixelPositions(self.image.shape, self.basis, self.origin)
        return outlines_of(pixel_signal(image > 0, pixels), labels, wanted)

    def shapes(self, labels: Array, wanted: Ints, names: Collection[str]) -> Columns:
        return shapes_of_pixels(labels.reshape(self.image.shape), wanted, self.basis, names)

    def labels_at(self, labels: Array, places: Floats) -> Array:
        pixels = np.floor(np.linalg.solve(self.basis, (places - self.origin).T).T + 0.5)
        pixels = pixels[((pixels >= 0) & (pixels < self.image.shape)).all(axis=1)]
        return labels.reshape(self.image.shape)[tuple(pixels.astype(np.intp).T)]
