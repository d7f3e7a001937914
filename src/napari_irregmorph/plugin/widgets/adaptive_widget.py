"""The Adaptive Morphology widget."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Shapes

from napari_irregmorph.engine.elements.base import Element
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.plugin.layers.placement import Placement
from napari_irregmorph.plugin.results.element_shapes import colour_elements, elements_to_layer
from napari_irregmorph.plugin.scripting.input_layer import Source
from napari_irregmorph.plugin.scripting.script import Code, Output, Script, call
from napari_irregmorph.plugin.widgets.base.form import plain_sentence
from napari_irregmorph.plugin.widgets.base.panel import Panel
from napari_irregmorph.plugin.widgets.controls import fields
from napari_irregmorph.plugin.widgets.controls.adaptive_settings import MATRIX, TENSOR, FamilyEditor
from napari_irregmorph.plugin.widgets.controls.operator_chooser import OperatorChooser
from napari_irregmorph.plugin.widgets.controls.output_chooser import SAMPLES, OutputChooser

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Layer
    from qtpy.QtGui import QHideEvent, QShowEvent

_DRAG_PIXELS = 4
# The colormap and the limits of each image. The last one lies on top.
_MEASURES = {"coherence": ("magma", (0, 1)), "angle": ("hsv", (0, math.pi))}


class AdaptiveWidget(Panel):
    """Any operator with an element that differs from sample to sample."""

    has_preview = True
    usual_job = "adaptive"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.operators, self.picker.axes.offers_space = OperatorChooser("dilation"), True
        self.dual = fields.tick(
            "dual",
            "Erode as Asplund does",
            "Negate, dilate and negate, instead of using the adjoint erosion. This can also be "
            "computed between samples.",
        )
        self.element = FamilyEditor(self.viewer, self.picker)
        self.outputs = OutputChooser(self.picker)
        self.outputs.treatment = SAMPLES
        self.draw = fields.tick(
            "draw", "Show the elements", "Outline some of them in a Shapes layer.", True
        )
        self.count = fields.whole_number(
            "count", "How many", "About how many to outline, evenly spread.", 1000, 1, 20_000
        )
        self.as_fit = fields.tick(
            "as_fit", "As many as fit", "Choose their number so that they rarely overlap.", True
        )
        self.colour_by = fields.combo_box(
            "colour_by",
            "Colour by",
            "The angle is the direction of the edges. The coherence says how clear it is.",
            [("One colour", ""), ("Angle", "angle"), ("Coherence", "coherence")],
        )
        self.colour_by.changed.connect(self._recolour)
        self.measures = fields.tick(
            "measures",
            "Angle and coherence",
            "Add the direction of the edges, and how clear that direction is, to the outputs.",
        )
        self.arrange(
            [
                *self.operators.controls,
                self.dual,
                *self.element.controls,
                *self.outputs.controls,
                self.measures,
                self.draw,
                self.as_fit,
                self.count,
                self.colour_by,
            ]
        )

    def showEvent(self, event: QShowEvent | None) -> None:
        if self._on_mouse not in self.viewer.mouse_drag_callbacks:
            self.viewer.mouse_drag_callbacks.append(self._on_mouse)
        super().showEvent(event)

    def hideEvent(self, event: QHideEvent | None) -> None:
        if self._on_mouse in self.viewer.mouse_drag_callbacks:
            self.viewer.mouse_drag_callbacks.remove(self._on_mouse)
        super().hideEvent(event)

    def set_defaults(self) -> None:
        self.element.set_defaults()
        self.outputs.set_defaults()

    def show_what_applies(self) -> None:
        self.outputs.allow(boundary=self.element.has_geometry)
        for part in (self.operators, self.element, self.outputs):
            part.show_what_applies()
        self.has_preview = self.live_preview.visible = self.picker.ndim == 2
        self.dual.visible = self.operators.operator.takes("dual")
        self.draw.visible = is_one = not (self.picker.frame_axes or self.picker.takes_all_frames)
        self.measures.visible = is_one and self.element.family.value == TENSOR
        self.as_fit.visible = fields.is_ticked(self.draw)
        self.count.visible = fields.is_ticked(self.draw) and not self.as_fit.value
        self.colour_by.visible = fields.is_ticked(self.draw) and self.element.family.value == TENSOR
        if self.element.family.value == MATRIX:
            self.operators.sizes.value, self.operators.sizes.visible = 1, False

    def _element_script(self, source: Source, all_frames: bool = False) -> tuple[Script, Code]:
        script = source.new_script()
        source.read_signal(script, all_frames=all_frames)
        return script, self.element.write(script, source)

    def write_script(self, source: Source, preview: bool) -> Script:
        (script, pilot), operator = (
            self._element_script(source, not preview),
            self.operators.operator,
        )
        if (
            operator.takes("dual")
            and self.outputs.boundary.value
            and not (self.dual.value or preview)
        ):
            raise ValueError('For the boundary of an erosion, tick "Erode as Asplund does".')
        if source.all_frames and any(
            x.ndim > 2 for n, x in script.layers.items() if n not in ("layer", "mask")
        ):
            raise ValueError(
                'With a stack as the pilot, only one frame can be done; untick "All frames".'
            )
        name, self.outputs.features = source.layer.name, {}
        has_measures = fields.is_ticked(self.measures) and not preview
        if has_measures:
            script.let(
                "tensor", call("irm.structure_tensor", pilot, **self.element.tensor_options), 2
            )
            self.outputs.features = {name: Code(f"tensor.{name}") for name in _MEASURES}
        operate = partial(self.operators.code, dual=self.dual.value or None)
        script.record = {"operator": operator.name, "parameters": self.settings()}
        self.outputs.write(script, source, operate, operator.label.lower(), preview)
        if has_measures and self.outputs.image.value:
            self._write_measures(script, source)
        if fields.is_ticked(self.draw) and not preview:
            shapes = call(
                "irm.elements_to_layer",
                Code("element"),
                Code("signal"),
                count=Code("None") if self.as_fit.value else self.count.value,
                colour_by=(not self.colour_by.native.isHidden() and self.colour_by.value) or None,
                like=Code("layer"),
                name=f"{name} elements",
            )
            script.outputs.append(Output("elements", script.let("shapes", shapes, 2)))
        return script

    def _write_measures(self, script: Script, source: Source) -> None:
        grid, gap = self.outputs.write_grid(script, source), self.outputs.max_gap.value / 2
        for name, (colormap, limits) in _MEASURES.items():
            measure = Code(f"irm.Signal(signal.coords, tensor.{name})")
            image = script.let(
                name, call("irm.interpolate", measure, grid, method="nearest", max_gap=gap), 1
            )
            script.show(
                name,
                image,
                f"{source.layer.name} {name}",
                grid,
                colormap=colormap,
                contrast_limits=limits,
                quantity=name,
            )

    def _recolour(self) -> None:
        """The ellipses on show take their new colours at once."""
        for layer in self.results.last_run:
            if isinstance(layer, Shapes) and "coherence" in layer.features:
                colour_elements(layer, self.colour_by.value or None)

    def changes_preview(self, control: object) -> bool:
        return control not in (self.colour_by, self.as_fit, self.count, self.draw)

    def _on_mouse(self, viewer: Viewer, event: Any) -> Iterator[None]:
        start = np.array(event.pos)
        yield
        while event.type == "mouse_move":
            if np.abs(event.pos - start).max() > _DRAG_PIXELS:
                return
            yield
        is_browsing = getattr(viewer.layers.selection.active, "mode", "pan_zoom") == "pan_zoom"
        is_in_front = not self.visibleRegion().isEmpty()  # Another widget's tab may cover it.
        is_wanted = event.button == 1 and is_browsing and is_in_front
        if is_wanted and viewer.dims.ndisplay == self.picker.ndim == 2 and self.picker.layer:
            self.outline_at(event.position)

    def outline_at(self, world: Sequence[float]) -> None:
        """Outline the element of the sample nearest to a position in the viewer."""
        try:
            source = self.picker.source()
            script = self._element_script(source)[0]
        except ValueError as error:
            self.say(plain_sentence(error), is_mistake=True)
            return
        place = Placement.of(source.layer).locate(source.layer.world_to_data(world))[-2:]
        script.variables["outline"], script.finish = _outline_near, self._show_outline
        script.let("shapes", call("outline", place, Code("element"), Code("signal"), Code("layer")))
        self.run_aside(script)

    def _show_outline(self, script: Script) -> str:
        self.results.show_temporary("outline", script.variables["shapes"])
        return "This is the element of the sample that you clicked."


def _outline_near(place: Sequence[float], element: Element, signal: Signal, layer: Layer) -> Layer:
    distances = np.where(np.isnan(signal.values), np.inf, np.hypot(*(signal.coords - place).T))
    return elements_to_layer(
        element,
        signal,
        samples=[distances.argmin()],
        like=layer,
        name="clicked element",
        edge_color="cyan",
    )
