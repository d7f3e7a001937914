"""Choosing the origin that is subtracted from map coordinates.

napari draws in float32, which cannot hold centimetres at UTM magnitudes.
"""

import numpy as np

from napari_irregmorph.engine.arrays import Floats

# Distances from the origin, in sample spacings, at which float32 is nearly exact, and still usable.
_NEAR, _TOLERABLE = 2e4, 1e6
_NEIGHBOURHOOD = 50  # In multiples of the data's extent.

# The centre, extent and origin of what has been shown. A reader is not told which viewer it
# reads for, so this is the only way for neighbouring tiles to share an origin.
_shown: list[tuple[Floats, float, Floats]] = []


def is_far(box: Floats, spacing: float) -> bool:
    """Whether data in ``box`` (rows of low and high) needs an origin."""
    return bool(np.abs(box).max() > max(_NEAR * spacing, 2 * np.ptp(box, axis=0).max()))


def origin_for(box: Floats, spacing: float) -> tuple[float, float]:
    centre, extent = box.mean(axis=0), max(float(np.ptp(box, axis=0).max()), spacing)
    for other_centre, other_extent, origin in _shown:
        apart = np.abs(centre - other_centre).max()
        is_tile = apart <= _NEIGHBOURHOOD * min(extent, other_extent)
        if is_tile or (origin.any() and np.abs(centre - origin).max() <= _TOLERABLE * spacing):
            break
    else:
        round_to = 10 ** np.ceil(np.log10(extent))
        origin = np.round(centre / round_to) * round_to if is_far(box, spacing) else np.zeros(2)
    _shown.append((centre, extent, origin))
    return float(origin[0]), float(origin[1])


def share_origin(box: Floats, origin: tuple[float, float]) -> None:
    """Let tiles that are opened later line up with a map that has its origin already."""
    _shown.insert(0, (box.mean(axis=0), float(np.ptp(box, axis=0).max()), np.array(origin)))
