"""Linear and nearest-sample interpolants."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from napari_irregmorph.engine.angles import angle_of, doubled
from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.backends.targets import Place
from napari_irregmorph.engine.kernels.lanes import WIDTH
from napari_irregmorph.engine.kernels.mesh.triangles import Mesh, fill_grid, fill_points
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.running import in_chunks, stage, step, thread_count
from napari_irregmorph.engine.signals.grid import Grid, grid_axes, pixels_of
from napari_irregmorph.engine.signals.internals import merged, with_values
from napari_irregmorph.engine.signals.mesh import slack_of, triangles_of
from napari_irregmorph.engine.signals.signal import Signal

_SHARES = 4
Reader = Callable[[Signal, Place, float], Floats]


def _blank(place: Place) -> Floats:
    return np.full(place.shape if isinstance(place, Grid) else len(place), np.nan)


def of_angles(read: Reader, signal: Signal, place: Place, max_gap: float) -> Floats:
    """Either interpolant, for directions that wrap at pi."""
    parts = []
    for number, part in enumerate(doubled(signal.values)):
        with step(number, 2):
            parts.append(read(with_values(signal, part), place, max_gap))
    return angle_of(*parts)


def linear(signal: Signal, place: Place, max_gap: float = np.inf) -> Floats:
    samples, out = merged(signal), _blank(place)
    if not len(samples) or not out.size:
        return out
    if signal.ndim == 3:
        return _in_tetrahedra(samples, place, max_gap).reshape(out.shape)
    require_memory(
        200 * len(samples), f"Triangulating {len(samples):,} samples", "thin or crop the signal"
    )
    slack = slack_of(samples.coords)
    with stage(0, 0.85):
        triangles = triangles_of(samples.coords)
    points = np.column_stack([samples.coords, samples.values])
    mesh = Mesh(points, triangles, max_gap * (1 + 1e-9) + slack, slack)
    with stage(0.85, 1):
        if isinstance(place, Grid):
            (y, x), spacing = grid_axes(place), (place.spacing[0], place.spacing[1])
            in_chunks(
                lambda start, stop: fill_grid(mesh, y[start:stop], x, spacing, out[start:stop]),
                len(y),
                max(min(-(-len(y) // _SHARES), 2**24 // len(x)), 1),
            )
        else:
            index = place.index
            shares = min(_SHARES if thread_count() > 2 else 2, len(index.boxes) // 2)
            batches = np.empty((shares, 7, WIDTH))
            in_chunks(lambda k, _: fill_points(mesh, index, shares + k, batches[k], out), shares, 1)
    return out


def _in_tetrahedra(samples: Signal, place: Place, max_gap: float) -> Floats:
    from scipy.spatial import Delaunay, QhullError

    advice = "use method='nearest'"
    require_memory(2500 * len(samples), f"Triangulating {len(samples):,} samples in 3-D", advice)
    coords = samples.coords - samples.coords[0]
    try:
        mesh = Delaunay(coords)
    except QhullError:
        raise ValueError(f"The samples fill no volume to interpolate in; {advice}.") from None
    corners = coords[mesh.simplices]
    edges = (corners[:, a] - corners[:, b] for a, b in combinations(range(4), 2))
    is_small = np.all([np.linalg.norm(e, axis=1) <= max_gap * (1 + 1e-9) for e in edges], axis=0)
    positions = pixels_of(place) if isinstance(place, Grid) else place
    order, out = positions.order, np.full(len(positions), np.nan)  # Each search starts at the last.

    def work(start: int, stop: int) -> None:
        queries = positions.coords[rows := order[start:stop]] - samples.coords[0]
        cells = mesh.find_simplex(queries)
        maps = mesh.transform[cells]
        shares = np.einsum("nij,nj->ni", maps[:, :3], queries - maps[:, 3])
        values = samples.values[mesh.simplices[cells]]
        found = values[:, 3] + (shares * (values[:, :3] - values[:, 3:])).sum(axis=1)
        out[rows] = np.where((cells >= 0) & is_small[cells], found, np.nan)

    in_chunks(work, len(order), 1 << 16, parallel=False)
    return out


def nearest(
    signal: Signal, place: Place, max_gap: float, combine: np.ufunc | None = None
) -> Floats:
    from scipy.spatial import KDTree

    samples, out = merged(signal, combine), _blank(place)
    if not len(samples):
        return out
    tree = KDTree(samples.coords, balanced_tree=False)
    values = np.append(samples.values, np.nan)  # KDTree's index for "none in reach".
    axes = grid_axes(place) if isinstance(place, Grid) else ()

    def work(start: int, stop: int) -> None:
        if isinstance(place, Grid):
            indices = np.unravel_index(np.arange(start, stop), place.shape)
            queries = np.column_stack([axis[i] for axis, i in zip(axes, indices, strict=True)])
        else:
            queries = place.coords[start:stop]
        found = tree.query(queries, distance_upper_bound=max_gap / 2 * (1 + 1e-9))[1]
        out.reshape(-1)[start:stop] = values[found]

    in_chunks(work, out.size, 1 << 16)
    return out
