"""Interpolating the files of a survey on one lattice: to one GeoTIFF, or to one for each file."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_irregmorph.analysis.ground.classification import MAX_WIDTH, metre_in
from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.engine.backends.points.between_samples import linear, nearest
from napari_irregmorph.engine.operators.interpolation import interpolate
from napari_irregmorph.engine.running import stage, step
from napari_irregmorph.engine.signals.grid import Grid, snapped_grid
from napari_irregmorph.formats.crs.choices import Choices
from napari_irregmorph.formats.crs.systems import system_for_values
from napari_irregmorph.formats.disk.atomic import remove_leftovers, replacing, scratch_beside
from napari_irregmorph.formats.disk.stamps import Stamp
from napari_irregmorph.formats.rasters.mosaic import write_mosaic
from napari_irregmorph.formats.writing import renew_side_cars
from napari_irregmorph.surveys.jobs.processing import conclude
from napari_irregmorph.surveys.resuming.ledger import Ledger
from napari_irregmorph.surveys.tiling.inventory import Inventory, require_all
from napari_irregmorph.surveys.tiling.raster_pieces import painted, require_sensible, whole_box
from napari_irregmorph.surveys.tiling.recipes import Recipe
from napari_irregmorph.surveys.tiling.stages import TiledSurvey
from napari_irregmorph.surveys.tiling.tiles import Tile, signal_of


class Gridding(NamedTuple):
    pixel: float | None
    method: str
    max_gap: float | None
    only_class: int | None
    value: str | None
    choices: Choices
    tile_points: int
    overwrite: bool


def grid_survey(
    inventory: Inventory, targets: dict[Path, Path] | Path, job: Gridding
) -> list[Path]:
    """``targets`` are the outputs by their source, or one file for all."""
    value = job.value or ("z" if job.only_class is not None else inventory.default_value())
    widest = MAX_WIDTH * metre_in(inventory.units.unit)
    gap = 1.5 * widest if job.max_gap is None else checks.positive("max_gap", job.max_gap)
    classes = None if job.only_class is None else [job.only_class]
    options = {"pixel": job.pixel, "method": job.method, "max_gap": gap, "ground_classes": classes}
    recipe = Recipe(interpolate, (), options, gap + widest / 10, min(gap, widest / 3))
    if isinstance(targets, Path):
        require_all(inventory)
        ledger, folder = Ledger({}, {}), targets.parent
    else:
        ledger = Ledger({file: targets[file] for file in inventory.entries}, {})
        ledger.find_earlier_outputs(recipe, (value, job.choices), job.overwrite)
        (folder := next(iter(targets.values())).parent).mkdir(parents=True, exist_ok=True)
    remove_leftovers(folder)
    if ledger.to_do or isinstance(targets, Path):
        with scratch_beside(folder / "tiles") as scratch, stage(0, 1):
            with stage(0, 0.4):
                survey = TiledSurvey(
                    scratch, inventory, recipe, value, job.choices, job.tile_points
                )
            pixel = job.pixel or _usual_spacing(survey)
            survey.recipe = survey.recipe._replace(options=survey.recipe.options | {"pixel": pixel})
            with stage(0.4, 1):
                _write(survey, inventory, _outputs(survey, inventory, ledger, targets), value)
    return conclude(ledger, inventory)


def _usual_spacing(survey: TiledSurvey) -> float:
    """That of the tile with the median point, rounded so that the tiling hardly matters."""
    tiles = sorted(survey.coverage, key=lambda tile: tile.spacing)
    counts = np.cumsum([0, *(tile.positions for tile in tiles)])
    if not counts[-1]:
        raise ValueError("The survey has no points.")
    return round_pixel(tiles[int(np.searchsorted(counts, counts[-1] / 2)) - 1].spacing)


def round_pixel(spacing: float) -> float:
    return float(f"{spacing:.2g}")


def _outputs(
    survey: TiledSurvey, inventory: Inventory, ledger: Ledger, targets: dict[Path, Path] | Path
) -> list[tuple[Path, Array, Stamp | None]]:
    """Each file to write, with the box that it covers."""
    if isinstance(targets, Path):
        require_all(inventory)
        return [(targets, whole_box(survey), None)]
    ledger.check_neighbours(survey)
    boxes = survey.boxes()
    for file in survey.files - boxes.keys():
        inventory.failures[file] = f"{file.name} has no points."
    return [
        (to, boxes[file], ledger.stamps[file]) for file, to in ledger.to_do.items() if file in boxes
    ]


def _write(
    survey: TiledSurvey,
    inventory: Inventory,
    outputs: list[tuple[Path, Array, Stamp | None]],
    value: str,
) -> None:
    if not outputs:
        return
    options, is_height = survey.recipe.options, value == "z"
    system = system_for_values(inventory.of_values(value, inventory.system()))
    system = system if is_height else system._replace(height_unit=None)
    grids = [snapped_grid(box, options["pixel"], system) for _, box, _ in outputs]
    for grid in grids:
        require_sensible(grid)
    with stage(0, 0.8):
        whole = snapped_grid(whole_box(survey), options["pixel"], system)
        mosaic = painted(survey, whole, _painter, np.float64, [box for _, box, _ in outputs])
    if not mosaic.pieces:
        (only,) = options["ground_classes"] or [None]
        raise ValueError(
            f"The survey has no points {'with a value' if only is None else f'of class {only}'}."
        )
    for number, ((target, _, stamp), grid) in enumerate(zip(outputs, grids, strict=True)):
        with stage(0.8, 1), step(number, len(outputs)), replacing(target) as file:
            pixels = mosaic.band(0, grid)
            notes = write_mosaic(file, grid, system, pixels, is_height=is_height, stamp=stamp)
        renew_side_cars(target, notes)


def _painter(records: Array, tile: Tile, recipe: Recipe) -> Callable[[Grid], Array] | None:
    if classes := recipe.options["ground_classes"]:
        records = records[np.isin(records["class"], classes)]
    read = linear if recipe.options["method"] == "linear" else nearest
    paint = partial(read, signal_of(records, tile.units), max_gap=recipe.options["max_gap"])
    return paint if len(records) else None
