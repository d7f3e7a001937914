"""How far from the terrain a sample may lie, and the last test, of every sample against it."""

import numpy as np

from napari_irregmorph.analysis.ground.neighbourhoods import Stacks, only, planes
from napari_irregmorph.engine.arrays import Bools, Floats
from napari_irregmorph.engine.elements.flat import Disk
from napari_irregmorph.engine.operators.basic import dilation, erosion
from napari_irregmorph.engine.running import silently
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.signal import Signal

_BLOCK = 32  # The side, in cells, of the squares in which the scatter is measured.
# A tolerance that is found from the data has this range. The lowest samples of the cells scatter
# half as much as all samples do, and sparse samples miss the small bumps between them.
_RANGE, _TIMES_ROUGHNESS, _TIMES_CELL = (0.1, 0.5), 5.0, 0.3
# The lowest of many noisy samples lies deeper, and scatters less. Beyond this many in a cell, the
# tolerance grows with this power of their number, up to this factor.
_CROWD = 4, 0.45, 2.5
_ON_SLOPES = 0.5  # The share of one cell's rise, and of the roughness, that a sample may be off.
_AROUND = 2.0  # In cells: the terrain that gives the range of heights at a place.
# Under something this tall, low returns are more often undergrowth than noise, so only this share
# of the tolerance is allowed.
_CANOPY = 2.0, 0.6
_SCANNER = 0.15  # But not less than this, which the noise of a scanner can reach.
_BROKEN = 0.5  # Terrain that is rougher than this has a step, which no plane describes.


class Tolerance:
    """The given tolerance, or one that follows the local scatter of the bare ground."""

    def __init__(
        self, lowest: Signal, is_bare: Bools, cell: float, spacing: float, given: float | None
    ) -> None:
        self._cell, self._least, self._given = cell, _TIMES_CELL * spacing, given
        if given is not None:
            return
        is_measured = np.floor(lowest.coords / cell) @ (1, 3) % 8 == 0  # Every eighth is enough.
        rows = np.flatnonzero(is_bare & is_measured)
        roughness = planes(only(lowest, is_bare), lowest, rows, cell).roughness
        keys = self._blocks_of(lowest.coords[rows])
        order = np.lexsort((roughness, keys))
        keys, starts, counts = np.unique(keys[order], return_index=True, return_counts=True)
        self._keys = np.append(keys, np.inf)
        self._usual = np.append(roughness[order[starts + counts // 2]], 0)

    def _blocks_of(self, coords: Floats) -> Floats:
        return np.floor(coords / (_BLOCK * self._cell)) @ (2.0**26, 1.0)

    def share_under(self, cover: Floats) -> Floats:
        return np.where((cover > _CANOPY[0]) & (self._given is None), _CANOPY[1], 1)

    def at(self, coords: Floats, crowding: Floats | float = 1.0) -> Floats:
        if self._given is not None:
            return np.full(len(coords), self._given)
        wanted = self._blocks_of(coords)
        found = np.searchsorted(self._keys, wanted)
        scatter = _TIMES_ROUGHNESS * crowding * self._usual[found] * (self._keys[found] == wanted)
        return np.maximum(scatter, self._least).clip(*_RANGE)


def _narrowed(limit: Floats, share: Floats) -> Floats:
    return np.maximum(share * limit, np.minimum(limit, _SCANNER))


def on_terrain(
    terrain: Signal, samples: Signal, stacks: Stacks, tolerance: Tolerance, cell: float
) -> Bools:
    """Which samples lie on the terrain, within a tolerance that grows with slope and roughness."""
    z, (cells, sizes, tops) = samples.values, stacks
    if not len(terrain):
        return np.zeros(len(z), bool)
    centres = (np.floor(samples.coords[tops] / cell) + 0.5) * cell
    places = Positions(centres)
    with silently():
        high, low = (
            op(terrain, Disk(_AROUND * cell), at=places).values for op in (dilation, erosion)
        )
    share = tolerance.share_under(z[tops] - high)
    is_open = share == 1
    crowding = np.where(is_open, (sizes / _CROWD[0]) ** _CROWD[1], 1).clip(1, _CROWD[2])
    allowed = tolerance.at(centres, crowding)

    # Most samples are clearly on smooth ground, or clearly far from it, and need no plane.
    ground = (z > (high - allowed)[cells]) & (z < (low + _narrowed(allowed, share))[cells])
    rows = np.flatnonzero(~ground & (z < (2 * high - low + 3 * allowed)[cells]))
    height, slope, roughness, _ = planes(terrain, samples, rows, cell)
    cells, z = cells[rows], z[rows]
    limit = allowed[cells] + _ON_SLOPES * (slope * cell + roughness)
    is_on_a_step = is_open[cells] & (roughness > _BROKEN) & (low[cells] <= z) & (z <= high[cells])
    ground[rows] = is_on_a_step | (
        (height < _narrowed(limit, share[cells])) & (height > -2 * limit)
    )
    return ground
