"""The Morphology widget."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Labels

from napari_irregmorph.engine.operators.catalogue import CONNECTED
from napari_irregmorph.plugin.layers.from_layers import is_points
from napari_irregmorph.plugin.layers.pixels import is_raster
from napari_irregmorph.plugin.scripting.input_layer import Source
from napari_irregmorph.plugin.scripting.script import Code, Script
from napari_irregmorph.plugin.widgets.base.panel import Panel
from napari_irregmorph.plugin.widgets.controls import fields
from napari_irregmorph.plugin.widgets.controls.connected_settings import (
    ConnectedSettings,
    has_own_outputs,
)
from napari_irregmorph.plugin.widgets.controls.element_editor import DRAWN, ElementEditor
from napari_irregmorph.plugin.widgets.controls.label_settings import LabelSettings
from napari_irregmorph.plugin.widgets.controls.operator_chooser import OperatorChooser
from napari_irregmorph.plugin.widgets.controls.output_chooser import (
    PIXELS,
    SAMPLES,
    SURFACE,
    Operate,
    OutputChooser,
)

if TYPE_CHECKING:
    from napari import Viewer

_FAR = 32  # Pixels around the section that the preview of a connected operator takes in.


class MorphologyWidget(Panel):
    """Any operator with any fixed element, on points or images."""

    has_preview = True
    usual_job = "morphology"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer, lambda layer: is_points(layer) or is_raster(layer))
        self.labels, self.picker.axes.offers_space = LabelSettings(), True
        self.treatment = fields.combo_box(
            "treatment",
            "Treat image as",
            "Pixels is ordinary image morphology. Samples also computes the result between the "
            "pixels. Continuous surface uses the image's spline, so the result does not depend "
            "on the pixel grid.",
            (PIXELS, SAMPLES, SURFACE),
        )
        self.operators = OperatorChooser(more=CONNECTED)
        self.connected = ConnectedSettings(self.viewer, self.picker)
        self.element = ElementEditor(self.viewer, self.picker)
        self.between = fields.tick(
            "between",
            "Fit between samples too",
            "Also place the element at the boundary positions, not only at the samples. This is "
            "slower.",
        )
        self.safe_border = fields.tick(
            "safe_border",
            "Safe border",
            "Also place the element outside the image, so that the image's edge is not cut.",
        )
        self.outputs = OutputChooser(self.picker)
        self.extrema = fields.tick(
            "extrema",
            "Show the extrema",
            "Add the surface's peaks and pits, between pixels, as points.",
        )
        self.arrange(
            [
                self.treatment,
                self.labels.operator,
                *self.operators.controls,
                *self.element.controls,
                *self.connected.controls,
                self.element.volume,
                self.element.mode,
                self.between,
                self.safe_border,
                *self.outputs.controls,
                self.extrema,
            ]
        )

    def set_defaults(self) -> None:
        self.element.set_defaults()
        self.outputs.set_defaults()
        self.connected.set_defaults()
        layer = self.picker.layer
        self.element.volume.value = isinstance(layer, Labels) and self.picker.is_volume

    def _show_for_labels(self) -> None:
        own = self.picker.layers.box, self.labels.operator, self.update_last
        kept = [self.picker.all_selected, *self.picker.axes.controls]
        others = [one for one in self.form if one not in kept]
        fields.show_only(others, lambda control: any(control is one for one in own))
        self.element.radius.visible, self.has_preview = self.labels.has_radius, False
        self.outputs.axes = self.element.offer_volume(True, in_use=False)

    def show_what_applies(self) -> None:
        if isinstance(self.picker.layer, Labels):
            self._show_for_labels()
            return
        self.labels.operator.visible, self.operators.box.visible = False, True
        is_image, operator, outputs = (
            is_raster(self.picker.layer),
            self.operators.operator,
            self.outputs,
        )
        is_connected = operator.name in CONNECTED
        has_element = operator.takes("element") or operator.takes("elements")
        outputs.treatment = (
            (PIXELS if is_connected else self.treatment.value) if is_image else SAMPLES
        )
        on_pixels = outputs.treatment == PIXELS
        self.operators.show_what_applies()
        self.element.offer_solids(on_pixels)
        self.element.show_what_applies(has_element)
        self.element.radius.visible = has_element and self.element.kind.value != DRAWN
        outputs.show_what_applies()
        outputs.axes = self.element.offer_volume(
            on_pixels, has_element, not operator.takes("elements")
        )
        self.connected.show_what_applies(operator, outputs.axes)
        self.has_preview = self.live_preview.visible = (
            not has_own_outputs(operator) and self.picker.ndim == 2
        )
        if has_own_outputs(operator):
            fields.show_only(outputs.controls, lambda _: False)
        self.treatment.visible = is_image and not is_connected
        self.between.visible = (
            operator.takes("centres") and outputs.treatment == SAMPLES and self.picker.ndim == 2
        )
        self.safe_border.visible = operator.takes("safe_border") and on_pixels
        self.extrema.visible = outputs.treatment == SURFACE
        is_padded = fields.is_ticked(self.safe_border)
        makes_points = outputs.treatment != SURFACE and outputs.axes == 2 and not is_padded
        outputs.allow(samples=makes_points, boundary=makes_points and not is_connected)

    def _with_type(self, operate: Operate, source: Source, data: Code, **options: Any) -> Code:
        """A difference of small integers need not take eight bytes for each pixel."""
        kind = np.dtype(source.layer.dtype) if data == "image" else np.dtype(float)
        if kind.kind in "iu" and kind.itemsize <= 2:
            is_whole = self.element.is_flat and self.operators.operator.name != "laplacian"
            is_whole &= source.mask is None and self.element.kind.value not in (DRAWN, "Ring")
            options["dtype"] = f"uint{8 * kind.itemsize}" if is_whole else "float32"
        return operate(data, **options)

    def write_script(self, source: Source, preview: bool) -> Script:
        script, operator = source.new_script(), self.operators.operator
        script.record = {"operator": operator.name, "parameters": self.settings()}
        if isinstance(source.layer, Labels):
            bare = replace(source, mask=None)
            self.labels.write(script, bare, self.element.radius.value, self.outputs.axes)
            return script
        if has_own_outputs(operator):
            self.connected.write(script, source, operator, self.outputs.axes)
            return script
        self.outputs.read(script, source, preview)
        if operator.takes("element") or operator.takes("elements"):
            element = self.element.code(max(self.outputs.axes, source.ndim))
            script.let("element", element)
            script.record["parameters"]["element"] = str(element)
        operate: Operate = partial(
            self.operators.code,
            centres="boundary" if fields.is_ticked(self.between) else None,
            safe_border=fields.is_ticked(self.safe_border) or None,
        )
        if operator.takes("dtype"):
            operate = partial(self._with_type, operate, source)
        passes = 2 * self.operators.sizes.value + 2 if operator.takes("elements") else 2
        self.outputs.reach = passes * self.element.reach
        if operator.name in CONNECTED:
            self.outputs.reach = _FAR * self.picker.survey.spacing
            operate = partial(self.connected.code, operator)
        self.outputs.write(script, source, operate, operator.label.lower(), preview)
        if fields.is_ticked(self.extrema) and not preview:
            look: dict[str, Any] = {
                "face_color": "is_maximum",
                "face_color_cycle": {True: "orange", False: "cyan"},
            }
            name = f"{source.layer.name} extrema"
            found = script.let("extrema", "signal.extrema()")
            script.show("extrema", found, name, size=0.6, border_color="#000000", **look)
        return script
