"""Exact Euclidean distance transforms, as erosions by a parabola (Beare, 2008)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Bools, Floats
from napari_irregmorph.engine.backends.images.height_passes import along_axis, with_holes
from napari_irregmorph.engine.kernels.images.parabolas import squared_runs
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.operators.named_axes import in_named_space
from napari_irregmorph.engine.running import in_chunks, silently, stage, step, thread_count
from napari_irregmorph.engine.signals.images import as_image, as_native, in_memory
from napari_irregmorph.engine.signals.kinds import Image
from napari_irregmorph.engine.signals.signal import refuse_infinity


@in_named_space
def distance_transform(mask: Image, *, spacing: ArrayLike = 1, signed: bool = False) -> Floats:
    """Measure the distance from each true pixel to the nearest false one.

    Parameters
    ----------
    mask : array
        An array with any number of axes. Zero is false. A NaN pixel is neither true nor false, and
        stays NaN.
    spacing : float or sequence of float, default 1
        The pixel size in data units: one number, or one for each axis. With only two or three
        numbers, each plane or volume of the last axes is measured by itself.
    signed : bool, default False
        Make the distances at true pixels negative, and give each false pixel its distance to the
        nearest true one. The result is then never zero.

    Returns
    -------
    array
        The exact Euclidean distances between pixel centres, in data units, in the shape of
        ``mask``.

    Notes
    -----
    If there is no pixel of the other kind, the distance is infinite. A mask that is all true gives
    inf (signed: -inf), and one that is all false gives 0 (signed: inf).

    References
    ----------
    Beare (2008), "Morphology with parabolic structuring elements".

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> irm.distance_transform([0, 1, 1, 1, 0, 0], signed=True)
    array([ 1., -1., -2., -1.,  1.,  2.])
    """
    image = as_image(mask, "mask", axes=1)
    axes = np.size(spacing) if np.shape(spacing) in ((2,), (3,)) else image.ndim
    steps = checks.each_axis("spacing", spacing, min(axes, image.ndim))
    require_memory(
        image.size * (20 if signed else 12), f"A mask of {image.size:,} pixels", "crop it"
    )
    refuse_infinity("mask", image := in_memory(image))
    if len(steps) == image.ndim:
        return _within(image, steps, signed)
    out, parts = np.empty(image.shape), list(np.ndindex(image.shape[: -len(steps)]))
    with stage(0, 1):
        for number, index in enumerate(parts):
            with step(number, len(parts)):
                out[index] = _within(image[index], steps, signed)
    return out


def _within(image: Array, steps: tuple[float, ...], signed: bool) -> Floats:
    with stage(0, 1):
        with step(0, 1 + signed):
            result = _distances(image if image.dtype == bool else image != 0, steps)
        if signed:
            with step(1, 2):
                outside = (image == 0) | (image != image)
                np.subtract(_distances(outside, steps), with_holes(result, image), out=result)
    return with_holes(result, image)


def _distances(inside: Bools, steps: tuple[float, ...]) -> Floats:
    if inside.all():
        return np.full(inside.shape, np.inf)
    out = np.empty(inside.shape)
    columns, runs = as_native(inside, bool).reshape(len(inside), -1), out.reshape(len(inside), -1)
    width = runs.shape[1]
    with step(0, inside.ndim):
        share = min(max(-(-width // thread_count()), 256), 1 << 14)
        in_chunks(lambda *span: squared_runs(columns, steps[0], runs, *span), width, share)
    for axis in range(1, inside.ndim):
        with step(axis, inside.ndim):
            along_axis(out, axis, steps[axis] ** 2, -1.0, out)
    flat = out.reshape(-1)
    with silently():
        in_chunks(lambda a, b: np.sqrt(flat[a:b], out=flat[a:b]), flat.size, 1 << 19)
    return out
