"""Calling users' functions safely, and tracing the borders of their functions and masks."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Bools, Floats

# How far outside its border an offset still counts as inside, relative to the element's size.
TOLERANCE = 1e-9
_LATTICE = 385
_TRIALS = np.array([[0.0, 0.0], [0.1, 0.2], [0.2, -0.1]])


def on_arrays(name: str, function: Any, trials: Floats) -> Callable[[Floats, Floats], Array]:
    """Wrap ``function`` to map two 1-D arrays to one, even if it accepts only single numbers."""
    if not callable(function):
        raise TypeError(
            f"{name} must be a function of two numbers, not {checks.describe(function)}."
        )
    try:
        with np.errstate(all="ignore"):
            function(*trials.T)
    except (TypeError, ValueError):
        function = np.frompyfunc(function, 2, 1)

    def call(first: Floats, second: Floats) -> Array:
        with np.errstate(all="ignore"):
            result = np.asarray(function(first, second))
        if result.dtype == object:
            result = np.array(result.tolist())
        if result.dtype.kind not in "biuf" or result.shape not in ((), first.shape):
            raise TypeError(
                f"{name} must return one real number for each position, "
                f"but gave {result.dtype} of shape {result.shape} for {first.size} of them."
            )
        return np.broadcast_to(result, first.shape)

    return call


class UserField:
    """A signed field given as a function, cut off at ``reach`` from the origin."""

    def __init__(self, function: Any, reach: float) -> None:
        self._source = function
        self._function = on_arrays("function", function, reach * _TRIALS)
        self.reach = reach

    def __reduce__(self) -> tuple:
        return UserField, (self._source, self.reach)

    def __call__(self, u: Floats, v: Floats) -> Floats:
        """The field; NaN beyond the reach, and where ``u`` is NaN."""
        field = np.full(u.shape, np.nan)
        asked = u * u + v * v <= (self.reach * (1 + TOLERANCE)) ** 2
        if asked.any():
            answer = self._function(u[asked], v[asked])
            field[asked] = np.where(answer, -1.0, 1.0) if answer.dtype == bool else answer
        return field

    def _on_lattice(self, low: Floats, high: Floats, size: int) -> tuple[Floats, Floats]:
        points = np.stack(np.meshgrid(*np.linspace(low, high, size).T, indexing="ij"), axis=-1)
        return points, self(points[..., 0], points[..., 1])

    @cached_property
    def _survey(self) -> tuple[Floats, Floats]:
        corner = np.full(2, self.reach * 1.01)
        return self._on_lattice(-corner, corner, _LATTICE)

    @cached_property
    def level(self) -> float:
        """The tolerance in the field's own units, which need not be lengths."""
        field = self._survey[1]
        return -TOLERANCE * float(field[np.isfinite(field)].min(initial=0.0))

    def holds(self, points: Floats) -> Bools:
        return self(points[..., 0], points[..., 1]) <= 0

    @cached_property
    def edges(self) -> Floats:
        """A polygon within about half a per cent of the border."""
        from skimage.measure import approximate_polygon, find_contours

        points, field = self._survey
        inside = points[field <= 0]
        if not len(inside):
            return np.empty((0, 2, 2))
        # The reach may be much larger than the element, so trace again in a tighter box.
        cell = points[1, 1] - points[0, 0]
        low, high = inside.min(axis=0) - 2 * cell, inside.max(axis=0) + 2 * cell
        field = self._on_lattice(low, high, _LATTICE)[1]
        rings = [
            low + (approximate_polygon(contour, 1.2) - 1) * (high - low) / (_LATTICE - 1)
            for contour in find_contours(np.pad(field <= 0, 1).astype(float), 0.5)
        ]
        return np.concatenate([np.empty((0, 2, 2)), *map(ring_edges, rings)])


def ring_edges(vertices: Floats) -> Floats:
    """The edges of a closed polygon, shaped (E, 2 ends, 2), without those of zero length."""
    edges = np.stack([vertices, np.roll(vertices, -1, axis=0)], axis=1)
    return edges[(edges[:, 0] != edges[:, 1]).any(axis=1)]


def mask_edges(mask: Bools) -> Floats:
    """The straight stretches of a mask's border, in pixel corners, shaped (E, 2 ends, 2)."""

    def along_rows(cells: Bools) -> Floats:
        crossing = np.diff(np.pad(cells, 1).astype(np.int8), axis=0)
        changes = np.diff(crossing, axis=1) != 0
        starts = np.argwhere(changes & (crossing[:, 1:] != 0))
        stops = np.argwhere(changes & (crossing[:, :-1] != 0))
        return np.stack([starts, stops], axis=1).astype(float)

    return np.concatenate([along_rows(mask), along_rows(mask.T)[..., ::-1]])
