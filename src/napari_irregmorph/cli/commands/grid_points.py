"""The command that interpolates points to a GeoTIFF."""

from argparse import Namespace
from pathlib import Path

import numpy as np

import napari_irregmorph as irm
from napari_irregmorph.cli.batch import for_each_file
from napari_irregmorph.cli.console import progress_bar
from napari_irregmorph.cli.flags import Add, add_files
from napari_irregmorph.cli.inputs import choices_of, input_files, read_signal
from napari_irregmorph.cli.tiling_options import (
    add_tiling,
    asks_for_tiles,
    cluster,
    reporting_failures,
    tile_points,
)
from napari_irregmorph.engine import checks
from napari_irregmorph.engine.notices import collected, warn
from napari_irregmorph.engine.signals.grid import snapped_grid
from napari_irregmorph.engine.signals.internals import set_aside, signal_provenance, subset
from napari_irregmorph.engine.units import is_angle
from napari_irregmorph.formats.crs.systems import system_for_values
from napari_irregmorph.formats.disk.stamps import Stamp
from napari_irregmorph.formats.registry import (
    LAS,
    RASTERS,
    writable_suffixes,
)
from napari_irregmorph.formats.writing import raster_for, save
from napari_irregmorph.surveys.jobs.gridding import Gridding, grid_survey, round_pixel
from napari_irregmorph.surveys.jobs.planning import runs_in_tiles
from napari_irregmorph.surveys.jobs.processing import survey_files
from napari_irregmorph.surveys.tiling.inventory import Inventory, OtherSystem, inventory_of


def register(add: Add) -> None:
    command = add(
        "grid",
        "Interpolate points to a GeoTIFF. A folder of LAS or LAZ tiles shares one lattice.",
        "scan.laz surface.tif --pixel 0.5",
        run_grid,
    )
    add_files(command)
    command.add_argument("--pixel", type=float, help="the pixel size (default: the sample spacing)")
    command.add_argument(
        "--method", choices=("linear", "nearest"), default="linear", help="(default: linear)"
    )
    command.add_argument(
        "--max-gap",
        type=float,
        help="leave gaps wider than this empty (default: none, or 150 m in a survey)",
    )
    command.add_argument(
        "--only-class",
        type=int,
        metavar="CLASS",
        help="use only the z of this LAS class; 2 is the ground",
    )
    add_tiling(command)


def run_grid(options: Namespace) -> bool:
    if options.pixel is not None:
        checks.positive("--pixel", options.pixel)
    files, output = input_files(options.files), Path(options.output)
    is_mosaic = output.suffix.lower() in RASTERS and not output.is_dir()
    is_folder = len(options.files) == 1 and Path(options.files[0]).is_dir()
    if is_folder and is_mosaic and any(file.suffix.lower() in LAS for file in files):
        files = survey_files(Path(options.files[0]))
    must_tile = asks_for_tiles(options)
    is_asked = is_folder or (is_mosaic and len(files) > 1) or must_tile
    is_tiled = runs_in_tiles(files, is_asked=is_asked, may_tile=False)
    inventory = _as_one_survey(files, options, is_mosaic or must_tile) if is_tiled else None
    if inventory is None:
        return for_each_file(options, lambda *job: _grid_one(options, *job), "tif")
    if is_mosaic and output.exists() and not options.overwrite:
        raise FileExistsError(f"{output} exists; pass --overwrite to replace it.")
    if is_mosaic and not output.absolute().parent.is_dir():
        raise FileNotFoundError(f"there is no folder {output.parent} to write into.")
    targets = {file: output.absolute() / f"{file.stem}.tif" for file in inventory.entries}
    if (
        not is_mosaic
        and (output.is_file() or output.suffix.lower() in writable_suffixes())
        and not output.is_dir()
    ):
        raise ValueError(f"{output} must be a .tif file or a folder.")
    if not is_mosaic and len(set(targets.values())) < len(targets):
        raise ValueError("several inputs would be written to one file; rename them.")
    job = Gridding(
        *(options.pixel, options.method, options.max_gap, options.only_class, options.value),
        *(choices_of(options), tile_points(options), options.overwrite),
    )
    with (
        cluster(options.scheduler),
        reporting_failures() as failures,
        progress_bar(output.name, options.quiet),
    ):
        grid_survey(inventory, output.absolute() if is_mosaic else targets, job)
    return not failures


def _as_one_survey(files: list[Path], options: Namespace, is_needed: bool) -> Inventory | None:
    """The files' inventory, or None if they can only be gridded one by one."""
    notices: list[str] = []
    if any(file.suffix.lower() not in LAS for file in files):
        reason = "they are not all LAS or LAZ"
    elif options.format not in (None, "tif") or options.max_gap == float("inf"):
        reason = "--format and an unlimited --max-gap do not work on a survey"
    else:
        with collected(notices):
            inventory = inventory_of([file.absolute() for file in files], choices_of(options))
        values = {entry.provenance.value for entry in inventory.entries.values()}
        if any(isinstance(failure, OtherSystem) for failure in inventory.failures.values()):
            reason = "their coordinate systems differ"
        elif is_angle(inventory.units.unit) or options.project:
            reason = "they are in degrees"
        elif not inventory.entries:
            reason = next(iter(inventory.failures.values())).rstrip(".")
        elif len(values) > 1 and options.value is None and options.only_class is None:
            reason = "they hold different results"
        else:
            for notice in notices:
                warn(notice)
            return inventory
    if is_needed:
        raise ValueError(f"The files cannot be gridded as one survey: {reason}.")
    if len(files) > 1:
        warn(f"Each file is gridded by itself, so the rasters may not fit together: {reason}.")
    return None


def _grid_one(options: Namespace, source: Path, target: Path, stamp: Stamp | None) -> None:
    signal = used = read_signal(source, options, wants_heights=options.only_class is not None)
    checks.require_plane("A raster", signal.ndim)
    if options.only_class is not None:
        if "classification" not in signal.attributes:
            raise ValueError(f"{source.name} has no classes; run 'irregmorph ground' first.")
        used = subset(
            signal,
            signal.attributes["classification"] == options.only_class,
        )
        if not len(used):
            raise ValueError(f"{source.name} has no points of class {options.only_class}.")
    withheld = set_aside(signal)
    area = signal if withheld is None else subset(signal, ~withheld)
    if source.suffix.lower() in LAS and len(area) > 1:  # The same lattice as in tiles.
        box = np.array([area.coords.min(axis=0), area.coords.max(axis=0)])
        pixels = snapped_grid(
            box, options.pixel or round_pixel(area.spacing), signal_provenance(area)
        )
    else:
        pixels = irm.Grid.covering(area, options.pixel)
    image = irm.interpolate(used, pixels, method=options.method, max_gap=options.max_gap)
    system = system_for_values(signal_provenance(signal))
    if system.height is not None and system.value != system.height:
        system = system._replace(height_unit=None)
    save(target, raster_for(image, pixels, system), stamp)
