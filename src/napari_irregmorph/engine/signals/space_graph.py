"""Which positions are neighbours in three dimensions.

Tetrahedra would be slow, and on a scanned surface they join its sides across the air. So each
position is linked to its nearest ones, both ways. Where those all lie in one scan line or one
slice, it is also linked to the next line or slice on each side.
"""

from functools import cached_property
from typing import TYPE_CHECKING, NoReturn

import numpy as np

from napari_irregmorph.engine.arrays import Ints
from napari_irregmorph.engine.kernels.connected.links import Lists
from napari_irregmorph.engine.kernels.search.surroundings import NEIGHBOURS
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.running import in_chunks, silently
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.surroundings import surroundings_of

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_WITH_TIES = 18  # A cubic lattice has 18 at the distance of its twelfth.
_GAP = 2.5  # A link spans a gap if it is this many times as long as either end's own links.


class NearestLinks:
    def __init__(self, positions: Positions) -> None:
        self.order, self.starts = positions.runs()
        self.coords = positions.distinct()
        self.sizes = np.diff(self.starts, append=len(self.order))

    @cached_property
    def lists(self) -> Lists:
        if (count := len(self.coords)) < 2:
            return Lists(np.zeros(count + 1, np.int64), np.empty(0, np.int32))
        links = self._nearest()
        links = links + links.T + self.across_gaps
        return Lists(links.indptr.astype(np.int64), links.indices.astype(np.int32))

    @cached_property
    def across_gaps(self) -> "csr_array":
        """The links between lines or slices, both ways."""
        from scipy.sparse import csr_array

        count = len(self.coords)
        if count < 2:
            return csr_array((count, count), dtype=bool)
        with silently():
            across = surroundings_of(Positions(self.coords).picked(np.arange(count))).across[:count]
        owners, columns = np.nonzero(across >= 0)
        ends = owners, across[owners, columns]
        links = csr_array((np.ones(len(owners), bool), ends), (count, count))
        return links + links.T

    def _nearest(self) -> "csr_array":
        from scipy.sparse import csr_array
        from scipy.spatial import KDTree

        count = len(self.coords)
        require_memory(600 * count, f"Linking {count:,} samples", "thin or crop the signal")
        tree, most = KDTree(self.coords, balanced_tree=False), min(_WITH_TIES, count - 1)
        lengths, others = np.empty((count, most), np.float32), np.empty((count, most), np.int32)

        def work(start: int, stop: int) -> None:
            found = tree.query(self.coords[start:stop], range(2, most + 2))
            lengths[start:stop], others[start:stop] = found

        with silently():
            in_chunks(work, count, 1 << 14)
        reach = lengths[:, min(NEIGHBOURS, most) - 1] * np.float32(1 + 1e-5)
        is_link = (lengths <= reach[:, None]) & (lengths <= _GAP * reach[others])
        first: Ints = np.append(0, np.cumsum(is_link.sum(axis=1)))
        return csr_array((np.ones(first[-1], bool), others[is_link], first), (count, count))

    @property
    def areas(self) -> NoReturn:
        raise ValueError(
            "Samples with z as a coordinate have no area. Use an opening or a closing by "
            "reconstruction with a Sphere, or read the samples with ndim=2."
        )

    @property
    def is_outer(self) -> NoReturn:
        raise ValueError(
            "Samples with z as a coordinate have no rim for water to leave by. Use h_minima or a "
            "closing by reconstruction, or read the samples with ndim=2."
        )
