"""Elements that are sets of samples, not shapes: they exist only at the samples."""

from __future__ import annotations

from copy import copy
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from queue import SimpleQueue
from typing import Any, ClassVar, Protocol, cast

import numpy as np
from numpy.typing import ArrayLike

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Floats, Ints, Spacing
from napari_irregmorph.engine.elements.base import Check, Element
from napari_irregmorph.engine.elements.geometry.tracing import TOLERANCE
from napari_irregmorph.engine.elements.parameters import Parameter, Site
from napari_irregmorph.engine.kernels.mesh.flooding import (
    FloodScratch,
    Graph,
    Rule,
    flood_from_highest,
    flood_maxima,
    flood_ranks,
)
from napari_irregmorph.engine.kernels.percentiles import ranks_of_pairs
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.running import in_chunks, in_steps, silently, thread_count
from napari_irregmorph.engine.signals.images import one_signal
from napari_irregmorph.engine.signals.internals import positions_of, present
from napari_irregmorph.engine.signals.kinds import Image
from napari_irregmorph.engine.signals.mesh import neighbour_pairs, pixel_pairs
from napari_irregmorph.engine.signals.positions import PixelPositions, Positions
from napari_irregmorph.engine.signals.signal import Signal

_VISITS_PER_CHUNK = 2e6


class SparseMatrix(Protocol):
    """A scipy.sparse array or matrix. It is described here to avoid importing scipy early."""

    def tocsr(self) -> object: ...


class SampleSets(Element):
    """A set of samples for each sample."""

    _is_placed: ClassVar[bool] = True

    def _require_fit(self, home: Positions) -> None:
        raise NotImplementedError

    def _maxima(self, values: Floats, gather: bool) -> Floats:
        """The maximum over each sample's set or, without ``gather``, over the sets that contain it.

        Minus infinity means no value, in both the argument and the result.
        """
        raise NotImplementedError

    def _ranks(self, values: Floats, share: float) -> Floats:
        """A percentile of each sample's set. NaN means no value."""
        raise NotImplementedError

    def _members(self, sample: int) -> Ints:
        raise NotImplementedError


class Neighbourhoods(SampleSets):
    """An adaptive element that lists the neighbourhood of each sample in a matrix.

    Parameters
    ----------
    sparse_matrix : (N, N) scipy.sparse array or matrix
        Sample j is in the neighbourhood of sample i if ``sparse_matrix[i, j]`` is not zero. The
        pixels of an image are numbered row by row. The matrix is copied.

    Notes
    -----
    Dilation spreads the value of each sample over its neighbourhood, and erosion takes the minimum
    over that neighbourhood. The element exists only at the samples, and cannot be moved or
    combined.

    References
    ----------
    Roerdink (2009), "Adaptivity and group invariance in mathematical morphology".

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> from scipy.sparse import eye_array
    >>> self_and_next = irm.Neighbourhoods(eye_array(3) + eye_array(3, k=1))
    >>> irm.dilation(irm.Signal([[0, 0], [0, 1], [0, 2]], [5, 1, 2]), self_and_next).values
    array([5., 5., 2.])
    """

    _matrix: Any

    def __init__(self, sparse_matrix: SparseMatrix | ArrayLike) -> None:
        from scipy import sparse

        shape = np.shape(cast(ArrayLike, sparse_matrix))
        if len(shape) != 2 or shape[0] != shape[1]:
            raise ValueError(f"sparse_matrix must be square, but its shape is {shape}.")
        matrix = sparse.csr_array(sparse_matrix, copy=True)
        matrix.check_format()
        vars(self)["_matrix"] = matrix != 0

    def _require_fit(self, home: Positions) -> None:
        if self._matrix.shape[0] != len(home):
            raise ValueError(
                f"sparse_matrix has {self._matrix.shape[0]:,} rows but the signal has "
                f"{len(home):,} samples; they must match."
            )

    @cached_property
    def _transposed(self) -> Any:
        return self._matrix.T.tocsr()

    def _maxima(self, values: Floats, gather: bool) -> Floats:
        matrix = self._matrix if gather else self._transposed
        out, filled = np.full(len(values), -np.inf), np.diff(matrix.indptr) > 0
        out[filled] = np.maximum.reduceat(values[matrix.indices], matrix.indptr[:-1][filled])
        return out

    def _ranks(self, values: Floats, share: float) -> Floats:
        owners = np.repeat(np.arange(len(values)), np.diff(self._matrix.indptr))
        members = values[self._matrix.indices]
        is_known = ~np.isnan(members)
        return ranks_of_pairs(owners[is_known], members[is_known], len(values), share)

    def _members(self, sample: int) -> Ints:
        return self._matrix.indices[slice(*self._matrix.indptr[sample : sample + 2])]

    def _identity(self) -> tuple:
        return (id(self._matrix),)

    def __repr__(self) -> str:
        return f"<Neighbourhoods of {self._matrix.shape[0]:,} samples>"


@dataclass(frozen=True, repr=False, eq=False)
class _Flooded(SampleSets):
    """Regions that grow over a pilot signal. The pilot is fixed when the element is made."""

    pilot: Signal | Image
    _samples: Ints = field(init=False, compare=False)  # The sample of each node.
    _graph: Graph = field(init=False, compare=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        pilot = one_signal("pilot", self.pilot, vars(self)["spacing"])
        samples, graph = _linked(pilot)
        vars(self).update(pilot=pilot, _samples=samples, _graph=graph)

    @property
    def _signal(self) -> Signal:
        """The pilot, which `__post_init__` has converted to a signal."""
        return cast(Signal, self.pilot)

    @property
    def _rule(self) -> Rule:
        raise NotImplementedError

    def scaled(self, k: Parameter) -> Element:
        """Multiply the radius, and keep the pilot and the other parameters.

        Parameters
        ----------
        k : float
            The positive scale factor. It cannot vary from place to place.

        Returns
        -------
        Element
            An element of the same class.
        """
        larger = copy(self)
        vars(larger)["radius"] *= checks.positive("k", k)
        return larger

    def _require_fit(self, home: Positions) -> None:
        Site(home).require_anchor(positions_of(self._signal))

    def _new_scratch(self) -> tuple[FloodScratch, Floats]:
        count = len(self._samples)
        lists = np.empty((2, count + 1), np.int32)
        scratch = FloodScratch(np.full(count, np.inf), lists[0], lists[1], np.zeros(count, bool))
        return scratch, np.full(count, -np.inf)

    def _maxima(self, values: Floats, gather: bool) -> Floats:
        own, rule = values[self._samples], self._rule
        # Regions overlap, so each thread writes to its own output.
        workspaces, free = (
            [self._new_scratch() for _ in range(thread_count())],
            SimpleQueue[tuple[FloodScratch, Floats]](),
        )
        for workspace in workspaces:
            free.put(workspace)

        def work(start: int, stop: int) -> None:
            scratch, raised = free.get()
            flood_maxima(self._graph, rule, own, gather, scratch, raised, start, stop)
            free.put((scratch, raised))

        in_chunks(work, len(own), self._seeds_per_chunk)
        out = values.copy()  # Where the pilot is missing, a region is just its own sample.
        out[self._samples] = np.max([raised for _, raised in workspaces], axis=0)
        return out

    @property
    def _seeds_per_chunk(self) -> int:
        """Chunks are sized for the densest area, so that none takes too long."""
        local = positions_of(self._signal).local_spacing
        spacing = self._signal.spacing if local is None else np.quantile(local, 0.05)
        area = min((2 * self._rule.radius / spacing) ** 2, len(self._samples)) + 10
        return int(_VISITS_PER_CHUNK / area) + 1

    def _ranks(self, values: Floats, share: float) -> Floats:
        own = values[self._samples]
        found = np.empty(len(own))
        free = SimpleQueue[tuple[FloodScratch, Floats]]()
        for _ in range(thread_count()):
            free.put(self._new_scratch())

        def work(start: int, stop: int) -> None:
            scratch = free.get()
            flood_ranks(self._graph, self._rule, own, share, scratch, found, start, stop)
            free.put(scratch)

        in_chunks(work, len(own), self._seeds_per_chunk)
        out = values.copy()  # Where the pilot is missing, a region is just its own sample.
        out[self._samples] = found
        return out

    def _members(self, sample: int) -> Ints:
        nodes = np.flatnonzero(self._samples == sample)
        if not len(nodes):
            return np.array([sample])
        (scratch, out), node = self._new_scratch(), int(nodes[0])
        count = flood_maxima(self._graph, self._rule, out, True, scratch, out, node, node + 1)
        return self._samples[scratch.members[:count]]


@dataclass(frozen=True, repr=False, eq=False)
class Amoeba(_Flooded):
    """An adaptive element that spreads over flat areas of a pilot signal, and stops at edges.

    The amoeba of a sample holds all samples that a path with a cost of at most ``radius`` can
    reach. A step between neighbours costs its length plus ``weight`` times the absolute change in
    the pilot.

    Parameters
    ----------
    pilot : Signal or 2-D array
        The signal that guides the regions. It must have the same positions as the signal to be
        filtered, and is often that signal or a smoothed copy.
    radius : float
        The largest cost of a path, in data units.
    weight : float
        The cost of a change in the pilot, in data units per unit of value. With 0, the pilot's
        values have no effect.
    spacing : float, (y, x) pair or 2 x 2 array, optional
        For an image: the pixel size in data units, by default 1. For a rotated or sheared image,
        give the matrix that takes (row, column) to (y, x).

    Notes
    -----
    Neighbours are the eight adjacent pixels in an image, and the Delaunay neighbours in a `Signal`.
    The regions are fixed when the element is made, so openings and closings with it are idempotent.
    The element exists only at the samples, and cannot be moved or combined.

    References
    ----------
    Lerallut, Decencière and Meyer (2007), "Image filtering using morphological amoebas".

    Roerdink (2009), "Adaptivity and group invariance in mathematical morphology".

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> step = irm.Signal.from_xyz(range(6), [0] * 6, [1, 2, 1, 8, 9, 8])
    >>> irm.dilation(step, irm.Amoeba(step, 3, weight=1)).values  # The edge does not move.
    array([2., 2., 2., 9., 9., 9.])
    """

    radius: float
    _: KW_ONLY
    weight: float
    spacing: Spacing | None = field(default=None, compare=False)

    _checks: ClassVar[dict[str, Check]] = dict.fromkeys(("radius", "weight"), checks.not_negative)

    @property
    def _rule(self) -> Rule:
        return Rule(self.radius * (1 + TOLERANCE), self.weight, -1.0)

    def _maxima(self, values: Floats, gather: bool) -> Floats:
        """One sample is in another's amoeba if that one is in its own, so both ways are alike."""
        own, rule = values[self._samples], self._rule

        def work(start: int, stop: int) -> Floats:
            scratch, raised = self._new_scratch()
            seeds = (
                start + np.argsort(-own[start:stop])[: np.count_nonzero(own[start:stop] > -np.inf)]
            )
            in_steps(
                lambda a, b: flood_from_highest(
                    self._graph, rule, own, seeds[a:b], scratch, raised
                ),
                0,
                len(seeds),
            )
            return raised

        out = values.copy()  # Where the pilot is missing, a region is just its own sample.
        if len(own):
            parts = in_chunks(work, len(own), -(-len(own) // thread_count()))
            out[self._samples] = np.max(parts, axis=0)
        return out


@dataclass(frozen=True, repr=False, eq=False)
class ToleranceRegion(_Flooded):
    """An adaptive element that holds the connected samples with a similar value in a pilot signal.

    Parameters
    ----------
    pilot : Signal or 2-D array
        The signal that guides the regions. It must have the same positions as the signal to be
        filtered, and is often that signal or a smoothed copy.
    tolerance : float
        The largest difference from the pilot's value at the central sample, in the units of the
        values.
    radius : float
        The largest distance from the central sample, in data units.
    spacing : float, (y, x) pair or 2 x 2 array, optional
        For an image: the pixel size in data units, by default 1. For a rotated or sheared image,
        give the matrix that takes (row, column) to (y, x).

    Notes
    -----
    Neighbours are the eight adjacent pixels in an image, and the Delaunay neighbours in a `Signal`.
    The regions are fixed when the element is made, so openings and closings with it are idempotent.
    The element exists only at the samples, and cannot be moved or combined.

    References
    ----------
    Roerdink (2009), "Adaptivity and group invariance in mathematical morphology".

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> step = irm.Signal.from_xyz(range(6), [0] * 6, [1, 2, 1, 8, 9, 8])
    >>> region = irm.ToleranceRegion(step, 2, radius=3)
    >>> irm.erosion(step, region).values  # The edge does not move.
    array([1., 1., 1., 8., 8., 8.])
    """

    tolerance: float
    _: KW_ONLY
    radius: float
    spacing: Spacing | None = field(default=None, compare=False)

    _checks: ClassVar[dict[str, Check]] = {
        "tolerance": checks.not_negative,
        "radius": checks.not_negative,
    }

    @property
    def _rule(self) -> Rule:
        return Rule(self.radius * (1 + TOLERANCE), 0.0, self.tolerance * (1 + TOLERANCE))


def _linked(pilot: Signal) -> tuple[Ints, Graph]:
    """The pilot's samples in the order of its graph's nodes, and that graph."""
    from scipy.sparse import csr_array

    require_memory(
        450 * len(pilot),
        f"Finding the neighbours of {len(pilot):,} samples",
        "thin or crop the pilot",
    )
    if isinstance(pixels := positions_of(pilot), PixelPositions):  # A NaN node is never entered.
        samples = starts = np.arange(len(pilot))
        first, second = pixel_pairs(pixels.shape)
    else:
        order, starts = positions_of(present(pilot)).runs()
        samples = np.flatnonzero(~np.isnan(pilot.values))[order]
        with silently():
            distinct = pilot.coords[samples[starts]]
            first, second = neighbour_pairs(distinct) if len(starts) > 1 else (starts, starts)
    coords, count = pilot.coords[samples[starts]], len(starts)
    sizes = np.diff(starts, append=len(samples))
    shared = np.flatnonzero(sizes > 1)
    ends = np.concatenate([first, second, shared]), np.concatenate([second, first, shared])
    links = csr_array((np.ones(len(ends[0]), bool), ends), shape=(count, count))
    near = np.repeat(coords, np.diff(links.indptr), axis=0)
    return samples, Graph(
        pilot.values[samples],
        coords,
        np.repeat(np.arange(count, dtype=np.uint32), sizes),
        np.append(starts, len(samples)).astype(np.uint32),
        links.indptr.astype(np.uint32),
        links.indices.astype(np.uint32),
        np.hypot(*(coords[links.indices] - near).T),
    )
