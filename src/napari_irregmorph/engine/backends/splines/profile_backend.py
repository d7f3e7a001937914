"""Exact dilation and erosion of a `Profile`."""

from collections.abc import Sequence
from functools import lru_cache, reduce

import numpy as np

from napari_irregmorph.engine.arrays import Bools, Floats
from napari_irregmorph.engine.backends.protocol import Pass
from napari_irregmorph.engine.backends.splines.parabolic import dilated_by_parabola
from napari_irregmorph.engine.backends.targets import Target
from napari_irregmorph.engine.elements.base import Element
from napari_irregmorph.engine.elements.forms import continuous_form, curvatures_of
from napari_irregmorph.engine.elements.geometry.compiling import Compiled
from napari_irregmorph.engine.elements.geometry.extent import extent, landmarks
from napari_irregmorph.engine.elements.geometry.outline import bisect
from napari_irregmorph.engine.elements.geometry.primitives import Form
from napari_irregmorph.engine.elements.geometry.sampling import holds
from napari_irregmorph.engine.kernels.splines.sliding import Pieces, SlidingMaximum, slide
from napari_irregmorph.engine.running import report
from napari_irregmorph.engine.signals import cubics
from napari_irregmorph.engine.signals.cubics import Cubics, horner
from napari_irregmorph.engine.signals.internals import cubics_of, usual_range_of, with_cubics
from napari_irregmorph.engine.signals.profile import Profile

_SCAN = 8193
_TOLERANCE = 1e-6  # For a parabola, as a fraction of the usual range.


@lru_cache(maxsize=8)
def intervals_of(element: Element) -> Floats:
    """The element's section along x, as rows of (low, high)."""
    shape = continuous_form(element, "Profile").support
    assert shape is not None
    box, exact = extent(shape), Compiled(Form(shape), slack=1e-4)
    assert box is not None
    size = float(np.abs(box).max()) or 1.0

    def inside(x: Floats) -> Bools:
        return holds(exact, np.column_stack([np.zeros(len(x)), x]))

    # A narrow part lies at, or between, the corners of its primitives.
    marks = np.unique(np.concatenate([landmarks(part)[:, 1] for part in shape.primitives()]))
    x = np.linspace(box[0, 1] - 1e-3 * size, box[1, 1] + 1e-3 * size, _SCAN)
    x = np.unique(np.concatenate([x, [0.0], marks, (marks[:-1] + marks[1:]) / 2]))
    held = inside(x)
    change = np.flatnonzero(np.diff(held))
    if not len(change):
        raise ValueError(
            f"element {element!r} does not meet the x axis, along which a Profile lies."
        )
    ends = bisect(inside, x[change + ~held[change]], x[change + held[change]], 44)
    return np.round(ends, 11 - int(np.floor(np.log10(size)))).reshape(-1, 2)


def _dilated(f: Cubics, intervals: Floats) -> Cubics:
    f = cubics.monotone(f)
    first, last = np.nan_to_num([f.terms[0], horner(f.terms, f.widths)], nan=-np.inf)
    pieces = Pieces(f.breaks, np.ascontiguousarray(f.terms), first, last, f.noise)
    count = len(f.breaks)

    def by_one(index: int) -> Cubics:
        out = SlidingMaximum(np.empty(6 * count + 4), np.empty((6 * count + 4, 4)), f.sliver)
        low, high = intervals[index]
        made = slide(pieces, low, high, np.empty(count, np.int64), out)
        terms = out.terms[:made].T.copy()
        terms[:, np.isinf(terms[0])] = np.nan
        report((index + 1) / len(intervals))
        return Cubics(out.breaks[: made + 1].copy(), terms)

    return reduce(cubics.maximum, map(by_one, range(len(intervals))))


class ProfileBackend:
    """The `Backend` of a `Profile`."""

    def __init__(self, source: Profile, element: Element) -> None:
        self.source = source
        self._curvatures = curvatures_of(continuous_form(element, "Profile"))
        self._intervals = intervals_of(element) if self._curvatures is None else np.empty((0, 2))

    def apply(self, data: Profile, how: Pass, at: Target) -> Profile:
        breaks, terms = cubics_of(data)
        signed = Cubics(breaks, how.sign * terms)
        if self._curvatures is not None:
            tolerance = _TOLERANCE * usual_range_of(self.source).width + 1e-300
            result = dilated_by_parabola(signed, self._curvatures[1, 1], tolerance)
        else:
            result = _dilated(
                signed, -self._intervals[:, ::-1] if how.reflected else self._intervals
            )
        result = Cubics(result.breaks, how.sign * result.terms + 0.0)
        if np.isnan(cubics_of(self.source).terms[0]).any():  # Its gaps stay gaps.
            result = cubics.weighted_sum([(1, result), (0, cubics_of(self.source))])
        return with_cubics(data, result)

    def at_centres(self, how: Pass, centres: Target) -> Profile:
        return self.apply(self.source, how, centres)

    def shared_target(self, at: Target) -> Target:
        return at

    def source_like(self, result: Profile, at: Target) -> Profile:
        return self.source

    def weighted_sum(
        self, terms: Sequence[tuple[float, Profile]], *, clip: bool = False
    ) -> Profile:
        # Exact top-hats are negative only through rounding, so they need no clipping.
        total = cubics.weighted_sum([(weight, cubics_of(profile)) for weight, profile in terms])
        return with_cubics(self.source, total)
