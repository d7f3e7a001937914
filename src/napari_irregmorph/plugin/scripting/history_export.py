"""The code for a whole chain of results: for napari's console, or as a script of its own."""

from __future__ import annotations

import ast
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from napari_irregmorph.engine.notices import collected
from napari_irregmorph.formats.object_files import GEOJSON
from napari_irregmorph.formats.registry import reader_for
from napari_irregmorph.plugin.layers.from_layers import is_points
from napari_irregmorph.plugin.layers.notes import PLUGIN, notes_of
from napari_irregmorph.plugin.layers.pixels import is_raster
from napari_irregmorph.plugin.scripting.history import (
    Ancestor,
    ancestors,
    fingerprint,
    first_file,
    inputs_of,
    needed_lines,
)
from napari_irregmorph.plugin.scripting.script import (
    ELEMENTS,
    Code,
    Output,
    Script,
    call,
    names_in,
    with_imports,
)

if TYPE_CHECKING:
    from napari.layers import Layer

_IMPORT_MODEL = "from napari.components import ViewerModel"
_FIND_PLUGINS = "npe2.PluginManager.instance().discover()  # A napari window would do this."


class Chain:
    """Lines that make the inputs of a script. ``start`` gives the code for a first layer."""

    def __init__(self, start: Callable[[Ancestor], list[str] | None]) -> None:
        self.lines: list[str] = []
        self._start = start
        self._names: dict[object, str] = {}

    def bind(self, inputs: dict[str, Ancestor]) -> None:
        names = {variable: self._make(ancestor) for variable, ancestor in inputs.items()}
        self.lines += [f"{variable} = {name}" for variable, name in names.items()]

    def _make(self, ancestor: Ancestor) -> str:
        key = ancestor.step or (id(ancestor.layer), repr(ancestor.state))
        if key not in self._names:
            lines = self._start(ancestor)
            if lines is None:
                assert ancestor.step is not None
                self.bind(ancestor.step.inputs)
                self.lines += ancestor.step.lines
                lines = [f" = {ancestor.step.output.layer}"]
            name = self._names[key] = f"layer_{len(self._names) + 1}"
            self.lines += [*(name + line for line in lines), ""]
        return self._names[key]


def for_console(script: Script, layers: Sequence[Layer]) -> str:
    """The code from the earliest layers that are still in the viewer, unchanged."""

    def can_be_made(ancestor: Ancestor) -> bool:
        inputs = {} if ancestor.step is None else ancestor.step.inputs
        return bool(inputs) and all(
            one.is_unchanged_in(layers) or can_be_made(one) for one in inputs.values()
        )

    def start(ancestor: Ancestor) -> list[str] | None:
        layer = ancestor.layer()
        name = ancestor.name if layer is None else layer.name
        return None if can_be_made(ancestor) else [f" = viewer.layers[{name!r}]"]

    inputs, chain = inputs_of(script), Chain(start)
    if not any(map(can_be_made, inputs.values())):
        return script.text()
    chain.bind(inputs)
    shown = [f"viewer.add_layer({output.layer})" for output in script.outputs]
    return with_imports([*chain.lines, *(line for line, _ in script.steps), *shown])


def standalone(script: Script) -> str:
    """A script that reads the files, repeats every step, and saves the results. This is slow."""
    inputs = inputs_of(script)
    openings = {one: _opening(one) for one in ancestors(inputs) if one.step is None}
    outputs = [output for output in script.outputs if output.name]
    if all(lines[0].startswith(" = irm.") and len(lines) == 1 for lines in openings.values()):
        try:
            return with_imports(_without_layers(script, inputs, outputs))
        except _NeedsLayers:
            pass
    chain = Chain(openings.get)
    chain.bind(inputs)
    lines = [*chain.lines, *_needed(script, outputs), ""]
    first: Any = script.layers.get("layer")
    is_stack = is_raster(first) and first.ndim > 2 and not notes_of(first).get("north_up")
    image_suffix = ".ome.tif" if is_stack else ".tif"
    for output in outputs:
        saving = call("result.save", _file_name(output, inputs, image_suffix), plugin=PLUGIN)
        lines += [f"result = {output.layer}", saving]
    lines += _exports(script)
    needs_model = "ViewerModel" in names_in("\n".join(lines))
    imports = ["import npe2", *[f"{_IMPORT_MODEL}  # It opens no window."] * needs_model]
    return with_imports([_FIND_PLUGINS, "", *lines], imports)


def _needed(script: Script, outputs: list[Output]) -> list[str]:
    return needed_lines(script, [*(output.layer for output in outputs), *script.exports.values()])


def _opening(ancestor: Ancestor) -> list[str]:
    """The lines that open a layer again. It is opened here, to check that nothing differs."""
    from napari.components import ViewerModel

    source, path = ancestor.source, ancestor.source.path
    if source.sample:
        code = call("ViewerModel().open_sample", *source.sample)
    elif path:
        code = call("ViewerModel().open", str(path), plugin=source.reader_plugin)
    else:
        raise ValueError(
            f"{ancestor.name!r} was not opened from a file, or it has been edited, so a script "
            "cannot make it. Save it, open the file, and run the steps on that."
        )
    with collected([]):
        opened = eval(code, {"ViewerModel": ViewerModel})
    for number, layer in enumerate(opened):
        state = fingerprint(layer)
        if state.content != ancestor.state.content:
            continue
        is_data = path and (reader_for(Path(path)) or Path(path).is_dir())  # And no saved work.
        is_scan = is_data and is_points(layer) and "value" in notes_of(layer)
        first = call("irm.to_layer", call("irm.read", str(path))) if is_scan else None
        changes = ancestor.state.placing.items()
        return [
            f" = {first or f'{code}[{number}]'}",
            *(
                f".{name} = {value!r}"
                for name, value in changes
                if value != state.placing.get(name, value)
            ),
        ]
    raise ValueError(
        f"{ancestor.name!r} differs from the file that it was opened from, so a script would give "
        "another result. It may have been edited, or be one channel of that file. Save it, open "
        "the new file, and run the steps on that."
    )


class _NeedsLayers(Exception):
    """A step uses a layer for more than its signal."""


def _without_layers(
    script: Script, inputs: dict[str, Ancestor], outputs: list[Output]
) -> list[str]:
    lines = [*_on_signals(_needed(script, outputs), inputs), ""]
    for output in outputs:
        if output.result is None:
            raise _NeedsLayers
        crs = Code("signal.crs") if output.grid else None
        lines.append(
            call("irm.write", _file_name(output, inputs), output.result, grid=output.grid, crs=crs)
        )
    return lines + _exports(script)


def _exports(script: Script) -> list[str]:
    return [call("irm.write", file_stem(name), code) for name, code in script.exports.items()]


def _on_signals(lines: list[str], inputs: dict[str, Ancestor]) -> list[str]:
    """The lines, with the reading of the one input layer replaced by what makes its signal."""
    if not inputs:
        return lines
    (name, parent), *others = inputs.items()
    found = re.fullmatch(rf"signal = irm\.from_layer\({name}, value=(.*['\"])\)", lines[0])
    if others or not found or name in names_in("\n".join(lines[1:])):
        raise _NeedsLayers
    if ast.literal_eval(found[1]) != parent.value:
        raise _NeedsLayers
    if parent.step is None:
        return [f"signal = {call('irm.read', str(parent.source.path))}", *lines[1:]]
    if parent.step.output.result is None:
        raise _NeedsLayers
    before = _on_signals(parent.step.lines, parent.step.inputs)
    return [*before, "", f"signal = {parent.step.output.result}", *lines[1:]]


def _file_name(output: Output, inputs: dict[str, Ancestor], image_suffix: str = ".tif") -> str:
    if output.role == ELEMENTS:
        return file_stem(output.name) + GEOJSON
    suffix = image_suffix if output.is_image else point_suffix(inputs.values())
    return file_stem(output.name) + suffix


def point_suffix(layers: Iterable[Ancestor]) -> str:
    """A format that holds the coordinate system: that of the first file, or else LAZ."""
    path = next(filter(None, map(first_file, layers)), Path())
    return path.suffix.lower() if path.suffix.lower() in (".las", ".ply") else ".laz"


def file_stem(layer_name: str) -> str:
    """A layer's name without the characters that some file systems refuse."""
    return re.sub(r'[\\/:*?"<>|\x00-\x1f]', "_", layer_name).strip(" .")[:180] or "result"
