"""The local structure tensor."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Floats, Spacing, frozen, is_lazy
from napari_irregmorph.engine.elements.adaptive.averaging import PixelTensors, measures_at_samples
from napari_irregmorph.engine.elements.adaptive.eigensystems import MEASURE_AXES
from napari_irregmorph.engine.elements.adaptive.pilots import (
    Gradient,
    Pixels,
    checked_pilot,
    pixels_for,
)
from napari_irregmorph.engine.running import stage
from napari_irregmorph.engine.signals.blocks import in_blocks
from napari_irregmorph.engine.signals.images import shaped_like
from napari_irregmorph.engine.signals.kinds import Image
from napari_irregmorph.engine.signals.signal import Signal


@dataclass(frozen=True, eq=False)
class StructureTensor:
    """The structure tensor at each sample or pixel, as `structure_tensor` returns it.

    Each array has the shape of the values, and then any further axes that are named here.

    Attributes
    ----------
    eigenvalues : (..., 2) or (..., 3) array
        ``l1 >= l2``, and in 3-D also ``l3``, in units of squared slope.
    angle : array
        The direction along the edges, in which the signal changes least. It is in radians from +x
        towards +y, between 0 and pi. In 3-D it is that direction as seen along z. With the Gaussian
        gradient it is NaN where there is no direction, as in flat areas and in sheets. With the
        others it then means nothing.
    coherence : array
        ``(l1 - l2) / (l1 + l2)``, or the same with ``l3`` in 3-D. It is 1 on a straight edge, and 0
        where no direction dominates.
    directions : (..., 3, 3) array or None
        In 3-D: a unit vector in (z, y, x) for each eigenvalue, as a row. The last runs along a
        filament, and the first across a sheet. Their signs mean nothing.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> y, x = np.mgrid[:9, :9]
    >>> irm.structure_tensor(3.0 * x, scale=2).eigenvalues[4, 4].round(3)
    array([9., 0.])
    """

    eigenvalues: Floats
    angle: Floats
    coherence: Floats
    directions: Floats | None = None

    @property
    def linearity(self) -> Floats | None:
        """In 3-D, ``(l2 - l3) / l1``: 1 in a round filament, and 0 in a sheet or where flat."""
        return self._share_between(1, 2)

    @property
    def planarity(self) -> Floats | None:
        """In 3-D, ``(l1 - l2) / l1``: 1 in a sheet, and 0 in a round filament or where flat."""
        return self._share_between(0, 1)

    def _share_between(self, larger: int, smaller: int) -> Floats | None:
        if self.directions is None:
            return None
        values = self.eigenvalues
        return (values[..., larger] - values[..., smaller]) / np.maximum(values[..., 0], 1e-300)


def structure_tensor(
    f: Signal | Image,
    *,
    scale: float,
    method: str = "morphological",
    detail: float | None = None,
    spacing: Spacing | None = None,
) -> StructureTensor:
    """Measure the direction and strength of the edges around each sample.

    Parameters
    ----------
    f : Signal or array
        The samples, the image or the volume. A missing sample gets the tensor of its surroundings.
    scale : float
        The distance at which an edge has half of its full weight, in data units.
    method : {"morphological", "gaussian", "two_pairs", "least_squares"}, default "morphological"
        How the gradients are estimated. ``"gaussian"`` is the most accurate and the fastest, and a
        volume always uses it. For samples in 3-D, all the others fit a plane to the nearest few.
        See `gradient_vectors`.
    detail : float, optional
        For ``"gaussian"``: the sigma of the gradient, in data units. By default it follows the
        local spacing, and is one pixel on a full image. A larger one ignores more noise.
    spacing : float, (y, x) pair, 2 x 2 array or (z, y, x), optional
        For an image: the pixel size in data units, by default 1. For a rotated or sheared image,
        give the matrix that takes (row, column) to (y, x). Three numbers make it a volume.

    Returns
    -------
    StructureTensor
        Its ``eigenvalues`` give the strength of the edges, ``angle`` their direction in radians,
        and ``coherence`` (0 to 1) how well they are aligned, for each sample or pixel. In 3-D it
        also has ``directions``, ``linearity`` and ``planarity``. With the Gaussian gradient, a Dask
        array gives Dask arrays.

    Notes
    -----
    The tensor is the Gaussian-weighted mean of the outer product of each gradient with itself, with
    ``sigma = scale / sqrt(2 ln 2)``. Gaussian gradients also count by the area of their samples,
    and count less at a border or beside a hole, where they have data on one side only.

    References
    ----------
    Landström and Thurley (2013), "Adaptive morphology using tensor-based elliptical structuring
    elements".

    Asplund, Luengo Hendriks, Thurley and Strand (2020), "Adaptive Mathematical Morphology on
    Irregularly Sampled Signals in Two Dimensions".

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> y, x = np.mgrid[:9, :9]
    >>> tensor = irm.structure_tensor(3.0 * x, scale=2)  # The contour lines run along y.
    >>> round(np.degrees(tensor.angle[4, 4])), round(tensor.coherence[4, 4])
    (90, 1)
    """
    pilot, gradient = checked_pilot("f", f, spacing, method, detail)
    with stage(0, 1):
        return tensor_of(pilot, sigma_of(scale), gradient)


def sigma_of(scale: float) -> float:
    return checks.positive("scale", scale) / math.sqrt(2 * math.log(2))


def tensor_of(pilot: Signal | Pixels, sigma: float, gradient: Gradient) -> StructureTensor:
    if (pixels := pixels_for(pilot, gradient)) is not None:
        work = PixelTensors(pixels, sigma, gradient)
        images = in_blocks(work, pixels.image, work.overlaps, MEASURE_AXES[pixels.image.ndim])
        measures = [pixels.like_input(image) for image in images]
    else:
        assert isinstance(pilot, Signal)
        measures = measures_at_samples(pilot, sigma, gradient)
    if isinstance(pilot, Signal):
        measures = [shaped_like(measure, pilot) for measure in measures]
    return StructureTensor(*(one if is_lazy(one) else frozen(one) for one in measures))
