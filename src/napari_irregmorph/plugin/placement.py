"""How a layer's data coordinates relate to true ones.

True coordinates are napari's world coordinates, with y turned back up and the origin added
if the layer is a map. Both are noted in the layer's metadata. All lengths are in the unit of x.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.plugin.layer_units import axis_factors, length_unit

if TYPE_CHECKING:
    from napari.layers import Layer

KEY = "irregmorph"
# What a layer remembers of its file's provenance.
FILE_NOTES = ("crs", "unit", "height_unit", "height", "header", "skips_withheld", "nodata")
MAP_NOTES = ("origin", "north_up", "y_down", *FILE_NOTES)


def notes_of(layer: Layer) -> dict[str, Any]:
    return layer.metadata.get(KEY, {})


@dataclass(frozen=True)
class Placement:
    """True coordinates are ``matrix @ data + offset``. The last two are y and x."""

    matrix: Floats
    offset: Floats

    @classmethod
    def of(cls, layer: Layer, notes: dict[str, Any] | None = None, unit: Any = None) -> Placement:
        """Where a layer lies; with ``notes`` and a pint ``unit``, on another layer's map."""
        from napari.utils.transforms import CompositeAffine

        own = CompositeAffine(layer.scale, layer.translate, rotate=layer.rotate, shear=layer.shear)
        world = layer.affine.affine_matrix @ own.affine_matrix
        notes = notes_of(layer) if notes is None else notes
        world[:-1] *= axis_factors(layer, layer.units[-1] if unit is None else unit)[:, None]
        world[-3] *= y_sign(notes)
        world[-3:-1, -1] += notes.get("origin", (0.0, 0.0))
        return cls(world[:-1, :-1], world[:-1, -1])

    @classmethod
    def over(cls, layer: Layer, under: Layer | None) -> Placement:
        """Where a layer lies on the map of another, which may be None."""
        return (
            cls.of(layer, {}) if under is None else cls.of(layer, notes_of(under), under.units[-1])
        )

    def in_plane(self, plane: Sequence[float]) -> Placement:
        """The 2-D placement of one plane of a stack. No indices means the first."""
        leading = np.array(plane or np.zeros(len(self.offset) - 2), float)
        return Placement(self.matrix[-2:, -2:], self.offset[-2:] + self.matrix[-2:, :-2] @ leading)

    def to_true(self, data: Any) -> Floats:
        return np.asarray(data, float) @ self.matrix.T + self.offset

    def to_data(self, true: Floats) -> Floats:
        return (true - self.offset) @ np.linalg.inv(self.matrix).T

    @property
    def pixel_size(self) -> float:
        """The true length of one data unit in the plane, on average."""
        return float(np.sqrt(abs(np.linalg.det(self.matrix[-2:, -2:])))) or 1.0


def y_sign(notes: dict[str, Any]) -> float:
    return -1.0 if notes.get("north_up") else 1.0


def transform_like(layer: Layer) -> dict[str, Any]:
    """The arguments that put a new layer's data coordinates where ``layer`` has its own."""
    return {
        "scale": np.array(layer.scale),
        "translate": np.array(layer.translate),
        "rotate": np.array(layer.rotate),
        "shear": np.array(layer.shear),
        "affine": np.array(layer.affine.affine_matrix),
        "units": layer.units,
        "axis_labels": layer.axis_labels,
    }


def axes_like(layer: Layer, count: int) -> dict[str, Any]:
    """The units and labels for a new layer whose last axes are in true coordinates."""
    units = zip(layer.units, axis_factors(layer, layer.units[-1]), strict=True)
    shared = tuple(unit if factor == 1 else layer.units[-1] for unit, factor in units)
    return {"units": shared[-count:], "axis_labels": layer.axis_labels[-count:]}


def transform_for(placement: Placement, notes: dict[str, Any]) -> dict[str, Any]:
    """The arguments that put a 2-D layer with these notes at ``placement``."""
    flip = np.array([y_sign(notes), 1.0])
    matrix = placement.matrix * flip[:, None]
    shift = (placement.offset - notes.get("origin", (0.0, 0.0))) * flip + 0.0
    if matrix[0, 1] or matrix[1, 0]:
        return {"affine": np.block([[matrix, shift[:, None]], [np.array([[0, 0, 1.0]])]])}
    return {"scale": np.diag(matrix).copy(), "translate": shift}


def unit_of(layer: Layer) -> str:
    """The symbol of a layer's unit of length, or nothing if it has none."""
    if unit := length_unit(layer, notes_of(layer).get("unit")):
        return unit
    if str(layer.units[-1]) != "pixel":
        return f"{layer.units[-1]:~P}"
    is_raster = hasattr(layer, "multiscale") and not hasattr(layer, "size")
    return (
        "px" if is_raster and np.allclose(Placement.of(layer).matrix[-2:, -2:], np.eye(2)) else ""
    )
