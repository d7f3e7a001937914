"""The stages of a tiled job: spill the points, compute the tiles, and assemble the files."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np

from napari_irregmorph.analysis.ground.classification import cell_for
from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.running import stage
from napari_irregmorph.formats.choices import Choices
from napari_irregmorph.formats.missing import warn_of_withheld
from napari_irregmorph.formats.stamps import Stamp
from napari_irregmorph.surveys import spilling, tiles
from napari_irregmorph.surveys.assembling import Assembly, StretchResults, assemble
from napari_irregmorph.surveys.inventory import Inventory, warn_of_each_kind
from napari_irregmorph.surveys.recipes import Recipe
from napari_irregmorph.surveys.spilling import SpillSummary, Stretch, Window
from napari_irregmorph.surveys.tasks import run_all

_STRETCH = 1_000_000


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
        self.recipe, self.units = recipe, inventory.units
        with stage(0, 0.9):
            self._spill(value, min(_STRETCH, most))
        self.files = inventory.entries.keys() - inventory.failures.keys()
        self._counts = np.zeros(self._cells.shape, np.int64)
        for summary in self._summaries.values():
            self._counts.reshape(-1)[summary.cells] += summary.counts
        windows = spilling.windows_for(self._counts, self._cells, recipe.reach, most)
        self._tiles = [self._tile(window, number) for number, window in enumerate(windows)]
        if recipe.is_ground and recipe.options.get("cell") is None and windows:
            with stage(0.9, 1):  # All tiles must use the cell size of the whole survey.
                found = run_all(tiles.tile_coverage, [(tile,) for tile in self._tiles])
            positions, plots = zip(*found, strict=True)
            cell = cell_for(sum(positions), len(np.unique(np.concatenate(plots))), self.units.unit)
            self.recipe = recipe._replace(options=recipe.options | {"cell": cell})

    def _spill(self, value: str, longest: int) -> None:
        stretches, number, failures = [], 0, self._inventory.failures
        for file, (size, _) in self._inventory.entries.items():
            for start in range(0, size, longest):
                count, spill = min(longest, size - start), self._scratch / f"spill-{number}"
                stretches.append(Stretch(file, start, count, number, spill))
                number += count
        with stage(0, 0.1):
            sample = run_all(spilling.sampled, [(probe,) for probe in spilling.probes(stretches)])
        self._cells = spilling.cells_for(np.concatenate([np.empty((0, 2)), *sample]))
        with stage(0.1, 1):
            jobs = [(stretch, self._cells, value, self._choices) for stretch in stretches]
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
        inside[window.top : window.bottom, window.left : window.right] = True
        return [s for s, summary in self._summaries.items() if inside.ravel()[summary.cells].any()]

    def _tile(self, window: Window, number: int) -> tiles.Tile:
        near = self._touching(window.widened(self._cells, self.recipe.reach))
        spills, results = [stretch.spill for stretch in near], self._scratch / f"tile-{number}"
        return tiles.Tile(self._cells, window, spills, self.units, results)

    def neighbours(self) -> dict[Path, list[Path]]:
        """For each file with points, the others that are close enough to affect its results."""
        boxes = defaultdict[Path, list[Floats]](list)
        for stretch, summary in self._summaries.items():
            boxes[stretch.path] += list(summary.box)
        files = list(boxes)
        low, high = (
            np.reshape([pick(boxes[file], axis=0) for file in files], (-1, 2))
            for pick in (np.min, np.max)
        )
        found = {}
        for number, file in enumerate(files):
            gaps = np.maximum(low - high[number], low[number] - high).max(axis=1)
            found[file] = [
                files[i] for i in np.flatnonzero(gaps <= self.recipe.reach) if i != number
            ]
        return found

    def _compute(self, wanted: Collection[Path]) -> dict[Path, list[StretchResults]]:
        numbers = np.array([[s.number, s.number + s.size] for s in self._summaries]).reshape(-1, 2)
        jobs = []
        for tile in self._tiles:
            if any(stretch.path in wanted for stretch in self._touching(tile.window)):
                wide = tile.window.widened(self._cells, self.recipe.reach)
                size = int(self._counts[wide.top : wide.bottom, wide.left : wide.right].sum())
                jobs.append((tile, self.recipe, size, numbers))
        places, parts = (
            run_all(tiles.process_tile, jobs),
            defaultdict[Path, list[StretchResults]](list),
        )
        for i, (stretch, summary) in enumerate(self._summaries.items()):
            sources = [
                (tile.results, int(at[i, 0]), int(at[i, 1]))
                for (tile, *_), at in zip(jobs, places, strict=True)
                if at[i, 0] < at[i, 1]
            ]
            parts[stretch.path].append(StretchResults(stretch, summary.checksum, sources))
        return parts

    def write(self, targets: Mapping[Path, Path], stamps: Mapping[Path, Stamp], label: str) -> None:
        targets = {file: target for file, target in targets.items() if file in self.files}
        with stage(0, 0.57):
            parts = self._compute(targets)
        entries, shared = (
            self._inventory.entries,
            (label, self.recipe.is_ground, self._choices.withheld),
        )
        jobs = [
            (
                Assembly(file, target, entries[file].provenance, stamps.get(file), parts[file]),
                *shared,
            )
            for file, target in targets.items()
        ]
        with stage(0.57, 1):  # A single file is written in this thread, to report its progress.
            found = [assemble(*jobs[0])] if len(jobs) == 1 else run_all(assemble, jobs)
        outcomes = dict(zip(targets, found, strict=True))
        if disordered := [outcome.failure for outcome in found if outcome.is_disordered]:
            for file, outcome in outcomes.items():  # The wrong points may have affected these too.
                if not outcome.failure:
                    targets[file].unlink()
            raise ValueError(f"{disordered[0]} The job was stopped.")
        warn_of_each_kind({file: outcome.notices for file, outcome in outcomes.items()})
        self._inventory.failures.update({f: o.failure for f, o in outcomes.items() if o.failure})
