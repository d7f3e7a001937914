"""Piecewise cubics, and exact arithmetic on them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Bools, Floats, Ints

_ORDINARY = 1e3  # The largest ordinary size, relative to the 10th percentile of the pieces.


class Cubics(NamedTuple):
    """Piece i is ``sum(terms[k, i] * (x - breaks[i])**k)``. A piece that is NaN is a gap."""

    breaks: Floats
    terms: Floats

    @property
    def widths(self) -> Floats:
        return np.diff(self.breaks)

    @property
    def sliver(self) -> float:
        """The width up to which a piece is only a result of rounding."""
        return 64 * float(np.spacing(np.abs(self.breaks[[0, -1]]).max()))

    @property
    def noise(self) -> Floats:
        """For each piece: values no further apart than this differ only by rounding."""
        starts = np.abs(self.terms[0])
        known = starts[~np.isnan(starts)]
        if not len(known):
            return np.zeros(len(starts))
        # Small values inherit the rounding errors of ordinary values, but not of extreme ones.
        ordinary = _ORDINARY * np.partition(known, len(known) // 10)[len(known) // 10]
        sizes = np.full(len(starts), known.max())
        if ordinary < sizes[0]:
            sizes = np.minimum(np.fmax(np.abs(self.peak_bounds()), ordinary), sizes)
        return 32 * np.spacing(sizes)

    def peak_bounds(self) -> Floats:
        """For each piece, an upper bound on its absolute value."""
        return np.copysign(horner(np.abs(self.terms), self.widths), self.terms[0])

    def piece_at(self, x: Any) -> Ints:
        return np.clip(np.searchsorted(self.breaks, x, "right") - 1, 0, len(self.breaks) - 2)

    def at(self, x: Any) -> Floats:
        piece = self.piece_at(x)
        return horner(self.terms[:, piece], x - self.breaks[piece])

    def on(self, breaks: Floats) -> "Cubics":
        """The same function on other breaks, which must include those where the cubic changes."""
        piece = self.piece_at((breaks[:-1] + breaks[1:]) / 2)
        return Cubics(breaks, moved(self.terms[:, piece], breaks[:-1] - self.breaks[piece]))

    def areas(self) -> Floats:
        widths = self.widths
        return widths * horner(self.terms / np.arange(1, 5)[:, None], widths)


def spline_through(x: Floats, values: Floats, ends: str = "not-a-knot") -> Cubics:
    from scipy.interpolate import CubicSpline

    return Cubics(x, CubicSpline(x, values, bc_type=ends).c[::-1].copy())


def horner(terms: Floats, t: Any) -> Floats:
    return terms[0] + t * (terms[1] + t * (terms[2] + t * terms[3]))


def moved(terms: Floats, t: Floats) -> Floats:
    """The coefficients of the same cubics, expanded about points that are ``t`` further on."""
    _, b, c, d = terms
    return np.array([horner(terms, t), b + t * (2 * c + 3 * d * t), c + 3 * d * t, d])


def monotone(f: Cubics) -> Cubics:
    """Split pieces at their turning points, except for turns as small as rounding errors."""
    (a, b, c, d), widths = f.terms, f.widths
    with np.errstate(all="ignore"):  # This form of the roots is safe for any degree.
        q = -(c + np.copysign(np.sqrt(c * c - 3 * b * d), c))
        roots = np.array([q / (3 * d), b / q])
    which, piece = np.nonzero((roots > f.sliver) & (roots < widths - f.sliver))
    t, terms = roots[which, piece], f.terms[:, piece]
    height, end = horner(terms, t), horner(terms, widths[piece])
    # With a second turning point, the first may be at the same height as an end of the piece.
    is_only = ~((roots[1 - which, piece] > 0) & (roots[1 - which, piece] < widths[piece]))
    is_faint = np.minimum(np.abs(height - a[piece]), np.abs(height - end)) <= f.noise[piece]
    keep = ~(is_faint & is_only)
    x = f.breaks[piece[keep]] + t[keep]
    order = np.argsort(x)
    piece, x = piece[keep][order], x[order]
    extra = moved(f.terms[:, piece], x - f.breaks[piece])
    return Cubics(np.insert(f.breaks, piece + 1, x), np.insert(f.terms, piece + 1, extra, axis=1))


def _without_slivers(breaks: Floats, sliver: float) -> Floats:
    inner = breaks[1:-1]
    keep = (np.diff(breaks)[:-1] > sliver) & (breaks[-1] - inner > sliver)
    return np.concatenate([breaks[:1], inner[keep], breaks[-1:]])


def _shared_breaks(parts: Sequence[Cubics]) -> Floats:
    return _without_slivers(
        np.sort(np.concatenate([f.breaks for f in parts]), kind="stable"), parts[0].sliver
    )


def _noise_between(breaks: Floats, parts: Sequence[Cubics]) -> Floats:
    """The greatest noise of any of ``parts``, from each break to the next."""
    middles, found = (breaks[:-1] + breaks[1:]) / 2, np.zeros(len(breaks) - 1)
    for f in parts:
        noise = f.noise
        found = np.maximum(found, noise[f.piece_at(middles)] if np.ptp(noise) else noise[0])
    return found


def _joined(f: Cubics, parts: Sequence[Cubics]) -> Cubics:
    """Join neighbouring pieces that are the same cubic, or that are both gaps."""
    widths, noise = f.widths, _noise_between(f.breaks, parts)
    change = np.abs(moved(f.terms[:, :-1], widths[:-1]) - f.terms[:, 1:])
    is_gap = np.isnan(f.terms[0])
    # The first piece of a run is extended over all of it, so its error must stay small throughout.
    reach = np.minimum(64 * (widths[:-1] + widths[1:]), f.breaks[-1] - f.breaks[0])
    is_same = horner(change, reach) <= 64 * np.minimum(noise[:-1], noise[1:])
    same: Bools = is_same | (is_gap[:-1] & is_gap[1:])
    firsts = np.flatnonzero(np.append(True, ~same))
    joined = Cubics(np.append(f.breaks[firsts], f.breaks[-1]), f.terms[:, firsts])
    drift = horner(np.abs(joined.on(f.breaks).terms - f.terms), widths)
    return f if (drift > 4096 * noise).any() else joined


def weighted_sum(terms: Sequence[tuple[float, Cubics]]) -> Cubics:
    breaks = _shared_breaks([f for _, f in terms])
    total = np.sum([weight * f.on(breaks).terms for weight, f in terms], axis=0)
    return _joined(Cubics(breaks, total), [f for _, f in terms])


def maximum(one: Cubics, other: Cubics) -> Cubics:
    """The larger of the two at each position, ignoring gaps."""
    both = [one, other]
    breaks = _shared_breaks(both)
    cuts = cut_at_zeros(Cubics(breaks, one.on(breaks).terms - other.on(breaks).terms), both)
    middles, noise = (cuts[:-1] + cuts[1:]) / 2, _noise_between(cuts, both)
    heights = other.at(middles)
    takes_one = (one.at(middles) >= heights - noise) | np.isnan(heights)
    source = np.where(takes_one, one.piece_at(middles), -1 - other.piece_at(middles))
    firsts = np.flatnonzero(np.diff(source, prepend=source[0] + 1))
    chosen = np.where(takes_one, one.on(cuts).terms, other.on(cuts).terms)
    return _joined(Cubics(np.append(cuts[firsts], cuts[-1]), chosen[:, firsts]), both)


def cut_at_zeros(f: Cubics, parts: Sequence[Cubics]) -> Floats:
    """Breaks between which the cubic is monotone and of one sign, within the noise of ``parts``."""
    lead = monotone(f)
    noise = _noise_between(lead.breaks, parts)
    first, last = lead.terms[0], horner(lead.terms, lead.widths)
    crosses = (np.minimum(first, last) < -noise) & (np.maximum(first, last) > noise)
    terms, low, high = lead.terms[:, crosses], np.zeros(crosses.sum()), lead.widths[crosses]
    for _ in range(56):
        middle = (low + high) / 2
        before = horner(terms, middle) * terms[0] > 0
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    cuts = np.sort(np.concatenate([lead.breaks, lead.breaks[:-1][crosses] + low]))
    return _without_slivers(cuts, f.sliver)


def end_values(f: Cubics) -> Floats:
    """The values at both ends of each monotone piece."""
    f = monotone(f)
    return np.append(f.terms[0], horner(f.terms, f.widths))


def value_range(f: Cubics) -> tuple[float, float]:
    ends = end_values(f)
    return float(np.fmin.reduce(ends)), float(np.fmax.reduce(ends))
