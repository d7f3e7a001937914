"""An image as the continuous signal that it was sampled from."""

from __future__ import annotations

from typing import Any

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Floats, frozen
from napari_irregmorph.engine.memory import require_room
from napari_irregmorph.engine.signals.extremes import warn_of_ringing
from napari_irregmorph.engine.signals.image_spline import ImageSpline
from napari_irregmorph.engine.signals.positions import (
    PixelPositions,
    pixel_basis,
)
from napari_irregmorph.engine.signals.provenance import Provenance
from napari_irregmorph.engine.signals.signal import Signal, checked_values


class Surface:
    """The cubic spline through an image's pixels, between their outermost centres. Immutable.

    Make one with `from_image`. Operators take flat elements, and return an image on its pixels,
    or the result at ``at``.
    """

    _spline: ImageSpline
    _provenance = Provenance()

    def __init__(self) -> None:
        raise TypeError("Make a Surface with Surface.from_image(image).")

    @classmethod
    def from_image(cls, image: Any, *, spacing: Any = 1, origin: Any = 0) -> Surface:
        """The surface of a 2-D image with no holes. Arguments are as for `Signal.from_image`."""
        checks.refuse_table("image", image)
        shape = np.shape(image)
        if len(shape) != 2 or min(shape) < 2:
            raise ValueError(f"image must have two axes of two or more pixels, not shape {shape}.")
        require_room(shape, 120)
        surface, pixels = cls.__new__(cls), frozen(checked_values("image", image))
        if holes := int(np.isnan(pixels).sum()):
            raise ValueError(
                f"image has {holes:,} missing pixels, and a Surface can have no holes; treat it as "
                "samples with Signal.from_image, or fill the holes first with interpolate."
            )
        corner = checks.pair("origin", origin, checks.finite)
        places = PixelPositions((shape[0], shape[1]), pixel_basis(spacing), corner)
        surface._spline = ImageSpline(pixels, places)
        warn_of_ringing("image", surface._spline.usual, pixels)
        return surface

    def __call__(self, coords: Any) -> Floats:
        """The values at an array of positions whose last axis is (y, x); NaN outside the image."""
        array = checks.floats("coords", coords)
        if array.shape[-1:] != (2,):
            raise ValueError(
                f"coords must have (y, x) along its last axis, not shape {array.shape}."
            )
        spline = self._spline
        points = spline.in_pixels(checks.coordinates("coords", array.reshape(-1, 2)))
        return np.where(spline.holds(points), spline.read(points), np.nan).reshape(array.shape[:-1])

    def extrema(self) -> Signal:
        """The isolated peaks and pits inside the image, at their true positions between pixels.

        The attribute ``is_maximum`` tells the two apart.
        """
        spline = self._spline
        points, kinds = spline.extrema[:, :2], spline.extrema[:, 2]
        return spline.as_signal(points, spline.read(points), self._provenance, is_maximum=kinds > 0)

    def with_extrema(self) -> Signal:
        """The pixels as samples, row by row, followed by the extrema."""
        spline = self._spline
        points = np.vstack([np.argwhere(np.ones(spline.image.shape)), spline.extrema[:, :2]])
        values = np.append(spline.image, spline.read(spline.extrema[:, :2]))
        return spline.as_signal(
            points,
            values,
            self._provenance,
            is_extremum=np.arange(len(points)) >= spline.image.size,
        )

    def __repr__(self) -> str:
        rows, columns = self._spline.image.shape
        return f"<Surface of {rows:,} x {columns:,} pixels>"
