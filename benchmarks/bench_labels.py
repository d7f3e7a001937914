"""Label operators, measurements, medians and the rolling ball, beside the fastest peers."""

import cv2
import diplib as dip
import fastmorph
import numpy as np
from common import files, rounded, seconds, side_by_side
from scipy.ndimage import distance_transform_edt
from skimage import data
from skimage.measure import regionprops_table
from skimage.segmentation import expand_labels

import napari_irregmorph as irm


def touching_balls():
    seeds, rng = np.zeros((100, 256, 256), np.uint32), np.random.default_rng(0)
    seeds.flat[rng.choice(seeds.size, 1500, replace=False)] = np.arange(1, 1501)
    distances, nearest = distance_transform_edt(seeds == 0, return_indices=True)
    return seeds[tuple(nearest)] * (distances < 9)


def picture():
    """A photograph of 1024 x 1024 pixels, with the range and the noise of a 12-bit camera."""
    return (
        np.random.default_rng(0).poisson(np.kron(data.camera(), np.full((2, 2), 16.0))).astype("u2")
    )


def row(job, peer, ours, theirs):
    own, other = side_by_side(ours, theirs, rounds=2, patience=2)
    return job, seconds(own), peer, seconds(other), rounded(other / own)


def labels():
    yield "job", "our time", "beside", "its time", "speed-up"
    balls = touching_balls()
    values, columns = (balls % 251).astype("u2"), ["area", "centroid", "bbox", "intensity_mean"]
    columns += ["intensity_min", "intensity_max", "equivalent_diameter_area"]
    grow, shrink = (lambda: irm.grow_labels(balls, 3)), (lambda: irm.shrink_labels(balls, 3))
    yield row(
        "`shrink_labels` by 3",
        "fastmorph",
        shrink,
        lambda: fastmorph.spherical_erode(balls, 3, parallel=2),
    )
    yield row(
        "`fill_labels`",
        "fastmorph",
        lambda: irm.fill_labels(balls),
        lambda: fastmorph.fill_holes(balls, remove_enclosed=True),
    )
    yield row("`grow_labels` by 3", "scikit-image", grow, lambda: expand_labels(balls, 3))
    for job in (irm.open_labels, irm.close_labels):
        yield row(
            f"`{job.__name__}` by 3",
            "our two steps",
            lambda job=job: job(balls, 3),
            lambda: (grow(), shrink()),
        )
    yield row(
        "`measure`",
        "scikit-image",
        lambda: irm.measure(values, balls),
        lambda: regionprops_table(balls, values, columns),
    )


def medians():
    yield "job", "our time", "beside", "its time", "speed-up"
    image = picture()
    for radius in (3, 10, 25):
        yield row(
            f"Median in a disk of {radius}",
            "DIPlib",
            lambda radius=radius: irm.rank_filter(image, irm.Disk(radius)),
            lambda radius=radius: dip.MedianFilter(
                image, dip.Kernel(2 * radius + 0.01, "elliptic")
            ),
        )
    small = (image >> 4).clip(0, 255).astype("u1")
    yield row(
        "Median of 8 bits in a square of half-side 10",
        "OpenCV",
        lambda: irm.rank_filter(small, irm.Square(10)),
        lambda: cv2.medianBlur(small, 21),
    )
    scan, disk = irm.read(*files("rocks/Otira_1cm_grains.ply")), irm.Disk(0.1)
    yield row(
        "Median on Otira, radius 0.1",
        "our opening",
        lambda: irm.rank_filter(scan, disk),
        lambda: irm.opening(scan, disk),
    )
    yield row(
        "Opening by `Ball(50)`",
        "our `Ball(10)`",
        lambda: irm.opening(image, irm.Ball(50)),
        lambda: irm.opening(image, irm.Ball(10)),
    )


TABLES = [labels, medians]
