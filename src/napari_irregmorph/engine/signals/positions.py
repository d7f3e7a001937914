"""Where samples lie, apart from their values, so that signals can share one index."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Floats, Ints, frozen
from napari_irregmorph.engine.kernels.hilbert import hilbert_order
from napari_irregmorph.engine.kernels.tree import Index, build_index
from napari_irregmorph.engine.signals.grid import Grid, require_room

# Coordinates, values, the search tree and a result.
BYTES_PER_SAMPLE = 100

_PATCHES, _PATCH_SIZE = 16, 256
# A triangle this many times the median area spans a gap, and says nothing of the sampling.
_GAP_AREA = 6


class Positions:
    """Checked coordinates, which this object takes over, and what is derived from them."""

    def __init__(self, coords: Floats, basis: Floats | None = None) -> None:
        self._coords = frozen(coords)
        self.basis = basis  # As from `pixel_basis`, if the positions came from an image.

    @property
    def coords(self) -> Floats:
        return self._coords

    def __len__(self) -> int:
        return len(self.coords)

    def __reduce__(self) -> tuple:
        return Positions, (self.coords, self.basis)

    @cached_property
    def index(self) -> Index:
        return build_index(self.coords)

    @cached_property
    def spacing(self) -> float:
        if self.basis is None:
            return self.measured_spacing
        (a, b), (c, d) = self.basis
        return math.sqrt(abs(a * d - b * c))

    @cached_property
    def measured_spacing(self) -> float:
        """The side of the square that a typical position has to itself; 1 without neighbours."""
        order, starts = self.runs()
        distinct = order[starts]
        if len(distinct) < 2:
            return 1.0
        patches = [distinct]
        if len(distinct) > _PATCHES * _PATCH_SIZE:
            firsts = np.linspace(0, len(distinct) - _PATCH_SIZE, _PATCHES).astype(int)
            patches = [distinct[first : first + _PATCH_SIZE] for first in firsts]
        spacing = np.median([_patch_spacing(self.coords[patch]) for patch in patches])
        # Further digits would only be the rounding of the coordinates.
        return float(f"{spacing:.6g}")

    @property
    def order(self) -> Ints:
        """The indices along the Hilbert curve. It builds no index for that alone."""
        has_index = "index" in vars(self)
        return self.index.groups.slot[: len(self)] if has_index else hilbert_order(self.coords)

    def picked(self, in_order: Ints) -> "Positions":
        """Some of the positions, given in Hilbert order, which spares their index the sorting."""
        part = Positions(np.take(self.coords, in_order, axis=0), self.basis)
        vars(part)["index"] = build_index(part.coords, in_order=True)
        return part

    def same_as(self, other: "Positions") -> bool:
        return self is other or (len(self) == len(other) and self._same_coords(other))

    def _same_coords(self, other: "Positions") -> bool:
        # Coordinates that went through a layer's transform and back differ in their last digits.
        rounding = 8 * np.spacing(np.abs(self.coords).max(initial=0.0))
        return bool(np.abs(self.coords - other.coords).max(initial=0.0) <= rounding)

    def runs(self) -> tuple[Ints, Ints]:
        """Indices in Hilbert order, and where in them each distinct position starts."""
        groups, count = self.index.groups, len(self)
        y, x, order = groups.y[:count], groups.x[:count], groups.slot[:count]
        is_new = np.ones(len(self), bool)
        is_new[1:] = (y[1:] != y[:-1]) | (x[1:] != x[:-1])
        return order, np.flatnonzero(is_new)


class PixelPositions(Positions):
    """Every pixel of an image, row by row. Coordinates are listed only if they are needed."""

    basis: Floats

    def __init__(self, shape: tuple[int, int], basis: Floats, origin: Any = (0.0, 0.0)) -> None:
        self.shape, self.basis, self.origin = shape, basis, origin

    @classmethod
    def of_grid(cls, grid: Grid) -> "PixelPositions":
        return cls(grid.shape, np.diag(grid.spacing), grid.origin)

    def __len__(self) -> int:
        return self.shape[0] * self.shape[1]

    def __reduce__(self) -> tuple:
        return PixelPositions, (self.shape, self.basis, self.origin)

    @cached_property
    def coords(self) -> Floats:
        require_room(self.shape, BYTES_PER_SAMPLE)
        rows, columns = np.ogrid[: self.shape[0], : self.shape[1]]
        return frozen(pixel_coords(rows, columns, self.basis, self.origin))


def pixel_basis(spacing: Any) -> Floats:
    """A user's ``spacing`` as the matrix that takes (row, column) to (y, x)."""
    if np.ndim(spacing) < 2:
        return np.diag(checks.pair("spacing", spacing, checks.positive))
    basis = checks.floats("spacing", spacing)
    if basis.shape != (2, 2) or not np.isfinite(basis).all() or np.linalg.matrix_rank(basis) < 2:
        raise ValueError(f"spacing as a matrix must be 2 x 2 and invertible, not {basis.tolist()}.")
    return basis


def pixel_coords(rows: Array, columns: Array, basis: Floats, origin: Any = (0.0, 0.0)) -> Floats:
    coords = np.empty((*np.broadcast_shapes(rows.shape, columns.shape), 2))
    for axis in (0, 1):
        coords[..., axis] = origin[axis] + (rows * basis[axis, 0] + columns * basis[axis, 1])
    return coords.reshape(-1, 2)


def _patch_spacing(coords: Floats) -> float:
    from scipy.spatial import Delaunay, KDTree, QhullError

    coords = coords - coords[0]
    # Along a single line there is no area, and the distance to a neighbour is all there is.
    neighbour = float(np.median(KDTree(coords).query(coords, k=[2])[0]))
    try:
        corners = coords[Delaunay(coords).simplices]
    except QhullError:
        return neighbour
    first, second = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    # There are two triangles for each position, so twice the area is one position's share.
    shares = np.abs(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0])
    shares = shares[shares >= 1e-4 * np.median(shares)]
    typical = np.median(shares)
    if np.mean(np.abs(shares - typical) < 1e-4 * typical) < 0.8:  # Else they lie on a lattice.
        typical = shares[shares <= _GAP_AREA * typical].mean()
    return max(neighbour, math.sqrt(typical))
