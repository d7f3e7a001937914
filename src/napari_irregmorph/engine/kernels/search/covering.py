"""Finding the points on elements that are hidden under another sample's element."""

from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.kernels.jit import helper, kernel, wide
from napari_irregmorph.engine.kernels.lanes import (
    ALL,
    WIDTH,
    Lanes,
    Mask,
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
    """Points in groups of `WIDTH`: each of ``offsets`` added to each group from ``first`` on."""

    y: Floats
    x: Floats
    z: Floats
    offsets: Floats  # Rows of (dy, dx, height).
    first: int
    are_samples: bool  # Then the groups are the tree's leaves, and no sample hides its own points.


@kernel
def drop_shadowed(
    probe: Probe, tree: Tree, points: Candidates, ties_shadow: bool, alive: Array
) -> None:
    """Clear the bits of the points that an element covers.

    ``alive`` has a mask for each group and each offset. An element covers a point if it is higher
    there or, with ``ties_shadow``, equally high.
    """
    stack, culprit, home = new_stack(), 0, -1
    for row in range(len(alive)):
        group = points.first + row
        if points.are_samples:
            home = culprit = group
        for column in range(len(points.offsets)):
            mask = wide(alive[row, column])
            if not mask:
                continue
            y = load(points.y, group * WIDTH) + points.offsets[column, 0]
            x = load(points.x, group * WIDTH) + points.offsets[column, 1]
            level = load(points.z, group * WIDTH) + points.offsets[column, 2]
            if ties_shadow:
                level = level - (absolute(level) * _ONE_ROUNDING + _TINY)
            alive[row, column], culprit = _unshadowed(
                probe, tree, y, x, level, mask, home, culprit, stack
            )


@helper
def _unshadowed(
    probe: Probe,
    tree: Tree,
    y: Lanes,
    x: Lanes,
    level: Lanes,
    mask: Mask,
    home: int,
    culprit: int,
    stack: Array,
) -> tuple[Mask, int]:
    """The lanes of ``mask`` that no element exceeds, except their own in the leaf ``home``.

    ``culprit`` is the leaf that covered the previous points. It is likely to cover these too.
    """
    leaf, level = culprit, select(mask, level, np.inf)
    stack[0], depth = 1, 1
    while leaf >= 0:
        covered = scan(probe, 0, tree, leaf, y, x, level, ALL if leaf == home else 0) > level
        if covered:
            mask, culprit = mask & ~covered, leaf
            if not mask:
                break
            level = select(mask, level, np.inf)
        leaf, depth = next_leaf(probe, 0, tree, y, x, level, stack, depth)
    return mask, culprit
