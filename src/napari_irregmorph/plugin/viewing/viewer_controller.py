"""The object that looks after our layers in one viewer.

It checks the viewer before each frame, instead of listening to dozens of events.
"""

from __future__ import annotations

import gc
import logging
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Image
from napari.utils.notifications import show_warning
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QApplication
from superqt import ensure_main_thread
from vispy.gloo import gl

from napari_irregmorph.plugin.layers.added_points import watch_added_points
from napari_irregmorph.plugin.layers.from_layers import is_points
from napari_irregmorph.plugin.layers.layer_events import changed_layer
from napari_irregmorph.plugin.layers.notes import is_angle_in, notes_of
from napari_irregmorph.plugin.layers.unit_clashes import set_units
from napari_irregmorph.plugin.viewing import napari_parts
from napari_irregmorph.plugin.viewing.angle_view import AngleView
from napari_irregmorph.plugin.viewing.comparison import Comparison
from napari_irregmorph.plugin.viewing.elements_view import ElementsView
from napari_irregmorph.plugin.viewing.framing import Framing
from napari_irregmorph.plugin.viewing.image_view import ImageView
from napari_irregmorph.plugin.viewing.layer_view import LayerView
from napari_irregmorph.plugin.viewing.legend import Legend, Style, key_for, scale_bar_for
from napari_irregmorph.plugin.viewing.points_view import PointsView
from napari_irregmorph.plugin.viewing.readout import readout

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Layer
    from napari.utils.events import Event
    from vispy.scene import ViewBox

# The most points of one layer to draw, without a graphics card and with one.
SOFTWARE_BUDGET, HARDWARE_BUDGET = 140_000, 400_000
_SOFTWARE = ("llvmpipe", "softpipe", "swiftshader", "software", "basic render")
_PAUSE = 100  # Milliseconds that the view must be still before more detail is computed.
_FIRST_FRAME = 700  # Milliseconds within which new layers have been drawn.
_log = logging.getLogger(__name__)
_worker = ThreadPoolExecutor(1, thread_name_prefix="view-detail")
_controllers: dict[int, ViewerController] = {}


def controller_of(viewer: Viewer) -> ViewerController:
    viewer = napari_parts.unproxied(viewer)
    if id(viewer) not in _controllers:
        _controllers[id(viewer)] = ViewerController(viewer)
    return _controllers[id(viewer)]


def can_be_shown(layer: Layer) -> bool:
    return is_points(layer) or isinstance(layer, Image)


def _is_ours(layer: Layer) -> bool:
    notes = notes_of(layer)
    return "line_width" in notes or (
        can_be_shown(layer)
        and bool(notes.get("north_up") or "quantities" in notes or "quantity" in notes)
    )


def _warn_of_other_maps(layer: Layer, others: Sequence[Layer]) -> None:
    """Each far-away map gets an origin of its own, which can put it on top of another."""
    maps = [other for other in others if notes_of(other).get("north_up")]
    origins = [notes_of(one).get("origin") for one in (layer, *maps)]
    if notes_of(layer).get("north_up") and maps and origins[0] not in origins[1:]:
        show_warning(
            f"{layer.name!r} lies far from {maps[0].name!r}, so the window does not show the true "
            "distance between them. The coordinates of each are still correct."
        )


class ViewerController:
    def __init__(self, viewer: Viewer) -> None:
        self._viewer = viewer
        self.framing = Framing(viewer)
        self.comparison = Comparison(viewer)
        self.shows_key = self.shows_scale_bar = True
        self.views: dict[Layer, LayerView] = {}
        self.legends: dict[ViewBox, Legend] = {}
        self._cursor = np.zeros(2)
        self._pending: tuple[LayerView, tuple, Future] | None = None
        self._last_wanted: list[tuple] = []
        self._is_working = False
        self.failure = ""  # Why napari's own drawing has taken over, if it has.
        if viewer not in napari_parts.open_viewers():  # It is closed, or it has no window.
            return
        part = napari_parts.missing_part(viewer)
        self._guarded(self._watch_layers)
        if part is None:
            self._guarded(self._start)
        else:
            self._give_up(f"this version of napari has changed {part}")

    def _watch_layers(self) -> None:
        layers = self._viewer.layers
        napari_parts.before_insertion(self._viewer, self._before_insertion, self._fail)
        # Not `removed`: napari's own callbacks always run before those of a plugin.
        layers.events.removing.connect(self._before_removal)
        layers.events.connect(self._layer_changed)

    def _start(self) -> None:
        viewer, self._canvas = self._viewer, napari_parts.scene_canvas(self._viewer)
        self._timer = QTimer(self._canvas.native)
        self._timer.timeout.connect(lambda: self._guarded(self._refine))
        self._canvas.native.destroyed.connect(partial(_controllers.pop, id(viewer), None))
        self.budget, self._is_working = self._budget(), not self.failure
        self._canvas.events.draw.connect(self.update, position="first")
        self._canvas.events.mouse_move.connect(self._note_cursor)
        viewer.canvas.grid.events.enabled.connect(self._grid_changed)
        self.redraw()

    def _budget(self) -> int:
        name = "software"
        if self._canvas.native.isValid():
            self._canvas.native.makeCurrent()
            name = str(gl.glGetParameter(gl.GL_RENDERER)).lower()
        return SOFTWARE_BUDGET if any(word in name for word in _SOFTWARE) else HARDWARE_BUDGET

    def redraw(self) -> None:
        if self._is_working:
            self._canvas.update()

    @contextmanager
    def not_painting(self) -> Iterator[None]:
        """A frame can take long, and is of no use while layers are being exchanged."""
        canvas = self._canvas.native if self._is_working else None
        if canvas is None or not canvas.updatesEnabled():
            yield
            return
        canvas.setUpdatesEnabled(False)
        # A new layer sets off a full collection, which must not lengthen the same freeze.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            yield
        finally:
            if was_collecting:
                QTimer.singleShot(_FIRST_FRAME, gc.enable)
            with suppress(RuntimeError):  # The window has been closed.
                canvas.setUpdatesEnabled(True)

    def view_of(self, layer: Layer) -> LayerView | None:
        """The view of a Points or Image layer. From now on it is looked after, whoever made it."""
        if layer not in self.views and self._is_working:
            self._guarded(partial(self._adopt, layer))
        return self.views.get(layer) if self._is_working else None

    def _adopt(self, layer: Layer) -> None:
        kind: type[LayerView] = ElementsView
        if is_points(layer):
            kind = PointsView
        elif can_be_shown(layer):
            kind = AngleView if is_angle_in(layer) else ImageView
        view = self.views[layer] = kind(self._viewer, layer, self.budget, self._fail)
        view.undo.callback(
            napari_parts.replace_status(layer, partial(self._status, view), self._fail)
        )

    def _release(self, layer: Layer) -> None:
        if (view := self.views.pop(layer, None)) is not None:
            view.close()

    def _before_insertion(self, layer: Layer) -> None:
        set_units([*self._viewer.layers, layer])
        watch_added_points(layer)
        if _is_ours(layer):
            _warn_of_other_maps(layer, self._viewer.layers)
            self.view_of(layer)  # This limits the first drawing of a large layer.

    def _layer_changed(self, event: Event) -> None:
        if (view := self.views.get(changed_layer(event, ("data", "features")))) is not None:
            view.version += 1

    def _before_removal(self, event: Any) -> None:
        layer = self._viewer.layers[event.index]
        if layer in self.comparison.layers:
            self.comparison.stop()
        self._release(layer)
        # napari is about to free the layer's shaders, in whichever OpenGL context is current.
        # After a repaint that is Qt's own, whose shaders are then lost, and a later draw crashes.
        with suppress(AttributeError):  # A missing canvas has been reported.
            napari_parts.scene_canvas(self._viewer).native.makeCurrent()

    def _grid_changed(self) -> None:
        if not self._viewer.canvas.grid.enabled:
            self.comparison.stop()

    def compare(self, first: Layer, second: Layer) -> None:
        if (one := self.view_of(first)) and (other := self.view_of(second)):
            self.comparison.start(one, other)

    def _guarded(self, action: Callable[[], None]) -> None:
        try:
            action()
        except Exception as error:
            self._fail(error)

    def _fail(self, error: Exception) -> None:
        """An error in a frame would come back in every frame, so the first one stops us."""
        _log.error("The display of scans failed.", exc_info=error)
        self._give_up(f"of an error ({type(error).__name__}: {error})")

    def _give_up(self, cause: str) -> None:
        """Any thread may call this, also in the middle of napari's own work on a layer."""
        if self.failure:
            return
        self._is_working = False
        self.failure = (
            f"Shading, legends and heights in 3-D are off in this window, because {cause}. "
            "napari draws the layers itself. Your data and results are not affected."
        )
        for view in list(self.views.values()):
            with suppress(Exception):
                view.undo.close()
        show_warning(self.failure)
        ensure_main_thread(lambda: QTimer.singleShot(0, self._hand_back))()

    def _hand_back(self) -> None:
        with suppress(Exception):
            self._close_legends()
        for layer in list(self.views):
            with suppress(Exception):
                self._release(layer)
                layer.refresh()

    def _close_legends(self, kept: Any = ()) -> None:
        for box in [box for box in self.legends if box not in kept]:
            self.legends.pop(box).close()

    def update(self, _: object = None) -> None:
        if self._is_working:
            self._guarded(self._update)

    def _update(self) -> None:
        layers = list(self._viewer.layers)
        for layer in [layer for layer in self.views if layer not in layers]:
            self._release(layer)
        for layer in layers:
            if layer not in self.views and _is_ours(layer):
                self._adopt(layer)
        views = [self.views[layer] for layer in layers if layer in self.views]
        lift = self.framing.follow(views)
        boxes: dict[ViewBox, list[LayerView]] = {}
        for view in views:
            scene = view.node and view.node.parent
            if view.layer.visible and scene is not None:
                view.lift = lift
                view.update()
                view.look_through(scene.parent)
                boxes.setdefault(scene.parent, []).append(view)
        self._close_legends(boxes)
        for box, inside in boxes.items():
            self._show_legend(box, inside)
        if self._wanted() and not self._timer.isActive():
            self._timer.start(_PAUSE)

    def _show_legend(self, box: ViewBox, views: list[LayerView]) -> None:
        canvas = self._viewer.canvas
        seen = (view for view in reversed(views) if view.is_in_view)
        key = next(filter(None, map(key_for, seen)), None) if self.shows_key else None
        is_true = self._viewer.dims.ndisplay == 2 or not self._viewer.scene.camera.perspective
        has_bar = self.shows_scale_bar and is_true and not canvas.overlays.scale_bar.visible
        style = Style(tuple(self._canvas.bgcolor.rgba.tolist()), self._canvas.pixel_scale)
        if box not in self.legends:
            self.legends[box] = Legend(box)
        measured = next((view for view in reversed(views) if can_be_shown(view.layer)), None)
        bar = scale_bar_for(measured) if has_bar and measured else None
        self.legends[box].show(key, bar, style)

    def _wanted(self) -> list[tuple[LayerView, tuple]]:
        keys = [(view, view.detail_key()) for view in self.views.values() if view.layer.visible]
        return [(view, key) for view, key in keys if key and key != view.detailed]

    @property
    def is_busy(self) -> bool:
        """Whether more detail is yet to be drawn."""
        return self._is_working and bool(self._pending or self._wanted())

    def _refine(self) -> None:
        if self._pending is not None:
            view, key, future = self._pending
            if not future.done():
                return
            self._pending = None
            if view.layer in self.views and key == view.detail_key():
                view.detailed = key
                view.show_detail(future.result())
        wanted, last = self._wanted(), self._last_wanted
        self._last_wanted = [key for _, key in wanted]
        if not wanted:
            self._timer.stop()
        elif wanted[-1][1] in last and QApplication.mouseButtons() == Qt.MouseButton.NoButton:
            view, key = wanted[-1]
            self._pending = view, key, _worker.submit(view.plan_detail())

    def _note_cursor(self, event: Any) -> None:
        self._cursor = np.array(event.pos, float)

    def _status(self, view: LayerView, position: Any, is_world: bool) -> dict[str, str] | None:
        """napari calls this from another thread."""
        try:
            layer, scene = view.layer, view.node and view.node.parent
            is_volume = self._viewer.dims.ndisplay == 3 and not view.is_flat
            if scene is None or is_volume or not view.is_upright:
                return None
            at = layer.world_to_data(position) if is_world else position
            pixel = self._cursor - scene.parent.transform.map((0, 0))[:2]
            place, values = readout(view, np.asarray(at, float), pixel)
        except (
            AttributeError,
            IndexError,
            KeyError,
            TypeError,
            ValueError,
        ):  # The layer changed meanwhile.
            return None
        both = ":  ".join(filter(None, (place, values)))
        return {"coords": place, "value": values, "coordinates": f"   {both}"}
