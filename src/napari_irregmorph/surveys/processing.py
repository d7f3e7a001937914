"""A whole survey, from its files to theirs."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.running import silently, stage
from napari_irregmorph.engine.signals.internals import with_provenance
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.formats.atomic import partial_beside, remove_leftovers
from napari_irregmorph.formats.choices import Choices, checked_choices
from napari_irregmorph.formats.cloud import listed
from napari_irregmorph.formats.reading import reader_for
from napari_irregmorph.formats.stamps import Stamp
from napari_irregmorph.formats.writing import LAS
from napari_irregmorph.surveys.inventory import inventory_of
from napari_irregmorph.surveys.ledger import Ledger
from napari_irregmorph.surveys.recipes import recipe_for
from napari_irregmorph.surveys.stages import SpiltSurvey

TILE_POINTS = 2_000_000

Name = str | os.PathLike[str]


class SurveyError(ValueError):
    """Some of a survey's files failed. The others were written."""

    @property
    def failures(self) -> list[str]:
        return str(self).splitlines()


class Order(NamedTuple):
    """The checked arguments of `process_tiles`, apart from the files."""

    operator: Callable[..., Any]
    element: Any
    options: dict[str, Any]
    value: str | None
    choices: Choices
    tile_points: int
    overwrite: bool


def process_tiles(
    source: Name,
    destination: Name,
    operator: Callable[..., Any],
    element: Any = None,
    *,
    value: str | None = None,
    tile_points: int = TILE_POINTS,
    overwrite: bool = False,
    crs: object = None,
    unit: str | None = None,
    height_unit: str | None = None,
    nodata: float | None = None,
    withheld: bool = False,
    **options: Any,
) -> list[Path]:
    """Run an operator on a LAS or LAZ survey of any size, tile by tile. Returns the files written.

    The result is an extra dimension, as from `write`, and points keep their order. It runs on the
    active dask.distributed client, whose workers must see the same files, or else on threads. It
    needs about 50 bytes a point of scratch space beside the destination.

    Parameters
    ----------
    source, destination
        Two files, or two folders. The files in a folder are one survey: operators reach across
        their borders. One that fails does not stop the others, and is reported at the end.
    operator, element, options
        As in ``operator(signal, element, **options)``. The element must be fixed and bounded.
        `ground_filter` takes none, and gives what `classify_ground` does.
    value, crs, unit, height_unit, nodata, withheld
        As for `read`. By default the ground filter works on the heights, even in a saved result.
    tile_points
        About how many points to hold in memory for each thread or worker.
    overwrite
        Otherwise an existing file is an error, unless it is in a folder and this same job made
        it. Then it is skipped or, if its input or a neighbouring file has changed, made again.
    """
    choices = checked_choices(crs, unit, height_unit, nodata, withheld)
    most = checks.whole("tile_points", tile_points)
    order = Order(operator, element, options, value, choices, most, overwrite)
    return process_survey(Path(source), Path(destination), order)


def process_survey(
    source: Path, destination: Path, order: Order, stamp: Stamp | None = None
) -> list[Path]:
    """`process_tiles`. A ``stamp`` is for a single file that is part of the caller's own batch."""
    source, destination = (path.expanduser().absolute() for path in (source, destination))
    targets = _targets(source, destination, order.overwrite)
    inventory = inventory_of(list(targets), order.choices)
    recipe = recipe_for(order.operator, order.element, order.options, inventory.units.unit)
    value = order.value or ("z" if recipe.is_ground else inventory.default_value())
    blank = Signal([], [])
    if inventory.entries:
        blank = with_provenance(blank, inventory.units._replace(value=value, height="z"))
    marker = destination / "tiles" if source.is_dir() else destination
    remove_leftovers(marker.parent, None if source.is_dir() else marker.name)
    wanted = {file: targets[file] for file in inventory.entries}
    with stage(0, 1):
        with silently():  # This also shows mistakes, and gives warnings, before any work.
            label = next(iter(recipe.columns(blank)))
        with stage(0, 0.03):
            ledger = Ledger(wanted, {} if stamp is None else {source: stamp})
            if source.is_dir():
                ledger.look_back(recipe, (value, order.choices), order.overwrite)
        if ledger.to_do:
            marker.parent.mkdir(parents=source.is_dir(), exist_ok=True)
            with partial_beside(marker) as scratch:
                scratch.mkdir()
                with stage(0.03, 0.32):
                    settings = recipe, value, order.choices, order.tile_points
                    survey = SpiltSurvey(scratch, inventory, *settings)
                if source.is_dir():
                    ledger.look_around(survey)
                with stage(0.32, 1):
                    survey.write(ledger.to_do, ledger.stamps, label)
    written = {f: target for f, target in ledger.to_do.items() if f not in inventory.failures}
    ledger.report(written)
    if written and (unread := [file.name for file in targets if file not in survey.files]):
        warn(
            f"The points of {listed(unread)} were not used, so results near them may be wrong. "
            "Once they can be used, the same command mends those results."
        )
    if failures := inventory.failures | ledger.refusals:
        raise SurveyError("\n".join(failures.values()))
    return list(written.values())


def _targets(source: Path, destination: Path, overwrite: bool) -> dict[Path, Path]:
    if source.is_dir():
        found = [file for file in sorted(source.iterdir()) if file.name[0] != "."]
        files = [file for file in found if file.suffix.lower() in LAS]
        if not files:
            raise ValueError(f"source {source} holds no LAS or LAZ files.")
        if (
            destination.is_file()
            or destination.suffix.lower() in LAS
            or destination.resolve() == source.resolve()
        ):
            raise ValueError("destination must be another folder, since source is a folder.")
        if others := [file.name for file in found if file not in files and reader_for(file)]:
            warn(f"Only LAS and LAZ files form a survey, so these were left out: {listed(others)}.")
        return {file: destination / file.name for file in files}
    if source.suffix.lower() not in LAS or destination.suffix.lower() not in LAS:
        raise ValueError(
            "Only LAS and LAZ files can be tiled; source and destination must be such."
        )
    if destination.exists() and not overwrite:
        raise FileExistsError(f"{destination} exists; pass overwrite=True to replace it.")
    return {source: destination}
