"""The subcommands that find and measure objects."""

from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

import napari_irregmorph as irm
from napari_irregmorph.analysis.objects.measuring import Objects
from napari_irregmorph.analysis.objects.summaries import summary_of
from napari_irregmorph.cli import commands
from napari_irregmorph.cli.batch import for_each_file
from napari_irregmorph.cli.console import progress_bar
from napari_irregmorph.cli.inputs import choices_of, read_signal
from napari_irregmorph.engine.running import stage
from napari_irregmorph.formats.disk.stamps import Stamp
from napari_irregmorph.formats.object_files import INVENTORIES, require_writer
from napari_irregmorph.formats.writing import LAS, save_objects, suffix_of
from napari_irregmorph.surveys.jobs.processing import Order, process_trees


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
            if path.resolve() == source.resolve():
                raise ValueError(f"--also would replace the input {path}; choose another output.")
            if path.exists() and not is_renewed:
                raise FileExistsError(f"{path} exists; pass --overwrite to replace it.")
        signal = read_signal(source, options, wants_heights=True)
        with stage(0.1, 0.8):
            objects = segment(signal)
        for path in (*others, target):  # The stamped file comes last, as it marks the job as done.
            save_objects(path, objects, objects.signal, stamp if path == target else None)
        print(f"{source.name}: {summary_of(objects)}")

    return for_each_file(options, work, "csv", INVENTORIES)


def run_grains(options: Namespace) -> bool:
    settings = commands.given(options, ("min_points", "voxel"))
    return _in_memory(options, lambda scan: irm.segment_grains(scan, **settings))


def run_trees(options: Namespace) -> bool:
    settings, (source, *others) = commands.given(options, ("min_height",)), map(Path, options.files)
    output = Path(options.output)
    is_las = not others and source.suffix.lower() in LAS and source.is_file()
    is_large = (
        is_las
        and output.suffix.lower() in (*LAS, *INVENTORIES)
        and not (options.project or options.value)
        and commands.las_header(source).point_count > commands.MOST_IN_MEMORY
    )
    must_tile = options.tile_points is not None or options.scheduler is not None
    if not (is_large or must_tile or commands.is_survey(options)):
        return _in_memory(options, lambda survey: irm.segment_trees(survey, **settings))
    if others or options.project or options.value or options.format:
        raise ValueError(
            "A tiled survey is one file or one folder, and takes no --project, --value or --format."
        )
    most = commands.tile_points(options)
    order = Order(
        irm.segment_trees, None, settings, None, choices_of(options), most, options.overwrite
    )
    with commands.cluster(options.scheduler), commands.reporting_failures() as failures:
        with progress_bar(source.name, options.quiet):
            written, count = process_trees(source, output, order, _also(options))
        print(f"{source.name}: {count:,} trees; see {written[0]}")
    return not failures
