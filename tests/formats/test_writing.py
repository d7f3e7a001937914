import csv
import subprocess
import sys

import laspy
import numpy as np
import pytest
import rasterio
import trimesh
from hypothesis import given
from hypothesis import strategies as st
from reference import assert_same, cloud

import napari_irregmorph as irm
from napari_irregmorph.engine.signals.internals import positions_of, signal_provenance

pytestmark = pytest.mark.filterwarnings("ignore:LAS cannot hold every")

PLAIN = cloud("UTM")
SIGNAL = irm.Signal(
    PLAIN.coords,
    np.nan_to_num(PLAIN.values),
    attributes={
        "intensity": -np.arange(260),
        "classification": np.arange(260) % 7,
        "wet": PLAIN.values > 0,
    },
)


@pytest.mark.parametrize("suffix", ["las", "laz", "ply", "csv", "tsv", "xyz", "csv.gz", "txt.zip"])
def test_a_result_comes_back_with_its_input(tmp_path, suffix):
    irm.write(tmp_path / f"a.{suffix}", SIGNAL)
    first = irm.read(tmp_path / f"a.{suffix}")
    opened = irm.opening(first, irm.Disk(2))
    irm.write(tmp_path / f"b.{suffix}", opened)
    second = irm.read(tmp_path / f"b.{suffix}")
    assert_same(second.coords, SIGNAL.coords, 1e-7 if suffix.startswith("la") else 0)
    assert_same(second.values, opened.values, 0)
    assert_same(second.attributes["z"], SIGNAL.values)
    for name, column in SIGNAL.attributes.items():
        assert_same(
            second.attributes.get(f"{name}_2", second.attributes[name]), column.astype(int), 0
        )
    assert sorted(path.name for path in tmp_path.iterdir()) == [f"a.{suffix}", f"b.{suffix}"]


def test_other_programs_read_what_we_write(tmp_path):
    for suffix in ("ply", "laz", "csv"):
        irm.write(tmp_path / f"a.{suffix}", SIGNAL, crs="EPSG:32632")
    expected = np.column_stack([SIGNAL.x, SIGNAL.y, SIGNAL.values])
    assert_same(trimesh.load(tmp_path / "a.ply").vertices, expected, 0)
    assert_same(np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1)[:, :3], expected, 0)
    las = laspy.read(tmp_path / "a.laz")
    assert_same(las.xyz, expected, 1e-7)
    assert (las.header.parse_crs().to_epsg(), las.classification.max()) == (32632, 6)
    assert irm.read(tmp_path / "a.ply").unit == "m"


@given(
    st.lists(
        st.text("=+-@' ,;\"aé\n", min_size=1, max_size=5).map(lambda text: text.strip() + "t"),
        min_size=3,
        max_size=3,
    )
)
def test_text_stays_text(tmp_path, texts):
    irm.write(
        tmp_path / "a.csv",
        irm.Signal([[0.5, 1], [2, 3], [4, 5]], [-1, 2, 3], attributes={"=note": texts}),
    )
    with (tmp_path / "a.csv").open(encoding="utf-8", newline="") as stream:
        assert not any(row[3].startswith(tuple("=+-@")) for row in csv.reader(stream))
    assert irm.read(tmp_path / "a.csv").attributes["=note"].tolist() == texts


def test_geotiff(tmp_path):
    grid = irm.Grid.covering(SIGNAL, (0.5, 2))
    image = irm.interpolate(SIGNAL, grid)
    irm.write(tmp_path / "a.tif", image, grid=grid, crs=32632)
    irm.write(tmp_path / "b.tif", irm.read(tmp_path / "a.tif"))
    for name in ("a.tif", "b.tif"):
        with rasterio.open(tmp_path / name) as file:
            assert (file.crs.to_epsg(), file.transform.e, np.isnan(file.nodata)) == (
                32632,
                -0.5,
                True,
            )
            assert (
                next(file.sample([(grid.origin[1] + 3 * 2, grid.origin[0] + 9 * 0.5)]))
                == image[9, 3]
            )


def with_column(signal, **columns):
    from napari_irregmorph.engine.signals.signal import signal_on

    return signal_on(
        positions_of(signal),
        signal.values,
        {**signal.attributes, **columns},
        signal_provenance(signal),
    )


@pytest.mark.parametrize(
    ("name", "make", "words"),
    [
        ("a.las", lambda las: with_column(las, return_number=np.full(260, 16)), "cannot hold"),
        ("a.las", lambda las: with_column(las, user_data=np.full(260, 0.5)), "cannot hold"),
        ("a.las", lambda las: with_column(las, note=np.full(260, "a")), "holds text"),
        ("a.las", lambda las: with_column(las, **{"n" * 33: las.values}), "32 bytes"),
        ("a.las", lambda las: PLAIN, "must have a z"),
        ("a.ply", lambda las: with_column(las, id=np.full(260, 2**60 + 1)), "beyond 2"),
        ("a.tif", lambda las: las, "not pixels"),
        ("a.csv", lambda las: np.ones((2, 2)), "goes into .tif"),
        ("a.doc", lambda las: las, "suffix"),
    ],
)
def test_what_a_format_cannot_hold_is_an_error_and_leaves_the_old_file(tmp_path, name, make, words):
    irm.write(tmp_path / "source.las", SIGNAL)
    (tmp_path / name).write_text("old")
    with pytest.raises(ValueError, match=words):
        irm.write(tmp_path / name, make(irm.read(tmp_path / "source.las")))
    assert (tmp_path / name).read_text() == "old"
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit on file sizes")
def test_a_full_disk_leaves_the_old_file(tmp_path):
    names = ["a.las", "a.laz", "a.ply", "a.csv", "a.tif"]
    for name in names:
        (tmp_path / name).write_text("old")
    code = f"""
import resource, numpy as np, napari_irregmorph as irm
signal = irm.Signal.from_image(np.random.default_rng(0).random((200, 200)))
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
for name in {names}:
    try:
        irm.write(name, signal)
    except OSError:
        print(name)
"""
    done = subprocess.run(
        [sys.executable, "-B", "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.split() == names, done.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"] * 5


@pytest.mark.parametrize("name", ["a.csv", "a.xyz"])
def test_identifiers_and_empty_text_are_carried_along(tmp_path, name):
    (tmp_path / "in.csv").write_text(
        "x,y,z,id,note\n1,2,3,007,ok\n4,5,6,9007199254740993,\n5,5,5,010,ok\n"
    )
    irm.write(tmp_path / name, irm.read(tmp_path / "in.csv"))
    columns = irm.read(tmp_path / name).attributes
    assert columns["id"].tolist() == ["007", "9007199254740993", "010"]
    assert columns["note"].tolist() == ["ok", "", "ok"]


def test_a_raster_keeps_its_grid_type_and_row_order(tmp_path):
    import tifffile

    image = np.arange(12, dtype="f4").reshape(3, 4)
    image[0] = np.nan
    irm.write(tmp_path / "a.tif", image)
    irm.write(tmp_path / "b.tif", irm.dilation(irm.read(tmp_path / "a.tif"), irm.Disk(1)))
    np.testing.assert_array_equal(
        tifffile.imread(tmp_path / "b.tif"), irm.dilation(image, irm.Disk(1)), strict=True
    )
    tifffile.imwrite(tmp_path / "c.tif", np.ones((5, 6, 7)), photometric="minisblack")
    with pytest.raises(ValueError, match="stack of 5 pages"):
        irm.read(tmp_path / "c.tif")


def test_a_renamed_column_is_reported(tmp_path):
    with pytest.warns(UserWarning, match="'intensity' as 'intensity_2'"):
        irm.write(tmp_path / "a.las", SIGNAL)
