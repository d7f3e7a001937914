"""Subtracting the base that grains lie on."""

from typing import Any

import numpy as np

from napari_irregmorph.engine.adaptive.smoothing import smoothed
from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.elements.flat import Disk
from napari_irregmorph.engine.signals import cubics
from napari_irregmorph.engine.signals.profile import Profile, profile_of
from napari_irregmorph.engine.signals.signal import Signal, with_values


def levelled(signal: Signal, areas: Floats, base: Any, sieve: Any) -> Signal:
    """Less its best plane and, if ``base`` is a radius, what ``sieve`` leaves at that size."""
    if base is None:
        return signal
    known = ~np.isnan(signal.values)
    terms = np.column_stack([np.ones(len(signal)), signal.coords - signal.coords.mean(axis=0)])
    weights = np.sqrt(areas[known])
    plane = np.linalg.lstsq(terms[known] * weights[:, None], signal.values[known] * weights)[0]
    signal = with_values(signal, signal.values - terms @ plane)
    if base == "plane":
        return signal
    # The terraces that a flat disk leaves would otherwise be taken for grains.
    rough = sieve(signal, Disk(base)).values * areas
    total, weight, _ = smoothed(signal._positions, np.array([rough, areas, areas]), base / 3)
    return with_values(signal, signal.values - total / np.maximum(weight, 1e-300))


def levelled_profile(profile: Profile, base: Any, sieve: Any) -> Profile:
    if base is None:
        return profile
    curve = profile._cubics
    x = np.linspace(0, curve.breaks[-1], 4 * len(profile) + 1)
    x = x[~np.isnan(curve.at(x))]
    slope, offset = np.polyfit(x, curve.at(x), 1)
    line = cubics.Cubics(curve.breaks[[0, -1]], np.array([[offset], [slope], [0], [0]]))
    profile = profile_of(cubics.weighted_sum([(1, curve), (-1, line)]), profile._start)
    if base == "plane":
        return profile
    rest = cubics.weighted_sum([(1, profile._cubics), (-1, sieve(profile, Disk(base))._cubics)])
    return profile_of(rest, profile._start)
