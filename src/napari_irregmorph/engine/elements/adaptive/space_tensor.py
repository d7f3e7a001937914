"""The structure tensor of samples in 3-D, and the ellipsoids that follow it."""

from typing import Any, cast

import numpy as np

from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.elements.adaptive.smoothing import smoothed
from napari_irregmorph.engine.elements.solids import Ellipsoid
from napari_irregmorph.engine.running import report, silently
from napari_irregmorph.engine.signals.graph import links_of
from napari_irregmorph.engine.signals.internals import merged, positions_of
from napari_irregmorph.engine.signals.signal import Signal

_BLUR = 0.6  # In sample spacings. Noise would otherwise look like structure in all directions.
_DAMPING = 0.02  # On a scanned surface, it makes the slope across that surface zero.
_THINNEST = 0.7  # In sample spacings. A thinner ellipsoid would hold too few samples.
_ROWS, _COLUMNS = np.triu_indices(3)


def _matrices(entries: Floats) -> Floats:
    out = np.empty((entries.shape[1], 3, 3))
    out[:, _ROWS, _COLUMNS] = out[:, _COLUMNS, _ROWS] = entries.T
    return out


def _gradients(signal: Signal) -> Floats:
    """Of the linear function that best fits each sample's neighbours; NaN where it is missing."""
    from scipy.spatial import KDTree

    out, known = np.full((len(signal), 3), np.nan), ~np.isnan(signal.values)
    samples = merged(signal)
    mesh = links_of(positions := positions_of(samples))
    level = samples.values - (samples.values[0] if len(samples) else 0)
    values = smoothed(positions, np.array([level] * 3), _BLUR * signal.spacing)[0][mesh.order]
    owner, other = np.repeat(np.arange(len(samples)), np.diff(mesh.lists.first)), mesh.lists.linked
    steps, rises = (
        [axis[other] - axis[owner] for axis in mesh.coords.T],
        values[other] - values[owner],
    )

    def sums(column: Floats) -> Floats:
        return np.bincount(owner, column, len(samples)).astype(float)

    normal = _matrices(
        np.array([sums(steps[a] * steps[b]) for a, b in zip(_ROWS, _COLUMNS, strict=True)])
    )
    normal += np.multiply.outer(_DAMPING * np.trace(normal, 0, 1, 2) + 1e-300, np.eye(3))
    slopes = np.linalg.solve(normal, np.column_stack([sums(s * rises) for s in steps])[..., None])
    if known.any():
        out[known] = slopes[
            KDTree(mesh.coords, balanced_tree=False).query(signal.coords[known])[1], :, 0
        ]
    return out


def eigensystem(signal: Signal, sigma: float) -> tuple[Floats, Floats]:
    """The eigenvalues at each sample, the largest first, and a unit vector in a row for each."""
    with silently():
        slopes = _gradients(signal).T
        report(0.3)
        products = slopes[_ROWS] * slopes[_COLUMNS]
        halves = [smoothed(positions_of(signal), half, sigma) for half in np.split(products, 2)]
    values, vectors = np.linalg.eigh(_matrices(np.vstack(halves)))
    return values[:, ::-1].clip(0), vectors.swapaxes(1, 2)[:, ::-1]


def ellipsoids_along(
    pilot: Signal, eigenvalues: Floats, directions: Floats, total: float
) -> Ellipsoid:
    """Each axis is inversely proportional to its eigenvalue, which must be above zero."""
    shortest = total * eigenvalues[:, 2] / (eigenvalues[:, 0] + eigenvalues[:, 2])
    thinnest = np.maximum(shortest, min(_THINNEST * pilot.spacing, total / 2))
    middle = np.clip(shortest * eigenvalues[:, 0] / eigenvalues[:, 1], thinnest, total - thinnest)
    element = Ellipsoid(*cast("list[Any]", [thinnest, middle, total - thinnest]))
    vars(element).update(_anchor=positions_of(pilot), _turn=directions)
    return element
