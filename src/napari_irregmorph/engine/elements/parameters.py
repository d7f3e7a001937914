"""Sizes, exponents and angles that may differ from place to place."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Bools, Floats, frozen, is_lazy
from napari_irregmorph.engine.elements.geometry.tracing import on_arrays
from napari_irregmorph.engine.signals.positions import PixelPositions, Positions

# A function of two coordinates. It is called with arrays, or with numbers if arrays fail.
PlaneFunction: TypeAlias = Callable[[Any, Any], ArrayLike]
# A number, one number for each sample or pixel, or a function of (y, x).
Parameter: TypeAlias = float | ArrayLike | PlaneFunction
NO_SIZE = 1e-60


def resolved(value: Parameter) -> Floats:
    """Tell type checkers that a parameter holds numbers, as it does in `Element._form`."""
    return cast(Floats, value)


def above_zero(size: Parameter) -> Any:
    """A size to divide by. Zero becomes so small that the element holds only its origin."""
    return np.maximum(resolved(size), NO_SIZE)


@dataclass(frozen=True)
class Quantity:
    """A check for one kind of parameter. An array may hold NaN at missing samples."""

    demand: str
    allows: Callable[[Any], Any]

    def __call__(self, name: str, value: Any) -> Parameter:
        if callable(value):
            return value
        if isinstance(value, str) or np.ndim(value) == 0:
            number = checks.number(name, value)
            if not self.allows(number):
                raise ValueError(f"{name} must be {self.demand}, not {number:g}.")
            return number
        values = checks.floats(name, value)
        wrong = np.flatnonzero(~(self.allows(values) | np.isnan(values)))
        if len(wrong):
            raise ValueError(
                f"{name} must be {self.demand} everywhere, but entry {wrong[0]} is "
                f"{values.flat[wrong[0]]:g} ({len(wrong):,} such entries in total)."
            )
        return frozen(values)


POSITIVE = Quantity("a positive, finite number", lambda v: (v > 0) & (v < np.inf))
SIZE = Quantity("a positive, finite number, or zero", lambda v: (v >= 0) & (v < np.inf))
FINITE = Quantity("a finite number", np.isfinite)
EXPONENT = Quantity("between 0.5 and infinity", lambda v: v >= 0.5)


def is_array(value: object) -> bool:
    return isinstance(value, np.ndarray) or is_lazy(value)


def varies(value: object) -> bool:
    return is_array(value) or callable(value)


@dataclass(frozen=True)
class Site:
    """The positions at which elements are needed.

    ``home`` holds the positions of the signal, and ``present`` marks those that have a value. The
    elements are placed at ``coords``. For each of these, ``rows`` gives the entry to use from any
    parameter that is an array. Without ``coords``, they are placed on those ``rows`` of ``home``.
    """

    home: Positions
    coords: Floats | None = None
    rows: Array | slice | None = None
    present: Bools | None = None
    is_checked: bool = False  # Whether the element is known to have been made for ``home``.

    @property
    def points(self) -> Floats:
        return self.home.coords_of(self._rows) if self.coords is None else self.coords

    @property
    def _rows(self) -> Array | slice:
        if self.rows is None:
            raise TypeError(
                "element must be the same everywhere for this kind of signal or operator."
            )
        return self.rows

    def read(
        self, name: str, value: Array | PlaneFunction, check: Callable[[str, Any], Any]
    ) -> Floats:
        if callable(value):
            points = self.points
            values = check(
                f"the function for {name}", on_arrays(name, value, points[:3])(*points.T)
            )
            if np.isnan(values).any():
                where = tuple(points[np.isnan(values)][0].tolist())
                raise ValueError(f"the function for {name} gave NaN at (y, x) = {where}.")
            return values
        rows = self._rows
        wanted = self.home.shape if isinstance(self.home, PixelPositions) else (len(self.home),)
        if value.shape not in (wanted, (len(self.home),)):
            raise ValueError(
                f"{name} has shape {value.shape} but the signal has shape {wanted}; "
                "give one value for each sample, or a function of (y, x)."
            )
        values = np.asarray(value).ravel()
        if isinstance(rows, slice) and not np.isnan(values[rows]).any():
            return values[rows]
        if (unknown := np.isnan(values)).any():
            if (wrong := unknown & self.present).any():
                raise ValueError(f"{name} is NaN at sample {wrong.argmax()}, which is not missing.")
            values = np.where(unknown, 1.0 if unknown.all() else values[~unknown].min(), values)
        return values[rows]

    def require_anchor(self, anchor: Positions | None) -> None:
        if anchor is not None and not self.is_checked and not anchor.same_as(self.home):
            raise ValueError(
                f"the element's pilot does not match the signal: its {len(anchor):,} positions "
                f"are not the signal's {len(self.home):,}, in the same order and spacing. "
                "For an image, give both the same spacing=. For a signal, read the pilot there "
                "first, with interpolate(pilot, signal, method='nearest')."
            )
