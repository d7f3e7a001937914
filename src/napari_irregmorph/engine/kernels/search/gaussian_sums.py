"""Gaussian-weighted sums over the samples near each position."""

import numpy as np

from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.kernels.jit import by_first_argument, kernel
from napari_irregmorph.engine.kernels.lanes import (
    WIDTH,
    bell,
    first_lane,
    fused,
    highest,
    load,
    maximum,
    new_stack,
    select,
    splat,
    store,
)
from napari_irregmorph.engine.kernels.search.fixed import Round
from napari_irregmorph.engine.kernels.search.nearby import CUTOFF
from napari_irregmorph.engine.kernels.search.solids import Globe, squared_depths
from napari_irregmorph.engine.kernels.search.traversal import next_leaf
from napari_irregmorph.engine.kernels.search.tree import Groups, Tree

_squared_depths = by_first_argument(
    {Round: lambda disk, group, sample: -0.0, Globe: squared_depths}
)


@kernel
def gaussian_sums(
    tree: Tree,
    loads: Floats,
    disk: Round | Globe,
    queries: Groups,
    out: Floats,
    start: int,
    stop: int,
) -> None:
    """Add the Gaussian-weighted sums of the samples' four ``loads`` to the rows of ``out``.

    ``disk`` reaches `CUTOFF` sigmas.
    """
    stack, row, rate = new_stack(), out.shape[1], CUTOFF**2 / disk.radius_squared
    for first in range(start * WIDTH, stop * WIDTH, WIDTH):
        y, x = load(queries.y, first), load(queries.x, first)
        low_y, high_y = -highest(y * -1.0), highest(y)
        low_x, high_x = -highest(x * -1.0), highest(x)
        a = b = c = d = splat(0.0)
        stack[0], depth = 1, 1
        while True:
            leaf, depth = next_leaf(disk, first // WIDTH, tree, y, x, splat(-np.inf), stack, depth)
            if leaf < 0:
                break
            # Leaving out the samples beyond the group's box first saves a branch for each other.
            leaf_y, leaf_x = load(tree.y, leaf * WIDTH), load(tree.x, leaf * WIDTH)
            gap_y = maximum(maximum(low_y - leaf_y, leaf_y - high_y), 0.0)
            gap_x = maximum(maximum(low_x - leaf_x, leaf_x - high_x), 0.0)
            near = gap_y * gap_y + gap_x * gap_x <= disk.radius_squared
            while near:
                i = leaf * WIDTH + first_lane(near)
                near &= near - 1
                dy, dx = y - tree.y[np.uint64(i)], x - tree.x[np.uint64(i)]
                squared = dy * dy + dx * dx + _squared_depths(disk, first // WIDTH, i)
                weight = select(squared <= disk.radius_squared, bell(squared * rate), 0.0)
                own = loads[np.uint64(i)]
                a, b = fused(weight, own[0], a), fused(weight, own[1], b)
                c, d = fused(weight, own[2], c), fused(weight, own[3], d)
        store(out, first, load(out, first) + a)
        store(out, first + row, load(out, first + row) + b)
        store(out, first + 2 * row, load(out, first + 2 * row) + c)
        store(out, first + 3 * row, load(out, first + 3 * row) + d)
