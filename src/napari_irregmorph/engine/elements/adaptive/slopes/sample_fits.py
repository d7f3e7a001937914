"""Gaussian gradients of scattered samples: planes fitted with Gaussian and area weights."""

import numpy as np

from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.elements.adaptive.slopes.half_ellipses import warn_of_one_line
from napari_irregmorph.engine.kernels.lanes import WIDTH
from napari_irregmorph.engine.kernels.search.surroundings import NOTHING_ACROSS
from napari_irregmorph.engine.kernels.search.tree import in_index_order
from napari_irregmorph.engine.kernels.tensors.sample_fits import Samples, X, fit_samples, summarise
from napari_irregmorph.engine.running import in_chunks, stage
from napari_irregmorph.engine.signals.internals import merged, positions_of
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.engine.signals.surroundings import cloud_of, gap_widths, surroundings_of

# The usual sigma over the reach of a sample's neighbours, or over the gap between scan lines. With
# less, the slope across the lines is too flat beside that along them.
SIGMA_PER_REACH = 2 / 3
LEAST_SHARE = 0.45  # Of the usual sigma. With less, there would be too few samples for a fit.
# A fit whose samples lie to one side extrapolates. It is trusted by exp(-ONE_SIDED * offset ** 2),
# where the offset is that of their centroid, in sigmas.
ONE_SIDED = 20.0


def fitted_slopes(
    samples: Signal, detail: float | None, largest_area: float
) -> tuple[Floats, Floats]:
    """For samples of which none is missing: the slopes, and the weight of each in an average.

    In 3-D, the slopes are followed by the six entries of their `blind_directions`.
    """
    order, starts = positions_of(samples).runs()
    if len(starts) < 2:
        return np.zeros(samples.coords.shape), np.ones(len(samples))
    if len(starts) == len(order):
        del starts
        return _of_distinct(samples, detail, largest_area)
    slopes, weights = _of_distinct(merged(samples), detail, largest_area)
    sizes = np.diff(starts, append=len(order))
    rows = positions_of(samples).for_each(np.arange(len(starts), dtype=float)).astype(int)
    return slopes[rows], (weights / sizes)[rows]


def _of_distinct(
    distinct: Signal, detail: float | None, largest_area: float
) -> tuple[Floats, Floats]:
    positions = positions_of(distinct)
    count = len(distinct)
    with stage(0, 0.5):
        samples = _prepared(distinct, detail)
    cloud = cloud_of(positions)
    summarise(cloud, samples)
    found = np.empty((10 if cloud.has_z else 3, len(cloud.y)))
    with stage(0.5, 1):
        in_chunks(
            lambda *span: fit_samples(cloud, samples, found, *span), len(cloud.y) // WIDTH, 512
        )
    found[-1] = np.exp(-ONE_SIDED * found[-1]) * np.minimum(samples.areas, largest_area)
    out = np.empty((count, len(found)))
    out[positions.order] = found[:, :count].T
    return np.ascontiguousarray(out[:, :-1]), out[:, -1].copy()


def _prepared(distinct: Signal, detail: float | None) -> Samples:
    positions = positions_of(distinct)
    around = surroundings_of(positions)
    sigmas = SIGMA_PER_REACH * np.maximum(around.reach, gap_widths(positions, around.across))
    if detail is not None:
        sigmas = np.maximum(LEAST_SHARE * sigmas, detail)
    may_be_flat = np.ones(len(sigmas))
    if distinct.ndim == 2:
        may_be_flat[:] = (around.across[:, 0] == NOTHING_ACROSS) & (around.across[:, 1] < 0)
        on_a_line = int(may_be_flat[: len(distinct)].sum())
        # A few samples at a sharp corner of the data look the same.
        warn_of_one_line(on_a_line if on_a_line > len(distinct) / 2 else 0, len(distinct))
    values = in_index_order(distinct.values, positions.any_index)
    summaries = np.zeros((len(positions.any_index.boxes), X + 1))
    return Samples(values, around.areas, sigmas, may_be_flat, summaries)
