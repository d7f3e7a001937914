"""Finding single grains in a scan, and measuring their axes."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from napari_irregmorph.analysis.grains.bodies import bodies_of
from napari_irregmorph.analysis.grains.facets import NEIGHBOURS, Facets, facets_of
from napari_irregmorph.analysis.grains.merging import joined
from napari_irregmorph.analysis.grains.networks import chance_of, predicted
from napari_irregmorph.analysis.objects.measuring import Objects
from napari_irregmorph.analysis.objects.outlines import hulls_of, outlines_of
from napari_irregmorph.analysis.objects.rulers import Ruler
from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Floats, Ints
from napari_irregmorph.engine.elements.flat import Disk
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.operators.basic import dilation
from napari_irregmorph.engine.operators.filters import closing
from napari_irregmorph.engine.running import report, silently, stage
from napari_irregmorph.engine.signals.internals import positions_of, present, signal_provenance
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.engine.units import conversion, is_angle

if TYPE_CHECKING:
    from pandas import DataFrame

MIN_POINTS = 20
# In voxels: the radius and the depth of the pits that are hidden points.
_NARROW, _HIDDEN = 3.0, 4.0
_LEAST_COVER = 0.3  # A scan with a smaller share of its points in grains gets a warning.


class _GrainRuler(Ruler):
    kind, noun, size = "grains", "grain", "b_axis"
    has_heights = has_size_curve = True

    def __init__(self, signal: Signal, voxel: float | None) -> None:
        super().__init__(signal)
        self._voxel, self._rows = voxel, np.flatnonzero(np.isfinite(signal.values))

    def arguments(self) -> tuple:
        return self.signal, self._voxel

    @cached_property
    def facets(self) -> Facets:
        scan, rows = self.signal, self._rows
        heights = scan.values[rows] * conversion(signal_provenance(scan).height_unit, scan.unit)
        with silently():
            samples = np.column_stack([scan.coords[rows], heights])
            return facets_of(samples, present(scan).spacing, self._voxel)

    @cached_property
    def _visible(self) -> tuple[Signal, Ints]:
        """The samples that are seen from above. Those under an overhang look like narrow pits."""
        coords, heights = self.signal.coords[self._rows], self.facets.points[self.facets.owner, 2]
        samples, voxel = Signal(coords, heights), self.facets.voxel
        with silently():
            closed = closing(samples, Disk(_NARROW * voxel)).values
            above = dilation(samples, Disk(_NARROW * voxel / 2)).values
        is_seen = np.minimum(closed, above) - heights < _HIDDEN
        return (samples if is_seen.all() else samples.select(is_seen)), self._rows[is_seen]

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
        np.maximum.at(own, facets.owner, labels[self._rows])
        facets, rows = facets.around(np.isin(own, table.index))
        regions = table.index.get_indexer(own[rows]) % (count + 1)  # The last is for all others.
        bodies = bodies_of(facets, regions, count + 1)
        ratios = np.sort(np.exp(predicted("axes", bodies.features[:count])), axis=1)
        # A grain is not smaller than the part of it that is seen.
        axes = np.maximum(ratios * bodies.width[:count, None], bodies.extents[:count])
        c, b, a = np.sort(axes, axis=1).T * facets.voxel
        exposure = np.minimum(table["area"] / (np.pi / 4 * a * b), 1)
        return table.assign(
            a_axis=a, b_axis=b, c_axis=c, azimuth=bodies.azimuth[:count], exposure=exposure
        )


def segment_grains(
    scan: Signal, *, min_points: int = MIN_POINTS, voxel: float | None = None
) -> Objects:
    """Find the single grains in a scan of gravel or rocks, and measure them.

    Parameters
    ----------
    scan : Signal
        The points, with their heights as the values. They may have overhangs. A grain needs about
        30 points to be found reliably.
    min_points : int, default 20
        Grains with fewer points are left out.
    voxel : float, optional
        The finest detail that is used, in the unit of x and y. The default is a little below the
        spacing of the points, or more if they are noisy. Raise it if rough rocks fall into pieces.

    Returns
    -------
    Objects
        Its table also has ``a_axis``, ``b_axis`` and ``c_axis``, the longest, middle and shortest
        diameters, in the unit of x and y. ``azimuth`` is the direction of the a-axis, in degrees
        clockwise from +y. ``exposure`` is the visible share of the grain's area, seen from above.
        Points on flat ground between the grains have the label 0.

    Notes
    -----
    The surface is cut into small patches along its creases and steps, and the patches are joined
    while they form one convex body. The axes are estimates of the whole grain, including its hidden
    part; the c-axis is the least certain. Both steps use small networks that were fitted to
    simulated beds.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> x, y = np.random.default_rng(0).uniform(0, (4, 2), (6000, 2)).T
    >>> z = np.sqrt(np.maximum(0.8**2 - (x % 2 - 1) ** 2 - (y - 1) ** 2, 0))  # Two half balls.
    >>> len(irm.segment_grains(irm.Signal.from_xyz(x, y, z)))
    2
    """
    if not isinstance(scan, Signal):
        raise TypeError(
            f"scan must be a Signal, not {checks.describe(scan)}; "
            "for an image of heights, pass Signal.from_image(image, spacing=...)."
        )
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
        facets = ruler.facets
        report(0.4)
        regions = joined(facets, lambda features, *_: chance_of("join", features))
        report(0.8)
        count, own = int(regions.max()) + 1, regions[facets.owner]
        is_grain = chance_of("grain", bodies_of(facets, regions, count).features) > 0.5
        order, starts = positions_of(present(scan)).runs()  # A repeated point counts once.
        is_grain &= np.bincount(own[order[starts]], minlength=count) >= fewest
        labels = np.zeros(len(scan), np.int32)
        labels[rows] = (np.cumsum(is_grain) * is_grain)[own]
        if (share := np.count_nonzero(labels) / len(rows)) < _LEAST_COVER:
            warn(
                f"Few or none of the points lie on grains ({share:.0%}). The rest is flat, or its "
                "grains are too small for the spacing of the points."
            )
        return Objects(ruler, labels)
