"""Gradients of samples, images and volumes."""

from __future__ import annotations

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Floats, Spacing
from napari_irregmorph.engine.elements.adaptive.pilots import (
    GAUSSIAN,
    METHODS,
    Gradient,
    Pixels,
    as_pixels,
    checked_pilot,
    pixels_for,
)
from napari_irregmorph.engine.elements.adaptive.slopes.along_links import slopes_along_links
from napari_irregmorph.engine.elements.adaptive.slopes.half_ellipses import slopes_of_nearest
from napari_irregmorph.engine.elements.adaptive.slopes.pixel_fits import PixelFits
from napari_irregmorph.engine.elements.adaptive.slopes.sample_fits import fitted_slopes
from napari_irregmorph.engine.running import stage
from napari_irregmorph.engine.signals.blocks import Block, in_blocks
from napari_irregmorph.engine.signals.images import shaped_like
from napari_irregmorph.engine.signals.internals import present, scattered_back
from napari_irregmorph.engine.signals.kinds import Image
from napari_irregmorph.engine.signals.signal import Signal


def gradient_vectors(
    f: Signal | Image,
    *,
    method: str = "morphological",
    detail: float | None = None,
    spacing: Spacing | None = None,
) -> Floats:
    """Estimate the slope at each sample, as the vector (d/dy, d/dx).

    Parameters
    ----------
    f : Signal or array
        The samples, the image or the volume. NaN is a missing sample.
    method : {"morphological", "gaussian", "two_pairs", "least_squares"}, default "morphological"
        ``"gaussian"`` fits a plane with Gaussian weights, in which each sample counts by its area.
        On a full image, that is the derivative of a Gaussian. It is the least disturbed by noise,
        and has no bias by direction. A volume always uses it, and samples in 3-D need it.
        ``"morphological"`` uses four rotated pairs of half-ellipses, and fits the slope to the
        differences between their dilations and between their erosions. ``"two_pairs"`` is the
        simpler form, with only dilations along y and x. ``"least_squares"`` fits a plane to the
        nearest few samples.
    detail : float, optional
        For ``"gaussian"``: the sigma of the weights, in data units. By default it follows the local
        spacing, and is one pixel on a full image. It is raised where it would hold too few samples.
    spacing : float, (y, x) pair, 2 x 2 array or (z, y, x), optional
        For an image: the pixel size in data units, by default 1. For a rotated or sheared image,
        give the matrix that takes (row, column) to (y, x). Three numbers make it a volume.

    Returns
    -------
    array
        The slopes, in units of value per data unit. They are NaN at missing samples. The shape is
        that of the values, with one more axis for (d/dy, d/dx) or (d/dz, d/dy, d/dx). With the
        Gaussian gradient, a Dask array gives a Dask array.

    Notes
    -----
    The result is exact on a plane. If all samples lie along one line, the slope across that line is
    set to zero, with a warning.

    References
    ----------
    Asplund, Luengo Hendriks, Thurley and Strand (2020), "Adaptive Mathematical Morphology on
    Irregularly Sampled Signals in Two Dimensions", section 5.4.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> y, x = np.random.default_rng(0).uniform(0, 9, (2, 80))
    >>> irm.gradient_vectors(irm.Signal.from_xyz(x, y, 2 * y - x))[0]
    array([ 2., -1.])
    """
    pilot, gradient = checked_pilot("f", f, spacing, method, detail)
    with stage(0, 1):
        if (pixels := pixels_for(pilot, gradient)) is not None:
            slopes = pixels.like_input(_of_pixels(pixels, gradient))
        else:
            assert isinstance(pilot, Signal)
            if gradient.method != GAUSSIAN:
                advice = "Use method='gaussian', or read them with ndim=2 to use z as a height."
                checks.require_plane(f"method={method!r}", pilot.ndim, advice)
            slopes = slopes_of(pilot, gradient, 0.0, np.inf)[0][:, : pilot.ndim].copy()
    return shaped_like(slopes, pilot) if isinstance(pilot, Signal) else slopes


def _of_pixels(pixels: Pixels, gradient: Gradient) -> Floats:
    fits = PixelFits(pixels.image.shape, pixels.basis, gradient.detail)

    def work(values: Array, block: Block) -> list[Floats]:
        image = as_pixels(values)
        slopes = np.stack([one[block.inner] for one in fits.slopes(image)[:-1]], axis=-1)
        slopes[np.isnan(image[block.inner])] = np.nan
        return [slopes]

    overlaps = fits.reach(pixels.may_have_holes).tolist()
    return in_blocks(work, pixels.image, overlaps, [(pixels.image.ndim,)])[0]


def slopes_of(
    signal: Signal, gradient: Gradient, blur: float, largest_area: float
) -> tuple[Floats, Floats]:
    """The slopes of scattered samples, and their weights in an average; none if all are equal.

    ``blur`` is the sigma, in local spacings, of a blur before the estimates from the nearest few.
    Further columns of the slopes are those of `fitted_slopes`.
    """
    weights = np.empty(0)
    if signal.ndim == 3 and gradient.method != GAUSSIAN:
        return slopes_along_links(signal), weights
    samples = present(signal)
    if not len(samples):
        return np.full((len(signal), signal.ndim), np.nan), weights
    if gradient.method == GAUSSIAN:
        slopes, weights = fitted_slopes(samples, gradient.detail, largest_area)
    else:
        slopes = slopes_of_nearest(samples, METHODS[gradient.method], blur)
    if samples is signal:
        return slopes, weights
    known = np.flatnonzero(~np.isnan(signal.values))
    slopes = scattered_back(slopes, known, len(signal))
    return slopes, scattered_back(weights, known, len(signal)) if len(weights) else weights
