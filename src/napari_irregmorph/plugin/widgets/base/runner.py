"""Running a widget's jobs one after another off the UI thread, and reporting on them."""

from __future__ import annotations

import time
from collections.abc import Callable, Generator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QProgressBar

from napari_irregmorph.engine.notices import collected
from napari_irregmorph.plugin.layers.likeness import require_alike
from napari_irregmorph.plugin.layers.voxel_size import unused_voxel_size
from napari_irregmorph.plugin.messages import with_controls
from napari_irregmorph.plugin.precompile.compile_queue import compiling_message
from napari_irregmorph.plugin.replay import Replay
from napari_irregmorph.plugin.scripting.input_layer import Source
from napari_irregmorph.plugin.scripting.script import Script
from napari_irregmorph.plugin.viewing.framing import bring_into_view
from napari_irregmorph.plugin.widgets.base.applying import applying_script
from napari_irregmorph.plugin.widgets.base.form import FormWidget, button, plain_sentence
from napari_irregmorph.plugin.widgets.base.job import Job
from napari_irregmorph.plugin.widgets.base.shown_results import Results
from napari_irregmorph.plugin.widgets.base.tally import ProblemList, Tally
from napari_irregmorph.plugin.widgets.controls import fields
from napari_irregmorph.plugin.widgets.controls.pickers import SourcePicker

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Layer
    from qtpy.QtGui import QHideEvent

_PAINT_EVERY = 0.4  # Seconds. Without a graphics card, each repaint takes time from the job.


class Runner(FormWidget):
    """Runs, previews and saves. `Panel` adds the form and the buttons for the results."""

    has_source = True  # Whether it works on a layer.

    def __init__(self, viewer: Viewer, accepts: Callable[[Layer], bool] | None = None) -> None:
        super().__init__(viewer)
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
        self.progress_bar, self.problems = QProgressBar(), ProblemList()
        self._tally: Tally | None = None  # While many layers or files are being worked on.
        self._waiting: list[Script] = []  # The scripts of the other selected layers,
        self._presented: list[Script] = []  # and those that are done.
        self._selection: list[Layer] = []
        self._jobs: list[Job] = []  # At most one; a list so that clean-up needs no widget.
        self._run_is_waiting = self._preview_is_stale = self._was_comparing = False
        self._to_save: list[Script] = []
        self._aside: Script | None = None
        self._last_quick = Script({})  # Consecutive quick jobs share their first steps.
        self._started = self._painted = 0.0
        self._poller = QTimer(self)
        self._poller.setInterval(25)
        self._poller.timeout.connect(self._poll)
        jobs = self._jobs

        def cancel_jobs() -> None:
            for job in jobs:
                job.cancelled = True
                if job.adding is not None:
                    job.adding.close()

        self.destroyed.connect(cancel_jobs)

    def write_script(self, source: Source, preview: bool) -> Script:
        raise NotImplementedError

    def prepare(self, script: Script) -> None:
        """Do what is needed before a finished script's layers enter the viewer."""

    def present(self, script: Script) -> str:
        """Say what a script's results are, once its layers are in the viewer."""
        count = len(script.made)
        return f"Made {count} layer{'s' * (count != 1)}"

    def present_together(self, scripts: list[Script]) -> str:
        """Do what is needed once several layers have each been presented."""
        return ""

    def should_report(self, notice: str) -> bool:
        return True

    def compare(self) -> None:
        raise NotImplementedError

    def enable_result_buttons(self) -> None:
        raise NotImplementedError

    def _worded(self, message: str) -> str:
        own = {
            control.name: getattr(control, "text", None) or control.label for control in self.form
        }
        return with_controls(message, own)

    def _complain(self, error: Exception) -> None:
        self.say(self._worded(plain_sentence(error)), is_mistake=True)

    def _heard(self, job: Job) -> list[str]:
        return [self._worded(notice) for notice in job.notices if self.should_report(notice)]

    def _doubts(self, job: Job) -> list[str]:
        notices = list(dict.fromkeys([*job.script.cautions, *self._heard(job)]))
        if size := unused_voxel_size(job.script.layers.get("layer")):
            notices.insert(0, f"Sizes are in pixels, but the file states voxels of {size}.")
        return notices

    @property
    def is_busy(self) -> bool:
        return (
            bool(self._jobs or self._aside or self._to_save or self._tally)
            or self._run_is_waiting
            or self._preview_is_stale
        )

    def run(self) -> None:
        if self._run_is_waiting or self._tally or any(job.is_run for job in self._jobs):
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

    def start_writing(self, script: Script) -> None:
        """Run a script that writes files, after the running job."""
        self._to_save.append(script)
        self._poller.start()

    def preview_soon(self, _: object = None) -> None:
        if self.live_preview.value and self.picker.layer is not None:
            self._preview_is_stale = True
            self._poller.start()

    def _drop_preview(self) -> None:
        self._preview_is_stale = False
        for job in self._jobs:
            job.cancelled |= job.is_preview
        self.results.remove_preview()

    def cancel(self) -> None:
        self._to_save.clear()
        self._cancel_runs()
        for job in self._jobs:
            job.cancelled = True

    def _cancel_runs(self) -> None:
        """Cancel everything but saving."""
        self._aside, self._waiting = None, []
        self._run_is_waiting = self._preview_is_stale = False
        for job in self._jobs:
            job.cancelled |= job.is_preview or job.is_run or job.script.stops_with_widget

    def hideEvent(self, event: QHideEvent | None) -> None:
        if event is not None and not event.spontaneous():
            self._drop_preview()
            self.later(self._cancel_if_closed)  # A dock is also hidden briefly when it is moved.
        super().hideEvent(event)

    def _cancel_if_closed(self) -> None:
        if not self.isVisible():
            self._cancel_runs()

    def _script(self, preview: bool) -> Script | None:
        try:
            source = self.picker.source() if self.has_source else Source(None)
            return self.write_script(source if preview else self._whole(source), preview)
        except Exception as error:
            self._complain(error)
            return None

    def _whole(self, source: Source) -> Source:
        return replace(source, all_frames=self.picker.takes_all_frames)

    def _plan_for_selected(self) -> None:
        layers = self.picker.selected
        self._tally, self._presented = Tally("layer", len(layers)), []
        self._selection = layers
        for layer in layers:
            try:
                require_alike(layer, self.picker.layer)
                self._waiting.append(
                    self.write_script(self._whole(self.picker.source(layer)), False)
                )
            except Exception as error:
                self._tally.failures[layer.name] = plain_sentence(error)

    def _start_applying(self, replay: Replay, files: list[Path], folder: Path) -> None:
        def finish() -> str:
            return f"{replay.remark}{self._end_tally()}. The results are in {folder}."

        self._tally = Tally("file", len(files))
        self.problems.show_lines([])
        self.start_writing(applying_script(replay, files, folder, self._tally, finish))

    def _end_tally(self) -> str:
        tally, self._tally = self._tally, None
        assert tally is not None
        self.problems.show_lines(list(map(self._worded, tally.lines())))
        return tally.summary()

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
            if self._has_more_to_add(self._jobs[0]):
                return
            self._finish(self._jobs.pop())
        if not self._jobs and self._to_save:
            self._start(self._to_save.pop(0), is_quick=False)
        if not self._jobs and self._aside and not self._run_is_waiting:
            self._start(self._aside, is_quick=True)
            self._aside = None
        if not self._jobs and (self._run_is_waiting or self._preview_is_stale) and not self._tally:
            preview = not self._run_is_waiting
            self._run_is_waiting = self._preview_is_stale = False
            if not preview:
                self.problems.show_lines([])
            if not preview and self.has_source and fields.is_ticked(self.picker.all_selected):
                self._plan_for_selected()
            elif script := self._script(preview):
                self._start(script, preview)
        if not self._jobs and self._waiting:
            self._start(self._waiting.pop(0), is_quick=False)
        elif not self._jobs and self._tally:
            self._finish_several()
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
            self.progress_bar.setValue(round(100 * self._fraction_of(job)))
        job.cancelled |= job.is_preview and self._preview_is_stale
        doing = "Stopping…" if job.cancelled else "Previewing…" if job.is_preview else "Working…"
        if (tally := self._tally) and not job.cancelled:
            doing = (
                f"Working on {tally.noun} {min(tally.finished + 1, tally.total)} of {tally.total}…"
            )
        self.say(compiling_message() or doing)

    def _fraction_of(self, job: Job) -> float:
        tally = self._tally
        return (
            (tally.finished + job.fraction) / tally.total if tally and job.is_run else job.fraction
        )

    def _has_more_to_add(self, job: Job) -> bool:
        """napari needs a while for each layer, so the window gets a turn between two of them."""
        if job.adding is None:
            if not job.is_run or job.error or job.cancelled:
                return False
            self._was_comparing = bool(self.controller.comparison.layers)
            self.controller.comparison.stop()
            job.adding = self._adding(job.script)
        job.cancelled = False  # It is too late.
        try:
            return next(job.adding, False) is None
        except Exception as error:
            job.error = error
            return False

    def _adding(self, script: Script) -> Generator[None]:
        self.prepare(script)
        with self.controller.not_painting():
            yield from self.results.add(script, self.update_last.value)
            self.controller.update()  # This shades the new layers, ahead of their first frame.
            yield

    def _present_and_compare(self, job: Job) -> str:
        with collected(job.notices):
            made = self.present(job.script)
        if self._was_comparing:
            self.compare()
        self.enable_result_buttons()
        return made

    def _finish(self, job: Job) -> None:
        if self._tally and not self._selection and job.error and job.script.stops_with_widget:
            summary = self._end_tally()  # A job on many files has been stopped.
            self.say(f"{summary}. {'' if job.cancelled else plain_sentence(job.error)}".strip())
            return
        try:
            is_saved = not (job.is_preview or job.is_run or job.error)
            if is_saved and job.script.finish is not None:  # It may be too late to cancel.
                self.say(" ".join([job.script.finish(job.script), *self._heard(job)]))
            elif job.cancelled:
                self.say("Cancelled." if not self.is_busy else "")
            elif job.is_run and self._tally is not None:
                self._finish_one_of_several(job, self._tally)
            elif job.error is not None:
                raise job.error
            elif job.script.finish is not None:
                self.say(job.script.finish(job.script))
            elif not job.is_preview:
                made = self._present_and_compare(job)
                done = f"{job.script.remark}{made} in {time.perf_counter() - self._started:.1f} s."
                bring_into_view(self.viewer, self.results.last_run[::-1])
                notices, guess = self._doubts(job), filter(None, [job.script.guess])
                self.say(" ".join([done, *guess, *notices[:3]]), is_mistake=bool(notices))
            elif job.script.layers["layer"] is self.picker.layer:
                self.results.show_preview(job.script)
                self.say("This is a preview; Run makes the result.")
        except Exception as error:
            self._complain(error)

    def _finish_one_of_several(self, job: Job, tally: Tally) -> None:
        name = job.script.layers["layer"].name
        try:
            if job.error is not None:
                raise job.error
            self._present_and_compare(job)
            self._presented.append(job.script)
            tally.succeeded(name, self._doubts(job) + [job.script.guess] * bool(job.script.guess))
        except Exception as error:
            tally.failures[name] = plain_sentence(error)

    def _finish_several(self) -> None:
        scripts, self._presented = self._presented, []
        together = self.present_together(scripts) if scripts else ""
        layers = self.viewer.layers
        bring_into_view(self.viewer, [x for s in scripts for x in s.made.values() if x in layers])
        # The next Run must find the same layers selected.
        layers.selection, self._selection = [x for x in self._selection if x in layers], []
        has_failures = bool(self._tally and self._tally.failures)
        self.say(f"{together}{self._end_tally()}.", is_mistake=has_failures)
