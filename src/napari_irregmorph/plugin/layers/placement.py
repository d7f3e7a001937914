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
from napari_irregmorph.plugin.layers.layer_axes import Order, axes_of, order_of
from napari_irregmorph.plugin.layers.layer_units import axis_factors, length_unit, x_unit
from napari_irregmorph.plugin.layers.notes import Notes, notes_of

if TYPE_CHECKING:
    from napari.layers import Layer


@dataclass(frozen=True)
class Placement:
    """True coordinates are ``matrix @ data + offset``. The last two are y and x."""

    matrix: Floats
    offset: Floats
    axes: Order = (0, 1)  # Those of the layer, in the order in which the matrix has them.

    @classmethod
    def of(
        cls,
        layer: Layer,
        notes: Notes | None = None,
        unit: Any = None,
        axes: Order | None = None,
    ) -> Placement:
        """Where a layer lies; with ``notes`` and a pint ``unit``, on another layer's map."""
        from napari.utils.transforms import CompositeAffine

        own = CompositeAffine(layer.scale, layer.translate, rotate=layer.rotate, shear=layer.shear)
        world = layer.affine.affine_matrix @ own.affine_matrix
        notes = notes_of(layer) if notes is None else notes
        world[:-1] *= axis_factors(layer, x_unit(layer) if unit is None else unit)[:, None]
        axes = axes or order_of(layer)
        world = world[np.ix_(axes, (*axes, -1))]
        world[-2] *= y_sign(notes)
        if "z_shown" in notes and axes_of(layer).has_depth:
            world[-3] /= notes["z_shown"]
        world[-2:, -1] += notes.get("origin", (0.0, 0.0))
        return cls(world[:, :-1], world[:, -1], axes)

    @classmethod
    def over(cls, layer: Layer, under: Layer | None) -> Placement:
        """Where a layer lies on the map of another, which may be None."""
        if under is None:
            return cls.of(layer, {})
        return cls.of(layer, notes_of(under), x_unit(under), order_over(layer, under))

    def in_plane(self, plane: Sequence[float]) -> Placement:
        """The 2-D placement of one plane of a stack. No indices means the first."""
        leading = np.array(plane or np.zeros(len(self.offset) - 2), float)
        return Placement(self.matrix[-2:, -2:], self.offset[-2:] + self.matrix[-2:, :-2] @ leading)

    def to_true(self, data: Any) -> Floats:
        return np.asarray(data, float) @ self.matrix.T + self.offset

    def locate(self, data: Any) -> Floats:
        """The true coordinates of positions whose axes are in the layer's own order."""
        return self.to_true(np.asarray(data)[..., self.axes])

    def to_data(self, true: Floats) -> Floats:
        return (true - self.offset) @ np.linalg.inv(self.matrix).T

    @property
    def pixel_size(self) -> float:
        """The true length of one data unit in the plane, on average."""
        return float(np.sqrt(abs(np.linalg.det(self.matrix[-2:, -2:])))) or 1.0


def order_over(layer: Layer, under: Layer) -> Order:
    """The order of a layer's axes where it is matched with another, as napari shows them."""
    return order_of(under if under.ndim == layer.ndim else layer)


def y_sign(notes: Notes) -> float:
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


def axes_like(layer: Layer, axes: Order | None = None) -> dict[str, Any]:
    """The units and labels for a new layer in true coordinates, by default along y and x."""
    axes, unit = axes or order_of(layer)[-2:], x_unit(layer)
    factors = axis_factors(layer, unit)
    return {
        "units": tuple(layer.units[axis] if factors[axis] == 1 else unit for axis in axes),
        "axis_labels": tuple(layer.axis_labels[axis] for axis in axes),
    }


def with_z_axis(flat: dict[str, Any]) -> dict[str, Any]:
    """The units and labels of a 2-D layer, for one that has z too."""
    return {"units": (flat["units"][-1], *flat["units"]), "axis_labels": ("z", "y", "x")}


def transform_for(placement: Placement, notes: Notes) -> dict[str, Any]:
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
    if str(x_unit(layer)) != "pixel":
        return f"{x_unit(layer):~P}"
    is_raster = hasattr(layer, "dtype")
    return (
        "px" if is_raster and np.allclose(Placement.of(layer).matrix[-2:, -2:], np.eye(2)) else ""
    )
