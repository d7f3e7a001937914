"""Reconstruction by dilation: sweeps do most of the work, and a heap does the rest."""

from napari_irregmorph.engine.arrays import Floats, Ints
from napari_irregmorph.engine.kernels.connected.heap import drop_top, push
from napari_irregmorph.engine.kernels.connected.links import Links, neighbour, span
from napari_irregmorph.engine.kernels.jit import kernel


@kernel
def sweep(links: Links, mask: Floats, out: Floats, start: int, stop: int, step: int) -> int:
    """Raise each node to its highest neighbour, but not above the mask. Returns how many rose."""
    changes = 0
    for node in range(start, stop, step):
        level = old = out[node]
        if old < mask[node]:
            first, last = span(links, node)
            for link in range(first, last):
                other = out[neighbour(links, node, link)]
                level = other if other > level else level
            out[node] = level if level < mask[node] else mask[node]
            changes += level > old
    return changes


@kernel
def gather(
    links: Links,
    mask: Floats,
    out: Floats,
    keys: Floats,
    nodes: Ints,
    size: int,
    start: int,
    stop: int,
) -> int:
    """Put the nodes that can still rise on the heap, at their new level. Returns its size."""
    for node in range(start, stop):
        level = old = out[node]
        if old < mask[node]:
            first, last = span(links, node)
            for link in range(first, last):
                other = out[neighbour(links, node, link)]
                level = other if other > level else level
            if level > old:
                out[node] = level if level < mask[node] else mask[node]
                push(keys, nodes, size, out[node], node)
                size += 1
    return size


@kernel
def spread(
    links: Links, mask: Floats, out: Floats, keys: Floats, nodes: Ints, size: int, most: int
) -> int:
    """Spread from at most ``most`` of the highest nodes. Each node is pushed at most once here."""
    while size and most:
        level, node, size, most = keys[0], nodes[0], size - 1, most - 1
        drop_top(keys, nodes, size)
        if level < out[node]:
            continue
        first, last = span(links, node)
        for link in range(first, last):
            other = neighbour(links, node, link)
            if out[other] < level and out[other] < mask[other]:
                out[other] = level if level < mask[other] else mask[other]
                push(keys, nodes, size, out[other], other)
                size += 1
    return size
