"""Structuring elements as Shapes layers."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Ints
from napari_irregmorph.engine.elements.adaptive.drawing import even_subset, outlines
from napari_irregmorph.engine.elements.base import Element, an_element
from napari_irregmorph.engine.signals.images import one_signal
from napari_irregmorph.engine.signals.kinds import Image
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.plugin.layers.layer_axes import order_of
from napari_irregmorph.plugin.layers.notes import as_metadata, map_notes
from napari_irregmorph.plugin.layers.placement import axes_like, y_sign
from napari_irregmorph.plugin.layers.result_axes import embedded
from napari_irregmorph.plugin.results.to_layers import axes_for, signal_map_notes

if TYPE_CHECKING:
    from napari.layers import Layer, Shapes


def elements_to_layer(
    element: Element,
    signal: Signal | Image,
    *,
    count: int = 1000,
    samples: ArrayLike | None = None,
    like: Layer | None = None,
    name: str | None = None,
    **options: object,
) -> Shapes:
    """Make a napari Shapes layer that outlines the structuring element at some samples.

    This shows how an adaptive element changes from place to place.

    Parameters
    ----------
    element : Element
        The structuring element, such as ``Disk(2.5)`` or the result of `tensor_ellipses`. Its
        sizes are in data units.
    signal : Signal or 2-D array
        The samples at which the element is placed. For the data in a layer, pass
        ``from_layer(layer)``.
    count : int, default 1000
        About how many outlines to draw. They are spread evenly over the area.
    samples : array of int, optional
        The indices of the samples to draw. If it is given, ``count`` is ignored.
    like : napari Points, Image or Labels layer, optional
        The layer that the data came from. The new layer gets its position, units and axis
        labels, so the two line up exactly.
    name : str, optional
        The name of the new layer, by default "elements".
    **options
        Further arguments for the Shapes layer, such as ``edge_color``.

    Returns
    -------
    napari.layers.Shapes
        The outlines, as ellipses or paths. Show it with ``viewer.add_layer``.

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> scan = irm.Signal.from_xyz(range(5), [0] * 5, [1, 1, 9, 1, 1])
    >>> layer = irm.elements_to_layer(irm.Disk(1), scan, samples=[0, 4])
    >>> layer.name, len(layer.data)
    ('elements', 2)
    """
    from napari.layers import Shapes
    from napari.settings import get_settings

    get_settings()  # Until they are loaded, napari ignores bermuda and compiles code of its own.
    signal = one_signal("signal", signal, None)
    if samples is None:
        samples = even_subset(signal, checks.whole("count", count))
    drawn = outlines(
        an_element("element", element),
        signal,
        np.arange(len(signal))[cast("Ints", samples)].ravel(),
    )
    notes = signal_map_notes(signal) if like is None else map_notes(like)
    sizes = [np.ptp(vertices, axis=0).max() for vertices in drawn.vertices]
    # In world coordinates, where the outline's width is the same in all directions.
    arguments = {
        "shape_type": "ellipse" if drawn.are_ellipses else "path",
        "scale": (y_sign(notes), 1.0),
        "edge_width": float(np.median(sizes)) / 22 if sizes else 1.0,
        "edge_color": "#ff5a1f",
        "face_color": "transparent",
        "opacity": 1.0,
        "name": name or "elements",
        "metadata": as_metadata(notes),
        **(axes_for(notes) if like is None else axes_like(like)),
    }
    data = [vertices - notes.get("origin", (0.0, 0.0)) for vertices in drawn.vertices]
    if like is not None:
        data, arguments, _ = embedded((data, arguments, "shapes"), like, order_of(like)[-2:])
    return Shapes(data or None, ndim=len(arguments["units"]), **arguments | options)
