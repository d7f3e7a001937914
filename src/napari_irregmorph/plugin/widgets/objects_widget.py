"""The Objects widget."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from napari_irregmorph.analysis.grains.segmentation import MIN_POINTS
from napari_irregmorph.analysis.objects.summaries import counted, noun_for
from napari_irregmorph.analysis.trees import MIN_HEIGHT
from napari_irregmorph.engine.signals.provenance import LABEL
from napari_irregmorph.engine.units import size_in_metres
from napari_irregmorph.formats.writing import RASTERS
from napari_irregmorph.plugin.corrections import Corrections, corrections_of
from napari_irregmorph.plugin.extraction import is_points, value_choices
from napari_irregmorph.plugin.quantities import HEIGHT, unit_for
from napari_irregmorph.plugin.script import Code, Output, Script, call
from napari_irregmorph.plugin.source import Source
from napari_irregmorph.plugin.widgets import controls
from napari_irregmorph.plugin.widgets.object_editor import ObjectEditor
from napari_irregmorph.plugin.widgets.panel import Panel
from napari_irregmorph.plugin.widgets.saving import ask_where_for_objects

if TYPE_CHECKING:
    from napari import Viewer

GRAINS, TREES, PEAKS, PITS = "Grains", "Trees", "Peaks (watershed)", "Pits (watershed)"
_SMALLEST_FOREST = 15  # Metres across.


class ObjectsWidget(Panel):
    """Grains, trees or basins: found, measured and corrected by hand."""

    rehearsal = "objects"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.picker.prefers_heights = True
        self.kind = controls.combo_box(
            "kind",
            "Find",
            "Grains are for close scans of gravel or rocks, and trees for airborne LiDAR. A "
            "watershed divides any values into their peaks or pits.",
            (GRAINS, TREES, PEAKS, PITS),
        )
        self.min_points = controls.whole_number(
            "min_points", "Fewest points", "Smaller grains are left out.", MIN_POINTS, 1, 10**6
        )
        self.is_coarse = controls.tick(
            "is_coarse", "Ignore fine detail", "Use this if rough rocks fall into pieces."
        )
        self.voxel = controls.size("voxel", "Finest detail", "Smaller bumps are averaged away.")
        self.min_height = controls.size(
            "min_height", "Lowest height", "Points that are nearer to the ground are not trees."
        )
        self.depth = controls.size(
            "depth",
            "Least depth",
            "An object that stands out less than this from a neighbour is merged into it. It is "
            "in the unit of the values.",
        )
        self.has_level = controls.tick(
            "has_level", "Leave out the background", "Label only what is beyond a level."
        )
        self.level = controls.coordinate_box(
            "level", "Level", "Peaks end below this value, and pits end above it."
        )
        self.saved = controls.tick(
            "saved",
            "Use the saved labels",
            f"Measure the labels in the feature {LABEL}, to go on with earlier corrections.",
            True,
        )
        self.editor = ObjectEditor(self.viewer, self.say)
        self.save_button.setToolTip(
            "Save the table, the outlines or the labels, with all corrections, in true coordinates."
        )
        self._ndisplay = self.viewer.dims.ndisplay
        self._wanted: Corrections | None = None
        self.arrange(
            [
                *(self.kind, self.saved, self.min_points, self.is_coarse, self.voxel),
                *(self.min_height, self.depth, self.has_level, self.level),
            ],
            self.editor,
        )
        self.reuse_button.hide()
        self.compare_button.hide()
        self.layout().setStretchFactor(self.scroller, 100)

    def viewer_events(self) -> list[Any]:
        more = self.viewer.layers.selection.events.active, self.viewer.dims.events.ndisplay
        return [*super().viewer_events(), *more]

    def set_defaults(self) -> None:
        layer, survey, unit = self.picker.layer, self.picker.survey, self.picker.unit
        height_unit = "m" if layer is None else unit_for(layer, HEIGHT)
        metres, height_metres, level = 1.0, 1.0, 0.0
        with suppress(ValueError, TypeError):  # Run says what is wrong with such a layer.
            level = self.picker.source().threshold()
            metres, height_metres = size_in_metres(unit or "m"), size_in_metres(height_unit or "m")
        is_cloud = layer is None or is_points(layer)
        is_survey = layer is not None and "classification" in value_choices(layer)
        is_forest = is_survey and survey.extent * metres > _SMALLEST_FOREST
        self.kind.value = TREES if is_forest else GRAINS if is_cloud else PEAKS
        self.has_level.value = not is_cloud
        controls.set_size(self.voxel, 2 * survey.spacing, unit)
        controls.set_size(self.min_height, MIN_HEIGHT / height_metres, height_unit)
        controls.set_size(self.depth, survey.value_range / (50 if is_cloud else 8))
        controls.set_coordinate(self.level, level, survey.value_range / 100, "")

    def show_what_applies(self) -> None:
        kind, layer = self.kind.value, self.picker.layer
        self.saved.visible = layer is not None and LABEL in value_choices(layer)
        kind = None if controls.is_ticked(self.saved) else kind
        self.min_points.visible = self.is_coarse.visible = kind == GRAINS
        self.voxel.visible = controls.is_ticked(self.is_coarse)
        self.min_height.visible = kind == TREES
        self.depth.visible = self.has_level.visible = kind in (PEAKS, PITS)
        self.level.visible = controls.is_ticked(self.has_level)
        # The table needs all the room that the form leaves.
        self.form.native.layout().activate()
        self.scroller.setMaximumHeight(self.form.native.sizeHint().height())
        self._follow_results()

    def _follow_results(self) -> None:
        layers, shown = list(self.viewer.layers), self.editor.corrections
        known = [found for layer in layers if (found := corrections_of(layer))]
        chosen = corrections_of(self.viewer.layers.selection.active)
        wanted = chosen or (shown if shown in known else next(reversed(known), None))
        is_turned, self._ndisplay = (
            self._ndisplay != self.viewer.dims.ndisplay,
            self.viewer.dims.ndisplay,
        )
        if is_turned:  # The outlines are flat, and would cut through the points.
            for found in known:
                if "points" in found.layers:
                    found.layers["outlines"].visible = self._ndisplay == 2
            self.later(self.editor.mark_selected)
        if wanted is not shown:  # Layers may be about to go, so none is added or removed now.
            self.later(self._show_chosen)
        self._wanted = wanted

    def _show_chosen(self) -> None:
        if self.editor.corrections not in (None, self._wanted) and not self.is_busy:
            self.say("")
        self.editor.edit(self._wanted)
        self.enable_result_buttons()

    def enable_result_buttons(self) -> None:
        self.save_button.setEnabled(self.editor.corrections is not None)

    def write_script(self, source: Source, preview: bool) -> Script:
        script, kind = source.new_script(), self.kind.value
        signal, saved = source.read_signal(script), Code(f"signal.attributes[{LABEL!r}]")
        is_saved = controls.is_ticked(self.saved)
        if kind == GRAINS:
            voxel = self.voxel.value if controls.is_ticked(self.is_coarse) else None
            found = call(
                "irm.segment_grains", signal, min_points=self.min_points.value, voxel=voxel
            )
        elif kind == TREES:
            found = call("irm.segment_trees", signal, min_height=self.min_height.value)
        else:
            found = call("irm.measure", signal, saved if is_saved else self._basins(script))
        if is_saved and kind in (GRAINS, TREES):
            found = call(f"{found}.with_labels", saved)
        objects = script.let("objects", found, 4)
        outlines = script.let("outlines", "objects.outlines", 1)

        name = f"{source.layer.name} {kind.split()[0].lower()}"
        is_map = self.viewer.dims.ndisplay == 2
        for role, result, shown in (
            ("labels", objects, not source.is_points),
            ("outlines", outlines, is_map or not source.is_points),
        ):
            if role == "outlines" and source.is_points:
                script.show("points", Code("objects.signal"), name, colour_by=LABEL)
            look = {"like": Code("layer"), "name": f"{name} {role}", "visible": shown and None}
            script.outputs.append(Output(role, call("irm.to_layer", result, **look)))
        script.exports = {f"{name}.csv": objects, f"{name}.geojson": objects}
        operator = {GRAINS: "segment_grains", TREES: "segment_trees"}.get(kind, "watershed")
        script.record = {"operator": operator, "parameters": self.settings()}
        return script

    def _basins(self, script: Script) -> Code:
        data, side = ("-signal", ">") if self.kind.value == PEAKS else ("signal", "<")
        mask = Code(f"signal.values {side} {self.level.value!r}") if self.has_level.value else None
        basins = call("irm.watershed", Code(data), depth=self.depth.value, mask=mask)
        return script.let("labels", basins, 4)

    def present(self, script: Script) -> str:
        objects = script.variables["objects"]
        self.editor.edit(None)
        script.made["labels"].editable = False  # Painting would not change the measurements.
        made = Corrections(objects, script.made, script.layers["layer"].name)
        super().present(script)
        self.viewer.layers.selection.active = script.made.get("points", script.made["labels"])
        self._wanted = made
        self._show_chosen()
        is_saved = script.record["parameters"].get("saved")
        return f"{'Measured the saved labels as' if is_saved else 'Found'} {counted(objects)}"

    def copy(self) -> None:
        super().copy()
        self._mention_corrections()

    def copy_script(self) -> None:
        super().copy_script()
        self._mention_corrections()

    def _mention_corrections(self) -> None:
        if self.editor.corrections is not None and self.editor.corrections.to_undo:
            self.say(f"{self.status.text()} The code does not repeat your corrections.", True)

    def ask_and_save(self) -> None:
        if (own := self.editor.corrections) is not None:
            name = f"{own.source} {noun_for(own.objects)}s"
            if path := ask_where_for_objects(self, own.layers["labels"], name):
                self.export(path)

    def export(self, path: Path) -> None:
        own = self.editor.corrections
        assert own is not None
        if path.suffix.lower() in RASTERS:
            self.save(own.layers["labels"], path)
            return
        script = Script({}, finish=lambda _: f"Saved {path}, in true coordinates.")
        script.variables["objects"] = own.objects
        script.let("saved", call("irm.write", str(path), Code("objects")), 1)
        self.start_writing(script)
