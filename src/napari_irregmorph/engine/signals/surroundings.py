"""How far apart the samples are around each sample, and which ones lie across a gap."""

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.kernels.lanes import WIDTH
from napari_irregmorph.engine.kernels.search.surroundings import (
    NEIGHBOURS,
    NOT_FLAT,
    NOTHING_ACROSS,
    Cloud,
    Surroundings,
    survey,
)
from napari_irregmorph.engine.kernels.search.tree import Depths
from napari_irregmorph.engine.running import in_chunks
from napari_irregmorph.engine.signals.positions import Positions

# In 3-D, the widest gap between scan lines or slices, over the reach of a sample's neighbours.
_WIDEST_GAP = 8.0
# A layer repeats if a sample lies within this share of a step from where the next step ends.
_REPEAT = 0.35


def cloud_of(distinct: Positions) -> Cloud:
    """For positions that do not repeat."""
    index = distinct.any_index
    has_z = distinct.ndim == 3
    depths = distinct.depths if has_z else Depths(*np.empty((3, 0)))
    return Cloud(index.groups.y, index.groups.x, index.boxes, depths, has_z, len(distinct))


def surroundings_of(distinct: Positions) -> Surroundings:
    """For two or more positions that do not repeat, in the order of their index, with its padding.

    In a plane, a gap of any width is crossed. In 3-D, a gap may also be the air between two
    surfaces, so only the gaps between four or more evenly spaced lines or layers are crossed.
    """
    cloud = cloud_of(distinct)
    size = len(cloud.y)
    across = np.empty((size, 2 * (distinct.ndim - 1)), np.int32)
    found = Surroundings(np.empty(size), np.empty(size), across)
    widest = _WIDEST_GAP if cloud.has_z else np.inf

    def work(start: int, stop: int) -> None:
        nearest = np.empty((min(NEIGHBOURS + 1, cloud.size), WIDTH))
        survey(cloud, widest, (nearest, np.empty(size // WIDTH, np.int64)), found, start, stop)

    in_chunks(work, size // WIDTH, 1024)
    if cloud.has_z:
        _keep_repeated(np.column_stack(distinct.sorted_axes), across[: cloud.size])
    return found


def _keep_repeated(coords: Floats, across: Array) -> None:
    from scipy.spatial import KDTree

    # A few neighbourhoods look like a line or a plane by chance, but not several in a row.
    kinds = (across != NOT_FLAT).sum(axis=1)
    across[(across >= 0) & (kinds[across.clip(0)] != kinds[:, None])] = NOTHING_ACROSS
    owners, columns = np.nonzero(across >= 0)
    if not len(owners):
        return
    tree = KDTree(coords, balanced_tree=False)

    def next_layer(places: Floats, steps: Floats, kind: Array) -> tuple[Array, Floats]:
        """Whether there is one, and its sample that is nearest to the end of each step."""
        distances, others = tree.query(places + steps)
        is_near = distances <= _REPEAT * np.linalg.norm(steps, axis=1)
        return is_near & (kinds[others] == kind), coords[others]

    def work(start: int, stop: int) -> None:
        links = owners[start:stop], columns[start:stop]
        here, there = coords[links[0]], coords[across[links]]
        kind = kinds[links[0]]
        has_ahead, ahead = next_layer(there, there - here, kind)
        has_behind, behind = next_layer(here, here - there, kind)
        is_kept = has_ahead & has_behind
        # The outermost layers have the two others on one side.
        for has_third, second, third in ((has_ahead, there, ahead), (has_behind, here, behind)):
            rows = np.flatnonzero(has_third & ~is_kept)
            is_kept[rows] = next_layer(third[rows], third[rows] - second[rows], kind[rows])[0]
        across[links[0][~is_kept], links[1][~is_kept]] = NOTHING_ACROSS

    in_chunks(work, len(owners), 1 << 14)


def gap_widths(distinct: Positions, across: Array) -> Floats:
    """The widest gap beside each sample, or 0. Of two opposite gaps, the narrower counts."""
    out = np.zeros(len(across))
    rows = np.flatnonzero((across[: len(distinct)] >= 0).any(axis=1))
    others = across[rows]
    squared = sum((axis[others.clip(0)] - axis[rows, None]) ** 2 for axis in distinct.sorted_axes)
    lengths = np.where(others >= 0, np.sqrt(squared), np.nan)
    out[rows] = np.fmax.reduce(np.fmin(lengths[:, ::2], lengths[:, 1::2]), axis=1, initial=0.0)
    return out
