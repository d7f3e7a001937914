"""Turning elements that vary into the data that kernels read."""

from functools import cached_property, reduce
from typing import Any

import numpy as np

from napari_irregmorph.engine.arrays import Floats, Ints
from napari_irregmorph.engine.elements.base import Element
from napari_irregmorph.engine.elements.forms import unbounded
from napari_irregmorph.engine.elements.geometry.compiling import ProgramBuilder
from napari_irregmorph.engine.elements.geometry.frame import Frame
from napari_irregmorph.engine.elements.geometry.primitives import Form, Join, Norm, Shape, Side
from napari_irregmorph.engine.elements.parameters import Site
from napari_irregmorph.engine.kernels.lanes import WIDTH
from napari_irregmorph.engine.kernels.search import program as code
from napari_irregmorph.engine.kernels.search.tree import Index, fill_parents
from napari_irregmorph.engine.kernels.search.varying import (
    EllipseRows,
    OnQueries,
    OnSamples,
    Patched,
    own_heights,
)
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.signals.internals import positions_of
from napari_irregmorph.engine.signals.signal import Signal

Box = tuple[Any, Any, Any, Any]  # The lowest dy and dx, and then the highest.
_PLANE = (-np.inf, -np.inf, np.inf, np.inf)


def boxes_of(shape: Shape | None) -> Box:
    """A box around each element's support, as offsets."""
    if isinstance(shape, Join):
        first, second = boxes_of(shape.first), boxes_of(shape.second)
        low, high = (np.minimum, np.maximum) if shape.is_union else (np.maximum, np.minimum)
        return (
            low(first[0], second[0]),
            low(first[1], second[1]),
            high(first[2], second[2]),
            high(first[3], second[3]),
        )
    if shape is None or shape.sign < 0 or isinstance(shape, Side):
        return _PLANE
    frame = shape.frame
    if isinstance(shape, Norm):
        (half_u, half_v), (y, x) = shape.semi_axes(), frame[:2]
        is_round = np.all(shape.p <= 2)
    else:
        corners = shape.corners() if len(shape.corners()) else np.zeros((1, 2))
        half_u, half_v = (h * frame.scale + shape.margin for h in np.ptp(corners, axis=0) / 2)
        (y, x), is_round = (
            frame.outward(*(corners.min(axis=0) + corners.max(axis=0)) / 2),
            np.False_,
        )

    def reach(a: Any, b: Any) -> Any:
        return np.sqrt(a * a + b * b) if is_round else np.abs(a) + np.abs(b)

    half_y = reach(frame.cos * half_u, frame.sin * half_v)
    half_x = reach(frame.sin * half_u, frame.cos * half_v)
    return y - half_y, x - half_x, y + half_y, x + half_x


class CompiledPerPosition(ProgramBuilder):
    """An element for each position of ``index``, in its order."""

    def __init__(self, form: Form, index: Index, *, on_queries: bool = False) -> None:
        self.form, self.index, self._on_queries = form, index, on_queries
        self.boxes = low_y, low_x, high_y, high_x = boxes_of(form.support)
        self.size = np.maximum(np.maximum(high_y - low_y, high_x - low_x) / 2, 0.0)
        self.is_bounded = bool(np.isfinite(self.size).all())
        self._units = form.height.units if form.height else (1.0, 1.0)
        self.size = self.size if self.is_bounded else np.minimum(*self._units)
        super().__init__(form, self.size)
        self._shared = self._ellipses(), self._bounds(), self._height.kind, self._apex()

    @property
    def probe(self) -> OnSamples | OnQueries:
        ellipses, bounds, height, apex = self._shared
        kind = OnQueries if self._on_queries else OnSamples
        return kind(ellipses or self._patched(), bounds, height, apex)

    @property
    def is_plain(self) -> bool:
        """Whether each element is a single flat p-disk, which may be stretched."""
        return self.form.height is None and isinstance(self.form.support, Norm)

    def heights(self, owners: Ints, dy: Floats, dx: Floats) -> Floats:
        """The heights of each owner's element at a row of `WIDTH` offsets, and NaN outside."""
        out = np.empty(dy.shape)
        own_heights(self._patched(), owners, dy.reshape(-1), dx.reshape(-1), out.reshape(-1))
        self.check()
        return out

    def for_each(self, value: Any) -> Floats:
        return np.broadcast_to(value, self.index.groups.y.shape)

    def _ellipses(self) -> EllipseRows | None:
        step = self.rows[0]
        if not self.is_plain or np.any(step[code.AMOUNT] != 2):
            return None
        if np.any(step[code.ORIGIN_Y]) or np.any(step[code.ORIGIN_X]):
            return None
        return EllipseRows(
            *(np.array(self.for_each(e), float) for e in step[code.UY : code.ORIGIN_Y])
        )

    @cached_property
    def _patches(self) -> tuple[Floats, Ints, Floats]:
        entries = [entry for row in self.rows for entry in row]
        places = np.flatnonzero([np.ndim(entry) for entry in entries])
        count = len(self.index.groups.y)
        require_memory(
            8 * count * len(places), f"An element for each of {count:,} positions", "use fewer"
        )
        rows = np.empty((count, len(places)))
        for column, place in enumerate(places):
            rows[:, column] = entries[place]
        return np.array([0.0 if np.ndim(entry) else entry for entry in entries]), places, rows

    def _patched(self) -> Patched:
        template, places, rows = self._patches
        table = template.copy()  # Each thread changes its own copy.
        return Patched(self.program(table.reshape(-1, code.STEP_SIZE)), table, places, rows)

    def _apex(self) -> float:
        return float(np.max(np.hypot(*self._height.frame[:2]), initial=0.0)) * (1 + 1e-9)

    def _bounds(self) -> Floats:
        y, x, _ = self.index.groups
        margin = 1e3 * self._tolerance
        offsets = (
            *(low - margin for low in self.boxes[:2]),
            *(high + margin for high in self.boxes[2:]),
        )
        each = [at + offset for at, offset in zip((y, x, y, x), offsets, strict=True)]
        each.append(self.for_each(np.maximum(*self._units) * (1 + 1e-9)))
        if self._on_queries:
            return np.array(each)
        nodes = np.tile([np.inf, np.inf, -np.inf, -np.inf, 0.0], (len(self.index.boxes), 1))
        leaves = nodes[len(nodes) // 2 :][: len(y) // WIDTH]
        for side, combine in enumerate([np.minimum] * 2 + [np.maximum] * 3):
            leaves[:, side] = reduce(combine, each[side].reshape(-1, WIDTH).T)
            fill_parents(nodes[:, side], combine)
        return nodes


def form_for(element: Element, source: Signal, coords: Floats, rows: Ints | None) -> Form:
    """The elements at ``coords``, which take the ``rows`` of any parameter that is an array."""
    site = Site(positions_of(source), coords, rows, ~np.isnan(source.values))
    form = element._form_at(Frame(), site)
    if not form.fades and not all(np.isfinite(side).all() for side in boxes_of(form.support)):
        raise unbounded(element)
    return form
