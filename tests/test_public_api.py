"""The public API keeps what was released, and describes itself."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest
import released_api

import napari_irregmorph as irm

HERE = Path(__file__).parent
# Users receive these, and do not construct them. So they describe attributes, and no parameters.
RESULTS = (irm.Granulometry, irm.Objects, irm.StructureTensor, irm.TerrainModels)


def test_nothing_that_was_released_is_gone():
    released = set((HERE / "released_api.txt").read_text(encoding="utf-8").splitlines())
    current = released_api.current()
    # An argument may become optional, but a released function may not require a new one.
    assert sorted(line for line in released - current if " requires " not in line) == []
    required = (line for line in current - released if " requires " in line)
    assert [line for line in required if line.split()[0] in released] == []


def test_the_classes_of_results_are_public():
    image = [[0, 0, 0], [0, 1, 0], [0, 0, 0]]
    assert type(irm.granulometry(image, [0, 1])) is irm.Granulometry
    assert type(irm.measure(image, image)) is irm.Objects
    assert type(irm.structure_tensor(image, scale=1)) is irm.StructureTensor
    models = irm.terrain_models(irm.Signal.from_image(image), ground=[True] * 9)
    assert type(models) is irm.TerrainModels


def test_the_citation_names_this_version():
    lines = (HERE.parent / "CITATION.cff").read_text(encoding="utf-8").splitlines()
    assert f"version: {irm.__version__}" in lines


def public_callables():
    for name in irm.__all__:
        yield pytest.param(value := getattr(irm, name), id=name)
        for member in vars(value) if inspect.isclass(value) else ():
            method = None if member.startswith("_") else getattr(value, member)
            if inspect.isroutine(method) and callable(method):
                yield pytest.param(method, id=f"{name}.{member}")


def parameters_of(value):
    found = inspect.signature(value).parameters
    return {name: parameter for name, parameter in found.items() if name != "self"}


@pytest.mark.parametrize("value", list(public_callables()))
def test_the_docstring_is_complete(value):
    _, *parts = re.split(r"(?m)^(\w+)\n-{3,}\n", inspect.getdoc(value))
    sections = dict(zip(parts[::2], parts[1::2], strict=True))
    section = sections.get("Attributes" if value in RESULTS else "Parameters", "")
    entries = re.findall(r"(?m)^(\S.*?)(?: : .*)?$", section)
    described = {name.strip("* ") for entry in entries for name in entry.split(",")}
    if value is irm.Objects:
        assert {"labels", "table", "outlines", "signal"} <= described
    else:
        assert set(parameters_of(value)) <= described
    if not inspect.isclass(value) and inspect.signature(value).return_annotation not in (
        None,
        "None",
    ):
        assert "Returns" in sections
    if "." not in value.__qualname__:
        assert ">>> " in sections.get("Examples", "")


@pytest.mark.parametrize("value", list(public_callables()))
def test_the_types_are_real(value):
    types = [parameter.annotation for parameter in parameters_of(value).values()]
    types.append(inspect.signature(value).return_annotation)
    assert not {"Any", "typing.Any"} & set(map(str, types))


def test_a_type_checker_knows_the_kind_of_each_result():
    pytest.importorskip("mypy")
    command = [sys.executable, "-m", "mypy", "src", HERE / "typed_calls.py"]
    done = subprocess.run(command, cwd=HERE.parent, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
