"""Drawing a scan: a bounded number of points, the highest on top, shaded, and lifted in 3-D."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats, Ints
from napari_irregmorph.plugin.layers.colouring import (
    Colouring,
    Ramp,
    contrast_limits,
    noted_colouring,
)
from napari_irregmorph.plugin.layers.from_layers import Columns, FullCloud
from napari_irregmorph.plugin.layers.notes import notes_of
from napari_irregmorph.plugin.layers.quantities import quantity_of, surface_feature
from napari_irregmorph.plugin.layers.subsampling import scattered
from napari_irregmorph.plugin.viewing import napari_parts
from napari_irregmorph.plugin.viewing.layer_view import LayerView
from napari_irregmorph.plugin.viewing.picking import Pick, Picker

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Layer
    from vispy.scene import Node

_FOR_THUMBNAIL = 4000
_REACH = 4.0  # Pixels around the cursor.


class PointsView(LayerView):
    def __init__(
        self, viewer: Viewer, layer: Layer, budget: int, failed: napari_parts.Failed
    ) -> None:
        super().__init__(viewer, layer, budget, failed)
        self.has_relief = not notes_of(layer).get("y_down")
        self.pick: Pick | None = None
        self._picker: Picker | None = None
        self._state: tuple = ()
        self._held: Array | None = None  # The layer's data when the pick was made.
        self._filtered: Node | None = None
        self._is_sliced = False  # Whether napari's last slice followed the pick.
        self._vertices = np.empty((0, 3))
        self.undo.callback(napari_parts.filter_slices(layer, self._choose_rows, failed))

    @property
    def _whole(self) -> FullCloud | None:
        return notes_of(self.layer).get("whole")

    @property
    def _is_edited(self) -> bool:
        """napari's tools only reach the points that it draws, so it must then draw them all."""
        return self._whole is None and self.layer.mode not in ("pan_zoom", "transform")

    @property
    def _surface(self) -> str | None:
        feature = surface_feature(self.layer)
        if self.layer.ndim > 2:
            feature = next(iter(notes_of(self.layer).get("quantities", {})), None)
        return feature if self.is_flat and feature in Columns(self.layer) else None

    @property
    def surface_quantity(self) -> str | None:
        return quantity_of(self.layer, self._surface)

    @property
    def can_have_relief(self) -> bool:
        return self.layer.ndim == 2 and self._surface is not None

    def height_range(self) -> tuple[float, float] | None:
        return None if self._surface is None else contrast_limits(self._heights()[::17])

    def _heights(self) -> Array:
        return Columns(self.layer)[str(self._surface)].astype(float, copy=False)

    def colouring(self) -> Colouring | None:
        layer = self.layer
        feature = napari_parts.colour_feature(layer)
        if layer.face_color_mode == "colormap" and layer.face_contrast_limits is not None:
            return Ramp(feature, layer.face_colormap, tuple(layer.face_contrast_limits))
        return noted_colouring(layer)

    def update(self) -> None:
        layer, node = self.layer, self.node
        if self._whole is not None and layer.editable:
            layer.editable = False
        is_new = node is not None and self._filtered is not node
        if is_new:
            self._filtered = node
            self.undo.callback(napari_parts.filter_markers(node, self._drawn, self.failed))
        is_ours = self.is_flat and self.is_upright and not self._is_edited
        state = (
            *(self.version, id(layer.data), id(layer.shown), self.plane, is_ours),
            *(self.has_relief, self.lift, self.height_scale, self.to_screen.tobytes()),
        )
        if state != self._state or is_new:
            self._state, self._held, self.detailed = state, layer.data, ()
            self._picker = self._new_picker() if is_ours and len(layer.data) else None
            self.show_detail(None if self._picker is None else self._picker.overview, force=True)

    def _new_picker(self) -> Picker:
        layer, whole = self.layer, self._whole
        data, shown = (layer.data, layer.shown) if whole is None else (whole.data, whole.shown)
        if layer.ndim > 2:
            shown = (data[:, 0] == self.plane[0]) & (True if shown is None else shown)
        heights, lifted = None if self._surface is None else self._heights(), None
        if self.lift is not None and heights is not None:
            start, end = self.lifted(np.array([0.0, 1.0]))
            lifted = (end - start, start)
            shown = np.isfinite(heights) & (True if shown is None else shown)
        to_screen = self.to_screen if self.has_relief and layer.ndim == 2 else None
        shown = None if shown is None or shown.all() else shown
        return Picker(
            data[:, -2:], heights, shown, self.height_scale, to_screen, lifted, self.budget
        )

    def detail_key(self) -> tuple:
        if self._picker is None or self.window is None or self._picker.count <= self.budget:
            return ()
        is_carpet = self.viewer.dims.ndisplay == 3 and self._picker.lifted is None
        return () if is_carpet else (self._state, self.window.key)

    def plan_detail(self) -> Callable[[], Pick]:
        assert self._picker is not None
        assert self.window is not None
        return partial(self._picker.for_window, self.window)

    def show_detail(self, detail: Pick | None, force: bool = False) -> None:
        if detail is not self.pick or force:
            self.pick = detail
            self.layer.refresh(extent=False, thumbnail=force)

    def _choose_rows(self, rows: Ints) -> Ints:
        layer = self.layer
        is_fresh = self.pick is not None and layer.data is self._held
        self._is_sliced = is_fresh and not self._is_edited and self.is_upright
        if self._is_sliced and self.pick is not None:
            is_whole = self._whole is None
            return self.pick.rows if is_whole else scattered(len(layer.data), _FOR_THUMBNAIL)
        if not layer.shown.all():  # napari overlooks this for 2-D points.
            rows = rows[layer.shown[rows]]
        if len(rows) <= self.budget or self._is_edited or not self.is_flat:
            return rows
        # Until the first pick there is no frame, so a few rows are enough.
        return rows[scattered(len(rows), self.budget if self._state else _FOR_THUMBNAIL)]

    def _drawn(self, positions: Array, looks: dict[str, Any]) -> tuple[Array, dict[str, Any]]:
        """What goes to the graphics card, given what napari would send."""
        layer, pick, picker = self.layer, self.pick, self._picker
        if self._is_sliced and pick is not None and picker is not None and len(pick.rows):
            positions = np.zeros((len(pick.rows), 3))
            positions[:, 1::-1] = picker.coords[pick.rows]
            if picker.lifted is not None and picker.heights is not None:
                positions[:, 2] = picker.heights[pick.rows] * picker.lifted[0] + picker.lifted[1]
            if self._whole is not None:
                looks = self._looks_of_whole(pick.rows, looks)
            looks["size"] = np.maximum(looks["size"], pick.width * abs(layer.scale[-1]))
            looks["face_color"] = np.array(looks["face_color"], np.float32)
            looks["face_color"][:, :3] *= pick.brightness[:, None]
            self._vertices = positions
        if not layer.border_width.any():  # The smallest points are drawn as their border.
            looks["edge_color"] = looks["face_color"]
        return positions, looks

    def _looks_of_whole(self, rows: Ints, looks: dict[str, Any]) -> dict[str, Any]:
        """The looks of points that the layer does not hold, from those of its first point."""
        colouring, columns = self.colouring(), Columns(self.layer)
        if isinstance(colouring, Ramp) and colouring.feature not in columns:
            colouring = None
        first = {name: None if look is None else look[0] for name, look in looks.items()}
        plain = np.broadcast_to(looks["face_color"][0], (len(rows), 4))
        return first | {"face_color": colouring.colours(columns, rows) if colouring else plain}

    def remark(self) -> str:
        if self.pick is None or self.pick.is_complete or self._picker is None:
            return ""
        return f"Zoom in to see all {self._picker.count:,} points"

    def probe(self, position: Floats, pixel: Floats) -> tuple[Floats | None, dict[Any, Any]]:
        pick, picker, vertices = self.pick, self._picker, self._vertices
        if pick is None or picker is None or len(vertices) != len(pick.rows):
            row = self.layer.get_value(position) if self.viewer.dims.ndisplay == 2 else None
            columns = Columns(self.layer, whole=False)
            if row is None:
                return None, {}
            return self.layer.data[row, -2:], self._values(columns, row)
        if self.viewer.dims.ndisplay == 3:
            found = self.nearest_in_3d(vertices, pixel, _REACH)
        else:
            apart = np.hypot(vertices[:, 0] - position[-1], vertices[:, 1] - position[-2])
            radius = np.maximum(pick.width, self.layer.size[0]) / 2
            (under,) = np.nonzero(apart <= radius)
            found = under[-1] if len(under) else None
            reach = _REACH / (self.viewer.scene.camera.zoom * self.scene_scale)
            if found is None and apart.min() <= reach:
                found = int(apart.argmin())
        if found is None:
            return None, {}
        return picker.coords[pick.rows[found]], self._values(Columns(self.layer), pick.rows[found])

    def _values(self, columns: Columns, row: int) -> dict[Any, Any]:
        colouring, notes = self.colouring(), notes_of(self.layer)
        wanted = (getattr(colouring, "feature", None), notes.get("value"), self._surface)
        return {name: columns[name][row] for name in wanted if name and name in columns}
