"""The example on the architecture page appears in Python, the command line and the widget."""

import re
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest
from reference import assert_same
from scipy import ndimage

import napari_irregmorph as irm
from napari_irregmorph.cli.main import main
from napari_irregmorph.engine.operators.catalogue import OPERATORS, Operator

PAGE = Path(__file__).parents[3] / "docs" / "architecture.md"
IMAGE = np.random.default_rng(0).integers(0, 99, (30, 40)).astype(float)
CROSS = ndimage.generate_binary_structure(2, 1)
EXPECTED = IMAGE - ndimage.minimum_filter(IMAGE, footprint=CROSS, mode="nearest")


@pytest.fixture(autouse=True)
def _listed(monkeypatch):
    function, line, *_ = re.findall(r"(?sm)^```\w+\n(.*?)^```", PAGE.read_text(encoding="utf-8"))
    differences = ModuleType("differences")
    exec(function, vars(differences))
    (entry,) = eval(line, {"Operator": Operator, "differences": differences})
    monkeypatch.setitem(OPERATORS, entry.name, entry)


def test_in_python():
    assert_same(irm.internal_gradient(IMAGE, irm.Disk(1)), EXPECTED)


@pytest.mark.parametrize("flags", [[], ["--tile-points", "300"]])
def test_on_the_command_line(tmp_path, monkeypatch, flags):
    monkeypatch.chdir(tmp_path)
    irm.write("a.las", irm.Signal.from_image(IMAGE, origin=1000))
    assert main(["internal-gradient", "a.las", "b.las", "--radius", "1", *flags]) == 0
    assert_same(irm.read("b.las").values, EXPECTED.ravel())


def test_in_the_widget(viewer, open_widget):
    viewer.add_image(IMAGE)
    (result,) = open_widget("Morphology").run(operator="internal_gradient", radius=1)
    assert_same(result.data, EXPECTED)
