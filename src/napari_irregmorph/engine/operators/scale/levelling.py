"""Subtracting the base that grains lie on."""

from typing import Any

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.elements.adaptive.smoothing import smoothed
from napari_irregmorph.engine.elements.flat import Disk
from napari_irregmorph.engine.elements.solids import Sphere
from napari_irregmorph.engine.signals import cubics
from napari_irregmorph.engine.signals.extremes import are_stray, usual_range
from napari_irregmorph.engine.signals.internals import (
    cubics_of,
    positions_of,
    usual_range_of,
    with_cubics,
    with_values,
)
from napari_irregmorph.engine.signals.profile import Profile
from napari_irregmorph.engine.signals.signal import Signal


def levelled(signal: Signal, areas: Floats, base: Any, sieve: Any) -> Signal:
    """Subtract the best-fitting plane and, if ``base`` is a radius, the filter at that radius."""
    if base is None:
        return signal
    # One extreme value, or one stray position, would tilt the whole plane.
    known = ~np.isnan(usual_range(signal.values).masked(signal.values))
    known[known] = ~are_stray(signal.coords[known])
    middle = signal.coords[known].mean(axis=0)
    terms = np.column_stack([np.ones(len(signal)), signal.coords - middle])
    weights = np.sqrt(areas[known])
    plane = np.linalg.lstsq(terms[known] * weights[:, None], signal.values[known] * weights)[0]
    signal = with_values(signal, signal.values - terms @ plane)
    if base == "plane":
        return signal
    # Otherwise the terraces that a flat disk leaves would be measured as grains.
    rough = sieve(signal, Disk(base)).values * areas
    total, weight, _ = smoothed(positions_of(signal), np.array([rough, areas, areas]), base / 3)
    return with_values(signal, signal.values - total / np.maximum(weight, 1e-300))


def levelled_volume(volume: Array, base: Any, sieve: Any) -> Array:
    """Subtract the best-fitting linear trend, or else the filter at the radius ``base``."""
    if base is None:
        return volume
    values = volume.astype(float)
    if base != "plane":
        return values - sieve(volume, Sphere(base))
    known = np.flatnonzero(~np.isnan(usual_range(values).masked(values)))
    known = np.random.default_rng(0).choice(known, min(len(known), 10**6), replace=False)
    terms = np.column_stack([*np.unravel_index(known, values.shape), np.ones(len(known))])
    *slopes, offset = np.linalg.lstsq(terms, values.ravel()[known])[0]
    for slope, index in zip(slopes, np.ix_(*map(np.arange, values.shape)), strict=True):
        values -= slope * index
    return values - offset


def levelled_profile(profile: Profile, base: Any, sieve: Any) -> Profile:
    if base is None:
        return profile
    curve = cubics_of(profile)
    x = np.linspace(0, curve.breaks[-1], 4 * len(profile) + 1)
    x, usual = x[~np.isnan(curve.at(x))], usual_range_of(profile)
    if usual.extreme_count and (is_usual := usual.excess(curve.at(x)) < usual.width).sum() > 1:
        x = x[is_usual]
    slope, offset = np.polyfit(x, curve.at(x), 1)
    line = cubics.Cubics(curve.breaks[[0, -1]], np.array([[offset], [slope], [0], [0]]))
    profile = with_cubics(profile, cubics.weighted_sum([(1, curve), (-1, line)]))
    if base == "plane":
        return profile
    rest = cubics.weighted_sum(
        [(1, cubics_of(profile)), (-1, cubics_of(sieve(profile, Disk(base))))]
    )
    return with_cubics(profile, rest)
