"""The bicubic spline behind a `Surface`."""

from functools import cached_property

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.kernels.splines.bicubic import (
    MOST_PER_CELL,
    find_extrema,
    read_spline,
)
from napari_irregmorph.engine.running import in_chunks, silently
from napari_irregmorph.engine.signals.extremes import usual_range
from napari_irregmorph.engine.signals.positions import PixelPositions, Positions, pixel_coords
from napari_irregmorph.engine.signals.provenance import Provenance
from napari_irregmorph.engine.signals.signal import Signal, signal_on

# As a fraction of the usual range: ripples with less curvature are only the spline's ringing.
_FAINT = 1e-7


class ImageSpline:
    """An image's spline. ``points`` are (row, column), and ``coords`` are (y, x) in data units."""

    def __init__(self, image: Floats, pixels: PixelPositions) -> None:
        self.image, self.pixels, self.usual = image, pixels, usual_range(image)
        self.coefficients = np.ascontiguousarray(_fitted(_fitted(image.T).T))

    def corners(self, provenance: Provenance) -> Signal:
        corners = np.argwhere(np.ones((2, 2))) * (np.array(self.image.shape) - 1.0)
        return self.as_signal(corners, self.read(corners), provenance)

    def as_signal(
        self,
        points: Floats,
        values: Floats,
        provenance: Provenance | None = None,
        **attributes: Array,
    ) -> Signal:
        basis = self.pixels.basis
        coords = pixel_coords(points[:, 0], points[:, 1], basis, self.pixels.origin)
        return signal_on(Positions(coords, basis), values, attributes, provenance)

    def in_pixels(self, coords: Floats) -> Floats:
        points = (coords - self.pixels.origin) @ np.linalg.inv(self.pixels.basis).T
        # Rounding must not push a position on the image's edge out of it.
        slack = 1e-9 + 8 * np.spacing(np.abs(self.pixels.origin).max()) / self.pixels.spacing
        clipped = np.clip(points, 0, np.array(self.image.shape) - 1)
        return np.where(np.abs(points - clipped) <= slack, clipped, points)

    def holds(self, points: Floats) -> Array:
        return ((points >= 0) & (points <= np.array(self.image.shape) - 1)).all(axis=1)

    def read(self, points: Floats) -> Floats:
        out, inside = np.empty(len(points)), np.clip(points, 0, np.array(self.image.shape) - 1.0)
        read_spline(self.coefficients, np.ascontiguousarray(inside), out)
        return out

    @cached_property
    def extrema(self) -> Floats:
        """Rows of (row, column, 1 for a peak or -1 for a pit)."""
        (rows, columns), faint = self.image.shape, _FAINT * self.usual.width
        faint += 1e-14 * self.usual.magnitude

        def work(start: int, stop: int) -> Floats:
            out = np.empty(((stop - start) * columns * MOST_PER_CELL, 3))
            return out[: find_extrema(self.coefficients, faint, out, start, stop)].copy()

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
