"""A whole survey, from its files to theirs."""

import os
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.operators.ground import cell_for
from napari_irregmorph.engine.running import stage
from napari_irregmorph.engine.signals.signal import Provenance, Signal
from napari_irregmorph.formats.atomic import partial_beside, remove_leftovers
from napari_irregmorph.formats.crs import crs_of, warn_of_degrees
from napari_irregmorph.formats.las import las_provenance, open_las
from napari_irregmorph.formats.reading import reading
from napari_irregmorph.formats.writing import LAS
from napari_irregmorph.surveys import spilling, tiles
from napari_irregmorph.surveys.recipes import Recipe, recipe_for
from napari_irregmorph.surveys.spilling import Stretch
from napari_irregmorph.surveys.tasks import run_all

TILE_POINTS = 2_000_000
_STRETCH = 1_000_000

Name = str | os.PathLike[str]


class SurveyError(ValueError):
    """Some of a survey's files failed. The others were written."""

    @property
    def failures(self) -> list[str]:
        return str(self).splitlines()


def process_tiles(
    source: Name,
    destination: Name,
    operator: Callable[..., Any],
    element: Any = None,
    *,
    value: str | None = None,
    tile_points: int = TILE_POINTS,
    overwrite: bool = False,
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
    value
        As for `read`.
    tile_points
        About how many points to hold in memory for each thread or worker.
    overwrite
        Otherwise an existing file is an error, or in a folder, is taken to be finished.
    """
    most = checks.whole("tile_points", tile_points)
    source, destination = (Path(name).expanduser().absolute() for name in (source, destination))
    targets = _targets(source, destination, overwrite)
    wanted = {file: target for file, target in targets.items() if overwrite or not target.exists()}
    sizes, provenance, failures = _surveyed(list(targets))
    recipe = recipe_for(operator, element, options, provenance.unit)
    label = next(iter(recipe.columns(Signal([], []))))  # This also shows mistakes before any work.
    if wanted.keys() & sizes.keys():
        marker = destination / "tiles" if source.is_dir() else destination
        marker.parent.mkdir(parents=source.is_dir(), exist_ok=True)
        for path in (marker, *wanted.values()):
            remove_leftovers(path)
        scratch = partial_beside(marker)
        scratch.mkdir()
        try:
            with stage(0, 1):
                work = _Work(scratch, recipe, provenance.unit, failures)
                work.run(sizes, wanted, value, most, label)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    if failures:
        raise SurveyError("\n".join(failures.values()))
    return list(wanted.values())


def _targets(source: Path, destination: Path, overwrite: bool) -> dict[Path, Path]:
    if source.is_dir():
        files = [
            file
            for file in sorted(source.iterdir())
            if file.suffix.lower() in LAS and file.name[0] != "."
        ]
        if not files:
            raise ValueError(f"source {source} holds no LAS or LAZ files.")
        if (
            destination.is_file()
            or destination.suffix.lower() in LAS
            or destination.resolve() == source.resolve()
        ):
            raise ValueError("destination must be another folder, since source is a folder.")
        return {file: destination / file.name for file in files}
    if source.suffix.lower() not in LAS or destination.suffix.lower() not in LAS:
        raise ValueError(
            "Only LAS and LAZ files can be tiled; source and destination must be such."
        )
    if destination.exists() and not overwrite:
        raise FileExistsError(f"{destination} exists; pass overwrite=True to replace it.")
    return {source: destination}


def _surveyed(files: list[Path]) -> tuple[dict[Path, int], Provenance, dict[Path, str]]:
    """Each sound file's number of points, their coordinate system, and the others' faults."""
    sizes, shared, failures = {}, Provenance(), {}
    for file in files:
        try:
            with reading(file), open_las(file) as reader:
                own = las_provenance(reader.header, file.name)
                if own.crs and shared.crs and crs_of(own.crs) != crs_of(shared.crs):
                    raise ValueError("its coordinate system differs from that of the other files.")
                sizes[file], shared = reader.header.point_count, shared if shared.crs else own
        except (ValueError, OSError) as error:
            failures[file] = str(error)
    warn_of_degrees(shared, files[0].name)
    return sizes, shared, failures


class _Work:
    """The three stages: spill the points, compute the tiles, and assemble the files."""

    def __init__(
        self, scratch: Path, recipe: Recipe, unit: str | None, failures: dict[Path, str]
    ) -> None:
        self._scratch, self._recipe, self._unit, self._failures = scratch, recipe, unit, failures

    def run(
        self,
        sizes: dict[Path, int],
        wanted: dict[Path, Path],
        value: str | None,
        most: int,
        label: str,
    ) -> None:
        stretches, number = [], 0
        for file, size in sizes.items():
            for start in range(0, size, min(_STRETCH, most)):
                count = min(_STRETCH, most, size - start)
                stretches.append(
                    Stretch(file, start, count, number, self._scratch / f"spill-{number}")
                )
                number += count
        with stage(0, 0.03):
            sample = run_all(spilling.sampled, [(probe,) for probe in spilling.probes(stretches)])
        cells = spilling.cells_for(np.concatenate([np.empty((0, 2)), *sample]))
        with stage(0.03, 0.3):
            spilt = dict(
                zip(
                    stretches,
                    run_all(spilling.spill, [(s, cells, value) for s in stretches]),
                    strict=True,
                )
            )
        self._failures |= {s.path: found for s, found in spilt.items() if isinstance(found, str)}
        spilt = {s: found for s, found in spilt.items() if s.path not in self._failures}
        with stage(0.3, 0.7):
            sources = self._compute(cells, spilt, most, wanted)
        files = [file for file in wanted if file not in self._failures]
        jobs = [
            (
                file,
                wanted[file],
                label,
                self._recipe.is_ground,
                [part for part in sources.items() if part[0].path == file],
            )
            for file in files
        ]
        with stage(0.7, 1):  # One file is written here, where its progress can be seen.
            faults = [tiles.assemble(*jobs[0])] if len(jobs) == 1 else run_all(tiles.assemble, jobs)
        self._failures |= {file: fault for file, fault in zip(files, faults, strict=True) if fault}

    def _compute(
        self, cells: spilling.Cells, spilt: dict[Stretch, Any], most: int, wanted: dict[Path, Path]
    ) -> dict[Stretch, tiles.Sources]:
        counts, recipe = np.zeros(cells.shape, np.int64), self._recipe
        for filled, found in spilt.values():
            counts.reshape(-1)[filled] += found

        def touching(window: spilling.Window) -> list[Stretch]:
            inside = np.zeros(cells.shape, bool)
            inside[window.top : window.bottom, window.left : window.right] = True
            return [
                stretch for stretch, (filled, _) in spilt.items() if inside.ravel()[filled].any()
            ]

        everything, jobs = [], []
        numbers = np.array([[s.number, s.number + s.size] for s in spilt]).reshape(-1, 2)
        for index, window in enumerate(spilling.windows_for(counts, cells, recipe.reach, most)):
            wide = window.widened(cells, recipe.reach)
            tile = tiles.Tile(
                cells,
                window,
                [s.spill for s in touching(wide)],
                self._unit,
                self._scratch / f"tile-{index}",
            )
            everything.append((tile,))
            if any(stretch.path in wanted for stretch in touching(window)):
                jobs.append(
                    (tile, int(counts[wide.top : wide.bottom, wide.left : wide.right].sum()))
                )
        if recipe.is_ground and recipe.options.get("cell") is None and jobs:
            with stage(0, 0.05):  # All tiles must use the cell that the whole survey would.
                positions, plots = zip(*run_all(tiles.tile_coverage, everything), strict=True)
            cell = cell_for(sum(positions), len(np.unique(np.concatenate(plots))), self._unit)
            recipe = recipe._replace(options=recipe.options | {"cell": cell})
        with stage(0.05, 1):
            places = run_all(tiles.compute, [(tile, recipe, size, numbers) for tile, size in jobs])
        return {
            stretch: [
                (tile.results, int(at[i, 0]), int(at[i, 1]))
                for (tile, _), at in zip(jobs, places, strict=True)
                if at[i, 0] < at[i, 1]
            ]
            for i, stretch in enumerate(spilt)
        }
