"""Structuring elements with a height. The built-in ones peak at 0 at the origin."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.elements.base import Check, Element, an_element, optional
from napari_irregmorph.engine.elements.frame import Frame
from napari_irregmorph.engine.elements.geometry import Form, Height, Norm
from napari_irregmorph.engine.elements.tracing import on_arrays
from napari_irregmorph.engine.kernels.program import BALL, CONE, PARABOLA, USER
from napari_irregmorph.engine.signals.positions import Positions


def _flat_element(name: str, value: Any) -> Element:
    if not an_element(name, value)._is_flat:
        raise TypeError(f"{name} must be a flat element, such as Disk(2.5), not {value!r}.")
    return value


def _scales(name: str, value: Any) -> float | tuple[float, float]:
    if np.ndim(value) == 0:
        return checks.positive(name, value)
    return checks.pair(name, value, checks.positive)


class _Raised(Element):
    @property
    def _is_flat(self) -> bool:
        return False


def _over(support: Element | None, height: Height, site: Positions) -> Form:
    return Form(None if support is None else support._form(height.frame, site).support, height)


@dataclass(frozen=True, repr=False)
class Parabola(_Raised):
    """The height ``-|d|^2 / (2 scale)``, over ``support`` or else the whole plane.

    ``scale`` is one number or a (y, x) pair. It is the radius of curvature at the apex.
    """

    scale: Any
    support: Element | None = None
    _checks: ClassVar[dict[str, Check]] = {"scale": _scales, "support": optional(_flat_element)}

    def _form(self, frame: Frame, site: Positions) -> Form:
        scale_y, scale_x = self.scale if isinstance(self.scale, tuple) else (self.scale,) * 2
        units = np.sqrt(2 * scale_y * frame.scale), np.sqrt(2 * scale_x * frame.scale)
        return _over(self.support, Height(PARABOLA, frame, units), site)


@dataclass(frozen=True, repr=False)
class Cone(_Raised):
    """The height ``-slope |d|``, over ``support`` or else the whole plane."""

    slope: float
    support: Element | None = None
    _checks: ClassVar[dict[str, Check]] = {
        "slope": checks.positive,
        "support": optional(_flat_element),
    }

    def _form(self, frame: Frame, site: Positions) -> Form:
        return _over(self.support, Height(CONE, frame, (1 / self.slope,) * 2), site)


@dataclass(frozen=True, repr=False)
class Ball(_Raised):
    """The top of a ball: the height ``height (sqrt(1 - |d|^2 / radius^2) - 1)`` over a disk.

    ``height`` is in the units of the values, and defaults to ``radius``.
    """

    radius: float
    height: float | None = None
    _checks: ClassVar[dict[str, Check]] = {
        "radius": checks.positive,
        "height": optional(checks.positive),
    }

    def _form(self, frame: Frame, site: Positions) -> Form:
        depth = frame.scale * (self.radius if self.height is None else self.height)
        return Form(
            Norm(self.radius, self.radius, 2.0, frame=frame),
            Height(BALL, frame, (frame.scale * self.radius,) * 2, depth),
        )


@dataclass(frozen=True, repr=False)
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

    def _form(self, frame: Frame, site: Positions) -> Form:
        function = on_arrays("height_function", self.height_function, 0.0)
        return _over(self.support, Height(USER, frame, function=function), site)
