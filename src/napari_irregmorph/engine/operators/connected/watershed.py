"""The watershed: dividing the data into the basins of its pits."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Floats, Spacing
from napari_irregmorph.engine.backends.connected import (
    flooded,
    numbered_minima,
    numbered_parts,
    reconstructed,
)
from napari_irregmorph.engine.kernels.connected.links import Links
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.operators.connected.reconstruction import beside
from napari_irregmorph.engine.operators.label_values import (
    checked_labels,
    counted_from_one,
    label_type,
)
from napari_irregmorph.engine.operators.named_axes import by_named_axes
from napari_irregmorph.engine.running import silently, stage
from napari_irregmorph.engine.signals.graph import checked_data, graph_of
from napari_irregmorph.engine.signals.internals import positions_of
from napari_irregmorph.engine.signals.kinds import Image
from napari_irregmorph.engine.signals.signal import Signal

_FAR = 10  # Sample spacings.


@by_named_axes
def watershed(
    f: Signal | Image,
    markers: Signal | ArrayLike | None = None,
    *,
    depth: float = 0,
    mask: Signal | ArrayLike | None = None,
    spacing: Spacing | None = None,
) -> Array:
    """Divide the data into basins, by flooding it upwards from its pits or from markers.

    To separate peaks, such as objects that touch, flood the negative values: ``-signal``, or
    ``-image.astype(float)``. An unsigned image must be converted first, because its negative
    wraps round to large numbers.

    Parameters
    ----------
    f : Signal or array
        The samples or the image.
    markers : array of int or bool, or Signal, optional
        For each sample or pixel, the label of the basin that starts there, or 0. In an array of
        bool, each connected part starts one basin. By default, each pit does. If ``f`` is a signal,
        the markers may also be a signal at any positions: each gives its value to the nearest
        sample.
    depth : float, default 0
        A basin that is no deeper than this below its pass to a deeper basin is merged into that
        one. It is in the unit of the values. Use it to keep noise from making many small basins.
    mask : array of bool, optional
        Where it is False, there is no label, and no water passes.
    spacing : float, tuple or 2 x 2 array, optional
        For an image: the pixel size in data units, by default 1. An array with three or more axes
        is a volume on its last three, unless this is a (y, x) pair: then each plane is by itself.

    Returns
    -------
    array of int32, or of 64 bits if a marker needs that
        The label of each sample or pixel. It is 0 where the value is NaN, outside the mask, and
        where no marker can be reached. There are no lines between the basins.

    Notes
    -----
    A plateau is shared out by the true distance from the places where the water enters it. The
    labels do not depend on the order of the samples.

    References
    ----------
    Meyer (1994), Signal Processing 38(1), 113-125.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> irm.watershed([[0, 5, 4, 6, 9, 1]])
    array([[1, 1, 2, 2, 3, 3]], dtype=int32)
    >>> irm.watershed([[0, 5, 4, 6, 9, 1]], depth=2)
    array([[1, 1, 1, 1, 2, 2]], dtype=int32)
    """
    data, depth = checked_data("f", f), checks.not_negative("depth", depth)
    keep = None if mask is None else np.nan_to_num(beside("mask", mask, data)) != 0
    given = None if markers is None else checked_labels("markers", _placed(markers, data))
    numbers = None
    if given is not None and (kind := label_type(given)) != np.int32:
        given, numbers = counted_from_one(given.astype(kind))
    with stage(0, 1):
        graph = graph_of(data, spacing, -1.0, keep)
        links, values = graph.links, np.negative(graph.values, out=graph.values)
        with silently():
            if given is None:
                filled = -reconstructed(links, -values - depth, -values) if depth else values
                seeds = numbered_minima(links, filled)
            else:
                seeds = graph.to_nodes(given, 0, np.int32)
                seeds = numbered_parts(links, seeds > 0) if given.dtype == bool else seeds
                seeds = _deep_enough(links, values, seeds, depth) if depth else seeds
        with stage(0.4, 1):
            labels = graph.from_nodes(flooded(links, graph.places(), values, seeds))
    return np.ascontiguousarray(labels if numbers is None else numbers[labels])


def _placed(markers: Signal | ArrayLike, data: Signal | Array) -> Array:
    from scipy.spatial import KDTree

    if not (isinstance(markers, Signal) and isinstance(data, Signal)):
        return beside("markers", markers, data)
    if markers.ndim != data.ndim:
        raise ValueError(f"markers have {markers.ndim} coordinates, but f has {data.ndim}.")
    if positions_of(markers).same_as(positions_of(data)):
        return markers.values
    seeds, placed = markers.select(markers.values > 0), np.zeros(len(data))
    if len(rows := np.flatnonzero(~np.isnan(data.values))):
        distances, nearest = KDTree(data.coords[rows], balanced_tree=False).query(seeds.coords)
        if far := np.count_nonzero(distances > _FAR * data.spacing):
            warn(f"{far:,} markers lie far from any sample; each marks its nearest one.")
        np.maximum.at(placed, rows[nearest], seeds.values)
    return placed


def _deep_enough(links: Links, values: Floats, seeds: Array, depth: float) -> Array:
    """Remove each marker that water from a lower one reaches before it is that deep."""
    rows = np.flatnonzero((seeds > 0) & ~np.isnan(values))
    start = np.full(len(values), -np.inf)
    start[rows] = -values[rows] - depth
    own = start[rows]
    is_alone = reconstructed(links, start, -values)[rows] == own
    return np.where(np.isin(seeds, seeds[rows[is_alone]]), seeds, 0)
