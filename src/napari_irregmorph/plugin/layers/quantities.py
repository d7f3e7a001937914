"""What a layer's values measure. This gives their unit, and says whether they form a surface."""

from __future__ import annotations

from typing import TYPE_CHECKING

from napari_irregmorph.engine.signals.provenance import DIFFERENCES, Provenance
from napari_irregmorph.engine.units import conversion, is_angle, size_in_metres
from napari_irregmorph.plugin.layers.from_layers import THIRD, is_points, value_choices
from napari_irregmorph.plugin.layers.layer_units import length_unit
from napari_irregmorph.plugin.layers.notes import ANGLE, is_angle_in, notes_of
from napari_irregmorph.plugin.layers.pixels import is_raster
from napari_irregmorph.plugin.layers.placement import unit_of

if TYPE_CHECKING:
    from napari.layers import Layer

HEIGHT, DIFFERENCE = "height", "height difference"
DISTANCE, SIZE = "distance", "size"
LABELS = "label"
HEIGHTS = (HEIGHT, DIFFERENCE)
_METRES_PER_DEGREE = 111_195.0


def quantity_after(operator: str | None, quantity: str | None) -> str | None:
    """What an operator's result measures, given what its input measures."""
    if operator == "local size":
        return SIZE
    return DIFFERENCE if operator in DIFFERENCES and quantity in HEIGHTS else quantity


def quantity_of(layer: Layer, feature: str | None = None) -> str | None:
    """What an image, or a feature of points, measures, if that is known."""
    notes = notes_of(layer)
    if is_raster(layer):
        return notes.get("quantity")
    if feature is None:
        return None
    if is_angle_in(layer, feature):
        return ANGLE
    return HEIGHT if feature == THIRD else notes.get("quantities", {}).get(feature)


def feature_quantities(provenance: Provenance, label: str, like: Layer | None) -> dict[str, str]:
    """What the features of a signal's layer measure. ``label`` names the signal's own values."""
    known: dict[str, str | None] = {} if like is None else {**notes_of(like).get("quantities", {})}
    if height := provenance.height or ("z" if provenance.value == "z" else None):
        known.setdefault(height, HEIGHT)
    if like is not None and not is_points(like):
        source = quantity_of(like)
    else:
        source = None if provenance.value is None else known.get(provenance.value)
    known[label] = ANGLE if provenance.is_angle else quantity_after(provenance.label, source)
    return {name: quantity for name, quantity in known.items() if quantity}


def unit_for(layer: Layer, quantity: str | None) -> str:
    notes = notes_of(layer)
    if quantity in HEIGHTS:
        across = length_unit(layer, notes.get("unit"))
        is_separate = across == notes.get("unit") and notes.get("height_unit")
        return notes["height_unit"] if is_separate else "" if is_angle(across) else across or ""
    return "rad" if quantity == ANGLE else unit_of(layer) if quantity in (DISTANCE, SIZE) else ""


def title_of(layer: Layer, feature: str | None = None) -> tuple[str, str]:
    """The name and the unit of an image's values, or of a feature of points."""
    quantity = quantity_of(layer, feature)
    is_plain_height = quantity == HEIGHT and str(feature).lower() in ("z", THIRD)
    name = (quantity or "value") if feature is None or is_plain_height else feature
    return name.replace("_", " "), unit_for(layer, quantity)


def surface_feature(layer: Layer) -> str | None:
    """The feature that holds the heights at which points are shaded, and drawn in 3-D."""
    features = value_choices(layer)
    for wanted in HEIGHTS:
        for feature in features:
            if quantity_of(layer, feature) == wanted:
                return feature
    return None


def height_factor(layer: Layer) -> float:
    """The length of one unit of height, in the unit of x."""
    across, up = length_unit(layer, notes_of(layer).get("unit")), unit_for(layer, HEIGHT)
    if is_angle(across):
        return size_in_metres(up or "m") / _METRES_PER_DEGREE
    return conversion(up or None, across)
