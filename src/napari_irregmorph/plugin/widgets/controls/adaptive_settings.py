"""The controls that describe an adaptive element."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from magicgui.widgets import FileEdit
from napari.layers import Image

from napari_irregmorph.engine.elements.adaptive.pilots import GAUSSIAN, METHODS
from napari_irregmorph.plugin.layers.from_layers import is_points, value_choices
from napari_irregmorph.plugin.scripting.input_layer import Source
from napari_irregmorph.plugin.scripting.script import Code, Script, call
from napari_irregmorph.plugin.widgets.controls import fields
from napari_irregmorph.plugin.widgets.controls.element_editor import ElementEditor
from napari_irregmorph.plugin.widgets.controls.pickers import (
    LayerPicker,
    SourcePicker,
    plane_on_show,
)

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Layer

TENSOR, VARYING, AMOEBA, TOLERANCE = (
    "Tensor ellipses",
    "Varying shape",
    "Amoeba",
    "Tolerance region",
)
POLAR, PERSPECTIVE, MATRIX = "Polar", "Perspective", "Sparse matrix"
_PILOT = ("pilot", "pilot_value")
_SETTINGS = {
    TENSOR: (*_PILOT, "scale", "method", "is_automatic", "detail"),
    VARYING: (*_PILOT, "vary", "by", "start", "stop"),
    AMOEBA: (*_PILOT, "step"),
    TOLERANCE: (*_PILOT, "step"),
    POLAR: ("centre_y", "centre_x", "distance"),
    PERSPECTIVE: ("horizon", "distance"),
    MATRIX: ("matrix",),
}
_SHAPED = (VARYING, POLAR, PERSPECTIVE)
# What can vary: its default range, and the unit of that.
_VARIES = {"Size": (25, 100, " %"), "Angle": (0, 180, "°"), "Exponent p": (2, 10, "")}
_SCALED, _AS_IS, _FROM_MIDDLE = "Pilot, low to high", "Pilot, as it is", "Distance from the middle"


class FamilyEditor:
    def __init__(self, viewer: Viewer, picker: SourcePicker) -> None:
        self._viewer, self._picker = viewer, picker
        self.family = fields.combo_box("family", "Family", "How the element adapts.", _SETTINGS)
        self.shape = ElementEditor(viewer, picker)
        self.pilot = LayerPicker(
            "pilot",
            "Pilot",
            "The layer that controls the elements. It is interpolated at the input's samples.",
            lambda layer: (
                (is_points(layer) or isinstance(layer, Image)) and layer is not picker.layer
            ),
            none="(the input)",
        )
        self.pilot_value = fields.combo_box(
            "pilot_value",
            "Pilot's value",
            "The feature or channel of the pilot that controls the elements.",
        )
        self.scale = fields.size(
            "scale",
            "Edge scale",
            "The distance at which an edge has half of its full effect on an ellipse.",
        )
        self.method = fields.combo_box(
            "method",
            "Gradient",
            "Gaussian is the most accurate and the fastest. Morphological is the paper's gradient, "
            "from rotated pairs of half-ellipses. Two pairs uses only the upright ones, and least "
            "squares fits a plane to the nearest few samples.",
            [
                (name.replace("_", " ").capitalize(), name)
                for name in dict.fromkeys([GAUSSIAN, *METHODS])
            ],
        )
        self.is_automatic = fields.tick(
            "is_automatic",
            "Detail follows the spacing",
            "Measure the gradient over about the distance between samples. Untick to choose it.",
            True,
        )
        self.detail = fields.size(
            "detail", "Detail", "The sigma of the gradient. A larger one ignores more noise."
        )
        self.volume = fields.tick(
            "volume", "In 3-D", "Use ellipsoids along z, y and x. Otherwise one plane is used."
        )
        self.vary = fields.combo_box(
            "vary",
            "Vary",
            "The property of the element that differs from sample to sample.",
            _VARIES,
        )
        self.by = fields.combo_box(
            "by",
            "With",
            "What that property follows. With 'Pilot, as it is', the pilot's values are the "
            "radii, the angles in degrees, or p.",
            (_SCALED, _AS_IS, _FROM_MIDDLE),
        )
        self.start = fields.float_box(
            "start",
            "From",
            "The value of the property at the low end of the range.",
            25,
            -1e4,
            1e4,
            1,
        )
        self.stop = fields.float_box(
            "stop",
            "To",
            "The value of the property at the high end of the range.",
            100,
            -1e4,
            1e4,
            1,
        )
        self.step = fields.size(
            "step", "Edge height", "The change in the pilot's values that stops the element."
        )
        self.centre_y = fields.coordinate_box(
            "centre_y", "Centre y", "The y of the centre of the polar pattern, in true coordinates."
        )
        self.centre_x = fields.coordinate_box(
            "centre_x", "Centre x", "The x of the centre of the polar pattern, in true coordinates."
        )
        self.horizon = fields.coordinate_box(
            "horizon", "Horizon y", "The y at which the elements shrink to zero size."
        )
        self.distance = fields.size(
            "distance",
            "At distance",
            "The distance from the centre or horizon at which the element has the given radius.",
        )
        self.matrix = FileEdit(
            name="matrix",
            label="Matrix",
            filter="*.npz",
            tooltip="A file from scipy.sparse.save_npz. Row i marks the neighbours of sample i.",
        )
        self.matrix.line_edit.min_width = 80
        self._settings = [
            self.pilot.box,
            self.pilot_value,
            self.scale,
            self.method,
            self.is_automatic,
            self.detail,
            self.vary,
            self.by,
            self.start,
            self.stop,
            self.step,
            self.centre_y,
            self.centre_x,
            self.horizon,
            self.distance,
            self.matrix,
        ]
        self.controls = [self.family, self.volume, *self.shape.controls, *self._settings]
        self.vary.changed.connect(self._fit_range)
        self._fit_range()
        self._piloted: tuple = ()

    @property
    def has_geometry(self) -> bool:
        return self.family.value in (TENSOR, *_SHAPED)

    @property
    def is_in_volume(self) -> bool:
        return fields.is_ticked(self.volume)

    @property
    def _method(self) -> str:
        return GAUSSIAN if self.is_in_volume else self.method.value

    def _fit_range(self) -> None:
        *ends, unit = _VARIES[self.vary.value]
        for box, value in zip((self.start, self.stop), ends, strict=True):
            box.native.setSuffix(unit)
            box.value = value

    def set_defaults(self) -> None:
        survey, unit = self._picker.survey, self._picker.unit
        self.shape.set_defaults((6, 9), across=50)
        fields.set_size(self.scale, self.shape.radius.value, unit)
        fields.set_size(self.detail, 2 * survey.spacing, unit)
        # A stack that says nothing about its first axis may well be a series in time.
        layer = self._picker.layer
        is_stated = self._picker.is_volume and (
            not self._picker.axes.account.is_guess or len(set(layer.scale)) > 1
        )
        self.volume.value = is_stated
        fields.set_size(self.distance, survey.extent / 3, unit)
        places = (*survey.middle, survey.top)
        for box, value in zip((self.centre_y, self.centre_x, self.horizon), places, strict=True):
            fields.set_coordinate(box, value, survey.spacing, unit)

    def show_what_applies(self) -> None:
        in_space = self._picker.ndim == 3
        for box, names, few in (
            (self.family, _SETTINGS, (TENSOR, VARYING, MATRIX)),
            (self.vary, _VARIES, ("Size",)),
        ):
            kept = few if in_space else tuple(names)
            fields.offer(box, kept, box.value if box.value in kept else kept[0])
        family, wanted = self.family.value, set(_SETTINGS[self.family.value])
        self.volume.visible = self._picker.is_volume and family == TENSOR
        wanted -= {"method"} if self.is_in_volume else set()
        if self._method != GAUSSIAN:
            wanted -= {"is_automatic", "detail"}
        wanted -= {"detail"} if self.is_automatic.value else set()
        self._follow_pilot()
        self.shape.show_what_applies(family in _SHAPED and not in_space)
        if family == MATRIX:
            self.shape.radius.visible = False
        if family == VARYING:
            wanted -= {_AS_IS: {"start", "stop"}, _FROM_MIDDLE: set(_PILOT)}.get(
                self.by.value, set()
            )
            if self.vary.value == "Exponent p":
                self.shape.show_what_applies(False)
        fields.show_only(self._settings, lambda control: control.name in wanted)
        is_own = self._picker.frame_axes or self._picker.value.value not in self.pilot_value.choices
        if is_own and self.pilot.layer is None:
            wanted = wanted - {"pilot_value"}
        self.pilot_value.visible = "pilot_value" in wanted and len(self.pilot_value.choices) > 1

    def _follow_pilot(self) -> None:
        self.pilot.follow(self._viewer.layers)
        own = self.pilot.layer is None
        layer = self._picker.layer if own else self.pilot.layer
        values = [] if layer is None else value_choices(layer)
        default = self._picker.value.value if own else next(iter(values), None)
        is_same = self._piloted[:2] == (id(layer), default)
        fields.offer(self.pilot_value, values, self.pilot_value.value if is_same else default)
        piloted = (id(layer), default, self.pilot_value.value, self._picker.survey)
        if piloted != self._piloted and layer is not None:
            self._piloted = piloted
            try:
                span = self._pilot_source(layer).survey().value_range
            except (ValueError, TypeError):
                span = 1.0  # Run says what is wrong with the layer.
            fields.set_size(self.step, span / 8)

    def _pilot_source(self, layer: Layer) -> Source:
        return Source(layer, self.pilot_value.value, None, plane_on_show(layer, self._viewer))

    def _write_pilot(self, script: Script, source: Source) -> Code:
        if self.pilot.layer is None and (
            self.pilot_value.value in (source.value, None)
            or source.is_series
            or source.sigma
            or source.image is not None
        ):
            return Code("signal")
        pilot, name = self._pilot_source(self.pilot.layer or source.layer), Code("layer")
        if self.pilot.layer is not None:
            script.layers["pilot_layer"], name = pilot.layer, Code("pilot_layer")
        read = script.let(
            "pilot",
            call(
                "irm.from_layer",
                name,
                value=pilot.value,
                plane=pilot.plane or None,
                ndim=3 if source.ndim == 3 else None,
            ),
        )
        if self.pilot.layer is None and source.mask is None:
            return read
        return script.let(read, call("irm.interpolate", read, Code("signal"), method="nearest"), 1)

    def write(self, script: Script, source: Source) -> Code:
        """Add the lines that make ``element`` from ``signal``. Returns the pilot."""
        family, radius, step = self.family.value, self.shape.radius.value, self.step.value
        pilot = (
            self._write_pilot(script, source) if "pilot" in _SETTINGS[family] else Code("signal")
        )
        if family == TENSOR:
            element = call("irm.tensor_ellipses", pilot, max_radius=radius, **self.tensor_options)
        elif family == VARYING:
            element = self._varying(script, pilot)
        elif family == AMOEBA:
            element = call("irm.Amoeba", pilot, radius, weight=fields.round_off(radius / step, 6))
        elif family == TOLERANCE:
            element = call("irm.ToleranceRegion", pilot, step, radius=radius)
        elif family == MATRIX:
            if not Path(path := str(self.matrix.value)).is_file():
                raise ValueError("Choose the .npz file that holds the sparse matrix.")
            element = call("irm.Neighbourhoods", call("sparse.load_npz", path))
        else:
            place = (
                (self.centre_y.value, self.centre_x.value)
                if family == POLAR
                else self.horizon.value
            )
            element = call(f"irm.{family}", self.shape.code(), place, distance=self.distance.value)
        script.let("element", element, 2)
        return pilot

    def write_in_volume(self, script: Script, source: Source, image: Code) -> Code:
        """The same for a volume."""
        pilot, layer = image, self.pilot.layer
        if layer is not None:
            if (
                is_points(layer)
                or source.shape_of(layer, 3)[-3:] != source.shape_of(source.layer, 3)[-3:]
            ):
                raise ValueError("In 3-D, the pilot must be a volume of the same shape.")
            source.add_partner(script, "pilot_layer", layer)
            pilot = source.read_volume(script, "pilot", "pilot_layer", layer)
        options = self.tensor_options | {"spacing": source.axis_spacing(3)}
        radius = self.shape.radius.value
        script.let("element", call("irm.tensor_ellipses", pilot, max_radius=radius, **options), 2)
        return pilot

    @property
    def tensor_options(self) -> dict[str, Any]:
        is_given = self._method == GAUSSIAN and not self.is_automatic.value
        detail = self.detail.value if is_given else None
        return {"scale": self.scale.value, "method": self._method, "detail": detail}

    def _varying(self, script: Script, pilot: Code) -> Code:
        radius, full = self.shape.radius.value, 100.0
        if self.by.value == _FROM_MIDDLE:
            script.let("amount", "np.linalg.norm(signal.coords - signal.coords.mean(0), axis=1)")
        else:
            script.let("amount", f"{pilot}.values")
        if self.by.value == _AS_IS:
            full = radius
        else:
            ends = (self.start.value, self.stop.value)
            script.let(
                "amount", f"np.interp(amount, (np.nanmin(amount), np.nanmax(amount)), {ends})"
            )
        if self._picker.ndim == 3:
            return Code(f"irm.Sphere({radius} * amount / {full})")
        if self.vary.value == "Exponent p":
            return call("irm.Disk", radius, p=Code("amount"))
        change = (
            "rotated(np.radians(amount))"
            if self.vary.value == "Angle"
            else f"scaled(amount / {full})"
        )
        return Code(f"({self.shape.code()}).{change}")
