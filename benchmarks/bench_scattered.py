"""Operators on scattered samples."""

import subprocess
import sys
from functools import partial
from itertools import product

import numpy as np
from common import MILLION, peak_bytes, rounded, scatter, seconds, side_by_side
from scipy.interpolate import griddata
from scipy.spatial import cKDTree
from skimage import data

import napari_irregmorph as irm


def dilate(coords, values, element, **options):
    """Start from plain arrays, so that the time includes the checks and the search index."""
    return irm.dilation(irm.Signal(coords, values), element, **options)


def disks():
    yield (
        "cloud",
        "radius",
        "our dilation",
        "`cKDTree` build",
        "our time / theirs",
        "bytes per sample",
    )
    for kind in ("rough", "ramp", "clustered"):
        coords, values = scatter(kind)
        for radius in (2, 10, 50):
            job = partial(dilate, coords, values, irm.Disk(radius))
            ours, peer = side_by_side(job, partial(cKDTree, coords))
            memory = rounded(peak_bytes(job) / len(values))
            yield kind, radius, seconds(ours), seconds(peer), rounded(ours / peer), memory


def thinning():
    yield "image", "radius", "`adaptive`", "samples", "error", "time"
    for name, radius in product(("camera", "gravel"), (1.5, 3, 6)):
        signal, disk = irm.Signal.from_image(getattr(data, name)()[::2, ::2]), irm.Disk(radius)
        grid = irm.Grid((992, 992), spacing=0.25, origin=3.1)
        exact, kinds = irm.dilation(signal, disk, at=grid), (False, True, "input")
        jobs = [partial(irm.dilation, signal, disk, at=irm.Boundary(adaptive=k)) for k in kinds]
        whole, *others = (
            (len(border := job()), np.mean((irm.interpolate(border, grid) - exact) ** 2), time)
            for job, time in zip(jobs, side_by_side(*jobs), strict=True)
        )
        for kind, figures in zip(kinds[1:], others, strict=True):
            yield name, radius, f"`{kind!r}`", *(f"{x:.2f}" for x in np.divide(figures, whole))


def adaptive():
    yield "job", "time", "time / time of a fixed disk", "bytes per sample"
    coords, values = scatter()

    def ellipses(scale):
        return irm.tensor_ellipses(irm.Signal(coords, values), max_radius=10, scale=scale)

    element, radii = ellipses(10), np.full(len(values), 3.0)
    small = irm.Disk(radii)
    radii[len(radii) // 2] = 1000
    jobs = {f"`tensor_ellipses`, M = 10, s = {s}": partial(ellipses, s) for s in (5, 10, 40)}
    jobs |= {
        "Dilation by those ellipses": partial(dilate, coords, values, element),
        "Erosion by those ellipses": lambda: irm.erosion(irm.Signal(coords, values), element),
        "Dilation, with radius 3 for each sample": partial(dilate, coords, values, small),
        "The same, but one radius is 1,000": partial(dilate, coords, values, irm.Disk(radii)),
    }
    for name, job in jobs.items():
        ours, disk = side_by_side(job, partial(dilate, coords, values, irm.Disk(10)), rounds=3)
        yield (
            name,
            seconds(ours),
            rounded(ours / disk),
            round(peak_bytes(job) / len(values)),
        )


def granulometries():
    yield "radii", "time", "time / time of one dilation"
    coords, values = scatter()
    for radii in (np.linspace(1, 20, 20), np.geomspace(2, 100, 20)):
        ours, one = side_by_side(
            lambda radii=radii: irm.granulometry(irm.Signal(coords, values), radii),
            partial(dilate, coords, values, irm.Disk(np.median(radii))),
            rounds=3,
        )
        yield f"{radii[0]:g} to {radii[-1]:g}", seconds(ours), rounded(ours / one)


def by_pairs(coords, values, radius):
    first, second = cKDTree(coords).query_pairs(radius, output_type="ndarray").T
    result = values.copy()
    np.maximum.at(result, first, values[second])
    np.maximum.at(result, second, values[first])
    return result


def peers():
    yield "job", "peer", "our time", "peer's time", "speed-up"
    coords, values = scatter()
    grid, axis = irm.Grid((2048, 2048), spacing=1000 / 2047), np.linspace(0, 1000, 2048)
    pairs, disk = partial(by_pairs, coords, values), partial(dilate, coords, values)
    for name, ours, peer, theirs in (
        ("Dilation, radius 2", partial(disk, irm.Disk(2)), "pairs", partial(pairs, 2)),
        ("Dilation, radius 10", partial(disk, irm.Disk(10)), "pairs", partial(pairs, 10)),
        (
            "Boundary output, radius 5",
            partial(disk, irm.Disk(5), at="boundary"),
            "pairs",
            partial(pairs, 5),
        ),
        (
            "Linear interpolation to 2048 x 2048",
            lambda: irm.interpolate(irm.Signal(coords, values), grid),
            "`griddata`",
            lambda: griddata(coords, values, (axis[:, None], axis)),
        ),
    ):
        own, other = side_by_side(ours, theirs, rounds=3, patience=4)
        yield name, peer, seconds(own), seconds(other), rounded(other / own)


def other_inputs():
    yield "job", "time", "time / time of a disk on random samples"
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
        "Each position repeated 1,000 times": (np.tile(coords[:1000], (1000, 1)), values, disk),
    }
    for name, arguments in jobs.items():
        ours, plain = side_by_side(
            partial(dilate, *arguments), partial(dilate, coords, values, disk), rounds=3
        )
        yield name, seconds(ours), rounded(ours / plain)


def growth():
    yield "measurement", "result", "reference", "result / reference"
    large, small = (partial(dilate, *scatter(count=n * MILLION), irm.Disk(10)) for n in (10, 1))
    times, sizes = side_by_side(large, small, rounds=3), [peak_bytes(large), peak_bytes(small)]
    yield (
        "Time, 10 million samples against 1 million",
        *map(seconds, times),
        rounded(np.divide(*times)),
    )
    yield (
        "Memory, 10 million samples against 1 million",
        *(f"{size / 1e6:.0f} MB" for size in sizes),
        rounded(np.divide(*sizes)),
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
        rounded(np.divide(*starts)),
    )


TABLES = [disks, peers, other_inputs, growth, thinning, adaptive, granulometries]
