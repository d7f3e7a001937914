"""The stages of a tiled job: spill the points, compute the tiles, and assemble the files."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_irregmorph.analysis.ground.classification import (
    PLOT,
    cell_for,
    coarse_cell,
    is_dense,
    metre_in,
)
from napari_irregmorph.analysis.ground.las_classes import warn_of_kept
from napari_irregmorph.analysis.ground.neighbourhoods import lowest_of_any_order
from napari_irregmorph.engine.arrays import Array, Floats, Ints
from napari_irregmorph.engine.notices import warn, warn_of_each_kind
from napari_irregmorph.engine.running import stage
from napari_irregmorph.engine.signals.internals import with_provenance
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.formats.contents.missing import warn_of_withheld
from napari_irregmorph.formats.crs.choices import Choices
from napari_irregmorph.formats.disk.stamps import Stamp
from napari_irregmorph.surveys.tiling import spilling, tiles
from napari_irregmorph.surveys.tiling.assembling import Assembly, StretchResults, assemble
from napari_irregmorph.surveys.tiling.inventory import Inventory
from napari_irregmorph.surveys.tiling.recipes import Recipe
from napari_irregmorph.surveys.tiling.regions import regions_of, save_terrain
from napari_irregmorph.surveys.tiling.spilling import SpillSummary, Stretch, Window
from napari_irregmorph.surveys.tiling.tasks import run_all

_STRETCH = 1_000_000
_TERRAIN_SHARE = 0.4  # Of the work on the tiles.
Parts = Mapping[Path, list[StretchResults]]


def _heard(found: list[tuple[Any, list[str]]]) -> list[Any]:
    """The results of some tasks. Each of their notices is given once."""
    for notice in dict.fromkeys(notice for _, notices in found for notice in notices):
        warn(notice)
    return [result for result, _ in found]


class TiledSurvey:
    """A survey whose points have been sorted into a scratch folder.

    ``files`` are those that were read completely; the others are added to the inventory's failures.
    ``recipe`` is the given one, plus the settings that depend on the whole survey.
    """

    def __init__(
        self,
        scratch: Path,
        inventory: Inventory,
        recipe: Recipe,
        value: str,
        choices: Choices,
        most: int,
    ) -> None:
        self._scratch, self._inventory, self._choices = scratch, inventory, choices
        self.recipe, self.units, self._value = recipe, inventory.units, value
        with stage(0, 0.9):
            self._spill(value, min(_STRETCH, most))
        self.files = inventory.entries.keys() - inventory.failures.keys()
        inventory.unread.update(inventory.failures)
        self._counts = self._counted({})
        if recipe.near is None:
            windows = spilling.windows_for(self._counts, self._cells, recipe.reach, most)
        else:  # Some room is kept for the outer margin.
            windows = spilling.windows_for(self._counts, self._cells, recipe.near, most - most // 3)
        self.tiles = [self._tile(window, f"tile-{number}") for number, window in enumerate(windows)]
        if recipe.near is not None and windows:
            with stage(0.9, 1):
                self._prepare_for_terrain()

    def _prepare_for_terrain(self) -> None:
        """All tiles must use the cell size of the whole survey. Outer margins need few points."""
        options, plots = self.recipe.options, len(self.floor)
        if options.get("cell") is None:
            count = sum(summary.known for summary in self._summaries.values())
            if not is_dense(count, plots):
                count = sum(tile.positions for tile in self.coverage)
            options = options | {"usual_cell": cell_for(count, plots, self.units.unit)}
            self.recipe = self.recipe._replace(options=options)
        cell, with_tops = coarse_cell(options, self.units.unit), self._finds_ground
        choose = partial(tiles.are_lowest, options, cell, with_tops)
        crowded = {path for tile in self.tiles if tile.size > tiles.CROWDED for path in tile.spills}
        paths = sorted(crowded)
        few = run_all(spilling.thin, [(path, self._cells, choose) for path in paths])
        self._thinned: dict[Path, Array] = dict(zip(paths, few, strict=True))

    @property
    def _finds_ground(self) -> bool:
        return self.recipe.finds_ground(self.has_ground)

    def _counted(self, thinned: Mapping[Path, Array]) -> Ints:
        """The points in each cell, with other counts for the spills that are thinned."""
        counts = np.zeros(self._cells.shape, np.int64)
        for stretch, summary in self._summaries.items():
            counts.reshape(-1)[summary.cells] += thinned.get(stretch.spill, summary.counts)
        return counts

    def run(
        self, task: Callable[..., Any], chosen: list[tiles.Tile], *arguments: object
    ) -> list[Any]:
        """Call ``task(tile, recipe, *arguments)``, which returns a result and its notices."""
        share = _TERRAIN_SHARE * self._finds_ground
        with stage(0, share):
            chosen = self._with_terrain(chosen) if share and chosen else chosen
        with stage(share, 1):
            return _heard(run_all(task, [(tile, self.recipe, *arguments) for tile in chosen]))

    def _with_terrain(self, chosen: list[tiles.Tile]) -> list[tiles.Tile]:
        """The regions are those of the whole survey, so a resumed job gives the same results."""
        windows, jobs = {tile.window for tile in chosen}, []
        regions = regions_of(self.tiles, self._counted(self._thinned), self.recipe.reach)
        regions = [r for r in regions if any(tile.window in windows for tile in r.members)]
        for number, region in enumerate(regions):
            whole = self._tile(region.window, f"region-{number}")
            spills = [spilling.thinned_beside(p) if p in self._thinned else p for p in whole.spills]
            jobs.append((whole._replace(spills=spills), self.recipe))
        return [
            tile._replace(terrain=terrain)
            for region, terrain in zip(regions, _heard(run_all(save_terrain, jobs)), strict=True)
            for tile in region.members
            if tile.window in windows
        ]

    @cached_property
    def coverage(self) -> list[tiles.Coverage]:
        return run_all(tiles.tile_coverage, [(tile,) for tile in self.tiles])

    def _spill(self, value: str, longest: int) -> None:
        stretches, number, failures = [], 0, self._inventory.failures
        for file, (size, *_) in self._inventory.entries.items():
            for start in range(0, size, longest):
                count, spill = min(longest, size - start), self._scratch / f"spill-{number}"
                stretches.append(Stretch(file, start, count, number, spill))
                number += count
        with stage(0, 0.1):
            sample = run_all(spilling.sampled, [(probe,) for probe in spilling.probes(stretches)])
        self._cells = spilling.cells_for(
            np.concatenate([np.empty((0, 2)), *sample]), self._inventory.box()
        )
        with stage(0.1, 1):
            plot = self.recipe.near and PLOT * metre_in(self.units.unit)
            jobs = [(stretch, self._cells, value, self._choices, plot) for stretch in stretches]
            found = dict(zip(stretches, run_all(spilling.spill, jobs), strict=True))
        failures |= {s.path: fault for s, fault in found.items() if isinstance(fault, str)}
        self._summaries: dict[Stretch, SpillSummary] = {
            stretch: summary for stretch, summary in found.items() if stretch.path not in failures
        }
        notices = defaultdict[Path, list[str]](list)
        for stretch, summary in self._summaries.items():
            notices[stretch.path] += summary.notices
        warn_of_each_kind(notices)
        if withheld := sum(summary.withheld for summary in self._summaries.values()):
            warn_of_withheld(
                withheld, next(iter(notices)).name if len(notices) == 1 else "The survey"
            )

    def _touching(self, window: Window) -> list[Stretch]:
        inside = np.zeros(self._cells.shape, bool)
        window.of(inside)[:] = True
        return [s for s, summary in self._summaries.items() if inside.ravel()[summary.cells].any()]

    def _tile(self, window: Window, name: str) -> tiles.Tile:
        wide = window.widened(self._cells, self.recipe.reach)
        spills, size = [s.spill for s in self._touching(wide)], int(wide.of(self._counts).sum())
        return tiles.Tile(self._cells, window, spills, self.units, self._scratch / name, size)

    def boxes(self) -> dict[Path, Floats]:
        """The lowest and the highest (y, x) of each file that has points."""
        corners = defaultdict[Path, list[Floats]](list)
        for stretch, summary in self._summaries.items():
            corners[stretch.path] += list(summary.box)
        return {f: np.array([np.min(c, axis=0), np.max(c, axis=0)]) for f, c in corners.items()}

    def neighbours(self) -> dict[Path, list[Path]]:
        """For each file with points, the others that are close enough to affect its results."""
        files = list(boxes := self.boxes())
        low, high = np.reshape(list(boxes.values()), (-1, 2, 2)).swapaxes(0, 1)
        found = {}
        for number, file in enumerate(files):
            gaps = np.maximum(low - high[number], low[number] - high).max(axis=1)
            found[file] = [
                files[i] for i in np.flatnonzero(gaps <= self.recipe.reach) if i != number
            ]
        return found

    @property
    def has_ground(self) -> bool:
        return any(summary.ground for summary in self._summaries.values())

    @cached_property
    def floor(self) -> Signal:
        """The lowest point of each plot, for jobs on the terrain."""
        points = np.vstack([np.empty((0, 3)), *(s.floor for s in self._summaries.values())])
        floor = Signal(points[:, :2], points[:, 2])
        floor = lowest_of_any_order(floor.coords, floor.values, PLOT * metre_in(self.units.unit))
        return with_provenance(floor, self.units)

    def compute(
        self, task: Callable[..., tuple[Ints, list[str]]], wanted: Collection[Path]
    ) -> Parts:
        """Run a task such as `process_tile` on the tiles that the wanted files touch."""
        numbers = np.array([[s.number, s.number + s.size] for s in self._summaries]).reshape(-1, 2)
        chosen = [
            tile
            for tile in self.tiles
            if any(stretch.path in wanted for stretch in self._touching(tile.window))
        ]
        found, parts = (
            self.run(task, chosen, numbers),
            defaultdict[Path, list[StretchResults]](list),
        )
        for i, (stretch, summary) in enumerate(self._summaries.items()):
            sources = [
                (tile.results, int(at[i, 0]), int(at[i, 1]))
                for tile, at in zip(chosen, found, strict=True)
                if at[i, 0] < at[i, 1]
            ]
            parts[stretch.path].append(StretchResults(stretch, summary.checksum, sources))
        return parts

    def write(self, targets: Mapping[Path, Path], stamps: Mapping[Path, Stamp], label: str) -> None:
        targets = {file: target for file, target in targets.items() if file in self.files}
        with stage(0, 0.57):
            parts = self.compute(tiles.process_tile, targets)
        with stage(0.57, 1):
            self.assemble(targets, stamps, label, parts)

    def assemble(
        self, targets: Mapping[Path, Path], stamps: Mapping[Path, Stamp], label: str, parts: Parts
    ) -> None:
        entries, shared = (
            self._inventory.entries,
            (label, self.recipe, self._choices.withheld),
        )
        systems = {
            f: self._inventory.of_values(self._value, entries[f].provenance) for f in targets
        }
        jobs = [
            (
                Assembly(file, target, systems[file], stamps.get(file), parts[file]),
                *shared,
            )
            for file, target in targets.items()
        ]
        # A single file is written in this thread, to report its progress.
        found = [assemble(*jobs[0])] if len(jobs) == 1 else run_all(assemble, jobs)
        outcomes = dict(zip(targets, found, strict=True))
        if disordered := [outcome.failure for outcome in found if outcome.is_disordered]:
            for file, outcome in outcomes.items():  # The wrong points may have affected these too.
                if not outcome.failure:
                    targets[file].unlink()
            raise ValueError(f"{disordered[0]} The job was stopped.")
        warn_of_kept(sum((outcome.kept for outcome in found if outcome.kept), Counter()))
        warn_of_each_kind({file: outcome.notices for file, outcome in outcomes.items()})
        self._inventory.failures.update({f: o.failure for f, o in outcomes.items() if o.failure})
