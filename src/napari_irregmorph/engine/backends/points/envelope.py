"""Dilation and erosion of scattered samples, read at any positions."""

from functools import partial
from typing import Protocol, cast

import numpy as np

from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.backends.protocol import Pass
from napari_irregmorph.engine.elements.geometry.calling import read_in_rounds
from napari_irregmorph.engine.elements.geometry.compiling import Compiled
from napari_irregmorph.engine.elements.geometry.frame import Frame
from napari_irregmorph.engine.elements.geometry.primitives import Form, Norm
from napari_irregmorph.engine.kernels.lanes import WIDTH
from napari_irregmorph.engine.kernels.search.fixed import Round
from napari_irregmorph.engine.kernels.search.probes import Probe
from napari_irregmorph.engine.kernels.search.program import CONE
from napari_irregmorph.engine.kernels.search.solids import InSpace, TurnedOnQueries
from napari_irregmorph.engine.kernels.search.traversal import read_envelope
from napari_irregmorph.engine.kernels.search.tree import Groups, build_tree
from napari_irregmorph.engine.kernels.search.varying import OnQueries
from napari_irregmorph.engine.kernels.varying_ranks import ranks_in_own_elements
from napari_irregmorph.engine.running import in_chunks, in_steps, silently, stage
from napari_irregmorph.engine.signals.grid import Grid, grid_axes
from napari_irregmorph.engine.signals.internals import positions_of, scattered_back
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.signal import Signal, signal_on

_GROUPS_PER_CHUNK = 2048
_TILES = {2: (4, 4), 3: (2, 2, 4)}
_FEW = 500  # Samples.
_ROUNDING = 1e-11


class Searchable(Protocol):
    """An element in the form that the search needs."""

    @property
    def parallel(self) -> bool:
        """Whether several threads may search at once."""

    @property
    def probe(self) -> Probe:
        """A probe for one thread to use."""

    def check(self) -> None:
        """Raise any exception that a user's function raised inside a kernel."""


def envelope(signal: Signal, form: Form, how: Pass, where: Positions | Grid) -> Floats:
    """The dilation or erosion at each position, or pixel, and NaN where nothing reaches."""
    if is_whole_cone(form) and len(signal) > _FEW:
        with stage(0, 0.3):
            signal = _exposed(signal, form, how.sign)
    return search(signal, Compiled(form, reflected=how.reflected), how.sign, where)


def is_whole_cone(form: Form) -> bool:
    height = form.height
    return (
        form.support is None
        and height is not None
        and height.kind == CONE
        and not any(height.frame[:2])
    )


def _exposed(signal: Signal, cone: Form, sign: float) -> Signal:
    """Leave out samples that lie under another's cone, since their own cone then does so too.

    On a slope that is about as steep as the cone, the search could otherwise skip few of them.
    """
    reach, span = 3 * signal.spacing, np.ptp(signal.coords, axis=0).max()
    while reach < span and len(signal) > _FEW:
        near = Compiled(Form(Norm(reach, reach, 2.0, frame=Frame()), cone.height))
        with silently():
            above = sign * (search(signal, near, sign, positions_of(signal)) - signal.values)
        kept = positions_of(signal).order
        kept = kept[above[kept] <= _ROUNDING * (np.abs(signal.values[kept]) + reach)]
        if len(kept) > 0.8 * len(signal):
            break
        signal, reach = signal_on(positions_of(signal).picked(kept), signal.values[kept]), 6 * reach
    return signal


def search(signal: Signal, element: Searchable, sign: float, where: Positions | Grid) -> Floats:
    tree = build_tree(positions_of(signal).any_index, signal.values, sign)
    out = np.empty(where.shape if isinstance(where, Grid) else (len(where),))
    if isinstance(where, Grid):
        axes = grid_axes(where)
        count = int(np.prod(-(-np.array(where.shape) // _TILES[signal.ndim])))
    else:
        groups = where.any_index.groups
        count, depths = len(groups.y) // WIDTH, [where.depths.z] if signal.ndim == 3 else []

    def work(start: int, stop: int) -> None:
        if isinstance(where, Grid):
            (queries, z), start, stop = _tiles(axes, start, stop), 0, stop - start
        else:
            queries, z = groups, depths
        probe, arguments = element.probe, (tree, queries, sign, out.reshape(-1))
        if isinstance(probe, InSpace):
            probe = probe._replace(query_z=z[0])
        if isinstance(probe, Round):  # It is never slow.
            read_envelope(probe, *arguments, start, stop)
        elif isinstance(element, Compiled) and not element.parallel:
            read_in_rounds(element, *arguments, start, stop)
        else:
            in_steps(partial(read_envelope, probe, *arguments), start, stop)
        element.check()

    in_chunks(work, count, _GROUPS_PER_CHUNK, parallel=element.parallel)
    return out


def ranks_by_search(signal: Signal, element: Searchable, share: float) -> Floats:
    """A percentile in the element of each sample. The elements must be placed on the queries."""
    positions = positions_of(signal)
    tree = build_tree(positions.any_index, signal.values, 1.0)
    found = np.empty(len(tree.y))

    def work(start: int, stop: int) -> None:
        scratch = np.empty(len(found) // WIDTH, np.int64), np.empty(len(found))
        probe = cast("OnQueries | TurnedOnQueries", element.probe)
        in_steps(partial(ranks_in_own_elements, probe, tree, share, scratch, found), start, stop)
        element.check()

    in_chunks(work, len(found) // WIDTH, 512, parallel=element.parallel)
    return scattered_back(found[: len(signal)], positions.order, len(signal))


def _tiles(axes: list[Floats], start: int, stop: int) -> tuple[Groups, list[Floats]]:
    """A range of a grid's tiles as query groups, and any z. Tiles at the edge repeat pixels."""
    shape, sides = np.array([len(axis) for axis in axes]), _TILES[len(axes)]
    tiles = np.unravel_index(np.arange(start, stop), -(-shape // sides))
    steps = zip(tiles, sides, np.unravel_index(np.arange(WIDTH), sides), shape, strict=True)
    pixels = [np.minimum(at[:, None] * side + own, n - 1).ravel() for at, side, own, n in steps]
    *z, y, x = (axis[own] for axis, own in zip(axes, pixels, strict=True))
    return Groups(y, x, np.ravel_multi_index(pixels, shape).astype(np.int64, copy=False)), z
