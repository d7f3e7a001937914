"""The subcommands. One that fails prints the reason and returns False."""

from __future__ import annotations

import csv
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np

import napari_irregmorph as irm
from napari_irregmorph.cli.batch import for_each_file
from napari_irregmorph.cli.console import complain, progress_bar
from napari_irregmorph.cli.element_options import element_of
from napari_irregmorph.cli.inputs import choices_of, input_files, read_signal
from napari_irregmorph.engine import checks
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.running import stage
from napari_irregmorph.formats.disk.atomic import replacing
from napari_irregmorph.formats.disk.stamps import Stamp
from napari_irregmorph.formats.las.las_file import open_las
from napari_irregmorph.formats.reading import reading
from napari_irregmorph.formats.writing import LAS, save_signal, stamp_text_file
from napari_irregmorph.surveys.jobs.processing import TILE_POINTS, Order, process_survey
from napari_irregmorph.surveys.tiling.inventory import SurveyError
from napari_irregmorph.surveys.tiling.recipes import recipe_for

if TYPE_CHECKING:
    from laspy import LasHeader

MOST_IN_MEMORY = 4_000_000
GROUND_FLAGS = ("max_width", "slope", "tolerance", "cell", "reclassify")


def las_header(path: Path) -> LasHeader:
    with reading(path), open_las(path) as file:
        return file.header


@contextmanager
def cluster(address: str | None) -> Iterator[None]:
    if address is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs: pip install 'napari-irregmorph[cluster]'.") from None
    with Client(address, timeout=15):
        yield


@contextmanager
def reporting_failures() -> Iterator[list[str]]:
    """Print a line for each file of a survey that fails, and list those lines."""
    failures: list[str] = []
    try:
        yield failures
    except SurveyError as error:
        failures += error.failures
    for failure in failures:
        complain(failure)


def given(options: Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(options, name, None)) is not None}


def tile_points(options: Namespace) -> int:
    chosen = options.tile_points
    return TILE_POINTS if chosen is None else checks.whole("--tile-points", chosen)


def is_survey(options: Namespace) -> bool:
    first, *others = map(Path, options.files)
    return not others and first.is_dir() and any(f.suffix.lower() in LAS for f in first.iterdir())


def run_operator(options: Namespace) -> bool:
    operator = options.operator
    argument: Any = None
    extras = given(options, ("first", "iterations", "variant", *GROUND_FLAGS))
    if hasattr(options, "sizes"):
        count = checks.whole("--sizes", options.sizes)
        argument = [element_of(options).scaled(k / count) for k in range(1, count + 1)]
    elif hasattr(options, "radius"):
        argument = element_of(options) if hasattr(options, "element") else options.radius
    arguments = () if argument is None else (argument,)
    must_tile = options.tile_points is not None or options.scheduler is not None

    def in_tiles(source: Path, target: Path, stamp: Stamp | None = None) -> None:
        if options.project:
            raise ValueError(
                "--project cannot be used on a survey that is tiled. Name the files one by one, "
                "or first save each in one system with Python: "
                "irm.write(new, irm.project(irm.read(old), crs))."
            )
        if options.format not in (None, "las", "laz") or (options.format and source.is_dir()):
            raise ValueError("--format cannot be used on a survey that is tiled.")
        # A batch has already checked that its target may be replaced.
        overwrite = options.overwrite or stamp is not None
        order = Order(
            operator,
            argument,
            extras,
            options.value,
            choices_of(options),
            tile_points(options),
            overwrite,
        )
        process_survey(source, target, order, stamp)

    def is_large(source: Path, target: Path) -> bool:
        if options.project or not {source.suffix.lower(), target.suffix.lower()} <= set(LAS):
            return False
        if las_header(source).point_count <= MOST_IN_MEMORY:
            return False
        try:
            recipe_for(operator, argument, extras, None)
        except ValueError as error:
            warn(f"{error} It runs in memory instead.")
            return False
        return True

    def work(source: Path, target: Path, stamp: Stamp | None) -> None:
        if must_tile or is_large(source, target):
            return in_tiles(source, target, stamp)
        signal = read_signal(source, options, wants_heights=operator is irm.classify_ground)
        with stage(0.1, 0.9):
            result = operator(signal, *arguments, **extras)
        save_signal(target, result, stamp)

    first = Path(options.files[0])
    with cluster(options.scheduler):
        if not is_survey(options):
            return for_each_file(options, work)
        with reporting_failures() as failures, progress_bar(first.name, options.quiet):
            in_tiles(first, Path(options.output))
    return not failures


def run_granulometry(options: Namespace) -> bool:
    try:
        base = None if options.base is None else float(options.base)
    except ValueError:
        base = options.base

    def measure(source: Path, stream: TextIO, summary: TextIO) -> None:
        signal = read_signal(source, options)
        extent = np.ptp(signal.coords, axis=0).max() if len(signal) else 0
        largest = max(min(extent / 10, 50 * signal.spacing), 8 * signal.spacing)
        radii = options.radii or np.geomspace(signal.spacing, largest, 24)
        result = irm.granulometry(signal, radii, kind=options.kind, base=base)
        table = csv.writer(stream, lineterminator="\n")
        table.writerow(["radius", "diameter", "volume", "cumulative"])
        table.writerows(
            np.column_stack(
                [result.radii, 2 * result.radii, result.volume, result.cumulative]
            ).tolist()
        )
        sizes = (
            f"D{q} = {result.percentile(q):.4g} {signal.unit or ''}".strip() for q in (16, 50, 84)
        )
        print(f"{source.name}: {', '.join(sizes)}", file=summary)
        print(
            "These are widths of the volume. For grain sizes, run 'irregmorph grains'.",
            file=summary,
        )

    def work(source: Path, target: Path, stamp: Stamp | None) -> None:
        if target.suffix.lower() != ".csv":
            raise ValueError(f"{target} must be a .csv file, or a folder.")
        with replacing(target) as partial, partial.open("w", newline="") as stream:
            measure(source, stream, sys.stdout)
        stamp_text_file(target, stamp)

    if len(options.files) > 1:  # argparse gives IN all the names, as OUT is optional.
        *options.files, options.output = options.files
        return for_each_file(options, work, "csv")
    source, *others = input_files(options.files)
    if others:
        raise ValueError(f"{options.files[0]} is several files; name a folder for their curves.")
    with progress_bar(source.name, options.quiet):
        measure(source, sys.stdout, sys.stderr)
    return True
