"""Drawing the outlines of elements. napari's own edges break into dots when they are thin."""

from __future__ import annotations

from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.plugin.layers.colouring import Ramp
from napari_irregmorph.plugin.layers.notes import notes_of
from napari_irregmorph.plugin.viewing import napari_parts
from napari_irregmorph.plugin.viewing.layer_view import LayerView
from napari_irregmorph.plugin.viewing.steady_lines import SteadyLines

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Layer
    from vispy.scene import Node

_WIDTH, _WIDEST = 1.2, 8.0  # Pixels.
_TURNS = np.linspace(0, 2 * np.pi, 49)
_CIRCLE = np.column_stack([np.cos(_TURNS), np.sin(_TURNS)])


def _path(kind: str, vertices: Floats) -> Floats:
    if kind == "ellipse":
        return vertices.mean(axis=0) + _CIRCLE @ np.diff(vertices[:3], axis=0) / 2
    return vertices if kind in ("line", "path") else np.vstack([vertices, vertices[:1]])


class ElementsView(LayerView):
    def __init__(
        self, viewer: Viewer, layer: Layer, budget: int, failed: napari_parts.Failed
    ) -> None:
        super().__init__(viewer, layer, budget, failed)
        self._state: tuple = ()
        self._drawing = self.undo.enter_context(ExitStack())

    def colouring(self) -> Ramp | None:
        layer, noted = self.layer, notes_of(self.layer).get("colouring")
        if layer.edge_color_mode != "colormap" or not isinstance(noted, Ramp):
            return None
        return Ramp(noted.feature, layer.edge_colormap, tuple(layer.edge_contrast_limits))

    def update(self) -> None:
        layer, node = self.layer, self.node
        is_ours = self.viewer.dims.ndisplay == 2 and self.is_upright and layer.mode == "pan_zoom"
        width = layer.edge_width[0] if layer.nshapes else 0
        state: tuple = (self.version, id(node), is_ours, self.plane, layer.opacity, width)
        state += (layer.edge_color.tobytes(), layer.face_color.tobytes())
        if state == self._state:
            return
        self._state = state
        self._drawing.close()
        if is_ours and node is not None and layer.nshapes and not layer.face_color[:, 3].any():
            self._draw(node, min(_WIDTH * width / notes_of(layer)["line_width"], _WIDEST))

    def _draw(self, node: Node, width: float) -> None:
        layer, pieces, colours = self.layer, [], []
        plane = np.array(self.plane)
        for kind, data, colour in zip(layer.shape_type, layer.data, layer.edge_color, strict=True):
            # A ring in a volume shows in every slice that it passes through.
            frames = np.rint(data[:, :-2])
            if (frames.min(axis=0) <= plane).all() and (plane <= frames.max(axis=0)).all():
                path = _path(kind, data[:, :-3:-1])
                pieces.append(np.stack([path[:-1], path[1:]], axis=1))
                colours.append(np.broadcast_to(colour, (len(path) - 1, 4)))
        if not pieces:
            return
        half = max(width, 1.0) / 2
        lines = SteadyLines(np.vstack(pieces), np.vstack(colours), half, layer.opacity, parent=node)
        self._drawing.callback(setattr, lines, "parent", None)
        self._drawing.callback(napari_parts.stop_drawing(node))

    def probe(self, position: Floats, pixel: Floats) -> tuple[Floats | None, dict[Any, Any]]:
        row = self.layer.get_value(position)[0] if self.viewer.dims.ndisplay == 2 else None
        return None, {} if row is None else self.layer.features.iloc[row].to_dict()
