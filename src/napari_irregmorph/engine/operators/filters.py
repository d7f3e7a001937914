"""Filters that remove peaks, pits or both."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import product

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Spacing
from napari_irregmorph.engine.backends.evaluation import evaluate
from napari_irregmorph.engine.backends.formula import F, closed, dilate, erode, opened
from napari_irregmorph.engine.backends.targets import At
from napari_irregmorph.engine.elements.base import Element, an_element
from napari_irregmorph.engine.operators.signatures import reads_anywhere
from napari_irregmorph.engine.signals.kinds import Data, Result


@reads_anywhere
def opening(
    f: Data,
    element: Element,
    *,
    at: At = None,
    centres: At = None,
    safe_border: bool = False,
    spacing: Spacing | None = None,
) -> Result:
    """Remove peaks that the element does not fit into.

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
    centres : same forms as ``at``, optional
        The positions at which the element may be placed. The default is those of the input.
    safe_border : bool, default False
        For an image: also place the element's centre outside it. The image is padded with its
        highest value. With a non-flat element, extreme values are not used for that.
    spacing : float, tuple or 2 x 2 array, optional
        For an image: the pixel size in data units, by default 1. For a rotated or sheared image,
        give the matrix that takes (row, column) to (y, x). For an element in 3-D, such as
        a `Sphere`, give (z, y, x).

    Returns
    -------
    Signal, array or Profile
        The values without the narrow peaks.
        It is an image if ``at`` is a `Grid`, and a `Signal` if ``at`` gives other positions.
        Otherwise it is of the same kind as ``f``, except that a `Surface` gives an image.

    Notes
    -----
    ``opening(f) = dilation(erosion(f))``, with the erosion computed at ``centres``. At the samples
    it is never above ``f``. It is idempotent: a second opening changes nothing.

    References
    ----------
    Asplund, Luengo Hendriks, Thurley and Strand (2020), "Adaptive Mathematical Morphology on
    Irregularly Sampled Signals in Two Dimensions".

    Beare (2008), "Morphology with parabolic structuring elements", for the safe border.

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> scan = irm.Signal.from_xyz(range(6), [0] * 6, [1, 9, 1, 4, 4, 4])
    >>> irm.opening(scan, irm.Disk(1)).values
    array([1., 1., 1., 4., 4., 4.])
    """
    formula = dilate(erode(F, element, centres), element)
    return evaluate(formula, f, at, spacing, name="opening", safe_border=safe_border)


@reads_anywhere
def closing(
    f: Data,
    element: Element,
    *,
    at: At = None,
    centres: At = None,
    safe_border: bool = False,
    spacing: Spacing | None = None,
) -> Result:
    """Fill pits that the element does not fit into.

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
    centres : same forms as ``at``, optional
        The positions at which the element may be placed. The default is those of the input.
    safe_border : bool, default False
        For an image: also place the element's centre outside it. The image is padded with its
        lowest value. With a non-flat element, extreme values are not used for that.
    spacing : float, tuple or 2 x 2 array, optional
        For an image: the pixel size in data units, by default 1. For a rotated or sheared image,
        give the matrix that takes (row, column) to (y, x). For an element in 3-D, such as
        a `Sphere`, give (z, y, x).

    Returns
    -------
    Signal, array or Profile
        The values without the narrow pits.
        It is an image if ``at`` is a `Grid`, and a `Signal` if ``at`` gives other positions.
        Otherwise it is of the same kind as ``f``, except that a `Surface` gives an image.

    Notes
    -----
    ``closing(f) = erosion(dilation(f))``, with the dilation computed at ``centres``. At the samples
    it is never below ``f``. It is idempotent: a second closing changes nothing.

    References
    ----------
    Asplund, Luengo Hendriks, Thurley and Strand (2020), "Adaptive Mathematical Morphology on
    Irregularly Sampled Signals in Two Dimensions".

    Beare (2008), "Morphology with parabolic structuring elements", for the safe border.

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> scan = irm.Signal.from_xyz(range(6), [0] * 6, [5, 1, 5, 2, 2, 2])
    >>> irm.closing(scan, irm.Disk(1)).values
    array([5., 5., 5., 2., 2., 2.])
    """
    formula = erode(dilate(F, element, centres), element)
    return evaluate(formula, f, at, spacing, name="closing", safe_border=safe_border)


@reads_anywhere
def midrange(f: Data, element: Element, *, at: At = None, spacing: Spacing | None = None) -> Result:
    """Smooth: the middle of the range of the values under the element.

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
        The smoothed values.
        It is an image if ``at`` is a `Grid`, and a `Signal` if ``at`` gives other positions.
        Otherwise it is of the same kind as ``f``, except that a `Surface` gives an image.

    Notes
    -----
    ``midrange(f) = (dilation(f) + erosion(f)) / 2``.

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> scan = irm.Signal.from_xyz(range(6), [0] * 6, [0, 0, 0, 8, 8, 8])
    >>> irm.midrange(scan, irm.Disk(1)).values
    array([0., 0., 4., 4., 8., 8.])
    """
    formula = (dilate(F, element) + erode(F, element)) / 2
    return evaluate(formula, f, at, spacing, name="midrange")


@reads_anywhere
def alternating_sequential(
    f: Data,
    elements: Iterable[Element],
    *,
    first: str = "opening",
    at: At = None,
    centres: At = None,
    spacing: Spacing | None = None,
) -> Result:
    """Remove both peaks and pits, with larger and larger elements.

    Parameters
    ----------
    f : Signal, array, Profile or Surface
        The input. In an image (a numpy or Dask array), NaN is a missing pixel, and a stack is
        processed plane by plane.
    elements : iterable of Element
        The structuring elements, from small to large. Their sizes are in data units.
    first : {"opening", "closing"}, default "opening"
        Which of the two filters is applied first with each element.
    at : Grid, (M, 2) array of (y, x), Signal, "boundary" or Boundary, optional
        Where to compute the result. The default is the positions of the input. With
        ``"boundary"``, positions are chosen on the borders of the elements.
    centres : same forms as ``at``, optional
        The positions at which the element may be placed. The default is those of the input.
    spacing : float, tuple or 2 x 2 array, optional
        For an image: the pixel size in data units, by default 1. For a rotated or sheared image,
        give the matrix that takes (row, column) to (y, x). For an element in 3-D, such as
        a `Sphere`, give (z, y, x).

    Returns
    -------
    Signal, array or Profile
        The smoothed values.
        It is an image if ``at`` is a `Grid`, and a `Signal` if ``at`` gives other positions.
        Otherwise it is of the same kind as ``f``, except that a `Surface` gives an image.

    Notes
    -----
    With each element in turn, it applies an opening and then a closing, or the reverse. Only the
    last of these filters is computed at ``at``.

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> scan = irm.Signal.from_xyz(range(9), [0] * 9, [3, 9, 3, 3, 0, 3, 3, 3, 3])
    >>> irm.alternating_sequential(scan, [irm.Disk(1), irm.Disk(2)]).values
    array([3., 3., 3., 3., 3., 3., 3., 3., 3.])
    """
    checks.one_of("first", first, ("opening", "closing"))
    filters = (opened, closed) if first == "opening" else (closed, opened)
    formula = F
    for element, apply in product(_listed(elements), filters):
        formula = apply(formula, element, centres)
    return evaluate(formula, f, at, spacing, name="alternating_sequential")


def _listed(elements: Iterable[Element]) -> list[Element]:
    if not isinstance(elements, Iterable):
        raise TypeError(
            f"elements must be a list of elements, small to large, not {checks.describe(elements)}."
        )
    checked = [an_element("each of elements", element) for element in elements]
    if not checked:
        raise ValueError("elements is empty; give at least one, such as [Disk(1), Disk(2)].")
    return checked
