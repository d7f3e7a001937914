"""Operators that subtract one result from another, to show peaks, pits and edges."""

from __future__ import annotations

from numpy.typing import DTypeLike

from napari_irregmorph.engine.arrays import Spacing
from napari_irregmorph.engine.backends.evaluation import evaluate
from napari_irregmorph.engine.backends.formula import (
    F,
    at_least_zero,
    closed,
    dilate,
    erode,
    opened,
)
from napari_irregmorph.engine.backends.targets import At
from napari_irregmorph.engine.elements.base import Element
from napari_irregmorph.engine.operators.signatures import reads_anywhere
from napari_irregmorph.engine.signals.kinds import Data, Result


@reads_anywhere
def white_tophat(
    f: Data,
    element: Element,
    *,
    at: At = None,
    centres: At = None,
    safe_border: bool = False,
    spacing: Spacing | None = None,
    dtype: DTypeLike | None = None,
) -> Result:
    """Keep only the peaks that the element does not fit into, as heights above their base.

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
    dtype : numpy type, optional
        For an image: the type of the result, by default float64. A smaller one saves memory. It is
        an error if the result does not fit an integer type exactly.

    Returns
    -------
    Signal, array or Profile
        The height of the narrow peaks. It is never negative.
        It is an image if ``at`` is a `Grid`, and a `Signal` if ``at`` gives other positions.
        Otherwise it is of the same kind as ``f``, except that a `Surface` gives an image.

    Notes
    -----
    ``white_tophat(f) = f - opening(f)``.
    Away from its samples, ``f`` is interpolated linearly.

    References
    ----------
    Beare (2008), "Morphology with parabolic structuring elements", for the safe border.

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> scan = irm.Signal.from_xyz(range(6), [0] * 6, [1, 9, 1, 4, 4, 4])
    >>> irm.white_tophat(scan, irm.Disk(1)).values
    array([0., 8., 0., 0., 0., 0.])
    """
    formula = at_least_zero(F - opened(F, element, centres))
    return evaluate(
        formula, f, at, spacing, name="white_tophat", safe_border=safe_border, dtype=dtype
    )


@reads_anywhere
def black_tophat(
    f: Data,
    element: Element,
    *,
    at: At = None,
    centres: At = None,
    safe_border: bool = False,
    spacing: Spacing | None = None,
    dtype: DTypeLike | None = None,
) -> Result:
    """Keep only the pits that the element does not fit into, as depths below their rim.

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
    dtype : numpy type, optional
        For an image: the type of the result, by default float64. A smaller one saves memory. It is
        an error if the result does not fit an integer type exactly.

    Returns
    -------
    Signal, array or Profile
        The depth of the narrow pits. It is never negative.
        It is an image if ``at`` is a `Grid`, and a `Signal` if ``at`` gives other positions.
        Otherwise it is of the same kind as ``f``, except that a `Surface` gives an image.

    Notes
    -----
    ``black_tophat(f) = closing(f) - f``.
    Away from its samples, ``f`` is interpolated linearly.

    References
    ----------
    Beare (2008), "Morphology with parabolic structuring elements", for the safe border.

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> scan = irm.Signal.from_xyz(range(6), [0] * 6, [5, 1, 5, 2, 2, 2])
    >>> irm.black_tophat(scan, irm.Disk(1)).values
    array([0., 4., 0., 0., 0., 0.])
    """
    formula = at_least_zero(closed(F, element, centres) - F)
    return evaluate(
        formula, f, at, spacing, name="black_tophat", safe_border=safe_border, dtype=dtype
    )


@reads_anywhere
def gradient(
    f: Data,
    element: Element,
    *,
    at: At = None,
    spacing: Spacing | None = None,
    dtype: DTypeLike | None = None,
) -> Result:
    """Mark edges: the range of the values under the element.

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
    dtype : numpy type, optional
        For an image: the type of the result, by default float64. A smaller one saves memory. It is
        an error if the result does not fit an integer type exactly.

    Returns
    -------
    Signal, array or Profile
        The range, in the unit of the values. For slopes, see `gradient_vectors`.
        It is an image if ``at`` is a `Grid`, and a `Signal` if ``at`` gives other positions.
        Otherwise it is of the same kind as ``f``, except that a `Surface` gives an image.

    Notes
    -----
    ``gradient(f) = dilation(f) - erosion(f)``.

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> scan = irm.Signal.from_xyz(range(6), [0] * 6, [0, 0, 0, 8, 8, 8])
    >>> irm.gradient(scan, irm.Disk(1)).values
    array([0., 0., 8., 8., 0., 0.])
    """
    formula = dilate(F, element) - erode(F, element)
    return evaluate(formula, f, at, spacing, name="gradient", dtype=dtype)


@reads_anywhere
def laplacian(
    f: Data,
    element: Element,
    *,
    at: At = None,
    spacing: Spacing | None = None,
    dtype: DTypeLike | None = None,
) -> Result:
    """Mark bends: positive in pits and below edges, negative on peaks and above edges.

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
    dtype : numpy type, optional
        For an image: the type of the result, by default float64. A smaller one saves memory. It is
        an error if the result does not fit an integer type exactly.

    Returns
    -------
    Signal, array or Profile
        The morphological Laplacian, in the unit of the values.
        It is an image if ``at`` is a `Grid`, and a `Signal` if ``at`` gives other positions.
        Otherwise it is of the same kind as ``f``, except that a `Surface` gives an image.

    Notes
    -----
    ``laplacian(f) = dilation(f) + erosion(f) - 2 f``.
    Away from its samples, ``f`` is interpolated linearly.

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> scan = irm.Signal.from_xyz(range(6), [0] * 6, [0, 0, 0, 8, 8, 8])
    >>> irm.laplacian(scan, irm.Disk(1)).values
    array([ 0.,  0.,  8., -8.,  0.,  0.])
    """
    formula = dilate(F, element) + erode(F, element) - 2 * F
    return evaluate(formula, f, at, spacing, name="laplacian", dtype=dtype)
