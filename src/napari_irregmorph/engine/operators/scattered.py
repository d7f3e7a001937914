"""Dilation and erosion of scattered signals, with every form of ``at``."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.elements.base import Element
from napari_irregmorph.engine.elements.compiling import form_of
from napari_irregmorph.engine.operators.boundary import boundary_samples
from napari_irregmorph.engine.operators.envelope import DILATION, EROSION, Pass, envelope
from napari_irregmorph.engine.operators.interpolants import linear
from napari_irregmorph.engine.operators.targets import Boundary, Place, Target, result_at
from napari_irregmorph.engine.running import step
from napari_irregmorph.engine.signals.grid import Grid, require_room
from napari_irregmorph.engine.signals.images import refilled, values_of
from napari_irregmorph.engine.signals.positions import BYTES_PER_SAMPLE, PixelPositions, Positions
from napari_irregmorph.engine.signals.signal import Signal, merged, signal_on, with_values


class Scattered:
    """The `Medium` of a `Signal`. Subclasses supply the envelope for a kind of element."""

    source: Signal

    def read(self, signal: Signal, how: Pass, where: Place) -> Floats:
        raise NotImplementedError

    def border(self, signal: Signal, how: Pass, options: Boundary) -> Signal:
        raise NotImplementedError

    def apply(self, signal: Signal, how: Pass, at: Target) -> Signal | Floats:
        if isinstance(at, Boundary):
            return self.border(signal, how, at)
        if at is not None:
            return result_at(at, self.read(signal, how, at))
        values = self.read(signal, how, self.source._positions)
        values[np.isnan(self.source.values)] = np.nan
        return with_values(self.source, values)

    def at_centres(self, how: Pass, centres: Target) -> Signal:
        if isinstance(centres, Grid):
            require_room(centres.shape, BYTES_PER_SAMPLE)
        result = self.apply(self.source, how, centres)
        if isinstance(result, Signal):
            return result
        assert isinstance(centres, Grid)
        return signal_on(PixelPositions.of_grid(centres), result.ravel())

    def shared_target(self, at: Target) -> Target:
        if not isinstance(at, Boundary):
            return at
        borders = []
        for index, how in enumerate((DILATION, EROSION)):
            with step(index, 2):
                borders.append(self.border(self.source, how, at))
        coords = np.concatenate([border.coords for border in borders])
        return merged(signal_on(Positions(coords), np.zeros(len(coords))), np.maximum)._positions

    def source_like(self, result: Signal | Floats, at: Target) -> Signal | Floats:
        if at is None:
            return self.source
        place = result._positions if isinstance(at, Boundary) and isinstance(result, Signal) else at
        assert not isinstance(place, Boundary)
        return result_at(place, linear(self.source, place))

    def weighted_sum(self, terms: Sequence[tuple[float, Any]], *, clip: bool = False) -> Any:
        like = terms[0][1]
        return refilled(like, sum_of([(weight, values_of(term)) for weight, term in terms], clip))


class Fixed(Scattered):
    """With an element that is the same everywhere."""

    def __init__(self, source: Signal, element: Element) -> None:
        self.source = source
        self._form = form_of(element, source._positions)

    def read(self, signal: Signal, how: Pass, where: Place) -> Floats:
        return envelope(signal, self._form, how, where)

    def border(self, signal: Signal, how: Pass, options: Boundary) -> Signal:
        return boundary_samples(signal, self._form, how, options, self.source._positions)


def sum_of(terms: Sequence[tuple[float, Array]], clip: bool) -> Floats:
    total = _float_sum(terms)
    if not all(checks.fits_float(values) for _, values in terms):
        if sum(weight for weight, _ in terms) or any(v.dtype.kind == "f" for _, v in terms):
            for _, values in terms:
                checks.require_steps_kept("image", values)
        else:  # A small difference of large integers is exact if their halves are summed apart.
            upper = _float_sum([(weight, values >> 32) for weight, values in terms]) * 2**32
            exact = upper + _float_sum([(weight, values & 2**32 - 1) for weight, values in terms])
            total = np.where(np.abs(exact) <= 2**53, exact, total)
    return np.maximum(total, 0.0, out=total) if clip else total


def _float_sum(terms: Sequence[tuple[float, Array]]) -> Floats:
    total = np.zeros(terms[0][1].shape)
    for weight, values in terms:
        total += np.multiply(values, weight, dtype=np.float64)
    return total
