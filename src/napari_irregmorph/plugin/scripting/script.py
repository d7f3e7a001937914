"""A widget's job as a few lines of Python.

The widget runs exactly the lines that "Copy as Python" gives, so the two cannot differ. Text from
the user enters them only through `as_code`.
"""

import ast
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from napari_irregmorph.engine.running import stage
from napari_irregmorph.plugin.layers.notes import Notes

_MODULES = {
    "da": "dask.array",
    "np": "numpy",
    "sparse": "scipy.sparse",
    "ndi": "scipy.ndimage",
    "irm": "napari_irregmorph",
}

ORIGIN = "origin"  # The variable for the position of an image, which a replay must change.


class Code(str):
    """Text that is already a Python expression."""


def as_code(value: object) -> Code:
    """The expression for a plain value."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Code):
        return value
    if isinstance(value, list):
        return Code(f"[{', '.join(map(as_code, value))}]")
    if isinstance(value, dict):
        return Code(f"{{{', '.join(f'{as_code(k)}: {as_code(v)}' for k, v in value.items())}}}")
    if isinstance(value, tuple):
        return Code(f"({', '.join(map(as_code, value))}{',' * (len(value) == 1)})")
    if isinstance(value, float) and not np.isfinite(value):
        return Code(f"float('{value}')")
    if value is not None and type(value) not in (bool, int, float, str):
        raise TypeError(f"{value!r} cannot be written as code.")
    return Code(repr(value))


def call(function: str, *arguments: object, **options: object) -> Code:
    """The expression for a call. Options that are None are left out."""
    named = [f"{name}={as_code(value)}" for name, value in options.items() if value is not None]
    return Code(f"{function}({', '.join([*map(as_code, arguments), *named])})")


def with_imports(lines: Sequence[str], more: Sequence[str] = ()) -> str:
    used = names_in("\n".join(lines))
    imports = [f"import {module} as {alias}" for alias, module in _MODULES.items() if alias in used]
    return "\n".join([*imports, *more, "", *lines, ""])


def names_in(code: str) -> set[str]:
    """The variables that some code reads."""
    names = (node for node in ast.walk(ast.parse(code)) if isinstance(node, ast.Name))
    return {name.id for name in names if isinstance(name.ctx, ast.Load)}


class _InFrame(ast.NodeTransformer):
    def __init__(self, names: set[str]) -> None:
        self._names = names

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return ast.Subscript(node, ast.Name("frame")) if node.id in self._names else node


ELEMENTS = "elements"  # The role of the outlines of the elements.


class Remembered(NamedTuple):
    line: str
    value: Any


class Output(NamedTuple):
    role: str  # A re-run replaces the last output of the same role.
    layer: Code
    result: Code | None = None  # The signal or image, if it holds all that the layer does.
    grid: Code | None = None
    name: str = ""  # Empty for a layer that cannot be saved.
    is_image: bool = False


@dataclass
class Script:
    """``layers`` are the inputs by variable name. ``record`` goes into each result's metadata."""

    layers: dict[str, Any]
    record: Notes = field(default_factory=Notes)
    steps: list[tuple[str, float]] = field(default_factory=list)
    outputs: list[Output] = field(default_factory=list)
    variables: dict[str, Any] = field(default_factory=dict)
    exports: dict[str, Code] = field(default_factory=dict)  # More for a script to save, by file.
    # The variables that hold a result for each frame. A step that uses one runs on each frame.
    by_frame: set[str] = field(default_factory=set)
    remark: str = ""  # For the status line.
    guess: str = ""  # What it also says if the result rests on a guess about the layer's axes.
    cautions: list[str] = field(default_factory=list)  # These are shown there like warnings.
    made: dict[str, Any] = field(default_factory=dict)  # The layers, by role, once they are made.
    memo: list[Remembered] = field(default_factory=list)
    # For a job that is neither a run nor a preview: shows the result and returns a status message.
    finish: Callable[["Script"], str] | None = None
    stops_with_widget: bool = False  # Otherwise such a job goes on when its widget is closed.

    def let(self, variable: str, expression: str, effort: float = 0.0) -> Code:
        """Add an assignment, whose ``effort`` is its share of the progress bar."""
        if varying := names_in(expression) & self.by_frame:
            tree = _InFrame(varying).visit(ast.parse(expression))
            expression = f"{{frame: {ast.unparse(tree)} for frame in {min(varying)}}}"
            self.by_frame.add(variable)
        self.steps.append((f"{variable} = {expression}", effort))
        return Code(variable)

    def gather(self, variable: str, expression: str, *, is_by_frame: bool = False) -> Code:
        """Add an assignment whose expression deals with the frames itself."""
        self.steps.append((f"{variable} = {expression}", 0.1))
        self.by_frame = self.by_frame - {variable} | ({variable} if is_by_frame else set())
        return Code(variable)

    def in_each_frame(self, variable: str) -> list[Any]:
        value = self.variables[variable]
        return list(value.values()) if variable in self.by_frame else [value]

    def show(
        self,
        role: str,
        result: Code,
        name: str,
        grid: Code | None = None,
        *,
        is_image: bool = False,
        is_stack: bool = False,
        copies: dict[str, Code] | None = None,
        **options: Any,
    ) -> None:
        """Add an output. ``copies`` are features that only repeat what the result holds."""
        if result not in self.by_frame and names_in(result) & self.by_frame:
            result = self.let("shown", result)
        is_stack |= result in self.by_frame and (is_image or role == "image")
        like = Code("layer") if "layer" in self.layers else None
        extras = options.pop("features", None)
        is_image = is_image or role == "image" or grid is not None
        options = {"grid": grid, "features": (copies or {}) | (extras or {}) or None, **options}
        layer = call("irm.to_layer", result, like=like, name=name, **options)
        self.outputs.append(
            Output(role, layer, None if extras or is_stack else result, grid, name, is_image)
        )

    def text(self) -> str:
        """The script for napari's console, where ``viewer`` exists."""
        lines = [f"{name} = viewer.layers[{layer.name!r}]" for name, layer in self.layers.items()]
        lines += [line for line, _ in self.steps]
        lines += [f"viewer.add_layer({output.layer})" for output in self.outputs]
        return with_imports(lines)

    def compute(self, memo: Sequence[Remembered] = ()) -> None:
        """Run the steps. This does not use the viewer, so it can run on any thread.

        Leading steps that are the same as in ``memo`` reuse the values stored there.
        """
        used = names_in(
            "\n".join([*(line for line, _ in self.steps), *(o.layer for o in self.outputs)])
        )
        self.variables |= {alias: import_module(_MODULES[alias]) for alias in used & set(_MODULES)}
        self.variables |= self.layers
        done, total = 0.0, sum(effort for _, effort in self.steps) or 1.0
        for number, (line, effort) in enumerate(self.steps):
            variable = line.split(" = ")[0]
            if number < len(memo) and memo[number].line == line:
                self.variables[variable] = memo[number].value
            else:
                memo = ()
                with stage(done / total, (done + effort) / total):
                    exec(line, self.variables)
            self.memo.append(Remembered(line, self.variables[variable]))
            done += effort

    def make_layers(self) -> dict[str, Any]:
        return {output.role: eval(output.layer, self.variables) for output in self.outputs}
