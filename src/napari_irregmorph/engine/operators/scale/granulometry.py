"""Size distributions: how much volume openings, or closings, remove at each size."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import (
    Array,
    Bools,
    Floats,
    Spacing,
    frozen,
    is_lazy,
    with_masks,
)
from napari_irregmorph.engine.elements.flat import Disk
from napari_irregmorph.engine.elements.solids import Solid, Sphere
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.operators.filters import closing, opening
from napari_irregmorph.engine.operators.scale.levelling import (
    levelled,
    levelled_profile,
    levelled_volume,
)
from napari_irregmorph.engine.operators.scale.sieves import Family, Sieve
from napari_irregmorph.engine.running import silently, stage, step
from napari_irregmorph.engine.signals.extremes import UsualRange, usual_range
from napari_irregmorph.engine.signals.images import (
    as_floats,
    as_image,
    in_memory,
    one_signal,
    refuse_spacing,
    shaped_like,
    values_of,
)
from napari_irregmorph.engine.signals.internals import (
    cubics_of,
    in_curve_order,
    positions_of,
    scattered_back,
    signal_provenance,
    spline_of,
    with_provenance,
    with_values,
)
from napari_irregmorph.engine.signals.kinds import Data
from napari_irregmorph.engine.signals.positions import PixelPositions
from napari_irregmorph.engine.signals.profile import Profile
from napari_irregmorph.engine.signals.signal import Signal, signal_on
from napari_irregmorph.engine.signals.surface import Surface
from napari_irregmorph.engine.signals.voronoi import sample_areas

_FILTERS = {"opening": opening, "closing": closing}
_DOMINANT = 0.01  # Warn if extreme values cause more than this fraction of the volume.
_STILL_RISING = 0.05  # Warn if the last fifth of the radii adds more than this fraction.
_UNRESOLVED = 0.1  # Warn if the samples are too sparse on more than this fraction of the area.


@dataclass(frozen=True, eq=False)
class Granulometry:
    """A size distribution, as `granulometry` returns it.

    Attributes
    ----------
    radii : array
        The radii of the elements in data units, in increasing order.
    volume : array
        The volume under the filtered signal at each radius, in units of value times area (times
        length, for a `Profile`).
    cumulative : array
        The fraction of the total change in volume that has occurred at each radius. It is 0 at the
        first radius, and 1 at the last.
    local_size : Signal, array or None
        For each sample or pixel, the diameter at which its value changes most, in data units. It is
        NaN where the value never changes, and None for a `Profile`.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> y, x = np.mgrid[-20:21, -20:21]
    >>> grain = 1.0 * (np.hypot(y, x) <= 10)
    >>> sizes = irm.granulometry(grain, [0, 10, 11, 15])
    >>> sizes.spectrum
    array([0., 1., 0.])
    """

    radii: Floats
    volume: Floats
    cumulative: Floats
    local_size: Signal | Floats | None

    @property
    def spectrum(self) -> Floats:
        """The pattern spectrum: the fraction of the change between each radius and the next."""
        return np.diff(self.cumulative)

    @overload
    def percentile(self, per_cent: float) -> float: ...
    @overload
    def percentile(self, per_cent: Array | Sequence[float]) -> Floats: ...
    def percentile(self, per_cent: ArrayLike) -> float | Floats:
        """Find the diameter below which a given percentage of the volume lies.

        Parameters
        ----------
        per_cent : float or array
            From 0 to 100. For example, 50 gives the median diameter.

        Returns
        -------
        float or array
            The diameter (not the radius) in data units, interpolated linearly between the measured
            sizes.

        Examples
        --------
        >>> import numpy as np
        >>> import napari_irregmorph as irm
        >>> y, x = np.mgrid[-20:21, -20:21]
        >>> grain = 1.0 * (np.hypot(y, x) <= 10)
        >>> sizes = irm.granulometry(grain, [0, 10, 11, 15])
        >>> sizes.percentile([10, 50, 90])
        array([20.2, 21. , 21.8])
        """
        share = checks.floats("per_cent", per_cent) / 100
        if not ((share >= 0) & (share <= 1)).all():
            raise ValueError(f"per_cent must be from 0 to 100, not {checks.describe(per_cent)}.")
        after = np.searchsorted(self.cumulative, np.maximum(share, 1e-300))
        along = (share - self.cumulative[after - 1]) / self.spectrum[after - 1]
        return (2 * (self.radii[after - 1] + along * np.diff(self.radii)[after - 1]))[()]


def granulometry(
    f: Data,
    radii: Iterable[float] | ArrayLike,
    *,
    kind: str = "opening",
    base: str | float | None = None,
    region: ArrayLike | Sequence[ArrayLike] | None = None,
    spacing: Spacing | None = None,
    element: Family | None = None,
) -> Granulometry:
    """Measure a size distribution: how the volume of peaks or pits is spread over their widths.

    The signal is opened (or closed) with disks of increasing radius, and the volume under each
    result is measured.

    Parameters
    ----------
    f : Signal, 2-D or 3-D array, Profile or Surface
        The input. A 3-D array is a volume, which is opened with spheres. Each sample of a `Signal`
        is weighted by the area that it represents.
    radii : sequence of float
        At least two different radii in data units, in any order. Include 0 to count everything that
        is smaller than the next radius.
    kind : {"opening", "closing"}, default "opening"
        ``"opening"`` measures peaks, and ``"closing"`` measures pits.
    base : "plane" or float, optional
        The background to subtract first. ``"plane"`` subtracts the best-fitting plane. For an
        uneven background, give a radius in data units that is larger than that of any grain. By
        default nothing is subtracted.
    region : array or list of arrays, optional
        Where the volumes are summed: one boolean for each sample or pixel, the (y, x) vertices of a
        polygon, or a list of polygons. For a `Profile`, give (start, stop). The filters still use
        all of ``f``. The default is the whole signal.
    spacing : float, tuple or 2 x 2 array, optional
        For an image: the pixel size in data units, by default 1. For a rotated or sheared image,
        give the matrix that takes (row, column) to (y, x). Three numbers (z, y, x) make it
        a volume, and the disk a sphere.
    element : function, optional
        Makes the element for a radius, such as ``Square`` or ``lambda r: Line(2 * r)``. The default
        is `Disk`, or `Sphere` for a volume. If it returns several elements, a place is kept while
        any of them fits. So lines in all directions measure the lengths of fibres. A fibre
        comes out too short unless a line fits into it: it must be three or more samples wide, and
        a long fibre needs many directions.

    Returns
    -------
    Granulometry
        The ``radii``, ``volume``, ``cumulative`` distribution, pattern ``spectrum`` and
        ``local_size``. Its ``percentile`` method gives the diameter at a share of
        the volume. That is not a grain size; `segment_grains` measures those.

    Raises
    ------
    ValueError
        If the volume does not change between the smallest and the largest radius.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> y, x = np.mgrid[-20:21, -20:21]
    >>> grain = 1.0 * (np.hypot(y, x) <= 10)
    >>> sizes = irm.granulometry(grain, [0, 10, 11, 15])
    >>> sizes.cumulative  # The grain disappears between the radii 10 and 11.
    array([0., 0., 1., 1.])
    """
    sizes = np.unique(checks.radii("radii", radii))
    if len(sizes) < 2:
        raise ValueError(f"radii must hold at least two different sizes, not {sizes.tolist()}.")
    sieve = _FILTERS[checks.one_of("kind", kind, _FILTERS)]
    if isinstance(base, str) and base != "plane":
        raise ValueError(f"base must be 'plane' or a radius, not {base!r}.")
    base = base if base is None or isinstance(base, str) else checks.positive("base", base)
    sign = -1.0 if kind == "opening" else 1.0
    if element is not None and not callable(element):
        raise TypeError(
            "element must be a function that makes the element for a radius, such as Square or "
            f"lambda r: Line(2 * r), not {checks.describe(element)}."
        )
    with stage(0, 1):
        if isinstance(f, Profile):
            refuse_spacing(spacing)
            at_radius = Sieve(sieve, element or Disk, sign)
            return _of_profile(levelled_profile(f, base, sieve), sizes, at_radius, region)
        if not isinstance(f, Signal | Surface) and (image := as_image(f)).ndim == 3:
            return _of_volume(
                image, sizes, Sieve(sieve, element or Sphere, sign), base, region, spacing
            )
        return _of_samples(f, sizes, Sieve(sieve, element or Disk, sign), base, region, spacing)


def _of_profile(f: Profile, sizes: Floats, sieve: Sieve, region: Any) -> Granulometry:
    ends = f.domain if region is None else checks.pair("region", region, checks.finite)
    if min(ends[1], f.domain[1]) <= max(ends[0], f.domain[0]):
        raise ValueError(f"region {ends} is empty: the profile runs over {f.domain}.")
    volume = np.empty(len(sizes))
    for number, radius in enumerate(sizes):
        with step(number, len(sizes)):
            volume[number] = (sieve.of_profile(f, radius) if radius else f).integral(*ends)
    inside = np.diff(np.clip(f.breaks, *ends))
    noise = float(cubics_of(f).noise @ inside)
    return _distribution(sizes, volume, sieve.sign * (volume - volume[0]), noise, None)


def _of_volume(
    image: Any, sizes: Floats, sieve: Sieve, base: Any, region: Any, spacing: Any
) -> Granulometry:
    steps = checks.each_axis("spacing", 1 if spacing is None else spacing, 3)
    if not all(isinstance(one, Solid) for one in sieve.elements(sizes[-1])):
        raise ValueError(
            "For a volume, element must make a 3-D element, such as a Sphere or a Box."
        )
    require_memory(64.0 * image.size, f"A granulometry of {image.size:,} voxels", "crop the volume")
    data = in_memory(image)
    if region is not None and np.shape(region) != data.shape:
        raise ValueError(f"For a volume, region must be a mask of shape {data.shape}.")
    picked = np.flatnonzero((data == data) & (True if region is None else np.asarray(region) != 0))
    if not len(picked):
        raise ValueError("There are no voxels with a value in the region.")
    with stage(0, 0.15):
        data = levelled_volume(data, base, partial(sieve.filter, spacing=steps))
    with stage(0.15, 1):
        levels = (sieve.values(data, r, spacing=steps) if r else data for r in sizes)
        volumes = np.full(len(picked), np.prod(steps))
        sieved = _sieved(levels, sizes, sieve.sign, picked, volumes)
    local = scattered_back(sieved.width, picked, data.size).reshape(data.shape)
    return _concluded(sieved, sizes, sieve.sign, volumes, usual_range(as_floats(data)), local)


class _Sieved(NamedTuple):
    first: Floats
    last: Floats
    change: Floats  # Of the volume, from the first size to each.
    width: Floats


def _sieved(
    levels: Iterator[Array], sizes: Floats, sign: float, picked: Any, areas: Floats
) -> _Sieved:
    drops, largest, width = [0.0], np.zeros(len(areas)), np.full(len(areas), np.nan)
    with step(0, len(sizes)):
        first = last = np.asarray(next(levels).ravel()[picked], float)
    for number in range(1, len(sizes)):
        with step(number, len(sizes)):
            level = np.asarray(next(levels).ravel()[picked], float)
        drop = level - last if sign > 0 else last - level
        np.putmask(width, drop > largest, sizes[number] + sizes[number - 1])
        np.maximum(largest, drop, out=largest)
        drops.append(np.einsum("i,i", drop, areas))
        last = level
    return _Sieved(first, last, np.cumsum(drops), width)


def _of_samples(
    f: Any,
    sizes: Floats,
    sieve: Sieve,
    base: str | float | None,
    region: Any,
    spacing: Spacing | None,
) -> Granulometry:
    if isinstance(f, Surface):
        refuse_spacing(spacing)
        whole = signal_on(spline_of(f).pixels, spline_of(f).image.ravel())
    else:
        whole = one_signal("f", f, spacing)
    counted = _inside(region, whole) & ~np.isnan(whole.values)
    if not counted.any():
        raise ValueError(
            "f has no samples." if region is None else "region is empty: no sample lies in it."
        )
    pixels, options = positions_of(whole), {}
    with stage(0, 0.15):
        if isinstance(pixels, PixelPositions):
            order, areas = np.arange(len(whole)), np.full(len(whole), pixels.spacing**2)
            data: Any = shaped_like(levelled(whole, areas, base, sieve.filter).values, whole)
            if isinstance(f, Surface):
                data = Surface.from_image(data, spacing=pixels.basis)
            else:
                options["spacing"] = pixels.basis
        else:
            samples, order = in_curve_order(whole)
            with silently():
                areas = sample_areas(positions_of(samples))
            data = levelled(samples, areas, base, sieve.filter)
    unfiltered = spline_of(data).image if isinstance(data, Surface) else values_of(data)
    picked = slice(None) if counted[order].all() else np.flatnonzero(counted[order])
    areas = areas[picked]
    if isinstance(data, Signal) and (spacings := positions_of(data).local_spacing) is not None:
        _warn_if_unresolved(spacings[picked], areas, sizes[sizes > 0][0])
    with stage(0.15, 1):
        levels = (sieve.values(data, r, **options) if r else unfiltered for r in sizes)
        sieved = _sieved(levels, sizes, sieve.sign, picked, areas)
    values = scattered_back(sieved.width, order[picked], len(whole))
    local: Signal | Floats = shaped_like(values, whole)
    if isinstance(f, Signal):
        local = with_provenance(with_values(f, values), signal_provenance(f).after("local size"))
    return _concluded(sieved, sizes, sieve.sign, areas, usual_range(whole.values), local)


def _concluded(
    sieved: _Sieved, sizes: Floats, sign: float, areas: Floats, usual: UsualRange, local: Any
) -> Granulometry:
    first, level, change, _ = sieved
    if usual.extreme_count:
        _warn_if_dominated(usual, np.abs(level - first), areas)
    noise = 1e-13 * usual.magnitude * areas.sum()
    result = _distribution(sizes, (first * areas).sum() + sign * change, change, noise, local)
    left = np.einsum("i,i", (sign * level).max() - sign * level, areas)
    if left > _STILL_RISING * change[-1]:
        _warn_if_rising(result)
    return result


def _warn_if_rising(result: Granulometry) -> None:
    radii = result.radii
    if (share := 1 - np.interp(0.8 * radii[-1], radii, result.cumulative)) > _STILL_RISING:
        warn(
            f"The curve has not levelled off: the last fifth of the sizes adds {share:.0%} of the "
            f"volume. Its percentiles therefore depend on the largest diameter, {2 * radii[-1]:g}."
        )


def _warn_if_unresolved(spacings: Floats, areas: Floats, radius: float) -> None:
    share = areas[spacings > 2 * radius].sum() / areas.sum()
    if share > _UNRESOLVED:
        warn(
            f"The density is very uneven: on {share:.0%} of the area, samples lie further apart "
            f"than the smallest diameter, {2 * radius:g}. Small sizes are missed there; pick a "
            "region where the samples are dense, or start at a larger radius."
        )


def _warn_if_dominated(usual: UsualRange, changes: Floats, areas: Floats) -> None:
    """A volume is a sum over the whole region, so it cannot leave extreme values out."""
    volumes = changes * areas
    extreme = volumes[changes > 2 * usual.width].sum()
    if extreme > _DOMINANT * volumes.sum():
        warn(
            f"f holds {usual.described()}, and {extreme / volumes.sum():.0%} of the measured "
            "volume comes from that; set such values to NaN if they are not real."
        )


def _distribution(
    sizes: Floats, volume: Floats, change: Floats, noise: float, local: Signal | Floats | None
) -> Granulometry:
    if not change[-1] > noise:
        raise ValueError(
            f"the volume is the same at radius {sizes[0]:g} as at {sizes[-1]:g}, so there is no "
            "size distribution: the signal is flat at those sizes. Try a wider range of sizes."
        )
    # On scattered samples a larger disk can remove less, but a distribution must not decrease.
    cumulative = np.clip(np.maximum.accumulate(change) / change[-1], 0, 1) + 0.0
    return Granulometry(frozen(sizes), frozen(volume), frozen(cumulative), local)


def _inside(region: Any, signal: Signal) -> Bools:
    from skimage.measure import points_in_poly

    if region is None:
        return np.ones(len(signal), bool)
    if is_lazy(region) or np.ma.isMaskedArray(region):
        region = np.ma.filled(with_masks(region), 0)
    first = np.asarray(region[0] if len(region) else np.empty((0, 2)))
    if first.dtype == bool or (first.ndim < 2 and first.shape != (2,)):
        mask: Array = np.asarray(region) != 0
        if mask.shape != shaped_like(signal.values, signal).shape:
            raise ValueError(f"region has shape {mask.shape}; give one boolean for each sample.")
        return mask.ravel()
    inside = np.zeros(len(signal), bool)
    for polygon in region if first.ndim == 2 else [region]:
        vertices = checks.coordinates("region", polygon)
        if len(vertices) < 3:
            raise ValueError(f"region must have three or more vertices, not {len(vertices)}.")
        inside |= points_in_poly(signal.coords - vertices[0], vertices - vertices[0])
    return inside
