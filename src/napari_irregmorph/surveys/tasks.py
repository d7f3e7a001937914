"""Running tasks on Dask: on an active distributed client if there is one, else on threads."""

import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

from napari_irregmorph.engine.running import report, thread_count

_MOST_THREADS = 4  # Each holds a tile in memory, and its kernels use all cores anyway.


def _active_client() -> Any:
    if "distributed" in sys.modules:
        with suppress(ValueError):
            return sys.modules["distributed"].get_client()
    return None


def run_all(task: Callable[..., Any], arguments: Sequence[tuple]) -> list[Any]:
    """The results of ``task`` for each tuple of arguments. Tasks must be safe to repeat."""
    calls = [partial(task, *each) for each in arguments]
    client = _active_client()
    return _on_threads(calls) if client is None else _on_cluster(client, calls)


def _call(function: Callable[[], Any]) -> Any:
    return function()


def _on_threads(calls: list[Any]) -> list[Any]:
    from dask.threaded import get

    done = iter(range(1, len(calls) + 1))
    graph = {f"tile-{number:09}": (call,) for number, call in enumerate(calls)}
    watcher = (None, None, None, lambda *_: report(next(done) / len(calls)), None)
    # A pool of our own, so that no task outlives a failure and its scratch folder.
    with ThreadPoolExecutor(min(thread_count(), _MOST_THREADS)) as pool:
        return list(get(graph, list(graph), pool=pool, callbacks=[watcher]))


def _on_cluster(client: Any, calls: list[Any]) -> list[Any]:
    from distributed import as_completed

    futures = [client.submit(_call, call, pure=False) for call in calls]
    try:
        results = {}
        for future, result in as_completed(futures, with_results=True):
            results[future.key] = result
            report(len(results) / len(calls))
        return [results[future.key] for future in futures]
    finally:
        client.cancel(futures)
