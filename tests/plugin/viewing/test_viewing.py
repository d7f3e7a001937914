"""What is drawn: legends, relief, 3-D, the cursor's readout and the bounded number of points."""

import itertools

import numpy as np
import pytest
from las_files import las_of
from napari.utils.color import ColorValue
from skimage.color import rgb2lab

import napari_irregmorph as irm
from napari_irregmorph.plugin.layers.colouring import LAS_CLASSES
from napari_irregmorph.plugin.results import point_layers
from napari_irregmorph.plugin.viewing.shading import shade_image, shade_points
from napari_irregmorph.plugin.viewing.viewer_controller import controller_of

EAST, NORTH, FEET = 636_000, 849_000, 2992


def hill(x, y):
    return 400 + 30 * np.exp(-((x - 70) ** 2 + (y - 70) ** 2) / 300)


@pytest.fixture
def survey(tmp_path):
    x, y = np.random.default_rng(0).uniform(0, 100, (2, 4000)).round(2)
    las = las_of(EAST + x, NORTH + y, hill(x, y), crs=FEET)
    las.classification, las.intensity = np.where(x > 50, 6, 2), 10 * y
    las.write(tmp_path / "hill.las")
    return tmp_path / "hill.las"


@pytest.fixture
def controller(viewer):
    controller = controller_of(viewer)
    yield controller
    viewer.dims.ndisplay, controller.framing.exaggeration = 2, 1.0
    assert controller._is_working


def opened(viewer, path):
    return viewer.open(path, plugin="napari-irregmorph")[0]


def legend(controller):
    controller.update()
    (only,) = controller.legends.values()
    return only


def test_the_legend_has_the_true_unit(viewer, survey, controller):
    opened(viewer, survey)
    shown = legend(controller)
    assert (shown.key.title, shown.key.limits[0]) == ("height (ft)", 400)
    length, unit = shown.scale_bar.text.split()
    assert unit == "ft"
    assert abs(shown.scale_bar.pixels - float(length) * viewer.scene.camera.zoom) <= 0.5


def test_display_colours_by_class_and_intensity(viewer, survey, controller, open_widget):
    layer = opened(viewer, survey)
    driver = open_widget("Display").set(colour_by="Class")
    names, colours = zip(*legend(controller).key.classes, strict=True)
    assert names == ("2  Ground", "6  Building")
    is_building = layer.features["classification"].to_numpy() == 6
    assert np.allclose(layer.face_color, np.array(colours)[is_building.astype(int)])
    driver.set(colour_by="Intensity")
    assert legend(controller).key.title == "intensity"
    assert np.corrcoef(layer.face_color[:, 0], layer.features["intensity"])[0, 1] > 0.99


def test_the_cursor_reads_true_coordinates(viewer, survey, controller):
    layer = opened(viewer, survey)
    controller.update()
    row = int(layer.features["z"].argmax())
    status = layer.get_status(layer.data_to_world(layer.data[row]), world=True)
    (y, x), z = irm.read(survey).coords[row], layer.features["z"][row]
    assert (status["coords"], status["value"]) == (f"x {x:.2f}, y {y:.2f} ft", f"height {z:g} ft")


@pytest.mark.usefixtures("drawing")
def test_points_and_images_are_lifted_alike(viewer, survey, controller, open_widget):
    points = opened(viewer, survey)
    signal, before = irm.from_layer(points), points.data.copy()
    grid = irm.Grid.covering(signal, spacing=1)
    image = irm.to_layer(irm.interpolate(signal, grid), like=points, grid=grid, quantity="height")
    viewer.add_layer(image)
    driver = open_widget("Display").set(exaggeration=2)
    driver.widget.view_button.click()
    viewer.screenshot(flash=False)
    for layer in (points, image):
        view = controller.views[layer]
        scene = view.node.transform.map(view._vertices[np.isfinite(view._vertices[:, 2])])
        assert np.ptp(scene[:, 2]) == pytest.approx(2 * 30, rel=0.02)
    driver.widget.view_button.click()
    assert viewer.dims.ndisplay == 2
    assert np.array_equal(points.data, before)


@pytest.mark.parametrize("most_held", [point_layers.MOST_SHOWN, 1000])
def test_zooming_in_shows_all_points(viewer, survey, controller, qtbot, monkeypatch, most_held):
    monkeypatch.setattr(controller, "budget", 500)
    monkeypatch.setattr(point_layers, "MOST_SHOWN", most_held)
    layer = opened(viewer, survey)
    assert "Zoom in" in legend(controller).key.remarks[0]
    view, signal = controller.views[layer], irm.from_layer(layer)
    assert (len(signal), len(view._vertices) <= 500) == (4000, True)

    viewer.scene.camera.zoom *= 5
    controller.update()
    qtbot.waitUntil(lambda: not controller.is_busy)
    data = signal.coords - layer.metadata["irregmorph"]["origin"]
    half = np.divide(viewer.canvas.size, 2 * viewer.scene.camera.zoom)
    in_view = (np.abs(data * layer.scale - viewer.scene.camera.center[1:]) < half).all(axis=1)
    drawn = set(map(tuple, view._vertices[:, 1::-1]))
    assert 50 < in_view.sum() <= len(drawn) <= 500
    assert set(map(tuple, data[in_view])) <= drawn
    assert legend(controller).key.remarks == ()


def test_compare_is_undone(viewer, survey, controller, open_widget):
    layer = opened(viewer, survey)
    driver = open_widget("Morphology")
    image, points = driver.run(radius=15)
    limits = image.contrast_limits
    driver.widget.compare_button.click()
    assert [x.visible for x in viewer.layers] == [True, True, False]
    assert viewer.canvas.grid.enabled
    assert tuple(image.contrast_limits) == pytest.approx(layer.face_contrast_limits)
    driver.widget.compare_button.click()
    assert (viewer.canvas.grid.enabled, points.visible) == (False, False)
    assert image.contrast_limits == limits


def test_line_profile_cuts_a_result_and_its_input(viewer, survey, open_widget):
    layer = opened(viewer, survey)
    open_widget("Morphology").run(operator="dilation", radius=15)
    driver = open_widget("Line Profile").set(layer=layer.name, live_preview=True)
    driver.wait()
    below, above = driver.widget.plot.series
    assert np.array_equal(below.x, above.x)
    assert ((above.y - below.y).min() >= 0, (above.y - below.y).max() > 5) == (True, True)


@pytest.mark.usefixtures("drawing")
def test_the_canvas_owns_opengl_when_a_layer_goes(viewer, survey, controller, qapp):
    """Otherwise napari frees Qt's shaders instead of the layer's, and a later draw crashes."""
    from qtpy.QtGui import QOpenGLContext

    layer, canvas, seen = opened(viewer, survey), controller._canvas.native, []
    qapp.processEvents()
    canvas.doneCurrent()

    def look():
        seen.append(QOpenGLContext.currentContext() is canvas.context())

    viewer.layers.events.removing.connect(look, position="last")
    viewer.layers.remove(layer)
    viewer.layers.events.removing.disconnect(look)
    assert seen == [True]


def test_slopes_that_face_the_upper_left_are_brighter():
    y, x = np.mgrid[-20:21, -20:21].astype(float)
    cone = -0.5 * np.hypot(y, x)
    on_points = shade_points(np.column_stack([y.ravel(), x.ravel()]), cone.ravel(), np.eye(2))
    for brightness in (shade_image(cone, 1.0, np.eye(2), True), on_points.reshape(cone.shape)):
        assert brightness[10, 10] > brightness[30, 30] + 0.1


# Machado, Oliveira and Fernandes (2009), for linear RGB.
VISION = {
    "normal": np.eye(3),
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritanopia": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}


@pytest.mark.parametrize("vision", VISION)
def test_the_common_classes_differ_for_colour_blind_users(vision):
    colours = np.array([ColorValue(LAS_CLASSES[code][1])[:3] for code in (1, 2, 3, 4, 5, 6, 9)])
    seen = rgb2lab((colours**2.2 @ np.transpose(VISION[vision])).clip(0, 1) ** (1 / 2.2))
    assert min(np.linalg.norm(a - b) for a, b in itertools.combinations(seen, 2)) > 15


def test_tiles_can_be_coloured_alike(viewer, survey, controller, open_widget):
    signal = irm.read(survey)
    low, high = (
        viewer.add_layer(irm.to_layer(signal.select(part)))
        for part in (signal.values < 405, signal.values > 405)
    )
    ends = low.face_contrast_limits[0], high.face_contrast_limits[1]
    driver = open_widget("Display")
    driver.widget.match_button.click()
    assert low.face_contrast_limits == high.face_contrast_limits == ends
    driver.set(colour_by="Class").widget.match_button.click()
    assert controller.views[low].colouring().feature == "classification"


def test_a_far_survey_is_pointed_out(viewer, survey, controller, monkeypatch, tmp_path):
    messages, signal = [], irm.read(survey)
    monkeypatch.setattr(
        "napari_irregmorph.plugin.viewing.viewer_controller.show_warning", messages.append
    )
    for count, shift in ((0, 0), (0, 100), (1, 5e6)):
        irm.write(tmp_path / "a.ply", irm.Signal(signal.coords + shift, signal.values), crs=FEET)
        opened(viewer, tmp_path / "a.ply")
        assert len(messages) == count
