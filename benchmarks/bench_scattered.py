"""Operators on scattered samples."""

import subprocess
import sys
from functools import partial

import numpy as np
from common import MILLION, at_least, at_most, peak_bytes, scatter, seconds, side_by_side
from scipy.interpolate import griddata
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
            yield kind, radius, seconds(ours), seconds(peer), *at_most(ours / peer, 0.5), *memory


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


def by_pairs(coords, values, radius):
    first, second = cKDTree(coords).query_pairs(radius, output_type="ndarray").T
    result = values.copy()
    np.maximum.at(result, first, values[second])
    np.maximum.at(result, second, values[first])
    return result


def peers():
    yield "job", "peer", "ours", "peer's", "times as fast", "target"
    coords, values = scatter()
    grid, axis = irm.Grid((2048, 2048), spacing=1000 / 2047), np.linspace(0, 1000, 2048)
    pairs, disk = partial(by_pairs, coords, values), partial(dilate, coords, values)
    for name, ours, peer, theirs, target in (
        ("Disk of 2", partial(disk, irm.Disk(2)), "pairs", partial(pairs, 2), 10),
        ("Disk of 10", partial(disk, irm.Disk(10)), "pairs", partial(pairs, 10), 100),
        (
            "Boundary output, disk of 5",
            partial(disk, irm.Disk(5), at="boundary"),
            "pairs",
            partial(pairs, 5),
            0.5,
        ),
        (
            "Linear interpolation to 2048 x 2048",
            lambda: irm.interpolate(irm.Signal(coords, values), grid),
            "`griddata`",
            lambda: griddata(coords, values, (axis[:, None], axis)),
            5,
        ),
    ):
        own, other = side_by_side(ours, theirs, rounds=3, patience=4)
        yield name, peer, seconds(own), seconds(other), *at_least(other / own, target)


def other_inputs():
    yield "job", "time", "times the disk's on random samples", "target"
    (coords, values), disk = scatter(), irm.Disk(10)
    order, line = (
        np.lexsort(coords.T),
        np.outer(np.random.default_rng(0).random(MILLION), [6e5, 8e5]),
    )
    jobs = {
        "Ellipse": (coords, values, irm.Ellipse(10, 4, 0.5)),
        "Ring": (coords, values, disk - irm.Disk(6)),
        "Half ellipse and square": (
            coords,
            values,
            (irm.Ellipse(10, 5) & irm.HalfPlane(0, 1)) | irm.Square(3),
        ),
        "Parabola(10) over the disk": (coords, values, irm.Parabola(10, disk)),
        "Parabola(10), unbounded": (coords, values, irm.Parabola(10)),
        "Sorted samples": (coords[order], np.sort(values), disk),
        "Constant values": (coords, np.ones(MILLION), disk),
        "Collinear samples": (line, values, disk),
        "Each position 1,000 times": (np.tile(coords[:1000], (1000, 1)), values, disk),
    }
    for name, arguments in jobs.items():
        ours, plain = side_by_side(
            partial(dilate, *arguments), partial(dilate, coords, values, disk), rounds=3
        )
        yield name, seconds(ours), *at_most(ours / plain, 3)


def growth():
    yield "measure", "ours", "against", "ratio", "target"
    large, small = (partial(dilate, *scatter(count=n * MILLION), irm.Disk(10)) for n in (10, 1))
    times, sizes = side_by_side(large, small, rounds=3), [peak_bytes(large), peak_bytes(small)]
    yield (
        "Time, 10 million samples against 1",
        *map(seconds, times),
        *at_most(np.divide(*times), 12),
    )
    yield (
        "Memory, likewise",
        *(f"{size / 1e6:.0f} MB" for size in sizes),
        *at_most(np.divide(*sizes), 11),
    )
    first = "import napari_irregmorph as irm; irm.dilation(irm.Signal([[0, 0]], [1]), irm.Disk(1))"
    starts = side_by_side(
        *(
            partial(subprocess.check_call, [sys.executable, "-c", code])
            for code in (first, "import numba, scipy.spatial")
        )
    )
    yield (
        "Import and a first dilation, against `import numba, scipy.spatial`",
        *map(seconds, starts),
        *at_most(np.divide(*starts), 2),
    )


TABLES = [disks, peers, other_inputs, growth, thinning, adaptive, granulometries]
