"""Reconstruction, and the operators that are made of it."""

from __future__ import annotations

from typing import Any

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Bools, Spacing
from napari_irregmorph.engine.backends.binding import axes_of
from napari_irregmorph.engine.backends.connected import reconstructed
from napari_irregmorph.engine.elements.base import Element
from napari_irregmorph.engine.operators.basic import dilation, erosion
from napari_irregmorph.engine.operators.named_axes import by_named_axes
from napari_irregmorph.engine.operators.signatures import keeps_kind
from napari_irregmorph.engine.running import stage
from napari_irregmorph.engine.signals.graph import checked_data, graph_of, like_input
from napari_irregmorph.engine.signals.images import values_of
from napari_irregmorph.engine.signals.internals import positions_of
from napari_irregmorph.engine.signals.kinds import Image, Result
from napari_irregmorph.engine.signals.signal import Signal, refuse_infinity


def beside(name: str, given: Any, data: Signal | Array) -> Array:
    """An argument that has an entry for each sample or pixel of the data."""
    if isinstance(given, Signal) and isinstance(data, Signal):
        if not positions_of(given).same_as(positions_of(data)):
            raise ValueError(f"{name} must have the same positions, in the same order.")
        return given.values
    array, shape = np.asarray(values_of(given)), values_of(data).shape
    if array.shape != shape or array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must be numbers of shape {shape}, not {checks.describe(given)}.")
    array = checks.floats(name, given) if np.ma.isMaskedArray(given) else array
    refuse_infinity(name, array)
    return array


def _rebuilt(marker: Array, mask: Signal | Array, sign: float, spacing: Any, label: str) -> Any:
    with stage(0, 1):
        graph = graph_of(mask, spacing, sign)
        seeds = graph.to_nodes(marker, np.nan, float)
        seeds *= sign
        # Where only the marker is missing, nothing starts, but values may still pass.
        is_partial = marker.dtype.kind == "f" and np.isnan(marker.min(initial=0))
        if is_partial:
            seeds[np.isnan(seeds)] = -np.inf
        nodes = reconstructed(graph.links, seeds, graph.values)
    if is_partial:
        nodes[(nodes == -np.inf) & (graph.values > -np.inf)] = np.nan
    values = graph.from_nodes(nodes if sign > 0 else np.negative(nodes, out=nodes))
    if isinstance(mask, Signal):
        return like_input(mask, values, label)
    return values.astype(np.result_type(marker, mask))


@keeps_kind
def reconstruction(
    marker: Signal | Image,
    mask: Signal | Image,
    *,
    method: str = "dilation",
    spacing: Spacing | None = None,
) -> Result:
    """Let a marker spread as far as a mask allows.

    With "dilation", the marker is dilated again and again, and kept below the mask. The peaks of
    the mask that the marker reaches come back with their exact shape, and the others are cut off.

    Parameters
    ----------
    marker : Signal or array
        The starting values, on the samples or pixels of ``mask``. Values beyond the mask are first
        moved to it. Nothing starts where the marker is NaN.
    mask : Signal or array
        The limit. Nothing passes where it is NaN.
    method : {"dilation", "erosion"}
        With "erosion", the marker sinks, and is kept above the mask.
    spacing : float, tuple or 2 x 2 array, optional
        For an image: the pixel size in data units, by default 1. An array with three or more axes
        is a volume on its last three, unless this is a (y, x) pair: then each plane is by itself.

    Returns
    -------
    Signal or array
        The result, of the same kind as ``mask``.

    References
    ----------
    Vincent (1993), IEEE Transactions on Image Processing 2(2), 176-201.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> irm.reconstruction([[0, 5, 0, 0, 0]], [[3, 5, 1, 4, 2]])
    array([[3, 5, 1, 1, 1]])
    """
    sign = 1.0 if checks.one_of("method", method, ("dilation", "erosion")) == "dilation" else -1.0
    data = checked_data("mask", mask)
    return _rebuilt(beside("marker", marker, data), data, sign, spacing, "reconstruction")


def _by_reconstruction(f: Any, element: Element, spacing: Any, sign: float, label: str) -> Any:
    data = checked_data("f", f)
    with stage(0, 1):
        with stage(0, 0.4):
            marker = values_of((erosion if sign > 0 else dilation)(data, element, spacing=spacing))
        if not isinstance(data, Signal):  # A stack is connected along the axes of the element.
            spacing = (1,) * axes_of([element])
        with stage(0.4, 1):
            return _rebuilt(marker, data, sign, spacing, label)


@keeps_kind
def opening_by_reconstruction(
    f: Signal | Image, element: Element, *, spacing: Spacing | None = None
) -> Result:
    """Remove the peaks that the element does not fit into, and leave the others as they are.

    Unlike an `opening`, it does not round the corners of what remains.

    Parameters
    ----------
    f : Signal or array
        The samples or the image.
    element : Element
        The structuring element, in data units.
    spacing : float, (y, x) pair or 2 x 2 array, optional
        For an image: the pixel size in data units, by default 1.

    Returns
    -------
    Signal or array
        The result, of the same kind and type as ``f``.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> irm.opening_by_reconstruction([[0, 9, 0, 4, 4, 4, 2]], irm.Disk(1))
    array([[0, 0, 0, 4, 4, 4, 2]])
    """
    return _by_reconstruction(f, element, spacing, 1.0, "opening_by_reconstruction")


@keeps_kind
def closing_by_reconstruction(
    f: Signal | Image, element: Element, *, spacing: Spacing | None = None
) -> Result:
    """Fill the pits that the element does not fit into, and leave the others as they are.

    Unlike a `closing`, it does not round the corners of what remains.

    Parameters
    ----------
    f : Signal or array
        The samples or the image.
    element : Element
        The structuring element, in data units.
    spacing : float, (y, x) pair or 2 x 2 array, optional
        For an image: the pixel size in data units, by default 1.

    Returns
    -------
    Signal or array
        The result, of the same kind and type as ``f``.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> irm.closing_by_reconstruction([[9, 0, 9, 4, 4, 4, 7]], irm.Disk(1))
    array([[9, 9, 9, 4, 4, 4, 7]])
    """
    return _by_reconstruction(f, element, spacing, -1.0, "closing_by_reconstruction")


@keeps_kind
def fill_pits(f: Signal | Image, *, spacing: Spacing | None = None) -> Result:
    """Fill every pit up to the level at which water would flow out of it.

    Water leaves at the edge of the data, and into gaps and missing samples.

    Parameters
    ----------
    f : Signal or array
        The samples or the image.
    spacing : float, tuple or 2 x 2 array, optional
        For an image: the pixel size in data units, by default 1. An array with three or more axes
        is a volume on its last three, unless this is a (y, x) pair: then each plane is by itself.

    Returns
    -------
    Signal or array
        The result, of the same kind and type as ``f``.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> irm.fill_pits([[5, 5, 5], [5, 1, 3], [5, 5, 5]])[1]
    array([5, 3, 3])
    """
    data = checked_data("f", f)
    with stage(0, 1):
        graph = graph_of(data, spacing, -1.0)
        is_outlet = graph.outer()
        nodes = reconstructed(graph.links, np.where(is_outlet, np.inf, -np.inf), graph.values)
    return like_input(data, -graph.from_nodes(nodes), "fill_pits")


def _standing_out(f: Any, h: float, spacing: Any, sign: float) -> Bools:
    height = checks.positive("h", h)
    with stage(0, 1):
        graph = graph_of(checked_data("f", f), spacing, sign)
        lowered = graph.values - height
        nodes = reconstructed(graph.links, lowered.copy(), graph.values) == lowered
    return np.ascontiguousarray(graph.from_nodes(nodes))


@by_named_axes
def h_maxima(f: Signal | Image, h: float, *, spacing: Spacing | None = None) -> Bools:
    """Find the peaks that rise at least h above the pass to any higher peak.

    Parameters
    ----------
    f : Signal or array
        The samples or the image.
    h : float
        The least prominence, in the unit of the values.
    spacing : float, tuple or 2 x 2 array, optional
        For an image: the pixel size in data units, by default 1. An array with three or more axes
        is a volume on its last three, unless this is a (y, x) pair: then each plane is by itself.

    Returns
    -------
    array of bool
        True for each sample or pixel at the top of such a peak. The highest peak of each
        connected part of the data always counts.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> irm.h_maxima([[0, 9, 5, 6, 1, 3]], 2).astype(int)
    array([[0, 1, 0, 0, 0, 1]])
    """
    return _standing_out(f, h, spacing, 1.0)


@by_named_axes
def h_minima(f: Signal | Image, h: float, *, spacing: Spacing | None = None) -> Bools:
    """Find the pits that lie at least h below the pass to any deeper pit.

    Parameters
    ----------
    f : Signal or array
        The samples or the image.
    h : float
        The least depth, in the unit of the values.
    spacing : float, tuple or 2 x 2 array, optional
        For an image: the pixel size in data units, by default 1. An array with three or more axes
        is a volume on its last three, unless this is a (y, x) pair: then each plane is by itself.

    Returns
    -------
    array of bool
        True for each sample or pixel at the bottom of such a pit. The deepest pit of each
        connected part of the data always counts.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> irm.h_minima([[9, 0, 4, 3, 8, 6]], 2).astype(int)
    array([[0, 1, 0, 0, 0, 1]])
    """
    return _standing_out(f, h, spacing, -1.0)
