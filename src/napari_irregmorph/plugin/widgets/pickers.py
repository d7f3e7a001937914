"""Choosing layers, and the source among them."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from napari.layers import Image

from napari_irregmorph.plugin.extraction import (
    is_points,
    is_raster,
    is_rgb,
    raster_shape,
    value_choices,
)
from napari_irregmorph.plugin.placement import notes_of, unit_of
from napari_irregmorph.plugin.source import Source, Survey
from napari_irregmorph.plugin.widgets import controls

if TYPE_CHECKING:
    from napari import Viewer
    from napari.components import LayerList
    from napari.layers import Layer


class LayerPicker:
    """A combo box of the layers for which ``accepts`` is true. It keeps the chosen layer."""

    def __init__(
        self, name: str, label: str, tooltip: str, accepts: Callable[[Layer], bool], none: str = ""
    ) -> None:
        self.box = controls.combo_box(name, label, tooltip)
        self.layer: Any = None
        self._accepts, self._none = accepts, none
        self._offered: dict[str, Any] = {}
        self.box.changed.connect(self._picked)

    @property
    def has_layers(self) -> bool:
        return any(layer is not None for layer in self._offered.values())

    def offers(self, layer: Layer) -> bool:
        return layer in self._offered.values()

    def _picked(self) -> None:
        self.layer = self._offered.get(self.box.value)

    def follow(self, layers: LayerList) -> None:
        fitting = [x for x in layers if self._accepts(x) and not notes_of(x).get("preview")]
        self._offered = ({self._none: None} if self._none else {}) | {x.name: x for x in fitting}
        if self.layer not in fitting:
            active = layers.selection.active
            self.layer = (
                None if self._none or not fitting else active if active in fitting else fitting[-1]
            )
        chosen = self._none if self.layer is None else self.layer.name
        controls.offer(self.box, list(self._offered), chosen)


class SourcePicker:
    """The layer, its value and its mask."""

    def __init__(self, viewer: Viewer, accepts: Callable[[Layer], bool] | None = None) -> None:
        self._viewer = viewer
        self.layers = LayerPicker(
            "layer",
            "Layer",
            "The layer to work on. It is never changed.",
            accepts or (lambda layer: is_points(layer) or isinstance(layer, Image)),
        )
        self.value = controls.combo_box(
            "value", "Value", "The height, feature or colour channel that each sample holds."
        )
        self.masks = LayerPicker(
            "mask",
            "Mask",
            "A layer that is zero where the image has no data.",
            lambda layer: is_raster(layer) and layer is not self.layer and not is_rgb(layer),
            none="(none)",
        )
        self.controls = [self.layers.box, self.value, self.masks.box]
        self.prefers_heights = False  # Otherwise a saved result is the default value.
        self.survey = Survey()
        self.surveyed_layer: Any = None
        self.surveyed_unit = ""  # Of the last layer, also once that is gone.
        self._surveyed: tuple = ()

    @property
    def layer(self) -> Any:
        return self.layers.layer

    @property
    def unit(self) -> str:
        return "" if self.layer is None else unit_of(self.layer)

    def follow(self) -> bool:
        """Update the choices from the viewer. Returns whether the defaults should change."""
        self.layers.follow(self._viewer.layers)
        self.masks.follow(self._viewer.layers)
        layer = self.layer
        values = [] if layer is None else value_choices(layer)
        same_layer, self.surveyed_layer = self.surveyed_layer is layer, layer
        default = notes_of(layer).get("height") if values and self.prefers_heights else None
        default = default if default in values else next(iter(values), None)
        controls.offer(self.value, values, self.value.value if same_layer else default)
        self.value.visible = bool(values)
        self.masks.box.visible = is_raster(layer) and self.masks.has_layers
        state: tuple = (id(layer),)
        if layer is not None:
            self.surveyed_unit = self.unit
            is_bare = is_points(layer) and len(layer.data) < 2
            state += (tuple(layer.scale), self.unit, is_bare)
        measures = (*state, self.value.value, id(self.masks.layer))
        if measures == self._surveyed:
            return False
        is_new, self._surveyed = state != self._surveyed[: len(state)], measures
        self.survey = Survey()
        # A layer that cannot be used keeps plain defaults, and Run says what is wrong.
        with suppress(ValueError, TypeError):
            self.survey = self.source().survey()
        return is_new

    def source(self) -> Source:
        layer = self.layer
        if layer is None:
            raise ValueError("There is no layer to work on; open a file, or File > Open Sample.")
        if is_points(layer):
            return Source(layer, self.value.value)
        return Source(layer, self.value.value, self.masks.layer, plane_on_show(layer, self._viewer))


def plane_on_show(layer: Layer, viewer: Viewer) -> tuple[int, ...]:
    if is_points(layer):
        return ()
    at = zip(layer.world_to_data(viewer.dims.point)[:-2], raster_shape(layer), strict=False)
    return tuple(min(max(round(index), 0), size - 1) for index, size in at)
