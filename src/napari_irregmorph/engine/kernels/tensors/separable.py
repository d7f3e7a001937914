"""Filtering an array along one axis, with zeros beyond its ends. It may be done in place."""

from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.kernels.jit import helper, kernel
from napari_irregmorph.engine.kernels.lanes import WIDTH, fused, load, store, store_first

# Columns are copied side by side first. In the array, their rows would compete for the cache.
STRIP = 4 * WIDTH


@helper
def _filter_run(
    line: Floats, at: int, stride: int, taps: Floats, sign: float, out: Floats, to: int, count: int
) -> None:
    """Filter up to `STRIP` adjacent numbers. Two sums at once keep the processor busy."""
    for first in range(0, min(count, STRIP), 2 * WIDTH):
        centre = at + first
        one = load(line, centre) * taps[0]
        two = load(line, centre + WIDTH) * taps[0]
        for k in range(1, len(taps)):
            ahead = centre + k * stride
            behind = centre - k * stride
            one = fused(fused(load(line, behind), sign, load(line, ahead)), taps[k], one)
            pair = fused(load(line, behind + WIDTH), sign, load(line, ahead + WIDTH))
            two = fused(pair, taps[k], two)
        store_first(out, to + first, one, count - first)
        store_first(out, to + first + WIDTH, two, count - first - WIDTH)


@kernel
def filter_lines(
    source: Floats, taps: Floats, sign: float, line: Floats, out: Floats, start: int, stop: int
) -> None:
    """Filter some strips along the middle axis of three. ``line`` starts as zeros.

    ``taps`` are the weights from the centre forwards. Those backwards are ``sign`` times as large.
    """
    _, length, inner = source.shape
    radius = len(taps) - 1
    strips = (inner + STRIP - 1) // STRIP
    for number in range(start, stop):
        outer = number // strips
        left = number % strips * STRIP
        first = outer * length * inner + left
        if inner == 1:
            _copy(source, first, line, radius, length)
            for i in range(0, length, STRIP):
                _filter_run(line, radius + i, 1, taps, sign, out, first + i, length - i)
            continue
        width = min(STRIP, inner - left)
        for i in range(length):
            _copy(source, first + i * inner, line, (radius + i) * STRIP, width)
        for i in range(length):
            _filter_run(
                line, (radius + i) * STRIP, STRIP, taps, sign, out, first + i * inner, width
            )


@helper
def _copy(source: Floats, start: int, line: Floats, to: int, count: int) -> None:
    whole = count - count % WIDTH
    for i in range(0, whole, WIDTH):
        store(line, to + i, load(source, start + i))
    for i in range(whole, count):
        line[to + i] = source.flat[start + i]
