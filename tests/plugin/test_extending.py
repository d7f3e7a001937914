"""The format and the finder on the architecture page appear wherever users need them."""

import re
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd
import pytest
from npe2 import PluginManifest

import napari_irregmorph as irm
from napari_irregmorph.analysis.finders import FINDERS, Finder
from napari_irregmorph.cli.main import main
from napari_irregmorph.formats.registry import FORMATS, Format, point_formats, readable_suffixes

PAGE = Path(__file__).parents[2] / "docs" / "architecture.md"
Y, X = np.indices((60, 60)).reshape(2, -1) + np.random.default_rng(0).uniform(0, 0.3, (2, 3600))
MOUNDS = irm.Signal.from_xyz(X, Y, np.maximum(5 - np.hypot(X % 20 - 10, Y % 20 - 10), 0))


def example(number, name, kind):
    blocks = re.findall(r"(?sm)^```\w+\n(.*?)^```", PAGE.read_text(encoding="utf-8"))
    module = ModuleType(name)
    exec(blocks[2 * number], vars(module))
    return eval(blocks[2 * number + 1], {kind.__name__: kind, name: module})[0]


@pytest.fixture
def _extended(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FORMATS.append(example(1, "npz", Format))
    FINDERS.append(example(2, "mounds", Finder))
    yield
    FORMATS.pop()
    FINDERS.pop()


@pytest.mark.usefixtures("_extended")
def test_a_new_format(viewer, open_widget, capsys):
    Path("in").mkdir()
    irm.write("in/a.npz", MOUNDS)
    for report in ("1 written", "1 skipped"):
        assert main(["erosion", "in", "out/", "-r", "2"]) == 0
        assert report in capsys.readouterr().err
    expected = irm.erosion(MOUNDS, irm.Disk(2)).values
    assert np.array_equal(np.load("out/a.npz")["erosion"], expected)
    assert np.array_equal(irm.read("out/a.npz").values, expected)
    (layer,) = open_widget("Import Points").run(file="in/a.npz")
    assert np.array_equal(irm.from_layer(layer).values, MOUNDS.values)
    assert ".npz" in point_formats()


@pytest.mark.usefixtures("_extended")
@pytest.mark.parametrize("flags", [[], ["--tile-points", "900"]])
def test_a_new_finder_on_the_command_line(flags):
    irm.write("a.las", MOUNDS, crs=32632)
    assert main(["mounds", "a.las", "b.csv", "--min-height", "2", *flags]) == 0
    table = pd.read_csv("b.csv")
    assert sorted(zip(table.x.round(-1), table.y.round(-1), strict=True)) == [
        (x, y) for x in (10, 30, 50) for y in (10, 30, 50)
    ]
    assert table["count"].sum() == (MOUNDS.values > 2).sum()


@pytest.mark.usefixtures("_extended")
def test_a_new_finder_in_python_and_the_widget(viewer, open_widget):
    assert len(irm.segment_mounds(MOUNDS)) == 9
    viewer.add_layer(irm.to_layer(MOUNDS))
    driver = open_widget("Objects")
    assert driver.set(kind="Mounds").control("min_height").value == 1
    driver.run(min_height=2)
    assert "9 objects" in driver.status


def test_napari_offers_us_every_format():
    reader, _ = PluginManifest.from_distribution("napari-irregmorph").contributions.readers
    missing = {f"*{suffix}" for suffix in readable_suffixes()} - set(reader.filename_patterns)
    assert missing == {"*.h5"}  # Most such files are images, which are for other plugins.
