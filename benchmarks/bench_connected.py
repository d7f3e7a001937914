"""Reconstruction and the watershed, beside scikit-image, DIPlib and a k-d tree."""

from functools import partial

import diplib as dip
import numpy as np
from common import MILLION, rounded, scatter, seconds, side_by_side
from scipy.spatial import cKDTree
from skimage import data, morphology, segmentation, transform

import napari_irregmorph as irm


def connected_images():
    yield "job", "image", "our time", "speed-up over scikit-image", "over DIPlib"
    photograph = transform.resize(data.camera(), (2048, 2048), order=3).astype(np.float32)
    noise = np.random.default_rng(0).normal(0, 0.02, photograph.shape).astype(np.float32)
    images = {"smooth": photograph, "noisy": photograph + noise}
    images |= {"256 levels": np.round(255 * photograph), "constant": 0 * photograph}
    for name, image in images.items():
        rim, seeds = np.full_like(image, image.min()), np.zeros(image.shape, np.uint32)
        rim[[0, -1]], rim[:, [0, -1]] = image[[0, -1]], image[:, [0, -1]]
        seeds[32::64, 32::64] = np.arange(1, 1025).reshape(32, 32)
        jobs = {
            f"reconstruction {title}": (
                partial(irm.reconstruction, marker, image),
                partial(morphology.reconstruction, marker, image),
                partial(dip.MorphologicalReconstruction, marker, image, 2),
            )
            for title, marker in (("of f - h", image - np.float32(0.1)), ("from the border", rim))
        }
        jobs["watershed from 1,024 markers"] = (
            partial(irm.watershed, image, seeds),
            partial(segmentation.watershed, image, seeds, 2),
            partial(
                dip.SeededWatershed,
                image,
                seeds,
                connectivity=2,
                maxDepth=-1,
                flags={"labels", "no gaps"},
            ),
        )
        jobs["watershed from all pits"] = (
            partial(irm.watershed, image),
            partial(segmentation.watershed, image, connectivity=2),
            partial(dip.Watershed, image, connectivity=2, maxDepth=0, flags={"labels"}),
        )
        for job, runs in jobs.items():
            if name in ("256 levels", "constant") and "markers" not in job:
                continue  # These two show what plateaus cost.
            own, *peers = side_by_side(*runs, rounds=2, patience=2)
            yield job, name, seconds(own), *(rounded(peer / own) for peer in peers)


def connected_samples():
    yield "samples", "our time", "time for a million", "our time / time to build a cKDTree"
    for count in (MILLION, 10 * MILLION):
        coords, values = scatter(count=count)
        jobs = partial(basins, coords, values), partial(cKDTree, coords)
        own, peer = side_by_side(*jobs, rounds=3, patience=4)
        yield f"{count:,}", seconds(own), seconds(own * MILLION / count), rounded(own / peer)


def basins(coords, values):
    return irm.watershed(irm.Signal(coords, values))


TABLES = [connected_images, connected_samples]
