"""Finding the points on elements that are hidden under another sample's element."""

from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.kernels.jit import helper, kernel, wide
from napari_irregmorph.engine.kernels.lanes import (
    WIDTH,
    Lanes,
    absolute,
    load,
    new_stack,
    select,
)
from napari_irregmorph.engine.kernels.search.probes import Probe, scan
from napari_irregmorph.engine.kernels.search.traversal import next_leaf
from napari_irregmorph.engine.kernels.search.tree import Tree

# Lowering a level by this fraction of it, and by this amount, gives the next smaller float.
_ONE_ROUNDING, _TINY = 2.3e-16, 1e-300


class Candidates(NamedTuple):
    """Points in groups of `WIDTH`."""

    y: Floats
    x: Floats
    z: Floats


@helper
def lowered(level: Lanes, ties_shadow: bool) -> Lanes:
    return level - (absolute(level) * _ONE_ROUNDING + _TINY) if ties_shadow else level


@kernel
def drop_shadowed(
    probe: Probe, tree: Tree, points: Candidates, ties_shadow: bool, alive: Array
) -> None:
    """Clear the bits of the points that an element covers. ``alive`` has a mask for each group.

    An element covers a point if it is higher there or, with ``ties_shadow``, equally high.
    """
    stack, culprit = new_stack(), 0
    for group in range(len(alive)):
        mask, leaf = wide(alive[group, 0]), culprit  # The last leaf that covered any is likely to.
        y, x = load(points.y, group * WIDTH), load(points.x, group * WIDTH)
        level = select(mask, lowered(load(points.z, group * WIDTH), ties_shadow), np.inf)
        stack[0], depth = 1, 1
        while mask and leaf >= 0:
            covered = scan(probe, 0, tree, leaf, y, x, level, 0) > level
            if covered:
                mask, culprit = mask & ~covered, leaf
                level = select(mask, level, np.inf)
            leaf, depth = next_leaf(probe, 0, tree, y, x, level, stack, depth if mask else 0)
        alive[group, 0] = mask
