"""Structuring elements as Shapes layers."""

from typing import Any

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.elements.adaptive.drawing import even_subset, outlines
from napari_irregmorph.engine.elements.base import Element, an_element
from napari_irregmorph.engine.signals.images import one_signal
from napari_irregmorph.plugin.display import axes_for, map_notes, notes_for
from napari_irregmorph.plugin.placement import KEY, axes_like, y_sign


def elements_to_layer(
    element: Element,
    signal: Any,
    *,
    count: int = 1000,
    samples: Any = None,
    like: Any = None,
    name: str | None = None,
    **options: Any,
) -> Any:
    """A Shapes layer that outlines the elements at some of a signal's samples.

    Parameters
    ----------
    element, signal
        As for an operator. For an element on a layer, pass ``from_layer(layer)``.
    count
        About how many to draw, evenly spread over the area.
    samples
        The indices of the samples to draw instead.
    like, name, options
        As for `to_layer`.
    """
    from napari.layers import Shapes

    signal = one_signal("signal", signal, None)
    if samples is None:
        samples = even_subset(signal, checks.whole("count", count))
    drawn = outlines(
        an_element("element", element), signal, np.arange(len(signal))[samples].ravel()
    )
    notes = notes_for(signal) if like is None else map_notes(like)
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
        "metadata": {KEY: notes},
        **(axes_for(notes) if like is None else axes_like(like, 2)),
    }
    data = [vertices - notes.get("origin", (0.0, 0.0)) for vertices in drawn.vertices]
    return Shapes(data or None, ndim=2, **arguments | options)
