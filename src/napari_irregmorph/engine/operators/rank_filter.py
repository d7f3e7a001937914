"""The rank filter, which lies between erosion and dilation."""

from __future__ import annotations

from typing import Any

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Spacing
from napari_irregmorph.engine.backends.binding import Binder
from napari_irregmorph.engine.backends.dispatch import run
from napari_irregmorph.engine.backends.rank_backend import (
    ranks_in_varying,
    ranks_of_pixels,
    ranks_of_samples,
)
from napari_irregmorph.engine.elements.base import Element, an_element
from napari_irregmorph.engine.operators.signatures import keeps_kind
from napari_irregmorph.engine.signals.internals import positions_of, with_values
from napari_irregmorph.engine.signals.kinds import Image, Result
from napari_irregmorph.engine.signals.signal import Signal


@keeps_kind
def rank_filter(
    f: Signal | Image, element: Element, percentile: float = 50, *, spacing: Spacing | None = None
) -> Result:
    """Take a percentile of the values under the element, by default the median.

    Parameters
    ----------
    f : Signal or array
        The samples or the image.
    element : Element
        A flat structuring element, in data units. It may be adaptive: with `tensor_ellipses`, the
        median runs along fibres and edges.
    percentile : float, default 50
        From 0, which gives the erosion, to 100, which gives the highest value. Of n sorted values,
        the one with the index ``floor(n * percentile / 100)`` is taken, as in scipy.
    spacing : float, tuple or 2 x 2 array, optional
        For an image: the pixel size in data units, by default 1.

    Returns
    -------
    Signal or array
        The result, of the same kind and type as ``f``.

    Notes
    -----
    Missing values, and places outside the data, are not counted. A missing value stays missing.
    The time grows with the number of samples under the element.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> irm.rank_filter([[1, 1, 9, 1, 2, 2]], irm.Disk(1))
    array([[1, 1, 1, 2, 2, 2]])
    """
    share = checks.finite("percentile", percentile)
    if not 0 <= share <= 100:
        raise ValueError(f"percentile must be from 0 to 100, not {share:g}.")
    if not an_element("element", element)._is_flat:
        raise ValueError(f"element must be flat, not {element!r}.")

    def job(data: Any, bind: Binder) -> Any:
        if bind.basis is None and not isinstance(data, Signal):
            raise TypeError(f"f must be a Signal or an image, not a {type(data).__name__}.")
        if element._varies_on(positions_of(data)) if bind.basis is None else element._varies:
            return ranks_in_varying(data, element, bind, share)
        if bind.basis is not None:
            return ranks_of_pixels(data, element, bind.basis, share)
        return with_values(data, ranks_of_samples(data, element, share))

    return run(job, f, None, spacing, label="rank_filter", uses=[element], picks=True)
