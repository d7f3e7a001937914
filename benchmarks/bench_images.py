"""Images, profiles and surfaces."""

from functools import partial

import cv2
import diplib as dip
import edt
import numpy as np
from common import MILLION, rounded, seconds, side_by_side
from scipy import ndimage
from scipy.interpolate import CubicSpline
from skimage import data, transform

import napari_irregmorph as irm
from napari_irregmorph.engine.running import thread_count

dip.SetNumberOfThreads(thread_count())
cv2.setNumThreads(thread_count())


def photograph():
    """2048 x 2048 float32, from 0 to about 255, with a little noise."""
    large = transform.resize(data.camera(), (2048, 2048), order=3, preserve_range=True)
    return (large + np.random.default_rng(0).normal(0, 2, large.shape)).clip(0, 255).astype("f4")


def footprint(radius):
    return (
        np.hypot(*np.mgrid[-int(radius) : int(radius) + 1, -int(radius) : int(radius) + 1])
        <= radius
    )


def flat_disks():
    yield "type", "radius", "peer", "our time", "peer's time", "speed-up"
    for image in (photograph(), photograph().astype(np.uint8)):
        for radius in (3, 10, 40):
            disk = footprint(radius)
            peers = {"OpenCV": partial(cv2.dilate, image, disk.astype(np.uint8))}
            if image.dtype == "f4":
                peers["DIPlib"] = partial(dip.Dilation, image, dip.SE(2 * radius + 1, "elliptic"))
                peers["scipy"] = partial(ndimage.grey_dilation, image, footprint=disk)
            for name, peer in peers.items():
                job = partial(irm.dilation, image, irm.Disk(radius))
                ours, theirs = side_by_side(job, peer, rounds=25, patience=2)
                yield (
                    image.dtype,
                    radius,
                    name,
                    seconds(ours),
                    seconds(theirs),
                    rounded(theirs / ours),
                )


def rectangles():
    yield "element", "half-side", "our time", "OpenCV's", "DIPlib's", "speed-up over the better"
    image = photograph()
    for name, (tall, wide) in {"square": (1, 1), "row": (0, 1), "column": (1, 0)}.items():
        for half in (10, 100, 500):
            rows, columns = 2 * half * tall + 1, 2 * half * wide + 1
            ours, *peers = side_by_side(
                partial(irm.dilation, image, irm.Rectangle(half * tall, half * wide)),
                partial(cv2.dilate, image, np.ones((rows, columns), np.uint8)),
                partial(dip.Dilation, image, dip.SE([columns, rows], "rectangular")),
                rounds=25,
                patience=2,
            )
            yield name, half, *map(seconds, (ours, *peers)), rounded(min(peers) / ours)


def parabolas():
    yield "job", "peer", "our time", "peer's time", "speed-up"
    images = {
        "photograph": photograph(),
        "noise": np.random.default_rng(0).random((2048, 2048), "f4"),
    }
    for name, image in images.items():
        for scale in (0.5, 5, 50, 500, 5000):
            ours, theirs = side_by_side(
                partial(irm.dilation, image, irm.Parabola(scale)),
                partial(dip.Dilation, image, dip.SE(np.sqrt(2 * scale), "parabolic")),
            )
            yield (
                f"Parabola({scale}), {name}",
                "DIPlib",
                seconds(ours),
                seconds(theirs),
                rounded(theirs / ours),
            )
    for name, mask in {
        "photograph": images["photograph"] > 100,
        "noise": images["noise"] > 0.001,
    }.items():
        ours, theirs = side_by_side(
            partial(irm.distance_transform, mask), partial(edt.edt, mask, parallel=thread_count())
        )
        yield (
            f"Distances, {name}",
            "edt",
            seconds(ours),
            seconds(theirs),
            rounded(theirs / ours),
        )


def profiles():
    yield "samples", "radius", "our dilation", "`CubicSpline` fit", "our time / theirs"
    x = np.arange(float(MILLION))
    for name, values in {
        "noise": np.random.default_rng(0).normal(size=MILLION),
        "sine": np.sin(x / 9),
    }.items():
        profile = irm.Profile.from_samples(values)
        for radius in (0.7, 25):
            ours, theirs = side_by_side(
                partial(irm.dilation, profile, irm.Disk(radius)), partial(CubicSpline, x, values)
            )
            yield name, radius, seconds(ours), seconds(theirs), rounded(ours / theirs)


def surfaces():
    yield "radius", "scipy's RMS error", "our RMS error", "scipy's error / ours"
    rng = np.random.default_rng(0)
    parts = list(zip(np.geomspace(6, 30, 10), *rng.uniform(0, 2 * np.pi, (2, 10)), strict=True))

    def waves(y, x):
        return sum(np.cos(2 * np.pi / n * (y * np.sin(a) + x * np.cos(a)) + p) for n, a, p in parts)

    inner = np.s_[14:-14:3, 14:-14:3]
    for radius in (1.5, 2, 3.3, 5, 8):
        rim = radius * np.exp(2j * np.pi * np.arange(1000) / 1000)
        disk = np.append(
            rim, (np.argwhere(footprint(16 * radius)) - int(16 * radius)) @ [1j, 1] / 16
        )
        errors = []
        for shift in ((0, 0), (0.5, 0.5), (0.13, 0.71)):
            y, x = np.mgrid[:64, :64] + np.array(shift)[:, None, None]
            truth = waves(y[inner][..., None] + disk.imag, x[inner][..., None] + disk.real).max(-1)
            results = (
                ndimage.grey_dilation(waves(y, x), footprint=footprint(radius)),
                irm.dilation(irm.Surface.from_image(waves(y, x)), irm.Disk(radius)),
            )
            errors.append([np.sqrt(np.mean((result[inner] - truth) ** 2)) for result in results])
        theirs, ours = min(errors, key=lambda pair: pair[0] / pair[1])
        yield radius, f"{theirs:.3f}", f"{ours:.4f}", rounded(theirs / ours)


def spheres():
    yield "radius", "our time", "DIPlib's time", "speed-up"
    volume = np.random.default_rng(0).integers(0, 2**16, (128, 256, 256)).astype(np.uint16)
    for radius in (3, 8):
        ours = partial(irm.dilation, volume, irm.Sphere(radius))
        theirs = partial(dip.Dilation, volume, dip.SE(2 * radius + 1e-6, "elliptic"))
        assert np.array_equal(ours(), theirs())
        own, peer = side_by_side(ours, theirs)
        yield radius, seconds(own), seconds(peer), rounded(peer / own)


TABLES = [spheres, flat_disks, rectangles, parabolas, profiles, surfaces]
