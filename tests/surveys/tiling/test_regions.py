import laspy
import numpy as np
import pandas as pd
import pytest
from las_files import heard, las_of

import napari_irregmorph as irm
from napari_irregmorph.cli.main import main
from napari_irregmorph.surveys.tiling import stages, tiles
from napari_irregmorph.surveys.tiling.spilling import RECORD

COUNT = 60_000


def write_village(path, unit=1.0, crs="EPSG:32632", **columns):
    """Dense points with a wide hall, and a wood with undergrowth. Returns the hall's points."""
    rng = np.random.default_rng(3)
    x, y = rng.uniform(0, 70, (2, COUNT))
    y.sort()  # A scanner goes line by line.
    is_hall = (abs(x - 42) < 18) & (abs(y - 35) < 22)
    is_crown = (x < 20) & (rng.random(COUNT) < 0.6)
    z = 50 + 0.1 * x + rng.normal(0, 0.03, COUNT) + (x < 20) * rng.exponential(0.1, COUNT)
    z = np.where(is_hall, 65, z + is_crown * rng.uniform(3, 12, COUNT))
    returns = {"return_number": np.ones(COUNT, int), "number_of_returns": 1 + is_crown}
    place = 640_000 + x / unit, 850_000 + y / unit, z / unit
    las_of(*place, crs=crs, **returns | columns).write(path)
    return is_hall


def tiled_ground(folder):
    irm.process_tiles(
        folder / "a.las", folder / "b.las", irm.ground_filter, tile_points=40_000, max_width=40
    )
    return np.asarray(laspy.read(folder / "b.las").classification) == 2


@pytest.fixture
def regions(monkeypatch):
    found, save = [], stages.save_terrain
    monkeypatch.setattr(stages, "save_terrain", lambda *job: found.append(job) or save(*job))
    return found


@pytest.mark.parametrize("crowded", [30_000, 10**9])
def test_the_tiles_of_one_region_have_the_classes_of_the_whole(
    tmp_path, monkeypatch, regions, crowded
):
    monkeypatch.setattr(tiles, "CROWDED", crowded)
    is_hall = write_village(tmp_path / "a.las")
    ground = tiled_ground(tmp_path)
    assert len(regions) == 1
    assert not ground[is_hall].any()
    assert np.array_equal(ground, irm.ground_filter(irm.read(tmp_path / "a.las"), max_width=40))


def test_several_regions_in_feet_hardly_differ_from_the_whole(tmp_path, monkeypatch, regions):
    monkeypatch.setattr(tiles, "CROWDED", 0)
    write_village(tmp_path / "a.las", 0.3048, "EPSG:2992")
    irm.process_tiles(
        tmp_path / "a.las", tmp_path / "b.las", irm.ground_filter, tile_points=50_000, max_width=130
    )
    ground = np.asarray(laspy.read(tmp_path / "b.las").classification) == 2
    assert np.mean(ground == irm.ground_filter(irm.read(tmp_path / "a.las"), max_width=130)) > 0.999
    assert len(regions) > 1
    assert 0.3 < ground.mean() < 0.6


def test_unsound_return_numbers_are_found_among_the_thinned_points(tmp_path, monkeypatch):
    monkeypatch.setattr(tiles, "CROWDED", 30_000)
    went_on = np.arange(COUNT) % 2 == 0
    write_village(tmp_path / "a.las", number_of_returns=1 + went_on)
    with heard() as messages:
        ground = tiled_ground(tmp_path)
    assert sum("return numbers" in message for message in messages) == 1
    assert went_on[ground].mean() == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize(
    ("job", "count"), [("terrain", 1), ("terrain --ground-class 0", 0), ("grid", 0)]
)
def test_only_a_job_that_needs_the_filter_runs_it(tmp_path, regions, job, count):
    write_village(tmp_path / "a.las")
    command, *flags = job.split()
    target = tmp_path / ("out" if command == "terrain" else "out.tif")
    assert main([command, str(tmp_path / "a.las"), str(target), "--tile-points=50000", *flags]) == 0
    assert len(regions) == count


def test_thinning_keeps_what_the_terrain_depends_on():
    rng, records = np.random.default_rng(0), np.zeros(3000, RECORD)
    records["y"], records["x"], records["value"] = rng.uniform(0, 5, (3, 3000))
    records["is_last"] = rng.random(3000) < 0.3
    table = pd.DataFrame(records)
    every, last = (t.groupby([t.y // 1, t.x // 1]).value for t in (table, table[table.is_last]))
    wanted = {*every.idxmin(), *every.idxmax(), *last.idxmin()}
    assert set(np.flatnonzero(tiles.are_lowest({}, 1.0, True, records))) == wanted
