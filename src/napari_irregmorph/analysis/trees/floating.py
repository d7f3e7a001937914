"""Returns from clouds and birds, which float above the canopy. Lengths are in metres."""

import itertools

import numpy as np

from napari_irregmorph.analysis.ground.lattice import numbered_cells
from napari_irregmorph.engine.arrays import Bools, Floats

_VOXEL = 5.0  # Points are one body if their voxels touch.
_HIGHEST_BASE = 70.0  # A crown that touches nothing begins below this height.
_OPAQUE = 0.4  # A crown gives at least this share of the returns from the cells that it covers.


def are_floating(coords: Floats, heights: Floats, cell: float) -> Bools:
    """``heights`` are above the ground. NaN is ignored."""
    from pandas import factorize
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    found, rows = np.zeros(len(heights), bool), np.flatnonzero(heights >= _VOXEL)
    if not len(rows) or np.nanmin(heights) >= _HIGHEST_BASE:  # Then the terrain is wrong.
        return found
    strides = np.array([2**38, 2**14, 1])
    y, x = ((axis[rows] // _VOXEL - axis.min() // _VOXEL).astype(np.int64) + 1 for axis in coords.T)
    level = np.minimum(heights[rows] // _VOXEL, strides[1] - 2).astype(np.int64)
    voxel, keys = factorize(y * strides[0] + x * strides[1] + level, sort=True)
    steps = np.array(list(itertools.product((-1, 0, 1), repeat=3)))[14:] @ strides
    other = np.searchsorted(keys, wanted := keys[:, None] + steps).clip(max=len(keys) - 1)
    one, which = np.nonzero(keys[other] == wanted)
    links = coo_array((np.ones(len(one), bool), (one, other[one, which])), (len(keys),) * 2)
    count, bodies = connected_components(links, directed=False)
    base = np.full(count, np.inf)
    np.minimum.at(base, bodies, keys % strides[1] * _VOXEL)
    is_detached = (base[bodies] > _VOXEL)[voxel]
    if not is_detached.any():
        return found

    rows, body = rows[is_detached], bodies[voxel[is_detached]]
    cells, size = numbered_cells(coords, cell)
    covered = np.unique(body.astype(np.int64) * size + cells[rows])
    returns = np.bincount(cells[~np.isnan(heights)], minlength=size)[covered % size]
    share = np.bincount(body, minlength=count) / np.bincount(covered // size, returns, count).clip(
        1
    )
    found[rows] = ((share < _OPAQUE) | (base >= _HIGHEST_BASE))[body]
    return found
