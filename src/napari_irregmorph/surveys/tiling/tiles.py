"""The work on one tile."""

from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from napari_irregmorph.analysis.ground.classification import classified, prepared_tile
from napari_irregmorph.analysis.ground.las_classes import GROUND, LOW_NOISE, are_noise
from napari_irregmorph.analysis.ground.lattice import lowest_rows, numbered_cells
from napari_irregmorph.analysis.ground.model import GroundModel, GroundRules
from napari_irregmorph.engine.arrays import Array, Bools, Ints
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.notices import collected
from napari_irregmorph.engine.signals.internals import in_curve_order, positions_of
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.provenance import Provenance
from napari_irregmorph.engine.signals.signal import Signal, signal_on
from napari_irregmorph.surveys.tiling.recipes import Recipe
from napari_irregmorph.surveys.tiling.spilling import (
    Cells,
    Window,
    fetch,
    joined,
    picked,
    save_whole,
    thinned_beside,
)

RESULT = np.dtype([("number", "i8"), ("value", "f8"), ("is_ground", "?")])


CROWDED = 2_400_000  # Points, with the margin.


class Tile(NamedTuple):
    cells: Cells
    window: Window
    spills: list[Path]  # The files with points in or near the tile.
    units: Provenance
    results: Path
    size: int  # An upper limit for the number of points, with the margin.
    terrain: tuple[Path, GroundRules] | None = None  # The ground points of its region.


class Coverage(NamedTuple):
    positions: int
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
    records = joined(list(fetch(tile.spills, tile.cells, tile.window, 0.0)))
    signal = signal_of(records[~np.isnan(records["value"])], tile.units)
    if not len(signal):
        return Coverage(0, 0.0)
    return Coverage(len(positions_of(signal).runs()[1]), signal.spacing)


def records_of(tile: Tile, recipe: Recipe) -> Array:
    """The points of a tile and of its margin. In dense data, the outer margin is thinned."""
    place, is_thinned = (tile.cells, tile.window), recipe.near is not None and tile.size > CROWDED
    near, parts, count = recipe.near if is_thinned and recipe.near else recipe.reach, [], 0
    few = [tile.terrain[0]] if tile.terrain else list(map(thinned_beside, tile.spills))
    outer = fetch(few * is_thinned, *place, recipe.reach)
    far = (picked(part, ~tile.window.holds(tile.cells, part, near)) for part in outer)
    for part in chain(fetch(tile.spills, *place, near), far):
        parts.append(part)
        count += len(part)
        require_memory(200 * count, f"A tile of {count:,} points", "use a smaller element")
    return joined(parts)


def options_of(tile: Tile, recipe: Recipe) -> dict[str, Any]:
    """The job's options, and the terrain in and around the tile if that is known."""
    if tile.terrain is None:
        return recipe.options
    path, rules = tile.terrain
    (records,) = fetch([path], tile.cells, tile.window, recipe.reach)
    terrain = prepared_tile(signal_of(records, tile.units), recipe.options).samples
    return recipe.options | {"model": GroundModel(in_curve_order(terrain)[0], rules)}


def are_lowest(options: dict[str, Any], cell: float, with_tops: bool, records: Array) -> Bools:
    """The points that could be the lowest of their cell, however return numbers are judged."""
    coords, classes = np.column_stack([records["y"], records["x"]]), records["class"]
    cells, given = numbered_cells(coords, cell), options.get("ground_classes")
    is_real, keep = (
        ~are_noise(classes) | bool(options.get("reclassify")),
        np.zeros(len(records), bool),
    )
    kinds = [is_real, is_real & records["is_last"], *([classes == GROUND] * ("terrain" in options))]
    for among in [np.isin(classes, given, kind="sort")] if given else kinds:
        keep[lowest_rows(coords, np.where(among, records["value"], np.nan), *cells)] = True
    if with_tops:
        keep[lowest_rows(coords, -records["value"], *cells)] = True
    return keep


def in_point_order(records: Array, keep: Bools) -> Ints:
    rows = np.flatnonzero(keep)
    numbers = records["number"][rows]
    if not len(rows) or np.ptp(numbers) > 20 * len(rows):
        return rows[np.argsort(numbers)]
    slots = np.full(np.ptp(numbers) + 1, -1, np.int32)  # This is faster than sorting.
    slots[numbers - numbers.min()] = rows
    return slots[slots >= 0].astype(np.int64)


def process_tile(tile: Tile, recipe: Recipe, numbers: Ints) -> tuple[Ints, list[str]]:
    """Compute a tile and save it in point order.

    Returns where ``numbers`` fall in the results, and the ground filter's notices.
    """
    records, notices = records_of(tile, recipe), list[str]()
    is_own, classes = tile.window.holds(tile.cells, records), []
    if recipe.is_ground:  # Other classes than noise only matter when the files are written.
        signal = signal_of(records, tile.units, are_noise(records["class"]) * np.uint8(LOW_NOISE))
        survey = prepared_tile(signal, options := options_of(tile, recipe))
        with collected(notices):
            found = classified(signal, survey, bool(options.get("reclassify")), is_own)
        values, classes = found.values, [found.attributes["classification"]]
    else:
        (values,) = recipe.columns(signal_of(records, tile.units)).values()
    own = in_point_order(records, is_own)
    results = np.zeros(len(own), RESULT)
    results["number"], results["value"] = records["number"][own], values[own]
    if classes:
        results["is_ground"] = classes[0][own] == GROUND
    save_whole(tile.results, results)
    return np.searchsorted(results["number"], numbers), notices
