"""The spacing of positions, both overall and locally.

All functions take distinct positions in Hilbert order.
"""

import math

import numpy as np

from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.kernels.search.hilbert import hilbert_order
from napari_irregmorph.engine.signals.extremes import are_stray
from napari_irregmorph.engine.signals.mesh import voronoi_areas

_PATCHES, _PATCH_SIZE = 16, 256
# A triangle this many times the median area spans a gap, so it does not show the spacing.
_GAP_AREA = 6
# A single spacing is used if nearly all local spacings are within this factor of it.
_UNEVEN = 3.0
_RUN, _MOST_RUNS = 16, 1 << 13


def patch_spacings(coords: Floats) -> Floats:
    """The spacings of a few patches that are spread over all positions."""
    if (stray := are_stray(coords)).any():  # They change the Hilbert order, and so the patches.
        coords = coords[~stray][hilbert_order(coords[~stray])]
    patches = [coords]
    if len(coords) > _PATCHES * _PATCH_SIZE:
        firsts = np.linspace(0, len(coords) - _PATCH_SIZE, _PATCHES).astype(int)
        patches = [coords[first : first + _PATCH_SIZE] for first in firsts]
    return np.array([_patch_spacing(patch) for patch in patches])


def spacings_in_space(coords: Floats) -> Floats:
    """The spacing around some 3-D positions, which may fill a volume, a surface or a line."""
    from scipy.spatial import KDTree

    some, far = coords[:: len(coords) // 2000 + 1], min(32, len(coords) - 1)
    near = max(far // 8, 1)
    inner, outer = KDTree(coords, balanced_tree=False).query(some, [near + 1, far + 1])[0].T
    if far < _RUN:
        return inner
    axes = int(np.clip(np.rint(np.log(far / near) / np.log(np.median(outer / inner) + 1e-9)), 1, 3))
    return outer * ((2, np.pi, 4 * np.pi / 3)[axes - 1] / far) ** (1 / axes)


def may_be_uneven(coords: Floats, patches: Floats) -> bool:
    """A quick test that avoids a triangulation for most signals."""
    count = len(coords) // _RUN
    if count < 4:
        return False
    runs = coords[: count * _RUN].reshape(count, _RUN, 2)[:: count // _MOST_RUNS + 1]
    # The median step along the Hilbert curve ignores the curve's long jumps.
    steps = np.sort(np.hypot(*np.diff(runs, axis=1).T), axis=0)[_RUN // 2 - 1]
    is_odd = np.abs(np.log(steps / np.median(steps))) > math.log(_UNEVEN)
    return bool(is_odd.sum() > len(steps) // 2000 or patches.max() > 0.8 * _UNEVEN * patches.min())


def uneven_spacings(coords: Floats, typical: float) -> Floats | None:
    """The spacing around each position, or None if ``typical`` is near enough to all of them."""
    areas, triangles = voronoi_areas(coords, typical)
    corners = triangles.T.astype(np.intp, order="C")
    counts = np.bincount(corners.ravel(), minlength=len(areas))
    for _ in range(3):  # Single areas vary widely, even at an even density.
        sums = np.bincount(corners.ravel(), np.tile(areas[corners].mean(axis=0), 3), len(areas))
        np.divide(sums, counts, out=areas, where=counts > 0)
    spacings = np.sqrt(areas)
    is_odd = np.abs(np.log(spacings / typical)) > math.log(_UNEVEN)
    # Sparse samples are few, but may cover most of the area.
    matter = is_odd.mean() > 0.05 or areas[is_odd].sum() > 0.25 * areas.sum()
    return spacings if matter and is_odd.sum() >= 2 * _RUN else None


def _patch_spacing(coords: Floats) -> float:
    from scipy.spatial import Delaunay, KDTree, QhullError

    coords = coords - coords[0]
    # Along a single line there is no area, so use the distance to a neighbour.
    neighbour = float(np.median(KDTree(coords).query(coords, k=[2])[0]))
    try:
        corners = coords[Delaunay(coords).simplices]
    except QhullError:
        return neighbour
    first, second = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    # There are two triangles for each position, so twice the area is one position's share.
    shares = np.abs(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0])
    shares = shares[shares >= 1e-4 * np.median(shares)]
    typical = np.median(shares)
    if np.mean(np.abs(shares - typical) < 1e-4 * typical) < 0.8:  # Else they lie on a lattice.
        typical = shares[shares <= _GAP_AREA * typical].mean()
    return max(neighbour, math.sqrt(typical))
