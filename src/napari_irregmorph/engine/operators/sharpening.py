"""Morphological sharpening (Schavemaker et al., as given by Beare, 2008)."""

from __future__ import annotations

from typing import Any

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Spacing
from napari_irregmorph.engine.backends.binding import Binder
from napari_irregmorph.engine.backends.dispatch import run
from napari_irregmorph.engine.backends.protocol import DILATION, EROSION
from napari_irregmorph.engine.backends.sums import sum_of
from napari_irregmorph.engine.elements.base import Element, an_element
from napari_irregmorph.engine.operators.reach import Reach, element_reach, reaches
from napari_irregmorph.engine.operators.signatures import keeps_kind
from napari_irregmorph.engine.running import step
from napari_irregmorph.engine.signals.images import refilled, values_of
from napari_irregmorph.engine.signals.kinds import Image, Result
from napari_irregmorph.engine.signals.profile import Profile
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.engine.signals.surface import Surface


def _reach(element: Element, options: dict[str, Any], _: str | None) -> Reach:
    return Reach(element_reach(element) * checks.whole("iterations", options.get("iterations", 1)))


@reaches(_reach)
@keeps_kind
def sharpen(
    f: Signal | Image, element: Element, *, iterations: int = 1, spacing: Spacing | None = None
) -> Result:
    """Steepen edges: move each value to its dilation or its erosion, whichever is nearer.

    Parameters
    ----------
    f : Signal or array
        The input. In an image (a numpy or Dask array), NaN is a missing pixel, and a stack is
        processed plane by plane.
    element : Element
        The structuring element, usually a `Parabola`. Its sizes are in data units.
    iterations : int, default 1
        How many times the filter is applied.
    spacing : float, tuple or 2 x 2 array, optional
        For an image: the pixel size in data units, by default 1. For a rotated or sheared image,
        give the matrix that takes (row, column) to (y, x). For an element in 3-D, such as
        a `Sphere`, give (z, y, x).

    Returns
    -------
    Signal or array
        The sharpened values, of the same kind as ``f``. A value that is equally near to its
        dilation and its erosion does not change.

    References
    ----------
    Schavemaker, Reinders, Gerbrands and Backer (2000), "Image sharpening by morphological
    filtering", as described in Beare (2008), "Morphology with parabolic structuring elements".

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> edge = irm.Signal.from_xyz(range(7), [0] * 7, [0, 0, 1, 5, 9, 10, 10])
    >>> irm.sharpen(edge, irm.Disk(1)).values
    array([ 0.,  0.,  0.,  5., 10., 10., 10.])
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
            rounding = (
                8 * np.spacing(np.maximum(abs(high), abs(low))) if high.dtype.kind == "f" else 0
            )
            chosen = np.where(
                up < down - rounding, high, np.where(down < up - rounding, low, values)
            )
            data = refilled(data, chosen)
        return data

    uses = [an_element("element", element)] * count
    return run(job, f, None, spacing, label="sharpened", uses=uses, picks=True)


def _difference(one: Array, other: Array) -> Array:
    if checks.fits_float(one) and checks.fits_float(other):
        return np.subtract(one, other, dtype=float)
    return sum_of([(1, one), (-1, other)], clip=False)
