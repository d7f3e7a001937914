"""From the summed products of slopes to the measures of a structure tensor."""

from collections.abc import Callable, Sequence

import numpy as np

from napari_irregmorph.engine.arrays import Floats, Ints
from napari_irregmorph.engine.elements.adaptive.slopes.along_links import as_matrices
from napari_irregmorph.engine.kernels.eigen import decompose, decompose_in_plane
from napari_irregmorph.engine.kernels.lanes import WIDTH
from napari_irregmorph.engine.running import in_chunks

# By the number of axes, the further axes of the eigenvalues, angle, coherence and directions.
MEASURE_AXES: dict[int, list[tuple[int, ...]]] = {2: [(2,), (), ()], 3: [(3,), (), (), (3, 3)]}
_ROUNDING = 1e-9  # Eigenvalues that differ by a smaller share are equal.
_LEAST_LINEARITY = 0.02  # With less, as in a sheet, noise would choose the angle.
_CHUNK = 1 << 15


def pairs_of(axes: int) -> Ints:
    """The two axes of each entry in a tensor's upper triangle, row by row."""
    return np.column_stack(np.triu_indices(axes))


def measures_of(
    sums_of: Callable[[slice], Sequence[Floats]],
    count: int,
    axes: int,
    order: Ints | None = None,
    *,
    is_gaussian: bool = True,
) -> list[Floats]:
    """``sums_of`` gives some rows of each entry, and last their weights. ``order`` places them.

    For the Gaussian gradient, the angle is NaN where there is no direction. The other methods keep
    their released angles there, and the released signs of their directions.
    """
    results = [np.empty((count, *end)) for end in MEASURE_AXES[axes]]

    def work(start: int, stop: int) -> None:
        *sums, weights = sums_of(slice(start, stop))
        total = np.maximum(weights, 1e-300)
        entries = np.zeros((len(sums), stop - start + WIDTH))
        for row, own in zip(entries, sums, strict=True):
            np.divide(own, total, out=row[:-WIDTH])
        if axes == 2:
            rows = np.arange(start, stop) if order is None else order[start:stop]
            values, angles, coherences = results
            decompose_in_plane(entries, _ROUNDING * is_gaussian, rows, (values, angles, coherences))
            return
        for result, part in zip(results, _in_space(entries, is_gaussian), strict=True):
            result[slice(start, stop) if order is None else order[start:stop]] = part

    in_chunks(work, count, _CHUNK)
    return results


def _in_space(entries: Floats, is_gaussian: bool) -> list[Floats]:
    count = entries.shape[1] - WIDTH
    if is_gaussian:
        values = np.empty((count, 3))
        vectors = np.empty((count, 3, 3))
        decompose(entries, values, vectors)
    else:
        rising, columns = np.linalg.eigh(as_matrices(entries[:, :count]))
        values = rising[:, ::-1].clip(0)
        vectors = columns.swapaxes(1, 2)[:, ::-1]
    largest, middle, smallest = values.T
    z, y, x = vectors[:, 2].T.copy()
    angle = np.arctan2(y, x)
    angle += np.pi * (angle < 0)
    angle[angle >= np.pi] = 0
    if is_gaussian:
        angle[(middle - smallest <= _LEAST_LINEARITY * largest) | (np.abs(z) == 1)] = np.nan
    coherence = (largest - smallest) / np.maximum(largest + smallest, 1e-300)
    return [values, angle, coherence, vectors]
