"""A binary heap of nodes, with the largest key on top."""

from napari_irregmorph.engine.arrays import Floats, Ints
from napari_irregmorph.engine.kernels.jit import helper


@helper
def push(keys: Floats, nodes: Ints, size: int, key: float, node: int) -> None:
    while size and keys[(size - 1) >> 1] < key:
        parent = (size - 1) >> 1
        keys[size], nodes[size], size = keys[parent], nodes[parent], parent
    keys[size], nodes[size] = key, node


@helper
def drop_top(keys: Floats, nodes: Ints, size: int) -> None:
    """``size`` is the number of entries that remain."""
    key, node, place = keys[size], nodes[size], 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += (child + 1 < size) & (keys[child + 1] > keys[child])
        if keys[child] <= key:
            break
        keys[place], nodes[place], place = keys[child], nodes[child], child
    keys[place], nodes[place] = key, node
