"""Gradients in a plane from the nearest few samples: by half-ellipses, or by a fitted plane."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from napari_irregmorph.engine.arrays import Floats, Ints
from napari_irregmorph.engine.kernels.lanes import WIDTH
from napari_irregmorph.engine.kernels.search.nearby import (
    CROWD,
    CUTOFF,
    GROWTHS,
    LARGE_CROWD,
    NEAR_LEAVES,
    SLACK,
    Blurred,
    SlopeScratch,
    blur,
    slopes,
)
from napari_irregmorph.engine.kernels.search.tree import Tree, build_tree
from napari_irregmorph.engine.kernels.tensors.half_ellipses import (
    Stencil,
    blur_pixels,
    pixel_slopes,
)
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.running import in_chunks, silently, stage
from napari_irregmorph.engine.signals.internals import merged, positions_of
from napari_irregmorph.engine.signals.mesh import is_one_line
from napari_irregmorph.engine.signals.positions import Lattice, Positions, pixel_coords
from napari_irregmorph.engine.signals.signal import Signal

_CHUNK = 1 << 14


def slopes_of_nearest(samples: Signal, pairs: int, sigma: float) -> Floats:
    """For samples of which none is missing, after a blur of ``sigma`` local sample spacings."""
    angles = np.linspace(0, np.pi, pairs, endpoint=False)
    axes = np.column_stack([np.sin(angles), np.cos(angles)])
    positions = positions_of(samples)
    lattice = positions.dense_lattice if pairs else None
    if lattice is not None and (pixels := _Pixels(samples, lattice)).levels:
        return pixels.slopes(axes, sigma)
    order, starts = positions.runs()
    distinct = samples if len(starts) == len(order) else merged(samples)
    count = len(distinct)
    tree = build_tree(positions_of(distinct).index, distinct.values, 1.0)
    if positions.local_spacing is None:
        spacings = np.full(count, positions.measured_spacing)
    else:
        spacings = positions.local_spacing[order[starts]]
    with stage(0, 0.3 if sigma else 0):
        data = _blurred(tree, sigma * spacings) if sigma else Blurred(tree.y, tree.x, tree.z)
    with stage(0.3 if sigma else 0, 1):
        found = _searched(distinct, tree, data, spacings, axes, np.arange(count))
    if distinct is not samples:
        by_slot = np.empty_like(found)
        by_slot[positions_of(distinct).order] = found
        found = np.repeat(by_slot, np.diff(starts, append=len(order)), axis=0)
    out = np.empty_like(found)
    out.view(complex)[order] = found.view(complex)  # Whole rows move several times as fast.
    return out


def _blurred(tree: Tree, sigmas: Floats) -> Blurred:
    data = Blurred(*np.empty((3, len(sigmas))))

    def work(start: int, stop: int) -> None:
        found = np.empty(CROWD + 2 * WIDTH, np.int64)
        blur(tree, sigmas, data, (found, np.empty(NEAR_LEAVES, np.int64)), start, stop)

    in_chunks(work, len(sigmas), _CHUNK)
    return data


def _searched(
    distinct: Signal, tree: Tree, data: Blurred, spacings: Floats, axes: Floats, centres: Ints
) -> Floats:
    """The slopes in the order of the tree. Only those of the ``centres`` are filled in."""
    count = len(distinct)
    found = np.empty((count, 2))
    is_line = is_one_line(distinct.coords)

    def work(start: int, stop: int) -> int:
        scratch = SlopeScratch.for_samples(count)
        return slopes(tree, data, spacings, axes, is_line, scratch, centres[start:stop], found)

    warn_of_one_line(sum(in_chunks(work, len(centres), _CHUNK)), count)
    return found


def warn_of_one_line(unsolved: int, count: int) -> None:
    if unsolved and count > 1:
        warn(
            f"Seen from {unsolved:,} of the {count:,} positions, all others lie along one line, so "
            "the slope across that line is unknown; it is taken to be zero."
        )


def _measured_spacing(positions: Positions, lattice: Lattice) -> float:
    """On a full image with ordinary pixels, measuring would only give their size."""
    basis = lattice.pixels.basis
    sides = np.abs(np.diag(basis))
    is_ordinary = not (basis[0, 1] or basis[1, 0]) and sides.max() <= 4 * sides.min()
    if is_ordinary and len(positions) == len(lattice.pixels) and min(lattice.pixels.shape) >= WIDTH:
        return float(f"{positions.spacing:.6g}")
    return positions.measured_spacing


class _Pixels:
    """Samples on a lattice, where every half-ellipse of one size holds the same offsets."""

    def __init__(self, samples: Signal, lattice: Lattice) -> None:
        self._samples = samples
        self._lattice = lattice
        self._size = _measured_spacing(positions_of(samples), lattice)
        self.levels: list[Ints] = []  # For each size, the rows and columns of the offsets in reach.
        for growth in range(GROWTHS):
            # With more samples in reach, the search would shrink or thin the neighbourhood.
            within = self._within(2 * self._size * 2**growth, LARGE_CROWD if growth else CROWD)
            if within is None:
                break
            self.levels.append(within)

    def _within(self, reach: float, most: int) -> Ints | None:
        basis = self._lattice.pixels.basis
        halves = reach * SLACK * np.linalg.norm(np.linalg.inv(basis), axis=1)
        if np.prod(2 * halves + 1) > 8 * most:
            return None
        steps = np.argwhere(np.ones(2 * halves.astype(int) + 1)) - halves.astype(int)
        steps = steps[np.hypot(*(steps @ basis.T).T) <= reach * SLACK]
        return steps if len(steps) <= most else None

    def slopes(self, axes: Floats, sigma: float) -> Floats:
        order = positions_of(self._samples).index.groups.slot[: len(self._samples)]
        ranks = np.empty(len(order))

        def rank(start: int, stop: int) -> None:
            # The search goes through the leaves backwards, and through each leaf forwards.
            ranks[order[start:stop]] = np.arange(start, stop) ^ (WIDTH - 1)

        with silently():
            in_chunks(rank, len(order), 4 * _CHUNK)
        precedence = self._padded(ranks, -1.0)
        with stage(0, 0.5):
            data = self._blurred(precedence, sigma * self._size)
        stencil, spans = self._halves(axes)
        found = np.empty((2, len(precedence)))
        with stage(0.5, 0.9):
            self._in_chunks(pixel_slopes, data, precedence, stencil, spans, self._size, found)
        image = np.empty((*self._lattice.pixels.shape, 2))
        y, x = (row.reshape(self._shape)[self._inner] for row in found)
        with silently():
            in_chunks(lambda a, b: np.stack([y[a:b], x[a:b]], -1, out=image[a:b]), len(y), 64)
        out = self._lattice.values_of(image)
        if (is_left := np.isnan(out[:, 0])).any():
            centres = np.flatnonzero(is_left[order])
            with stage(0.9, 1):
                out[order[centres]] = self._searched(data, order, axes, centres)[centres]
        return out

    @property
    def _margins(self) -> Ints:
        """The rows and columns around the image. A last group of lanes may hang over its end."""
        return np.abs(self.levels[-1]).max(axis=0) + np.array([1, WIDTH])

    @property
    def _shape(self) -> tuple[int, int]:
        return tuple((self._lattice.pixels.shape + 2 * self._margins).tolist())

    @property
    def _inner(self) -> tuple[slice, ...]:
        return tuple(slice(margin, -margin) for margin in self._margins)

    def _padded(self, values: Floats, filling: float) -> Floats:
        padded = np.full(self._shape, filling)
        image = self._lattice.image_of(values)
        np.copyto(padded[self._inner], image, where=~np.isnan(image))
        return padded.reshape(-1)

    def _at_samples(self, padded: Floats) -> Floats:
        return self._lattice.values_of(padded.reshape(self._shape)[self._inner])

    def _in_chunks(self, kernel: Callable[..., None], *arguments: object) -> None:
        width = self._shape[1]
        first = int(self._margins[0] * width + self._margins[1])
        count = self._lattice.pixels.shape[0] * width - 2 * int(self._margins[1])
        in_chunks(
            lambda start, stop: kernel(*arguments, first + start, first + stop), count, 4 * _CHUNK
        )

    def _stencil(self, steps: Ints) -> Stencil:
        y, x = pixel_coords(steps[:, 0], steps[:, 1], self._lattice.pixels.basis).T.copy()
        return Stencil(steps @ (self._shape[1], 1), y, x)

    def _blurred(self, precedence: Floats, sigma: float) -> Blurred:
        values = self._padded(self._samples.values, 0.0)
        data = Blurred(*np.zeros((3, len(values))))
        if not sigma:
            return data._replace(z=values)
        steps = self._within(CUTOFF * sigma, CROWD)
        assert steps is not None  # The blur reaches less far than the smallest half-ellipses.
        stencil = self._stencil(steps)
        rate = -0.125 * CUTOFF**2 / (CUTOFF / 2 * sigma) ** 2
        weights = np.array([math.exp(d * rate) for d in stencil.y**2 + stencil.x**2])
        self._in_chunks(blur_pixels, values, precedence, stencil, weights, data)
        return data

    def _halves(self, axes: Floats) -> tuple[Stencil, Ints]:
        """The offsets in all half-ellipses, and where those of each size, pair and half lie."""
        halves = []
        for (growth, steps), axis, sign in itertools.product(enumerate(self.levels), axes, (1, -1)):
            _, y, x = self._stencil(steps)
            along = (y * axis[0] + x * axis[1]) / (self._size * 2**growth)
            across = (y * axis[1] - x * axis[0]) / (self._size * 2**growth)
            is_inside = (sign * along * SLACK >= 1) & (0.25 * along**2 + across**2 <= SLACK)
            halves.append(steps[is_inside])
        ends = np.cumsum([0, *map(len, halves)])
        spans = np.column_stack([ends[:-1], ends[1:]]).reshape(len(self.levels), len(axes), 2, 2)
        return self._stencil(np.concatenate(halves)), spans

    def _searched(self, data: Blurred, order: Ints, axes: Floats, centres: Ints) -> Floats:
        """For the few pixels whose neighbours are further away."""
        tree = build_tree(positions_of(self._samples).index, self._samples.values, 1.0)
        y, x, z = (self._at_samples(image)[order] for image in data)
        blurred = Blurred(tree.y[: len(order)] + y, tree.x[: len(order)] + x, z)
        spacings = np.full(len(order), self._size)
        return _searched(self._samples, tree, blurred, spacings, axes, centres)
