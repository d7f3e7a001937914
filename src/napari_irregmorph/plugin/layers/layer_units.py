"""Converting between our units and the pint units of napari's layers."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.units import COMMON, is_angle, size_in_metres, symbol_for
from napari_irregmorph.plugin.layers.layer_axes import order_of

if TYPE_CHECKING:
    from napari.layers import Layer

PIXEL = "pixel"
_PINT_NAMES = {"US ft": "survey_foot", "µm": "micrometer", "Å": "angstrom"}
_ALIKE = 1e-4  # pint lacks historical feet, but they differ from its foot by less than this.


def metres_in(unit: Any) -> float | None:
    quantity = 1.0 * unit
    return float(quantity.to("m").magnitude) if quantity.check("[length]") else None


def napari_unit(unit: str | None) -> str:
    """The name of a unit for a layer.

    Angles get none, as napari converts them like plain numbers.
    """
    if unit is None or is_angle(unit):
        return PIXEL
    metres = size_in_metres(unit)
    nearest = min(
        COMMON | {"yard": 0.9144}, key=lambda name: abs(metres / size_in_metres(name) - 1)
    )
    is_alike = abs(metres / size_in_metres(nearest) - 1) < _ALIKE
    return _PINT_NAMES.get(nearest, nearest) if is_alike else PIXEL


def x_unit(layer: Layer) -> Any:
    """The pint unit of a layer's x axis."""
    return layer.units[order_of(layer)[-1]]


def length_unit(layer: Layer, noted: str | None) -> str | None:
    """The unit of a layer's x: the layer's own, or else the one that was noted from its file."""
    metres = metres_in(x_unit(layer))
    if metres is None:
        return noted
    shown = symbol_for(metres)
    return noted if napari_unit(noted) == napari_unit(shown) != PIXEL else shown


def axis_factors(layer: Layer, unit: Any) -> Floats:
    """The factors that convert each of a layer's axes to a pint unit; 1 unless both are lengths."""
    target = metres_in(unit)
    return np.array(
        [
            size / target if target and own != unit and (size := metres_in(own)) else 1.0
            for own in layer.units
        ]
    )
