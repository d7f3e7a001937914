"""Keeping layers in very different units, such as metres and nanometres, from breaking a viewer.

napari converts all layers to the smallest unit, and gives each axis a slider with the smallest
step. Qt raises an error if a slider has a billion steps. napari stops converting once some
layer is in pixels, so we give that unit to our own layers, and keep the true one in their notes.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from napari_irregmorph.engine.units import symbol_for
from napari_irregmorph.plugin.layers.layer_axes import order_of
from napari_irregmorph.plugin.layers.layer_units import PIXEL, length_unit, metres_in
from napari_irregmorph.plugin.layers.notes import KEY, PLUGIN, notes_of, notes_to_edit

if TYPE_CHECKING:
    from napari.layers import Layer

_MOST_STEPS = 5e8  # This leaves room for results, which may be a little wider.


def set_units(
    layers: Iterable[Layer], wanted: Sequence[tuple[Layer, Sequence[object]]] = ()
) -> None:
    """Give some layers new units, and first make room for those among all the layers."""
    from napari.utils.notifications import show_info
    from pint import get_application_registry

    units = {layer: tuple(layer.units) for layer in layers}
    for layer, new in wanted:
        units[layer] = tuple(map(get_application_registry().Unit, new))
    changed = [layer for layer, _ in wanted]
    if len({unit for own in units.values() for unit in own if str(unit) != PIXEL}) > 1:
        sizes = {layer: [metres_in(unit) or np.nan for unit in own] for layer, own in units.items()}
        own = [x for x in sizes if (_is_ours(x) or x in changed) and sizes[x][order_of(x)[-1]] > 0]
        for layer in sorted(own, key=lambda layer: -np.nanmax(sizes[layer])):
            if _steps_needed(sizes) <= _MOST_STEPS:
                break
            metres = sizes[layer][order_of(layer)[-1]]
            unit = (
                symbol_for(metres)
                if layer in changed
                else length_unit(layer, notes_of(layer).get("unit"))
            )
            notes_to_edit(layer)["unit"] = unit
            pairs = zip(units.pop(layer), sizes.pop(layer), strict=True)
            layer.units = tuple(PIXEL if size > 0 else old for old, size in pairs)
            show_info(
                f"The layers differ too much in size for napari to show them to one scale. So "
                f"{layer.name!r} is shown without its unit; the widgets still use {unit}."
            )
    for layer in changed:
        if layer in units:
            layer.units = units[layer]


def _is_ours(layer: Layer) -> bool:
    source = layer.source
    return KEY in layer.metadata or PLUGIN in (source.reader_plugin, *(source.sample or ()))


def _steps_needed(sizes: dict[Layer, list[float]]) -> float:
    """The longest slider, given the metres in the unit of each axis of each layer."""
    if len({size for own in sizes.values() for size in own if size > 0}) < 2:
        return 0.0
    rows = np.full((len(sizes), 3, max(map(len, sizes.values()))), np.nan)
    for row, (layer, metres) in zip(rows, sizes.items(), strict=True):
        row[:, -layer.ndim :] = np.vstack([layer.extent.world, layer.extent.step]) * metres
    low, high, step = (
        np.fmin.reduce(rows[:, 0]),
        np.fmax.reduce(rows[:, 1]),
        np.fmin.reduce(rows[:, 2]),
    )
    return float(np.fmax.reduce((high - low) / step, initial=0.0))
