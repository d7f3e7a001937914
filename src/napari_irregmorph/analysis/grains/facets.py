"""The scanned surface in 3-D: its normals, its creases, and small patches that cross no crease.

Neighbours are found in 3-D, so a step separates them, and an overhang does no harm.
"""

from typing import Any, NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Array, Bools, Floats, Ints
from napari_irregmorph.engine.running import checkpoint, thread_count

NEIGHBOURS = 12
_CLOSEST = 6  # The neighbours that form patches, and that touch across their borders.
_ROUGHEST = 0.1  # The scatter about a local plane, in local radii, at which normals still work.
_WORTH_IT = 0.93  # Larger voxels must bring the noise down to this share.
_THINNEST = 0.25  # The width over the length of a neighbourhood. Below it, it is one scan line.
_FEWEST = 3000  # Points. A scan is not thinned further than this.
_BROAD = 2.6  # Voxels. At this scale, a crease between grains shows and the bumps on them do not.
# A point is stray if its third neighbour is this many times as far as theirs are, or as is usual.
_LONELY, _LONELIER = 5.0, 12.0


class Facets(NamedTuple):
    """Points are (y, x, z) in voxels. Each is the mean of the samples in one voxel."""

    points: Floats
    owner: Ints  # For each sample, its point. -1 is a stray return.
    voxel: float
    texture: dict[str, float]  # How rough the whole scan is.
    near: Ints
    radius: Floats  # The mean distance to the neighbours.
    normals: Floats
    concavity: Floats
    roughness: Floats
    wide_normals: Floats  # These two are averaged over the neighbours, to see past small bumps.
    wide_concavity: Floats
    broad_normals: Floats  # These three are from larger voxels.
    broad_concavity: Floats
    broad_roughness: Floats
    is_at_edge: Bools  # Of the whole scan, seen from above.

    def pairs(self, labels: Array) -> tuple[Ints, Ints]:
        """The close neighbours that have different labels."""
        rows, columns = np.nonzero(labels[self.near[:, : _CLOSEST + 2]] != labels[:, None])
        return rows, self.near[rows, columns]

    def around(self, keep: Bools) -> tuple["Facets", Ints]:
        """Some points and their neighbours, and which rows they were. They own no samples."""
        is_needed = keep.copy()
        is_needed[self.near[keep]] = True
        rows, index = np.flatnonzero(is_needed), np.cumsum(is_needed) - 1
        near = np.where(is_needed[self.near[rows]], index[self.near[rows]], index[rows, None])
        own: list[Array] = [array[rows] for array in self[5:]]
        return Facets(self.points[rows], rows[:0], self.voxel, self.texture, near, *own), rows

    def patches(self) -> Ints:
        """A watershed of the concavity: each point joins its most convex neighbour."""
        rows = np.arange(len(self.points))
        choices = np.column_stack([rows, self.near[:, :_CLOSEST]])
        parent = choices[rows, self.concavity[choices].argmin(axis=1)]
        while not np.array_equal(above := parent[parent], parent):
            parent = above
        return (np.cumsum(parent == rows) - 1)[parent]


def _in_voxels(samples: Floats, voxel: float) -> tuple[Floats, Ints]:
    scaled = (samples - np.median(samples, axis=0)) / voxel
    cells = np.floor(scaled).clip(-(2**20), 2**20 - 1).astype(np.int64) + 2**20
    owner = np.unique(cells @ (2**42, 2**21, 1), return_inverse=True)[1]
    sums = np.column_stack([np.bincount(owner, axis) for axis in scaled.T])
    return (sums / np.bincount(owner)[:, None]).round(6), owner


def _flattest(a: Array, b: Array, c: Array, d: Array, e: Array, f: Array) -> tuple[Array, Array]:
    """The axis of least variance of [[a, d, e], [d, b, f], [e, f, c]], and the other two's product.

    That axis is the main one of the adjugate matrix, so a few squarings find it.
    """
    a, b, c, d, e, f = (
        b * c - f * f,
        a * c - e * e,
        a * b - d * d,
        e * f - c * d,
        d * f - b * e,
        d * e - a * f,
    )
    product = a + b + c
    for _ in range(3):
        trace = a + b + c + 1e-30
        a, b, c, d, e, f = (entry / trace for entry in (a, b, c, d, e, f))
        a, b, c, d, e, f = (
            *(a * a + d * d + e * e, d * d + b * b + f * f, e * e + f * f + c * c),
            *(a * d + d * b + e * f, a * e + d * f + e * c, d * e + b * f + f * c),
        )
    axis = np.where(c >= np.maximum(a, b), [e, f, c + 1e-12], np.where(a > b, [a, d, e], [d, b, f]))
    return (axis / np.linalg.norm(axis, axis=0) * np.where(axis[2] < 0, -1, 1)).T, product


class _Surface(NamedTuple):
    near: Ints
    radius: Floats
    normals: Floats
    concavity: Floats
    roughness: Floats
    noise: float  # It is infinite if the neighbours all lie on one scan line.


def _nearest(points: Floats) -> tuple[Floats, Ints]:
    from scipy.spatial import KDTree

    tree = KDTree(points, balanced_tree=False, compact_nodes=False)
    distances, near = tree.query(points, NEIGHBOURS + 1, workers=thread_count())
    checkpoint()
    return distances[:, 1:], np.ascontiguousarray(near[:, 1:])


def _surface(points: Floats, distances: Floats, near: Ints) -> _Surface:
    radius = distances.mean(axis=1)
    steps = [
        (axis[near] - axis[:, None]).astype(np.float32) for axis in np.ascontiguousarray(points.T)
    ]
    means = [step.sum(axis=1) / (NEIGHBOURS + 1) for step in steps]
    moments = [
        (np.einsum("ij,ij->i", steps[i], steps[j]) / (NEIGHBOURS + 1) - means[i] * means[j])
        / radius**2
        for i, j in ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))
    ]
    normals, product = _flattest(*moments)
    # On a steep side, "up" does not tell outside from inside, but the flatter surface nearby does.
    steep, guide = np.flatnonzero(normals[:, 2] < 0.35), normals * normals[:, 2:]
    for _ in range(3):
        guide[steep] = guide[near[steep]].mean(axis=1)
    normals[steep] *= np.where((normals[steep] * guide[steep]).sum(axis=1) < 0, -1, 1)[:, None]

    lifts: Any = sum(step * normals[:, k, None].astype(np.float32) for k, step in enumerate(steps))
    concavity, roughness = lifts.mean(axis=1) / radius, lifts.std(axis=1) / radius
    concavity = (concavity + concavity[near[:, :_CLOSEST]].sum(axis=1)) / (_CLOSEST + 1)
    width = np.median(np.sqrt(np.maximum(product, 0)) / sum(moments[:3]))
    # Noise is everywhere, but the edges of grains are not. So the smoother places are judged.
    noise = np.percentile(roughness, 25) if width > _THINNEST else np.inf
    return _Surface(near, radius, normals, concavity, roughness, float(noise))


def _fine_surface(samples: Floats, voxel: float) -> tuple[Floats, Ints, _Surface]:
    points, owner = _in_voxels(samples, voxel)
    if len(points) <= NEIGHBOURS:
        raise ValueError(f"There are only {len(points)} distinct points, too few to find grains.")
    distances, near = _nearest(points)
    third = distances[:, 2]
    doubts = np.flatnonzero(third > _LONELY / 2 * (usual := np.median(third)))
    limits = np.minimum(_LONELY * np.percentile(third[near[doubts]], 25, axis=1), _LONELIER * usual)
    is_kept = np.ones(len(points), bool)
    is_kept[doubts] = third[doubts] <= limits
    if NEIGHBOURS < is_kept.sum() < len(points):
        owner, points = np.where(is_kept, np.cumsum(is_kept) - 1, -1)[owner], points[is_kept]
        distances, near = _nearest(points)
    return points, owner, _surface(points, distances, near)


def _at_edge(places: Floats, radius: Floats) -> Bools:
    """Near the smallest polygon around the scan that has its sides in steps of ten degrees."""
    found = np.zeros(len(places), bool)
    for angle in np.radians(np.arange(0, 180, 10)):
        along = places @ (np.sin(angle), np.cos(angle))
        found |= np.minimum(along - along.min(), along.max() - along) < 2 * radius
    return found


def facets_of(samples: Floats, spacing: float, voxel: float | None) -> Facets:
    """Without a ``voxel`` size, the smallest is taken at which the surface is clear."""
    size = voxel or 0.75 * spacing
    points, owner, fine = _fine_surface(samples, size)
    while not voxel and fine.noise > _ROUGHEST and len(points) > _FEWEST:
        coarser = _fine_surface(samples, larger := max(1.4 * size, 1.3 * spacing))
        if coarser[2].noise > _WORTH_IT * fine.noise:  # What seems to be noise is now the grains.
            break
        size, (points, owner, fine) = larger, coarser

    blocks, block = _in_voxels(points, _BROAD * np.median(fine.radius) / 1.7)
    if len(blocks) > NEIGHBOURS:
        broad = _surface(blocks, *_nearest(blocks))
    else:
        broad, block = fine, np.arange(len(points))
    wide = np.column_stack([c[fine.near].mean(axis=1) for c in (*fine.normals.T, fine.concavity)])
    texture = {
        f"{name} roughness, lowest {share}%": float(np.percentile(surface.roughness, share))
        for name, surface in (("fine", fine), ("broad", broad))
        for share in (15, 50)
    }
    own: list[Array] = [*fine[:5], wide[:, :3], wide[:, 3], *(c[block] for c in broad[2:5])]
    own.append(_at_edge(points[:, :2], fine.radius))
    return Facets(points, owner, size, texture, *own)
