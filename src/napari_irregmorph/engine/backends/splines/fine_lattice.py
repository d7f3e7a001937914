"""Several passes in a row over a `Surface`, or any pass with a parabola.

The first pass creates creases, which a spline cannot represent. So the passes run on a fine
lattice, tile by tile. Only the difference between their result and the surface is taken from the
lattice, so the result is exact wherever the passes change nothing.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.backends.images.footprints import (
    flat_pass,
    footprint_of,
    offset_range,
)
from napari_irregmorph.engine.backends.images.height_passes import (
    parabolic_pass,
    separable_curvatures,
)
from napari_irregmorph.engine.backends.protocol import Pass
from napari_irregmorph.engine.elements.base import Element
from napari_irregmorph.engine.elements.forms import form_of
from napari_irregmorph.engine.memory import require_room
from napari_irregmorph.engine.running import step
from napari_irregmorph.engine.signals.image_spline import ImageSpline
from napari_irregmorph.engine.signals.positions import PixelPositions, Positions

_FINEST, _COARSEST, _FOR_PARABOLAS = 16, 2, 8  # Lattice points per pixel, along each axis.
_POINTS_PER_RADIUS = 128
_TILE = 4200


def chain(spline: ImageSpline, steps: Sequence[tuple[Element, Pass]], where: Positions) -> Floats:
    pixels = spline.pixels
    factor = min(_factor_for(element, spline) for element, _ in steps)
    shape = (np.array(pixels.shape) - 1) * factor + 1
    fine = PixelPositions((shape[0], shape[1]), pixels.basis / factor)
    passes = {element: _on_lattice(element, spline, fine) for element in dict(steps)}
    halo = sum(passes[element].reach for element, _ in steps)
    side = np.maximum(_TILE, 3 * halo)

    points = spline.in_pixels(where.coords)
    inside = np.flatnonzero(spline.holds(points))
    tiles = (points[inside] * factor // side) @ [1 << 26, 1]
    order = np.argsort(tiles, kind="stable")
    groups = (
        np.split(inside[order], np.flatnonzero(np.diff(tiles[order])) + 1) if len(inside) else []
    )
    out = np.full(len(points), np.nan)
    for number, group in enumerate(groups):
        with step(number, len(groups)):
            places = points[group] * factor
            first = np.maximum(places.min(axis=0).astype(int) - halo, 0)
            last = np.minimum(places.max(axis=0).astype(int) + halo + 2, shape)
            result = source = _upsampled(spline, factor, first, last)
            for done, (element, how) in enumerate(steps, 1):
                with step(done, len(steps) + 2):  # Upsampling and reading count as one each.
                    result = passes[element].run(result, how)
            change = _between(result, source, places - first)
            out[group] = spline.read(points[group]) + change
    return out


class _LatticePass(NamedTuple):
    run: Callable[[Array, Pass], Array]
    reach: Array  # In lattice points, along each axis.


def _factor_for(element: Element, spline: ImageSpline) -> int:
    pixels = spline.pixels
    if not element._is_flat:
        return _FOR_PARABOLAS
    radius = np.abs(offset_range(form_of(element, pixels), pixels)).max()
    return int(np.clip(np.ceil(_POINTS_PER_RADIUS / max(radius, 1)), _COARSEST, _FINEST))


def _on_lattice(element: Element, spline: ImageSpline, fine: PixelPositions) -> _LatticePass:
    form = form_of(element, fine)
    if form.height is None:
        cells = footprint_of(form, *offset_range(form, fine), fine.basis)
        reach = np.abs([cells.first, cells.first + cells.cells.shape]).max(axis=0)
        return _LatticePass(lambda image, how: flat_pass(image, cells, how), reach)
    if (curvatures := separable_curvatures(form, fine)) is None:
        raise ValueError(f"On a Surface, the axes of {element!r} must be those of the pixels.")
    # Further away, the parabola has fallen by more than the whole range of the surface.
    reach = np.minimum(np.sqrt(np.ptp(spline.coefficients) / curvatures) + 1, fine.shape)
    return _LatticePass(
        lambda image, how: parabolic_pass(curvatures, image, how, image), reach.astype(int)
    )


def _upsampled(spline: ImageSpline, factor: int, first: Array, last: Array) -> Array:
    """A window of the fine lattice. An offset is subtracted to reduce rounding errors."""
    from scipy.interpolate import BSpline

    usual = spline.usual
    dtype = np.dtype(np.float64 if usual.extreme_count else np.float32)
    require_room(tuple(last - first), 4 * dtype.itemsize)
    weights, windows = [], []
    for start, stop, size in zip(first, last, spline.image.shape, strict=True):
        matrix = BSpline.design_matrix(
            np.arange(start, stop) / factor, np.arange(-3.0, size + 3), 3
        )
        windows.append(slice(matrix.indices.min(), matrix.indices.max() + 1))
        weights.append(matrix[:, windows[-1]].astype(dtype))
    patch = spline.coefficients[*windows]
    across = weights[1] @ (patch - np.clip(patch.mean(), usual.low, usual.high)).T.astype(dtype)
    return weights[0] @ np.ascontiguousarray(across.T)


def _between(result: Array, source: Array, places: Floats) -> Floats:
    """``result - source``, interpolated linearly."""
    corner = np.minimum(places.astype(int), np.array(source.shape) - 2)
    total = np.zeros(len(places))
    for offset in np.ndindex(2, 2):
        weight, at = (
            np.prod(1 - np.abs(places - corner - offset), axis=1),
            tuple((corner + offset).T),
        )
        total += np.where(weight > 1e-9, weight * (result[at] - source[at]), 0.0)
    return total
