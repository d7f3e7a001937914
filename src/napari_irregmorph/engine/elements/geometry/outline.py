"""Sampling the border of any shape, including every piece, hole and corner.

The border of a combined shape consists of stretches of its primitives' borders. A stretch belongs
to it if the shape lies on only one side of that stretch.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Array, Bools, Floats, Ints
from napari_irregmorph.engine.elements.geometry.compiling import Compiled
from napari_irregmorph.engine.elements.geometry.curves import Curves, curves_of, unit
from napari_irregmorph.engine.elements.geometry.primitives import Form, Shape
from napari_irregmorph.engine.elements.geometry.sampling import holds
from napari_irregmorph.engine.memory import require_memory

# Relative to the shape's size: how far to test on each side of a curve, and the distance below
# which two points count as the same.
_LOOK, _SAME = 1e-7, 2e-5
_SHARP = np.cos(np.radians(30))


class Outline(NamedTuple):
    points: Floats
    normals: Floats  # Outwards.


def outline(shape: Shape, box: Floats, step: float) -> Outline:
    """Points about ``step`` apart on the border of ``shape``. ``box`` limits the part needed."""
    table, size = stretches(shape, box, step), float((box[1] - box[0]).max() / 2)
    return _without_crowding(table[:, :2], table[:, 2:4], table[:, 4] > 0, size, step)


def stretches(shape: Shape, box: Floats, step: float) -> Floats:
    """Rows as from `_sample`, in order along each smooth stretch of the border."""
    element = Compiled(Form(shape))
    size = float((box[1] - box[0]).max() / 2)
    reach = 1.01 * float(np.hypot(*np.abs(box).max(axis=0)))
    pieces = [np.empty((0, 5))]
    for part in shape.primitives() if size else ():
        pieces += [_sample(curves, element, size, step) for curves in curves_of(part, reach)]
    return np.concatenate(pieces)


def _ramps(counts: Ints) -> tuple[Ints, Floats]:
    """For each i, ``counts[i] + 1`` numbers from 0 to 1, each with its i."""
    owner = np.repeat(np.arange(len(counts)), counts + 1)
    firsts = np.cumsum(counts + 1) - (counts + 1)
    return owner, (np.arange(len(owner)) - firsts[owner]) / counts[owner]


def _sample(curves: Curves, element: Compiled, size: float, step: float) -> Floats:
    """Rows that hold a point, its outward normal, and whether it ends a stretch."""

    def facing(curve: Ints, t: Floats) -> Array:
        """1 where the normal leaves the shape, -1 where it enters, and 0 off the border."""
        points, normals = curves.at(curve, t)
        look = _LOOK * size * normals
        return holds(element, points - look).astype(int) - holds(element, points + look)

    curve, t = _ramps(np.clip(np.ceil(curves.lengths / size * 256), 8, 2**14).astype(int))
    # At a corner both sides of a curve may be alike, so stop just short of the ends.
    t = np.clip(t, 1e-3, 1 - 1e-3)
    side = facing(curve, t)
    edge = np.concatenate([[True], curve[1:] != curve[:-1], [True]])
    change = edge | np.concatenate([[True], side[1:] != side[:-1], [True]])
    first, last = (
        np.flatnonzero(change[:-1] & (side != 0)),
        np.flatnonzero(change[1:] & (side != 0)),
    )

    def stretch_ends(on: Ints, direction: int) -> Floats:
        at_end = edge[on + (direction > 0)]
        off = np.where(at_end, float(direction > 0), t[np.where(at_end, on, on + direction)])
        found = bisect(lambda t: facing(curve[on], t) == side[on], t[on], off)
        # Near a sharp tip, the shape is too thin to distinguish its two sides.
        at_tip = at_end & holds(element, curves.at(curve[on], off)[0])
        return np.where(at_tip, off, found)

    start, stop = stretch_ends(first, -1), stretch_ends(last, 1)
    lengths = (stop - start) * curves.lengths[curve[first]]
    real = lengths > _SAME * size
    first, start, stop, lengths = first[real], start[real], stop[real], lengths[real]
    require_memory(
        1500 * lengths.sum() / step,
        f"A border of {lengths.sum() / step:,.0f} samples",
        "use a smaller element or a lower density",
    )
    # An element that is small compared with the spacing still needs enough points to show its
    # shape.
    counts = np.maximum(np.floor(lengths / min(step, 0.78 * size) + 1e-5), 1).astype(int)
    stretch, share = _ramps(counts)
    points, normals = curves.at(
        curve[first][stretch], start[stretch] * (1 - share) + stop[stretch] * share
    )
    return np.column_stack([points, normals * side[first][stretch, None], share % 1 == 0])


def bisect(test: Callable[[Floats], Bools], good: Floats, bad: Floats, rounds: int = 24) -> Floats:
    """The last place on the way from ``good`` to ``bad`` where ``test`` holds."""
    for _ in range(rounds):
        middle = (good + bad) / 2
        passed = test(middle)
        good, bad = np.where(passed, middle, good), np.where(passed, bad, middle)
    return good


def _without_crowding(
    points: Floats, normals: Floats, is_end: Bools, size: float, step: float
) -> Outline:
    """Join stretches at their ends, and remove close points at joints that are not corners."""
    from scipy.spatial import KDTree

    if not len(points):
        return Outline(points, normals)
    owner = np.arange(len(points))
    for first, second in sorted(KDTree(points).query_pairs(_SAME * size)):
        owner[second] = owner[first]
    summed = np.zeros_like(normals)
    np.add.at(summed, owner, normals)
    bend = np.ones(len(points))
    np.minimum.at(bend, owner, (normals * normals[owner]).sum(axis=1))
    kept = owner == np.arange(len(points))
    points, normals, is_end = points[kept], unit(summed[kept]), is_end[kept]
    is_corner = bend[kept] < _SHARP

    crowds = KDTree(points).query_ball_point(points, 0.7 * min(step, 0.78 * size))
    kept = is_corner | ~is_end
    for joint in np.flatnonzero(~kept):
        crowd = np.array(crowds[joint])
        kept[joint] = not (kept[crowd] & (normals[crowd] @ normals[joint] > _SHARP)).any()
    return Outline(points[kept], normals[kept])


def moved_inside(border: Outline, element: Compiled, size: float, rounding: float) -> Outline:
    """The outline, moved inwards just enough to stay inside when coordinates are rounded."""
    points = np.full_like(border.points, np.nan)
    jitters = rounding * np.array([[0, 0], [1, 1], [1, -1], [-1, 1], [-1, -1]])
    for depth in (0.0, *np.geomspace(2 * rounding + 1e-12 * size, 50 * rounding + 1e-4 * size, 12)):
        todo = np.flatnonzero(np.isnan(points[:, 0]))
        if not len(todo):
            break
        trial = border.points[todo] - depth * border.normals[todo]
        safe = holds(element, (trial + jitters[:, None]).reshape(-1, 2)).reshape(5, -1).all(axis=0)
        points[todo[safe]] = trial[safe]
    found = ~np.isnan(points[:, 0])
    return Outline(points[found], border.normals[found])
