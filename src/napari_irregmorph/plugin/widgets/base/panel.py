"""The base of the widgets that make results: it runs jobs off the UI thread, and reports."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication, QHBoxLayout, QProgressBar, QWidget

from napari_irregmorph.engine.notices import collected
from napari_irregmorph.plugin.layers.voxel_size import unused_voxel_size
from napari_irregmorph.plugin.precompile.compile_queue import compiling_message, warm_up
from napari_irregmorph.plugin.scripting.history import input_of
from napari_irregmorph.plugin.scripting.history_export import for_console, standalone
from napari_irregmorph.plugin.scripting.input_layer import Source
from napari_irregmorph.plugin.scripting.script import Script
from napari_irregmorph.plugin.viewing.viewer_controller import can_be_shown
from napari_irregmorph.plugin.widgets.base.form import NO_LAYER, FormWidget, button, plain_sentence
from napari_irregmorph.plugin.widgets.base.job import Job
from napari_irregmorph.plugin.widgets.base.kept_settings import KeptSettings
from napari_irregmorph.plugin.widgets.base.saving import ask_where, saving_script
from napari_irregmorph.plugin.widgets.base.shown_results import Results
from napari_irregmorph.plugin.widgets.controls import fields
from napari_irregmorph.plugin.widgets.controls.pickers import SourcePicker

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Layer
    from qtpy.QtGui import QHideEvent

_NO_SETTINGS = ("picture", "add", "use_voxel_size")
_PAINT_EVERY = 0.4  # Seconds. Without a graphics card, each repaint takes time from the job.


def _to_clipboard(text: str) -> None:
    clipboard = QApplication.clipboard()
    assert clipboard is not None  # It exists as long as the application does.
    clipboard.setText(text)


class Panel(FormWidget):
    """A form above a Run button. Subclasses make controls, call `arrange`, and write scripts."""

    has_preview = False
    usual_job = "file"  # The name of its usual job, for `warm_up`.
    has_source = True  # Whether it works on a layer.

    def __init__(self, viewer: Viewer, accepts: Callable[[Layer], bool] | None = None) -> None:
        super().__init__(viewer)
        warm_up(self.usual_job)
        self.picker = SourcePicker(self.viewer, accepts)
        self.results = Results(self.viewer)
        self.live_preview = fields.tick(
            "live_preview", "Live preview", "Show a quick image whenever a setting changes.", True
        )
        self.update_last = fields.tick(
            "update_last",
            "Update the last result",
            "Replace the layers that the last run made from this layer, instead of adding more.",
            True,
        )
        self.run_button = button("Run", "Compute the result.", self.run)
        self.cancel_button = button("Cancel", "Stop the running job.", self.cancel)
        self.copy_button = button(
            "Copy as Python",
            "Copy code for napari's console that gives the same result, with all earlier steps.",
            self.copy,
        )
        self.script_button = button(
            "Copy as script",
            "Copy a script that needs no viewer. It reads the file, repeats all the steps, and "
            "saves the result.",
            self.copy_script,
        )
        self.save_button = button(
            "Save result…",
            "Save a result in true coordinates, with its coordinate system.",
            self.ask_and_save,
        )
        self.reuse_button = button(
            "Use result as input",
            "Work on the result next, with the same settings.",
            self.use_result,
        )
        self.compare_button = button(
            "Compare", "Show the result beside its input. Click again to go back.", self.compare
        )
        self.compare_button.setCheckable(True)
        self.progress_bar = QProgressBar()
        self._jobs: list[Job] = []  # At most one; a list so that clean-up needs no widget.
        self._run_is_waiting = self._preview_is_stale = False
        self._slicing: tuple = ()
        self._to_save: list[Script] = []
        self._aside: Script | None = None
        self._last_quick = Script({})  # Consecutive quick jobs share their first steps.
        self._started = self._painted = 0.0
        self._poller = QTimer(self)
        self._poller.setInterval(25)
        self._poller.timeout.connect(self._poll)

    def write_script(self, source: Source, preview: bool) -> Script:
        raise NotImplementedError

    def set_defaults(self) -> None:
        """Fit the controls to a new layer."""

    def show_what_applies(self) -> None:
        """Hide the controls that do not matter now."""

    def present(self, script: Script) -> str:
        """Show a finished script's results, and say what they are."""
        count = len(self.results.add(script, self.update_last.value))
        return f"Made {count} layer{'s' * (count != 1)}"

    def should_report(self, notice: str) -> bool:
        return True

    def settings(self) -> dict[str, Any]:
        """The values of the controls that apply."""
        shown = [
            c
            for c in self.form
            if not c.native.isHidden() and c not in (self.live_preview, self.update_last)
        ]
        parts = [p for c in shown for p in (c if not hasattr(c, "value") else [c])]
        values = {part.name: part.value for part in parts if part.name not in _NO_SETTINGS}
        return {name: str(v) if isinstance(v, Path) else v for name, v in values.items()}

    def arrange(self, settings: Sequence[Any], footer: QWidget | None = None) -> None:
        sources = self.picker.controls * self.has_source
        layout = self.lay_out([*sources, *settings, self.live_preview, self.update_last])
        self._kept = KeptSettings(settings)
        self.live_preview.visible = self.has_preview
        for control in self.form:
            if control is not self.update_last:
                control.changed.connect(self._setting_changed)
        for buttons in (
            (self.run_button, self.cancel_button, self.copy_button, self.script_button),
            (self.save_button, self.reuse_button, self.compare_button),
        ):
            layout.addLayout(row := QHBoxLayout())
            for one in buttons:
                row.addWidget(one)
        self.reuse_button.setVisible(self.has_source)
        self.compare_button.setVisible(self.has_source)
        layout.addWidget(self.progress_bar)
        layout.addWidget(self.status)
        if footer is not None:
            layout.addWidget(footer, 4)
        jobs = self._jobs

        def cancel_jobs() -> None:
            for job in jobs:
                job.cancelled = True

        self.destroyed.connect(cancel_jobs)
        self._show_busy(False)
        self.refresh()

    def viewer_events(self) -> list[Any]:
        dims = self.viewer.dims.events
        slicing = [dims.point, dims.order, dims.ndisplay] if type(self).has_preview else []
        return [*super().viewer_events(), self.viewer.canvas.grid.events.enabled, *slicing]

    def refresh(self, event: Any = None) -> None:
        changed = event and (event.value if event.type == "removed" else event.sources[0])
        if changed in self._last_quick.layers.values():
            self._last_quick = Script({})
        super().refresh()

    def adjust(self) -> None:
        picker = self.picker
        old, old_unit = picker.surveyed_layer, picker.surveyed_unit
        if self.has_source and picker.follow():
            new = picker.layer
            is_related = None not in (old, new) and (input_of(new) is old or input_of(old) is new)
            # A size that was chosen before the unit was stated still means the same.
            is_alike = picker.unit == old_unit or (new is old and not old_unit) or new is None
            self.results.remove_preview()
            with self._kept.across_defaults(keep=is_alike or is_related, keep_all_sizes=is_related):
                self.set_defaults()
                self.show_what_applies()
            if not self.is_busy:
                self.say(NO_LAYER if new is None else "")
        self.show_what_applies()
        self.enable_result_buttons()
        dims = self.viewer.dims
        slicing = dims.displayed, [dims.point[axis] for axis in dims.not_displayed]
        if slicing != self._slicing and self.results.has_preview:
            self.preview_soon()
        self._slicing = slicing

    def enable_result_buttons(self) -> None:
        result, is_comparing = self.results.chosen, bool(self.controller.comparison.layers)
        self.save_button.setEnabled(result is not None)
        self.reuse_button.setEnabled(self._next_input() is not None)
        has_input = can_be_shown(result) and input_of(result) in list(self.viewer.layers)
        self.compare_button.setEnabled(has_input or is_comparing)
        self.compare_button.setChecked(is_comparing)

    def _next_input(self) -> Layer | None:
        results = [self.results.chosen, *self.results.newest]
        return next((x for x in results if x is not None and self.picker.layers.offers(x)), None)

    def use_result(self) -> None:
        if (result := self._next_input()) is not None:
            self.picker.layers.box.value = result.name
            self.say(f"The input is now {result.name!r}.")

    def compare(self) -> None:
        result = self.results.chosen
        if self.controller.comparison.layers:
            self.controller.comparison.stop()
        elif result is not None and (source := input_of(result)) in list(self.viewer.layers):
            self._drop_preview()
            self.controller.compare(source, result)
        self.enable_result_buttons()

    def ask_and_save(self) -> None:
        if (first := self.results.chosen) is not None:
            if self.results.has_preview:
                self.say(
                    "The preview is not a result yet. Click Run to keep it, or untick Live preview "
                    "to save the last result.",
                    is_mistake=True,
                )
                return
            others = [layer for layer in self.results.newest if layer is not first]
            if answer := ask_where(self, [first, *others]):
                self.save(*answer)

    def save(self, layer: Layer, path: Path) -> None:
        self.start_writing(saving_script(layer, path))

    def start_writing(self, script: Script) -> None:
        """Run a script that writes files, after the running job."""
        self._to_save.append(script)
        self._poller.start()

    def _setting_changed(self) -> None:
        if self._is_adjusting:
            return
        layer = self.picker.surveyed_layer
        self.refresh()
        if not (self.has_preview and self.live_preview.value) or self.controller.comparison.layers:
            self._drop_preview()
        elif layer is not None and layer is self.picker.layer:
            self.preview_soon()

    def preview_soon(self, _: object = None) -> None:
        if self.live_preview.value and self.picker.layer is not None:
            self._preview_is_stale = True
            self._poller.start()

    def _drop_preview(self) -> None:
        self._preview_is_stale = False
        for job in self._jobs:
            job.cancelled |= job.is_preview
        self.results.remove_preview()

    def hideEvent(self, event: QHideEvent | None) -> None:
        if event is not None and not event.spontaneous():
            self._drop_preview()
            self.later(self._cancel_if_closed)  # A dock is also hidden briefly when it is moved.
        super().hideEvent(event)

    def _cancel_if_closed(self) -> None:
        if not self.isVisible():
            self._cancel_runs()

    @property
    def is_busy(self) -> bool:
        return (
            bool(self._jobs or self._aside or self._to_save)
            or self._run_is_waiting
            or self._preview_is_stale
        )

    def run(self) -> None:
        if self._run_is_waiting or any(job.is_run for job in self._jobs):
            return
        self._preview_is_stale, self._run_is_waiting = False, True
        for job in self._jobs:
            job.cancelled |= job.is_preview
        self._show_busy(True)
        self._poller.start()
        self._poll()

    def run_aside(self, script: Script) -> None:
        """Run a script that has its own ``finish``, when no other is running."""
        self._aside = script
        self._poller.start()

    def cancel(self) -> None:
        self._to_save.clear()
        self._cancel_runs()
        for job in self._jobs:
            job.cancelled = True

    def _cancel_runs(self) -> None:
        """Cancel everything but saving."""
        self._aside = None
        self._run_is_waiting = self._preview_is_stale = False
        for job in self._jobs:
            job.cancelled |= job.is_preview or job.is_run or job.script.stops_with_widget

    def copy(self) -> None:
        if script := self._script(preview=False):
            _to_clipboard(for_console(script, self.viewer.layers))
            self.say("Copied. Paste it into napari's console.")

    def copy_script(self) -> None:
        if script := self._script(preview=False):
            try:
                _to_clipboard(standalone(script))
                self.say("Copied. Paste it into a .py file. It saves into the folder it is run in.")
            except Exception as error:
                self.say(plain_sentence(error), is_mistake=True)

    def _script(self, preview: bool) -> Script | None:
        try:
            return self.write_script(
                self.picker.source() if self.has_source else Source(None), preview
            )
        except Exception as error:
            self.say(plain_sentence(error), is_mistake=True)
            return None

    def _show_busy(self, busy: bool) -> None:
        self.run_button.setEnabled(not busy)
        self.run_button.setVisible(not busy)
        self.cancel_button.setVisible(busy)
        self.progress_bar.setVisible(busy)

    def _start(self, script: Script, is_quick: bool) -> None:
        last, self._last_quick = self._last_quick, script if is_quick else Script({})
        memo = last.memo if is_quick and last.layers == script.layers else []
        self._jobs.append(Job(script, is_quick, memo))
        self._started, self._painted = time.perf_counter(), 0.0

    def _poll(self) -> None:
        if self._jobs and self._jobs[0].finished:
            self._finish(self._jobs.pop())
        if not self._jobs and self._to_save:
            self._start(self._to_save.pop(0), is_quick=False)
        if not self._jobs and self._aside and not self._run_is_waiting:
            self._start(self._aside, is_quick=True)
            self._aside = None
        if not self._jobs and self.is_busy:
            preview = not self._run_is_waiting
            self._run_is_waiting = self._preview_is_stale = False
            if script := self._script(preview):
                self._start(script, preview)
        if not self._jobs:
            if not self.is_busy:
                self._poller.stop()
            self._show_busy(False)
            return
        job = self._jobs[0]
        is_slow = time.perf_counter() - self._started > 0.7
        if job.is_preview and not is_slow:
            return
        self.cancel_button.setVisible(True)
        self.progress_bar.setVisible(True)
        if time.perf_counter() - self._painted > _PAINT_EVERY:
            self._painted = time.perf_counter()
            self.progress_bar.setValue(round(100 * job.fraction))
        job.cancelled |= job.is_preview and self._preview_is_stale
        doing = "Stopping…" if job.cancelled else "Previewing…" if job.is_preview else "Working…"
        self.say(compiling_message() or doing)

    def _present_and_compare(self, job: Job) -> str:
        was_comparing = bool(self.controller.comparison.layers)
        self.controller.comparison.stop()
        with collected(job.notices):
            made = self.present(job.script)
        if was_comparing:
            self.compare()
        self.enable_result_buttons()
        return made

    def _finish(self, job: Job) -> None:
        try:
            is_saved = not (job.is_preview or job.is_run or job.error)
            if is_saved and job.script.finish is not None:  # It may be too late to cancel.
                heard = filter(self.should_report, job.notices)
                self.say(" ".join([job.script.finish(job.script), *heard]))
            elif job.cancelled:
                self.say("Cancelled." if not self.is_busy else "")
            elif job.error is not None:
                raise job.error
            elif job.script.finish is not None:
                self.say(job.script.finish(job.script))
            elif not job.is_preview:
                made = self._present_and_compare(job)
                done = f"{job.script.remark}{made} in {time.perf_counter() - self._started:.1f} s."
                heard = filter(self.should_report, job.notices)
                notices = list(dict.fromkeys([*job.script.cautions, *heard]))
                if size := unused_voxel_size(job.script.layers.get("layer")):
                    notices.insert(0, f"Sizes are in pixels, but the file states voxels of {size}.")
                guess = filter(None, [job.script.guess])
                self.say(" ".join([done, *guess, *notices[:3]]), is_mistake=bool(notices))
            elif job.script.layers["layer"] is self.picker.layer:
                self.results.show_preview(job.script)
                self.say("This is a preview; Run makes the result.")
        except Exception as error:
            self.say(plain_sentence(error), is_mistake=True)
