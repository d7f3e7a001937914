"""The Size Distribution widget."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from napari.layers import Shapes
from qtpy.QtWidgets import QPushButton

from napari_irregmorph.engine.operators.scale.granulometry import Granulometry
from napari_irregmorph.plugin.layers.drawn_shapes import regions_of
from napari_irregmorph.plugin.scripting.input_layer import Source
from napari_irregmorph.plugin.scripting.script import Code, Script, call
from napari_irregmorph.plugin.widgets.base.panel import Panel
from napari_irregmorph.plugin.widgets.controls import fields
from napari_irregmorph.plugin.widgets.controls.pickers import LayerPicker
from napari_irregmorph.plugin.widgets.controls.plot import Plot, Series, axis_label

if TYPE_CHECKING:
    from napari import Viewer

_PERCENTILES = (16, 50, 84)
_LEVEL, _SLOPING, _UNEVEN = "Level", "Sloping", "Uneven"
_CUMULATIVE, _SPECTRUM = "Cumulative curve", "Pattern spectrum"
_SHAPES = {
    "Disk": None,
    "Square": Code("irm.Square"),
    "Lines": Code("lambda r: [irm.Line(2 * r, np.pi * k / 24) for k in range(24)]"),
}


class _Run(NamedTuple):
    layer_name: str
    unit: str
    shape: str
    result: Granulometry


class SizeDistributionWidget(Panel):
    """A granulometry: how the volume of peaks or pits is spread over their widths."""

    usual_job = "size_distribution"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.kind = fields.combo_box(
            "kind",
            "Measure",
            "Openings measure peaks, and closings measure pits.",
            [("Peaks", "opening"), ("Pits", "closing")],
        )
        self.shape = fields.combo_box(
            "shape",
            "Element",
            "Disks and squares measure widths. Lines are tried in 24 directions, and measure "
            "lengths, for example of fibres. On points, they take about fifty times as long.",
            tuple(_SHAPES),
        )
        self.smallest = fields.size(
            "smallest",
            "From diameter",
            "Anything narrower than this is treated as noise, and is not counted.",
        )
        self.largest = fields.size(
            "largest",
            "To diameter",
            "Anything wider is not counted. Raise it until the curve levels off.",
        )
        self.count = fields.whole_number(
            "count", "Sizes", "The number of diameters, with equal ratios between them.", 24, 2, 500
        )
        self.base = fields.combo_box(
            "base",
            "Base",
            "The surface that the peaks stand on. A sloping or uneven base is subtracted first.",
            (_UNEVEN, _SLOPING, _LEVEL),
        )
        self.region = LayerPicker(
            "region",
            "Region",
            "Count only what is inside this layer's shapes.",
            lambda layer: isinstance(layer, Shapes),
            none="(everywhere)",
        )
        self.local = fields.tick(
            "local",
            "Map the local size",
            "Add a layer with the diameter at which each place loses the most height.",
            True,
        )
        self.curve = fields.combo_box(
            "curve",
            "Plot",
            "Plot the share of the volume up to each size, or at each size.",
            (_CUMULATIVE, _SPECTRUM),
        )
        self.unit = fields.combo_box(
            "unit",
            "Data is in",
            "The layer does not state its unit. This only labels the sizes.",
            ("units", "m", "cm", "mm", "µm", "ft"),
        )
        self.update_last.tooltip = (
            "Replace the last curve and layer of this input. Untick to overlay runs."
        )
        self.plot, self._runs = Plot(self.viewer), list[_Run]()
        self.clear_button = QPushButton("Clear")
        self.clear_button.setToolTip("Remove all curves from the plot.")
        self.clear_button.clicked.connect(self._clear)
        self.plot.buttons.addWidget(self.clear_button)
        self.curve.changed.connect(self._draw)
        self.arrange(
            [
                self.kind,
                self.shape,
                self.unit,
                self.smallest,
                self.largest,
                self.count,
                self.base,
                self.region.box,
                self.curve,
                self.local,
            ],
            self.plot,
        )

    def set_defaults(self) -> None:
        survey, unit = self.picker.survey, self.picker.unit
        fields.set_size(self.smallest, 2 * survey.spacing, unit)
        fields.set_size(
            self.largest,
            max(min(survey.extent / 5, 100 * survey.spacing), 16 * survey.spacing),
            unit,
        )

    def show_what_applies(self) -> None:
        self.unit.visible = self.picker.layer is not None and not self.picker.unit
        self.picker.offer_frames()
        self.region.follow(self.viewer.layers)
        self.region.box.visible = self.region.has_layers

    def write_script(self, source: Source, preview: bool) -> Script:
        first, last = self.smallest.value / 2, self.largest.value / 2
        if last <= first:
            raise ValueError("The last diameter must be larger than the first.")
        script = source.new_script()
        region = self.region.layer and regions_of(self.region.layer, source.layer)
        if self.picker.survey.has_holes:
            data, spacing = source.read_signal(script), None
        else:
            data, spacing = source.read_plane(script), source.spacing()
            region = region and [polygon - source.corner for polygon in region]
        radii = script.let("radii", call("np.geomspace", first, last, self.count.value))
        base = {_LEVEL: None, _SLOPING: "plane", _UNEVEN: 1.5 * last}[self.base.value]
        options = {"kind": self.kind.value, "base": base, "region": region, "spacing": spacing}
        options["element"] = _SHAPES[self.shape.value]
        if self.shape.value == "Lines":
            script.cautions.append(
                "A fibre comes out too short if it is under three samples wide, or over ten times "
                "as long as wide. Widen such fibres with a dilation first."
            )
        script.let("sizes", call("irm.granulometry", data, radii, **options), 1)
        script.let("widths", call("sizes.percentile", _PERCENTILES))
        if self.local.value:
            look = dict[str, Any]()
            if not self.picker.survey.has_holes:
                look = {"colormap": "viridis", "quantity": "size", "is_image": True}
            script.show(
                "local", Code("sizes.local_size"), f"{source.layer.name} local size", None, **look
            )
        script.record = {"operator": "granulometry", "parameters": self.settings()}
        return script

    def present(self, script: Script) -> str:
        name, sizes = script.layers["layer"].name, script.variables["sizes"]
        named = (
            {f"{name} {list(at)}": one for at, one in sizes.items()}
            if script.by_frame
            else {name: sizes}
        )
        unit, shape = self.picker.unit or self.unit.value, script.record["parameters"]["shape"]
        kept = [other for other in self._runs if other.unit == unit]
        for title in named if self.update_last.value else ():
            if same := [i for i, other in enumerate(kept) if other.layer_name == title]:
                del kept[same[-1]]
        self._runs = [*kept, *(_Run(title, unit, shape, one) for title, one in named.items())]
        self._draw()
        middles = np.array(script.in_each_frame("widths"))[:, 1]
        ends = dict.fromkeys(f"{width:.3g}" for width in (middles.min(), middles.max()))
        half = f"{' to '.join(ends)} {unit}".strip()
        if shape == "Lines":
            return f"Half of the volume is shorter than {half}. Measured"
        return (
            f"Half of the volume is narrower than {half}. That is not a grain size: for D50, use "
            "the Objects widget. Measured"
        )

    def _clear(self) -> None:
        self._runs = []
        self._draw()

    def _draw(self) -> None:
        series, shapes = [], {run.shape for run in self._runs}
        for number, (name, _, shape, result) in enumerate(self._runs):
            diameters, style = 2 * result.radii, {"color": f"C{number % 10}"}
            label = f"{name} ({number + 1})" if len(self._runs) > 1 else name
            label += f", {shape.lower()}" if len(shapes) > 1 else ""
            if self.curve.value == _SPECTRUM:
                middles = (diameters[:-1] + diameters[1:]) / 2
                series.append(
                    Series(
                        label, middles, 100 * result.spectrum, style | {"drawstyle": "steps-mid"}
                    )
                )
                continue
            series.append(Series(label, diameters, 100 * result.cumulative, style))
            marks = style | {"marker": "o", "linestyle": "none"}
            series.append(
                Series(
                    f"{label} 16%, 50%, 84%",
                    result.percentile(_PERCENTILES),
                    np.array(_PERCENTILES),
                    marks,
                    False,
                )
            )
        share = "volume at each size (%)" if self.curve.value == _SPECTRUM else "volume finer (%)"
        unit = self._runs[-1].unit if self._runs else ""
        size = "diameter" if "Lines" not in shapes else "size" if len(shapes) > 1 else "length"
        self.plot.show_series(series, xlabel=axis_label(size, unit), ylabel=share, xscale="log")
