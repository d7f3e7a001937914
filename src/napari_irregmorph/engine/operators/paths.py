"""Reading a signal along a path, to make a `Profile` of it."""

from typing import Any

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.signals.internals import positions_of, signal_provenance, spline_of
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.signal import Signal, signal_on
from napari_irregmorph.engine.signals.surface import Surface


def samples_along(f: Signal | Surface, path: Any, *, width: float | None = None) -> Signal:
    """Samples on a path, in order, with their ``distance`` along it as an attribute.

    Parameters
    ----------
    f
        A `Surface` is read once a pixel. A `Signal` gives the samples near the path, moved onto
        it and averaged over each sample spacing of its length.
    path
        Two or more (y, x) vertices.
    width
        For a signal: the whole width of the strip, by default two sample spacings. Where the
        density is very uneven, spacings are the local ones.
    """
    vertices = checks.coordinates("path", path)
    walked = np.append(0, np.cumsum(np.hypot(*np.diff(vertices, axis=0).T)))
    if not walked[-1]:
        raise ValueError("path has no length; give two or more different (y, x) vertices.")

    def on_path(distances: Any) -> Floats:
        return np.column_stack([np.interp(distances, walked, column) for column in vertices.T])

    if isinstance(f, Surface):
        count = walked[-1] / spline_of(f).pixels.spacing + 1 + 1e-9
        require_memory(100 * count, f"A path of {count:,.0f} pixels", "shorten it")
        distances = np.arange(int(count)) * spline_of(f).pixels.spacing
        values = f(on_path(distances))
        distances, values = distances[~np.isnan(values)], values[~np.isnan(values)]
    elif isinstance(f, Signal):
        half = None if width is None else checks.positive("width", width) / 2
        distances, values = _in_strip(f, vertices, walked, half)
        spacings = positions_of(f).spacing_at(on_path(distances))
        steps = distances / spacings
        if np.ndim(spacings):
            steps = np.cumsum(np.diff(distances, prepend=0) / spacings)
        which = np.unique(np.rint(steps), return_inverse=True)[1]
        distances, values = (
            np.bincount(which, v) / np.bincount(which) for v in (distances, values)
        )
    else:
        raise TypeError(f"f must be a Signal or a Surface, not {checks.describe(f)}.")
    return signal_on(
        Positions(on_path(distances)), values, {"distance": distances}, signal_provenance(f)
    )


def _in_strip(
    signal: Signal, vertices: Floats, walked: Floats, half: float | None
) -> tuple[Floats, Floats]:
    """The distance along the path, rising, and the value of each sample within ``half`` of it."""
    found, positions = [], positions_of(signal)
    for start, move, before, length in zip(
        vertices, np.diff(vertices, axis=0), walked, np.diff(walked), strict=False
    ):
        if length:
            along, across = (
                np.array([move, move[::-1] * [1, -1]]) / length @ (signal.coords - start).T
            )
            reach = half or positions.local_spacing
            if reach is None:
                reach = positions.spacing_across(np.arctan2(*move), None) * (1 + 1e-12)
            near = (np.abs(across) <= reach) & ~np.isnan(signal.values)
            near &= np.abs(along - length / 2) <= length / 2 * (1 + 1e-9)
            found.append([before + along[near], signal.values[near]])
    distances, values = np.hstack(found)
    order = np.argsort(distances, kind="stable")
    return distances[order], values[order]
