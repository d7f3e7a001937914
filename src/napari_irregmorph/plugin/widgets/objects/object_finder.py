"""The controls that choose how objects are found, and the script that finds them."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from napari.layers import Image, Labels

from napari_irregmorph.analysis.finders import FINDERS, Finder
from napari_irregmorph.analysis.grains.segmentation import MIN_POINTS
from napari_irregmorph.analysis.trees.finding import MIN_HEIGHT
from napari_irregmorph.engine.signals.provenance import DENSITY, LABEL
from napari_irregmorph.engine.units import size_in_metres
from napari_irregmorph.plugin.layers.from_layers import is_points, value_choices
from napari_irregmorph.plugin.layers.layer_axes import frame_order
from napari_irregmorph.plugin.layers.notes import is_angle_in, notes_of
from napari_irregmorph.plugin.layers.pixels import full_resolution, is_raster
from napari_irregmorph.plugin.layers.placement import Placement
from napari_irregmorph.plugin.layers.quantities import HEIGHT, unit_for
from napari_irregmorph.plugin.scripting.input_layer import Source
from napari_irregmorph.plugin.scripting.script import ORIGIN, Code, Script, as_code, call
from napari_irregmorph.plugin.widgets.controls import fields
from napari_irregmorph.plugin.widgets.controls.pickers import (
    LayerPicker,
    SourcePicker,
)
from napari_irregmorph.plugin.widgets.objects.measurements import Measurements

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


def _is_a_mask(layer: Layer | None) -> bool:
    if not is_raster(layer) or not isinstance(pixels := full_resolution(layer), np.ndarray):
        return getattr(layer, "dtype", None) == np.bool_
    some = pixels.ravel()[:: pixels.size // 10**6 * 2 + 1]
    return some.max() in (1, 255) and len(np.unique(some)) <= 2


class ObjectFinder:
    def __init__(self, viewer: Viewer, picker: SourcePicker) -> None:
        self._viewer, self._picker = viewer, picker
        picker.axes.offers_space = True
        self.kind = fields.combo_box(
            "kind",
            "Find",
            "Grains are for close scans of rocks, and trees for airborne LiDAR. Round objects, "
            "such as nuclei, are split where they touch. Clusters are where points lie "
            "densely. A watershed divides any values into their peaks or pits.",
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
            "Lower objects are left out.",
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
        self.has_size = fields.tick("has_size", "Set the size", "Otherwise it is estimated.")
        self.diameter = fields.size("diameter", "Diameter", "That of a usual object.")
        self.has_rise = fields.tick("has_rise", "Set the level", "Otherwise it is estimated.")
        self.rise = fields.size(
            "rise", "Level", "How far an object must rise above its background."
        )
        self.width = fields.size("width", "Sigma", "About the standard deviation of a cluster.")
        self.parts = fields.tick(
            "parts", "Split into connected parts", "Give each separate part a label of its own."
        )
        self.measurements = Measurements(viewer, picker)
        self.volume = fields.tick(
            "volume", "In 3-D", "Use z, y and x. Otherwise only one XY plane is used."
        )
        self.controls = [
            *(self.kind, self.measurements.values.box, self.parts, self.saved, self.min_points),
            *(self.is_coarse, self.voxel, self.min_height, self.has_distance, self.min_distance),
            *(self.ground, self.terrain.box, self.depth, self.has_level, self.level),
            *(self.has_size, self.diameter, self.width, self.has_rise, self.rise, self.volume),
            *self.measurements.controls,
        ]
        self._estimated = {
            "diameter": (self.has_size, self.diameter),
            "level": (self.has_rise, self.rise),
            "sigma": (self.has_size, self.width),
        }
        self.kind.changed.connect(self._take_own_defaults)

    def _take_own_defaults(self) -> None:
        if finder := _listed().get(self.kind.value):
            if (height := finder.default("min_height")) is not None:
                self.min_height.value = height
            if (count := finder.default("min_points")) is not None:
                self.min_points.value = int(count)

    def _kinds(self) -> tuple[str, ...]:
        """The first is the default."""
        layer, picker = self._picker.layer, self._picker
        scans = [finder.label for finder in FINDERS if finder.takes_heights]
        if isinstance(layer, Labels) or getattr(layer, "dtype", None) == np.bool_:
            return (GIVEN,)
        if is_raster(layer) and notes_of(layer).get("north_up") and layer.ndim == 2:
            return tuple(dict.fromkeys((TREES, *scans, PEAKS, PITS, ROUND)))
        if is_raster(layer):
            return (ROUND, PEAKS, PITS, *scans)
        if picker.value.value == DENSITY or picker.ndim == 3:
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
        fields.set_size(self.diameter, 20 * survey.spacing, unit)
        fields.set_size(self.width, survey.spacing, unit)
        fields.set_size(self.rise, survey.value_range / 5)
        self.parts.value = _is_a_mask(layer)
        self._picker.all_frames.value = layer is not None and bool(
            frame_order(layer, 2 + self._picker.is_volume)
        )
        self._take_own_defaults()
        fields.set_size(self.min_height, MIN_HEIGHT / height_metres, height_unit)
        fields.set_size(self.min_distance, _USUAL_DISTANCE / metres, unit)
        fields.set_size(self.depth, survey.value_range / (8 if is_raster(layer) else 50))
        fields.set_coordinate(
            self.level, level, min(survey.value_range / 100, abs(level) / 10 or math.inf), ""
        )
        self.measurements.set_defaults()

    def show_settings(self, settings: dict[str, float]) -> None:
        """Let the boxes start from what was estimated."""
        for name, (tick, box) in self._estimated.items():
            if name in settings and not tick.value:
                fields.set_size(box, settings[name], "" if name == "level" else self._picker.unit)
                box.value = settings[name]

    def show_what_applies(self) -> None:
        layer, kinds = self._picker.layer, self._kinds()
        if kinds != tuple(self.kind.choices):
            fields.offer(
                self.kind, kinds, self.kind.value if self.kind.value in kinds else kinds[0]
            )
        self.saved.visible = layer is not None and LABEL in value_choices(layer)
        kind = None if fields.is_ticked(self.saved) else self.kind.value
        self.parts.visible = kind == GIVEN
        self.min_points.visible = _takes(kind, "min_points")
        self.is_coarse.visible = _takes(kind, "voxel")
        self.voxel.visible = fields.is_ticked(self.is_coarse)
        self.min_height.visible = _takes(kind, "min_height")
        self.has_distance.visible = _takes(kind, "min_distance")
        self.min_distance.visible = fields.is_ticked(self.has_distance)
        self.terrain.follow(self._viewer.layers)
        self.ground.visible = has_ground = _takes(self.kind.value, "terrain")
        self.terrain.box.visible = has_ground and self.ground.value == _FROM_A_LAYER
        self.depth.visible = self.has_level.visible = kind in (PEAKS, PITS)
        self.level.visible = fields.is_ticked(self.has_level)
        self.has_size.visible, self.has_rise.visible = (
            kind == ROUND or _takes(kind, "sigma"),
            kind == ROUND,
        )
        self.diameter.visible = fields.is_ticked(self.has_size) and kind == ROUND
        self.width.visible = fields.is_ticked(self.has_size) and kind != ROUND
        self.rise.visible = fields.is_ticked(self.has_rise)
        if _takes(kind, "sigma"):
            self._picker.sigma.visible = False
        self.volume.visible = self._picker.is_volume and kind not in _listed()
        self._picker.offer_frames(space=self.space)
        self.measurements.show_what_applies(self.on_pixels, kind == GIVEN, self.space)
        if kind == GIVEN:
            self._picker.masks.box.visible = False

    @property
    def space(self) -> int:
        return 3 if fields.is_ticked(self.volume) else 2

    @property
    def on_pixels(self) -> bool:
        return is_raster(self._picker.layer) and self.kind.value not in _listed()

    @property
    def operator(self) -> str:
        known = {label: finder.function.__name__ for label, finder in _listed().items()}
        return (known | {GIVEN: "measure", ROUND: "segment_round_objects"}).get(
            self.kind.value, "watershed"
        )

    @property
    def title(self) -> str:
        return (
            "objects" if self.kind.value in (ROUND, GIVEN) else self.kind.value.split()[0].lower()
        )

    def write(self, script: Script, source: Source) -> Code:
        """Add the steps that make ``objects``."""
        found = (self._on_pixels if self.on_pixels else self._on_samples)(script, source)
        objects = script.let("objects", found, 20)
        if objects in script.by_frame:
            script.gather(objects, call("irm.join_frames", objects))
        return self.measurements.write(script, source, objects, self.space)

    def _on_samples(self, script: Script, source: Source) -> Code:
        if source.value == DENSITY and _takes(self.kind.value, "sigma"):
            source = replace(source, sigma=self._picker.sigma.value)  # Its values are not used.
        signal, kind = source.read_signal(script), self.kind.value
        saved = Code(f"signal.attributes[{LABEL!r}]") if fields.is_ticked(self.saved) else None
        if finder := _listed().get(kind):
            settings = {
                "min_points": self.min_points.value,
                "voxel": self.voxel.value if fields.is_ticked(self.is_coarse) else None,
                "min_height": self.min_height.value,
                "sigma": self.width.value if self.has_size.value else None,
                "min_distance": self.min_distance.value if self.has_distance.value else None,
                "terrain": self._terrain(script) if finder.takes("terrain") else None,
            }
            options = {name: value for name, value in settings.items() if finder.takes(name)}
            found = call(f"irm.{self.operator}", signal, **options)
        elif saved:
            return call("irm.measure", signal, saved)
        else:
            return call("irm.measure", signal, self._basins(script, "signal", "signal.values"))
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

    def _on_pixels(self, script: Script, source: Source) -> Code:
        axes = self.space
        place = Placement.of(source.layer, axes=source.axes.order(axes))
        spacing: object = source.spacing()
        origin = tuple(source.corner.tolist())
        if axes == 3:
            spacing, origin = source.axis_spacing(3), tuple(place.offset[-3:].tolist())
            if not np.allclose(place.matrix[-3:, -3:], np.diag(source.axis_spacing(3))):
                raise ValueError("A layer that is turned or mirrored can only be measured in 2-D.")
        kind, place_code = self.kind.value, {"origin": script.let(ORIGIN, as_code(origin))}
        image = source.read_plane(script, axes, as_series=kind == ROUND)
        if kind == ROUND:
            given = {
                n: box.value for n, (_, box) in self._estimated.items() if not box.native.isHidden()
            }
            steps = spacing or ((1, 1) if source.all_frames else None)
            return call("irm.segment_round_objects", image, spacing=steps, **given, **place_code)
        if kind == GIVEN:
            labels = script.let(
                "labels", call("irm.split_labels", image) if self.parts.value else image, 1
            )
            image = self.measurements.write_values(script, source, axes) or labels
        else:
            labels = self._basins(script, "image.astype(float)", image, spacing)
        angles = is_angle_in(script.layers.get("values", source.layer)) or None
        return call("irm.measure", image, labels, spacing=spacing, angles=angles, **place_code)
