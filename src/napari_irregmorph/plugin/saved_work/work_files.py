"""napari's writer and reader for .irregmorph files."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
from napari.layers import Layer
from napari.utils.notifications import show_warning

from napari_irregmorph import __version__
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.notices import collected, warn
from napari_irregmorph.formats.disk.atomic import replacing
from napari_irregmorph.formats.reading import reading
from napari_irregmorph.plugin.files.writer import showing_errors
from napari_irregmorph.plugin.layers.map_origin import share_origin
from napari_irregmorph.plugin.layers.notes import notes_of
from napari_irregmorph.plugin.layers.placement import Placement
from napari_irregmorph.plugin.precompile.compile_queue import warm_up
from napari_irregmorph.plugin.saved_work import links
from napari_irregmorph.plugin.saved_work.layer_states import layer_from, pack_layer
from napari_irregmorph.plugin.saved_work.packing import CannotPack, Json, Packer, Unpacker
from napari_irregmorph.plugin.viewing.attaching import attach_when_shown
from napari_irregmorph.plugin.viewing.napari_parts import layer_being_saved

SUFFIX, _INDEX, _FORMAT = ".irregmorph", "index.json", "napari-irregmorph saved work"
VERSION = 2  # The newest layout. Raise it when an earlier release could not read a file.


def write_work(path: str, parts: Sequence[tuple[Any, dict[str, Any], str]]) -> list[str]:
    file = Path(path if path.lower().endswith(SUFFIX) else path + SUFFIX)
    layers, notices = [], list[str]()
    with collected(notices), showing_errors():
        for data, state, kind in parts:
            if (layer := layer_being_saved(state.get("metadata"))) is None:
                layer = Layer.create(data, state, kind)
                if "code" in notes_of(layer):
                    warn(f"The earlier steps of {layer.name!r} could not be saved.")
            layers.append(layer)
        save_work(file, layers)
    for notice in notices:
        show_warning(notice)
    return [str(file)]


def save_work(path: Path, layers: list[Layer]) -> None:
    shown = [layer for layer in layers if not notes_of(layer).get("preview")]
    runs = links.runs_in(shown)
    # Objects need all the layers of their run, also those that are not to be shown again.
    layers = list(dict.fromkeys([*shown, *(x for run in runs for x in run.layers.values())]))
    with (
        replacing(path) as partial,
        ZipFile(partial, "w", ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        packer = Packer(archive)
        packed = [_packed(packer, layer, number) for number, layer in enumerate(layers, 1)]
        try:
            objects = packer.pack(links.object_records(runs, layers), "objects")
            history = packer.pack(links.history_records(layers), "history")
        except CannotPack as error:
            raise ValueError(f"among the objects or the steps of the results, {error}.") from error
        index = {"format": _FORMAT, "version": packer.version, "made by": __version__}
        index |= {"objects": objects, "history": history, "layers": packed}
        index["shown"] = len(shown)
        archive.writestr(_INDEX, json.dumps(index, indent=1, allow_nan=False))


def _packed(packer: Packer, layer: Layer, number: int) -> Json:
    try:
        return pack_layer(packer, layer, f"layer_{number}")
    except CannotPack as error:
        raise ValueError(
            f"in the layer {layer.name!r}, {error}; remove it from the layer's features."
        ) from error


def get_reader(path: str | Sequence[str]) -> Callable[[str], list[Layer]] | None:
    return read_work if isinstance(path, str) and path.lower().endswith(SUFFIX) else None


class _TooNew(ValueError):
    pass


def read_work(path: str) -> list[Layer]:
    with reading(Path(path)), Path(path).open("rb") as stream:
        try:
            with ZipFile(stream) as archive:
                layers = _layers_in(archive)
        except (_TooNew, MemoryError):
            raise
        except Exception as error:  # A changed file can fail in any of the libraries that we call.
            raise ValueError(
                f"it is damaged, or it is not saved work ({type(error).__name__}: {error})."
            ) from error
    for layer in layers:
        attach_when_shown(layer)
        origin, extent = notes_of(layer).get("origin"), layer.extent.data
        if origin is not None and np.isfinite(extent).all():
            share_origin(Placement.of(layer).locate(extent)[:, -2:], origin)
    warm_up()
    return layers


def _layers_in(archive: ZipFile) -> list[Layer]:
    size = sum(member.file_size for member in archive.infolist())
    require_memory(2.0 * size, "Opening this work", "open it on a larger computer")
    index = json.loads(archive.read(_INDEX))
    if index["format"] != _FORMAT:
        raise ValueError("its index is of another format")
    if index["version"] > VERSION:
        raise _TooNew(
            f"it was saved by a newer napari-irregmorph ({index.get('made by')}), in version "
            f"{index['version']} of the format. This one reads version {VERSION}; update it."
        )
    unpack = Unpacker(archive).unpack
    layers = [layer_from(unpack(saved)) for saved in index["layers"]]
    links.restore_history(unpack(index["history"]), layers)
    links.restore_objects(unpack(index["objects"]), layers)
    return layers[: index["shown"]]
