"""Where the samples of a result lie in the data coordinates of the layer that they came from."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats, Ints
from napari_irregmorph.engine.backends.points.between_samples import nearest
from napari_irregmorph.engine.signals.internals import (
    positions_of,
    signal_provenance,
    with_provenance,
)
from napari_irregmorph.engine.signals.provenance import LABEL
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.engine.signals.third_axis import in_plane
from napari_irregmorph.formats.contents.cloud import unique_names
from napari_irregmorph.plugin.layers.from_layers import (
    THIRD,
    all_points,
    is_points,
    point_table,
    provenance_of_layer,
)
from napari_irregmorph.plugin.layers.layer_axes import axes_of
from napari_irregmorph.plugin.layers.placement import Placement
from napari_irregmorph.plugin.layers.series import Frame, rows_by_frame, rows_in, series_axes

if TYPE_CHECKING:
    from napari.layers import Layer


def data_like(signal: Signal, like: Layer, has_z: bool = False) -> Floats:
    """With ``has_z``, the signal's own z is a coordinate, which no value replaces."""
    placement, plane = Placement.of(like), signal_provenance(signal).plane
    if has_z and axes_of(like).has_depth:
        true = np.column_stack(
            [signal.attributes[str(signal_provenance(signal).height)], signal.coords]
        )
        if is_points(like) and np.array_equal(placement.to_true(own := all_points(like)), true):
            return np.array(own)
        corner = np.append(np.resize(plane or 0.0, like.ndim - 3), np.zeros(3))
        before = placement.to_true(corner)[:-3]
        return placement.to_data(np.column_stack([np.tile(before, (len(true), 1)), true]))
    if not is_points(like):
        return _in_plane(signal, placement, plane or (0,) * (like.ndim - 2))
    points, frame = all_points(like), plane[: like.ndim - 2]
    return _among(signal, placement, points[rows_in(points, frame)] if frame else points, frame)


def _in_plane(signal: Signal, placement: Placement, plane: Frame) -> Floats:
    pixels = placement.in_plane(plane).to_data(signal.coords)
    return np.column_stack([np.broadcast_to(plane, (len(signal), len(plane))), pixels])


def _among(signal: Signal, placement: Placement, points: Array, frame: Frame) -> Floats:
    """``points`` are those of the signal's frame. They lend it their heights, if they have any."""
    own, is_height = placement.to_true(points), signal_provenance(signal).value == THIRD
    is_same, has_height = np.array_equal(own[:, -2:], signal.coords), own.shape[1] > len(frame) + 2
    if is_same and not (is_height and has_height):
        return np.array(points)
    if not has_height:
        return _in_plane(signal, placement, frame)
    heights = own[:, -3]
    if not is_same:
        heights = nearest(Signal(own[:, -2:], heights), positions_of(signal), np.inf)
    if is_height:
        heights = np.where(np.isnan(signal.values), heights, signal.values)
    before = np.broadcast_to(own[:1, :-3], (len(signal), own.shape[1] - 3))
    data = placement.to_data(np.column_stack([before, heights, signal.coords]))
    data[:, : len(frame)] = frame
    return data


def _flat(signal: Signal) -> Signal:
    """In 3-D, no result moves the points, not even if the values were their z."""
    provenance = signal_provenance(signal)
    if signal.ndim == 3 and provenance.value == THIRD:
        signal = with_provenance(signal, provenance._replace(value=None))
    return in_plane(signal)


def joined_frames(frames: dict[Frame, Signal], like: Any) -> tuple[Signal, Floats]:
    """One signal of all frames, and its data. Results on the layer's points keep their order."""
    frames = {frame: _flat(signal) for frame, signal in frames.items()}
    signals = list(frames.values())
    if not is_points(like):
        data = np.vstack([data_like(signal, like) for signal in signals])
        return _as_one(signals, signal_provenance(signals[0]).plane), data
    points, placement, first = all_points(like), Placement.of(like), next(iter(frames))
    known = rows_by_frame(points, len(first))
    rows: list[Ints] = [known.get(frame, np.empty(0, int)) for frame in frames]
    data = np.vstack(
        [
            _among(frames[frame], placement, points[own], frame)
            for frame, own in zip(frames, rows, strict=True)
        ]
    )
    joined = _as_one(signals, first)
    # Labelled points keep the order of their labels.
    if list(map(len, rows)) != list(map(len, signals)) or LABEL in joined.attributes:
        return joined, data
    order = np.argsort(np.concatenate(rows))
    return joined.select(order), data[order]


def _as_one(signals: list[Signal], plane: Frame) -> Signal:
    names = [name for name in signals[0].attributes if all(name in s.attributes for s in signals)]
    joined = Signal(
        np.vstack([signal.coords for signal in signals]),
        np.concatenate([signal.values for signal in signals]),
        attributes={n: np.concatenate([signal.attributes[n] for signal in signals]) for n in names},
    )
    return with_provenance(joined, signal_provenance(signals[0])._replace(plane=plane))


def as_feature(values: Array, like: Any, name: str) -> tuple[Signal, Floats]:
    """A layer's points with other values, and their data."""
    coords, columns = point_table(like, axes := series_axes(like))
    name = unique_names([*columns, name])[-1]
    provenance = provenance_of_layer(like, name, axes)._replace(plane=(0,) * axes)
    signal = Signal(coords, values, attributes=columns)
    return with_provenance(signal, provenance), np.array(all_points(like))
