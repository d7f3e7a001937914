"""Choosing some of the pixels of an image, to make an irregular signal of it."""

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Floats, Spacing
from napari_irregmorph.engine.elements.flat import Disk
from napari_irregmorph.engine.operators.differences import gradient
from napari_irregmorph.engine.signals.images import one_signal
from napari_irregmorph.engine.signals.internals import signal_provenance, with_provenance
from napari_irregmorph.engine.signals.kinds import Image
from napari_irregmorph.engine.signals.signal import Signal

_NEIGHBOURS = 1.5  # In sample spacings: the radius of a disk that holds 3 x 3 pixels.
_EVEN = 0.3  # Flat areas count as this share of the mean detail, so that they keep some samples.


def sample_pixels(
    f: Signal | Image,
    share: float = 0.5,
    *,
    by: str = "chance",
    seed: int = 0,
    spacing: Spacing | None = None,
) -> Signal:
    """Keep some of the pixels of an image, or some of the samples of a signal.

    Parameters
    ----------
    f : Signal or 2-D array
        The input. Missing values are never chosen.
    share : float, default 0.5
        The share to keep, above 0 and at most 1.
    by : {"chance", "detail"}, default "chance"
        With "chance", all are equally likely. With "detail", a pixel is more likely to be kept the
        larger the morphological gradient is there, so edges keep more samples than flat areas.
    seed : int, default 0
        The same seed gives the same choice.
    spacing : float, (y, x) pair or 2 x 2 array, optional
        For an image: the pixel size in data units, by default 1.

    Returns
    -------
    Signal
        The chosen samples, in their original order and with their original values.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> len(irm.sample_pixels(np.eye(10), 0.25, by="detail"))
    25
    """
    signal = one_signal("f", f, spacing)
    if checks.positive("share", share) > 1:
        raise ValueError(f"share must be at most 1, not {share:g}.")
    is_even = checks.one_of("by", by, ("chance", "detail")) == "chance"
    rows = np.flatnonzero(~np.isnan(signal.values))
    # The smallest of these keys are a draw without replacement (Efraimidis and Spirakis, 2006).
    keys = np.random.default_rng(seed).exponential(size=len(rows))
    if len(rows) and not is_even:
        keys /= _weights(gradient(signal, Disk(_NEIGHBOURS * signal.spacing)).values[rows])
    count = min(max(round(share * len(rows)), 1), len(rows))
    kept = signal.select(np.sort(rows[np.argpartition(keys, count - 1)[:count]]) if count else rows)
    # They are scattered now, and no longer the pixels of a raster.
    scattered = Signal(kept.coords, kept.values, attributes=kept.attributes)
    return with_provenance(scattered, signal_provenance(signal)._replace(canvas=None))


def _weights(detail: Floats) -> Floats:
    return detail / (detail.mean() or 1.0) + _EVEN
