"""Sampling a dilation on the borders of its elements (Asplund et al. 2020, section 4).

Each sample carries a stencil of points: the element's border (with rings inside it, if it has
a height), and the border of the element grown by epsilon. Points in the shadow of another
sample's grown element are dropped. The rest take the exact value of the envelope.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from napari_irregmorph.engine.arrays import Bools, Floats
from napari_irregmorph.engine.elements.compiling import Compiled, form_of, size_of
from napari_irregmorph.engine.elements.extent import extent
from napari_irregmorph.engine.elements.flat import Disk
from napari_irregmorph.engine.elements.geometry import Form, Height
from napari_irregmorph.engine.elements.outline import outline, settled
from napari_irregmorph.engine.elements.sampling import heights_at, holds
from napari_irregmorph.engine.kernels.lanes import WIDTH
from napari_irregmorph.engine.kernels.search import drop_shadowed
from napari_irregmorph.engine.kernels.tree import Tree, build_tree
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.operators.envelope import DILATION, Pass, envelope
from napari_irregmorph.engine.operators.grain import Grain
from napari_irregmorph.engine.operators.targets import Boundary
from napari_irregmorph.engine.operators.thinning import thinned
from napari_irregmorph.engine.running import in_chunks, stage
from napari_irregmorph.engine.signals.extremes import usual_range, without_strays
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.signal import Signal, merged, signal_on, with_values

Spacing = TypeVar("Spacing", float, Floats | float)

_BYTES_PER_OUTPUT = 250
_MEND = "lower the density, use a smaller element, or read the result on a Grid"


class _Test(NamedTuple):
    """One way for a stencil's points to be shadowed. Rows are (dy, dx, own height)."""

    element: Compiled
    rows: Floats
    ties_shadow: bool


class _Stencil(NamedTuple):
    offsets: Floats
    tests: list[_Test]
    lowest: float = -np.inf  # Points under this value are not wanted.


def boundary_samples(
    signal: Signal, form: Form, how: Pass, options: Boundary, home: Positions
) -> Signal:
    """The dilation or erosion at the positions that the paper's algorithm picks.

    ``home`` has the positions whose spacing counts.
    """
    sources = merged(with_values(signal, how.sign * signal.values), np.maximum)
    if not len(sources):
        return sources
    direction, grain = -1.0 if how.reflected else 1.0, Grain(home, size_of(form) / 2)
    index, found = sources._positions.index, []
    tree, bands = build_tree(index, sources.values, 1.0), list(grain.bands(sources.coords))
    with stage(0, 0.75):
        for number, (spacing, members) in enumerate(bands):
            epsilon, slot = epsilon_of(options, spacing), index.groups.slot
            stencils = _stencils(sources, form, direction, epsilon, spacing / options.density)
            with stage(number / len(bands), (number + 1) / len(bands)):
                found.append(_surviving_points(tree, members[slot] & (slot >= 0), stencils))
    with stage(0.75, 1):
        read = partial(envelope, signal, form, how)
        return completed(np.concatenate(found), sources, read, options, grain)


def completed(
    coords: Floats,
    sources: Signal,
    read: Callable[[Positions], Floats],
    options: Boundary,
    grain: Grain,
) -> Signal:
    """The boundary output, from the border points that survived."""
    split = 0.6 if options.adaptive else 1
    with stage(0, split / 3):
        if len(sources) > 1:
            coords = np.concatenate([coords, _uncovered(sources, coords, grain)])
    with stage(split / 3, split):
        positions = Positions(coords)
        result = merged(signal_on(positions, read(positions)), np.maximum)
    if not options.adaptive:
        return result
    reaches = [
        (max(1.5 * epsilon_of(options, spacing), 0.75 * spacing), members)
        for spacing, members in grain.bands(result.coords)
    ]
    with stage(split, 1):
        return thinned(result, reaches, usual_range(sources.values))


def epsilon_of(options: Boundary, spacing: Spacing) -> Spacing | float:
    return spacing / 2 if options.epsilon is None else options.epsilon


def require_output(count: float) -> None:
    require_memory(
        count * _BYTES_PER_OUTPUT, f"A boundary output of about {count:,.0f} samples", _MEND
    )


def _stencils(
    sources: Signal, form: Form, direction: float, epsilon: float, step: float
) -> list[_Stencil]:
    grown = form.grown(epsilon)
    element, grown_element = (Compiled(f, reflected=direction < 0) for f in (form, grown))
    magnitude = np.abs(without_strays(sources.coords)).max()

    def with_heights(compiled: Compiled, offsets: Floats, outwards: Floats) -> tuple[Floats, ...]:
        """Offsets, their rows, and those rows moved off the border to the outside."""
        heights = heights_at(compiled, direction * offsets)
        rows = np.column_stack([direction * offsets, heights])
        beyond = np.column_stack([direction * (offsets + outwards), heights])
        rows, beyond = rows[~np.isnan(heights)], beyond[~np.isnan(heights)]
        return rows[:, :2], rows, beyond

    def border(of: Form, box: Floats) -> tuple[Floats, Floats]:
        """Points just inside the border, and steps that take them clearly outside."""
        assert of.support is not None
        size, rounding = np.ptp(box, axis=0).max() / 2, np.spacing(magnitude + np.abs(box).max())
        sampled = outline(of.support, box, step)
        points, normals = settled(sampled, Compiled(Form(of.support)), size, rounding)
        return points, normals * (2e-4 * size + 100 * rounding)

    box = None if form.support is None else extent(form.support)
    lowest = -np.inf
    if box is None:
        assert form.height is not None
        lowest = usual_range(sources.values).low
        box = _fading_box(form.height, sources, lowest, 2 * step)
    inner = []
    if form.height is not None:  # First, because rings are what is likeliest to be refused.
        rings = _rings(form.height, box, step)
        if form.support is not None:  # The border is the outermost ring.
            rings = rings[holds(Compiled(Form(form.support.grown(-step / 2))), rings)]
        inner.append((rings, np.zeros_like(rings)))
    if form.support is not None:
        inner.append(border(form, box))
    offsets, rows, beyond = with_heights(element, *map(np.concatenate, zip(*inner, strict=True)))
    # The paper lets an equal neighbour's grown element shadow a point, which would erase the rim
    # of every plateau. Here it shadows only what the element itself holds well inside.
    tests = [_Test(grown_element, rows, False), _Test(element, beyond, True)]
    stencils = [_Stencil(offsets, tests, lowest)]
    if grown.support is not None:
        grown_box = extent(grown.support)
        outer = border(grown, box if grown_box is None else grown_box)
        offsets, _, beyond = with_heights(grown_element, *outer)
        stencils.append(_Stencil(offsets, [_Test(grown_element, beyond, True)], lowest))
    return stencils


def _fading_box(height: Height, sources: Signal, lowest: float, margin: float) -> Floats:
    """Where an unbounded element can matter: until it sinks below the data, or spans it."""
    reach = height.reach(sources.values.max() - lowest)
    reach = min(reach, np.hypot(*np.ptp(without_strays(sources.coords), axis=0))) + margin
    return np.array(height.frame[:2]) + np.array([[-reach], [reach]])


def _rings(height: Height, box: Floats, step: float) -> Floats:
    """The apex, and points ``step`` apart on circles twice that apart, as far as ``box`` goes."""
    apex, gap = np.array(height.frame[:2]), 2 * step
    count = float(np.hypot(*np.abs(box - apex).max(axis=0)) / gap)
    require_memory(1000 * count**2, f"A boundary of {count:,.0f} rings", _MEND)
    rings = [np.zeros((1, 2))]
    for radius in gap * np.arange(1, int(count) + 1):
        angles = np.linspace(0, 2 * np.pi, int(2 * np.pi * radius / step), endpoint=False)
        rings.append(radius * np.column_stack([np.sin(angles), np.cos(angles)]))
    points = apex + np.concatenate(rings)
    return points[((points >= box[0]) & (points <= box[1])).all(axis=1)]


def _alive(tree: Tree, owners: Bools, stencil: _Stencil, start: int, stop: int) -> np.ndarray:
    """For each leaf in a range and each point, a mask of the samples on which it survives."""
    z = tree.z[start * WIDTH : stop * WIDTH].reshape(-1, 1, WIDTH)
    heights = stencil.tests[0].rows[:, 2, None] if stencil.lowest > -np.inf else 0.0
    wanted = owners[start * WIDTH : stop * WIDTH].reshape(z.shape) & (z + heights >= stencil.lowest)
    masks = np.packbits(wanted, axis=2, bitorder="little").view("<u2")[..., 0]
    alive = np.array(np.broadcast_to(masks, (stop - start, len(stencil.offsets))), order="C")
    for element, rows, ties_shadow in stencil.tests:
        drop_shadowed(element.probe, tree, rows, ties_shadow, alive, start)
        element.check()
    return alive


def _surviving_points(tree: Tree, owners: Bools, stencils: list[_Stencil]) -> Floats:
    """Of the stencils on the samples that ``owners`` marks, in the tree's order."""
    leaves = len(tree.z) // WIDTH
    size = sum(len(stencil.offsets) for stencil in stencils)
    _require_room(tree, owners, stencils, size)

    def work(start: int, stop: int) -> Floats:
        found = [np.empty((0, 2))]
        for stencil in stencils if owners[start * WIDTH : stop * WIDTH].any() else ():
            alive = _alive(tree, owners, stencil, start, stop)
            leaf, point = np.nonzero(alive)
            masks = alive[leaf, point].view(np.uint8).reshape(-1, 2)
            which, lane = np.nonzero(np.unpackbits(masks, axis=1, bitorder="little"))
            sample = (start + leaf[which]) * WIDTH + lane
            found.append(
                np.column_stack([tree.y[sample], tree.x[sample]]) + stencil.offsets[point[which]]
            )
        return np.concatenate(found)

    parallel = stencils[0].tests[0].element.parallel
    chunk = max((1 << 15 if parallel else 1 << 11) // max(size, 1), 1)
    return np.concatenate(in_chunks(work, leaves, chunk, parallel=parallel))


def _require_room(tree: Tree, owners: Bools, stencils: list[_Stencil], size: int) -> None:
    """Estimate the output from a few points on evenly spread leaves, and refuse it if too large."""
    leaves = np.flatnonzero(owners.reshape(-1, WIDTH).any(axis=1))
    if len(leaves) * WIDTH * size * _BYTES_PER_OUTPUT < 1e9:
        return
    tried = leaves[np.unique(np.linspace(0, len(leaves) - 1, 256).astype(int))]
    expected = 0.0
    for stencil in stencils:
        stride = len(stencil.offsets) // 64 + 1
        tests = [test._replace(rows=test.rows[::stride].copy()) for test in stencil.tests]
        few = _Stencil(stencil.offsets[::stride], tests, stencil.lowest)
        found = sum(int(np.bitwise_count(_alive(tree, owners, few, i, i + 1)).sum()) for i in tried)
        expected += found * stride * len(leaves) / len(tried)
    require_output(expected)


def _uncovered(sources: Signal, coords: Floats, grain: Grain) -> Floats:
    """The sources' positions that have no border point near.

    Borders alone leave plateaus hollow, and the next operator would find nothing there.
    """
    points = signal_on(Positions(coords), np.zeros(len(coords)))
    is_bare = np.zeros(len(sources), bool)
    for spacing, members in grain.bands(sources.coords):
        near = form_of(Disk(spacing), points._positions)
        is_bare |= members & np.isnan(envelope(points, near, DILATION, sources._positions))
    return sources.coords[is_bare]
