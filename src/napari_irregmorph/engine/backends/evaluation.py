"""Computing a `Formula` on any kind of signal."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any, cast

import numpy as np

from napari_irregmorph.engine.arrays import Spacing
from napari_irregmorph.engine.backends.binding import Binder, PlaneJob
from napari_irregmorph.engine.backends.dispatch import run
from napari_irregmorph.engine.backends.formula import F, Formula, Step, Sum
from napari_irregmorph.engine.backends.padding import padded
from napari_irregmorph.engine.backends.protocol import Backend
from napari_irregmorph.engine.backends.targets import At, Boundary, Target, target
from napari_irregmorph.engine.elements.base import Element
from napari_irregmorph.engine.running import stage, step
from napari_irregmorph.engine.signals.kinds import Data, Result
from napari_irregmorph.engine.signals.profile import Profile
from napari_irregmorph.engine.signals.surface import Surface


def evaluate(
    formula: Formula,
    f: Data,
    at: At,
    spacing: Spacing | None,
    *,
    name: str,
    safe_border: bool = False,
) -> Result:
    """The result of an operator. ``name`` only labels it in files and layers."""
    if cast(object, f) is F:
        return cast(Result, formula)  # For `formula_of`.
    where, chain = target("at", at), formula.chain
    placed = [link for link in chain if link.centres is not None]
    if isinstance(f, Profile) and (where is not None or placed):
        raise ValueError(
            f"{'centres' if where is None else 'at'} must be None for a Profile; "
            "call the result to get its values at any position."
        )
    if isinstance(f, Surface) and len(placed) > 1:
        raise ValueError("centres must be None for several openings or closings of a Surface.")
    if safe_border and (where is not None or placed):
        raise ValueError("safe_border works on an image's own pixels; leave out at and centres.")
    job: PlaneJob = partial(compute, formula, at=where)
    if safe_border:
        job = padded(job, chain[0].element, highest=chain[0].how.sign < 0)
    return run(
        job,
        f,
        where,
        spacing,
        label=name,
        uses=[link.element for link in chain],
        picks=formula.picks_values,
        is_local=not placed and not safe_border,
    )


def formula_of(operator: Callable[..., Any], *arguments: object, **options: object) -> Formula:
    """The formula that an operator would evaluate with these arguments after ``f``."""
    return operator(F, *arguments, **options)


def compute(formula: Formula, data: Any, bind: Binder, at: Target = None) -> Any:
    """The formula on one signal, or on one plane of an image."""
    return _Computation(data, bind).value(formula, at)


class _Computation:
    def __init__(self, data: Any, bind: Binder) -> None:
        self._data, self._bind = data, bind
        self._on_input: dict[int, Backend] = {}  # By the element's id, so that terms share them.

    def value(self, formula: Formula, at: Target) -> Any:
        if isinstance(formula, Sum):
            return self._sum(formula, at)
        return self._step(formula, at) if isinstance(formula, Step) else self._data

    def _backend(self, source: Formula, element: Element) -> Backend:
        if source is not F:
            centres = source.centres if isinstance(source, Step) else None
            return self._bind(self.value(source, centres), element)
        if id(element) not in self._on_input:
            self._on_input[id(element)] = self._bind(self._data, element)
        return self._on_input[id(element)]

    def _step(self, last: Step, at: Target) -> Any:
        first, count = last.source, len(last.chain)
        if not (isinstance(first, Step) and first.element is last.element):
            with stage(0, 1 - 1 / count):
                backend = self._backend(first, last.element)
            with step(count - 1, count):
                return backend.apply(backend.source, last.how, at)
        # The two steps share one backend. So the result lies on the positions of their input, even
        # if the intermediate result is on other centres.
        with stage(0, 1 - 2 / count):
            backend = self._backend(first.source, last.element)
        with step(count - 2, count):
            halfway = backend.at_centres(first.how, first.centres)
        with step(count - 1, count):
            return backend.apply(halfway, last.how, at)

    def _sum(self, formula: Sum, at: Target) -> Any:
        backend = self._backend(F, formula.chain[0].element)
        # The input comes last, because it is read at the positions that the other terms have.
        terms = sorted(formula.terms, key=lambda pair: pair[1] is F)
        must_agree = isinstance(at, Boundary) and sum(term is not F for _, term in terms) > 1
        costs = [2 * must_agree, *(len(term.chain) or at is not None for _, term in terms)]
        ends = np.cumsum(costs) / sum(costs)
        with stage(0, ends[0]):
            at = backend.shared_target(at) if must_agree else at
        results: list[tuple[float, Any]] = []
        for (weight, term), (start, stop) in zip(terms, pairwise(ends), strict=True):
            with stage(start, stop):
                value = (
                    backend.source_like(results[0][1], at) if term is F else self.value(term, at)
                )
            results.append((weight, value))
        return backend.weighted_sum(results, clip=formula.clip)
