"""Joining patches into grains, by the shape of the patches and of the border between them."""

from collections.abc import Callable

import numpy as np

from napari_irregmorph.analysis.grains.borders import Borders
from napari_irregmorph.analysis.grains.facets import Facets
from napari_irregmorph.analysis.grains.moments import (
    Features,
    dot,
    prefixed,
    region_sums,
    shape_of,
    summed,
)
from napari_irregmorph.engine.arrays import Floats, Ints
from napari_irregmorph.engine.running import checkpoint

# The least probability at which regions are joined, round by round. Sure joins come first, so that
# the doubtful ones are judged between large regions.
_ROUNDS = (0.97, 0.95, 0.95, 0.9, 0.9, 0.85, 0.8, 0.8, 0.7, 0.7, 0.6, 0.6, *[0.5] * 4, *[0.4] * 36)
_SURE = 0.85  # Below it, only regions that are each other's best choice are joined.
_ALL_ROUND = ("bend", "stretch", "concavity", "broad concavity", "roughness")
_OF_UNION = (
    "spread of normals",
    "misfit",
    "convexity",
    "convexity per spread",
    "sparseness",
    "thickness",
    "elongation",
)

# It takes the features of the pairs, the pairs, and each point's region.
Judge = Callable[[Features, Ints, Ints], Floats]


def _pair_features(sums: Floats, borders: Borders, texture: dict[str, float]) -> Features:
    shape, pairs, contact, count = shape_of(sums), borders.pairs, borders.contact, len(sums)
    is_in_order = np.less_equal(*shape.points[pairs])
    small, large = np.where(is_in_order, pairs, pairs[::-1])
    links, outline = (
        dict(zip(borders.names, borders.links.T, strict=True)),
        borders.around(contact, count) + 1e-9,
    )
    # A border is judged beside its regions' other borders, and a region beside its neighbours.
    own = shape.features | {
        f"{name} all round": borders.around(links[name], count) / outline for name in _ALL_ROUND
    }
    sizes = contact * np.log(shape.points)[pairs[::-1]]
    own["log of neighbours' points"] = borders.around(sizes, count) / outline

    step = shape.centre[small] - shape.centre[large]
    distance = np.sqrt(dot(step, step)) + 1e-9
    step /= distance[:, None]
    union, (first, second) = shape_of(sums[small] + sums[large]), borders.side_features(shape)
    rims = borders.sides / contact[:, None]
    rise = rims[:, :, :3].mean(axis=0) - (shape.centre[small] + shape.centre[large]) / 2
    features = prefixed("border's", {name: column / contact for name, column in links.items()})
    for name, end, is_first in (
        ("smaller's", small, is_in_order),
        ("larger's", large, ~is_in_order),
    ):
        side = {key: np.where(is_first, first[key], second[key]) for key in first}
        side["share of outline"] = contact / outline[end]
        side["facing along the pair"] = dot(shape.normal[end], step)
        features |= prefixed(name, own, end) | prefixed(name, side)
    return features | {
        **prefixed("union's", {name: union.features[name] for name in _OF_UNION}),
        "agreement of regions": dot(shape.normal[small], shape.normal[large]),
        "agreement of rims": dot(rims[0, :, 3:6], rims[1, :, 3:6]),
        "ridge between centres": np.tanh(
            dot(rise, shape.normal[small] + shape.normal[large]) / distance
        ),
        "slope between centres": step[:, 2],
        "log of contact": np.log(contact),
        "log of distance": np.log(distance / (shape.size[small] + shape.size[large]) + 0.05),
        **{name: np.full(len(contact), value) for name, value in texture.items()},
    }


def joined(facets: Facets, judge: Judge) -> Ints:
    """The region of each point, after all the joins that the judge finds probable."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    regions = facets.patches()
    count = int(regions.max()) + 1
    sums, borders = region_sums(facets, regions, count), Borders.between(facets, regions, count)
    for least in _ROUNDS:
        if not (pairs := borders.pairs).size:
            break
        checkpoint()
        chance = judge(_pair_features(sums, borders, facets.texture), pairs, regions)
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
        regions, sums = new[regions], summed(new, sums.T, count)
        borders = borders.after_joining(new, count)
    return regions
