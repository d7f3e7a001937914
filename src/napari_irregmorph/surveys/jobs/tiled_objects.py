"""The objects of a survey of any size. Each belongs to the tile that holds its top."""

from __future__ import annotations

import shutil
from collections.abc import Mapping, Sequence
from functools import partial
from io import BytesIO
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pandas import DataFrame, Index, Series

from napari_irregmorph.analysis.finders import Finder
from napari_irregmorph.analysis.objects.tile_steps import highest, numbered_by_position
from napari_irregmorph.engine.arrays import Array, Ints
from napari_irregmorph.engine.notices import collected
from napari_irregmorph.engine.running import stage
from napari_irregmorph.engine.signals.internals import with_provenance
from napari_irregmorph.engine.signals.provenance import LABEL
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.formats.crs.choices import Choices
from napari_irregmorph.formats.disk.atomic import remove_leftovers, scratch_beside
from napari_irregmorph.formats.disk.stamps import Stamp, digest_of
from napari_irregmorph.formats.object_files import require_writer, save_inventory
from napari_irregmorph.formats.writing import remove_side_cars, stamp_text_file
from napari_irregmorph.surveys.tiling.inventory import inventory_of, require_all
from napari_irregmorph.surveys.tiling.recipes import Recipe, recipe_for
from napari_irregmorph.surveys.tiling.spilling import save_whole
from napari_irregmorph.surveys.tiling.stages import TiledSurvey
from napari_irregmorph.surveys.tiling.tiles import (
    RESULT,
    Tile,
    in_point_order,
    options_of,
    records_of,
    signal_of,
)

_TOP = np.dtype([("number", "i8"), ("place", "f8", 2)])


class Outputs(NamedTuple):
    tables: Sequence[Path]
    copies: Mapping[Path, Path]  # The labelled file for each input.
    stamps: Mapping[Path, Stamp]  # By output.
    job: str  # A digest of the inputs and the settings.


def find_objects(
    finder: Finder,
    files: Sequence[Path],
    outputs: Outputs,
    choices: Choices,
    most: int,
    options: dict[str, Any],
) -> int:
    """Write all the objects to each table, and the labelled copies. Returns how many."""
    tables, copies, stamps, job = outputs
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
    with stage(0, 1), scratch_beside(first) as scratch:
        with stage(0, 0.25):
            survey = TiledSurvey(scratch, inventory, recipe, "z", choices, most)
        require_all(inventory)
        survey.recipe.options.update(
            finder.steps.for_survey(options, survey.floor, survey.has_ground)
        )
        kept = first.with_name(f".{finder.name}.{digest_of(job, most)}.tiles")
        kept.mkdir(exist_ok=True)
        with stage(0.25, 0.8):
            parts = survey.compute(partial(_objects_of_tile, finder, kept), survey.files)
        done = [tile for tile in survey.tiles if tile.results.exists()]
        tops = np.concatenate([np.empty(0, _TOP), *(_load(kept, tile).tops for tile in done)])
        labels = Series(numbered_by_position(tops["place"]), tops["number"])
        if copies:
            for tile in done:
                results = np.fromfile(tile.results, RESULT)
                results["value"] = labels.reindex(results["value"].astype(np.int64), fill_value=0)
                save_whole(tile.results, results)
            with stage(0.8, 0.95):
                by_input = {file: stamps[copy] for file, copy in copies.items() if copy in stamps}
                survey.assemble(copies, by_input, LABEL, parts)
            require_all(inventory)
        for table in tables:
            save_inventory(
                table, (_numbered(_load(kept, t), labels) for t in done), inventory.system()
            )
            remove_side_cars(table)
            stamp_text_file(table, stamps.get(table))
    shutil.rmtree(kept, ignore_errors=True)
    if not len(tops):
        finder.steps.warn_of_none(options)
    return len(tops)


class _Found(NamedTuple):
    """The objects of one tile. Until all are known, each is named by the number of its top."""

    results: Array
    tops: Array
    table: Array  # As records.
    outlines: Array  # As the bytes of their WKB, with the start of each.
    starts: Ints
    notices: Array


def _objects_of_tile(
    finder: Finder, kept: Path, tile: Tile, recipe: Recipe, numbers: Ints
) -> tuple[Ints, list[str]]:
    """Like `process_tile`. A stopped job leaves its finished tiles in the folder ``kept``."""
    if not (path := kept / tile.results.name).exists():
        with BytesIO() as buffer:
            np.savez(buffer, *_found_in(finder, tile, recipe))
            save_whole(path, np.frombuffer(buffer.getvalue(), np.uint8))
    found = _load(kept, tile)
    save_whole(tile.results, found.results)
    return np.searchsorted(found.results["number"], numbers), found.notices.tolist()


def _found_in(finder: Finder, tile: Tile, recipe: Recipe) -> _Found:
    import shapely

    records, notices = records_of(tile, recipe), list[str]()
    signal = signal_of(records, tile.units, records["class"].copy())
    with collected(notices):
        labels, heights, measure = finder.steps.label(
            finder.function, signal, options_of(tile, recipe)
        )
    rows = highest(labels, heights, signal.coords)
    is_own = tile.window.holds(tile.cells, records)
    objects = measure(labels * np.append(False, is_own[rows])[labels])
    tops = np.zeros(len(rows), _TOP)
    tops["number"], tops["place"] = records["number"][rows], signal.coords[rows]

    own = in_point_order(records, is_own)
    results = np.zeros(len(own), RESULT)
    results["number"] = records["number"][own]
    results["value"] = np.append(-1, tops["number"])[labels[own]]
    shapes = shapely.to_wkb(objects.outlines.to_numpy())
    outlines = np.frombuffer(b"".join(shapes), np.uint8), np.cumsum([0, *map(len, shapes)])
    table = objects.table.to_records(index=False)
    return _Found(results, tops[is_own[rows]], table, *outlines, np.array(notices, str))


def _load(kept: Path, tile: Tile) -> _Found:
    with np.load(kept / tile.results.name) as arrays:
        return _Found(*arrays.values())


def _numbered(found: _Found, labels: Series) -> tuple[DataFrame, Array]:
    import shapely

    index = Index(labels[found.tops["number"]], name="label")
    shapes = [found.outlines[a:b].tobytes() for a, b in pairwise(found.starts)]
    return DataFrame(found.table, index), shapely.from_wkb(np.array(shapes, object))
