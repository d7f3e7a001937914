"""The one search behind every operator: the envelope of the elements placed on the samples.

Sixteen neighbouring queries walk the tree together, highest node first, and skip each node
that can improve none of them. The cost therefore hardly depends on the element's size.
"""

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.kernels.jit import helper, kernel, wide
from napari_irregmorph.engine.kernels.lanes import (
    ALL,
    WIDTH,
    Lanes,
    Mask,
    absolute,
    lane,
    load,
    new_stack,
    select,
    splat,
    store,
)
from napari_irregmorph.engine.kernels.probes import Probe, prefers_first, promising, scan
from napari_irregmorph.engine.kernels.tree import Groups, Tree


@helper
def next_leaf(
    probe: Probe, group: int, tree: Tree, y: Lanes, x: Lanes, best: Lanes, stack: Array, depth: int
) -> tuple[int, int]:
    """Walk on to a leaf that may beat ``best`` (-1 if none is left), and give the new depth."""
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


@kernel
def drop_shadowed(
    probe: Probe, tree: Tree, stencil: Floats, ties_shadow: bool, alive: Array, start: int
) -> None:
    """Clear the bits of points on samples' elements that another sample's element covers.

    ``stencil`` has a row (dy, dx, height) for each point. ``alive`` has a mask for each leaf
    from ``start`` on and each point. Covering takes a higher value, or with ``ties_shadow``
    an equal one.
    """
    stack = new_stack()
    for row in range(len(alive)):
        home = culprit = start + row
        for point in range(len(stencil)):
            mask = wide(alive[row, point])
            if not mask:
                continue
            y = load(tree.y, home * WIDTH) + stencil[point, 0]
            x = load(tree.x, home * WIDTH) + stencil[point, 1]
            level = load(tree.z, home * WIDTH) + stencil[point, 2]
            if ties_shadow:
                level = level - (absolute(level) * 2.3e-16 + 1e-300)
            alive[row, point], culprit = _unshadowed(
                probe, tree, y, x, level, mask, home, culprit, stack
            )


@kernel
def drop_covered(probe: Probe, tree: Tree, y: Floats, x: Floats, levels: Floats) -> None:
    """Set to NaN each level that an element exceeds at its position. They come in groups."""
    stack, culprit = new_stack(), 0
    for first in range(0, len(y), WIDTH):
        level = load(levels, first)
        mask = level <= np.inf
        if mask:
            mask, culprit = _unshadowed(
                probe, tree, load(y, first), load(x, first), level, mask, -1, culprit, stack
            )
            store(levels, first, select(mask, level, np.nan))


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
    """The lanes of ``mask`` that no element exceeds, bar their own in the leaf ``home``.

    The leaf that covered the last points, the ``culprit``, is likely to cover these too.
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
