"""Results are saved in their true place, are not replaced by mistake, and can be made again."""

import subprocess
import sys

import laspy
import numpy as np
import pyproj
import pytest
import rasterio
from qtpy.QtWidgets import QApplication, QFileDialog
from scipy.spatial import KDTree

import napari_irregmorph as irm

EAST, NORTH = 512_000, 5_403_000


@pytest.fixture
def scan(viewer, tmp_path):
    rng = np.random.default_rng(0)
    x, y = rng.uniform(0, 20, (2, 900)).round(2)
    z = (300 + np.sin(x) * np.cos(y)).round(2)
    irm.write(tmp_path / "scan.laz", irm.Signal.from_xyz(EAST + x, NORTH + y, z), crs=32632)
    return viewer.open(tmp_path / "scan.laz", plugin="napari-irregmorph")[0]


def save_as(driver, path, monkeypatch):
    def answer(parent, title, proposed, filters):
        return str(path), filters.split(";;")[0]

    monkeypatch.setattr(QFileDialog, "getSaveFileName", answer)
    driver.widget.save_button.click()
    driver.wait()


def test_save_result_writes_true_coordinates(scan, open_widget, tmp_path, monkeypatch):
    driver = open_widget("Morphology")
    assert not driver.widget.save_button.isEnabled()
    driver.run(operator="dilation", radius=1.5)
    for name in ("saved", "saved.tif", "saved.csv"):
        save_as(driver, tmp_path / name, monkeypatch)
    assert "cannot hold the coordinate system" in driver.status

    source, saved = laspy.read(tmp_path / "scan.laz"), laspy.read(tmp_path / "saved.laz")
    assert np.array_equal(saved.xyz, source.xyz)
    assert saved.header.parse_crs().to_epsg() == 32632
    tree = KDTree(source.xyz[:, :2])
    highest = [source.xyz[near, 2].max() for near in tree.query_ball_tree(tree, 1.5)]
    table = np.loadtxt(tmp_path / "saved.csv", delimiter=",", skiprows=1, usecols=(0, 1, 2))
    assert np.allclose(table, np.column_stack([source.xyz[:, :2], highest]), rtol=0, atol=1e-6)
    with rasterio.open(tmp_path / "saved.tif") as file:
        assert pyproj.CRS(file.crs).to_epsg() == 32632
        assert np.allclose(file.bounds, (EAST, NORTH, EAST + 20, NORTH + 20), rtol=0, atol=1)
        assert np.nanmean(np.abs(np.ravel(list(file.sample(source.xyz[:, :2]))) - highest)) < 0.1


def test_a_failed_save_is_one_sentence(scan, open_widget, tmp_path, monkeypatch):
    driver = open_widget("Morphology")
    driver.run()
    save_as(driver, tmp_path / "absent" / "a.laz", monkeypatch)
    assert "absent" in driver.status
    assert not driver.status.startswith("Saved")


def rename(layer):
    layer.name = "mine"


def move(layer):
    layer.translate = layer.translate + 1


def delete_a_point(layer):
    layer.selected_data = {0}
    layer.remove_selected()


def change_a_value(layer):
    layer.features.iloc[5, 0] += 1


@pytest.mark.parametrize("change", [rename, move, delete_a_point, change_a_value])
def test_a_changed_result_is_never_replaced(viewer, scan, open_widget, change):
    driver = open_widget("Morphology")
    image, points = driver.run()
    change(points)
    driver.run()
    assert (points in viewer.layers, image in viewer.layers) == (True, False)


def test_the_result_of_another_operator_is_kept(viewer, scan, open_widget):
    driver = open_widget("Morphology")
    made = driver.run(operator="opening") + driver.run(operator="closing")
    assert list(viewer.layers) == [scan, *made]


def test_settings_stay_unless_the_unit_changes(viewer, scan, open_widget):
    driver = open_widget("Morphology").set(radius=3.25)
    signal = irm.from_layer(scan)
    viewer.add_layer(irm.to_layer(signal.select(signal.values > 300), like=scan, name="part"))
    assert driver.set(layer="part").control("radius").value == 3.25
    viewer.add_image(np.eye(30), name="pixels")
    assert driver.set(layer="pixels").control("radius").value != 3.25


def run_copied_script(driver, folder, monkeypatch):
    driver.widget.script_button.click()
    assert driver.status.startswith("Copied")
    folder.mkdir()
    monkeypatch.chdir(folder)
    exec(QApplication.clipboard().text(), {})
    return sorted(folder.iterdir())


def test_a_chain_is_copied_whole(viewer, scan, open_widget, tmp_path, monkeypatch):
    driver = open_widget("Morphology")
    first = driver.run(operator="opening", radius=1.5)
    driver.widget.reuse_button.click()
    assert (driver.control("layer").value, driver.control("radius").value) == (first[1].name, 1.5)
    made = driver.run(operator="closing")
    expected = irm.closing(
        irm.opening(irm.read(tmp_path / "scan.laz"), irm.Disk(1.5)), irm.Disk(1.5)
    )
    driver.check_copied_code(made)
    assert all(word in QApplication.clipboard().text() for word in ("irm.opening", "irm.closing"))

    image, points = run_copied_script(driver, tmp_path / "out", monkeypatch)
    assert "layer" not in QApplication.clipboard().text()
    assert np.array_equal(irm.read(points).values, expected.values)
    assert pyproj.CRS(irm.read(image).crs).to_epsg() == 32632


@pytest.mark.parametrize(
    "name",
    [
        "Ground Filter",
        "Adaptive Morphology",
        "Sharpen",
        "Line Profile",
        "Scale-Space",
        "Size Distribution",
    ],
)
def test_a_script_saves_what_the_widget_saves(scan, open_widget, name, tmp_path, monkeypatch):
    driver = open_widget(name)
    made = {layer.name: layer for layer in driver.run()}
    files = run_copied_script(driver, tmp_path / "out", monkeypatch)
    assert files
    for path in files:
        driver.widget.save(made[path.stem], tmp_path / path.name)
        driver.wait()
        if path.suffix == ".geojson":
            assert (tmp_path / path.name).read_text() == path.read_text()
            continue
        ours, theirs = irm.read(tmp_path / path.name), irm.read(path)
        assert np.allclose(ours.coords, theirs.coords, rtol=0, atol=1e-6)
        assert np.array_equal(ours.values, theirs.values, equal_nan=True)
        assert pyproj.CRS(theirs.crs).to_epsg() == 32632


def test_a_script_runs_in_a_new_process(viewer, open_widget, tmp_path):
    grid = irm.Grid((9, 9), origin=(NORTH, EAST))
    irm.write(tmp_path / "a.tif", np.eye(9), grid=grid, crs=32632)
    viewer.open(tmp_path / "a.tif", plugin="napari-irregmorph")
    open_widget("Morphology").set(operator="dilation", radius=1).widget.script_button.click()
    subprocess.run(
        [sys.executable, "-c", QApplication.clipboard().text()], cwd=tmp_path, check=True
    )
    assert irm.read(tmp_path / "a dilation image.tif").values.sum() == 9 + 2 * 8


def test_a_preview_is_not_mistaken_for_the_result(scan, open_widget, tmp_path, monkeypatch):
    driver = open_widget("Morphology")
    driver.run(radius=1)
    driver.set(live_preview=True, radius=3).wait()
    save_as(driver, tmp_path / "a.laz", monkeypatch)
    assert ("Click Run" in driver.status, (tmp_path / "a.laz").exists()) == (True, False)


def test_the_ground_filter_takes_the_heights_of_its_own_file(viewer, scan, open_widget, tmp_path):
    irm.write(tmp_path / "again.laz", irm.classify_ground(irm.from_layer(scan)))
    viewer.open(tmp_path / "again.laz", plugin="napari-irregmorph")
    assert open_widget("Ground Filter").set(layer="again").control("value").value == "z"


def test_no_script_is_offered_for_an_edited_input(scan, open_widget):
    driver = open_widget("Morphology")
    delete_a_point(scan)
    driver.widget.script_button.click()
    assert "Save it" in driver.status


def test_closing_a_widget_cancels_its_job(viewer, scan, open_widget, qtbot, monkeypatch):
    from napari_irregmorph.engine.running import report

    def endless(*arguments, **options):
        while True:
            report(0.5)

    monkeypatch.setattr(irm, "opening", endless)
    driver = open_widget("Morphology")
    qtbot.waitUntil(driver.widget.isVisible)
    driver.widget.run()
    driver.widget.parentWidget().close()
    qtbot.waitUntil(lambda: not driver.widget.is_busy, timeout=30_000)
    assert (driver.status, len(viewer.layers)) == ("Cancelled.", 1)
