"""Finding single grains in a scan, and measuring their axes."""

from __future__ import annotations

from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np

from napari_irregmorph.analysis.grains.bodies import bodies_of, features_for_axes, usual_widths
from napari_irregmorph.analysis.grains.facets import NEIGHBOURS, Facets, facets_of
from napari_irregmorph.analysis.grains.merging import joined
from napari_irregmorph.analysis.grains.networks import network
from napari_irregmorph.analysis.grains.suitability import warn_if_unsuitable
from napari_irregmorph.analysis.objects.measuring import Objects
from napari_irregmorph.analysis.objects.outlines import hulls_of, outlines_of
from napari_irregmorph.analysis.objects.rulers import Ruler
from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Bools, Floats, Ints, Spacing
from napari_irregmorph.engine.elements.flat import Disk
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.operators.basic import dilation
from napari_irregmorph.engine.operators.filters import closing
from napari_irregmorph.engine.running import report, silently, stage
from napari_irregmorph.engine.signals.images import one_signal, shaped_like
from napari_irregmorph.engine.signals.internals import (
    positions_of,
    present,
    signal_provenance,
    subset,
)
from napari_irregmorph.engine.signals.kinds import Image
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.engine.units import conversion, is_angle

if TYPE_CHECKING:
    from pandas import DataFrame

MIN_POINTS = 20
# In voxels: the radius and the depth of the pits that are hidden points.
_NARROW, _HIDDEN = 3.0, 4.0
# In voxels. If the usual grain is wider than the first, the scan is looked at again with voxels
# that make it as wide as the second. Smaller bumps are the texture of a stone.
_TOO_FINE, _ACROSS = 30.0, 20.0
_MOST_PASSES, _FEWEST = 3, 10_000  # A scan of fewer voxels is not thinned.
_AIRY = 5.0  # A region whose points are this many times as far apart as is usual is no surface.
_USUAL_SHARE = 0.6  # Of the regions that the network was fitted to, this share were grains.


class _GrainRuler(Ruler):
    kind, noun, size = "grains", "grain", "b_axis"
    has_heights = has_size_curve = True
    # Measured by `grain_beds` in the benchmarks, on beds that the networks were not fitted to.
    method_error = MappingProxyType({"area": 0.08, "number": 0.1})

    def __init__(self, signal: Signal, voxel: float | None, usual: Floats | None = None) -> None:
        super().__init__(signal)
        self.usual = np.ones(2) if usual is None else usual  # See `usual_widths`.
        self.voxel, self._known = voxel, np.flatnonzero(np.isfinite(signal.values))

    def arguments(self) -> tuple:
        return self.signal, self.facets.voxel, self.usual

    @cached_property
    def _surface(self) -> tuple[Facets, Ints]:
        scan, rows = self.signal, self._known
        heights = scan.values[rows] * conversion(signal_provenance(scan).height_unit, scan.unit)
        with silently():
            samples = np.column_stack([scan.coords[rows], heights])
            facets = facets_of(samples, present(scan).spacing, self.voxel)
        return facets._replace(owner=facets.owner[facets.owner >= 0]), rows[facets.owner >= 0]

    @property
    def facets(self) -> Facets:
        return self._surface[0]

    @property
    def rows(self) -> Ints:
        """The samples that have a height, and are no stray returns."""
        return self._surface[1]

    @cached_property
    def _visible(self) -> tuple[Signal, Ints]:
        """The samples that are seen from above. Those under an overhang look like narrow pits."""
        coords, heights = self.signal.coords[self.rows], self.facets.points[self.facets.owner, 2]
        samples, voxel = Signal(coords, heights), self.facets.voxel
        with silently():
            closed = closing(samples, Disk(_NARROW * voxel)).values
            above = dilation(samples, Disk(_NARROW * voxel / 2)).values
        is_seen = np.minimum(closed, above) - heights < _HIDDEN
        return (samples if is_seen.all() else samples.select(is_seen)), self.rows[is_seen]

    @cached_property
    def areas(self) -> Floats:
        areas, (top, rows) = np.zeros(len(self.signal)), self._visible
        areas[rows] = Ruler(top).areas
        return areas

    def outlines(self, labels: Array, wanted: Ints) -> Array:
        top, rows = self._visible
        is_seen, found = np.isin(wanted, labels[rows]), np.empty(len(wanted), object)
        found[is_seen] = outlines_of(top, labels[rows], wanted[is_seen])
        found[~is_seen] = hulls_of(self.signal, labels, wanted[~is_seen])
        return found

    def complete(self, table: DataFrame, labels: Array) -> DataFrame:
        facets, count = self.facets, len(table)
        own = np.zeros(len(facets.points), labels.dtype)
        np.maximum.at(own, facets.owner, labels[self.rows])
        facets, rows = facets.around(np.isin(own, table.index))
        regions = table.index.get_indexer(own[rows]) % (count + 1)  # The last is for all others.
        bodies = bodies_of(facets, regions, count + 1)
        ratios = np.sort(
            np.exp(network("axes")(features_for_axes(bodies, self.usual))[:count]), axis=1
        )
        # A grain is not smaller than the part of it that is seen.
        seen, hidden = bodies.extents[:count], 1 - bodies.closure[:count, None]
        axes = seen + hidden * (ratios * bodies.width[:count, None] - seen).clip(0)
        c, b, a = np.sort(axes, axis=1).T * facets.voxel
        exposure = np.minimum(table["area"] / (np.pi / 4 * a * b), 1)
        return table.assign(
            a_axis=a, b_axis=b, c_axis=c, azimuth=bodies.azimuth[:count], exposure=exposure
        )


def _with_share_of_the_scan(chance: Floats, weights: Floats) -> Floats:
    """On bare ground, a region must be far more like a grain than in a bed of them.

    This estimates the share of grains together with the chances (Saerens et al., 2002).
    """
    odds, share = chance / (1 - chance) * (1 - _USUAL_SHARE) / _USUAL_SHARE, _USUAL_SHARE
    for _ in range(30):
        chance = odds * share / (odds * share + 1 - share)
        share = float(np.clip(np.average(chance, weights=weights), 1e-3, _USUAL_SHARE))
    return chance


def _radii(facets: Facets, regions: Ints) -> Floats:
    """The usual distance to the neighbours in each region."""
    return np.exp(np.bincount(regions, np.log(facets.radius)) / np.bincount(regions))


def _grains_in(facets: Facets) -> tuple[Ints, Bools, Floats]:
    """The region of each point, which regions are grains, and the widths of those in voxels."""
    regions = joined(facets, network("join").chance)
    bodies, sizes = bodies_of(facets, regions, int(regions.max()) + 1), np.bincount(regions)
    chance = network("grain").chance(bodies.features | bodies.surroundings)
    chance[_radii(facets, regions) > _AIRY * np.median(facets.radius)] = 0
    is_grain = _with_share_of_the_scan(chance, np.sqrt(sizes)) > 0.5
    return regions, is_grain, bodies.width[is_grain]


def segment_grains(
    scan: Signal | Image,
    *,
    min_points: int = MIN_POINTS,
    voxel: float | None = None,
    spacing: Spacing | None = None,
) -> Objects:
    """Find the single grains in a scan of gravel or rocks, and measure them.

    Parameters
    ----------
    scan : Signal or 2-D array
        The points, with their heights as the values, or an image of heights. Points may have
        overhangs. A grain needs about 30 points to be found reliably.
    min_points : int, default 20
        Grains with fewer points are left out.
    voxel : float, optional
        The finest detail that is used, in the unit of x and y. The default is a little below the
        spacing of the points. It is more if they are noisy, or very dense for the grains. Raise it
        if rough rocks fall into pieces.
    spacing : float or (y, x) pair, optional
        For an image: the pixel size, in the unit of the heights. It must be given.

    Returns
    -------
    Objects
        Its table also has ``a_axis``, ``b_axis`` and ``c_axis``, the longest, middle and shortest
        diameters, in the unit of x and y. ``azimuth`` is the direction of the a-axis, in degrees
        clockwise from +y. ``exposure`` is the visible share of the grain's area, seen from above.
        Sand, other ground, plants and stray returns have the label 0, and ``unlabelled_share`` is
        their share of the area. A warning says if the scan is unlike those that were tested.

    Notes
    -----
    The surface is cut into small patches along its creases and steps, and the patches are joined
    while they form one convex body. The axes are estimates of the whole grain, including its hidden
    part; the c-axis is the least certain. Both steps use small networks that were fitted to
    simulated scans of real stones.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> x, y = np.random.default_rng(0).uniform(0, (4, 2), (6000, 2)).T
    >>> z = np.sqrt(np.maximum(0.8**2 - (x % 2 - 1) ** 2 - (y - 1) ** 2, 0))  # Two half balls.
    >>> len(irm.segment_grains(irm.Signal.from_xyz(x, y, z)))
    2
    """
    if not isinstance(scan, Signal) and spacing is None:
        raise TypeError(
            f"scan must be a Signal, not {checks.describe(scan)}, unless spacing is given: the "
            "pixel size of an image in the unit of its heights, as for Signal.from_image."
        )
    is_image, scan = not isinstance(scan, Signal), one_signal("scan", scan, spacing)
    if is_angle(scan.unit):
        raise ValueError("scan is in degrees; project it first, with project(scan) or --project.")
    fewest, side = checks.whole("min_points", min_points), voxel and checks.positive("voxel", voxel)
    rows = np.flatnonzero(np.isfinite(scan.values))
    if len(rows) <= NEIGHBOURS:
        raise ValueError(f"There are too few points with a height to find grains: {len(rows)}.")
    require_memory(1100 * len(rows), f"Finding grains in {len(rows):,} points", "crop the scan")
    provenance = signal_provenance(scan)
    if provenance.value not in (None, provenance.height) and provenance.height in scan.attributes:
        warn(
            f"The grains were found in {provenance.value!r}, which is not the points' height. "
            f"To use the heights, set value={provenance.height!r}."
        )
    with stage(0, 1):
        ruler = _GrainRuler(scan, side)
        for number in range(1, _MOST_PASSES + 1):
            facets = ruler.facets
            report(number / (number + 2))
            regions, is_grain, widths = _grains_in(facets)
            sizes = np.bincount(regions)[is_grain]
            ruler.usual = usual_widths(widths, sizes)
            width = usual_widths(widths, np.sqrt(sizes))[0]  # The small grains must stay visible.
            if side or width < _TOO_FINE or len(facets.points) < _FEWEST or number == _MOST_PASSES:
                break
            ruler = _GrainRuler(scan, facets.voxel * width / _ACROSS)
        own, labels = regions[facets.owner], np.zeros(len(scan), np.int32)
        order, starts = positions_of(
            subset(scan, ruler.rows)
        ).runs()  # A repeated point counts once.
        is_grain &= np.bincount(own[order[starts]], minlength=len(is_grain)) >= fewest
        labels[ruler.rows] = (np.cumsum(is_grain) * is_grain)[own]
        is_stray = facets.radius > _AIRY * _radii(facets, regions)[regions]
        labels[ruler.rows[is_stray[facets.owner]]] = 0
        grains = Objects(ruler, shaped_like(labels, scan) if is_image else labels)
        warn_if_unsuitable(grains, facets)
        return grains
