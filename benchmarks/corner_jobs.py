"""Jobs with special elements and outputs."""

import time
from functools import partial

import numpy as np
from common import scatter
from skimage import data

import napari_irregmorph as irm


def camera(share, side=512):
    side = max(round(side * share**0.5), 8)
    return data.camera().astype(float)[:side, :side]


def on_samples(operator, element, count, share, **options):
    coords, values = scatter(count=round(count * share))
    return lambda: operator(irm.Signal(coords, values), element, **options)


def surface(share):
    return partial(irm.opening, irm.Surface.from_image(camera(share)), irm.Disk(8))


def amoeba(radius, share):
    image = camera(share)
    return lambda: irm.opening(image, irm.Amoeba(image, radius, weight=0.1))


def cone(count, share):
    rng, count = np.random.default_rng(0), round(count * share)
    coords = rng.uniform(0, count**0.5, (count, 2))
    hill = irm.Signal(coords, coords @ [0.4, 0.3] + rng.normal(0, 0.05, count))
    return partial(irm.opening, hill, irm.Cone(0.5))


def bowl(radius):
    return irm.NonFlat(irm.Disk(radius), lambda dy, dx: -(dy**2 + dx**2) / 100)


def wide_bowl(radius, share):
    return partial(irm.dilation, camera(share, 72), bowl(radius))


STAR = irm.Field(lambda dy, dx: np.hypot(dy, dx) - 4 - np.cos(5 * np.arctan2(dy, dx)), 5)
border = partial(on_samples, irm.dilation, at="boundary")
# Each makes a job from a share of its data.
JOBS = {
    "Boundary, disk of 5, a million samples": partial(border, irm.Disk(5), 10**6),
    "Boundary, ball of 5, 200,000 samples": partial(border, irm.Ball(5), 200_000),
    "Boundary, parabola over a disk of 5, 200,000 samples": partial(
        border, irm.Parabola(4, irm.Disk(5)), 200_000
    ),
    "Opening of a Surface, radius 8": surface,
    "Amoeba opening, radius 10": partial(amoeba, 10),
    "Amoeba opening, radius 30": partial(amoeba, 30),
    "Field opening, 100,000 samples": partial(on_samples, irm.opening, STAR, 100_000),
    "NonFlat opening, 100,000 samples": partial(on_samples, irm.opening, bowl(5), 100_000),
    "NonFlat of radius 70 on 72 x 72 pixels": partial(wide_bowl, 70),
    "NonFlat of radius 71 on 72 x 72 pixels": partial(wide_bowl, 71),
    "Cone on a slope, 10,000 samples": partial(cone, 10_000),
    "Cone on a slope, 100,000 samples": partial(cone, 100_000),
}


def best_time(make):
    make(0.02)()  # This compiles the kernels.
    job, times = make(1), []
    while len(times) < 5 and sum(times) < 8:
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)
