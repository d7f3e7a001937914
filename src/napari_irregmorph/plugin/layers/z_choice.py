"""Whether the z of a Points layer is a coordinate, or a height."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from napari_irregmorph.engine.signals.third_axis import doubt_about_z
from napari_irregmorph.engine.units import is_microscopic
from napari_irregmorph.plugin.layers.from_layers import (
    Columns,
    is_points,
    provenance_of_layer,
    value_choices,
)
from napari_irregmorph.plugin.layers.layer_axes import axes_of, is_in_order
from napari_irregmorph.plugin.layers.notes import notes_of

if TYPE_CHECKING:
    from napari.layers import Layer


def z_feature(layer: Layer) -> str | None:
    """The feature that holds the z of points whose layer has no axis for it."""
    name = notes_of(layer).get("height", "z")
    return name if name in value_choices(layer, layer.ndim - 2) else None


def z_is_coordinate(layer: Layer) -> bool | None:
    """The user's choice, or else True for localisations. None if the layer has no z."""
    if not is_points(layer) or not is_in_order(layer):
        return None
    if axes_of(layer).has_depth:
        z = layer.data[:, -3]
    elif name := z_feature(layer):
        z = Columns(layer, whole=False)[name]
    else:
        return None
    notes, some = notes_of(layer), z[:: len(z) // 1000 + 1]
    if "z_is_coordinate" in notes:
        return notes["z_is_coordinate"]
    provenance = provenance_of_layer(layer, None)
    is_sure = is_microscopic(provenance.unit) and not doubt_about_z(z.astype(float), provenance)
    return bool(is_sure and len(np.unique(some[some == some])) > 1)
