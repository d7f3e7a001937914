"""The objects of a survey of any size. Each belongs to the tile that holds its top."""

from __future__ import annotations

import pickle
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_irregmorph.analysis.finders import Finder
from napari_irregmorph.analysis.trees import highest
from napari_irregmorph.engine.arrays import Array, Ints
from napari_irregmorph.engine.notices import collected
from napari_irregmorph.engine.running import stage
from napari_irregmorph.engine.signals.internals import with_provenance
from napari_irregmorph.engine.signals.provenance import LABEL
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.formats.crs.choices import Choices
from napari_irregmorph.formats.disk.atomic import partial_beside, remove_leftovers
from napari_irregmorph.formats.object_files import require_writer, save_inventory
from napari_irregmorph.surveys.tiling.inventory import inventory_of, require_all
from napari_irregmorph.surveys.tiling.recipes import Recipe, recipe_for
from napari_irregmorph.surveys.tiling.spilling import save_whole
from napari_irregmorph.surveys.tiling.stages import TiledSurvey
from napari_irregmorph.surveys.tiling.tiles import RESULT, Tile, records_of, signal_of

if TYPE_CHECKING:
    from pandas import DataFrame


def find_objects(
    finder: Finder,
    files: Sequence[Path],
    tables: Sequence[Path],
    copies: Mapping[Path, Path],
    choices: Choices,
    most: int,
    options: dict[str, Any],
) -> int:
    """Write all the objects to each of ``tables``, and labelled ``copies``. Returns how many."""
    for table in tables:
        require_writer(table.suffix)
    require_all(inventory := inventory_of(files, choices))
    if not any(entry.size for entry in inventory.entries.values()):
        raise ValueError(f"{files[0].name if len(files) == 1 else 'The survey'} has no points.")
    blank = with_provenance(Signal([], []), inventory.units._replace(value="z", height="z"))
    options = finder.steps.checked(blank, dict(options))
    recipe = recipe_for(finder.function, None, options, inventory.units.unit)
    first = next(iter([*tables, *copies.values()]))
    first.parent.mkdir(parents=True, exist_ok=True)
    remove_leftovers(first.parent)
    with stage(0, 1), partial_beside(first) as scratch:
        scratch.mkdir()
        with stage(0, 0.25):
            survey = TiledSurvey(scratch, inventory, recipe, "z", choices, most)
        require_all(inventory)
        counts = {f: (n, inventory.entries[f].size) for f, n in survey.ground_counts().items()}
        survey.recipe.options.update(finder.steps.for_survey(counts))
        with stage(0.25, 0.8):
            parts = survey.compute(partial(_objects_of_tile, finder), survey.files)
        done = [tile for tile in survey.tiles if tile.results.exists()]
        tops = np.concatenate([np.empty(0, int), *(_load(tile)[0].index for tile in done)])
        if copies:
            for tile in done:
                _renumber(tile, tops)
            with stage(0.8, 0.95):
                survey.assemble(copies, {}, LABEL, parts)
            require_all(inventory)
        for table in tables:
            save_inventory(table, _numbered(done), inventory.system())
    if not len(tops):
        finder.steps.warn_of_none(options)
    return len(tops)


def _objects_of_tile(
    finder: Finder, tile: Tile, recipe: Recipe, numbers: Ints
) -> tuple[Ints, list[str]]:
    """Like `process_tile`. For now, an object is named by the number of its top in the survey."""
    records, options, notices = records_of(tile, recipe), recipe.options, list[str]()
    signal = signal_of(records, tile.units, records["class"].copy())
    with collected(notices):
        labels, heights, measure = finder.steps.label(finder.function, signal, options)
    tops = highest(labels, heights, records["number"])
    is_own = tile.window.holds(tile.cells, records)
    found = measure(labels * np.append(False, is_own[tops])[labels])
    table = found.table.set_axis(records["number"][tops[is_own[tops]]])
    saved = pickle.dumps((table, found.outlines.to_numpy()))
    save_whole(_table_path(tile), np.frombuffer(saved, np.uint8))

    own = np.flatnonzero(is_own)
    own = own[np.argsort(records["number"][own])]
    results = np.zeros(len(own), RESULT)
    results["number"] = records["number"][own]
    results["value"] = np.append(-1, records["number"][tops])[labels[own]]
    save_whole(tile.results, results)
    return np.searchsorted(results["number"], numbers), notices


def _table_path(tile: Tile) -> Path:
    return tile.results.with_name(f"objects-of-{tile.results.name}")


def _load(tile: Tile) -> tuple[DataFrame, Array]:
    return pickle.loads(_table_path(tile).read_bytes())


def _renumber(tile: Tile, tops: Ints) -> None:
    from pandas import Index

    results = np.fromfile(tile.results, RESULT)
    results["value"] = Index(tops).get_indexer(results["value"].astype(np.int64)) + 1
    save_whole(tile.results, results)


def _numbered(tiles: list[Tile]) -> Iterator[tuple[DataFrame, Array]]:
    from pandas import RangeIndex

    start = 1
    for table, outlines in map(_load, tiles):
        yield table.set_axis(RangeIndex(start, start + len(table), name="label")), outlines
        start += len(table)
