"""The controls and the code of the operators for a Labels layer."""

from napari_irregmorph.plugin.layers.quantities import LABELS
from napari_irregmorph.plugin.scripting.input_layer import Source
from napari_irregmorph.plugin.scripting.script import Script, call
from napari_irregmorph.plugin.widgets.controls import fields

_OPERATORS = {
    "Grow without overlap": "grow",
    "Shrink": "shrink",
    "Open: remove thin parts": "open",
    "Close: fill narrow gaps": "close",
    "Fill holes": "fill",
}
_DONE = {"grow": "grown", "shrink": "shrunk", "open": "opened", "close": "closed", "fill": "filled"}


class LabelSettings:
    def __init__(self) -> None:
        self.operator = fields.combo_box(
            "label_operator",
            "Operator",
            "Each label is changed by itself, by true distances. No label replaces another.",
            _OPERATORS.items(),
        )

    @property
    def has_radius(self) -> bool:
        return self.operator.value != "fill"

    def write(self, script: Script, source: Source, radius: float, axes: int) -> None:
        name = f"{self.operator.value}_labels"
        arguments = source.read_image(script, axes=axes), *[radius] * self.has_radius
        labels = script.let(
            "labels", call(f"irm.{name}", *arguments, spacing=source.axis_spacing(axes)), 1
        )
        source.restore_axes(script, labels, axes)
        script.show(
            "image", labels, f"{source.layer.name} {_DONE[self.operator.value]}", quantity=LABELS
        )
        script.record["operator"] = name
