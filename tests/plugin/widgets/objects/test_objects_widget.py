"""The Objects widget, and the connected operators in the Morphology widget."""

import numpy as np
import pandas as pd
import pytest
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication

import napari_irregmorph as irm
from napari_irregmorph.engine.operators.catalogue import CONNECTED
from napari_irregmorph.plugin.results import point_layers

Y, X = np.random.default_rng(0).uniform(0, (2, 6), (5000, 2)).T
BALLS = np.sqrt(np.maximum(0.8**2 - (X % 2 - 1) ** 2 - (Y - 1) ** 2, 0))


@pytest.fixture
def scan(viewer, tmp_path):
    irm.write(tmp_path / "balls.laz", irm.Signal.from_xyz(X + 5e5, Y + 5e6, BALLS), crs=32632)
    return viewer.open(tmp_path / "balls.laz", plugin="napari-irregmorph")[0]


def world(scan, y, x):
    row = np.hypot(Y - y, X - x).argmin()
    return scan.data_to_world(irm.to_layer(irm.from_layer(scan), like=scan).data[row])


def test_corrections_reach_every_layer_and_every_file(scan, open_widget, tmp_path):
    driver = open_widget("Objects")
    image, points, lines = driver.run(kind="Grains")
    editor, places = driver.widget.editor, [world(scan, 1, x) for x in (1, 3, 5)]
    first, before = editor.corrections.objects, image.data.copy()
    assert len(first) == 3

    def check():
        objects = editor.corrections.objects
        assert np.array_equal(points.features["object_id"], objects.labels)
        assert np.array_equal(image.data, irm.to_layer(objects, like=scan).data)
        assert len(lines.data) == len(irm.to_layer(objects.outlines, like=scan).data)
        assert sorted(editor.table.labels) == objects.table.index.tolist()
        return objects.table

    editor.click(places[0])
    editor.click(places[1], adds=True)
    editor.merge_button.click()
    assert check()["area"].max() == pytest.approx(2 * np.pi * 0.8**2, rel=0.1)
    editor.click(places[2])
    editor.split_button.click()
    editor.click(world(scan, 0, 5))
    editor.click(world(scan, 2, 5))
    assert check().loc[editor.table.selected, "x"].to_numpy() - 5e5 == pytest.approx(
        [5, 5], abs=0.4
    )
    editor.delete_button.click()
    assert len(check()) == 1

    for name in ("a.csv", "a.laz", "a.tif"):
        driver.widget.export(tmp_path / name)
    driver.wait()
    assert len(pd.read_csv(tmp_path / "a.csv")) == 1
    assert np.array_equal(
        irm.read(tmp_path / "a.laz").attributes["object_id"], points.features["object_id"]
    )
    raster = irm.read(tmp_path / "a.tif")
    assert raster.x[raster.values > 0].mean() == pytest.approx(5e5 + 2, abs=0.05)

    assert len(driver.run()) == 3  # The corrected layers are kept.
    assert points in driver.viewer.layers
    driver.viewer.layers.selection.active = points
    QApplication.processEvents()
    for _ in range(3):
        editor.undo_button.click()
    pd.testing.assert_frame_equal(check(), first.table)
    assert np.array_equal(image.data, before)
    editor.redo_button.click()
    assert len(check()) == 2


def test_the_table_is_sorted_and_leads_to_the_object(viewer, open_widget):
    image = np.zeros((60, 400))
    image[5:8, 5:8], image[20:50, 350:380], image[30:40, 100:110] = 1, 1, 1
    viewer.add_image(image, scale=(2, 2), translate=(10, 0))
    driver = open_widget("Objects")
    labels, _ = driver.run(kind="Peaks (watershed)")
    assert np.array_equal(labels.data > 0, image)
    table = driver.widget.editor.table
    table.sortByColumn(1, Qt.SortOrder.DescendingOrder)
    assert table.model().index(0, 2).data() == "3600"
    viewer.scene.camera.center, viewer.scene.camera.zoom = (0, 0), 5
    table.selectRow(0)
    assert viewer.scene.camera.center[-2:] == pytest.approx((79, 729))
    assert np.ptp(viewer.layers["selected objects"].data[:, 0], axis=0).tolist() == [60, 60]
    viewer.layers.clear()
    QApplication.processEvents()
    assert not len(table.labels)


def test_saved_labels_of_a_large_cloud_are_corrected_further(viewer, open_widget, monkeypatch):
    monkeypatch.setattr(point_layers, "MOST_SHOWN", 1000)
    saved = {"object_id": (X // 2).astype(int) + 1}
    viewer.add_layer(irm.to_layer(irm.Signal(np.column_stack([Y, X]), BALLS, attributes=saved)))
    driver = open_widget("Objects")
    _, points, _ = driver.run()
    driver.widget.editor.select([1, 2])
    driver.widget.editor.merge()
    assert np.array_equal(irm.from_layer(points).attributes["object_id"], np.where(X < 4, 1, 3))


def test_the_script_saves_the_table(scan, open_widget, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    open_widget("Objects").widget.script_button.click()
    exec(QApplication.clipboard().text(), {})
    assert len(pd.read_csv("balls grains.csv")) == 3


@pytest.mark.parametrize("is_stack", [False, True])
def test_connected_operators(viewer, open_widget, is_stack):
    stack = np.random.default_rng(0).random((2, 12, 12))
    data = (
        [stack, stack - 0.2]
        if is_stack
        else [irm.Signal.from_xyz(X[:400], Y[:400], BALLS[:400] - k) for k in (0, 0.2)]
    )
    viewer.add_layer(irm.to_layer(data[0], name="input"))
    driver = open_widget("Morphology")
    viewer.add_layer(irm.to_layer(data[1], name="marker"))
    for name in CONNECTED:
        markers = "marker" if name == "reconstruction" else "(none)"
        made = driver.run(operator=name, markers=markers, area=3, height=0.2)
        assert driver.status.endswith(" s."), (name, driver.status)
        if is_stack and name == "area_opening":
            assert np.array_equal(made[0].data, [irm.area_opening(plane, 3) for plane in stack])
        if name in ("reconstruction", "watershed", "rank_filter"):
            driver.check_copied_code(made)
        del viewer.layers[2:]


def test_a_watershed_from_clicked_points(viewer, scan, open_widget):
    driver = open_widget("Morphology")
    viewer.add_points([world(scan, 1, 1), world(scan, 1, 5)], name="seeds", units=scan.units)
    (made,) = driver.run(operator="watershed", markers="seeds")
    labels = made.features["object_id"]
    assert (set(labels[X < 1.7]), set(labels[X > 4.3])) == ({1}, {2})


def test_the_table_follows_the_brush(viewer, open_widget, qtbot):
    viewer.add_labels(np.pad(np.ones((3, 3), int), 9))
    driver = open_widget("Objects")
    labels, _ = driver.run()
    labels.fill((0, 0), 7)
    qtbot.waitUntil(lambda: driver.widget.editor.table.labels.tolist() == [1, 7])
    labels.undo()
    qtbot.waitUntil(lambda: driver.widget.editor.table.labels.tolist() == [1])
