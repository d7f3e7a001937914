"""The controls that choose an operator."""

from collections.abc import Mapping
from typing import Any

from qtpy.QtCore import Qt

from napari_irregmorph.engine.operators.catalogue import OPERATORS, Operator
from napari_irregmorph.plugin.scripting.script import Code, call
from napari_irregmorph.plugin.widgets.controls import fields


class OperatorChooser:
    def __init__(
        self, default: str = "opening", more: Mapping[str, Operator] | None = None
    ) -> None:
        self._offered = {**OPERATORS, **(more or {})}
        self.box = fields.combo_box(
            "operator", "Operator", "", [(o.label, name) for name, o in self._offered.items()]
        )
        for index, operator in enumerate(self._offered.values()):
            self.box.native.setItemData(index, operator.summary, Qt.ItemDataRole.ToolTipRole)
        self.box.native.setMaxVisibleItems(24)
        self.box.value = default
        self.first = fields.combo_box(
            "first",
            "Start with",
            "Which comes first at each size: the opening removes peaks, and the closing removes "
            "pits.",
            ("opening", "closing"),
        )
        self.sizes = fields.whole_number(
            "sizes",
            "Sizes",
            "The number of sizes, in equal steps up to the full element.",
            3,
            1,
            50,
        )
        self.controls = [self.box, self.first, self.sizes]

    @property
    def operator(self) -> Operator:
        return self._offered[self.box.value]

    def show_what_applies(self) -> None:
        self.box.tooltip = self.operator.summary
        self.first.visible = self.sizes.visible = self.operator.takes("elements")

    def code(self, data: Code, **options: Any) -> Code:
        element = Code("element")
        options = {name: option for name, option in options.items() if self.operator.takes(name)}
        if self.operator.takes("elements"):
            count = self.sizes.value
            element = Code(f"[{element}.scaled(k / {count}) for k in range(1, {count + 1})]")
            element = element if count > 1 else Code("[element]")
            options["first"] = self.first.value
        return call(f"irm.{self.operator.name}", data, element, **options)
