"""What this plugin records in a layer's metadata."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from napari.layers import Layer

PLUGIN, KEY = "napari-irregmorph", "irregmorph"
# What a layer remembers of its file's provenance.
FILE_NOTES = ("crs", "unit", "height_unit", "height", "header", "skips_withheld", "nodata")
MAP_NOTES = ("origin", "north_up", "y_down", *FILE_NOTES)


def notes_of(layer: Layer) -> dict[str, Any]:
    return layer.metadata.get(KEY, {})
