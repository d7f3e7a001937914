"""Asplund's boundary samples for elements that vary. The rules are those of `boundary`."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from napari_irregmorph.engine.adaptive.borders import (
    Curve,
    border_curves,
    fading_reach,
    interior,
    pick,
)
from napari_irregmorph.engine.adaptive.compiling import Varied
from napari_irregmorph.engine.arrays import Floats, Ints
from napari_irregmorph.engine.elements.geometry import Form
from napari_irregmorph.engine.kernels.search import drop_covered
from napari_irregmorph.engine.kernels.tree import Tree, build_tree
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.operators.boundary import require_output
from napari_irregmorph.engine.running import in_chunks
from napari_irregmorph.engine.signals.extremes import usual_range, without_strays
from napari_irregmorph.engine.signals.signal import Signal

_POINTS_PER_CHUNK = 1 << 16


def surviving_points(
    sources: Signal, form: Form, epsilon: Floats | float, step: Floats | float
) -> Floats:
    """The points on the elements of ``sources`` that no other element hides.

    ``form`` has an element for each of them, in the order of their index, and so may the lengths.
    """
    index = sources._positions.index
    tree = build_tree(index, sources.values, 1.0)
    element, grown = Varied(form.grown(0.0), index), Varied(form.grown(epsilon), index)
    coords, lowest = without_strays(sources.coords), usual_range(sources.values).low
    span = float(np.hypot(*np.ptp(coords, axis=0)))
    reach = fading_reach(element, np.nanmax(sources.values) - lowest, span) + 2 * step
    survey = partial(_survivors, tree, grown, lowest, float(np.spacing(np.abs(coords).max())))
    jobs = [(c, partial(survey, element, c, True)) for c in border_curves(element, step, reach)]
    jobs += [(c, partial(survey, grown, c, True)) for c in border_curves(grown, step, reach)]
    if form.height is not None:
        inside = interior(element, step, reach)
        jobs.append((inside, partial(survey, element, inside, False)))
    owners = np.flatnonzero(tree.z > -np.inf)
    return _in_batches(owners, jobs, element.parallel)


def _in_batches(
    owners: Ints, jobs: Sequence[tuple[Curve, Callable[[Ints], Floats]]], parallel: bool
) -> Floats:
    counts = sum((np.maximum(curve.counts[owners], 16) for curve, _ in jobs), np.zeros(len(owners)))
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
    grown: Varied,
    lowest: float,
    rounding: float,
    element: Varied,
    curve: Curve,
    is_border: bool,
    owners: Ints,
) -> Floats:
    owners, t = curve.rows(owners)
    nudge = 1e-5 * pick(element.for_each(element.size), owners) + 8 * rounding
    dy, dx = curve.at(owners, t, -nudge)
    heights = np.zeros(t.shape) if element.is_plain else element.heights(owners[:, 0], dy, dx)
    y, x, levels = tree.y[owners] + dy, tree.x[owners] + dx, tree.z[owners] + heights
    if not element.is_bounded:
        levels[levels < lowest] = np.nan

    def keep_uncovered(by: Varied, y: Floats, x: Floats, levels: Floats) -> np.ndarray:
        drop_covered(by.probe, tree, y.reshape(-1), x.reshape(-1), levels.reshape(-1))
        by.check()
        return ~np.isnan(levels)

    if element is not grown:  # The margin keeps an element from hiding itself.
        margin = (
            0.0 if element.form.height is None else 1e-6 * np.abs(heights) + 1e-9 * np.abs(levels)
        )
        levels = np.where(keep_uncovered(grown, y, x, levels + margin), levels, np.nan)
    if is_border:
        live = np.flatnonzero(~np.isnan(levels).all(axis=1))
        owners, t, y, x, levels = owners[live], t[live], y[live], x[live], levels[live]
        dy, dx = curve.at(owners, t, nudge[live])
        if not element.is_plain:
            levels[~np.isnan(element.heights(owners[:, 0], dy, dx))] = np.nan
        levels -= np.abs(levels) * 2.3e-16 + 1e-300  # So that ties hide it too.
        keep_uncovered(element, tree.y[owners] + dy, tree.x[owners] + dx, levels)
    kept = ~np.isnan(levels)
    return np.column_stack([y[kept], x[kept]])
