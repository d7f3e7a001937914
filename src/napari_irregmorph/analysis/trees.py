"""Single trees in airborne LiDAR: their tops and their crowns."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from napari_irregmorph.analysis.ground.classification import (
    GroundSamples,
    find_ground,
    height_in_metres,
    heights_above,
    prepared,
    terrain_reach,
)
from napari_irregmorph.analysis.ground.las_classes import BUILDING, GROUND, are_noise, classes_of
from napari_irregmorph.analysis.ground.lattice import numbered_cells
from napari_irregmorph.analysis.ground.neighbourhoods import lonely, lowest_in_cells, only, picked
from napari_irregmorph.analysis.objects.measuring import Objects
from napari_irregmorph.analysis.objects.rulers import HullRuler, Ruler
from napari_irregmorph.analysis.objects.tile_steps import Labelled, Options, TileSteps
from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Bools, Floats, Ints
from napari_irregmorph.engine.elements.adaptive.smoothing import smoothed
from napari_irregmorph.engine.elements.flat import Disk
from napari_irregmorph.engine.notices import collected, warn
from napari_irregmorph.engine.operators.connected.watershed import watershed
from napari_irregmorph.engine.operators.filters import closing
from napari_irregmorph.engine.operators.reach import reaches
from napari_irregmorph.engine.running import report, silently, stage
from napari_irregmorph.engine.signals.internals import positions_of, scattered_back, with_values
from napari_irregmorph.engine.signals.signal import Signal

if TYPE_CHECKING:
    from pandas import DataFrame

# Lengths are in metres.
MIN_HEIGHT = 2.0
_CELL = 0.5
_PIT = 0.6  # The radius of the holes in a crown that are filled.
_SIGMA = 0.5
_WINDOW = 2.25  # A peak is no top if a higher one is this near.
_CUT, _DROP = 0.5, 10.0  # A crown ends at this share of the tree's height, or this far below it.
_FULL = 0.9  # A crown is as wide as the widest disk of which it fills this share,
_REACH, _REACHING = 2.5, 0.03  # but it may always reach this far, plus this times its height.
_SMALLEST, _GROWTH = 2.0, 0.2  # The least area of a crown, and how much each metre of height adds.
_FAR = 20.0
_LEAST_GROUND = 0.003  # With a smaller share of class 2, the file is taken to be unclassified.
# Buildings, wires, towers and bridges.
_BUILT = (BUILDING, 13, 14, 15, 16, 17)


def crowns(canopy: Signal, cell: float, min_height: float) -> Array:
    """A label for each of the highest samples, whose values are heights above the ground."""
    from scipy.spatial import KDTree

    coords, positions = canopy.coords, positions_of(canopy)
    filled = closing(canopy, Disk(max(_PIT, 1.2 * cell))).values
    smooth = smoothed(positions, np.array([filled] * 3), max(_SIGMA, cell))[0]
    relief, is_high = with_values(canopy, -smooth), filled >= min_height
    peaks = highest(watershed(relief, mask=is_high), smooth)
    # Only a peak can outdo another, so the other samples need not be searched.
    one, other = KDTree(coords[peaks]).query_pairs(_WINDOW, output_type="ndarray").T
    tops = np.delete(peaks, np.where(smooth[peaks[one]] < smooth[peaks[other]], one, other))
    markers = np.zeros(len(canopy), np.int32)
    markers[tops] = np.arange(1, len(tops) + 1)
    labels = watershed(relief, markers, mask=is_high)
    heights = np.append(0, canopy.values[highest(labels, canopy.values)])
    return _trimmed(with_values(canopy, filled), labels, heights) if len(tops) else labels


def _trimmed(canopy: Signal, labels: Array, heights: Floats) -> Array:
    """A basin also holds lower neighbours that have no top. They make it lopsided."""
    floors, count = np.maximum(_CUT * heights, heights - _DROP), len(heights)
    rows = np.flatnonzero((labels > 0) & (canopy.values >= floors[labels]))
    own, coords, areas = labels[rows], canopy.coords[rows], Ruler(canopy).areas[rows]
    rise = (canopy.values[rows] - floors[own]) / np.maximum(heights - floors, 1e-9)[own]
    weights = areas * np.minimum(rise, 1) ** 3 + 1e-12
    sums = np.column_stack([np.bincount(own, weights * axis, count)[own] for axis in coords.T])
    distances = np.hypot(*(coords - sums / np.bincount(own, weights, count)[own, None]).T)

    order = np.lexsort((distances, own))
    before = np.append(0, np.cumsum(np.bincount(own, areas, count)))
    within = np.cumsum(areas[order]) - before[own[order]]
    full = order[within >= _FULL * np.pi * distances[order] ** 2]
    radii = _REACH + _REACHING * heights
    np.maximum.at(radii, own[full], distances[full])
    is_kept = distances <= radii[own]
    is_kept &= (np.bincount(own, areas * is_kept, count) >= _SMALLEST + _GROWTH * heights)[own]
    trimmed = np.zeros_like(labels)
    trimmed[rows] = own * is_kept
    return trimmed


def highest(labels: Array, values: Floats, ties: Array | None = None) -> Ints:
    """The highest sample of each label that occurs, apart from 0. The lowest of ``ties`` wins."""
    rows = np.flatnonzero(labels)
    rows = rows[np.lexsort((rows if ties is None else ties[rows], -values[rows], labels[rows]))]
    return rows[labels[rows] != np.insert(labels[rows], 0, 0)[:-1]]


class _TreeRuler(HullRuler):
    kind = "trees"
    noun, size, plotted = "tree", "crown_diameter", "height"
    has_heights = True

    def __init__(self, signal: Signal, heights: Floats) -> None:
        super().__init__(signal)
        self._heights = heights

    def arguments(self) -> tuple:
        return self.signal, self._heights

    def complete(self, table: DataFrame, labels: Array) -> DataFrame:
        import shapely

        wanted = table.index.to_numpy()
        hulls, tops = (
            self.outlines(labels, wanted),
            highest(labels * np.isin(labels, wanted), self._heights),
        )
        area, (y, x) = shapely.area(hulls), self.signal.coords[tops].T
        centres = shapely.get_coordinates(shapely.centroid(hulls))
        return table.assign(
            **{"x": centres[:, 0], "y": centres[:, 1], "area": area, "height": self._heights[tops]},
            **{"top_x": x, "top_y": y, "crown_diameter": 2 * np.sqrt(area / np.pi)},
        )


def has_ground_class(ground_points: int, points: int) -> bool:
    return ground_points >= max(3, _LEAST_GROUND * points)


def warn_of_filter() -> None:
    warn("The points have no ground class, so the ground filter found the ground.")


def warn_of_none(metres: float) -> None:
    warn(f"No trees were found: no crown is more than {metres:g} m above the ground.")


def labelled_trees(
    signal: Signal, survey: GroundSamples, use_class: bool, min_height: float
) -> tuple[Array, Floats]:
    """The label of each sample of the signal, and its height above the ground in metres."""
    (samples, order, settings), classes = survey, classes_of(signal)[survey.order]
    with stage(0, 0.5):
        is_ground: Bools = classes == GROUND if use_class else find_ground(signal, survey, False)
    labels = np.zeros(len(signal), np.int32)
    with silently():
        above = with_values(samples, heights_above(is_ground, survey))
        is_real = ~are_noise(classes) & ~np.isnan(above.values)
        high, reach = np.flatnonzero(is_real & ~is_ground), max(5.0, 4 * settings.cell)
        is_real[
            lonely(only(samples, is_real), high, outer=reach, rise=2 * reach, needed=2, sign=1.0)
        ] = False
        if is_real.any():
            green = np.where(np.isin(classes, _BUILT), 0, above.values)
            cell = max(_CELL, settings.cell / 1.7)
            canopy = lowest_in_cells(picked(with_values(samples, -green), is_real), cell)
            canopy = Signal(canopy.coords, -canopy.values)  # They are no longer a raster's pixels.
            cells, count = numbered_cells(np.vstack([canopy.coords, samples.coords]), cell)
            by_cell = np.zeros(count, np.int32)
            by_cell[cells[: len(canopy)]] = crowns(canopy, cell, min_height)
            own = by_cell[cells[len(canopy) :]] * (is_real & ~is_ground & (green >= min_height))
            labels[order] = np.unique(np.append(0, own), return_inverse=True)[1][1:]
    if use_class and labels.any():
        _warn_if_far(
            samples.coords[highest(labels[order], above.values)], samples.coords[is_ground]
        )
    report(0.9)
    return labels, scattered_back(above.values, order, len(signal))


def _warn_if_far(tops: Floats, ground: Floats) -> None:
    from scipy.spatial import KDTree

    tree = KDTree(ground, balanced_tree=False, compact_nodes=False)
    if np.isinf(tree.query(tops, distance_upper_bound=_FAR)[0]).any():
        warn(
            f"Some trees are more than {_FAR:g} m from any point of class 2, so their heights may "
            "be wrong. If only a part of the ground has its class, run the ground filter first."
        )


def trees_of(signal: Signal, labels: Array, metres: Floats) -> Objects:
    return Objects(_TreeRuler(signal, metres / height_in_metres(signal)), labels)


def least_height(signal: Signal, min_height: float | None) -> float:
    """In metres."""
    if min_height is None:
        return MIN_HEIGHT
    return checks.positive("min_height", min_height) * height_in_metres(signal)


class TreeSteps(TileSteps):
    def checked(self, blank: Signal, options: Options) -> Options:
        prepared(blank)  # This reports mistakes and guesses before the work starts.
        return {"min_height": least_height(blank, **({"min_height": None} | options))}

    def for_survey(self, ground_and_all: Mapping[Path, tuple[int, int]]) -> Options:
        """All tiles must find the ground in the same way, or they would disagree about a tree."""
        bare = [
            file.name for file, counts in ground_and_all.items() if not has_ground_class(*counts)
        ]
        if len(bare) == len(ground_and_all):
            warn_of_filter()
        elif bare:
            names = ", ".join(bare[:10]) + f" and {len(bare) - 10:,} more" * (len(bare) > 10)
            warn(f"There is no ground class in {names}, so the ground filter ran on all files.")
        return {"ground_classes": None if bare else [GROUND]}

    def label(self, function: Callable[..., Objects], tile: Signal, options: Options) -> Labelled:
        with collected([]):
            survey = prepared(tile, cell=options["cell"])
        use_class = options["ground_classes"] is not None
        labels, heights = labelled_trees(tile, survey, use_class, options["min_height"])
        return Labelled(labels, heights, lambda kept: trees_of(tile, kept, heights))

    def warn_of_none(self, options: Options) -> None:
        warn_of_none(options["min_height"])


@reaches(terrain_reach)
def segment_trees(survey: Signal, *, min_height: float | None = None) -> Objects:
    """Find the single trees in airborne LiDAR, and measure their heights and crowns.

    Parameters
    ----------
    survey : Signal
        The points, with their heights as the values, as they come from the file. If they have the
        LAS class 2, it is the ground. Otherwise `ground_filter` finds it, with a message. Points
        that are classed as noise, buildings, wires or bridges are never trees.
    min_height : float, optional
        The lowest height above the ground that counts, in the unit of the heights. The default is
        2 m.

    Returns
    -------
    Objects
        Its table also has ``height`` above the ground, ``top_x`` and ``top_y`` of the highest
        point, and ``crown_diameter``, which is that of a disk of the crown's area. The outlines
        are the convex hulls of the crowns.

    Notes
    -----
    Tops are the local maxima of the smoothed canopy, and crowns are their watershed basins. Trees
    under other trees are not found. A building without a class is taken for trees. For a survey
    that is larger than memory, pass this function to `process_tiles`.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> x, y = np.random.default_rng(0).uniform(0, (30, 15), (5000, 2)).T
    >>> above = np.maximum(12 - (x % 15 - 7.5) ** 2 - (y - 7.5) ** 2, 0)  # Two crowns.
    >>> classes = {"classification": np.where(above > 0, 5, 2)}
    >>> survey = irm.Signal(np.column_stack([y, x]), 300 + 0.2 * x + above, attributes=classes)
    >>> irm.segment_trees(survey).table["height"].round().tolist()
    [12.0, 12.0]
    """
    with stage(0, 1):
        prepared_survey = prepared(survey)
        if not len(order := prepared_survey.order):
            raise ValueError("survey has no points with a height.")
        lowest = least_height(survey, min_height)
        use_class = has_ground_class(int(np.sum(classes_of(survey)[order] == GROUND)), len(order))
        if not use_class:
            warn_of_filter()
        trees = trees_of(survey, *labelled_trees(survey, prepared_survey, use_class, lowest))
    if not len(trees):
        warn_of_none(lowest)
    return trees
