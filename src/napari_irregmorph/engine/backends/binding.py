"""Picking the `Backend` for a kind of signal and an element."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.backends.images.image_backend import ImageBackend
from napari_irregmorph.engine.backends.images.volume_backend import VolumeBackend
from napari_irregmorph.engine.backends.points.adaptive_backends import signal_backend_for
from napari_irregmorph.engine.backends.protocol import Backend
from napari_irregmorph.engine.backends.splines.profile_backend import ProfileBackend
from napari_irregmorph.engine.backends.splines.surface_backend import DeferredPasses, SurfaceBackend
from napari_irregmorph.engine.elements.base import Element
from napari_irregmorph.engine.elements.nonflat import Parabola
from napari_irregmorph.engine.elements.solids import Solid
from napari_irregmorph.engine.signals.images import pixel_signal
from napari_irregmorph.engine.signals.positions import PixelPositions
from napari_irregmorph.engine.signals.profile import Profile
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.engine.signals.surface import Surface


class Binder(NamedTuple):
    """Chooses the backend for some data. An image has a ``basis``, and ``pixels`` if it is 2-D."""

    basis: Floats | None = None
    pixels: PixelPositions | None = None
    dtype: np.dtype | None = None  # For the sum of an image's results, in place of float64.
    # If the data is one block of an image: what stands for an element of the whole image there.
    for_block: Callable[[Element], Element] = lambda element: element

    @classmethod
    def to_pixels(cls, shape: tuple[int, ...], basis: Floats) -> "Binder":
        return cls(basis, PixelPositions((shape[0], shape[1]), basis) if len(shape) == 2 else None)

    def __call__(self, data: Any, element: Element) -> Backend:
        element = self.for_block(element)
        if self.pixels is not None:
            return ImageBackend(data, element, self.pixels)
        if self.basis is not None:
            return VolumeBackend(data, element, self.basis)
        if isinstance(data, Profile):
            return ProfileBackend(data, element)
        if isinstance(data, Surface | DeferredPasses):
            return SurfaceBackend(data, element)
        return signal_backend_for(data, element)

    def as_signal(self, data: Any) -> Signal:
        if isinstance(data, Profile | Surface):
            raise TypeError(
                f"signal is a {type(data).__name__}; call it to get its values at any position."
            )
        return data if self.pixels is None else pixel_signal(data, self.pixels)


# An operator on one signal or plane. The `Binder` gives it the backend for an element.
PlaneJob = Callable[[Any, Binder], Any]


def axes_of(elements: Sequence[Element]) -> int:
    """How many of an image's last axes the elements work along."""
    counts = {3 if isinstance(element, Solid) else _scales(element) for element in elements}
    if len(counts) > 1:
        raise ValueError(
            f"elements must all have the same number of axes, but have {sorted(counts)}."
        )
    return counts.pop() if counts else 2


def _scales(element: Element) -> int:
    is_separable = isinstance(element, Parabola) and isinstance(element.scale, tuple)
    return len(cast("Any", element).scale) if is_separable else 2
