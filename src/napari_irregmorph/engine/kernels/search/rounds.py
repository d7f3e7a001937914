"""The search for a fixed element that calls users' functions, in rounds.

In each round, many groups of queries go a few leaves further, and list the offsets that could raise
them. Python then evaluates all those offsets in one call.
"""

from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Floats, Ints
from napari_irregmorph.engine.kernels.jit import kernel
from napari_irregmorph.engine.kernels.lanes import (
    WIDTH,
    lane_count,
    load,
    select,
    splat,
    store,
    store_some,
)
from napari_irregmorph.engine.kernels.search.program import (
    HEIGHTS,
    KIND,
    OFFSET_X,
    OFFSET_Y,
    PAIRS,
    USER,
    Program,
    height_bound,
    supports,
)
from napari_irregmorph.engine.kernels.search.traversal import next_leaf
from napari_irregmorph.engine.kernels.search.tree import Groups, Tree


class Progress(NamedTuple):
    """How far each group of queries has come."""

    stacks: Ints
    depths: Ints
    best: Floats
    numbers: Floats  # 0, 1, 2, ... for the queries.
    owners: Floats  # For each listed offset: its query, and the value of its sample.
    values: Floats


@kernel
def list_offsets(
    program: Program, tree: Tree, queries: Groups, state: Progress, group: int, leaves: int
) -> tuple[int, int]:
    """Go on from a group until the list is full. Returns its length, and the next group."""
    exchange, count = program.exchange, 0
    room = exchange.shape[1]
    while group < len(state.depths):
        at = group * WIDTH
        y, x, best = load(queries.y, at), load(queries.x, at), load(state.best, at)
        for _ in range(leaves):
            if count + PAIRS + WIDTH > room:
                return count, group
            stack, depth = state.stacks[group], state.depths[group]
            leaf, state.depths[group] = next_leaf(program, 0, tree, y, x, best, stack, depth)
            if leaf < 0:
                break
            for sample in range(leaf * WIDTH, (leaf + 1) * WIDTH):
                dy, dx, z = y - tree.y[sample], x - tree.x[sample], tree.z[sample]
                wanted = height_bound(program, dy, dx, 0.0, 0.0) + z > best
                wanted = supports(program, dy, dx, 0.0, 0.0, wanted, -1) if wanted else 0
                if wanted:
                    store_some(exchange, OFFSET_Y * room + count, dy, wanted)
                    store_some(exchange, OFFSET_X * room + count, dx, wanted)
                    store_some(state.owners, count, load(state.numbers, at), wanted)
                    store(state.values, count, splat(z))
                    count += lane_count(wanted)
        group += 1
    return count, group


@kernel
def apply_supports(program: Program, count: int) -> None:
    """With the fields answered, mark the offsets outside the support, and fill in known heights."""
    exchange, room = program.exchange, program.exchange.shape[1]
    for at in range(0, count, WIDTH):
        dy, dx = load(exchange, OFFSET_Y * room + at), load(exchange, OFFSET_X * room + at)
        inside = supports(program, dy, dx, 0.0, 0.0, (1 << min(count - at, WIDTH)) - 1, at // WIDTH)
        store(exchange, OFFSET_Y * room + at, select(inside, dy, np.nan))
        if program.height[KIND] != USER:
            heights = select(inside, height_bound(program, dy, dx, 0.0, 0.0), np.nan)
            store(exchange, HEIGHTS * room + at, heights)


@kernel
def raise_queries(heights: Floats, state: Progress) -> None:
    for i in range(len(heights)):
        query, value = int(state.owners[i]), heights[i] + state.values[i]
        state.best[query] = value if value > state.best[query] else state.best[query]
