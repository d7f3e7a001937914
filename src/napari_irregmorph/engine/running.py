"""Running kernels in chunks on all cores, with progress reports and cancellation.

Kernels release the GIL and run on ordinary threads. numba's own parallel loops cannot report
progress or be stopped, and they abort the process when two threads enter them.
"""

from __future__ import annotations

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import lru_cache
from typing import NamedTuple, TypeVar

import numba

Returned = TypeVar("Returned")
_THREAD_NAME = "irregmorph-kernel"
_NEARLY_DONE = 0.99
_CHECK_EVERY, _STEP_TIME = 0.2, 0.05  # Seconds.


class _Watcher:
    """Wraps a user's callback, so that progress never goes back when a helper restarts a stage."""

    def __init__(self, callback: Callable[[float], object]) -> None:
        self._callback = callback
        self.reached = 0.0

    def __call__(self, fraction: float) -> None:
        self.reached = max(self.reached, fraction)
        self._callback(self.reached)


class _Span(NamedTuple):
    """The part of the whole job that the running code represents."""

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
    """Follow the progress of the operators in a ``with`` block, or cancel them.

    Parameters
    ----------
    callback : callable
        It is called with the fraction of the work that is done, which rises from 0 to 1 during each
        operator. It runs on the thread that called the operator. To cancel, raise an exception in
        it: the work stops, and the exception reaches the caller.

    Returns
    -------
    context manager
        The callback is active inside its ``with`` block.

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> scan = irm.Signal.from_xyz(range(5), [0] * 5, [0, 0, 9, 0, 0])
    >>> fractions = []
    >>> with irm.progress(fractions.append):
    ...     opened = irm.opening(scan, irm.Disk(1))
    >>> fractions[-1]
    1.0
    """
    return _within(_Span(_Watcher(callback), 0.0, 1.0, True))


def report(fraction: float) -> None:
    """Say how much of the current stage is done."""
    watcher, start, width, is_outermost = _span.get()
    if watcher is not None:
        # More work may follow the last part of a stage, so only the whole job can be complete.
        watcher(min(start + width * fraction, 1.0 if is_outermost else _NEARLY_DONE))


def checkpoint() -> None:
    """Let the job be cancelled here, without reporting any new progress."""
    if (watcher := _span.get().watcher) is not None:
        watcher(watcher.reached)


@contextmanager
def stage(start: float, stop: float) -> Iterator[None]:
    """Map the progress of a block to the part of the current stage between two fractions."""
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
    """Reuse threads, since starting them is slow. A forked ``process`` needs its own pool."""
    return ThreadPoolExecutor(threads, thread_name_prefix=_THREAD_NAME)


def _ends_soon(future: Future) -> bool:
    try:
        future.exception(_CHECK_EVERY)
    except TimeoutError:
        return False
    return True


def in_steps(work: Callable[[int, int], object], start: int, stop: int) -> None:
    """Do work of unknown cost in steps that grow while they are quick, so it can be cancelled."""
    size = 8
    while start < stop:
        began = time.perf_counter()
        work(start, min(start + size, stop))
        start, took = start + size, time.perf_counter() - began
        size = int(size * min(4, _STEP_TIME / max(took, 1e-9))) + 1
        checkpoint()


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
    is_over = False

    def stop_if_over(_: float) -> None:
        if is_over:
            raise CancelledError

    def run_chunk(start: int) -> Returned:
        # A chunk may be waiting for another process to compile its kernel.
        with _within(_Span(_Watcher(stop_if_over), 0.0, 0.0)):
            return work(start, min(start + size, total))

    def collect_next() -> None:
        while not _ends_soon(pending[0]):
            checkpoint()
        collect(pending.popleft().result())

    try:
        for start in starts:
            pending.append(pool.submit(run_chunk, start))
            if len(pending) > 8 * threads:
                collect_next()
        while pending:
            collect_next()
    finally:  # No chunk may still be running when the caller continues.
        is_over = True
        wait([future for future in pending if not future.cancel()])
    return results
