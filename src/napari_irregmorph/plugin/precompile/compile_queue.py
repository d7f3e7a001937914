"""Getting kernels compiled before the user needs them."""

import logging
import threading
from contextlib import ExitStack, closing
from functools import cache

from napari_irregmorph.engine.kernels.sharing import awaited
from napari_irregmorph.plugin.precompile.widget_kernels import CALLS, KERNELS_OF
from napari_irregmorph.plugin.precompile.worker_process import CompilerProcess, can_start

_log = logging.getLogger(__name__)


class _Agenda:
    """The kernels to compile ahead, and a thread that hands them to the background process."""

    def __init__(self) -> None:
        self._wanted: list[str] = []
        self._guessed: list[str] = []
        self._lock = threading.Lock()
        self._is_served = False

    def add(self, wanted: list[str], guessed: list[str]) -> None:
        """Put ``wanted`` first. ``guessed`` comes last, and replaces any earlier guess."""
        with self._lock:
            self._wanted = list(dict.fromkeys([*wanted, *self._wanted]))
            self._guessed = guessed.copy()
            if not self._is_served:
                self._is_served = True
                threading.Thread(target=self._serve, name="warm-up", daemon=True).start()

    def _next(self) -> str | None:
        with self._lock:
            names = self._wanted or self._guessed
            self._is_served = bool(names)
            return names.pop(0) if names else None

    def _serve(self) -> None:
        try:
            self._compile_missing()
        except OSError:  # Nothing is tried again: each job compiles what it needs.
            _log.info("Kernels cannot be compiled in the background.", exc_info=True)

    def _compile_missing(self) -> None:
        process, postponed = None, set()
        with ExitStack() as running:
            while name := self._next():
                shared, kinds = CALLS[name].kernel.compile, CALLS[name].kinds
                if not shared.can_save or shared.is_ready(kinds):
                    continue
                process = process or running.enter_context(closing(CompilerProcess()))
                if process.compile(name):
                    if not shared.is_ready(kinds):
                        raise OSError("The compiled kernel did not reach the cache.")
                elif name not in postponed:  # The other holder may be compiling for other types.
                    postponed.add(name)
                    with self._lock:
                        self._wanted.append(name)


_agenda = _Agenda()


@cache
def warm_up(usual_job: str = "file") -> None:
    """Have another process compile a job's kernels, while the user is still choosing settings."""
    # Until a widget opens, spare time goes to the widgets that take longest to compile.
    guessed = [*KERNELS_OF["tensor"], *KERNELS_OF["ground"]] if usual_job == "file" else []
    if can_start():
        _agenda.add(KERNELS_OF.get(usual_job, KERNELS_OF["file"]), guessed)


def compiling_message() -> str:
    """What to tell a user whose job waits for the compiler, or nothing if it does not."""
    if not (kernels := awaited()):
        return ""
    if all(kernel.can_save for kernel in kernels):
        return "Compiling code for this kind of job; later runs will be faster…"
    return (
        "Compiling code for this kind of job; every session must, as the cache cannot be written…"
    )
