"""Dilation and erosion of scattered signals, with every form of ``at``."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.backends.points.between_samples import linear
from napari_irregmorph.engine.backends.points.boundary.stencils import boundary_samples
from napari_irregmorph.engine.backends.points.envelope import envelope
from napari_irregmorph.engine.backends.protocol import DILATION, EROSION, Pass
from napari_irregmorph.engine.backends.sums import sum_of
from napari_irregmorph.engine.backends.targets import Boundary, Place, Target, result_at
from napari_irregmorph.engine.elements.base import Element
from napari_irregmorph.engine.elements.forms import form_of
from napari_irregmorph.engine.memory import require_room
from napari_irregmorph.engine.running import step
from napari_irregmorph.engine.signals.grid import Grid, pixels_of
from napari_irregmorph.engine.signals.images import refilled, values_of
from napari_irregmorph.engine.signals.internals import merged, positions_of, with_values
from napari_irregmorph.engine.signals.positions import BYTES_PER_SAMPLE, Positions
from napari_irregmorph.engine.signals.signal import Signal, signal_on


class SignalBackend:
    """The `Backend` of a `Signal`. Subclasses supply the envelope for a kind of element."""

    source: Signal

    def read(self, signal: Signal, how: Pass, where: Place) -> Floats:
        raise NotImplementedError

    def border(self, signal: Signal, how: Pass, options: Boundary) -> Signal:
        raise NotImplementedError

    def ranks(self, share: float) -> Floats:
        """For an element that varies: a percentile of the source in each sample's own."""
        raise NotImplementedError

    def apply(self, signal: Signal, how: Pass, at: Target) -> Signal | Floats:
        if isinstance(at, Boundary):
            return self.border(signal, how, at)
        if at is not None:
            return result_at(at, self.read(signal, how, at))
        values = self.read(signal, how, positions_of(self.source))
        values[np.isnan(self.source.values)] = np.nan
        return with_values(self.source, values)

    def at_centres(self, how: Pass, centres: Target) -> Signal:
        if isinstance(centres, Grid):
            require_room(centres.shape, BYTES_PER_SAMPLE)
        result = self.apply(self.source, how, centres)
        if isinstance(result, Signal):
            return result
        assert isinstance(centres, Grid)
        return signal_on(pixels_of(centres), result.ravel())

    def shared_target(self, at: Target) -> Target:
        if not isinstance(at, Boundary):
            return at
        borders = []
        for index, how in enumerate((DILATION, EROSION)):
            with step(index, 2):
                borders.append(self.border(self.source, how, at))
        coords = np.concatenate([border.coords for border in borders])
        return positions_of(merged(signal_on(Positions(coords), np.zeros(len(coords))), np.maximum))

    def source_like(self, result: Signal | Floats, at: Target) -> Signal | Floats:
        if at is None:
            return self.source
        place = (
            positions_of(result) if isinstance(at, Boundary) and isinstance(result, Signal) else at
        )
        assert not isinstance(place, Boundary)
        return result_at(place, self.source_at(place))

    def source_at(self, place: Place) -> Floats:
        return linear(self.source, place)

    def weighted_sum(self, terms: Sequence[tuple[float, Any]], *, clip: bool = False) -> Any:
        like = terms[0][1]
        return refilled(like, sum_of([(weight, values_of(term)) for weight, term in terms], clip))


class SignalWithFixedElement(SignalBackend):
    """The backend for an element that is the same everywhere."""

    def __init__(self, source: Signal, element: Element) -> None:
        self.source = source
        self._form = form_of(element, positions_of(source))

    def read(self, signal: Signal, how: Pass, where: Place) -> Floats:
        return envelope(signal, self._form, how, where)

    def border(self, signal: Signal, how: Pass, options: Boundary) -> Signal:
        return boundary_samples(signal, self._form, how, options, positions_of(self.source))
