"""Choosing layers, and the source among them."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Image

from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.engine.operators.point_density import usual_sigma
from napari_irregmorph.engine.signals.provenance import DENSITY
from napari_irregmorph.plugin.layers.from_layers import THIRD, is_points, value_choices
from napari_irregmorph.plugin.layers.image_values import lies_on
from napari_irregmorph.plugin.layers.layer_axes import frame_order, order_of
from napari_irregmorph.plugin.layers.notes import notes_of
from napari_irregmorph.plugin.layers.pixels import full_resolution, is_raster, is_rgb
from napari_irregmorph.plugin.layers.placement import Placement, unit_of
from napari_irregmorph.plugin.layers.series import Frame, nearest_frame, rows_in, series_axes
from napari_irregmorph.plugin.layers.z_choice import z_feature
from napari_irregmorph.plugin.scripting.history import ancestor_layers
from napari_irregmorph.plugin.scripting.input_layer import LayerSummary, Source
from napari_irregmorph.plugin.widgets.controls import fields
from napari_irregmorph.plugin.widgets.controls.axes_chooser import AxesChooser

if TYPE_CHECKING:
    from napari import Viewer
    from napari.components import LayerList
    from napari.layers import Layer


class LayerPicker:
    """A combo box of the layers for which ``accepts`` is true. It keeps the chosen layer."""

    def __init__(
        self, name: str, label: str, tooltip: str, accepts: Callable[[Layer], bool], none: str = ""
    ) -> None:
        self.box = fields.combo_box(name, label, tooltip)
        self.layer: Any = None
        self._accepts, self._none = accepts, none
        self._offered: dict[str, Any] = {}
        self.box.changed.connect(self._picked)

    @property
    def has_layers(self) -> bool:
        return any(layer is not None for layer in self._offered.values())

    def offers(self, layer: Layer) -> bool:
        return layer in self._offered.values()

    def _picked(self) -> None:
        self.layer = self._offered.get(self.box.value)

    def follow(self, layers: LayerList) -> None:
        fitting = [x for x in layers if self._accepts(x) and not notes_of(x).get("preview")]
        self._offered = ({self._none: None} if self._none else {}) | {x.name: x for x in fitting}
        if self.layer not in fitting:
            active = layers.selection.active
            self.layer = (
                None if self._none or not fitting else active if active in fitting else fitting[-1]
            )
        chosen = self._none if self.layer is None else self.layer.name
        fields.offer(self.box, list(self._offered), chosen)


class SourcePicker:
    """The layer, its value and its mask."""

    def __init__(self, viewer: Viewer, accepts: Callable[[Layer], bool] | None = None) -> None:
        self._viewer = viewer
        self.layers = LayerPicker(
            "layer",
            "Layer",
            "The layer to work on. It is never changed.",
            accepts or (lambda layer: is_points(layer) or isinstance(layer, Image)),
        )
        self.value = fields.combo_box(
            "value",
            "Value",
            "The height, feature or colour channel that each sample holds. Points can also take "
            "their values from an image.",
        )
        self.masks = LayerPicker(
            "mask",
            "Mask",
            "A layer that is zero where the image has no data.",
            lambda layer: is_raster(layer) and layer is not self.layer and not is_rgb(layer),
            none="(none)",
        )
        self.axes = AxesChooser(viewer)
        self.sigma = fields.size(
            "sigma",
            "Density over",
            "The standard deviation of the Gaussian that counts the neighbours. Use "
            "about half the radius of a cluster.",
        )
        self.all_selected = fields.tick(
            "all_selected", "", "Use the same settings on each layer that is selected.", True
        )
        self.all_frames = fields.tick(
            "all_frames", "All frames", "Work on each frame, and not only on the one on show."
        )
        self.all_frames.visible = False
        self.takes_several = True
        self.controls = [self.layers.box, self.all_selected, *self.axes.controls, self.value]
        self.controls += [self.sigma, self.masks.box, self.all_frames]
        self.prefers_heights = False  # Otherwise a saved result is the default value.
        self.prefers_density = False  # For positions in an image.
        self._sigma_is_for: tuple = ()
        self._images: dict[str, Layer] = {}  # That can give values, by their entry under Value.
        self._default: object = None
        self._selection: list[int] = []
        self.survey = LayerSummary()
        self.surveyed_layer: Any = None
        self.surveyed_unit = ""  # Of the last layer, also once that is gone.
        self._surveyed: tuple = ()

    @property
    def layer(self) -> Any:
        return self.layers.layer

    @property
    def unit(self) -> str:
        return "" if self.layer is None else unit_of(self.layer)

    @property
    def frame_axes(self) -> int:
        """How many axes of points count frames."""
        return self.axes.account.frame_axes if is_points(self.layer) else 0

    @property
    def is_volume(self) -> bool:
        return is_raster(self.layer) and self.axes.account.has_depth

    @property
    def ndim(self) -> int:
        """The number of coordinates that the samples get."""
        return 3 if self.axes.is_in_space else 2

    def offer_frames(self, is_useful: bool = True, space: int = 2) -> None:
        has_frames = self.layer is not None and self.layer.ndim > space
        self.all_frames.visible = is_useful and has_frames and bool(frame_order(self.layer, space))

    @property
    def takes_all_frames(self) -> bool:
        return fields.is_ticked(self.all_frames)

    @property
    def _points(self) -> Array:
        return self.layer.data[:, order_of(self.layer)]

    def _plane(self, layer: Layer) -> Frame:
        if not (count := series_axes(layer)):
            return ()
        wanted = np.take(layer.world_to_data(_point_in(self._viewer, layer)), order_of(layer))
        return nearest_frame(layer.data[:, order_of(layer)], wanted[:count])

    @property
    def selected(self) -> list[Layer]:
        """The selected layers of the chosen one's kind, if there are several."""
        layers = self._viewer.layers
        alike = [x for x in layers if x in layers.selection and type(x) is type(self.layer)]
        alike = list(filter(self.layers.offers, alike))
        return alike if len(alike) > 1 and self.takes_several else []

    def _follow_selection(self) -> None:
        layers, old = self._viewer.layers, self._selection
        picked = [x for x in layers if x in layers.selection and self.layers.offers(x)]
        self._selection = list(map(id, picked))
        if len(picked) > 1 and self._selection != old and self.layer not in picked:
            self.layers.layer = picked[-1]
            self.layers.follow(layers)
        self.all_selected.visible = self.layer in (selected := self.selected)
        self.all_selected.text = f"Run on all {len(selected)} selected layers"

    def _offer_values(self, same_layer: bool) -> None:
        layer, old = self.layer, self._images.get(self.value.value, self.value.value)
        own = [] if layer is None else value_choices(layer, self.frame_axes)
        self._images = {
            f"{image.name} (image)": image
            for image in self._viewer.layers
            if is_points(layer) and isinstance(image, Image) and not notes_of(image).get("preview")
            if layer.ndim == 2 or image.ndim <= layer.ndim
        }
        values = [*own, *[DENSITY] * (is_points(layer) and DENSITY not in own), *self._images]
        default = notes_of(layer).get("height") if values and self.prefers_heights else None
        if self.prefers_density and is_points(layer) and notes_of(layer).get("y_down"):
            default = DENSITY
        elif self._images and (not own or (own == [THIRD] and self._lies_in_a_volume())):
            # A result is no default, or a second run would work on the image of the first.
            under = [
                entry
                for entry, image in self._images.items()
                if layer not in ancestor_layers(image) and lies_on(layer, image)
            ]
            default = max(under[::-1], key=lambda entry: self._images[entry].visible, default=None)
        default = default if default in values else next(iter(values), None)
        if self.ndim == 3 and default in (THIRD, z_feature(layer)):  # A coordinate is no value.
            is_scan = not notes_of(layer).get("y_down")
            usable = [name for name in own if name not in (THIRD, z_feature(layer)) and is_scan]
            default = "intensity" if "intensity" in usable else next(iter(usable), DENSITY)
        chosen = next((entry for entry, image in self._images.items() if image is old), old)
        # Bare points may get their image later.
        is_kept = same_layer and chosen in values and not (chosen == self._default == DENSITY)
        fields.offer(self.value, values, chosen if is_kept else default)
        self.value.visible, self._default = bool(values), default

    def _lies_in_a_volume(self) -> bool:
        """The third coordinate of such points is a position, and no value."""
        return any(x.ndim > 2 and lies_on(self.layer, x) for x in self._images.values())

    def follow(self) -> bool:
        """Update the choices from the viewer. Returns whether the defaults should change."""
        self.layers.follow(self._viewer.layers)
        self._follow_selection()
        self.masks.follow(self._viewer.layers)
        layer = self.layer
        same_layer, self.surveyed_layer, ndim = self.surveyed_layer is layer, layer, self.ndim
        self.axes.follow(layer)
        self._offer_values(same_layer and ndim == self.ndim)
        is_new_density = is_points(layer) and DENSITY not in value_choices(layer, self.frame_axes)
        self.sigma.visible = uses_sigma = is_new_density and self.value.value == DENSITY
        if uses_sigma and self._sigma_is_for != (
            key := (id(layer), self.ndim, self.frame_axes, len(layer.data) > 1)
        ):
            self._sigma_is_for, data = key, self._points
            coords = Placement.of(layer).to_true(data)[:, -self.ndim :]
            if self.ndim == 3 and not self.axes.account.has_depth:
                z = np.nan_to_num(layer.features[z_feature(layer)].to_numpy(float))
                coords = np.column_stack([z, coords[:, -2:]])
            if frame := self._plane(layer):
                coords = coords[rows_in(data, frame)]
            thinning = np.sqrt(
                len(layer.data)
                / max(len(getattr(notes_of(layer).get("whole"), "data", layer.data)), 1)
            )
            fields.set_size(self.sigma, usual_sigma(coords) * (thinning or 1), self.unit)
        self.masks.box.visible = is_raster(layer) and self.masks.has_layers
        state: tuple = (id(layer),)
        if layer is not None:
            self.surveyed_unit = self.unit
            is_bare = is_points(layer) and len(layer.data) < 2
            state += (tuple(layer.scale), self.unit, is_bare, self.ndim)
            state += (self.axes.account.roles, self.sigma.value if uses_sigma else None)
        measures = (*state, self.value.value, id(self.masks.layer))
        if measures == self._surveyed:
            return False
        is_new, self._surveyed = state != self._surveyed[: len(state)], measures
        self.survey = LayerSummary()
        # A layer that cannot be used keeps plain defaults, and Run says what is wrong.
        with suppress(ValueError, TypeError):
            self.survey = self.source().survey()
        return is_new

    def source(self, layer: Layer | None = None) -> Source:
        """The chosen layer with the chosen value, or another layer with the same."""
        layer = self.layer if layer is None else layer
        if layer is None:
            raise ValueError("There is no layer to work on; open a file, or File > Open Sample.")
        if is_points(layer):
            sigma = None if self.sigma.native.isHidden() else self.sigma.value
            if (image := self._images.get(self.value.value)) is not None:
                plane = plane_on_show(image, self._viewer) if layer.ndim == 2 else ()
                return Source(
                    layer, plane=self._plane(layer), image=image, image_plane=plane, ndim=self.ndim
                )
            return Source(layer, self.value.value, None, self._plane(layer), sigma, ndim=self.ndim)
        index, dims = _index_on_show(layer, self._viewer), self._viewer.dims
        shown = [axis - dims.ndim + layer.ndim for axis in dims.displayed]
        cut = tuple(None if axis in shown else at for axis, at in enumerate(index))
        return Source(
            layer, self.value.value, self.masks.layer, plane_on_show(layer, self._viewer), cut=cut
        )


def plane_on_show(layer: Layer, viewer: Viewer) -> tuple[int, ...]:
    if is_points(layer):
        return ()
    index = _index_on_show(layer, viewer)
    return tuple(index[axis] for axis in order_of(layer)[:-2])


def _point_in(viewer: Viewer, layer: Layer) -> tuple[float, ...]:
    """The viewer may not have made room for the axes of a new layer yet."""
    return ((0.0,) * layer.ndim + tuple(viewer.dims.point))[-layer.ndim :]


def _index_on_show(layer: Layer, viewer: Viewer) -> tuple[int, ...]:
    at = zip(
        layer.world_to_data(_point_in(viewer, layer)), full_resolution(layer).shape, strict=False
    )
    return tuple(min(max(round(index), 0), size - 1) for index, size in at)
