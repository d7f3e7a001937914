"""The algorithms behind the connected operators, on the nodes of a `NodeGraph`."""

import numpy as np

from napari_irregmorph.engine.arrays import Array, Bools, Floats, Ints
from napari_irregmorph.engine.kernels.connected import basins, components, propagation
from napari_irregmorph.engine.kernels.connected.links import Links
from napari_irregmorph.engine.running import checkpoint, in_chunks, report, silently

_CHUNK = 1 << 20  # Nodes between two chances to cancel.
_MOST_SWEEPS = 6
_SETTLED = 0.05  # Once a sweep changes fewer nodes than this share, the heap is quicker.


def reconstructed(links: Links, marker: Floats, mask: Floats) -> Floats:
    """Dilate the marker under the mask until nothing changes. It overwrites the marker."""
    out, count = np.minimum(marker, mask, out=marker), len(mask)
    spans = [(start, min(start + _CHUNK, count)) for start in range(0, count, _CHUNK)]
    backwards = [(stop - 1, start - 1) for start, stop in spans[::-1]]
    for number in range(_MOST_SWEEPS):
        changes, step = 0, -1 if number % 2 else 1
        for start, stop in spans if step > 0 else backwards:
            changes += propagation.sweep(links, mask, out, start, stop, step)
            checkpoint()
        report(0.1 * (number + 1))
        if number and changes < _SETTLED * count:
            break
    heap, size = (np.empty(2 * count + 1), np.empty(2 * count + 1, np.int64)), 0
    for start, stop in spans:
        size = propagation.gather(links, mask, out, *heap, size, start, stop)
    while size:
        size = propagation.spread(links, mask, out, *heap, size, _CHUNK)
        checkpoint()
    return out


def _plateaus(links: Links, values: Floats) -> tuple[Array, Bools]:
    parents, has_lower = np.arange(len(values), dtype=np.int32), np.empty(len(values), bool)
    with silently():
        in_chunks(
            lambda *span: components.join_plateaus(links, values, parents, has_lower, *span),
            len(values),
            _CHUNK,
            parallel=False,
        )
    return parents, has_lower


def numbered_minima(links: Links, values: Floats) -> Array:
    """A number from 1 for each plateau that has no lower neighbour, and 0 elsewhere."""
    labels = np.zeros(len(values), np.int32)
    components.number_plateaus(*_plateaus(links, values), labels)
    return labels


def numbered_parts(links: Links, members: Bools) -> Array:
    """A number from 1 for each connected part."""
    return numbered_minima(links, np.where(members, 0.0, np.nan))


def _rising(values: Floats) -> Ints:
    """The nodes that have a value, from the lowest to the highest."""
    # Sorting integers is several times as fast as argsort. So the low bits of each value make room
    # for its index, and the few values that differ only in those bits are put right afterwards.
    known, low_bits = np.flatnonzero(~np.isnan(values)), (1 << len(values).bit_length()) - 1
    keys = values[known].view(np.int64)
    is_short = not np.bitwise_or.reduce(keys) & low_bits
    np.bitwise_xor(keys, 2**63 - 1, out=keys, where=keys < 0)
    keys &= ~low_bits
    keys |= known
    keys.sort()
    keys &= low_bits
    return keys if is_short else keys[np.argsort(values[keys], kind="stable")]


def area_opened(links: Links, values: Floats, areas: Floats, least: float) -> Floats:
    order, parents = _rising(-values), np.full(len(values), -1, np.int32)
    out, least = np.empty(len(values)), least * (1 - 1e-9)
    in_chunks(
        lambda a, b: components.grow_peaks(links, values, order[a:b], parents, areas, least),
        len(order),
        _CHUNK,
        parallel=False,
    )
    components.take_root_values(values, parents, out, 0, len(values))
    return out


def flooded(links: Links, places: Floats, values: Floats, markers: Array) -> Array:
    """Each node gets the label of the marker whose water reaches it first."""
    order, nodes = _rising(values), np.empty((len(values), 2), np.int32)
    if not len(order):
        return np.zeros(len(values), np.int32)
    nodes[:, basins.LABEL] = np.where(np.isnan(values), basins.BLOCKED, markers)
    levels = basins.rank_levels(values, order, nodes)
    queues = basins.Queues(
        nodes, np.empty(len(values), np.int32), np.full((levels, 2), -1, np.int32)
    )
    basins.queue_markers(queues)
    claims, state = np.empty((len(values), basins.CLAIM_COLUMNS), np.float32), np.array([-1, 0, 0])
    keys, claimed = np.empty(0), np.empty(0, np.int64)
    while state[0] < levels:
        front = basins.Front(places, claims, keys, claimed)
        if needed := basins.flood(links, queues, front, state, _CHUNK):
            keys, claimed = np.resize(keys, 2 * needed), np.resize(claimed, 2 * needed)
        report(state[0] / levels)
    return np.maximum(nodes[:, basins.LABEL], 0)
