"""The notes and the units of a layer that has no other layer to line up with."""

from __future__ import annotations

from typing import Any

from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.signals.provenance import Provenance
from napari_irregmorph.engine.units import is_microscopic
from napari_irregmorph.plugin.layers.layer_units import napari_unit
from napari_irregmorph.plugin.layers.map_origin import is_far, origin_for
from napari_irregmorph.plugin.layers.notes import Notes, notes_from


def new_map_notes(box: Floats, spacing: float, provenance: Provenance) -> Notes:
    notes = notes_from(provenance)
    if provenance.y_down and not provenance.north_up:
        notes["y_down"] = True
    elif provenance.north_up or (is_far(box, spacing) and not is_microscopic(provenance.unit)):
        notes |= {"origin": origin_for(box, spacing), "north_up": True}
    return notes


def axes_for(notes: Notes) -> dict[str, Any]:
    """The units of a new 2-D layer with these notes."""
    return {"units": (napari_unit(notes.get("unit")),) * 2}
