"""Spheres and ellipsoids on samples in 3-D, as rings that can be drawn."""

from typing import Any

import numpy as np

from napari_irregmorph.engine.arrays import Floats, Ints, computed
from napari_irregmorph.engine.elements.adaptive.pilots import as_pixels
from napari_irregmorph.engine.elements.base import Element
from napari_irregmorph.engine.elements.solids import Ellipsoid, Sphere, Voxels
from napari_irregmorph.engine.signals.signal import Signal

_MOST, _CANDIDATES = 150, 4000
_MOST_VOXELS = 200_000
_BLOCK = 128  # Voxels along each axis.
_TURN = np.linspace(0, 2 * np.pi, 21)


def _drawable(element: Element) -> Sphere | Ellipsoid:
    if not isinstance(element, Sphere | Ellipsoid):
        raise TypeError(f"In 3-D, only spheres and ellipsoids can be drawn, not {element!r}.")
    return element


def semi_axes(element: Element, signal: Signal) -> Floats:
    """For each sample, its three semi-axes as rows of (z, y, x)."""
    element = _drawable(element)
    halves = np.broadcast_to(element._halves_on(signal), (len(signal), 3))
    return halves[:, :, None] * (np.eye(3) if element._directions is None else element._directions)


def some_voxels(
    element: Element, volume: Any, sides: Floats
) -> tuple[Signal, Floats, Floats | None]:
    """Evenly spread voxels as samples, the `semi_axes` at each, and any coherence.

    Of an element that is made block by block, only a block in the middle is used.
    """
    element = _drawable(element)
    element._require_voxels(Voxels.of(volume.shape, sides))
    region = tuple(slice(0, side) for side in volume.shape)
    if (blocks := element._in_blocks) is not None:
        region = tuple(
            slice(max(n - _BLOCK, 0) // 2, min((n + _BLOCK) // 2, n)) for n in volume.shape
        )
        element = _drawable(blocks.part(region))
    values = as_pixels(computed(volume[region]))
    # Random ones, since a regular choice would miss a fibre along a row, or hit all of it.
    rows = np.random.default_rng(0).choice(values.size, min(values.size, _MOST_VOXELS), False)
    index = np.unravel_index(np.sort(rows), values.shape)
    sizes = [np.broadcast_to(size, values.shape)[index] for size in element._parameters.values()]
    halves = np.broadcast_to(np.transpose(sizes), (len(rows), 3))
    turn = np.eye(3) if element._directions is None else element._directions[index]
    coords = (np.transpose(index) + [part.start for part in region]) * sides
    coherence = vars(element).get("_coherence")
    axes = halves[:, :, None] * turn
    # A ring beyond the first or the last slice would shift the steps of napari's slider.
    room = np.minimum(coords[:, 0], (len(volume) - 1) * sides[0] - coords[:, 0])
    fits = np.linalg.norm(axes[:, :, 0], axis=1) <= room
    samples = Signal(coords, np.where(fits | ~fits.any(), values[index], np.nan))
    return samples, axes, None if coherence is None else coherence[index]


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
