"""Choosing layers, and the source among them."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Image

from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.engine.operators.point_density import usual_sigma
from napari_irregmorph.engine.signals.provenance import DENSITY
from napari_irregmorph.plugin.layers.from_layers import (
    full_resolution,
    is_points,
    is_raster,
    is_rgb,
    value_choices,
)
from napari_irregmorph.plugin.layers.layer_axes import order_of
from napari_irregmorph.plugin.layers.notes import notes_of
from napari_irregmorph.plugin.layers.placement import Placement, unit_of
from napari_irregmorph.plugin.layers.series import Frame, nearest_frame, rows_in
from napari_irregmorph.plugin.scripting.input_layer import LayerSummary, Source
from napari_irregmorph.plugin.widgets.controls import fields
from napari_irregmorph.plugin.widgets.controls.axes_chooser import AxesChooser

if TYPE_CHECKING:
    from napari import Viewer
    from napari.components import LayerList
    from napari.layers import Layer


class LayerPicker:
    """A combo box of the layers for which ``accepts`` is true. It keeps the chosen layer."""

    def __init__(
        self, name: str, label: str, tooltip: str, accepts: Callable[[Layer], bool], none: str = ""
    ) -> None:
        self.box = fields.combo_box(name, label, tooltip)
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
        fields.offer(self.box, list(self._offered), chosen)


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
        self.value = fields.combo_box(
            "value", "Value", "The height, feature or colour channel that each sample holds."
        )
        self.masks = LayerPicker(
            "mask",
            "Mask",
            "A layer that is zero where the image has no data.",
            lambda layer: is_raster(layer) and layer is not self.layer and not is_rgb(layer),
            none="(none)",
        )
        self.axes = AxesChooser(viewer)
        self.sigma = fields.size(
            "sigma",
            "Density over",
            "The standard deviation of the Gaussian that counts the neighbours in the plane. Use "
            "about half the radius of a cluster.",
        )
        self.controls = [self.layers.box, *self.axes.controls, self.value]
        self.controls += [self.sigma, self.masks.box]
        self.prefers_heights = False  # Otherwise a saved result is the default value.
        self.prefers_density = False  # For positions in an image.
        self._sigma_is_for: tuple = ()
        self.survey = LayerSummary()
        self.surveyed_layer: Any = None
        self.surveyed_unit = ""  # Of the last layer, also once that is gone.
        self._surveyed: tuple = ()

    @property
    def layer(self) -> Any:
        return self.layers.layer

    @property
    def unit(self) -> str:
        return "" if self.layer is None else unit_of(self.layer)

    @property
    def frame_axes(self) -> int:
        """How many axes of points count frames."""
        return self.axes.account.frame_axes if is_points(self.layer) else 0

    @property
    def is_volume(self) -> bool:
        return is_raster(self.layer) and self.axes.account.has_depth

    @property
    def _points(self) -> Array:
        return self.layer.data[:, order_of(self.layer)]

    def _plane(self) -> Frame:
        if not self.frame_axes:
            return ()
        wanted = np.take(
            self.layer.world_to_data(_point_in(self._viewer, self.layer)), order_of(self.layer)
        )
        return nearest_frame(self._points, wanted[: self.frame_axes])

    def follow(self) -> bool:
        """Update the choices from the viewer. Returns whether the defaults should change."""
        self.layers.follow(self._viewer.layers)
        self.masks.follow(self._viewer.layers)
        layer = self.layer
        same_layer, self.surveyed_layer = self.surveyed_layer is layer, layer
        self.axes.follow(layer)
        values = [] if layer is None else value_choices(layer, self.frame_axes)
        is_new_density = is_points(layer) and DENSITY not in values
        values += [DENSITY] * is_new_density
        default = notes_of(layer).get("height") if values and self.prefers_heights else None
        if self.prefers_density and is_points(layer) and notes_of(layer).get("y_down"):
            default = DENSITY
        default = default if default in values else next(iter(values), None)
        fields.offer(self.value, values, self.value.value if same_layer else default)
        self.value.visible = bool(values)
        self.sigma.visible = uses_sigma = is_new_density and self.value.value == DENSITY
        if uses_sigma and self._sigma_is_for != (
            key := (id(layer), self.frame_axes, len(layer.data) > 1)
        ):
            self._sigma_is_for, data = key, self._points
            if frame := self._plane():
                data = data[rows_in(data, frame)]
            coords = Placement.of(layer).to_true(data)[:, -2:]
            thinning = np.sqrt(
                len(layer.data)
                / max(len(getattr(notes_of(layer).get("whole"), "data", layer.data)), 1)
            )
            fields.set_size(self.sigma, usual_sigma(coords) * (thinning or 1), self.unit)
        self.masks.box.visible = is_raster(layer) and self.masks.has_layers
        state: tuple = (id(layer),)
        if layer is not None:
            self.surveyed_unit = self.unit
            is_bare = is_points(layer) and len(layer.data) < 2
            state += (tuple(layer.scale), self.unit, is_bare)
            state += (self.axes.account.roles, self.sigma.value if uses_sigma else None)
        measures = (*state, self.value.value, id(self.masks.layer))
        if measures == self._surveyed:
            return False
        is_new, self._surveyed = state != self._surveyed[: len(state)], measures
        self.survey = LayerSummary()
        # A layer that cannot be used keeps plain defaults, and Run says what is wrong.
        with suppress(ValueError, TypeError):
            self.survey = self.source().survey()
        return is_new

    def source(self) -> Source:
        layer = self.layer
        if layer is None:
            raise ValueError("There is no layer to work on; open a file, or File > Open Sample.")
        if is_points(layer):
            sigma = None if self.sigma.native.isHidden() else self.sigma.value
            return Source(layer, self.value.value, None, self._plane(), sigma)
        index, dims = _index_on_show(layer, self._viewer), self._viewer.dims
        shown = [axis - dims.ndim + layer.ndim for axis in dims.displayed]
        cut = tuple(None if axis in shown else at for axis, at in enumerate(index))
        return Source(
            layer, self.value.value, self.masks.layer, plane_on_show(layer, self._viewer), cut=cut
        )


def plane_on_show(layer: Layer, viewer: Viewer) -> tuple[int, ...]:
    if is_points(layer):
        return ()
    index = _index_on_show(layer, viewer)
    return tuple(index[axis] for axis in order_of(layer)[:-2])


def _point_in(viewer: Viewer, layer: Layer) -> tuple[float, ...]:
    """The viewer may not have made room for the axes of a new layer yet."""
    return ((0.0,) * layer.ndim + tuple(viewer.dims.point))[-layer.ndim :]


def _index_on_show(layer: Layer, viewer: Viewer) -> tuple[int, ...]:
    at = zip(
        layer.world_to_data(_point_in(viewer, layer)), full_resolution(layer).shape, strict=False
    )
    return tuple(min(max(round(index), 0), size - 1) for index, size in at)
