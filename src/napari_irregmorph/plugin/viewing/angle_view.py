"""Drawing an image of angles over a picture: it tints that with its hue, by its strength."""

from __future__ import annotations

from contextlib import ExitStack
from itertools import takewhile
from typing import TYPE_CHECKING

import numpy as np
from vispy.scene import MatrixTransform, Node, STTransform
from vispy.scene.visuals import Image

from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.plugin.layers.notes import notes_of
from napari_irregmorph.plugin.layers.pixels import is_raster
from napari_irregmorph.plugin.viewing import napari_parts
from napari_irregmorph.plugin.viewing.image_view import MULTIPLY, ImageView

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Layer

_LONGEST_SIDE = 4096  # Pixels. Every graphics card takes a texture of this size.


class AngleView(ImageView):
    """The layer keeps plain angles as its data, so that they can be measured and saved."""

    def __init__(
        self, viewer: Viewer, layer: Layer, budget: int, failed: napari_parts.Failed
    ) -> None:
        super().__init__(viewer, layer, budget, failed)
        self._drawing = self.undo.enter_context(ExitStack())

    @property
    def can_have_relief(self) -> bool:
        return False

    def remark(self) -> str:
        if self.viewer.dims.ndisplay == 3:
            return "Shown only in the 2-D view"
        return "Faint where the direction is unclear" if self._strength is not None else ""

    @property
    def _strength(self) -> Array | None:
        strength, data = notes_of(self.layer).get("strength"), self.layer.data
        if strength is None or not isinstance(data, np.ndarray):
            return None
        return strength if strength.shape == data.shape else None

    @property
    def _has_picture(self) -> bool:
        under = takewhile(lambda layer: layer is not self.layer, self.viewer.layers)
        return not self.viewer.canvas.grid.enabled and any(
            x.visible and is_raster(x) for x in under
        )

    def update(self) -> None:
        layer, node = self.layer, self.node
        state: tuple = (self.version, id(layer.data), id(node), self.viewer.dims.ndisplay)
        state += (self.plane, self.is_upright, layer.opacity, layer.interpolation2d, layer.gamma)
        state += (layer.colormap.name, *layer.contrast_limits, self._has_picture)
        if state == self._state:
            return
        self._state = state
        self._drawing.close()
        is_3d = self.viewer.dims.ndisplay == 3
        if node is None or not (is_3d or (self.is_upright and self._strength is not None)):
            return
        # In 3-D, napari would show the largest angle along each ray, which means nothing.
        self._drawing.callback(napari_parts.stop_drawing(node))
        if not is_3d:
            holder = Node(parent=node)
            holder.transform = MatrixTransform()
            self._drawing.callback(setattr, holder, "parent", None)
            napari_parts.place_children(self.viewer, layer)
            self._coloured().parent = holder

    def _coloured(self) -> Node:
        layer, ramp, strength = self.layer, self.colouring(), self._strength
        assert ramp is not None
        assert strength is not None
        step = -(-max(layer.data.shape[-2:]) // _LONGEST_SIDE)
        plane = (min(max(i, 0), n - 1) for i, n in zip(self.plane, strength.shape, strict=False))
        index = (*plane, slice(None, None, step), slice(None, None, step))
        angles = layer.data[index]
        table = (255 * ramp.of_values(np.linspace(*ramp.limits, 256))).astype(np.uint8)
        pixels = table[np.interp(np.nan_to_num(angles), ramp.limits, (0, 255)).astype(np.uint8)]
        alpha = strength[index] * np.float32(layer.opacity) * ~np.isnan(angles)
        if self._has_picture:  # As coloured glass does, this leaves a dark background dark.
            pixels = (255 - (255 - pixels) * (alpha[..., None] / 255)).astype(np.uint8)
        else:
            pixels[..., 3] = alpha
        is_blocky = layer.interpolation2d == "nearest"
        image = Image(pixels, interpolation="nearest" if is_blocky else "linear")
        image.transform = STTransform((step, step), (-step / 2, -step / 2))
        image.set_gl_state(
            "translucent", **(MULTIPLY if self._has_picture else {"depth_test": False})
        )
        return image
