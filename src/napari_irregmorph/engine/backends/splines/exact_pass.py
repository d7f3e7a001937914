"""One dilation or erosion of a `Surface`, to a tolerance.

Under a flat element, the maximum lies on the element's border, at a peak inside it, or on the
image's edge. The border is searched, and the other candidates go through the scattered search.
"""

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.backends.points.envelope import envelope
from napari_irregmorph.engine.backends.protocol import Pass
from napari_irregmorph.engine.elements.geometry.extent import extent
from napari_irregmorph.engine.elements.geometry.outline import stretches
from napari_irregmorph.engine.elements.geometry.primitives import Form, Shape
from napari_irregmorph.engine.kernels.splines.bicubic import Border, Landscape, raise_to_border
from napari_irregmorph.engine.running import in_chunks, stage
from napari_irregmorph.engine.signals.cubics import monotone, spline_through
from napari_irregmorph.engine.signals.image_spline import ImageSpline
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.signal import Signal

TOLERANCE = 1e-4  # As a fraction of the usual range of the pixel values.
_SPAN = 0.9  # In pixels. The bounds for a cell are valid this far around it.
_STEEPEST = 10  # In usual ranges per pixel: about the steepest slope without extreme values.


def exact_pass(spline: ImageSpline, shape: Shape, how: Pass, where: Positions) -> Floats:
    land = _landscape(spline, how.sign)
    with stage(0, 0.3):
        best = how.sign * envelope(_candidates(spline, how.sign), Form(shape), how, where)
    best, queries = np.nan_to_num(best, nan=-np.inf), spline.in_pixels(where.coords)
    border = _border(spline, shape, land, 1.0 if how.reflected else -1.0)

    def work(start: int, stop: int) -> None:
        scratch = np.empty(len(border.points)), np.empty(len(border.points))
        raise_to_border(land, border, queries[start:stop], scratch, best[start:stop])

    with stage(0.3, 1):
        in_chunks(work, len(queries), (1 << 19) // (len(border.spans) + 8) + 1)
    return np.where(best > -np.inf, how.sign * best + 0.0, np.nan)


def _landscape(spline: ImageSpline, sign: float) -> Landscape:
    from scipy.ndimage import maximum_filter

    c = spline.coefficients

    def bound(down: int, across: int) -> Floats:
        """Bound a derivative of the B-spline by the matching differences of its coefficients."""
        sizes = np.abs(np.diff(np.diff(c, down, axis=0), across, axis=1))
        window = (6 - down, 6 - across)
        around = maximum_filter(sizes, window, mode="nearest", origin=[1 - n // 2 for n in window])
        return around[: len(c) - 3, : c.shape[1] - 3]

    curvatures = np.maximum(bound(2, 0), bound(0, 2)) + bound(1, 1)
    tolerance = TOLERANCE * spline.usual.width + 1e-14 * spline.usual.magnitude + 1e-300
    return Landscape(c, np.hypot(bound(1, 0), bound(0, 1)), curvatures, sign, tolerance / 2)


def _candidates(spline: ImageSpline, sign: float) -> Signal:
    """The peaks of ``sign`` times the surface, inside it and along its edges."""
    from scipy.ndimage import maximum_filter, minimum_filter

    image = sign * spline.image
    found: list[Array] = [spline.extrema[spline.extrema[:, 2] == sign, :2]]
    # A flat top has no isolated peak, but pixels on its rim have the same height.
    found.append(
        np.argwhere((image == maximum_filter(image, 3)) & (image > minimum_filter(image, 3)))
    )
    for axis in (0, 1):
        for end in (0, image.shape[axis] - 1):
            edge = np.moveaxis(image, axis, 0)[end]
            along = monotone(spline_through(np.arange(float(len(edge))), edge)).breaks
            found.append(np.insert(along[:, None], axis, end, axis=1))
    points = np.concatenate(found, dtype=float)
    return spline.as_signal(points, spline.read(points))


def _border(spline: ImageSpline, shape: Shape, land: Landscape, direction: float) -> Border:
    """The border as offsets in pixels, so dense that no point between them is much higher."""
    box, to_pixels = extent(shape), np.linalg.inv(spline.pixels.basis)
    assert box is not None
    stretch = np.linalg.norm(to_pixels, 2)
    size = max(np.ptp(box, axis=0).max() * stretch, 1e-9)
    # Around an extreme value, the tolerance is a fraction of the local rise.
    steepest = _STEEPEST * spline.usual.width if spline.usual.extreme_count else np.inf
    excess = np.maximum(land.slopes / steepest, 1.0)
    bend = (
        (land.curvatures / excess).max() + (land.slopes / excess).max() * max(8 / size, 4) + 1e-300
    )
    step = min(np.sqrt(8 * land.tolerance / bend), 0.1) / 2
    table = stretches(shape, box, step / stretch)
    points = np.ascontiguousarray(direction * table[:, :2] @ to_pixels.T)
    ends = np.flatnonzero(table[:, 4]).reshape(-1, 2)
    moves = np.diff(points, axis=0)
    moves[ends[:-1, 1]] = np.nan  # From one stretch to the next.
    lengths = np.hypot(*moves.T)
    step = np.nanmax(lengths, initial=step / 1e3)
    bends = np.nan_to_num(np.hypot(*np.diff(moves, axis=0).T)) / step**2
    spans = [np.empty((0, 2), np.int64)]
    for first, last in ends:
        cuts = np.append(np.arange(first, last, max(int(_SPAN / step), 1)), last)
        spans.append(np.column_stack([cuts[:-1], cuts[1:]]))
    runs = np.concatenate(spans)
    return Border(points, runs, np.maximum.reduceat(np.append(bends, [0, 0]), runs[:, 0]), step)
