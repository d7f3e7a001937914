"""Shapes that a user drew, in the true coordinates of the layer under them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.plugin.placement import Placement
from napari_irregmorph.plugin.script import Code, call

if TYPE_CHECKING:
    from napari.layers import Layer


def drawn_shapes(shapes: Layer, over: Layer | None) -> list[tuple[str, Floats]]:
    """The kind and vertices of each selected shape, or else of the last one drawn."""
    if shapes is None or not len(shapes.data):
        raise ValueError("Draw a shape in a Shapes layer first.")
    placement = Placement.over(shapes, over)
    picked = sorted(shapes.selected_data) or [len(shapes.data) - 1]
    return [(shapes.shape_type[i], placement.locate(shapes.data[i])[:, -2:]) for i in picked]


def element_code(shapes: Layer, over: Layer | None) -> Code:
    """The drawn shapes as an element, with its origin in the middle of them."""
    drawn = drawn_shapes(shapes, over)
    corners = np.concatenate([vertices for _, vertices in drawn])
    middle, size = (corners.min(axis=0) + corners.max(axis=0)) / 2, np.ptp(corners, axis=0).max()
    if not size:
        raise ValueError("The drawn shape has no size.")
    digits = 5 - int(np.floor(np.log10(size)))

    def tidy(numbers: Any) -> Any:
        return (np.round(numbers, digits) + 0.0).tolist()

    def placed(element: Code, centre: Floats) -> str:
        return call(f"{element}.translated", tuple(tidy(centre))) if any(tidy(centre)) else element

    def direction(vector: Floats) -> float:
        return round(float(np.arctan2(*vector) % np.pi), 9)

    parts = []
    for kind, vertices in ((kind, vertices - middle) for kind, vertices in drawn):
        if kind == "ellipse":
            axes, lengths, _ = np.linalg.svd(np.diff(vertices[:3], axis=0).T / 2)
            ellipse = call("irm.Ellipse", *tidy(lengths), direction(axes[:, 0]))
            parts.append(placed(ellipse, vertices.mean(axis=0)))
        elif kind in ("line", "path"):
            for start, along in zip(vertices, np.diff(vertices, axis=0), strict=False):
                if length := tidy(np.hypot(*along)):
                    parts.append(
                        placed(call("irm.Line", length, direction(along)), start + along / 2)
                    )
        else:
            parts.append(call("irm.Polygon", tidy(vertices)))
    return Code(" | ".join(parts))


def path_of(shapes: Layer, over: Layer | None) -> Floats:
    """The vertices of the drawn line or path."""
    kind, vertices = drawn_shapes(shapes, over)[-1]
    if kind not in ("line", "path"):
        raise ValueError(f"The shape in use is a {kind}; draw or select a line or a path.")
    return vertices


def regions_of(shapes: Layer, over: Layer | None) -> list[Floats]:
    """All the shapes that have an area, as polygons."""
    placement, polygons = Placement.over(shapes, over), []
    for kind, data in zip(shapes.shape_type, shapes.data, strict=True):
        vertices = placement.locate(data)[:, -2:]
        if kind == "ellipse":
            turns = np.linspace(0, 2 * np.pi, 90, endpoint=False)
            circle = np.column_stack([np.cos(turns), np.sin(turns)])
            vertices = vertices.mean(axis=0) + circle @ np.diff(vertices[:3], axis=0) / 2
        if kind not in ("line", "path"):
            polygons.append(vertices)
    if not polygons:
        raise ValueError(f"Draw a polygon, rectangle or ellipse in {shapes.name!r} first.")
    return polygons
