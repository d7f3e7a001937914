"""An image as the continuous signal that it was sampled from."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Floats, frozen
from napari_irregmorph.engine.kernels.splines import MOST_PER_CELL, find_extrema, read_spline
from napari_irregmorph.engine.running import in_chunks, silently
from napari_irregmorph.engine.signals.extremes import UsualRange, usual_range, warn_of_ringing
from napari_irregmorph.engine.signals.grid import require_room
from napari_irregmorph.engine.signals.positions import (
    PixelPositions,
    Positions,
    pixel_basis,
    pixel_coords,
)
from napari_irregmorph.engine.signals.signal import Provenance, Signal, checked_values, signal_on

# Of the values' usual range: ripples that bend less than this are the spline's ringing, dying away.
_FAINT = 1e-7


class Surface:
    """The cubic spline through an image's pixels, between their outermost centres. Immutable.

    Make one with `from_image`. Operators take flat elements, and return an image on its pixels,
    or the result at ``at``.
    """

    _image: Floats
    _pixels: PixelPositions
    _coefficients: Floats
    _usual: UsualRange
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
        surface._image, surface._usual = pixels, usual_range(pixels)
        warn_of_ringing("image", surface._usual, pixels)
        surface._pixels = PixelPositions((shape[0], shape[1]), pixel_basis(spacing), corner)
        surface._coefficients = np.ascontiguousarray(_fitted(_fitted(pixels.T).T))
        return surface

    def __call__(self, coords: Any) -> Floats:
        """The values at an array of positions whose last axis is (y, x); NaN outside the image."""
        array = checks.floats("coords", coords)
        if array.shape[-1:] != (2,):
            raise ValueError(
                f"coords must have (y, x) along its last axis, not shape {array.shape}."
            )
        points = self._in_pixels(checks.coordinates("coords", array.reshape(-1, 2)))
        return np.where(self._holds(points), self._read(points), np.nan).reshape(array.shape[:-1])

    def extrema(self) -> Signal:
        """The isolated peaks and pits inside the image, at their true positions between pixels.

        The attribute ``is_maximum`` tells the two apart.
        """
        points, kinds = self._extrema[:, :2], self._extrema[:, 2]
        return self._as_signal(points, self._read(points), is_maximum=kinds > 0)

    def with_extrema(self) -> Signal:
        """The pixels as samples, row by row, followed by the extrema."""
        points = np.vstack([np.argwhere(np.ones(self._image.shape)), self._extrema[:, :2]])
        values = np.append(self._image, self._read(self._extrema[:, :2]))
        return self._as_signal(
            points, values, is_extremum=np.arange(len(points)) >= self._image.size
        )

    def __repr__(self) -> str:
        return f"<Surface of {self._image.shape[0]:,} x {self._image.shape[1]:,} pixels>"

    @property
    def _corners(self) -> Signal:
        corners = np.argwhere(np.ones((2, 2))) * (np.array(self._image.shape) - 1.0)
        return self._as_signal(corners, self._read(corners))

    def _as_signal(self, points: Floats, values: Floats, **attributes: Array) -> Signal:
        basis = self._pixels.basis
        coords = pixel_coords(points[:, 0], points[:, 1], basis, self._pixels.origin)
        return signal_on(Positions(coords, basis), values, attributes, self._provenance)

    def _in_pixels(self, coords: Floats) -> Floats:
        points = (coords - self._pixels.origin) @ np.linalg.inv(self._pixels.basis).T
        # Rounding must not push a position on the image's edge out of it.
        slack = 1e-9 + 8 * np.spacing(np.abs(self._pixels.origin).max()) / self._pixels.spacing
        clipped = np.clip(points, 0, np.array(self._image.shape) - 1)
        return np.where(np.abs(points - clipped) <= slack, clipped, points)

    def _holds(self, points: Floats) -> Array:
        return ((points >= 0) & (points <= np.array(self._image.shape) - 1)).all(axis=1)

    def _read(self, points: Floats) -> Floats:
        out, inside = np.empty(len(points)), np.clip(points, 0, np.array(self._image.shape) - 1.0)
        read_spline(self._coefficients, np.ascontiguousarray(inside), out)
        return out

    @cached_property
    def _extrema(self) -> Floats:
        """Rows of (row, column, 1 for a peak or -1 for a pit)."""
        (rows, columns), faint = self._image.shape, _FAINT * self._usual.width
        faint += 1e-14 * self._usual.magnitude

        def work(start: int, stop: int) -> Floats:
            out = np.empty(((stop - start) * columns * MOST_PER_CELL, 3))
            return out[: find_extrema(self._coefficients, faint, out, start, stop)].copy()

        with silently():
            found = np.concatenate(in_chunks(work, rows - 1, (1 << 14) // columns + 1))
        return found[(found[:, :2] > 1e-6).all(axis=1)]


def _fitted(values: Floats) -> Floats:
    """The B-spline coefficients, along the first axis, of the not-a-knot spline."""
    from scipy.interpolate import CubicSpline

    x = np.arange(len(values))
    inner = values - CubicSpline(x, values)(x, 2) / 6
    before, after = (
        6 * values[end] - 4 * inner[end] - inner[near] for end, near in ((0, 1), (-1, -2))
    )
    return np.vstack([before, inner, after])
