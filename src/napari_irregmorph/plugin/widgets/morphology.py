"""The Morphology widget."""

from functools import partial
from typing import Any

from napari_irregmorph.plugin.script import Script
from napari_irregmorph.plugin.source import Source
from napari_irregmorph.plugin.widgets import controls
from napari_irregmorph.plugin.widgets.element_editor import ElementEditor
from napari_irregmorph.plugin.widgets.operator_chooser import OperatorChooser
from napari_irregmorph.plugin.widgets.outputs import OutputChooser
from napari_irregmorph.plugin.widgets.panel import Panel


class MorphologyWidget(Panel):
    """Any operator with any fixed element, on points or images."""

    has_preview = True

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.operators = OperatorChooser()
        self.element = ElementEditor(self.viewer, self.picker)
        self.between = controls.tick(
            "between",
            "Fit between samples too",
            "Let the element rest on the boundary positions, not only on the samples. Slower.",
        )
        self.outputs = OutputChooser(self.picker)
        self.arrange(
            [*self.operators.controls, *self.element.controls, self.between, *self.outputs.controls]
        )

    def set_defaults(self) -> None:
        self.element.set_defaults()
        self.outputs.set_defaults()

    def show_what_applies(self) -> None:
        for part in (self.operators, self.element, self.outputs):
            part.show_what_applies()
        self.between.visible = self.operators.operator.takes("centres")

    def write_script(self, source: Source, preview: bool) -> Script:
        script, operator, element = (
            source.new_script(),
            self.operators.operator,
            self.element.code(),
        )
        centres = "boundary" if self.between.value else None
        if self.outputs.needs_signal(source, preview):
            source.read_signal(script)
        script.let("element", element)
        operate = partial(self.operators.code, centres=centres)
        self.outputs.write(script, source, operate, operator.label.lower(), preview)
        script.record = {
            "operator": operator.name,
            "parameters": self.settings() | {"element": str(element)},
        }
        return script
