"""Filters by the area of peaks and pits, whatever their shape."""

from __future__ import annotations

from typing import Any

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Spacing
from napari_irregmorph.engine.backends.connected import area_opened
from napari_irregmorph.engine.operators.signatures import keeps_kind
from napari_irregmorph.engine.running import stage
from napari_irregmorph.engine.signals.graph import checked_data, graph_of, like_input
from napari_irregmorph.engine.signals.kinds import Image, Result
from napari_irregmorph.engine.signals.signal import Signal


def _by_area(f: Any, area: float, spacing: Any, sign: float, label: str) -> Any:
    data, least = checked_data("f", f), checks.not_negative("area", area)
    with stage(0, 1):
        graph = graph_of(data, spacing, sign)
        nodes = area_opened(graph.links, graph.values, graph.areas(), least)
    return like_input(data, sign * graph.from_nodes(nodes), label)


@keeps_kind
def area_opening(f: Signal | Image, area: float, *, spacing: Spacing | None = None) -> Result:
    """Cut down each peak until it covers at least a given area.

    Parameters
    ----------
    f : Signal or array
        The samples or the image.
    area : float
        The smallest area that is kept, in data units squared, or cubed in a volume. A scattered
        sample has the area of its Voronoi cell, without gaps.
    spacing : float, tuple or 2 x 2 array, optional
        For an image: the pixel size in data units, by default 1. An array with three or more axes
        is a volume on its last three, unless this is a (y, x) pair: then each plane is by itself.

    Returns
    -------
    Signal or array
        The result, of the same kind and type as ``f``.

    References
    ----------
    Meijster and Wilkinson (2002), IEEE Transactions on PAMI 24(4), 484-494.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> irm.area_opening([[0, 9, 0, 4, 6, 0]], 2)
    array([[0, 0, 0, 4, 4, 0]])
    """
    return _by_area(f, area, spacing, 1.0, "area_opening")


@keeps_kind
def area_closing(f: Signal | Image, area: float, *, spacing: Spacing | None = None) -> Result:
    """Fill each pit until it covers at least a given area.

    Parameters
    ----------
    f : Signal or array
        The samples or the image.
    area : float
        The smallest area that is kept, in data units squared, or cubed in a volume. A scattered
        sample has the area of its Voronoi cell, without gaps.
    spacing : float, tuple or 2 x 2 array, optional
        For an image: the pixel size in data units, by default 1. An array with three or more axes
        is a volume on its last three, unless this is a (y, x) pair: then each plane is by itself.

    Returns
    -------
    Signal or array
        The result, of the same kind and type as ``f``.

    References
    ----------
    Meijster and Wilkinson (2002), IEEE Transactions on PAMI 24(4), 484-494.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> irm.area_closing([[9, 0, 9, 4, 2, 9]], 2)
    array([[9, 9, 9, 4, 4, 9]])
    """
    return _by_area(f, area, spacing, -1.0, "area_closing")
