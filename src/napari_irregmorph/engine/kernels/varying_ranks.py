"""Percentiles of scattered samples under an element that differs at each of them."""

import numpy as np

from napari_irregmorph.engine.arrays import Floats, Ints
from napari_irregmorph.engine.kernels.jit import by_first_argument, kernel
from napari_irregmorph.engine.kernels.lanes import (
    WIDTH,
    first_lane,
    load,
    new_stack,
    splat,
)
from napari_irregmorph.engine.kernels.percentiles import percentile_of
from napari_irregmorph.engine.kernels.search import solids, varying
from napari_irregmorph.engine.kernels.search.solids import TurnedOnQueries
from napari_irregmorph.engine.kernels.search.traversal import next_leaf
from napari_irregmorph.engine.kernels.search.tree import Tree
from napari_irregmorph.engine.kernels.search.varying import OnQueries

_members = by_first_argument(
    {OnQueries: varying.members_of_leaf, TurnedOnQueries: solids.members_of_leaf}
)


@kernel
def ranks_in_own_elements(
    probe: OnQueries | TurnedOnQueries,
    tree: Tree,
    percentile: float,
    scratch: tuple[Ints, Floats],
    out: Floats,
    start: int,
    stop: int,
) -> None:
    """For some groups of the tree's own samples, in its order."""
    stack = new_stack()
    leaves, values = scratch
    for group in range(start, stop):
        y, x = load(tree.y, group * WIDTH), load(tree.x, group * WIDTH)
        stack[0] = 1
        depth = 1
        found = 0
        while True:
            leaf, depth = next_leaf(probe, group, tree, y, x, splat(-np.inf), stack, depth)
            if leaf < 0:
                break
            leaves[found] = leaf * WIDTH
            found += 1
        for sample in range(group * WIDTH, (group + 1) * WIDTH):
            count = 0
            for first in leaves[:found] if tree.z[sample] > -np.inf else leaves[:0]:
                inside = _members(probe, sample, tree, first) & (load(tree.z, first) > -np.inf)
                while inside:
                    values[count] = tree.z[first + first_lane(inside)]
                    count += 1
                    inside &= inside - 1
            out[sample] = percentile_of(values, count, percentile)
