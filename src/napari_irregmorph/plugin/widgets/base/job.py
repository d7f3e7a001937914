"""Running a script off the UI thread.

napari 0.9's workers can be stopped only at a ``yield``, which an operator does not have. One that
is still running also holds up Python's exit, and then fails on its deleted Qt signals.
"""

import threading
from collections.abc import Generator, Sequence

from napari_irregmorph.engine.notices import collected
from napari_irregmorph.engine.running import progress
from napari_irregmorph.plugin.scripting.history import inputs_of, record
from napari_irregmorph.plugin.scripting.script import Remembered, Script
from napari_irregmorph.plugin.widgets.base.shown_results import share_contrast


class Cancelled(Exception):
    """The user stopped the job."""


class Job:
    """A running script. It never calls into Qt, so it may outlive its widget; widgets poll it."""

    def __init__(self, script: Script, is_preview: bool, memo: Sequence[Remembered] = ()) -> None:
        self.script, self.is_preview = script, is_preview
        self.fraction, self._memo = 0.0, memo
        self.notices: list[str] = []
        self.error: Exception | None = None
        self.cancelled = False
        self.adding: Generator[None] | None = None  # Puts its layers into the viewer, one by one.
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    @property
    def is_run(self) -> bool:
        """Whether it makes results, and is not a preview or a save."""
        return not self.is_preview and self.script.finish is None

    @property
    def finished(self) -> bool:
        return not self._thread.is_alive()

    def _work(self) -> None:
        try:
            with progress(self._advance), collected(self.notices):
                self._make()
        except Exception as error:
            self.error = error

    def _make(self) -> None:
        script = self.script
        inputs = inputs_of(script) if self.is_run else None
        script.compute(self._memo)
        if script.finish is None:  # Large layers take seconds to make, so that is done here too.
            script.made = script.make_layers()
            share_contrast(script.made)
        if inputs is not None:
            record(script, script.made, inputs)

    def _advance(self, fraction: float) -> None:
        self.fraction = fraction
        if self.cancelled:
            raise Cancelled
