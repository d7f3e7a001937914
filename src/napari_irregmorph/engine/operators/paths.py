"""Reading a signal along a path, to make a `Profile` of it."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.angles import angle_of, doubled
from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.signals.internals import (
    holds_angles,
    positions_of,
    signal_provenance,
    spline_of,
)
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.signal import Signal, signal_on
from napari_irregmorph.engine.signals.surface import Surface


def samples_along(f: Signal | Surface, path: ArrayLike, *, width: float | None = None) -> Signal:
    """Sample a signal along a path, for example to make a `Profile` of a cross-section.

    Parameters
    ----------
    f : Signal or Surface
        A `Surface` is evaluated at steps of one pixel. From a `Signal`, the samples in a strip
        around the path are projected onto it, and averaged over steps of one sample spacing.
    path : (M, 2) array
        Two or more vertices (y, x), in data units.
    width : float, optional
        For a `Signal`: the whole width of the strip, in data units. The default is two sample
        spacings. Where the density is very uneven, the local spacing is used.

    Returns
    -------
    Signal
        The samples on the path, in order. The attribute ``distance`` is their distance along the
        path, in data units.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> ramp = irm.Signal.from_image(10 * np.mgrid[:3, :4][1])
    >>> section = irm.samples_along(ramp, [(1, 1), (1, 3)])
    >>> section.attributes["distance"], section.values
    (array([0., 1., 2.]), array([10., 20., 30.]))
    """
    checks.require_plane("A path", f.ndim if isinstance(f, Signal) else 2)
    vertices = checks.coordinates("path", path)
    walked = np.append(0, np.cumsum(np.hypot(*np.diff(vertices, axis=0).T)))
    if not walked[-1]:
        raise ValueError("path has no length; give two or more different (y, x) vertices.")

    def on_path(distances: Array) -> Floats:
        return np.column_stack([np.interp(distances, walked, column) for column in vertices.T])

    if isinstance(f, Surface):
        count = walked[-1] / spline_of(f).pixels.spacing + 1 + 1e-9
        require_memory(100 * count, f"A path of {count:,.0f} pixels", "shorten it")
        distances = np.arange(int(count)) * spline_of(f).pixels.spacing
        values = f(on_path(distances))
        provenance = signal_provenance(f)
    elif isinstance(f, Signal):
        half = None if width is None else checks.positive("width", width) / 2
        distances, values = _in_strip(f, vertices, walked, half)
        spacings = positions_of(f).spacing_at(on_path(distances))
        steps = distances / spacings
        if np.ndim(spacings):
            steps = np.cumsum(np.diff(distances, prepend=0) / spacings)
        which = np.unique(np.rint(steps), return_inverse=True)[1]

        def means(column: Floats) -> Floats:
            return np.bincount(which, column) / np.bincount(which)

        distances = means(distances)
        values = angle_of(*map(means, doubled(values))) if holds_angles(f) else means(values)
        provenance = signal_provenance(f)._replace(is_angle=holds_angles(f))
    else:
        raise TypeError(f"f must be a Signal or a Surface, not {checks.describe(f)}.")
    distances, values = distances[~np.isnan(values)], values[~np.isnan(values)]
    return signal_on(Positions(on_path(distances)), values, {"distance": distances}, provenance)


def _in_strip(
    signal: Signal, vertices: Floats, walked: Floats, half: float | None
) -> tuple[Floats, Floats]:
    """The sorted distances along the path, and the values, of the samples within ``half`` of it."""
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
