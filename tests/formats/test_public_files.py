import re

import laspy
import numpy as np
import pytest
from reference import assert_same

import napari_irregmorph as irm

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def listed_counts(public_data):
    """The counts that the folder's own README states."""
    counts = {
        "utm17_3.txt": 10,
        "simple_text.ply": 3,
        "1.2-with-color.ptx": 1065,
        "points_cloudcompare.xyz": 101,
    }
    for name, text in re.findall(
        r"(?m)^\| (\S+) \|.*\| (.*) \|$", (public_data / "README.md").read_text()
    ):
        if found := re.search(r"(\d+) (pts|vertices)", text):
            counts[name] = int(found[1])
        elif found := re.search(r"(\d+)x(\d+), .* (\d+) NaN", text):
            counts[name] = int(found[1]) * int(found[2]) - int(found[3])
        elif found := re.match(r"(\d+) lines", text):
            counts.setdefault(name, int(found[1]) - 1)
    return counts


def test_every_point_file_has_its_count(public_data):
    counts = listed_counts(public_data)
    assert len(counts) > 55
    assert {name: len(irm.read(next(public_data.glob(f"*/{name}")))) for name in counts} == counts


def test_cloudcompares_exports_agree(public_data):
    first, *others = map(irm.read, (public_data / "cloudcompare").iterdir())
    assert (len(first), len(others)) == (5525, 4)
    for other in others:
        assert_same(other.coords, first.coords, 1e-4)
        assert_same(other.values, first.values, 1e-4)


def test_every_las_file_is_written_back_whole(public_data, tmp_path):
    for path in (public_data / "las").iterdir():
        result = irm.dilation(irm.read(path), irm.Disk(3))
        irm.write(tmp_path / path.name, result)
        before, after = laspy.read(path), laspy.read(tmp_path / path.name)
        for name in before.point_format.dimension_names:
            assert np.array_equal(before[name], after[name], equal_nan=True), (path.name, name)
        assert_same(after["dilation"], result.values, 0)
        for field in ("scales", "offsets", "system_identifier", "file_source_id", "uuid"):
            assert np.array_equal(getattr(before.header, field), getattr(after.header, field))
        assert before.point_format.id == after.point_format.id
        assert irm.read(tmp_path / path.name).crs == result.crs
