"""Drawing an image of heights: shaded in 2-D, and as a surface in 3-D."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from vispy.scene import MatrixTransform, Node, STTransform
from vispy.scene.visuals import Image, Mesh
from vispy.visuals.filters import TextureFilter

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.plugin.layers.colouring import Ramp, contrast_limits
from napari_irregmorph.plugin.layers.notes import notes_of
from napari_irregmorph.plugin.layers.quantities import HEIGHTS, quantity_of
from napari_irregmorph.plugin.viewing import napari_parts
from napari_irregmorph.plugin.viewing.layer_view import LayerView
from napari_irregmorph.plugin.viewing.shading import shade_image

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Layer

_MOST_SHADED = 1_500_000  # Pixels.
MULTIPLY = {"blend": True, "blend_func": ("dst_color", "zero", "zero", "one"), "depth_test": False}
_TALLNESS = 0.12  # Of its width, for a surface whose values are not lengths.


class _Shade(NamedTuple):
    brightness: Array
    corner: tuple[int, int]
    step: int


def _shade_of(
    plane: Array, box: Floats, height_scale: float, to_screen: Floats, is_true: bool
) -> _Shade:
    low = np.floor(box[0]).clip(0, np.subtract(plane.shape, 1)).astype(int)
    high = np.ceil(box[1] + 1).clip(low + 1, plane.shape).astype(int)
    step = int(np.ceil(max(np.sqrt((high - low).prod() / _MOST_SHADED), max(high - low) / 4096)))
    part = plane[low[0] : high[0] : step, low[1] : high[1] : step]
    brightness = shade_image(part.astype(float), step / height_scale, to_screen, is_true)
    return _Shade(brightness, (low[0], low[1]), step)


def _triangles(is_known: Array) -> Array:
    """Two triangles for each square of four pixels, without those that touch a NaN."""
    numbers = np.arange(is_known.size, dtype=np.uint32).reshape(is_known.shape)
    a, b, c, d = numbers[:-1, :-1], numbers[:-1, 1:], numbers[1:, :-1], numbers[1:, 1:]
    triangles = np.stack([a, b, c, b, d, c], axis=-1).reshape(-1, 3)
    return triangles[is_known.ravel()[triangles].all(axis=1)]


class ImageView(LayerView):
    def __init__(
        self, viewer: Viewer, layer: Layer, budget: int, failed: napari_parts.Failed
    ) -> None:
        super().__init__(viewer, layer, budget, failed)
        self.has_relief = self._is_true
        self._holder = Node()
        self._holder.transform = MatrixTransform()
        self._drawn: Node | None = None
        self._silenced: Node | None = None
        self._silence_undo = self.undo.enter_context(ExitStack())
        self._shaded: tuple = ()
        self._shade: _Shade | None = None
        self._state: tuple = ()
        self._vertices, self._vertex_step = np.empty((0, 3)), 1

    def close(self) -> None:
        super().close()
        self._holder.parent = None

    @property
    def can_have_relief(self) -> bool:
        data = self.layer.data
        return isinstance(data, np.ndarray) and not self.layer.rgb and data.dtype.kind in "iuf"

    @property
    def _is_true(self) -> bool:
        """Whether the values are heights. A map of unknown values is taken to hold heights."""
        if not self.can_have_relief or self.surface_quantity is not None:
            return self.can_have_relief and self.surface_quantity in HEIGHTS
        # Photographs and satellite bands are unsigned.
        return bool(notes_of(self.layer).get("north_up")) and self.layer.data.dtype.kind != "u"

    @property
    def _is_surface(self) -> bool:
        return self.is_flat and self.can_have_relief and (self.has_relief or self._is_true)

    @property
    def surface_quantity(self) -> str | None:
        return quantity_of(self.layer)

    @property
    def _heights(self) -> Array:
        index = zip(self.plane, self.layer.data.shape, strict=False)
        return self.layer.data[tuple(min(max(i, 0), size - 1) for i, size in index)]

    def height_range(self) -> tuple[float, float] | None:
        if not self._is_surface:
            return None
        return contrast_limits(self._heights[::3, ::3]) if self._is_true else (0.0, 0.0)

    def colouring(self) -> Ramp | None:
        layer = self.layer
        if layer.rgb or layer.dtype == bool:
            return None
        return Ramp(None, layer.colormap, tuple(layer.contrast_limits), layer.gamma)

    def update(self) -> None:
        layer, node = self.layer, self.node
        is_3d = self.viewer.dims.ndisplay == 3
        is_wanted = self._is_surface and self.lift is not None if is_3d else self.has_relief
        is_wanted = is_wanted and self.can_have_relief and self.is_upright
        if node is None or not is_wanted:
            self._replace(None)
            self._silence(None)
            self._shaded = self._state = ()
            return
        if self._holder.parent is not node:
            self._holder.parent = node
            napari_parts.place_children(self.viewer, layer)
        self._silence(node if is_3d else None)
        shaded: tuple = (self.version, id(layer.data), self.plane, is_3d, self.height_scale)
        shaded += (self.to_screen.tobytes(),)
        if shaded != self._shaded:
            self._shaded, self.detailed = shaded, ()
            self._shade = self._shading(np.array([(0, 0), self._heights.shape]))()
        state: tuple = (shaded, layer.opacity, layer.interpolation2d)
        if is_3d:
            state += (self.lift, self.has_relief, layer.colormap.name, layer.gamma)
            state += tuple(layer.contrast_limits)
        if state != self._state:
            self._state = state
            self._replace(self._surface() if is_3d else self._overlay())

    def _shading(self, box: Floats) -> Callable[[], _Shade]:
        return partial(
            _shade_of, self._heights, box, self.height_scale, self.to_screen, self._is_true
        )

    def _silence(self, volume: Node | None) -> None:
        """Stop napari from drawing the image as a volume. Hiding it would hide our surface too."""
        if volume is not self._silenced:
            self._silence_undo.close()
            if volume is not None:
                self._silence_undo.callback(napari_parts.stop_drawing(volume))
            self._silenced = volume

    def _replace(self, drawn: Node | None) -> None:
        if self._drawn is not None:
            self._drawn.parent = None
        if drawn is not None:
            drawn.parent = self._holder
        self._drawn = drawn

    def _overlay(self) -> Node:
        assert self._shade is not None
        brightness, (top, left), step = self._shade
        grey = (255 - 255 * self.layer.opacity * (1 - brightness)).astype(np.uint8)
        is_blocky = step == 1 and self.layer.interpolation2d == "nearest"
        overlay = Image(
            grey, cmap="grays", clim=(0, 255), interpolation="nearest" if is_blocky else "linear"
        )
        overlay.transform = STTransform((step, step), (left - step / 2, top - step / 2))
        overlay.set_gl_state(**MULTIPLY)
        return overlay

    def _surface(self) -> Node | None:
        assert self._shade is not None
        assert self.lift is not None
        heights, ramp, (brightness, _, fine) = self._heights, self.colouring(), self._shade
        step = self._vertex_step = int(np.ceil(np.sqrt(heights.size / (2 * self.budget))))
        coarse = heights[::step, ::step].astype(float)
        triangles = _triangles(np.isfinite(coarse))
        if ramp is None or not len(triangles):
            return None
        if self._is_true:
            z = self.lifted(coarse)
        else:
            low, high = contrast_limits(coarse)
            tallest = _TALLNESS * max(heights.shape) * self.scene_scale * self.lift.exaggeration
            z = (coarse - low) / (high - low) * tallest
        y, x = np.indices(coarse.shape) * step
        self._vertices = np.column_stack([x.ravel(), y.ravel(), z.ravel()])
        table = ramp.of_values(np.linspace(*ramp.limits, 256))[:, :3].astype(np.float32) * 255
        shares = np.interp(_without_gaps(heights[::fine, ::fine]), ramp.limits, (0, 255))
        texture = table[shares.astype(np.uint8)] * (brightness[..., None] if self.has_relief else 1)
        places = (self._vertices[:, :2] / fine + 0.5) / brightness.shape[::-1]
        vertices = np.nan_to_num(self._vertices, posinf=0, neginf=0).astype(np.float32)
        mesh = Mesh(vertices, triangles, color=(1, 1, 1, self.layer.opacity))
        mesh.attach(TextureFilter(texture.astype(np.uint8), places.astype(np.float32)))
        mesh.set_gl_state("translucent", cull_face=False)
        return mesh

    def detail_key(self) -> tuple:
        is_shaded = self._drawn is not None and self.viewer.dims.ndisplay == 2
        if not is_shaded or self.window is None or self._heights.size <= _MOST_SHADED:
            return ()
        return self._shaded, self.window.key

    def plan_detail(self) -> Callable[[], _Shade]:
        assert self.window is not None
        return self._shading(self.window.box(0.25))

    def show_detail(self, detail: _Shade) -> None:
        self._shade = detail
        self._replace(self._overlay())

    def probe(self, position: Floats, pixel: Floats) -> tuple[Floats | None, dict[Any, Any]]:
        if self.viewer.dims.ndisplay == 2:
            value = self.layer.get_value(position)
            value = value[1] if self.layer.multiscale and value is not None else value
            return None, {} if value is None else {None: value}
        reach = max(self._vertex_step * self.scene_scale * self.viewer.scene.camera.zoom, 3)
        found = self._drawn and self.nearest_in_3d(self._vertices, pixel, reach)
        if found is None:
            return None, {}
        place = self._vertices[found, 1::-1]
        return place, {None: self._heights[tuple(place.astype(int))]}


def _without_gaps(image: Array) -> Array:
    return np.where(np.isfinite(image), image, 0)
