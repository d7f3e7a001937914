"""The exact maximum of a piecewise cubic under a sliding window (Luengo Hendriks and van Vliet).

The pieces are monotone. So the maximum is at the window's left end on a falling piece, at a break
inside the window, or at its right end on a rising piece. Until an end of the window crosses a
break, the maximum moves through those three cases in that order. Each change is the single root of
a monotone function, which can be bracketed.
"""

from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Floats, Ints
from napari_irregmorph.engine.kernels.jit import helper, kernel

Cubic = tuple[float, float, float, float]


class Pieces(NamedTuple):
    """Monotone pieces, with their values at both ends. A gap is minus infinity."""

    breaks: Floats
    terms: Floats
    first: Floats
    last: Floats
    noise: Floats


class SlidingMaximum(NamedTuple):
    breaks: Floats
    terms: Floats  # A row for each piece.
    sliver: float


@helper
def _about(f: Pieces, piece: int, x: float) -> Cubic:
    t = x - f.breaks[piece]
    a, b, c, d = f.terms[0, piece], f.terms[1, piece], f.terms[2, piece], f.terms[3, piece]
    return a + t * (b + t * (c + t * d)), b + t * (2 * c + 3 * d * t), c + 3 * d * t, d


@helper
def _value(p: Cubic, t: float) -> float:
    return p[0] + t * (p[1] + t * (p[2] + t * p[3]))


@helper
def _overtaken(leader: Cubic, other: Cubic, width: float, noise: float) -> float:
    """Where a shrinking lead reaches zero: 0 if there is no lead, ``width`` if it never does."""
    if not leader[0] - other[0] > noise:
        return 0.0
    p = (leader[0] - other[0], leader[1] - other[1], leader[2] - other[2], leader[3] - other[3])
    end = _value(p, width)
    if end >= -noise:
        return width
    low, high, t = 0.0, width, width * p[0] / (p[0] - end)
    for _ in range(80):
        lead = _value(p, t)
        if abs(lead) <= noise / 16:
            break
        low, high = (t, high) if lead > 0 else (low, t)
        t -= lead / (p[1] + t * (2 * p[2] + 3 * p[3] * t))
        t = t if low < t < high else (low + high) / 2
    return t


@helper
def _emit(out: SlidingMaximum, count: int, x: float, cubic: Cubic, noise: float) -> int:
    """Start a piece at ``x``, unless it continues a constant. It replaces a negligible piece."""
    if count and x - out.breaks[count - 1] <= out.sliver:
        count -= 1
        t = out.breaks[count] - x
        x, cubic = out.breaks[count], (_value(cubic, t), cubic[1], cubic[2], cubic[3])
    if count and cubic[1] == 0 and cubic[2] == 0 and cubic[3] == 0:
        last = out.terms[count - 1]
        is_level = last[1] == 0 and last[2] == 0 and last[3] == 0
        if is_level and (last[0] == cubic[0] or abs(last[0] - cubic[0]) <= noise):
            return count
    out.breaks[count] = x
    for k in range(4):
        out.terms[count, k] = cubic[k]
    return count + 1


@helper
def _peak(f: Pieces, index: int) -> float:
    """The higher of the values on the two sides of a break."""
    before = f.last[index - 1] if index > 0 else -np.inf
    return max(before, f.first[index] if index < len(f.first) else -np.inf)


@kernel
def slide(f: Pieces, low: float, high: float, queue: Ints, out: SlidingMaximum) -> int:
    """Dilate by [low, high] over the same domain, and return the number of pieces written."""
    pieces, x, end = len(f.first), f.breaks[0], f.breaks[-1]
    left = right = -1  # The pieces under the window's ends.
    head = tail = count = 0
    source = -1
    nothing = (-np.inf, 0.0, 0.0, 0.0)
    while x < end:
        while right < pieces and f.breaks[right + 1] + low <= x:
            right += 1
            while tail > head and _peak(f, queue[tail - 1]) <= _peak(f, right):
                tail -= 1
            queue[tail] = right
            tail += 1
        while left < pieces and f.breaks[left + 1] + high <= x:
            left += 1
        while head < tail and queue[head] <= left:
            head += 1
        stop = min(end, f.breaks[right + 1] + low if right < pieces else end)
        stop = min(stop, f.breaks[left + 1] + high if left < pieces else end)

        top = _peak(f, queue[head]) if head < tail else -np.inf
        falling = rising = nothing
        noise = max(f.noise[min(max(left, 0), pieces - 1)], f.noise[min(max(right, 0), pieces - 1)])
        if 0 <= left < pieces:
            if f.last[left] < f.first[left] - noise:
                falling = _about(f, left, x - high)
            elif f.last[left] <= f.first[left] + noise:
                top = max(top, f.first[left])
        if 0 <= right < pieces and f.last[right] > f.first[right] + noise:
            rising = _about(f, right, x - low)
        level, width = (top, 0.0, 0.0, 0.0), stop - x
        falls_until = _overtaken(falling, level, width, noise)
        rises_from = width
        if _value(rising, width) > top + noise:
            rises_from = _overtaken(level, rising, width, noise)
        if falls_until > rises_from:
            falls_until = rises_from = _overtaken(falling, rising, width, noise)

        if falls_until > 0 and source != 2 * left:
            count, source = _emit(out, count, x, falling, noise), 2 * left
        if rises_from > falls_until:
            count, source = _emit(out, count, x + falls_until, level, noise), -1
        if rises_from < width and source != 2 * right + 1:
            at = x + rises_from
            count, source = _emit(out, count, at, _about(f, right, at - low), noise), 2 * right + 1
        x = stop
    if count > 1 and end - out.breaks[count - 1] <= out.sliver:
        count -= 1
    out.breaks[count] = end
    return count
