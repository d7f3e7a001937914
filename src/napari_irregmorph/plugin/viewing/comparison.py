"""Showing two layers side by side, with one camera and one range of colours."""

from __future__ import annotations

from contextlib import ExitStack
from typing import TYPE_CHECKING

from napari_irregmorph.plugin.layers.colouring import Ramp
from napari_irregmorph.plugin.layers.from_layers import is_points
from napari_irregmorph.plugin.layers.quantities import quantity_of
from napari_irregmorph.plugin.viewing.framing import shows_all

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Layer

    from napari_irregmorph.plugin.viewing.layer_view import LayerView


class Comparison:
    def __init__(self, viewer: Viewer) -> None:
        self._viewer = viewer
        self._undo = ExitStack()
        self.layers: tuple[Layer, ...] = ()

    def start(self, first: LayerView, second: LayerView) -> None:
        self.stop()
        viewer, grid, refit = self._viewer, self._viewer.canvas.grid, shows_all(self._viewer)
        self.layers = first.layer, second.layer
        for layer in viewer.layers:
            self._change(layer, "visible", layer in self.layers)
        self._share_limits(first, second)
        height, width = viewer.canvas.size
        tall, wide = first.layer.extent.world[1, -2:] - first.layer.extent.world[0, -2:]
        is_beside = min(height * wide, width / 2 * tall) >= min(height / 2 * wide, width * tall)
        self._change(grid, "stride", 1)
        self._change(grid, "shape", (1, 2) if is_beside else (2, 1))
        self._change(grid, "enabled", True)
        if refit:
            viewer.fit_to_view()

    def stop(self) -> None:
        if self.layers:
            self.layers, refit = (), shows_all(self._viewer)
            self._undo.close()
            if refit:
                self._viewer.fit_to_view()

    def _change(self, holder: object, name: str, value: object) -> None:
        if (old := getattr(holder, name)) != value:
            self._undo.callback(setattr, holder, name, old)
            setattr(holder, name, value)

    def _share_limits(self, first: LayerView, second: LayerView) -> None:
        one, other = first.colouring(), second.colouring()
        if not (isinstance(one, Ramp) and isinstance(other, Ramp)):
            return
        is_alike = quantity_of(first.layer, one.feature) == quantity_of(second.layer, other.feature)
        overlap = min(one.limits[1], other.limits[1]) - max(one.limits[0], other.limits[0])
        if is_alike and overlap > 0:
            part = "face_" if is_points(second.layer) else ""
            self._change(second.layer, f"{part}colormap", one.colormap)
            limits = one.limits if is_points(second.layer) else list(one.limits)
            self._change(second.layer, f"{part}contrast_limits", limits)
