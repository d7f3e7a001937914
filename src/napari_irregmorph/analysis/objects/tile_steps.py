"""How a finder of objects works on one tile of a survey."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from napari_irregmorph.analysis.objects.measuring import Objects
from napari_irregmorph.engine.arrays import Array, Floats, Ints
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

    def for_survey(self, options: Options, floor: Signal, has_ground: bool) -> Options:
        """More options, from the lowest point of each small plot, and whether any is class 2."""
        return {}

    def label(self, function: Callable[..., Objects], tile: Signal, options: Options) -> Labelled:
        objects = function(tile, **options)
        labels, _ = counted_from_one(objects.labels)
        return Labelled(labels, tile.values, objects.with_labels)

    def warn_of_none(self, options: Options) -> None:
        warn("No objects were found.")


def highest(labels: Array, values: Floats, coords: Floats) -> Ints:
    """The highest sample of each label that occurs, apart from 0. Ties are decided by position."""
    rows = np.flatnonzero(labels)
    own = labels[rows]
    if len(rows) and own.max() > len(labels):
        own = np.unique(own, return_inverse=True)[1]
    tops = np.full(int(own.max(initial=0)) + 1, -np.inf)
    np.fmax.at(tops, own, values[rows])
    rows = rows[~(values[rows] < tops[own])]
    rows = rows[np.lexsort((*coords[rows].T[::-1], np.isnan(values[rows]), labels[rows]))]
    return rows[labels[rows] != np.insert(labels[rows], 0, 0)[:-1]]


def numbered_by_position(tops: Floats) -> Ints:
    """Labels from 1 that depend neither on the order of the points nor on the tiles."""
    return np.argsort(np.lexsort(tops.T[::-1])) + 1
