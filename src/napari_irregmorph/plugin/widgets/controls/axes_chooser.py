"""The controls that show what a layer's axes stand for, and let the user change that."""

from __future__ import annotations

from itertools import permutations
from typing import TYPE_CHECKING

from magicgui.widgets import PushButton

from napari_irregmorph.engine.axes import CHANNEL, DEPTH, SERIES, TIME, X, Y
from napari_irregmorph.plugin.layers.from_layers import is_points
from napari_irregmorph.plugin.layers.layer_axes import Axes, axes_of, is_in_order, name_axes
from napari_irregmorph.plugin.layers.notes import notes_to_edit
from napari_irregmorph.plugin.layers.unit_clashes import set_units
from napari_irregmorph.plugin.layers.voxel_size import calibrated, unused_voxel_size
from napari_irregmorph.plugin.layers.z_choice import z_is_coordinate
from napari_irregmorph.plugin.widgets.controls import fields

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Layer

_HEIGHT, _COORDINATE, _SERIES = "A height", "A coordinate (3-D)", "A series of frames"


def _possible_roles(count: int) -> list[str]:
    def before_y(length: int) -> list[str]:
        named = permutations(DEPTH + TIME + CHANNEL, min(length, 3))
        return [SERIES * (length - 3) + "".join(roles) + Y + X for roles in named]

    return before_y(count - 2) + [r + CHANNEL for r in before_y(count - 3) if CHANNEL not in r]


class AxesChooser:
    """A choice becomes the layer's axis labels, so that every widget and writer follows it."""

    def __init__(self, viewer: Viewer) -> None:
        self._viewer = viewer
        self._layer: Layer | None = None
        self._offered: dict[str, str] = {}
        self.account = Axes(Y + X)
        self.offers_space = False  # Whether the widget can work on samples in 3-D.
        self.is_in_space = False
        self.box = fields.combo_box(
            "axes",
            "Axes",
            "What the axes of the layer stand for, in the order of its data. No operator reaches "
            "across time or channels. A choice here sets the layer's axis labels.",
        )
        self.first_axis = fields.combo_box(
            "first_axis",
            "Axis before y",
            "A series, such as time, is processed frame by frame. A height can be the value. As a "
            "coordinate, z counts in every distance. The layer remembers your choice.",
            (_HEIGHT, _SERIES),
        )
        self.voxel_button = PushButton(
            name="use_voxel_size",
            tooltip="The file states this voxel size, but the layer is in pixels. Click to set the "
            "layer's scale, units and axis labels.",
        )
        self.box.changed.connect(lambda: self._name(self._offered[self.box.value]))
        self.first_axis.changed.connect(self._name_first_axis)
        self.voxel_button.clicked.connect(self._use_voxel_size)
        self.controls = [self.box, self.voxel_button, self.first_axis]

    def follow(self, layer: Layer | None) -> None:
        self._layer, self.account = layer, Axes(Y + X) if layer is None else axes_of(layer)
        account, size = self.account, unused_voxel_size(layer)
        self.voxel_button.visible = bool(size)
        self.voxel_button.text = f"Use the voxel size {size}" if size else ""
        is_stack = len(account.roles) > 2
        is_simple = is_stack and is_points(layer) and is_in_order(layer)
        choice = z_is_coordinate(layer) if self.offers_space else None
        self.first_axis.visible, self.is_in_space = is_simple or choice is not None, bool(choice)
        self.first_axis.label = "Axis before y" if is_stack else "z is"
        kinds = [_HEIGHT, *[_COORDINATE] * self.offers_space, *[_SERIES] * is_stack]
        is_series = is_stack and not account.has_depth
        fields.offer(
            self.first_axis, kinds, _SERIES if is_series else _COORDINATE if choice else _HEIGHT
        )
        self.box.visible = is_stack and not is_simple
        current = f"{account} (a guess)" if account.is_guess else str(account)
        others = _possible_roles(len(account.roles)) if is_stack else []
        self._offered = {str(Axes(roles)): roles for roles in others}
        self._offered = (
            self._offered if current in self._offered else {current: account.roles} | self._offered
        )
        fields.offer(self.box, list(self._offered), current)

    def _name(self, roles: str) -> None:
        if self._layer is not None:
            name_axes(self._layer, roles)

    def _name_first_axis(self) -> None:
        if self._layer is not None and self.offers_space:
            notes_to_edit(self._layer)["z_is_coordinate"] = self.first_axis.value == _COORDINATE
        if len(self.account.roles) > 2:
            role = SERIES if self.first_axis.value == _SERIES else DEPTH
            self._name(self.account.roles[:-3] + role + Y + X)

    def _use_voxel_size(self) -> None:
        if (layer := self._layer) is not None and unused_voxel_size(layer):
            dims = self._viewer.dims
            on_show = layer.world_to_data(dims.point)
            # The channels of a file may be separate layers, which must stay on top of each other.
            path, changes = layer.source.path, []
            layers = [
                x for x in self._viewer.layers if x is layer or (path and x.source.path == path)
            ]
            accounts = {x: axes_of(x) for x in layers if unused_voxel_size(x)}
            for one in accounts:
                one.scale, units = calibrated(one)
                changes.append((one, units))
            set_units(self._viewer.layers, changes)
            for one, account in accounts.items():
                if not account.is_guess:
                    name_axes(one, account.roles)
            dims.set_point(range(dims.ndim - layer.ndim, dims.ndim), layer.data_to_world(on_show))
            self._viewer.reset_view()
