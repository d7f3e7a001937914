"""The search tree: boxes around runs of neighbouring samples, each with its highest value.

A leaf is `WIDTH` consecutive samples in Hilbert order. Node 1 is the root, the children of
node ``n`` are ``2 n`` and ``2 n + 1``, and the leaves start half-way through the nodes.
"""

from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Floats, Ints
from napari_irregmorph.engine.kernels.jit import helper, kernel
from napari_irregmorph.engine.kernels.lanes import WIDTH
from napari_irregmorph.engine.kernels.search.hilbert import hilbert_order
from napari_irregmorph.engine.running import in_chunks, silently

_LEAVES_PER_CHUNK = 1 << 13


class Groups(NamedTuple):
    """Positions in groups of `WIDTH` neighbours. ``slot`` is their index, or -1 for padding."""

    y: Floats
    x: Floats
    slot: Ints


class Index(NamedTuple):
    """The part of a tree that depends on positions alone."""

    groups: Groups
    boxes: Floats  # low y, low x, high y, high x


class Depths(NamedTuple):
    """What an index in 3-D has besides: the z of each sample, and the range of z in each node."""

    z: Floats
    low: Floats
    high: Floats


class Tree(NamedTuple):
    """An index with values. Missing samples and padding have the value minus infinity."""

    y: Floats
    x: Floats
    z: Floats
    boxes: Floats
    tops: Floats


@helper
def push_children(stack: Ints, depth: int, node: int) -> int:
    """Put both of a node's children on a stack, and return its new depth."""
    stack[depth], stack[depth + 1] = 2 * node, 2 * node + 1
    return depth + 2


@kernel
def fill_leaves(coords: Floats, order: Ints, index: Index, start: int, stop: int) -> None:
    y, x, slot = index.groups
    for i in range(start * WIDTH, stop * WIDTH):
        source = order[i if i < len(order) else len(order) - 1]
        y[i], x[i] = coords[source, -2], coords[source, -1]
        slot[i] = source if i < len(order) else -1
    for leaf in range(start, stop):
        low_y = low_x = np.inf
        high_y = high_x = -np.inf
        for i in range(leaf * WIDTH, (leaf + 1) * WIDTH):
            low_y, high_y = y[i] if y[i] < low_y else low_y, y[i] if y[i] > high_y else high_y
            low_x, high_x = x[i] if x[i] < low_x else low_x, x[i] if x[i] > high_x else high_x
        box = index.boxes[len(index.boxes) // 2 + leaf]
        box[0], box[1], box[2], box[3] = low_y, low_x, high_y, high_x


@kernel
def fill_values(values: Floats, sign: float, slot: Ints, tree: Tree, start: int, stop: int) -> None:
    for leaf in range(start, stop):
        top = -np.inf
        for i in range(leaf * WIDTH, (leaf + 1) * WIDTH):
            z = sign * values[slot[i]] if slot[i] >= 0 else -np.inf
            tree.z[i] = z if z == z else -np.inf
            top = z if z > top else top
        tree.tops[len(tree.tops) // 2 + leaf] = top


def fill_parents(nodes: Floats, combine: np.ufunc) -> None:
    first = len(nodes) // 2
    while first > 1:
        children = nodes[first : 2 * first]
        combine(children[::2], children[1::2], out=nodes[first // 2 : first])
        first //= 2


def build_index(coords: Floats, *, in_order: bool = False) -> Index:
    """Build the index of y and x. ``in_order`` means that the positions are in Hilbert order."""
    order = np.arange(len(coords)) if in_order else hilbert_order(coords)
    leaves = -(-len(coords) // WIDTH)
    size = leaves * WIDTH
    boxes = np.empty((2 << max(leaves - 1, 0).bit_length(), 4))
    boxes[:] = np.inf, np.inf, -np.inf, -np.inf
    index = Index(Groups(np.empty(size), np.empty(size), np.empty(size, np.int64)), boxes)
    with silently():
        in_chunks(lambda *span: fill_leaves(coords, order, index, *span), leaves, _LEAVES_PER_CHUNK)
    for side, combine in enumerate((np.minimum, np.minimum, np.maximum, np.maximum)):
        fill_parents(boxes[:, side], combine)
    return index


def by_node(column: Floats, nodes: int, combine: np.ufunc, empty: float) -> Floats:
    """The extreme of a column, which is in the order of an index, over each node."""
    out = np.full(nodes, empty)
    if len(column):
        leaves = combine.reduceat(column, np.arange(0, len(column), WIDTH))
        out[nodes // 2 :][: len(leaves)] = leaves
    fill_parents(out, combine)
    return out


def in_index_order(column: Floats, index: Index) -> Floats:
    """The padding repeats the last sample."""
    slot, out = index.groups.slot, column[index.groups.slot]
    if len(out):
        out[len(column) :] = column[slot[len(column) - 1]]
    return out


def build_depths(index: Index, z: Floats) -> Depths:
    z, nodes = in_index_order(z, index), len(index.boxes)
    return Depths(z, by_node(z, nodes, np.minimum, np.inf), by_node(z, nodes, np.maximum, -np.inf))


def build_tree(index: Index, values: Floats, sign: float) -> Tree:
    """A tree of ``sign * values``, where NaN is a missing sample."""
    y, x, slot = index.groups
    tree = Tree(y, x, np.empty(len(y)), index.boxes, np.full(len(index.boxes), -np.inf))
    with silently():
        in_chunks(
            lambda *span: fill_values(values, sign, slot, tree, *span),
            len(y) // WIDTH,
            _LEAVES_PER_CHUNK,
        )
    fill_parents(tree.tops, np.maximum)
    return tree
