"""The controls that choose how objects are found, and the script that finds them."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
from napari.layers import Image, Labels

from napari_irregmorph.analysis.finders import FINDERS, Finder
from napari_irregmorph.analysis.grains.segmentation import MIN_POINTS
from napari_irregmorph.analysis.trees.finding import MIN_HEIGHT
from napari_irregmorph.engine.axes import DEPTH
from napari_irregmorph.engine.signals.provenance import DENSITY, LABEL
from napari_irregmorph.engine.units import size_in_metres
from napari_irregmorph.plugin.layers.from_layers import is_points, value_choices
from napari_irregmorph.plugin.layers.layer_axes import axes_of
from napari_irregmorph.plugin.layers.notes import notes_of
from napari_irregmorph.plugin.layers.pixels import is_raster, is_rgb, raster_shape
from napari_irregmorph.plugin.layers.placement import Placement, order_over
from napari_irregmorph.plugin.layers.quantities import HEIGHT, unit_for
from napari_irregmorph.plugin.scripting.input_layer import Source
from napari_irregmorph.plugin.scripting.script import ORIGIN, Code, Script, as_code, call
from napari_irregmorph.plugin.widgets.controls import fields
from napari_irregmorph.plugin.widgets.controls.pickers import (
    LayerPicker,
    SourcePicker,
    plane_on_show,
)

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Layer

TREES, PEAKS, PITS = "Trees", "Peaks (watershed)", "Pits (watershed)"
ROUND, CLUSTERS, GIVEN = "Round objects", "Clusters", "Its labels"
_FROM_A_LAYER = "layer"
_SMALLEST_FOREST = 15  # Metres across.
_USUAL_DISTANCE = 2.0  # Metres.


def _listed() -> dict[str, Finder]:
    return {finder.label: finder for finder in FINDERS}


def _takes(kind: str | None, parameter: str) -> bool:
    return any(finder.label == kind and finder.takes(parameter) for finder in FINDERS)


def _has_same_last_axes(values: Layer, labels: Layer) -> bool:
    own = raster_shape(values, order_over(values, labels))
    is_alike = values.ndim == labels.ndim or axes_of(values).order(3) == axes_of(values).order()
    return is_alike and own[-labels.ndim :] == raster_shape(labels)


def _space_shape(layer: Layer) -> tuple[int, ...]:
    axes = axes_of(layer)
    return raster_shape(layer, axes.order(3)[axes.frame_axes :])


class ObjectFinder:
    def __init__(self, viewer: Viewer, picker: SourcePicker) -> None:
        self._viewer, self._picker = viewer, picker
        self.kind = fields.combo_box(
            "kind",
            "Find",
            "Grains are for close scans of rocks, and trees for airborne LiDAR. Round objects, "
            "such as nuclei, are split where they touch. Clusters need the local density as the "
            "value. A watershed divides any values into their peaks or pits.",
            (*_listed(), PEAKS, PITS),
        )
        self.min_points = fields.whole_number(
            "min_points", "Fewest points", "Smaller objects are left out.", MIN_POINTS, 1, 10**6
        )
        self.is_coarse = fields.tick(
            "is_coarse", "Ignore fine detail", "Use this if rough rocks fall into pieces."
        )
        self.voxel = fields.size("voxel", "Finest detail", "Smaller bumps are averaged away.")
        self.min_height = fields.size(
            "min_height",
            "Lowest height",
            "Points that are nearer to the ground belong to no object.",
        )
        self.has_distance = fields.tick(
            "has_distance", "Set the least distance", "Otherwise it follows the canopy."
        )
        self.min_distance = fields.size("min_distance", "Least distance", "Between two tops.")
        self.ground = fields.combo_box(
            "ground",
            "Ground",
            "Where the ground is. A canopy raster or a normalised cloud has it at height 0.",
            [("Find it", None), ("At height 0", 0), ("From a layer", _FROM_A_LAYER)],
        )
        self.terrain = LayerPicker(
            "terrain",
            "Terrain",
            "An image of the terrain, or points on the ground.",
            lambda x: (is_points(x) or isinstance(x, Image)) and x is not picker.layer,
        )
        self.depth = fields.size(
            "depth",
            "Least depth",
            "An object that stands out less than this from a neighbour is merged into it. It is "
            "in the unit of the values.",
        )
        self.has_level = fields.tick(
            "has_level", "Leave out the background", "Label only what is beyond a level."
        )
        self.level = fields.coordinate_box(
            "level", "Level", "Objects end below this value, or pits above it."
        )
        self.saved = fields.tick(
            "saved",
            "Use the saved labels",
            f"Measure the labels in the feature {LABEL}, to go on with earlier corrections.",
            True,
        )
        self.smallest = fields.size(
            "smallest",
            "Least diameter",
            "Smaller objects are left out. It also sets the smoothing, and the depth of a neck.",
        )
        self.dip = fields.float_box(
            "dip",
            "Split at a dip of",
            "Two clusters are kept apart if the lower one is this many times as dense as the "
            "bridge between them.",
            2,
            1,
            1000,
            0.5,
        )
        self.dip.native.setSuffix(" times")
        self.values = LayerPicker(
            "values",
            "Values from",
            "The image whose lowest, mean and highest value are measured in each label. Of several "
            "channels, the one on show is used. Split an RGB image into its channels first.",
            self._fits_labels,
            none="(none)",
        )
        self.volume = fields.tick(
            "volume", "In 3-D", "Use z, y and x. Otherwise only one XY plane is used."
        )
        self.controls = [
            *(self.kind, self.values.box, self.saved, self.min_points, self.is_coarse, self.voxel),
            *(self.min_height, self.has_distance, self.min_distance, self.ground, self.terrain.box),
            *(self.depth, self.has_level, self.level, self.smallest, self.dip),
            self.volume,
        ]
        self.kind.changed.connect(self._take_own_defaults)

    def _take_own_defaults(self) -> None:
        if finder := _listed().get(self.kind.value):
            if (height := finder.default("min_height")) is not None:
                self.min_height.value = height
            if (count := finder.default("min_points")) is not None:
                self.min_points.value = int(count)

    def _fits_labels(self, layer: Layer) -> bool:
        labels = self._picker.layer
        is_grey = isinstance(layer, Image) and not is_rgb(layer)
        if not (is_grey and is_raster(labels)):
            return False
        return _has_same_last_axes(layer, labels) or _space_shape(layer) == _space_shape(labels)

    def _kinds(self) -> tuple[str, ...]:
        """The first is the default."""
        layer, picker = self._picker.layer, self._picker
        if isinstance(layer, Labels):
            return (GIVEN,)
        if is_raster(layer) and notes_of(layer).get("north_up") and layer.ndim == 2:
            return tuple(dict.fromkeys((TREES, *_listed(), PEAKS, PITS, ROUND)))
        if is_raster(layer):
            return (ROUND, PEAKS, PITS, *_listed())
        if picker.value.value == DENSITY:
            return (CLUSTERS, PEAKS, PITS)
        is_survey = layer is not None and "classification" in value_choices(layer)
        with suppress(ValueError):
            if (
                is_survey
                and picker.survey.extent * size_in_metres(picker.unit or "m") > _SMALLEST_FOREST
            ):
                return tuple(dict.fromkeys((TREES, *_listed(), PEAKS, PITS)))
        return (*_listed(), PEAKS, PITS)

    def set_defaults(self) -> None:
        layer, survey, unit = self._picker.layer, self._picker.survey, self._picker.unit
        height_unit = "m" if layer is None else unit_for(layer, HEIGHT)
        metres, height_metres, level = 1.0, 1.0, 0.0
        with suppress(ValueError, TypeError):  # Run says what is wrong with such a layer.
            level = self._picker.source().threshold()
            metres = size_in_metres(unit or "m")
            height_metres = size_in_metres(height_unit or "m")
        fields.offer(self.kind, self._kinds(), self._kinds()[0])
        self.has_level.value = is_raster(layer) or self._picker.value.value == DENSITY
        self.volume.value = self._picker.is_volume
        fields.set_size(self.voxel, 2 * survey.spacing, unit)
        fields.set_size(self.smallest, 8 * survey.spacing, unit)
        fields.set_size(self.min_height, MIN_HEIGHT / height_metres, height_unit)
        fields.set_size(self.min_distance, _USUAL_DISTANCE / metres, unit)
        fields.set_size(self.depth, survey.value_range / (8 if is_raster(layer) else 50))
        fields.set_coordinate(
            self.level, level, min(survey.value_range / 100, abs(level) / 10 or math.inf), ""
        )
        self.values.follow(self._viewer.layers)
        images = list(filter(self._fits_labels, self._viewer.layers))
        self.values.layer = images[0] if images and isinstance(layer, Labels) else None

    def show_what_applies(self) -> None:
        layer, kinds = self._picker.layer, self._kinds()
        if kinds != tuple(self.kind.choices):
            fields.offer(
                self.kind, kinds, self.kind.value if self.kind.value in kinds else kinds[0]
            )
        self.values.follow(self._viewer.layers)
        self.saved.visible = layer is not None and LABEL in value_choices(layer)
        kind = None if fields.is_ticked(self.saved) else self.kind.value
        self.values.box.visible = kind == GIVEN
        self.min_points.visible = kind == CLUSTERS or _takes(kind, "min_points")
        self.is_coarse.visible = _takes(kind, "voxel")
        self.voxel.visible = fields.is_ticked(self.is_coarse)
        self.min_height.visible = _takes(kind, "min_height")
        self.has_distance.visible = _takes(kind, "min_distance")
        self.min_distance.visible = fields.is_ticked(self.has_distance)
        self.terrain.follow(self._viewer.layers)
        self.ground.visible = has_ground = _takes(self.kind.value, "terrain")
        self.terrain.box.visible = has_ground and self.ground.value == _FROM_A_LAYER
        self.depth.visible = self.has_level.visible = kind in (PEAKS, PITS)
        self.level.visible = fields.is_ticked(self.has_level) or kind in (ROUND, CLUSTERS)
        self.smallest.visible, self.dip.visible = kind == ROUND, kind == CLUSTERS
        self.volume.visible = self._picker.is_volume and kind not in _listed()
        if kind == GIVEN:
            self._picker.masks.box.visible = False

    @property
    def operator(self) -> str:
        known = {label: finder.function.__name__ for label, finder in _listed().items()}
        return (known | {GIVEN: "measure"}).get(self.kind.value, "watershed")

    @property
    def title(self) -> str:
        return (
            "objects" if self.kind.value in (ROUND, GIVEN) else self.kind.value.split()[0].lower()
        )

    def write(self, script: Script, source: Source) -> Code:
        """Add the steps that make ``objects``."""
        on_samples = is_points(source.layer) or self.kind.value in _listed()
        found = (self._on_samples if on_samples else self._on_pixels)(script, source)
        return script.let("objects", found, 4)

    def _on_samples(self, script: Script, source: Source) -> Code:
        signal, kind = source.read_signal(script), self.kind.value
        saved = Code(f"signal.attributes[{LABEL!r}]") if fields.is_ticked(self.saved) else None
        if finder := _listed().get(kind):
            settings = {
                "min_points": self.min_points.value,
                "voxel": self.voxel.value if fields.is_ticked(self.is_coarse) else None,
                "min_height": self.min_height.value,
                "min_distance": self.min_distance.value if self.has_distance.value else None,
                "terrain": self._terrain(script) if finder.takes("terrain") else None,
            }
            options = {name: value for name, value in settings.items() if finder.takes(name)}
            found = call(f"irm.{self.operator}", signal, **options)
        elif saved:
            return call("irm.measure", signal, saved)
        elif kind in (PEAKS, PITS):
            return call("irm.measure", signal, self._basins(script, "signal", "signal.values"))
        else:
            return call("irm.measure", signal, self._clusters(script))
        return call(f"{found}.with_labels", saved) if saved else found

    def _terrain(self, script: Script) -> object:
        if self.ground.value != _FROM_A_LAYER:
            return self.ground.value
        if self.terrain.layer is None:
            raise ValueError("There is no other layer that could be the terrain; open one.")
        script.layers["terrain"] = self.terrain.layer
        return call("irm.from_layer", Code("terrain"))

    def _basins(self, script: Script, data: str, values: str, spacing: object = None) -> Code:
        sign, side = ("-", ">") if self.kind.value == PEAKS else ("", "<")
        mask = Code(f"{values} {side} {self.level.value!r}") if self.has_level.value else None
        options = {"depth": self.depth.value, "mask": mask, "spacing": spacing}
        return script.let("labels", call("irm.watershed", Code(sign + data), **options), 4)

    def _clusters(self, script: Script) -> Code:
        relief = Code("irm.Signal(signal.coords, -np.log(signal.values))")
        mask, depth = Code(f"signal.values > {self.level.value!r}"), call("np.log", self.dip.value)
        script.let("labels", call("irm.watershed", relief, depth=depth, mask=mask), 4)
        return script.let(
            "labels", f"labels * (np.bincount(labels)[labels] >= {self.min_points.value})"
        )

    def _on_pixels(self, script: Script, source: Source) -> Code:
        axes = 3 if fields.is_ticked(self.volume) else 2
        place = Placement.of(source.layer, axes=source.axes.order(axes))
        spacing: object = source.spacing()
        origin = tuple(source.corner.tolist())
        if axes == 3:
            spacing, origin = source.axis_spacing(3), tuple(place.offset[-3:].tolist())
            if not np.allclose(place.matrix[-3:, -3:], np.diag(source.axis_spacing(3))):
                raise ValueError("A layer that is turned or mirrored can only be measured in 2-D.")
        image = source.read_plane(script, axes)
        if self.kind.value == GIVEN:
            labels = script.let("labels", image)
            if self.values.layer is not None:
                self._read_values(script, source, image, axes)
        elif self.kind.value == ROUND:
            labels = self._round(script, source.axis_spacing(axes))
        else:
            labels = self._basins(script, "image.astype(float)", image, spacing)
        return call(
            "irm.measure",
            image,
            labels,
            spacing=spacing,
            origin=script.let(ORIGIN, as_code(origin)),
        )

    def _read_values(self, script: Script, source: Source, image: Code, axes: int) -> None:
        values, labels = self.values.layer, source.layer
        plane = list(plane_on_show(values, self._viewer))
        if _has_same_last_axes(values, labels):
            source.add_partner(script, "values", values)
            plane[values.ndim - labels.ndim :] = source.plane
        else:  # The labels lack the channels or frames, but may have the depth.
            script.layers["values"] = values
            if source.axes.has_depth:
                depth = axes_of(values).order().index(axes_of(values).roles.index(DEPTH))
                plane[depth] = source.frame()[source.axes.roles.index(DEPTH)]
        is_alike = values.ndim == labels.ndim and _has_same_last_axes(values, labels)
        own = source if is_alike else Source(values, plane=tuple(plane))
        if axes == 3 and not own.axes.has_depth:
            raise ValueError(f"The axes of {values.name!r} are {own.axes}; untick In 3-D.")
        script.let(image, own.part_of("values", values, axes))
        if not is_alike and (frame := list(own.frame(axes).values())):
            script.remark += f"The values are from {values.name!r} {frame}. "

    def _round(self, script: Script, steps: tuple[float, ...]) -> Code:
        width, level = self.smallest.value, self.level.value
        size = math.pi / (2 * len(steps)) * width ** len(steps)
        sigmas = tuple(fields.round_off(width / 8 / step) for step in steps)
        known = call("np.nan_to_num", Code("image.astype('f4')"), nan=level)
        script.let("inside", f"{call('ndi.gaussian_filter', known, sigmas)} > {level!r}", 1)
        large = call("irm.area_opening", Code("inside"), fields.round_off(size, 3), spacing=steps)
        mask = script.let("inside", f"ndi.binary_fill_holes({large}) & (image == image)", 2)
        script.let("distance", call("irm.distance_transform", mask, spacing=steps), 1)
        options = {"depth": fields.round_off(width / 8), "mask": mask, "spacing": steps}
        return script.let("labels", call("irm.watershed", Code("-distance"), **options), 4)
