"""The shape of regions of the surface, from sums that add up when regions are joined."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from napari_irregmorph.analysis.grains.facets import Facets
from napari_irregmorph.engine.arrays import Array, Floats, Ints

Features = dict[str, Array]  # The named inputs of a network, with an entry for each case.
_UPPER = np.triu_indices(6)
_SQUARE = np.zeros((6, 6), int)
_SQUARE[_UPPER] = _SQUARE.T[_UPPER] = np.arange(len(_UPPER[0]))
_MEANS = ("concavity", "roughness", "broad concavity", "broad roughness")
_SQUARES = ("concavity", "wide concavity", "broad concavity")


def summed(index: Ints, columns: Iterable[Array], count: int) -> Floats:
    return np.column_stack([np.bincount(index, column, count) for column in columns])


def dot(one: Floats, other: Floats) -> Floats:
    return np.einsum("ij,ij->i", one, other)


def prefixed(prefix: str, features: Features, rows: Ints | slice = slice(None)) -> Features:
    return {f"{prefix} {name}": column[rows] for name, column in features.items()}


def region_sums(facets: Facets, regions: Ints, count: int) -> Floats:
    """The moments of the points and their normals, and the sums of their other properties."""
    parts = np.ascontiguousarray(np.hstack([facets.points, facets.normals]).T)
    products = (parts[i] * parts[j] for i, j in zip(*_UPPER, strict=True))
    own = [getattr(facets, name.replace(" ", "_")) for name in _MEANS]
    own += [getattr(facets, name.replace(" ", "_")) ** 2 for name in _SQUARES]
    columns = np.ones(len(regions)), *parts, *products, *own, np.log(facets.radius)
    return summed(regions, columns, count)


class Shape(NamedTuple):
    points: Floats  # How many.
    centre: Floats
    normal: Floats
    covariance: Floats  # Of the three coordinates and the three parts of the normal.
    size: Floats
    features: Features


def _explained(places: Floats, mixed: Floats, damping: Floats) -> Floats:
    """The variance that a linear fit explains. This is Cholesky's method, written out for speed."""
    rest, right, total = (
        places.transpose(1, 2, 0).copy(),
        mixed.transpose(1, 2, 0).copy(),
        0 * damping,
    )
    for k in range(3):
        pivot = rest[k, k] + damping
        total += (right[k] ** 2).sum(axis=0) / pivot
        for row in range(k + 1, 3):
            factor = rest[row, k] / pivot
            rest[row] -= factor * rest[k]
            right[row] -= factor * right[k]
    return total


def shape_of(sums: Floats) -> Shape:
    count = np.maximum(sums[:, 0], 1)
    means = sums / count[:, None]
    mean, own = means[:, 1:7], means[:, 28:].T
    covariance = means[:, 7 + _SQUARE] - mean[:, :, None] * mean[:, None]
    places, mixed, normals = covariance[:, :3, :3], covariance[:, :3, 3:], covariance[:, 3:, 3:]
    size, spread = (np.sqrt(np.einsum("nii->n", c).clip(0) + 1e-3) for c in (places, normals))
    convexity, normal = np.einsum("nii->n", mixed) / size, mean[:, 3:]
    thickness = dot(np.einsum("nij,nj->ni", places, normal), normal) / (dot(normal, normal) + 0.01)
    features = {
        "log of points": np.log(count),
        "spread of normals": spread,
        # On an ellipsoid, the normal is nearly a linear function of the position.
        "misfit": np.sqrt((spread**2 - _explained(places, mixed, 0.01 * size**2)).clip(0)),
        "convexity": convexity,
        "convexity per spread": convexity / spread,
        "sparseness": np.log(size / np.sqrt(count) + 0.05) - own[-1],
        "thickness": np.sqrt(thickness.clip(0)) / size,
        "elongation": np.einsum("nij,nij->n", places, places) / size**4,
        "facing up": normal[:, 2],
        **dict(zip(_MEANS, own, strict=False)),
        **{
            f"RMS {name}": np.sqrt(c) for name, c in zip(_SQUARES, own[len(_MEANS) :], strict=False)
        },
    }
    return Shape(count, mean[:, :3], normal, covariance, size, features)
