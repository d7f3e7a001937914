"""The parts of a signal that an iterated filter must process again."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Array, Bools
from napari_irregmorph.engine.backends.binding import Binder
from napari_irregmorph.engine.backends.points.envelope import envelope
from napari_irregmorph.engine.backends.protocol import DILATION
from napari_irregmorph.engine.elements.flat import Disk
from napari_irregmorph.engine.elements.forms import form_of
from napari_irregmorph.engine.signals.internals import positions_of
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.signal import Signal, signal_on

_WORTH_IT = 0.7  # Filtering parts is faster only up to this fraction of the whole.
_TILE = 256


class Part(NamedTuple):
    """A piece to filter. Its results are correct at ``valid``, which is ``place`` in the whole."""

    data: Any
    bind: Binder
    valid: Any
    place: Any


def parts_near(data: Any, bind: Binder, changed: Bools, reach: float) -> list[Part]:
    """Parts that cover the area within ``reach`` of a change. Samples must be in Hilbert order."""
    reach *= 1 + 1e-6
    found = (
        _samples(data, changed, reach)
        if isinstance(data, Signal)
        else _tiles(data, bind, changed, reach)
    )
    return found or [Part(data, bind, ..., ...)]


def _samples(signal: Signal, changed: Bools, reach: float) -> list[Part]:
    # Each change affects all samples in reach, so even a few changes can affect the whole signal.
    if signal.ndim == 3 or changed.mean() * (2 * reach / signal.spacing) ** 2 > 3:
        return []
    marks = signal_on(positions_of(signal).picked(np.flatnonzero(changed)), np.zeros(changed.sum()))

    def within(distance: float, where: Positions) -> Array:
        return np.flatnonzero(
            ~np.isnan(envelope(marks, form_of(Disk(distance), where), DILATION, where))
        )

    needed = within(2 * reach, positions_of(signal))
    if len(needed) > _WORTH_IT * len(signal):
        return []
    part = signal_on(positions_of(signal).picked(needed), signal.values[needed])
    valid = within(reach, positions_of(part))
    return [Part(part, Binder(), valid, needed[valid])]


def _tiles(image: Array, bind: Binder, changed: Bools, reach: float) -> list[Part]:
    assert bind.basis is not None
    halo = np.ceil(reach * np.linalg.norm(np.linalg.inv(bind.basis), axis=1)).astype(int)
    parts = []
    for corner in np.argwhere(np.ones(-(-np.array(image.shape) // _TILE))) * _TILE:
        first = np.maximum(corner - halo, 0)
        around = tuple(map(slice, first, corner + _TILE + halo))
        if changed[around].any():
            valid, place = (tuple(map(slice, at, at + _TILE)) for at in (corner - first, corner))
            parts.append(
                Part(image[around], Binder.to_pixels(image[around].shape, bind.basis), valid, place)
            )
    return parts if sum(part.data.size for part in parts) < _WORTH_IT * image.size else []
