"""A radix sort of distinct integers on all cores.

numpy's sort uses one core, and on some processors takes longer than the whole search.
"""

import numpy as np

from napari_irregmorph.engine.arrays import Ints
from napari_irregmorph.engine.kernels.jit import helper, kernel
from napari_irregmorph.engine.running import in_chunks, silently

_BUCKETS, _FIRST_BUCKETS = 1 << 13, 1 << 10
_SMALL = 24


@kernel
def distribute(keys: Ints, out: Ints, ends: Ints, wanted: int, start: int, stop: int) -> int:
    """Distribute a range of keys into at most ``wanted`` buckets by value; return how many."""
    low = high = keys[start]
    for i in range(start, stop):
        low, high = min(low, keys[i]), max(high, keys[i])
    shift = 0
    while (high - low) >> shift >= wanted:
        shift += 1
    buckets = ((high - low) >> shift) + 1
    for bucket in range(buckets):
        ends[bucket] = 0
    for i in range(start, stop):
        ends[(keys[i] - low) >> shift] += 1
    place = start
    for bucket in range(buckets):
        ends[bucket], place = place, place + ends[bucket]
    for i in range(start, stop):
        bucket = (keys[i] - low) >> shift
        out[ends[bucket]] = keys[i]
        ends[bucket] += 1
    return buckets


@helper
def _insertion_sort(keys: Ints, start: int, stop: int) -> None:
    for i in range(start + 1, stop):
        key, j = keys[i], i
        while j > start and keys[j - 1] > key:
            keys[j] = keys[j - 1]
            j -= 1
        keys[j] = key


@kernel
def sort_ranges(keys: Ints, spare: Ints, edges: Ints, ends: Ints, todo: Ints) -> None:
    for part in range(len(edges) - 1):
        todo[0], todo[1], depth = edges[part], edges[part + 1], 2
        while depth:
            depth -= 2
            start, stop = todo[depth], todo[depth + 1]
            if stop - start > _SMALL:
                wanted = min(4 * (stop - start), _BUCKETS)
                buckets = distribute(keys, spare, ends, wanted, start, stop)
                for i in range(start, stop):
                    keys[i] = spare[i]
                for bucket in range(buckets):
                    if ends[bucket] - start > _SMALL:
                        todo[depth], todo[depth + 1] = start, ends[bucket]
                        depth += 2
                    start = ends[bucket]
        _insertion_sort(keys, edges[part], edges[part + 1])


def sorted_keys(keys: Ints) -> Ints:
    """Distinct, non-negative ``keys`` in rising order. The argument is overwritten."""
    if len(keys) < 1 << 14:
        return np.sort(keys)
    dealt, edges = np.empty_like(keys), np.zeros(_FIRST_BUCKETS + 1, np.int64)
    buckets = distribute(keys, dealt, edges[1:], _FIRST_BUCKETS, 0, len(keys))

    def work(first: int, last: int) -> None:
        todo = np.empty(2 * (edges[last] - edges[first]) // _SMALL + 2, np.int64)
        sort_ranges(dealt, keys, edges[first : last + 1], np.empty(_BUCKETS, np.int64), todo)

    with silently():
        in_chunks(work, buckets, 64 if len(keys) > 1 << 17 else buckets)
    return dealt
