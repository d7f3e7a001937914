"""What all widgets have in common."""

import numpy as np
import pytest
from npe2 import PluginManifest
from qtpy.QtWidgets import QApplication

ALL = [
    widget.display_name
    for widget in PluginManifest.from_distribution("napari-irregmorph").contributions.widgets
]
# These make results from a layer.
WIDGETS = [name for name in ALL if name not in ("Import Points", "Display", "Start Here")]


@pytest.fixture(params=WIDGETS)
def widget(request, open_widget):
    return open_widget(request.param)


def add_blobs(viewer, name):
    y, x = np.mgrid[:48, :48]
    return viewer.add_image(np.maximum(np.sin(y / 3) * np.sin(x / 4), 0), name=name)


def test_it_opens_before_any_data_and_follows_the_layers(viewer, widget):
    assert widget.run() == []
    assert "no layer" in widget.status
    first, second = add_blobs(viewer, "first"), add_blobs(viewer, "second")
    first.name = "renamed"
    assert widget.control("layer").choices == ("renamed", "second")
    assert widget.control("layer").value == "renamed"
    viewer.layers.remove(first)
    assert widget.control("layer").value == second.name


@pytest.mark.usefixtures("drawing")
def test_the_first_run_works_and_can_be_copied(viewer, widget):
    add_blobs(viewer, "blobs")
    made = widget.run()
    assert widget.status.endswith(" s.")
    for layer in made:
        assert layer.name.startswith("blobs ")
        assert {"operator", "parameters"} <= set(layer.metadata["irregmorph"])
    widget.check_copied_code(made)


def test_the_input_may_go_during_a_run(viewer, widget):
    add_blobs(viewer, "blobs")
    widget.widget.run()
    viewer.layers.clear()
    widget.wait()
    assert widget.status.endswith(" s.")


def test_cancel(viewer, widget):
    add_blobs(viewer, "blobs")
    widget.widget.run()
    assert not widget.widget.run_button.isEnabled()
    widget.widget.cancel_button.click()
    widget.wait()
    assert (widget.status, len(viewer.layers)) == ("Cancelled.", 1)
    assert widget.widget.run_button.isEnabled()


def test_it_has_tooltips_and_fits_a_small_screen(viewer, widget):
    add_blobs(viewer, "a very long name " * 9)
    assert [control.name for control in widget.widget.form if not control.tooltip] == []
    assert widget.widget.form.native.minimumSizeHint().width() <= widget.widget.width() - 20
    assert widget.widget.minimumSizeHint().height() <= 600


def test_all_widgets_share_a_small_screen_and_open_no_window(viewer, open_widget, qtbot):
    def windows():
        return {window for window in QApplication.topLevelWidgets() if window.isVisible()}

    before = windows()
    viewer.open_sample("napari-irregmorph", "terrain")
    for name in ALL:
        open_widget(name)
        qtbot.wait(1)
        assert windows() <= before, name
    size = viewer.window._qt_window.minimumSizeHint()
    assert (size.width() <= 1366, size.height() <= 700) == (True, True)


def test_opening_a_widget_keeps_all_in_view(viewer, open_widget, qtbot):
    viewer.add_image(np.eye(20, 200))
    qtbot.waitUntil(lambda: viewer.canvas.size[1] > 800)
    viewer.fit_to_view()
    open_widget("Morphology")
    qtbot.waitUntil(lambda: 200 * viewer.scene.camera.zoom <= viewer.canvas.size[1] < 700)
