"""Getting kernels compiled before the user needs them."""

import threading
from collections.abc import Callable
from functools import cache

import numpy as np
from numba.core import event

import napari_irregmorph as irm
from napari_irregmorph.engine.signals.signal import Signal

_REHEARSALS: dict[str, Callable[[Signal], object]] = {
    "morphology": lambda signal: irm.dilation(np.ones((9, 9), np.float32), irm.Disk(2)),
    "ground": lambda signal: irm.classify_ground(signal),
    "sharpen": lambda signal: irm.sharpen(np.eye(9), irm.Parabola(1)),
    "adaptive": lambda signal: irm.opening(
        signal, irm.tensor_ellipses(signal, max_radius=3, scale=3)
    ),
    "line_profile": lambda signal: irm.dilation(
        irm.Profile.from_samples(signal.values), irm.Disk(2)
    ),
    "distance": lambda signal: irm.distance_transform(np.eye(9)),
    "size_distribution": lambda signal: irm.granulometry(signal, [0, 1, 2], base=3),
}


class _Compilations(event.Listener):
    """Counts the kernels that numba is compiling. Loading one from its cache is not counted."""

    running = 0

    def on_start(self, _: object) -> None:
        self.running += 1

    def on_end(self, _: object) -> None:
        self.running = max(self.running - 1, 0)


_compilations = _Compilations()


def compiling_message() -> str:
    """What to tell a user whose job waits for the compiler, or nothing if it does not."""
    is_compiling = _compilations.running > 0
    return "Compiling kernels for this computer; this happens only once…" * is_compiling


event.register("numba:compile", _compilations)


@cache
def warm_up(rehearsal: str = "file") -> None:
    """Compile, or load, the kernels of a job while the user is still choosing its settings."""

    def work() -> None:
        rng = np.random.default_rng(0)
        signal = Signal(rng.uniform(0, 9, (99, 2)), rng.random(99))
        try:
            irm.interpolate(irm.opening(signal, irm.Disk(2)), irm.Grid.covering(signal))
            if rehearsal in _REHEARSALS:
                _REHEARSALS[rehearsal](signal)
        except RuntimeError:  # Once napari is closed, Python starts no more threads.
            if threading.main_thread().is_alive():
                raise

    # Not a daemon: Python must not shut down while numba is compiling.
    threading.Thread(target=work, name="warm-up").start()
