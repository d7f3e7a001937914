"""Where a piece of an element lies: a rotation, a scaling and a shift."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Floats


class Frame(NamedTuple):
    """Maps local (u, v) to the offset (dy, dx): scale, rotate from +x towards +y, then shift."""

    y: Any = 0.0
    x: Any = 0.0
    cos: Any = 1.0
    sin: Any = 0.0
    scale: Any = 1.0
    lift: Any = 1.0  # The factor on heights.

    @classmethod
    def turned(cls, angle: Any) -> Frame:
        return cls(cos=np.cos(angle), sin=np.sin(angle))

    def of(self, rows: Any) -> Frame:
        """The frames of some samples, if each has its own."""
        return Frame(*(part[rows] if np.ndim(part) else part for part in self))

    def holding(self, inner: Frame) -> Frame:
        """The frame that applies ``inner`` and then this one."""
        sin, cos = self.turn(inner.sin, inner.cos)
        origin = self.outward(inner.y, inner.x)
        return Frame(*origin, cos, sin, self.scale * inner.scale, self.lift * inner.lift)

    def turn(self, u: Any, v: Any) -> tuple[Any, Any]:
        return self.cos * u + self.sin * v, self.cos * v - self.sin * u

    def outward(self, u: Any, v: Any) -> tuple[Any, Any]:
        y, x = self.turn(u, v)
        return self.y + self.scale * y, self.x + self.scale * x

    def inward(self, dy: Any, dx: Any) -> tuple[Any, Any]:
        # Adding zero turns -0.0 into 0.0, because arctan2 treats the two differently.
        if all(np.ndim(part) == 0 for part in self) and self[:5] == (0, 0, 1, 0, 1):
            return dy + 0.0, dx + 0.0
        y, x = (dy - self.y) / self.scale, (dx - self.x) / self.scale
        return self.cos * y - self.sin * x + 0.0, self.sin * y + self.cos * x + 0.0

    def place(self, points: Floats) -> Floats:
        """`outward` for an array whose last axis is (u, v)."""
        return np.stack(self.outward(points[..., 0], points[..., 1]), axis=-1)

    def columns(self, unit_u: Any, unit_v: Any) -> tuple[Any, ...]:
        """A program step's matrix and origin, to measure (u, v) in units given as data lengths."""
        return (
            self.cos / unit_u,
            -self.sin / unit_u,
            self.sin / unit_v,
            self.cos / unit_v,
            self.y,
            self.x,
        )
