"""A continuous signal of one variable."""

from __future__ import annotations

from typing import Any

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.signals.cubics import Cubics, spline_through
from napari_irregmorph.engine.signals.extremes import UsualRange, usual_range, warn_of_ringing
from napari_irregmorph.engine.signals.signal import checked_values

_FEWEST_TO_SMOOTH = 5
_FINEST_STEP = 1e-12  # Of the length of the domain.


class Profile:
    """A piecewise cubic over an interval, on which flat operators are exact. Immutable.

    Make one with `from_samples`. ``len(profile)`` is the number of its pieces. An element acts
    through its section along x, so ``Disk(r)`` is the interval [-r, r].

    Examples
    --------
    >>> peak = Profile.from_samples([0, 3, 3, 0])
    >>> float(dilation(peak, Disk(1))(1.0).round(6))
    3.375
    """

    __slots__ = ("_cubics", "_start", "_usual")
    _cubics: Cubics  # Measured from the start, which keeps their digits far from zero.
    _start: float
    # Of samples with extreme values. Results inherit it, as ringing leaves no gap to find it by.
    _usual: UsualRange | None

    def __init__(self) -> None:
        raise TypeError("Make a Profile with Profile.from_samples(values).")

    @classmethod
    def from_samples(cls, values: Any, *, x: Any = None, smoothing: float = 0) -> Profile:
        """The cubic spline of some samples.

        Parameters
        ----------
        values
            At least two numbers. NaN is a missing sample, which the spline bridges.
        x
            Their positions, in any order; by default 0, 1, 2, ... Repeats are averaged.
        smoothing
            With 0 the spline passes through the samples. Otherwise it minimises the sum of
            squared errors plus ``smoothing`` times the integral of its squared second derivative.
        """
        from scipy.interpolate import make_smoothing_spline

        penalty = checks.not_negative("smoothing", smoothing)
        places, heights, counts = _distinct(x, checked_values("values", values))
        start, places = float(places[0]), places - places[0]
        usual = usual_range(heights)
        warn_of_ringing("values", usual, heights)
        inherited = usual if usual.extreme_count else None
        if not penalty:
            return profile_of(spline_through(places, heights), start, inherited)
        if len(places) < _FEWEST_TO_SMOOTH:
            raise ValueError(f"smoothing needs at least 5 samples, but there are {len(places)}.")
        unit = places[-1] / (len(places) - 1)  # scipy's system is well scaled only near 1.
        spline = make_smoothing_spline(places / unit, heights, counts, penalty / unit**3)
        return profile_of(
            spline_through(places, spline(places / unit), "natural"), start, inherited
        )

    @property
    def domain(self) -> tuple[float, float]:
        """The first and last x."""
        return self._start, self._start + float(self._cubics.breaks[-1])

    @property
    def breaks(self) -> Floats:
        """Where the pieces start, and where the last one ends."""
        return self._start + self._cubics.breaks

    def __call__(self, x: Any) -> Any:
        """The values at ``x``: NaN outside the domain, and where no element reached."""
        places, end = checks.floats("x", x) - self._start, self._cubics.breaks[-1]
        slack = 4 * np.spacing(abs(self._start) + end)
        inside = (places >= -slack) & (places <= end + slack)
        return np.where(inside, self._cubics.at(np.where(inside, places, 0.0)), np.nan)[()]

    def integral(self, start: float | None = None, stop: float | None = None) -> float:
        """The exact integral over the domain, or from ``start`` to ``stop``. Gaps add nothing."""
        cubics = self._cubics
        if start is None and stop is None:
            return float(np.nansum(cubics.areas()))
        ends = [
            default if end is None else checks.finite(name, end)
            for name, end, default in zip(
                ("start", "stop"), (start, stop), self.domain, strict=True
            )
        ]
        low, high = np.sort(ends) - self._start
        part = cubics.on(np.clip(cubics.breaks, low, high))
        return float(np.sign(ends[1] - ends[0]) * np.nansum(part.areas()))

    def __len__(self) -> int:
        return len(self._cubics.breaks) - 1

    def __repr__(self) -> str:
        return f"<Profile of {len(self):,} pieces from {self.domain[0]:g} to {self.domain[1]:g}>"


def profile_of(cubics: Cubics, start: float, usual: UsualRange | None) -> Profile:
    profile = Profile.__new__(Profile)
    profile._cubics, profile._start, profile._usual = cubics, start, usual
    return profile


def _distinct(x: Any, values: Floats) -> tuple[Floats, Floats, Floats]:
    """Rising positions, the mean value at each, and how many samples that is of."""
    if values.ndim != 1:
        raise ValueError(f"values must have one axis, not shape {values.shape}.")
    places = np.arange(float(len(values))) if x is None else checks.floats("x", x)
    if places.shape != values.shape or not np.isfinite(places).all():
        raise ValueError(f"x must be {len(values)} finite numbers, one for each of the values.")
    known = ~np.isnan(values)
    places, values, counts = places[known], values[known], np.ones(known.sum())
    if (np.diff(places) <= 0).any():
        places, which = np.unique(places, return_inverse=True)
        counts = np.bincount(which).astype(float)
        values = np.bincount(which, values) / counts
    if len(places) < 2:
        raise ValueError(f"values must hold samples at two or more positions, not {len(places)}.")
    if np.median(np.diff(places)) < _FINEST_STEP * (places[-1] - places[0]):
        raise ValueError(
            f"x runs from {places[0]:g} to {places[-1]:g}, and rounding over that distance would "
            "hide the steps between most samples; drop the samples that lie far from the others."
        )
    return places, values, counts
