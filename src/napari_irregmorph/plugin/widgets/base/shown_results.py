"""Putting a widget's results into the viewer."""

from __future__ import annotations

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from threading import Event
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary, WeakSet, WeakValueDictionary, ref

from napari.layers import Image, Shapes

from napari_irregmorph.plugin.files.shape_tables import are_elements
from napari_irregmorph.plugin.layers.from_layers import is_points
from napari_irregmorph.plugin.layers.layer_axes import axes_of
from napari_irregmorph.plugin.layers.notes import Notes, as_metadata, notes_of, notes_to_edit
from napari_irregmorph.plugin.layers.pixels import is_raster
from napari_irregmorph.plugin.scripting.history import as_it_is, as_made, input_of
from napari_irregmorph.plugin.scripting.script import Script

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Layer

# At exit, Qt hides the widgets of a window that it has already begun to destroy.
_EXITING = Event()
atexit.register(_EXITING.set)


@contextmanager
def _sparing_the_collector() -> Iterator[None]:
    """napari collects all garbage for each layer that goes, which is slow. Once is enough."""
    if gc.get_freeze_count():  # Other code has frozen objects, and those must stay so.
        yield
        return
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


def _shows_elements(layer: Layer) -> bool:
    return isinstance(layer, Shapes) and are_elements(layer)


def _can_be_saved(layer: Layer) -> bool:
    return is_points(layer) or is_raster(layer) or _shows_elements(layer)


class Results:
    """Remembers each input's last results, so that a re-run can take their place."""

    def __init__(self, viewer: Viewer) -> None:
        self._viewer = viewer
        self._last: WeakKeyDictionary[Any, WeakValueDictionary[tuple, Any]] = WeakKeyDictionary()
        self._names: WeakKeyDictionary[Any, str] = WeakKeyDictionary()
        self._tints: WeakSet[Any] = WeakSet()  # Angles that lie over the result itself.
        self._newest: list[ref[Layer]] = []
        self._temporary: dict[str, Any] = {}

    @property
    def last_run(self) -> list[Layer]:
        """The layers of the last run that are still in the viewer, the top one first."""
        return [x for made in self._newest[::-1] if (x := made()) in list(self._viewer.layers)]

    @property
    def newest(self) -> list[Layer]:
        """Those that can be saved: the visible points and images first, and the elements last."""
        layers = filter(_can_be_saved, self.last_run)
        return sorted(
            layers,
            key=lambda layer: (_shows_elements(layer), layer in self._tints, not layer.visible),
        )

    @property
    def chosen(self) -> Layer | None:
        """The selected result, or else the main one of the last run."""
        active = self._viewer.layers.selection.active
        is_result = active in self._names and active not in self._tints
        if is_result and (is_points(active) or is_raster(active)):
            return active
        return next(iter(self.newest), None)

    @property
    def main(self) -> Layer | None:
        """The same, but for the image on top of a run on points, the hidden exact points."""
        chosen, newest = self.chosen, self.newest
        if newest and chosen is newest[0] and is_points(input_of(chosen)) and not is_points(chosen):
            return next(filter(is_points, newest), chosen)
        return chosen

    def temporary(self, role: str) -> Layer | None:
        layer = self._temporary.get(role)
        return layer if layer in list(self._viewer.layers) else None

    @property
    def has_preview(self) -> bool:
        return (preview := self.temporary("preview")) is not None and preview.visible

    def add(self, script: Script, replace: bool) -> Iterator[None]:
        """Put a script's layers into the viewer. It yields after each change there."""
        layers, viewer = script.made, self._viewer
        source = script.layers.get("layer", self)
        record: Notes = {"source": getattr(source, "name", None), **script.record}
        record["code"] = script.text()
        last = self._last.setdefault(source, WeakValueDictionary())
        self.remove_preview()
        job = (script.record.get("operator"), script.record.get("frame"))
        earlier = {key[-1]: old for key, old in last.items() if replace and key[:-1] == job}
        spare = {role: old for role, old in earlier.items() if self._is_spare(old, script)}
        if earlier.keys() == layers.keys():  # What the user has shown or hidden stays so.
            for role, old in spare.items():
                layers[role].visible = old.visible
        for number, old in enumerate(spare.values(), 1):
            if old in list(viewer.layers):
                with _sparing_the_collector() if number < len(spare) else nullcontext():
                    viewer.layers.remove(old)
            yield
        for role, layer in layers.items():  # On top, where nothing hides them.
            notes_to_edit(layer).update(record)
            self._insert(len(viewer.layers), layer)
            last[*job, role], self._names[layer] = layer, layer.name
            yield
        if "angle" in layers:
            self._tints.add(layers["angle"])
        self._newest = list(map(ref, layers.values()))
        if any(
            notes_of(x).get("z_is_coordinate") and axes_of(x).has_depth for x in layers.values()
        ):
            # One slice would show hardly any point, and the input would hide the result.
            viewer.dims.ndisplay = 3
            if "layer" in script.layers:
                script.layers["layer"].visible = False
        if shown := [layer for layer in self.last_run if layer.visible]:
            viewer.layers.selection.active = shown[0]

    def _is_spare(self, layer: Layer, script: Script) -> bool:
        """Whether a result is as it was made, so that nothing is lost if a new one replaces it."""
        return (
            layer in list(self._viewer.layers)
            and layer not in script.layers.values()
            and layer.name == self._names[layer]
            and not getattr(layer, "locked", False)
            and as_it_is(layer) is as_made(layer)
        )

    def show_preview(self, script: Script) -> None:
        (layer,) = script.made.values()
        if (old := self.temporary("preview")) is not None and _is_alike(old, layer):
            old.metadata.update(as_metadata({**notes_of(layer), "preview": True}))
            old.data, old.name = layer.data, layer.name
            old.contrast_limits_range = old.contrast_limits = layer.contrast_limits
            return
        self.show_temporary("preview", layer)

    def show_temporary(self, role: str, layer: Layer) -> None:
        """Show a temporary layer, replacing the previous one that has the same role."""
        layers = self._viewer.layers
        self._remove_temporary(role)
        notes_to_edit(layer)["preview"] = True
        self._temporary[role], selected, active = (
            layer,
            set(layers.selection),
            layers.selection.active,
        )
        self._insert(len(layers), layer)
        if isinstance(layer, Image):  # It must not hide the ellipses.
            for elements in [x for x in layers if x.visible and _shows_elements(x)]:
                layers.move(layers.index(elements), len(layers))
        layers.selection = selected
        if active is not None:
            layers.selection.active = active

    def remove_preview(self) -> None:
        for role in list(self._temporary):
            self._remove_temporary(role)

    def _remove_temporary(self, role: str) -> None:
        layer = self._temporary.pop(role, None)
        if layer in list(self._viewer.layers) and not _EXITING.is_set():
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


def share_contrast(layers: dict[str, Any]) -> None:
    """Give the points of a run the colours of its image, so that they can be compared."""
    image = layers.get("image")
    if isinstance(image, Image) and not image.rgb:
        for points in filter(is_points, layers.values()):
            if len(points.data) and points.face_color_mode == "colormap":
                points.face_contrast_limits = points.border_contrast_limits = tuple(
                    image.contrast_limits
                )
                if points.face_colormap.name != image.colormap.name:
                    points.face_colormap = points.border_colormap = image.colormap
