"""The Display widget."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Shapes
from qtpy.QtWidgets import QHBoxLayout

from napari_irregmorph.engine.units import COMMON
from napari_irregmorph.plugin.layers.colouring import (
    RGB,
    Ramp,
    colour_choices,
    is_classification,
    light_viridis,
    recolour,
)
from napari_irregmorph.plugin.layers.from_layers import Columns, is_points
from napari_irregmorph.plugin.layers.layer_units import PIXEL, napari_unit
from napari_irregmorph.plugin.layers.notes import notes_of
from napari_irregmorph.plugin.layers.orientation import set_north_up
from napari_irregmorph.plugin.layers.placement import Placement, unit_of
from napari_irregmorph.plugin.layers.quantities import title_of
from napari_irregmorph.plugin.layers.unit_clashes import set_units
from napari_irregmorph.plugin.scripting.history import input_of, relatives
from napari_irregmorph.plugin.viewing.layer_view import LayerView
from napari_irregmorph.plugin.viewing.viewer_controller import can_be_shown
from napari_irregmorph.plugin.widgets.base.form import NO_LAYER, FormWidget, button, plain_sentence
from napari_irregmorph.plugin.widgets.controls import fields
from napari_irregmorph.plugin.widgets.controls.pickers import LayerPicker

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Layer

_COLORMAPS = ("viridis", "cividis", "magma", "gray", "gist_earth", "turbo", "twilight")
_OWN_COLOURS, _UNKNOWN = "(as set in napari)", "(not known)"


def _colour_labels(layer: Layer) -> dict[str, str]:
    """The features of points by the names that the widget gives them, the usual ones first."""
    columns, usual, others = Columns(layer), dict[str, str](), dict[str, str]()
    for name in colour_choices(columns):
        if name == RGB and RGB not in columns:
            usual["Colours in the file (RGB)"] = name
        elif is_classification(name):
            usual["Class"] = name
        elif name.lower() == "intensity" or title_of(layer, name)[0] == "height":
            usual[title_of(layer, name)[0].capitalize()] = name
        else:
            (usual if name == notes_of(layer).get("value") else others)[name] = name
    return usual | {label: name for label, name in others.items() if label not in usual}


class DisplayWidget(FormWidget):
    """Colours, relief, legend and 3-D for points and images. Changes show at once."""

    layer_events = (
        *FormWidget.layer_events,
        *("face_color", "face_colormap", "face_contrast_limits", "colormap", "contrast_limits"),
        "visible",
    )

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        light_viridis()
        self.layers = LayerPicker(
            "layer", "Layer", "The layer whose look is changed. Its data is not.", can_be_shown
        )
        self.colour_by = fields.combo_box(
            "colour_by", "Colour by", "What gives the points their colours."
        )
        self.colormap = fields.combo_box("colormap", "Colours", "The colours from low to high.")
        self.low = fields.coordinate_box("low", "From", "The value that gets the first colour.")
        self.high = fields.coordinate_box("high", "To", "The value that gets the last colour.")
        self.point_size = fields.size("point_size", "Point size", "The diameter of the points.")
        self.unit = fields.combo_box(
            "unit",
            "Data is in",
            "The file does not state its unit. This sets it for the layer, its results and shapes.",
            (_UNKNOWN, *COMMON),
        )
        self.north_up = fields.tick(
            "north_up",
            "y points up, as on a map",
            "Untick it for positions in an image, where y points down. The layer's results turn "
            "with it. No coordinate is changed.",
        )
        self.relief = fields.tick(
            "relief", "Shaded relief", "Light the surface from the upper left, and darken hollows."
        )
        self.key = fields.tick(
            "key", "Colour bar or legend", "Explain the colours of the top layer that is visible."
        )
        self.scale_bar = fields.tick("scale_bar", "Scale bar", "Show a bar of a known length.")
        self.exaggeration = fields.float_box(
            "exaggeration",
            "Exaggeration",
            "In 3-D, heights are multiplied by this.",
            1,
            0.1,
            1000,
            0.5,
        )
        self.other = LayerPicker(
            "other",
            "Compare with",
            "The layer that Compare shows beside this one.",
            lambda layer: can_be_shown(layer) and layer is not self.layers.layer,
        )
        self.view_button = button("", "Show the points and images at their heights.", self.turn)
        self.match_button = button(
            "Colour all alike",
            "Give these colours to all visible layers that have the same feature, such as the "
            "tiles of a survey. The range then covers them all.",
            partial(self._act, self._match),
        )
        self.compare_button = button(
            "Compare", "Show the two layers side by side. Click again to go back.", self.compare
        )
        self.compare_button.setCheckable(True)
        self._active: Any = None
        self._shown: Any = None
        actions: dict[Any, Callable[[], None]] = {
            self.layers.box: self._select,
            self.colour_by: self._recolour,
            self.colormap: lambda: self._set_colour("colormap", self.colormap.value),
            self.low: self._set_limits,
            self.high: self._set_limits,
            self.point_size: self._resize,
            self.unit: self._set_unit,
            self.north_up: self._set_north_up,
            self.relief: lambda: setattr(self.view, "has_relief", self.relief.value),
            self.key: lambda: setattr(self.controller, "shows_key", self.key.value),
            self.scale_bar: lambda: setattr(
                self.controller, "shows_scale_bar", self.scale_bar.value
            ),
            self.exaggeration: lambda: setattr(
                self.controller.framing, "exaggeration", self.exaggeration.value
            ),
            self.other.box: self._compare_again,
        }
        layout = self.lay_out(list(actions))
        for control, action in actions.items():
            control.changed.connect(partial(self._act, action))
        layout.addLayout(row := QHBoxLayout())
        row.addWidget(self.view_button)
        row.addWidget(self.compare_button)
        row.addWidget(self.match_button)
        layout.addWidget(self.status)
        self.refresh()

    def viewer_events(self) -> list[Any]:
        viewer = self.viewer
        more = [viewer.dims.events.ndisplay, viewer.canvas.grid.events.enabled]
        return [*super().viewer_events(), *more, viewer.layers.selection.events.active]

    @property
    def view(self) -> LayerView | None:
        return None if self.layers.layer is None else self.controller.view_of(self.layers.layer)

    def _act(self, action: Callable[[], None], _: object = None) -> None:
        if self._is_adjusting:
            return
        self._is_adjusting = True
        try:
            self.say("")
            action()
        except Exception as error:
            self.say(plain_sentence(error), is_mistake=True)
        finally:
            self._is_adjusting = False
        self.refresh()
        self.controller.redraw()

    def adjust(self) -> None:
        active = self.viewer.layers.selection.active
        if active is not self._active and active is not None and can_be_shown(active):
            self.layers.layer = active
        self._active = active
        self.layers.follow(self.viewer.layers)
        layer, view = self.layers.layer, self.view
        if layer is not self._shown:
            self._shown, self.other.layer = layer, layer and input_of(layer)
            self.say("")
        self.other.follow(self.viewer.layers)
        is_3d, is_comparing = (
            self.viewer.dims.ndisplay == 3,
            bool(self.controller.comparison.layers),
        )
        self.view_button.setText("Back to the map" if is_3d else "View in 3-D")
        self.compare_button.setEnabled(self.other.has_layers or is_comparing)
        self.compare_button.setChecked(is_comparing)
        self.match_button.setEnabled(len(self._alike()) > 1)
        fields.show_only(list(self.form)[1:], lambda _: view is not None)
        if view is None:
            self.say(self.controller.failure or NO_LAYER, is_mistake=bool(self.controller.failure))
            return
        self._show_colours(view)
        self.other.box.visible = self.other.has_layers
        self.relief.visible, self.relief.value = view.can_have_relief, view.has_relief
        self.key.value, self.scale_bar.value = (
            self.controller.shows_key,
            self.controller.shows_scale_bar,
        )
        self.exaggeration.visible = view.is_flat
        self.exaggeration.value = self.controller.framing.exaggeration
        notes = notes_of(layer)
        self.north_up.visible = bool(notes.get("north_up") or notes.get("y_down"))
        self.north_up.value = bool(notes.get("north_up"))
        self.unit.visible = not notes.get("unit") and not self.north_up.native.isHidden()
        self.unit.value = unit_of(layer) if unit_of(layer) in COMMON else _UNKNOWN
        self.point_size.visible = has_points = is_points(layer) and len(layer.data) > 0
        if has_points and (size := layer.size[0] * Placement.of(layer).pixel_size) > 0:
            fields.set_size(self.point_size, size, unit_of(layer))

    def _show_colours(self, view: LayerView) -> None:
        layer, colouring = view.layer, view.colouring()
        labels = _colour_labels(layer) if is_points(layer) and len(layer.data) else {}
        feature = colouring and colouring.feature
        label = next((label for label, name in labels.items() if name == feature), _OWN_COLOURS)
        fields.offer(self.colour_by, list(dict.fromkeys([*labels, label])), label)
        self.colour_by.visible = bool(labels)
        fields.show_only(
            [self.colormap, self.low, self.high], lambda _: isinstance(colouring, Ramp)
        )
        if isinstance(colouring, Ramp):
            names = [light_viridis().name, *_COLORMAPS, colouring.colormap.name]
            fields.offer(self.colormap, list(dict.fromkeys(names)), colouring.colormap.name)
            step, unit = (
                np.ptp(colouring.limits) / 300 or 1.0,
                title_of(layer, colouring.feature)[1],
            )
            for box, limit in zip((self.low, self.high), colouring.limits, strict=True):
                fields.set_coordinate(box, limit, step, unit)

    def _select(self) -> None:
        self.viewer.layers.selection.active = self.layers.layer

    def _recolour(self) -> None:
        if self.colour_by.value != _OWN_COLOURS:
            recolour(self.layers.layer, _colour_labels(self.layers.layer)[self.colour_by.value])

    def _set_colour(self, name: str, value: object) -> None:
        setattr(self.layers.layer, "face_" * is_points(self.layers.layer) + name, value)

    def _set_limits(self) -> None:
        if self.low.value >= self.high.value:
            raise ValueError('"From" must be smaller than "To".')
        self._set_colour("contrast_limits", (self.low.value, self.high.value))

    def _alike(self) -> list[Layer]:
        """The visible layers that can be coloured as the chosen one is, including that one."""
        layer, colouring = self.layers.layer, self.view and self.view.colouring()
        if not colouring:
            return []
        title = title_of(layer, colouring.feature)
        return [
            other
            for other in self.viewer.layers
            if other is layer or (other.visible and can_be_shown(other))
            if is_points(other) == is_points(layer) and not getattr(other, "rgb", False)
            if not is_points(other) or colouring.feature in colour_choices(Columns(other))
            if title_of(other, colouring.feature) == title
        ]

    def _match(self) -> None:
        layers, colouring = self._alike(), self.view and self.view.colouring()
        if not colouring:
            return
        for layer in filter(is_points, layers):
            if layer is not self.layers.layer:
                recolour(layer, str(colouring.feature))
        if isinstance(colouring, Ramp):
            parts = {layer: "face_" * is_points(layer) for layer in layers}
            limits = [getattr(layer, f"{part}contrast_limits") for layer, part in parts.items()]
            known = [pair for pair in limits if pair is not None]
            for layer, part in parts.items():
                setattr(layer, f"{part}colormap", colouring.colormap)
                setattr(layer, f"{part}contrast_limits", (np.min(known), np.max(known)))
        self.say(f"{len(layers)} layers now have the same colours.")

    def _resize(self) -> None:
        layer = self.layers.layer
        layer.size = self.point_size.value / Placement.of(layer).pixel_size

    def _set_north_up(self) -> None:
        set_north_up(relatives(self.layers.layer, self.viewer.layers), self.north_up.value)
        self.viewer.fit_to_view()

    def _set_unit(self) -> None:
        unit = PIXEL if self.unit.value == _UNKNOWN else napari_unit(self.unit.value)
        old = self.layers.layer.units[-2:]
        drawn = [x for x in self.viewer.layers if isinstance(x, Shapes) and x.units[-2:] == old]
        changed = [*relatives(self.layers.layer, self.viewer.layers), *drawn]
        set_units(self.viewer.layers, [(x, (*x.units[:-2], unit, unit)) for x in changed])

    def turn(self) -> None:
        self.viewer.dims.ndisplay = 2 if self.viewer.dims.ndisplay == 3 else 3

    def compare(self) -> None:
        if self.controller.comparison.layers:
            self.controller.comparison.stop()
        elif self.other.layer is not None:
            self.controller.compare(self.other.layer, self.layers.layer)
        self.refresh()

    def _compare_again(self) -> None:
        if self.controller.comparison.layers:
            self.controller.compare(self.other.layer, self.layers.layer)
