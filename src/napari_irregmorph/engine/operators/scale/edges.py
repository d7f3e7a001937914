"""Edges as the zero crossings of the midrange's difference from a lomo signal."""

from __future__ import annotations

from typing import Any

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Bools, Floats, Ints, Spacing
from napari_irregmorph.engine.backends.binding import Binder
from napari_irregmorph.engine.backends.dispatch import run
from napari_irregmorph.engine.backends.protocol import DILATION, EROSION
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.operators.named_axes import by_named_axes
from napari_irregmorph.engine.operators.scale.lomo import (
    Radii,
    disk_or_sphere,
    lomo_of,
    refuse_surface,
    rising_radii,
)
from napari_irregmorph.engine.running import stage
from napari_irregmorph.engine.signals import cubics
from napari_irregmorph.engine.signals.extremes import range_for_tolerances, span_of, usual_range
from napari_irregmorph.engine.signals.images import as_floats, values_of
from napari_irregmorph.engine.signals.internals import (
    cubics_of,
    positions_of,
    present,
    usual_range_of,
)
from napari_irregmorph.engine.signals.kinds import Image
from napari_irregmorph.engine.signals.mesh import neighbour_pairs
from napari_irregmorph.engine.signals.profile import Profile
from napari_irregmorph.engine.signals.signal import Signal

_STRONG = 0.1  # The default threshold, as a fraction of the range of the values.
_NOISE = 1e-4  # The variation that the lomo filter may leave, as a fraction of that range.


@by_named_axes
def lomo_edges(
    f: Signal | Profile | Image,
    radius: float | Radii,
    *,
    threshold: float | None = None,
    spacing: Spacing | None = None,
) -> Array:
    """Find the edges at one scale: the samples or pixels that lie on a step.

    Parameters
    ----------
    f : Signal, array or Profile
        The input. In an image (a numpy or Dask array), NaN is a missing pixel, and a stack is
        processed plane by plane.
    radius : float or sequence of float
        The scale: the radius of the disk, in data units. With several rising radii, ``f`` is
        filtered with each in turn, as in `lomo_scale_space`, and the edges are those at the last.
    threshold : float, optional
        The smallest change of value within ``radius`` that counts as an edge. The default is a
        tenth of the range of the filtered values. That range leaves out a few extreme values, with
        a warning if the filter has kept them.
    spacing : float, tuple or 2 x 2 array, optional
        For an image: the pixel size in data units, by default 1. For a rotated or sheared image,
        give the matrix that takes (row, column) to (y, x). Three numbers (z, y, x) make it
        a volume, and the disk a sphere.

    Returns
    -------
    array
        One boolean for each sample or pixel, which is True on an edge. For a `Profile`, the x
        coordinates of the edges.

    Notes
    -----
    ``f`` is first filtered with `lomo`. The `midrange` of the result lies above it at the foot of a
    step, and below it at the top. An edge is where the two cross in this way.

    References
    ----------
    Bosworth and Acton, "The Morphological Lomo Filter for Multiscale Image Processing".

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> scan = irm.Signal.from_xyz(range(11), [0] * 11, [0, 0, 0, 0, 1, 5, 9, 10, 10, 10, 10])
    >>> np.flatnonzero(irm.lomo_edges(scan, 1))
    array([5])
    """
    least = None if threshold is None else checks.not_negative("threshold", threshold)

    def job(unfiltered: Any, bind: Binder) -> Array:
        data = unfiltered
        for number, one in enumerate(disks):
            with stage(0.8 * number / len(disks), 0.8 * (number + 1) / len(disks)):
                data = lomo_of(data, bind, one)
        backend, extremes = bind(data, disk), []
        for number, how in enumerate((DILATION, EROSION)):
            with stage(0.8 + 0.05 * number, 0.85 + 0.05 * number):
                extremes.append(backend.apply(data, how, None))
        high, low = extremes
        bend = backend.weighted_sum([(0.5, high), (0.5, low), (-1, data)])
        rise = backend.weighted_sum([(1, high), (-1, low)])
        noise, strong = _levels(unfiltered, data, least)
        if isinstance(data, Profile):
            return _on_profile(data, bend, rise, noise, strong)
        values = values_of(data)
        with stage(0.9, 1):
            pairs = _pairs(data, radii[-1])
        marks = _crossings(*pairs, values.ravel(), values_of(bend).ravel(), noise)
        return marks.reshape(values.shape) & (values_of(rise) >= strong)

    refuse_surface(f)
    radii = rising_radii("radius", radius if np.iterable(radius) else [radius])
    disks = [disk_or_sphere(f, one, spacing) for one in radii]
    disk = disks[-1]
    return run(job, f, None, spacing, uses=[disk], is_local=False)


def _levels(unfiltered: Any, root: Any, threshold: float | None) -> tuple[float, float]:
    """The variation that the filter may have left in ``root``, and the threshold for an edge."""
    if isinstance(root, Profile):
        usual = fine = usual_range_of(unfiltered)
        values = cubics.end_values(cubics_of(root))
    else:
        before, values = as_floats(values_of(unfiltered)), values_of(root)
        usual, fine = usual_range(before), range_for_tolerances(before)
    span, fine_span = span_of(usual.masked(values)), span_of(fine.masked(values))
    if threshold is None and span < span_of(values) / 2:
        warn(
            f"f holds {usual.described()}, which the default threshold leaves out; "
            "give a threshold if such values are real."
        )
    elif threshold is None and fine_span < _STRONG * span and fine.extreme_count < values.size / 10:
        warn(
            f"f holds {fine.described()}. They set the default threshold, so it finds no "
            "edges among the others; give a threshold to find those."
        )
    return _NOISE * fine_span, _STRONG * span if threshold is None else threshold


def _pairs(data: Any, radius: float) -> tuple[Ints, Ints]:
    """Pixels that share a side, or samples that are neighbours within ``radius``."""
    if not isinstance(data, Signal):
        number = np.arange(data.size).reshape(data.shape)
        turned = [np.moveaxis(number, axis, 0) for axis in range(data.ndim)]
        lower, upper = ([n[part] for n in turned] for part in (slice(-1), slice(1, None)))
        return np.concatenate(lower, axis=None), np.concatenate(upper, axis=None)
    positions = positions_of(present(data))
    if (local := positions.local_spacing) is not None and (sparse := (local > radius).sum()):
        warn(
            f"The density is very uneven, and {sparse:,} samples lie further apart than radius="
            f"{radius:g}, so edges among them may be missed; use a larger radius for those."
        )
    order, starts = positions.runs()
    samples = np.flatnonzero(~np.isnan(data.values))[order]
    if len(starts) < 2:
        return starts[:0], starts[:0]
    # The highest sample represents a repeated position, so the order of samples has no effect.
    ranked = samples[
        np.lexsort((-data.values[samples], np.repeat(starts, np.diff(starts, append=len(order)))))
    ]
    first, second = (ranked[starts[end]] for end in neighbour_pairs(data.coords[ranked[starts]]))
    near = np.hypot(*(data.coords[first] - data.coords[second]).T) <= radius * (1 + 1e-9)
    return first[near], second[near]


def _crossings(first: Ints, second: Ints, values: Floats, bend: Floats, noise: float) -> Bools:
    is_rising = values[first] < values[second]
    foot, top = np.where(is_rising, first, second), np.where(is_rising, second, first)
    is_step = values[top] - values[foot] > noise
    foot, top = foot[is_step], top[is_step]
    marks, has_foot, has_top = np.zeros((3, len(values)), bool)
    has_foot[top[bend[foot] > noise]] = has_top[foot[bend[top] < -noise]] = True
    crosses = (bend[foot] > noise) & (bend[top] < -noise)
    marks[np.where(bend[foot] < -bend[top] - noise, foot, top)[crosses]] = True
    return marks | (has_foot & has_top & (np.abs(bend) <= noise))


def _on_profile(
    profile: Profile, bend: Profile, rise: Profile, noise: float, least: float
) -> Floats:
    cuts = cubics.cut_at_zeros(cubics_of(bend), [cubics_of(bend)])
    heights = cubics_of(bend).at((cuts[:-1] + cuts[1:]) / 2)
    clear = np.flatnonzero(np.abs(heights) > noise)
    before, after = clear[:-1], clear[1:]
    start, stop = cuts[before + 1], cuts[after]
    slope = cubics_of(profile).at((stop + cuts[after + 1]) / 2) - cubics_of(profile).at(
        (cuts[before] + start) / 2
    )
    places = ((start + stop) / 2)[
        (heights[before] * heights[after] < 0) & (slope * heights[before] > 0)
    ]
    return profile.domain[0] + places[cubics_of(rise).at(places) >= least]
