"""Processing a whole survey, from the input files to the output files."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from napari_irregmorph.analysis.finders import Finder, finder_of
from napari_irregmorph.engine import checks
from napari_irregmorph.engine.elements.base import Element
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.running import silently, stage
from napari_irregmorph.engine.signals.internals import with_provenance
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.formats.contents.cloud import listed
from napari_irregmorph.formats.crs.choices import Choices, checked_choices
from napari_irregmorph.formats.disk.atomic import is_same_file, remove_leftovers, scratch_beside
from napari_irregmorph.formats.disk.stamps import Stamp, digest_of
from napari_irregmorph.formats.object_files import INVENTORIES
from napari_irregmorph.formats.registry import (
    LAS,
    reader_for,
)
from napari_irregmorph.surveys.resuming.ledger import Ledger, stamp_of_survey, unfinished
from napari_irregmorph.surveys.tiling.inventory import Inventory, SurveyError, inventory_of
from napari_irregmorph.surveys.tiling.recipes import recipe_for
from napari_irregmorph.surveys.tiling.stages import TiledSurvey

if TYPE_CHECKING:
    from pyproj import CRS

TILE_POINTS = 2_000_000


class Order(NamedTuple):
    """The checked arguments of `process_tiles`, apart from the files."""

    operator: Callable[..., object]
    element: Element | Iterable[Element] | None
    options: dict[str, Any]
    value: str | None
    choices: Choices
    tile_points: int
    overwrite: bool


def process_tiles(
    source: str | os.PathLike[str],
    destination: str | os.PathLike[str],
    operator: Callable[..., object],
    element: Element | Iterable[Element] | None = None,
    *,
    value: str | None = None,
    tile_points: int = TILE_POINTS,
    overwrite: bool = False,
    crs: str | int | CRS | None = None,
    unit: str | None = None,
    height_unit: str | None = None,
    nodata: float | None = None,
    withheld: bool = False,
    **options: object,
) -> list[Path]:
    """Run an operator on a LAS or LAZ survey of any size, one tile at a time.

    Parameters
    ----------
    source : str or path-like
        A LAS or LAZ file, or a folder of them. The files in a folder are treated as one survey,
        so the result near the border of a file also uses the points of its neighbours.
    destination : str or path-like
        The LAS or LAZ file to write or, if ``source`` is a folder, another folder.
    operator : callable
        The function to run, such as `opening`, `sharpen` or `ground_filter`. It is called as
        ``operator(signal, element, **options)``. `ground_filter` gives the result of
        `classify_ground`: the classes and the height above the ground. With `segment_trees`, the
        points get the label ``object_id``, and a folder also gets ``trees.csv``. Or
        ``destination`` may be one ``.csv``, ``.geojson`` or ``.gpkg`` file for all the trees.
    element : Element or iterable of Element, optional
        The structuring element, with sizes in the unit of x and y. It must be bounded, and the
        same everywhere. `alternating_sequential` takes several, and the ground filter takes none.
    value : str, optional
        The column to use as the values. The default is the result saved in the files, or else the
        height. For the ground filter the default is always the height.
    tile_points : int, default 2_000_000
        About how many points each thread or worker holds in memory.
    overwrite : bool, default False
        Whether to replace existing files. If False, an existing file is an error, unless
        ``source`` is a folder and the same job made that file earlier. Such a file is skipped, or
        is made again if its input or a neighbouring file has changed.
    crs : str, int or pyproj.CRS, optional
        The coordinate system, if the file has none or a wrong one. Anything that pyproj accepts
        will do, such as ``"EPSG:32632"``. No coordinate is changed; use `project` for that.
    unit : str, optional
        The unit of x and y, if the file has none or a wrong one, such as ``"m"``, ``"mm"``,
        ``"ft"`` or ``"US ft"``. No coordinate is changed.
    height_unit : str, optional
        The unit of the heights. By default it is the one that the file states, or else the unit
        of x and y.
    nodata : float, optional
        A number, such as -9999, that means a missing value although the file does not say so.
        Values equal to it become NaN.
    withheld : bool, default False
        Whether to use the points that a LAS file marks as withheld. If False, their values are
        NaN, so operators ignore them, and they are saved unchanged.
    **options
        Further arguments for ``operator``, such as ``max_width`` for the ground filter.

    Returns
    -------
    list of pathlib.Path
        The files that were written. In each, the points keep their order and the result is an
        extra dimension. Files that were skipped are not listed.

    Raises
    ------
    ValueError
        If the operator or the element cannot be used in tiles, or if some files failed. A file
        that fails does not stop the others, and is reported at the end.
    FileExistsError
        If ``destination`` is an existing file and ``overwrite`` is False.

    Notes
    -----
    The job runs on the active dask.distributed client, whose workers must see the same files. If
    there is no client, it runs on threads. It needs about 50 bytes per point of temporary disk
    space next to the destination.

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> import tempfile
    >>> scan = irm.Signal.from_xyz(range(5), [0] * 5, [1, 1, 9, 1, 1])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     source, destination = f"{folder}/scan.las", f"{folder}/opened.las"
    ...     irm.write(source, scan)
    ...     written = irm.process_tiles(source, destination, irm.opening, irm.Disk(1))
    ...     irm.read(written[0]).values
    array([1., 1., 1., 1., 1.])
    """
    choices = checked_choices(crs, unit, height_unit, nodata, withheld)
    most = checks.whole("tile_points", tile_points)
    order = Order(operator, element, options, value, choices, most, overwrite)
    if finder := finder_of(operator):
        return process_objects(finder, Path(source), Path(destination), order)[0]
    return process_survey(Path(source), Path(destination), order)


def process_objects(
    finder: Finder, source: Path, destination: Path, order: Order, also: Iterable[str] = ()
) -> tuple[list[Path], int | None]:
    """The files that were written, and the number of objects unless all was finished already.

    ``also`` are the suffixes of more tables.
    """
    # It imports pandas, which other jobs do not need.
    from napari_irregmorph.surveys.jobs.tiled_objects import Outputs, find_objects

    if order.element is not None or order.value is not None:
        raise ValueError(
            f"element and value must be None for {finder.name}, which are found in the heights."
        )
    source, destination = (path.expanduser().absolute() for path in (source, destination))
    if destination.suffix.lower() in INVENTORIES:
        files = survey_files(source) if source.is_dir() else [source]
        if files[0].suffix.lower() not in LAS:
            raise ValueError("Only LAS and LAZ files can be tiled.")
        copies, tables = {}, [destination]
    else:
        copies = _targets(source, destination, order.overwrite)
        files, tables = list(copies), [destination / f"{finder.name}.csv"] * source.is_dir()
    tables = list(dict.fromkeys([*tables, *map([*tables, destination][0].with_suffix, also)]))
    if any(table.suffix.lower() not in INVENTORIES for table in tables):
        raise ValueError("For the labelled points of a tiled survey, make them the main output.")
    targets = [*tables, *copies.values()]
    wanted = stamp_of_survey(files, finder.function.__name__, order.options, order.choices)
    is_batch = source.is_dir() and bool(copies)
    if not order.overwrite and is_batch:
        targets = unfinished(targets, wanted)
    elif not order.overwrite and (found := next(filter(Path.exists, targets), None)):
        raise FileExistsError(f"{found} exists; pass overwrite=True to replace it.")
    if not targets:
        return [], None
    outputs = Outputs(
        [table for table in tables if table in targets],
        {file: copy for file, copy in copies.items() if copy in targets},
        dict.fromkeys(targets, wanted) if is_batch else {},
        digest_of(wanted),
    )
    return targets, find_objects(
        finder, files, outputs, order.choices, order.tile_points, order.options
    )


def process_survey(
    source: Path, destination: Path, order: Order, stamp: Stamp | None = None
) -> list[Path]:
    """The work of `process_tiles`. Give ``stamp`` for one file in the caller's own batch."""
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
        with silently():  # A trial run also reports errors and warnings before the work starts.
            label = next(iter(recipe.columns(blank)))
        with stage(0, 0.03):
            ledger = Ledger(wanted, {} if stamp is None else {source: stamp})
            if source.is_dir():
                ledger.find_earlier_outputs(recipe, (value, order.choices), order.overwrite)
        if ledger.to_do:
            marker.parent.mkdir(parents=source.is_dir(), exist_ok=True)
            with scratch_beside(marker) as scratch:
                with stage(0.03, 0.32):
                    settings = recipe, value, order.choices, order.tile_points
                    survey = TiledSurvey(scratch, inventory, *settings)
                if source.is_dir():
                    ledger.check_neighbours(survey)
                with stage(0.32, 1):
                    survey.write(ledger.to_do, ledger.stamps, label)
    return conclude(ledger, inventory)


def conclude(ledger: Ledger, inventory: Inventory) -> list[Path]:
    """Report what was skipped and what failed, and return the files that were written."""
    written = {f: target for f, target in ledger.to_do.items() if f not in inventory.failures}
    ledger.report(written)
    if written and inventory.unread:
        names = listed(sorted(file.name for file in inventory.unread))
        warn(
            f"The points of {names} were not used, so results near them may be wrong. "
            "Once they can be used, the same command corrects those results."
        )
    if failures := inventory.failures | ledger.refusals:
        raise SurveyError("\n".join(failures.values()))
    return list(written.values())


def survey_files(folder: Path) -> list[Path]:
    found = [file for file in sorted(folder.iterdir()) if file.name[0] != "."]
    files = [file for file in found if file.suffix.lower() in LAS]
    if not files:
        raise ValueError(f"source {folder} holds no LAS or LAZ files.")
    if others := [file.name for file in found if file not in files and reader_for(file)]:
        warn(f"Only LAS and LAZ files form a survey, so these were left out: {listed(others)}.")
    return files


def _targets(source: Path, destination: Path, overwrite: bool) -> dict[Path, Path]:
    if source.is_dir():
        files = survey_files(source)
        if (
            destination.is_file()
            or destination.suffix.lower() in LAS
            or is_same_file(destination, source)
        ):
            raise ValueError("destination must be another folder, since source is a folder.")
        return {file: destination / file.name for file in files}
    if source.suffix.lower() not in LAS or destination.suffix.lower() not in LAS:
        raise ValueError(
            "Only LAS and LAZ files can be tiled; source and destination must both be LAS or LAZ."
        )
    if destination.exists() and not overwrite:
        raise FileExistsError(f"{destination} exists; pass overwrite=True to replace it.")
    return {source: destination}
