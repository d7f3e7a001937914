"""Averaging the products of slopes into structure tensors, for samples and for pixels."""

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats, Ints
from napari_irregmorph.engine.elements.adaptive.clumps import declumped
from napari_irregmorph.engine.elements.adaptive.eigensystems import measures_of, pairs_of
from napari_irregmorph.engine.elements.adaptive.gradients import slopes_of
from napari_irregmorph.engine.elements.adaptive.pilots import GAUSSIAN, Gradient, Pixels, as_pixels
from napari_irregmorph.engine.elements.adaptive.resampling import Resampled, resampled
from napari_irregmorph.engine.elements.adaptive.slopes.pixel_fits import PixelFits
from napari_irregmorph.engine.elements.adaptive.slopes.separable import (
    bell_taps,
    filter_along,
    radius_of,
)
from napari_irregmorph.engine.elements.adaptive.smoothing import Sources, sources_of, sums_at
from napari_irregmorph.engine.kernels.tensors.deposits import LOADS, fill_products
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.running import in_chunks, silently, stage, step
from napari_irregmorph.engine.signals.blocks import Block, in_blocks
from napari_irregmorph.engine.signals.internals import positions_of
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.signal import Signal

_BLUR = 0.3  # In sample spacings.
_CHUNK = 1 << 15
_SMALL_BLOCK = 1 << 19  # Pixels. It keeps the memory for each sample small.
_BYTES_PER_SAMPLE = {2: 180, 3: 400}


def measures_at_samples(signal: Signal, sigma: float, gradient: Gradient) -> list[Floats]:
    require_memory(
        _BYTES_PER_SAMPLE[signal.ndim] * len(signal),
        f"The structure tensor of {len(signal):,} samples",
        "thin or crop the signal",
    )
    if gradient.method != GAUSSIAN:
        return _from_own_slopes(signal, sigma, gradient)
    if gradient.detail is None and (found := declumped(signal, sigma)):
        means, cells = found
        return [measure[cells] for measure in measures_at_samples(means, sigma, gradient)]
    with stage(0, 0.6):
        image = resampled(signal, sigma, gradient.detail)
    if image is None:
        return _from_own_slopes(signal, sigma, gradient)
    with stage(0.6, 1):
        return _from_image(positions_of(signal), image, sigma)


def _from_image(positions: Positions, resampling: Resampled, sigma: float) -> list[Floats]:
    pixels = Pixels(resampling.image, resampling.pitch * np.eye(2))
    tensors = PixelTensors(pixels, sigma, Gradient(GAUSSIAN, resampling.detail), fills_gaps=False)
    with stage(0, 0.8):
        sums = in_blocks(tensors.sums, pixels.image, tensors.overlaps, [()] * 4, size=_SMALL_BLOCK)
    y, x = positions.sorted_axes
    with stage(0.8, 1):
        return measures_of(
            lambda rows: resampling.read(sums, y[rows], x[rows]), len(y), 2, positions.order
        )


def _from_own_slopes(signal: Signal, sigma: float, gradient: Gradient) -> list[Floats]:
    positions = positions_of(signal)
    with stage(0, 0.5):
        # However far away its neighbours are, a sample stands for no more than the whole window.
        slopes, weights = slopes_of(signal, gradient, _BLUR, 2 * np.pi * sigma**2)
    with stage(0.5, 0.6):
        triples = pairs_of(signal.ndim).reshape(-1, 3, 2)
        loads = [_products(positions, slopes, weights, pairs) for pairs in triples]
        if slopes.shape[1] > signal.ndim:
            _add_blind_directions(loads, slopes, positions.order)
        del slopes, weights
        sources: list[list[Sources]] = []
        while loads:  # Each array is let go as soon as it has been used.
            sources.append(sources_of(positions, loads.pop(0), sigma))
    entries: list[Floats] = []
    with stage(0.6, 0.9):
        for number in range(len(triples)):
            with step(number, len(triples)):
                *sums, total = sums_at(positions, sources.pop(0))
            entries += sums
    with stage(0.9, 1):
        return measures_of(
            lambda rows: [one[rows] for one in (*entries, total)],
            len(signal),
            signal.ndim,
            positions.order,
            is_gaussian=gradient.method == GAUSSIAN,
        )


def _products(positions: Positions, slopes: Floats, weights: Floats, pairs: Ints) -> Floats:
    order = positions.any_index.groups.slot
    loads = np.empty((len(positions), LOADS))
    with silently():
        in_chunks(
            lambda *span: fill_products(slopes, weights, order, pairs, loads, *span),
            len(loads),
            4 * _CHUNK,
        )
    return loads


def _add_blind_directions(loads: list[Floats], slopes: Floats, order: Ints) -> None:
    """Count a direction in which there are no samples as one of full change.

    Otherwise the signal would seem to change least along the normal of a scanned surface.
    """
    squared = np.square(slopes[:, :3]).sum(axis=1)
    for entry, blind in enumerate(slopes[:, 3:].T):
        own = loads[entry // 3]
        own[:, entry % 3] += own[:, -1] * np.nan_to_num(squared * blind)[order]


class PixelTensors:
    """The tensors of a plane or a volume, block by block."""

    def __init__(
        self, pixels: Pixels, sigma: float, gradient: Gradient, fills_gaps: bool = True
    ) -> None:
        self._fits = PixelFits(pixels.image.shape, pixels.basis, gradient.detail, fills_gaps)
        self._sigmas = sigma / self._fits.sides
        self.overlaps = self._overlaps(pixels.may_have_holes)

    def _overlaps(self, has_holes: bool) -> list[int]:
        return (self._fits.reach(has_holes) + list(map(radius_of, self._sigmas))).tolist()

    def __call__(self, pixels: Array, block: Block) -> list[Floats]:
        """The measures of the inner part of a block."""
        with stage(0, 0.7):
            images = self.sums(pixels, block)
        with stage(0.7, 1):
            measures = measures_of(
                lambda rows: [one.reshape(-1)[rows] for one in images], images[0].size, pixels.ndim
            )
        return [one.reshape(images[0].shape + one.shape[1:]) for one in measures]

    def sums(self, pixels: Array, block: Block) -> list[Floats]:
        """There, the weighted sum of each entry, and last that of the weights."""
        image = as_pixels(pixels)
        inner = block.inner
        if block.outer != inner and not np.isnan(image.max()):
            needed, inner = Block.around(inner, self._overlaps(has_holes=False), image.shape)
            image = np.ascontiguousarray(image[needed])
        with stage(0, 0.5):
            images = self._products(self._fits.slopes(image))
        with stage(0.5, 1):
            for number in range(len(images)):
                with step(number, len(images)):
                    images[number] = self._summed(images[number], inner)
        return images

    def _products(self, fits: Floats) -> list[Floats]:
        """The weighted products of the slopes, and last the weights. They reuse ``fits``."""
        *slopes, weights = fits.reshape(len(fits), -1)
        pairs = pairs_of(len(slopes))
        products = [*slopes, *np.empty((len(pairs) - len(slopes), len(weights)))]

        def work(start: int, stop: int) -> None:
            own = [slope[start:stop].copy() for slope in slopes]
            weighted = [slope * weights[start:stop] for slope in own]
            for product, (a, b) in zip(products, pairs, strict=True):
                np.multiply(weighted[a], own[b], out=product[start:stop])

        with silently():
            in_chunks(work, len(weights), _CHUNK)
        return [one.reshape(fits.shape[1:]) for one in (*products, weights)]

    def _summed(self, image: Floats, inner: tuple[slice, ...]) -> Floats:
        for axis, sigma in enumerate(self._sigmas):
            filter_along(image, axis, bell_taps(sigma, image.shape[axis]), image)
            image = np.ascontiguousarray(image[(slice(None),) * axis + (inner[axis],)])
        return image
