"""Gradients of scattered samples."""

from __future__ import annotations

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Floats, Spacing
from napari_irregmorph.engine.kernels.lanes import WIDTH
from napari_irregmorph.engine.kernels.search.nearby import (
    CROWD,
    Blurred,
    SlopeScratch,
    blur,
    slopes,
)
from napari_irregmorph.engine.kernels.search.tree import build_tree
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.running import in_chunks, stage
from napari_irregmorph.engine.signals.images import one_signal, shaped_like
from napari_irregmorph.engine.signals.internals import merged, positions_of, present
from napari_irregmorph.engine.signals.kinds import Image
from napari_irregmorph.engine.signals.mesh import is_one_line
from napari_irregmorph.engine.signals.signal import Signal

# The number of pairs of half-ellipses.
METHODS = {"morphological": 4, "two_pairs": 2, "least_squares": 0}
_CHUNK = 1 << 14


def gradient_vectors(
    f: Signal | Image, *, method: str = "morphological", spacing: Spacing | None = None
) -> Floats:
    """Estimate the slope at each sample, as the vector (d/dy, d/dx).

    Parameters
    ----------
    f : Signal or 2-D array
        The input. NaN is a missing sample.
    method : {"morphological", "two_pairs", "least_squares"}, default "morphological"
        ``"morphological"`` uses four rotated pairs of half-ellipses, and fits the slope to the
        differences between their dilations and between their erosions. ``"two_pairs"`` is the
        simpler form, with only dilations along y and x. ``"least_squares"`` fits a plane to the
        nearby samples.
    spacing : float, (y, x) pair or 2 x 2 array, optional
        For an image: the pixel size in data units, by default 1. For a rotated or sheared image,
        give the matrix that takes (row, column) to (y, x).

    Returns
    -------
    (N, 2) or (rows, columns, 2) array
        The slopes, in units of value per data unit. They are NaN at missing samples.

    Notes
    -----
    The result is exact on a plane. If all samples lie along one line, the slope across that line is
    set to zero, with a warning.

    References
    ----------
    Asplund, Luengo Hendriks, Thurley and Strand (2020), "Adaptive Mathematical Morphology on
    Irregularly Sampled Signals in Two Dimensions", section 5.4.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> y, x = np.random.default_rng(0).uniform(0, 9, (2, 80))
    >>> irm.gradient_vectors(irm.Signal.from_xyz(x, y, 2 * y - x))[0]
    array([ 2., -1.])
    """
    signal = one_signal("f", f, spacing)
    with stage(0, 1):
        return shaped_like(gradients_of(signal, method, 0.0), signal)


def gradients_of(signal: Signal, method: str, sigma: float) -> Floats:
    """The gradients after a blur of ``sigma`` local sample spacings."""
    pairs = METHODS[checks.one_of("method", method, METHODS)]
    samples, out = present(signal), np.full((len(signal), 2), np.nan)
    if not len(samples):
        return out
    order, starts = positions_of(samples).runs()
    distinct = samples if len(starts) == len(order) else merged(samples)
    index, count = positions_of(distinct).index, len(distinct)
    tree = build_tree(index, distinct.values, 1.0)
    local, data = positions_of(samples).local_spacing, Blurred(tree.y, tree.x, tree.z)
    if local is None:
        spacings = np.full(count, positions_of(samples).measured_spacing)
    else:
        spacings = local[order[starts]]
    if sigma:
        data, sigmas = Blurred(*np.empty((3, count))), sigma * spacings

        def soften(start: int, stop: int) -> None:
            blur(tree, sigmas, data, np.empty(CROWD + 2 * WIDTH, np.int64), start, stop)

        with stage(0, 0.3):
            in_chunks(soften, count, _CHUNK)

    angles = np.linspace(0, np.pi, pairs, endpoint=False)
    axes, found = np.column_stack([np.sin(angles), np.cos(angles)]), np.empty((count, 2))

    is_line = is_one_line(distinct.coords)

    def work(start: int, stop: int) -> int:
        scratch = SlopeScratch(np.empty(count + WIDTH, np.int64), np.empty(5), np.empty(5))
        return slopes(tree, data, spacings, axes, is_line, scratch, found, start, stop)

    with stage(0.3 if sigma else 0, 1):
        unsolved = sum(in_chunks(work, count, _CHUNK))
    if unsolved and count > 1:
        warn(
            f"Seen from {unsolved:,} of the {count:,} positions, all others lie along one line, so "
            "the slope across that line is unknown; it is taken to be zero."
        )
    if distinct is not samples:
        by_slot = np.empty_like(found)
        by_slot[index.groups.slot[:count]] = found
        found = np.repeat(by_slot, np.diff(starts, append=len(order)), axis=0)
    out[np.flatnonzero(~np.isnan(signal.values))[order]] = found
    return out
