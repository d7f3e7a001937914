"""The borders between regions of the surface: their creases, their steps and their two sides."""

from typing import NamedTuple

import numpy as np

from napari_irregmorph.analysis.grains.facets import Facets
from napari_irregmorph.analysis.grains.moments import Features, Shape, dot, summed
from napari_irregmorph.engine.arrays import Array, Floats, Ints


def link_features(facets: Facets, one: Ints, other: Ints) -> Features:
    """What each link between two points says about a crease or a step between them."""
    step = facets.points[other] - facets.points[one]
    length = np.sqrt(dot(step, step))
    step /= length[:, None]
    first, second = facets.normals[one], facets.normals[other]
    rise, fall = dot(first, step), dot(second, step)
    stretch = length / np.minimum(facets.radius[one], facets.radius[other])
    concavity, roughness, wide, broad, broad_roughness = (
        column[one] + column[other]
        for column in (
            *(facets.concavity, facets.roughness, facets.wide_concavity),
            *(facets.broad_concavity, facets.broad_roughness),
        )
    )
    return {
        "bend": fall - rise,
        "share that bends inward": fall > rise,
        "inward bend": np.maximum(fall - rise + 0.2, 0),
        "step": np.abs(rise + fall),
        "agreement of normals": dot(first, second),
        "stretch": np.minimum(stretch, 4),
        "long stretch": np.clip(stretch - 1.2, 0, 1),
        "concavity": concavity,
        "roughness": roughness,
        "wide concavity": wide,
        "broad concavity": broad,
        "broad roughness": broad_roughness,
        # A true border is a crease all the way along, so its weakest parts matter.
        "convex part": np.maximum(-concavity, 0),
        "nearly flat part": np.maximum(0.1 - concavity, 0),
        "smooth part": np.maximum(0.2 - roughness, 0),
        "broadly convex part": np.maximum(-broad, 0),
        "wide bend": dot(facets.wide_normals[other] - facets.wide_normals[one], step),
        "broad bend": dot(facets.broad_normals[other] - facets.broad_normals[one], step),
        "facing up": first[:, 2] + second[:, 2],
    }


class Borders(NamedTuple):
    """Sums over the links between each pair of regions that touch."""

    pairs: Ints  # Two rows; the lower region is in the first.
    contact: Array  # The number of links.
    names: tuple[str, ...]
    links: Floats  # A column for each name.
    sides: Floats  # For both regions: the position, normal and local radius of their rim.

    @classmethod
    def between(cls, facets: Facets, regions: Ints, count: int) -> "Borders":
        ends = np.array(facets.pairs(regions))
        ends = np.where(regions[ends[0]] < regions[ends[1]], ends, ends[::-1])
        pairs, index = _distinct(regions[ends], count)
        links, size = link_features(facets, *ends), pairs.shape[1]
        rim = *facets.points.T, *facets.normals.T, facets.radius
        sides = [summed(index, (column[end] for column in rim), size) for end in ends]
        contact = np.bincount(index, minlength=size).astype(float)
        sums = summed(index, links.values(), size)
        return cls(pairs, contact, tuple(links), sums, np.array(sides))

    def after_joining(self, new: Ints, count: int) -> "Borders":
        """``new`` is the region that each region has become."""
        rows = np.flatnonzero(np.not_equal(*new[self.pairs]))
        pairs, sides = new[self.pairs[:, rows]], self.sides[:, rows]
        sides = np.where((pairs[0] < pairs[1])[:, None], sides, sides[::-1])
        pairs, index = _distinct(np.sort(pairs, axis=0), count)
        size = pairs.shape[1]
        contact, links = np.bincount(index, self.contact[rows], size), self.links[rows]
        sides = np.array([summed(index, side.T, size) for side in sides])
        return Borders(pairs, contact, self.names, summed(index, links.T, size), sides)

    def around(self, column: Array, count: int) -> Array:
        """For each region, the sum over its borders of a column, or of a row for each side."""
        return np.bincount(
            self.pairs.ravel(), np.broadcast_to(column, self.pairs.shape).ravel(), count
        )

    def side_features(self, shape: Shape) -> list[Features]:
        """How the rim of each side lies to its own region, and to the other one."""
        means, found = self.sides / self.contact[:, None], []
        for (own, other), (mine, theirs) in ((self.pairs, means), (self.pairs[::-1], means[::-1])):
            place, normal, size = mine[:, :3], mine[:, 3:6], shape.size[own]
            out, over = place - shape.centre[own], shape.centre[other] - place
            radius, step = mine[:, 6] + theirs[:, 6], theirs[:, :3] - place
            reach, beyond = (np.sqrt(dot(way, way) + 0.1) for way in (out, over))
            found.append(
                {
                    "distance of rim": reach / size,
                    "rise of rim": dot(out, shape.normal[own]) / size,
                    "height of rim": out[:, 2] / size,
                    "rim facing out": dot(out, normal) / reach,
                    "rim facing up": normal[:, 2],
                    "rim facing like the region": dot(normal, shape.normal[own]),
                    "rim facing the other region": dot(over, normal) / beyond,
                    "agreement along rim": dot(normal, normal),
                    "step from rim": np.tanh(dot(step, normal) / radius),
                    "step up from rim": np.tanh(step[:, 2] / radius),
                    "sparseness of rim": np.log(2 * mine[:, 6] / radius),
                }
            )
        return found


def _distinct(pairs: Ints, count: int) -> tuple[Ints, Ints]:
    keys, index = np.unique(pairs[0] * count + pairs[1], return_inverse=True)
    return np.array(np.divmod(keys, count)), index
