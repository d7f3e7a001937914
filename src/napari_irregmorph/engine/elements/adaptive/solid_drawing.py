"""Spheres and ellipsoids on samples in 3-D, as rings that can be drawn."""

import numpy as np

from napari_irregmorph.engine.arrays import Floats, Ints
from napari_irregmorph.engine.elements.base import Element
from napari_irregmorph.engine.elements.solids import Ellipsoid, Sphere
from napari_irregmorph.engine.signals.signal import Signal

_MOST, _CANDIDATES = 150, 4000
_TURN = np.linspace(0, 2 * np.pi, 21)


def semi_axes(element: Element, signal: Signal) -> Floats:
    """For each sample, its three semi-axes as rows of (z, y, x)."""
    if not isinstance(element, Sphere | Ellipsoid):
        raise TypeError(f"In 3-D, only spheres and ellipsoids can be drawn, not {element!r}.")
    halves = np.broadcast_to(element._halves_on(signal), (len(signal), 3))
    return halves[:, :, None] * (np.eye(3) if element._directions is None else element._directions)


def uncrowded(signal: Signal, axes: Floats, count: int | None) -> Ints:
    """Samples whose elements hardly overlap. Most of a volume is background, so high ones lead."""
    rows = np.flatnonzero(~np.isnan(signal.values))
    rows = rows[np.argsort(-signal.values[rows], kind="stable")]
    if len(rows) and count is None:
        rows = rows[signal.values[rows] >= np.percentile(signal.values[rows], [50, 99.5]).mean()]
    rows, chosen = rows[:: len(rows) // _CANDIDATES + 1], list[int]()
    while len(rows) and len(chosen) < (count or _MOST):
        chosen.append(first := rows[0])
        lengths = np.linalg.norm(axes[first], axis=1)
        along = (signal.coords[rows] - signal.coords[first]) @ (axes[first].T / lengths)
        room = 1.5 * np.maximum(lengths, lengths.max() / 2) * (1 if count is None else 0.5)
        rows = rows[np.linalg.norm(along / room, axis=1) > 1]
    return np.array(chosen, np.int64)


def rings(centres: Floats, axes: Floats) -> Floats:
    """Three closed rings for each element, one in each of its principal planes."""
    one, other = axes[:, :, None], np.roll(axes, 1, axis=1)[:, :, None]
    around = one * np.cos(_TURN)[:, None] + other * np.sin(_TURN)[:, None]
    return (centres[:, None, None] + around).reshape(-1, len(_TURN), 3)
