"""What we write follows its specification, and what release 0.1 wrote still opens."""

import struct
from pathlib import Path

import laspy
import numpy as np
import pyproj
import pytest
import rasterio
import trimesh
from las_files import heard, las_of, patch, scatter
from reference import assert_same

import napari_irregmorph as irm

X, Y, Z = (column.round(3) for column in scatter(20))
COORDS = np.column_stack([Y, X])


def records_in(path):
    """Each record's user, number and data, straight from the bytes."""
    data = path.read_bytes()
    at, _, count = struct.unpack_from("<HII", data, 94)
    for _ in range(count):
        user, number, length = struct.unpack_from("<16sHH", data, at + 2)
        yield user.rstrip(b"\0").decode(), number, data[at + 54 : at + 54 + length]
        at += 54 + length


def test_a_new_las_file(tmp_path):
    colours = {name: np.arange(236, 256) for name in ("red", "green", "blue")}
    columns = colours | {"gps_time": np.full(20, 3.1e8), "wet": np.where(Z > 9, Z, np.nan)}
    irm.write(tmp_path / "a.las", irm.Signal(COORDS, Z, attributes=columns), crs="EPSG:32632+5783")
    irm.write(tmp_path / "b.las", irm.Signal(COORDS, Z))
    las, records = (
        laspy.read(tmp_path / "a.las"),
        {n: d for _, n, d in records_in(tmp_path / "a.las")},
    )
    assert (records[2112][:9], records[2112][-1], records[2112].isascii()) == (
        b"COMPD_CS[",
        0,
        True,
    )
    assert (las.header.global_encoding.value, las.red.max()) == (0b10001, 255 * 256)
    assert las.header.number_of_points_by_return[0] == 20 == np.sum(las.number_of_returns)
    no_data, least, greatest = (struct.unpack_from("<d", records[4], at)[0] for at in (40, 64, 88))
    assert (np.isnan(no_data), least, greatest) == (True, Z[Z > 9].min(), Z.max())
    assert laspy.read(tmp_path / "b.las").header.global_encoding.wkt


def test_points_that_are_not_the_sources_own_get_returns_and_no_false_dimensions(tmp_path):
    las_of(X, Y, Z, crs=32632, extra=[laspy.ExtraBytesParams("wet", "f4")]).write(
        tmp_path / "a.las"
    )
    irm.write(
        tmp_path / "b.las", irm.dilation(irm.read(tmp_path / "a.las"), irm.Disk(2), at="boundary")
    )
    las = laspy.read(tmp_path / "b.las")
    assert (list(las.point_format.extra_dimension_names), np.min(las.return_number)) == (
        ["dilation"],
        1,
    )
    assert las.header.vlrs.get("WktCoordinateSystemVlr")[0].string.startswith("PROJCS[")


@pytest.mark.parametrize("tiled", [False, True])
def test_accents_and_several_extra_bytes_records_survive(tmp_path, tiled):
    extra = [laspy.ExtraBytesParams(name, "u2", "12345678") for name in ("hxhe", "second", "third")]
    las = las_of(
        X, Y, Z, extra=extra, hxhe=np.arange(20), second=np.arange(20) * 2, third=np.ones(20)
    )
    las.evlrs = laspy.vlrs.vlrlist.VLRList([laspy.VLR("theirs", 1, "late xte", b"data")])
    las.write(path := tmp_path / "a.las")
    data = bytearray(path.read_bytes())
    struct.pack_into("<H", data, 375 + 20, 192)  # One descriptor in each of two records,
    data[375 + 54 + 384 : 375 + 54 + 576] = bytes(138)  # and none for the last dimension.
    data[375 + 54 + 192 : 375 + 54 + 192] = data[375 : 375 + 54]
    struct.pack_into("<I", data, 100, 2)
    for plain, accented in (("hxhe", "höhe"), ("12345678", "Qualité "), ("late xte", "late été")):
        data = data.replace(plain.encode(), accented.encode("cp1252"))
    path.write_bytes(data)
    patch(path, 26, "Université\0".encode())
    patch(path, 58, "Relevé\0".encode("cp1252"))
    if tiled:
        irm.process_tiles(path, tmp_path / "b.laz", irm.dilation, irm.Disk(1))
    else:
        irm.write(tmp_path / "b.laz", irm.dilation(irm.read(path), irm.Disk(1)))
    saved, content = laspy.read(tmp_path / "b.laz"), (tmp_path / "b.laz").read_bytes()
    assert [record[:2] for record in records_in(tmp_path / "b.laz")].count(("LASF_Spec", 4)) == 1
    assert (saved["höhe"][7], saved["second"][7], saved["ExtraBytes"][7].tolist()) == (
        7,
        14,
        [1, 0],
    )
    assert (content[26:37], content[58:64]) == ("Université".encode(), "Relevé".encode("cp1252"))
    assert (saved.evlrs[0].record_data, "late été".encode("cp1252") in content) == (b"data", True)


def test_a_ply_header_is_short_lines_of_ascii(tmp_path):
    crs = pyproj.CRS("+proj=tmerc +lon_0=9.5 +x_0=150000 +ellps=GRS80").to_wkt()
    crs = crs.replace("unknown", "Réseau à 100%  près", 1)
    signal = irm.Signal(COORDS, Z, attributes={"höhe": -Z, "50%": Z, "高さ": 2 * Z})
    irm.write(tmp_path / "a.ply", signal, crs=crs)
    irm.write(tmp_path / "b.ply", irm.read(tmp_path / "a.ply", value="高さ"))
    header = (tmp_path / "b.ply").read_bytes().split(b"end_header")[0]
    assert (header.isascii(), max(map(len, header.splitlines())) < 100) == (True, True)
    assert_same(trimesh.load(tmp_path / "b.ply").vertices, np.column_stack([X, Y, Z]), 0)
    again = irm.read(tmp_path / "b.ply")
    assert (again.crs, list(again.attributes)) == (crs, ["z", "höhe", "50%", "高さ"])
    assert_same(again.values, 2 * Z, 0)


@pytest.mark.parametrize("channels", [3, 4])
def test_colour_images_are_saved_in_colour(tmp_path, channels):
    image = np.random.default_rng(0).integers(0, 256, (40, 50, channels), np.uint8)
    irm.write(tmp_path / "a.tif", image, grid=irm.Grid((40, 50), origin=9))
    with rasterio.open(tmp_path / "a.tif") as file:
        assert [role.name for role in file.colorinterp] == ["red", "green", "blue", "alpha"][
            :channels
        ]
        assert np.array_equal(file.read()[:, ::-1], np.moveaxis(image, 2, 0))


def test_side_cars_of_a_replaced_file_are_removed(tmp_path):
    stale = ["a.tif.aux.xml", "a.tif.ovr", "a.tif.msk", "a.tfw", "a.lax"]
    for name in [*stale, "a.prj", "b.tfw"]:
        (tmp_path / name).write_text("old")
    irm.write(tmp_path / "a.tif", np.ones((2, 2)))
    irm.write(tmp_path / "a.las", irm.Signal(COORDS, Z))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.las", "a.prj", "a.tif", "b.tfw"]


# Written by release 0.1 (format version 1), from the numbers below.
OLD, K = Path(__file__).parent / "version1", np.arange(12)
OLD_SIGNAL = irm.Signal.from_xyz(498_000 + K / 2, 5_412_000 + K * K % 7 * 1.25, 100 + K * K % 5 / 4)
OLD_COLUMNS = {"red": 20 * K, "green": K, "blue": 255 - K, "classification": K % 3}
OLD_COLUMNS |= {"z": OLD_SIGNAL.values, "höhe": np.where(K == 3, np.nan, K / 4)}


@pytest.mark.parametrize("suffix", ["las", "laz", "ply", "csv", "xyz", "csv.gz"])
def test_points_of_format_version_1(tmp_path, suffix):
    with heard() as messages:
        old = irm.read(OLD / f"result.{suffix}")
        irm.write(tmp_path / f"a.{suffix}", old)
        for signal in (old, irm.read(tmp_path / f"a.{suffix}")):
            assert_same(signal.coords, OLD_SIGNAL.coords, 0)
            assert_same(signal.values, irm.dilation(OLD_SIGNAL, irm.Disk(2)).values, 0)
            for name, column in OLD_COLUMNS.items():
                assert_same(signal.attributes[name], column, 0)
            if suffix in ("las", "laz", "ply"):
                assert pyproj.CRS(signal.crs) == pyproj.CRS("EPSG:32632+5783")
    assert not messages


def test_a_raster_and_a_local_system_of_format_version_1():
    signal = irm.read(OLD / "result.tif")
    pixels = (signal.y - 5_412_000) / 2 * 4 + (signal.x - 498_000) * 2
    assert (sorted(signal.values), pixels.tolist()) == (
        [*range(6), *range(7, 12)],
        signal.values.tolist(),
    )
    assert pyproj.CRS(signal.crs).to_epsg() == 32632
    local = pyproj.CRS("+proj=tmerc +lon_0=9.5 +x_0=150000 +ellps=GRS80 +units=us-ft")
    assert pyproj.CRS(irm.read(OLD / "local.ply").crs) == local
