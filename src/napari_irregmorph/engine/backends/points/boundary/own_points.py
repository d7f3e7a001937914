"""Boundary points for an element that varies. Each sample has points of its own."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from napari_irregmorph.engine.arrays import Floats, Ints
from napari_irregmorph.engine.backends.points.boundary.completion import require_output
from napari_irregmorph.engine.backends.points.boundary.shadowing import (
    drop_hidden,
    flags_of,
    masks_of,
)
from napari_irregmorph.engine.elements.adaptive.per_position import CompiledPerPosition
from napari_irregmorph.engine.elements.adaptive.point_rows import (
    PointPath,
    border_paths,
    fading_reach,
    for_owners,
    interior,
)
from napari_irregmorph.engine.elements.geometry.primitives import Form
from napari_irregmorph.engine.kernels.search.covering import Candidates
from napari_irregmorph.engine.kernels.search.tree import Tree, build_tree
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.running import in_chunks
from napari_irregmorph.engine.signals.extremes import usual_range, without_strays
from napari_irregmorph.engine.signals.internals import positions_of
from napari_irregmorph.engine.signals.signal import Signal

_POINTS_PER_CHUNK = 1 << 16


def surviving_points(
    sources: Signal, form: Form, epsilon: Floats | float, step: Floats | float
) -> Floats:
    """The points on the elements of ``sources`` that no other element hides.

    ``form`` has one element for each source, in the order of their index. The lengths may also have
    one value for each source.
    """
    index = positions_of(sources).index
    tree = build_tree(index, sources.values, 1.0)
    element, grown = (
        CompiledPerPosition(form.grown(0.0), index),
        CompiledPerPosition(form.grown(epsilon), index),
    )
    coords, lowest = without_strays(sources.coords), usual_range(sources.values).low
    span = float(np.hypot(*np.ptp(coords, axis=0)))
    reach = fading_reach(element, np.nanmax(sources.values) - lowest, span) + 2 * step
    survey = partial(_survivors, tree, grown, lowest, float(np.spacing(np.abs(coords).max())))
    jobs = [(c, partial(survey, element, c, True)) for c in border_paths(element, step, reach)]
    jobs += [(c, partial(survey, grown, c, True)) for c in border_paths(grown, step, reach)]
    if form.height is not None:
        inside = interior(element, step, reach)
        jobs.append((inside, partial(survey, element, inside, False)))
    owners = np.flatnonzero(tree.z > -np.inf)
    return _in_batches(owners, jobs, element.parallel)


def _in_batches(
    owners: Ints, jobs: Sequence[tuple[PointPath, Callable[[Ints], Floats]]], parallel: bool
) -> Floats:
    counts = sum((np.maximum(path.counts[owners], 16) for path, _ in jobs), np.zeros(len(owners)))
    require_memory(
        400 * counts.max(),
        f"A border of {counts.max():,.0f} samples",
        "use a smaller element or a lower density",
    )
    batches = np.split(owners, np.flatnonzero(np.diff(np.cumsum(counts) // _POINTS_PER_CHUNK)) + 1)

    def work(number: int, _: int = 0) -> Floats:
        return np.concatenate([job(batches[number]) for _, job in jobs])

    if len(batches) > 64:
        tried = np.linspace(0, len(batches) - 1, 12).astype(int)
        require_output(float(np.mean([len(work(number)) for number in tried])) * len(batches))
    return np.concatenate(in_chunks(work, len(batches), 1, parallel=parallel))


def _survivors(
    tree: Tree,
    grown: CompiledPerPosition,
    lowest: float,
    rounding: float,
    element: CompiledPerPosition,
    path: PointPath,
    is_border: bool,
    owners: Ints,
) -> Floats:
    owners, t = path.rows(owners)
    nudge = 1e-5 * for_owners(element.for_each(element.size), owners) + 8 * rounding
    dy, dx = path.at(owners, t, -nudge)
    heights = np.zeros(t.shape) if element.is_plain else element.heights(owners[:, 0], dy, dx)
    y, x, levels = tree.y[owners] + dy, tree.x[owners] + dx, tree.z[owners] + heights
    alive = masks_of(levels >= (-np.inf if element.is_bounded else lowest))[:, None]
    # The margin keeps an element from hiding its own points.
    margin = 0.0 if element.form.height is None else 1e-6 * np.abs(heights) + 1e-9 * np.abs(levels)

    def just_outside() -> Candidates:
        live, out_y, out_x = np.flatnonzero(alive), y.copy(), x.copy()
        dy, dx = path.at(owners[live], t[live], nudge[live])
        out_y[live], out_x[live] = tree.y[owners[live]] + dy, tree.x[owners[live]] + dx
        if not element.is_plain:  # Parts of a path may lie inside the element.
            alive[live, 0] &= masks_of(np.isnan(element.heights(owners[live, 0], dy, dx)))
        return _listed(out_y, out_x, levels)

    points = _listed(y, x, levels + margin)
    drop_hidden(tree, element, grown, points, just_outside if is_border else None, alive)
    kept = flags_of(alive[:, 0])
    return np.column_stack([y[kept], x[kept]])


def _listed(y: Floats, x: Floats, levels: Floats) -> Candidates:
    return Candidates(y.ravel(), x.ravel(), levels.ravel())
