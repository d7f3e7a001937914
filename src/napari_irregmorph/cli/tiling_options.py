"""The flags of jobs that can run in tiles, and what they set up."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager

from napari_irregmorph.cli.console import complain
from napari_irregmorph.engine import checks
from napari_irregmorph.surveys.jobs.processing import TILE_POINTS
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
