"""What the visible part of a grain says about the whole of it."""

from typing import NamedTuple

import numpy as np

from napari_irregmorph.analysis.grains.facets import Facets
from napari_irregmorph.analysis.grains.merging import border_columns, region_sums, shape_of, summed
from napari_irregmorph.engine.arrays import Floats, Ints


class Bodies(NamedTuple):
    features: Floats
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
    facing = np.abs(np.einsum("nia,ni->na", axes, shape.normal))
    local = (
        np.einsum("nia,ni->na", axes[regions], facets.points - shape.centre[regions])
        / spans[regions]
    )
    tails = summed(regions, [*(local.T**3), *(local.T**4)], count) / shape.points[:, None]

    one, other = facets.pairs(regions)
    rise = (facets.points[other, 2] - facets.points[one, 2]) / facets.radius[one]
    depth = (shape.centre[regions[one], 2] - facets.points[one, 2]) / spans[regions[one], 1]
    rim = [*border_columns(facets, one, other), rise, depth, facets.normals[one, 2]]
    border = summed(regions[one], rim, count)
    contact = border[:, :1]
    features = [
        shape.features,
        np.log(spans[:, [0, 2]] / spans[:, 1:2]),
        *(turning / spans, np.sqrt(spread.clip(0)), facing, np.abs(axes[:, 2])),
        np.log1p(np.abs(tails)),
        np.log1p(contact / np.sqrt(shape.points[:, None])),
        border[:, 1:] / (contact + 1),
    ]
    azimuth = np.degrees(np.arctan2(axes[:, 1, 2], axes[:, 0, 2])) % 180
    ends = np.zeros((6, count))
    for end, along in zip(ends, [*local.T, *-local.T], strict=True):
        np.maximum.at(end, regions, along)
    ends = np.minimum(ends, 2)  # A filled ellipse ends at two standard deviations.
    return Bodies(np.hstack(features), 4 * spans[:, 1], (ends[:3] + ends[3:]).T * spans, azimuth)
