"""The area that each sample represents."""

import numpy as np

from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.signals.mesh import voronoi_areas
from napari_irregmorph.engine.signals.positions import Positions


def sample_areas(positions: Positions) -> Floats:
    """Voronoi areas, with gaps left out. Samples at one position share its area."""
    areas = voronoi_areas(positions.distinct(), positions.spacing)[0]
    return positions.for_each(areas / np.diff(positions.runs()[1], append=len(positions)))
