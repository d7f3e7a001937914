"""Whether settings that were chosen for one layer mean the same for another."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from napari_irregmorph.plugin.layers.layer_axes import axes_of
from napari_irregmorph.plugin.layers.pixels import is_raster, is_rgb
from napari_irregmorph.plugin.layers.placement import Placement, unit_of
from napari_irregmorph.plugin.layers.quantities import HEIGHT, unit_for

if TYPE_CHECKING:
    from napari.layers import Layer


def _kind(layer: Layer) -> str:
    return "an RGB image" if is_rgb(layer) else "an image" if is_raster(layer) else "points"


def _pixels(layer: Layer) -> str:
    matrix = Placement.of(layer).matrix
    steps = np.diag(matrix) if np.array_equal(matrix, np.diag(np.diag(matrix))) else matrix.ravel()
    return " x ".join(f"{step:.6g}" for step in steps)


def require_alike(layer: Layer, model: Layer, *, same_pixels: bool = False) -> None:
    """With ``same_pixels``, images must also agree in the size and the type of their pixels."""

    def traits(one: Layer) -> dict[str, str]:
        found = {"It holds": _kind(one), "Its axes are": str(axes_of(one))}
        found["Its unit is"] = unit_of(one) or "not known"
        found["Its unit of height is"] = unit_for(one, HEIGHT) or "not known"
        if same_pixels and is_raster(one):
            found["Its pixel size is"] = _pixels(one)
            kind = np.dtype(one.dtype)
            found["Its pixel type is"] = "float" if kind.kind == "f" else kind.name
        return found

    for (what, own), wanted in zip(traits(layer).items(), traits(model).values(), strict=False):
        if own != wanted:
            raise ValueError(
                f"{what} {own}, but the settings were chosen for {model.name!r} ({wanted})."
            )
