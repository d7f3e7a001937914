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
    Parameter,
    Site,
)
from napari_irregmorph.engine.kernels.search.program import BALL, CONE, PARABOLA, USER


def _flat_element(name: str, value: Any) -> Element:
    if not a_shape(name, value)._is_flat:
        raise TypeError(f"{name} must be a flat element, such as Disk(2.5), not {value!r}.")
    return value


def _scales(name: str, value: Any) -> Any:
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
    """The height ``-|d|^2 / (2 scale)``, over ``support`` or else the whole plane.

    ``scale`` is the radius of curvature at the apex. A tuple of k scales is for an image's last
    k axes, so ``Parabola((1, 1, 1))`` works through a volume and not plane by plane.
    """

    scale: Any
    support: Element | None = None
    _checks: ClassVar[dict[str, Check]] = {"scale": _scales, "support": optional(_flat_element)}

    def _form(self, frame: Frame, site: Site) -> Form:
        if isinstance(self.scale, tuple) and len(self.scale) != 2:
            raise ValueError(
                f"{self!r} has {len(self.scale)} scales, which works only by itself, with no "
                "support, on an image's own pixels; give one scale or a (y, x) pair."
            )
        scale_y, scale_x = self.scale if isinstance(self.scale, tuple) else (self.scale,) * 2
        stretch = 2 * frame.scale**2 / frame.lift
        units = np.sqrt(scale_y * stretch), np.sqrt(scale_x * stretch)
        return _over(self.support, Height(PARABOLA, frame, units), site)


@dataclass(frozen=True, repr=False, eq=False)
class Cone(_Raised):
    """The height ``-slope |d|``, over ``support`` or else the whole plane."""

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
    """The top of a ball: the height ``height (sqrt(1 - |d|^2 / radius^2) - 1)`` over a disk.

    ``height`` is in the units of the values, and defaults to ``radius``.
    """

    radius: Parameter
    height: Parameter | None = None
    _checks: ClassVar[dict[str, Check]] = {
        "radius": POSITIVE,
        "height": optional(POSITIVE),
    }

    def _form(self, frame: Frame, site: Site) -> Form:
        depth = frame.lift * (self.radius if self.height is None else self.height)
        return Form(
            Norm(self.radius, self.radius, 2.0, frame=frame),
            Height(BALL, frame, (frame.scale * self.radius,) * 2, depth),
        )


@dataclass(frozen=True, repr=False, eq=False)
class NonFlat(_Raised):
    """The height ``height_function(dy, dx)`` over the bounded, flat element ``support``.

    The function is given arrays, or single numbers if it refuses those. An offset whose height
    is NaN or minus infinity is outside the element. ``at="boundary"`` also asks for heights up
    to epsilon beyond the support. It runs as Python, so built-in heights are much faster.
    """

    support: Element
    height_function: Any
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
