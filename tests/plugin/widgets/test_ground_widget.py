import laspy
import numpy as np
import rasterio
from las_files import las_of
from qtpy.QtWidgets import QFileDialog

from napari_irregmorph.cli.main import main


def test_a_survey_is_classified_and_saved(viewer, open_widget, tmp_path):
    (source,) = viewer.open_sample("napari-irregmorph", "terrain")
    terrain, surface, canopy, points = open_widget("Ground Filter").run()
    points.save(str(tmp_path / "a.laz"), plugin="napari-irregmorph")
    las = laspy.read(tmp_path / "a.laz")
    assert (las.classification == source.features["classification"].to_numpy()).mean() > 0.995
    assert np.allclose(las.z, source.features["z"])
    assert np.nanmax(np.abs(np.diff(terrain.data))) < 1.5
    assert abs(np.nanmax(canopy.data) - las.height_above_ground.max()) < 0.2
    assert abs(np.nanmax(surface.data) - las.z.max()) < 1e-3


def test_files_in_another_unit_become_geotiffs(open_widget, tmp_path, monkeypatch):
    x, y = np.random.default_rng(0).uniform(0, 150, (2, 3000))
    las_of(x + 600_000, y + 800_000, 400 + 0 * x, crs=2992).write(tmp_path / "feet.las")
    monkeypatch.setattr(
        QFileDialog, "getOpenFileNames", lambda *_: ([str(tmp_path / "feet.las")], "")
    )
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path))
    driver = open_widget("Ground Filter").set(pixel=3)
    driver.widget.files_button.native.click()
    driver.wait()
    assert driver.status.startswith("Wrote")
    assert sorted(layer.name for layer in driver.viewer.layers) == ["canopy", "surface", "terrain"]
    with rasterio.open(tmp_path / "terrain.tif") as file:
        assert np.allclose([*file.res, np.nanmean(file.read())], (3 / 0.3048, 3 / 0.3048, 400))


def test_the_view_command_opens_a_window(viewer, tmp_path, monkeypatch):
    import napari

    (tmp_path / "a.csv").write_text("x,y,z\n1,2,3\n4,5,6\n")
    seen = []
    # Closing a second window can break the OpenGL state of the one that all tests share.
    monkeypatch.setattr(napari, "Viewer", lambda: viewer)
    monkeypatch.setattr(napari, "run", lambda: seen.append(viewer))
    assert main(["view", str(tmp_path / "a.csv")]) == 0
    assert seen[0].layers["a"].features["z"].tolist() == [3, 6]
    viewer.window.remove_dock_widget("all")
