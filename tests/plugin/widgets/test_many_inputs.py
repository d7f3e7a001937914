"""Several selected layers, a folder of files, and a folder of tiles."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from qtpy.QtWidgets import QFileDialog, QMessageBox

import napari_irregmorph as irm

PLUGIN, PEAKS = "napari-irregmorph", "Peaks (watershed)"


def plot(number, unit="m"):
    """It has one mound more than its number."""
    y, x = np.random.default_rng(number).uniform(0, [20, 60], (1500, 2)).T.round(2)
    z = sum(5 * np.exp(-((y - 10) ** 2 + (x - at) ** 2) / 40) for at in (10, 30, 50)[: number + 1])
    return irm.Signal(np.column_stack([y + 5e6, x + 5e5 + 100 * number]), z.round(2), unit=unit)


@pytest.fixture
def folders(tmp_path, monkeypatch):
    source, target = tmp_path / "in", tmp_path / "out"
    source.mkdir()
    target.mkdir()
    monkeypatch.setattr(
        QFileDialog,
        "getExistingDirectory",
        lambda _, title, *__: str(source if "input" in title else target),
    )
    return source, target


def apply(driver):
    driver.widget.apply_button.click()
    driver.wait()
    return driver.widget.problems.toPlainText()


def test_all_selected_layers_are_processed(viewer, open_widget):
    layers = [viewer.add_layer(irm.to_layer(plot(n), name=f"p{n}")) for n in range(3)]
    layers.append(viewer.add_layer(irm.to_layer(plot(0, "ft"), name="feet")))
    viewer.layers.selection.active = layers[0]
    widget = open_widget("Morphology")
    assert not widget.shows("all_selected")
    viewer.layers.selection = layers
    for _ in range(2):
        widget.run(radius=3, image=False)
        assert widget.status == "3 of 4 layers done, 1 failed."
        assert len(viewer.layers) == 7
    assert "feet. Its unit is ft" in widget.widget.problems.toPlainText()
    for n in range(3):
        wanted = irm.opening(plot(n), irm.Disk(3)).values
        np.testing.assert_allclose(viewer.layers[f"p{n} opening"].features["opening"], wanted)


def test_the_view_goes_to_the_result(viewer, open_widget, qtbot):
    first = viewer.add_layer(irm.to_layer(plot(0)))
    widget = open_widget("Morphology")
    qtbot.wait(200)  # A new dock fits the view to the smaller canvas.
    other = viewer.add_layer(irm.to_layer(plot(2)))
    viewer.scene.camera.center, viewer.scene.camera.zoom = other.extent.world.mean(0), 10
    widget.run()
    np.testing.assert_allclose(viewer.scene.camera.center[1:], first.extent.world.mean(0), atol=1)
    viewer.scene.camera.zoom = 200
    widget.run()
    assert viewer.scene.camera.zoom == 200


def test_objects_of_several_layers_share_a_table(viewer, open_widget, tmp_path):
    viewer.layers.selection = [
        viewer.add_layer(irm.to_layer(plot(n), name=f"p{n}")) for n in range(3)
    ]
    widget = open_widget("Objects")
    widget.run(kind=PEAKS, depth=1)
    editor = widget.widget.editor
    assert widget.status.startswith("Found 6 objects. 3 of 3")
    editor.table.sortByColumn(1, editor.table.horizontalHeader().sortIndicatorOrder())
    editor.table.selectRow(1)
    assert editor.corrections.source == "p1"
    editor.delete()
    widget.widget.export(tmp_path / "all.csv")
    widget.wait()
    assert pd.read_csv(tmp_path / "all.csv").source.tolist() == ["p0", "p1", "p2", "p2", "p2"]
    editor.click(viewer.layers["p0"].extent.world.mean(0))
    assert (editor.corrections.source, editor.table.selected) == ("p0", [1])


def test_a_chain_is_applied_to_a_folder(viewer, open_widget, folders, monkeypatch):
    source, target = folders
    for n in range(3):
        irm.write(source / f"p{n}.laz", plot(n), crs=32632)
    (source / "bad.laz").write_bytes(b"LASF" * 30)
    viewer.open(source / "p0.laz", plugin=PLUGIN)
    widget = open_widget("Morphology")
    widget.run(operator="closing", radius=2, image=False)
    widget.widget.use_result()
    widget.set(operator="white_tophat", radius=6, image=True)
    assert apply(widget).startswith("Failed: bad.laz. Cannot read bad.laz")
    assert widget.status.startswith("3 of 4 files done, 1 failed.")
    for n in range(3):
        wanted = irm.white_tophat(
            irm.closing(irm.read(source / f"p{n}.laz"), irm.Disk(2)), irm.Disk(6)
        )
        found = irm.read(target / f"p{n} closing white top-hat.laz")
        np.testing.assert_allclose(found.values, wanted.values)
        image = irm.read(target / f"p{n} closing white top-hat image.tif")
        assert abs(image.x.mean() - wanted.x.mean()) < 2
    monkeypatch.setattr(QMessageBox, "question", lambda *_: QMessageBox.StandardButton.No)
    (kept := target / "p1 closing white top-hat.laz").write_text("mine")
    apply(widget)
    assert kept.read_text() == "mine"


def test_objects_in_other_rasters_get_their_own_coordinates(viewer, open_widget, folders):
    source, target = folders
    bump = np.exp(-(np.hypot(*(np.indices((21, 21)) - 10)) ** 2) / 20)
    for n, pixel in enumerate((1, 1, 2)):
        irm.write(
            source / f"r{n}.tif",
            bump,
            grid=irm.Grid(bump.shape, spacing=pixel, origin=(5e6, 5e5 + 100 * n)),
            crs=32632,
        )
    viewer.open(source / "r0.tif", plugin=PLUGIN)
    assert "r2.tif. Its pixel size is" in apply(open_widget("Objects").set(kind=PEAKS))
    table = pd.read_csv(target / "all objects.csv")
    assert table.source.tolist() == ["r0.tif", "r1.tif"]
    np.testing.assert_allclose(table.x, [500_010, 500_110], rtol=0, atol=1e-3)


def test_what_the_user_has_stated_holds_for_all_files(viewer, open_widget, folders):
    source, target = folders
    for n in range(2):
        tifffile.imwrite(source / f"{n}.tif", np.pad(np.ones((1, 1), "u1"), 8 + n))
    viewer.open(source / "0.tif", plugin="napari")[0].scale = (0.5, 0.5)
    assert not apply(open_widget("Morphology").set(operator="dilation", radius=1))
    assert tifffile.imread(target / "1 dilation image.tif").sum() == 13


def test_the_options_of_import_points_hold_for_all_files(viewer, open_widget, folders):
    source, target = folders
    for n in range(2):
        (source / f"{n}.csv").write_text(f"x,y,z,b\n0,0,1,{n}\n1,0,1,{n + 5}\n0,9,1,2\n")
    open_widget("Import Points").run(file=source / "0.csv", value="b")
    apply(open_widget("Morphology").set(operator="dilation", radius=2, image=False))
    assert irm.read(target / "1 dilation.csv").values.tolist() == [6, 6, 2]


def test_applying_can_be_cancelled(viewer, open_widget, folders):
    source, target = folders
    for n in range(30):
        irm.write(source / f"{n}.ply", plot(0))
    viewer.open(source / "0.ply", plugin=PLUGIN)
    widget = open_widget("Morphology")
    widget.widget.apply_button.click()
    widget.widget._poll()
    widget.widget.cancel()
    widget.wait()
    assert "cancelled" in widget.status
    assert len(list(target.iterdir())) < 60


def test_a_folder_of_tiles_is_one_layer(viewer, folders):
    source, _ = folders
    for n in range(3):
        irm.write(source / f"{n}.laz", plot(n), crs=32632)
    (source / "README.txt").write_text("Three tiles.")
    (layer,) = viewer.open(source, plugin=PLUGIN)
    signal = irm.from_layer(layer)
    np.testing.assert_allclose(
        signal.coords, np.vstack([plot(n).coords for n in range(3)]), rtol=0, atol=1e-6
    )
    assert "UTM zone 32N" in signal.crs
    irm.write(source / "other.laz", plot(0), crs=32633)
    with pytest.raises(ValueError, match=r"other.laz and 0.laz differ in coordinate system"):
        irm.read(source)


def test_a_folder_of_pictures_is_still_a_stack(viewer, folders):
    for n in range(3):
        tifffile.imwrite(folders[0] / f"{n}.tif", np.full((5, 6), n, "u1"))
    assert viewer.open(folders[0], plugin=PLUGIN)[0].data.shape == (3, 5, 6)


def test_a_second_run_on_one_layer_stays_in_the_shared_table(viewer, open_widget):
    layers = [viewer.add_layer(irm.to_layer(plot(n), name=f"p{n}")) for n in range(3)]
    viewer.layers.selection = layers
    widget = open_widget("Objects")
    widget.run(kind=PEAKS, depth=1)
    viewer.layers.selection.active = layers[2]
    widget.run(layer="p2", depth=100)
    assert [len(run.objects) for run in widget.widget.editor.runs] == [1, 2, 1]


def test_open_widgets_turn_to_the_points_of_their_image(viewer, open_widget):
    viewer.add_image(np.eye(20))
    other = open_widget("Morphology")
    (points,) = open_widget("Image to Points").run()
    assert other.widget.picker.layer is points


def test_trees_above_a_terrain_layer(viewer, open_widget):
    survey = plot(2)
    viewer.add_layer(irm.to_layer(survey.with_values(0.5 * survey.y - 2.5e6), name="ground"))
    viewer.add_layer(irm.to_layer(survey.with_values(3 * survey.values + 0.5 * survey.y - 2.5e6)))
    widget = open_widget("Objects")
    made = widget.run(kind="Trees", ground="layer", terrain="ground", has_distance=True)
    heights = widget.widget.editor.corrections.objects.table["height"]
    assert heights.tolist() == pytest.approx([15] * 3, abs=0.3)
    widget.check_copied_code(made)
