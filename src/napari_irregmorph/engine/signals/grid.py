"""A regular lattice of positions."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.signals.positions import PixelPositions, Positions
from napari_irregmorph.engine.signals.provenance import Provenance
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.engine.signals.surface import Surface


@dataclass(frozen=True, init=False)
class Grid:
    """The positions of the pixels of an image. Pass it as ``at`` to get a result as an image.

    Pixel (i, j) is centred at ``origin + (i, j) * spacing``. `Grid.covering` makes a grid that fits
    a signal. For samples in 3-D, give three numbers, (z, y, x), in the place of each pair.

    Parameters
    ----------
    shape : (rows, columns) pair of int
        The number of pixels along y and along x.
    spacing : float or (y, x) pair, default 1
        The pixel size, in data units.
    origin : float or (y, x) pair, default 0
        The position of the centre of pixel (0, 0), in data units.

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> scan = irm.Signal([[0, 0], [1, 3]], [5, 7])
    >>> irm.dilation(scan, irm.Disk(1), at=irm.Grid((2, 4)))
    array([[ 5.,  5., nan,  7.],
           [ 5., nan,  7.,  7.]])
    """

    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    origin: tuple[float, ...]

    def __init__(self, shape: ArrayLike, *, spacing: ArrayLike = 1, origin: ArrayLike = 0) -> None:
        counts = cast("Sequence[int]", shape)
        if np.shape(shape) not in ((2,), (3,)) or not all(
            isinstance(count, numbers.Integral) and int(count) > 0 for count in counts
        ):
            raise ValueError(
                "shape must be two positive whole numbers, (rows, columns), or three for a volume, "
                f"not {checks.describe(shape)}."
            )
        vars(self).update(
            shape=tuple(map(int, counts)),
            spacing=_for_each_axis("spacing", spacing, len(counts), checks.positive),
            origin=_for_each_axis("origin", origin, len(counts), checks.finite),
        )

    @classmethod
    def covering(cls, signal: Signal | Surface, spacing: ArrayLike | None = None) -> Grid:
        """Make the smallest grid that covers a signal, starting at its lowest y and x.

        Parameters
        ----------
        signal : Signal or Surface
            The data to cover.
        spacing : float or (y, x) pair, optional
            The pixel size, in data units. The default is the signal's own spacing.

        Returns
        -------
        Grid
            The grid. It remembers the signal's units and coordinate reference system.

        Examples
        --------
        >>> import napari_irregmorph as irm
        >>> irm.Grid.covering(irm.Signal([[10, 20], [14, 25]], [5, 7]), spacing=2)
        Grid((3, 4), spacing=(2.0, 2.0), origin=(10.0, 20.0))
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
        steps = _for_each_axis("spacing", spacing, signal.ndim, checks.positive)
        low, high = signal.coords.min(axis=0), signal.coords.max(axis=0)
        # Rounding in the coordinates must not add a row that lies outside the data.
        shape = [math.ceil(steps_across - 1e-6) + 1 for steps_across in (high - low) / steps]
        grid, own = cls(shape, spacing=steps, origin=low), signal._provenance
        vars(grid)["_system"] = Provenance(crs=own.crs, unit=own.unit, height_unit=own.height_unit)
        note_elevations(grid, signal)
        return grid

    def __repr__(self) -> str:
        return f"Grid({self.shape}, spacing={self.spacing}, origin={self.origin})"


def _for_each_axis(
    name: str, value: ArrayLike, count: int, check: Callable[[str, Any], float]
) -> tuple[float, ...]:
    return (
        checks.pair(name, value, check) if count == 2 else checks.each_axis(name, value, 3, check)
    )


def grid_axes(grid: Grid) -> list[Floats]:
    """The z of each plane if there are any, the y of each row, and the x of each column."""
    axes = zip(grid.origin, grid.shape, grid.spacing, strict=True)
    return [first + np.arange(count) * step for first, count, step in axes]


def pixels_of(grid: Grid) -> Positions:
    if len(grid.shape) == 2:
        return PixelPositions((grid.shape[0], grid.shape[1]), np.diag(grid.spacing), grid.origin)
    return Positions(np.stack(np.meshgrid(*grid_axes(grid), indexing="ij"), axis=-1).reshape(-1, 3))


def covered_system(grid: Grid) -> Provenance | None:
    """The coordinate system and units of the signal that the grid was made to cover, if any."""
    return vars(grid).get("_system")


def note_elevations(grid: Grid, signal: Signal) -> None:
    """Keep the range of a signal's heights above the vertical datum. It is empty if it has none."""
    own, values = signal._provenance, signal.values
    if not own.holds_elevations:
        values = signal.attributes.get(own.height or "z", np.full(1, np.nan))
    if values.dtype.kind in "iuf":
        vars(grid)["_elevations"] = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))


def may_be_elevations(image: Array, grid: Grid) -> bool:
    """Whether an image fits the heights that its grid was made for, unlike their differences.

    Differences lie outside the range of the heights or, near sea level, start at exactly zero.
    """
    some = image.ravel()[:: image.size // 100_000 + 1]
    if "_elevations" not in vars(grid) or not len(some := some[some == some]):
        return True
    low, high = vars(grid)["_elevations"]
    return bool(low <= np.median(some.astype(float)) <= high and (some.min() != 0 or low == 0))


def snapped_grid(box: Floats, pixel: float, system: Provenance) -> Grid:
    """The pixels that cover a box of (y, x), with their edges at whole multiples of their size."""
    first = np.floor(box[0] / pixel + 1e-6)
    last = np.maximum(np.ceil(box[1] / pixel - 1e-6) - 1, first)
    grid = Grid([int(n) for n in last - first + 1], spacing=pixel, origin=(first + 0.5) * pixel)
    vars(grid)["_system"] = Provenance(
        crs=system.crs, unit=system.unit, height_unit=system.height_unit
    )
    return grid
