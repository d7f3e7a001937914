"""Terrain, surface and canopy GeoTIFFs of a survey of any size."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_irregmorph.analysis.ground.classification import SLOPE, prepared, prepared_tile
from napari_irregmorph.analysis.ground.las_classes import classes_of
from napari_irregmorph.analysis.terrain import (
    NO_GROUND,
    PRODUCTS,
    default_pixel,
    scene_of,
    terrain_models,
)
from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.engine.running import stage, step
from napari_irregmorph.engine.signals.grid import Grid, covered_system, snapped_grid
from napari_irregmorph.engine.signals.internals import with_provenance
from napari_irregmorph.engine.signals.provenance import Provenance
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.formats.contents.missing import on_heights
from napari_irregmorph.formats.crs.choices import Choices, checked_choices
from napari_irregmorph.formats.crs.systems import without_datum
from napari_irregmorph.formats.disk.atomic import remove_leftovers, replacing, scratch_beside
from napari_irregmorph.formats.rasters.mosaic import write_mosaic
from napari_irregmorph.formats.reading import read
from napari_irregmorph.formats.registry import (
    LAS,
    writable_suffixes,
)
from napari_irregmorph.formats.writing import renew_side_cars
from napari_irregmorph.surveys.jobs.planning import runs_in_tiles
from napari_irregmorph.surveys.jobs.processing import TILE_POINTS, survey_files
from napari_irregmorph.surveys.tiling.inventory import inventory_of, require_all
from napari_irregmorph.surveys.tiling.raster_pieces import painted, require_sensible, whole_box
from napari_irregmorph.surveys.tiling.recipes import Recipe, terrain_recipe
from napari_irregmorph.surveys.tiling.stages import TiledSurvey
from napari_irregmorph.surveys.tiling.tiles import Tile, options_of, signal_of

if TYPE_CHECKING:
    from pyproj import CRS

_SETTINGS = "max_width", "slope", "tolerance", "cell"


def terrain_products(
    source: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    destination: str | os.PathLike[str],
    *,
    pixel: float | None = None,
    ground_classes: Iterable[int] | None = None,
    max_width: float | None = None,
    slope: float = SLOPE,
    tolerance: float | None = None,
    cell: float | None = None,
    reclassify: bool = False,
    tile_points: int = TILE_POINTS,
    overwrite: bool = False,
    crs: str | int | CRS | None = None,
    unit: str | None = None,
    height_unit: str | None = None,
    nodata: float | None = None,
    withheld: bool = False,
) -> list[Path]:
    """Turn a survey of any size into terrain, surface and canopy height GeoTIFFs.

    Parameters
    ----------
    source : str, path-like or list of them
        A point file, or a folder or a list of LAS and LAZ files that form one survey. LAS and LAZ
        are processed in tiles, and a file of any other format in memory.
    destination : str or path-like
        The folder for ``terrain.tif``, ``surface.tif`` and ``canopy.tif``. It is made if needed.
    pixel : float, optional
        The pixel size, in the unit of x and y. The default is a round number near the spacing of
        the points, and at least 0.5 m. The pixel edges are at whole multiples of it.
    ground_classes : iterable of int, optional
        The classes that already mark the ground, such as ``[2]``. By default, `ground_filter`
        finds the ground.
    max_width, slope, tolerance, cell, reclassify
        As for `ground_filter`.
    tile_points : int, default 2_000_000
        About how many points each thread or worker holds in memory.
    overwrite : bool, default False
        Whether to replace existing files.
    crs, unit, height_unit, nodata, withheld
        As for `read`.

    Returns
    -------
    list of pathlib.Path
        The three files. They have the same pixels, and are tiled and compressed.

    Raises
    ------
    ValueError
        If a file of the survey cannot be used. Nothing is written then.
    FileExistsError
        If one of the three files exists and ``overwrite`` is False.

    Notes
    -----
    See `terrain_models` for what the rasters hold, and `process_tiles` for where the job runs.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     irm.write(f"{folder}/a.laz", irm.Signal.from_image(np.ones((30, 30))), crs=32632)
    ...     [path.name for path in irm.terrain_products(f"{folder}/a.laz", folder, pixel=2)]
    ['terrain.tif', 'surface.tif', 'canopy.tif']
    """
    choices = checked_choices(crs, unit, height_unit, nodata, withheld)
    classes = None if ground_classes is None else checked_classes(ground_classes)
    pixel = None if pixel is None else checks.positive("pixel", pixel)
    options: dict[str, Any] = dict(zip(_SETTINGS, (max_width, slope, tolerance, cell), strict=True))
    options["reclassify"] = reclassify
    files, targets = _sources(source), product_paths(Path(destination), overwrite)
    with stage(0, 1):
        if not runs_in_tiles(files, is_asked=len(files) > 1, most=0):
            with stage(0, 0.2):
                signal = on_heights(read(files[0], **choices._asdict()))
            with stage(0.2, 1):
                save_models(signal, targets, pixel, classes, options)
        else:
            most = checks.whole("tile_points", tile_points)
            _in_tiles(files, targets, pixel, options | {"ground_classes": classes}, choices, most)
    return targets


def checked_classes(given: Iterable[int]) -> list[int]:
    classes = np.atleast_1d(list(given) if isinstance(given, Iterable) else given)
    if not classes.size or classes.dtype.kind not in "iu":
        raise ValueError(f"ground_classes must be whole numbers, such as [2], not {given!r}.")
    return classes.tolist()


def _sources(source: object) -> list[Path]:
    names: Any = source if isinstance(source, list | tuple) else [source]
    if not names or not all(isinstance(name, str | os.PathLike) for name in names):
        raise TypeError(f"source must name a file or a folder, not {checks.describe(source)}.")
    paths = [Path(name).expanduser().absolute() for name in names]
    files = [file for path in paths for file in (survey_files(path) if path.is_dir() else [path])]
    if len(files) > 1 and any(file.suffix.lower() not in LAS for file in files):
        raise ValueError("Only LAS and LAZ files can form one survey; name other files one by one.")
    return list(dict.fromkeys(files))


def product_paths(folder: Path, overwrite: bool) -> list[Path]:
    folder = folder.expanduser().absolute()
    if folder.is_file() or (folder.suffix.lower() in writable_suffixes() and not folder.is_dir()):
        raise ValueError(f"{folder} must be a folder, since three files are written.")
    targets = [folder / f"{name}.tif" for name in PRODUCTS]
    if not overwrite and (found := next((path for path in targets if path.exists()), None)):
        raise FileExistsError(f"{found} exists; pass overwrite=True to replace it.")
    return targets


def save_models(
    signal: Signal,
    targets: list[Path],
    pixel: float | None,
    classes: list[int] | None,
    options: dict[str, Any],
) -> None:
    ground = None if classes is None else np.isin(classes_of(signal), classes)
    with stage(0, 0.9):
        grid, *images = terrain_models(signal, pixel=pixel, ground=ground, **options)
    with stage(0.9, 1):
        _write(targets, grid, [lambda *part, image=image: image[part] for image in images])


def _write(targets: list[Path], grid: Grid, bands: Sequence[Callable[..., Array]]) -> None:
    """No file is replaced until all three are complete."""
    targets[0].parent.mkdir(parents=True, exist_ok=True)
    notes, system = [], covered_system(grid) or Provenance()
    with ExitStack() as stack:
        for number, (target, band) in enumerate(zip(targets, bands, strict=True)):
            with step(number, len(targets)):
                partial = stack.enter_context(replacing(target))
                own = without_datum(system) if PRODUCTS[number] == "canopy" else system
                notes.append(write_mosaic(partial, grid, own, band, is_height=True))
    for target, text in zip(targets, notes, strict=True):
        renew_side_cars(target, text)


def _in_tiles(
    files: list[Path],
    targets: list[Path],
    pixel: float | None,
    options: dict[str, Any],
    choices: Choices,
    most: int,
) -> None:
    require_all(inventory := inventory_of(files, choices))
    if not any(entry.size for entry in inventory.entries.values()):
        raise ValueError(f"{files[0].name if len(files) == 1 else 'The survey'} has no points.")
    recipe = terrain_recipe(terrain_models, options, inventory.units.unit)
    # This reports mistakes and guesses before the work starts.
    blank = with_provenance(Signal([], []), inventory.units._replace(value="z", height="z"))
    prepared(blank, *(options[name] for name in _SETTINGS))
    targets[0].parent.mkdir(parents=True, exist_ok=True)
    remove_leftovers(targets[0].parent)
    with scratch_beside(targets[0].with_name("tiles")) as scratch:
        with stage(0, 0.25):
            survey = TiledSurvey(scratch, inventory, recipe, "z", choices, most)
        require_all(inventory)
        box = whole_box(survey)
        side = pixel or default_pixel(options["cell"] or survey.recipe.options["usual_cell"])
        require_sensible(grid := snapped_grid(box, side, inventory.system()))
        with stage(0.25, 0.92):
            mosaic = painted(survey, grid, _painter, np.float32, [box])
        if not mosaic.pieces:
            raise ValueError(NO_GROUND)
        with stage(0.92, 1):
            _write(targets, grid, [mosaic.band(number, grid) for number in range(len(targets))])


def _painter(records: Array, tile: Tile, recipe: Recipe) -> Callable[[Grid], Array] | None:
    options, signal = recipe.options, signal_of(records, tile.units, records["class"].copy())
    classes = options["ground_classes"]
    ground = (
        None
        if classes is None
        else np.isin(signal.attributes["classification"], classes, kind="sort")
    )
    survey = prepared_tile(signal, options_of(tile, recipe))
    scene = scene_of(signal, survey, ground, options["reclassify"])
    return scene.images if len(scene.ground) else None
