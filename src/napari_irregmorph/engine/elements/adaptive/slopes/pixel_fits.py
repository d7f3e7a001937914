"""Gaussian gradients of a plane or a volume, with or without missing pixels.

Small gaps are filled first, so that the slopes are those of one smooth function, known everywhere.
Holes that are much wider than the spacing around them stay empty.
"""

import math
from functools import cached_property, partial, reduce
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from napari_irregmorph.engine.arrays import Array, Bools, Floats, Ints
from napari_irregmorph.engine.elements.adaptive.slopes.sample_fits import (
    ONE_SIDED,
)
from napari_irregmorph.engine.elements.adaptive.slopes.separable import (
    AxisFit,
    bell_taps,
    filter_along,
    radius_of,
)
from napari_irregmorph.engine.kernels.lanes import WIDTH
from napari_irregmorph.engine.kernels.search.surroundings import NEIGHBOURS
from napari_irregmorph.engine.kernels.tensors.pixel_fits import (
    LEAST_SIGMA,
    Rings,
    find_reach,
    fit_pixels,
)
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.running import in_chunks, in_steps, stage, step

# The usual sigma is at least this share of a pixel's longest side. Noise then has no direction.
_PER_LONGEST_SIDE = 0.75
# By the number of axes: how far neighbours are looked for, and the sigma over which their distance
# is averaged. Both are in usual sigmas.
_FURTHEST = {2: 12.0, 3: 3.75}
_AVERAGING = {2: 3.0, 3: 1.5}
_WIDEST_GAP = 1.5  # A gap is filled if neighbours enclose it within this many times their reach.
_FILLING = 0.4  # The sigma of the fit that fills a gap, over that distance.
_GROWTH = 0.3  # How the sigma of the gradient grows with the reach of the neighbours.
_MOSTLY_KNOWN = 0.2  # With a smaller share missing, most pixels are far from any missing one.
# A known pixel needs neighbours along these lines, on either side. That finds scan lines.
_LINES = {2: [(0, 1, 0), (0, 0, 1), (0, 1, 1), (0, 1, -1)], 3: [(1, 0, 0), (0, 1, 0), (0, 0, 1)]}
# A gap is enclosed if it has neighbours in each of these directions.
_SIDES = {
    2: [(0, 1, 1), (0, 1, -1), (0, -1, 1), (0, -1, -1)],
    3: [(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)],
}


class PixelFits:
    """The fits for an image, which may be done block by block. Its axes must be at right angles."""

    def __init__(
        self, shape: tuple[int, ...], basis: Floats, detail: float | None, fills_gaps: bool = True
    ) -> None:
        self._fills_gaps = fills_gaps
        self.sides = np.linalg.norm(basis, axis=0)
        self._turn = basis / self.sides
        self._detail = detail
        self._is_spanned = np.array(shape) > 1
        spanned = self.sides[self._is_spanned] if self._is_spanned.any() else self.sides
        mean = math.exp(np.log(spanned).mean())
        self._usual = max(mean, _PER_LONGEST_SIDE * float(spanned.max()))
        self._furthest = self._usual * _FURTHEST[len(shape)]
        self._averaging = self._usual * _AVERAGING[len(shape)]

    def _in_pixels(self, sigma: float) -> Floats:
        return np.maximum(sigma / self.sides, LEAST_SIGMA)

    def _radii(self, sigma: float) -> Ints:
        return np.array([radius_of(one) for one in self._in_pixels(sigma)]) * self._is_spanned

    def reach(self, has_holes: bool) -> Ints:
        """How many pixels away along each axis a value can affect a slope."""
        if not (has_holes and self._fills_gaps):
            return self._radii(self._detail or self._usual)
        return (
            self._radii(self._detail or float(self._sigmas(self._furthest))) + self._filling_reach
        )

    @property
    def _filling_reach(self) -> Ints:
        averaged = self._ring_margins + self._radii(self._averaging)
        return np.maximum(averaged, self._radii(_FILLING * self._furthest))

    def slopes(self, image: Floats) -> Floats:
        """An image for the slope along each axis, and last for its weight in an average.

        In a hole, that weight is zero.
        """
        is_missing = np.isnan(image)
        missing = np.count_nonzero(is_missing)
        out = np.zeros((image.ndim + 1, *image.shape))
        if not missing:
            self._fit_whole(image, out)
        elif missing < image.size:
            self._fit_with_holes(np.where(is_missing, 0.0, image), is_missing, out)
        if not np.array_equal(self._turn, np.eye(image.ndim)):
            out[:-1] = np.tensordot(self._turn, out[:-1], 1)
        return out

    def _fit_whole(self, image: Floats, out: Floats) -> None:
        sigmas = self._in_pixels(self._detail or self._usual)
        fits = [AxisFit(axis, image.shape[axis], sigmas[axis]) for axis in range(image.ndim)]
        for axis, own in enumerate(fits):
            with step(axis, len(fits)):
                own.differentiate(image, self.sides[axis], out[axis])
                for other in fits[:axis] + fits[axis + 1 :]:
                    other.smooth(out[axis])
        *first, last = (np.exp(-ONE_SIDED * fit.centroids() ** 2) for fit in fits)
        np.multiply.outer(reduce(np.multiply.outer, first), last, out=out[-1])

    def _fit_with_holes(self, image: Floats, is_missing: Bools, out: Floats) -> None:
        """``image`` has zeros where pixels are missing. Its small gaps are filled in place."""
        is_known = ~is_missing
        reach = np.zeros(())
        if self._fills_gaps:
            with stage(0, 0.2):
                reach = self._averaged_reach(is_known)
            with stage(0.2, 0.5):
                is_known = self._fill_gaps(image, is_known, reach)
        sigmas = np.where(is_known, self._detail or self._sigmas(reach), 0.0)
        if is_missing.mean() < _MOSTLY_KNOWN:
            with stage(0.5, 0.7):
                self._fit_whole(image, out)
            out[-1] *= is_known
            sigmas *= self._are_near(is_missing) | (sigmas != (self._detail or self._usual))
        with stage(0.7, 1):
            self._fit_some(is_known, image, sigmas, out)
        offsets = out[-1]
        np.exp(-ONE_SIDED * offsets, out=offsets, where=sigmas > 0)

    def _sigmas(self, reach: Floats | float) -> Floats:
        excess = np.square(reach) - self._full_reach**2
        return np.sqrt(self._usual**2 + _GROWTH**2 * np.maximum(excess, 0))

    def _are_near(self, is_marked: Bools) -> Bools:
        """Which pixels have a marked one in reach of their fit."""
        counts = is_marked.astype(float)
        for axis, radius in enumerate(np.minimum(self.reach(has_holes=False), counts.shape)):
            filter_along(counts, axis, np.ones(radius + 1), counts)
        return counts > 0

    def _averaged_reach(self, is_known: Bools) -> Floats:
        """The mean reach of the neighbours of the known pixels around each pixel."""
        excess = self._reach(is_known, of_known=True)
        # Pixels that find too few, as at the tip of a mask, are few or too sparse to be of use.
        np.clip(excess, self._full_reach, self._furthest, out=excess)
        excess -= self._full_reach
        weights = is_known.astype(float)
        for axis, sigma in enumerate(self._in_pixels(self._averaging)):
            for image in (excess, weights):
                filter_along(image, axis, bell_taps(sigma, image.shape[axis]), image)
        excess /= np.maximum(weights, 1e-300)
        return excess + self._full_reach

    def _fill_gaps(self, image: Floats, is_known: Bools, reach: Floats) -> Bools:
        """Returns which pixels have a value now."""
        enclosed = self._reach(is_known, of_known=False)
        enclosed[enclosed > _WIDEST_GAP * reach] = 0
        enclosed *= _FILLING
        if enclosed.any():
            self._fit_some(is_known, image, enclosed, image[None])
        return is_known | (enclosed > 0)

    @cached_property
    def _ring_margins(self) -> Ints:
        return (self._furthest / self.sides).astype(int) * self._is_spanned

    @cached_property
    def _full_reach(self) -> float:
        reach = self._reach(np.ones(self._is_spanned + 1, bool), of_known=True)
        return min(float(reach.flat[0]), self._furthest)

    def _reach(self, is_known: Bools, *, of_known: bool) -> Floats:
        margins = _in_space(self._ring_margins, 0)
        volume = is_known.reshape(_in_space(is_known.shape, 1))
        # For known pixels, a mirror image beyond the border keeps the spacing there as inside.
        known = _padded(volume, margins, "reflect" if of_known else "constant").astype(float)
        rings = self._rings(known.shape, of_known)
        reach = np.empty(volume.shape)
        in_chunks(
            lambda *span: find_reach(known, margins, rings, of_known, reach, *span),
            volume.size // volume.shape[2],
            2**16 // volume.shape[2] + 1,
        )
        return reach.reshape(is_known.shape)

    def _rings(self, shape: tuple[int, ...], of_known: bool) -> Rings:
        margins = np.array(_in_space(self._ring_margins, 0))
        steps = np.argwhere(np.ones(2 * margins + 1)) - margins
        offsets = steps * _in_space(self.sides, 1.0)
        lengths = np.linalg.norm(offsets, axis=1)
        order = np.argsort(lengths, kind="stable")[1:]
        order = order[lengths[order] <= self._furthest]
        axes = np.array((_LINES if of_known else _SIDES)[len(self.sides)], float)
        cosines = offsets[order] @ axes.T / np.outer(lengths[order], np.linalg.norm(axes, axis=1))
        if of_known:
            is_inside = cosines**2 > 0.5 - 1e-9
        else:  # Each offset belongs to the nearest direction, or to several that are as near.
            is_inside = cosines > cosines.max(axis=1, keepdims=True) - 1e-9
        cones = is_inside @ (1 << WIDTH * np.arange(len(axes)))
        flat = steps[order] @ (shape[1] * shape[2], shape[2], 1)
        count = NEIGHBOURS if of_known else len(self.sides) + 1
        return Rings(flat, lengths[order], cones, int(np.bitwise_or.reduce(cones)), count)

    def _fit_some(self, is_known: Bools, image: Floats, sigmas: Floats, out: Floats) -> None:
        shape = _in_space(image.shape, 1)
        margins = _in_space(np.minimum(self._radii(sigmas.max()), np.array(image.shape) - 1), 0)
        size = math.prod(side + 2.0 * margin for side, margin in zip(shape, margins, strict=True))
        require_memory(24 * size, "The gradient of this image", "use a smaller detail")
        known, values, widths = (
            _padded(a.reshape(shape), margins) for a in (is_known, image, sigmas)
        )
        images = known.astype(float), values, widths
        sides = _in_space(self.sides, 1.0)
        volumes = out.reshape(len(out), *shape)

        def work(start: int, stop: int) -> None:
            tables = np.empty((3, max(margins) + 1, WIDTH))
            in_steps(partial(fit_pixels, images, margins, sides, tables, volumes), start, stop)

        in_chunks(work, shape[0] * shape[1], 2**17 // shape[2] + 1)


def _in_space(each_axis: ArrayLike, for_z: float) -> tuple:
    """Three numbers, as the kernels take them."""
    return (for_z, *np.asarray(each_axis).tolist())[-3:]


def _padded(
    volume: Array, margins: tuple[int, ...], mode: Literal["constant", "reflect"] = "constant"
) -> Array:
    z, y, x = margins
    return np.pad(volume, ((z, z), (y, y), (x, x + WIDTH)), mode)
