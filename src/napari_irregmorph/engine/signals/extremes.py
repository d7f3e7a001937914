"""Finding values and positions that lie far from all others, and must not set any scale."""

from itertools import product
from typing import Any, NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Array, Bools, Floats
from napari_irregmorph.engine.notices import warn

# A value is extreme if it lies this many times the range of the other values beyond them. A value
# that many samples share is more likely an object than an error, so it must lie further away.
_RARE_GAP, _COMMON_GAP = 2, 30
_FEW = 8
_DWARFS = 1e3
_STRAY, _SURELY_STRAY = 10, 1e3  # As for `are_remote`.
_ROUNDING = 1e-13


class UsualRange(NamedTuple):
    """The range of the values without the extreme ones, and how many samples have those."""

    low: float
    high: float
    extreme_count: int = 0

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def magnitude(self) -> float:
        return max(abs(self.low), abs(self.high))

    def described(self) -> str:
        count = f"{self.extreme_count:,} value{'s' if self.extreme_count > 1 else ''}"
        return f"{count} far outside the range of the others ({self.low:g} to {self.high:g})"

    def excess(self, values: Any) -> Floats:
        """How far outside the range each value is; 0 for NaN."""
        return np.fmax(np.maximum(self.low - values, values - self.high), 0.0)

    def masked(self, values: Array) -> Array:
        """The values, with NaN for the extreme ones."""
        return np.where(self.excess(values) > 0, np.nan, values) if self.extreme_count else values


def span_of(values: Array) -> float:
    """The whole range, ignoring NaN."""
    high = np.fmax.reduce(values, None, initial=-np.inf)
    return max(float(high - np.fmin.reduce(values, None, initial=np.inf)), 0.0)


def usual_range(values: Array) -> UsualRange:
    """The range of the values, without a few distinct ones that lie beyond a wide gap.

    Quantiles are not suitable. They give a sparse signal a range of zero, and they include a wide
    no-data border.
    """
    if (whole := _without_gaps(values)) is not None:
        return whole
    ordered = np.sort(values, axis=None)
    ordered = ordered[: np.searchsorted(ordered, ordered.dtype.type(np.inf), "right")]  # Drops NaN.
    count = len(ordered)
    if not count:
        return UsualRange(0.0, 0.0)
    distinct = ordered[np.append(True, ordered[1:] != ordered[:-1])].astype(float, copy=False)
    last, most = len(distinct) - 1, min(len(distinct) // 2, max(_FEW, len(distinct) // 1000))
    rare = _rare_count(count)
    least_gap = _RARE_GAP * max(distinct[last - most] - distinct[most], 0.0)

    def cuts(inwards: Floats) -> dict[int, float]:
        """For each number of values that could be removed from one end, the gap to the rest."""
        gaps = np.append(np.inf, np.abs(np.diff(inwards[: most + 1])))
        return {int(number): float(gaps[number]) for number in np.flatnonzero(gaps > least_gap)}

    found = [UsualRange(float(distinct[0]), float(distinct[-1]))]
    for (below, gap_below), (above, gap_above) in product(
        cuts(distinct).items(), cuts(distinct[::-1]).items()
    ):
        if 0 < below + above <= most:
            low, high = distinct[[below, last - above]].astype(ordered.dtype)
            inside = np.searchsorted(ordered, high, "right") - np.searchsorted(ordered, low)
            usual = UsualRange(float(low), float(high), count - int(inside))
            factor = _RARE_GAP if usual.extreme_count <= rare else _COMMON_GAP
            if _ROUNDING * usual.magnitude < usual.width < min(gap_below, gap_above) / factor:
                found.append(usual)
    # If two groups are each extreme relative to the other, neither can be called the usual one.
    nested = [
        one for one in found if all(one.low <= two.high and two.low <= one.high for two in found)
    ]
    return min(nested, key=lambda usual: usual.width)


def range_for_tolerances(values: Array) -> UsualRange:
    """Like `usual_range`, but narrower if that is much wider than the spread of most values.

    This also finds extreme values with no gap below them, as after a blur. But it also cuts off the
    peaks of a sparse signal, so use it only where too narrow a range does no harm.
    """
    usual, some = usual_range(values), values.flat[:: values.size // 4093 + 1]
    some = some[~np.isnan(some)]
    if len(some) < 8 * _FEW:
        return usual
    low, high = np.quantile(some, [0.2, 0.8])
    rounding = _ROUNDING * max(abs(low), abs(high))
    if high - low <= rounding:  # A constant background gives no scale.
        apart = np.abs(values - low)
        apart = apart[apart > rounding]
        high = low + (np.quantile(apart, 0.8) if len(apart) else 0.0)
    if not rounding < high - low < usual.width / _DWARFS:
        return usual
    margin = 10 * (high - low)
    is_extreme = UsualRange(low - margin, high + margin).excess(values) > 0
    bulk = values[~is_extreme]
    return UsualRange(float(np.nanmin(bulk)), float(np.nanmax(bulk)), int(is_extreme.sum()))


def _without_gaps(values: Array) -> UsualRange | None:
    """The whole range, if a subsample shows that it has no wide gap. This avoids a sort."""
    some = np.unique(values.flat[:: values.size // 4093 + 1])
    some = some[~np.isnan(some)]
    if len(some) < 8 * _FEW:
        return None
    low, high = float(np.fmin.reduce(values, None)), float(np.fmax.reduce(values, None))
    inner = float(some[-1 - len(some) // 8]) - float(some[len(some) // 8])
    widest = np.diff(some.astype(float), prepend=low, append=high).max()
    return UsualRange(low, high) if widest <= _RARE_GAP * inner else None


def are_remote(coords: Floats, factor: float) -> Bools:
    """Which positions are over ``factor`` times the 90th percentile of distance from the middle."""
    if len(coords) > 3:
        some = coords[:: len(coords) // 1024 + 1]
        middle = np.median(some, axis=0)
        reach = factor * np.quantile(np.abs(some - middle).max(axis=1), 0.9, method="lower")
        for column, centre in zip(coords.T, middle, strict=True):
            if 0 < reach < max(column.max() - centre, centre - column.min()):
                return np.abs(coords - middle).max(axis=1) > reach
    return np.zeros(len(coords), bool)


def are_stray(coords: Floats) -> Bools:
    """Which positions are far from all the others, if only a few are."""
    remote = are_remote(coords, _STRAY)
    return remote if remote.sum() <= _rare_count(len(coords)) else are_remote(coords, _SURELY_STRAY)


def without_strays(coords: Floats) -> Floats:
    stray = are_stray(coords)
    return coords[~stray] if stray.any() else coords


def _rare_count(count: int) -> int:
    return max(1, min(_FEW, count // 100), count // 1000)


def warn_of_ringing(name: str, usual: UsualRange, values: Floats) -> None:
    """Warn that a cubic spline oscillates around extreme values, falling by 0.27 per sample."""
    excess = usual.excess(values).max() if usual.extreme_count else 0.0
    if excess > _COMMON_GAP * usual.width:
        reach = (np.log(excess) - np.log(1e-4 * usual.width)) / -np.log(2 - np.sqrt(3))
        warn(
            f"{name} holds {usual.described()}. The spline rings around such values, which changes "
            f"it up to {np.ceil(reach):.0f} samples away; remove them if they are not real."
        )
