"""Taking turns with other processes and threads, so that a kernel is compiled only once."""

import gc
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import locket

from napari_irregmorph.engine.kernels.caching import ForgivingCache
from napari_irregmorph.engine.running import checkpoint

# In seconds. A process that dies releases its locks, but one that is suspended does not.
_PATIENCE = 60.0
_PAUSE = 0.02

_awaited: list["SharedCompile"] = []
_this_thread = threading.local()


def awaited() -> list["SharedCompile"]:
    """The kernels that this process needs now, and that it or another process is compiling."""
    return _awaited.copy()


class SharedCompile:
    """Replaces a kernel's ``compile``, which numba calls with each new tuple of argument types."""

    def __init__(self, kernel: Any, cache: ForgivingCache | None) -> None:
        self._kernel, self._cache, self._compile_or_load = kernel, cache, kernel.compile

    @property
    def can_save(self) -> bool:
        return self._cache is not None and self._cache.is_writable

    def is_ready(self, kinds: tuple) -> bool:
        """Whether a call with arguments of these types needs no compiling."""
        return kinds in self._kernel.overloads or (
            self._cache is not None and self._cache.holds(kinds, self._kernel.targetctx)
        )

    def __call__(self, kinds: tuple) -> Any:
        if self.is_ready(kinds):
            return self._compile_or_load(kinds)
        # A kernel that another kernel calls must not wait: its holder may need numba's own lock.
        deadline = time.monotonic() + (0 if getattr(_this_thread, "depth", 0) else _PATIENCE)
        with ExitStack() as held:
            _awaited.append(self)
            held.callback(_awaited.remove, self)
            while not self._claim(held) and time.monotonic() < deadline:
                checkpoint()
                time.sleep(_PAUSE)
            with _compiling():
                return self._compile_or_load(kinds)

    def if_free(self, kinds: tuple) -> bool:
        """Compile into the cache, or return False if somebody else is busy with this kernel."""
        with ExitStack() as held:
            if is_free := self._claim(held):
                with _compiling():
                    self._compile_or_load(kinds)
        return is_free

    def _claim(self, held: ExitStack) -> bool:
        if self._cache is None:
            return True
        # All of a kernel's signatures share one lock, because they share one index file.
        path = Path(self._cache.cache_path, f"{self._kernel.py_func.__qualname__}.lock")
        try:
            held.enter_context(locket.lock_file(path, timeout=0, retry_period=0))
        except locket.LockError:
            return False
        except OSError:  # At worst, the work is done twice.
            pass
        return True


@contextmanager
def _compiling() -> Iterator[None]:
    # numba makes so many objects that looking for garbage would take a tenth of its time.
    was_collecting, depth = gc.isenabled(), getattr(_this_thread, "depth", 0)
    gc.disable()
    _this_thread.depth = depth + 1
    try:
        yield
    finally:
        _this_thread.depth = depth
        if was_collecting:
            gc.enable()
