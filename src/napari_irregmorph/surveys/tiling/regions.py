"""The terrain of a region of many tiles, found once from a few points of each cell.

So the ground filter's wide margins cost little, and the tiles of a region agree about a building.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_irregmorph.analysis.ground.classification import model_of, prepared_tile
from napari_irregmorph.analysis.ground.model import GroundRules
from napari_irregmorph.engine.arrays import Ints
from napari_irregmorph.engine.notices import collected
from napari_irregmorph.surveys.tiling import tiles
from napari_irregmorph.surveys.tiling.recipes import Recipe
from napari_irregmorph.surveys.tiling.spilling import Window, by_cell, picked, save_spill
from napari_irregmorph.surveys.tiling.tiles import Tile, records_of, signal_of


class Region(NamedTuple):
    window: Window
    members: list[Tile]


def regions_of(all_tiles: list[Tile], counts: Ints, margin: float) -> list[Region]:
    """Join tiles that follow each other, while the points in and around them fit in memory."""
    found = list[Region]()
    for tile in all_tiles:
        if found:
            tops, bottoms, lefts, rights = zip(found[-1].window, tile.window, strict=True)
            both = Window(min(tops), max(bottoms), min(lefts), max(rights))
            if both.widened(tile.cells, margin).of(counts).sum() <= tiles.CROWDED:
                found[-1] = Region(both, [*found[-1].members, tile])
                continue
        found.append(Region(tile.window, [tile]))
    return found


def save_terrain(region: Tile, recipe: Recipe) -> tuple[tuple[Path, GroundRules] | None, list[str]]:
    """Save the points that shape the terrain as a spill. Also returns the filter's notices."""
    records, notices = records_of(region, recipe._replace(near=None)), list[str]()
    signal, options = signal_of(records, region.units, records["class"].copy()), recipe.options
    with collected(notices):
        found = model_of(signal, prepared_tile(signal, options), bool(options.get("reclassify")))
    if found is None:
        return None, notices
    rows, rules = found
    y, x = (np.take(records[axis], rows) for axis in "yx")
    order, counts = by_cell(y, x, region.cells)
    save_spill(region.results, counts, picked(records, rows[order]))
    return (region.results, rules), notices
