"""Dilation and erosion of an array along any number of axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.backends.images.height_passes import parabolic_pass
from napari_irregmorph.engine.backends.protocol import Pass
from napari_irregmorph.engine.backends.sums import sum_of
from napari_irregmorph.engine.backends.targets import Target
from napari_irregmorph.engine.elements.base import Element
from napari_irregmorph.engine.elements.nonflat import Parabola


class VolumeBackend:
    """The `Backend` for a parabola with one scale for each axis of an array that is not 2-D."""

    def __init__(self, source: Array, element: Element, basis: Floats) -> None:
        if not isinstance(element, Parabola) or element.support is not None:
            raise ValueError(
                f"element {element!r} has {len(basis)} scales, so it can have no support."
            )
        self.source = source
        self.curvatures = np.diag(basis) ** 2 / (2 * np.array(element.scale))

    def apply(self, data: Array, how: Pass, at: Target) -> Array:
        if at is not None:
            raise ValueError(f"at and centres must be None for a parabola of {data.ndim} scales.")
        return parabolic_pass(self.curvatures, data, how, self.source)

    def at_centres(self, how: Pass, centres: Target) -> Array:
        return self.apply(self.source, how, centres)

    def shared_target(self, at: Target) -> Target:
        return at

    def source_like(self, result: Array, at: Target) -> Array:
        return self.source

    def weighted_sum(self, terms: Sequence[tuple[float, Any]], *, clip: bool = False) -> Array:
        return sum_of(terms, clip)
