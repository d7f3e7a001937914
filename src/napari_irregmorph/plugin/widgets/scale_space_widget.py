"""The Scale-Space widget."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from qtpy.QtWidgets import QLabel

from napari_irregmorph.engine.operators.scale.lomo import KINDS
from napari_irregmorph.plugin.layers.from_layers import is_points
from napari_irregmorph.plugin.scripting.input_layer import Source
from napari_irregmorph.plugin.scripting.script import Code, Script, call
from napari_irregmorph.plugin.widgets.base.panel import Panel
from napari_irregmorph.plugin.widgets.controls import fields
from napari_irregmorph.plugin.widgets.controls.output_chooser import (
    fit_grid_boxes,
    gap_box,
    pixel_box,
    write_covering_grid,
)

if TYPE_CHECKING:
    from napari import Viewer
    from qtpy.QtGui import QHideEvent, QShowEvent


class ScaleSpaceWidget(Panel):
    """Increasingly coarse versions of a layer, chosen with napari's slider."""

    usual_job = "scale_space"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.kind = fields.combo_box(
            "kind",
            "Filter",
            "Lomo treats peaks and pits equally. The other filters are for comparison.",
            [(k.capitalize(), k) for k in KINDS],
        )
        self.variant = fields.whole_number(
            "variant",
            "Variant",
            "How many openings and closings in a row are averaged in each pass.",
            1,
            1,
            3,
        )
        self.smallest = fields.size(
            "smallest", "First radius", "The radius of the finest scale, in world units."
        )
        self.largest = fields.size(
            "largest", "Last radius", "The radius of the coarsest scale, in world units."
        )
        self.count = fields.whole_number(
            "count",
            "Scales",
            "The number of radii, with equal ratios between them. The input is added as the "
            "first level.",
            4,
            1,
            50,
        )
        self.edges = fields.tick(
            "edges", "Edges", "Overlay the zero crossings at each scale.", True
        )
        self.threshold = fields.size(
            "threshold",
            "Edge height",
            "The smallest change of value within one radius that counts as an edge.",
        )
        self.saddles = fields.tick(
            "saddles",
            "Saddles",
            "Overlay the places that both an opening and a closing would change.",
        )
        self.pixel, self.max_gap = pixel_box(), gap_box()
        self.readout, self._radii = QLabel(), list[float]()
        self._slider = -3  # The axis of the scales, counted from the end.
        self.arrange(
            [
                self.kind,
                self.variant,
                self.smallest,
                self.largest,
                self.count,
                self.edges,
                self.threshold,
                self.saddles,
                self.pixel,
                self.max_gap,
            ],
            self.readout,
        )
        self.column.setStretchFactor(self.readout, 0)

    def showEvent(self, event: QShowEvent | None) -> None:
        self.viewer.dims.events.point.connect(self._show_radius)
        super().showEvent(event)

    def hideEvent(self, event: QHideEvent | None) -> None:
        self.viewer.dims.events.point.disconnect(self._show_radius)
        super().hideEvent(event)

    def set_defaults(self) -> None:
        survey, unit = self.picker.survey, self.picker.unit
        first = survey.spacing * (1.5 if survey.has_holes else 1)
        fields.set_size(self.smallest, 1.04 * first, unit)
        fields.set_size(self.largest, 6 * first, unit)
        fields.set_size(self.threshold, survey.value_range / 10)
        fit_grid_boxes(self.picker, self.pixel, self.max_gap)

    def show_what_applies(self) -> None:
        self.variant.visible, self.threshold.visible = self.kind.value == "lomo", self.edges.value
        self.picker.offer_frames()
        are_points = self.picker.takes_all_frames and self.picker.survey.has_holes
        self.edges.visible = self.saddles.visible = not are_points
        self.pixel.visible = is_points(self.picker.layer)
        self.max_gap.visible = self.picker.survey.has_holes

    def write_script(self, source: Source, preview: bool) -> Script:
        if self.count.value > 1 and self.largest.value <= self.smallest.value:
            raise ValueError("The last radius must be larger than the first.")
        script, name, spacing = source.new_script(), source.layer.name, None
        sizes = np.geomspace(self.smallest.value, self.largest.value, self.count.value)
        radii = [0.0, *sorted({fields.round_off(size, 3) for size in sizes})]
        on_pixels = not self.picker.survey.has_holes
        if on_pixels:
            data, spacing = source.read_plane(script), source.spacing()
        else:
            data = source.read_signal(script)
        variant = self.variant.value if self.kind.value == "lomo" else None
        script.let("radii", str(radii))
        levels = script.let(
            "levels",
            call(
                "irm.lomo_scale_space",
                data,
                Code("radii"),
                kind=self.kind.value,
                variant=variant,
                spacing=spacing,
            ),
            10,
        )
        grid, images = None, levels
        if not on_pixels:
            grid = write_covering_grid(
                script, source, self.pixel.value if source.is_points else None
            )
            one = call("irm.interpolate", Code("level"), grid, max_gap=self.max_gap.value)
            images = script.let("images", f"[{one} for level in levels]", 1)
        script.show(
            "image", images, f"{name} scale-space", grid, is_stack=True, quantity=source.quantity
        )
        overlays = {
            "edges": (self.edges, "irm.lomo_edges", {"threshold": self.threshold.value}, "#ff0000"),
            "saddles": (self.saddles, "irm.saddle_regions", {}, "#00ffff"),
        }
        for role, (box, function, options, colour) in overlays.items():
            if fields.is_ticked(box):
                found = call(function, Code("level"), Code("radius"), spacing=spacing, **options)
                self._write_overlay(script, role, found, colour, on_pixels, f"{name} {role}")
        script.record = {
            "operator": "lomo_scale_space",
            "parameters": self.settings() | {"radii": radii},
        }
        return script

    def _write_overlay(
        self, script: Script, role: str, found: Code, colour: str, on_pixels: bool, name: str
    ) -> None:
        script.let(role, f"[{found} for level, radius in zip(levels[1:], radii[1:])]", 2)
        marks = script.let(role, f"[np.zeros_like({role}[0]), *{role}]")
        if on_pixels:
            look = {"colors": ["transparent", colour], "name": f"{role} overlay"}
            script.show(
                role,
                marks,
                name,
                colormap=look,
                contrast_limits=(0, 1),
                is_image=True,
                is_stack=True,
            )
        else:
            script.let(role, f"[signal.select(m) for m in {role}]")
            size = fields.round_off(self.picker.survey.spacing)
            script.show(role, marks, name, face_color=colour, size=size, is_stack=True)

    def present(self, script: Script) -> str:
        made, self._radii = super().present(script), script.variables["radii"]
        self._slider = -script.made["image"].ndim
        self.viewer.dims.set_point(self._slider, len(self._radii) // 2)
        self._show_radius()
        return made

    def _show_radius(self, _: object = None) -> None:
        dims = self.viewer.dims
        level = round(dims.point[self._slider]) if dims.ndim >= -self._slider else -1
        text = ""
        if 0 <= level < len(self._radii):
            text = (
                f"On show: radius {self._radii[level]:g} {self.picker.unit}"
                if level
                else "On show: the input"
            )
        self.readout.setText(text)
