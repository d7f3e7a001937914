"""Fewer boundary samples, which are kept where the result or the input bends."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from napari_irregmorph.engine.arrays import Bools, Floats, Ints
from napari_irregmorph.engine.backends.points.boundary.resolution import Resolution
from napari_irregmorph.engine.backends.points.envelope import envelope
from napari_irregmorph.engine.backends.protocol import DILATION, EROSION
from napari_irregmorph.engine.backends.targets import Boundary
from napari_irregmorph.engine.elements.flat import Disk
from napari_irregmorph.engine.elements.forms import form_of
from napari_irregmorph.engine.running import silently, step
from napari_irregmorph.engine.signals.extremes import UsualRange, usual_range
from napari_irregmorph.engine.signals.internals import positions_of, subset
from napari_irregmorph.engine.signals.signal import Signal

# Every sample gets this fraction of the mean weight, so that plateaus keep a few samples.
_BASE_WEIGHT = 0.3
_FULL = 3  # A source with this many times the mean Laplacian offers all its points.
MOST_HALVINGS = 3


def _bends(samples: Signal, reaches: Sequence[tuple[float, Bools]], usual: UsualRange) -> Floats:
    """The size of the morphological Laplacian."""
    laplacian, positions = np.zeros(len(samples)), positions_of(samples)
    for index, ((reach, members), how) in enumerate(product(reaches, (DILATION, EROSION))):
        where = positions if members.all() else positions.picked(np.flatnonzero(members))
        with step(index, 2 * len(reaches)):
            found = envelope(samples, form_of(Disk(reach), where), how, where)
        laplacian[members] += found - samples.values[members]
    # The steps at an extreme value must not outweigh all the others.
    bends = np.nan_to_num(np.abs(laplacian))
    return np.minimum(bends, usual.width if usual.extreme_count else np.inf)


def halvings_of(sources: Signal, options: Boundary, resolution: Resolution) -> Ints:
    """For each source, how often the number of points on its element is halved."""
    if options.adaptive != "input":
        return np.zeros(len(sources), np.int64)
    reaches = [(1.5 * spacing, members) for spacing, members in resolution.bands(sources.coords)]
    with silently():
        bends = _bends(sources, reaches, usual_range(sources.values))
    share = bends / (_FULL * bends.mean() or 1.0)
    return np.rint(-np.log2(share.clip(0.5**MOST_HALVINGS, 1))).astype(np.int64)


def thinned(samples: Signal, reaches: Sequence[tuple[float, Bools]], usual: UsualRange) -> Signal:
    """Half of ``samples``, which are in Hilbert order, chosen by the morphological Laplacian.

    ``reaches`` gives the Laplacian's radius for each group of samples. That radius must span both
    sides of a border. ``usual`` is the range of the values that the samples were computed from.
    """
    if not (wanted := len(samples) // 2):
        return samples
    weights = np.sqrt(_bends(samples, reaches, usual))
    weights += _BASE_WEIGHT * weights.mean() or 1.0
    # A sample can be kept only once, so the excess weight of the heaviest goes to the others.
    shares = np.minimum(weights * (wanted / weights.sum()), 1)
    for _ in range(8):
        shares = np.minimum(shares * (wanted / shares.sum()), 1)
    # Keeping a sample whenever the running total passes a whole number spreads them evenly.
    return subset(samples, np.diff(np.floor(np.cumsum(shares) + 0.5), prepend=0) > 0)
