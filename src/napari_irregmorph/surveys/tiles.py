"""The work on one tile."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_irregmorph.analysis.ground.classification import GROUND, coverage
from napari_irregmorph.engine.arrays import Array, Ints
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.signals.internals import positions_of
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.provenance import Provenance
from napari_irregmorph.engine.signals.signal import Signal, signal_on
from napari_irregmorph.surveys.recipes import Recipe
from napari_irregmorph.surveys.spilling import Cells, Window, fetch, save_whole

RESULT = np.dtype([("number", "i8"), ("value", "f8"), ("is_ground", "?")])


class Tile(NamedTuple):
    cells: Cells
    window: Window
    spills: list[Path]  # The files with points in or near the tile.
    units: Provenance
    results: Path


def _signal(records: Array, units: Provenance) -> Signal:
    coords = np.column_stack([records["y"], records["x"]])
    return signal_on(Positions(coords), records["value"].copy(), None, units)


def tile_coverage(tile: Tile) -> tuple[int, Array]:
    records = fetch(tile.spills, tile.cells, tile.window, 0.0)
    return coverage(
        positions_of(_signal(records[~np.isnan(records["value"])], tile.units)), tile.units.unit
    )


def process_tile(tile: Tile, recipe: Recipe, size: int, numbers: Ints) -> Ints:
    """Compute a tile and save it in point order. Returns where ``numbers`` fall in the results."""
    require_memory(200 * size, f"A tile of {size:,} points", "use a smaller element")
    records = fetch(tile.spills, tile.cells, tile.window, recipe.reach)
    values, *classes = recipe.columns(_signal(records, tile.units)).values()
    own = np.flatnonzero(tile.window.holds(tile.cells, records))
    own = own[np.argsort(records["number"][own])]
    results = np.zeros(len(own), RESULT)
    results["number"], results["value"] = records["number"][own], values[own]
    if classes:
        results["is_ground"] = classes[0][own] == GROUND
    save_whole(tile.results, results)
    return np.searchsorted(results["number"], numbers)
