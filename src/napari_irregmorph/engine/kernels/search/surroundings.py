"""The nearest samples around each sample, and those across a gap where the nearest lie flat."""

from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats, Ints
from napari_irregmorph.engine.kernels.eigen import Symmetric, Vector, eigensystem
from napari_irregmorph.engine.kernels.jit import helper, kernel
from napari_irregmorph.engine.kernels.lanes import (
    WIDTH,
    Lanes,
    Mask,
    lane,
    load,
    maximum,
    minimum,
    new_stack,
    root,
    select,
    splat,
    store,
)
from napari_irregmorph.engine.kernels.search.tree import Depths

NEIGHBOURS = 12
AREA_NEIGHBOURS = 4  # The mean squared distance to these stands for a sample's area.
# The neighbours lie flat across a direction if their variance along it is under this share of the
# largest.
_FLAT = 0.1
_CONE = 0.5  # The squared cosine of the angle, 45 degrees, within which a sample lies "across".
_TIES = 1 + 1e-5  # On a lattice, many samples are equally far. Rounding must not choose among them.
NOT_FLAT, NOTHING_ACROSS = -2, -1


class Cloud(NamedTuple):
    """Distinct positions in the order of their index. In a plane, ``depths`` are empty."""

    y: Floats
    x: Floats
    boxes: Floats
    depths: Depths
    has_z: bool
    size: int


class Surroundings(NamedTuple):
    reach: Floats  # The distance to the last of the `NEIGHBOURS` nearest samples.
    areas: Floats  # In proportion to the area around each sample.
    # For each flat direction, the nearest sample ahead and behind, or one of the two codes above.
    across: Array


@helper
def group_of(cloud: Cloud, first: int) -> Vector:
    z = load(cloud.depths.z, first) if cloud.has_z else splat(0.0)
    return z, load(cloud.y, first), load(cloud.x, first)


@helper
def offsets_to(cloud: Cloud, sample: int, centre: Vector) -> Vector:
    dz = cloud.depths.z[sample] - centre[0] if cloud.has_z else centre[0]
    return dz, cloud.y[sample] - centre[1], cloud.x[sample] - centre[2]


@helper
def squared_length(offset: Vector, has_z: bool) -> Lanes:
    in_plane = offset[1] * offset[1] + offset[2] * offset[2]
    return in_plane + offset[0] * offset[0] if has_z else in_plane


@helper
def _corners(cloud: Cloud, node: int, centre: Vector) -> tuple[Vector, Vector]:
    """The offsets to the lowest and the highest corner of a node's box."""
    box = cloud.boxes[node]
    z, y, x = centre
    low_z = cloud.depths.low[node] - z if cloud.has_z else z
    high_z = cloud.depths.high[node] - z if cloud.has_z else z
    return (low_z, box[0] - y, box[1] - x), (high_z, box[2] - y, box[3] - x)


@helper
def squared_gap(cloud: Cloud, node: int, centre: Vector) -> Lanes:
    """The squared distance to a node's box; infinity for an empty node."""
    low, high = _corners(cloud, node, centre)
    gaps = (
        maximum(maximum(low[0], 0.0 - high[0]), 0.0),
        maximum(maximum(low[1], 0.0 - high[1]), 0.0),
        maximum(maximum(low[2], 0.0 - high[2]), 0.0),
    )
    return squared_length(gaps, cloud.has_z)


@helper
def squared_diagonal(cloud: Cloud, node: int) -> float:
    box = cloud.boxes[node]
    depth = cloud.depths.high[node] - cloud.depths.low[node] if cloud.has_z else 0.0
    return depth * depth + (box[2] - box[0]) ** 2 + (box[3] - box[1]) ** 2


@helper
def _from_leaf_outwards(cloud: Cloud, first: int, stack: Array) -> int:
    """Put a group's leaf on the stack, over the other branch at each level. Returns the depth."""
    leaf = len(cloud.boxes) // 2 + first // WIDTH
    levels = 0
    while leaf >> levels > 1:
        levels += 1
    for level in range(levels):
        stack[levels - 1 - level] = (leaf >> level) ^ 1
    stack[levels] = leaf
    return levels + 1


@helper
def _push_nearer_last(cloud: Cloud, node: int, first: int, stack: Array, depth: int) -> int:
    """Of two children, the one that is nearer along the curve is mostly nearer in space too."""
    leaf = node
    while leaf < len(cloud.boxes) // 2:
        leaf *= 2
    is_before = leaf < len(cloud.boxes) // 2 + first // WIDTH
    stack[depth] = 2 * node + (0 if is_before else 1)
    stack[depth + 1] = stack[depth] ^ 1
    return depth + 2


@helper
def _find_nearest(cloud: Cloud, first: int, stack: Array, nearest: Floats, leaves: Ints) -> int:
    """Sort the smallest squared distances into the rows of ``nearest``; the first is zero.

    It lists the leaves that it has looked at, and returns their number.
    """
    centre = group_of(cloud, first)
    first_leaf = len(cloud.boxes) // 2
    for k in range(len(nearest)):
        store(nearest, k * WIDTH, splat(np.inf))
    furthest = splat(1e300)
    count = 0
    depth = _from_leaf_outwards(cloud, first, stack)
    while depth:
        depth -= 1
        node = stack[depth]
        if not squared_gap(cloud, node, centre) <= furthest * _TIES:
            continue
        if node < first_leaf:
            depth = _push_nearer_last(cloud, node, first, stack, depth)
            continue
        leaves[count] = leaf = (node - first_leaf) * WIDTH
        count += 1
        for i in range(leaf, min(leaf + WIDTH, cloud.size)):
            squared = squared_length(offsets_to(cloud, i, centre), cloud.has_z)
            if furthest > squared:
                for k in range(len(nearest)):
                    old = load(nearest, k * WIDTH)
                    store(nearest, k * WIDTH, minimum(old, squared))
                    squared = maximum(old, squared)
                furthest = minimum(load(nearest, (len(nearest) - 1) * WIDTH), 1e300)
    return count


@helper
def _spread(cloud: Cloud, centre: Vector, leaves: Ints, limit: Lanes) -> Symmetric:
    """The sums of the products of the offsets to the samples within a squared distance."""
    zz = zy = zx = yy = yx = xx = splat(0.0)
    for leaf in leaves:
        for i in range(leaf, min(leaf + WIDTH, cloud.size)):
            dz, dy, dx = offset = offsets_to(cloud, i, centre)
            inside = squared_length(offset, cloud.has_z) <= limit
            dy = select(inside, dy, 0.0)
            dx = select(inside, dx, 0.0)
            yy, yx, xx = yy + dy * dy, yx + dy * dx, xx + dx * dx
            if cloud.has_z:
                dz = select(inside, dz, 0.0)
                zz, zy, zx = zz + dz * dz, zy + dz * dy, zx + dz * dx
    return zz, zy, zx, yy, yx, xx


@helper
def _nearest_in_cone(
    cloud: Cloud, first: int, axis: Vector, wanted: Mask, limits: tuple[Lanes, Lanes], stack: Array
) -> Lanes:
    """The nearest sample in a cone around ``axis``, between two squared distances."""
    centre = group_of(cloud, first)
    first_leaf = len(cloud.boxes) // 2
    least, best = limits
    found = splat(NOTHING_ACROSS)
    depth = _from_leaf_outwards(cloud, first, stack)
    while depth:
        depth -= 1
        node = stack[depth]
        gap = squared_gap(cloud, node, centre)
        low, high = _corners(cloud, node, centre)
        ahead = splat(0.0)
        for k in range(3):
            ahead = ahead + maximum(low[k] * axis[k], high[k] * axis[k])
        in_cone = (ahead > 0.0) & (ahead * ahead > maximum(gap, least) * _CONE)
        if not wanted & in_cone & (best > gap):
            continue
        if node < first_leaf:
            depth = _push_nearer_last(cloud, node, first, stack, depth)
            continue
        leaf = (node - first_leaf) * WIDTH
        for i in range(leaf, min(leaf + WIDTH, cloud.size)):
            dz, dy, dx = offset = offsets_to(cloud, i, centre)
            squared = squared_length(offset, cloud.has_z)
            ahead = dz * axis[0] + dy * axis[1] + dx * axis[2]
            in_cone = (ahead > 0.0) & (ahead * ahead > squared * _CONE)
            is_better = wanted & in_cone & (squared > least) & (best > squared)
            best = select(is_better, squared, best)
            found = select(is_better, i, found)
    return select(wanted, found, NOT_FLAT)


@kernel
def survey(
    cloud: Cloud,
    widest_gap: float,
    scratch: tuple[Floats, Ints],
    out: Surroundings,
    start: int,
    stop: int,
) -> None:
    """Fill in some groups. A gap may be ``widest_gap`` times the reach of a sample's neighbours."""
    stack = new_stack()
    nearest, leaves = scratch
    closest = min(AREA_NEIGHBOURS, len(nearest) - 1)
    for first in range(start * WIDTH, stop * WIDTH, WIDTH):
        count = _find_nearest(cloud, first, stack, nearest, leaves)
        limit = load(nearest, (len(nearest) - 1) * WIDTH)
        store(out.reach, first, root(limit))
        area = splat(0.0)
        for k in range(1, closest + 1):
            area = area + load(nearest, k * WIDTH)
        store(out.areas, first, area / closest)
        limit = limit * _TIES
        sizes, axes = eigensystem(_spread(cloud, group_of(cloud, first), leaves[:count], limit))
        limits = limit, minimum(limit * widest_gap * widest_gap, 1e300)
        for column in range(out.across.shape[1]):
            z, y, x = axes[1 + column // 2]
            is_flat = sizes[0] * _FLAT > sizes[1 + column // 2]
            sign = 1.0 - 2.0 * (column % 2)
            found = splat(NOT_FLAT)
            if is_flat:
                axis = z * sign, y * sign, x * sign
                found = _nearest_in_cone(cloud, first, axis, is_flat, limits, stack)
            for i in range(WIDTH):
                out.across[first + i, column] = lane(found, i)
