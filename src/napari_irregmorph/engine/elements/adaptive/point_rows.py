"""Points on the borders of many different elements at once.

The points come in rows of `WIDTH`. Each row belongs to one element, whose sample is its owner.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Floats, Ints
from napari_irregmorph.engine.elements.adaptive.per_position import CompiledPerPosition
from napari_irregmorph.engine.elements.geometry.primitives import Edges, Norm, Primitive
from napari_irregmorph.engine.kernels.lanes import WIDTH

Offsets = tuple[Floats, Floats]
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


class PointPath(NamedTuple):
    """``at(owners, t, shift)`` gives the offsets at ``t``, from 0 to 1, moved out by ``shift``.

    ``owners`` is a column. ``counts`` is how many points each element should get.
    """

    counts: Floats
    at: Callable[[Ints, Floats, Any], Offsets]

    def rows(self, owners: Ints) -> tuple[Ints, Floats]:
        """The owner of each row of points, as a column, and their ``t``."""
        rows = np.maximum(np.rint(self.counts[owners] / WIDTH), 1).astype(np.int64)
        which = np.repeat(np.arange(len(owners)), rows)
        number = np.arange(len(which)) - (np.cumsum(rows) - rows)[which]
        t = (number[:, None] * WIDTH + np.arange(WIDTH)) / (WIDTH * rows[which, None])
        return owners[which, None], t


def for_owners(value: Any, owners: Ints) -> Any:
    return value[owners] if np.ndim(value) else value


def border_paths(
    element: CompiledPerPosition, step: Floats | float, fade_reach: Any
) -> Iterator[PointPath]:
    """Curves that contain the border of every element. They may also have parts off the border."""
    support = element.form.support
    for part in support.primitives() if support is not None else ():
        if isinstance(part, Norm):
            length = np.where(part.p > 2, 8, 2 * np.pi) * np.maximum(*part.semi_axes())
            yield PointPath(element.for_each(length / step), _around(part))
        elif isinstance(part, Edges):
            lengths = np.hypot(*(part.edges[:, 1] - part.edges[:, 0]).T)
            counts = element.for_each(lengths.sum() * part.frame.scale / step)
            for side in (1.0, -1.0) if len(lengths) else ():
                yield PointPath(counts, _along(part, lengths, side))
        else:
            reach = _reach(element, fade_reach)
            yield PointPath(element.for_each(2 * reach / step), _across(part, reach))


def _reach(element: CompiledPerPosition, fade_reach: Any) -> Any:
    """The distance from its owner within which an element affects the result."""
    farthest = np.maximum(np.abs(element.boxes[0]), np.abs(element.boxes[2]))
    widest = np.maximum(np.abs(element.boxes[1]), np.abs(element.boxes[3]))
    return np.minimum(np.hypot(farthest, widest), fade_reach)


def fading_reach(element: CompiledPerPosition, drop: float, span: float) -> Any:
    """The distance at which an element has fallen by ``drop``, or spans the data."""
    height = element.form.height
    if height is None or not element.form.fades:
        return np.inf
    return np.minimum(height.reach(drop), span) + np.hypot(*height.frame[:2])


def interior(element: CompiledPerPosition, step: Floats | float, fade_reach: Any) -> PointPath:
    """Points on a spiral around each apex, as dense as the rings of a fixed element."""
    assert element.form.height is not None
    frame = element.form.height.frame
    reach = _reach(element, fade_reach) + np.hypot(*frame[:2])
    counts = element.for_each(np.pi * reach**2 / (2 * step**2))

    def at(owners: Ints, t: Floats, _: Any) -> Offsets:
        number = t * WIDTH * np.maximum(np.rint(counts[owners] / WIDTH), 1)
        radius, angle = for_owners(reach, owners) * np.sqrt(t), number * _GOLDEN_ANGLE
        apex = frame.of(owners)
        return apex.y + radius * np.sin(angle), apex.x + radius * np.cos(angle)

    return PointPath(counts, at)


def _around(part: Norm) -> Callable[..., Offsets]:
    semi_axes = part.semi_axes()

    def at(owners: Ints, t: Floats, shift: Any) -> Offsets:
        # float32 is much faster, and its error is smaller than the shift applied to the points.
        turn = (2 * np.pi * t).astype(np.float32)
        u, v = np.sin(turn).astype(float), np.cos(turn).astype(float)
        if np.any(part.p != 2):
            p = np.minimum(for_owners(part.p, owners), 1e9)
            sizes = np.abs([u, v]) ** np.maximum(2 / p, 1)
            sizes /= sizes.max(axis=0)
            u, v = np.copysign(sizes / (sizes**p).sum(axis=0) ** (1 / p), [u, v])
        half_u, half_v = (
            np.maximum(for_owners(h, owners) + part.sign * shift, 0) for h in semi_axes
        )
        return part.frame.of(owners)._replace(scale=1.0).outward(u * half_u, v * half_v)

    return at


def _along(part: Edges, lengths: Floats, side: float) -> Callable[..., Offsets]:
    ends, runs = np.cumsum(lengths), part.edges[:, 1] - part.edges[:, 0]
    normals = side * runs[:, ::-1] * [1, -1] / lengths[:, None]

    def at(owners: Ints, t: Floats, shift: Any) -> Offsets:
        frame, edge = part.frame.of(owners), np.searchsorted(ends, t * ends[-1], "right")
        share = np.clip(1 - (ends[edge] - t * ends[-1]) / lengths[edge], 0.01, 0.99)
        out = (for_owners(part.margin, owners) + part.sign * shift) / frame.scale
        local = part.edges[edge, 0] + share[..., None] * runs[edge] + out[..., None] * normals[edge]
        return frame.outward(local[..., 0], local[..., 1])

    return at


def _across(part: Primitive, reach: Any) -> Callable[..., Offsets]:
    def at(owners: Ints, t: Floats, shift: Any) -> Offsets:
        frame = part.frame.of(owners)._replace(scale=1.0)
        along = frame.inward(0.0, 0.0)[0] + (2 * t - 1) * for_owners(reach, owners)
        return frame.outward(along, -(for_owners(part.margin, owners) + part.sign * shift))

    return at
