"""The true coordinates and the values under the cursor, for napari's status bar."""

from __future__ import annotations

from typing import Any

import numpy as np

from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.plugin.layers.colouring import Classes
from napari_irregmorph.plugin.layers.placement import Placement, unit_of
from napari_irregmorph.plugin.layers.quantities import title_of
from napari_irregmorph.plugin.viewing.layer_view import LayerView


def readout(view: LayerView, position: Floats, pixel: Floats) -> tuple[str, str]:
    """The texts for the place and for the values. ``position`` is in data coordinates."""
    layer = view.layer
    found, values = view.probe(position, pixel)
    if found is None and view.viewer.dims.ndisplay == 3:
        return "", ""
    placement = Placement.of(layer).in_plane(view.plane)
    y, x = placement.to_true(position[-2:] if found is None else found)
    step = placement.pixel_size / (view.viewer.scene.camera.zoom * view.scene_scale)
    decimals, unit = max(int(np.ceil(-np.log10(step))) + 1, 0), unit_of(layer)
    place = f"x {x:.{decimals}f}, y {y:.{decimals}f} {unit}".strip()
    return place, ", ".join(_described(view, name, value) for name, value in values.items())


def _described(view: LayerView, feature: str | None, value: Any) -> str:
    name, unit = title_of(view.layer, feature)
    colouring = view.colouring()
    if isinstance(colouring, Classes) and colouring.feature == feature:
        text = " ".join(colouring.entries.get(value, (str(value),))[0].split())
        return text if isinstance(value, np.bool_) else f"{name} {text}"
    if not isinstance(value, float | np.floating):
        return f"{name} {value} {unit}".strip()
    return "no data" if np.isnan(value) else f"{name} {value:.6g} {unit}".strip()
