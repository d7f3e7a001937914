"""Search probes for elements that vary from place to place. See `probes`.

The elements are placed on the samples for a dilation, and on the queries for its adjoint erosion.
Both test the same offset against the same numbers, so they agree about offsets on the border.
"""

from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Floats, Ints
from napari_irregmorph.engine.kernels.jit import by_first_argument, helper, kernel
from napari_irregmorph.engine.kernels.lanes import (
    ALL,
    WIDTH,
    Lanes,
    Mask,
    absolute,
    call_back,
    highest,
    lane,
    load,
    maximum,
    root,
    select,
    splat,
    store,
)
from napari_irregmorph.engine.kernels.search.fixed import box_offsets, post_offsets
from napari_irregmorph.engine.kernels.search.program import (
    CONE,
    FIELDS,
    FLAT,
    HEIGHTS,
    KIND,
    PAIRS,
    PARABOLA,
    QUESTIONS,
    USER,
    Program,
    height_bound,
    supports,
)
from napari_irregmorph.engine.kernels.search.tree import Tree

# The last of an element's five bounds: the longest unit of its height formula.
SPREAD = 4


class EllipseRows(NamedTuple):
    """Flat, centred ellipses: the entries of each one's matrix to the unit disk."""

    uy: Floats
    ux: Floats
    vy: Floats
    vx: Floats


class Patched(NamedTuple):
    """All other elements: a program, whose ``places`` in ``table`` are filled from ``rows``."""

    program: Program
    table: Floats
    places: Ints
    rows: Floats


class OnSamples(NamedTuple):
    shapes: EllipseRows | Patched
    bounds: Floats  # For each node: the box around its elements, and their greatest spread.
    height: int  # The formula.
    apex: float  # How far from its owner a height's apex can be.


class OnQueries(NamedTuple):
    shapes: EllipseRows | Patched
    bounds: Floats  # As above, but one row for each bound and one column for each query.
    height: int
    apex: float


@helper
def _heights(shapes: Patched, owner: int, dy: Lanes, dx: Lanes, wanted: Mask) -> Lanes:
    """One element's heights at the ``wanted`` offsets; minus infinity or NaN outside it."""
    program = shapes.program
    for k in range(len(shapes.places)):
        shapes.table[shapes.places[k]] = shapes.rows[owner, k]
    if len(program.exchange) > FIELDS:
        post_offsets(program, 0, dy, dx, wanted)
        call_back(program.callback, FIELDS + QUESTIONS * owner)
    inside = supports(program, dy, dx, 0.0, 0.0, wanted, 0)
    if program.height[KIND] != USER or not inside:
        return select(inside, height_bound(program, dy, dx, 0.0, 0.0), -np.inf)
    post_offsets(program, 0, dy, dx, inside)
    call_back(program.callback, HEIGHTS + QUESTIONS * owner)
    return load(program.exchange, HEIGHTS * PAIRS)


@kernel
def own_heights(shapes: Patched, owners: Ints, dy: Floats, dx: Floats, out: Floats) -> None:
    """For each group of offsets, the heights of its owner's element, and NaN outside it."""
    for group in range(len(owners)):
        first = group * WIDTH
        heights = _heights(shapes, owners[group], load(dy, first), load(dx, first), ALL)
        store(out, first, select(heights > -np.inf, heights, np.nan))


@helper
def _ceiling(
    probe: OnSamples | OnQueries, spread: Lanes, tree: Tree, node: int, y: Lanes, x: Lanes
) -> Lanes:
    """An upper bound on the values of a node's samples plus the heights of their elements."""
    if probe.height != PARABOLA and probe.height != CONE:
        return splat(tree.tops[node] + (np.inf if probe.height == USER else 0.0))
    box = tree.boxes[node]
    dy = maximum(maximum(box[0] - y, y - box[2]), 0.0)
    dx = maximum(maximum(box[1] - x, x - box[3]), 0.0)
    away = maximum(root(dy * dy + dx * dx) - probe.apex, 0.0) / spread
    return tree.tops[node] - (away * away if probe.height == PARABOLA else away)


def samples_promising(
    probe: OnSamples, group: int, tree: Tree, node: int, y: Lanes, x: Lanes, best: Lanes
) -> Mask:
    box = probe.bounds[node]
    within = (box[0] <= y) & (box[1] <= x) & (y <= box[2]) & (x <= box[3])
    return within & (_ceiling(probe, box[SPREAD], tree, node, y, x) > best)


@helper
def _queries_hopeful(
    probe: OnQueries, group: int, tree: Tree, node: int, y: Lanes, x: Lanes, best: Lanes
) -> Mask:
    box, bounds, at, row = tree.boxes[node], probe.bounds, group * WIDTH, probe.bounds.shape[1]
    meets = (load(bounds, at) <= box[2]) & (box[0] <= load(bounds, at + 2 * row))
    meets &= (load(bounds, at + row) <= box[3]) & (box[1] <= load(bounds, at + 3 * row))
    return meets & (_ceiling(probe, load(bounds, at + SPREAD * row), tree, node, y, x) > best)


def queries_promising(
    probe: OnQueries, group: int, tree: Tree, node: int, y: Lanes, x: Lanes, best: Lanes
) -> Mask:
    wanted = _queries_hopeful(probe, group, tree, node, y, x, best)
    return wanted & _may_meet(probe.shapes, group, tree, node, y, x) if wanted else 0


def varying_prefers_first(
    probe: OnSamples | OnQueries, group: int, tree: Tree, first: int, y: Lanes, x: Lanes
) -> bool:
    if probe.height == FLAT:
        return tree.tops[first] > tree.tops[first + 1]
    return _distance(tree, first, y, x) < _distance(tree, first + 1, y, x)


@helper
def _distance(tree: Tree, node: int, y: Lanes, x: Lanes) -> float:
    box, at_y, at_x = tree.boxes[node], lane(y, WIDTH // 2), lane(x, WIDTH // 2)
    return max(max(box[0] - at_y, at_y - box[2]), max(box[1] - at_x, at_x - box[3]))


def samples_scan(
    probe: OnSamples, group: int, tree: Tree, leaf: int, y: Lanes, x: Lanes, best: Lanes, own: Mask
) -> Lanes:
    for sample in range(leaf * WIDTH, (leaf + 1) * WIDTH):
        dy, dx = y - tree.y[sample], x - tree.x[sample]
        best = _raised(probe.shapes, sample, dy, dx, tree.z[sample], best)
    return best


def queries_scan(
    probe: OnQueries, group: int, tree: Tree, leaf: int, y: Lanes, x: Lanes, best: Lanes, own: Mask
) -> Lanes:
    wanted = _queries_hopeful(probe, group, tree, len(tree.tops) // 2 + leaf, y, x, best)
    return _gathered(probe.shapes, group * WIDTH, tree, leaf * WIDTH, y, x, best, wanted)


@helper
def _matrices(shapes: EllipseRows, at: int) -> tuple:
    return load(shapes.uy, at), load(shapes.ux, at), load(shapes.vy, at), load(shapes.vx, at)


def _ellipses_may_meet(
    shapes: EllipseRows, group: int, tree: Tree, node: int, y: Lanes, x: Lanes
) -> Mask:
    uy, ux, vy, vx = _matrices(shapes, group * WIDTH)
    dy, dx, half_y, half_x = box_offsets(tree, node, y, x)
    u = maximum(absolute(dy * uy + dx * ux) - (absolute(uy) * half_y + absolute(ux) * half_x), 0.0)
    v = maximum(absolute(dy * vy + dx * vx) - (absolute(vy) * half_y + absolute(vx) * half_x), 0.0)
    return u * u + v * v <= 1.0


def _ellipses_raised(
    shapes: EllipseRows, owner: int, dy: Lanes, dx: Lanes, z: float, best: Lanes
) -> Lanes:
    return select(_holds(shapes, owner, dy, dx), maximum(best, z), best)


def _ellipses_gathered(
    shapes: EllipseRows,
    owners: int,
    tree: Tree,
    first: int,
    y: Lanes,
    x: Lanes,
    best: Lanes,
    wanted: Mask,
) -> Lanes:
    uy, ux, vy, vx = _matrices(shapes, owners)
    for sample in range(first, first + WIDTH):
        dy, dx = tree.y[sample] - y, tree.x[sample] - x
        u, v = dy * uy + dx * ux, dy * vy + dx * vx
        best = select(u * u + v * v <= 1.0, maximum(best, tree.z[sample]), best)
    return best


def _patched_may_meet(
    shapes: Patched, group: int, tree: Tree, node: int, y: Lanes, x: Lanes
) -> Mask:
    return ALL


def _patched_raised(
    shapes: Patched, owner: int, dy: Lanes, dx: Lanes, z: float, best: Lanes
) -> Lanes:
    wanted = z + (np.inf if shapes.program.height[KIND] == USER else 0.0) > best
    return maximum(_heights(shapes, owner, dy, dx, wanted) + z, best) if wanted else best


def _patched_gathered(
    shapes: Patched,
    owners: int,
    tree: Tree,
    first: int,
    y: Lanes,
    x: Lanes,
    best: Lanes,
    wanted: Mask,
) -> Lanes:
    # Each query has its own program, so here the lanes are the leaf's samples.
    leaf_y, leaf_x, z = load(tree.y, first), load(tree.x, first), load(tree.z, first)
    for i in range(WIDTH):
        if wanted >> i & 1:
            dy, dx = leaf_y - lane(y, i), leaf_x - lane(x, i)
            top = highest(maximum(_heights(shapes, owners + i, dy, dx, z > -np.inf) + z, -np.inf))
            best = select(1 << i, maximum(top, best), best)
    return best


def _ellipses_hold(shapes: EllipseRows, owner: int, dy: Lanes, dx: Lanes) -> Mask:
    u = dy * shapes.uy[owner] + dx * shapes.ux[owner]
    v = dy * shapes.vy[owner] + dx * shapes.vx[owner]
    return u * u + v * v <= 1.0


def _patched_holds(shapes: Patched, owner: int, dy: Lanes, dx: Lanes) -> Mask:
    return _heights(shapes, owner, dy, dx, ALL) > -np.inf


def members_of_leaf(probe: OnQueries, sample: int, tree: Tree, first: int) -> Mask:
    """Which samples of a leaf lie in the element of one of the tree's own samples."""
    dy = load(tree.y, first) - tree.y[sample]
    dx = load(tree.x, first) - tree.x[sample]
    return _holds(probe.shapes, sample, dy, dx)


_holds = by_first_argument({EllipseRows: _ellipses_hold, Patched: _patched_holds})
_may_meet = by_first_argument({EllipseRows: _ellipses_may_meet, Patched: _patched_may_meet})
_raised = by_first_argument({EllipseRows: _ellipses_raised, Patched: _patched_raised})
_gathered = by_first_argument({EllipseRows: _ellipses_gathered, Patched: _patched_gathered})
