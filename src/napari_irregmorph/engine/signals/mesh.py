"""Which positions are neighbours, and the area between them."""

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Floats, Ints
from napari_irregmorph.engine.kernels.mesh.corners import corner_areas
from napari_irregmorph.engine.kernels.mesh.delaunay import triangulate
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.signals.extremes import are_remote

# Positions this far away are triangulated separately, or the others would lose precision.
_REMOTE = 1e6


def rounding_of(coords: Floats) -> float:
    """The step between floats at the largest coordinate, ignoring stray positions."""
    remote = are_remote(coords, _REMOTE)
    return float(np.spacing(np.abs(coords[~remote] if remote.any() else coords).max(initial=0.0)))


def slack_of(coords: Floats) -> float:
    """How far rounding may have moved a position."""
    return 8 * rounding_of(coords)


def triangles_of(coords: Floats) -> Array:
    """The Delaunay triangles of distinct positions in Hilbert order; flat ones along a line."""
    checks.require_plane("This job", coords.shape[1])
    if (remote := are_remote(coords, _REMOTE)).any():
        groups = (np.flatnonzero(member).astype(np.int32) for member in (~remote, remote))
        return np.concatenate([group[triangles_of(coords[group])] for group in groups])
    triangles = _along_line(coords, slack_of(coords))
    return triangulate(coords) if triangles is None else triangles


def is_one_line(coords: Floats) -> bool:
    some = coords[:: len(coords) // 64 + 1]  # These are enough to rule out most signals.
    slack = 2 * slack_of(some)
    return all(_along_line(part, slack) is not None for part in (some, coords))


def _along_line(coords: Floats, slack: float) -> Array | None:
    """Neighbours joined by flat triangles, if all positions are on one line."""
    y, x = coords.T
    along = y if np.ptp(y) > np.ptp(x) else x
    first = coords[along.argmin()]
    dy, dx = coords[along.argmax()] - first
    if np.abs((y - first[0]) * dx - (x - first[1]) * dy).max() > 0.9 * slack * np.hypot(dy, dx):
        return None
    order = np.argsort(along).astype(np.int32)
    return np.column_stack([order, *[np.append(order[1:], order[-1:])] * 2])


def voronoi_areas(coords: Floats, spacing: float) -> tuple[Floats, Array]:
    """The areas of distinct positions in Hilbert order, and their triangles that span no gap.

    ``spacing`` is used where there is no area to measure.
    """
    require_memory(
        250 * len(coords),
        f"Computing the areas of {len(coords):,} samples",
        "thin or crop the signal",
    )
    return areas_within(coords, triangles_of(coords), spacing)


def areas_within(coords: Floats, triangles: Array, spacing: float) -> tuple[Floats, Array]:
    areas = np.zeros(len(coords))
    scratch = (
        np.zeros(len(triangles)),
        np.zeros(len(coords)),
        np.zeros(len(coords)),
        np.zeros(len(coords), np.int64),
    )
    corner_areas(coords, triangles, scratch, areas)
    if not areas.all():  # Isolated samples, or samples along one line.
        areas[areas == 0] = np.median(areas) or spacing**2
    return areas, triangles[scratch[0] > 0]


def neighbour_pairs(coords: Floats) -> tuple[Ints, Ints]:
    """Each Delaunay edge once. Four positions on a circle, as on a grid, get both diagonals."""
    require_memory(
        700 * len(coords),
        f"Finding the neighbours of {len(coords):,} samples",
        "thin or crop the signal",
    )
    corners = triangles_of(coords).astype(np.int64)
    first, second, facing = (np.roll(corners, -k, axis=1).ravel() for k in range(3))
    keys = np.minimum(first, second) * len(coords) + np.maximum(first, second)
    order = np.argsort(keys)
    is_twin = np.diff(keys[order], prepend=-1) == 0

    points = coords[:, 1] + 1j * coords[:, 0]
    angles = np.abs(
        np.angle((points[first] - points[facing]) * np.conj(points[second] - points[facing]))
    )
    one, other = order[np.flatnonzero(is_twin) - 1], order[is_twin]
    on_circle = np.abs(angles[one] + angles[other] - np.pi) < 1e-6
    once = order[~is_twin]
    return (
        np.concatenate([first[once], facing[one[on_circle]]]),
        np.concatenate([second[once], facing[other[on_circle]]]),
    )


def pixel_pairs(shape: tuple[int, int]) -> tuple[Ints, Ints]:
    """Each pair of pixels that share a side or a corner, once."""
    number = np.arange(shape[0] * shape[1]).reshape(shape)
    firsts = number[:, :-1], number[:-1], number[:-1, :-1], number[:-1, 1:]
    seconds = number[:, 1:], number[1:], number[1:, 1:], number[1:, :-1]
    return np.concatenate(firsts, axis=None), np.concatenate(seconds, axis=None)
