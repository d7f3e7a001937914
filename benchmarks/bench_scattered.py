"""Operators on scattered samples."""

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


def adaptive():
    yield "job", "time", "times the disk's", "target", "bytes a sample"
    coords, values = scatter()

    def ellipses(scale):
        return irm.tensor_ellipses(irm.Signal(coords, values), max_radius=10, scale=scale)

    element, radii = ellipses(10), np.full(len(values), 3.0)
    small = irm.Disk(radii)
    radii[len(radii) // 2] = 1000
    jobs = {f"`tensor_ellipses`, M = 10, s = {s}": (partial(ellipses, s), 20) for s in (5, 10, 40)}
    jobs |= {
        "Dilation by those ellipses": (partial(dilate, coords, values, element), 5),
        "Erosion by them": (lambda: irm.erosion(irm.Signal(coords, values), element), 5),
        "Dilation by a disk of 3 for each sample": (partial(dilate, coords, values, small), 5),
        "The same with one of 1,000": (partial(dilate, coords, values, irm.Disk(radii)), 5),
    }
    for name, (job, target) in jobs.items():
        ours, disk = side_by_side(job, partial(dilate, coords, values, irm.Disk(10)), rounds=3)
        yield (
            name,
            seconds(ours),
            *at_most(ours / disk, target),
            round(peak_bytes(job) / len(values)),
        )


def granulometries():
    yield "radii", "time", "in single dilations", "target"
    coords, values = scatter()
    for radii in (np.linspace(1, 20, 20), np.geomspace(2, 100, 20)):
        ours, one = side_by_side(
            lambda radii=radii: irm.granulometry(irm.Signal(coords, values), radii),
            partial(dilate, coords, values, irm.Disk(np.median(radii))),
            rounds=3,
        )
        yield f"{radii[0]:g} to {radii[-1]:g}", seconds(ours), *at_most(ours / one, 25)


TABLES = [disks, thinning, adaptive, granulometries]
