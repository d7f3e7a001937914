"""A continuous signal of one variable."""

from __future__ import annotations

from collections.abc import Sequence
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.signals.cubics import Cubics, spline_through
from napari_irregmorph.engine.signals.extremes import UsualRange, usual_range, warn_of_ringing
from napari_irregmorph.engine.signals.signal import checked_values

_FEWEST_TO_SMOOTH = 5
_FINEST_STEP = 1e-12  # As a fraction of the length of the domain.


class Profile:
    """A continuous signal of one variable, on which operators with flat elements are exact.

    Make one with ``Profile.from_samples(values)``, and call it to get its values at any x. A
    profile is an immutable piecewise cubic, and ``len(profile)`` is the number of pieces.

    Notes
    -----
    Only the section of an element along the x axis is used, so ``Disk(r)`` is the interval [-r, r].
    The element must be the same everywhere, and flat or a `Parabola` without a support.

    References
    ----------
    The method is the sampling-free morphology of Luengo Hendriks and van Vliet.

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> peak = irm.Profile.from_samples([0, 3, 3, 0])
    >>> dilated = irm.dilation(peak, irm.Disk(1))
    >>> round(float(dilated(1.0)), 6)  # The true maximum lies between two samples.
    3.375
    """

    __slots__ = ("_cubics", "_start", "_usual")
    _cubics: Cubics  # x is measured from the start, to keep precision far from zero.
    _start: float
    # Set if the samples had extreme values. Results inherit it, because the ringing of the spline
    # fills the gap by which such values are detected.
    _usual: UsualRange | None

    def __init__(self) -> None:
        raise TypeError("Make a Profile with Profile.from_samples(values).")

    @classmethod
    def from_samples(
        cls,
        values: ArrayLike,
        *,
        x: ArrayLike | None = None,
        smoothing: float = 0,
        pieces: int | None = None,
    ) -> Profile:
        """Fit a cubic spline to samples.

        Parameters
        ----------
        values : (N,) array
            At least two numbers. NaN is a missing sample, and the spline continues across it.
        x : (N,) array, optional
            The positions in data units, in any order. The default is 0, 1, 2, ... Values at a
            repeated position are averaged.
        smoothing : float, default 0
            With 0, the spline passes through the samples. Otherwise it minimises the sum of squared
            errors plus ``smoothing`` times the integral of its squared second derivative. That
            needs at least five samples.
        pieces : int, optional
            Instead of ``smoothing``: fit the least-squares spline of this many pieces, which each
            cover equally many samples. That removes noise, and makes all operators faster. It must
            be at least three less than the number of samples.

        Returns
        -------
        Profile
            The spline, from the lowest to the highest position that has a value.

        Examples
        --------
        >>> import napari_irregmorph as irm
        >>> irm.Profile.from_samples([0, 1, 4, 16], x=[0, 1, 2, 4])([3]).round(6)
        array([9.])
        """
        from scipy.interpolate import make_smoothing_spline

        penalty = checks.not_negative("smoothing", smoothing)
        places, heights, counts = _distinct(x, checked_values("values", values))
        start, places = float(places[0]), places - places[0]
        usual = usual_range(heights)
        warn_of_ringing("values", usual, heights)
        inherited = usual if usual.extreme_count else None
        if pieces is not None:
            if penalty:
                raise ValueError("Give smoothing or pieces, not both.")
            fitted = _least_squares(places, heights, counts, checks.whole("pieces", pieces))
            return profile_of(fitted, start, inherited)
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
        """The x at which each piece starts, followed by the end of the last piece."""
        return self._start + self._cubics.breaks

    @overload
    def __call__(self, x: float) -> float: ...
    @overload
    def __call__(self, x: Array | Sequence[float]) -> Floats: ...
    @overload
    def __call__(self, x: ArrayLike) -> float | Floats: ...
    def __call__(self, x: ArrayLike) -> float | Floats:
        """Evaluate the profile.

        Parameters
        ----------
        x : float or array
            The positions, in data units.

        Returns
        -------
        float or array
            The values, in the shape of ``x``. They are NaN outside the domain, and in gaps that no
            element reached.

        Examples
        --------
        >>> import napari_irregmorph as irm
        >>> irm.Profile.from_samples([0, 2])([0.25, 5])
        array([0.5, nan])
        """
        places, end = checks.floats("x", x) - self._start, self._cubics.breaks[-1]
        slack = 4 * np.spacing(abs(self._start) + end)
        inside = (places >= -slack) & (places <= end + slack)
        return np.where(inside, self._cubics.at(np.where(inside, places, 0.0)), np.nan)[()]

    def integral(self, start: float | None = None, stop: float | None = None) -> float:
        """Integrate the profile exactly. Gaps count as zero.

        Parameters
        ----------
        start, stop : float, optional
            The limits, in data units. The defaults are the two ends of the domain.

        Returns
        -------
        float
            The integral. Its sign is reversed if ``stop`` is less than ``start``.

        Examples
        --------
        >>> import napari_irregmorph as irm
        >>> round(irm.Profile.from_samples([0, 1, 4, 9]).integral(), 6)  # x^2 from 0 to 3.
        9.0
        """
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


def _least_squares(places: Floats, heights: Floats, counts: Floats, pieces: int) -> Cubics:
    from scipy.interpolate import make_lsq_spline

    if pieces > len(places) - 3:
        raise ValueError(
            f"{pieces} pieces need at least {pieces + 3} samples, but there are {len(places)}."
        )
    # The end pieces get one more sample. With the most pieces, this is the usual spline.
    ranks = np.linspace(1, len(places) - 2, pieces + 1)[1:-1]
    breaks = np.array([0, *np.interp(ranks, np.arange(len(places)), places), places[-1]])
    spline = make_lsq_spline(places, heights, np.pad(breaks, 3, "edge"), w=np.sqrt(counts))
    return Cubics(breaks, np.array([spline(breaks[:-1], k) / (1, 1, 2, 6)[k] for k in range(4)]))


def _distinct(x: ArrayLike | None, values: Floats) -> tuple[Floats, Floats, Floats]:
    """The sorted distinct positions, with the mean value and the number of samples at each."""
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
