"""Shapes that a user drew, in the true coordinates of the layer under them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.plugin.layers.placement import Placement

if TYPE_CHECKING:
    from napari.layers import Layer


def drawn_shapes(shapes: Layer, over: Layer | None) -> list[tuple[str, Floats]]:
    """The kind and vertices of each selected shape, or else of the last one drawn."""
    if shapes is None or not len(shapes.data):
        raise ValueError("Draw a shape in a Shapes layer first.")
    placement = Placement.over(shapes, over)
    picked = sorted(shapes.selected_data) or [len(shapes.data) - 1]
    return [(shapes.shape_type[i], placement.locate(shapes.data[i])[:, -2:]) for i in picked]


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
