"""The base of all widgets: a form that follows the viewer's layers, and a status line."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any
from weakref import WeakMethod

from magicgui.widgets import Container
from qtpy.QtCore import QSize, Qt, QTimer
from qtpy.QtWidgets import (
    QFrame,
    QLabel,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from napari_irregmorph.plugin.layers.layer_events import changed_layer
from napari_irregmorph.plugin.viewing.framing import shows_all
from napari_irregmorph.plugin.viewing.napari_parts import unproxied
from napari_irregmorph.plugin.viewing.viewer_controller import controller_of
from napari_irregmorph.plugin.widgets.base.docking import share_tabs
from napari_irregmorph.plugin.widgets.controls import fields

if TYPE_CHECKING:
    from napari import Viewer
    from napari.utils.events import Event
    from qtpy.QtGui import QShowEvent

NO_LAYER = "Open a file, or File > Open Sample, to begin."
_WIDTH = 390  # The widest form needs this under Qt 5, whose check boxes are larger.
_LAYOUT_TIME = 60  # Milliseconds for Qt to resize the canvas after a dock is added.
_log = logging.getLogger(__name__)


def plain_sentence(error: Exception) -> str:
    text = " ".join(str(error).split())
    if text and isinstance(error, ValueError | TypeError | MemoryError | OSError):
        return text[0].upper() + text[1:]
    _log.info("A widget's job failed.", exc_info=error)
    return f"That failed with {type(error).__name__}{': ' if text else '.'}{text[:300]}"


def button(text: str, tooltip: str, action: Callable[[], None] | None = None) -> QPushButton:
    made = QPushButton(text)
    made.setToolTip(tooltip)
    if action is not None:
        made.clicked.connect(action)
    return made


class FormWidget(QWidget):
    layer_events: tuple[str, ...] = ("name", "data", "features", "scale", "units", "axis_labels")

    def __init__(self, viewer: Viewer) -> None:
        super().__init__()
        self.viewer = unproxied(viewer)
        self.controller = controller_of(self.viewer)
        self.status = QLabel()
        self.status.setWordWrap(True)
        self.status.setTextFormat(Qt.TextFormat.PlainText)
        self.status.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.status.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self._is_adjusting = self._was_shown = False
        self._should_refit = shows_all(self.viewer)

    def adjust(self) -> None:
        """Fit the controls to the layers and to each other."""
        raise NotImplementedError

    def viewer_events(self) -> list[Any]:
        """The events, besides those of each layer, after which the form is adjusted."""
        events = self.viewer.layers.events
        return [events.inserted, events.removed, events.reordered]

    def lay_out(self, settings: Sequence[Any], labels: bool = True) -> QVBoxLayout:
        """Make the form, and return the layout in which more can go below it."""
        self.form = Container(widgets=list(settings), labels=labels)
        self.form.margins = (0, 0, 4, 0)
        self.form.native.layout().setSpacing(4)
        self.form.native.layout().addStretch()
        if labels:
            fields.align_labels(self.form)
        scroller = self.scroller = QScrollArea()
        scroller.setWidgetResizable(True)
        scroller.setFrameShape(QFrame.Shape.NoFrame)
        scroller.setWidget(self.form.native)
        layout = self.column = QVBoxLayout(self)
        layout.addWidget(scroller, 3)
        self._watch()
        return layout

    def _watch(self) -> None:
        pairs: list[tuple[Any, Callable[..., None]]] = [
            (emitter, self.refresh) for emitter in self.viewer_events()
        ]
        pairs.append((self.viewer.layers.events, self.on_list_event))
        for emitter, method in pairs:
            emitter.connect(method)
        watched = [(emitter, WeakMethod(method)) for emitter, method in pairs]

        def disconnect_all() -> None:
            for emitter, listener in watched:
                if (method := listener()) is not None:
                    emitter.disconnect(method)

        self.destroyed.connect(disconnect_all)

    def on_list_event(self, event: Event) -> None:
        if changed_layer(event, self.layer_events) is not None:
            self.refresh(event)

    def sizeHint(self) -> QSize:
        return QSize(_WIDTH, 640)

    def minimumSizeHint(self) -> QSize:
        return QSize(_WIDTH, 160)

    def showEvent(self, event: QShowEvent | None) -> None:
        if not self._was_shown:
            self._was_shown = True
            self.later(lambda: share_tabs(self, FormWidget))
            if self._should_refit:
                self.later(self.viewer.fit_to_view, _LAYOUT_TIME)
        super().showEvent(event)

    def later(self, action: Callable[[], None], milliseconds: int = 0) -> None:
        """Act once Qt has handled what is waiting, unless the widget is gone by then."""
        timer = QTimer(self)
        timer.setSingleShot(True)
        timer.timeout.connect(action)
        timer.timeout.connect(timer.deleteLater)
        timer.start(milliseconds)

    def refresh(self, event: Event | None = None) -> None:
        """Update the widget after a change in the viewer's layers or in the controls."""
        if self._is_adjusting:
            return
        self._is_adjusting = True
        try:
            self.adjust()
        finally:
            self._is_adjusting = False

    def say(self, text: str, is_mistake: bool = False) -> None:
        self.status.setText(text)
        style = "color: #e8803a;" if is_mistake else ""
        if style != self.status.styleSheet():  # Even the same style would repaint the window.
            self.status.setStyleSheet(style)
