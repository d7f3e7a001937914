"""How a finder of objects works on one tile of a survey."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from napari_irregmorph.analysis.objects.measuring import Objects
from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.operators.label_values import counted_from_one
from napari_irregmorph.engine.signals.signal import Signal

Options = dict[str, Any]


class Labelled(NamedTuple):
    labels: Array  # From 1, without gaps.
    heights: Floats  # An object belongs to the tile that holds its highest point.
    measure: Callable[[Array], Objects]  # For the labels that the tile keeps.


class TileSteps:
    """These steps suit a finder that looks at nothing but the points within its reach."""

    def checked(self, blank: Signal, options: Options) -> Options:
        """The options for all tiles. ``blank`` has the survey's units, but no points."""
        return options

    def for_survey(self, ground_and_all: Mapping[Path, tuple[int, int]]) -> Options:
        """More options, from each file's number of ground points and of all points."""
        return {}

    def label(self, function: Callable[..., Objects], tile: Signal, options: Options) -> Labelled:
        objects = function(tile, **options)
        labels, _ = counted_from_one(objects.labels)
        return Labelled(labels, tile.values, objects.with_labels)

    def warn_of_none(self, options: Options) -> None:
        warn("No objects were found.")
