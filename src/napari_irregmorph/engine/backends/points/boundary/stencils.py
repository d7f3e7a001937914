"""Boundary points for a fixed element. Every sample carries the same stencil of points."""

from functools import partial
from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Bools, Floats, Ints
from napari_irregmorph.engine.backends.points.boundary.completion import (
    BYTES_PER_OUTPUT,
    MEMORY_ADVICE,
    completed,
    epsilon_of,
    require_output,
)
from napari_irregmorph.engine.backends.points.boundary.resolution import Resolution
from napari_irregmorph.engine.backends.points.boundary.shadowing import (
    Masks,
    drop_hidden,
    flags_of,
    masks_of,
)
from napari_irregmorph.engine.backends.points.boundary.thinning import MOST_HALVINGS, halvings_of
from napari_irregmorph.engine.backends.points.envelope import envelope
from napari_irregmorph.engine.backends.protocol import Pass
from napari_irregmorph.engine.backends.targets import Boundary
from napari_irregmorph.engine.elements.forms import has_no_area
from napari_irregmorph.engine.elements.geometry.compiling import Compiled, size_of
from napari_irregmorph.engine.elements.geometry.extent import extent
from napari_irregmorph.engine.elements.geometry.outline import moved_inside, outline
from napari_irregmorph.engine.elements.geometry.primitives import Form, Height
from napari_irregmorph.engine.elements.geometry.sampling import heights_at, holds
from napari_irregmorph.engine.kernels.lanes import WIDTH
from napari_irregmorph.engine.kernels.search.covering_stencils import stencil_points
from napari_irregmorph.engine.kernels.search.tree import Tree, build_tree
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.running import checkpoint, in_chunks, stage
from napari_irregmorph.engine.signals.extremes import usual_range, without_strays
from napari_irregmorph.engine.signals.internals import merged, positions_of, with_values
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.signal import Signal

_POINTS_AT_ONCE = 512  # Of a stencil. A job can be cancelled between two such parts.


class _Stencil(NamedTuple):
    """Points on ``element``. Rows are (dy, dx, height), and ``beyond`` has them moved outwards."""

    element: Compiled
    grown: Compiled
    rows: Floats
    beyond: Floats
    lowest: float  # Points below this value are not needed.

    def part(self, picked: slice) -> "_Stencil":
        return self._replace(rows=self.rows[picked], beyond=self.beyond[picked])


def boundary_samples(
    signal: Signal, form: Form, how: Pass, options: Boundary, home: Positions
) -> Signal:
    """The dilation or erosion at the positions that the algorithm of Asplund et al. chooses.

    The sample spacing is taken from the positions ``home``.
    """
    sources = merged(with_values(signal, how.sign * signal.values), np.maximum)
    if not len(sources):
        return sources
    direction, resolution = -1.0 if how.reflected else 1.0, Resolution(home, size_of(form) / 2)
    index, found = positions_of(sources).index, []
    tree, bands = build_tree(index, sources.values, 1.0), list(resolution.bands(sources.coords))
    halvings = halvings_of(sources, options, resolution)[index.groups.slot]
    with stage(0, 0.75):
        for number, (spacing, members) in enumerate(bands):
            epsilon, slot = epsilon_of(options, spacing), index.groups.slot
            stencils = _stencils(sources, form, direction, epsilon, spacing / options.density)
            with stage(number / len(bands), (number + 1) / len(bands)):
                owners = _owners(members[slot] & (slot >= 0), halvings)
                found.append(_surviving_points(tree, owners, stencils))
    if has_no_area(form):  # Rounding moves its border points off it.
        found.append(sources.coords)
    with stage(0.75, 1):
        read = partial(envelope, signal, form, how)
        return completed(np.concatenate(found), sources, read, options, resolution)


def _stencils(
    sources: Signal, form: Form, direction: float, epsilon: float, step: float
) -> list[_Stencil]:
    grown = form.grown(epsilon)
    element, grown_element = (Compiled(f, reflected=direction < 0) for f in (form, grown))
    magnitude = np.abs(without_strays(sources.coords)).max()

    def stencil_on(compiled: Compiled, offsets: Floats, outwards: Floats) -> _Stencil:
        heights = heights_at(compiled, direction * offsets)
        rows = np.column_stack([direction * offsets, heights])
        beyond = np.column_stack([direction * (offsets + outwards), heights])
        held = ~np.isnan(heights)
        return _Stencil(compiled, grown_element, rows[held], beyond[held], lowest)

    def border(of: Form, box: Floats) -> tuple[Floats, Floats]:
        """Points just inside the border, and the shifts that move them clearly outside."""
        assert of.support is not None
        size, rounding = np.ptp(box, axis=0).max() / 2, np.spacing(magnitude + np.abs(box).max())
        sampled = outline(of.support, box, step)
        points, normals = moved_inside(sampled, Compiled(Form(of.support)), size, rounding)
        return points, normals * (2e-4 * size + 100 * rounding)

    box = None if form.support is None else extent(form.support)
    lowest = -np.inf
    if box is None:
        assert form.height is not None
        lowest = usual_range(sources.values).low
        box = _fading_box(form.height, sources, lowest, 2 * step)
    inner = []
    if form.height is not None:  # First, because the rings are most likely to exceed the memory.
        rings = _rings(form.height, box, step)
        if form.support is not None:  # The border is the outermost ring.
            rings = rings[holds(Compiled(Form(form.support.grown(-step / 2))), rings)]
        inner.append((rings, np.zeros_like(rings)))
    if form.support is not None:
        inner.append(border(form, box))
    stencils = [stencil_on(element, *map(np.concatenate, zip(*inner, strict=True)))]
    if grown.support is not None:
        grown_box = extent(grown.support)
        outer = border(grown, box if grown_box is None else grown_box)
        stencils.append(stencil_on(grown_element, *outer))
    return stencils


def _fading_box(height: Height, sources: Signal, lowest: float, margin: float) -> Floats:
    """The box in which an unbounded element matters: until it is below the data, or spans it."""
    reach = height.reach(sources.values.max() - lowest)
    reach = min(reach, np.hypot(*np.ptp(without_strays(sources.coords), axis=0))) + margin
    return np.array(height.frame[:2]) + np.array([[-reach], [reach]])


def _rings(height: Height, box: Floats, step: float) -> Floats:
    """The apex, and circles of points within ``box``.

    The points are ``step`` apart, and the circles are twice as far apart.
    """
    apex, gap = np.array(height.frame[:2]), 2 * step
    count = float(np.hypot(*np.abs(box - apex).max(axis=0)) / gap)
    require_memory(1000 * count**2, f"A boundary of {count:,.0f} rings", MEMORY_ADVICE)
    rings = [np.zeros((1, 2))]
    for radius in gap * np.arange(1, int(count) + 1):
        angles = np.linspace(0, 2 * np.pi, int(2 * np.pi * radius / step), endpoint=False)
        rings.append(radius * np.column_stack([np.sin(angles), np.cos(angles)]))
    points = apex + np.concatenate(rings)
    return points[((points >= box[0]) & (points <= box[1])).all(axis=1)]


def _owners(is_member: Bools, halvings: Ints) -> Masks:
    """For each leaf, the samples that offer the stencil's point n, by n modulo a power of two."""
    turns = np.arange(1 << MOST_HALVINGS)[:, None]
    offers = turns % (1 << halvings.reshape(-1, 1, WIDTH)) == 0 if halvings.any() else turns >= 0
    return masks_of(is_member.reshape(-1, 1, WIDTH) & offers)


def _alive(tree: Tree, owners: Masks, stencil: _Stencil, start: int, stop: int) -> Masks:
    """For each leaf in a range and each point, a mask of the samples on which it survives."""
    alive = owners[start:stop].take(np.arange(len(stencil.rows)) % owners.shape[1], axis=1)
    if stencil.lowest > -np.inf:
        z = tree.z[start * WIDTH : stop * WIDTH].reshape(-1, 1, WIDTH)
        alive &= masks_of(z + stencil.rows[:, 2, None] >= stencil.lowest)
    checkpoint()
    points = stencil_points(stencil.rows, start)
    outside = partial(stencil_points, stencil.beyond, start)
    drop_hidden(tree, stencil.element, stencil.grown, points, outside, alive)
    return alive


def _surviving_points(tree: Tree, owners: Masks, stencils: list[_Stencil]) -> Floats:
    """The stencil points that are not hidden, for the samples in ``owners``, in tree order."""
    leaves = len(tree.z) // WIDTH
    size = sum(len(stencil.rows) for stencil in stencils)
    _require_room(tree, owners, stencils, size)

    parts = [
        stencil.part(slice(first, first + _POINTS_AT_ONCE))
        for stencil in stencils
        for first in range(0, len(stencil.rows), _POINTS_AT_ONCE)
    ]

    def work(start: int, stop: int) -> Floats:
        found = [np.empty((0, 2))]
        for stencil in parts if owners[start:stop].any() else ():
            alive = _alive(tree, owners, stencil, start, stop)
            live = np.flatnonzero(alive != 0)
            which, lane = np.divmod(np.flatnonzero(flags_of(alive.ravel()[live])), WIDTH)
            leaf, point = np.divmod(live[which], alive.shape[1])
            sample, offsets = (start + leaf) * WIDTH + lane, stencil.rows[:, :2].take(point, axis=0)
            found.append(np.column_stack([tree.y[sample], tree.x[sample]]) + offsets)
        return np.concatenate(found)

    parallel = stencils[0].element.parallel
    chunk = max((1 << 16 if parallel else 1 << 11) // max(size, 1), 1)
    return np.concatenate(in_chunks(work, leaves, chunk, parallel=parallel))


def _require_room(tree: Tree, owners: Masks, stencils: list[_Stencil], size: int) -> None:
    """Estimate the output size from a few evenly spread leaves, and raise if it is too large."""
    leaves = np.flatnonzero(owners.any(axis=1))
    if len(leaves) * WIDTH * size * BYTES_PER_OUTPUT < 1e9:
        return
    tried = leaves[np.unique(np.linspace(0, len(leaves) - 1, 256).astype(int))]
    expected = 0.0
    for stencil in stencils:
        stride = len(stencil.rows) // 64 + 1
        few = stencil.part(slice(None, None, stride))
        found = sum(int(np.bitwise_count(_alive(tree, owners, few, i, i + 1)).sum()) for i in tried)
        expected += found * stride * len(leaves) / len(tried)
    require_output(expected)
