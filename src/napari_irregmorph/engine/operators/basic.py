"""Dilation and erosion."""

from __future__ import annotations

from napari_irregmorph.engine.arrays import Spacing
from napari_irregmorph.engine.backends.evaluation import evaluate
from napari_irregmorph.engine.backends.formula import F, dilate, erode
from napari_irregmorph.engine.backends.targets import At, Target, target
from napari_irregmorph.engine.elements.base import Element
from napari_irregmorph.engine.operators.signatures import reads_anywhere
from napari_irregmorph.engine.signals.internals import positions_of
from napari_irregmorph.engine.signals.kinds import Data, Result
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.signal import Signal


@reads_anywhere
def dilation(f: Data, element: Element, *, at: At = None, spacing: Spacing | None = None) -> Result:
    """Grow peaks: the highest value among the elements that cover each position.

    Parameters
    ----------
    f : Signal, array, Profile or Surface
        The input. In an image (a numpy or Dask array), NaN is a missing pixel, and a stack is
        processed plane by plane.
    element : Element
        The structuring element, such as ``Disk(2.5)``. Its sizes are in data units.
    at : Grid, (M, 2) array of (y, x), Signal, "boundary" or Boundary, optional
        Where to compute the result. The default is the positions of the input. With
        ``"boundary"``, positions are chosen on the borders of the elements.
    spacing : float, tuple or 2 x 2 array, optional
        For an image: the pixel size in data units, by default 1. For a rotated or sheared image,
        give the matrix that takes (row, column) to (y, x). For an element in 3-D, such as
        a `Sphere`, give (z, y, x).

    Returns
    -------
    Signal, array or Profile
        The dilated values. A position that no element reaches is NaN.
        It is an image if ``at`` is a `Grid`, and a `Signal` if ``at`` gives other positions.
        Otherwise it is of the same kind as ``f``, except that a `Surface` gives an image.

    Notes
    -----
    ``dilation(x) = max { z_i + h(x - x_i) : x - x_i in B }``, where sample i has the position
    ``x_i`` and the value ``z_i``, and the element has the shape ``B`` and the height ``h``.

    References
    ----------
    Asplund, Luengo Hendriks, Thurley and Strand (2020), "Adaptive Mathematical Morphology on
    Irregularly Sampled Signals in Two Dimensions".

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> scan = irm.Signal.from_xyz(range(5), [0] * 5, [1, 1, 9, 1, 1])
    >>> irm.dilation(scan, irm.Disk(1)).values
    array([1., 9., 9., 9., 1.])
    """
    formula = dilate(F, element)
    return evaluate(formula, f, at, spacing, name="dilation")


@reads_anywhere
def erosion(
    f: Data, element: Element, *, at: At = None, dual: bool = False, spacing: Spacing | None = None
) -> Result:
    """Grow pits: the lowest value under the element placed at each position.

    Parameters
    ----------
    f : Signal, array, Profile or Surface
        The input. In an image (a numpy or Dask array), NaN is a missing pixel, and a stack is
        processed plane by plane.
    element : Element
        The structuring element, such as ``Disk(2.5)``. Its sizes are in data units.
    at : Grid, (M, 2) array of (y, x), Signal, "boundary" or Boundary, optional
        Where to compute the result. The default is the positions of the input. With
        ``"boundary"``, positions are chosen on the borders of the elements.
    dual : bool, default False
        Compute ``-dilation(-f)`` instead, as Asplund et al. do. The result differs only if the
        element is not symmetric, or varies from place to place.
    spacing : float, tuple or 2 x 2 array, optional
        For an image: the pixel size in data units, by default 1. For a rotated or sheared image,
        give the matrix that takes (row, column) to (y, x). For an element in 3-D, such as
        a `Sphere`, give (z, y, x).

    Returns
    -------
    Signal, array or Profile
        The eroded values. A position whose element covers no sample is NaN.
        It is an image if ``at`` is a `Grid`, and a `Signal` if ``at`` gives other positions.
        Otherwise it is of the same kind as ``f``, except that a `Surface` gives an image.

    Notes
    -----
    ``erosion(x) = min { z_i - h(x_i - x) : x_i - x in B }``, with the symbols of `dilation`. This
    is the adjoint of the dilation, which is why openings and closings are idempotent.

    References
    ----------
    Asplund, Luengo Hendriks, Thurley and Strand (2020), "Adaptive Mathematical Morphology on
    Irregularly Sampled Signals in Two Dimensions".

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> scan = irm.Signal.from_xyz(range(5), [0] * 5, [5, 5, 1, 5, 5])
    >>> irm.erosion(scan, irm.Disk(1)).values
    array([5., 1., 1., 1., 5.])
    """
    formula = erode(F, element, dual=dual)
    if not dual and element._only_at_samples:
        at = _samples_only(f, at)
    return evaluate(formula, f, at, spacing, name="erosion")


def _samples_only(f: Data, at: At) -> Target:
    where = target("at", at)
    is_own = (
        isinstance(f, Signal) and isinstance(where, Positions) and where.same_as(positions_of(f))
    )
    if where is not None and not is_own:
        raise ValueError(
            "at must be None: this element exists only at the samples, and so does its adjoint "
            "erosion. For other positions pass dual=True, which erodes with the samples' elements."
        )
    return where
