"""The Objects widget."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from napari.layers import Labels, Layer

from napari_irregmorph.analysis.objects.summaries import chosen_settings, counted, noun_for
from napari_irregmorph.engine.signals.provenance import LABEL
from napari_irregmorph.formats.object_files import INVENTORIES, TABLE, GisAdvice
from napari_irregmorph.formats.registry import (
    RASTERS,
)
from napari_irregmorph.plugin.files.writer import is_on_a_map
from napari_irregmorph.plugin.layers.from_layers import is_points
from napari_irregmorph.plugin.layers.notes import notes_of
from napari_irregmorph.plugin.layers.pixels import is_raster
from napari_irregmorph.plugin.results.corrections import Corrections, corrections_of
from napari_irregmorph.plugin.results.object_groups import pooled, save_pooled
from napari_irregmorph.plugin.scripting.input_layer import Source
from napari_irregmorph.plugin.scripting.script import Code, Output, Script, call
from napari_irregmorph.plugin.widgets.base.panel import Panel
from napari_irregmorph.plugin.widgets.base.saving import ask_where_for_objects
from napari_irregmorph.plugin.widgets.objects.object_editor import ObjectEditor
from napari_irregmorph.plugin.widgets.objects.object_finder import ObjectFinder

if TYPE_CHECKING:
    from napari import Viewer
    from napari.utils.events import Event


def _is_input(layer: Layer) -> bool:
    """The labels of its own runs are corrected through their table instead."""
    return is_points(layer) or (is_raster(layer) and corrections_of(layer) is None)


class ObjectsWidget(Panel):
    """Grains, trees, nuclei, clusters or basins: found, measured and corrected by hand."""

    usual_job = "objects"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer, _is_input)
        self.picker.prefers_heights = True
        self.picker.prefers_density = True
        self.finder = ObjectFinder(self.viewer, self.picker)
        self.editor = ObjectEditor(self.viewer, self.say)
        self.save_button.setToolTip(
            "Save the table, the outlines or the labels, with all corrections, in true coordinates."
        )
        self._ndisplay = self.viewer.dims.ndisplay
        self._wanted: Corrections | None = None
        self._layer_count = 0  # Of all runs.
        self.arrange(self.finder.controls, self.editor)
        self.reuse_button.hide()
        self.compare_button.hide()
        self.layout().setStretchFactor(self.scroller, 100)

    def viewer_events(self) -> list[Any]:
        more = self.viewer.layers.selection.events.active, self.viewer.dims.events.ndisplay
        return [*super().viewer_events(), *more]

    def on_list_event(self, event: Event) -> None:
        super().on_list_event(event)
        self.editor.notice_paint(event)

    def set_defaults(self) -> None:
        self.finder.set_defaults()

    def show_what_applies(self) -> None:
        self.finder.show_what_applies()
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
                if {"points", "outlines"} <= found.layers.keys():
                    found.layers["outlines"].visible = self._ndisplay == 2
            self.later(self.editor.mark_selected)
        if (
            wanted is not shown or len(known) != self._layer_count
        ):  # Layers may be about to go, so none is added or removed now.
            self.later(self._show_chosen)
        self._wanted, self._layer_count = wanted, len(known)

    def _show_chosen(self) -> None:
        if self.editor.corrections not in (None, self._wanted) and not self.is_busy:
            self.say("")
        self.editor.edit(self._wanted)
        self.enable_result_buttons()

    def enable_result_buttons(self) -> None:
        self.save_button.setEnabled(self.editor.corrections is not None)

    def write_script(self, source: Source, preview: bool) -> Script:
        if isinstance(source.layer, Labels):
            source = replace(source, mask=None)
        script = source.new_script()
        objects = self.finder.write(script, source)
        is_volume = self.finder.space == 3
        frame = () if source.all_frames else tuple(source.frame(self.finder.space).values())
        name = " ".join([source.layer.name, *(f"[{at}]" for at in frame), self.finder.title])

        def add(role: str, result: Code, is_shown: bool) -> None:
            look = {"like": Code("layer"), "name": f"{name} {role}", "visible": is_shown and None}
            script.outputs.append(Output(role, call("irm.to_layer", result, **look)))

        add("labels", objects, not source.is_points)
        if source.is_points:
            script.show(
                "points",
                Code("objects.signal"),
                name,
                colour_by=LABEL,
                is_stack=source.all_frames,
                ndim=2 if source.ndim == 3 else None,
            )
        script.exports = {f"{name}.csv": objects}
        if not (is_volume or source.all_frames):
            outlines = script.let("outlines", "objects.outlines", 1)
            add("outlines", outlines, self.viewer.dims.ndisplay == 2 or not source.is_points)
            script.exports[f"{name}.geojson"] = objects
        script.record = {
            "operator": self.finder.operator,
            "parameters": self.settings(),
            "frame": frame,
        }
        return script

    def prepare(self, script: Script) -> None:
        others = self.editor.runs
        self.editor.edit(None)
        run = Corrections(script.variables["objects"], script.made, script.layers["layer"].name)
        for place, old in enumerate(others if len(others) > 1 else ()):
            if old.source == run.source and noun_for(old.objects) == noun_for(run.objects):
                others[place], old.group = run, [old]  # It takes that one's place in the table.
                for one in others:
                    one.group = others

    def present(self, script: Script) -> str:
        objects, made = script.variables["objects"], corrections_of(script.made["labels"])
        if (main := script.made.get("points", script.made["labels"])) in self.viewer.layers:
            self.viewer.layers.selection.active = main
        self._wanted = made
        self._show_chosen()
        is_saved = script.record["parameters"].get("saved")
        self.finder.show_settings(objects.settings)
        used = f" ({chosen_settings(objects, self.picker.unit)})" * bool(objects.settings)
        return f"{'Measured the saved labels as' if is_saved else 'Found'} {counted(objects)}{used}"

    def present_together(self, scripts: list[Script]) -> str:
        runs = [run for script in scripts if (run := corrections_of(script.made["labels"]))]
        for run in runs:
            run.group = runs
        self._show_chosen()
        return f"Found {counted(pooled(runs))}. "

    def should_report(self, notice: str) -> bool:
        own = self.editor.corrections
        return not isinstance(notice, GisAdvice) or own is None or is_on_a_map(own.layers["labels"])

    def copy(self) -> None:
        super().copy()
        self._mention_corrections()

    def copy_script(self) -> None:
        super().copy_script()
        self._mention_corrections()

    def _mention_corrections(self) -> None:
        if self.editor.corrections is not None and self.editor.corrections.is_corrected:
            self.say(f"{self.status.text()} The code does not repeat your corrections.", True)

    def ask_and_save(self) -> None:
        if (own := self.editor.corrections) is not None:
            source = own.source + " and others" * (len(self.editor.runs) > 1)
            name = f"{source} {noun_for(own.objects)}s"
            if path := ask_where_for_objects(
                self, own.layers["labels"], name, own.objects.labels.ndim > 2
            ):
                self.export(path)

    def export(self, path: Path) -> None:
        self.editor.follow_paint()
        own = self.editor.corrections
        assert own is not None
        if path.suffix.lower() in RASTERS:
            self.save(own.layers["labels"], path)
            return
        runs = self.editor.runs
        # Only its layer knows the unit of an image.
        is_of_image = own.objects.labels.ndim > 1 and path.suffix.lower() == TABLE
        if is_of_image or (len(runs) > 1 and path.suffix.lower() in INVENTORIES):
            what = f" the objects of {len(runs)} layers as" * (len(runs) > 1)
            script = Script({}, finish=lambda _: f"Saved{what} {path}.")
            script.variables["save"] = partial(save_pooled, path, runs)
            script.let("saved", "save()", 1)
            self.start_writing(script)
            return
        only = f" It holds only {own.source!r}." * (len(runs) > 1)
        if own.points is not None and (extra := int((own.points.samples < 0).sum())):
            only += f" Points that you added or moved are not in it: {extra:,}."
        script = Script({}, finish=lambda _: f"Saved {path}, in true coordinates.{only}")
        script.variables["objects"] = own.objects
        crs = notes_of(own.layers["labels"]).get("crs") if own.objects.labels.ndim > 1 else None
        script.let("saved", call("irm.write", str(path), Code("objects"), crs=crs), 1)
        self.start_writing(script)
