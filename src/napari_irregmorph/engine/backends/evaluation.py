"""Computing a `Formula` on any kind of signal."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any, cast

import numpy as np
from numpy.typing import DTypeLike

from napari_irregmorph.engine.arrays import Spacing
from napari_irregmorph.engine.backends.binding import Binder, PlaneJob
from napari_irregmorph.engine.backends.dispatch import run
from napari_irregmorph.engine.backends.formula import F, Formula, Link, Sum, has_centres
from napari_irregmorph.engine.backends.padding import padded
from napari_irregmorph.engine.backends.protocol import Backend
from napari_irregmorph.engine.backends.sums import sum_as
from napari_irregmorph.engine.backends.targets import (
    At,
    Boundary,
    Target,
    require_same_space,
    target,
)
from napari_irregmorph.engine.elements.base import Element
from napari_irregmorph.engine.elements.nonflat import Cone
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
    dtype: DTypeLike | None = None,
) -> Result:
    """The result of an operator. ``name`` only labels it in files and layers."""
    if cast(object, f) is F:
        return cast(Result, formula)  # For `formula_of`.
    where, chain = target("at", at), formula.chain
    _require_supported(formula, f, where, safe_border)
    job: PlaneJob = partial(compute, formula, at=where)
    if safe_border:
        job = padded(job, chain[0].element, highest=chain[0].how.sign < 0)
    if dtype is not None:
        job = _in_type(job, np.dtype(dtype), where)
    return run(
        job,
        f,
        where,
        spacing,
        label=name,
        uses=[link.element for link in chain],
        picks=formula.picks_values,
        is_local=not (safe_border or any(map(has_centres, formula.links))),
    )


def _in_type(job: PlaneJob, dtype: np.dtype, at: Target) -> PlaneJob:
    def typed(data: Any, bind: Binder) -> Any:
        if bind.basis is None or at is not None or dtype.kind not in "iuf":
            raise ValueError("dtype must be a type of numbers, and is for an image's own pixels.")
        return job(data, bind._replace(dtype=dtype))

    return typed


def _require_supported(formula: Formula, f: Data, at: Target, safe_border: bool) -> None:
    links = formula.links
    if not links:
        raise ValueError("A formula must contain a dilation or an erosion.")
    placed = list(filter(has_centres, links))
    for link in placed:
        require_same_space(f, link.centres)
    if isinstance(f, Profile) and (at is not None or placed):
        raise ValueError(
            f"{'centres' if at is None else 'at'} must be None for a Profile; "
            "call the result to read it anywhere."
        )
    if isinstance(f, Surface):
        if placed and len(formula.chain) > 2:
            raise ValueError("centres must be None for several openings or closings of a Surface.")
        if any(isinstance(link.source, Sum) for link in links):
            raise TypeError("f cannot be a Surface for an operator that dilates or erodes a sum.")
    if safe_border and (at is not None or placed):
        raise ValueError("safe_border works on an image's own pixels; leave out at and centres.")
    if safe_border and not (len(links) == 2 and links[1].source is links[0]):
        raise ValueError("safe_border needs a formula with exactly one opening or closing.")


def formula_of(operator: Callable[..., Any], *arguments: object, **options: object) -> Formula:
    """The formula that an operator would evaluate with these arguments after ``f``."""
    return operator(F, *arguments, **options)


def compute(formula: Formula, data: Any, bind: Binder, at: Target = None) -> Any:
    """The formula on one signal, or on one plane of an image."""
    return _Computation(data, bind, formula.links[0].element).value(formula, at)


def _changes_nothing(link: Link) -> bool:
    """The result of a pass with an unbounded cone is nowhere steeper than that cone."""
    cone, before = link.element, link.source
    is_whole = isinstance(cone, Cone) and cone.support is None and not cone._varies
    return (
        is_whole and isinstance(before, Link) and before.centres is None and before.element == cone
    )


class _Computation:
    def __init__(self, data: Any, bind: Binder, any_element: Element) -> None:
        self._data, self._bind = data, bind
        self._any_element = any_element  # A sum needs a backend too, and so an element.
        self._on_input: dict[int, Backend] = {}  # By the element's id, so that terms share them.

    def value(self, formula: Formula, at: Target) -> Any:
        if isinstance(formula, Sum):
            return self._sum(formula, at)
        return self._link(formula, at) if isinstance(formula, Link) else self._data

    def _backend(self, data: Any, element: Element) -> Backend:
        if data is not self._data:
            return self._bind(data, element)
        if id(element) not in self._on_input:
            self._on_input[id(element)] = self._bind(data, element)
        return self._on_input[id(element)]

    def _link(self, last: Link, at: Target) -> Any:
        first, count = last.source, len(last.chain)
        if at is None and _changes_nothing(last):
            return self.value(first, None)
        if not isinstance(first, Link) or has_centres(first.source):
            with stage(0, 1 - 1 / count):
                backend = self._backend(self.value(first, None), last.element)
            with step(count - 1, count):
                return backend.apply(backend.source, last.how, at)
        # Both links are bound to the same data. So the result lies on the positions of that data,
        # even if the intermediate result is on other centres.
        with stage(0, 1 - 2 / count):
            data = self.value(first.source, None)
            backend = self._backend(data, first.element)
        with step(count - 2, count):
            halfway = backend.at_centres(first.how, first.centres)
        if last.element is not first.element:
            backend = self._backend(data, last.element)
        with step(count - 1, count):
            return backend.apply(halfway, last.how, at)

    def _sum(self, formula: Sum, at: Target) -> Any:
        backend = self._backend(self._data, self._any_element)
        # The input comes last, because it is read at the positions that the other terms have.
        terms = sorted(formula.terms, key=lambda pair: pair[1] is F)
        must_agree = isinstance(at, Boundary) and sum(term is not F for _, term in terms) > 1
        costs = [2 * must_agree, *(len(term.chain) or at is not None for _, term in terms)]
        ends = np.cumsum(costs) / max(sum(costs), 1)
        with stage(0, ends[0]):
            at = backend.shared_target(at) if must_agree else at
        results: list[tuple[float, Any]] = []
        for (weight, term), (start, stop) in zip(terms, pairwise(ends), strict=True):
            with stage(start, stop):
                like = results[0][1] if results else None
                value = backend.source_like(like, at) if term is F else self.value(term, at)
            results.append((weight, value))
        if self._bind.dtype is not None:
            return sum_as(results, formula.clip, self._bind.dtype)
        return backend.weighted_sum(results, clip=formula.clip)
