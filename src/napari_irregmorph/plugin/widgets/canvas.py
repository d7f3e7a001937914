"""A guard against a crash in the graphics driver."""

from typing import Any

from qtpy.QtWidgets import QApplication, QOpenGLWidget  # qtpy has it here for Qt 5 and 6.


def guard_removals(viewer: Any) -> None:
    """Make the canvas's OpenGL context current before napari frees a removed layer's shaders.

    napari frees them in whichever context is current, which after a repaint is Qt's own, and Mesa
    then crashes in a later draw. Previews and re-runs remove layers often.
    """
    viewer.layers.events.removed.connect(_make_current, position="first")
    viewer.layers.events.end_batch.connect(_make_current, position="first")


def _make_current(_: Any = None) -> None:
    window = QApplication.activeWindow()
    for top in [window] if window is not None else QApplication.topLevelWidgets():
        for canvas in top.findChildren(QOpenGLWidget):
            canvas.makeCurrent()
