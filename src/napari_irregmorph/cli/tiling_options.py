"""The flags of jobs that can run in tiles, and what they set up."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from napari_irregmorph.cli.console import complain, progress_bar
from napari_irregmorph.cli.inputs import choices_of, input_files
from napari_irregmorph.engine import checks
from napari_irregmorph.formats.disk.atomic import is_same_file, scratch_beside
from napari_irregmorph.formats.registry import LAS, RASTERS
from napari_irregmorph.surveys.jobs.planning import is_survey, runs_in_tiles
from napari_irregmorph.surveys.jobs.processing import TILE_POINTS, survey_files
from napari_irregmorph.surveys.jobs.projecting import project_files
from napari_irregmorph.surveys.tiling.inventory import SurveyError


def add_tiling(command: ArgumentParser) -> None:
    note = "A large LAS or LAZ file is processed in tiles. So is a folder of them, as one survey."
    flag = command.add_argument_group("surveys", note).add_argument
    flag(
        "--tile-points",
        type=int,
        metavar="N",
        help="always use tiles, with about this many points in each",
    )
    flag("--scheduler", metavar="ADDRESS", help="run the tiles on this dask.distributed cluster")


def asks_for_tiles(options: Namespace) -> bool:
    return options.tile_points is not None or options.scheduler is not None


def tile_points(options: Namespace) -> int:
    checks.require_plane("A job on a survey or in tiles", options.ndim or 2)
    chosen = options.tile_points
    return TILE_POINTS if chosen is None else checks.whole("--tile-points", chosen)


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


@contextmanager
def projected_first(options: Namespace) -> Iterator[None]:
    """For --project on a survey, let the command read projected copies of its files."""
    if not (getattr(options, "project", False) and hasattr(options, "tile_points")):
        yield
        return
    named, output = [Path(name) for name in options.files], Path(options.output).absolute()
    files = survey_files(named[0]) if is_survey(named) else input_files(options.files)
    is_mosaic = options.command == "terrain" or output.suffix.lower() in RASTERS
    is_asked = is_survey(named) or asks_for_tiles(options) or (is_mosaic and len(files) > 1)
    if any(f.suffix.lower() not in LAS for f in files) or not runs_in_tiles(
        files, is_asked=is_asked
    ):
        yield
        return
    if any(is_same_file(output, path) for path in named if path.is_dir()):
        raise ValueError("With --project, the output must be another folder than the input.")
    if len({file.name for file in files}) < len(files):
        raise ValueError("With --project, the files of a survey must have different names.")
    beside = next(path for path in (output, *output.parents) if path.parent.is_dir())
    with scratch_beside(beside) as scratch:
        (folder := scratch / named[0].absolute().name).mkdir()
        with progress_bar("Projecting", options.quiet):
            project_files(files, folder, choices_of(options))
        copies = [folder] if is_survey(named) else [folder / file.name for file in files]
        options.files, options.project = list(map(str, copies)), False
        options.crs = options.unit = None
        yield
