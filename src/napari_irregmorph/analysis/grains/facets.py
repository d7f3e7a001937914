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


class Facets(NamedTuple):
    """Points are (y, x, z) in voxels. Each is the mean of the samples in one voxel."""

    points: Floats
    owner: Ints  # For each sample, its point.
    voxel: float
    near: Ints
    radius: Floats  # The mean distance to the neighbours.
    normals: Floats
    concavity: Floats
    roughness: Floats
    wide_normals: Floats  # These two are averaged over the neighbours, to see past small bumps.
    wide_concavity: Floats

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
        own = (array[rows] for array in self[4:])
        return Facets(self.points[rows], rows[:0], self.voxel, near, *own), rows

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


def _facets(samples: Floats, voxel: float) -> tuple[Facets, float]:
    """Also returns the noise, which is infinite if the neighbours all lie on one scan line."""
    from scipy.spatial import KDTree

    points, owner = _in_voxels(samples, voxel)
    if len(points) <= NEIGHBOURS:
        raise ValueError(f"There are only {len(points)} distinct points, too few to find grains.")
    tree = KDTree(points, balanced_tree=False, compact_nodes=False)
    distances, near = (a[:, 1:] for a in tree.query(points, NEIGHBOURS + 1, workers=thread_count()))
    checkpoint()
    near, radius = np.ascontiguousarray(near), distances.mean(axis=1)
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
    wide = np.column_stack([column[near].mean(axis=1) for column in (*normals.T, concavity)])
    shape = radius, normals, concavity, roughness, wide[:, :3], wide[:, 3]
    return Facets(points, owner, voxel, near, *shape), float(noise)


def facets_of(samples: Floats, spacing: float, voxel: float | None) -> Facets:
    """Without a ``voxel`` size, the smallest is taken at which the surface is clear."""
    facets, noise = _facets(samples, voxel or 0.75 * spacing)
    while not voxel and noise > _ROUGHEST and len(facets.points) > _FEWEST:
        coarser, left = _facets(samples, max(1.4 * facets.voxel, 1.3 * spacing))
        if left > _WORTH_IT * noise:  # What seems to be noise is now the grains themselves.
            break
        facets, noise = coarser, left
    return facets
