"""Clusters of points, such as molecules, in a background of scattered ones."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from napari_irregmorph.analysis.objects.measuring import Objects
from napari_irregmorph.analysis.objects.properties import Groups, moments
from napari_irregmorph.analysis.objects.rulers import HullRuler
from napari_irregmorph.analysis.objects.solid_hulls import SolidRuler
from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Bools, Floats
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.operators.connected.watershed import watershed
from napari_irregmorph.engine.operators.point_density import local_density, neighbour_sums
from napari_irregmorph.engine.running import report, silently, stage
from napari_irregmorph.engine.signals.internals import signal_provenance, with_values
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.engine.signals.third_axis import in_plane

if TYPE_CHECKING:
    from pandas import DataFrame

MIN_POINTS = 4
_RATIO, _APART = 1.26, 4  # Between the scales that are tried, and how many apart two are compared.
_NEARLY, _WIDER = (
    0.75,
    1.35,
)  # Sigma is the first scale with this much of the best contrast, widened.
# Beads have at least this part of the highest count, and cover fewer Gaussians than this.
_BEAD_PEAK, _BEAD_PLACES = 4.0, 20.0
_PLENTY = 8.0  # Neighbours.
_MOST_FOR_SCALE = 40_000  # Points.
_BROAD = 10.0  # The background is measured over this many sigmas.
_FALSE_SHARE = 0.1  # Of the points that are found to be significantly dense.
_RIM = 2.0, 0.2  # A cluster ends at this multiple of the background, or at this share of its peak.
_FAR_ABOVE = 10.0  # But a rim that has this many times the background always belongs to it.
_DIP = 0.15  # Between two clusters, in the square root of a count. Its noise is 0.5.
# A clump below these shares of the usual count and peak is in doubt. It is kept only if its chance
# is this small, and the background has fewer close pairs than this many times those of chance.
_MINOR, _CERTAIN, _CLUMPED = (0.55, 0.8), 1e-7, 1.4


class _ClusterRuler(HullRuler):
    kind, noun = "clusters", "cluster"

    def complete(self, table: DataFrame, labels: Array) -> DataFrame:
        rows = np.flatnonzero(np.isin(labels, table.index))
        groups = Groups(np.searchsorted(table.index, labels[rows]), len(table))
        radius = moments(groups, self.places(rows), np.ones(len(rows)), ["gyration_radius"])
        return super().complete(table, labels).assign(**radius)


class _SolidClusterRuler(_ClusterRuler, SolidRuler):
    kind = "solid clusters"


def _share_in_box(coords: Floats, sigma: float) -> Floats:
    """How much of the Gaussian around each point lies within the data."""
    from scipy.special import ndtr

    low, high = coords.min(axis=0), coords.max(axis=0)
    return (ndtr((coords - low) / sigma) - ndtr((coords - high) / sigma)).clip(1e-3).prod(axis=1)


def _scale(coords: Floats) -> float:
    """The usual scale of the clusters. A few very dense ones, such as beads, do not count."""
    if len(coords) > _MOST_FOR_SCALE:
        away = np.abs(coords - np.median(coords, axis=0))[:, -2:].max(axis=1)
        coords = coords[np.argpartition(away, _MOST_FOR_SCALE)[:_MOST_FOR_SCALE]]
    sigma, _ = _clearest_scale(coords, 2)
    some = Signal(coords, np.zeros(len(coords)))
    counts = neighbour_sums(some, sigma)
    is_dense = counts > counts.max(initial=0) / _BEAD_PEAK
    if 0 < (1 / counts[is_dense]).sum() < _BEAD_PLACES:
        others, is_clear = _clearest_scale(coords[neighbour_sums(some, 2 * sigma, is_dense) < 1], 6)
        return others if is_clear and others > _WIDER * sigma else sigma
    return sigma


def _clearest_scale(coords: Floats, errors: float) -> tuple[float, bool]:
    """The scale at which points have most more neighbours than at a larger one, and if any has."""
    from scipy.spatial import KDTree

    whole = Signal(coords, np.zeros(len(coords)))
    if coords.shape[1] == 3 and len(coords) > 3:
        # They may fill a membrane or a volume. Seen along their thinnest side, both are a plane.
        coords = (coords - coords[0]) @ np.linalg.eigh(np.cov(coords.T))[1][:, 1:]
    some, distinct = Signal(coords, np.zeros(len(coords))), np.unique(coords, axis=0)
    if len(distinct) < 3:
        return 1.0, False
    sigmas = (
        np.percentile(KDTree(distinct).query(distinct, [3])[0], 35) / 2 * _RATIO ** np.arange(28)
    )
    counts: list[Any] = []
    for sigma in sigmas:
        counts.append(np.mean((neighbour_sums(some, sigma) - 1) / _share_in_box(coords, sigma)))
        if len(counts) > _APART + 2 and counts[-_APART] > max(0.03 * len(coords), 20):
            break
    own, chance = np.array(counts[:-_APART]), np.array(counts[_APART:]) / _RATIO ** (_APART * 2)
    is_clear = own - chance > errors * np.sqrt(chance.clip(0) / len(coords))
    contrast = np.where(is_clear, own - chance, 0) / sigmas[: len(own)]
    if not contrast.any():
        return float(sigmas[_APART]), False
    first = int(np.argmax(contrast >= (enough := _NEARLY * contrast.max())))
    place = np.interp(enough, contrast[first - 1 : first + 1], [first - 1, first]) if first else 0
    sigma = float(_WIDER * sigmas[0] * _RATIO**place)
    # Where even the sparser points have many neighbours, a narrower Gaussian is exact enough.
    plenty = np.percentile(neighbour_sums(whole, sigma), 25) / _PLENTY
    return sigma / float(np.clip(plenty ** (1 / whole.ndim), 1, 2)), True


def _background(points: Signal, sigma: float, counts: Floats, gain: float) -> Floats:
    """The count that each point would have outside the clusters."""
    broad = _BROAD * sigma
    everything, widest = (
        neighbour_sums(points, broad),
        np.argsort(np.ptp(points.coords, axis=0))[-2:],
    )
    # Twice, for the edge of a cell. In 3-D too, the background may lie in one membrane.
    most = 2 * everything / _share_in_box(points.coords[:, widest], broad) / _BROAD**2
    least = 0.05 * most / _BROAD ** (points.ndim - 2)
    level = np.minimum(np.percentile(counts, 40), most)
    for _ in range(3):
        is_free = counts < 1.5 * level + 1.5 * np.sqrt(level / gain)
        if not is_free.any():
            return np.minimum(level, least / 5)
        own = (neighbour_sums(points, sigma, is_free) - 1).clip(0) * is_free
        level = neighbour_sums(points, broad, own) / neighbour_sums(points, broad, is_free).clip(
            1e-9
        )
        level = np.minimum(np.maximum(level, 0.3 * own[is_free].mean()), most)
    return np.maximum(level, least)


def _is_clumped(points: Signal, sigma: float, is_free: Bools) -> bool:
    """Whether the points outside the clusters come in clumps too, as when molecules blink."""
    near, far = (
        (neighbour_sums(points, scale * sigma, is_free)[is_free] - 1).sum()
        / scale ** points.coords.shape[1]
        for scale in (0.5, 4)
    )
    return bool(near > _CLUMPED * far)


def _are_significant(chances: Floats) -> Bools:
    """Benjamini and Hochberg's test."""
    ordered = np.sort(chances)
    passed = ordered[ordered < _FALSE_SHARE * np.arange(1, len(chances) + 1) / len(chances)]
    return chances <= passed.max(initial=-1)


def _labels(points: Signal, sigma: float, fewest: int) -> Array:
    from scipy.special import gammainc

    # A Gaussian-weighted count, times this, is as noisy as a plain count in a plane or a membrane.
    # In a volume it is a little less noisy, which errs on the safe side.
    gain, counts = 2.0, (neighbour_sums(points, sigma) - 1).clip(0)
    level = _background(points, sigma, counts, gain)
    report(0.7)
    is_dense = counts > _RIM[0] * level
    chances = gammainc(gain * counts + 1e-9, gain * level)  # By Poisson's law.
    is_core = is_dense & _are_significant(chances)
    relief = with_values(points, -np.sqrt(gain * (counts + 1)))
    labels = watershed(relief, depth=_DIP, mask=is_dense)
    peaks = np.zeros(labels.max() + 1)
    np.maximum.at(peaks, labels, counts)
    labels *= (counts - level > _RIM[1] * (peaks[labels] - level)) | (counts > _FAR_ABOVE * level)
    sizes = np.bincount(labels, minlength=len(peaks))
    is_kept = (np.bincount(labels, is_core, len(peaks)) > 0) & (sizes >= fewest)
    is_kept[0] = False
    if len(members := labels[is_kept[labels]]):
        usual = np.median(sizes[members]), np.median(peaks[members])
        is_sure = (sizes > _MINOR[0] * usual[0]) | (peaks > _MINOR[1] * usual[1])
        if not _is_clumped(points, sigma, ~is_dense):
            is_sure |= np.bincount(labels, chances < _CERTAIN, len(peaks)) > 0
        is_kept &= is_sure
    return (np.cumsum(is_kept) * is_kept).astype(np.int32)[labels]


def segment_clusters(
    points: Signal, *, sigma: float | None = None, min_points: int = MIN_POINTS
) -> Objects:
    """Find the clusters in points, such as the localisations of molecules, and measure them.

    Parameters
    ----------
    points : Signal
        The points, in 2-D or in 3-D. Their values are not used.
    sigma : float, optional
        The standard deviation of the Gaussian that counts the neighbours, in data units. It should
        be about that of a cluster. By default it is estimated from the points.
    min_points : int, default 4
        Clusters with fewer points are left out.

    Returns
    -------
    Objects
        Its ``settings`` hold the sigma that was used. The table also has ``gyration_radius``. The
        area is that of the convex hull, and ``min``, ``mean`` and ``max`` are of the local density.
        In 3-D, it has ``z`` too, and the ``volume`` of the hull in the place of the area.

    Notes
    -----
    A cluster must be denser than the background around it could be by chance, so fewer than one in
    ten sets of random points have any. It ends at twice the background, or at a fifth of its own
    peak, and a watershed divides those that touch. Molecules that blink are small clusters
    themselves. If the background is made of such clumps, those far smaller and weaker than the
    usual cluster are left out, but bright ones are taken for clusters. So merge the blinks first if
    you can.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> rng = np.random.default_rng(0)
    >>> clumps = [rng.normal(centre, 1, (40, 2)) for centre in (20, 50, 80)]
    >>> coords = np.vstack([*clumps, rng.uniform(0, 100, (200, 2))])
    >>> len(irm.segment_clusters(irm.Signal(coords, np.zeros(320))))
    3
    """
    if not isinstance(points, Signal):
        raise TypeError(f"points must be a Signal, not {checks.describe(points)}.")
    fewest = checks.whole("min_points", min_points)
    is_level = points.ndim == 3 and len(points) and not np.ptp(points.coords[:, 0])
    spread = in_plane(points) if is_level else points  # A plane has no volume to compare with.
    with stage(0, 1), silently():
        width = (
            float(f"{_scale(spread.coords):.3g}")
            if sigma is None
            else checks.positive("sigma", sigma)
        )
        labels = _labels(spread, width, fewest) if len(points) else np.zeros(0, np.int32)
        ruler = (_ClusterRuler if points.ndim == 2 else _SolidClusterRuler)(
            local_density(points, width)
        )
        ruler.settings = {"sigma": width}
        clusters = Objects(ruler, labels)
    _warn_of_doubts(points, clusters)
    return clusters


def _warn_of_doubts(points: Signal, clusters: Objects) -> None:
    if not len(clusters):
        warn(
            f"No clusters were found: at a sigma of {clusters.settings['sigma']:g}, the points are "
            "no denser anywhere than random ones could be. If you can see some, set sigma to "
            "about half their radius."
        )
    if points.ndim == 3 and 1 < (planes := len(np.unique(points.coords[:, 0]))) < len(points) / 50:
        warn(f"z has only {planes} values. If those planes are far apart, clusters may be false.")
    depth = points.attributes.get(signal_provenance(points).height or "")
    if points.ndim == 2 and depth is not None and len(np.unique(depth[depth == depth])) > 1:
        warn(
            "The points have a z, but it was ignored, so clusters above each other count as one. "
            "If z is in the unit of x and y, read them with ndim=3."
        )
