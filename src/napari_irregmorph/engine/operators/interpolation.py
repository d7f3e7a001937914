"""Reading a signal between its samples."""

from __future__ import annotations

from functools import partial
from typing import Any, cast, overload

import numpy as np
from numpy.typing import ArrayLike

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Spacing
from napari_irregmorph.engine.backends.binding import Binder
from napari_irregmorph.engine.backends.dispatch import run
from napari_irregmorph.engine.backends.points.between_samples import (
    Reader,
    linear,
    nearest,
    of_angles,
)
from napari_irregmorph.engine.backends.targets import Boundary, result_at, target
from napari_irregmorph.engine.operators.named_axes import by_named_axes
from napari_irregmorph.engine.operators.signatures import Lazy
from napari_irregmorph.engine.signals.grid import Grid
from napari_irregmorph.engine.signals.internals import holds_angles, positions_of
from napari_irregmorph.engine.signals.kinds import Image, LazyImage
from napari_irregmorph.engine.signals.positions import Lattice, Positions
from napari_irregmorph.engine.signals.signal import Signal


@overload
def interpolate(
    signal: Lazy,
    at: Grid | None,
    *,
    method: str = ...,
    max_gap: float | None = ...,
    angles: bool | None = ...,
    spacing: Spacing | None = ...,
) -> Lazy: ...
@overload
def interpolate(
    signal: Signal | ArrayLike,
    at: Grid | None,
    *,
    method: str = ...,
    max_gap: float | None = ...,
    angles: bool | None = ...,
    spacing: Spacing | None = ...,
) -> Array: ...
@overload
def interpolate(
    signal: Signal | Image,
    at: ArrayLike | Signal | Positions,
    *,
    method: str = ...,
    max_gap: float | None = ...,
    angles: bool | None = ...,
    spacing: Spacing | None = ...,
) -> Signal: ...
@by_named_axes
def interpolate(
    signal: Signal | Image,
    at: Grid | ArrayLike | Signal | Positions | None,
    *,
    method: str = "linear",
    max_gap: float | None = None,
    angles: bool | None = None,
    spacing: Spacing | None = None,
) -> Signal | Array | LazyImage:
    """Interpolate a signal on a grid or at other positions.

    Missing samples are ignored, and values at a repeated position are averaged.

    Parameters
    ----------
    signal : Signal or array
        The input. In an image (a numpy or Dask array), NaN is a missing pixel, and a stack is
        processed plane by plane.
    at : Grid, (M, 2) array of (y, x), Signal or None
        Where to compute the result. For an image, None fills in its missing pixels. For a signal
        from `Signal.from_image` or from an Image layer, None gives an image with the same pixels.
    method : {"linear", "nearest"}, default "linear"
        ``"linear"`` interpolates within the Delaunay triangles, and gives NaN outside them.
        ``"nearest"`` takes the value of the nearest sample.
    max_gap : float, optional
        Gaps that are wider than this, in data units, stay NaN. For ``"linear"``, a gap is the
        inside of a triangle that has a longer side. For ``"nearest"``, it is any position that is
        more than ``max_gap / 2`` from every sample. By default there is no limit.
    angles : bool, optional
        Whether the values are directions in radians that wrap at pi, such as the ``angle`` of
        `structure_tensor`. By default they are if the signal came from a layer or a file of those.
    spacing : float, (y, x) pair or 2 x 2 array, optional
        For an image: the pixel size in data units, by default 1. For a rotated or sheared image,
        give the matrix that takes (row, column) to (y, x).

    Returns
    -------
    Signal or array
        An image if ``at`` is a `Grid` or None, and otherwise a `Signal`.

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> triangle = irm.Signal([[0, 0], [0, 4], [4, 0]], [0, 4, 8])
    >>> irm.interpolate(triangle, [[1, 1], [9, 9]]).values
    array([ 3., nan])
    """
    place = target("at", at)
    is_scattered = isinstance(signal, Signal) and positions_of(signal).image is None
    if isinstance(place, Boundary) or (place is None and is_scattered):
        raise ValueError(f"at must be a Grid or an (M, 2) array of positions, not {at!r}.")
    read: Reader = (
        linear if checks.one_of("method", method, ("linear", "nearest")) == "linear" else nearest
    )
    if holds_angles(signal) if angles is None else angles:
        read = partial(of_angles, read)
    gap = np.inf if max_gap is None or max_gap == np.inf else checks.positive("max_gap", max_gap)

    def job(data: Any, bind: Binder) -> Any:
        samples = bind.as_signal(data)
        if place is not None:
            return result_at(place, read(samples, place, gap))
        lattice = cast("Lattice", positions_of(samples).image)
        image = lattice.image_of(samples.values).copy()
        if len(holes := np.flatnonzero(np.isnan(image))):
            image.flat[holes] = read(samples, Positions(lattice.pixels.coords_of(holes)), gap)
        return image

    return run(job, signal, place, spacing)
