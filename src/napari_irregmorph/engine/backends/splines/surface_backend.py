"""Operators on a `Surface`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from napari_irregmorph.engine.backends.points.envelope import envelope
from napari_irregmorph.engine.backends.protocol import Pass
from napari_irregmorph.engine.backends.splines.exact_pass import exact_pass
from napari_irregmorph.engine.backends.splines.fine_lattice import chain
from napari_irregmorph.engine.backends.sums import sum_of
from napari_irregmorph.engine.backends.targets import Boundary, Place, Target, result_at
from napari_irregmorph.engine.elements.base import Element
from napari_irregmorph.engine.elements.forms import continuous_form
from napari_irregmorph.engine.running import stage
from napari_irregmorph.engine.signals.grid import Grid, pixels_of
from napari_irregmorph.engine.signals.images import refilled, values_of
from napari_irregmorph.engine.signals.internals import spline_of
from napari_irregmorph.engine.signals.positions import PixelPositions, Positions
from napari_irregmorph.engine.signals.signal import Signal, signal_on
from napari_irregmorph.engine.signals.surface import Surface


class DeferredPasses(NamedTuple):
    """Passes over a surface that are evaluated later, so that the result stays continuous."""

    surface: Surface
    steps: tuple[tuple[Element, Pass], ...] = ()
    at: Place | None = None

    def read(self) -> Any:
        at = self.at
        where = spline_of(self.surface).pixels if at is None else _positions(at)
        if not self.steps:
            values = self.surface(where.coords)
        elif len(self.steps) == 1 and self.steps[0][0]._is_flat:
            element, how = self.steps[0]
            shape = continuous_form(element, "Surface").support
            assert shape is not None
            values = exact_pass(spline_of(self.surface), shape, how, where)
        else:
            values = chain(spline_of(self.surface), self.steps, where)
        is_image = isinstance(where, PixelPositions) and not isinstance(at, Positions)
        return values.reshape(vars(where)["shape"]) if is_image else signal_on(where, values)


class _DeferredSum(NamedTuple):
    """A weighted sum that is evaluated later, together with the deferred passes in it."""

    terms: Sequence[tuple[float, Any]]
    clip: bool

    def read(self) -> Any:
        costs = [
            len(term.steps) if isinstance(term, DeferredPasses) else 0 for _, term in self.terms
        ]
        ends, read = np.cumsum([0, *costs]) / max(sum(costs), 1), []
        for (weight, term), start, stop in zip(self.terms, ends, ends[1:], strict=False):
            with stage(start, stop):
                read.append((weight, read_if_deferred(term)))
        return refilled(read[0][1], sum_of([(k, values_of(term)) for k, term in read], self.clip))


def _positions(at: Place) -> Positions:
    return pixels_of(at) if isinstance(at, Grid) else at


def read_if_deferred(result: Any) -> Any:
    """The final result for the user. Any deferred work is done now."""
    return result.read() if isinstance(result, DeferredPasses | _DeferredSum) else result


def _place(at: Target) -> Place | None:
    if isinstance(at, Boundary):
        raise ValueError(
            "at and centres cannot be 'boundary' for a Surface; give a Grid or positions."
        )
    return at


class SurfaceBackend:
    """The `Backend` of a `Surface`."""

    def __init__(self, source: Surface | DeferredPasses, element: Element) -> None:
        self.source = source if isinstance(source, DeferredPasses) else DeferredPasses(source)
        self._element, self._form = element, continuous_form(element, "Surface")

    def apply(self, data: DeferredPasses | Signal, how: Pass, at: Target) -> Any:
        place = _place(at)
        if isinstance(data, DeferredPasses):
            return DeferredPasses(data.surface, (*data.steps, (self._element, how)), place)
        if place is not None:
            return result_at(place, envelope(data, self._form, how, place))
        pixels = spline_of(self.source.surface).pixels
        return envelope(data, self._form, how, pixels).reshape(pixels.shape)

    def at_centres(self, how: Pass, centres: Target) -> Any:
        place = _place(centres)
        if place is None:
            return self.apply(self.source, how, None)
        return read_if_deferred(self.apply(self.source, how, _positions(place)))

    def shared_target(self, at: Target) -> Target:
        return at

    def source_like(self, result: Any, at: Target) -> Any:
        return self.source._replace(at=_place(at))

    def weighted_sum(self, terms: Sequence[tuple[float, Any]], *, clip: bool = False) -> Any:
        return _DeferredSum(terms, clip)
