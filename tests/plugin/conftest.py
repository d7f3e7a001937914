import gc

import napari
import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QWidget

from napari_irregmorph.plugin.layers import map_origin


@pytest.fixture(scope="session")
def window(qapp):
    """One real viewer for all tests, since each takes seconds to open."""
    viewer = napari.Viewer()
    viewer.window.resize(1280, 800)
    qapp.processEvents()
    # Software OpenGL is slow, so only the tests that ask for `drawing` paint the canvas.
    viewer.window._qt_viewer.canvas.native.setUpdatesEnabled(False)
    yield viewer
    gc.unfreeze()
    viewer.close()


@pytest.fixture(autouse=True)
def no_earlier_maps(monkeypatch):
    """A new layer shares the origin of a map that this process has shown nearby."""
    monkeypatch.setattr(map_origin, "_shown", [])


@pytest.fixture
def viewer(window):
    # napari collects garbage whenever a layer goes, which is slow over all that numba holds.
    gc.freeze()
    yield window
    window.layers.clear()
    # The next test must not inherit the 3-D view, or a key that Qt thinks is still down.
    window.dims.ndisplay = 2
    QTest.keyRelease(QWidget(), Qt.Key.Key_Control)


@pytest.fixture
def drawing(viewer):
    canvas = viewer.window._qt_viewer.canvas.native
    canvas.setUpdatesEnabled(True)
    yield
    canvas.repaint()
    canvas.setUpdatesEnabled(False)


class Driver:
    """Works a widget as a user would."""

    def __init__(self, widget, qtbot):
        self.widget, self._qtbot, self.viewer = widget, qtbot, widget.viewer

    def set(self, **values):
        for name, value in values.items():
            self.control(name).value = value
        return self

    def control(self, name):
        parts = [p for c in self.widget.form for p in ([c] if hasattr(c, "value") else c)]
        return next(part for part in parts if part.name == name)

    def shows(self, name):
        return self.control(name).native.isVisible()

    def wait(self):
        # The first job of a widget compiles its kernels, which takes minutes on a slow machine.
        self._qtbot.waitUntil(lambda: not self.widget.is_busy, timeout=600_000)

    def run(self, **values):
        """Click Run, and return the layers that it made."""
        self.set(**values)
        before = list(self.viewer.layers)
        self.widget.run_button.click()
        self.wait()
        return [layer for layer in self.viewer.layers if layer not in before]

    @property
    def status(self):
        return self.widget.status.text()

    def paste(self):
        """Click Copy as Python, run the code, and return the layers that it made."""
        self.widget.copy_button.click()
        count = len(self.viewer.layers)
        exec(QApplication.clipboard().text(), {"viewer": self.viewer})
        return self.viewer.layers[count:]

    def check_copied_code(self, made):
        pasted = self.paste()
        assert len(pasted) == len(made) > 0
        for one, other in zip(made, pasted, strict=True):
            parts = (
                np.concatenate(x.data, axis=None) if isinstance(x.data, list) else x.data
                for x in (one, other)
            )
            np.testing.assert_array_equal(*map(np.asarray, parts))
            np.testing.assert_array_equal(one.extent.world, other.extent.world)
            if hasattr(one, "features"):
                assert one.features.equals(other.features)


@pytest.fixture
def open_widget(viewer, qtbot):
    opened = []

    def open_by_name(name):
        dock, widget = viewer.window.add_plugin_dock_widget("napari-irregmorph", name)
        if name not in ("Display", "Start Here"):
            widget.live_preview.value = False
        opened.append((dock, Driver(widget, qtbot)))
        return opened[-1][1]

    yield open_by_name
    for dock, driver in opened:
        if hasattr(driver.widget, "cancel"):
            driver.widget.cancel()
            driver.wait()
        viewer.window.remove_dock_widget(dock)
        driver.widget.deleteLater()
    qtbot.wait(1)
