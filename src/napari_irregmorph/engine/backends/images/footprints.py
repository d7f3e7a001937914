"""Flat dilation and erosion of an image on its own pixels, keeping its dtype."""

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.backends.images.flat_tiles import Footprint, extreme
from napari_irregmorph.engine.backends.protocol import Pass
from napari_irregmorph.engine.elements.geometry.compiling import Compiled
from napari_irregmorph.engine.elements.geometry.extent import extent
from napari_irregmorph.engine.elements.geometry.primitives import Form, Norm
from napari_irregmorph.engine.elements.geometry.sampling import holds
from napari_irregmorph.engine.elements.solids import SLACK, Solid
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.running import silently
from napari_irregmorph.engine.signals.images import require_fits_float
from napari_irregmorph.engine.signals.positions import PixelPositions, pixel_coords


def offset_range(form: Form, pixels: PixelPositions) -> tuple[Array, Array]:
    """The first and last (row, column) offset of the element that fits within the image."""
    limit = np.array(pixels.shape) - 1
    box = None if form.support is None else extent(form.support)
    if box is None:
        return -limit, limit
    corners = np.linalg.solve(pixels.basis, [box[[0, 0, 1, 1], 0], box[[0, 1, 0, 1], 1]])
    first = np.clip(np.ceil(corners.min(axis=1) - 1e-3), -limit, limit).astype(int)
    return first, np.clip(np.floor(corners.max(axis=1) + 1e-3), first, limit).astype(int)


def is_rectangle(form: Form, first: Array, last: Array, basis: Floats) -> bool:
    """A convex shape that holds the four corners of a range of offsets holds all of it."""
    shape = form.support
    if not (isinstance(shape, Norm) and shape.p >= 1 and shape.sign > 0):
        return False
    rows, columns = np.transpose([first, last])
    corners = pixel_coords(rows[:, None], columns, basis)
    return bool(holds(Compiled(form), corners).all())


def footprint_of(form: Form, first: Array, last: Array, basis: Floats) -> Footprint:
    if is_rectangle(form, first, last, basis):
        return Footprint(np.broadcast_to(True, last - first + 1), first)
    rows, columns = np.ogrid[first[0] : last[0] + 1, first[1] : last[1] + 1]
    inside = holds(Compiled(form), pixel_coords(rows, columns, basis))
    return Footprint(inside.reshape(last - first + 1), first)


def solid_footprint(solid: Solid, steps: Floats, shape: tuple[int, ...]) -> Footprint:
    last = solid_reach(solid, steps, shape)
    require_memory(24 * np.prod(2.0 * last + 1), f"The element {solid!r}", "use a smaller one")
    offsets = (np.arange(-n, n + 1) * size for n, size in zip(last, steps, strict=True))
    return Footprint(solid._holds(*np.ix_(*offsets)), -last)


def solid_reach(solid: Solid, steps: Floats, shape: tuple[int, ...]) -> Array:
    """The largest offset along each axis that fits within the image."""
    return np.minimum(np.floor(solid._halves * SLACK / steps), np.subtract(shape, 1)).astype(int)


def flat_pass(image: Array, footprint: Footprint, how: Pass) -> Array:
    """One dilation or erosion. Missing pixels stay missing only if the footprint has the origin.

    An integer image is converted to floats if some output pixel has no input pixel in reach.
    """
    if not (footprint.holds_origin or footprint.cells.any()):
        return np.full(image.shape, np.nan)
    # Dilation places the element on each input pixel, so it reads the reflected offsets.
    window = footprint if how.reflected else footprint.reflected()
    result = extreme(image, window, how.sign < 0)
    if window.holds_origin:
        return result
    if result.dtype.kind == "f":
        result[np.isinf(result)] = np.nan
        return result
    with silently():
        reached = extreme(np.ones(image.shape, bool), window, False)
    if reached.all():
        return result
    require_fits_float(result[reached])
    return np.where(reached, result.astype(float), np.nan)
