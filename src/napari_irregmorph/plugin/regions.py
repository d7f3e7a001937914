"""The distance of each point to a region in another layer."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Bools, Floats
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.running import report, stage
from napari_irregmorph.plugin.drawn import regions_of
from napari_irregmorph.plugin.extraction import all_points, full_resolution, is_points
from napari_irregmorph.plugin.layer_units import PIXEL
from napari_irregmorph.plugin.placement import Placement
from napari_irregmorph.plugin.series import rows_by_frame, series_axes, stated_as_series

if TYPE_CHECKING:
    from napari.layers import Labels, Points, Shapes

_CANDIDATES, _CHUNK = 12, 100_000


def distance_to_region(
    points: Points, region: Labels | Shapes, *, label: int | None = None, axes: int | None = None
) -> Floats:
    """Measure how far each point is from the border of a region. Inside, the distance is negative.

    Parameters
    ----------
    points : napari Points layer
        The points.
    region : napari Labels or Shapes layer
        The region: all labelled pixels, or all shapes that have an area. A 2-D region applies to
        every frame and height. Shapes must lie in one plane. The border of labels runs along the
        sides of their pixels, and the edge of the image is no border for the points inside.
    label : int, optional
        For a Labels layer: the one label to use.
    axes : int, optional
        How many of the points' first axes count frames, and so add no distance. By default this is
        guessed from the axis labels and the coordinates.

    Returns
    -------
    array
        One distance for each point, in the points' world units. It is NaN in a frame that has no
        border. `to_layer` makes it a feature.

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> import numpy as np
    >>> from napari.layers import Labels, Points
    >>> cell = Labels(np.pad(np.ones((3, 3), int), 2))
    >>> irm.distance_to_region(Points([[3, 3], [3, 6]]), cell)
    array([-1.5,  1.5])
    """
    from napari.layers import Labels, Shapes

    if not (is_points(points) and isinstance(region, Labels | Shapes)):
        raise TypeError("points must be a Points layer, and region a Labels or Shapes layer.")
    true = Placement.of(points).to_true(all_points(points))
    if isinstance(region, Shapes):
        if len({tuple(shape[0, :-2]) for shape in region.data}) > 1:
            raise ValueError(f"The shapes of {region.name!r} lie in several planes; use Labels.")
        return _to_polygons(true[:, -2:], regions_of(region, points))
    if region.ndim > points.ndim:
        raise ValueError(
            f"{region.name!r} has {region.ndim} axes, but the points have only {points.ndim}."
        )
    if (str(points.units[-1]) == PIXEL) != (str(region.units[-1]) == PIXEL):
        warn(
            f"Only one of {points.name!r} and {region.name!r} has a unit, so their numbers were "
            "taken to be in the same unit. Check that the two layers line up."
        )
    placement, out = Placement.over(region, points), np.full(len(true), np.nan)
    pixels, image = placement.to_data(true[:, -region.ndim :]), full_resolution(region)
    count = series_axes(points) if axes is None else int(checks.not_negative("axes", axes))
    if axes is None and region.ndim > 2 and stated_as_series(points) is None:
        is_series = stated_as_series(region)
        count = count if is_series is None else points.ndim - 3 + is_series
    count = max(region.ndim - (points.ndim - count), 0)
    steps = np.linalg.norm(placement.matrix, axis=0)[count:]
    require_memory(8 * np.prod(image.shape[count:], dtype=float), repr(region.name), "crop it")
    frames = rows_by_frame(np.rint(pixels), count) if count else {(): np.arange(len(true))}
    with stage(0, 1):
        for number, (frame, rows) in enumerate(frames.items()):
            if all(0 <= index < side for index, side in zip(frame, image.shape, strict=False)):
                part = np.asarray(image[frame])
                mask = part != 0 if label is None else part == label
                out[rows] = _to_pixels(pixels[rows, count:], mask, steps)
            report(number / len(frames))
    if missing := np.count_nonzero(np.isnan(out)):
        where = " in their frame" * bool(count)
        warn(f"Points without a distance: {missing:,}. The region has no border{where}.")
    return out


def _to_polygons(coords: Floats, polygons: list[Floats]) -> Floats:
    import shapely

    area = shapely.union_all(shapely.make_valid([shapely.Polygon(one) for one in polygons]))
    area = shapely.buffer(area, 0)  # This drops any lines that are left.
    if area.is_empty:
        raise ValueError("The shapes have no area.")
    corners, ring = shapely.get_coordinates(shapely.get_parts(area.boundary), return_index=True)
    rows = np.flatnonzero(np.diff(ring) == 0)
    sides = shapely.STRtree(shapely.linestrings(np.stack([corners[rows], corners[rows + 1]], 1)))
    _, distances = sides.query_nearest(
        shapely.points(coords), all_matches=False, return_distance=True
    )
    return np.where(shapely.contains_xy(area, *coords.T), -distances, distances)


def _to_pixels(places: Floats, mask: Bools, steps: Floats) -> Floats:
    """The nearest few pixels on the other side of the border are measured as boxes."""
    from scipy.ndimage import binary_dilation, binary_erosion
    from scipy.spatial import KDTree

    index, out = np.rint(places).astype(int), np.full(len(places), np.nan)
    is_inside = np.asarray(((index >= 0) & (index < mask.shape)).all(axis=1))
    is_inside[is_inside] = mask[tuple(index[is_inside].T)]
    for sign, is_wanted, border in (
        (1, ~is_inside, mask & ~binary_erosion(mask)),
        (-1, is_inside, binary_dilation(mask) & ~mask),
    ):
        if not len(centres := np.argwhere(border) * steps):
            continue
        tree, ranks = KDTree(centres), range(1, min(_CANDIDATES, len(centres)) + 1)
        for rows in np.array_split(np.flatnonzero(is_wanted), len(places) // _CHUNK + 1):
            near = centres[tree.query(places[rows] * steps, list(ranks))[1]]
            gaps = (np.abs(near - places[rows, None] * steps) - steps / 2).clip(0)
            out[rows] = sign * np.linalg.norm(gaps, axis=2).min(axis=1)
    return out
