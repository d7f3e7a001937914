"""Samples with z as a coordinate, beside the time that scipy needs to index them."""

import tracemalloc
from functools import partial

import numpy as np
from common import rounded, seconds, side_by_side
from scipy.spatial import cKDTree

import napari_irregmorph as irm


def samples(count, field="noise"):
    rng = np.random.default_rng(0)
    coords = rng.uniform(0, np.cbrt(count), (count, 3))
    smooth = np.sin(coords / (9, 13, 7)).sum(axis=1)
    values = {"noise": 0, "waves": 10 * smooth, "ramp": 10 * coords @ (1, 0.5, 0.2)}[field]
    return coords, values + rng.normal(size=count)


def dilated(coords, values, radius):
    return irm.dilation(irm.Signal(coords, values), irm.Sphere(radius))


def in_space():
    yield (
        "samples",
        "values",
        "radius",
        "our dilation",
        "`cKDTree` build",
        "our time / theirs",
        "bytes per sample",
    )
    cases = [
        (10**6, field, radius) for field in ("noise", "waves", "ramp") for radius in (2, 6, 20)
    ]
    for count, field, radius in [*cases, (10**7, "noise", 6)]:
        coords, values = samples(count, field)
        job = partial(dilated, coords, values, radius)
        own, peer = side_by_side(job, partial(cKDTree, coords), rounds=2, patience=2)
        tracemalloc.start()
        job()
        peak = tracemalloc.get_traced_memory()[1] / count
        tracemalloc.stop()
        yield (
            f"{count:,}",
            field,
            radius,
            seconds(own),
            seconds(peer),
            rounded(own / peer),
            rounded(peak),
        )


TABLES = [in_space]
