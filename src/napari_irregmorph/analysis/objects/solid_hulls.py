"""Measuring groups of points in 3-D by their convex hulls."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np

from napari_irregmorph.analysis.objects.outlines import hulls_of
from napari_irregmorph.analysis.objects.properties import Columns
from napari_irregmorph.analysis.objects.rulers import HullRuler
from napari_irregmorph.analysis.objects.shapes import SHAPES
from napari_irregmorph.engine.arrays import Array, Floats, Ints
from napari_irregmorph.engine.running import checkpoint
from napari_irregmorph.engine.signals.third_axis import in_plane

if TYPE_CHECKING:
    from pandas import DataFrame
    from scipy.spatial import ConvexHull


def _hull(coords: Floats) -> ConvexHull | None:
    """None for points in one plane."""
    from scipy.spatial import ConvexHull, QhullError

    checkpoint()
    try:
        return ConvexHull(coords - coords[0])
    except QhullError:
        return None


class SolidRuler(HullRuler):
    kind, space, weight = "solids", 3, "volume"

    def _groups(self, labels: Array, wanted: Ints) -> list[Floats]:
        rows = np.flatnonzero(np.isin(labels, wanted))
        rows = rows[np.argsort(labels[rows], kind="stable")]
        return np.split(self.places(rows), np.searchsorted(labels[rows], wanted))[1:]

    def complete(self, table: DataFrame, labels: Array) -> DataFrame:
        hulls = map(_hull, self._groups(labels, table.index.to_numpy()))
        volume = np.array([hull.volume if hull else 0.0 for hull in hulls])
        return table.assign(volume=volume, diameter=np.cbrt(6 / np.pi * volume))

    def outlines(self, labels: Array, wanted: Ints) -> Array:
        """As seen along z."""
        return hulls_of(in_plane(self.signal), labels, wanted)

    def shapes(self, labels: Array, wanted: Ints, names: Collection[str]) -> Columns:
        from scipy.spatial.distance import pdist

        if not set(names) & set(SHAPES):
            return {}
        rows = []
        for coords in self._groups(labels, wanted):
            hull = _hull(coords)
            corners = coords[hull.vertices] if hull else np.unique(coords, axis=0)
            sphere = np.cbrt(36 * np.pi * hull.volume**2) / hull.area if hull else np.nan
            rows.append((hull.area if hull else np.nan, sphere, pdist(corners).max(initial=0)))
        found = zip(
            ("perimeter", "roundness", "feret_diameter"), np.reshape(rows, (-1, 3)).T, strict=True
        )
        return {name.replace("perimeter", "surface"): c for name, c in found if name in names}

    def labels_at(self, labels: Array, places: Floats) -> Array:
        found, owners = np.unique(labels[labels > 0]), []
        for label, coords in zip(found, self._groups(labels, found), strict=True):
            if hull := _hull(coords):
                near = places[((places >= coords.min(0)) & (places <= coords.max(0))).all(axis=1)]
                heights = (near - coords[0]) @ hull.equations[:, :3].T + hull.equations[:, 3]
                owners += [label] * int(
                    (heights <= 1e-9 * np.ptp(coords, axis=0).max()).all(axis=1).sum()
                )
        return np.array(owners, labels.dtype)
