import os
import subprocess
import sys
import time

import numpy as np
import pytest
from las_files import UTM, heard, las_of, scatter
from reference import assert_same

import napari_irregmorph as irm
from napari_irregmorph.surveys.tiling import tasks


def save_tile(folder, name, seed=0):
    """Tiles a and b touch, and z lies far away."""
    x, y, z = scatter(400, corner=(UTM[0] + 50 * (ord(name) - ord("a")), UTM[1]), seed=seed)
    las_of(x, y, z + 100 * (name == "b"), crs=32632).write(folder / f"{name}.laz")


@pytest.fixture
def job(tmp_path):
    (tmp_path / "in").mkdir()
    for name in "abz":
        save_tile(tmp_path / "in", name)

    def run(operator=irm.dilation, element=irm.Disk(5), source="in", out="out", **options):  # noqa: B008
        with heard() as messages:
            written = irm.process_tiles(
                tmp_path / source, tmp_path / out, operator, element, **options
            )
        return "".join(path.stem for path in written), " ".join(messages)

    return run


def assert_as_if_fresh(job, folder):
    for name in job(out="fresh", overwrite=True)[0]:
        found, fresh = (irm.read(folder / out / f"{name}.laz").values for out in ("out", "fresh"))
        assert_same(found, fresh, 0)


def test_only_what_a_change_can_reach_is_made_again(job, tmp_path):
    assert job() == ("abz", "")
    written, said = job(tile_points=100)
    assert (written, "Skipped as finished: a.laz, b.laz, z.laz." in said) == ("", True)
    before = (tmp_path / "in" / "b.laz").stat()
    save_tile(tmp_path / "in", "b", seed=1)
    os.utime(tmp_path / "in" / "b.laz", ns=(before.st_atime_ns, before.st_mtime_ns))
    written, said = job()
    assert (written, "finished: z.laz." in said, "changed: a.laz, b.laz." in said) == (
        "ab",
        True,
        True,
    )
    save_tile(tmp_path / "in", "c")
    assert job()[0] == "bc"
    (tmp_path / "in" / "a.laz").unlink()
    assert job()[0] == "b"
    (tmp_path / "in").rename(tmp_path / "moved")
    assert job(source="moved")[0] == ""
    (tmp_path / "moved").rename(tmp_path / "in")
    assert_as_if_fresh(job, tmp_path)


def test_the_neighbours_of_a_damaged_file_are_mended_with_it(job, tmp_path):
    path = tmp_path / "in" / "b.laz"
    whole = path.read_bytes()
    path.write_bytes(whole[:-900])
    with pytest.raises(ValueError, match=r"Cannot read b\.laz"):
        job()
    path.write_bytes(whole)
    assert job()[0] == "ab"
    assert_as_if_fresh(job, tmp_path)


def within(radius):
    return irm.Field(lambda dy, dx: np.hypot(dy, dx) - radius, reach=5)


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        ({}, {"operator": irm.erosion}, "made by dilation, not by erosion"),
        ({}, {"element": irm.Disk(5.001)}, "other settings"),
        ({}, {"value": "intensity"}, "other settings"),
        ({}, {"withheld": True}, "other settings"),
        ({"operator": irm.sharpen}, {"operator": irm.sharpen, "iterations": 2}, "other settings"),
        ({"element": within(3)}, {"element": within(4)}, "other settings"),
    ],
)
def test_another_jobs_outputs_are_neither_skipped_nor_replaced(job, tmp_path, first, second, words):
    job(**first)
    assert job(**first)[0] == ""
    before = (tmp_path / "out" / "a.laz").read_bytes()
    with pytest.raises(ValueError, match=words):
        job(**second)
    assert (tmp_path / "out" / "a.laz").read_bytes() == before
    assert job(**second, overwrite=True)[0] == "abz"


def test_a_strangers_file_is_kept_and_its_source_is_still_a_neighbour(job, tmp_path):
    (tmp_path / "out").mkdir()
    save_tile(tmp_path / "out", "b", seed=7)
    with pytest.raises(ValueError, match="does not record what it was made from"):
        job()
    (tmp_path / "out" / "b.laz").unlink()
    assert job()[0] == "b"
    assert_as_if_fresh(job, tmp_path)
    (tmp_path / "other").mkdir()
    save_tile(tmp_path / "other", "a", seed=7)
    with pytest.raises(ValueError, match="another file of the same name"):
        job(source="other")


def test_only_a_dead_jobs_scratch_is_removed(job, tmp_path):
    job()
    code = f"""
from pathlib import Path
from napari_irregmorph.formats.disk.atomic import partial_beside
with partial_beside(Path({str(tmp_path / "out" / "tiles")!r})) as scratch:
    scratch.mkdir()
    print(scratch.name, flush=True)
    input()
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as other:
        scratch = tmp_path / "out" / other.stdout.readline().strip()
        job(overwrite=True)
        assert scratch.is_dir()
        other.kill()
    assert job()[0] == ""
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["a.laz", "b.laz", "z.laz"]


@pytest.mark.filterwarnings("ignore")
def test_a_cluster_without_workers_says_so_and_waits_for_one(tmp_path, monkeypatch):
    from distributed import Client, LocalCluster

    monkeypatch.setattr(tasks, "_WARN_AFTER", 0.1)
    save_tile(tmp_path, "a")
    settings = {"n_workers": 0, "dashboard_address": None, "silence_logs": 50}
    with (
        LocalCluster(**settings, host="127.0.0.1") as cluster,
        Client(cluster),
        heard() as messages,
    ):
        deadline = time.monotonic() + 60

        def start_one_when_told(_):
            assert time.monotonic() < deadline
            if messages:
                cluster.scale(1)

        with irm.progress(start_one_when_told):
            irm.process_tiles(tmp_path / "a.laz", tmp_path / "b.laz", irm.dilation, irm.Disk(2))
    assert "has no workers" in messages[0]
    assert len(irm.read(tmp_path / "b.laz")) == 400
