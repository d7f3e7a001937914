"""The work on one tile, and the writing of one file from the tiles' results."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Array, Ints
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.operators.ground import GROUND, coverage, reclassified
from napari_irregmorph.engine.running import report
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.signal import Provenance, Signal, signal_on
from napari_irregmorph.formats.atomic import replacing
from napari_irregmorph.formats.cloud import unique_names
from napari_irregmorph.formats.las import open_las
from napari_irregmorph.formats.las_writing import add_dimensions, copied_header, writer_for
from napari_irregmorph.surveys.recipes import Recipe
from napari_irregmorph.surveys.spilling import Cells, Stretch, Window, fetch, save_whole

_RESULT = np.dtype([("number", "i8"), ("value", "f8"), ("is_ground", "?")])


class Tile(NamedTuple):
    cells: Cells
    window: Window
    spills: list[Path]  # Those with points in or near it.
    unit: str | None
    results: Path


def _signal(records: Array, unit: str | None) -> Signal:
    coords = np.column_stack([records["y"], records["x"]])
    return signal_on(Positions(coords), records["value"].copy(), None, Provenance(unit=unit))


def tile_coverage(tile: Tile) -> tuple[int, Array]:
    records = fetch(tile.spills, tile.cells, tile.window, 0.0)
    return coverage(_signal(records[~np.isnan(records["value"])], tile.unit)._positions, tile.unit)


def compute(tile: Tile, recipe: Recipe, size: int, numbers: Ints) -> Ints:
    """Save the results in the points' order. Returns where each of ``numbers`` falls in them."""
    require_memory(200 * size, f"A tile of {size:,} points", "use a smaller element")
    records = fetch(tile.spills, tile.cells, tile.window, recipe.reach)
    values, *classes = recipe.columns(_signal(records, tile.unit)).values()
    own = np.flatnonzero(tile.window.holds(tile.cells, records))
    own = own[np.argsort(records["number"][own])]
    results = np.zeros(len(own), _RESULT)
    results["number"], results["value"] = records["number"][own], values[own]
    if classes:
        results["is_ground"] = classes[0][own] == GROUND
    save_whole(tile.results, results)
    return np.searchsorted(results["number"], numbers)


# For a stretch: the files that hold its results, each with their first and last place in it.
Sources = list[tuple[Path, int, int]]


def assemble(
    source: Path, target: Path, label: str, is_ground: bool, parts: list[tuple[Stretch, Sources]]
) -> str | None:
    """Write a file again with its results. Returns what went wrong, if anything."""
    try:
        with open_las(source) as reader, replacing(target) as partial:
            header = copied_header(reader.header)
            name = unique_names([*header.point_format.dimension_names, label])[-1]
            add_dimensions(header, {name: np.dtype(float)}, name)
            with writer_for(partial, target.name, header) as writer:
                for number, (stretch, sources) in enumerate(parts):
                    points = _widened(reader.read_points(stretch.size), header)
                    results = _gathered(stretch, sources)
                    points[name] = results["value"]
                    if is_ground:
                        before = np.asarray(points["classification"])
                        points["classification"] = reclassified(before, results["is_ground"])
                    writer.write_points(points)
                    report((number + 1) / len(parts))
    except (ValueError, OSError) as error:
        return f"Cannot write {target.name}: {error}"
    return None


def _widened(points: Any, header: Any) -> Any:
    """The same records, byte for byte, with room for the new dimension at the end."""
    import laspy

    wider = laspy.ScaleAwarePointRecord.zeros(len(points), header=header)
    old, new = (p.array.view(np.uint8).reshape(len(points), -1) for p in (points, wider))
    new[:, : old.shape[1]] = old
    return wider


def _gathered(stretch: Stretch, sources: Sources) -> Array:
    results = np.empty(stretch.size, _RESULT)
    for path, first, last in sources:
        found = np.fromfile(path, _RESULT, last - first, offset=first * _RESULT.itemsize)
        results[found["number"] - stretch.number] = found
    return results
