"""The commands that find and measure objects: one for each finder."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import napari_irregmorph as irm
from napari_irregmorph.analysis.finders import FINDERS
from napari_irregmorph.analysis.objects.measuring import PROPERTIES, Objects
from napari_irregmorph.analysis.objects.summaries import summary_of
from napari_irregmorph.analysis.trees.finding import MIN_HEIGHT
from napari_irregmorph.cli.batch import for_each_file
from napari_irregmorph.cli.console import progress_bar
from napari_irregmorph.cli.flags import Add, add_files, given
from napari_irregmorph.cli.inputs import choices_of, read_signal
from napari_irregmorph.cli.tiling_options import (
    add_tiling,
    asks_for_tiles,
    cluster,
    reporting_failures,
    tile_points,
)
from napari_irregmorph.engine.operators.reach import has_reach
from napari_irregmorph.engine.running import stage
from napari_irregmorph.formats.disk.atomic import is_same_file
from napari_irregmorph.formats.disk.stamps import Stamp
from napari_irregmorph.formats.object_files import INVENTORIES, require_writer
from napari_irregmorph.formats.registry import (
    LAS,
)
from napari_irregmorph.formats.writing import save_objects, suffix_of
from napari_irregmorph.surveys.jobs.planning import runs_in_tiles
from napari_irregmorph.surveys.jobs.processing import Order, process_objects

# The flags of the finders' parameters. Any other parameter keeps its default.
# Each has its type, its meaning, and its default if the function chooses that itself.
_SETTINGS = {
    "min_points": (int, "leave out objects with fewer points", "from the data"),
    "voxel": (
        float,
        "the finest detail that is used; raise it if rough rocks fall into pieces",
        "from the spacing and the noise",
    ),
    "min_height": (float, "the lowest height that counts, in the unit of z", f"{MIN_HEIGHT:g} m"),
    "sigma": (float, "about the standard deviation of a cluster", "from the points"),
    "min_distance": (float, "the least distance between two tops", "from the canopy"),
    "terrain": (
        str,
        "a file of ground heights, or 0 if the heights are above the ground already",
        "class 2, or else found",
    ),
}


def register(add: Add) -> None:
    for finder in FINDERS:
        can_tile = has_reach(finder.function)
        example = f"{'tiles/' if can_tile else 'scan.ply'} {finder.name}.csv --also geojson"
        command = add(finder.name, finder.summary, example, run_finder, finder=finder)
        _add_objects(command)
        for name in filter(finder.takes, _SETTINGS):
            (kind, meaning, usual), own = _SETTINGS[name], finder.default(name)
            text = f"{meaning} (default: {usual if own is None else own})"
            command.add_argument(f"--{name.replace('_', '-')}", type=kind, help=text)
        if can_tile:
            add_tiling(command)


def _add_objects(command: ArgumentParser) -> None:
    add_files(
        command,
        "a table (.csv), outlines (.geojson, .gpkg) or labelled points (.laz, .las, .ply); "
        "for many inputs, a folder",
    )
    command.add_argument(
        "--also",
        action="append",
        metavar="SUFFIX",
        help="write this format too, under the same name; it may be given several times",
    )
    add_properties(command)


def add_properties(command: ArgumentParser) -> None:
    command.add_argument(
        "--measure",
        action="append",
        choices=("all", *PROPERTIES),
        metavar="PROPERTY",
        help=f"also measure one of all, {', '.join(PROPERTIES)}; it may be given several times",
    )


def with_properties(objects: Objects, options: Namespace, **more: Any) -> Objects:
    names = options.measure or []
    if not (names or more):
        return objects
    return objects.measure_more("all" if "all" in names else names, **more)


def _also(options: Namespace) -> list[str]:
    suffixes = [f".{suffix.lstrip('.').lower()}" for suffix in options.also or ()]
    for suffix in suffixes:
        suffix_of(Path(f"--also {suffix}"), INVENTORIES)
    for suffix in (*suffixes, Path(options.output).suffix, f".{options.format}"):
        require_writer(suffix)
    return suffixes


def _in_memory(options: Namespace, segment: Callable[[irm.Signal], Objects]) -> bool:
    suffixes = _also(options)

    def work(source: Path, target: Path, stamp: Stamp | None) -> None:
        others = [path for path in map(target.with_suffix, suffixes) if path != target]
        is_renewed = options.overwrite or target.exists()  # A batch has checked that it may be.
        for path in others:
            if is_same_file(path, source):
                raise ValueError(f"--also would replace the input {path}; choose another output.")
            if path.exists() and not is_renewed:
                raise FileExistsError(f"{path} exists; pass --overwrite to replace it.")
        signal = read_signal(source, options, wants_heights=options.finder.takes_heights)
        with stage(0.1, 0.8):
            objects = with_properties(segment(signal), options)
        for path in (*others, target):  # The stamped file comes last, as it marks the job as done.
            save_objects(path, objects, objects.signal, stamp if path == target else None)
        print(f"{source.name}: {summary_of(objects, signal.unit)}")

    return for_each_file(options, work, "csv", INVENTORIES)


def _terrain(text: str) -> irm.Signal | float:
    try:
        return float(text)
    except ValueError:
        return irm.read(text)


def run_finder(options: Namespace) -> bool:
    finder, settings = options.finder, given(options, tuple(_SETTINGS))
    if "terrain" in settings:
        settings["terrain"] = _terrain(settings["terrain"])
    source, *others = sources = [Path(name) for name in options.files]
    output = Path(options.output)
    may_tile = output.suffix.lower() in (*LAS, *INVENTORIES) and not (
        options.project or options.value or options.measure
    )
    if not has_reach(finder.function) or not runs_in_tiles(
        sources, is_asked=asks_for_tiles(options), may_tile=may_tile
    ):
        return _in_memory(options, lambda scan: finder.function(scan, **settings))
    if others or options.project or options.value or options.format or options.measure:
        raise ValueError(
            "A tiled survey is one LAS or LAZ file or one folder, and takes no --value, "
            "--format or --measure."
        )
    most = tile_points(options)
    order = Order(
        finder.function, None, settings, None, choices_of(options), most, options.overwrite
    )
    with cluster(options.scheduler), reporting_failures() as failures:
        with progress_bar(source.name, options.quiet):
            written, count = process_objects(finder, source, output, order, _also(options))
        if count is not None:
            print(f"{source.name}: {count:,} {finder.label.lower()}; see {written[0]}")
    return not failures
