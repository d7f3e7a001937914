"""Dilation and erosion of scattered samples, read at any positions."""

from typing import Protocol

import numpy as np

from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.backends.protocol import Pass
from napari_irregmorph.engine.elements.geometry.compiling import Compiled
from napari_irregmorph.engine.elements.geometry.primitives import Form
from napari_irregmorph.engine.kernels.lanes import WIDTH
from napari_irregmorph.engine.kernels.search.probes import Probe
from napari_irregmorph.engine.kernels.search.traversal import read_envelope
from napari_irregmorph.engine.kernels.search.tree import Groups, build_tree
from napari_irregmorph.engine.running import in_chunks
from napari_irregmorph.engine.signals.grid import Grid, grid_axes
from napari_irregmorph.engine.signals.internals import positions_of
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.signal import Signal

_GROUPS_PER_CHUNK = 2048
_TILE = 4


class Searchable(Protocol):
    """An element in the form that the search needs."""

    parallel: bool

    @property
    def probe(self) -> Probe:
        """A probe for one thread to use."""

    def check(self) -> None:
        """Raise any exception that a user's function raised inside a kernel."""


def envelope(signal: Signal, form: Form, how: Pass, where: Positions | Grid) -> Floats:
    """The dilation or erosion at each position, or pixel, and NaN where nothing reaches."""
    return search(signal, Compiled(form, reflected=how.reflected), how.sign, where)


def search(signal: Signal, element: Searchable, sign: float, where: Positions | Grid) -> Floats:
    tree = build_tree(positions_of(signal).index, signal.values, sign)
    chunk = _GROUPS_PER_CHUNK if element.parallel else _GROUPS_PER_CHUNK // 16
    out = np.empty(where.shape if isinstance(where, Grid) else (len(where),))
    if isinstance(where, Grid):
        axes = grid_axes(where)
        count = -(-where.shape[0] // _TILE) * -(-where.shape[1] // _TILE)
    else:
        groups = where.index.groups
        count = len(groups.y) // WIDTH

    def work(start: int, stop: int) -> None:
        if isinstance(where, Grid):
            queries, start, stop = _tiles(*axes, start, stop), 0, stop - start
        else:
            queries = groups
        read_envelope(element.probe, tree, queries, sign, out.reshape(-1), start, stop)
        element.check()

    in_chunks(work, count, chunk, parallel=element.parallel)
    return out


def _tiles(y: Floats, x: Floats, start: int, stop: int) -> Groups:
    """A range of a grid's square tiles as query groups. Tiles at the edge repeat pixels."""
    tile_row, tile_column = np.divmod(np.arange(start, stop), -(-len(x) // _TILE))
    down, across = np.divmod(np.arange(WIDTH), _TILE)
    rows = np.minimum(tile_row[:, None] * _TILE + down, len(y) - 1).ravel()
    columns = np.minimum(tile_column[:, None] * _TILE + across, len(x) - 1).ravel()
    return Groups(y[rows], x[columns], rows * len(x) + columns)
