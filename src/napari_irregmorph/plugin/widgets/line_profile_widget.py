"""The Line Profile widget."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any
from weakref import WeakSet

import numpy as np
from magicgui.widgets import PushButton
from napari.layers import Shapes

from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.plugin.layers.drawn_shapes import path_of
from napari_irregmorph.plugin.layers.from_layers import is_points, value_choices
from napari_irregmorph.plugin.layers.layer_axes import order_of
from napari_irregmorph.plugin.layers.layer_events import changed_layer
from napari_irregmorph.plugin.layers.notes import ANGLE, is_angle_in, notes_of
from napari_irregmorph.plugin.layers.placement import Placement, axes_like, y_sign
from napari_irregmorph.plugin.layers.quantities import title_of
from napari_irregmorph.plugin.layers.result_axes import embedded
from napari_irregmorph.plugin.scripting.history import input_of
from napari_irregmorph.plugin.scripting.input_layer import Source
from napari_irregmorph.plugin.scripting.script import Code, Script, call
from napari_irregmorph.plugin.viewing.viewer_controller import can_be_shown
from napari_irregmorph.plugin.widgets.base.panel import Panel
from napari_irregmorph.plugin.widgets.controls import fields
from napari_irregmorph.plugin.widgets.controls.operator_chooser import OperatorChooser
from napari_irregmorph.plugin.widgets.controls.pickers import LayerPicker, plane_on_show
from napari_irregmorph.plugin.widgets.controls.plot import Plot, Series, axis_label

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Layer
    from napari.utils.events import Event


def _overshoots(dense: Floats, spline: Floats, x: Floats, values: Floats) -> bool:
    """Whether the spline passes both of its neighbouring samples by a fifth of the whole range."""
    after = np.searchsorted(x, dense).clip(1, len(x) - 1)
    ends = np.array([values[after - 1], values[after]])
    beyond = np.maximum(spline - ends.max(axis=0), ends.min(axis=0) - spline)
    return bool((beyond > 0.2 * (np.nanmax(values) - np.nanmin(values)) + 1e-9).any())


class LineProfileWidget(Panel):
    """Discrete and sampling-free morphology along a line, side by side."""

    has_preview = True
    usual_job = "line_profile"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.picker.takes_several = False
        self.lines = LayerPicker(
            "line",
            "Line",
            "A Shapes layer. Its selected line or path, or else its last one, is used.",
            lambda layer: (
                isinstance(layer, Shapes) and {"line", "path"} >= set(layer.shape_type[-1:])
            ),
        )
        self.add_button = PushButton(
            name="add",
            text="Add a line to drag",
            tooltip="Add a Shapes layer with a line across the data.",
        )
        self.add_button.clicked.connect(self.add_line)
        self.strip = fields.size(
            "strip", "Strip width", "The samples within this strip around the line are used."
        )
        self.smoothing = fields.float_box(
            "smoothing",
            "Smoothing",
            "The length over which the spline is smoothed, in sample spacings.",
            0,
            0,
            100,
            0.5,
        )
        self.other = LayerPicker(
            "other",
            "Compare with",
            "Another layer, such as a result, whose section is plotted too.",
            lambda layer: can_be_shown(layer) and layer is not self.picker.layer,
            none="(nothing)",
        )
        self.apply = fields.tick(
            "apply",
            "Apply an operator along the line",
            "Plot the discrete and the sampling-free result of an operator on the section.",
            True,
        )
        self._offered_results: WeakSet[Layer] = WeakSet()
        self.operators = OperatorChooser("closing")
        self.radius = fields.SizeSlider(
            "radius", "Radius", "Half the element's length, in world units."
        )
        self.plot = Plot(self.viewer)
        self._followed: Any = None
        self._plotted: Any = None
        self.arrange(
            [
                self.lines.box,
                self.add_button,
                self.strip,
                self.other.box,
                self.apply,
                self.smoothing,
                *self.operators.controls,
                self.radius,
            ],
            self.plot,
        )

    @property
    def _on_samples(self) -> bool:
        """A spline of angles would swing wherever they wrap."""
        layer = self.picker.layer
        is_angle = layer is not None and is_angle_in(layer)
        return is_points(layer) or self.picker.survey.has_holes or is_angle

    def set_defaults(self) -> None:
        survey, unit = self.picker.survey, self.picker.unit
        self.radius.fit(2.5 * survey.spacing, survey.spacing / 4, survey.extent / 8, unit)
        fields.set_size(self.strip, 2 * survey.spacing, unit)
        self.preview_soon()

    def show_what_applies(self) -> None:
        self.picker.offer_frames()
        self.lines.follow(self.viewer.layers)
        self._follow_results()
        self.operators.show_what_applies()
        for control in (self.smoothing, self.operators.box, self.radius):
            control.visible = self.apply.value
        if not self.apply.value:
            self.operators.first.visible = self.operators.sizes.visible = False
        self.lines.box.visible, self.add_button.visible = (
            self.lines.has_layers,
            not self.lines.has_layers,
        )
        self.strip.visible = self._on_samples
        if self.lines.layer is not self._followed:
            self._followed, self._plotted = self.lines.layer, None
            self.preview_soon()

    def _follow_results(self) -> None:
        """Compare with each new result of the input, or with the input of a result."""
        layer = self.picker.layer
        related = [
            other
            for other in self.viewer.layers
            if layer is not None and (input_of(other) is layer or input_of(layer) is other)
            if can_be_shown(other) and other not in self._offered_results
            if "path" not in notes_of(other).get("parameters", ()) and other.ndim == layer.ndim
        ]
        self._offered_results.update(related)
        if related:
            self.other.layer, self.apply.value = related[-1], False
            self.preview_soon()
        self.other.follow(self.viewer.layers)
        self.other.box.visible = self.other.has_layers

    def _write_other(self, script: Script, source: Source, path: Floats) -> None:
        layer = script.layers["other_layer"] = self.other.layer
        mine, theirs = source.layer, Placement.of(layer).in_plane(())
        # The path is in the input's true coordinates, and the other layer may have its own.
        path = theirs.to_true(Placement.over(layer, mine).in_plane(()).to_data(path))
        value = next(iter(value_choices(layer)), None)
        plane = plane_on_show(layer, self.viewer) or None
        other = script.let(
            "other", call("irm.from_layer", Code("other_layer"), value=value, plane=plane)
        )
        strip = self.strip.value if is_points(layer) and self._on_samples else None
        width = strip or Code(f"{2 if is_points(layer) else 1} * other.spacing")
        script.let("other_line", call("irm.samples_along", other, path, width=width), 1)
        script.variables["other_value"] = value

    def on_list_event(self, event: Event) -> None:
        super().on_list_event(event)
        shapes = changed_layer(event, ("data", "highlight"))
        if shapes is None or shapes is not self.lines.layer:
            return
        state = (sorted(shapes.selected_data), [data.tobytes() for data in shapes.data])
        if state != self._plotted and self.isVisible():
            self._plotted = state
            self.preview_soon()

    def _default_path(self) -> Any:
        survey = self.picker.survey
        half = min(survey.extent / 4, 60 * survey.spacing)
        return np.add(survey.middle, [(0, -half), (0, half)])

    def add_line(self) -> None:
        if self.picker.layer is None:
            self.say("Open a file, or File > Open Sample, first.", is_mistake=True)
            return
        notes = notes_of(self.picker.layer)
        ends = (self._default_path() - notes.get("origin", (0.0, 0.0))) * (y_sign(notes), 1)
        like, width = self.picker.layer, self.picker.survey.extent / 100
        look = {"name": "profile line", "edge_color": "#ff5a1f", "edge_width": width, "opacity": 1}
        line = [ends], look | {"shape_type": "line", "units": axes_like(like)["units"]}, "shapes"
        data, arguments, _ = embedded(line, like, order_of(like)[-2:])
        shapes = self.viewer.add_shapes(data, **arguments)
        shapes.mode, shapes.selected_data = "direct", {0}

    def write_script(self, source: Source, preview: bool) -> Script:
        script = source.new_script()
        path = (
            self._default_path()
            if self.lines.layer is None
            else path_of(self.lines.layer, source.layer)
        )
        signal = source.read_signal(script, surface=not self._on_samples)
        width = self.strip.value if self._on_samples else None
        line = script.let("line", call("irm.samples_along", signal, path, width=width), 1)
        if source.quantity == ANGLE and self.apply.value:  # The spline must not cross the wrap.
            script.let(line, f"{line}.with_values(np.unwrap({line}.values, period=np.pi))")
        x = script.let("x", f"{line}.attributes['distance']")
        if self.other.layer is not None:
            self._write_other(script, source, path)
        features = self._write_operator(script, x) if self.apply.value else None
        if source.all_frames and features:
            line, features = script.let("filtered", "line.with_values(continuous(x))"), None
        name = f"{source.layer.name} profile"
        script.show("points", line, name, features=features, is_stack=source.all_frames)
        script.record = {
            "operator": self.operators.operator.name if self.apply.value else "samples_along",
            "parameters": self.settings() | {"path": path.tolist()},
        }
        script.finish = self._draw if preview else None
        return script

    def _write_operator(self, script: Script, x: Code) -> dict[str, Code]:
        penalty = fields.round_off(self.smoothing.value**4 * self.picker.survey.spacing**3, 6)
        script.let(
            "profile",
            call("irm.Profile.from_samples", Code("line.values"), x=x, smoothing=penalty or None),
        )
        script.let("element", call("irm.Disk", self.radius.value))
        script.let("continuous", self.operators.code(Code("profile")), 1)
        script.let(
            "discrete", self.operators.code(Code("irm.Signal.from_xyz(x, 0 * x, line.values)")), 1
        )
        return {"discrete": Code("discrete.values"), "sampling-free": Code("continuous(x)")}

    def present(self, script: Script) -> str:
        if not script.by_frame:  # Otherwise the plot goes on showing the frame on show.
            self._draw(script)
        return super().present(script)

    def _draw(self, script: Script) -> str:
        found, layer = script.variables, script.layers["layer"]
        x, other = found["x"], script.layers.get("other_layer")
        dots = {"linestyle": "none", "markersize": 3.5 if len(x) < 200 else 1.5}
        label = "samples" if other is None else layer.name
        look = {"marker": "o" if other else ".", "color": "#8d99a6", **dots}
        series = [Series(label, x, found["line"].values, look)]
        name, unit = title_of(layer, self.picker.value.value)
        if other is not None:
            line = found["other_line"]
            look = {"marker": "o", **dots} if is_points(other) else {"linewidth": 1.4}
            stretch = Placement.over(other, layer).pixel_size / Placement.of(other).pixel_size
            distance, own_unit = (
                line.attributes["distance"],
                title_of(other, found["other_value"])[1],
            )
            label = other.name if own_unit == unit else axis_label(other.name, own_unit)
            series.append(
                Series(label, stretch * distance, line.values, look | {"color": "#e08a00"})
            )
        if "continuous" in found:
            continuous = found["continuous"]
            dense = np.union1d(np.linspace(x[0], x[-1], 1500), continuous.breaks[:5000])
            rings = {"marker": "o", "fillstyle": "none", "color": "#3d9be9", **dots}
            bold = {"color": "#ff7f2a" if other is None else "#cc79a7", "linewidth": 1.4}
            series += [
                Series(
                    "spline", dense, found["profile"](dense), {"color": "#8d99a6", "linewidth": 0.8}
                ),
                Series("discrete", x, found["discrete"].values, rings),
                Series("sampling-free", dense, continuous(dense), bold),
            ]
        self.plot.show_series(
            series, xlabel=axis_label("distance", self.picker.unit), ylabel=axis_label(name, unit)
        )
        if "continuous" in found and _overshoots(
            dense, found["profile"](dense), x, found["line"].values
        ):
            return "The spline swings far beyond the samples in places. Raise Smoothing to calm it."
        return "" if self.lines.layer else "This is a line through the middle. Add one to move it."
