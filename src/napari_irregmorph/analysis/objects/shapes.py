"""Measurements of an object's border and of its convex hull, in true units."""

import itertools
from collections.abc import Collection

import numpy as np

from napari_irregmorph.analysis.objects.properties import Columns
from napari_irregmorph.engine.arrays import Array, Bools, Floats, Ints
from napari_irregmorph.engine.operators.labels import boxes_of
from napari_irregmorph.engine.running import checkpoint
from napari_irregmorph.engine.signals.signal import Signal

SHAPES = "perimeter", "roundness", "solidity", "feret_diameter", "touches_edge"
_DIRECTIONS = 4000


def _chosen(names: Collection[str], space: int, size: Floats, found: Columns) -> Columns:
    if "perimeter" in found:
        ball = np.sqrt(4 * np.pi * size) if space == 2 else np.cbrt(36 * np.pi * size**2)
        # A few pixels can seem rounder than a disk.
        found["roundness"] = np.minimum(ball / found["perimeter"], 1) ** (2 if space == 2 else 1)
    title = {"perimeter": "surface"} if space == 3 else {}
    return {title.get(name, name): found[name] for name in SHAPES if name in names}


def _crofton_weights(basis: Floats) -> tuple[Ints, Floats]:
    """The steps to half of the neighbours, and the border that one crossing of each stands for."""
    space = len(basis)
    steps = np.array(list(itertools.product((-1, 0, 1), repeat=space)))[3**space // 2 + 1 :]
    true, share = steps @ basis.T, (np.arange(_DIRECTIONS) + 0.5) / _DIRECTIONS
    lengths = np.linalg.norm(true, axis=1)
    if space == 2:
        directions = np.array([np.sin(np.pi * share), np.cos(np.pi * share)])
    else:  # A spiral covers half of the sphere evenly.
        turn, ring = np.pi * (3 - np.sqrt(5)) * np.arange(_DIRECTIONS), np.sqrt(1 - share**2)
        directions = np.array([share, ring * np.sin(turn), ring * np.cos(turn)])
    nearest = np.abs(true / lengths[:, None] @ directions).argmax(axis=0)
    shares = np.bincount(nearest, minlength=len(steps)) / _DIRECTIONS
    return steps, (np.pi / 2 if space == 2 else 2) * shares * abs(np.linalg.det(basis)) / lengths


def _hull_measures(mask: Bools, basis: Floats) -> tuple[float, float]:
    """The solidity and the largest Feret diameter. The mask has a margin of background."""
    from scipy.spatial import ConvexHull
    from scipy.spatial.distance import pdist

    faces = [
        np.argwhere(np.diff(mask, axis=axis)) + shift
        for axis, shift in enumerate(np.eye(mask.ndim) / 2)
    ]
    hull, others = ConvexHull(np.vstack(faces)), np.argwhere(~mask)
    for planes in np.array_split(hull.equations, len(hull.equations) // 16 + 1):
        others = others[(others @ planes[:, :-1].T + planes[:, -1] < 1e-9).all(axis=1)]
    return mask.sum() / (mask.sum() + len(others)), pdist(
        hull.points[hull.vertices] @ basis.T
    ).max()


def shapes_of_pixels(labels: Array, wanted: Ints, basis: Floats, names: Collection[str]) -> Columns:
    if not set(names) & set(SHAPES):
        return {}
    boxes, (steps, weights) = dict(boxes_of(labels)), _crofton_weights(basis)
    found = {name: np.zeros(len(wanted)) for name in ("size", *SHAPES)}
    for row, label in enumerate(wanted.tolist()):
        checkpoint()
        mask = np.pad(labels[boxes[label]] == label, 1)
        found["size"][row] = mask.sum() * abs(np.linalg.det(basis))
        crossings = [np.count_nonzero(mask != np.roll(mask, s, range(mask.ndim))) for s in steps]
        found["perimeter"][row] = crossings @ weights
        if "solidity" in names or "feret_diameter" in names:
            found["solidity"][row], found["feret_diameter"][row] = _hull_measures(mask, basis)
        sides = zip(boxes[label], labels.shape, strict=True)
        found["touches_edge"][row] = any(n > 1 and (s.start == 0 or s.stop == n) for s, n in sides)
    return _chosen(
        names, labels.ndim, found["size"], found | {"touches_edge": found["touches_edge"] > 0}
    )


def shapes_of_outlines(outlines: Array, signal: Signal, names: Collection[str]) -> Columns:
    """An object touches the edge if it is within one spacing of the hull of all the samples."""
    import shapely
    from scipy.spatial.distance import pdist

    hulls, area = shapely.convex_hull(outlines), shapely.area(outlines)
    found = {"perimeter": shapely.length(outlines), "solidity": area / shapely.area(hulls)}
    found["feret_diameter"] = np.array([pdist(shapely.get_coordinates(h)).max() for h in hulls])
    found["touches_edge"] = np.zeros(len(outlines), bool)
    if "touches_edge" in names and len(outlines):
        edge = shapely.linestrings(
            np.repeat(signal.coords[:, ::-1], 2, axis=0)
        ).convex_hull.boundary
        found["touches_edge"] = ~(shapely.distance(outlines, edge) > signal.spacing)
    return _chosen(names, 2, area, found)
