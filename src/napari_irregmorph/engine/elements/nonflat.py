"""Structuring elements with a height. The built-in ones peak at 0 at the origin."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.elements.base import Check, Element, a_shape, optional
from napari_irregmorph.engine.elements.geometry.frame import Frame
from napari_irregmorph.engine.elements.geometry.primitives import Form, Height, Norm
from napari_irregmorph.engine.elements.geometry.tracing import on_arrays
from napari_irregmorph.engine.elements.parameters import (
    POSITIVE,
    SIZE,
    Parameter,
    PlaneFunction,
    Site,
    above_zero,
    resolved,
)
from napari_irregmorph.engine.kernels.search.program import BALL, CONE, PARABOLA, USER


def _flat_element(name: str, value: Any) -> Element:
    if not a_shape(name, value)._is_flat:
        raise TypeError(f"{name} must be a flat element, such as Disk(2.5), not {value!r}.")
    return value


def _scales(name: str, value: Any) -> Parameter:
    if not isinstance(value, tuple | list):
        return POSITIVE(name, value)
    if not value:
        raise ValueError(f"{name} is empty; give a number, or one for each axis.")
    return tuple(checks.positive(name, each) for each in value)


class _Raised(Element):
    @property
    def _is_flat(self) -> bool:
        return False


def _over(support: Element | None, height: Height, site: Site) -> Form:
    return Form(None if support is None else support._form_at(height.frame, site).support, height)


@dataclass(frozen=True, repr=False, eq=False)
class Parabola(_Raised):
    """A paraboloid: the height at the offset ``d`` is ``-|d|^2 / (2 scale)``.

    Parameters
    ----------
    scale : float, tuple of float, array or function
        The radius of curvature at the apex, in squared data units per unit of value. A larger scale
        gives a wider element. A tuple or list of k scales applies to the last k axes of an image,
        so ``Parabola((1, 1, 1))`` works on a whole volume, not plane by plane.
    support : Element, optional
        A flat element that limits the offsets. The default is the whole plane.

    Notes
    -----
    The scale can vary from place to place: give a numpy array with one value for each sample or
    pixel, or a function of the position (y, x).

    On samples in 3-D, give one scale or three, and as the support a `Sphere`, `Ellipsoid` or `Box`.
    Otherwise, a tuple with other than two scales works only on an image's own pixels, with no
    support, and cannot be moved or combined.

    References
    ----------
    Beare (2008), "Morphology with parabolic structuring elements".

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> scan = irm.Signal.from_xyz(range(5), [0] * 5, [0, 0, 9, 0, 0])
    >>> irm.dilation(scan, irm.Parabola(0.5)).values
    array([5., 8., 9., 8., 5.])
    """

    scale: Parameter
    support: Element | None = None
    _checks: ClassVar[dict[str, Check]] = {"scale": _scales, "support": optional(_flat_element)}

    def _form(self, frame: Frame, site: Site) -> Form:
        if isinstance(self.scale, tuple) and len(self.scale) != 2:
            raise ValueError(
                f"{self!r} has {len(self.scale)} scales, which works only by itself, with no "
                "support, on an image's own pixels; give one scale or a (y, x) pair."
            )
        scales = self.scale if isinstance(self.scale, tuple) else (self.scale,) * 2
        scale_y, scale_x = map(resolved, scales)
        stretch = 2 * frame.scale**2 / frame.lift
        units = np.sqrt(scale_y * stretch), np.sqrt(scale_x * stretch)
        return _over(self.support, Height(PARABOLA, frame, units), site)


@dataclass(frozen=True, repr=False, eq=False)
class Cone(_Raised):
    """A cone: the height at the offset ``d`` is ``-slope |d|``.

    Parameters
    ----------
    slope : float, array or function
        The positive drop in value per data unit of distance.
    support : Element, optional
        A flat element that limits the offsets. The default is the whole plane.

    Notes
    -----
    A parameter can vary from place to place: give an array with one value for each sample or
    pixel, or a function of the position (y, x).

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> scan = irm.Signal.from_xyz(range(5), [0] * 5, [0, 0, 9, 0, 0])
    >>> irm.dilation(scan, irm.Cone(2)).values
    array([5., 7., 9., 7., 5.])
    """

    slope: Parameter
    support: Element | None = None
    _checks: ClassVar[dict[str, Check]] = {
        "slope": POSITIVE,
        "support": optional(_flat_element),
    }

    def _form(self, frame: Frame, site: Site) -> Form:
        return _over(
            self.support, Height(CONE, frame, (frame.scale / frame.lift / self.slope,) * 2), site
        )


@dataclass(frozen=True, repr=False, eq=False)
class Ball(_Raised):
    """The upper half of a ball or an ellipsoid, as used for rolling-ball background removal.

    Parameters
    ----------
    radius : float, array or function
        The horizontal radius, in data units.
    height : float, array or function, optional
        The vertical semi-axis, in the units of the values. The default is ``radius``.

    Notes
    -----
    The height at the offset ``d`` is ``height (sqrt(1 - |d|^2 / radius^2) - 1)``, for ``|d| <=
    radius``.

    A parameter can vary from place to place: give an array with one value for each sample or
    pixel, or a function of the position (y, x).

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> scan = irm.Signal.from_xyz(range(5), [0] * 5, [0, 0, 9, 0, 0])
    >>> irm.dilation(scan, irm.Ball(2.5)).values.round(2)
    array([8.  , 8.79, 9.  , 8.79, 8.  ])
    """

    radius: Parameter
    height: Parameter | None = None
    _checks: ClassVar[dict[str, Check]] = {
        "radius": SIZE,
        "height": optional(POSITIVE),
    }

    def _form(self, frame: Frame, site: Site) -> Form:
        radius = above_zero(self.radius)
        depth = frame.lift * (radius if self.height is None else self.height)
        return Form(
            Norm(radius, radius, 2.0, frame=frame),
            Height(BALL, frame, (frame.scale * radius,) * 2, depth),
        )


@dataclass(frozen=True, repr=False, eq=False)
class NonFlat(_Raised):
    """An element whose height is given by your own function.

    Parameters
    ----------
    support : Element
        A flat, bounded element that gives the shape.
    height_function : callable
        The height, in the units of the values, as a function of the offset (dy, dx). It is called
        with arrays, or with single numbers if arrays fail. An offset whose height is NaN or minus
        infinity is outside the element.

    Notes
    -----
    With ``at="boundary"``, the function is also called for offsets up to ``epsilon`` outside the
    support. It runs as Python code, so the built-in elements are much faster.

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> scan = irm.Signal.from_xyz(range(5), [0] * 5, [0, 0, 9, 0, 0])
    >>> ramp = irm.NonFlat(irm.Disk(1), lambda dy, dx: dx - 1)
    >>> irm.dilation(scan, ramp).values
    array([-1.,  7.,  8.,  9.,  0.])
    """

    support: Element
    height_function: PlaneFunction
    _checks: ClassVar[dict[str, Check]] = {"support": _flat_element}

    def __post_init__(self) -> None:
        super().__post_init__()
        if not callable(self.height_function):
            raise TypeError(
                "height_function must be a function of (dy, dx), "
                f"not {checks.describe(self.height_function)}."
            )

    def _form(self, frame: Frame, site: Site) -> Form:
        function = on_arrays("height_function", self.height_function, np.zeros((3, 2)))
        return _over(self.support, Height(USER, frame, function=function), site)
