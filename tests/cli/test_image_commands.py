"""The commands for masks, labels, volumes and densities, and the reference of all commands."""

import runpy
from pathlib import Path

import numpy as np
import pytest
import rasterio
import tifffile
from scipy import ndimage

import napari_irregmorph as irm
from napari_irregmorph.cli.main import main

VOXEL = (1.0, 0.5, 0.5)
CELLS = np.zeros((7, 2, 20, 24), np.uint16)  # ZCYX
CELLS[2:5, 0, 5:12, 6:13], CELLS[3, 1, 15, 20] = 7, 300


@pytest.fixture(autouse=True)
def _stack(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    metadata = {"axes": "ZCYX", "spacing": 1.0, "unit": "micron"}
    tifffile.imwrite("a.tif", CELLS, imagej=True, resolution=(2, 2), metadata=metadata)


def result_of(command):
    name, *flags = command.split()
    assert main([name, "a.tif", "b.tif", "--overwrite", *flags]) == 0
    with tifffile.TiffFile("b.tif") as file:
        assert file.series[0].axes == "CZYX"
        assert 'PhysicalSizeX="0.5"' in file.ome_metadata
        return file.asarray()


def by_channel(function):
    return np.stack([function(volume) for volume in CELLS.swapaxes(0, 1)])


def test_distances_are_true_and_stay_in_their_channel():
    expected = by_channel(lambda f: ndimage.distance_transform_edt(f, VOXEL))
    np.testing.assert_allclose(result_of("distance-transform"), expected)
    planes = by_channel(lambda f: [ndimage.distance_transform_edt(p, 0.5) for p in f])
    np.testing.assert_allclose(result_of("distance-transform --planes"), planes)


def test_labels_grow_by_a_true_distance():
    expected = by_channel(
        lambda f: f.max() * (ndimage.distance_transform_edt(f == 0, VOXEL) <= 1.2)
    )
    assert np.array_equal(result_of("grow-labels -d 1.2"), expected)


@pytest.mark.parametrize("name", ["shrink", "open", "close", "fill"])
def test_the_other_label_operators(name):
    size = [] if name == "fill" else [1.0]
    expected = by_channel(lambda f: getattr(irm, f"{name}_labels")(f, *size, spacing=VOXEL))
    assert np.array_equal(result_of(f"{name}-labels" + " -d 1" * len(size)), expected)


def test_elements_in_3d():
    box = by_channel(lambda f: ndimage.maximum_filter(f, (5, 3, 7)))
    assert np.array_equal(result_of("dilation --element box -r 1.5 --width 1 --radius-z 2"), box)
    ball = by_channel(lambda f: f.max() * (ndimage.distance_transform_edt(f == 0, VOXEL) <= 1.2))
    assert np.array_equal(result_of("dilation --element sphere -r 1.2"), ball)
    assert np.array_equal(result_of("rank-filter --element sphere -r 1.2 --percentile 100"), ball)


def test_axes_are_never_guessed(capsys):
    tifffile.imwrite("plain.tif", CELLS[:, 0], metadata=None)
    command = ["grow-labels", "plain.tif", "b.tif", "-d", "1"]
    assert main(command) == 1
    assert "Give --axes" in capsys.readouterr().err
    assert main([*command, "--axes", "TYX"]) == 0
    assert "lengths are in pixels" in capsys.readouterr().err
    assert not tifffile.imread("b.tif")[1].any()


def test_a_map_stays_a_map_and_a_batch_resumes(capsys):
    Path("in").mkdir()
    grid = irm.Grid((20, 24), spacing=2, origin=(5e6, 5e5))
    irm.write("in/a.tif", CELLS[3, 0], grid=grid, crs=32632)
    Path("a.tif").rename("in/b.tif")
    for report in ("2 written", "2 skipped"):
        assert main(["distance-transform", "in", "out/"]) == 0
        assert report in capsys.readouterr().err
    with rasterio.open("in/a.tif") as before, rasterio.open("out/a.tif") as after:
        assert (after.crs, after.transform) == (before.crs, before.transform)
        np.testing.assert_allclose(after.read(1), ndimage.distance_transform_edt(before.read(1), 2))


def test_local_density():
    Path("a.csv").write_text("x [nm],y [nm],frame\n0,0,1\n0,0,2\n900,0,3\n")
    assert main(["local-density", "a.csv", "b.csv", "--sigma", "10"]) == 0
    expected = np.array([2, 2, 1]) / (200 * np.pi)
    np.testing.assert_allclose(irm.read("b.csv").values, expected, rtol=1e-3)


def test_the_reference_is_that_of_the_parser():
    script = runpy.run_path(Path(__file__).parents[2] / "scripts" / "command_reference.py")
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"]()
