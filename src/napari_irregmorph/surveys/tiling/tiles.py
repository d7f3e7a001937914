"""The work on one tile."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_irregmorph.analysis.ground.classification import coverage
from napari_irregmorph.analysis.ground.las_classes import GROUND, LOW_NOISE, are_noise
from napari_irregmorph.analysis.ground.lattice import numbered_cells
from napari_irregmorph.engine.arrays import Array, Bools, Ints
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.notices import collected
from napari_irregmorph.engine.signals.internals import positions_of
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.provenance import Provenance
from napari_irregmorph.engine.signals.signal import Signal, signal_on
from napari_irregmorph.surveys.tiling.recipes import Recipe
from napari_irregmorph.surveys.tiling.spilling import RECORD, Cells, Window, fetch, save_whole

RESULT = np.dtype([("number", "i8"), ("value", "f8"), ("is_ground", "?")])


_CROWDED = 2_400_000  # Points, with the margin.


class Tile(NamedTuple):
    cells: Cells
    window: Window
    spills: list[Path]  # The files with points in or near the tile.
    units: Provenance
    results: Path
    size: int  # An upper limit for the number of points, with the margin.


class Coverage(NamedTuple):
    positions: int
    plots: Array
    spacing: float


def signal_of(records: Array, units: Provenance, classes: Array | None = None) -> Signal:
    coords, attributes = np.column_stack([records["y"], records["x"]]), None
    if classes is not None:
        returns = {
            "return_number": np.ones_like(classes),
            "number_of_returns": 2 - records["is_last"].view("u1"),
        }
        attributes = {"classification": classes, **returns}
    return signal_on(Positions(coords), records["value"].copy(), attributes, units)


def tile_coverage(tile: Tile) -> Coverage:
    records = np.concatenate(
        [np.empty(0, RECORD), *fetch(tile.spills, tile.cells, tile.window, 0.0)]
    )
    signal = signal_of(records[~np.isnan(records["value"])], tile.units)
    if not len(signal):
        return Coverage(0, np.empty(0), 0.0)
    return Coverage(*coverage(positions_of(signal), tile.units.unit), signal.spacing)


def records_of(tile: Tile, recipe: Recipe) -> Array:
    """The points of a tile and of its margin. In dense data, the outer margin is thinned."""
    parts, count = [np.empty(0, RECORD)], 0
    for part in fetch(tile.spills, tile.cells, tile.window, recipe.reach):
        if recipe.near is not None and tile.size > _CROWDED:
            part = part[
                tile.window.holds(tile.cells, part, recipe.near) | _are_lowest(part, recipe)
            ]
        parts.append(part)
        count += len(part)
        require_memory(200 * count, f"A tile of {count:,} points", "use a smaller element")
    return np.concatenate(parts)


def _are_lowest(records: Array, recipe: Recipe) -> Bools:
    """The points that could be the lowest of their cell, however return numbers are judged."""
    cells, count = numbered_cells(
        np.column_stack([records["y"], records["x"]]), recipe.options["cell"]
    )
    classes, given = records["class"], recipe.options.get("ground_classes")
    is_real = ~are_noise(classes) | bool(recipe.options.get("reclassify"))
    keep = np.zeros(len(records), bool)
    for among in [np.isin(classes, given)] if given else [is_real, is_real & records["is_last"]]:
        heights, least = np.where(among, records["value"], np.nan), np.full(count, np.inf)
        np.fmin.at(least, cells, heights)
        keep |= heights == least[cells]
    return keep


def process_tile(tile: Tile, recipe: Recipe, numbers: Ints) -> tuple[Ints, list[str]]:
    """Compute a tile and save it in point order.

    Returns where ``numbers`` fall in the results, and the ground filter's notices.
    """
    records, notices = records_of(tile, recipe), list[str]()
    if recipe.is_ground:  # Other classes than noise only matter when the files are written.
        signal = signal_of(records, tile.units, are_noise(records["class"]) * np.uint8(LOW_NOISE))
        with collected(notices):
            values, *classes = recipe.columns(signal).values()
    else:
        values, *classes = recipe.columns(signal_of(records, tile.units)).values()
    own = np.flatnonzero(tile.window.holds(tile.cells, records))
    own = own[np.argsort(records["number"][own])]
    results = np.zeros(len(own), RESULT)
    results["number"], results["value"] = records["number"][own], values[own]
    if classes:
        results["is_ground"] = classes[0][own] == GROUND
    save_whole(tile.results, results)
    return np.searchsorted(results["number"], numbers), notices
