"""Ellipses or ellipsoids that differ at each pixel, applied to whole rows of pixels at once."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats, is_lazy
from napari_irregmorph.engine.backends.protocol import Pass
from napari_irregmorph.engine.elements.base import Element
from napari_irregmorph.engine.elements.geometry.frame import Frame
from napari_irregmorph.engine.elements.geometry.primitives import Form, Norm
from napari_irregmorph.engine.elements.geometry.tracing import TOLERANCE
from napari_irregmorph.engine.elements.parameters import Site, above_zero
from napari_irregmorph.engine.elements.solids import Solid, Voxels
from napari_irregmorph.engine.kernels.images.ellipsoids import (
    HALF_X,
    HALF_Y,
    HALF_Z,
    X_BY_Y,
    X_BY_Z,
    Y_BY_Z,
    Band,
    ranks_in_ellipsoids,
    spread_or_gather,
)
from napari_irregmorph.engine.kernels.lanes import WIDTH
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.running import in_chunks, in_steps, silently
from napari_irregmorph.engine.signals.images import as_native
from napari_irregmorph.engine.signals.internals import positions_of
from napari_irregmorph.engine.signals.signal import Signal

_CHUNK = 1 << 15
_LARGEST_REACH = 64  # In pixels. For larger ellipses, the search of scattered samples is faster.
_VISITS_PER_BAND = 1e9  # Pairs of pixels. This bounds the time until a job can be cancelled.


class PixelEllipsoids:
    def __init__(self, shape: tuple[int, ...]) -> None:
        """`_fill` gives it the elements."""
        self._shape = (1, *shape)[-3:]
        size = math.prod(shape)
        rows = 3 * (len(shape) - 1)
        what = f"An element for each of {size:,} pixels"
        require_memory(8 * (rows + 4) * size, what, "crop the image")
        self._forms = np.zeros((rows, size + WIDTH))
        self._reach = np.zeros(3, int)

    @classmethod
    def in_plane(cls, source: Signal, element: Element) -> PixelEllipsoids | None:
        """None unless the samples are pixels, and the elements are small, centred ellipses."""
        positions = positions_of(source)
        if (lattice := positions.dense_lattice) is None:
            return None
        parameters = [value for part in element._parts() for value in part._parameters.values()]
        if any(map(is_lazy, parameters)):  # Each few rows would compute them all again.
            return None
        present = ~np.isnan(source.values)
        # Whether the pilot fits was checked with the first few samples.
        site = partial(Site, positions, None, present=present, is_checked=True)

        def columns(rows: slice) -> Floats | None:
            return _ellipse_columns(element._form_at(Frame(), site(rows)), lattice.pixels.basis)

        if columns(slice(0, 1)) is None:
            return None
        found = cls(lattice.pixels.shape)
        # A user's function may not be safe to call from two threads.
        parallel = not any(map(callable, parameters))
        is_filled = found._fill(columns, len(source), lattice.places, parallel)
        return found if is_filled and found._reach.max() <= _LARGEST_REACH else None

    @classmethod
    def in_volume(cls, volume: Floats, element: Solid, sides: Floats) -> PixelEllipsoids:
        element._require_voxels(Voxels.of(volume.shape, sides))
        sizes = [np.asarray(size).reshape(-1) for size in element._parameters.values()]
        for name, size in zip(element._parameters, sizes, strict=True):
            if np.isnan(size.max()) and (wrong := np.isnan(size) & ~np.isnan(volume.ravel())).any():
                raise ValueError(f"{name} is NaN at voxel {wrong.argmax()}, which is not missing.")
        sizes = [np.broadcast_to(size, volume.size) for size in sizes] * (3 // len(sizes))
        turn = np.eye(3) if element._directions is None else np.asarray(element._directions)
        turns = np.broadcast_to(turn.reshape(-1, 3, 3), (volume.size, 3, 3))

        def columns(rows: slice) -> Floats:
            halves = _closed(np.nan_to_num([size[rows] for size in sizes]))
            return np.ascontiguousarray(turns[rows].T) * sides[:, None, None] / halves

        found = cls(volume.shape)
        found._fill(columns, volume.size, slice(None), True)
        return found

    def _fill(
        self,
        columns_of: Callable[[slice], Floats | None],
        count: int,
        places: Array | slice,
        parallel: bool,
    ) -> bool:
        """``columns_of`` gives, for each axis, where a step of a pixel leads in the unit ball."""

        def work(start: int, stop: int) -> Floats | None:
            rows = slice(start, stop)
            if (columns := columns_of(rows)) is None:
                return None
            forms = _forms_of(columns)
            self._forms[:, rows if isinstance(places, slice) else places[rows]] = forms
            return _reach_of(forms)

        with silently():
            reaches = in_chunks(work, count, _CHUNK, parallel=parallel)
        found = [reach for reach in reaches if reach is not None]
        if len(found) < len(reaches):
            return False
        self._reach = np.minimum(np.max(found, axis=0) + 1e-6, self._shape).astype(int)
        return True

    def apply(self, image: Array, how: Pass) -> Floats:
        """One dilation or erosion. It is NaN where no value is in reach."""
        depth, height, width = self._shape
        margin = self._reach[2]
        inner = np.s_[..., margin : margin + width]
        values, out = np.empty((2, depth, height, width + 2 * margin + WIDTH))
        result = np.empty(self._shape)
        source = image.reshape(self._shape)

        def prepare(first: int, last: int) -> None:
            rows = np.s_[:, first:last]
            values[rows] = out[rows] = -np.inf
            np.fmax(source[rows] * how.sign, -np.inf, out=values[rows][inner])

        def work(first: int, last: int) -> None:
            band = Band(first, last, int(self._reach[1]))
            spread_or_gather(values, self._forms, how.reflected, band, out)
            found = out[:, first:last][inner] * how.sign + 0.0  # This turns -0.0 into 0.0.
            found[np.isinf(found)] = np.nan
            result[:, first:last] = found

        with silently():
            in_chunks(prepare, height, 4 * _CHUNK // (depth * width) + 1)
        visits = depth * width * np.prod(2.0 * self._reach + 1)
        in_chunks(work, height, int(np.clip(_VISITS_PER_BAND / visits, 1, -(-height // 16))))
        return result.reshape(image.shape)

    def ranks(self, image: Array, share: float) -> Floats:
        values = as_native(image.reshape(self._shape), float)
        out = np.empty(values.size)

        def work(start: int, stop: int) -> None:
            found = np.empty(np.minimum(2 * self._reach + 1, self._shape).prod() + 1)
            in_steps(
                partial(ranks_in_ellipsoids, values, self._forms, share, found, out), start, stop
            )

        in_chunks(work, values.size, _CHUNK)
        return out.reshape(image.shape)


def _closed(halves: Floats) -> Floats:
    """An offset on the border is inside."""
    return above_zero(halves + TOLERANCE * halves.max(axis=0))


def _ellipse_columns(form: Form, basis: Floats) -> Floats | None:
    ellipse = form.support
    if form.height is not None or not isinstance(ellipse, Norm):
        return None
    if np.any(ellipse.p != 2) or np.any(ellipse.frame.y) or np.any(ellipse.frame.x):
        return None
    *halves, cos, sin = np.broadcast_arrays(*ellipse.semi_axes(), *ellipse.frame[2:4], [0])[:4]
    turned = np.array([[cos * y - sin * x, sin * y + cos * x] for y, x in basis.T])
    return turned / _closed(np.array(halves))


def _forms_of(columns: Floats) -> Floats:
    """By Gram and Schmidt's method, from x outwards. It stays accurate for the thinnest ellipse."""

    def dot(one: Floats, other: Floats) -> Floats:
        return np.einsum("in,in->n", one, other)

    *z, y, x = columns
    forms = np.empty((3 * (len(columns) - 1), x.shape[1]))
    forms[HALF_X] = 1 / np.sqrt(dot(x, x))
    forms[X_BY_Y] = -dot(y, x) * forms[HALF_X] ** 2
    y = y + forms[X_BY_Y] * x
    forms[HALF_Y] = 1 / np.sqrt(dot(y, y))
    if z:
        forms[X_BY_Z] = -dot(z[0], x) * forms[HALF_X] ** 2
        rest = z[0] + forms[X_BY_Z] * x
        forms[Y_BY_Z] = -dot(rest, y) * forms[HALF_Y] ** 2
        rest += forms[Y_BY_Z] * y
        forms[HALF_Z] = 1 / np.sqrt(dot(rest, rest))
    return forms


def _reach_of(forms: Floats) -> Floats:
    """How far any of the elements reaches along z, y and x."""
    z = np.zeros(1)
    y = forms[HALF_Y] ** 2
    x = forms[HALF_X] ** 2 + (forms[X_BY_Y] * forms[HALF_Y]) ** 2
    if len(forms) > HALF_Z:
        z = forms[HALF_Z] ** 2
        y += forms[Y_BY_Z] ** 2 * z
        x += (forms[X_BY_Z] + forms[X_BY_Y] * forms[Y_BY_Z]) ** 2 * z
    return np.sqrt([z.max(), y.max(), x.max()])
