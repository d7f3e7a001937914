"""Dilation and erosion of one plane of an image. Results equal those on its samples."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.engine.backends.images.footprints import (
    Footprint,
    flat_pass,
    footprint_of,
    is_rectangle,
    offset_range,
)
from napari_irregmorph.engine.backends.images.height_passes import GridPass, grid_pass, with_holes
from napari_irregmorph.engine.backends.points.adaptive_backends import signal_backend_for
from napari_irregmorph.engine.backends.points.signal_backend import SignalBackend
from napari_irregmorph.engine.backends.protocol import Pass
from napari_irregmorph.engine.backends.sums import sum_of
from napari_irregmorph.engine.backends.targets import Target
from napari_irregmorph.engine.checks import fits_float
from napari_irregmorph.engine.elements.base import Element
from napari_irregmorph.engine.elements.flat import Field
from napari_irregmorph.engine.elements.forms import form_of
from napari_irregmorph.engine.signals.images import float_type, pixel_signal
from napari_irregmorph.engine.signals.positions import PixelPositions
from napari_irregmorph.engine.signals.signal import (
    Signal,
)

# Above this many rows of footprint, the search for scattered samples is faster.
_TALLEST_FOOTPRINT = 600


@lru_cache(maxsize=4)
def _footprint_on(
    element: Element, shape: tuple[int, int], basis: tuple[float, ...], may_be_samples: bool
) -> Footprint | None:
    pixels = PixelPositions(shape, np.reshape(basis, (2, 2)))
    first, last = offset_range(form := form_of(element, pixels), pixels)
    is_tall = last[0] - first[0] > _TALLEST_FOOTPRINT and may_be_samples
    if is_tall and not is_rectangle(form, first, last, pixels.basis):
        return None
    return footprint_of(form, first, last, pixels.basis)


class ImageBackend:
    """The `Backend` of a 2-D array."""

    def __init__(self, source: Array, element: Element, pixels: PixelPositions) -> None:
        self.source, self._element, self._pixels = source, element, pixels
        self._form = None if element._varies else form_of(element, pixels)

    @cached_property
    def _as_samples(self) -> SignalBackend:
        return signal_backend_for(pixel_signal(self.source, self._pixels), self._element)

    @cached_property
    def _footprint(self) -> Footprint | None:
        form, pixels = self._form, self._pixels
        if form is None or form.height is not None:
            return None
        # A user's function may give other answers the next time.
        is_plain = not any(isinstance(part, Field) for part in self._element._parts())
        find = _footprint_on if is_plain else _footprint_on.__wrapped__
        return find(self._element, pixels.shape, (*pixels.basis.flat,), fits_float(self.source))

    @cached_property
    def _weighted(self) -> GridPass | None:
        return None if self._form is None else grid_pass(self._form, self._pixels)

    def apply(self, data: Any, how: Pass, at: Target) -> Any:
        if at is None and not isinstance(data, Signal):
            if self._footprint is not None:
                result = flat_pass(data, self._footprint, how)
                return result if self._footprint.holds_origin else with_holes(result, self.source)
            if self._weighted is not None:
                return self._weighted(data, how, self.source)
        samples = (
            self._as_samples.source if data is self.source else pixel_signal(data, self._pixels)
        )
        read: Any = self._as_samples.apply(samples, how, at)
        if at is not None:
            return read
        return read.values.reshape(self.source.shape).astype(float_type(self.source))

    def at_centres(self, how: Pass, centres: Target) -> Any:
        if centres is None:
            return self.apply(self.source, how, None)
        return self._as_samples.at_centres(how, centres)

    def shared_target(self, at: Target) -> Target:
        return None if at is None else self._as_samples.shared_target(at)

    def source_like(self, result: Any, at: Target) -> Any:
        return self.source if at is None else self._as_samples.source_like(result, at)

    def weighted_sum(self, terms: Sequence[tuple[float, Any]], *, clip: bool = False) -> Any:
        if isinstance(terms[0][1], Signal):
            return self._as_samples.weighted_sum(terms, clip=clip)
        return sum_of(terms, clip)
