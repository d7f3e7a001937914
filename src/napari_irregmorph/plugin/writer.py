"""napari's writers, which save layers in true coordinates."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.formats.cloud import unique_names
from napari_irregmorph.formats.rasters.raster import Raster
from napari_irregmorph.formats.table import Table, table_of
from napari_irregmorph.formats.writing import save
from napari_irregmorph.plugin.extraction import (
    THIRD,
    all_points,
    from_layer,
    full_resolution,
    is_points,
    is_rgb,
    point_table,
    provenance_of_layer,
    value_choices,
)
from napari_irregmorph.plugin.placement import Placement, notes_of
from napari_irregmorph.plugin.quantities import HEIGHT, quantity_of
from napari_irregmorph.plugin.series import series_axes

if TYPE_CHECKING:
    from napari.layers import Layer

_NEEDED = (
    "name",
    "metadata",
    "scale",
    "translate",
    "rotate",
    "shear",
    "affine",
    "features",
    "rgb",
    "multiscale",
    "ndim",
    "units",
    "axis_labels",
)


def _rebuilt(data: Any, state: dict[str, Any], kind: str) -> Layer:
    """Rebuild a layer, since napari gives writers only its parts."""
    from napari.layers import Layer

    return Layer.create(data, {key: state[key] for key in _NEEDED if key in state}, kind)


def write_points(path: str, data: Any, state: dict[str, Any]) -> list[str]:
    save_layer(Path(path), _rebuilt(data, state, "points"))
    return [path]


def write_image(path: str, data: Any, state: dict[str, Any]) -> list[str]:
    save_layer(Path(path), _rebuilt(data, state, "image"))
    return [path]


def save_layer(path: Path, layer: Layer) -> None:
    save(path, _table(layer) if is_points(layer) else _raster(layer))


def _table(layer: Layer) -> Table:
    if notes_of(layer).get("has_levels"):  # The first axis counts scales. It is not a height.
        coords, columns = point_table(layer)
        columns["level"] = columns.pop(THIRD)
        value = next(iter(columns))
        provenance = provenance_of_layer(layer, value)._replace(height=None, header=None)
        return Table(coords, columns, value, value, provenance)
    if axes := series_axes(layer):  # The frames become columns, so that none is taken for a height.
        coords, columns = point_table(layer, axes)
        first = next(iter(value_choices(layer, axes)), None)
        names = unique_names([*columns, *["frame"] * axes])[-axes:]
        columns |= dict(zip(names, all_points(layer).T, strict=False))
        return Table(coords, columns, first, first, provenance_of_layer(layer, first, axes))
    if value_choices(layer):
        return table_of(from_layer(layer))
    return Table(*point_table(layer), None, None, provenance_of_layer(layer, None))


def _raster(layer: Layer) -> Raster:
    pixels = full_resolution(layer)
    size = 3.0 * np.prod(pixels.shape, dtype=float) * np.dtype(pixels.dtype).itemsize
    require_memory(size, f"Saving {layer.name!r}", "save its Dask array with to_zarr instead")
    image, place = np.asarray(pixels), Placement.of(layer).in_plane(())
    image = np.moveaxis(image, -1, -3) if is_rgb(layer) else image
    bands = image.reshape(-1, *image.shape[-2:])
    if image.ndim > 3:
        warn(
            f"A GeoTIFF has one list of bands, so the axes of sizes {image.shape[:-2]} became "
            f"{len(bands)} bands. napari's own writer keeps the axes, but not the position."
        )
    provenance, is_colour = provenance_of_layer(layer, None), is_rgb(layer) and image.ndim == 3
    return Raster(
        bands,
        place.matrix,
        place.offset,
        provenance,
        is_colour,
        is_height=quantity_of(layer) == HEIGHT,
    )
