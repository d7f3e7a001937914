"""Halving a boundary output, keeping samples where the result bends."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from napari_irregmorph.engine.arrays import Bools
from napari_irregmorph.engine.backends.points.envelope import envelope
from napari_irregmorph.engine.backends.protocol import DILATION, EROSION
from napari_irregmorph.engine.elements.flat import Disk
from napari_irregmorph.engine.elements.forms import form_of
from napari_irregmorph.engine.running import step
from napari_irregmorph.engine.signals.extremes import UsualRange
from napari_irregmorph.engine.signals.internals import positions_of, subset
from napari_irregmorph.engine.signals.signal import Signal

# Every sample gets this fraction of the mean weight, so that plateaus keep a few samples.
_BASE_WEIGHT = 0.3


def thinned(samples: Signal, reaches: Sequence[tuple[float, Bools]], usual: UsualRange) -> Signal:
    """Half of ``samples``, which are in Hilbert order, chosen by the morphological Laplacian.

    ``reaches`` gives the Laplacian's radius for each group of samples. That radius must span both
    sides of a border. ``usual`` is the range of the values that the samples were computed from.
    """
    wanted, positions = len(samples) // 2, positions_of(samples)
    if not wanted:
        return samples
    laplacian = np.zeros(len(samples))
    for index, ((reach, members), how) in enumerate(product(reaches, (DILATION, EROSION))):
        where = positions if members.all() else positions.picked(np.flatnonzero(members))
        with step(index, 2 * len(reaches)):
            found = envelope(samples, form_of(Disk(reach), where), how, where)
        laplacian[members] += found - samples.values[members]
    # The steps at an extreme value must not outweigh all the others.
    weights = np.sqrt(np.minimum(np.abs(laplacian), usual.width if usual.extreme_count else np.inf))
    weights += _BASE_WEIGHT * weights.mean() or 1.0
    # A sample can be kept only once, so the excess weight of the heaviest goes to the others.
    shares = np.minimum(weights * (wanted / weights.sum()), 1)
    for _ in range(8):
        shares = np.minimum(shares * (wanted / shares.sum()), 1)
    # Keeping a sample whenever the running total passes a whole number spreads them evenly.
    return subset(samples, np.diff(np.floor(np.cumsum(shares) + 0.5), prepend=0) > 0)
