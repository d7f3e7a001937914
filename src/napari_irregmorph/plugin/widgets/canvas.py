"""A guard against a crash in the graphics driver."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qtpy.QtWidgets import QApplication, QOpenGLWidget  # qtpy has it here for Qt 5 and 6.

if TYPE_CHECKING:
    from napari import Viewer


def guard_removals(viewer: Viewer) -> None:
    """Make the canvas's OpenGL context current before napari frees a removed layer's shaders.

    napari frees them in whichever context is current, which after a repaint is Qt's own, and Mesa
    then crashes in a later draw. Previews and re-runs remove layers often.
    """
    # Not `removed`: napari's own callbacks always run before those of a plugin.
    viewer.layers.events.removing.connect(_make_current)


def _make_current(_: object = None) -> None:
    window = QApplication.activeWindow()
    for top in [window] if window is not None else QApplication.topLevelWidgets():
        for canvas in top.findChildren(QOpenGLWidget):
            canvas.makeCurrent()
