"""Evaluating the height of an element at given offsets."""

import numpy as np

from napari_irregmorph.engine.arrays import Bools, Floats
from napari_irregmorph.engine.elements.geometry.calling import read_in_rounds
from napari_irregmorph.engine.elements.geometry.compiling import Compiled
from napari_irregmorph.engine.kernels.lanes import WIDTH
from napari_irregmorph.engine.kernels.search.traversal import read_envelope
from napari_irregmorph.engine.kernels.search.tree import Groups, Tree


def heights_at(element: Compiled, offsets: Floats) -> Floats:
    """The height at each (dy, dx), and NaN outside. It is the dilation of one sample."""
    count = len(offsets)
    groups = -(-count // WIDTH)
    queries = Groups(np.zeros(groups * WIDTH), np.zeros(groups * WIDTH), np.arange(groups * WIDTH))
    queries.y[:count], queries.x[:count] = offsets.T
    z = np.append(0.0, np.full(WIDTH - 1, -np.inf))
    sample = Tree(np.zeros(WIDTH), np.zeros(WIDTH), z, np.zeros((2, 4)), np.zeros(2))
    heights = np.empty(groups * WIDTH)
    if element.parallel:
        read_envelope(element.probe, sample, queries, 1.0, heights, 0, groups)
    elif groups:
        read_in_rounds(element, sample, queries, 1.0, heights, 0, groups)
    return heights[:count]


def holds(element: Compiled, offsets: Floats) -> Bools:
    return ~np.isnan(heights_at(element, offsets))
