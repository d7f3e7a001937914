"""Elements that are sets of samples, not shapes: they exist only at the samples."""

from __future__ import annotations

from copy import copy
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from queue import SimpleQueue
from typing import Any, ClassVar

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Floats, Ints
from napari_irregmorph.engine.elements.base import Check, Element
from napari_irregmorph.engine.elements.geometry.tracing import TOLERANCE
from napari_irregmorph.engine.elements.parameters import Site
from napari_irregmorph.engine.kernels.mesh.flooding import FloodScratch, Graph, Rule, flood_maxima
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.running import in_chunks, silently, thread_count
from napari_irregmorph.engine.signals.images import one_signal
from napari_irregmorph.engine.signals.internals import positions_of, present
from napari_irregmorph.engine.signals.mesh import neighbour_pairs, pixel_pairs
from napari_irregmorph.engine.signals.positions import PixelPositions, Positions
from napari_irregmorph.engine.signals.signal import Signal

_VISITS_PER_CHUNK = 2e6


class SampleSets(Element):
    """A set of samples for each sample."""

    _is_placed: ClassVar[bool] = True

    def _require_fit(self, home: Positions) -> None:
        raise NotImplementedError

    def _maxima(self, values: Floats, gather: bool) -> Floats:
        """The highest value in each sample's set, or else among the sets that hold it.

        Minus infinity stands for none, in both the argument and the result.
        """
        raise NotImplementedError

    def _members(self, sample: int) -> Ints:
        raise NotImplementedError


class Neighbourhoods(SampleSets):
    """Any neighbourhoods at all: sample j is in that of sample i if ``matrix[i, j]`` is not zero.

    ``matrix`` is a square scipy.sparse matrix with a row for each sample. An image's pixels are
    numbered row by row.

    Examples
    --------
    >>> from scipy.sparse import eye_array
    >>> onwards = Neighbourhoods(eye_array(3) + eye_array(3, k=1))
    >>> dilation(Signal([[0, 0], [0, 1], [0, 2]], [5, 1, 2]), onwards).values
    array([5., 5., 2.])
    """

    _matrix: Any

    def __init__(self, sparse_matrix: Any) -> None:
        from scipy import sparse

        shape = np.shape(sparse_matrix)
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

    def _members(self, sample: int) -> Ints:
        return self._matrix.indices[slice(*self._matrix.indptr[sample : sample + 2])]

    def _identity(self) -> tuple:
        return (id(self._matrix),)

    def __repr__(self) -> str:
        return f"<Neighbourhoods of {self._matrix.shape[0]:,} samples>"


@dataclass(frozen=True, repr=False, eq=False)
class _Flooded(SampleSets):
    """Regions that grow over a pilot, which is frozen when the element is made."""

    pilot: Any
    _samples: Ints = field(init=False, compare=False)  # The sample of each node.
    _graph: Graph = field(init=False, compare=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        pilot = one_signal("pilot", self.pilot, vars(self)["spacing"])
        samples, graph = _linked(pilot)
        vars(self).update(pilot=pilot, _samples=samples, _graph=graph)

    @property
    def _rule(self) -> Rule:
        raise NotImplementedError

    def scaled(self, k: float) -> Element:
        """The same element with ``k`` times the radius."""
        larger = copy(self)
        vars(larger)["radius"] *= checks.positive("k", k)
        return larger

    def _require_fit(self, home: Positions) -> None:
        Site(home).require_anchor(positions_of(self.pilot))

    def _new_scratch(self) -> tuple[FloodScratch, Floats]:
        count = len(self._samples)
        lists = np.empty((2, count + 1), np.int32)
        scratch = FloodScratch(np.full(count, np.inf), lists[0], lists[1], np.zeros(count, bool))
        return scratch, np.full(count, -np.inf)

    def _maxima(self, values: Floats, gather: bool) -> Floats:
        own, rule = values[self._samples], self._rule
        # Regions overlap, so each thread raises an output of its own.
        benches, free = [self._new_scratch() for _ in range(thread_count())], SimpleQueue[Any]()
        for bench in benches:
            free.put(bench)

        def work(start: int, stop: int) -> None:
            scratch, raised = free.get()
            flood_maxima(self._graph, rule, own, gather, scratch, raised, start, stop)
            free.put((scratch, raised))

        local = positions_of(self.pilot).local_spacing  # The densest chunks must not take too long.
        spacing = self.pilot.spacing if local is None else np.quantile(local, 0.05)
        area = min((2 * rule.radius / spacing) ** 2, len(own)) + 10
        in_chunks(work, len(own), int(_VISITS_PER_CHUNK / area) + 1)
        out = values.copy()  # Where the pilot is missing, a sample is alone.
        out[self._samples] = np.max([raised for _, raised in benches], axis=0)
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
    """The samples that a path of cost ``radius`` reaches (Lerallut et al.'s amoebas).

    A step costs its length plus ``weight`` times the change in the pilot, so amoebas spread over
    flat ground and stop at edges. Steps join a pixel to its eight neighbours, or a sample to its
    Delaunay neighbours. ``spacing`` is for a pilot that is an image.
    """

    radius: float
    _: KW_ONLY
    weight: float
    spacing: Any = field(default=None, compare=False)

    _checks: ClassVar[dict[str, Check]] = {"radius": checks.positive, "weight": checks.not_negative}

    @property
    def _rule(self) -> Rule:
        return Rule(self.radius * (1 + TOLERANCE), self.weight, -1.0)


@dataclass(frozen=True, repr=False, eq=False)
class ToleranceRegion(_Flooded):
    """The connected samples, within ``radius``, whose pilot is within ``tolerance`` of this one's.

    Neighbours and ``spacing`` are as for `Amoeba`.
    """

    tolerance: float
    _: KW_ONLY
    radius: float
    spacing: Any = field(default=None, compare=False)

    _checks: ClassVar[dict[str, Check]] = {
        "tolerance": checks.not_negative,
        "radius": checks.positive,
    }

    @property
    def _rule(self) -> Rule:
        return Rule(self.radius * (1 + TOLERANCE), 0.0, self.tolerance * (1 + TOLERANCE))


def _linked(pilot: Signal) -> tuple[Ints, Graph]:
    """The pilot's samples in the order of its graph's nodes, and that graph."""
    from scipy.sparse import csr_array

    require_memory(450 * len(pilot), f"Linking {len(pilot):,} samples", "thin or crop the pilot")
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
