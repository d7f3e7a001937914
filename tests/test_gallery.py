"""The gallery shows every operator and every element."""

import re
import runpy
from pathlib import Path

import pytest

import napari_irregmorph as irm
from napari_irregmorph.engine.operators.catalogue import CONNECTED, OPERATORS

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def script():
    return runpy.run_path(str(ROOT / "scripts" / "gallery.py"))


def test_every_operator_has_a_panel(script):
    drawn = {title for panels in script["OPERATOR_SHEETS"].values() for title in panels}
    for_labels = {name for name in irm.__all__ if name.endswith("_labels")}
    assert {*OPERATORS, *CONNECTED, *for_labels} <= drawn


def test_every_element_has_a_panel(script):
    kinds = "flat", "raised", "adaptive", "solid"
    titles = " ".join(title for kind in kinds for title in script[f"{kind}_elements"]())
    classes = {name for name in irm.__all__ if isinstance(getattr(irm, name), type)}
    elements = {name for name in classes if issubclass(getattr(irm, name), irm.Element)}
    assert elements - {"Element"} <= set(re.findall(r"\w+", titles))


def test_every_picture_is_in_the_manual(script):
    manual = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    shown = set(re.findall(r"images/gallery/(\w+)\.png", manual))
    saved = {path.stem for path in script["DEFAULT_FOLDER"].glob("*.png")}
    assert set(script["FIGURES"]) == shown == saved
