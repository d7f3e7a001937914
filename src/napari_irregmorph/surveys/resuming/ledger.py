"""Which files of a survey are finished, and which are still to do."""

from collections.abc import Collection, Sequence
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np

from napari_irregmorph import __version__
from napari_irregmorph.engine.running import silently
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.formats.disk.stamps import Stamp, digest_of, digest_of_files
from napari_irregmorph.surveys.resuming import earlier_outputs
from napari_irregmorph.surveys.tiling.recipes import Recipe
from napari_irregmorph.surveys.tiling.stages import TiledSurvey
from napari_irregmorph.surveys.tiling.tasks import run_all


class Ledger:
    """Tracks a survey's outputs. ``targets``, ``stamps`` and ``refusals`` are keyed by source."""

    def __init__(self, targets: dict[Path, Path], stamps: dict[Path, Stamp]) -> None:
        self._targets, self.stamps = targets, stamps
        self.refusals: dict[Path, str] = {}
        self._saved: dict[Path, Stamp] = {}
        self._finished: set[Path] = set()

    @property
    def to_do(self) -> dict[Path, Path]:
        decided = self._finished | self.refusals.keys()
        return {file: target for file, target in self._targets.items() if file not in decided}

    def find_earlier_outputs(self, recipe: Recipe, reading: object, overwrite: bool) -> None:
        """Find the earlier outputs. If no input at all has changed, they are finished."""
        with silently():
            settings = digest_of(recipe.description, recipe.traces(), reading)
        jobs = [(file, recipe.operator.__name__, settings) for file in self._targets]
        stamps = dict(zip(self._targets, run_all(earlier_outputs.stamp_for, jobs), strict=True))
        survey = digest_of(__version__, sorted(stamp.content for stamp in stamps.values()))
        self.stamps = {file: stamp._replace(survey=survey) for file, stamp in stamps.items()}
        for file, target in self._targets.items():
            try:
                if target.exists() and not overwrite:
                    self._saved[file] = earlier_outputs.replaceable_stamp(target, stamps[file])
            except FileExistsError as error:
                self.refusals[file] = str(error)
        self._finished = {
            file
            for file, saved in self._saved.items()
            if (saved.survey, saved.content) == (survey, stamps[file].content)
        }

    def check_neighbours(self, survey: TiledSurvey) -> None:
        """Now that the positions are known, only changes in a file or its neighbours count."""
        neighbours, is_whole = survey.neighbours(), len(survey.files) == len(self.stamps)
        for file, stamp in self.stamps.items():
            near = sorted(self.stamps[other].content for other in neighbours.get(file, ()))
            context = digest_of(__version__, survey.recipe.description, survey.units, near)
            self.stamps[file] = stamp._replace(context=context, survey=stamp.survey * is_whole)
        self._finished = {
            file
            for file, saved in self._saved.items()
            if file in survey.files and earlier_outputs.is_current(saved, self.stamps[file])
        }

    def report(self, written: Collection[Path]) -> None:
        earlier_outputs.report_resumption(
            sorted(self._finished), [f for f in written if f in self._saved]
        )


def stamp_of_survey(
    files: Sequence[Path], operation: str, options: dict[str, Any], reading: object
) -> Stamp:
    """For outputs that depend on all the files, as labels do that run through a survey."""
    settings = [
        (
            name,
            sha256(np.column_stack([v.coords, v.values]).data).hexdigest()
            if isinstance(v, Signal)
            else v,
        )
        for name, v in sorted(options.items())
        if v is not None
    ]
    contents = run_all(digest_of_files, [([file],) for file in files])
    source = digest_of(str(files[0].parent.resolve()))
    return Stamp(operation, digest_of(settings, reading), source, digest_of(contents), __version__)


def unfinished(targets: Sequence[Path], wanted: Stamp) -> list[Path]:
    """The outputs that are missing or out of date. Those of another job raise FileExistsError."""
    saved = {t: earlier_outputs.replaceable_stamp(t, wanted) for t in targets if t.exists()}
    finished = [t for t, stamp in saved.items() if earlier_outputs.is_current(stamp, wanted)]
    earlier_outputs.report_resumption(finished, [t for t in saved if t not in finished])
    return [target for target in targets if target not in finished]
