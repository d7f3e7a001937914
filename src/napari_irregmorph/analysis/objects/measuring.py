"""Measuring labelled objects."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from napari_irregmorph.analysis.objects.properties import MOMENTS, STATISTICS
from napari_irregmorph.analysis.objects.rulers import Extras, HullRuler, PixelRuler, Ruler
from napari_irregmorph.analysis.objects.shapes import SHAPES
from napari_irregmorph.analysis.objects.solid_hulls import SolidRuler
from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Floats, Ints, Spacing, frozen, is_lazy
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.operators.connected.reconstruction import beside
from napari_irregmorph.engine.operators.label_values import (
    checked_labels,
    label_type,
    numbered_names,
)
from napari_irregmorph.engine.operators.named_axes import by_named_axes
from napari_irregmorph.engine.running import stage
from napari_irregmorph.engine.signals.images import (
    as_image,
    in_memory,
    require_fits_float,
)
from napari_irregmorph.engine.signals.internals import holds_angles, positions_of, signal_provenance
from napari_irregmorph.engine.signals.kinds import Image
from napari_irregmorph.engine.signals.positions import pixel_basis
from napari_irregmorph.engine.signals.provenance import DENSITY, LABEL
from napari_irregmorph.engine.signals.signal import Signal, refuse_infinity, signal_on

if TYPE_CHECKING:
    from pandas import DataFrame, Series

_RESAMPLES = 1000
PROPERTIES = (*STATISTICS, *MOMENTS, *SHAPES)


class Objects:
    """Labelled objects and their measurements. `measure` and the ``segment_`` functions return it.

    Attributes
    ----------
    labels : array of int32, or of 64 bits if a label needs that
        The label of each sample, in the input's order, or of each pixel. 0 is no object.
    table : pandas.DataFrame
        A row for each label. ``x`` and ``y`` are the centre of its area, and ``xmin``, ``ymin``,
        ``xmax`` and ``ymax`` the range of its samples. ``area`` is in data units squared, and
        ``count`` is the number of samples. ``min``, ``mean`` and ``max`` are of their values.
    outlines : pandas.Series
        A shapely polygon or multipolygon for each label, in true (x, y) coordinates.
    signal : Signal
        The input, with the labels as the attribute ``object_id``.
    settings : dict
        The sizes and levels that `segment_round_objects` or `segment_clusters` used, by the names
        of their arguments.
    unlabelled_share : float
        The share of the area that is in no object, such as the sand between grains.

    Notes
    -----
    `write` saves the table, the outlines or the labelled points, and `to_layer` shows them.
    Do not call this class yourself: use `measure`, or `with_labels`.

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> objects = irm.measure([[3, 5, 0, 8]], [[1, 1, 0, 2]])
    >>> isinstance(objects, irm.Objects), len(objects), objects.table["area"].tolist()
    (True, 2, [2.0, 1.0])
    """

    def __init__(self, ruler: Ruler, labels: Array, table: DataFrame | None = None) -> None:
        self._ruler, self.labels = ruler, frozen(labels.astype(label_type(labels), copy=False))
        self.table = ruler.table(self.labels.ravel(), None) if table is None else table

    def __len__(self) -> int:
        return len(self.table)

    def __repr__(self) -> str:
        return f"<{len(self):,} objects, with {', '.join(self.table.columns)}>"

    def _outlines_of(self, wanted: Ints) -> Series:
        from pandas import Index, Series

        shapes = self._ruler.outlines(self.labels.ravel(), wanted) if len(wanted) else wanted
        return Series(shapes, Index(wanted, name="label"), dtype=object, name="outline")

    @cached_property
    def outlines(self) -> Series:
        return self._outlines_of(np.unique(self.table.index.to_numpy()))

    @property
    def signal(self) -> Signal:
        if self.labels.ndim > 2:
            raise TypeError("The objects of a volume or a stack have no signal; use their labels.")
        source = self._ruler.signal
        attributes = {**source.attributes, LABEL: self.labels.ravel()}
        return signal_on(positions_of(source), source.values, attributes, signal_provenance(source))

    @property
    def unlabelled_share(self) -> float:
        part, whole = self._ruler.unlabelled(self.labels.ravel())
        return float(part / (whole or 1))

    @property
    def settings(self) -> dict[str, float]:
        return dict(self._ruler.settings)

    def measure_more(
        self,
        properties: Iterable[str] | str = (),
        *,
        channels: Mapping[str, ArrayLike] | None = None,
        points: Signal | ArrayLike | None = None,
    ) -> Objects:
        """Measure the same objects with further columns. They replace those of an earlier call.

        Parameters
        ----------
        properties : list of str, or "all"
            Any of ``sum``, ``std``, ``median``, ``weighted_centroid``, ``axis_lengths``,
            ``orientation``, ``gyration_radius``, ``perimeter``, ``roundness``, ``solidity``,
            ``feret_diameter`` and ``touches_edge``. The manual's page on measurements defines them.
        channels : dict of arrays, optional
            Other values by name, each with the shape of the labels. A channel ``"gfp"`` gives
            ``min_gfp``, ``mean_gfp`` and ``max_gfp``, and likewise the first four properties.
        points : Signal or (N, D) array, optional
            Positions to count in each object, such as transcripts in cells, as (y, x) or (z, y, x)
            in data units. For a series, put the frame first, or else they count in every frame.
            The column is ``points``.

        Returns
        -------
        Objects
            The new objects. These ones are not changed.

        Examples
        --------
        >>> import napari_irregmorph as irm
        >>> objects = irm.measure([[3, 5, 0, 8]], [[1, 1, 0, 2]])
        >>> objects.measure_more(["sum"], points=[[0, 3]]).table[["sum", "points"]].to_numpy()
        array([[8., 0.],
               [8., 1.]])
        """
        given = [properties] if isinstance(properties, str) else list(properties)
        names = (
            PROPERTIES
            if given == ["all"]
            else [checks.one_of("properties", n, PROPERTIES) for n in given]
        )
        if isinstance(self._ruler, SolidRuler) and {"solidity", "touches_edge"} & set(given):
            warn("Points in 3-D have no solidity and no touches_edge, so those are left out.")
        images: dict[str, Any] = {
            str(n): data if is_lazy(data) else np.asarray(data)
            for n, data in (channels or {}).items()
        }
        for name, image in images.items():
            if np.shape(image) != self.labels.shape:
                raise ValueError(
                    f"The channel {name!r} has shape {image.shape}, not {self.labels.shape}."
                )
        places, space = None, self._ruler.space
        if points is not None:
            places = checks.floats(
                "points", points.coords if isinstance(points, Signal) else points
            )
            places = places if places.size else np.empty((0, space))
            if places.ndim != 2 or places.shape[1] not in (space, space + self._ruler.frame_axes):
                raise ValueError(f"points must have {space} columns, not the shape {places.shape}.")
        with stage(0, 1):
            ruler = self._ruler.with_extras(Extras(tuple(names), images, places))
            return Objects(ruler, self.labels)

    def with_labels(self, labels: ArrayLike) -> Objects:
        """Measure corrected labels in the same way. Only the objects that changed are measured.

        Parameters
        ----------
        labels : array of int
            The new labels, with the shape of the old ones.

        Returns
        -------
        Objects
            The new objects. These ones are not changed.
        """
        from pandas import concat

        new = checked_labels("labels", beside("labels", labels, self.labels))
        new = new.astype(label_type(new))
        differs = new != self.labels
        changed = labels_among(new[differs], self.labels[differs])
        fresh = self._ruler.table(new.ravel(), changed)
        kept = self.table.drop(changed, errors="ignore")
        result = Objects(
            self._ruler, new, concat([kept, fresh]).sort_index() if len(fresh) else kept
        )
        if "outlines" in vars(self):
            parts = (
                self.outlines.drop(changed, errors="ignore"),
                result._outlines_of(fresh.index.to_numpy()),
            )
            vars(result)["outlines"] = concat(parts).sort_index()
        return result

    def _sizes(self, by: str) -> tuple[Floats, Floats]:
        """The sizes in rising order, and their weights."""
        is_by_area = checks.one_of("by", by, ("area", "number")) == "area"
        if not len(self):
            raise ValueError("There are no objects, so they have no sizes.")
        table = self.table.sort_values(self._ruler.size)
        sizes = table[self._ruler.size].to_numpy()
        return sizes, table[self._ruler.weight].to_numpy() if is_by_area else np.ones(len(sizes))

    @overload
    def percentile(self, per_cent: float, by: str = "area") -> float: ...
    @overload
    def percentile(self, per_cent: Array | Sequence[float], by: str = "area") -> Floats: ...
    def percentile(self, per_cent: ArrayLike, by: str = "area") -> float | Floats:
        """Find the size that a given percentage of the objects does not exceed, such as D50.

        The size is the b-axis of grains, the crown diameter of trees, and otherwise the diameter of
        a disk of the same area.

        Parameters
        ----------
        per_cent : float or array
            From 0 to 100.
        by : {"area", "number"}
            With "area", each object counts as much as it covers, as in a Wolman count on a grid.
            With "number", all count the same.

        Returns
        -------
        float or array
            The size in data units.
        """
        return _weighted(per_cent, *self._sizes(by))[()]

    def interval(self, per_cent: ArrayLike, by: str = "area", confidence: float = 0.95) -> Floats:
        """Find the range in which the true `percentile` probably lies.

        It resamples the objects (a bootstrap), to allow for another patch of the same bed. For
        grains, it adds the error of the method, as measured on simulated beds of real stones. For
        other objects, errors of the segmentation are not included.

        Parameters
        ----------
        per_cent, by
            As for `percentile`.
        confidence : float, default 0.95
            The share of the resamples that the interval holds.

        Returns
        -------
        array
            The lower and the upper end, along the last axis.
        """
        if not 0 < checks.finite("confidence", confidence) < 1:
            raise ValueError(f"confidence must lie between 0 and 1, not {confidence:g}.")
        (sizes, weights), rng, found = self._sizes(by), np.random.default_rng(0), []
        for _ in range(_RESAMPLES):
            counts = np.bincount(rng.integers(len(sizes), size=len(sizes)), minlength=len(sizes))
            found.append(_weighted(per_cent, sizes[counts > 0], (counts * weights)[counts > 0]))
        errors = np.exp(rng.normal(0, self._ruler.method_error.get(by, 0), _RESAMPLES))
        return np.moveaxis(
            np.quantile(
                (np.transpose(found) * errors).T, 0.5 + confidence * np.array([-0.5, 0.5]), axis=0
            ),
            0,
            -1,
        )


def _weighted(per_cent: ArrayLike, sizes: Floats, weights: Floats) -> Any:
    share = checks.floats("per_cent", per_cent) / 100
    if not ((share >= 0) & (share <= 1)).all():
        raise ValueError(f"per_cent must be from 0 to 100, not {checks.describe(per_cent)}.")
    return np.asarray(np.interp(share * weights.sum(), np.cumsum(weights) - weights / 2, sizes))


def labels_among(*parts: Array) -> Array:
    """The labels that occur, in rising order. numpy would join int64 and uint64 as floats."""
    found = np.unique(np.concatenate([part.astype(np.uint64) for part in parts]))
    return found[found > 0].astype(label_type(found))


def ruler_of(objects: Objects) -> Ruler:
    return objects._ruler  # noqa: SLF001


def some_outlines(objects: Objects, labels: Sequence[int]) -> Series:
    """Without computing all of them, which is slow for a volume."""
    if "outlines" in vars(objects):
        return objects.outlines[list(labels)]
    return objects._outlines_of(np.array(labels, objects.table.index.dtype))  # noqa: SLF001


@by_named_axes
def measure(
    f: Signal | Image,
    labels: Signal | ArrayLike,
    *,
    spacing: Spacing | None = None,
    origin: ArrayLike | None = None,
    angles: bool | None = None,
) -> Objects:
    """Measure the position, area and values of each labelled object.

    Parameters
    ----------
    f : Signal, 2-D or 3-D array
        The samples, the image or the volume.
    labels : array of int or str
        The label of each sample or pixel, such as a result of `watershed`. 0 is no object. To
        measure a label image that has no values, give the same array as ``f`` too. The labels of a
        signal may be names, such as those of cells. They are numbered in alphabetical order, and
        the table gets the column ``name``. An empty name and ``"UNASSIGNED"`` are no object, and
        so is -1 among labels without any 0.
    spacing : float, tuple or 2 x 2 array, optional
        For an image: the pixel size in data units, by default 1.
    origin : tuple, optional
        For an image: the position of its first pixel, by default 0.
    angles : bool, optional
        Whether the values are directions in radians that wrap at pi, as for `interpolate`. Their
        mean then wraps too, and ``min`` and ``max`` are the two ends of their fan around it.

    Returns
    -------
    Objects
        `Objects.measure_more` adds shapes, other channels and counts of points. The table also
        has ``diameter``, which is that of a disk of the same area. A scattered
        sample has the area of its Voronoi cell. Missing values count for the area only. If the
        values are a `local_density`, the area and the outline are those of the convex hull. In 3-D,
        the table has ``volume`` instead of ``area``, and also ``z``, ``zmin`` and ``zmax``. The
        diameter is then that of a sphere, and the outlines are as seen along z.

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> objects = irm.measure([[3, 5, 0, 8]], [[1, 1, 0, 2]], spacing=2)
    >>> objects.table[["x", "area", "max"]].to_numpy()
    array([[1., 8., 5.],
           [6., 4., 8.]])
    """
    if isinstance(f, Signal):
        if spacing is not None or origin is not None:
            raise TypeError("spacing and origin are for images; a signal has its own coordinates.")
        flat = HullRuler if signal_provenance(f).value == DENSITY else Ruler
        ruler = (SolidRuler if f.ndim == 3 else flat)(f)
        ruler.has_angles = holds_angles(f) if angles is None else angles
        if not isinstance(labels, Signal) and _holds_text(given := np.asarray(labels)):
            labels, ruler.names = numbered_names(given)
        return Objects(ruler, checked_labels("labels", beside("labels", labels, f)).copy())
    steps = 1 if spacing is None else spacing
    if (image := as_image(f)).ndim > (2 if np.shape(steps) == (2,) else 3):
        raise ValueError(
            f"f must have two or three axes that are all in space, with a spacing for each, not "
            f"shape {image.shape}; pick one frame or channel."
        )
    require_memory(40.0 * image.size, f"Measuring {image.size:,} pixels", "crop the image")
    image = in_memory(image)
    numbers = checked_labels("labels", beside("labels", labels, image))
    image = np.zeros(image.shape, bool) if f is labels else image  # Labels may not fit a float.
    refuse_infinity("f", image)
    require_fits_float(image)
    # Corrections measure it again, so it must not change in the meantime.
    ruler = pixel_ruler(image.copy() if image.flags.writeable else image, steps, origin)
    ruler.has_values = f is not labels
    ruler.has_angles = bool(angles) and ruler.has_values
    return Objects(ruler, numbers.astype(label_type(numbers), order="C"))


def pixel_ruler(image: Array, spacing: Spacing, origin: ArrayLike | None) -> PixelRuler:
    corner = checks.floats("origin", 0 if origin is None else origin)
    if corner.shape not in ((), (image.ndim,)) or not np.isfinite(corner).all():
        raise ValueError(f"origin must be {image.ndim} numbers, not {checks.describe(origin)}.")
    is_plane = image.ndim == 2
    basis = pixel_basis(spacing) if is_plane else np.diag(checks.each_axis("spacing", spacing, 3))
    return PixelRuler(image, basis, corner + np.zeros(image.ndim))


def _holds_text(array: Array) -> bool:
    if array.dtype.kind == "O":
        return any(isinstance(item, str | bytes) for item in array.flat)
    return array.dtype.kind in "SUT"
