"""The command that makes terrain, surface and canopy rasters."""

from argparse import Namespace
from pathlib import Path

import napari_irregmorph as irm
from napari_irregmorph.cli.console import progress_bar, say
from napari_irregmorph.cli.flags import GROUND_FLAGS, Add, add_files, add_ground, given
from napari_irregmorph.cli.inputs import choices_of, input_files, read_signal
from napari_irregmorph.cli.tiling_options import (
    add_tiling,
    cluster,
    reporting_failures,
    tile_points,
)
from napari_irregmorph.surveys.jobs.planning import runs_in_tiles
from napari_irregmorph.surveys.jobs.products import product_paths, save_models


def register(add: Add) -> None:
    command = add(
        "terrain",
        "Make terrain, surface and canopy height GeoTIFFs of a file or a folder of tiles.",
        "tiles/ products/ --pixel 1",
        run_terrain,
    )
    add_files(command, "the folder for terrain.tif, surface.tif and canopy.tif")
    command.add_argument(
        "--pixel", type=float, help="the pixel size (default: a round number near the spacing)"
    )
    command.add_argument(
        "--ground-class",
        type=int,
        action="append",
        metavar="CLASS",
        help="take this LAS class as the ground, and do not filter; it may be given several times",
    )
    add_ground(command)
    add_tiling(command)


def run_terrain(options: Namespace) -> bool:
    paths = [Path(name) for name in options.files]
    sources = paths if all(path.exists() for path in paths) else input_files(options.files)
    settings, first = given(options, GROUND_FLAGS), sources[0]
    is_many, is_plain = len(sources) > 1 or first.is_dir(), not (options.project or options.value)
    if options.format:
        raise ValueError("--format cannot be used here; the products are always GeoTIFFs.")
    if is_many and not is_plain:
        raise ValueError("Several files must all be LAS or LAZ, and cannot be used with --value.")
    with (
        cluster(options.scheduler),
        reporting_failures() as failures,
        progress_bar(first.name, options.quiet),
    ):
        if runs_in_tiles(sources, is_asked=is_many, may_tile=is_plain, most=0):
            targets = irm.terrain_products(
                sources,
                options.output,
                pixel=options.pixel,
                ground_classes=options.ground_class,
                tile_points=tile_points(options),
                overwrite=options.overwrite,
                **settings,
                **choices_of(options)._asdict(),
            )
        else:
            targets = product_paths(Path(options.output), options.overwrite)
            signal = read_signal(first, options, wants_heights=True)
            save_models(signal, targets, options.pixel, options.ground_class, settings)
    if not (failures or options.quiet):
        say(f"Wrote {', '.join(path.name for path in targets)} into {options.output}.")
    return not failures
