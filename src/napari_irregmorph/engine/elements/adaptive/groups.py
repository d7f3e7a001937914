"""Elements that vary so that the operators commute with a group of motions (Roerdink, 2009)."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.elements.base import Check, Element, a_shape
from napari_irregmorph.engine.elements.geometry.frame import Frame
from napari_irregmorph.engine.elements.geometry.primitives import Form
from napari_irregmorph.engine.elements.parameters import Site

_SPECK = 1e-12  # The scale where an element shrinks to a point.


def _point(name: str, value: Any) -> tuple[float, float]:
    if np.shape(value) != (2,):
        raise ValueError(f"{name} must be a (y, x) pair, not {checks.describe(value)}.")
    return checks.pair(name, value, checks.finite)


@dataclass(frozen=True, repr=False, eq=False)
class _Placed(Element):
    element: Element

    _is_placed: ClassVar[bool] = True

    @property
    def _is_flat(self) -> bool:
        return self.element._is_flat


@dataclass(frozen=True, repr=False, eq=False)
class Polar(_Placed):
    """``element``, turned with the direction from ``centre`` and grown with the distance from it.

    Operators then commute with rotations and scalings about ``centre``, a (y, x). The element is
    as given at ``distance`` from there along +x, so its own +x points outwards. Heights stay as
    they are.
    """

    centre: tuple[float, float]
    distance: float = 1

    _checks: ClassVar[dict[str, Check]] = {
        "element": a_shape,
        "centre": _point,
        "distance": checks.positive,
    }

    def _form(self, frame: Frame, site: Site) -> Form:
        y, x = (site.points - self.centre).T
        scale = np.maximum(np.hypot(y, x) / self.distance, _SPECK)
        motion = Frame.turned(np.arctan2(y, x))._replace(scale=scale)
        return self.element._form_at(frame.holding(motion), site)


@dataclass(frozen=True, repr=False, eq=False)
class Perspective(_Placed):
    """``element``, grown with the distance from the line ``y = horizon``.

    That is how an upright object on level ground looks to a camera. Operators then commute with
    shifts along the horizon and scalings about its points. The element is as given at
    ``distance`` from the horizon. Heights stay as they are.
    """

    horizon: float
    distance: float = 1

    _checks: ClassVar[dict[str, Check]] = {
        "element": a_shape,
        "horizon": checks.finite,
        "distance": checks.positive,
    }

    def _form(self, frame: Frame, site: Site) -> Form:
        scale = np.maximum(np.abs(site.points[:, 0] - self.horizon) / self.distance, _SPECK)
        return self.element._form_at(frame.holding(Frame(scale=scale)), site)
