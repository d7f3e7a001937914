"""The geometry of an element: primitives joined by unions and intersections, and a height.

Complements are applied to the primitives, never to a join. So a shape can be grown, or bounded, one
primitive at a time.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Bools, Floats
from napari_irregmorph.engine.elements.geometry.frame import Frame
from napari_irregmorph.engine.elements.geometry.tracing import UserField, mask_edges
from napari_irregmorph.engine.kernels.search.program import CONE, PARABOLA

PlaneFunction = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True, eq=False, kw_only=True)
class Primitive:
    frame: Frame
    sign: float = 1.0  # -1 for the complement
    margin: Any = 0.0  # How far the primitive's own border is moved out, in data units.

    def complement(self) -> Shape:
        return replace(self, sign=-self.sign)

    def grown(self, distance: Any) -> Shape:
        return replace(self, margin=self.margin + self.sign * distance)

    def primitives(self) -> Iterator[Primitive]:
        yield self

    def corners(self) -> Floats:
        """Local points whose convex hull contains the primitive, without its margin."""
        raise NotImplementedError


def _box_corners(low: Any, high: Any) -> Floats:
    return np.array([[low[0], low[1]], [low[0], high[1]], [high[0], high[1]], [high[0], low[1]]])


@dataclass(frozen=True, eq=False)
class Norm(Primitive):
    """``|u / half_u|^p + |v / half_v|^p <= 1``."""

    half_u: Any
    half_v: Any
    p: Any

    def semi_axes(self) -> tuple[Any, Any]:
        """The semi-axes in data units, with the margin. They never shrink to zero."""
        u, v = self.half_u * self.frame.scale, self.half_v * self.frame.scale
        return np.maximum(u + self.margin, 1e-12 * u), np.maximum(v + self.margin, 1e-12 * v)

    def corners(self) -> Floats:
        return _box_corners((-self.half_u, -self.half_v), (self.half_u, self.half_v))


@dataclass(frozen=True, eq=False)
class Side(Primitive):
    """The half-plane ``v >= 0``."""


@dataclass(frozen=True, eq=False)
class Edges(Primitive):
    """The inside of closed chains of edges, shaped (E, 2 ends, 2), by the even-odd rule."""

    edges: Floats

    def corners(self) -> Floats:
        return self.edges.reshape(-1, 2)


@dataclass(frozen=True, eq=False)
class _Traceable(Primitive):
    """A primitive with no distance function. To grow it, the polygon around it is grown."""

    def outline_edges(self) -> Floats:
        raise NotImplementedError

    def grown(self, distance: Any) -> Shape:
        return Edges(self.outline_edges(), frame=self.frame, sign=self.sign).grown(distance)


@dataclass(frozen=True, eq=False)
class MaskCells(_Traceable):
    """The set pixels of a mask, as closed rectangles. Pixel ``shape // 2`` is at the origin."""

    mask: Bools
    spacing: tuple[float, float]

    def first_corner(self) -> Floats:
        return -(np.array(self.mask.shape) // 2 + 0.5) * self.spacing

    def corners(self) -> Floats:
        first = self.first_corner()
        return _box_corners(first, first + np.multiply(self.mask.shape, self.spacing))

    def outline_edges(self) -> Floats:
        return self.first_corner() + mask_edges(self.mask) * self.spacing


@dataclass(frozen=True, eq=False)
class Function(_Traceable):
    """Where a user's field is not positive."""

    field: UserField

    def corners(self) -> Floats:
        return _box_corners([-self.field.reach] * 2, [self.field.reach] * 2)

    def outline_edges(self) -> Floats:
        return self.field.edges


@dataclass(frozen=True, eq=False)
class Join:
    """The union or the intersection of two shapes."""

    is_union: bool
    first: Shape
    second: Shape

    def complement(self) -> Shape:
        return Join(not self.is_union, self.first.complement(), self.second.complement())

    def grown(self, distance: Any) -> Shape:
        return Join(self.is_union, self.first.grown(distance), self.second.grown(distance))

    def primitives(self) -> Iterator[Primitive]:
        yield from self.first.primitives()
        yield from self.second.primitives()


Shape = Primitive | Join


class Height(NamedTuple):
    """A height formula of the kernels, of (u, v) measured in ``units`` (data lengths)."""

    kind: int
    frame: Frame
    units: tuple[Any, Any] = (1.0, 1.0)
    amount: Any = 0.0
    function: PlaneFunction | None = None

    def reach(self, drop: float) -> Any:
        """The distance from its apex at which a parabola or a cone has fallen by ``drop``."""
        return np.maximum(*self.units) * (np.sqrt(drop) if self.kind == PARABOLA else drop)


class Form(NamedTuple):
    """An element's geometry. A support of None is the whole plane, and a height of None is flat."""

    support: Shape | None
    height: Height | None = None

    @property
    def fades(self) -> bool:
        """Whether the height falls without limit, so that the support need not be bounded."""
        return self.height is not None and self.height.kind in (PARABOLA, CONE)

    def grown(self, distance: Floats | float) -> Form:
        return self if self.support is None else Form(self.support.grown(distance), self.height)
