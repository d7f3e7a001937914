"""napari's writers, which save layers in true coordinates."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_irregmorph.formats.rasters.raster import Raster
from napari_irregmorph.formats.table import Table, table_of
from napari_irregmorph.formats.writing import save
from napari_irregmorph.plugin.extraction import (
    from_layer,
    full_resolution,
    point_table,
    provenance_of_layer,
    value_choices,
)
from napari_irregmorph.plugin.placement import Placement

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
)


def _rebuilt(data: Any, state: dict[str, Any], kind: str) -> Layer:
    """Rebuild a layer, since napari gives writers only its parts."""
    from napari.layers import Layer

    return Layer.create(data, {key: state[key] for key in _NEEDED if key in state}, kind)


def write_points(path: str, data: Any, state: dict[str, Any]) -> list[str]:
    layer = _rebuilt(data, state, "points")
    if value_choices(layer):
        save(Path(path), table_of(from_layer(layer)))
    else:
        save(Path(path), Table(*point_table(layer), None, None, provenance_of_layer(layer, None)))
    return [path]


def write_image(path: str, data: Any, state: dict[str, Any]) -> list[str]:
    layer = _rebuilt(data, state, "image")
    image, place = np.asarray(full_resolution(layer)), Placement.of(layer).in_plane(())
    image = np.moveaxis(image, -1, -3) if layer.rgb else image
    bands = image.reshape(-1, *image.shape[-2:])
    provenance, is_colour = provenance_of_layer(layer, None), layer.rgb and image.ndim == 3
    save(Path(path), Raster(bands, place.matrix, place.offset, provenance, is_colour))
    return [path]
