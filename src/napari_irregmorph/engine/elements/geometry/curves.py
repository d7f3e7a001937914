"""The smooth pieces of each primitive's border, as curves that can be evaluated anywhere."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Floats, Ints
from napari_irregmorph.engine.elements.geometry.frame import Frame
from napari_irregmorph.engine.elements.geometry.primitives import (
    Edges,
    Function,
    MaskCells,
    Norm,
    Primitive,
    Side,
)

_KNOTS = np.linspace(0, np.pi / 2, 1025)


class Curves(NamedTuple):
    """``at(curve, t)`` gives points and unit normals, with ``t`` from 0 to 1 along the length.

    A normal may point to either side.
    """

    lengths: Floats
    at: Callable[[Ints, Floats], tuple[Floats, Floats]]


def unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.hypot(vectors[..., :1], vectors[..., 1:]), 1e-300)


def curves_of(part: Primitive, reach: float) -> list[Curves]:
    """Curves that hold all of the primitive's border within ``reach`` of the origin."""
    frame = part.frame
    match part:
        case Norm():
            return [_norm_curves(part)]
        case Side():
            along = np.array([frame.cos, -frame.sin])
            anchor = np.array(frame.outward(0.0, -part.margin / frame.scale))
            nearest = anchor - (anchor @ along) * along
            return [_segments(nearest + np.array([[-reach * along, reach * along]]))]
        case MaskCells():
            return [_segments(frame.place(part.outline_edges()))]
        case Function():
            return [_snapped_segments(part)]
    assert isinstance(part, Edges)
    edges = frame.place(part.edges)
    if not part.margin:
        return [_segments(edges)]
    shift = part.margin * _normals(edges)[:, None]
    corners = np.unique(edges.reshape(-1, 2), axis=0)
    return [
        _segments(np.concatenate([edges + shift, edges - shift])),
        _circles(corners, abs(part.margin)),
    ]


def _normals(edges: Floats) -> Floats:
    return unit(edges[:, 1] - edges[:, 0])[:, ::-1] * [1, -1]


def _segments(edges: Floats) -> Curves:
    normals = _normals(edges)

    def at(curve: Ints, t: Floats) -> tuple[Floats, Floats]:
        return edges[curve, 0] * (1 - t[:, None]) + edges[curve, 1] * t[:, None], normals[curve]

    return Curves(np.hypot(*(edges[:, 1] - edges[:, 0]).T), at)


def _circles(centres: Floats, radius: float) -> Curves:
    def at(curve: Ints, t: Floats) -> tuple[Floats, Floats]:
        normals = np.column_stack([np.sin(2 * np.pi * t), np.cos(2 * np.pi * t)])
        return centres[curve] + radius * normals, normals

    return Curves(np.full(len(centres), 2 * np.pi * radius), at)


def _norm_curves(part: Norm) -> Curves:
    semi_axes = np.array(part.semi_axes())
    frame, p = part.frame._replace(scale=1.0), part.p
    if p == 2 and semi_axes[0] == semi_axes[1]:
        return _circles(np.array([frame[:2]]), semi_axes[0])
    if p == 1 or p > 1e6:
        corners = (
            [[0, 1], [1, 0], [0, -1], [-1, 0]] if p == 1 else [[1, 1], [1, -1], [-1, -1], [-1, 1]]
        )
        ring = frame.place(np.array(corners) * semi_axes)
        return _segments(np.stack([ring, np.roll(ring, -1, axis=0)], axis=1))

    def on_quadrant(angle: Floats) -> Floats:
        rays = np.column_stack([np.sin(angle), np.sin(np.pi / 2 - angle)]) ** max(2 / p, 1)
        rays /= rays.max(axis=1, keepdims=True)
        return rays / (rays**p).sum(axis=1, keepdims=True) ** (1 / p)

    walked = np.append(0, np.cumsum(np.hypot(*np.diff(on_quadrant(_KNOTS) * semi_axes, axis=0).T)))
    # Tips lie on the axes and, for large p, corners lie on the diagonals. Curves end at both.
    ends = walked[[0, len(walked) // 2, -1] if p > 2 else [0, -1]]
    mirrors = np.array([[1, 1], [1, -1], [-1, -1], [-1, 1]])

    def at(curve: Ints, t: Floats) -> tuple[Floats, Floats]:
        piece, mirror = curve // 4, mirrors[curve % 4]
        local = on_quadrant(np.interp(ends[piece] * (1 - t) + ends[piece + 1] * t, walked, _KNOTS))
        normals = unit(np.maximum(local, 1e-30) ** (p - 1) / semi_axes) * mirror
        turned = Frame(cos=frame.cos, sin=frame.sin).place(normals)
        return frame.place(local * semi_axes * mirror), turned

    return Curves(np.repeat(np.diff(ends), 4), at)


def _snapped_segments(part: Function) -> Curves:
    """The polygon traced round a user's field, with each point moved onto the true border."""
    edges = part.field.edges
    polygon = _segments(edges)
    window = 0.01 * np.ptp(edges.reshape(-1, 2), axis=0).max() if len(edges) else 0.0
    trials = window * np.array([0.0, -0.125, 0.125, -0.25, 0.25, -0.5, 0.5, -1.0, 1.0])

    def at(curve: Ints, t: Floats) -> tuple[Floats, Floats]:
        points, normals = polygon.at(curve, t)
        inside = part.field.holds(points[:, None] + trials[:, None] * normals[:, None])
        near, far = np.zeros(len(t)), trials[np.argmax(inside != inside[:, :1], axis=1)]
        for _ in range(36):
            middle = (near + far) / 2
            same = part.field.holds(points + middle[:, None] * normals) == inside[:, 0]
            near, far = np.where(same, middle, near), np.where(same, far, middle)
        points = points + np.where(inside[:, 0], near, far)[:, None] * normals
        return part.frame.place(points), np.column_stack(part.frame.turn(*normals.T))

    return Curves(polygon.lengths * part.frame.scale, at)
