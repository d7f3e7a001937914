"""How far a shape reaches."""

import numpy as np

from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.elements.geometry.primitives import Join, Primitive, Shape, Side

_FAR = 1e8


def extent(shape: Shape) -> Floats | None:
    """A box that contains ``shape``, as rows of low and high (y, x); None if it is unbounded.

    A shape that is clearly empty gets a box of size zero.
    """
    if isinstance(shape, Primitive) and not isinstance(shape, Side) and shape.sign > 0:
        points, margin = landmarks(shape), 1.5 * max(shape.margin, 0.0)
        return np.array([points.min(axis=0) - margin, points.max(axis=0) + margin])
    scale = max(np.abs(landmarks(part)).max() for part in shape.primitives()) or 1.0
    box = np.array([[-1.0, -1.0], [1.0, 1.0]]) * scale * _FAR
    # Clipping a huge box loses precision, so clip again, starting from a tight box.
    for padding in (0.0, 1e-4 * scale):
        polygon = _cut(shape, _as_polygon(box + np.array([[-padding], [padding]])))
        if not len(polygon):
            return np.zeros((2, 2))
        box = np.array([polygon.min(axis=0), polygon.max(axis=0)])
        if np.abs(box).max() > scale * _FAR / 2:
            return None
    return box


def landmarks(part: Primitive) -> Floats:
    local = np.zeros((0, 2)) if isinstance(part, Side) else part.corners()
    return part.frame.place(local if len(local) else np.zeros((1, 2)))


def _as_polygon(box: Floats) -> Floats:
    return np.column_stack([box[[0, 0, 1, 1], 0], box[[0, 1, 1, 0], 1]])


def _cut(shape: Shape, polygon: Floats) -> Floats:
    """A convex polygon that contains the intersection of ``shape`` and the convex ``polygon``."""
    if isinstance(shape, Join):
        if not shape.is_union:
            return _cut(shape.second, _cut(shape.first, polygon))
        parts = np.concatenate([_cut(shape.first, polygon), _cut(shape.second, polygon)])
        return _cut_to_box(polygon, parts, 0.0) if len(parts) else parts
    if isinstance(shape, Side):
        frame = shape.frame
        normal = -shape.sign * np.array([frame.sin, frame.cos])
        return _cut_to_side(
            polygon, normal, normal @ [frame.y, frame.x] + shape.sign * shape.margin
        )
    if shape.sign < 0:
        return polygon
    return _cut_to_box(polygon, landmarks(shape), 1.5 * max(shape.margin, 0.0))


def _cut_to_box(polygon: Floats, points: Floats, margin: float) -> Floats:
    for normal in np.array([[1.0, 0.0], [-1.0, 0.0], [0.0, 1.0], [0.0, -1.0]]):
        polygon = _cut_to_side(polygon, normal, (points @ normal).max() + margin)
    return polygon


def _cut_to_side(polygon: Floats, normal: Floats, limit: float) -> Floats:
    """The part of a convex polygon where ``point @ normal <= limit``."""
    excess = polygon @ normal - limit
    # Shapes that only touch still share their border, and rounding must not remove it.
    inside = excess <= 1e-12 * abs(limit)
    kept = []
    for i in range(len(polygon)):
        if inside[i] != inside[i - 1]:
            share = np.clip(excess[i - 1] / (excess[i - 1] - excess[i]), 0, 1)
            kept.append(polygon[i - 1] + share * (polygon[i] - polygon[i - 1]))
        if inside[i]:
            kept.append(polygon[i])
    return np.array(kept).reshape(-1, 2)
