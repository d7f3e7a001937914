"""Joining patches into grains, by the shape of the patches and of the border between them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from napari_irregmorph.analysis.grains.facets import Facets
from napari_irregmorph.engine.arrays import Array, Floats, Ints
from napari_irregmorph.engine.running import checkpoint

# The least probability at which regions are joined, round by round. Sure joins come first, so that
# the doubtful ones are judged between large regions.
_ROUNDS = (0.95, 0.95, 0.9, 0.9, 0.85, 0.8, 0.8, 0.7, 0.7, 0.6, 0.6, *[0.5] * 4, *[0.4] * 36)
_SURE = 0.85  # Below it, only regions that are each other's best choice are joined.
_UPPER = np.triu_indices(6)
_SQUARE = np.zeros((6, 6), int)
_SQUARE[_UPPER] = _SQUARE.T[_UPPER] = np.arange(len(_UPPER[0]))

# It takes a row of features for each pair, the pairs, and each point's region.
Judge = Callable[[Floats, Ints, Ints], Floats]


def summed(index: Ints, columns: list[Array] | Floats, count: int) -> Floats:
    return np.column_stack([np.bincount(index, column, count) for column in columns])


def region_sums(facets: Facets, regions: Ints, count: int) -> Floats:
    """The moments of the points and their normals. The sums of a union are those of its parts."""
    parts = np.ascontiguousarray(np.hstack([facets.points, facets.normals]).T)
    products = [parts[i] * parts[j] for i, j in zip(*_UPPER, strict=True)]
    own = [
        facets.wide_concavity**2,
        facets.concavity**2,
        facets.concavity,
        facets.roughness,
        np.log(facets.radius),
    ]
    return summed(regions, [np.ones(len(regions)), *parts, *products, *own], count)


class Shape(NamedTuple):
    points: Floats  # How many.
    centre: Floats
    normal: Floats
    covariance: Floats  # Of the three coordinates and the three parts of the normal.
    size: Floats
    features: Floats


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
    mean = means[:, 1:7]
    covariance = means[:, 7 + _SQUARE] - mean[:, :, None] * mean[:, None]
    places, mixed, normals = (
        covariance[:, :3, :3],
        covariance[:, :3, 3:],
        covariance[:, 3:, 3:],
    )
    size, spread = (np.sqrt(np.einsum("nii->n", c).clip(0) + 1e-3) for c in (places, normals))
    # On an ellipsoid, the normal is nearly a linear function of the position.
    misfit = np.sqrt((spread**2 - _explained(places, mixed, 0.01 * size**2)).clip(0))
    convexity, spacing = np.einsum("nii->n", mixed) / size, means[:, -1]
    sparseness = np.log(size / np.sqrt(count) + 0.05) - spacing
    features = [
        np.log(count),
        spread,
        misfit,
        convexity,
        convexity / spread,
        sparseness,
        mean[:, 5],
    ]
    return Shape(
        count,
        mean[:, :3],
        mean[:, 3:],
        covariance,
        size,
        np.column_stack([*features, means[:, -3:-1], np.sqrt(means[:, -5:-3])]),
    )


def border_columns(facets: Facets, one: Ints, other: Ints) -> list[Floats]:
    """What each link between two points says about a crease or a step between them."""
    step = facets.points[other] - facets.points[one]
    length = np.sqrt(np.einsum("ij,ij->i", step, step))
    first, second = facets.normals[one], facets.normals[other]
    rise, fall = (np.einsum("ij,ij->i", normal, step) / length for normal in (first, second))
    bend = fall - rise
    both = [a[one] + a[other] for a in (facets.concavity, facets.roughness, facets.wide_concavity)]
    turn = (
        np.einsum("ij,ij->i", facets.wide_normals[other] - facets.wide_normals[one], step) / length
    )
    stretch = length / np.minimum(facets.radius[one], facets.radius[other])
    agreement = np.einsum("ij,ij->i", first, second)
    return [
        np.ones(len(one)),
        bend,
        bend > 0,
        np.abs(rise + fall),
        agreement,
        stretch,
        *both,
        # A true border is a crease all the way along, so its weakest parts matter.
        *(np.maximum(level - both[0], 0) for level in (0, 0.1)),
        np.maximum(bend + 0.2, 0),
        turn,
        first[:, 2] + second[:, 2],
    ]


def _by_pair(pairs: Ints, columns: list[Array] | Floats, count: int) -> tuple[Ints, Floats]:
    keys, index = np.unique(pairs.min(axis=0) * count + pairs.max(axis=0), return_inverse=True)
    return np.array(np.divmod(keys, count)), summed(index, columns, len(keys))


def _pair_features(sums: Floats, pairs: Ints, borders: Floats, texture: Floats) -> Floats:
    shape, contact = shape_of(sums), borders[:, 0]
    small, large = np.where(shape.points[pairs[0]] <= shape.points[pairs[1]], pairs, pairs[::-1])
    outline = np.bincount(pairs.ravel(), np.tile(contact, 2), len(sums))
    step = shape.centre[small] - shape.centre[large]
    distance = np.linalg.norm(step, axis=1) + 1e-9
    step /= distance[:, None]
    return np.column_stack(
        [
            borders[:, 1:] / contact[:, None],
            *(shape.features[end] for end in (small, large)),
            shape_of(sums[small] + sums[large]).features[:, 1:6],
            *(contact / outline[end] for end in (small, large)),
            *((shape.normal[end] * step).sum(axis=1) for end in (small, large)),
            (shape.normal[small] * shape.normal[large]).sum(axis=1),
            step[:, 2],
            np.log(contact),
            np.log(distance / (shape.size[small] + shape.size[large]) + 0.05),
            np.tile(texture, (len(contact), 1)),
        ]
    )


def joined(facets: Facets, judge: Judge) -> Ints:
    """The region of each point, after all the joins that the judge finds probable."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    regions = facets.patches()
    texture = np.percentile(facets.roughness, [15, 50])
    count, (one, other) = int(regions.max()) + 1, facets.pairs(regions)
    sums = region_sums(facets, regions, count)
    pairs, borders = _by_pair(
        regions[np.array([one, other])], border_columns(facets, one, other), count
    )
    for least in _ROUNDS:
        if not len(borders):
            break
        checkpoint()
        chance = judge(_pair_features(sums, pairs, borders, texture), pairs, regions)
        best = np.zeros(count)
        np.maximum.at(best, pairs.ravel(), np.tile(chance, 2))
        is_best = chance == best[pairs]
        chosen = pairs[
            :,
            (chance > least) & (is_best.any(axis=0) if least > _SURE else is_best.all(axis=0)),
        ]
        if not chosen.size and least == _ROUNDS[-1]:
            break
        links = coo_array((np.ones(chosen.shape[1], bool), tuple(chosen)), (count, count))
        count, new = connected_components(links, directed=False)
        new = new.astype(np.int64)
        regions, sums, pairs = new[regions], summed(new, sums.T, count), new[pairs]
        apart = pairs[0] != pairs[1]
        pairs, borders = _by_pair(pairs[:, apart], borders[apart].T, count)
    return regions
