"""A layer as values that can be saved, and the layer that such values describe."""

from __future__ import annotations

import inspect
from typing import Any

import napari.layers
import numpy as np
from napari.layers import Layer
from napari.utils.colormaps import Colormap

from napari_irregmorph.engine.arrays import Array, unwrapped
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.plugin.layers.layer_axes import axes_of
from napari_irregmorph.plugin.layers.notes import KEY, notes_of
from napari_irregmorph.plugin.layers.pixels import is_raster, is_rgb
from napari_irregmorph.plugin.saved_work.packing import CannotPack, Json, Packer

_KINDS = ("image", "labels", "points", "shapes", "surface", "tracks", "vectors")
# These repeat the features, or are worked out again.
_LEFT_OUT = ("metadata", "properties", "property_choices", "feature_defaults", "colormaps_dict")
_PER_ITEM = ("size", "symbol", "border_width", "shown", "edge_width", "z_index", "shape_type")
_NO_ARGUMENTS = ("contrast_limits_range", "contour", "editable", "locked")


def pack_layer(packer: Packer, layer: Layer, folder: str) -> Json:
    data, state, kind = layer.as_layer_data_tuple()
    state = {key: value for key, value in state.items() if key not in _LEFT_OUT}
    for key in _PER_ITEM:
        if np.ndim(values := state.get(key, ())) == 1 and len(values):
            state[key] = _one_if_all_alike(np.asarray(values))
    for part in ("face", "border", "edge"):
        if f"{part}_color" in state:
            state[f"{part}_colormap"] = getattr(layer, f"{part}_colormap")
            state[f"{part}_color"] = _colours(layer, part)
    if isinstance(state.get("colormap"), dict):
        state["colormap"] = layer.colormap
    settings = {name: getattr(layer, name) for name in _NO_ARGUMENTS if hasattr(layer, name)}
    settings["locked"] = bool(settings.get("locked"))  # As text, even "not locked" would be true.
    return {
        "kind": kind,
        "arguments": packer.pack(state, folder),
        "settings": packer.pack(settings, folder),
        "data": _pack_data(packer, layer, data, f"{folder}/data"),
        "metadata": _pack_metadata(packer, layer, f"{folder}/metadata"),
    }


def _one_if_all_alike(values: Array) -> object:
    return values[0] if (values == values[0]).all() else values


def _colours(layer: Layer, part: str) -> object:
    """The name of the feature that gives the colours through a colormap, or else the colours."""
    colours, limits = getattr(layer, f"{part}_color"), getattr(layer, f"{part}_contrast_limits")
    if not len(layer.data):
        return getattr(layer, f"current_{part}_color", "red")
    if getattr(layer, f"{part}_color_mode") == "colormap" and limits is not None:
        colormap: Colormap = getattr(layer, f"{part}_colormap")
        rows, noted = slice(None, None, len(colours) // 5000 + 1), notes_of(layer).get("colouring")
        numeric = layer.features.select_dtypes("number")
        for name in sorted(numeric, key=lambda name: name != getattr(noted, "feature", None)):
            values = numeric[name].to_numpy(float, na_value=np.nan)[rows]
            is_known = ~np.isnan(values)
            own = colormap.map(np.interp(values[is_known], limits, (0, 1)))
            if isinstance(name, str) and np.allclose(own, colours[rows][is_known], atol=1e-5):
                return name
    return colours[:1] if (colours == colours[0]).all() else colours


def _pack_data(packer: Packer, layer: Layer, data: Any, hint: str) -> Json:
    if is_raster(layer):
        levels = [_in_memory(layer, level) for level in (data if layer.multiscale else [data])]
        packed = [packer.pixels(level, hint, is_rgb(layer)) for level in levels]
        return packed if layer.multiscale else packed[0]
    if isinstance(layer, napari.layers.Shapes):  # One file for each shape would be too many.
        vertices = np.vstack(data) if len(data) else np.empty((0, layer.ndim))
        return packer.pack(
            {"vertices": vertices, "counts": np.array(list(map(len, data)), int)}, hint
        )
    return packer.pack(data, hint)


def _in_memory(layer: Layer, pixels: Any) -> Array:
    pixels = unwrapped(pixels)
    size = 3.0 * np.prod(pixels.shape, dtype=float) * np.dtype(pixels.dtype).itemsize
    require_memory(size, f"Saving {layer.name!r}", "select the other layers, and save only those")
    return np.asarray(pixels)


def _pack_metadata(packer: Packer, layer: Layer, hint: str) -> Json:
    metadata = dict(layer.metadata)
    notes = {key: note for key, note in notes_of(layer).items() if key != "corrections"}
    # What the layer's file or array says of its axes is not there when the work is opened.
    if is_raster(layer) and "axes" not in notes:
        axes = axes_of(layer)
        if axes.calibration or (
            layer.ndim > 2 and not axes.is_guess and hasattr(layer.data, "dims")
        ):
            notes["axes"] = axes
    if notes:
        metadata[KEY] = notes
    pairs = []
    for key, value in metadata.items():
        try:
            pairs.append([packer.pack(key, hint), packer.pack(value, hint)])
        except CannotPack as error:
            warn(f"The metadata {key!r} of {layer.name!r} was left out, since {error}.")
    return pairs


def layer_from(saved: dict[str, Any]) -> Layer:
    """``saved`` is what `pack_layer` made, unpacked."""
    kind, data, arguments = saved["kind"], saved["data"], saved["arguments"]
    if kind not in _KINDS:
        raise ValueError(f"unknown kind of layer {kind!r}")
    layer_class = getattr(napari.layers, kind.title())
    if kind == "shapes":
        data = (
            np.split(data["vertices"], np.cumsum(data["counts"])[:-1])
            if len(data["counts"])
            else None
        )
    for key, value in arguments.items():
        if kind == "shapes" and key in _PER_ITEM and isinstance(value, np.ndarray):
            arguments[key] = value.tolist()
    known = inspect.signature(layer_class).parameters  # Another napari may lack some.
    arguments = {key: value for key, value in arguments.items() if key in known}
    layer = layer_class(data, **arguments, metadata=dict(saved["metadata"]))
    for name in _NO_ARGUMENTS:
        if name in saved["settings"] and hasattr(layer, name):
            setattr(layer, name, saved["settings"][name])
    return layer
