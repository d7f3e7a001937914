"""Dilation of a piecewise cubic by a parabola, to a tolerance.

The result is not a cubic. So it is computed exactly at nodes, and joined by Hermite cubics. The
place where the parabola touches never moves back. A new node therefore tries only the pieces
between those of its two neighbours.
"""

from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Floats, Ints
from napari_irregmorph.engine.running import report
from napari_irregmorph.engine.signals.cubics import Cubics, horner

_MOST_HALVINGS = 60


class _Nodes(NamedTuple):
    x: Floats
    value: Floats
    slope: Floats
    piece: Ints  # Where the parabola touches.

    def at(self, rows: Ints) -> "_Nodes":
        return _Nodes(self.x[rows], self.value[rows], self.slope[rows], self.piece[rows])


def _joined(*parts: _Nodes) -> _Nodes:
    return _Nodes(*map(np.concatenate, zip(*parts, strict=True)))


def _exact(f: Cubics, curvature: float, x: Floats, first: Ints, last: Ints) -> _Nodes:
    counts = np.maximum(last - first, 0) + 1
    starts, node = np.cumsum(counts) - counts, np.repeat(np.arange(len(x)), counts)
    piece = first[node] + np.arange(len(node)) - starts[node]
    terms, ahead = f.terms[:, piece], x[node] - f.breaks[piece]
    width = f.breaks[piece + 1] - f.breaks[piece]
    b, c, d = terms[1] + 2 * curvature * ahead, terms[2] - curvature, terms[3]
    with np.errstate(all="ignore"):
        root = np.sqrt(c * c - 3 * b * d)
        peak = np.where(c < 0, b / (root - c), -(c + root) / (3 * d))
    places = np.array([0 * width, np.clip(np.nan_to_num(peak), 0, width), width])
    values = np.nan_to_num(horner(terms, places) - curvature * (ahead - places) ** 2, nan=-np.inf)
    best = values.max(axis=0)
    winners = np.flatnonzero(best == np.maximum.reduceat(best, starts)[node])
    rows = winners[np.searchsorted(winners, starts)]
    touch = places[values[:, rows].argmax(axis=0), rows]
    return _Nodes(x, best[rows], 2 * curvature * (touch - ahead[rows]), piece[rows])


def _hermite(left: _Nodes, right: _Nodes) -> Floats:
    width = right.x - left.x
    rise = (right.value - left.value) / width
    square = (3 * rise - 2 * left.slope - right.slope) / width
    cube = (left.slope + right.slope - 2 * rise) / width**2
    return np.array([left.value, left.slope, square, cube])


def dilated_by_parabola(f: Cubics, curvature: float, tolerance: float) -> Cubics:
    """The height of the parabola is ``-curvature * d**2``. Gaps in ``f`` are ignored."""
    if np.isnan(f.terms[0]).all():
        return f
    last = len(f.breaks) - 2
    found = [_exact(f, curvature, f.breaks[[0, -1]], np.zeros(2, int), np.full(2, last))]
    left, right = found[0].at(np.array([0])), found[0].at(np.array([1]))
    for halving in range(_MOST_HALVINGS):
        width = right.x - left.x
        middle = _exact(f, curvature, left.x + width / 2, left.piece, right.piece)
        guess = _hermite(left, right)
        slope = guess[1] + width * (guess[2] + 0.75 * width * guess[3])
        error = abs(horner(guess, width / 2) - middle.value) + abs(slope - middle.slope) * width
        # The result plus curvature * x**2 is convex, which bounds the error at a kink.
        bound = (right.slope - left.slope + 2 * curvature * width) * width
        allowed = tolerance + 1e-13 * abs(middle.value)
        is_smooth = (right.piece - left.piece <= 2) & (error <= allowed)
        rows = np.flatnonzero(~is_smooth & (bound > allowed) & (width > 4 * f.sliver))
        if not len(rows):
            break
        found.append(middle := middle.at(rows))
        left, right = _joined(left.at(rows), middle), _joined(middle, right.at(rows))
        report(halving / _MOST_HALVINGS)
    nodes = _joined(*found)
    order = np.argsort(nodes.x)
    return Cubics(nodes.x[order], _hermite(nodes.at(order[:-1]), nodes.at(order[1:])))
