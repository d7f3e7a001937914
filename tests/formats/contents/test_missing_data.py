import struct

import laspy
import numpy as np
import pytest
import rasterio
from las_files import claim, heard, las_of, patch, scatter, write_laz
from reference import assert_same

import napari_irregmorph as irm

LOWEST = float(np.finfo("f4").min)


def read(path, **options):
    with heard() as messages:
        return irm.read(path, **options), " ".join(messages)


@pytest.mark.parametrize("point_format", [1, 6])
def test_withheld_points_take_no_part_and_are_saved_unchanged(tmp_path, point_format):
    x, y, z = scatter(2000, 30)
    withheld = np.arange(2000) % 50 == 0
    z = np.where(withheld, z * 20 - 300, 0.05 * (x - x.min()))
    classes = np.where(withheld, np.arange(2000) // 50 % 3, 0)
    las = las_of(
        x, y, z, crs=32632, point_format=point_format, withheld=withheld, classification=classes
    )
    las.write(tmp_path / "a.las")
    las[~withheld].write(tmp_path / "without.las")
    (signal, said), without = read(tmp_path / "a.las"), irm.read(tmp_path / "without.las")
    assert "40 withheld points" in said
    for operator in (lambda f: irm.closing(f, irm.Disk(2)), irm.classify_ground):
        irm.write(tmp_path / "b.las", result := operator(signal))
        assert_same(result.values[~withheld], operator(without).values, 0)
        saved = laspy.read(tmp_path / "b.las")
        for name in las.point_format.dimension_names:
            assert np.array_equal(
                np.asarray(saved[name])[withheld], np.asarray(las[name])[withheld]
            )
    irm.write(tmp_path / "b.las", signal)
    assert laspy.read(tmp_path / "b.las").points.array.tobytes() == las.points.array.tobytes()
    irm.write(tmp_path / "b.csv", signal)
    assert_same(read(tmp_path / "b.csv")[0].values, signal.values, 0)
    assert_same(irm.read(tmp_path / "a.las", withheld=True).values, np.asarray(las.z), 0)


@pytest.mark.parametrize(
    ("kind", "mark", "packed", "scale"),
    [("f4", -9999.9, "<d", None), ("i2", -32768, "<q", 0.01), ("u1", 255, "<Q", None)],
)
def test_no_data_in_extra_bytes(tmp_path, kind, mark, packed, scale):
    scaling = {} if scale is None else {"scales": np.array([scale]), "offsets": np.array([5.0])}
    las = las_of(*scatter(10), extra=[laspy.ExtraBytesParams("depth", kind, **scaling)])
    las.points.array["depth"] = stored = np.where(np.arange(10) % 4 == 1, mark, np.arange(10))
    las.write(tmp_path / "a.las")
    descriptor = 375 + 54
    patch(tmp_path / "a.las", descriptor + 3, bytes([1 if scale is None else 25]))
    patch(tmp_path / "a.las", descriptor + 40, struct.pack(packed, mark))
    signal = irm.read(tmp_path / "a.las", value="depth")
    true = np.arange(10.0) if scale is None else 5 + scale * np.arange(10)
    assert_same(signal.values, np.where(stored == mark, np.nan, true))
    irm.write(tmp_path / "b.las", irm.erosion(signal, irm.Disk(99)))
    assert np.array_equal(
        laspy.read(tmp_path / "b.las").points.array["depth"], las.points.array["depth"]
    )
    assert_same(irm.read(tmp_path / "b.las").attributes["depth"], signal.values, 0)
    data = (tmp_path / "b.las").read_bytes()
    declared = [struct.unpack_from(packed, data, descriptor + at)[0] for at in (40, 64, 88)]
    assert (declared, data[descriptor + 3] & 7) == ([mark, 0, 8], 7)


def save_tif(path, pixels, **options):
    place = rasterio.Affine(1, 0, 500_000, 0, -1, 5_400_000)
    size = pixels.shape[::-1]
    with rasterio.open(
        path, "w", "GTiff", *size, 1, "EPSG:32632", place, pixels.dtype, **options
    ) as file:
        file.write(pixels, 1)


def save_grid(path, cell, mark):
    path.write_text(
        f"ncols 2\nnrows 2\nxllcorner 500000\nyllcorner 0\ncellsize 1\nNODATA_value {mark}\n"
        f"-9998.5 2\n{cell} 4\n"
    )


@pytest.mark.parametrize(
    ("cell", "mark"),
    [
        ("-3.402823e+38", repr(LOWEST)),
        (repr(LOWEST), "-3.4e38"),
        ("-9999.900390625", "-9999.9"),
        ("-9999.000", "-9999"),
        ("1.70141e38", "1.701410009e38"),
        ("nan", "nan"),
    ],
)
def test_rounded_no_data_in_an_ascii_grid(tmp_path, cell, mark):
    save_grid(tmp_path / "a.asc", cell, mark)
    assert irm.read(tmp_path / "a.asc").values.tolist() == [-9998.5, 2, 4]


def test_no_data_in_side_cars_and_in_a_rounded_tag(tmp_path):
    band = '<PAMRasterBand band="1"><NoDataValue>3</NoDataValue></PAMRasterBand>'
    notes = f"<PAMDataset>{band}</PAMDataset>"
    save_grid(tmp_path / "a.asc", 3, -9999)
    save_tif(tmp_path / "a.tif", np.float32([[-9998.5, 2], [3, 4]]))
    save_tif(tmp_path / "b.tif", np.float32([[-9998.5, 2], [LOWEST, 4]]), nodata=-3.4e38)
    for name in ("a.asc", "a.tif", "b.tif"):
        if name[0] == "a":
            (tmp_path / f"{name}.aux.xml").write_text(notes)
        assert irm.read(tmp_path / name).values.tolist() == [-9998.5, 2, 4]


@pytest.mark.parametrize("suffix", ["tif", "csv", "ply", "las"])
@pytest.mark.parametrize("fill", [-9999, -32768, -999, 9999, LOWEST])
def test_undeclared_fill_values_are_warned_of_and_can_be_named(tmp_path, suffix, fill):
    if (suffix, fill) == ("las", LOWEST):
        fill = -99999
    image = np.arange(400, 4000, 100, dtype="f4").reshape(6, 6)
    image[2, 3] = fill
    irm.write(tmp_path / f"a.{suffix}", irm.Signal.from_image(image, origin=1000))
    _, said = read(tmp_path / f"a.{suffix}")
    advised = float(said.rpartition("nodata=")[2].rstrip("."))
    signal, said = read(tmp_path / f"a.{suffix}", nodata=advised)
    assert_same(signal.values, np.where(image == fill, np.nan, image).ravel())
    assert said == ""


def test_a_true_depth_of_9999_is_no_fill_value(tmp_path):
    irm.write(tmp_path / "a.csv", irm.Signal.from_image(-9999 + np.arange(400.0).reshape(20, 20)))
    assert read(tmp_path / "a.csv")[1] == ""


@pytest.mark.parametrize("point_format", [1, 6])
@pytest.mark.parametrize("chunks", [None, 300, 50_000, [400, 1, 250]])
@pytest.mark.parametrize("claimed", [0, 500, 900, 999, 1002, 1500])
def test_a_wrong_count_in_a_las_header(tmp_path, point_format, chunks, claimed):
    las = las_of(*scatter(1000), point_format=point_format)
    path = tmp_path / ("a.las" if chunks is None else "a.laz")
    las.write(path) if chunks is None else write_laz(path, las, chunks)
    assert read(path)[1] == ""
    claim(path, claimed)
    if claimed > 1000:
        with pytest.raises(ValueError, match="truncated"):
            irm.read(path)
    else:
        signal, said = read(path)
        assert f"claims {claimed} points but holds 1,000" in said
        assert_same(signal.values, np.asarray(las.z), 0)


def test_padding_and_late_records_are_not_points(tmp_path):
    las = las_of(*scatter(100))
    las.evlrs = laspy.vlrs.vlrlist.VLRList([laspy.VLR("theirs", 1, "", b"x" * 300)])
    las.write(tmp_path / "a.las")
    signal, said = read(tmp_path / "a.las")
    assert (len(signal), said) == (100, "")
    las_of(*scatter(100)).write(tmp_path / "a.las")
    (tmp_path / "a.las").write_bytes((tmp_path / "a.las").read_bytes() + bytes(300))
    signal, said = read(tmp_path / "a.las")
    assert (len(signal), "was not read" in said) == (100, True)


def ply(encoding, claimed, faces):
    xyz = np.arange(1.0, 31).reshape(10, 3)
    header = f"ply\nformat {encoding} 1.0\nelement vertex {claimed}\n"
    header += "".join(f"property float {axis}\n" for axis in "xyz")
    header += f"element face {len(faces)}\nproperty list uchar int vertex_indices\nend_header\n"
    if encoding == "ascii":
        rows = [*xyz.tolist(), *([len(face), *face] for face in faces)]
        return (header + "".join(" ".join(map(str, row)) + "\n" for row in rows)).encode()
    lists = b"".join(struct.pack(f"<B{len(face)}i", len(face), *face) for face in faces)
    return header.encode() + xyz.astype("<f4").tobytes() + lists


@pytest.mark.parametrize("encoding", ["ascii", "binary_little_endian"])
@pytest.mark.parametrize("faces", [[], [[0, 1, 2]] * 9, [[0, 1, 2], [1, 2, 3, 4]] * 4])
def test_a_wrong_count_in_a_ply_header(tmp_path, encoding, faces):
    (path := tmp_path / "a.ply").write_bytes(ply(encoding, 10, faces))
    signal, said = read(path)
    assert (len(signal), said) == (10, "")
    for claimed in (0, 7, 12):
        path.write_bytes(ply(encoding, claimed, faces))
        try:
            signal, said = read(path)
        except ValueError as error:
            said = str(error)
        assert "claims" in said
        assert len(signal) == 10 or faces


def test_a_fill_value_behind_a_scale_and_an_offset(tmp_path):
    stored = np.tile(np.arange(5000, 5050, dtype="int16"), (40, 1))
    stored[:3] = -32768
    place = rasterio.Affine(1, 0, 5e5, 0, -1, 54e5)
    with rasterio.open(
        tmp_path / "a.tif", "w", "GTiff", 50, 40, 1, "EPSG:32632", place, "int16"
    ) as file:
        file.write(stored, 1)
        file.scales, file.offsets = [0.01], [50]
    with pytest.warns(UserWarning, match="nodata=-32768"):
        irm.read(tmp_path / "a.tif")
    for nodata in (-32768, -277.68):
        values = irm.read(tmp_path / "a.tif", nodata=nodata).values
        assert (np.isnan(values).sum(), np.nanmin(values)) == (150, 100)


def test_an_ascii_grid_with_swapped_counts(tmp_path):
    header = "ncols 2\nnrows 3\nxllcorner 500000\nyllcorner 0\ncellsize 1\n"
    (tmp_path / "a.asc").write_text(header + "1 2 3\n4 5 6\n")
    with pytest.warns(UserWarning, match="swapped"):
        grid = irm.read(tmp_path / "a.asc")
    with pytest.warns(UserWarning, match="not as an ASCII grid"):
        irm.write(tmp_path / "b.asc", grid)
