"""What other programs make of our files: datums, GeoJSON, spreadsheets, and failed writes."""

import csv
import errno
import json
import os
import subprocess
import sys

import laspy
import numpy as np
import pyproj
import pytest
import rasterio

import napari_irregmorph as irm
from napari_irregmorph.cli.main import main

COMPOUND = "EPSG:32632+5773"


def has_datum(path):
    if path.suffix == ".tif":
        with rasterio.Env(GTIFF_REPORT_COMPD_CS=True), rasterio.open(path) as file:
            crs = pyproj.CRS(file.crs.to_wkt())
    else:
        crs = laspy.read(path).header.parse_crs()
    assert "32N" in crs.name
    return len(crs.axis_info) == 3


@pytest.fixture(params=[300, -0.5], ids=["inland", "at the coast"])
def scan(request, tmp_path):
    x, y = np.random.default_rng(0).uniform(0, 40, (2, 3000))
    z = request.param + x / 20 + np.maximum(0, 20 - (x - 20) ** 2 - (y - 20) ** 2)
    irm.write(tmp_path / "a.las", irm.Signal.from_xyz(x + 500_000, y + 5_300_000, z), crs=COMPOUND)
    return irm.read(tmp_path / "a.las")


def test_only_heights_keep_the_vertical_datum(tmp_path, scan):
    def saved(data, suffix="tif", **options):
        irm.write(path := tmp_path / f"b.{suffix}", data, **options)
        return has_datum(path)

    products = irm.terrain_products(tmp_path / "a.las", tmp_path / "out", pixel=1)
    assert list(map(has_datum, products)) == [True, True, False]
    assert irm.read(products[2]).unit == "m"
    grid, *images = irm.terrain_models(scan, pixel=1)
    assert [saved(image, grid=grid, crs=scan.crs) for image in images] == [True, True, False]

    surface, disk = irm.read(products[1]), irm.Disk(6)
    assert saved(irm.opening(surface, disk))
    assert not saved(irm.opening(irm.white_tophat(surface, disk), disk))
    assert not saved(-surface)
    assert not saved(irm.measure(surface, surface.values > surface.values.mean()))
    assert saved(irm.white_tophat(scan, disk), "las")  # Its points keep their own z.
    assert not saved(irm.gradient(scan, irm.Disk(1), at=scan.coords[:9] + 0.1), "las")


@pytest.mark.parametrize("tiles", [[], ["--tile-points", "5000"]])
@pytest.mark.parametrize(("operator", "is_height"), [("opening", True), ("white_tophat", False)])
def test_a_grid_of_a_saved_result(tmp_path, scan, tiles, operator, is_height):
    irm.write(tmp_path / "b.las", getattr(irm, operator)(scan, irm.Disk(6)))
    assert not main(
        ["grid", str(tmp_path / "b.las"), str(tmp_path / "b.tif"), "--pixel", "1", *tiles]
    )
    assert has_datum(tmp_path / "b.tif") == is_height


@pytest.fixture
def objects():
    return irm.measure([[3, 5, 0, 8]], np.array([[1, 1, 0, 2**62 + 1]]), spacing=65e-9)


def test_geojson_takes_any_text_and_keeps_all_digits(tmp_path, objects):
    texts = ['Scots pine\n"old"\u2028', "härm\t\\"]
    objects.table["the species"], objects.table["ratio"] = texts, [np.inf, np.nan]
    irm.write(tmp_path / "a.geojson", objects, crs=32632)
    saved = json.loads((tmp_path / "a.geojson").read_bytes(), parse_constant=pytest.fail)
    rows = [feature["properties"] for feature in saved["features"]]
    assert [row["the species"] for row in rows] == texts
    assert [row["area"] for row in rows] == objects.table["area"].tolist()
    assert [(row["label"], row["ratio"]) for row in rows] == [(1, None), (2**62 + 1, None)]


@pytest.mark.parametrize("kind", [object, "string", "category"])
def test_text_in_a_table_of_objects_is_no_formula(tmp_path, objects, kind):
    objects.table["=note"], objects.table["change"] = ["=A1", "@moss"], [-1.5, -2]
    objects.table["=note"] = objects.table["=note"].astype(kind)
    irm.write(tmp_path / "a.csv", objects)
    rows = list(csv.reader((tmp_path / "a.csv").read_text().splitlines()))
    assert [row[-2:] for row in rows] == [["'=note", "change"], ["'=A1", "-1.5"], ["'@moss", "-2"]]
    assert irm.read(tmp_path / "a.csv").attributes["=note"].tolist() == ["=A1", "@moss"]


@pytest.mark.parametrize("suffix", ["csv", "geojson", "gpkg", "laz", "ply", "tif"])
def test_a_failed_write_names_its_file(tmp_path, monkeypatch, objects, suffix):
    def fail(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), ".a.partial")

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match=rf"^Cannot write a\.{suffix}: No space") as caught:
        irm.write(tmp_path / f"a.{suffix}", irm.measure([[3, 0]], [[1, 0]]), crs=32632)
    assert caught.value.errno == errno.ENOSPC
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("is_tiled", [False, True])
def test_extra_dimensions_make_a_file_las_1_4(tmp_path, is_tiled):
    source = laspy.LasData(laspy.LasHeader(version="1.2", point_format=1))
    source.x, source.y, source.z = np.random.default_rng(0).uniform(0, 20, (3, 300))
    source.write(a := tmp_path / "a.las")
    irm.write(b := tmp_path / "b.las", irm.read(a))
    assert laspy.read(b).header.version == "1.2"
    if is_tiled:
        irm.process_tiles(a, c := tmp_path / "c.las", irm.opening, irm.Disk(2))
    else:
        irm.write(c := tmp_path / "c.las", irm.opening(irm.read(a), irm.Disk(2)))
    saved = laspy.read(c)
    assert (saved.header.version, saved.header.point_format.id) == ("1.4", 1)
    assert np.array_equal(saved["opening"], irm.opening(irm.read(a), irm.Disk(2)).values)


@pytest.mark.parametrize("flags", ["b.las", "b.ply", "b.las --tile-points 1000"])
def test_a_difference_stays_one_through_files(tmp_path, scan, monkeypatch, flags):
    monkeypatch.chdir(tmp_path)
    name, *tiling = flags.split()
    for first, is_height in (("white-tophat", False), ("opening", True)):
        for command in (f"{first} a.las first.las -r 3", f"closing first.las {flags} -r 1"):
            assert main([*command.split(), "--overwrite"]) == 0
        for value, expected in (("closing", is_height), ("z", True)):
            assert main(["grid", name, "c.tif", "--overwrite", "--value", value, *tiling]) == 0
            assert has_datum(tmp_path / "c.tif") == expected


@pytest.mark.parametrize("suffix", ["ply", "laz"])
def test_positions_in_an_image_stay_so(tmp_path, suffix):
    (tmp_path / "a.csv").write_text("frame,x,y,photons,lpx,lpy\n0,1,2,90,1,1\n1,3,5,80,1,1\n")
    irm.write(tmp_path / f"a.{suffix}", irm.read(tmp_path / "a.csv"))
    assert irm.to_layer(irm.read(tmp_path / f"a.{suffix}")).scale[0] == 1


SMALL = irm.Signal.from_xyz([0, 1, 0, 1], [0, 0, 1, 1], [1, 2, 3, 4])


@pytest.mark.parametrize("suffix", ["csv", "laz", "ply", "tif"])
@pytest.mark.parametrize("stem", ["点" * 78, "é" * 125, "a" * 251], ids=["3", "2", "1"])
def test_the_longest_names(tmp_path, stem, suffix):
    path = tmp_path / f"{stem}.{suffix}"
    if suffix == "tif":
        irm.write(path, SMALL.values.reshape(2, 2), grid=irm.Grid((2, 2)))
    else:
        irm.write(path, SMALL)
    assert list(tmp_path.iterdir()) == [path]
    assert sorted(irm.read(path).values) == [1, 2, 3, 4]


def test_a_save_removes_what_a_killed_one_left(tmp_path):
    for name in ("a.csv", "b.csv"):
        (tmp_path / f".{name}.0123abcd.partial").touch()
    irm.write(tmp_path / "a.csv", SMALL)
    assert {path.name for path in tmp_path.iterdir()} == {"a.csv", ".b.csv.0123abcd.partial"}


def test_an_input_is_known_under_another_name(tmp_path, capsys):
    for folder in ("in", "out"):
        (tmp_path / folder).mkdir()
    irm.write(tmp_path / "in" / "a.ply", SMALL)
    os.link(tmp_path / "in" / "a.ply", tmp_path / "out" / "a.ply")
    assert main(["dilation", f"{tmp_path}/in", f"{tmp_path}/out", "-r", "1", "--overwrite"]) == 1
    assert "is an input" in capsys.readouterr().err


def test_a_full_disk_under_a_tiled_job_is_named(tmp_path, monkeypatch):
    def fill_disk(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    irm.write(tmp_path / "a.las", SMALL, crs=32632)
    monkeypatch.setattr("napari_irregmorph.surveys.jobs.processing.TiledSurvey", fill_disk)
    with pytest.raises(OSError, match=f"no room .*{tmp_path.name}: No space"):
        irm.process_tiles(tmp_path / "a.las", tmp_path / "b.las", irm.opening, irm.Disk(1))
    assert [path.name for path in tmp_path.iterdir()] == ["a.las"]


def test_a_curve_is_utf8_in_any_locale(tmp_path):
    rows = np.random.default_rng(0).uniform(0, 20, (300, 3))
    np.savetxt(tmp_path / "a.csv", rows, delimiter=",", header="x [um],y [um],z [um]", comments="")
    command = [sys.executable, "-m", "napari_irregmorph.cli.main", "granulometry", "a.csv", "b.csv"]
    plain = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    subprocess.run(command, cwd=tmp_path, env=os.environ | plain, check=True)
    lines = (tmp_path / "b.csv").read_text(encoding="utf-8").splitlines()
    assert lines[0] == "radius,diameter,volume,cumulative,length_unit"
    assert lines[1].endswith(",µm")
    assert np.loadtxt(lines, delimiter=",", skiprows=1, usecols=range(4)).shape == (24, 4)


def test_a_geopackage_of_an_array_does_not_claim_metres(tmp_path):
    import pyogrio

    objects = irm.measure(np.ones((5, 5)), np.ones((5, 5), int))
    irm.write(tmp_path / "a.gpkg", objects)
    assert pyogrio.read_info(tmp_path / "a.gpkg")["crs"] is None
    irm.write(tmp_path / "b.gpkg", objects, crs=32632)
    assert pyogrio.read_info(tmp_path / "b.gpkg")["crs"] == "EPSG:32632"
