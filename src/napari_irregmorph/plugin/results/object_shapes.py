"""Objects as the data of napari layers: an image of their labels, and their outlines as lines."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from napari_irregmorph.analysis.objects.measuring import Objects
from napari_irregmorph.engine.arrays import Array, Floats, Ints
from napari_irregmorph.engine.signals.internals import positions_of
from napari_irregmorph.engine.signals.third_axis import in_plane
from napari_irregmorph.plugin.layers.placement import Placement

if TYPE_CHECKING:
    from pandas import Series


def paint_labels(
    image: Array, placement: Placement, objects: Objects, rows: Ints | slice = slice(None)
) -> None:
    """Bring an image up to date around some samples. Higher objects cover lower ones."""
    import shapely
    from rasterio import Affine
    from rasterio.features import rasterize

    signal = in_plane(objects.signal)
    places = np.rint(placement.to_data(signal.coords[rows])).astype(np.int64)
    if not len(places):
        return
    basis = positions_of(signal).basis
    if basis is not None and np.allclose(np.abs(basis), np.abs(placement.matrix)):
        is_inside = ((places >= 0) & (places < image.shape)).all(axis=1)
        image[tuple(places[is_inside].T)] = objects.labels.ravel()[rows][is_inside]
        return
    margin = int(8 * signal.spacing / placement.pixel_size) + 2  # Outlines pass between samples.
    low = np.maximum(places.min(axis=0) - margin, 0)
    high = np.minimum(places.max(axis=0) + margin, image.shape)
    window = image[low[0] : high[0], low[1] : high[1]]
    corners = placement.to_true([low, (low[0], high[1]), high, (high[0], low[1])] - np.array(0.5))
    outlines = objects.outlines[objects.table["max"].sort_values(kind="stable").index]
    outlines = outlines[
        shapely.intersects(shapely.envelope(outlines.to_numpy()), shapely.Polygon(corners[:, ::-1]))
    ]
    (e, d), (b, a) = placement.matrix
    window[:] = 0
    if len(outlines) and window.size:
        transform = Affine(a, b, corners[0, 1], d, e, corners[0, 0])
        shapes = zip(
            outlines, range(1, len(outlines) + 1), strict=True
        )  # GDAL rounds large labels.
        numbers = rasterize(shapes, window.shape, transform=transform, dtype="int32")
        window[:] = np.insert(outlines.index.to_numpy(), 0, 0)[numbers]


def outline_segments(outlines: Series, origin: Floats) -> tuple[Floats, Ints]:
    """The (y, x) start and step of each piece of the outlines, and the label of each."""
    import shapely

    parts, owners = shapely.get_parts(outlines.to_numpy(), return_index=True)
    rings, polygons = shapely.get_rings(parts, return_index=True)
    # Fewer lines are quicker to draw, and their zigzag between the samples means nothing.
    slack = 0.45 * shapely.length(rings) / np.maximum(shapely.get_num_coordinates(rings), 30)
    rings = shapely.simplify(rings, slack, preserve_topology=False)
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    corners, rows = corners[:, ::-1] - origin, np.flatnonzero(np.diff(ring) == 0)
    segments = np.stack([corners[rows], corners[rows + 1] - corners[rows]], axis=1)
    return segments, outlines.index.to_numpy()[owners[polygons[ring[rows]]]]
