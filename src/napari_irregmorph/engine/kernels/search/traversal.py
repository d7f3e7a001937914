"""The search behind every operator: the upper envelope of the elements placed on the samples.

Sixteen neighbouring queries traverse the tree together, highest node first. They skip each node
that cannot improve any of them. So the cost depends very little on the element's size.
"""

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.kernels.jit import helper, kernel
from napari_irregmorph.engine.kernels.lanes import (
    WIDTH,
    Lanes,
    lane,
    load,
    new_stack,
    select,
    splat,
)
from napari_irregmorph.engine.kernels.search.probes import Probe, prefers_first, promising, scan
from napari_irregmorph.engine.kernels.search.tree import Groups, Tree


@helper
def next_leaf(
    probe: Probe, group: int, tree: Tree, y: Lanes, x: Lanes, best: Lanes, stack: Array, depth: int
) -> tuple[int, int]:
    """Find the next leaf that may exceed ``best`` (-1 if none is left), and the new stack depth."""
    first_leaf = len(tree.tops) // 2
    while depth:
        depth -= 1
        node = stack[depth]
        while promising(probe, group, tree, node, y, x, best):
            if node >= first_leaf:
                return node - first_leaf, depth
            node = 2 * node + (0 if prefers_first(probe, group, tree, 2 * node, y, x) else 1)
            stack[depth] = node ^ 1
            depth += 1
    return -1, 0


@kernel
def read_envelope(
    probe: Probe, tree: Tree, queries: Groups, sign: float, out: Floats, start: int, stop: int
) -> None:
    """Write ``sign`` times the envelope, or NaN, to the slots of a range of query groups."""
    stack = new_stack()
    for group in range(start, stop):
        y, x = load(queries.y, group * WIDTH), load(queries.x, group * WIDTH)
        best = splat(-np.inf)
        stack[0], depth = 1, 1
        while True:
            leaf, depth = next_leaf(probe, group, tree, y, x, best, stack, depth)
            if leaf < 0:
                break
            best = scan(probe, group, tree, leaf, y, x, best, 0)
        best = select(best > -np.inf, best * sign + 0.0, np.nan)
        for i in range(WIDTH):
            slot = queries.slot[group * WIDTH + i]
            if slot >= 0:
                out[slot] = lane(best, i)
