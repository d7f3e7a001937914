"""The Sharpen widget."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from napari_irregmorph.plugin.layers.pixels import is_raster
from napari_irregmorph.plugin.scripting.input_layer import Source
from napari_irregmorph.plugin.scripting.script import Code, Script, call
from napari_irregmorph.plugin.widgets.base.panel import Panel
from napari_irregmorph.plugin.widgets.controls import fields
from napari_irregmorph.plugin.widgets.controls.element_editor import ElementEditor
from napari_irregmorph.plugin.widgets.controls.output_chooser import OutputChooser

if TYPE_CHECKING:
    from napari import Viewer


class SharpenWidget(Panel):
    """Steeper edges, on points or images."""

    has_preview = True
    usual_job = "sharpen"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.element = ElementEditor(self.viewer, self.picker)
        self.element.kind.value, self.element.bounded.value = "Parabola", False
        self.iterations = fields.whole_number(
            "iterations", "Iterations", "How many times to sharpen.", 3, 1, 1000
        )
        self.outputs = OutputChooser(self.picker)
        self.outputs.boundary.visible = False
        self.arrange(
            [
                *self.element.controls,
                self.element.volume,
                self.element.mode,
                self.iterations,
                *self.outputs.controls,
            ]
        )

    def set_defaults(self) -> None:
        self.element.set_defaults((2, 2))
        self.outputs.set_defaults()

    def show_what_applies(self) -> None:
        self.element.offer_solids(is_raster(self.picker.layer))
        self.element.show_what_applies()
        self.outputs.show_what_applies()
        self.outputs.axes = self.element.offer_volume(is_raster(self.picker.layer))
        self.outputs.allow(samples=self.outputs.axes == 2, boundary=False)

    def write_script(self, source: Source, preview: bool) -> Script:
        script = source.new_script()
        self.outputs.read(script, source, preview)
        element = script.let("element", self.element.code(self.outputs.axes))
        self.outputs.reach = self.element.reach * self.iterations.value

        def operate(data: Code, **options: Any) -> Code:
            return call("irm.sharpen", data, element, iterations=self.iterations.value, **options)

        script.record = {"operator": "sharpen", "parameters": self.settings()}
        self.outputs.write(script, source, operate, "sharpened", preview)
        return script
