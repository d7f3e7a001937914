"""The distance of each point to a region in another layer."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Bools, Floats
from napari_irregmorph.engine.axes import DEPTH, SERIES, SPACE, usual_order
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.running import report, stage
from napari_irregmorph.plugin.layers.drawn_shapes import regions_of
from napari_irregmorph.plugin.layers.from_layers import all_points, is_points
from napari_irregmorph.plugin.layers.layer_axes import axes_of, order_of
from napari_irregmorph.plugin.layers.layer_units import PIXEL, x_unit
from napari_irregmorph.plugin.layers.notes import notes_of
from napari_irregmorph.plugin.layers.pixels import pixels_in_order
from napari_irregmorph.plugin.layers.placement import Placement, order_over
from napari_irregmorph.plugin.layers.series import rows_by_frame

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
        How many of the points' first axes count frames, and so add no distance. By default this
        follows from the axes of the two layers. An axis that the region states to be time or
        channel always counts frames.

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
        others = list(order_over(region, points)[:-2])
        if len({tuple(shape[0, others]) for shape in region.data}) > 1:
            raise ValueError(f"The shapes of {region.name!r} lie in several planes; use Labels.")
        return _to_polygons(true[:, -2:], regions_of(region, points))
    if region.ndim > points.ndim:
        raise ValueError(
            f"{region.name!r} has {region.ndim} axes, but the points have only {points.ndim}."
        )
    if (str(x_unit(points)) == PIXEL) != (str(x_unit(region)) == PIXEL):
        warn(
            f"Only one of {points.name!r} and {region.name!r} has a unit, so their numbers were "
            "taken to be in the same unit. Check that the two layers line up."
        )
    roles, first = _shared_roles(points, region, axes), points.ndim - region.ndim
    order = tuple(axis - first for axis in usual_order(roles) if axis >= first)
    placement = Placement.of(region, notes_of(points), x_unit(points), order)
    pixels = placement.to_data(true[:, [order_of(points).index(axis + first) for axis in order]])
    image, out = pixels_in_order(region, order), np.full(len(true), np.nan)
    count = sum(role not in SPACE for role in roles[first:])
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


def _shared_roles(points: Points, region: Labels, frame_axes: int | None) -> str:
    """What each axis of the points stands for, in the light of the region's own axes."""
    own, theirs, first = axes_of(points), axes_of(region), points.ndim - region.ndim
    roles = list(own.roles)
    if frame_axes is not None:
        count = int(checks.not_negative("axes", frame_axes))
        for place, axis in enumerate(order_of(points)[:-2]):
            roles[axis] = SERIES if place < count else DEPTH
    elif own.is_guess and not theirs.is_guess and region.ndim > 2:
        roles = [*SERIES * first, *theirs.roles]
    for axis, role in enumerate(theirs.roles, first):
        if role not in SPACE and not theirs.is_guess:
            roles[axis] = role
    return "".join(roles)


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
