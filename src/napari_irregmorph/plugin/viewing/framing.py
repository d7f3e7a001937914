"""Moving the camera: to an oblique view in 3-D and back, and with the size of the canvas."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.plugin.layers.quantities import DIFFERENCE
from napari_irregmorph.plugin.viewing import napari_parts
from napari_irregmorph.plugin.viewing.layer_view import LayerView, Lift

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Layer

_ELEVATION, _AZIMUTH = np.radians(35), np.radians(20)
_MOST_APART = 15  # In their own sizes, for layers that are shown together.
_LEAST_SEEN = 40  # Pixels.


class _MapView(NamedTuple):
    centre: tuple[float, ...]
    zoom: float
    shows_all: bool


def shows_all(viewer: Viewer) -> bool:
    """Whether all the layers are within a 2-D view."""
    if not len(viewer.layers) or viewer.dims.ndisplay == 3:
        return False
    camera, extent = viewer.scene.camera, viewer.layers.extent.world[:, viewer.dims.displayed]
    half = np.divide(viewer.canvas.viewbox_size(viewer.layers), 2 * camera.zoom)
    return bool((np.abs(extent - camera.center[-2:]) <= 1.02 * half).all())


class Framing:
    def __init__(self, viewer: Viewer) -> None:
        self._viewer = viewer
        self.exaggeration = 1.0
        self._map: _MapView | None = None
        self._datum: float | None = None  # None unless heights are on show in 3-D.
        self._framed = 0.0  # The exaggeration that the camera was placed for.

    def follow(self, views: Sequence[LayerView]) -> Lift | None:
        """Place the camera if the viewer has changed between 2-D and 3-D."""
        viewer, camera = self._viewer, self._viewer.scene.camera
        if viewer.dims.ndisplay == 2 or not views:
            if self._datum is not None and viewer.dims.ndisplay == 2:
                self._return_to_map()
            self._datum, self._framed = None, 0.0
            self._map = _MapView(camera.center, camera.zoom, shows_all(viewer)) if views else None
            return None
        flat = [view.layer for view in views if view.is_flat]
        has_volume = any(x.ndim > 2 and x.visible and x not in flat for x in viewer.layers)
        sign = -1 if camera.orientation[0] == "away" and not has_volume else 1
        if self._framed != self.exaggeration and (heights := _height_span(views)) is not None:
            is_first = self._datum is None
            self._datum, self._framed = 0.0 if has_volume else heights[0], self.exaggeration
            if not has_volume:
                self._look_at(sign * self.exaggeration * (heights[1] - heights[0]), is_first)
        if self._datum is None:
            return None
        if has_volume:  # Surfaces must line up with points that have a third coordinate.
            return Lift(0.0, 1.0)
        self._fit_depth()
        return Lift(self._datum, sign * self.exaggeration)

    def _look_at(self, top: float, is_first: bool) -> None:
        viewer, camera = self._viewer, self._viewer.scene.camera
        if not is_first:
            camera.center = (top / 2, *camera.center[-2:])
            return
        sign = np.array([np.copysign(1, top), 1, 1])
        level = np.array([0, -np.cos(_AZIMUTH), np.sin(_AZIMUTH)])
        ahead = np.cos(_ELEVATION) * level - (np.sin(_ELEVATION), 0, 0)
        up = np.sin(_ELEVATION) * level + (np.cos(_ELEVATION), 0, 0)
        camera.set_view_direction(tuple(ahead * sign), tuple(up * sign))
        if self._map is not None and not self._map.shows_all:
            camera.center, camera.zoom = (top / 2, *self._map.centre[-2:]), self._map.zoom
            return
        extent = viewer.layers.extent.world[:, -2:]
        size = np.array([abs(top), *np.ptp(extent, axis=0)])
        needed = np.abs([up, np.cross(ahead, up)]) @ size
        camera.center = (top / 2, *extent.mean(axis=0))
        if needed.all():
            camera.zoom = 0.98 * min(viewer.canvas.viewbox_size(viewer.layers) / needed)

    def _fit_depth(self) -> None:
        """vispy's depth range is a million units, which cannot tell one rock from the next."""
        size = np.ptp(self._viewer.layers.extent.world[:, -2:], axis=0).max()
        depth = float(f"{20 * max(size, 0.05) * max(self.exaggeration, 1):.1g}")
        for box in napari_parts.view_boxes(self._viewer):
            if box.camera.depth_value != depth:
                box.camera.depth_value = depth

    def _return_to_map(self) -> None:
        if self._map is None or self._map.shows_all:
            self._viewer.fit_to_view()
        else:
            self._viewer.scene.camera.center = self._map.centre
            self._viewer.scene.camera.zoom = self._map.zoom


def _height_span(views: Sequence[LayerView]) -> tuple[float, float] | None:
    """The lowest and the highest of the visible surfaces, in the scene's units."""
    spans: dict[bool, list] = {False: [], True: []}
    for view in views:
        if view.layer.visible and (span := view.height_range()) is not None:
            is_relative = view.surface_quantity == DIFFERENCE or span[0] == span[1]
            spans[is_relative].append(np.multiply(span, view.height_scale * view.scene_scale))
    if spans[False]:
        return float(np.min(spans[False])), float(np.max(spans[False]))
    return (0.0, float(np.max(spans[True]))) if spans[True] else None


def bring_into_view(viewer: Viewer, layers: Sequence[Layer]) -> None:
    """Show these layers, or the last one if together they would be too small to see."""
    if not layers or viewer.dims.ndisplay == 3:
        return
    camera, size = viewer.scene.camera, np.array(viewer.canvas.viewbox_size(viewer.layers))

    def box_of(some: Sequence[Layer]) -> Floats:
        world = viewer.layers.get_extent(some).world
        shown = [axis - viewer.dims.ndim for axis in viewer.dims.displayed]
        return world[:, shown] if min(shown) >= -world.shape[1] else np.full((2, 2), np.nan)

    whole, last = box_of(layers), box_of(layers[-1:])
    box = whole if np.ptp(whole, axis=0).max() < _MOST_APART * np.ptp(last, axis=0).max() else last
    if not (np.isfinite(box).all() and np.ptp(box, axis=0).any()):
        return
    seen = camera.center[-2:] + np.outer((-0.5, 0.5), size / camera.zoom)
    shared = (np.minimum(box[1], seen[1]) - np.maximum(box[0], seen[0])).clip(0)
    # A close look at one part of the result is kept.
    is_seen = (shared >= 0.3 * np.minimum(np.ptp(box, axis=0), np.ptp(seen, axis=0))).all()
    if not (is_seen and (np.ptp(box, axis=0) * camera.zoom > _LEAST_SEEN).any()):
        camera.center = tuple(box.mean(axis=0))
        camera.zoom = 0.95 * min(size / np.ptp(box, axis=0).clip(1e-300))
