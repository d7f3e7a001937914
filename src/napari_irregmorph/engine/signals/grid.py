"""A regular lattice of positions."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.signals.positions import PixelPositions
from napari_irregmorph.engine.signals.provenance import Provenance
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.engine.signals.surface import Surface


@dataclass(frozen=True, init=False)
class Grid:
    """The positions of an image's pixels: pixel (i, j) is centred at ``origin + (i, j) * spacing``.

    Parameters
    ----------
    shape
        Rows and columns.
    spacing, origin
        In data units: a (y, x) pair, or one number for both.
    """

    shape: tuple[int, int]
    spacing: tuple[float, float]
    origin: tuple[float, float]

    def __init__(self, shape: Any, *, spacing: Any = 1, origin: Any = 0) -> None:
        if np.shape(shape) != (2,) or not all(
            isinstance(count, numbers.Integral) and int(count) > 0 for count in shape
        ):
            raise ValueError(
                "shape must be two positive whole numbers, (rows, columns), "
                f"not {checks.describe(shape)}."
            )
        vars(self).update(
            shape=(int(shape[0]), int(shape[1])),
            spacing=checks.pair("spacing", spacing, checks.positive),
            origin=checks.pair("origin", origin, checks.finite),
        )

    @classmethod
    def covering(cls, signal: Signal | Surface, spacing: Any = None) -> Grid:
        """The smallest grid that starts at the signal's lowest y and x and spans all of it.

        ``spacing`` defaults to the signal's own.
        """
        if isinstance(signal, Surface):
            signal = signal._spline.corners(signal._provenance)
        if not isinstance(signal, Signal):
            raise TypeError(f"signal must be a Signal or a Surface, not {checks.describe(signal)}.")
        if not len(signal):
            raise ValueError("signal has no samples, so there is nothing for a grid to cover.")
        if spacing is None:
            basis = signal._positions.basis
            upright = basis is not None and not (basis[0, 1] or basis[1, 0])
            spacing = np.abs(np.diag(basis)) if basis is not None and upright else signal.spacing
        steps = checks.pair("spacing", spacing, checks.positive)
        low, high = signal.coords.min(axis=0), signal.coords.max(axis=0)
        # Rounding in the coordinates must not add a row that lies outside the data.
        shape = [math.ceil(steps_across - 1e-6) + 1 for steps_across in (high - low) / steps]
        grid, own = cls(shape, spacing=steps, origin=low), signal._provenance
        vars(grid)["_system"] = Provenance(crs=own.crs, unit=own.unit, height_unit=own.height_unit)
        return grid

    def __repr__(self) -> str:
        return f"Grid({self.shape}, spacing={self.spacing}, origin={self.origin})"


def grid_axes(grid: Grid) -> tuple[Floats, Floats]:
    """The y of each row and the x of each column."""
    return (
        grid.origin[0] + np.arange(grid.shape[0]) * grid.spacing[0],
        grid.origin[1] + np.arange(grid.shape[1]) * grid.spacing[1],
    )


def pixels_of(grid: Grid) -> PixelPositions:
    return PixelPositions(grid.shape, np.diag(grid.spacing), grid.origin)


def covered_system(grid: Grid) -> Provenance | None:
    """The coordinate system and units of the signal that the grid was made to cover, if any."""
    return vars(grid).get("_system")
