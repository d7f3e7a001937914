import struct

import numpy as np
import pypcd4
import pytest
import rasterio
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Geod
from reference import assert_same

import napari_irregmorph as irm

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

XYZ = np.round(np.random.default_rng(0).uniform(-9, 9, (40, 3)) * 8) / 8
ROWS = [" ".join(map(str, row)) for row in XYZ.tolist()]
PTS = "\n".join(
    ["25", *(f"{r} -7 1 2 3" for r in ROWS[:25]), "15", *(f"{r} -7 1 2 3" for r in ROWS[25:]), ""]
)
POSE = "0 0 0\n1 0 0\n0 1 0\n0 0 1\n"
PTX = (
    f"3\n7\n{POSE}1 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1\n0 0 0 0.5\n"
    + "".join(f"{r} 0.5\n" for r in ROWS[:20])
    + f"4\n5\n{POSE}0 1 0 0\n-1 0 0 0\n0 0 1 0\n100 0 5 1\n"
    + "".join(f"{r} 0.5\n" for r in ROWS[20:])
)
GRID = (
    "ncols 3\nnrows 2\nxllcorner 500000\nyllcorner 5400000\ncellsize 2\n"
    "NODATA_value -9999\n1.25 2 3\n4 -9999 6\n"
)


def xyz(signal):
    return np.column_stack([signal.x, signal.y, signal.values])


def saved(folder, name, content):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def pcd(folder, encoding):
    colour = pypcd4.PointCloud.encode_rgb(np.tile(np.uint8([10, 20, 30]), (41, 1)))
    points = np.column_stack([np.vstack([XYZ, [np.nan] * 3]), colour]).astype("f4")
    cloud = pypcd4.PointCloud.from_xyzrgb_points(
        points if encoding != "ascii" else points * [1, 1, 1, 0]
    )
    cloud.save(folder / "cloud.pcd", pypcd4.Encoding(encoding))
    return folder / "cloud.pcd"


@pytest.mark.parametrize("encoding", ["ascii", "binary", "binary_compressed"])
def test_pcd(tmp_path, encoding):
    with pytest.warns(UserWarning, match="left out 1 points"):
        signal = irm.read(pcd(tmp_path, encoding))
    assert_same(xyz(signal), XYZ, 0)
    assert set(signal.attributes["green"]) == {0 if encoding == "ascii" else 20}


def test_pts_with_two_scans(tmp_path):
    signal = irm.read(saved(tmp_path, "a.pts", PTS))
    assert_same(xyz(signal), XYZ, 0)
    assert [signal.attributes[name][0] for name in ("intensity", "red", "blue")] == [-7, 1, 3]


def test_ptx_scans_are_moved_and_blanks_left_out(tmp_path):
    moved = XYZ[20:, [1, 0, 2]] * (-1, 1, 1) + (100, 0, 5)
    signal = irm.read(saved(tmp_path, "a.ptx", PTX))
    assert_same(xyz(signal), np.vstack([XYZ[:20], moved]))
    assert signal.attributes["scan"].sum() == 20


def test_e57(tmp_path):
    import pye57

    with pye57.E57(str(tmp_path / "a.e57"), "w") as file:
        fields = dict(zip(("cartesianX", "cartesianY", "cartesianZ"), XYZ.T.copy(), strict=True))
        file.write_scan_raw(
            fields | {"intensity": np.arange(40.0)}, translation=np.array([5.0, 0, 0])
        )
    signal = irm.read(tmp_path / "a.e57")
    assert_same(xyz(signal) - (5, 0, 0), XYZ, 1e-6)
    assert_same(signal.attributes["intensity"], np.arange(40))
    with pytest.raises(ValueError, match="truncated"):
        irm.read(saved(tmp_path, "b.e57", (tmp_path / "a.e57").read_bytes()[:1500]))


def test_rasters_are_placed_as_gdal_places_them(tmp_path):
    with rasterio.open(saved(tmp_path, "a.asc", GRID)) as grid:
        heights, rows = grid.read(1), np.nonzero(grid.read_masks(1))
        expected = np.column_stack([*grid.xy(*rows), heights[rows]])
        with rasterio.open(
            tmp_path / "a.tif", "w", **grid.meta | {"driver": "GTiff", "crs": "EPSG:32632"}
        ) as file:
            file.write(heights, 1)
    for name in ("a.asc", "a.tif"):
        assert_same(xyz(irm.read(tmp_path / name)), expected)
    assert (irm.read(tmp_path / "a.tif").unit, irm.read(tmp_path / "a.tif").spacing) == ("m", 2)


def test_degrees_are_warned_of_and_projected(tmp_path):
    path = saved(tmp_path, "a.csv", "lat,lon,depth\n-41.1,179.95,3\n-41.2,-179.9,4\n")
    with pytest.warns(UserWarning, match="radii would be in degrees"):
        projected = irm.project(irm.read(path))
    true = Geod(ellps="WGS84").inv(179.95, -41.1, -179.9, -41.2)[2]
    assert np.hypot(*np.ptp(projected.coords, axis=0)) == pytest.approx(true, rel=1e-3)
    assert projected.unit == "m"


def test_one_bad_row_in_a_long_file_is_found(tmp_path):
    rows = ROWS * 2000
    rows[70_000] = "1.5 oops 2"
    with pytest.warns(UserWarning, match=r"skipped line 70001 \("):
        assert_same(
            xyz(irm.read(saved(tmp_path, "a.xyz", "\n".join(rows)))),
            np.delete(np.tile(XYZ, (2000, 1)), 70_000, 0),
        )


@pytest.fixture(scope="module")
def sound_files(tmp_path_factory):
    folder, signal = tmp_path_factory.mktemp("sound"), irm.Signal.from_xyz(*XYZ.T)
    files = [(".pts", PTS.encode()), (".ptx", PTX.encode()), (".asc", GRID.encode())]
    files += [
        (".pcd", pcd(folder, kind).read_bytes())
        for kind in ("ascii", "binary", "binary_compressed")
    ]
    files.append(
        (
            ".ply",
            (
                "ply\nformat ascii 1.0\nelement vertex 40\n"
                + "".join(f"property float {a}\n" for a in "xyz")
                + "end_header\n"
                + "\n".join(ROWS)
            ).encode(),
        )
    )
    for suffix in (".ply", ".las", ".laz", ".csv"):
        irm.write(folder / f"a{suffix}", signal)
        files.append((suffix, (folder / f"a{suffix}").read_bytes()))
    return files


@pytest.mark.parametrize("number", range(11))
@settings(max_examples=120)
@given(
    st.floats(0, 1),
    st.integers(0, 3),
    st.sampled_from(
        [b"", b"\0", b"\xff\xff", b"\n", b"-", b" ", b"9" * 14, b'"', b",", b"e999", b"x"]
    ),
)
def test_damage_gives_a_signal_or_a_plain_error(sound_files, tmp_path, number, where, cut, junk):
    suffix, data = sound_files[number]
    at = int(where**3 * len(data))
    try:
        signal = irm.read(saved(tmp_path, f"a{suffix}", data[:at] + junk + data[at + cut :]))
    except (ValueError, MemoryError) as error:
        message = str(error)
    else:
        message = "Cannot read" if np.isfinite(signal.coords).all() and len(signal) <= 42 else ""
    assert message.startswith("Cannot read") or "limit is" in message


@pytest.mark.parametrize("number", range(10))
@given(st.floats(0.02, 0.9))
def test_a_truncated_file_is_refused(sound_files, tmp_path, number, share):
    suffix, data = sound_files[number]
    try:
        count = len(irm.read(saved(tmp_path, f"a{suffix}", data[: int(share * len(data))])))
    except ValueError:
        count = None
    # Text that ends within the last row of a scan cannot be told from a whole file.
    assert count is None or (suffix, count) in ((".pts", 25), (".ptx", 20))


def test_a_las_header_that_claims_billions_is_refused(sound_files, tmp_path):
    for suffix, data in sound_files[8:10]:
        with pytest.raises(ValueError, match="claims"):
            irm.read(
                saved(tmp_path, f"a{suffix}", data[:247] + struct.pack("<Q", 2**40) + data[255:])
            )
