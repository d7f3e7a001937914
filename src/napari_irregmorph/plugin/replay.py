"""Repeating a widget's job, and all the steps that led to its input, on other files."""

from __future__ import annotations

import ast
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from napari.layers import Layer

from napari_irregmorph.engine.running import stage
from napari_irregmorph.engine.signals.provenance import Provenance
from napari_irregmorph.formats.object_files import GEOJSON, TABLE, joined_tables, save_inventory
from napari_irregmorph.formats.rasters.pixel_signals import read_raster
from napari_irregmorph.formats.reading import bare_name
from napari_irregmorph.formats.registry import RASTERS, format_of, reader_for, writable_suffixes
from napari_irregmorph.formats.writing import write
from napari_irregmorph.plugin.files.reader import layers_from
from napari_irregmorph.plugin.files.writer import is_on_a_map, save_layer
from napari_irregmorph.plugin.layers.from_layers import is_points
from napari_irregmorph.plugin.layers.layer_axes import axes_of
from napari_irregmorph.plugin.layers.likeness import require_alike
from napari_irregmorph.plugin.layers.notes import notes_of
from napari_irregmorph.plugin.layers.pixels import is_raster
from napari_irregmorph.plugin.layers.placement import Placement
from napari_irregmorph.plugin.layers.voxel_size import calibrated
from napari_irregmorph.plugin.scripting.history import (
    Ancestor,
    ancestors,
    fingerprint,
    inputs_of,
    needed_lines,
)
from napari_irregmorph.plugin.scripting.history_export import Chain, file_stem
from napari_irregmorph.plugin.scripting.script import ELEMENTS, ORIGIN, Output, Script, as_code

if TYPE_CHECKING:
    from pandas import DataFrame

ALL_OBJECTS, _SOME_OBJECTS = "all objects.csv", "objects so far.csv"
_SET_BY_HAND = ("scale", "units", "axis_labels")


class Replay:
    """It is made on the UI thread, and then needs no viewer."""

    def __init__(self, script: Script) -> None:
        inputs, self._script = inputs_of(script), script
        root = inputs["layer"]
        while root.step is not None and "layer" in root.step.inputs:
            root = root.step.inputs["layer"]
        self._root, self._model = root, self._alive(root)
        if fingerprint(self._model).placing != root.state.placing:
            raise ValueError(f"{root.name!r} has been moved or scaled; run the steps on it again.")
        notes = notes_of(self._model)
        if root.step is None and "code" in notes:
            raise ValueError(
                f"{root.name!r} is a result that has been edited, and edits cannot be repeated."
            )
        path = notes.get("source") if root.step else root.source.path
        self.first_file = Path(path) if path else None
        self._kept: dict[str, Layer] = {}  # Such as a mask, which is the same for every file.
        self._outputs = [output for output in script.outputs if self._is_saved(output)]
        chain = Chain(self._start)
        chain.bind(inputs)
        wanted = [*(output.layer for output in self._outputs), *script.exports.values()]
        self._lines = [*filter(None, chain.lines), *needed_lines(script, wanted)]
        steps = [one.step for one in ancestors(inputs) if one.step and one.step.is_from_a_file]
        self.saved_code = "\n".join(line for s in steps for line in (*s.lines, s.output.layer))
        self._tables: dict[str, DataFrame] = {}
        self._by_hand: dict[str, object] | None = None
        self._stems: dict[Path, str] = {}

    @staticmethod
    def _alive(ancestor: Ancestor) -> Layer:
        if (layer := ancestor.layer()) is None:
            raise ValueError(f"The steps need the layer {ancestor.name!r}, which has been deleted.")
        return layer

    def _is_saved(self, output: Output) -> bool:
        return bool(output.name) or (output.role == "labels" and is_raster(self._model))

    def _start(self, ancestor: Ancestor) -> list[str] | None:
        if ancestor.layer() is self._model:
            return [" = opened"]
        if any(one.layer() is self._model for one in ancestors({"": ancestor})):
            return None
        name = f"kept_{len(self._kept)}"
        self._kept[name] = self._alive(ancestor)
        return [f" = {name}"]

    @property
    def remark(self) -> str:
        kept = ", ".join(repr(layer.name) for layer in self._kept.values())
        return self._script.remark + f"The same {kept} was used for each file. " * bool(kept)

    def files_in(self, folder: Path) -> list[Path]:
        """The files that hold points, or else images, as the first layer does."""
        files = [f for f in sorted(folder.iterdir()) if f.name[0] != "." and f.is_file()]
        if is_points(self._model):
            found = [file for file in files if reader_for(file) not in (None, read_raster)]
        else:
            own = self.first_file.suffix.lower() if self.first_file else ".png"
            found = [f for f in files if reader_for(f) is read_raster or f.suffix.lower() == own]
        if not found:
            kind = "point files" if is_points(self._model) else "images"
            raise ValueError(f"The folder {folder.name} has no {kind}.")
        counts = Counter(bare_name(file).lower() for file in found)
        self._stems = {
            f: f.name if counts[bare_name(f).lower()] > 1 else bare_name(f) for f in found
        }
        return found

    def _target(self, file: Path, folder: Path, name: str) -> Path:
        """A result is named like its layer, with the file in the place of the first layer."""
        tail = name.removeprefix(self._model.name).removeprefix(self._root.name).strip()
        return folder / file_stem(f"{self._stems[file].removesuffix('.ome')} {tail}")

    def _suffix(self, output: Output, file: Path) -> str:
        if output.role == ELEMENTS:
            return GEOJSON
        if output.is_image or not output.name:
            is_stack = is_raster(self._model) and self._model.ndim > 2
            return ".ome.tif" if is_stack and not is_on_a_map(self._model) else ".tif"
        kind = format_of(file)
        own = kind.suffixes[0] if kind else ""
        if own in writable_suffixes() and own not in RASTERS:
            return own
        return ".laz" if is_on_a_map(self._model) else ".csv"

    def _results(self, file: Path, folder: Path) -> Iterator[tuple[Path, str]]:
        for output in self._outputs:
            path = self._target(file, folder, output.name or output.role)
            yield path.with_name(path.name + self._suffix(output, file)), output.layer
        for name, code in self._script.exports.items():
            yield self._target(file, folder, name), code

    def targets(self, files: list[Path], folder: Path) -> list[Path]:
        own = [path for file in files for path, _ in self._results(file, folder)]
        return own + [folder / ALL_OBJECTS] * bool(self._script.exports)

    def _opened(self, file: Path) -> Layer:
        if (step := self._root.step) is not None:  # It was imported with chosen options.
            old, new = as_code(str(self.first_file)), as_code(str(file))
            script = Script({}, steps=[(line.replace(old, new), 1) for line in step.lines])
            script.outputs.append(step.output)
            script.compute()
            return script.make_layers()[step.output.role]
        layer, *others = layers_from(file)
        if others:
            raise ValueError("It holds several layers.")
        if layer.ndim == self._model.ndim:
            self._set_like_the_model(layer)
        return layer

    def _set_like_the_model(self, layer: Layer) -> None:
        """What the user has stated about the first layer also holds for the others."""
        if self._by_hand is None:
            self._by_hand = self._changes_to_the_model()
        for name, value in self._by_hand.items():
            if name == "voxel size":
                layer.scale, layer.units = calibrated(layer)
            elif name != "axis_labels" or axes_of(layer).is_guess:
                setattr(layer, name, value)

    def _changes_to_the_model(self) -> dict[str, object]:
        model, path = self._model, self.first_file
        if path is None or not path.is_file():
            return {}
        fresh, now = layers_from(path)[0], self._root.state.placing
        before = fingerprint(fresh).placing
        changes = {name: now[name] for name in _SET_BY_HAND if now[name] != before[name]}
        if "scale" in changes and np.allclose(calibrated(fresh)[0], model.scale):
            return {"voxel size": True} | {k: v for k, v in changes.items() if k == "axis_labels"}
        return changes

    def run(self, file: Path, folder: Path) -> None:
        with stage(0, 0.15):
            layer = self._opened(file)
        require_alike(layer, self._model, same_pixels=True)
        shift = Placement.of(layer).offset - Placement.of(self._model).offset
        steps = [(_moved(line, shift), 1.0 * ("irm." in line)) for line in self._lines]
        script = Script({"opened": layer, **self._kept}, steps=steps, outputs=self._outputs)
        with stage(0.15, 0.9):
            script.compute()
        results = {path: eval(code, script.variables) for path, code in self._results(file, folder)}
        for path, result in results.items():
            if isinstance(result, Layer):
                save_layer(path, result)
            else:
                write(path, result, crs=notes_of(layer).get("crs") if is_raster(layer) else None)
                if path.suffix == TABLE and hasattr(result, "table"):
                    self._tables[file.name] = result.table

    def save_table(self, folder: Path, is_whole: bool) -> None:
        """Write one table of the objects. That of a stopped job must not replace a whole one."""
        if self._tables:
            save_inventory(
                folder / (ALL_OBJECTS if is_whole else _SOME_OBJECTS),
                [(joined_tables(self._tables), None)],
                Provenance(),
            )


def _moved(line: str, shift: np.ndarray) -> str:
    """The position of an image is the one number in a script that differs from file to file."""
    variable, _, value = line.partition(" = ")
    if variable != ORIGIN:
        return line
    origin = np.array(ast.literal_eval(value))
    return f"{ORIGIN} = {as_code(tuple(origin + shift[-len(origin) :]))}"
