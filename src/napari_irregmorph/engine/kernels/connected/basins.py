"""Meyer's flooding. Each level has a queue, so a plateau is shared out from its edges."""

from typing import NamedTuple

from napari_irregmorph.engine.arrays import Array, Floats, Ints
from napari_irregmorph.engine.kernels.connected.links import Links, neighbour, span
from napari_irregmorph.engine.kernels.jit import helper, kernel, wide

# The columns of a node's row. They lie side by side, because the nodes are visited at random.
LEVEL, LABEL = range(2)
BLOCKED = -1


class Queues(NamedTuple):
    nodes: Array  # A row for each node.
    following: Array  # The next node in the same queue.
    ends: Array  # The first and the last node of each level's queue, or -1.


@kernel
def rank_levels(values: Floats, order: Ints, nodes: Array) -> int:
    """Number the distinct values in rising order. Returns how many there are."""
    level, before = 0, values[order[0]]
    for node in order:
        level += values[node] != before
        nodes[node, LEVEL], before = level, values[node]
    return level + 1


@helper
def _append(queues: Queues, level: int, node: int) -> None:
    if queues.ends[level, 0] < 0:
        queues.ends[level, 0] = node
    else:
        queues.following[queues.ends[level, 1]] = node
    queues.ends[level, 1] = node


@kernel
def queue_markers(queues: Queues) -> None:
    for node in range(len(queues.nodes)):
        if queues.nodes[node, LABEL] > 0:
            _append(queues, wide(queues.nodes[node, LEVEL]), node)


@kernel
def flood(links: Links, queues: Queues, level: int, most: int) -> int:
    """Go on from a level, for at most ``most`` nodes. Returns the level that was reached."""
    nodes, following, ends = queues
    while level < len(ends) and most:
        node = wide(ends[level, 0])
        if node < 0:
            level += 1
            continue
        ends[level, 0], most = -1 if node == ends[level, 1] else following[node], most - 1
        first, last = span(links, node)
        for link in range(first, last):
            other = neighbour(links, node, link)
            if nodes[other, LABEL] == 0:
                nodes[other, LABEL] = nodes[node, LABEL]
                _append(queues, max(level, wide(nodes[other, LEVEL])), other)
    return level
