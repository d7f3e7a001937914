"""The Distance Transform widget."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from napari.layers import Labels, Layer, Shapes

from napari_irregmorph.plugin.layers.from_layers import is_points
from napari_irregmorph.plugin.layers.layer_axes import axes_of
from napari_irregmorph.plugin.layers.pixels import is_raster, is_rgb
from napari_irregmorph.plugin.scripting.input_layer import Source
from napari_irregmorph.plugin.scripting.script import Code, Script, call
from napari_irregmorph.plugin.widgets.base.panel import Panel
from napari_irregmorph.plugin.widgets.controls import fields
from napari_irregmorph.plugin.widgets.controls.pickers import LayerPicker

if TYPE_CHECKING:
    from napari import Viewer

_INSIDE, _OUTSIDE, _SIGNED = "Inside the objects", "Outside the objects", "Both, negative inside"


def _is_usable(layer: Layer) -> bool:
    return is_points(layer) or (is_raster(layer) and not is_rgb(layer))


class DistanceWidget(Panel):
    """Exact distances to the border of the objects in an image, or from points to a region."""

    usual_job = "distance"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer, _is_usable)
        self.region = LayerPicker(
            "region",
            "Region",
            "Each point gets its distance to the border of these labels or shapes, as a feature. "
            "It is negative inside.",
            lambda layer: isinstance(layer, Labels | Shapes),
        )
        self.threshold = fields.coordinate_box(
            "threshold", "Objects above", "Pixels above this value are the objects."
        )
        self.label = fields.whole_number(
            "object",
            "Label (0: all)",
            "The label to measure distances to, or 0 for all labels.",
            0,
            0,
            2**31 - 1,
        )
        self.side = fields.combo_box(
            "side",
            "Measure",
            "Where to measure the distance to the border of the objects, in world units.",
            (_INSIDE, _OUTSIDE, _SIGNED),
        )
        self.volume = fields.tick(
            "volume",
            "In 3-D",
            "Measure along z, y and x, not plane by plane.",
            True,
        )
        self.arrange([self.region.box, self.threshold, self.label, self.side, self.volume])

    def set_defaults(self) -> None:
        survey = self.picker.survey
        fields.set_coordinate(
            self.threshold, survey.lowest + survey.value_range / 2, survey.value_range / 100, ""
        )
        self.volume.value = self.picker.is_volume

    def show_what_applies(self) -> None:
        layer = self.picker.layer
        self.region.follow(self.viewer.layers)
        self.region.box.visible = has_points = is_points(layer)
        self.label.visible = isinstance(self.region.layer if has_points else layer, Labels)
        self.threshold.visible = not (has_points or isinstance(layer, Labels))
        self.volume.visible = self.picker.is_volume
        self.side.visible = not has_points
        if has_points:
            self.picker.value.visible = self.picker.sigma.visible = False

    def _write_for_points(self, script: Script, source: Source) -> None:
        if self.region.layer is None:
            raise ValueError("Add a Labels or Shapes layer with the region to measure to.")
        script.layers["region"] = region = self.region.layer
        options = {
            "label": self.label.value or None if isinstance(region, Labels) else None,
            "axes": len(source.plane) if source.layer.ndim > 2 else None,
        }
        found = call("irm.distance_to_region", Code("layer"), Code("region"), **options)
        if region.ndim > 2 and source.axes.is_guess:
            is_flat = not source.axes.has_depth or not (
                axes_of(region).is_guess or axes_of(region).has_depth
            )
            script.cautions.append(
                f"The distances were measured {'in each plane' if is_flat else 'in 3-D'}, as set "
                "by Axis before y."
            )
        name = f"{source.layer.name} distance"
        script.show(
            "points", script.let("distances", found, 1), name, is_stack=True, quantity="distance"
        )
        script.record = {"operator": "distance_to_region", "parameters": self.settings()}

    def write_script(self, source: Source, preview: bool) -> Script:
        script, layer, side = source.new_script(), source.layer, self.side.value
        if source.is_points:
            self._write_for_points(script, source)
            return script
        axes = 3 if fields.is_ticked(self.volume) else 2
        image = source.read_image(script, axes=axes)
        test = f"> {self.threshold.value}"
        if isinstance(layer, Labels):
            test = f"== {self.label.value}" if self.label.value else "!= 0"
        objects = f"~({image} {test})" if side == _OUTSIDE else f"{image} {test}"
        has_holes = self.picker.survey.has_holes
        mask = script.let(
            "objects", f"np.where(np.isnan({image}), np.nan, {objects})" if has_holes else objects
        )
        options = {"spacing": source.axis_spacing(axes), "signed": side == _SIGNED or None}
        distances = script.let("distances", call("irm.distance_transform", mask, **options), 1)
        script.show(
            "image",
            source.restore_axes(script, distances, axes),
            f"{layer.name} distance",
            colormap="magma",
            quantity="distance",
        )
        script.record = {"operator": "distance_transform", "parameters": self.settings()}
        return script

    def present(self, script: Script) -> str:
        if np.isinf(script.variables["distances"]).any() and not is_points(script.layers["layer"]):
            script.cautions.append("Where the objects have no border, the distance is infinite.")
        return super().present(script)
