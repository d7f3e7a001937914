"""Layers whose first axes count frames, such as (t, y, x)."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import numpy as np

from napari_irregmorph.engine.arrays import Array, Ints
from napari_irregmorph.plugin.placement import notes_of

if TYPE_CHECKING:
    from napari.layers import Layer

Frame = tuple[float, ...]  # Data coordinates along the first axes.
_SERIES = re.compile(r"(?i)\s*(t|c|time|frames?|channels?|scale|level|series|position)\b")
_HEIGHT = re.compile(r"(?i)\s*(z|height|depth|elevation)\b")


def stated_as_series(layer: Layer) -> bool | None:
    """Whether the axis before y counts frames, if the layer says so."""
    label, unit = layer.axis_labels[-3], 1.0 * layer.units[-3]
    if "series" in notes_of(layer):
        return bool(notes_of(layer)["series"] == layer.ndim - 2)
    if _SERIES.match(label) or unit.check("[time]"):
        return True
    return False if _HEIGHT.match(label) or unit.check("[length]") else None


def is_volume(image: Layer) -> bool:
    """A stack is taken for a volume, unless it says that it is a series."""
    return image.ndim > 2 and not stated_as_series(image)


def series_axes(points: Layer) -> int:
    """How many of the first axes count frames. Only the axis before y can be a height."""
    if points.ndim == 2:
        return 0
    is_series = stated_as_series(points)
    if is_series is None:
        is_series = _seem_to_be_frames(points.data[:, -3:], points.features.shape[1] > 0)
    return points.ndim - 3 + is_series


def _seem_to_be_frames(data: Array, has_features: bool) -> bool:
    """Frames are whole numbers. So are some heights, but those have one point at each pixel."""
    some = data[:: len(data) // 100_000 + 1]
    if not len(some) or (some[:, 0] % 1).any() or some[:, 0].min() < 0:
        return False
    if (some[:, 1:] % 1).any():
        return has_features or 2 * len(np.unique(some[:, 0])) <= len(some)
    return len(np.unique(some[:, 1] + 1j * some[:, 2])) < len(some) or (
        has_features and 2 * len(np.unique(some[:, 0])) <= len(some)
    )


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
