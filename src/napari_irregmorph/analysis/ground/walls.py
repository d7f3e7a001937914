"""Telling roofs from terraces by their outlines: a roof ends in walls, and terrain goes on."""

import numpy as np

from napari_irregmorph.analysis.ground.lattice import Lattice
from napari_irregmorph.analysis.ground.neighbourhoods import MeshEdges, lowest_in_cells, picked
from napari_irregmorph.engine.arrays import Array, Bools, Floats
from napari_irregmorph.engine.elements.flat import Disk
from napari_irregmorph.engine.operators.basic import erosion
from napari_irregmorph.engine.operators.filters import opening
from napari_irregmorph.engine.signals.internals import positions_of
from napari_irregmorph.engine.signals.signal import Signal

_WALL_HEIGHT, _WALL_SLOPE = 1.5, 1.0  # Loose earth does not stand steeper than this.
_WALLED = 0.8  # An object has walls along more than this share of its outline.
_ALL_ROUND = 0.5  # The most that the mean of its walls' directions may point one way.
_ROOF_CELL = 2.0  # Roofs that the openings miss are wide, so few samples are needed.
_EVEN = 0.2  # An even surface has steps of less than this many metres, plus this slope.
NEXT, _GAP = 3, 5  # In cells: samples this close are neighbours, and this far have a gap between.
# A bridge is narrower than twice this radius, and has room for a vehicle beneath. Both of its ends
# join the ground, so it has walls along a smaller share of its outline.
_BRIDGE_RADIUS, _HEADROOM, _BRIDGE_WALLED = 8.0, 2.5, 0.7
_SMALLEST_TERRACE = 100.0, 40  # Square metres, and samples: a few crowns may be even by chance.


def are_walls(drop: Floats, length: Floats) -> Bools:
    return (drop > _WALL_HEIGHT) & (drop > _WALL_SLOPE * length)


def _downhill(edges: MeshEdges, heights: Floats) -> tuple[Array, Array, Floats]:
    """The upper and the lower end of each edge, and the drop between them."""
    rise = heights[edges.second] - heights[edges.first]
    upper = np.where(rise > 0, edges.second, edges.first)
    return upper, edges.first + edges.second - upper, np.abs(rise)


def level_with(ground: Bools, heights: Floats, edges: MeshEdges, cell: float) -> Bools:
    """The samples of the wide, even surfaces that the ground runs onto without a step."""
    edges = edges.where(
        ~(ground[edges.first] & ground[edges.second]) & (edges.length < NEXT * cell)
    )
    step = np.abs(heights[edges.first] - heights[edges.second])
    edges = edges.where(step < _EVEN * (1 + edges.length))
    is_joint = ground[edges.first] | ground[edges.second]
    region = edges.where(~is_joint).regions()
    joints = edges.tally(region[np.where(ground[edges.first], edges.second, edges.first)[is_joint]])
    size = edges.tally(region)
    # One joint is enough: a ramp may be only one sample wide.
    return ((joints > 0) & (size > max(_SMALLEST_TERRACE[0] / cell**2, _SMALLEST_TERRACE[1])))[
        region
    ]


def overreach(
    added: Bools,
    ground: Bools,
    heights: Floats,
    edges: MeshEdges,
    cell: float,
    walled: float = _WALLED,
) -> Bools:
    """Which added samples form bridges or roofs, which hardly touch the ground."""
    edges = edges.where(added[edges.first] | added[edges.second])
    # Long edges run along the border of the data, or across a gap. There the ground may go on.
    gaps = edges.where(edges.length > _GAP * cell)
    upper, lower, drop = _downhill(edges, heights)
    is_wall = are_walls(drop, edges.length)
    region = edges.where(
        added[upper] & added[lower] & ~is_wall & (edges.length < NEXT * cell)
    ).regions()
    is_border = region[upper] != region[lower]
    walls = edges.tally(region[upper[is_border & is_wall]])
    is_joint = is_border & ~is_wall & ground[upper] & ground[lower]
    joints = edges.tally(region[upper[is_joint]]) + edges.tally(region[lower[is_joint]])
    borders = edges.tally(region[np.unique(np.append(gaps.first, gaps.second))])
    joints += 2 * borders  # Two edges cross an outline for each sample along it.
    return added & (walls > walled * (walls + joints))[region]


def bridges(samples: Signal, among: Bools, ground: Bools, edges: MeshEdges, cell: float) -> Bools:
    """The narrow decks high above the ground. With their ramps, they would pass for terraces."""
    z = np.where(ground, samples.values, np.nan)
    is_high = z - Lattice(samples.coords, cell).filtered(opening, z, _BRIDGE_RADIUS) > _HEADROOM
    return overreach(is_high & among, ground, samples.values, edges, cell, _BRIDGE_WALLED)


def enclosed(samples: Signal, ground: Bools, cell: float, max_width: float) -> Bools:
    """Which ground samples form islands with walls all round: roofs too low for the openings."""
    cell, found = max(cell, _ROOF_CELL), np.zeros(len(samples), bool)
    terrain = lowest_in_cells(picked(samples, ground), cell)
    edges = MeshEdges.of(terrain.coords)
    upper, lower, drop = _downhill(edges, terrain.values)
    # MeshEdges are longer here, because they pass under what has been removed.
    is_wall = are_walls(drop, edges.length / 2)
    if not is_wall.any():
        return found
    is_joined = drop < np.maximum(_WALL_HEIGHT / 2, _EVEN * edges.length)
    region = edges.where(is_joined & (edges.length < _GAP * cell)).regions()
    is_border = region[upper] != region[lower]
    upper, lower, is_wall = upper[is_border], lower[is_border], is_wall[is_border]
    owner = region[upper[is_wall]]
    walls = edges.tally(owner)
    outline = edges.tally(region[upper]) + edges.tally(region[lower[~is_wall]])
    outward = terrain.coords[lower[is_wall]] - terrain.coords[upper[is_wall]]
    outward /= np.hypot(*outward.T)[:, None]
    lean = np.hypot(*(np.bincount(owner, part, len(terrain)) for part in outward.T))
    size = edges.tally(region)
    is_object = (walls > _WALLED * outline) & (lean < _ALL_ROUND * walls)
    is_roof = (is_object & (size * cell**2 < 2 * max_width**2) & (2 * size < len(terrain)))[region]
    if not is_roof.any():
        return found
    roofs = erosion(picked(terrain, is_roof), Disk(2 * cell), at=positions_of(samples))
    return ground & (samples.values > roofs.values - _WALL_HEIGHT / 2)
