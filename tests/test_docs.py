"""The code in the README, the manual and the docstrings runs."""

import doctest
import importlib
import re
from pathlib import Path

import pytest

import napari_irregmorph as irm

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PACKAGE = Path(irm.__file__).parent
MODULES = [
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(PACKAGE.rglob("*.py"))
    if ">>>" in path.read_text(encoding="utf-8")
]


def blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.stem)
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_page(page)


def run_page(page):
    from napari.components import ViewerModel
    from npe2 import PluginManager

    from napari_irregmorph.plugin.files.samples import terrain_signal

    PluginManager.instance().discover()  # A viewer with a window would do this itself.
    terrain = terrain_signal()
    irm.write("survey.laz", irm.Signal(terrain.coords[::4], terrain.values[::4]), crs=32632)
    variables = {"viewer": ViewerModel()}
    for block in blocks(page):
        exec(compile(block, page.name, "exec"), variables)
    assert {"irm", "evaluate"} & variables.keys() or len(variables["viewer"].layers)


@pytest.mark.parametrize("name", MODULES)
def test_docstrings(name):
    import numpy as np

    public = {"np": np} | {name: getattr(irm, name) for name in irm.__all__}
    failed, tried = doctest.testmod(importlib.import_module(name), extraglobs=public)
    assert (failed, tried > 0) == (0, True)


def test_the_reference_lists_every_public_name():
    listed = re.findall(
        r"(?m)^::: .*\.(\w+)$", (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    )
    assert set(irm.__all__) <= set(listed)
