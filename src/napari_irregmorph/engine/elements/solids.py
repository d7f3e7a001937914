"""Flat elements that cover the last three axes of an image."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, ClassVar, NoReturn

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Bools, Floats
from napari_irregmorph.engine.elements.base import Check, Element
from napari_irregmorph.engine.elements.parameters import Parameter, above_zero

SLACK = 1 + 1e-9  # As in the plane, an offset on the border is inside.


@dataclass(frozen=True, repr=False, eq=False)
class Solid(Element):
    """A flat element in (z, y, x)."""

    @property
    def _halves(self) -> Floats:
        """How far it reaches along each axis."""
        return np.broadcast_to(above_zero(list(self._parameters.values())), 3)

    def _holds(self, z: Floats, y: Floats, x: Floats) -> Bools:
        a, b, c = self._halves * SLACK
        return (z / a) ** 2 + (y / b) ** 2 + (x / c) ** 2 <= 1

    def _refuse(self) -> NoReturn:
        raise TypeError(
            f"{self!r} is for images with three or more axes, and cannot be moved, turned or "
            "combined. For a plane or a Signal, use an element such as Disk. For another shape "
            "in 3-D, use Field.from_mask."
        )

    def _form(self, *_: object) -> NoReturn:
        self._refuse()

    def _combined(self, *_: object) -> NoReturn:
        self._refuse()

    def scaled(self, k: Parameter) -> Element:
        """Enlarge or shrink the element about its origin.

        Parameters
        ----------
        k : float
            The factor.

        Returns
        -------
        Element
            The new element.
        """
        factor = checks.positive("k", k)
        return replace(self, **{name: factor * size for name, size in self._parameters.items()})

    def reflected(self) -> Element:
        """Reflect the element through its origin.

        Returns
        -------
        Element
            The new element.
        """
        return self


@dataclass(frozen=True, repr=False, eq=False)
class Sphere(Solid):
    """A flat element in 3-D: all offsets within a radius. It covers an image's last three axes.

    Parameters
    ----------
    radius : float
        In data units. Give the operator the voxel size as ``spacing=(z, y, x)``.

    Notes
    -----
    `Ball` is a different element: a disk in the plane, whose height is a half sphere.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> dot = np.pad([[[1]]], 2)
    >>> irm.dilation(dot, irm.Sphere(2), spacing=(2, 1, 1)).sum(axis=(1, 2))
    array([ 0,  1, 13,  1,  0])
    """

    radius: float
    _checks: ClassVar[dict[str, Check]] = {"radius": checks.not_negative}


@dataclass(frozen=True, repr=False, eq=False)
class _WithThreeSizes(Solid):
    half_z: float
    half_y: float
    half_x: float
    _checks: ClassVar[dict[str, Check]] = dict.fromkeys(
        ("half_z", "half_y", "half_x"), checks.not_negative
    )


@dataclass(frozen=True, repr=False, eq=False)
class Ellipsoid(_WithThreeSizes):
    """A flat element in 3-D: an ellipsoid along an image's last three axes.

    Parameters
    ----------
    half_z, half_y, half_x : float
        The semi-axes, in data units. Give the operator the voxel size as ``spacing=(z, y, x)``.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> irm.dilation(np.pad([[[1]]], 2), irm.Ellipsoid(1, 2, 2)).sum(axis=(1, 2))
    array([ 0,  1, 13,  1,  0])
    """


@dataclass(frozen=True, repr=False, eq=False)
class Box(_WithThreeSizes):
    """A flat element in 3-D: a box along an image's last three axes.

    Parameters
    ----------
    half_z, half_y, half_x : float
        Half of each side, in data units. Give the operator the voxel size as ``spacing=(z, y, x)``.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> irm.dilation(np.pad([[[1]]], 2), irm.Box(1, 1, 2)).sum(axis=(1, 2))
    array([ 0, 15, 15, 15,  0])
    """

    def _holds(self, z: Floats, y: Floats, x: Floats) -> Bools:
        a, b, c = self._halves * SLACK
        return (abs(z) <= a) & (abs(y) <= b) & (abs(x) <= c)


@dataclass(frozen=True, repr=False, eq=False)
class SolidMask(Solid):
    """The element that `Field.from_mask` returns for a 3-D mask. Each side of ``cells`` is odd."""

    cells: Bools
    spacing: tuple[float, ...]

    @property
    def _halves(self) -> Floats:
        return np.multiply(self.cells.shape, self.spacing) / 2

    def _holds(self, z: Floats, y: Floats, x: Floats) -> Bools:
        inside: Any = np.pad(self.cells, 1)
        for axis, (offsets, step) in enumerate(zip((z, y, x), self.spacing, strict=True)):
            places, last = offsets.ravel() / step + inside.shape[axis] // 2, inside.shape[axis] - 1
            # An offset between two cells belongs to both.
            low, high = (np.rint(places + e).astype(int).clip(0, last) for e in (-1e-9, 1e-9))
            inside = inside.take(low, axis) | inside.take(high, axis)
        return inside

    def scaled(self, k: Parameter) -> Element:
        return replace(self, spacing=tuple(checks.positive("k", k) * s for s in self.spacing))

    def reflected(self) -> Element:
        return replace(self, cells=np.flip(self.cells))

    def __repr__(self) -> str:
        return f"Field.from_mask(<{' x '.join(map(str, self.cells.shape))} voxels>, {self.spacing})"
