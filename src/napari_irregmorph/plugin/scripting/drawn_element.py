"""The code of a structuring element that a user drew."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.plugin.layers.drawn_shapes import drawn_shapes
from napari_irregmorph.plugin.scripting.script import Code, call

if TYPE_CHECKING:
    from napari.layers import Layer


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
