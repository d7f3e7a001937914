"""Fixed elements on scattered samples."""

from functools import partial

import numpy as np
from common import at_most, peak_bytes, scatter, seconds, side_by_side
from scipy.spatial import cKDTree
from skimage import data

import napari_irregmorph as irm


def dilate(coords, values, element, **options):
    """From bare arrays, so that checking them and building the index are counted."""
    return irm.dilation(irm.Signal(coords, values), element, **options)


def disks():
    yield (
        "cloud",
        "radius",
        "ours",
        "`cKDTree` build",
        "ratio",
        "target",
        "bytes a sample",
        "target",
    )
    for kind in ("rough", "ramp", "clustered"):
        coords, values = scatter(kind)
        for radius in (2, 10, 50):
            job = partial(dilate, coords, values, irm.Disk(radius))
            ours, peer = side_by_side(job, partial(cKDTree, coords))
            memory = at_most(peak_bytes(job) / len(values), 150)
            yield kind, radius, seconds(ours), seconds(peer), *at_most(ours / peer, 1), *memory


def thinning():
    yield "image", "radius", "share kept", "error, thinned / whole", "target"
    for name in ("camera", "gravel"):
        signal = irm.Signal.from_image(getattr(data, name)()[128:384:2, 128:384:2])
        grid = irm.Grid((480, 480), spacing=0.25, origin=3.1)
        for radius in (1.5, 3, 6):
            disk = irm.Disk(radius)
            exact = irm.dilation(signal, disk, at=grid)
            whole, half = (
                irm.dilation(signal, disk, at=irm.Boundary(adaptive=thin)) for thin in (False, True)
            )
            errors = [np.mean((irm.interpolate(s, grid) - exact) ** 2) for s in (half, whole)]
            yield name, radius, f"{len(half) / len(whole):.2f}", *at_most(np.divide(*errors), 1.15)


TABLES = [disks, thinning]
