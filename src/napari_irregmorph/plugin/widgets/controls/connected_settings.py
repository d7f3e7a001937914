"""The controls and the code of the connected operators and the rank filter."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.axes import undone
from napari_irregmorph.engine.operators.catalogue import CONNECTED, Operator
from napari_irregmorph.engine.signals.provenance import LABEL
from napari_irregmorph.plugin.layers.from_layers import all_points, is_points
from napari_irregmorph.plugin.layers.layer_axes import order_of
from napari_irregmorph.plugin.layers.pixels import is_raster, is_rgb
from napari_irregmorph.plugin.layers.placement import Placement
from napari_irregmorph.plugin.layers.quantities import LABELS
from napari_irregmorph.plugin.scripting.input_layer import Source
from napari_irregmorph.plugin.scripting.script import Code, Output, Script, call
from napari_irregmorph.plugin.widgets.controls import fields
from napari_irregmorph.plugin.widgets.controls.pickers import LayerPicker, SourcePicker

if TYPE_CHECKING:
    from magicgui.widgets import FloatSpinBox
    from napari import Viewer
    from napari.layers import Layer

_MOST_SEEDS = 5000  # Their positions are written into the code.


def has_own_outputs(operator: Operator) -> bool:
    """Whether it gives labels or peaks, or needs a second layer. These have no preview."""
    return any(map(operator.takes, ("h", "marker", "markers")))


def _true_places(marker: Layer, source: Source) -> Floats:
    points = all_points(marker)[:, undone(order_of(marker))]
    return Placement.over(marker, source.layer).locate(points)


def _seeds(source: Source, marker: Layer) -> Code:
    """The markers in the plane or the frame on show."""
    places = _true_places(marker, source)
    numbers = np.arange(1, len(places) + 1)
    if source.plane and marker.ndim == source.layer.ndim:
        frames = Placement.of(source.layer).to_data(places)[:, : len(source.plane)]
        numbers = numbers[np.isclose(frames, source.plane).all(axis=1)]
        if not len(numbers):
            raise ValueError(f"{marker.name!r} has no points in the frame on show.")
    return call("irm.Signal", places[numbers - 1, -2:], numbers)


def _seed_image(source: Source, marker: Layer, axes: int) -> Code:
    """Each marker at its own pixel, so that it counts only in its own frame and channel."""
    if marker.ndim != source.layer.ndim:
        raise ValueError(f"The marker points need all the axes of the stack: {source.axes}.")
    place, shape = Placement.of(source.layer), source.shape_of(source.layer, axes)
    pixels = np.rint(place.to_data(_true_places(marker, source))).astype(int)
    pixels = pixels[:, [place.axes.index(axis) for axis in source.axes.order(axes)]]
    if ((pixels < 0) | (pixels >= shape)).any():
        raise ValueError(f"Some points of {marker.name!r} lie outside the stack.")
    flat, rows = np.unique(np.ravel_multi_index(tuple(pixels.T), shape), return_index=True)
    counts = call("np.bincount", flat, rows + 1, Code("image.size"))
    return Code(f"{counts}.astype('i4').reshape(image.shape)")


def percentile_box() -> FloatSpinBox:
    return fields.float_box(
        "percentile",
        "Percentile",
        "0 is an erosion, 50 the median and 100 a dilation.",
        50,
        0,
        100,
        5,
    )


class ConnectedSettings:
    def __init__(self, viewer: Viewer, picker: SourcePicker) -> None:
        self._viewer, self._picker = viewer, picker
        self.percentile = percentile_box()
        self.area = fields.size("area", "Area", "Peaks or pits with a smaller area are removed.")
        self.height = fields.size(
            "height",
            "Least height",
            "How far a peak or pit must stand out from its neighbours, in the unit of the values.",
        )
        self.peaks = fields.tick(
            "peaks", "Separate peaks, not pits", "Flood the negative values.", True
        )
        self.method = fields.combo_box(
            "method",
            "By",
            "With dilation the marker spreads under the layer, and with erosion over it.",
            ("dilation", "erosion"),
        )
        self.markers = LayerPicker(
            "markers",
            "Marker",
            "For a reconstruction: a layer with the same points or pixels, such as an erosion. For "
            "a watershed: labels, or points, from which the basins start.",
            lambda layer: layer is not picker.layer and (is_points(layer) or is_raster(layer)),
            none="(none)",
        )
        self.controls = [
            *(self.percentile, self.area, self.markers.box, self.method, self.height, self.peaks)
        ]

    def set_defaults(self) -> None:
        survey, unit = self._picker.survey, self._picker.unit
        fields.set_size(self.area, 100 * survey.spacing**2, unit and f"{unit}²")
        fields.set_size(self.height, survey.value_range / 20)

    def show_what_applies(self, operator: Operator, axes: int) -> None:
        self.markers.follow(self._viewer.layers)
        is_watershed, unit = operator.takes("markers"), self._picker.unit
        self.percentile.visible = operator.takes("percentile")
        self.area.visible = operator.takes("area")
        self.area.native.setSuffix(unit and f" {unit}{'²³'[axes - 2]}")
        self.height.visible = operator.takes("h") or (is_watershed and self.markers.layer is None)
        self.peaks.visible = is_watershed
        self.method.visible = operator.takes("marker")
        self.markers.box.visible = is_watershed or operator.takes("marker")

    def code(self, operator: Operator, data: Code, spacing: Any = None) -> Code:
        """The call of an operator that gives values. ``element`` must exist if it takes one."""
        arguments = {
            "element": Code("element"),
            "percentile": self.percentile.value,
            "area": self.area.value,
            "h": self.height.value,
        }
        wanted = [value for name, value in arguments.items() if operator.takes(name)]
        layer = self._picker.layer
        if spacing is None and data == "image" and (layer.ndim > 2 or is_rgb(layer)):
            spacing = (1, 1)  # Without a pair, a stack would be a volume.
        return call(f"irm.{operator.name}", data, *wanted, spacing=spacing)

    def write(self, script: Script, source: Source, operator: Operator, axes: int) -> None:
        """The steps and outputs of an operator that `has_own_outputs`."""
        name, marker = f"{source.layer.name} {operator.label.lower()}", self.markers.layer
        if is_rgb(source.layer):
            raise ValueError(f"{operator.label} needs a grey image; split the colours first.")
        is_seeded = operator is CONNECTED["watershed"] and is_points(marker)
        if source.is_points or (is_seeded and marker.ndim == axes == 2):
            all_frames = marker is None or operator.takes("h")
            data, spacing = source.read_signal(script, all_frames=all_frames), None
        else:
            data = source.read_image(script, axes=axes)
            spacing = source.axis_spacing(3) if axes == 3 else source.spacing()
            spacing = spacing or ((1, 1) if source.layer.ndim > 2 else None)
        if operator.takes("marker"):
            if marker is None or is_points(marker) != source.is_points:
                raise ValueError("Choose a Marker layer with the same points or pixels.")
            options = {"method": self.method.value, "spacing": spacing}
            start = self._read(script, source, marker, axes)
            found = script.let("result", call("irm.reconstruction", start, data, **options), 1)
            found = found if source.is_points else source.restore_axes(script, found, axes)
            role = "points" if source.is_points else "image"
            script.show(role, found, name, quantity=source.quantity)
            return
        if operator.takes("h"):
            found = script.let("found", self.code(operator, data, spacing), 1)
        else:
            found = script.let("found", self._watershed(script, source, data, spacing, axes), 1)
        if data == "image":
            script.show("image", source.restore_axes(script, found, axes), name, quantity=LABELS)
        elif operator.takes("h"):
            size = 5 * self._picker.survey.spacing / Placement.of(source.layer).pixel_size
            script.show(
                "points", call("signal.select", found), name, face_color="#ff0000", size=size
            )
        else:
            objects = script.let("objects", call("irm.measure", data, found), 1)
            if source.is_points:
                script.show("points", Code("objects.signal"), name, colour_by=LABEL)
            else:
                layer = call("irm.to_layer", objects, like=Code("layer"), name=name)
                script.outputs.append(Output("image", layer, name=name, is_image=True))

    def _read(self, script: Script, source: Source, marker: Any, axes: int) -> Code:
        script.layers["marker"] = marker
        if is_points(marker):
            return call("irm.from_layer", Code("marker"), ndim=3 if source.ndim == 3 else None)
        pixels = source.all_of("marker", marker, axes)
        is_whole = source.shape_of(marker, axes) == source.shape_of(source.layer, axes)
        return pixels if is_whole else call("np.broadcast_to", pixels, Code("image.shape"))

    def _watershed(
        self, script: Script, source: Source, data: Code, spacing: Any, axes: int
    ) -> Code:
        marker, flooded = self.markers.layer, data
        if self.peaks.value:
            flooded = Code("-signal" if data == "signal" else "-image.astype(float)")
        if marker is None:
            return call("irm.watershed", flooded, depth=self.height.value, spacing=spacing)
        if source.ndim == 3:
            raise ValueError("In 3-D, a watershed starts from its own pits; choose no Marker.")
        if is_points(marker):
            if not 0 < len(marker.data) <= _MOST_SEEDS:
                raise ValueError(f"The Marker layer must have from 1 to {_MOST_SEEDS:,} points.")
            seeds = _seed_image(source, marker, axes) if data == "image" else _seeds(source, marker)
        elif source.is_points:
            raise ValueError("The markers of a point cloud must be points.")
        else:
            seeds = self._read(script, source, marker, axes)
        return call("irm.watershed", flooded, script.let("markers", seeds), spacing=spacing)
