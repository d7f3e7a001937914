"""Flat elements for samples in 3-D, and for the last three axes of an image."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Bools, Floats
from napari_irregmorph.engine.elements.base import Check, Element
from napari_irregmorph.engine.elements.parameters import SIZE, Parameter, Site, above_zero, varies
from napari_irregmorph.engine.signals.internals import positions_of
from napari_irregmorph.engine.signals.signal import Signal

SLACK = 1 + 1e-9  # As in the plane, an offset on the border is inside.


def _size_or_sizes(name: str, value: Any) -> Parameter:
    return SIZE(name, value) if np.ndim(value) else checks.not_negative(name, value)


class Voxels(NamedTuple):
    """The voxels of a volume: its shape, and the sides of one."""

    shape: tuple[int, ...]
    sides: tuple[float, ...]

    @classmethod
    def of(cls, shape: tuple[int, ...], sides: Floats) -> Voxels:
        return cls(shape, tuple(sides.tolist()))

    def __str__(self) -> str:
        return f"a volume of shape {self.shape} with spacing={self.sides}"


@dataclass(frozen=True, repr=False, eq=False)
class Solid(Element):
    """A flat element in (z, y, x)."""

    @property
    def _halves(self) -> Floats:
        """How far it reaches along each axis."""
        if self._varies:
            raise TypeError(f"{self!r} must be the same everywhere for this job.")
        return np.broadcast_to(above_zero(list(self._parameters.values())), 3)

    @property
    def _directions(self) -> Floats | None:
        """For each sample, the unit vectors of its three axes, if it is turned."""
        return vars(self).get("_turn")

    def _halves_on(self, signal: Signal) -> Floats:
        """The three half-axes, or a row of them for each sample if they vary."""
        if not self._varies:
            return self._halves
        site = Site(
            positions_of(signal), signal.coords, np.arange(len(signal)), ~np.isnan(signal.values)
        )
        if isinstance(anchor := vars(self).get("_anchor"), Voxels):
            raise ValueError(f"The element's pilot is {anchor}, so it does not fit these samples.")
        site.require_anchor(anchor)
        sizes = [
            site.read(name, size, SIZE) if varies(size) else np.full(len(signal), size)
            for name, size in self._parameters.items()
        ]
        return np.broadcast_to(above_zero(np.column_stack(sizes)), (len(signal), 3))

    def _require_voxels(self, voxels: Voxels) -> None:
        """Check that an element that varies was made for this volume."""
        anchor = vars(self).get("_anchor")
        if anchor is not None:
            is_volume = isinstance(anchor, Voxels) and anchor.shape == voxels.shape
            if not (is_volume and np.allclose(anchor.sides, voxels.sides, 1e-9, 0)):
                pilot = anchor if isinstance(anchor, Voxels) else f"{len(anchor):,} samples"
                raise ValueError(
                    f"The element's pilot is {pilot}, but this is {voxels}. Give tensor_ellipses "
                    "and the operator the same spacing=, and volumes of the same shape."
                )
        for name, size in self._parameters.items():
            if varies(size) and size.shape != voxels.shape:
                raise ValueError(
                    f"{name} has shape {size.shape} but the volume has shape {voxels.shape}; "
                    "give one value for each voxel."
                )

    def _identity(self) -> tuple:
        return *super()._identity(), id(self._directions)

    def _holds(self, z: Floats, y: Floats, x: Floats) -> Bools:
        a, b, c = self._halves * SLACK
        return (z / a) ** 2 + (y / b) ** 2 + (x / c) ** 2 <= 1

    def _refuse(self) -> NoReturn:
        raise TypeError(
            f"{self!r} is for images with three or more axes and for samples with ndim=3, and "
            "cannot be moved, turned or combined. In a plane, use an element such as Disk. For "
            "another shape in a volume, use Field.from_mask."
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
        factor, larger = checks.positive("k", k), copy(self)
        vars(larger).update({name: factor * size for name, size in self._parameters.items()})
        if (blocks := self._in_blocks) is not None:
            vars(larger)["_blocks"] = blocks.changed(lambda element: element.scaled(k))
        return larger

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
    """A flat element in 3-D: all offsets within a radius, for 3-D samples or a volume.

    Parameters
    ----------
    radius : float or array
        In data units. For a volume, give the operator the voxel size as ``spacing=(z, y, x)``. It
        may be an array with one radius for each sample or voxel.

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

    radius: float | ArrayLike
    _checks: ClassVar[dict[str, Check]] = {"radius": _size_or_sizes}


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
    """A flat element in 3-D: an ellipsoid along z, y and x, for 3-D samples or a volume.

    Parameters
    ----------
    half_z, half_y, half_x : float or array
        The semi-axes, in data units. For a volume, give the operator the voxel size as
        ``spacing=(z, y, x)``. Each may be an array with one size for each sample or voxel.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> irm.dilation(np.pad([[[1]]], 2), irm.Ellipsoid(1, 2, 2)).sum(axis=(1, 2))
    array([ 0,  1, 13,  1,  0])
    """

    _checks: ClassVar[dict[str, Check]] = dict.fromkeys(
        ("half_z", "half_y", "half_x"), _size_or_sizes
    )


@dataclass(frozen=True, repr=False, eq=False)
class Box(_WithThreeSizes):
    """A flat element in 3-D: a box along z, y and x, for 3-D samples or a volume.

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
