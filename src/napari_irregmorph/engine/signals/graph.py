"""Samples or pixels as the nodes of a graph of neighbours."""

from __future__ import annotations

import itertools
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Bools, Floats, Ints, Spacing
from napari_irregmorph.engine.kernels.connected.gaps import drop_gaps
from napari_irregmorph.engine.kernels.connected.links import (
    Links,
    Lists,
    Steps,
    count_links,
    fill_links,
)
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.running import silently
from napari_irregmorph.engine.signals.images import (
    as_image,
    in_memory,
    refuse_spacing,
    require_fits_float,
    warn_if_points,
)
from napari_irregmorph.engine.signals.internals import positions_of, with_provenance, with_values
from napari_irregmorph.engine.signals.mesh import areas_within, triangles_of
from napari_irregmorph.engine.signals.positions import (
    PixelPositions,
    Positions,
    lattice_of,
    pixel_basis,
)
from napari_irregmorph.engine.signals.signal import Signal, refuse_infinity
from napari_irregmorph.engine.signals.space_graph import NearestLinks

_BYTES_PER_NODE = 64


class Tessellation:
    """The Delaunay triangles of the distinct positions that span no gap."""

    def __init__(self, positions: Positions) -> None:
        checks.require_plane("This job", positions.ndim)
        self.order, self.starts = positions.runs()
        self.coords = positions.distinct()
        self._all = np.empty((0, 3), np.int32)
        if (count := len(self.coords)) > 1:
            require_memory(250 * count, f"Linking {count:,} samples", "thin or crop the signal")
            with silently():
                self._all = triangles_of(self.coords)
        triangles = self._all.copy()
        self.triangles = triangles[: drop_gaps(self.coords, triangles, *np.zeros((2, count)))]

    @cached_property
    def areas(self) -> Floats:
        """The area of each distinct position's Voronoi cell."""
        return areas_within(self.coords, self._all, 0.0)[0]

    @cached_property
    def _lists(self) -> tuple[Lists, Bools]:
        triangles, (counts, fans) = self.triangles, np.zeros((2, len(self.coords)), np.int64)
        count_links(triangles, counts, fans)
        if len(triangles) and triangles[0, 1] == triangles[0, 2]:  # They lie along one line.
            fans[:] = 1
        first = np.append(0, np.cumsum(counts << (fans != 0)))
        linked = np.empty(first[-1], np.int32)
        fill_links(triangles, fans, first[:-1].copy(), linked)
        return Lists(first, linked), (fans != 0) | (counts == 0)

    @property
    def lists(self) -> Lists:
        return self._lists[0]

    @property
    def is_outer(self) -> Bools:
        """Which positions lie on the outer edge, or beside a gap."""
        return self._lists[1]

    @property
    def sizes(self) -> Ints:
        """The number of samples at each position."""
        return np.diff(self.starts, append=len(self.order))


_meshes: WeakKeyDictionary[Positions, Tessellation] = WeakKeyDictionary()
_links: WeakKeyDictionary[Positions, NearestLinks] = WeakKeyDictionary()


def mesh_of(positions: Positions) -> Tessellation:
    """The mesh is kept for as long as the positions are, because results share them."""
    if positions not in _meshes:
        _meshes[positions] = Tessellation(positions)
    return _meshes[positions]


def links_of(positions: Positions) -> NearestLinks:
    """The same for positions in 3-D."""
    if positions not in _links:
        _links[positions] = NearestLinks(positions)
    return _links[positions]


class NodeGraph:
    """``values`` are the input's values times a sign, by node. Some nodes may be NaN padding."""

    links: Links
    values: Floats
    shape: tuple[int, ...]  # Of the input's values.

    def to_nodes(self, array: Array, padding: Any, dtype: type) -> Array:
        """A new array by node, from one that is shaped like the input."""
        raise NotImplementedError

    def from_nodes(self, array: Array) -> Array:
        raise NotImplementedError

    def areas(self) -> Floats:
        raise NotImplementedError

    def places(self) -> Floats:
        """What the kernels need to measure a link; see `links.offset`."""
        raise NotImplementedError

    def outer(self) -> Bools:
        """Which nodes lie on the edge of the data, beside a gap, or beside a missing node."""
        raise NotImplementedError


class PixelGraph(NodeGraph):
    def __init__(self, image: Array, sign: float, basis: Floats) -> None:
        self._lay_out(image.shape, basis)
        self.values = self.to_nodes(image, np.nan, float)
        if sign < 0:
            np.negative(self.values, out=self.values)

    def _lay_out(self, shape: tuple[int, ...], basis: Floats) -> None:
        self.shape, self._basis, axes = shape, basis, len(basis)
        self._inner: Any = (..., *[slice(1, -1)] * axes)
        self._padded = (*shape[:-axes], *(n + 2 for n in shape[-axes:]))
        strides = np.cumprod([1, *self._padded[:-axes:-1]])[::-1]
        moves = [(-1, 0, 1) if spans else (0,) for spans in spanned_axes(shape[-axes:])]
        self._moves = np.array([move for move in itertools.product(*moves) if any(move)])
        self._steps = (self._moves @ strides).astype(np.int64)
        self.links = Steps(self._steps)

    def to_nodes(self, array: Array, padding: Any, dtype: type) -> Array:
        padded: Array = np.empty(self._padded, dtype)
        padded[self._inner] = array
        for axis in range(1, len(self._inner)):
            np.moveaxis(padded, -axis, 0)[[0, -1]] = padding
        return padded.reshape(-1)

    def from_nodes(self, array: Array) -> Array:
        return array.reshape(self._padded)[self._inner]

    def areas(self) -> Floats:
        return np.full(len(self.values), abs(np.linalg.det(self._basis)))

    def places(self) -> Floats:
        return np.pad(self._moves @ self._basis.T, ((0, 0), (3 - len(self._basis), 0)))

    def outer(self) -> Bools:
        is_missing, found = np.isnan(self.values), np.zeros(len(self.values), bool)
        for step in self._steps[self._steps > 0]:
            found[step:] |= is_missing[:-step]
            found[:-step] |= is_missing[step:]
        return found


class SampleGraph(NodeGraph):
    """The first nodes are the highest sample at each position. The others hang on those.

    For upper level sets that is the same as linking all the samples of neighbouring positions.
    """

    def __init__(self, positions: Positions, values: Floats, sign: float) -> None:
        mesh = self._mesh = (mesh_of if positions.ndim == 2 else links_of)(positions)
        self.shape, self._rows, self.links = values.shape, mesh.order, mesh.lists
        self._places = np.arange(len(mesh.starts))
        if len(mesh.starts) < len(values):
            places = np.repeat(self._places, mesh.sizes)
            rows = mesh.order[np.lexsort((-sign * values[mesh.order], places))]
            hubs = np.delete(places, mesh.starts)
            self._rows = np.append(rows[mesh.starts], np.delete(rows, mesh.starts))
            self.links = _with_leaves(mesh.lists, hubs)
            self._places = np.append(self._places, hubs)
        self.values = sign * values[self._rows]

    def to_nodes(self, array: Array, padding: Any, dtype: type) -> Array:
        return array[self._rows].astype(dtype, copy=False)

    def from_nodes(self, array: Array) -> Array:
        out = np.empty_like(array)
        out[self._rows] = array
        return out

    def areas(self) -> Floats:
        return (self._mesh.areas / self._mesh.sizes)[self._places]

    def places(self) -> Floats:
        return self._mesh.coords[self._places]

    def outer(self) -> Bools:
        is_outer, (first, linked) = self._mesh.is_outer, self._mesh.lists
        missing = np.append(0, np.cumsum(np.isnan(self.values)[linked]))
        return (is_outer | (np.diff(missing[first]) > 0))[self._places]


def _with_leaves(lists: Lists, hubs: Ints) -> Lists:
    count = len(lists.first) - 1
    leaves = count + np.arange(len(hubs))
    linked = np.append(np.insert(lists.linked, lists.first[hubs + 1], leaves), hubs)
    degrees = np.diff(lists.first) + np.bincount(hubs, minlength=count)
    first = np.cumsum(np.concatenate([[0], degrees, np.ones_like(hubs)]))
    return Lists(first, linked.astype(np.int32))


def checked_data(name: str, f: Any) -> Signal | Array:
    """A signal as it is, or an image in memory."""
    if isinstance(f, Signal):
        return f
    image = as_image(f, name)
    require_memory(
        _BYTES_PER_NODE * float(image.size),
        f"A connected operator on {image.size:,} pixels",
        "crop the image, since these operators need all of it at once",
    )
    warn_if_points(name, image := in_memory(image))
    require_fits_float(image)
    refuse_infinity(name, image)
    return image


def spanned_axes(shape: tuple[int, ...]) -> list[bool]:
    """Which axes of a plane or volume count. A volume that is one voxel thick is a plane."""
    thin = shape.index(1) if len(shape) == 3 and 1 in shape else None
    return [axis != thin for axis in range(len(shape))]


def _connected_basis(ndim: int, spacing: Spacing | None) -> Floats:
    """The sides of a pixel, as a column for each of the last axes that are connected."""
    steps = 1 if spacing is None else spacing
    if ndim > 2 and np.shape(steps) in ((), (3,)):
        return np.diag(checks.each_axis("spacing", steps, 3))
    return pixel_basis(steps)


def graph_of(
    data: Signal | Array, spacing: Any, sign: float, keep: Bools | None = None
) -> NodeGraph:
    """The graph of checked data. What is not to be kept becomes NaN."""
    values = data.values if isinstance(data, Signal) else data
    values = values if keep is None else np.where(keep, values, np.nan)
    if values.size >= 2**30:
        raise ValueError(f"A connected operator takes at most 2**30 samples, not {values.size:,}.")
    if not isinstance(data, Signal):
        return PixelGraph(values, sign, _connected_basis(values.ndim, spacing))
    refuse_spacing(spacing)
    if lattice := lattice_of(positions_of(data)):
        return _SignalOnPixels(*lattice, values, sign)
    return SampleGraph(positions_of(data), values, sign)


class _SignalOnPixels(PixelGraph):
    def __init__(
        self, pixels: PixelPositions, places: Array | slice, values: Floats, sign: float
    ) -> None:
        self._places = places
        self._lay_out(pixels.shape, pixels.basis)
        self.values = sign * self.to_nodes(values, np.nan, float)

    def to_nodes(self, array: Array, padding: Any, dtype: type) -> Array:
        image: Array = np.full(self.shape, padding, dtype)
        image.reshape(-1)[self._places] = array
        return super().to_nodes(image, padding, dtype)

    def from_nodes(self, array: Array) -> Array:
        return super().from_nodes(array).reshape(-1)[self._places]


def like_input(data: Signal | Array, values: Floats, label: str) -> Any:
    """A result whose values were all picked from the input's, so an image keeps its type."""
    if isinstance(data, Signal):
        return with_provenance(with_values(data, values), data._provenance.after(label))
    return values.astype(data.dtype)
