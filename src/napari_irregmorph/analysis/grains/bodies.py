"""What the visible part of a grain says about the whole of it."""

from typing import NamedTuple

import numpy as np

from napari_irregmorph.analysis.grains.borders import link_features
from napari_irregmorph.analysis.grains.facets import Facets
from napari_irregmorph.analysis.grains.moments import (
    Features,
    dot,
    prefixed,
    region_sums,
    shape_of,
    summed,
)
from napari_irregmorph.engine.arrays import Array, Floats, Ints

_AXES = ("third axis", "second axis", "first axis")
# The normals of a shell point away from its centre. Their mean is 0 if it is closed, and 0.5 for
# half a ball.
_SHELL, _OPENINGS = 0.8, (0.28, 0.38)


class Bodies(NamedTuple):
    features: Features  # These depend on nothing but a region and its rim.
    surroundings: Features
    cut: Floats  # How much of the outline is the edge of the scan.
    closure: Floats  # 1 if the grain was scanned from all sides, and 0 from one side.
    width: Floats  # Four standard deviations along the second main axis, in voxels.
    extents: Floats  # Along the three main axes, the shortest first, without stray points.
    azimuth: Floats  # Of the first main axis, in degrees clockwise from +y.


def bodies_of(facets: Facets, regions: Ints, count: int) -> Bodies:
    shape = shape_of(region_sums(facets, regions, count))
    places, mixed, normals = (
        shape.covariance[:, a : a + 3, b : b + 3] for a, b in ((0, 0), (0, 3), (3, 3))
    )
    variances, axes = np.linalg.eigh(places)
    spans = np.sqrt(variances.clip(0) + 0.02)
    # The normals of a grain that is seen up to its widest part turn all the way out.
    turning, spread = (np.einsum("nia,nij,nja->na", axes, c, axes) for c in (mixed, normals))
    offsets = facets.points - shape.centre[regions]
    local = np.einsum("nia,ni->na", axes[regions], offsets) / spans[regions]
    squares, ends = local * local, np.zeros((6, count))
    for end, along in zip(ends, [*local.T, *-local.T], strict=True):
        np.maximum.at(end, regions, along)
    along_axes = {
        "turning of normals": turning / spans,
        "spread of normals": np.sqrt(spread.clip(0)),
        "facing": np.abs(np.einsum("nia,ni->na", axes, shape.normal)),
        "steepness": np.abs(axes[:, 2]),
        "skew": np.log1p(
            np.abs(summed(regions, (squares * local).T, count)) / shape.points[:, None]
        ),
        "tails": np.log1p(summed(regions, (squares * squares).T, count) / shape.points[:, None]),
        "extent": np.log1p(ends[:3] + ends[3:]).T,
    }
    features = shape.features | {
        f"{name}, {axis}": columns[:, k]
        for name, columns in along_axes.items()
        for k, axis in enumerate(_AXES)
    }
    features["flatness"], features["length"] = np.log(spans[:, [0, 2]] / spans[:, 1:2]).T

    one, other = facets.pairs(regions)
    own, step = regions[one], facets.points[other] - facets.points[one]
    rise, out = step[:, 2] / facets.radius[one], offsets[one] / spans[own, 1:2]
    rim = link_features(facets, one, other) | {
        "step up": np.tanh(rise),
        "share below its neighbour": rise > 0.3,
        "height": out[:, 2],
        "rise": dot(out, shape.normal[own]),
        "own facing up": facets.normals[one, 2],
        "facing out": np.tanh(dot(out, facets.normals[one])),
        "neighbour facing in": np.tanh(dot(out, facets.broad_normals[other])),
    }
    contact = np.bincount(own, minlength=count)

    def around(columns: Features) -> Features:
        return {name: np.bincount(own, c, count) / (contact + 1) for name, c in columns.items()}

    features |= prefixed("rim's", around(rim))
    features["length of rim"] = np.log1p(contact / np.sqrt(shape.points))
    beside = regions[other]
    neighbours = {
        name: shape.features[name][beside]
        for name in ("log of points", "convexity", "spread of normals")
    }
    neighbours["agreement"] = dot(shape.normal[own], shape.normal[beside])
    neighbours["rise"] = np.tanh(
        dot(shape.centre[beside] - shape.centre[own], shape.normal[own]) / shape.size[own]
    )
    surroundings = prefixed("neighbours'", around(neighbours))
    surroundings |= {name: np.full(count, value) for name, value in facets.texture.items()}

    azimuth = np.degrees(np.arctan2(axes[:, 1, 2], axes[:, 0, 2])) % 180
    ends = np.minimum(ends, 2)  # A filled ellipse ends at two standard deviations.
    cut = np.log1p(np.bincount(regions, facets.is_at_edge, count) / np.sqrt(shape.points))
    facing = dot(offsets, facets.normals) / np.sqrt(dot(offsets, offsets) + 0.01)
    outward = summed(regions, [*(facets.normals.T * np.sign(facing)), np.abs(facing)], count)
    outward = outward / shape.points[:, None]
    opening = np.linalg.norm(outward[:, :3], axis=1)
    closure = np.interp(opening, _OPENINGS, (1, 0)) * (outward[:, 3] > _SHELL)
    return Bodies(
        features,
        surroundings,
        cut,
        closure,
        4 * spans[:, 1],
        (ends[:3] + ends[3:]).T * spans,
        azimuth,
    )


def usual_widths(widths: Floats, points: Array) -> Floats:
    """The widths below which a half, and 85%, of the points of some grains lie."""
    if not len(widths):
        return np.ones(2)
    return np.percentile(widths, [50, 85], weights=points, method="inverted_cdf")


def features_for_axes(bodies: Bodies, usual: Floats) -> Features:
    """What looks large for its bed has probably little hidden, and what looks small has much."""
    beside_usual, beside_large = np.log(bodies.width / usual[:, None])
    return bodies.features | {
        "width in its bed": beside_usual,
        "width among the large": beside_large,
        "cut by the edge": bodies.cut,
    }
