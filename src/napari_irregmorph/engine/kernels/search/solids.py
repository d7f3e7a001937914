"""Search probes for samples in three dimensions. See `probes`.

The search passes y and x, as in the plane. A probe holds the z of the samples and of the queries.
"""

from typing import NamedTuple

from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.kernels.jit import by_first_argument, helper
from napari_irregmorph.engine.kernels.lanes import (
    WIDTH,
    Lanes,
    Mask,
    first_lane,
    highest,
    lane,
    load,
    maximum,
    select,
)
from napari_irregmorph.engine.kernels.search.tree import Depths, Tree

Three = tuple[float, float, float]


class Globe(NamedTuple):
    """A flat sphere."""

    depths: Depths
    query_z: Floats
    radius_squared: float


class Upright(NamedTuple):
    """A parabola, which may be flat, over an ellipsoid or a box, which may be infinite."""

    depths: Depths
    query_z: Floats
    weights: Three  # One over the square of each half-axis.
    is_box: bool
    curvatures: Three


class Turned(NamedTuple):
    """An ellipsoid on each sample. ``reach`` is the largest squared half-axis in each node."""

    depths: Depths
    query_z: Floats
    reach: Floats
    forms: Floats  # The rows are the factors of zz, yy, xx, zy, zx and yx; at most 1 is inside.


class TurnedOnQueries(NamedTuple):
    """An ellipsoid on each query. ``reach`` is the largest squared half-axis of each."""

    depths: Depths
    query_z: Floats
    reach: Floats
    forms: Floats


InSpace = Globe | Upright | Turned | TurnedOnQueries


@helper
def _gaps(probe: InSpace, group: int, tree: Tree, node: int, y: Lanes, x: Lanes) -> tuple:
    box, z = tree.boxes[node], load(probe.query_z, group * WIDTH)
    return (
        maximum(maximum(probe.depths.low[node] - z, z - probe.depths.high[node]), 0.0),
        maximum(maximum(box[0] - y, y - box[2]), 0.0),
        maximum(maximum(box[1] - x, x - box[3]), 0.0),
    )


# Each of these says where an element with a top of ``z`` reaches some offsets, and at what height.
def _in_globe(probe: Globe, group: int, item: int, z: float, d: tuple) -> tuple:
    return d[0] * d[0] + d[1] * d[1] + d[2] * d[2] <= probe.radius_squared, z


def _in_upright(probe: Upright, group: int, item: int, z: float, d: tuple) -> tuple:
    zz, yy, xx, (wz, wy, wx), (cz, cy, cx) = (
        d[0] * d[0],
        d[1] * d[1],
        d[2] * d[2],
        probe.weights,
        probe.curvatures,
    )
    a, b, c = zz * wz, yy * wy, xx * wx
    size = maximum(a, maximum(b, c)) if probe.is_box else a + b + c
    return size <= 1.0, z - (zz * cz + yy * cy + xx * cx)


@helper
def _within(d: tuple, form: tuple) -> Mask:
    dz, dy, dx = d
    zz, yy, xx, zy, zx, yx = form
    return dz * (dz * zz + dy * zy + dx * zx) + dy * (dy * yy + dx * yx) + dx * dx * xx <= 1.0


def _in_own(probe: Turned, group: int, i: int, z: float, d: tuple) -> tuple:
    f = probe.forms
    return _within(d, (f[0, i], f[1, i], f[2, i], f[3, i], f[4, i], f[5, i])), z


def _in_queries(probe: TurnedOnQueries, group: int, item: int, z: float, d: tuple) -> tuple:
    f, at, row = probe.forms, group * WIDTH, probe.forms.shape[1]
    zz, yy, xx = load(f, at), load(f, at + row), load(f, at + 2 * row)
    zy, zx, yx = load(f, at + 3 * row), load(f, at + 4 * row), load(f, at + 5 * row)
    return _within(d, (zz, yy, xx, zy, zx, yx)), z


def _near_own(probe: Turned, group: int, node: int, z: float, d: tuple) -> tuple:
    return d[0] * d[0] + d[1] * d[1] + d[2] * d[2] <= probe.reach[node], z


def _near_queries(probe: TurnedOnQueries, group: int, node: int, z: float, d: tuple) -> tuple:
    return d[0] * d[0] + d[1] * d[1] + d[2] * d[2] <= load(probe.reach, group * WIDTH), z


_FIXED: dict[type, object] = {Globe: _in_globe, Upright: _in_upright}
_of_sample = by_first_argument({**_FIXED, Turned: _in_own, TurnedOnQueries: _in_queries})
_of_node = by_first_argument({**_FIXED, Turned: _near_own, TurnedOnQueries: _near_queries})


def solid_promising(
    probe: InSpace, group: int, tree: Tree, node: int, y: Lanes, x: Lanes, best: Lanes
) -> Mask:
    if not tree.tops[node] > best:
        return 0
    gaps = _gaps(probe, group, tree, node, y, x)
    inside, height = _of_node(probe, group, node, tree.tops[node], gaps)
    return inside & (height > best)


def solid_scan(
    probe: InSpace, group: int, tree: Tree, leaf: int, y: Lanes, x: Lanes, best: Lanes, own: Mask
) -> Lanes:
    z, first = load(probe.query_z, group * WIDTH), leaf * WIDTH
    some = load(tree.z, first) > -highest(best * -1.0)
    while some:
        i, some = first + first_lane(some), some & (some - 1)
        offsets = z - probe.depths.z[i], y - tree.y[i], x - tree.x[i]
        inside, height = _of_sample(probe, group, i, tree.z[i], offsets)
        best = select(inside, maximum(best, height), best)
    return best


def solid_prefers_first(
    probe: InSpace, group: int, tree: Tree, first: int, y: Lanes, x: Lanes
) -> bool:
    return tree.tops[first] > tree.tops[first + 1]


def upright_prefers_first(
    probe: Upright, group: int, tree: Tree, first: int, y: Lanes, x: Lanes
) -> bool:
    one = _of_node(probe, group, 0, tree.tops[first], _gaps(probe, group, tree, first, y, x))[1]
    other = _of_node(
        probe, group, 0, tree.tops[first + 1], _gaps(probe, group, tree, first + 1, y, x)
    )[1]
    return lane(one - other, WIDTH // 2) > 0


def squared_depths(probe: Globe, group: int, sample: int) -> Lanes:
    dz = load(probe.query_z, group * WIDTH) - probe.depths.z[sample]
    return dz * dz


def members_of_leaf(probe: TurnedOnQueries, i: int, tree: Tree, first: int) -> Mask:
    """Which samples of a leaf lie in the ellipsoid of one of the tree's own samples."""
    dz = probe.depths.z[i] - load(probe.depths.z, first)
    dy = tree.y[i] - load(tree.y, first)
    dx = tree.x[i] - load(tree.x, first)
    f = probe.forms
    return _within((dz, dy, dx), (f[0, i], f[1, i], f[2, i], f[3, i], f[4, i], f[5, i]))
