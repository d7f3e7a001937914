"""Finding the hidden points when all samples carry the same stencil of points.

Most points are hidden by a sample of their own leaf, and most others by the next few leaves. So the
rest are packed together again and again, and each further leaf meets only a few full groups.
"""

from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.kernels.jit import by_first_argument, helper, kernel, wide
from napari_irregmorph.engine.kernels.lanes import (
    ALL,
    WIDTH,
    Lanes,
    Mask,
    first_lane,
    highest,
    lane,
    lane_count,
    load,
    new_stack,
    select,
    splat,
    store,
    store_some,
)
from napari_irregmorph.engine.kernels.search.covering import lowered
from napari_irregmorph.engine.kernels.search.fixed import Bowl, Dome, Round, fall
from napari_irregmorph.engine.kernels.search.probes import Probe, promising, scan
from napari_irregmorph.engine.kernels.search.program import Program
from napari_irregmorph.engine.kernels.search.tree import Tree

_COLUMNS = 256  # Offsets that are searched together.
_ROOM = (_COLUMNS + 2) * WIDTH
_Y, _X, _LEVEL, _PLACE, _LANE_NUMBERS = range(0, 5 * _ROOM, _ROOM)


class StencilPoints(NamedTuple):
    """Each offset, added to each sample of each leaf from ``first`` on."""

    dy: Floats  # These three are filled up to whole groups.
    dx: Floats
    height: Floats
    first: int
    scratch: Floats  # The y, x and level of the points that are left, and their places in a mask.


def stencil_points(offsets: Floats, first: int) -> StencilPoints:
    """``offsets`` has rows of (dy, dx, height)."""
    columns = np.zeros((3, len(offsets) + WIDTH))
    columns[:, : len(offsets)] = offsets.T
    scratch = np.empty(_LANE_NUMBERS + WIDTH)
    scratch[_LANE_NUMBERS:] = np.arange(WIDTH)
    return StencilPoints(columns[0], columns[1], columns[2], first, scratch)


@helper
def _append(scratch: Floats, count: int, mask: Mask, rows: tuple) -> int:
    for k in range(4):
        store_some(scratch, k * _ROOM + count, rows[k], mask)
    return count + lane_count(mask)


def _by_offset(
    probe: Program,
    tree: Tree,
    points: StencilPoints,
    ties: bool,
    home: int,
    start: int,
    masks: Array,
) -> int:
    """List the points that their own leaf does not hide. The lanes are the leaf's samples."""
    count = 0
    for column in range(start, start + len(masks)):
        mask = wide(masks[column - start])
        if mask:
            y = load(tree.y, home * WIDTH) + points.dy[column]
            x = load(tree.x, home * WIDTH) + points.dx[column]
            level = lowered(load(tree.z, home * WIDTH) + points.height[column], ties)
            level = select(mask, level, np.inf)
            mask &= ~(scan(probe, 0, tree, home, y, x, level, ALL) > level)
            places = load(points.scratch, _LANE_NUMBERS) + column * WIDTH
            count = _append(points.scratch, count, mask, (y, x, level, places))
    return count


def _by_sample(
    probe: Round | Bowl | Dome,
    tree: Tree,
    points: StencilPoints,
    ties: bool,
    home: int,
    start: int,
    masks: Array,
) -> int:
    """The lanes are offsets of one sample. The highest few samples usually hide them all."""
    count, scratch, ranked, z = 0, points.scratch, new_stack(), load(tree.z, home * WIDTH)
    for i in range(WIDTH):
        higher, not_lower = z > lane(z, i), splat(lane(z, i)) <= z
        ranked[lane_count(higher | not_lower & ((1 << i) - 1))] = home * WIDTH + i
    for group in range(start, start + len(masks), WIDTH):
        size, owners = min(WIDTH, start + len(masks) - group), 0
        for k in range(size):
            owners |= wide(masks[group - start + k])
        while owners:
            own = first_lane(owners)
            owners, sample, mask = owners & (owners - 1), home * WIDTH + own, (1 << size) - 1
            y, x = load(points.dy, group) + tree.y[sample], load(points.dx, group) + tree.x[sample]
            level = lowered(load(points.height, group) + tree.z[sample], ties)
            for rank in range(WIDTH):
                other = ranked[rank]
                if not (splat(tree.z[other]) > level) & mask:
                    break
                if other != sample:
                    dy, dx = y - tree.y[other], x - tree.x[other]
                    squared = dy * dy + dx * dx
                    is_above = tree.z[other] - fall(probe, squared) > level
                    mask &= ~((squared <= probe.radius_squared) & is_above)
            left = mask
            while left:
                k, left = first_lane(left), left & (left - 1)
                mask &= ~((~wide(masks[group - start + k]) >> own & 1) << k)
            if mask:
                places = (load(scratch, _LANE_NUMBERS) + group) * WIDTH + own
                count = _append(scratch, count, mask, (y, x, level, places))
    return count


_left_by_own_leaf = by_first_argument(
    {Round: _by_sample, Bowl: _by_sample, Dome: _by_sample, Program: _by_offset}
)


def _hidden_by_round(
    probe: Round | Bowl | Dome, tree: Tree, leaf: int, y: Lanes, x: Lanes, level: Lanes
) -> Mask:
    """Only the samples that are higher than some of the points need a closer look."""
    tried, hidden = load(tree.z, leaf * WIDTH) > -highest(0.0 - level), 0
    while tried:
        other, tried = leaf * WIDTH + first_lane(tried), tried & (tried - 1)
        dy, dx = y - tree.y[other], x - tree.x[other]
        squared = dy * dy + dx * dx
        hidden |= (squared <= probe.radius_squared) & (tree.z[other] - fall(probe, squared) > level)
    return hidden


def _hidden_by_any(probe: Program, tree: Tree, leaf: int, y: Lanes, x: Lanes, level: Lanes) -> Mask:
    return scan(probe, 0, tree, leaf, y, x, level, 0) > level


_hidden_by = by_first_argument(
    {**dict.fromkeys((Round, Bowl, Dome), _hidden_by_round), Program: _hidden_by_any}
)


@helper
def _packed(scratch: Floats, count: int) -> int:
    """Remove the points whose level is infinite, and fill up the last group with such points."""
    store(scratch, _LEVEL + count, splat(np.inf))
    kept = 0
    for at in range(0, count, WIDTH):
        y, x, level = load(scratch, _Y + at), load(scratch, _X + at), load(scratch, _LEVEL + at)
        kept = _append(
            scratch, kept, splat(np.inf) > level, (y, x, level, load(scratch, _PLACE + at))
        )
    store(scratch, _LEVEL + kept, splat(np.inf))
    return kept


@helper
def _left_by_others(probe: Probe, tree: Tree, home: int, scratch: Floats, count: int) -> int:
    """Search outwards from the leaf ``home``, and return how many points are left."""
    stack, first_leaf = new_stack(), len(tree.tops) // 2
    store(scratch, _Y + count, splat(0.0))
    store(scratch, _X + count, splat(0.0))
    store(scratch, _LEVEL + count, splat(np.inf))
    ancestor, depth, hidden = first_leaf + home, 0, 0
    while count and (depth or ancestor > 1):
        if not depth:
            stack[0], depth, ancestor = ancestor ^ 1, 1, ancestor >> 1
        depth -= 1
        node = stack[depth]
        for at in range(0, count, WIDTH):
            y, x, level = load(scratch, _Y + at), load(scratch, _X + at), load(scratch, _LEVEL + at)
            if not promising(probe, 0, tree, node, y, x, level):
                continue
            if node < first_leaf:
                lower = 2 * node + (tree.tops[2 * node] > tree.tops[2 * node + 1])
                stack[depth], stack[depth + 1] = lower, lower ^ 1
                depth += 2
                break
            covered = _hidden_by(probe, tree, node - first_leaf, y, x, level)
            store(scratch, _LEVEL + at, select(covered, np.inf, level))
            hidden += lane_count(covered)
        if 8 * hidden > count:
            count, hidden = _packed(scratch, count), 0
    return _packed(scratch, count)


@kernel
def drop_shadowed_stencils(
    probe: Probe, tree: Tree, points: StencilPoints, ties_shadow: bool, alive: Array
) -> None:
    """Like `drop_shadowed`, with a mask for each leaf and offset. None hides its own points."""
    for row in range(len(alive)):
        home = points.first + row
        for start in range(0, alive.shape[1], _COLUMNS):
            masks = alive[row, start : start + _COLUMNS]
            count = _left_by_own_leaf(probe, tree, points, ties_shadow, home, start, masks)
            for k in range(len(masks)):
                masks[k] = 0
            for i in range(_left_by_others(probe, tree, home, points.scratch, count)):
                place = int(points.scratch[_PLACE + i])
                alive[row, place // WIDTH] |= 1 << place % WIDTH
