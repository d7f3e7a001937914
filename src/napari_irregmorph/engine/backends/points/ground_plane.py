"""A flat-lying `Perspective` element. The samples are moved onto the ground, where it is fixed."""

import numpy as np

from napari_irregmorph.engine.arrays import Bools, Floats
from napari_irregmorph.engine.backends.points.signal_backend import (
    SignalBackend,
    SignalWithFixedElement,
)
from napari_irregmorph.engine.backends.protocol import Pass
from napari_irregmorph.engine.backends.targets import Boundary, Place
from napari_irregmorph.engine.elements.adaptive.groups import Perspective
from napari_irregmorph.engine.signals.grid import Grid, pixels_of
from napari_irregmorph.engine.signals.internals import present
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.signal import Signal, signal_on


class SignalOnTheGround(SignalBackend):
    def __init__(self, source: Signal, element: Perspective) -> None:
        if element.element._varies:
            raise TypeError("An element that lies flat on the ground must be the same everywhere.")
        self.source = source
        sides = np.unique(np.sign(present(source).y - element.horizon))
        if len(sides) > 1 or 0 in sides:
            raise ValueError(
                f"All samples must lie on one side of the horizon at y = {element.horizon:g}; "
                "crop the sky, or set it to NaN."
            )
        self._origin = np.array([element.horizon, element.flat_at])
        self._distance = element.distance * (sides[0] if len(sides) else 1.0)
        self._fixed = SignalWithFixedElement(self._on_ground(source), element.element)

    def _to_ground(self, coords: Floats) -> tuple[Floats, Bools]:
        """The map is undistorted at the given distance. Also returns which places are ground."""
        y, x = (coords - self._origin).T
        is_ground = y * self._distance > 0
        shrinking = self._distance / y[is_ground]
        return np.column_stack([-self._distance * shrinking, x[is_ground] * shrinking]), is_ground

    def _on_ground(self, signal: Signal) -> Signal:
        coords, is_ground = self._to_ground(signal.coords)
        return signal_on(Positions(coords), signal.values[is_ground])

    def read(self, signal: Signal, how: Pass, where: Place) -> Floats:
        coords, is_ground = self._to_ground(
            (pixels_of(where) if isinstance(where, Grid) else where).coords
        )
        out = np.full(len(is_ground), np.nan)
        out[is_ground] = self._fixed.read(self._on_ground(signal), how, Positions(coords))
        return out.reshape(where.shape) if isinstance(where, Grid) else out

    def border(self, signal: Signal, how: Pass, options: Boundary) -> Signal:
        found = self._fixed.border(self._on_ground(signal), how, options)
        is_ahead = found.y * self._distance < 0  # The rest is behind the camera.
        growth = -self._distance / found.y[is_ahead]
        coords = np.column_stack([self._distance * growth, found.x[is_ahead] * growth])
        return signal_on(Positions(coords + self._origin), found.values[is_ahead])
