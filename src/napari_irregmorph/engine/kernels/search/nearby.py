"""Blurred values and slopes from the samples near each position."""

import math
from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats, Ints
from napari_irregmorph.engine.kernels.jit import helper, kernel
from napari_irregmorph.engine.kernels.lanes import (
    ALL,
    WIDTH,
    Mask,
    first_lane,
    load,
    new_stack,
)
from napari_irregmorph.engine.kernels.search.tree import Tree, push_children

# Where more samples than this are in reach, a neighbourhood shrinks.
CROWD = 256
GROWTHS = 5
NEAR_LEAVES = 32  # With more near one leaf, each of its samples searches the tree by itself.
# Where a grown neighbourhood has more samples than this, small clusters count as one sample.
LARGE_CROWD = 4 * CROWD
# The weight of samples beyond the largest neighbourhood. It is small, so that nearby samples
# determine the slope along a scan line.
_FAR_WEIGHT = 0.02
# On grids, samples lie exactly on the elements' borders. Rounding must not exclude them.
SLACK = 1 + 1e-6
# In sigmas: where a Gaussian is cut off.
CUTOFF = 4.0
# Normal equations cannot be solved if their determinant is below this times their squared trace.
_SINGULAR = 1e-6
# Samples lie well apart in both directions if that determinant is above this times the trace.
SPREAD = 0.4


class Blurred(NamedTuple):
    """Each sample's value, and the position that this value belongs to."""

    y: Floats
    x: Floats
    z: Floats


class SlopeScratch(NamedTuple):
    found: Array
    sums: Floats  # The normal equations: yy, yx, xx, yz and xz.
    far_sums: Floats
    leaves: Ints
    offsets: Floats  # Of the samples found, a row for y and one for x.

    @classmethod
    def for_samples(cls, count: int) -> "SlopeScratch":
        found = np.empty(count + WIDTH, np.int64)
        leaves = np.empty(NEAR_LEAVES, np.int64)
        return cls(found, np.empty(5), np.empty(5), leaves, np.empty((2, len(found))))


@helper
def _list_leaves(
    tree: Tree, centre: int, sizes: Floats, factor: float, stack: Array, leaves: Ints
) -> int:
    """List the leaves near any sample of a centre's own leaf, in the order of `_gather`.

    The reach is ``factor`` times the size of each sample. If there are too many, none is listed.
    """
    first_leaf = len(tree.tops) // 2
    own = tree.boxes[first_leaf + centre // WIDTH]
    reach = 0.0
    for size in sizes[centre // WIDTH * WIDTH :][:WIDTH]:
        reach = max(reach, factor * size * SLACK**2)
    count = 0
    stack[0], depth = 1, 1
    while depth:
        depth -= 1
        node = stack[depth]
        box = tree.boxes[node]
        if (
            max(max(box[0] - own[2], own[0] - box[2]), max(box[1] - own[3], own[1] - box[3]))
            > reach
        ):
            continue
        if node < first_leaf:
            depth = push_children(stack, depth, node)
        elif count == len(leaves):
            return 0
        else:
            leaves[count] = (node - first_leaf) * WIDTH
            count += 1
    return count


@helper
def _in_reach(tree: Tree, first: int, centre: int, reach: float) -> Mask:
    dy = load(tree.y, first) - tree.y[centre]
    dx = load(tree.x, first) - tree.x[centre]
    return (dy * dy + dx * dx <= reach * reach) & (load(tree.z, first) > -np.inf)


@helper
def _append(found: Array, count: int, first: int, near: Mask) -> int:
    while near:
        found[count] = first + first_lane(near)
        count += 1
        near &= near - 1
    return count


@helper
def _gather(
    tree: Tree, centre: int, reach: float, stack: Array, found: Array, most: int, grain: float
) -> int:
    """List the samples in reach of a sample, and return how many. Stop above ``most``.

    A node that is smaller than ``grain`` gives only its first sample.
    """
    y, x, count, first_leaf = tree.y[centre], tree.x[centre], 0, len(tree.tops) // 2
    stack[0], depth = 1, 1
    while depth and count <= most:
        depth -= 1
        node = stack[depth]
        box = tree.boxes[node]
        if max(max(box[0] - y, y - box[2]), max(box[1] - x, x - box[3])) > reach:
            continue
        is_small = grain > 0 and max(box[2] - box[0], box[3] - box[1]) < grain
        if node < first_leaf and not is_small:
            depth = push_children(stack, depth, node)
            continue
        while node < first_leaf:
            node *= 2
        first = (node - first_leaf) * WIDTH
        near = _in_reach(tree, first, centre, reach)
        count = _append(found, count, first, near & 1 if is_small else near)
    return count


@helper
def _gather_few(
    tree: Tree, centre: int, size: float, leaves: Ints, stack: Array, found: Array
) -> tuple[int, float]:
    """Gather within twice ``size``, halving that until there are at most `CROWD` samples."""
    count = 0
    for first in leaves:
        if count <= CROWD:
            count = _append(found, count, first, _in_reach(tree, first, centre, 2 * size * SLACK))
    if 0 < count <= CROWD:
        return count, size
    while True:
        count = _gather(tree, centre, 2 * size * SLACK, stack, found, CROWD, 0.0)
        if count <= CROWD:
            return count, size
        size /= 2


@kernel
def blur(
    tree: Tree, sigmas: Floats, out: Blurred, scratch: tuple[Ints, Ints], start: int, stop: int
) -> None:
    """Average both values and positions, so that a plane stays exactly a plane."""
    stack = new_stack()
    found, leaves = scratch
    near = leaves[:0]
    for centre in range(start, stop):
        if centre % WIDTH == 0:
            near = leaves[: _list_leaves(tree, centre, sigmas, CUTOFF, stack, leaves)]
        count, size = _gather_few(tree, centre, CUTOFF / 2 * sigmas[centre], near, stack, found)
        total = y = x = z = 0.0
        for i in found[:count]:
            dy, dx = tree.y[i] - tree.y[centre], tree.x[i] - tree.x[centre]
            weight = math.exp((dy * dy + dx * dx) * (-0.125 * CUTOFF**2 / size**2))
            total, y, x = total + weight, y + weight * dy, x + weight * dx
            z += weight * (tree.z[i] - tree.z[centre])
        out.y[centre], out.x[centre] = tree.y[centre] + y / total, tree.x[centre] + x / total
        out.z[centre] = tree.z[centre] + z / total


@helper
def _add_slope(
    sums: Floats, data: Blurred, one: int, other: int, size: float, weight: float
) -> None:
    """Add the slope from one sample to another to the normal equations."""
    dy, dx = (data.y[one] - data.y[other]) / size, (data.x[one] - data.x[other]) / size
    rise = (data.z[one] - data.z[other]) / size
    sums[0] += weight * dy * dy
    sums[1] += weight * dy * dx
    sums[2] += weight * dx * dx
    sums[3] += weight * dy * rise
    sums[4] += weight * dx * rise


@helper
def _extremes(
    data: Blurred, centre: int, found: Array, some: Mask, so_far: tuple
) -> tuple[int, int]:
    """The highest and the lowest sample, after some more of up to `WIDTH`."""
    top, low = so_far
    while some:
        i = found[first_lane(some)]
        some &= some - 1
        top = i if (top == centre) | (data.z[i] > data.z[top]) else top
        low = i if (low == centre) | (data.z[i] < data.z[low]) else low
    return top, low


@helper
def _add_pairs(
    tree: Tree,
    data: Blurred,
    centre: int,
    count: int,
    size: float,
    axes: Floats,
    scratch: SlopeScratch,
) -> None:
    """Add the differences between pairs of half-ellipses. An empty half uses the centre sample."""
    found, offsets = scratch.found, scratch.offsets
    for k in range(count):
        offsets[0, k] = tree.y[found[k]] - tree.y[centre]
        offsets[1, k] = tree.x[found[k]] - tree.x[centre]
    erode = len(axes) > 2
    for axis in axes:
        ahead = behind = centre, centre
        for first in range(0, count, WIDTH):
            dy = load(offsets, first) * (1 / size)
            dx = load(offsets, first + offsets.shape[1]) * (1 / size)
            along = dy * axis[0] + dx * axis[1]
            across = dy * axis[1] - dx * axis[0]
            inside = 0.25 * along * along + across * across <= SLACK
            inside &= ALL >> max(first + WIDTH - count, 0)
            ahead = _extremes(data, centre, found[first:], inside & (along * -SLACK <= -1.0), ahead)
            behind = _extremes(
                data, centre, found[first:], inside & (along * SLACK <= -1.0), behind
            )
        _add_slope(scratch.sums, data, ahead[0], behind[0], size, 0.5 if erode else 1.0)
        if erode:
            _add_slope(scratch.sums, data, ahead[1], behind[1], size, 0.5)


@helper
def _add_plane(
    sums: Floats, tree: Tree, data: Blurred, centre: int, found: Array, size: float
) -> None:
    """Add a weighted plane fit, which need not pass through the centre's own value."""
    total = y = x = z = 0.0
    for i in found:
        squared = (tree.y[i] - tree.y[centre]) ** 2 + (tree.x[i] - tree.x[centre]) ** 2
        weight = math.exp(-0.5 * squared / size**2)
        _add_slope(sums, data, i, centre, size, weight)
        total, z = total + weight, z + weight * (data.z[i] - data.z[centre]) / size
        y += weight * (data.y[i] - data.y[centre]) / size
        x += weight * (data.x[i] - data.x[centre]) / size
    for k, product in enumerate((y * y, y * x, x * x, y * z, x * z)):
        sums[k] -= product / total


@helper
def _spans(sums: Floats, is_plane: bool) -> bool:
    """Whether the samples lie well apart in both directions."""
    # A plane fit sums over all samples, so many samples on one curved scan line must not pass.
    trace = sums[0] + sums[2]
    return sums[0] * sums[2] - sums[1] ** 2 > max(SPREAD, 0.02 * trace if is_plane else 0.0) * trace


@helper
def _is_solvable(sums: Floats) -> bool:
    return sums[0] * sums[2] - sums[1] ** 2 > _SINGULAR * (sums[0] + sums[2]) ** 2


@helper
def _add_far(
    sums: Floats,
    tree: Tree,
    data: Blurred,
    centre: int,
    size: float,
    stack: Array,
    scratch: SlopeScratch,
) -> None:
    """Add a plane through the nearest samples that span both directions, at any distance.

    If there are none, as along a single line, the plane is added only if the sums are empty or
    cannot be solved.
    """
    found, far = scratch.found, scratch.far_sums
    root, y, x = tree.boxes[1], tree.y[centre], tree.x[centre]
    furthest = math.hypot(max(y - root[0], root[2] - y), max(x - root[1], root[3] - x))
    while size < furthest:
        size *= 2
        count = _gather(tree, centre, 2 * size * SLACK, stack, found, len(found), size / 4)
        if count < 2:
            continue
        for k in range(len(far)):
            far[k] = 0.0
        _add_plane(far, tree, data, centre, found[:count], size)
        spans = _spans(far, True)
        if spans or sums[0] + sums[2] == 0 or (_is_solvable(far) and not _is_solvable(sums)):
            weight = _FAR_WEIGHT * (sums[0] + sums[2] + 1) / (far[0] + far[2] + 1)
            for k in range(len(far)):
                sums[k] += weight * far[k]
        if spans:
            break


@kernel
def slopes(
    tree: Tree,
    data: Blurred,
    spacings: Floats,
    axes: Floats,
    is_line: bool,
    scratch: SlopeScratch,
    centres: Ints,
    out: Floats,
) -> int:
    """The gradient at some samples, from half-ellipses along ``axes``, or a plane if it is empty.

    Neighbourhoods double in size until they span both directions. If they never do, the slope
    across the samples is set to zero. Returns the number of such samples. ``is_line`` skips that
    search.
    """
    stack = new_stack()
    found, sums, _, leaves, _ = scratch
    near = leaves[:0]
    unsolved = 0
    leaf = -1
    for centre in centres:
        if centre // WIDTH != leaf:
            leaf = centre // WIDTH
            near = leaves[: _list_leaves(tree, centre, spacings, 2.0, stack, leaves)]
        for k in range(len(sums)):
            sums[k] = 0.0
        count, size = _gather_few(tree, centre, spacings[centre], near, stack, found)
        for growth in range(GROWTHS):
            if growth:
                size *= 2
                count = _gather(tree, centre, 2 * size * SLACK, stack, found, LARGE_CROWD, 0.0)
            if count > LARGE_CROWD:
                count = _gather(tree, centre, 2 * size * SLACK, stack, found, len(found), size / 8)
            if len(axes):
                _add_pairs(tree, data, centre, count, size, axes, scratch)
            else:
                _add_plane(sums, tree, data, centre, found[:count], size)
            if _spans(sums, not len(axes)):
                break
        if not _spans(sums, not len(axes)) and not (is_line and sums[0] + sums[2] > 0):
            _add_far(sums, tree, data, centre, size, stack, scratch)
        trace, determinant = sums[0] + sums[2], sums[0] * sums[2] - sums[1] ** 2
        if _is_solvable(sums):
            out[centre, 0] = (sums[2] * sums[3] - sums[1] * sums[4]) / determinant
            out[centre, 1] = (sums[0] * sums[4] - sums[1] * sums[3]) / determinant
        else:
            out[centre, 0] = sums[3] / trace if trace > 0 else 0.0
            out[centre, 1] = sums[4] / trace if trace > 0 else 0.0
            unsolved += 1
    return unsolved
