"""Dilation and erosion of scattered samples in three dimensions."""

from typing import Any, NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Floats, Ints
from napari_irregmorph.engine.backends.points.between_samples import nearest
from napari_irregmorph.engine.backends.points.envelope import ranks_by_search, search
from napari_irregmorph.engine.backends.points.signal_backend import SignalBackend
from napari_irregmorph.engine.backends.protocol import Pass
from napari_irregmorph.engine.backends.targets import Place
from napari_irregmorph.engine.elements.base import Element
from napari_irregmorph.engine.elements.nonflat import Parabola
from napari_irregmorph.engine.elements.solids import SLACK, Box, Ellipsoid, Sphere
from napari_irregmorph.engine.kernels.search.solids import (
    Globe,
    InSpace,
    Turned,
    TurnedOnQueries,
    Upright,
)
from napari_irregmorph.engine.kernels.search.tree import by_node, in_index_order
from napari_irregmorph.engine.memory import require_room
from napari_irregmorph.engine.running import silently
from napari_irregmorph.engine.signals.grid import Grid, pixels_of
from napari_irregmorph.engine.signals.internals import positions_of, with_values
from napari_irregmorph.engine.signals.mesh import slack_of
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.signal import Signal

_BYTES_PER_ELEMENT = 300
_PAIRS = (0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)  # Of axes, in the order of a probe's forms.


class _Probed(NamedTuple):
    probe: InSpace
    parallel: bool = True

    def check(self) -> None:
        """No function of the user's runs in the search."""


def shape_in_space(element: Element) -> Sphere | Ellipsoid | Box | None:
    """The element, or the support of a parabola. Any element that does not suit 3-D is refused."""
    shape, is_fit = element, True
    if isinstance(element, Parabola):
        is_fit = not element._varies and (
            not isinstance(element.scale, tuple) or len(element.scale) == 3
        )
        if is_fit and element.support is None:
            return None
        shape = element.support or element
    if not (is_fit and isinstance(shape, Sphere | Ellipsoid | Box)):
        raise TypeError(
            f"These samples have z as a coordinate, so the element cannot be {element!r}. Use a "
            "Sphere, an Ellipsoid, a Box, or a Parabola with one or three scales. For an element "
            "of the plane, read the samples with ndim=2."
        )
    return shape


def widened(halves: Floats, coords: Floats) -> Floats:
    """An offset on the border is inside, even if the coordinates are large and were rounded."""
    return halves * SLACK + slack_of(coords) * (halves > 1e-50)


class SignalInSpace(SignalBackend):
    """Between the samples, the source and an element that varies are those of the nearest one."""

    def __init__(self, source: Signal, element: Element) -> None:
        self.source, self._shape = source, shape_in_space(element)
        scales: Any = element.scale if isinstance(element, Parabola) else np.inf
        self._curvatures = 0.5 / np.broadcast_to(scales, 3)
        self._halves = np.full(3, np.inf)
        if self._shape is not None:
            self._halves = widened(self._shape._halves_on(source), source.coords)

    def source_at(self, place: Place) -> Floats:
        return nearest(self.source, place, np.inf)

    def read(self, signal: Signal, how: Pass, where: Place) -> Floats:
        if np.isnan(signal.values).all():
            return np.full(where.shape if isinstance(where, Grid) else len(where), np.nan)
        home, none = positions_of(signal), np.empty(0)
        probe: Any
        if self._halves.ndim == 1:
            if isinstance(self._shape, Sphere) and not self._curvatures.any():
                probe = Globe(home.depths, none, float(self._halves[0]) ** 2)
            else:
                weights, curvatures = (
                    tuple(a.tolist()) for a in (self._halves**-2, self._curvatures)
                )
                probe = Upright(
                    home.depths, none, weights, isinstance(self._shape, Box), curvatures
                )
        elif not how.reflected:
            reach, forms = self._ellipsoids(home)
            probe = Turned(
                home.depths, none, by_node(reach, len(home.depths.low), np.maximum, -1.0), forms
            )
        elif isinstance(where, Grid):
            require_room(where.shape, _BYTES_PER_ELEMENT)
            return self.read(signal, how, pixels_of(where)).reshape(where.shape)
        else:
            probe = TurnedOnQueries(home.depths, none, *self._ellipsoids(where))
        return search(signal, _Probed(probe), how.sign, where)

    def ranks(self, share: float) -> Floats:
        home = positions_of(self.source)
        probe = TurnedOnQueries(home.depths, home.depths.z, *self._ellipsoids(home))
        return ranks_by_search(self.source, _Probed(probe), share)

    def _owners(self, places: Positions) -> Ints:
        numbers: Any = np.arange(len(self.source))
        if not places.same_as(positions_of(self.source)):
            known = with_values(
                self.source, np.where(np.isnan(self.source.values), np.nan, numbers)
            )
            with silently():
                numbers = nearest(known, places, np.inf, np.minimum)
        return in_index_order(numbers, places.any_index).astype(np.int64)

    def _ellipsoids(self, places: Positions) -> tuple[Floats, Floats]:
        """The squared reach and the quadratic form at positions, in the order of their index."""
        assert self._shape is not None
        halves, turn = self._halves[rows := self._owners(places)], self._shape._directions
        forms = np.zeros((6, len(rows)))
        if turn is None:
            forms[:3] = halves.T**-2
        else:
            scaled = turn[rows] / halves[:, :, None]
            for row, (a, b) in enumerate(zip(*_PAIRS, strict=True)):
                forms[row] = (1 + (a != b)) * (scaled[:, :, a] * scaled[:, :, b]).sum(axis=1)
        return (halves.max(axis=1, initial=0) * (1 + 1e-6)) ** 2, forms
