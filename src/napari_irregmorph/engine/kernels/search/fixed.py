"""Search probes for elements that are the same everywhere. See `probes`."""

from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.kernels.jit import by_first_argument, helper
from napari_irregmorph.engine.kernels.lanes import (
    ALL,
    WIDTH,
    Lanes,
    Mask,
    call_back,
    lane,
    load,
    maximum,
    root,
    select,
    splat,
    store,
)
from napari_irregmorph.engine.kernels.search.program import (
    FIELDS,
    FLAT,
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
from napari_irregmorph.engine.kernels.search.tree import Tree


class Round(NamedTuple):
    """A flat, centred disk. This is the most common element, so it has the fastest code."""

    radius_squared: float


def round_promising(
    disk: Round, group: int, tree: Tree, node: int, y: Lanes, x: Lanes, best: Lanes
) -> Mask:
    return (_gaps_squared(tree, node, y, x) <= disk.radius_squared) & (tree.tops[node] > best)


def round_scan(
    disk: Round, group: int, tree: Tree, leaf: int, y: Lanes, x: Lanes, best: Lanes, own: Mask
) -> Lanes:
    for i in range(WIDTH):
        sample = leaf * WIDTH + i
        dy, dx = y - tree.y[sample], x - tree.x[sample]
        inside = (dy * dy + dx * dx <= disk.radius_squared) & ~(own & 1 << i)
        best = select(inside, maximum(best, tree.z[sample]), best)
    return best


def round_prefers_first(
    disk: Round, group: int, tree: Tree, first: int, y: Lanes, x: Lanes
) -> bool:
    return tree.tops[first] > tree.tops[first + 1]


class Bowl(NamedTuple):
    """A centred, round parabola over a disk, which may be infinite."""

    radius_squared: float
    curvature: float


class Dome(NamedTuple):
    """A centred ball over a disk. The ball's own radius has no tolerance or margin."""

    radius_squared: float
    own_squared: float
    own: float
    stretch: float  # The depth, divided by the radius.


def _dome_fall(dome: Dome, squared: Lanes) -> Lanes:
    return (dome.own - root(maximum(dome.own_squared - squared, 0.0))) * dome.stretch


# How far below its top a round element is, at a squared distance.
fall = by_first_argument(
    {
        Round: lambda disk, squared: splat(0.0),
        Bowl: lambda bowl, squared: squared * bowl.curvature,
        Dome: _dome_fall,
    }
)


@helper
def _gaps_squared(tree: Tree, node: int, y: Lanes, x: Lanes) -> Lanes:
    box = tree.boxes[node]
    dy = maximum(maximum(box[0] - y, y - box[2]), 0.0)
    dx = maximum(maximum(box[1] - x, x - box[3]), 0.0)
    return dy * dy + dx * dx


def curved_promising(
    cap: Bowl | Dome, group: int, tree: Tree, node: int, y: Lanes, x: Lanes, best: Lanes
) -> Mask:
    squared = _gaps_squared(tree, node, y, x)
    return (squared <= cap.radius_squared) & (tree.tops[node] - fall(cap, squared) > best)


def curved_scan(
    cap: Bowl | Dome, group: int, tree: Tree, leaf: int, y: Lanes, x: Lanes, best: Lanes, own: Mask
) -> Lanes:
    for i in range(WIDTH):
        sample = leaf * WIDTH + i
        dy, dx = y - tree.y[sample], x - tree.x[sample]
        squared = dy * dy + dx * dx
        inside = (squared <= cap.radius_squared) & ~(own & 1 << i)
        best = select(inside, maximum(best, tree.z[sample] - fall(cap, squared)), best)
    return best


def curved_prefers_first(
    cap: Bowl | Dome, group: int, tree: Tree, first: int, y: Lanes, x: Lanes
) -> bool:
    one, other = _gaps_squared(tree, first, y, x), _gaps_squared(tree, first + 1, y, x)
    lower = lane(fall(cap, one) - fall(cap, other), WIDTH // 2)
    return tree.tops[first] - lower > tree.tops[first + 1]


@helper
def box_offsets(tree: Tree, node: int, y: Lanes, x: Lanes) -> tuple:
    """Offsets from a node's centre, and its half-sides, with a margin for rounding."""
    box = tree.boxes[node]
    half_y, half_x = (box[2] - box[0]) * 0.5, (box[3] - box[1]) * 0.5
    margin = 1e-12 * (half_y + half_x)
    return (y - box[0]) - half_y, (x - box[1]) - half_x, half_y + margin, half_x + margin


def program_promising(
    program: Program, group: int, tree: Tree, node: int, y: Lanes, x: Lanes, best: Lanes
) -> Mask:
    dy, dx, half_y, half_x = box_offsets(tree, node, y, x)
    wanted = height_bound(program, dy, dx, half_y, half_x) + tree.tops[node] > best
    return supports(program, dy, dx, half_y, half_x, wanted, -1) if wanted else 0


@helper
def post_offsets(program: Program, sample: int, dy: Lanes, dx: Lanes, wanted: Mask) -> None:
    store(program.exchange, OFFSET_Y * PAIRS + sample * WIDTH, select(wanted, dy, np.nan))
    store(program.exchange, OFFSET_X * PAIRS + sample * WIDTH, dx)


def program_scan(
    program: Program, group: int, tree: Tree, leaf: int, y: Lanes, x: Lanes, best: Lanes, own: Mask
) -> Lanes:
    first = leaf * WIDTH
    # Python is called once for a whole leaf, because each call is slow.
    if len(program.exchange) > FIELDS:
        for i in range(WIDTH):
            dy, dx = y - tree.y[first + i], x - tree.x[first + i]
            wanted = height_bound(program, dy, dx, 0.0, 0.0) + tree.z[first + i] > best
            post_offsets(program, i, dy, dx, wanted)
        call_back(program.callback, FIELDS)
    user_height = program.height[KIND] == USER
    for i in range(WIDTH):
        dy, dx = y - tree.y[first + i], x - tree.x[first + i]
        value = height_bound(program, dy, dx, 0.0, 0.0) + tree.z[first + i]
        wanted = (value > best) & ~(own & 1 << i)
        if wanted:
            wanted = supports(program, dy, dx, 0.0, 0.0, wanted, i)
        if user_height:
            post_offsets(program, i, dy, dx, wanted & ALL)
        else:
            best = select(wanted, value, best)
    if user_height:
        call_back(program.callback, HEIGHTS)
        for i in range(WIDTH):
            heights = load(program.exchange, HEIGHTS * PAIRS + i * WIDTH)
            best = maximum(heights + tree.z[first + i], best)
    return best


@helper
def _outlook(program: Program, tree: Tree, node: int, y: Lanes, x: Lanes) -> float:
    dy, dx, half_y, half_x = box_offsets(tree, node, y, x)
    return lane(height_bound(program, dy, dx, half_y, half_x), WIDTH // 2) + tree.tops[node]


def program_prefers_first(
    program: Program, group: int, tree: Tree, first: int, y: Lanes, x: Lanes
) -> bool:
    if program.height[KIND] == FLAT:
        return tree.tops[first] > tree.tops[first + 1]
    return _outlook(program, tree, first, y, x) > _outlook(program, tree, first + 1, y, x)
