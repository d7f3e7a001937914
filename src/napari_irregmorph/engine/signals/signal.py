"""Values at scattered positions in the plane or in space."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from types import MappingProxyType
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Floats, Spacing, frozen, with_masks
from napari_irregmorph.engine.memory import require_room
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.signals.positions import (
    BYTES_PER_SAMPLE,
    Lattice,
    PixelPositions,
    Positions,
    pixel_basis,
)
from napari_irregmorph.engine.signals.provenance import DIFFERENCE, VALUE, Provenance
from napari_irregmorph.engine.units import checked_unit

Number: TypeAlias = float | np.integer | np.floating


class Signal:
    """Values at scattered positions in the plane or in 3-D, such as the heights of a point cloud.

    A signal is immutable. You can also make one with `from_xyz`, `from_image` or `read`.

    ``+``, ``-``, ``*`` and ``/`` combine its values with a number, or with those of a signal on the
    same positions. The result keeps the attributes (of the left signal), the units and the
    coordinate system. It is NaN where a value is missing, and where the divisor is zero.

    Parameters
    ----------
    coords : (N, 2) or (N, 3) array
        The finite positions in napari's order, (y, x) or (z, y, x). Their unit is the "data unit"
        in which all sizes are given. Positions may repeat.
    values : (N,) array
        The value of each sample. NaN marks a missing sample. Infinity is not allowed.
    attributes : mapping of str to (N,) array, optional
        Further columns by name, each with one entry for each sample.
    unit : str, optional
        The unit of the coordinates, such as ``"m"``, ``"cm"`` or ``"ft"``, if it is known. The
        ground filter needs it for data that is not in metres, and files and layers record it.

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> scan = irm.Signal([[0, 0], [0, 1], [2, 1]], [5, 7, 6])
    >>> len(scan), scan.x.tolist()
    (3, [0.0, 1.0, 1.0])
    >>> (scan - irm.erosion(scan, irm.Disk(1))).values
    array([0., 2., 0.])
    """

    __slots__ = ("_attributes", "_positions", "_provenance", "_values")
    __array_ufunc__ = None  # So that a numpy number on the left leaves the arithmetic to us.

    def __init__(
        self,
        coords: ArrayLike,
        values: ArrayLike,
        *,
        attributes: Mapping[str, ArrayLike] | None = None,
        unit: str | None = None,
    ) -> None:
        self._positions = Positions(checks.coordinates("coords", coords, may_have_z=True))
        self._provenance = Provenance(unit=None if unit is None else checked_unit("unit", unit))
        self._values = frozen(checked_values("values", values))
        self._attributes = {
            name: frozen(np.array(column)) for name, column in (attributes or {}).items()
        }
        columns = {f"attributes[{name!r}]": column for name, column in self._attributes.items()}
        for name, column in {"values": self._values, **columns}.items():
            if column.shape != (len(self),):
                raise ValueError(
                    f"{name} has shape {column.shape} but coords has {len(self)} rows; "
                    "give one value for each position, so that the lengths match."
                )

    @classmethod
    def from_xyz(cls, x: ArrayLike, y: ArrayLike, z: ArrayLike) -> Signal:
        """Make a signal from three columns of equal length.

        Parameters
        ----------
        x, y : (N,) array
            The finite coordinates, in data units.
        z : (N,) array
            The values. NaN marks a missing sample.

        Returns
        -------
        Signal
            The samples, whose ``coords`` are in the order (y, x).

        Examples
        --------
        >>> import napari_irregmorph as irm
        >>> irm.Signal.from_xyz([1, 2], [10, 20], [5, 7]).coords
        array([[10.,  1.],
               [20.,  2.]])
        """
        x, y, z = checks.floats("x", x), checks.floats("y", y), checked_values("z", z)
        if not (x.ndim == 1 and x.shape == y.shape == z.shape):
            raise ValueError(
                "x, y and z must be one-dimensional and of the same length, "
                f"but their shapes are {x.shape}, {y.shape} and {z.shape}."
            )
        return cls(np.column_stack([y, x]), z)

    @classmethod
    def from_image(
        cls,
        image: ArrayLike,
        *,
        spacing: Spacing = 1,
        origin: ArrayLike = 0,
        mask: ArrayLike | None = None,
    ) -> Signal:
        """Make a signal from the pixels of an image.

        Parameters
        ----------
        image : 2-D array
            The values. A pixel that is NaN gives no sample.
        spacing : float, (y, x) pair or 2 x 2 array, default 1
            The pixel size, in data units. Pixel (i, j) lies at ``origin + (i, j) * spacing``. For a
            rotated or sheared image, give the matrix that takes (i, j) to (y, x).
        origin : float or (y, x) pair, default 0
            The position of the centre of pixel (0, 0), in data units.
        mask : 2-D array of bool, optional
            An array with the shape of the image. A pixel where it is False gives no sample.

        Returns
        -------
        Signal
            One sample for each remaining pixel, row by row.

        Examples
        --------
        >>> import numpy as np
        >>> import napari_irregmorph as irm
        >>> irm.Signal.from_image([[1, np.nan], [3, 4]], spacing=0.5).coords
        array([[0. , 0. ],
               [0.5, 0. ],
               [0.5, 0.5]])
        """
        checks.refuse_table("image", image)
        basis = pixel_basis(spacing)
        corner = checks.pair("origin", origin, checks.finite)
        shape = np.shape(image)
        if len(shape) != 2:
            raise ValueError(f"image must have two axes, not shape {shape}; pick one plane.")
        require_room(shape, BYTES_PER_SAMPLE)
        pixels = checks.floats("image", image)
        present = ~np.isnan(pixels)
        if mask is not None:
            if np.shape(mask) != shape:
                raise ValueError(f"mask must have the image's shape {shape}, not {np.shape(mask)}.")
            present &= np.nan_to_num(np.ma.filled(with_masks(mask), 0)).astype(bool)
        whole = PixelPositions((shape[0], shape[1]), basis, corner)
        if present.all():
            places: Array | slice = slice(None)
            positions = Positions(whole.coords, basis)
        else:
            places = np.flatnonzero(present)
            positions = Positions(whole.coords_of(places), basis)
        positions.image = Lattice(whole, places)
        return signal_on(positions, checked_values("image", pixels.ravel()[places]))

    @property
    def coords(self) -> Floats:
        """The positions, with one (y, x) or (z, y, x) in each row."""
        return self._positions.coords

    @property
    def values(self) -> Floats:
        """The N values."""
        return self._values

    @property
    def x(self) -> Floats:
        """The last coordinate of each sample."""
        return self.coords[:, -1]

    @property
    def y(self) -> Floats:
        """The coordinate before x of each sample."""
        return self.coords[:, -2]

    @property
    def ndim(self) -> int:
        """The number of coordinates: 2, or 3 if z is one of them."""
        return self._positions.ndim

    @property
    def attributes(self) -> Mapping[str, Array]:
        """Further columns, by name."""
        return MappingProxyType(self._attributes)

    @property
    def spacing(self) -> float:
        """The typical distance between samples, in data units.

        It is the square root of the area per position, without counting gaps and repeated
        positions. For a signal made from an image, it is the pixel size (the geometric mean, if y
        and x differ). With fewer than two positions it is 1. In 3-D it is measured in the volume,
        the surface or the line that the samples fill.
        """
        return self._positions.spacing

    @property
    def crs(self) -> str | None:
        """The coordinate reference system as WKT, if the signal's file gave one."""
        return self._provenance.crs

    @property
    def unit(self) -> str | None:
        """The unit of x and y, such as ``"m"``, ``"ft"`` or ``"degree"``, if it is known."""
        return self._provenance.unit

    def select(self, keep: ArrayLike) -> Signal:
        """Pick some of the samples.

        Parameters
        ----------
        keep : array of bool or int
            One boolean for each sample, or the indices of the samples to keep.

        Returns
        -------
        Signal
            Those samples, with their attributes, units and coordinate reference system.

        Examples
        --------
        >>> import napari_irregmorph as irm
        >>> scan = irm.Signal([[0, 0], [0, 1], [2, 1]], [5, 7, 6])
        >>> scan.select(scan.values > 5).values
        array([7., 6.])
        """
        rows = np.asarray(keep)
        is_mask = rows.dtype == bool and rows.shape == (len(self),)
        if not is_mask and (rows.ndim != 1 or (rows.dtype.kind not in "iu" and rows.size)):
            raise ValueError(
                f"keep must be a boolean for each of the {len(self):,} samples, or indices, "
                f"not {checks.describe(keep)}."
            )
        rows = np.flatnonzero(rows) if is_mask else rows.astype(np.intp)
        columns = {name: column[rows] for name, column in self._attributes.items()}
        positions = Positions(self.coords[rows], self._positions.basis)
        return signal_on(positions, self.values[rows], columns, self._provenance)

    def with_values(self, values: ArrayLike) -> Signal:
        """Put other values on the same positions.

        Parameters
        ----------
        values : (N,) array
            The new value of each sample. NaN marks a missing sample. Infinity is not allowed.

        Returns
        -------
        Signal
            A signal with the same positions, attributes, units and coordinate reference system.
            It shares the search index of this one.

        Notes
        -----
        The new values may measure anything, so `write` does not save them as heights above a
        vertical datum. Points that were read from a file keep their own z.

        Examples
        --------
        >>> import numpy as np
        >>> import napari_irregmorph as irm
        >>> scan = irm.Signal([[0, 0], [0, 1], [2, 1]], [4, 9, 16], unit="m")
        >>> roots = scan.with_values(np.sqrt(scan.values))
        >>> roots.values, roots.unit
        (array([2., 3., 4.]), 'm')
        """
        new = checked_values("values", values)
        if new.shape != (len(self),):
            raise ValueError(
                f"values has shape {new.shape} but the signal has {len(self):,} samples; "
                "give one value for each sample."
            )
        provenance = self._provenance.after(VALUE)._replace(value=None)
        return signal_on(self._positions, new, self._attributes, provenance)

    def _calculated(self, operation: np.ufunc, other: object, is_reflected: bool = False) -> Signal:
        provenance, label = self._provenance, VALUE
        if isinstance(other, Signal):
            provenance, operand = provenance.combined_with(other._provenance), _at(self, other)
            label = DIFFERENCE if operation is np.subtract else VALUE
        elif isinstance(other, Real | np.bool_ | np.ndarray | list | tuple):
            operand = checked_values("the number", other)
            if operand.ndim:
                raise TypeError(
                    "A signal can be combined with a number or a signal, but not with an array. "
                    "Calculate with signal.values, and pass the result to signal.with_values."
                )
        else:
            return NotImplemented
        left, right = (operand, self._values) if is_reflected else (self._values, operand)
        is_product = operation is np.multiply and isinstance(other, Signal)
        if is_product or (operation is np.divide and right.ndim):  # It is another quantity.
            provenance = provenance._replace(value=None)
        values = _finite_result(operation, left, right)
        return signal_on(self._positions, values, self._attributes, provenance.after(label))

    def __add__(self, other: Signal | Number) -> Signal:
        return self._calculated(np.add, other)

    def __radd__(self, other: Number) -> Signal:
        return self._calculated(np.add, other, is_reflected=True)

    def __sub__(self, other: Signal | Number) -> Signal:
        return self._calculated(np.subtract, other)

    def __rsub__(self, other: Number) -> Signal:
        return self._calculated(np.subtract, other, is_reflected=True)

    def __mul__(self, other: Signal | Number) -> Signal:
        return self._calculated(np.multiply, other)

    def __rmul__(self, other: Number) -> Signal:
        return self._calculated(np.multiply, other, is_reflected=True)

    def __truediv__(self, other: Signal | Number) -> Signal:
        return self._calculated(np.divide, other)

    def __rtruediv__(self, other: Number) -> Signal:
        return self._calculated(np.divide, other, is_reflected=True)

    def __neg__(self) -> Signal:
        provenance = self._provenance._replace(is_relative=True)
        return signal_on(self._positions, -self._values, self._attributes, provenance)

    def __len__(self) -> int:
        return len(self._positions)

    def __repr__(self) -> str:
        listed = f", attributes {list(self._attributes)}" if self._attributes else ""
        return f"<Signal of {len(self):,} samples{' in 3-D' * (self.ndim == 3)}{listed}>"

    def __reduce__(self) -> tuple:
        return signal_on, (self._positions, self._values, self._attributes, self._provenance)


def _at(one: Signal, other: Signal) -> Floats:
    """The values of ``other`` at the positions of ``one``, which must be the same."""
    if one._positions is other._positions or np.array_equal(one.coords, other.coords):
        return other._values
    mine, theirs, basis = one._provenance.canvas, other._provenance.canvas, one._positions.basis
    is_alike = mine and theirs and (mine.shape, mine.origin) == (theirs.shape, theirs.origin)
    if (
        is_alike
        and basis is not None
        and np.array_equal(basis, cast("Floats", other._positions.basis))
    ):
        # Two rasters on one grid leave out different pixels if their gaps differ.
        places = [np.linalg.solve(basis, (s.coords - mine.origin).T) for s in (one, other)]
        if all(np.abs(p - np.rint(p)).max(initial=0) < 1e-4 for p in places):
            image = np.full(mine.shape, np.nan)
            image[*np.rint(places[1]).astype(int)] = other._values
            return np.asarray(image[*np.rint(places[0]).astype(int)])
    if one.ndim != other.ndim:
        reason = "only one of them has z as a coordinate"
    elif len(one) != len(other):
        reason = f"they have {len(one):,} and {len(other):,} samples"
    else:
        count = np.count_nonzero((one.coords != other.coords).any(axis=1))
        reason = f"{count:,} of their {len(one):,} positions differ"
    raise ValueError(
        f"The signals must have the same positions in the same order, but {reason}. To bring b "
        "to the positions of a, use interpolate(b, a.coords)."
    )


def _finite_result(operation: np.ufunc, left: Floats, right: Floats) -> Floats:
    """The result of the operation, with NaN and a warning where it is not a finite number."""
    with np.errstate(all="ignore"):
        values = operation(left, right)
    is_lost = ~np.isfinite(values)
    if is_lost.any():
        values[is_lost] = np.nan
        if count := np.count_nonzero(is_lost & ~np.isnan(left) & ~np.isnan(right)):
            warn(
                f"The result is missing (NaN) at {count:,} of {len(values):,} samples, because of "
                "a division by zero or a number that is too large."
            )
    return values


def checked_values(name: str, values: Any) -> Floats:
    array = checks.floats(name, values)
    refuse_infinity(name, array)
    return array


def refuse_infinity(name: str, array: Array) -> None:
    if array.dtype.kind == "f" and np.isinf(array).any():
        raise infinite_values(name, array)


def infinite_values(name: str, array: Array) -> ValueError:
    return ValueError(
        f"{name} must be finite or NaN, but holds {np.isinf(array).sum()} infinite values; "
        "set those to NaN to mark them as missing."
    )


def signal_on(
    positions: Positions,
    values: Floats,
    attributes: Mapping[str, Array] | None = None,
    provenance: Provenance | None = None,
) -> Signal:
    """Make a signal from arrays that are known to be valid, without copying them."""
    signal = Signal.__new__(Signal)
    signal._positions, signal._values = positions, frozen(values)
    signal._attributes = {name: frozen(column) for name, column in (attributes or {}).items()}
    signal._provenance = provenance or Provenance()
    return signal
