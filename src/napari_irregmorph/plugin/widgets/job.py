"""Running a script off the UI thread."""

import threading
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from numba.core import event

import napari_irregmorph as irm
from napari_irregmorph.engine.notices import collected
from napari_irregmorph.engine.running import progress
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.plugin.script import Remembered, Script


class Cancelled(Exception):
    """The user stopped the job."""


class _Compilations(event.Listener):
    """Counts the kernels that numba is compiling. Loading one from its cache is not counted."""

    running = 0

    def on_start(self, _: object) -> None:
        self.running += 1

    def on_end(self, _: object) -> None:
        self.running = max(self.running - 1, 0)


_compilations = _Compilations()
event.register("numba:compile", _compilations)


def is_compiling() -> bool:
    return _compilations.running > 0


class Job:
    """A running script. It never calls into Qt, so it may outlive its widget; widgets poll it."""

    def __init__(self, script: Script, is_preview: bool, memo: Sequence[Remembered] = ()) -> None:
        self.script, self.is_preview = script, is_preview
        self.fraction, self._memo = 0.0, memo
        self.notices: list[str] = []
        self.error: Exception | None = None
        self.cancelled = False
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    @property
    def finished(self) -> bool:
        return not self._thread.is_alive()

    def _work(self) -> None:
        try:
            with progress(self._advance), collected(self.notices):
                self.script.compute(self._memo)
        except Exception as error:
            self.error = error

    def _advance(self, fraction: float) -> None:
        self.fraction = fraction
        if self.cancelled:
            raise Cancelled


@cache
def warm_up(rehearse: Callable[[Signal], object]) -> None:
    """Compile, or load, the kernels of a job while the user is still choosing its settings."""

    def work() -> None:
        rng = np.random.default_rng(0)
        signal = Signal(rng.uniform(0, 9, (99, 2)), rng.random(99))
        try:
            irm.interpolate(irm.opening(signal, irm.Disk(2)), irm.Grid.covering(signal))
            rehearse(signal)
        except RuntimeError:  # Once napari is closed, Python starts no more threads.
            if threading.main_thread().is_alive():
                raise

    # Not a daemon: Python must not shut down while numba is compiling.
    threading.Thread(target=work, name="warm-up").start()
