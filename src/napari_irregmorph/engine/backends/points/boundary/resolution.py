"""How finely a boundary output is sampled, where its input's density may be very uneven."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Bools, Floats
from napari_irregmorph.engine.signals.positions import Positions

# A small, dense cluster of samples must not multiply the size of the whole output.
_FINEST = 1 / 16


class Resolution(NamedTuple):
    """The local spacing of ``home``, rounded to its typical spacing times a power of two.

    It is at most ``coarsest``, so that an element among sparse samples keeps its shape.
    """

    home: Positions
    coarsest: float

    def at(self, coords: Floats) -> Floats | float:
        typical = self.home.spacing
        if self.home.local_spacing is None:
            return typical
        most = max(np.floor(np.log2(max(self.coarsest, typical) / typical)), 0)
        octaves = np.rint(np.log2(self.home.spacing_at(coords) / typical))
        return typical * 2 ** np.clip(octaves, np.log2(_FINEST), most)

    def bands(self, coords: Floats) -> Iterator[tuple[float, Bools]]:
        """Each spacing that occurs at ``coords``, with the positions that have it."""
        spacings = self.at(coords)
        for spacing in np.unique(spacings):
            yield float(spacing), np.broadcast_to(spacings == spacing, len(coords))
