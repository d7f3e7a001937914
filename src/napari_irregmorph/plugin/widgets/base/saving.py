"""Asking where to save a result, and the job that saves it."""

from __future__ import annotations

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from qtpy.QtWidgets import QFileDialog, QMessageBox, QWidget

from napari_irregmorph.formats.object_files import GEOJSON, GEOPACKAGE, INVENTORIES
from napari_irregmorph.formats.rasters.saved_axes import OME
from napari_irregmorph.formats.registry import (
    LAS,
    RASTERS,
    point_formats,
    writable_suffixes,
)
from napari_irregmorph.plugin.files.writer import is_on_a_map, save_layer
from napari_irregmorph.plugin.layers.from_layers import is_points
from napari_irregmorph.plugin.layers.notes import notes_of
from napari_irregmorph.plugin.layers.pixels import is_raster
from napari_irregmorph.plugin.layers.series import series_axes
from napari_irregmorph.plugin.scripting.history import as_made, first_file
from napari_irregmorph.plugin.scripting.history_export import file_stem, point_suffix
from napari_irregmorph.plugin.scripting.script import Code, Script, call

if TYPE_CHECKING:
    from napari.layers import Layer

_OBJECT_FORMATS = {
    ".csv": "The table as CSV",
    ".geojson": "The outlines and the table as GeoJSON",
    ".gpkg": "The outlines and the table as a GeoPackage",
}


def _is_from_a_microscope(points: Layer) -> bool:
    return bool(notes_of(points).get("y_down") or series_axes(points))


def _shape_formats() -> dict[str, str]:
    formats = {".geojson": "GeoJSON", ".gpkg": "GeoPackage", ".csv": "a table"}
    return {end: kind for end, kind in formats.items() if end != ".gpkg" or find_spec("pyogrio")}


def _takes(layer: Layer, suffix: str) -> bool:
    if is_points(layer):
        return suffix in point_formats() or suffix not in (*RASTERS, *INVENTORIES)
    return suffix in (RASTERS if is_raster(layer) else INVENTORIES)


def _choices(layers: Sequence[Layer]) -> dict[str, tuple[Layer, str]]:
    """Each result in each of its formats, by the text that the dialog shows for it."""
    choices: dict[str, tuple[Layer, str]] = {}
    for layer in layers:
        made = as_made(layer)
        usual = point_suffix([made] if made else [])
        if is_points(layer):
            formats = {".csv" if _is_from_a_microscope(layer) else usual: ""} | point_formats()
        elif not is_raster(layer):
            formats = _shape_formats()
        else:
            formats = {} if is_on_a_map(layer) else {OME[0]: "OME-TIFF"}
            formats |= {".tif": "GeoTIFF"}
        name = file_stem(layer.name).translate(str.maketrans("();", "[],"))
        choices |= {f"{name} as {kind} (*{end})": (layer, end) for end, kind in formats.items()}
    return choices


def ask_where(parent: QWidget, layers: Sequence[Layer]) -> tuple[Layer, Path] | None:
    """Let the user choose one of some results and a file for it. The first is the default."""
    choices, proposed = _choices(layers), _proposed(layers[0], layers[0].name)
    name, chosen = QFileDialog.getSaveFileName(
        parent, "Save the result", proposed, ";;".join(choices)
    )
    if not name:
        return None
    path, (layer, suffix) = Path(name), choices.get(chosen, next(iter(choices.values())))
    # What was typed counts for more than the list.
    if path.suffix.lower() in (*writable_suffixes(), *INVENTORIES):
        fitting = [x for x in (layer, *layers) if _takes(x, path.suffix.lower())]
        return next(iter(fitting), layer), path
    completed = _with_suffix(parent, path, suffix)
    return None if completed is None else (layer, completed)


def _with_suffix(parent: QWidget, path: Path, suffix: str) -> Path | None:
    path = path.with_name(path.name + suffix)
    if path.exists():  # The dialog has only asked about the name without its suffix.
        answer = QMessageBox.question(parent, "Save the result", f"Replace {path.name}?")
        if answer != QMessageBox.StandardButton.Yes:
            return None
    return path


def _proposed(layer: Layer, name: str) -> str:
    made = as_made(layer)
    return str(((made and first_file(made)) or Path("file")).parent / file_stem(name))


def ask_where_for_objects(parent: QWidget, layer: Layer, name: str, is_volume: bool) -> Path | None:
    points = {
        end: f"The labelled points as {label}"
        for end, label in point_formats().items()
        if not (is_volume or end in _OBJECT_FORMATS)
    }
    formats = _OBJECT_FORMATS | points | {".tif": "The label image as GeoTIFF"}
    formats |= {} if is_on_a_map(layer) else {OME[0]: "The labels as OME-TIFF"}
    unfit = [".gpkg"] * (not find_spec("pyogrio"))
    choices = {f"{kind} (*{end})": end for end, kind in formats.items() if end not in unfit}
    typed, chosen = QFileDialog.getSaveFileName(
        parent, "Save the objects", _proposed(layer, name), ";;".join(choices)
    )
    if not typed or Path(typed).suffix.lower() in (*writable_suffixes(), *_OBJECT_FORMATS):
        return Path(typed) if typed else None
    return _with_suffix(parent, Path(typed), choices.get(chosen, ".csv"))


def saving_script(layer: Layer, path: Path) -> Script:
    message = f"Saved {layer.name!r} as {path}, in true coordinates."
    if notes_of(layer).get("crs") and path.suffix.lower() not in (
        *LAS,
        ".ply",
        *RASTERS,
        GEOJSON,
        GEOPACKAGE,
    ):
        others = "LAZ and PLY" if is_points(layer) else "GeoJSON and GeoPackage"
        message += f" A table cannot hold the coordinate system; {others} can."
    script = Script({"layer": layer}, finish=lambda _: message)
    script.variables |= {"save_layer": save_layer, "path": path}
    script.let("saved", call("save_layer", Code("path"), Code("layer")), 1)
    return script
