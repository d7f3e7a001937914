"""Meyer's flooding, with a queue for each level.

Where several labels enter a plateau, a heap shares it out by the length of the shortest path. Such
a path is straight from its last bend, and is not bound to the links between the nodes.
"""

from math import inf, sqrt
from typing import NamedTuple

from numpy import float32

from napari_irregmorph.engine.arrays import Array, Floats, Ints
from napari_irregmorph.engine.kernels.connected.heap import drop_top, push
from napari_irregmorph.engine.kernels.connected.links import Links, neighbour, offset, span
from napari_irregmorph.engine.kernels.jit import helper, kernel, wide

# The columns of a node's row. They lie side by side, because the nodes are visited at random.
LEVEL, LABEL = range(2)
BLOCKED = -1  # A node that a label has only claimed holds BLOCKED minus that label.
# The columns of a claim: the path's length, its length at its last bend, and the way from there.
_LENGTH, _BEND, _Z, _Y, _X = range(5)
CLAIM_COLUMNS = 5
# The cosine of the sharpest turn that continues a straight path. No direction is further than this
# from the nearest axis of a volume, so a path across an open plateau never needs a bend.
_STRAIGHT = 0.577


class Queues(NamedTuple):
    nodes: Array  # A row for each node.
    following: Array  # The next node in the same queue.
    ends: Array  # The first and the last node of each level's queue, or -1.


class Front(NamedTuple):
    """The claims on a plateau, with a heap of the claimed nodes."""

    places: Floats  # See `offset`.
    claims: Array  # A row for each node.
    keys: Floats
    claimed: Ints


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


@helper
def _has_several_labels(queues: Queues, level: int) -> bool:
    nodes, following, ends = queues
    node = wide(ends[level, 0])
    while node >= 0 and node != ends[level, 1]:
        if nodes[following[node], LABEL] != nodes[node, LABEL]:
            return True
        node = wide(following[node])
    return False


@helper
def _extend(links: Links, front: Front, node: int, link: int, is_entry: bool, most: float) -> bool:
    """Continue the path to a node along a link. Returns whether that is shorter than ``most``."""
    claims, other = front.claims, neighbour(links, node, link)
    z, y, x = offset(links, front.places, node, link)
    bend = 0.0 if is_entry else claims[node, _LENGTH]
    straight = sqrt(z * z + y * y + x * x)
    if not is_entry:
        far_z, far_y, far_x = claims[node, _Z] + z, claims[node, _Y] + y, claims[node, _X] + x
        far = sqrt(far_z * far_z + far_y * far_y + far_x * far_x)
        if far_z * z + far_y * y + far_x * x >= _STRAIGHT * far * straight:
            bend, straight, z, y, x = claims[node, _BEND], far, far_z, far_y, far_x
    if float32(bend + straight) >= most:
        return False
    claims[other, _LENGTH], claims[other, _BEND] = bend + straight, bend
    claims[other, _Z], claims[other, _Y], claims[other, _X] = z, y, x
    return True


@helper
def _claim_around(
    links: Links, queues: Queues, front: Front, size: int, level: int, node: int, is_entry: bool
) -> int:
    """Claim the neighbours on the plateau, and label higher ones. Returns the heap's size."""
    nodes = queues.nodes
    first, last = span(links, node)
    for link in range(first, last):
        other = neighbour(links, node, link)
        held = nodes[other, LABEL]
        if held == 0 and nodes[other, LEVEL] > level:
            nodes[other, LABEL] = nodes[node, LABEL]
            _append(queues, wide(nodes[other, LEVEL]), other)
        elif (held == 0) | (held < BLOCKED):
            best = front.claims[other, _LENGTH] if held else inf
            if _extend(links, front, node, link, is_entry, best):
                nodes[other, LABEL] = BLOCKED - nodes[node, LABEL]
                push(front.keys, front.claimed, size, -front.claims[other, _LENGTH], other)
                size += 1
    return size


@kernel
def flood(links: Links, queues: Queues, front: Front, state: Ints, most: int) -> int:
    """Go on for at most ``most`` nodes. Returns how many entries the heap needs to go further.

    ``state`` holds the level, the size of the heap, and whether several labels enter that level.
    """
    nodes, following, ends = queues
    level, size, is_shared, needed = state[0], state[1], state[2] > 0, 0
    while level < len(ends) and most:
        node = -1 if level < 0 else wide(ends[level, 0])
        if node < 0 and not size:
            level += 1
            is_shared = level < len(ends) and _has_several_labels(queues, level)
            continue
        if not is_shared:
            ends[level, 0], most = -1 if node == ends[level, 1] else following[node], most - 1
            first, last = span(links, node)
            for link in range(first, last):
                other = neighbour(links, node, link)
                if nodes[other, LABEL] == 0:
                    nodes[other, LABEL] = nodes[node, LABEL]
                    _append(queues, max(level, wide(nodes[other, LEVEL])), other)
            continue
        is_entry = node >= 0
        node = node if is_entry else front.claimed[0]
        first, last = span(links, node)
        if size + last - first > len(front.keys):
            needed = size + last - first
            break
        most -= 1
        if is_entry:
            ends[level, 0] = -1 if node == ends[level, 1] else following[node]
        else:
            size -= 1
            drop_top(front.keys, front.claimed, size)
            if nodes[node, LABEL] > 0:  # A shorter path has reached it.
                continue
            nodes[node, LABEL] = BLOCKED - nodes[node, LABEL]
        size = _claim_around(links, queues, front, size, level, node, is_entry)
    state[0], state[1], state[2] = level, size, is_shared
    return needed
