"""Morphological sharpening (Schavemaker et al., as given by Beare, 2008)."""

from typing import Any

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.engine.backends.binding import Binder
from napari_irregmorph.engine.backends.dispatch import run
from napari_irregmorph.engine.backends.protocol import DILATION, EROSION
from napari_irregmorph.engine.backends.sums import sum_of
from napari_irregmorph.engine.elements.base import Element, an_element
from napari_irregmorph.engine.running import step
from napari_irregmorph.engine.signals.images import refilled, values_of
from napari_irregmorph.engine.signals.profile import Profile
from napari_irregmorph.engine.signals.surface import Surface


def sharpen(f: Any, element: Element, *, iterations: int = 1, spacing: Any = None) -> Any:
    """Steepen edges: move each value to its dilation or its erosion, whichever is nearer.

    A value that is as near to both stays. ``f`` is a `Signal` or an image, and the usual element
    is a `Parabola`.

    Examples
    --------
    >>> sharpen(np.array([[0, 0, 1, 5, 9, 10, 10]]), Disk(1))
    array([[ 0,  0,  0,  5, 10, 10, 10]])
    """
    count = checks.whole("iterations", iterations)
    if isinstance(f, Profile | Surface):
        raise TypeError(
            f"f must be a Signal or an image, since a sharpened {type(f).__name__} has jumps."
        )

    def job(data: Any, bind: Binder) -> Any:
        for index in range(count):
            backend, extremes = bind(data, element), []
            for half, how in enumerate((DILATION, EROSION)):
                with step(3 * index + half, 3 * count):
                    extremes.append(values_of(backend.apply(data, how, None)))
            (high, low), values = extremes, values_of(data)
            up, down = _difference(high, values), _difference(values, low)
            # On a ramp the two are equal, and rounding must not choose between them.
            doubt = 8 * np.spacing(np.maximum(abs(high), abs(low))) if high.dtype.kind == "f" else 0
            chosen = np.where(up < down - doubt, high, np.where(down < up - doubt, low, values))
            data = refilled(data, chosen)
        return data

    uses = [an_element("element", element)] * count
    return run(job, f, None, spacing, label="sharpened", uses=uses, picks=True)


def _difference(one: Array, other: Array) -> Array:
    if checks.fits_float(one) and checks.fits_float(other):
        return np.subtract(one, other, dtype=float)
    return sum_of([(1, one), (-1, other)], clip=False)
