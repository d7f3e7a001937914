"""Where each result came from, and whether it has been changed since."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple
from weakref import WeakKeyDictionary, ref

import numpy as np

from napari_irregmorph.plugin.layers.from_layers import Columns, is_points
from napari_irregmorph.plugin.layers.notes import KEY, notes_of
from napari_irregmorph.plugin.scripting.script import Code, Output, Script, names_in

if TYPE_CHECKING:
    from napari.layers import Layer

_TRANSFORM = ("scale", "translate", "rotate", "shear")


class Fingerprint(NamedTuple):
    content: int
    placing: dict[str, Any]  # The layer's attributes that place it, as plain values.


class Opened(NamedTuple):
    """The file or the sample that a layer was opened from, as napari records it."""

    path: str | None
    reader_plugin: str | None
    sample: tuple[str, str] | None


def _checksum(array: Any, start: int) -> int:
    start = zlib.crc32(repr((array.shape, str(array.dtype))).encode(), start)
    if not isinstance(array, np.ndarray) or isinstance(array, np.memmap):
        return start  # Data on disk may be far too large to read.
    if array.dtype.kind == "O":
        return zlib.crc32(repr(array.tolist()).encode(), start)
    return zlib.crc32(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data, start)


def fingerprint(layer: Layer) -> Fingerprint:
    is_several = isinstance(layer.data, Sequence)  # Shapes, or the levels of an image.
    arrays, content = list(layer.data) if is_several else [layer.data], 0
    if is_points(layer):
        columns = Columns(layer, whole=False)
        arrays += [np.array(list(columns), str), *columns.values()]
    for array in arrays:
        content = _checksum(array, content)
    placing = {name: np.asarray(getattr(layer, name)).tolist() for name in _TRANSFORM}
    placing |= {"affine": layer.affine.affine_matrix.tolist(), "units": list(map(str, layer.units))}
    placing["axis_labels"] = tuple(layer.axis_labels)
    # The Display widget can change these together with the affine.
    if (notes := notes_of(layer)).keys() & {"north_up", "origin", "y_down", "value"}:
        for key, default in (("north_up", False), ("origin", (0.0, 0.0))):
            placing[f"metadata[{KEY!r}][{key!r}]"] = notes.get(key, default)
    return Fingerprint(content, placing)


@dataclass(frozen=True, eq=False)
class Ancestor:
    """A layer as it was when it was made or used. It does not keep the layer alive."""

    layer: Callable[[], Layer | None]
    name: str
    state: Fingerprint
    value: str | None  # The feature that holds its values.
    source: Opened
    step: Step | None

    @classmethod
    def of(cls, layer: Layer, step: Step | None = None) -> Ancestor:
        value, own = notes_of(layer).get("value"), layer.source
        source = Opened(own.path and str(own.path), own.reader_plugin, own.sample)
        return cls(ref(layer), layer.name, fingerprint(layer), value, source, step)

    def is_unchanged_in(self, layers: Sequence[Layer]) -> bool:
        layer = self.layer()
        return any(layer is other for other in layers) and fingerprint(layer) == self.state


@dataclass(frozen=True, eq=False)
class Step:
    """The part of a script that makes one output."""

    inputs: dict[str, Ancestor]
    lines: list[str]
    output: Output
    is_from_a_file: bool = False  # Such code must not run unless the user agrees.

    @classmethod
    def of(cls, script: Script, output: Output, inputs: dict[str, Ancestor]) -> Step:
        lines = needed_lines(script, [output.layer])
        used = names_in("\n".join([*lines, output.layer]))
        return cls({name: one for name, one in inputs.items() if name in used}, lines, output)


def needed_lines(script: Script, expressions: list[Code]) -> list[str]:
    """The script's steps on which some expressions depend."""
    needed, lines = names_in("\n".join(expressions)), list[str]()
    for line, _ in reversed(script.steps):
        if (variable := line.split(" = ")[0]) in needed:
            needed = needed - {variable} | names_in(line)
            lines.insert(0, line)
    return lines


_results: WeakKeyDictionary[Any, Ancestor] = WeakKeyDictionary()


def as_made(layer: Layer) -> Ancestor | None:
    """What a result was when a widget made it. Other layers have no such record."""
    return _results.get(layer)


def as_it_is(layer: Layer) -> Ancestor:
    """A layer now. A result that has been edited no longer follows from its step."""
    now, made = Ancestor.of(layer), as_made(layer)
    return made if made is not None and made.state == now.state else now


def inputs_of(script: Script) -> dict[str, Ancestor]:
    return {name: as_it_is(layer) for name, layer in script.layers.items()}


def record(script: Script, layers: dict[str, Layer], inputs: dict[str, Ancestor]) -> None:
    for output in script.outputs:
        layer = layers[output.role]
        _results[layer] = Ancestor.of(layer, Step.of(script, output, inputs))


def remember(layer: Layer, made: Ancestor) -> None:
    """Give a layer the history that was saved with it."""
    _results[layer] = made


def input_of(layer: Layer) -> Layer | None:
    """The layer that a result was made from, if it still exists."""
    made = as_made(layer)
    parent = made and made.step and made.step.inputs.get("layer")
    return parent.layer() if parent else None


def ancestors(inputs: dict[str, Ancestor]) -> Iterator[Ancestor]:
    for ancestor in inputs.values():
        if ancestor.step is not None:
            yield from ancestors(ancestor.step.inputs)
        yield ancestor


def ancestor_layers(layer: Layer) -> list[Layer | None]:
    """The layers that a result was made from, directly or not."""
    made = as_made(layer)
    return [one.layer() for one in ancestors(made.step.inputs)] if made and made.step else []


def first_file(ancestor: Ancestor) -> Path | None:
    """The file at the start of a layer's chain."""
    paths = (one.source.path for one in ancestors({"": ancestor}))
    return next((Path(path) for path in paths if path), None)


def relatives(layer: Layer, layers: Sequence[Layer]) -> list[Layer]:
    """The layers that come from the same first layer as this one."""

    def first(one: Layer) -> Layer:
        return one if (parent := input_of(one)) is None else first(parent)

    return [other for other in layers if first(other) is first(layer)]
