"""Percentiles of the values under an element."""

from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats, Ints
from napari_irregmorph.engine.kernels.jit import helper, kernel, wide
from napari_irregmorph.engine.kernels.lanes import WIDTH, first_lane, lane_count, load, new_stack
from napari_irregmorph.engine.kernels.search.tree import Tree, push_children


@helper
def _rank(count: int, percentile: float) -> int:
    return min(int(count * percentile / 100), count - 1)


@helper
def _nth(values: Floats, count: int, rank: int) -> float:
    """Quickselect among the first ``count`` values, which it reorders."""
    low, high = 0, count
    while True:
        pivot, below = values[(low + high) >> 1], low
        for i in range(low, high):  # No branch depends on the values, so none is mispredicted.
            value = values[i]
            values[i], values[below] = values[below], value
            below += value < pivot
        if rank < below:
            high = below
            continue
        low = below
        for i in range(below, high):
            value = values[i]
            values[i], values[low] = values[low], value
            low += value == pivot
        if rank < low:
            return pivot


@helper
def percentile_of(values: Floats, count: int, percentile: float) -> float:
    """Of the first ``count`` values, which it reorders; NaN if there are none."""
    return _nth(values, count, _rank(count, percentile)) if count else np.nan


class Window(NamedTuple):
    """An element as flat offsets in a tile: all of it, and what a step right or down changes."""

    whole: Ints
    right: Ints  # Two rows: the offsets that enter, and those that leave.
    down: Ints
    stride: int  # Of a row of the tile.


@helper
def _move(
    bits: Ints, ranks: Array, at: int, steps: Ints, pivot: int, known: int
) -> tuple[int, int]:
    """Returns how many more ranks are now below the pivot, and below ``known``."""
    below = count = 0
    here, entering, leaving = ranks[at:], steps[0], steps[1]
    for i in range(len(entering)):
        new, old = wide(here[np.uint64(entering[i])]), wide(here[np.uint64(leaving[i])])
        bits[np.uint64(new >> 6)] ^= 1 << (new & 63)
        bits[np.uint64(old >> 6)] ^= 1 << (old & 63)
        below += wide(new < pivot) - wide(old < pivot)
        count += wide(new < known) - wide(old < known)
    return below, count


@helper
def _nth_bit(word: int, rank: int) -> int:
    place = 0
    for width in (32, 16, 8, 4, 2, 1):
        lower = lane_count(word >> place & ((1 << width) - 1))
        is_beyond = wide(rank >= lower)
        rank, place = rank - lower * is_beyond, place + width * is_beyond
    return place


@kernel
def ranks_in_tile(
    order: Ints,
    is_known: Array,
    window: Window,
    percentile: float,
    scratch: tuple[Array, Ints, Ints],
    out: Ints,
) -> None:
    """The place in the tile of each pixel's percentile, or -1. ``order`` sorts the tile.

    The element holds a set of ranks, as bits. A step changes only those along its border.
    """
    (ranks, first_bits, bits), known = scratch, 0
    for i in range(len(order)):
        place = order[i]
        ranks[place], order[known] = known if is_known[place] else len(order), place
        known += is_known[place]
    for i in range(len(bits)):
        first_bits[i] = 0
    first_count = 0
    for i in range(len(window.whole)):
        rank = wide(ranks[window.whole[i]])
        first_bits[rank >> 6] ^= 1 << (rank & 63)
        first_count += rank < known
    for row in range(len(out)):
        if row:
            first_count += _move(
                first_bits, ranks, (row - 1) * window.stride, window.down, 0, known
            )[1]
        for i in range(len(bits)):
            bits[i] = first_bits[i]
        word, below, count, result = 0, 0, first_count, out[row]
        for column in range(len(result)):
            if column:
                at = row * window.stride + column - 1
                lower, more = _move(bits, ranks, at, window.right, word << 6, known)
                below, count = below + lower, count + more
            if not count:
                result[column] = -1
                continue
            wanted = _rank(count, percentile)
            while below > wanted:
                word -= 1
                below -= lane_count(bits[word])
            while below + lane_count(bits[word]) <= wanted:
                below += lane_count(bits[word])
                word += 1
            result[column] = order[(word << 6) + _nth_bit(bits[word], wanted - below)]


@kernel
def ranks_in_disks(
    tree: Tree,
    limit: float,
    percentile: float,
    scratch: tuple[Ints, Floats],
    out: Floats,
    start: int,
    stop: int,
) -> None:
    """For the samples of some leaves, the percentile within a squared distance. None is missing."""
    stack, first_leaf, (leaves, values), guess = new_stack(), len(tree.tops) // 2, scratch, 0.0
    for leaf in range(start, stop):
        own, stack[0], depth, found = tree.boxes[first_leaf + leaf], 1, 1, 0
        while depth:
            depth -= 1
            node = stack[depth]
            box = tree.boxes[node]
            dy, dx = (
                max(max(box[0] - own[2], own[0] - box[2]), 0.0),
                max(max(box[1] - own[3], own[1] - box[3]), 0.0),
            )
            if dy * dy + dx * dx > limit:
                continue
            if node < first_leaf:
                depth = push_children(stack, depth, node)
            else:
                leaves[found], found = (node - first_leaf) * WIDTH, found + 1
        spread = np.inf
        for sample in range(leaf * WIDTH, min((leaf + 1) * WIDTH, len(out))):
            # Only the values near the last sample's percentile are listed, if that suffices.
            while True:
                low, high, total, below, count = guess - spread, guess + spread, 0, 0, 0
                for k in range(found):
                    y, x = (
                        load(tree.y, leaves[k]) - tree.y[sample],
                        load(tree.x, leaves[k]) - tree.x[sample],
                    )
                    inside = y * y + x * x <= limit
                    if inside:
                        z = load(tree.z, leaves[k])
                        inside &= z > -np.inf
                        above = inside & (z > low)
                        total, below = (
                            total + lane_count(inside),
                            below + lane_count(inside ^ above),
                        )
                        above &= z <= high
                        while above:
                            values[count], count = tree.z[leaves[k] + first_lane(above)], count + 1
                            above &= above - 1
                rank = _rank(total, percentile) - below
                if 0 <= rank < count:
                    break
                spread = np.inf
            result = _nth(values, count, rank)
            spread = (
                2.5 * abs(result - guess)
                if spread == np.inf
                else max(0.8 * spread, 2.5 * abs(result - guess))
            )
            out[sample] = guess = result


@kernel
def ranks_in_pairs(
    owners: Ints, values: Floats, percentile: float, ends: Ints, scratch: Floats, out: Floats
) -> None:
    """The percentile of each owner's values. ``ends`` holds where those start in ``scratch``."""
    for pair in range(len(owners)):
        scratch[ends[owners[pair]]] = values[pair]
        ends[owners[pair]] += 1
    start = 0
    for owner in range(len(out)):
        count = ends[owner] - start
        out[owner] = percentile_of(scratch[start:], count, percentile)
        start = ends[owner]


def ranks_of_pairs(owners: Ints, values: Floats, count: int, percentile: float) -> Floats:
    """For each of ``count`` owners, the percentile of its values."""
    sizes = np.bincount(owners, minlength=count)
    out = np.empty(count)
    ranks_in_pairs(owners, values, percentile, np.cumsum(sizes) - sizes, np.empty(len(values)), out)
    return out
