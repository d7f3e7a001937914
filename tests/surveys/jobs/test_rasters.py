"""Terrain products and mosaics, against closed forms and against the survey in one piece."""

import laspy
import numpy as np
import pyproj
import pytest
import rasterio
from las_files import heard, las_of
from scipy.interpolate import LinearNDInterpolator

import napari_irregmorph as irm
from napari_irregmorph.cli.main import main
from napari_irregmorph.formats.rasters import mosaic
from napari_irregmorph.surveys.tiling import raster_pieces, tiles

EAST, NORTH = 500_003, 4_100_007
RNG = np.random.default_rng(0)
X, Y = RNG.uniform(0, (120, 80), (30_000, 2)).round(3).T
X, Y = (axis[np.hypot(X - 90, Y - 20) > 12] for axis in (X, Y))  # A lake.
ROOF = (abs(X - 60) < 10) & (abs(Y - 40) < 12)  # On the corner of four files.


def plane(x, y):
    return 200 + 0.3 * x - 0.1 * y


Z = np.where(ROOF, 230, plane(X, Y)).round(3)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in").mkdir()
    for number in range(4):
        own = (X > 60) + 2 * (Y > 40) == number
        las = las_of(
            EAST + X[own], NORTH + Y[own], Z[own], crs=32611, classification=2 + 4 * ROOF[own]
        )
        las.write(tmp_path / "in" / f"{number}.laz")
    return tmp_path / "in"


def raster(path):
    """The x and y of the pixels, and their values, as rasterio places them."""
    with rasterio.open(path) as file:
        assert pyproj.CRS(file.crs).to_epsg() == 32611
        assert (file.tags(ns="IMAGE_STRUCTURE")["COMPRESSION"], file.block_shapes) == (
            "DEFLATE",
            [(256, 256)],
        )
        assert np.allclose((np.divide(file.bounds, file.res[0]) + 0.5) % 1, 0.5, atol=1e-6)
        rows, columns = np.indices(file.shape) + 0.5
        a, _, c, _, e, f = file.transform[:6]
        return a * columns + c - EAST, e * rows + f - NORTH, file.read(1)


@pytest.mark.parametrize("classes", [None, [2]])
def test_the_products_of_a_known_scene(folder, tmp_path, classes):
    paths = irm.terrain_products(folder, tmp_path / "out", pixel=2, ground_classes=classes)
    (x, y, terrain), (*_, surface), (*_, canopy) = map(raster, paths)
    assert np.abs(terrain - plane(x, y))[1:-1, 1:-1].max() < 0.002
    assert np.nanmax(np.abs(terrain - plane(x, y))) < 0.4
    assert np.allclose(surface[(abs(x - 60) < 9) & (abs(y - 40) < 11)], 230)
    assert np.allclose(canopy, surface - terrain, atol=1e-4, equal_nan=True)
    assert np.nanmax(canopy[x < 45]) == 0
    assert np.isnan(surface[np.hypot(x - 90, y - 20) < 7]).all()
    assert sorted(path.name for path in paths[0].parent.iterdir()) == sorted(p.name for p in paths)


@pytest.mark.parametrize("crowded", [0, 10**9])
def test_tiles_leave_no_seams(folder, tmp_path, monkeypatch, crowded):
    monkeypatch.setattr(tiles, "CROWDED", crowded)
    monkeypatch.setattr(raster_pieces, "_SIDE", 70)
    monkeypatch.setattr(mosaic, "_BLOCK", 100)
    paths = irm.terrain_products(folder, tmp_path, pixel=0.5, max_width=30, tile_points=14_000)
    whole = irm.terrain_models(irm.Signal.from_xyz(EAST + X, NORTH + Y, Z), pixel=0.5, max_width=30)
    for path, image in zip(paths, whole[1:], strict=True):
        assert np.allclose(raster(path)[2][::-1], image, rtol=0, atol=0.003, equal_nan=True)


def test_a_file_of_another_format_gives_the_same(folder, tmp_path):
    irm.write(tmp_path / "a.ply", irm.Signal.from_xyz(EAST + X, NORTH + Y, Z), crs=32611)
    for source, name in ((tmp_path / "a.ply", "one"), (folder, "other")):
        assert main(["terrain", str(source), str(tmp_path / name)]) == 0
    one, other = (raster(tmp_path / name / "canopy.tif") for name in ("one", "other"))
    assert np.allclose(one, other, atol=1e-3, equal_nan=True)


def test_birds_and_noise_are_not_in_the_surface():
    z, classes = Z.copy(), np.zeros(len(Z), int)
    z[0], z[1:200], classes[1:200] = 300, 280, 18
    models = irm.terrain_models(
        irm.Signal(np.column_stack([Y, X]), z, attributes={"classification": classes})
    )
    assert np.nanmax(models.surface) < 237


def test_nothing_is_lost_or_half_written(folder, tmp_path, monkeypatch):
    out = tmp_path / "out"
    before = [path.read_bytes() for path in irm.terrain_products(folder, out, pixel=4)]
    with pytest.raises(FileExistsError):
        irm.terrain_products(folder, out)
    with pytest.raises(ValueError, match="None of the points is ground"):
        irm.terrain_products(folder, out, ground_classes=[8], overwrite=True)
    with pytest.raises(ValueError, match="limit"):
        irm.terrain_products(folder, out, pixel=1e-4, overwrite=True)
    with monkeypatch.context() as patch:  # A full disk, of which GDAL says nothing.
        patch.setattr(rasterio.io.DatasetWriter, "write", lambda *_, **__: None)
        with pytest.raises(OSError, match="disk full"):
            irm.terrain_products(folder, out, pixel=5, overwrite=True)
    (folder / "2.laz").write_bytes((folder / "2.laz").read_bytes()[:9000])
    with pytest.raises(ValueError, match=r"2\.laz"):
        irm.terrain_products(folder, out, pixel=5, overwrite=True)
    assert sorted(path.read_bytes() for path in out.iterdir()) == sorted(before)


def test_grid_makes_a_mosaic_or_rasters_that_fit_together(folder, tmp_path, capsys):
    flags = ["--pixel", "1.5", "--tile-points", "9000"]
    for target in ("all.tif", "each", "each"):
        assert main(["grid", str(folder), str(tmp_path / target), *flags]) == 0
    assert "Skipped as finished" in capsys.readouterr().err
    peer = LinearNDInterpolator(np.column_stack([X, Y]), Z)
    for path in (tmp_path / "all.tif", *(tmp_path / "each").iterdir()):
        x, y, values = raster(path)
        inner = (abs(x - 60) < 59) & (abs(y - 40) < 39)
        assert np.allclose(values[inner], peer(x, y)[inner], rtol=0, atol=1e-5)


def test_grid_still_takes_a_folder_of_unrelated_files(folder, tmp_path, capsys):
    las_of(X + EAST, Y + NORTH, Z, crs=32612).write(folder / "other.laz")
    assert main(["grid", str(folder), str(tmp_path / "each"), "--pixel", "4"]) == 0
    assert "may not fit together" in capsys.readouterr().err
    assert len(list((tmp_path / "each").iterdir())) == 5
    assert main(["grid", str(folder), str(tmp_path / "all.tif")]) == 1


@pytest.mark.parametrize("reclassify", [False, True])
def test_tiles_use_classes_and_returns_as_memory_does(tmp_path, reclassify):
    classes, returns = np.resize([1, 7, 11, 1, 9], len(X)), 1 + (np.arange(len(X)) % 31 == 0)
    las = las_of(
        X + EAST, Y + NORTH, Z, crs=32611, classification=classes, number_of_returns=returns
    )
    las.return_number = np.ones(len(X), int)
    las.write(source := tmp_path / "a.las")
    with heard() as in_memory:
        expected = irm.classify_ground(irm.read(source), reclassify=reclassify)
    with heard() as in_tiles:
        irm.process_tiles(
            source, tmp_path / "b.las", irm.ground_filter, tile_points=20_000, reclassify=reclassify
        )
    assert np.array_equal(
        laspy.read(tmp_path / "b.las").classification, expected.attributes["classification"]
    )
    assert (in_tiles, len(in_tiles)) == (in_memory, not reclassify)


def test_a_river_that_is_not_counted_as_ground_is_pointed_out():
    is_river = abs(X - 30) < 10
    with pytest.warns(UserWarning, match="below the terrain"):
        grid, terrain, surface, canopy = irm.terrain_models(
            irm.Signal.from_xyz(X.round(), Y.round(), 100 - 4.0 * is_river),
            pixel=2,
            ground=~is_river,
        )
    assert (terrain[9, 15], surface[9, 15], canopy[9, 15]) == (100, 96, 0)
    assert grid.shape == (40, 60)  # Points on the far edges add no row.


def test_grid_has_one_lattice_with_and_without_tiles(tmp_path):
    x, y = np.random.default_rng(0).uniform(0, 90, (2, 6000))
    irm.write(tmp_path / "a.laz", irm.Signal.from_xyz(500_000.3 + x, 5e6 + y, x / 9), crs=32632)
    for name, flags in (("whole", []), ("tiled", ["--tile-points", "2000"])):
        paths = str(tmp_path / "a.laz"), str(tmp_path / f"{name}.tif")
        assert main(["grid", *paths, "--pixel", "0.7", *flags]) == 0
    whole, tiled = (irm.read(tmp_path / f"{name}.tif") for name in ("whole", "tiled"))
    np.testing.assert_allclose(whole.coords, tiled.coords, rtol=0, atol=1e-6)
    np.testing.assert_allclose(whole.values, tiled.values, atol=1e-6)


def test_a_survey_in_degrees_is_projected_into_one_zone(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").mkdir()
    x, y = np.random.default_rng(0).uniform(0, 0.001, (2, 3000))
    for name, west in (("a", 11.9988), ("b", 11.9998)):
        irm.write(
            f"in/{name}.laz", irm.Signal.from_xyz(west + x, 48 + y, 400 + 9 * (x < 1e-4)), crs=4326
        )
    for _ in range(2):
        assert main(["ground", "in", "out", "--project"]) == 0
    assert "Skipped as finished: a.laz, b.laz" in capsys.readouterr().err
    expected, found = irm.project(irm.read("in/b.laz"), 32632), irm.read("out/b.laz")
    assert (found.crs, found.unit) == (irm.read("out/a.laz").crs, "m")
    np.testing.assert_allclose(found.coords, expected.coords, rtol=0, atol=0.001)
    assert np.mean((found.attributes["classification"] == 2) == (x >= 1e-4)) > 0.99
    assert main(["terrain", "in", "rasters", "--project"]) == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in", "out", "rasters"]


def test_a_stray_point_does_not_widen_the_rasters(tmp_path):
    x, y = np.random.default_rng(0).uniform(0, 40, (2, 3000))
    y[3] -= 80_000
    irm.write(tmp_path / "a.laz", irm.Signal.from_xyz(5e5 + x, 5e6 + y, 0 * x), crs=32632)
    with pytest.warns(UserWarning, match="Stray"):
        terrain, *_ = irm.terrain_products(tmp_path / "a.laz", tmp_path / "out", pixel=1)
    assert np.ptp(irm.read(terrain).coords, axis=0).max() < 60


def test_a_stray_point_does_not_choose_the_projection():
    x, y = np.random.default_rng(0).uniform(0, 0.001, (2, 500))
    survey = irm.Signal.from_xyz(np.append(9 + x, 0), np.append(46 + y, 0), np.zeros(501))
    assert "zone 32N" in irm.project(survey).crs
