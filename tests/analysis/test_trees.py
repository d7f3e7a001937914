"""Trees whose heights and crowns are known, in memory and in tiles."""

import numpy as np
import pandas as pd
import pytest
from plots import CORNERS, f1, hits, true_boxes
from scipy.spatial.distance import pdist
from stands import found_share, plantation

import napari_irregmorph as irm
from napari_irregmorph.cli.main import main
from napari_irregmorph.surveys.jobs import tiled_objects

TOPS = np.argwhere(np.ones((2, 12))) * 15.0 + 7.5
HEIGHTS = 10.0 + np.arange(len(TOPS)) % 7


def forest(unit="m", size=1.0, is_classed=True):
    """A house of class 6 stands in the place of the first tree."""
    rng = np.random.default_rng(0)
    coords = rng.uniform(0, (30, 180), (25_000, 2))
    tree = (coords // 15).astype(int) @ (12, 1)
    radius = np.hypot(*(coords - TOPS[tree]).T)
    is_high = (radius < 3) & (rng.random(len(tree)) < 0.85)
    z = 200 + 0.1 * coords[:, 1] + is_high * (HEIGHTS[tree] - 0.3 * radius**2)
    classes = np.where(is_high, np.where(tree, 5, 6), 2 if is_classed else 1)
    attributes = {"classification": classes.astype(np.uint8)}
    return irm.Signal(coords / size, z / size, attributes=attributes, unit=unit)


@pytest.mark.parametrize(("unit", "size"), [("m", 1), ("ft", 0.3048)])
def test_heights_tops_and_crowns(unit, size):
    table = irm.segment_trees(forest(unit, size)).table * size
    table = table.iloc[np.argsort((table[["y", "x"]] // 15).to_numpy() @ (12, 1))]
    np.testing.assert_allclose(table["height"], HEIGHTS[1:], atol=0.15)
    np.testing.assert_allclose(table[["top_y", "top_x"]], TOPS[1:], atol=0.7)
    np.testing.assert_allclose(table["crown_diameter"], 6, rtol=0.15)


def test_the_filter_finds_the_ground_if_there_is_no_class():
    with pytest.warns(UserWarning, match="no ground class"):
        assert len(irm.segment_trees(forest(is_classed=False))) == len(TOPS) - 1


def test_unsuitable_input():
    with pytest.warns(UserWarning, match="No trees"):
        assert len(irm.segment_trees(forest(), min_height=30).outlines) == 0
    with pytest.raises(ValueError, match="no points"):
        irm.segment_trees(irm.Signal([], [], unit="m"))


def test_a_tree_on_the_edge_of_a_tile_appears_once(tmp_path):
    survey, tiles, out = forest(), tmp_path / "tiles", tmp_path / "out"
    tiles.mkdir()
    for name, keep in (("a.laz", survey.x < 82), ("b.laz", survey.x >= 82)):
        irm.write(tiles / name, survey.select(keep), crs=32632)
    arguments = ["trees", str(tiles), str(out), "--tile-points", "16000", "--also", "geojson"]
    assert main(arguments) == 0
    parts = [irm.read(out / name) for name in ("a.laz", "b.laz")]
    coords, z, classes, labels = (
        np.concatenate(columns)
        for columns in zip(
            *(
                (p.coords, p.values, p.attributes["classification"], p.attributes["object_id"])
                for p in parts
            ),
            strict=True,
        )
    )
    whole = irm.segment_trees(
        irm.Signal(coords, z, attributes={"classification": classes}, unit="m")
    )
    np.testing.assert_array_equal(labels, whole.labels)
    table = pd.read_csv(out / "trees.csv", index_col="label").sort_index()
    np.testing.assert_allclose(table[whole.table.columns], whole.table, atol=1e-6)
    assert set(table["length_unit"]) == set(table["height_unit"]) == {"m"}
    assert irm.read(out / "trees.csv").unit == "m"
    assert (out / "trees.geojson").read_text().count('"Feature"') == len(table)
    with pytest.raises(FileExistsError):
        irm.process_tiles(tiles, out / "trees.csv", irm.segment_trees)


@pytest.mark.filterwarnings("ignore::napari_irregmorph.engine.notices.Notice")
def test_real_plots(public_data):
    counts = []
    for plot in sorted((public_data / "trees").glob("*.laz"))[::4]:
        found, true = irm.segment_trees(irm.read(plot)).table[CORNERS].to_numpy(), true_boxes(plot)
        counts.append((hits(found, true), len(found), len(true)))
    assert f1(counts) > 0.39


def test_a_fine_raster_gives_the_same_trees():
    y, x = np.ogrid[-7:7:0.2, -7:7:0.2]
    canopy = np.where(np.hypot(y, x) < 3, 12 - 0.3 * (y * y + x * x), 0)
    with pytest.warns(UserWarning, match="above the ground already"):
        table = irm.segment_trees(irm.Signal.from_image(canopy, spacing=0.2)).table
    assert table["crown_diameter"].tolist() == pytest.approx([6], rel=0.1)


def test_trees_far_from_the_ground_class_get_a_warning():
    survey = forest()
    with pytest.warns(UserWarning, match="from any point of class 2"):
        irm.segment_trees(
            survey.select((survey.x < 60) | (survey.attributes["classification"] > 2))
        )


def closed_canopy():
    y, x = np.mgrid[:80, :80] * 0.5
    return 20 - 0.25 * ((x % 10 - 5) ** 2 + (y % 10 - 5) ** 2)


@pytest.mark.parametrize("has_gap", [False, True])
def test_a_canopy_raster_keeps_its_heights(has_gap):
    canopy = closed_canopy()
    canopy[39:42, 39:42] *= not has_gap
    with pytest.warns(UserWarning, match="above the ground already"):
        trees = irm.segment_trees(irm.Signal.from_image(canopy, spacing=0.5))
    assert trees.table["height"].tolist() == [20] * 16


def test_a_normalised_cloud_is_recognised_but_a_coast_is_not():
    survey = forest(is_classed=False)
    with pytest.warns(UserWarning, match="above the ground already"):
        irm.segment_trees(survey.with_values(survey.values - 200 - 0.1 * survey.x))
    with pytest.warns(UserWarning, match="ground filter found"):
        assert irm.segment_trees(survey - 200).table["height"].max() < 16.5


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_given_terrain(tmp_path):
    slope = 300 + 0.2 * np.indices((80, 80))[1]
    surface, terrain = (
        irm.Signal.from_image(z, spacing=0.5) for z in (slope + closed_canopy(), slope)
    )
    assert irm.segment_trees(surface, terrain=terrain).table["height"].tolist() == [20] * 16
    for name, raster in (("surface", surface), ("terrain", terrain)):
        irm.write(tmp_path / f"{name}.laz", raster, crs=32632)
    for more in ([], ["--tile-points", "3000"]):
        files = tmp_path / "surface.laz", tmp_path / "a.csv", "--terrain", tmp_path / "terrain.laz"
        assert main(["trees", *map(str, files), "--overwrite", *more]) == 0
        np.testing.assert_allclose(pd.read_csv(tmp_path / "a.csv")["height"], [20] * 16, atol=0.01)
    with pytest.warns(UserWarning, match="above the given terrain"):
        irm.segment_trees(surface, terrain=0)
    with pytest.warns(UserWarning, match="outside"), pytest.raises(ValueError, match="overlap"):
        irm.segment_trees(surface, terrain=irm.Signal(terrain.coords + 5000, terrain.values))


@pytest.mark.parametrize("gap", [1.8, 2.5, 4])
def test_plantations(gap):
    survey, stems = plantation(200, gap, density=25)
    assert min(found_share(irm.segment_trees(survey), stems, gap)) > 0.9
    tops = irm.segment_trees(survey, min_distance=1.5 * gap).table[["top_y", "top_x"]]
    assert pdist(tops).min() > 1.5 * gap


def test_a_slender_conifer_that_stands_alone():
    coords = np.random.default_rng(0).uniform(-10, 10, (12_000, 2))
    away = np.hypot(*coords.T) / 2.5
    survey = irm.Signal(coords, np.where(away < 1, 30 - 21 * away, 0))
    table = irm.segment_trees(survey, terrain=0).table
    assert table["crown_diameter"].tolist() == pytest.approx([5], rel=0.15)


@pytest.mark.filterwarnings("ignore:Returns far above")
@pytest.mark.parametrize(("count", "height"), [(3000, 200), (1000, 45), (40, 35), (2, 30)])
def test_clouds_and_birds_change_no_tree(count, height):
    survey, rng = forest(), np.random.default_rng(1)
    places = rng.normal((15, 50), 1 + np.sqrt(count) / 5, (count, 2)).clip(0, (30, 180))
    classes = {"classification": np.append(survey.attributes["classification"], [1] * count)}
    z = np.append(survey.values, rng.normal(205 + height, 1, count))
    trees = irm.segment_trees(irm.Signal(np.vstack([survey.coords, places]), z, attributes=classes))
    pd.testing.assert_frame_equal(trees.table, irm.segment_trees(survey).table)


def test_the_order_of_the_points_does_not_matter():
    survey = forest()
    survey = survey.with_values(survey.values.round(1))
    rows = np.random.default_rng(0).permutation(len(survey))
    one, other = irm.segment_trees(survey), irm.segment_trees(survey.select(rows))
    np.testing.assert_array_equal(one.labels[rows], other.labels)
    pd.testing.assert_frame_equal(one.table, other.table)


def test_the_classes_count_although_a_part_has_none():
    survey = forest()
    classes = np.where(survey.x > 120, 1, survey.attributes["classification"])
    z = survey.values + 3 * ((classes == 2) & (np.abs(survey.x - 37) < 7.5))  # A dyke.
    with pytest.warns(UserWarning, match="no ground class"):
        trees = irm.segment_trees(
            irm.Signal(survey.coords, z, attributes={"classification": classes})
        )
    assert len(trees) == len(TOPS) - 1
    assert sorted(trees.table.query("30 < x < 45")["height"].round()) == [7, 9]


def test_a_stopped_survey_is_resumed(tmp_path, monkeypatch):
    survey, tiles, out = forest(), tmp_path / "tiles", tmp_path / "out"
    tiles.mkdir()
    for name, keep in (("a.laz", survey.x < 82), ("b.laz", survey.x >= 82)):
        irm.write(tiles / name, survey.select(keep), crs=32632)

    def run(**options):
        return irm.process_tiles(tiles, out, irm.segment_trees, tile_points=16_000, **options)

    with monkeypatch.context() as patch:
        patch.setattr(tiled_objects, "save_inventory", None)
        with pytest.raises(TypeError):
            run()
    with monkeypatch.context() as patch:
        patch.setattr(tiled_objects, "_found_in", None)  # No tile is computed again.
        with pytest.warns(UserWarning, match="finished: a.laz, b.laz"):
            assert run() == [out / "trees.csv"]
    assert len(pd.read_csv(out / "trees.csv")) == len(TOPS) - 1
    assert not list(out.glob("*.tiles"))
    with pytest.warns(UserWarning, match="finished"):
        assert run() == []
    with pytest.raises(FileExistsError, match="other settings"):
        run(min_height=5)
    irm.write(tiles / "b.laz", survey.select(survey.x >= 150), crs=32632)
    with pytest.warns(UserWarning, match="Made again"):
        assert len(run()) == 3


def test_a_least_height_keeps_all_taller_trees_whole():
    every, tall = (irm.segment_trees(forest(), min_height=h).table for h in (2, 14.5))
    np.testing.assert_array_equal(tall, every[every["height"] >= 14.5])


def test_a_plantation_in_a_raster():
    y, x = np.indices((60, 60)) % 4 * 0.5 - 0.75
    canopy = 8 - 2 * np.hypot(y, x) + np.random.default_rng(0).normal(0, 0.05, y.shape)
    assert len(irm.segment_trees(irm.Signal.from_image(canopy, spacing=0.5), terrain=0)) == 225
