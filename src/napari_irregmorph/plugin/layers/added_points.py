"""Giving missing values to the points that a user adds. napari would copy another point's."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from napari_irregmorph.engine.signals.provenance import LABEL
from napari_irregmorph.plugin.layers.colouring import Ramp, apply_colouring
from napari_irregmorph.plugin.layers.from_layers import Columns, is_points
from napari_irregmorph.plugin.layers.notes import notes_of

if TYPE_CHECKING:
    from napari.layers import Layer
    from napari.utils.events import Event


def watch_added_points(layer: Layer) -> None:
    """Call this before a layer enters a viewer; `layer_events` says why."""
    if is_points(layer) and "value" in notes_of(layer):
        layer.events.data.connect(_forget_values)


def _forget_values(event: Event) -> None:
    # Only `Points.add` counts from the end. Data that is set as a whole brings its own features.
    if event.action != "added" or not len(event.data_indices) or event.data_indices[0] >= 0:
        return
    layer = event.source
    features, is_old = (
        layer.features.copy(),
        np.arange(len(layer.data)) < len(layer.data) + event.data_indices[0],
    )
    for name, column in layer.features.items():
        if name == LABEL:
            features[name] = column.where(is_old, 0)
        else:
            features[name] = (column.astype(float) if column.dtype.kind == "b" else column).where(
                is_old
            )
    colours, noted = layer.face_color.copy(), notes_of(layer).get("colouring")
    layer.features = features
    if layer.face_color_mode == "direct" and noted is not None and not isinstance(noted, Ramp):
        is_kept = np.allclose(noted.colours(Columns(layer), is_old), colours[is_old], atol=1e-3)
        if is_kept:
            apply_colouring(layer, noted)
