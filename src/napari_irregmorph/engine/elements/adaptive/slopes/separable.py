"""Gaussian filters along the axes of a plane or a volume."""

import math

import numpy as np

from napari_irregmorph.engine.arrays import Floats, frozen
from napari_irregmorph.engine.kernels.search.nearby import CUTOFF
from napari_irregmorph.engine.kernels.tensors.separable import STRIP, filter_lines
from napari_irregmorph.engine.running import in_chunks, silently

_PIXELS_PER_CHUNK = 1 << 18


def radius_of(sigma: float) -> int:
    """Where a Gaussian is cut off, in pixels."""
    return int(min(CUTOFF * sigma + 0.5, 2**31))


def bell_taps(sigma: float, length: int) -> Floats:
    """The weights from the centre outwards, for an axis of some length. They start at 1."""
    return np.exp(-0.5 * (np.arange(min(radius_of(sigma), length - 1) + 1) / sigma) ** 2)


def filter_along(source: Floats, axis: int, taps: Floats, out: Floats, sign: float = 1.0) -> None:
    """The taps behind the centre are ``sign`` times those ahead. Beyond the ends are zeros."""
    length = source.shape[axis]
    inner = math.prod(source.shape[axis + 1 :])
    lines = frozen(source.reshape(-1, length, inner))
    width = 1 if inner == 1 else STRIP

    def work(start: int, stop: int) -> None:
        line = np.zeros((length + 2 * len(taps)) * width + STRIP)
        filter_lines(lines, taps, sign, line, out.reshape(-1), start, stop)

    with silently():
        strips = len(lines) * -(-inner // STRIP)
        in_chunks(work, strips, _PIXELS_PER_CHUNK // (length * width) + 1)


class AxisFit:
    """Straight lines, fitted with Gaussian weights around each pixel of one axis.

    Inside, that is a Gaussian filter and its derivative. Near the ends, only real pixels count.
    """

    def __init__(self, axis: int, length: int, sigma: float) -> None:
        self._axis = axis
        self._length = length
        self._sigma = sigma
        self._taps = bell_taps(sigma, length)
        radius = len(self._taps) - 1
        self._ends = sorted({*range(radius), *range(length - radius, length)})

    def _around(self, place: int) -> tuple[slice, Floats, Floats]:
        """The pixels in reach, their offsets and their weights."""
        radius = len(self._taps) - 1
        near = slice(max(place - radius, 0), min(place + radius + 1, self._length))
        offsets = np.arange(near.start, near.stop) - place
        return near, offsets.astype(float), self._taps[np.abs(offsets)]

    def smooth(self, image: Floats) -> None:
        """In place."""
        total = 2 * self._taps.sum() - 1
        filter_along(image, self._axis, self._taps / total, image)
        lines = np.moveaxis(image, self._axis, -1)
        for place in self._ends:
            lines[..., place] *= total / self._around(place)[2].sum()

    def differentiate(self, image: Floats, step: float, out: Floats) -> None:
        """The slopes for each unit of distance. They are exactly zero where the image is flat."""
        ahead = np.arange(len(self._taps))
        spread = 2 * self._taps @ ahead**2 or 1.0
        filter_along(image, self._axis, self._taps * ahead / (spread * step), out, -1.0)
        lines = np.moveaxis(image, self._axis, -1)
        for place in self._ends:
            near, offsets, weights = self._around(place)
            offsets = offsets - np.average(offsets, weights=weights)
            taps = weights * offsets / (weights @ offsets**2 * step)
            rises = lines[..., near] - lines[..., place, None]
            np.moveaxis(out, self._axis, -1)[..., place] = np.einsum("...k,k->...", rises, taps)

    def centroids(self) -> Floats:
        """How far to one side the pixels of each fit lie, in sigmas."""
        out = np.zeros(self._length)
        for place in self._ends:
            _, offsets, weights = self._around(place)
            out[place] = np.average(offsets, weights=weights) / self._sigma
        return out
