"""Reading a signal between its samples."""

from typing import Any

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.backends.binding import Binder
from napari_irregmorph.engine.backends.dispatch import run
from napari_irregmorph.engine.backends.points.between_samples import linear, nearest
from napari_irregmorph.engine.backends.targets import Boundary, result_at, target
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.signal import Signal


def interpolate(
    signal: Any,
    at: Any,
    *,
    method: str = "linear",
    max_gap: float | None = None,
    spacing: Any = None,
) -> Any:
    """Read a signal on a grid or at other positions.

    Missing samples are left out, and values at a repeated position are averaged.

    Parameters
    ----------
    signal
        A `Signal`, or an image in which NaN is a missing pixel.
    at
        A `Grid`, for an image, or an (M, 2) array of (y, x), for a `Signal`. For an image,
        None fills its holes.
    method
        ``"linear"`` over the Delaunay triangles, with NaN outside them, or ``"nearest"``.
    max_gap
        Gaps wider than this, in data units, stay NaN: the inside of each triangle with a
        longer side or, for ``"nearest"``, whatever is over half of it from every sample.
    spacing
        An image's pixel size, as for the operators.

    Examples
    --------
    >>> interpolate(Signal([[0, 0], [0, 4], [4, 0]], [0, 4, 8]), [[1, 1], [9, 9]]).values
    array([ 3., nan])
    """
    place = target("at", at)
    if isinstance(place, Boundary) or (place is None and isinstance(signal, Signal)):
        raise ValueError(f"at must be a Grid or an (M, 2) array of positions, not {at!r}.")
    read = linear if checks.one_of("method", method, ("linear", "nearest")) == "linear" else nearest
    gap = np.inf if max_gap is None or max_gap == np.inf else checks.positive("max_gap", max_gap)

    def job(data: Any, bind: Binder) -> Any:
        samples = bind.as_signal(data)
        if place is not None:
            return result_at(place, read(samples, place, gap))
        values, holes = samples.values.copy(), np.isnan(samples.values)
        values[holes] = read(samples, Positions(samples.coords[holes]), gap)
        return values.reshape(data.shape)

    return run(job, signal, place, spacing)
