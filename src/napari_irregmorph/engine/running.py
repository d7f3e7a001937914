"""Running kernels in chunks on all cores, with progress and cancelling.

Kernels release the GIL and run on plain threads. numba's own parallel loops can be neither
watched nor stopped, and abort the process when two threads enter them.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import lru_cache
from typing import NamedTuple, TypeVar

import numba

Returned = TypeVar("Returned")
_THREAD_NAME = "irregmorph-kernel"
_NEARLY_DONE = 0.99


class _Watcher:
    """A user's callback. Helpers that share a stage each start it afresh; it never sees that."""

    def __init__(self, callback: Callable[[float], object]) -> None:
        self._callback = callback
        self.reached = 0.0

    def __call__(self, fraction: float) -> None:
        self.reached = max(self.reached, fraction)
        self._callback(self.reached)


class _Span(NamedTuple):
    """The part of the whole job that the running code stands for."""

    watcher: _Watcher | None
    start: float
    width: float
    is_outermost: bool = False


_UNWATCHED = _Span(None, 0.0, 1.0)
_span: ContextVar[_Span] = ContextVar("span", default=_UNWATCHED)


@contextmanager
def _within(span: _Span) -> Iterator[None]:
    token = _span.set(span)
    try:
        yield
    finally:
        _span.reset(token)


def progress(callback: Callable[[float], object]) -> AbstractContextManager[None]:
    """Watch, or cancel, the operators called in a ``with`` block.

    Parameters
    ----------
    callback
        Called on the calling thread with the fraction done, which rises from 0 to 1 during
        each operator. An exception that it raises stops the work and reaches the caller.
    """
    return _within(_Span(_Watcher(callback), 0.0, 1.0, True))


def report(fraction: float) -> None:
    """Say how much of the current stage is done."""
    watcher, start, width, is_outermost = _span.get()
    if watcher is not None:
        # More work may follow the last part of a stage, so only the whole job can be complete.
        watcher(min(start + width * fraction, 1.0 if is_outermost else _NEARLY_DONE))


@contextmanager
def stage(start: float, stop: float) -> Iterator[None]:
    """Let a block stand for the part of the current stage between two fractions."""
    watcher, outer_start, width, is_outermost = _span.get()
    if watcher is not None and is_outermost:
        watcher.reached = start
    with _within(_Span(watcher, outer_start + width * start, width * (stop - start))):
        yield
    report(stop)


def step(index: int, count: int) -> AbstractContextManager[None]:
    """One of ``count`` equal stages."""
    return stage(index / count, (index + 1) / count)


def silently() -> AbstractContextManager[None]:
    """A block that can be cancelled but adds no progress."""
    return _within(_span.get()._replace(width=0.0))


def thread_count() -> int:
    """The usable cores, or ``NUMBA_NUM_THREADS`` where that is set."""
    return int(numba.config.NUMBA_NUM_THREADS)


@lru_cache(maxsize=1)
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Starting threads takes as long as a small job. A forked ``process`` needs its own."""
    return ThreadPoolExecutor(threads, thread_name_prefix=_THREAD_NAME)


def in_chunks(
    work: Callable[[int, int], Returned], total: int, size: int, *, parallel: bool = True
) -> Sequence[Returned]:
    """Call ``work(start, stop)`` over ``range(total)`` and return the results in order."""
    starts = range(0, total, size)
    results: list[Returned] = []

    def collect(result: Returned) -> None:
        results.append(result)
        report(len(results) / len(starts))

    is_nested = threading.current_thread().name.startswith(_THREAD_NAME)
    threads = min(thread_count(), len(starts)) if parallel and not is_nested else 1
    if threads <= 1:
        for start in starts:
            with silently():
                result = work(start, min(start + size, total))
            collect(result)
        return results

    pool = _pool(thread_count(), os.getpid())
    pending: deque[Future[Returned]] = deque()
    try:
        for start in starts:
            pending.append(pool.submit(work, start, min(start + size, total)))
            if len(pending) > 8 * threads:
                collect(pending.popleft().result())
        while pending:
            collect(pending.popleft().result())
    finally:  # Nothing may still be running when the caller goes on.
        wait([future for future in pending if not future.cancel()])
    return results
