"""Trees whose heights and crowns are known, in memory and in tiles."""

import numpy as np
import pandas as pd
import pytest
from plots import CORNERS, f1, hits, true_boxes

import napari_irregmorph as irm
from napari_irregmorph.cli.main import main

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
    pairs = np.unique(np.column_stack([labels, whole.labels]), axis=0)
    assert len(pairs) == len(TOPS) == len(set(labels))
    table = pd.read_csv(out / "trees.csv", index_col="label")
    np.testing.assert_allclose(table.loc[pairs[1:, 0]], whole.table.loc[pairs[1:, 1]], atol=1e-6)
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
    with pytest.warns(UserWarning, match="ground class|unit"):
        table = irm.segment_trees(irm.Signal.from_image(canopy, spacing=0.2)).table
    assert table["crown_diameter"].tolist() == pytest.approx([6], rel=0.1)


def test_trees_far_from_the_ground_class_get_a_warning():
    survey = forest()
    with pytest.warns(UserWarning, match="from any point of class 2"):
        irm.segment_trees(
            survey.select((survey.x < 60) | (survey.attributes["classification"] > 2))
        )
