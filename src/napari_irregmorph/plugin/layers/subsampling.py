"""Choosing which points of a large cloud to hold in a layer, or to draw."""

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats, Ints

_NEIGHBOURS = 12
_MEASURED = 30_000
_CANDIDATES = 10  # For each point that is wanted, at most this many are looked at.


def scattered(count: int, most: int) -> Ints:
    """At most ``most`` of ``count`` rows, in order. A fixed stride would draw scan lines."""
    if count <= most:
        return np.arange(count)
    starts = np.arange(most + 1) * count // most
    return starts[:-1] + np.random.default_rng(0).integers(np.diff(starts))


def rough_spacing(coords: Floats) -> float:
    """The usual distance between points, from a sample of them. It is quick, but not exact."""
    from scipy.spatial import KDTree

    sample = coords[scattered(len(coords), _MEASURED)]
    neighbours = min(_NEIGHBOURS, len(sample) - 1)
    if neighbours < 1:
        return 1.0
    tree = KDTree(sample, balanced_tree=False)
    reach = tree.query(sample[:: len(sample) // 2000 + 1], [neighbours + 1])[0]
    if not reach.any():
        return 1.0
    area = np.pi * np.median(reach[reach > 0]) ** 2 / neighbours
    return float(np.sqrt(area * len(sample) / len(coords)))


def held_rows(data: Floats, most: int) -> Ints:
    """Rows that stand for a whole cloud, with its outermost points so that the extent is right."""
    ends = [pick(column) for column in data.T for pick in (np.argmin, np.argmax)]
    return np.union1d(scattered(len(data), most), ends)


def top_rows(coords: Floats, heights: Array | None, rows: Ints, most: int) -> tuple[Ints, float]:
    """The highest of ``rows`` in each cell of a grid, and the side of the cells.

    The cells are about as small as they can be if at most ``most`` are to hold a point.
    """
    rows = rows[scattered(len(rows), _CANDIDATES * most)]
    y, x = coords[rows, 0], coords[rows, 1]
    y, x = y - y.min(), x - x.min()
    area = max(y.max() * x.max(), max(y.max(), x.max()) ** 2 / most) or 1.0
    side, best = float(np.sqrt(area / most)) * 1.02, None
    for _ in range(6):  # Empty parts of the box leave room for smaller cells.
        columns = int(x.max() / side) + 1
        cells = (y / side).astype(np.intp) * columns + (x / side).astype(np.intp)
        is_used = np.zeros(int(cells.max()) + 1, bool)
        is_used[cells] = True
        used = np.count_nonzero(is_used)
        if used <= most or best is None:
            best = cells, side, len(is_used)
        if 0.8 * most <= used <= most or len(is_used) > 50 * most:
            break
        side *= max(np.sqrt(used / (0.95 * most)), 0.5)
    assert best is not None
    cells, side, count = best
    if heights is not None:
        own, tops = np.nan_to_num(heights[rows], nan=-np.inf), np.full(count, -np.inf)
        np.maximum.at(tops, cells, own)
        is_top = own == tops[cells]
        rows, cells = rows[is_top], cells[is_top]
    chosen = np.full(count, -1)
    chosen[cells] = rows
    chosen = chosen[chosen >= 0]
    return chosen[scattered(len(chosen), most)], side
