"""The base of all widgets: it follows the layers, runs jobs off the UI thread, and reports."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any
from weakref import WeakMethod

from magicgui.widgets import Container
from qtpy.QtCore import QSize, Qt, QTimer
from qtpy.QtWidgets import (
    QApplication,
    QFrame,
    QHBoxLayout,
    QLabel,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from napari_irregmorph.engine.notices import collected
from napari_irregmorph.plugin.script import Script
from napari_irregmorph.plugin.source import Source
from napari_irregmorph.plugin.warming import compiling_message, warm_up
from napari_irregmorph.plugin.widgets import controls
from napari_irregmorph.plugin.widgets.canvas import guard_removals
from napari_irregmorph.plugin.widgets.job import Job
from napari_irregmorph.plugin.widgets.pickers import SourcePicker
from napari_irregmorph.plugin.widgets.results import Results

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Layer
    from qtpy.QtGui import QHideEvent

_LAYER_EVENTS = ("name", "data", "features", "scale", "units")
_WIDTH = 390  # The widest form needs this under Qt 5, whose check boxes are larger.
_log = logging.getLogger(__name__)


def plain_sentence(error: Exception) -> str:
    text = " ".join(str(error).split())
    if text and isinstance(error, ValueError | TypeError | MemoryError | OSError):
        return text[0].upper() + text[1:]
    _log.info("A widget's job failed.", exc_info=error)
    return f"That failed with {type(error).__name__}{': ' if text else '.'}{text[:300]}"


class Panel(QWidget):
    """A form above a Run button. Subclasses make controls, call `arrange`, and write scripts."""

    has_preview = False
    rehearsal = "file"  # The name of its usual job, for `warm_up`.
    has_source = True  # Whether it works on a layer.

    def __init__(self, viewer: Viewer, accepts: Callable[[Layer], bool] | None = None) -> None:
        super().__init__()
        # napari gives plugins a proxy, whose layers cannot be compared with `is`.
        self.viewer = getattr(viewer, "__wrapped__", viewer)
        guard_removals(self.viewer)
        warm_up(self.rehearsal)
        self.picker = SourcePicker(self.viewer, accepts)
        self.results = Results(self.viewer)
        self.live_preview = controls.tick(
            "live_preview", "Live preview", "Show a quick image whenever a setting changes.", True
        )
        self.update_last = controls.tick(
            "update_last",
            "Update the last result",
            "Replace the layers that the last run made from this layer, instead of adding more.",
            True,
        )
        self.run_button = self._button("Run", "Compute the result.", self.run)
        self.cancel_button = self._button("Cancel", "Stop the running job.", self.cancel)
        self.copy_button = self._button(
            "Copy as Python", "Copy code that gives the same result in the console.", self.copy
        )
        self.progress_bar = QProgressBar()
        self.status = QLabel()
        self._jobs: list[Job] = []  # At most one; a list so that clean-up needs no widget.
        self._watched: list[Any] = []
        self._run_is_waiting = self._preview_is_stale = self._is_adjusting = False
        self._aside: Script | None = None
        self._last_quick = Script({})  # Consecutive quick jobs share their first steps.
        self._started = 0.0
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
        values = {part.name: part.value for part in parts if part.name not in ("picture", "add")}
        return {name: str(v) if isinstance(v, Path) else v for name, v in values.items()}

    def arrange(self, settings: Sequence[Any], footer: QWidget | None = None) -> None:
        self.form = Container(
            widgets=[
                *self.picker.controls * self.has_source,
                *settings,
                self.live_preview,
                self.update_last,
            ]
        )
        self.form.margins = (0, 0, 4, 0)
        self.form.native.layout().setSpacing(4)
        self.form.native.layout().addStretch()
        controls.align_labels(self.form)
        self.live_preview.visible = self.has_preview
        for control in self.form:
            if control is not self.update_last:
                control.changed.connect(self._setting_changed)
        scroller = QScrollArea()
        scroller.setWidgetResizable(True)
        scroller.setFrameShape(QFrame.Shape.NoFrame)
        scroller.setWidget(self.form.native)
        self.status.setWordWrap(True)
        self.status.setTextFormat(Qt.TextFormat.PlainText)
        self.status.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.status.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        buttons = QHBoxLayout()
        for button in (self.run_button, self.cancel_button, self.copy_button):
            buttons.addWidget(button)
        layout = QVBoxLayout(self)
        layout.addWidget(scroller, 1)
        layout.addLayout(buttons)
        layout.addWidget(self.progress_bar)
        layout.addWidget(self.status)
        if footer is not None:
            layout.addWidget(footer)
        self._connect_viewer()
        self._show_busy(False)
        self.refresh()

    def sizeHint(self) -> QSize:
        return QSize(_WIDTH, 640)

    def minimumSizeHint(self) -> QSize:
        return QSize(_WIDTH, 240)

    def _button(self, text: str, tooltip: str, action: Callable[[], None]) -> QPushButton:
        button = QPushButton(text)
        button.setToolTip(tooltip)
        button.clicked.connect(action)
        return button

    def _connect_viewer(self) -> None:
        events, jobs, watched = self.viewer.layers.events, self._jobs, self._watched
        emitters = [events.inserted, events.removed, events.reordered]
        for emitter in emitters:
            emitter.connect(self.refresh)
        listener = WeakMethod(self.refresh)

        def disconnect_all() -> None:
            for job in jobs:
                job.cancelled = True
            if (method := listener()) is not None:
                for emitter in emitters + watched:
                    emitter.disconnect(method)

        self.destroyed.connect(disconnect_all)

    def refresh(self, event: Any = None) -> None:
        """Update the widget after a change in the viewer's layers or in the controls."""
        changed = getattr(
            event, "value" if getattr(event, "type", "") == "removed" else "source", None
        )
        if changed in self._last_quick.layers.values():
            self._last_quick = Script({})
        if self._is_adjusting:
            return
        self._is_adjusting = True
        try:
            self._watch_layers()
            if self.has_source and self.picker.follow():
                self.results.remove_preview()
                self.set_defaults()
                if not self.is_busy:
                    has_layer = self.picker.layer is not None
                    self.say("" if has_layer else "Open a file, or File > Open Sample, to begin.")
            self.show_what_applies()
        finally:
            self._is_adjusting = False

    def _watch_layers(self) -> None:
        wanted = [
            getattr(layer.events, name)
            for layer in self.viewer.layers
            for name in _LAYER_EVENTS
            if hasattr(layer.events, name)
        ]
        for emitter in set(self._watched) - set(wanted):
            emitter.disconnect(self.refresh)
        for emitter in set(wanted) - set(self._watched):
            emitter.connect(self.refresh)
        self._watched[:] = wanted

    def _setting_changed(self) -> None:
        if self._is_adjusting:
            return
        layer = self.picker.surveyed_layer
        self.refresh()
        if not (self.has_preview and self.live_preview.value):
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

    def hideEvent(self, event: QHideEvent) -> None:
        if not event.spontaneous():
            self._drop_preview()
        super().hideEvent(event)

    @property
    def is_busy(self) -> bool:
        return bool(self._jobs or self._aside) or self._run_is_waiting or self._preview_is_stale

    def say(self, text: str, is_mistake: bool = False) -> None:
        self.status.setText(text)
        self.status.setStyleSheet("color: #e8803a;" if is_mistake else "")

    def run(self) -> None:
        if self._run_is_waiting or any(not job.is_preview for job in self._jobs):
            return
        self._preview_is_stale, self._run_is_waiting = False, True
        for job in self._jobs:
            job.cancelled = True
        self._show_busy(True)
        self._poller.start()
        self._poll()

    def run_aside(self, script: Script) -> None:
        """Run a script that has its own ``finish``, when no other is running."""
        self._aside = script
        self._poller.start()

    def cancel(self) -> None:
        self._aside = None
        self._run_is_waiting = self._preview_is_stale = False
        for job in self._jobs:
            job.cancelled = True

    def copy(self) -> None:
        if script := self._script(preview=False):
            QApplication.clipboard().setText(script.text())
            self.say("Copied. Paste it into napari's console.")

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
        self.cancel_button.setVisible(busy)
        self.progress_bar.setVisible(busy)

    def _start(self, script: Script, is_quick: bool) -> None:
        last, self._last_quick = self._last_quick, script if is_quick else Script({})
        memo = last.memo if is_quick and last.layers == script.layers else []
        self._jobs.append(Job(script, is_quick, memo))
        self._started = time.perf_counter()

    def _poll(self) -> None:
        if self._jobs and self._jobs[0].finished:
            self._finish(self._jobs.pop())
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
        self.progress_bar.setValue(round(100 * job.fraction))
        job.cancelled |= job.is_preview and self._preview_is_stale
        doing = "Stopping…" if job.cancelled else "Previewing…" if job.is_preview else "Working…"
        self.say(compiling_message() or doing)

    def _finish(self, job: Job) -> None:
        try:
            if job.cancelled:
                self.say("Cancelled." if not self.is_busy else "")
            elif job.error is not None:
                raise job.error
            elif job.script.finish is not None:
                self.say(job.script.finish(job.script))
            elif not job.is_preview:
                with collected(job.notices):
                    made = self.present(job.script)
                done = f"{made} in {time.perf_counter() - self._started:.1f} s."
                notices = list(dict.fromkeys(filter(self.should_report, job.notices)))
                self.say(" ".join([done, *notices[:3]]), is_mistake=bool(notices))
            elif job.script.layers["layer"] is self.picker.layer:
                self.results.show_preview(job.script)
                self.say("This is a preview; Run makes the result.")
        except Exception as error:
            self.say(plain_sentence(error), is_mistake=True)
