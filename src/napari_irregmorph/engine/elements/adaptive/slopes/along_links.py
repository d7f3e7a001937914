"""Gradients of samples in 3-D, from the links to their neighbours."""

import numpy as np

from napari_irregmorph.engine.arrays import Floats, Ints
from napari_irregmorph.engine.elements.adaptive.smoothing import smoothed
from napari_irregmorph.engine.running import silently
from napari_irregmorph.engine.signals.graph import links_of
from napari_irregmorph.engine.signals.internals import merged, positions_of
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.engine.signals.space_graph import NearestLinks

_BLUR = 0.6  # In sample spacings. Noise would otherwise look like structure in all directions.
_DAMPING = 0.02  # On a scanned surface, it makes the slope across that surface zero.
_ROWS, _COLUMNS = np.triu_indices(3)


def as_matrices(entries: Floats) -> Floats:
    """Symmetric 3 x 3 matrices, from a row for each entry of the upper triangle."""
    out = np.empty((entries.shape[1], 3, 3))
    out[:, _ROWS, _COLUMNS] = out[:, _COLUMNS, _ROWS] = entries.T
    return out


def slopes_along_links(signal: Signal) -> Floats:
    """Of the linear function that best fits each sample's neighbours; NaN where it is missing."""
    from scipy.spatial import KDTree

    out = np.full((len(signal), 3), np.nan)
    samples = merged(signal)
    if not len(samples):
        return out
    positions = positions_of(samples)
    mesh = links_of(positions)
    level = samples.values - samples.values[0]
    with silently():
        values = smoothed(positions, np.array([level] * 3), _BLUR * signal.spacing)[0][mesh.order]
    owner = np.repeat(np.arange(len(samples)), np.diff(mesh.lists.first))
    other = mesh.lists.linked
    steps = [axis[other] - axis[owner] for axis in mesh.coords.T]
    rises = values[other] - values[owner]
    weights = _weights(mesh, owner, np.square(steps).sum(axis=0))

    def sums(column: Floats) -> Floats:
        return np.bincount(owner, weights * column, len(samples)).astype(float)

    pairs = zip(_ROWS, _COLUMNS, strict=True)
    normal = as_matrices(np.array([sums(steps[a] * steps[b]) for a, b in pairs]))
    normal += np.multiply.outer(_DAMPING * np.trace(normal, 0, 1, 2) + 1e-300, np.eye(3))
    slopes = np.linalg.solve(normal, np.column_stack([sums(s * rises) for s in steps])[..., None])
    known = ~np.isnan(signal.values)
    nearest = KDTree(mesh.coords, balanced_tree=False).query(signal.coords[known])[1]
    out[known] = slopes[nearest, :, 0]
    return out


def _weights(mesh: NearestLinks, owner: Ints, squared_lengths: Floats) -> Floats | float:
    """A sample's links across gaps count as much as its others, so the damping treats all alike."""
    if not mesh.across_gaps.nnz:
        return 1.0
    is_across = mesh.across_gaps[owner, mesh.lists.linked]
    near = np.bincount(owner, squared_lengths * ~is_across)
    across = np.bincount(owner, squared_lengths * is_across)
    return np.where(is_across, (near / 2 / np.where(across > 0, across, 1))[owner], 1.0)
