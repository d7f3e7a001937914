"""Directions of lines, in radians. They wrap at pi, so they are averaged as doubled angles."""

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats


def doubled(angles: Array) -> tuple[Floats, Floats]:
    """The sine and the cosine of twice each angle. These can be averaged like plain numbers."""
    twice = 2 * np.asarray(angles, float)
    return np.sin(twice), np.cos(twice)


def angle_of(sines: Floats, cosines: Floats) -> Floats:
    """From averages of `doubled` angles; NaN where those cancel."""
    return np.where(
        np.hypot(sines, cosines) > 1e-9, wrapped(np.arctan2(sines, cosines) / 2), np.nan
    )


def wrapped(angles: Floats) -> Floats:
    """From 0 up to, but not including, pi."""
    rest = angles % np.pi
    return np.where(rest == np.pi, 0.0, rest)
