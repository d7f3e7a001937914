"""Dilation and erosion of an array along any number of axes."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.backends.images.footprints import flat_pass, solid_footprint
from napari_irregmorph.engine.backends.images.height_passes import parabolic_pass, with_holes
from napari_irregmorph.engine.backends.pixel_ellipsoids import PixelEllipsoids
from napari_irregmorph.engine.backends.protocol import Pass
from napari_irregmorph.engine.backends.sums import sum_of
from napari_irregmorph.engine.backends.targets import Target
from napari_irregmorph.engine.elements.base import Element
from napari_irregmorph.engine.elements.nonflat import Parabola
from napari_irregmorph.engine.elements.solids import Solid
from napari_irregmorph.engine.signals.images import float_type, require_fits_float
from napari_irregmorph.engine.signals.signal import checked_values


def curvatures_of(element: Element, basis: Floats) -> Floats:
    if not isinstance(element, Parabola) or element.support is not None:
        raise ValueError(f"element {element!r} has {len(basis)} scales, so it can have no support.")
    return np.diag(basis) ** 2 / (2 * np.array(element.scale))


class VolumeBackend:
    """The `Backend` for a solid, or a parabola with a scale for each axis, if that is not 2-D."""

    def __init__(self, source: Array, element: Element, basis: Floats) -> None:
        self.source, self._element, self._basis = source, element, basis

    def apply(self, data: Array, how: Pass, at: Target) -> Array:
        if at is not None:
            raise ValueError(f"at and centres must be None for an element of {data.ndim} axes.")
        if not isinstance(self._element, Solid):
            return parabolic_pass(curvatures_of(self._element, self._basis), data, how, self.source)
        if self._element._varies:
            result = self._ellipsoids.apply(checked_values("image", data), how)
            return with_holes(result.astype(float_type(self.source), copy=False), self.source)
        footprint = solid_footprint(self._element, np.diag(self._basis), data.shape)
        result = flat_pass(data, footprint, how)
        return result if footprint.holds_origin else with_holes(result, self.source)

    @cached_property
    def _ellipsoids(self) -> PixelEllipsoids:
        assert isinstance(self._element, Solid)
        require_fits_float(self.source)
        return PixelEllipsoids.in_volume(self.source, self._element, np.diag(self._basis))

    def ranks(self, share: float) -> Floats:
        """For an element that varies: a percentile of the source in each voxel's own."""
        return self._ellipsoids.ranks(checked_values("image", self.source), share)

    def at_centres(self, how: Pass, centres: Target) -> Array:
        return self.apply(self.source, how, centres)

    def shared_target(self, at: Target) -> Target:
        return at

    def source_like(self, result: Array, at: Target) -> Array:
        return self.source

    def weighted_sum(self, terms: Sequence[tuple[float, Any]], *, clip: bool = False) -> Array:
        return sum_of(terms, clip)
