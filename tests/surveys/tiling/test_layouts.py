"""However a file is laid out, and however it is tiled, the results are those in memory."""

from pathlib import Path

import laspy
import numpy as np
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from las_files import claim, heard, las_of, scatter, write_laz
from reference import assert_same
from scipy.spatial import KDTree

import napari_irregmorph as irm
from napari_irregmorph.formats.las.las_file import LasFile

COUNT = 1200
CHUNKS = st.none() | st.integers(1, 1500) | st.lists(st.integers(1, 199), min_size=1, max_size=6)


@given(
    chunks=CHUNKS,
    point_format=st.sampled_from([0, 3, 6, 8]),
    has_extra=st.booleans(),
    streamed=st.booleans(),
    tile_points=st.integers(150, 1500),
)
def test_any_layout_and_tile_size(tmp_path, chunks, point_format, has_extra, streamed, tile_points):
    extra = [laspy.ExtraBytesParams("wet", "f4")] * has_extra
    las = las_of(
        *scatter(COUNT), point_format=point_format, extra=extra, intensity=np.arange(COUNT)
    )
    source = tmp_path / ("a.las" if chunks is None else "a.laz")
    las.write(source) if chunks is None else write_laz(source, las, chunks, streamed=streamed)
    with heard() as messages:
        irm.process_tiles(
            source,
            tmp_path / "b.laz",
            irm.dilation,
            irm.Disk(3),
            tile_points=tile_points,
            overwrite=True,
        )
        in_memory = irm.dilation(irm.read(source), irm.Disk(3)).values
    saved, xy, z = laspy.read(tmp_path / "b.laz"), las.xyz[:, :2], np.asarray(las.z)
    expected = np.array([z[near].max() for near in KDTree(xy).query_ball_point(xy, 3)])
    assert_same(saved["dilation"], expected, 0)
    assert_same(in_memory, expected, 0)
    assert (saved.intensity.tolist(), messages) == (list(range(COUNT)), [])


def test_a_real_copc_file(public_data, tmp_path):
    source = public_data / "las" / "simple.copc.laz"
    with heard():
        irm.process_tiles(source, tmp_path / "a.laz", irm.opening, irm.Disk(200), tile_points=90)
        assert_same(
            irm.read(tmp_path / "a.laz").values,
            irm.opening(irm.read(source), irm.Disk(200)).values,
            0,
        )


def test_points_in_another_order_stop_the_job(tmp_path, monkeypatch):
    (tmp_path / "in").mkdir()
    las_of(*scatter(COUNT)).write(tmp_path / "in" / "a.laz")
    las_of(*scatter(99)).write(tmp_path / "in" / "b.laz")
    read = LasFile.read
    monkeypatch.setattr(
        LasFile, "read", lambda file, start, count, **how: read(file, start // 2, count, **how)
    )
    with pytest.raises(ValueError, match="came back in another order"):
        irm.process_tiles(
            tmp_path / "in", tmp_path / "out", irm.dilation, irm.Disk(3), tile_points=300
        )
    assert not list((tmp_path / "out").iterdir())


@pytest.mark.parametrize("operator", [irm.erosion, irm.classify_ground])
def test_tiles_treat_missing_points_and_units_as_memory_does(tmp_path, operator):
    x, y, z = scatter(6000, 200, (2_100_000, 700_000))
    z = np.where(np.hypot(x % 50 - 25, y % 50 - 25) < 6, 1.1, 0) + z / 2000
    withheld = np.arange(6000) % 40 == 0
    z[withheld], z[5::70] = -20, -9999
    las_of(x, y, z, crs="EPSG:2264+5703", withheld=withheld).write(tmp_path / "a.las")
    claim(tmp_path / "a.las", 4000)
    arguments = [irm.Disk(9)] * (operator is irm.erosion)
    with heard() as tiled:
        irm.process_tiles(
            tmp_path / "a.las",
            tmp_path / "b.las",
            operator,
            *arguments,
            tile_points=900,
            nodata=-9999,
        )
    with heard() as in_memory:
        irm.write(
            tmp_path / "c.las", operator(irm.read(tmp_path / "a.las", nodata=-9999), *arguments)
        )
    assert (tiled, len(tiled)) == (in_memory, 2)
    assert (tmp_path / "b.las").read_bytes() == (tmp_path / "c.las").read_bytes()
    with heard() as messages:
        irm.process_tiles(
            tmp_path / "a.las", tmp_path / "d.las", operator, *arguments, tile_points=900
        )
    assert sum("nodata=-9999" in message for message in messages) == 1


def test_files_of_one_survey_must_agree(tmp_path):
    (source := tmp_path / "in").mkdir()
    corner = (1_750_000, 5_400_000)
    for name, crs, point_format in (("a", 2193, 1), ("b", "EPSG:2193+7839", 6), ("c", 32760, 6)):
        las_of(*scatter(50, corner=corner), crs=crs, point_format=point_format).write(
            source / f"{name}.las"
        )
    (source / "notes.csv").write_text("x,y,z\n1,2,3\n")
    with (
        heard() as messages,
        pytest.raises(ValueError, match=r"^Cannot use c\.las: .* of a\.las[^\n]*$"),
    ):
        irm.process_tiles(source, tmp_path / "out", irm.dilation, irm.Disk(2))
    assert "left out: notes.csv" in messages[0]
    (source / "c.las").unlink()
    irm.write(source / "b.las", irm.erosion(irm.read(source / "b.las"), irm.Disk(1)))
    with heard(), pytest.raises(ValueError, match="values differ"):
        irm.process_tiles(source, tmp_path / "again", irm.dilation, irm.Disk(2))


def test_a_file_is_closed_before_it_is_replaced(tmp_path, monkeypatch):
    replace, still_open = Path.replace, []

    def watched(self, target):
        still_open.extend(f.path for f in psutil.Process().open_files() if f.path == str(target))
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", watched)
    las_of(*scatter(99)).write(path := tmp_path / "a.laz")
    irm.process_tiles(path, path, irm.dilation, irm.Disk(2), overwrite=True)
    assert (still_open, "dilation" in irm.read(path).attributes) == ([], True)
