"""Finding false samples, above all those under the ground.

A gap in a canopy also makes a deep pit, so depth alone proves nothing. But the ground is a layer
that goes on, and no light passes through it.
"""

import numpy as np

from napari_irregmorph.analysis.ground.lattice import Lattice
from napari_irregmorph.analysis.ground.neighbourhoods import MeshEdges, lonely, only, planes
from napari_irregmorph.analysis.ground.walls import NEXT, are_walls
from napari_irregmorph.engine.arrays import Bools
from napari_irregmorph.engine.operators.filters import closing
from napari_irregmorph.engine.signals.signal import Signal

_DEPTH, _CLUMP_RADIUS = 2.0, 5.0  # Ditches are less deep, and real hollows are wider.
_LARGEST_CLUMP = 100.0  # Square metres.
_SMOOTH = 0.25  # The roughness of a solid surface. A canopy is rougher.
# Real ground has this many samples at its own height nearby, and this many in a wider ring.
_NEAR, _FAR, _NEAR_PEERS, _FAR_PEERS = 5.0, 30.0, 4, 2
_GENTLE = 0.2  # The slope within which a nearby sample is at the same height.
_FAR_RISE = 1.25 * _DEPTH  # A little more than a pit's depth, since ground far off may slope.
_SUPPORT = 8  # Ground may be this many cells from the next ground.


def suspects(lowest: Signal, edges: MeshEdges, cell: float, spacing: float) -> Bools:
    """The samples that must not shape the terrain. Those that fit it are taken back later."""
    z, is_suspect = lowest.values, np.zeros(len(lowest), bool)
    walls = edges.where(are_walls(np.abs(z[edges.first] - z[edges.second]), edges.length))
    walled, degree = (e.tally(e.first) + e.tally(e.second) for e in (walls, edges))
    stands_out = 2 * walled > degree

    # Scattered noise has nothing around it at its own height.
    near = max(_NEAR, _SUPPORT * spacing)
    is_suspect[
        lonely(
            lowest, np.flatnonzero(stands_out), outer=near, rise=_GENTLE * near, needed=_NEAR_PEERS
        )
    ] = True

    # A clump supports itself, but it lies under a solid surface, or its level does not go on.
    rest = only(lowest, ~is_suspect)
    filled = Lattice(lowest.coords, cell).filtered(
        closing, rest.values, max(_CLUMP_RADIUS, 2 * cell)
    )
    is_pit = filled - rest.values > _DEPTH
    clump = edges.where(
        is_pit[edges.first] & is_pit[edges.second] & (edges.length < NEXT * cell)
    ).regions()
    size = np.bincount(clump)[clump]
    is_small = (size * cell**2 < _LARGEST_CLUMP) | (size == 1)
    rows = np.flatnonzero(is_pit & is_small)
    rims = planes(only(rest, ~is_pit), lowest, rows, cell)
    is_solid = (rims.roughness < _SMOOTH) & (rims.height < -_DEPTH / 2)
    is_suspect[rows] = 2 * np.bincount(clump[rows], is_solid)[clump[rows]] >= size[rows]

    far, rest = max(_FAR, _SUPPORT * cell), only(lowest, ~is_suspect)
    rows = np.flatnonzero((is_pit | stands_out) & is_small & ~is_suspect)
    is_suspect[lonely(rest, rows, inner=far / 3, outer=far, rise=_FAR_RISE, needed=_FAR_PEERS)] = (
        True
    )
    return is_suspect & ~is_suspect.all()
