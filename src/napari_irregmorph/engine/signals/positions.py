"""The positions of samples, kept separate from their values so that signals can share one index."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Floats, Ints, frozen
from napari_irregmorph.engine.kernels.search.hilbert import hilbert_order
from napari_irregmorph.engine.kernels.search.tree import Depths, Index, build_depths, build_index
from napari_irregmorph.engine.memory import require_room
from napari_irregmorph.engine.running import silently
from napari_irregmorph.engine.signals.density import (
    may_be_uneven,
    patch_spacings,
    spacings_in_space,
    uneven_spacings,
)
from napari_irregmorph.engine.signals.mesh import slack_of

if TYPE_CHECKING:
    from scipy.spatial import KDTree

# Coordinates, values, the search tree and a result.
BYTES_PER_SAMPLE = 100
SPARSE = 0.05  # With a smaller share of its pixels, an image is treated as scattered samples.


class Lattice(NamedTuple):
    """The pixels of an image, and the places of some positions in the flattened image."""

    pixels: "PixelPositions"
    places: Array | slice

    def image_of(self, values: Floats) -> Floats:
        """An image with NaN where there is no position. It may share the memory of ``values``."""
        if isinstance(self.places, slice):
            return values.reshape(self.pixels.shape)
        image = np.full(self.pixels.shape, np.nan)
        image.reshape(-1)[self.places] = values
        return image

    def values_of(self, image: Array) -> Array:
        """The reverse of `image_of`. Further axes at the end are kept."""
        return image.reshape(len(self.pixels), *image.shape[2:])[self.places]


class Positions:
    """Checked coordinates, which this object owns, and the data derived from them."""

    image: Lattice | None = None  # The whole image, if they were taken from one.

    def __init__(self, coords: Floats, basis: Floats | None = None) -> None:
        self._coords = frozen(coords)
        self.basis = basis  # As from `pixel_basis`, if the positions came from an image.

    @property
    def coords(self) -> Floats:
        return self._coords

    def __len__(self) -> int:
        return len(self.coords)

    def __reduce__(self) -> tuple:
        return Positions, (self.coords, self.basis), {"image": self.image}

    def coords_of(self, rows: Array | slice) -> Floats:
        return self.coords[rows]

    @cached_property
    def dense_lattice(self) -> Lattice | None:
        """Their `lattice_of`, if they fill enough of it for work on whole images to pay."""
        if self.basis is None or not len(self):
            return None
        if self.image is None:
            spans = np.ptp(np.linalg.inv(self.basis) @ self.coords.T, axis=1)
            size = np.prod(np.rint(spans) + 1)
        else:
            size = len(self.image.pixels)
        return lattice_of(self) if len(self) >= SPARSE * size else None

    @property
    def ndim(self) -> int:
        return 2 if self.basis is not None else self.coords.shape[1]

    @cached_property
    def any_index(self) -> Index:
        """In 3-D it knows only y and x, and needs `depths` too."""
        return build_index(self.coords)

    @property
    def index(self) -> Index:
        """That of a plane. Code that asks for it would give wrong results in 3-D."""
        checks.require_plane("This job", self.ndim)
        return self.any_index

    @cached_property
    def depths(self) -> Depths:
        return build_depths(self.any_index, self.coords[:, 0])

    @cached_property
    def spacing(self) -> float:
        if self.basis is None:
            return self.measured_spacing
        (a, b), (c, d) = self.basis
        return math.sqrt(abs(a * d - b * c))

    @cached_property
    def measured_spacing(self) -> float:
        """The square root of the area per position, for a typical one; 1 without neighbours."""
        # Further digits would only reflect the rounding of the coordinates.
        return float(f"{np.median(self._patch_spacings):.6g}")

    @cached_property
    def _patch_spacings(self) -> Floats:
        coords = self.distinct()
        measured = patch_spacings if self.ndim == 2 else spacings_in_space
        return measured(coords) if len(coords) > 1 else np.ones(1)

    @cached_property
    def local_spacing(self) -> Floats | None:
        """The spacing around each position; None if the density is even enough for one spacing."""
        if self.basis is not None or self.ndim == 3:
            return None
        coords = self.distinct()
        if not may_be_uneven(coords, self._patch_spacings):
            return None
        with silently():
            spacings = uneven_spacings(coords, self.spacing)
        return None if spacings is None else frozen(self.for_each(spacings))

    def spacing_at(self, coords: Floats) -> Floats | float:
        """The spacing around the position nearest to each of ``coords``, or one for all."""
        if self.local_spacing is None:
            return self.spacing
        return self.local_spacing[self._nearest.query(coords)[1]]

    def spacing_across(self, angle: Floats | float, coords: Floats | None) -> Floats | float:
        """The width at which a line along ``angle`` is one sample thick, at each of ``coords``."""
        if self.basis is None:
            return self.spacing if coords is None else self.spacing_at(coords)
        if self.basis[0, 0] == self.basis[1, 1] and not (self.basis[0, 1] or self.basis[1, 0]):
            return abs(float(self.basis[0, 0]))
        return np.hypot(*(y * np.cos(angle) - x * np.sin(angle) for y, x in self.basis.T))

    @cached_property
    def _nearest(self) -> "KDTree":
        from scipy.spatial import KDTree

        return KDTree(self.coords, balanced_tree=False)

    @property
    def sorted_axes(self) -> list[Floats]:
        """The coordinates in Hilbert order, as one array for each axis."""
        y, x, _ = self.any_index.groups
        return [axis[: len(self)] for axis in ((y, x) if self.ndim == 2 else (self.depths.z, y, x))]

    def distinct(self) -> Floats:
        """The coordinates without repeats, in Hilbert order."""
        starts = self.runs()[1]
        picked = slice(len(self)) if len(starts) == len(self) else starts
        return np.column_stack([axis[picked] for axis in self.sorted_axes])

    def for_each(self, of_distinct: Floats) -> Floats:
        """A value for each position, given a value for each `distinct` position."""
        (order, starts), out = self.runs(), np.empty(len(self))
        out[order] = np.repeat(of_distinct, np.diff(starts, append=len(self)))
        return out

    @property
    def order(self) -> Ints:
        """The indices in Hilbert order. This does not build the search index."""
        has_index = "any_index" in vars(self)
        return self.any_index.groups.slot[: len(self)] if has_index else hilbert_order(self.coords)

    def picked(self, in_order: Ints) -> "Positions":
        """Some of the positions. They must be given in Hilbert order, so they need no sorting."""
        part = Positions(np.take(self.coords, in_order, axis=0), self.basis)
        vars(part)["any_index"] = build_index(part.coords, in_order=True)
        return part

    def same_as(self, other: "Positions") -> bool:
        is_alike = (len(self), self.ndim) == (len(other), other.ndim)
        return self is other or (is_alike and self._same_coords(other))

    def _same_coords(self, other: "Positions") -> bool:
        # Coordinates that went through a layer's transform and back differ in their last digits.
        slack = np.maximum(slack_of(self.coords), 8 * np.spacing(np.abs(self.coords)))
        return bool((np.abs(self.coords - other.coords) <= slack).all())

    def runs(self) -> tuple[Ints, Ints]:
        """Indices in Hilbert order, and where in them each distinct position starts."""
        is_new = np.zeros(len(self), bool)
        is_new[:1] = True
        for axis in self.sorted_axes:
            is_new[1:] |= axis[1:] != axis[:-1]
        return self.order, np.flatnonzero(is_new)


class PixelPositions(Positions):
    """Every pixel of an image, row by row. Coordinates are listed only if they are needed."""

    basis: Floats

    def __init__(self, shape: tuple[int, int], basis: Floats, origin: Any = (0.0, 0.0)) -> None:
        self.shape, self.basis, self.origin = shape, basis, origin

    def __len__(self) -> int:
        return self.shape[0] * self.shape[1]

    def __reduce__(self) -> tuple:
        return PixelPositions, (self.shape, self.basis, self.origin)

    @property
    def image(self) -> Lattice:  # type: ignore[override]
        return Lattice(self, slice(None))

    def coords_of(self, rows: Array | slice) -> Floats:
        numbers = np.arange(*rows.indices(len(self))) if isinstance(rows, slice) else rows
        return pixel_coords(*np.divmod(numbers, self.shape[1]), self.basis, self.origin)

    def _same_coords(self, other: Positions) -> bool:
        if not isinstance(other, PixelPositions) or other.shape != self.shape:
            return super()._same_coords(other)
        corners = np.array([0, self.shape[1] - 1, len(self) - self.shape[1], len(self) - 1])
        return Positions(self.coords_of(corners)).same_as(Positions(other.coords_of(corners)))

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


def lattice_of(positions: Positions) -> Lattice | None:
    """If the positions are pixels of an image: a box that holds them, and their places in it."""
    if positions.image is not None and len(positions):
        return positions.image
    if positions.basis is None or not len(positions):
        return None
    steps = (positions.coords - positions.coords[0]) @ np.linalg.inv(positions.basis).T
    whole = np.rint(steps).astype(np.int64)
    if np.abs(steps - whole).max() > 1e-3:
        return None
    low = whole.min(axis=0)
    rows, columns = (whole.max(axis=0) - low + 1).tolist()
    require_room((rows, columns), BYTES_PER_SAMPLE)
    places = (whole - low) @ (columns, 1)
    if np.bincount(places).max() > 1:
        return None
    origin = positions.coords[0] + positions.basis @ low
    return Lattice(PixelPositions((rows, columns), positions.basis, origin), places)
