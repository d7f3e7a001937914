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


def write_map(name, pixels, nodata):
    size = dict(zip(("height", "width"), pixels.shape, strict=True))
    place = {"crs": "EPSG:32632", "transform": rasterio.Affine(1, 0, 5e5, 0, -1, 5e6)}
    with rasterio.open(
        name, "w", "GTiff", count=1, dtype=pixels.dtype, nodata=nodata, **size, **place
    ) as file:
        file.write(pixels, 1)


def test_a_no_data_value_of_0_is_the_background():
    mask = (CELLS[3, 0] > 0).astype("u1")
    write_map("m.tif", mask, 0)
    assert main(["distance-transform", "m.tif", "d.tif"]) == 0
    np.testing.assert_allclose(tifffile.imread("d.tif"), ndimage.distance_transform_edt(mask), 1e-6)


def test_labels_keep_their_type_and_their_no_data():
    labels = CELLS[3, 0].astype("u1")
    labels[:, 13:] = 255
    write_map("m.tif", labels, 255)
    assert main(["grow-labels", "m.tif", "g.tif", "-d", "2"]) == 0
    with rasterio.open("g.tif") as file:
        assert (file.nodata, file.dtypes) == (255, ("uint8",))
        assert file.read(1)[8].tolist() == [0] * 4 + [7] * 9 + [255] * 11


def test_rasters_with_different_gaps_are_subtracted():
    one, other = np.random.default_rng(0).random((2, 5, 6))
    one[1, 1] = other[2, 3] = other[4, 0] = np.nan
    write_map("one.tif", one, np.nan)
    write_map("other.tif", other, np.nan)
    irm.write("change.tif", irm.read("one.tif") - irm.read("other.tif"))
    np.testing.assert_array_equal(tifffile.imread("change.tif"), one - other)


def test_a_given_spacing_is_saved_with_its_unit(capsys):
    tifffile.imwrite("p.tif", CELLS[:, 0])
    flags = ["-d", "1", "--axes", "ZYX", "--spacing", "1", ".5", ".5"]
    assert main(["grow-labels", "p.tif", "b.tif", *flags]) == 0
    assert "add --unit" in capsys.readouterr().err
    assert main(["grow-labels", "p.tif", "c.tif", *flags, "--unit", "um"]) == 0
    assert main(["shrink-labels", "c.tif", "d.tif", "-d", "1"]) == 0
    assert "warning" not in capsys.readouterr().err


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("distance-transform several.tif o.tif", 1, "3 separate images"),
        ("dilation a.tif o.tif -r 1 --element sphere --crs 32632", 1, "--crs does not apply"),
        ("dilation a.tif o.tif -r 1 --element sphere --unit mm", 1, "unit of --spacing"),
        ("dilation flat.tif o.tif -r 1", 0, "all lengths are in pixels"),
        ("distance-transform flat.tif o.tif", 0, "infinite"),
    ],
)
def test_nothing_is_ignored_in_silence(command, status, message, capsys):
    for plane in CELLS[:3, 0]:
        tifffile.imwrite("several.tif", plane, append=True)
    tifffile.imwrite(
        "flat.tif", CELLS[3, 0] + 1, imagej=True, resolution=(2, 2), metadata={"unit": "um"}
    )
    assert main(command.split()) == status
    assert message in capsys.readouterr().err
