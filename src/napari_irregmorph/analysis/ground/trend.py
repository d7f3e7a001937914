"""The hillside on which everything stands. Once it is subtracted, a tilt makes no difference."""

import numpy as np

from napari_irregmorph.analysis.ground.neighbourhoods import MeshEdges, lowest_in_cells
from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.signals.mesh import triangles_of
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.signal import Signal

_FACET = 3.0  # The side of the triangles whose slopes are measured, unless the data is sparser.
_VOTES = 64  # Triangles in one median.
_NODE_STEP = 4  # In facets.
_FATNESS = 0.2  # Twice the area over a squared side. Thinner triangles have no reliable slope.


def trend_at(coords: Floats, lowest: Signal, cell: float) -> Floats:
    """A smooth surface that has the median slope of the data around each place.

    Walls and crowns are too few to move a median, and the sides of a roof cancel out. So the
    surface follows hills, and ignores buildings and cliffs.
    """
    from scipy.spatial import KDTree

    facet = max(_FACET, 3 * cell)
    places, slopes = _facets(lowest_in_cells(lowest, facet))
    if len(places) < _VOTES / 8:
        return np.zeros(len(coords))

    # The nodes are the corners of the occupied squares of a lattice that all tiles share.
    step = _NODE_STEP * facet
    squares = np.floor(coords / step)
    keys = squares.view(complex).ravel()
    starts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
    keys, corners = np.unique(keys[starts, None] + (0, 1j, 1, 1 + 1j), return_inverse=True)
    nodes = keys.view(float).reshape(-1, 2) * step
    nearest = KDTree(places, balanced_tree=False, compact_nodes=False).query(
        nodes, min(_VOTES, len(places))
    )[1]
    heights = _integrated(nodes, np.median(slopes[nearest], axis=1))[corners.reshape(-1, 4)]

    a, b, c, d = np.repeat(heights.T, np.diff(starts, append=len(coords)), axis=1)
    down, across = (coords / step - squares).T
    return (a + (b - a) * across) * (1 - down) + (c + (d - c) * across) * down


def _facets(samples: Signal) -> tuple[Floats, Floats]:
    """The centres and the gradients of the triangles between samples."""
    first, *others = np.ascontiguousarray(triangles_of(samples.coords).T)
    (y, x, z), (v, u, w) = (
        [column[corner] - column[first] for column in (samples.y, samples.x, samples.values)]
        for corner in others
    )
    area = y * u - x * v
    rows = np.flatnonzero(np.abs(area) > _FATNESS * np.maximum(y * y + x * x, v * v + u * u))
    centres = samples.coords[first] + np.column_stack([y + v, x + u]) / 3
    return centres[rows], np.column_stack([z * u - x * w, y * w - z * v])[rows] / area[rows, None]


def _integrated(nodes: Floats, slopes: Floats) -> Floats:
    """The heights whose slopes between neighbouring nodes fit the given ones best."""
    from scipy.sparse import coo_array, identity
    from scipy.sparse.linalg import spsolve

    order = Positions(nodes).order
    edges = MeshEdges.of(nodes[order], with_hull=True)
    first, second, rows = order[edges.first], order[edges.second], np.arange(len(edges.first))
    rises = ((slopes[first] + slopes[second]) / 2 * (nodes[second] - nodes[first])).sum(axis=1)
    weights = edges.length.min() / edges.length
    entries = np.append(weights, -weights), (np.tile(rows, 2), np.append(second, first))
    system = coo_array(entries, (len(rows), len(nodes))).tocsc()
    # Slopes leave the mean height open. The small diagonal term makes it zero.
    normal = system.T @ system + 1e-11 * identity(len(nodes), format="csc")
    return spsolve(normal, system.T @ (weights * rises), permc_spec="MMD_AT_PLUS_A")
