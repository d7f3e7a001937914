"""The controls that choose what is measured in the objects, and their part of the script."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from napari.layers import Image, Labels

from napari_irregmorph.analysis.objects.properties import MOMENTS, STATISTICS
from napari_irregmorph.analysis.objects.shapes import SHAPES
from napari_irregmorph.engine.axes import CHANNEL, DEPTH
from napari_irregmorph.plugin.layers.from_layers import CHANNELS, is_points
from napari_irregmorph.plugin.layers.layer_axes import axes_of, frame_order
from napari_irregmorph.plugin.layers.notes import is_angle_in, notes_of
from napari_irregmorph.plugin.layers.pixels import full_resolution, is_raster, is_rgb, raster_shape
from napari_irregmorph.plugin.layers.placement import order_over
from napari_irregmorph.plugin.scripting.input_layer import Source
from napari_irregmorph.plugin.scripting.script import Code, Script, call
from napari_irregmorph.plugin.widgets.controls import fields
from napari_irregmorph.plugin.widgets.controls.pickers import (
    LayerPicker,
    SourcePicker,
    plane_on_show,
)

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Layer

_SETS = {
    "Size and mean": (),
    "Also intensity": STATISTICS,
    "Also shape": (*MOMENTS, *SHAPES),
    "Everything": (*STATISTICS, *MOMENTS, *SHAPES),
}


def _has_same_last_axes(values: Layer, labels: Layer) -> bool:
    own = raster_shape(values, order_over(values, labels))
    is_alike = values.ndim == labels.ndim or axes_of(values).order(3) == axes_of(values).order()
    return is_alike and own[-labels.ndim :] == raster_shape(labels)


def _space_shape(layer: Layer) -> tuple[int, ...]:
    axes = axes_of(layer)
    return raster_shape(layer, axes.order(3)[axes.frame_axes :])


def _lie_alike(one: Layer, other: Layer) -> bool:
    is_same = full_resolution(one).shape == full_resolution(other).shape
    return is_same and np.array_equal(one.extent.world, other.extent.world)


class Measurements:
    def __init__(self, viewer: Viewer, picker: SourcePicker) -> None:
        self._viewer, self._picker = viewer, picker
        self.values = LayerPicker(
            "values",
            "Values from",
            "The image whose lowest, mean and highest value are measured in each label. "
            "Split an RGB image into its channels first.",
            self._fits_labels,
            none="(none)",
        )
        self.properties = fields.combo_box(
            "properties",
            "Measure",
            "Intensity adds the sum, standard deviation, median and weighted centroid. Shape adds "
            "axes, perimeter, roundness, solidity, Feret diameter, and contact with the edge.",
            tuple(_SETS),
        )
        self.channels = fields.tick(
            "channels",
            "In every channel",
            "Also measure the other channels, and the other images of the same shape and place.",
            True,
        )
        self.counted = LayerPicker(
            "counted",
            "Count points",
            "Count this layer's points in each object.",
            is_points,
            none="(none)",
        )
        self.controls = [self.properties, self.channels, self.counted.box]

    def _fits_labels(self, layer: Layer) -> bool:
        labels = self._picker.layer
        is_grey = isinstance(layer, Image) and not is_rgb(layer)
        if not (is_grey and is_raster(labels)):
            return False
        return _has_same_last_axes(layer, labels) or _space_shape(layer) == _space_shape(labels)

    def set_defaults(self) -> None:
        self.values.follow(self._viewer.layers)
        images = [x for x in self._viewer.layers if self._fits_labels(x) and x.dtype != bool]
        is_labelled = isinstance(self._picker.layer, Labels) or self._picker.layer not in images
        self.values.layer = images[0] if images and is_labelled else None

    def show_what_applies(self, on_pixels: bool, are_given: bool, space: int) -> None:
        for picker in (self.values, self.counted):
            picker.follow(self._viewer.layers)
        self.values.box.visible = are_given
        self.counted.box.visible = on_pixels and self.counted.has_layers
        base = self.values.layer if are_given else self._picker.layer
        has_channels = (
            on_pixels and base is not None and (is_rgb(base) or CHANNEL in axes_of(base).roles)
        )
        self.channels.visible = has_channels or (on_pixels and len(self._siblings(base)) > 1)

    def _siblings(self, base: Layer | None) -> list[Layer]:
        """napari often opens each channel of a file as a layer."""
        images = (x for x in self._viewer.layers if isinstance(x, Image) and base is not None)
        own = (
            x for x in images if not {"code", "preview"} & notes_of(x).keys() and x.dtype != bool
        )
        return [x for x in own if _lie_alike(x, base) and not (is_rgb(x) or is_angle_in(x))]

    def _source_of_values(self, script: Script, source: Source, axes: int) -> Source:
        """How to read the values for given labels, which may lack their channels or frames."""
        values, labels = self.values.layer, source.layer
        plane = list(plane_on_show(values, self._viewer))
        if _has_same_last_axes(values, labels):
            source.add_partner(script, "values", values)
            plane[values.ndim - labels.ndim :] = source.plane
        else:
            script.layers["values"] = values
            if source.axes.has_depth:
                depth = axes_of(values).order().index(axes_of(values).roles.index(DEPTH))
                plane[depth] = source.frame()[source.axes.roles.index(DEPTH)]
        if values.ndim == labels.ndim and _has_same_last_axes(values, labels):
            return source
        own = Source(values, plane=tuple(plane), all_frames=source.all_frames)
        if axes == 3 and not own.axes.has_depth:
            raise ValueError(f"The axes of {values.name!r} are {own.axes}; untick In 3-D.")
        frames = [raster_shape(x, frame_order(x, axes)) for x in (values, labels)]
        if source.all_frames and frames[0] != frames[1]:
            raise ValueError(
                f'{values.name!r} has other frames than the labels; untick "All frames".'
            )
        return own

    def write_values(self, script: Script, source: Source, axes: int) -> Code | None:
        if (values := self.values.layer) is None:
            return None
        own = self._source_of_values(script, source, axes)
        if own is not source and not own.all_frames and (frame := list(own.frame(axes).values())):
            script.remark += f"The values are from {values.name!r} {frame}. "
        return own.read_part(script, "image", "values", values, axes)

    def _channels(self, script: Script, source: Source, axes: int) -> dict[str, Code]:
        variable, base = (
            ("values", script.layers["values"])
            if "values" in script.layers
            else ("layer", source.layer)
        )
        if variable == "values":
            source = self._source_of_values(script, source, axes)
        if is_rgb(base):
            return {name: source.series_of(variable, base, axes, name) for name in CHANNELS}
        found = {}
        if CHANNEL in source.axes.roles:
            place = source.axes.order().index(source.axes.roles.index(CHANNEL))
            for number in range(source.shape_of(base)[place]):
                plane = (*source.plane[:place], number, *source.plane[place + 1 :])
                found[f"channel_{number}"] = replace(source, plane=plane).series_of(
                    variable, base, axes
                )
        for number, other in enumerate(x for x in self._siblings(base) if x is not base):
            script.layers[name := f"channel_{number}"] = other
            found[other.name] = source.series_of(name, other, axes)
        return found

    def write(self, script: Script, source: Source, objects: Code, axes: int) -> Code:
        options: dict[str, object] = {"properties": list(_SETS[self.properties.value]) or None}
        if fields.is_ticked(self.channels):
            options["channels"] = self._channels(script, source, axes) or None
        if self.counted.layer is not None and not self.counted.box.native.isHidden():
            script.layers["counted"] = self.counted.layer
            frame = tuple(source.frame(axes)[axis] for axis in frame_order(source.layer, axes))
            where = {
                "like": Code("layer"),
                "ndim": axes,
                "frame": None if source.all_frames else frame or None,
            }
            options["points"] = call("irm.coordinates_of", Code("counted"), **where)
        if not any(options.values()):
            return objects
        return script.let(objects, call(f"{objects}.measure_more", **options), 5)
