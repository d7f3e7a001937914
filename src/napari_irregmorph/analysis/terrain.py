"""Terrain, surface and canopy height rasters of a survey."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from napari_irregmorph.analysis.ground.classification import (
    SLOPE,
    GroundSamples,
    find_ground,
    height_in_metres,
    metre_in,
    prepared,
)
from napari_irregmorph.analysis.ground.las_classes import are_noise, classes_of
from napari_irregmorph.analysis.ground.lattice import (
    are_beside,
    numbered_cells,
    one_in_each,
    widened,
)
from napari_irregmorph.analysis.ground.neighbourhoods import lonely, planes
from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Bools, Floats, Ints
from napari_irregmorph.engine.backends.points.between_samples import linear
from napari_irregmorph.engine.elements.flat import Disk
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.operators.basic import dilation
from napari_irregmorph.engine.running import silently, stage
from napari_irregmorph.engine.signals.grid import Grid, grid_axes, note_elevations, snapped_grid
from napari_irregmorph.engine.signals.internals import signal_provenance, subset
from napari_irregmorph.engine.signals.signal import Signal

PRODUCTS = "terrain", "surface", "canopy"
NO_GROUND = (
    "None of the points is ground, so there is no terrain. If you chose the ground by its class, "
    "check that the points have that class, or let the filter find the ground."
)
_ALONE = 5.0  # Metres. A point with no other this near is a bird or a false return.
_STOREYS = 8
_SUNKEN, _FEW = 1.0, 0.005  # Metres, and a share of the pixels.
_FILLED = 1.5  # Empty pixels are filled up to this many cells from a point.


class TerrainModels(NamedTuple):
    """Three float32 images on one `Grid`, in the unit of the survey's heights. NaN is no data.

    Attributes
    ----------
    grid : Grid
        The pixels. Their edges are at whole multiples of the pixel size.
    terrain : array
        The height of the ground (DTM).
    surface : array
        The height of the highest point in each pixel, or of the terrain where it is bare (DSM).
    canopy : array
        The surface minus the terrain, but at least zero (CHM). It includes buildings.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> field = irm.Signal.from_image(np.full((30, 30), 100.0))
    >>> grid, terrain, surface, canopy = irm.terrain_models(field, pixel=2)
    >>> terrain.shape == grid.shape, float(canopy.max())
    (True, 0.0)
    """

    grid: Grid
    terrain: Floats
    surface: Floats
    canopy: Floats


def terrain_models(
    signal: Signal,
    *,
    pixel: float | None = None,
    ground: ArrayLike | None = None,
    max_width: float | None = None,
    slope: float = SLOPE,
    tolerance: float | None = None,
    cell: float | None = None,
    reclassify: bool = False,
) -> TerrainModels:
    """Make terrain, surface and canopy height images from airborne LiDAR in memory.

    Parameters
    ----------
    signal : Signal
        The points, with their heights as the values.
    pixel : float, optional
        The pixel size, in the unit of x and y. The default is a round number near the spacing of
        the points, and at least 0.5 m.
    ground : (N,) array of bool, optional
        Which points are ground. By default, `ground_filter` finds them.
    max_width, slope, tolerance, cell, reclassify
        As for `ground_filter`. Gaps in the ground are filled up to 1.5 times ``max_width``.

    Returns
    -------
    TerrainModels
        A named tuple of ``grid``, ``terrain``, ``surface`` and ``canopy``.

    Notes
    -----
    The terrain is linear between the ground points. Points that are classed as noise, and single
    points far from all others, are left out of the surface. Where there are no points, as on a
    lake, the surface and the canopy are NaN. For files of any size, see `terrain_products`.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> heights = np.full((30, 30), 100.0)
    >>> heights[10:16, 10:16] += 8  # A building.
    >>> models = irm.terrain_models(irm.Signal.from_image(heights), pixel=2)
    >>> models.grid.origin, float(models.terrain.max()), float(models.canopy.max())
    ((1.0, 1.0), 100.0, 8.0)
    """
    pixel = None if pixel is None else checks.positive("pixel", pixel)
    with stage(0, 1):
        survey = prepared(signal, max_width, slope, tolerance, cell)
        if not len(survey.samples):
            raise ValueError("signal has no points with a height.")
        metre, coords = metre_in(signal.unit), signal.coords[survey.order]
        box = np.array([[axis.min(), axis.max()] for axis in coords.T]).T
        side = pixel or default_pixel(survey.settings.cell * metre)
        note_elevations(grid := snapped_grid(box, side, signal_provenance(signal)), signal)
        count = float(grid.shape[0]) * grid.shape[1]
        require_memory(60 * count, f"A raster of {count:,.0f} pixels", "use larger pixels")
        with stage(0, 0.7):
            scene = scene_of(signal, survey, ground, reclassify)
        if not len(scene.ground):
            raise ValueError(NO_GROUND)
        with stage(0.7, 1):
            return TerrainModels(grid, *scene.images(grid))


def default_pixel(cell: float) -> float:
    """The first of 1, 2, 5, 10 and so on that is not much smaller than the filter's cell."""
    power = 10.0 ** math.floor(math.log10(0.8 * cell))
    return next(float(f"{k * power:g}") for k in (1, 2, 5, 10) if k * power >= 0.8 * cell)


class Scene(NamedTuple):
    """The ground and what stands on it, in metres."""

    ground: Signal
    objects: Signal
    cell: float
    max_gap: float
    metre: float  # In the unit of x.
    height_unit: float  # In metres.

    def images(self, grid: Grid) -> Floats:
        """The three products. A pixel has the same values in any grid of the same lattice."""
        side = grid.spacing[0] / self.metre
        pad = math.ceil(_FILLED * self.cell / side)
        origin = np.divide(grid.origin, self.metre) - pad * side
        wide = Grid(np.add(grid.shape, 2 * pad), spacing=side, origin=origin)
        terrain, top = (
            linear(self._ground_for(wide), wide, self.max_gap),
            np.full(wide.shape, np.nan),
        )
        is_bare = np.zeros(wide.shape, bool)
        for points in (self.ground, self.objects):
            # The corner's number is exact, so tiles agree about the points on a pixel's edge.
            corner = np.round(origin / side - 0.5)
            y, x = (
                np.floor(axis / side + 1e-6) - at
                for axis, at in zip(points.coords.T, corner, strict=True)
            )
            inside = (y >= 0) & (y < wide.shape[0]) & (x >= 0) & (x < wide.shape[1])
            pixels = (y * wide.shape[1] + x)[inside].astype(np.intp)
            if points is self.ground:
                is_bare.reshape(-1)[pixels] = True
            else:
                np.fmax.at(top.reshape(-1), pixels, points.values[inside])
        self._extend(terrain, wide, np.isnan(terrain) & (is_bare | ~np.isnan(top)))
        above = np.where(is_bare, np.fmax(top - terrain, 0), top - terrain)
        if np.count_nonzero(above < -_SUNKEN) > _FEW * np.count_nonzero(~np.isnan(above)):
            warn(
                "In many pixels, all the points lie more than 1 m below the terrain. If they are "
                "water or road, count their classes (9 and 11) as ground too."
            )
        above = _filled(above, ~np.isnan(terrain), pad)
        images = np.array([terrain, terrain + above, np.maximum(above, 0)])[:, pad:-pad, pad:-pad]
        return (images / self.height_unit).astype(np.float32)

    def _ground_for(self, grid: Grid) -> Signal:
        """Far outside the grid, only the ground beside a gap can be a corner of its triangles."""
        (y, x), (down, across) = self.ground.coords.T, grid_axes(grid)
        is_inside = (y >= down[0]) & (y <= down[-1]) & (x >= across[0]) & (x <= across[-1])
        if np.count_nonzero(is_inside) >= 0.95 * len(y):
            return self.ground
        is_solid = np.ones(len(y), bool)
        return subset(
            self.ground, are_beside(self.ground.coords, is_inside, is_solid, 2 * self.cell)
        )

    def _extend(self, terrain: Floats, grid: Grid, wanted: Bools) -> None:
        """Continue the terrain beyond the outermost ground, to the pixels that hold points."""
        if wanted.any() and len(self.ground):
            places = [axis[i] for axis, i in zip(grid_axes(grid), np.nonzero(wanted), strict=True)]
            level = Signal(np.column_stack(places), np.zeros(len(places[0])))
            rows = np.arange(len(level))
            terrain[wanted] = -planes(self.ground, level, rows, self.cell, damping=1).height


def scene_of(
    signal: Signal, survey: GroundSamples, ground: ArrayLike | None, reclassify: bool
) -> Scene:
    samples, order, settings, _ = survey
    if ground is None:
        is_ground = find_ground(signal, survey, reclassify)
    elif (mask := np.asarray(ground)).dtype != bool or mask.shape != (len(signal),):
        raise ValueError(
            f"ground must be True or False for each of the {len(signal):,} points, but it has the "
            f"shape {mask.shape} and the type {mask.dtype}."
        )
    else:
        is_ground = mask[order]
    is_object = ~is_ground & (reclassify | ~are_noise(classes_of(signal))[order])
    is_object[_alone(samples, is_object, max(_ALONE, 4 * settings.cell))] = False
    return Scene(
        subset(samples, is_ground),
        subset(samples, is_object),
        settings.cell,
        1.5 * settings.max_width,
        metre_in(signal.unit),
        height_in_metres(signal),
    )


def _alone(samples: Signal, among: Bools, reach: float) -> Ints:
    """Those samples with no other within reach, and twice as far up or down."""
    if not len(samples):
        return np.empty(0, np.int64)
    cells, count = numbered_cells(samples.coords, side := reach / np.sqrt(2))
    # Two samples in one box are company for each other, so only a few need a search.
    least = np.full(count, np.inf)
    np.minimum.at(least, cells, samples.values)
    storeys = np.minimum((samples.values - least[cells]) / (2 * reach), _STOREYS - 1).astype(
        np.int64
    )
    boxes = cells * _STOREYS + storeys
    among = among & ((np.bincount(boxes)[boxes] == 1) | (storeys == _STOREYS - 1))
    if not len(rows := np.flatnonzero(among)):
        return rows
    some = one_in_each(cells, count)
    marks = Signal(samples.coords[rows], np.zeros(len(rows)))
    with silently():
        near = dilation(marks, Disk(reach + 1.5 * side), at=samples.coords[some]).values
        around = np.flatnonzero(~np.isnan(near)[cells])
        own = np.searchsorted(around, rows)
        return around[
            lonely(subset(samples, around), own, outer=reach, rise=2 * reach, needed=2, sign=1.0)
        ]


def _filled(image: Floats, allowed: Bools, rounds: int) -> Floats:
    """Give empty pixels the mean of their known neighbours, one ring of pixels in each round."""
    image, allowed = np.pad(image, 1, constant_values=np.nan), np.pad(allowed, 1)
    steps = (np.argwhere(np.ones((3, 3))) - 1) @ (image.shape[1], 1)
    for _ in range(rounds):
        is_known = ~np.isnan(image)
        pixels = np.flatnonzero(widened(is_known) & allowed & ~is_known)
        total = sum(np.nan_to_num(image.take(pixels + step)) for step in steps)
        image.reshape(-1)[pixels] = total / sum(is_known.take(pixels + step) for step in steps)
    return image[1:-1, 1:-1]
