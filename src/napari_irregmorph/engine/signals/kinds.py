"""Names for the kinds of data that public functions take and return."""

from __future__ import annotations

from typing import Protocol, TypeAlias

from numpy.typing import ArrayLike

from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.engine.signals.profile import Profile
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.engine.signals.surface import Surface


class LazyImage(Protocol):
    """A Dask array. It is described here so that type checkers need not know Dask."""

    @property
    def chunks(self) -> object: ...

    def compute(self) -> Array: ...


# An image is an array, in which NaN is a missing pixel.
Image: TypeAlias = ArrayLike | LazyImage
Data: TypeAlias = Signal | Profile | Surface | Image
Result: TypeAlias = Signal | Profile | Array | LazyImage
