"""Measurements that are sums over an object's samples: of their values, and of their positions."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.angles import angle_of, doubled, wrapped
from napari_irregmorph.engine.arrays import Array, Floats, Ints

Columns = dict[str, Array]
BASIC = "min", "mean", "max"
STATISTICS = "sum", "std", "median", "weighted_centroid"
MOMENTS = "axis_lengths", "orientation", "gyration_radius"


class Groups(NamedTuple):
    owner: Ints  # The row of each sample's object.
    size: int

    def total(self, column: Array) -> Floats:
        return np.bincount(self.owner, column, self.size).astype(float)

    def mean(self, column: Array, weights: Array) -> Floats:
        total = self.total(weights)
        return self.total(column * weights) / np.where(total, total, np.nan)


def statistics(groups: Groups, values: Array, places: Floats, names: Collection[str]) -> Columns:
    """Missing values are left out."""
    from pandas import Series

    by_object, columns = Series(values, dtype=float).groupby(groups.owner), Columns()
    for name in (*BASIC, "sum", "std", "median"):
        if name in names:
            found = by_object.std(ddof=0) if name == "std" else by_object.agg(name)
            columns[name] = found.to_numpy()
    if "weighted_centroid" in names:
        weights = np.nan_to_num(values.astype(float))
        # With weights of both signs, the mean may lie anywhere.
        weights *= (groups.total(weights < 0) * groups.total(weights > 0) == 0)[groups.owner]
        for axis, along in zip("xyz", places.T[::-1], strict=False):
            columns[f"weighted_{axis}"] = groups.mean(along, weights)
    return columns


def angle_statistics(groups: Groups, angles: Array, names: Collection[str]) -> Columns:
    """For directions that wrap at pi. Each counts by how far it is turned from its object's mean.

    So ``min`` and ``max`` are the two ends of their fan, and ``min`` is the larger number if that
    fan holds the angle 0. Sums of angles mean nothing, and are left out.
    """
    is_known = angles == angles
    mean = angle_of(*(groups.mean(np.nan_to_num(part), is_known) for part in doubled(angles)))
    turns = wrapped(angles - mean[groups.owner] + np.pi / 2) - np.pi / 2
    wanted = set(names) - {"mean", "sum", "weighted_centroid"}
    columns = statistics(groups, turns, np.empty((0, 0)), wanted)
    return {n: c if n == "std" else wrapped(mean + c) for n, c in columns.items()} | {"mean": mean}


def moments(groups: Groups, places: Floats, areas: Floats, names: Collection[str]) -> Columns:
    """The axes are those of the solid ellipse or ellipsoid that has the same second moments."""
    if not set(names) & set(MOMENTS):
        return {}
    weights, count, columns = np.maximum(areas, 1e-100), places.shape[1], Columns()
    offsets = [axis - groups.mean(axis, weights)[groups.owner] for axis in places.T]
    covariance = np.array([[groups.mean(a * b, weights) for a in offsets] for b in offsets]).T
    variances, axes = np.linalg.eigh(covariance)
    if "axis_lengths" in names:
        lengths = 2 * np.sqrt((count + 2) * variances.clip(0)).T[::-1]
        titles = ("major", *["middle"] * (count - 2), "minor")
        columns |= {f"{title}_axis": length for title, length in zip(titles, lengths, strict=True)}
    if "orientation" in names:
        *up, y, x = axes[:, :, -1].T
        columns["orientation"] = np.degrees(np.arctan2(y, x)).round(9) % 180
        if up:
            columns["inclination"] = np.degrees(np.arctan2(np.abs(up[0]), np.hypot(y, x)))
    if "gyration_radius" in names:
        columns["gyration_radius"] = np.sqrt(variances.clip(0).sum(axis=1))
    return columns
