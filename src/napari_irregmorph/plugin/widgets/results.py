"""Putting a widget's results into the viewer."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary, WeakValueDictionary

from napari.layers import Image

from napari_irregmorph.plugin.extraction import is_points
from napari_irregmorph.plugin.placement import KEY
from napari_irregmorph.plugin.script import Script

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Layer


class Results:
    """Remembers each input's last results, so that a re-run can take their place."""

    def __init__(self, viewer: Viewer) -> None:
        self._viewer = viewer
        self._last: WeakKeyDictionary[Any, WeakValueDictionary[str, Any]] = WeakKeyDictionary()
        self._temporary: dict[str, Any] = {}

    def add(self, script: Script, replace: bool) -> list[Layer]:
        layers, viewer = script.make_layers(), self._viewer
        source = script.layers.get("layer", self)
        record = {"source": getattr(source, "name", None), **script.record, "code": script.text()}
        last = self._last.setdefault(source, WeakValueDictionary())
        self.remove_preview()
        _share_contrast(layers)
        for role, layer in layers.items():
            layer.metadata[KEY] |= record
            old = last.get(role)
            place = len(viewer.layers)
            is_spare = old in list(viewer.layers) and old not in script.layers.values()
            if replace and old is not None and is_spare:
                place, layer.visible = viewer.layers.index(old), old.visible
                viewer.layers.remove(old)
            self._insert(place, layer)
            last[role] = layer
        return list(layers.values())

    def show_preview(self, script: Script) -> None:
        (layer,) = script.make_layers().values()
        old, layers = self._temporary.get("preview"), self._viewer.layers
        if old is not None and old in list(layers) and _is_alike(old, layer):
            old.data, old.name = layer.data, layer.name
            old.contrast_limits_range = old.contrast_limits = layer.contrast_limits
            return
        self.show_temporary("preview", layer)

    def show_temporary(self, role: str, layer: Layer) -> None:
        """Show a temporary layer, replacing the previous one that has the same role."""
        layers = self._viewer.layers
        self._remove_temporary(role)
        layer.metadata[KEY]["preview"] = True
        self._temporary[role], selected, active = (
            layer,
            set(layers.selection),
            layers.selection.active,
        )
        self._insert(len(layers), layer)
        layers.selection = selected
        if active is not None:
            layers.selection.active = active

    def remove_preview(self) -> None:
        for role in list(self._temporary):
            self._remove_temporary(role)

    def _remove_temporary(self, role: str) -> None:
        layer = self._temporary.pop(role, None)
        if layer in list(self._viewer.layers):
            self._viewer.layers.remove(layer)

    def _insert(self, place: int, layer: Layer) -> None:
        point = self._viewer.dims.point
        self._viewer.layers.insert(place, layer)
        if len(point) == self._viewer.dims.ndim:
            self._viewer.dims.point = point


def _is_alike(one: Layer, other: Layer) -> bool:
    return (one.data.shape, one.data.dtype, one.colormap.name) == (
        other.data.shape,
        other.data.dtype,
        other.colormap.name,
    ) and (one.extent.world == other.extent.world).all()


def _share_contrast(layers: dict[str, Any]) -> None:
    """Give the points of a run the colours of its image, so that they can be compared."""
    image = layers.get("image")
    if isinstance(image, Image) and not image.rgb:
        for points in filter(is_points, layers.values()):
            if len(points.data) and points.face_color_mode == "colormap":
                points.face_contrast_limits = points.border_contrast_limits = tuple(
                    image.contrast_limits
                )
                points.face_colormap = points.border_colormap = image.colormap
