"""Layers whose first axes count frames, such as (t, y, x)."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from napari_irregmorph.engine.arrays import Array, Ints
from napari_irregmorph.plugin.layers.layer_axes import axes_of

if TYPE_CHECKING:
    from napari.layers import Layer

Frame = tuple[float, ...]  # Data coordinates along the first axes.


def series_axes(points: Layer) -> int:
    """How many of the points' axes count frames. In the order of `all_points`, they come first."""
    return axes_of(points).frame_axes


def rows_by_frame(data: Array, axes: int) -> dict[Frame, Ints]:
    order = np.lexsort(data[:, :axes].T[::-1])
    starts = np.flatnonzero(np.diff(data[order, :axes], axis=0, prepend=np.nan).any(axis=1))
    frames = map(as_frame, data[order[starts], :axes])
    return dict(zip(frames, np.split(order, starts[1:]), strict=False))


def as_frame(numbers: Array) -> Frame:
    return tuple(int(n) if n % 1 == 0 else n for n in numbers.tolist())


def rows_in(data: Array, frame: Frame) -> Ints:
    return np.flatnonzero((data[:, : len(frame)] == frame).all(axis=1))


def nearest_frame(data: Array, wanted: Array) -> Frame:
    if not (len(data) and len(wanted)):
        return (0,) * len(wanted)
    return as_frame(
        data[np.abs(data[:, : len(wanted)] - wanted).sum(axis=1).argmin(), : len(wanted)]
    )
