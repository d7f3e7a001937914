"""Halving a boundary output, keeping samples where the result bends."""

import numpy as np

from napari_irregmorph.engine.elements.compiling import form_of
from napari_irregmorph.engine.elements.flat import Disk
from napari_irregmorph.engine.operators.envelope import DILATION, EROSION, envelope
from napari_irregmorph.engine.running import step
from napari_irregmorph.engine.signals.signal import Signal, subset

# The share of the mean weight that every sample has, so that plateaus keep a few.
_BASE_WEIGHT = 0.3


def thinned(samples: Signal, reach: float) -> Signal:
    """Half of ``samples``, which are in Hilbert order, picked by the morphological Laplacian.

    ``reach`` is the Laplacian's radius, which must span the two sides of a border.
    """
    wanted, positions = len(samples) // 2, samples._positions
    if not wanted:
        return samples
    disk = form_of(Disk(reach), positions)
    laplacian = np.zeros(len(samples))
    for index, how in enumerate((DILATION, EROSION)):
        with step(index, 2):
            laplacian += envelope(samples, disk, how, positions) - samples.values
    weights = np.sqrt(np.abs(laplacian))
    weights += _BASE_WEIGHT * weights.mean() or 1.0
    # No sample can be kept twice, so what the heaviest cannot use goes to the others.
    shares = np.minimum(weights * (wanted / weights.sum()), 1)
    for _ in range(8):
        shares = np.minimum(shares * (wanted / shares.sum()), 1)
    # Taking one whenever the running total passes a whole number spreads them evenly.
    return subset(samples, np.diff(np.floor(np.cumsum(shares) + 0.5), prepend=0) > 0)
