"""The Adaptive Morphology widget."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Shapes

from napari_irregmorph.engine.elements.base import Element
from napari_irregmorph.engine.operators.catalogue import CONNECTED
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.plugin.layers.placement import Placement
from napari_irregmorph.plugin.layers.quantities import quantity_after
from napari_irregmorph.plugin.precompile.compile_queue import warm_up
from napari_irregmorph.plugin.results.element_shapes import colour_elements, elements_to_layer
from napari_irregmorph.plugin.scripting.input_layer import Source
from napari_irregmorph.plugin.scripting.script import ELEMENTS, Code, Output, Script, call
from napari_irregmorph.plugin.widgets.base.form import plain_sentence
from napari_irregmorph.plugin.widgets.base.panel import Panel
from napari_irregmorph.plugin.widgets.controls import fields
from napari_irregmorph.plugin.widgets.controls.adaptive_settings import MATRIX, TENSOR, FamilyEditor
from napari_irregmorph.plugin.widgets.controls.connected_settings import percentile_box
from napari_irregmorph.plugin.widgets.controls.operator_chooser import OperatorChooser
from napari_irregmorph.plugin.widgets.controls.output_chooser import SAMPLES, Operate, OutputChooser
from napari_irregmorph.plugin.widgets.controls.tensor_measures import (
    show_as_images,
    show_as_volumes,
    write_tensor,
)

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Layer
    from qtpy.QtGui import QHideEvent, QShowEvent

_DRAG_PIXELS = 4
_MEDIAN = "rank_filter"


class AdaptiveWidget(Panel):
    """Any operator with an element that differs from sample to sample."""

    has_preview = True
    usual_job = "tensor"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.picker.axes.offers_space = True
        self.operators = OperatorChooser("dilation", {_MEDIAN: CONNECTED[_MEDIAN]})
        self.percentile = percentile_box()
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
        self.element.method.changed.connect(lambda: warm_up("adaptive"))
        self.measures = fields.tick(
            "measures",
            "Angle and coherence",
            "Add the direction of the edges, and how clear that direction is, to the outputs. In "
            "3-D, add how much each place is like a line, and like a sheet.",
        )
        self.arrange(
            [
                *self.operators.controls,
                self.percentile,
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
        operator = self.operators.operator
        self.outputs.allow(boundary=self.element.has_geometry and operator.takes("at"))
        for part in (self.operators, self.element, self.outputs):
            part.show_what_applies()
        if in_volume := self.element.is_in_volume:
            fields.show_only(self.outputs.controls, lambda _: False)
            self.picker.offer_frames(space=3)
        self.has_preview = self.live_preview.visible = self.picker.ndim == 2 and not in_volume
        self.percentile.visible = operator.takes("percentile")
        self.dual.visible = operator.takes("dual")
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
        operate = partial(
            self.operators.code, dual=self.dual.value or None, percentile=self.percentile.value
        )
        write = self._write_volume if self.element.is_in_volume else self._write_samples
        script, data = write(source, operate, preview)
        if fields.is_ticked(self.draw) and not preview:
            name = f"{source.layer.name} elements"
            shapes = call(
                "irm.elements_to_layer",
                Code("element"),
                data,
                count=Code("None") if self.as_fit.value else self.count.value,
                colour_by=(not self.colour_by.native.isHidden() and self.colour_by.value) or None,
                like=Code("layer"),
                name=name,
            )
            script.outputs.append(Output(ELEMENTS, script.let("shapes", shapes, 2), name=name))
        return script

    def _record(self, script: Script) -> None:
        script.record = {"operator": self.operators.operator.name, "parameters": self.settings()}

    def _write_volume(self, source: Source, operate: Operate, preview: bool) -> tuple[Script, Code]:
        script = source.new_script()
        self._record(script)
        image = source.read_volume(script, "image", "layer", source.layer)
        pilot = self.element.write_in_volume(script, source, image)
        name, operator, spacing = source.layer.name, self.operators.operator, source.axis_spacing(3)
        result = script.let("result", operate(image, spacing=spacing), 4)
        quantity = quantity_after(operator.name, source.quantity)
        colormap = "gray" if fields.is_ticked(self.measures) else None  # The angle will tint it.
        script.show(
            "image",
            result,
            f"{name} {operator.label.lower()} image",
            quantity=quantity,
            colormap=colormap,
        )
        if fields.is_ticked(self.measures):
            write_tensor(script, pilot, self.element.tensor_options | {"spacing": spacing}, 3)
            matrix = Placement.of(source.layer, axes=source.axes.order(3)).matrix[-3:, -3:]
            show_as_volumes(script, name, image, matrix / spacing)
        return script, image

    def _write_samples(
        self, source: Source, operate: Operate, preview: bool
    ) -> tuple[Script, Code]:
        script, pilot = self._element_script(source, not preview)
        operator = self.operators.operator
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
        has_measures = fields.is_ticked(self.measures) and not preview
        self.outputs.features = {}
        self.outputs.colormap = "gray" if has_measures else None  # The angle will tint it.
        if has_measures:
            self.outputs.features = write_tensor(
                script, pilot, self.element.tensor_options, source.ndim
            )
        self._record(script)
        self.outputs.write(script, source, operate, operator.label.lower(), preview)
        if has_measures and self.outputs.image.value:
            grid = self.outputs.write_target(script, source)
            show_as_images(script, source.layer.name, partial(self._nearest, grid), grid)
        return script, Code("signal")

    def _nearest(self, grid: Code | None, values: Code) -> Code:
        measure = Code(f"signal.with_values({values})")
        gap = self.outputs.max_gap.value / 2
        return call("irm.interpolate", measure, grid, method="nearest", max_gap=gap)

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
        is_wanted = is_wanted and not self.element.is_in_volume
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
