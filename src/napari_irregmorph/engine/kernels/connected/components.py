"""Connected components of level sets, by union-find."""

from napari_irregmorph.engine.arrays import Array, Floats, Ints
from napari_irregmorph.engine.kernels.connected.links import Links, neighbour, span
from napari_irregmorph.engine.kernels.jit import helper, kernel, wide


@helper
def root_of(parents: Array, node: int) -> int:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = wide(parents[node])
    return node


@kernel
def join_plateaus(
    links: Links, values: Floats, parents: Array, has_lower: Array, start: int, stop: int
) -> None:
    """Join neighbours of equal value. The root of a plateau is its first node."""
    for node in range(start, stop):
        value, is_above = values[node], values[node] != values[node]
        if not is_above:
            first, last = span(links, node)
            for link in range(first, last):
                other = neighbour(links, node, link)
                is_above |= values[other] < value
                if values[other] == value and other < node:
                    one, two = root_of(parents, node), root_of(parents, other)
                    parents[max(one, two)] = min(one, two)
        has_lower[node] = is_above


@kernel
def number_plateaus(parents: Array, is_unwanted: Array, labels: Array) -> int:
    """Number the plateaus that have no unwanted node, from 1. Returns how many there are."""
    for node in range(len(parents)):
        parents[node] = parents[parents[node]]
        is_unwanted[parents[node]] |= is_unwanted[node]
    count = 0
    for node in range(len(parents)):
        if parents[node] != node:
            labels[node] = labels[parents[node]]
        elif not is_unwanted[node]:
            count += 1
            labels[node] = count
    return count


@kernel
def grow_peaks(
    links: Links, values: Floats, order: Ints, parents: Array, areas: Floats, least: float
) -> None:
    """Meijster and Wilkinson's area opening, for some nodes in falling order.

    A node takes over the peaks beside it that are still too small. Unseen nodes have the parent -1.
    """
    for node in order:
        parents[node] = node
        first, last = span(links, node)
        for link in range(first, last):
            other = neighbour(links, node, link)
            root = root_of(parents, other) if parents[other] >= 0 else node
            if root != node:
                if areas[root] < least or values[root] == values[node]:
                    parents[root] = node
                areas[node] += areas[root] if parents[root] == node else least


@kernel
def take_root_values(values: Floats, parents: Array, out: Floats, start: int, stop: int) -> None:
    for node in range(start, stop):
        out[node] = values[root_of(parents, node) if parents[node] >= 0 else node]
