"""Running tasks on Dask: on an active distributed client if there is one, else on threads."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.running import report, thread_count

if TYPE_CHECKING:
    from distributed import Client

_MOST_THREADS = 4  # Each holds a tile in memory, and its kernels use all cores anyway.
_WARN_AFTER = 3.0  # Seconds without a worker before a warning is given.


def _active_client() -> Client | None:
    if "distributed" in sys.modules:
        from distributed import get_client  # This waits if another thread is importing it.

        with suppress(ValueError):
            return get_client()
    return None


def run_all(task: Callable[..., Any], arguments: Sequence[tuple]) -> list[Any]:
    """The results of ``task`` for each tuple of arguments. Tasks must be safe to repeat."""
    calls = [partial(task, *each) for each in arguments]
    client = _active_client()
    if client is None:
        return _on_threads(calls)
    from distributed import KilledWorker

    address = client.scheduler.address
    try:
        return _on_cluster(client, address, calls)
    except KilledWorker as error:
        raise ConnectionError(
            f"The workers of the cluster at {address} died while they worked on a tile. They may "
            "have too little memory; try fewer points in each tile."
        ) from error
    except CancelledError as error:
        raise _lost(address) from error


def _lost(address: str) -> ConnectionError:
    return ConnectionError(f"The cluster at {address} was lost, or it cancelled the job.")


def _has_workers(client: Client, address: str) -> bool:
    try:
        return bool(client.nthreads())
    except OSError as error:
        raise _lost(address) from error


def _call(function: Callable[[], Any]) -> Any:
    return function()


def _on_threads(calls: Sequence[Callable[[], Any]]) -> list[Any]:
    from dask.threaded import get

    done = iter(range(1, len(calls) + 1))
    graph = {f"tile-{number:09}": (call,) for number, call in enumerate(calls)}
    watcher = (None, None, None, lambda *_: report(next(done) / len(calls)), None)
    # Use a separate pool, so that after a failure no task outlives the scratch folder.
    with ThreadPoolExecutor(min(thread_count(), _MOST_THREADS)) as pool:
        return list(get(graph, list(graph), pool=pool, callbacks=[watcher]))


def _on_cluster(client: Client, address: str, calls: Sequence[Callable[[], Any]]) -> list[Any]:
    from distributed import wait

    futures = [client.submit(_call, call, pure=False) for call in calls]
    pending, results, idle_since = set(futures), dict[str, Any](), time.monotonic()
    try:
        while pending:
            with suppress(TimeoutError):
                wait(pending, timeout=0.5, return_when="FIRST_COMPLETED")
            done = {future for future in pending if future.done()}
            results |= {future.key: future.result() for future in done}
            pending -= done
            report(len(results) / len(calls))
            if done or _has_workers(client, address):
                idle_since = time.monotonic()
            elif time.monotonic() - idle_since > _WARN_AFTER:
                idle_since = float("inf")  # Keep waiting: a queue can take hours to start workers.
                warn(
                    f"The cluster at {address} has no workers. The job waits "
                    "until one joins; start one with 'dask worker', or stop the job with Ctrl-C."
                )
        return [results[future.key] for future in futures]
    finally:
        client.cancel(futures)
