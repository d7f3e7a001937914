"""Regions that grow from each sample along a graph. They are recomputed, and never stored."""

from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats, Ints
from napari_irregmorph.engine.kernels.jit import helper, kernel, wide
from napari_irregmorph.engine.kernels.percentiles import percentile_of


class Graph(NamedTuple):
    """Nodes are samples; those at one position are consecutive, and share its links."""

    pilot: Floats
    coords: Floats
    position: Array  # Of each node.
    first_node: Array  # Of each position, and one past the last.
    first_link: Array  # Likewise.
    linked: Array  # The position at the far end of each link. Each is linked to itself.
    lengths: Floats


class Rule(NamedTuple):
    """The limits of a region.

    ``radius`` is the largest path cost for an amoeba, and the largest distance for a tolerance
    region.
    """

    radius: float
    weight: float
    tolerance: float  # Negative for an amoeba.


class FloodScratch(NamedTuple):
    costs: Floats  # Infinite between floods.
    members: Array
    queue: Array
    waiting: Array


@helper
def _flood(graph: Graph, rule: Rule, seed: int, scratch: FloodScratch) -> int:
    """List a node's region in ``members``, and return its size."""
    costs, members, queue, waiting = scratch
    costs[seed], members[0], queue[0] = 0.0, seed, seed
    count, head, tail = 1, 0, 1
    # Regions are small, so revisiting a few nodes costs less than keeping a heap.
    while head != tail:
        node = wide(queue[head])
        head, waiting[node] = head + 1 if head + 1 < len(queue) else 0, False
        position = graph.position[node]
        for link in range(graph.first_link[position], graph.first_link[position + 1]):
            far = graph.linked[link]
            for other in range(graph.first_node[far], graph.first_node[far + 1]):
                if rule.tolerance < 0:
                    rise = abs(graph.pilot[other] - graph.pilot[node])
                    cost = costs[node] + (graph.lengths[link] + rule.weight * rise)
                    allowed = cost <= rule.radius
                else:
                    dy = graph.coords[far, 0] - graph.coords[graph.position[seed], 0]
                    dx = graph.coords[far, 1] - graph.coords[graph.position[seed], 1]
                    is_alike = abs(graph.pilot[other] - graph.pilot[seed]) <= rule.tolerance
                    cost, allowed = 0.0, is_alike & (dy * dy + dx * dx <= rule.radius**2)
                if allowed & (cost < costs[other]):
                    members[count] = other
                    count += costs[other] == np.inf
                    costs[other] = cost
                    if not waiting[other]:
                        queue[tail], waiting[other] = other, True
                        tail = tail + 1 if tail + 1 < len(queue) else 0
    for i in range(count):
        costs[members[i]] = np.inf
    return count


@kernel
def flood_maxima(
    graph: Graph,
    rule: Rule,
    values: Floats,
    gather: bool,
    scratch: FloodScratch,
    out: Floats,
    start: int,
    stop: int,
) -> int:
    """Give each seed the maximum of its region or, without ``gather``, spread its value there.

    Returns the size of the last region, whose members remain in ``scratch``.
    """
    count = 0
    for seed in range(start, stop):
        if gather or values[seed] > -np.inf:
            count = _flood(graph, rule, seed, scratch)
            for member in scratch.members[:count]:
                giver, taker = (wide(member), seed) if gather else (seed, wide(member))
                out[taker] = max(out[taker], values[giver])
    return count


@kernel
def flood_ranks(
    graph: Graph,
    rule: Rule,
    values: Floats,
    percentile: float,
    scratch: tuple[FloodScratch, Floats],
    out: Floats,
    start: int,
    stop: int,
) -> None:
    """Give each seed a percentile of its region. NaN is no value."""
    flood, found = scratch
    for seed in range(start, stop):
        count = 0
        for member in flood.members[: _flood(graph, rule, seed, flood)]:
            found[count] = values[member]
            count += values[member] == values[member]
        out[seed] = percentile_of(found, count, percentile)


@kernel
def flood_from_highest(
    graph: Graph, rule: Rule, values: Floats, seeds: Ints, scratch: FloodScratch, out: Floats
) -> None:
    """Spread the values of ``seeds`` over their amoebas. They must come in falling order.

    ``costs`` keeps the least cost from any earlier seed. A flood stops where an earlier one was
    cheaper, because that one went on from there at least as far, with a value at least as high.
    """
    costs, _, queue, waiting = scratch
    for seed in seeds:
        out[seed] = max(out[seed], values[seed])
        costs[seed], queue[0] = 0.0, seed
        head, tail = 0, 1
        while head != tail:
            node = wide(queue[head])
            head, waiting[node] = head + 1 if head + 1 < len(queue) else 0, False
            position, so_far, own = graph.position[node], costs[node], graph.pilot[node]
            for link in range(graph.first_link[position], graph.first_link[position + 1]):
                far = graph.linked[link]
                for other in range(graph.first_node[far], graph.first_node[far + 1]):
                    cost = so_far + (
                        graph.lengths[link] + rule.weight * abs(graph.pilot[other] - own)
                    )
                    if (cost <= rule.radius) & (cost < costs[other]):
                        costs[other], out[other] = cost, max(out[other], values[seed])
                        if not waiting[other]:
                            queue[tail], waiting[other] = other, True
                            tail = tail + 1 if tail + 1 < len(queue) else 0
