"""Elements that vary so that the operators commute with a group of motions (Roerdink, 2009)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.elements.base import Check, Element, a_shape, optional
from napari_irregmorph.engine.elements.geometry.frame import Frame
from napari_irregmorph.engine.elements.geometry.primitives import Form
from napari_irregmorph.engine.elements.parameters import Site

_SMALLEST_SCALE = 1e-12  # The smallest scale, used where an element would shrink to a point.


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
    """An element that rotates with the direction from a centre, and grows with the distance.

    Operators with this element commute with rotations and scalings about the centre.

    Parameters
    ----------
    element : Element
        The element as it is at ``distance`` from the centre along +x. Its own +x axis always points
        away from the centre. Its heights are not scaled.
    centre : (y, x) pair
        The centre, in data units.
    distance : float, default 1
        The distance from the centre at which the element has its given size, in data units.

    References
    ----------
    Roerdink (2009), "Adaptivity and group invariance in mathematical morphology".

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> scan = irm.Signal.from_xyz(range(1, 11), [0] * 10, [0, 5, 0, 0, 0, 0, 0, 9, 0, 0])
    >>> growing = irm.Polar(irm.Disk(1), centre=(0, 0), distance=4)
    >>> irm.dilation(scan, growing).values  # Only the distant peak reaches its neighbours.
    array([0., 5., 0., 0., 0., 9., 9., 9., 9., 9.])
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
        scale = np.maximum(np.hypot(y, x) / self.distance, _SMALLEST_SCALE)
        motion = Frame.turned(np.arctan2(y, x))._replace(scale=scale)
        return self.element._form_at(frame.holding(motion), site)


@dataclass(frozen=True, repr=False, eq=False)
class Perspective(_Placed):
    """An element that grows with the distance from a horizon line.

    This is how an upright object on level ground appears to a camera. Operators with this element
    commute with shifts along the horizon, and with scalings about any point on it.

    Parameters
    ----------
    element : Element
        The element as it is at ``distance`` from the horizon. Its heights are not scaled.
    horizon : float
        The y coordinate of the horizon, in data units.
    distance : float, default 1
        The distance from the horizon at which the element has its given size, in data units.
    flat_at : float, optional
        Lay the element flat on the ground instead. It then has its given shape at this x, which is
        usually the middle of the picture, and is foreshortened elsewhere. Operators commute with
        all shifts along the ground, which form an abelian group. All samples must lie on one side
        of the horizon, and the element can no longer be moved or combined.

    References
    ----------
    Roerdink (2009), "Adaptivity and group invariance in mathematical morphology".

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> scan = irm.Signal.from_xyz([0] * 10, range(1, 11), [0, 5, 0, 0, 0, 0, 0, 9, 0, 0])
    >>> growing = irm.Perspective(irm.Disk(1), horizon=0, distance=4)
    >>> irm.dilation(scan, growing).values  # The peak far from the horizon grows most.
    array([0., 5., 0., 0., 0., 9., 9., 9., 9., 9.])
    """

    horizon: float
    distance: float = 1
    flat_at: float | None = None

    _checks: ClassVar[dict[str, Check]] = {
        "element": a_shape,
        "horizon": checks.finite,
        "distance": checks.positive,
        "flat_at": optional(checks.finite),
    }

    def _form(self, frame: Frame, site: Site) -> Form:
        if self.flat_at is not None:
            raise TypeError(
                "An element that lies flat on the ground works only by itself, in dilations, "
                "erosions and the operators that are made of them."
            )
        scale = np.maximum(
            np.abs(site.points[:, 0] - self.horizon) / self.distance, _SMALLEST_SCALE
        )
        return self.element._form_at(frame.holding(Frame(scale=scale)), site)
