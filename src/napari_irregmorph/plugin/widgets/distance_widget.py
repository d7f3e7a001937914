"""The Distance Transform widget."""

from __future__ import annotations

from typing import TYPE_CHECKING

from napari.layers import Labels

from napari_irregmorph.plugin.extraction import is_raster, is_rgb
from napari_irregmorph.plugin.script import Code, Script, call
from napari_irregmorph.plugin.source import Source
from napari_irregmorph.plugin.widgets import controls
from napari_irregmorph.plugin.widgets.panel import Panel

if TYPE_CHECKING:
    from napari import Viewer

_INSIDE, _OUTSIDE, _SIGNED = "Inside the objects", "Outside the objects", "Both, negative inside"


class DistanceWidget(Panel):
    """Exact distances to the border of the objects in a Labels or Image layer."""

    rehearsal = "distance"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer, lambda layer: is_raster(layer) and not is_rgb(layer))
        self.threshold = controls.coordinate_box(
            "threshold", "Objects above", "Pixels above this value are the objects."
        )
        self.label = controls.whole_number(
            "object",
            "Label (0: all)",
            "The label to measure distances to, or 0 for all labels.",
            0,
            0,
            2**31 - 1,
        )
        self.side = controls.combo_box(
            "side",
            "Measure",
            "Where to measure the distance to the border of the objects, in world units.",
            (_INSIDE, _OUTSIDE, _SIGNED),
        )
        self.volume = controls.tick(
            "volume",
            "Across planes too",
            "Measure through the last three axes, not plane by plane.",
            True,
        )
        self.arrange([self.threshold, self.label, self.side, self.volume])

    def set_defaults(self) -> None:
        survey = self.picker.survey
        controls.set_coordinate(
            self.threshold, survey.lowest + survey.value_range / 2, survey.value_range / 100, ""
        )

    def show_what_applies(self) -> None:
        layer = self.picker.layer
        self.label.visible = isinstance(layer, Labels)
        self.threshold.visible = not isinstance(layer, Labels)
        self.volume.visible = layer is not None and layer.ndim > 2

    def write_script(self, source: Source, preview: bool) -> Script:
        script, layer, side = source.new_script(), source.layer, self.side.value
        image = source.read_image(script)
        test = f"> {self.threshold.value}"
        if isinstance(layer, Labels):
            test = f"== {self.label.value}" if self.label.value else "!= 0"
        objects = f"~({image} {test})" if side == _OUTSIDE else f"{image} {test}"
        has_holes = self.picker.survey.has_holes
        mask = script.let(
            "objects", f"np.where(np.isnan({image}), np.nan, {objects})" if has_holes else objects
        )
        axes = 3 if controls.is_ticked(self.volume) else 2
        options = {"spacing": source.axis_spacing(axes), "signed": side == _SIGNED or None}
        measure = call(
            "irm.distance_transform", mask if layer.ndim == axes else Code("part"), **options
        )
        if layer.ndim > axes:
            parts = f"{mask}.reshape(-1, *{mask}.shape[-{axes}:])"
            measure = Code(f"np.reshape([{measure} for part in {parts}], {mask}.shape)")
        script.show(
            "image",
            script.let("distances", measure, 1),
            f"{layer.name} distance",
            colormap="magma",
            quantity="distance",
        )
        script.record = {"operator": "distance_transform", "parameters": self.settings()}
        return script
