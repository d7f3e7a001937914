"""The area that each sample stands for."""

import numpy as np

from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.kernels.areas import corner_areas
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.signals.mesh import triangles_of
from napari_irregmorph.engine.signals.positions import Positions


def sample_areas(positions: Positions) -> Floats:
    """Voronoi areas, with gaps left out. Samples at one position share its area."""
    require_memory(
        250 * len(positions), f"Weighing {len(positions):,} samples", "thin or crop the signal"
    )
    order, starts = positions.runs()
    coords, areas = np.take(positions.coords, order[starts], axis=0), np.zeros(len(starts))
    triangles = triangles_of(coords)
    scratch = (
        np.zeros(len(triangles)),
        np.zeros(len(coords)),
        np.zeros(len(coords)),
        np.zeros(len(coords), np.int64),
    )
    corner_areas(coords, triangles, scratch, areas)
    if not areas.all():  # Samples by themselves, or along one line.
        areas[areas == 0] = np.median(areas) or positions.spacing**2
    sizes, out = np.diff(starts, append=len(order)), np.empty(len(order))
    out[order] = np.repeat(areas / sizes, sizes)
    return out
