"""The structure tensor and its ellipses, beside DIPlib and scikit-image."""

import json

import diplib as dip
import numpy as np
from common import MILLION, files, in_a_window, peak_bytes, rounded, scatter, seconds, side_by_side
from scipy.spatial import cKDTree
from skimage import data, feature, filters, io
from waves import KINDS, SCALE, SIDE, SIGMA, angle_errors, interpolated_angles, sampled, wave

import napari_irregmorph as irm

GAUSSIAN = {"scale": SCALE, "method": "gaussian"}
ANGLES = np.radians(np.arange(3, 180, 7.5))


def dip_tensor(image):
    return dip.StructureTensor(image, gradientSigmas=[1], tensorSigmas=[SIGMA])


def dip_entries(image):
    xx, yy, yx = np.moveaxis(np.asarray(dip_tensor(image)), -1, 0)
    return yy, yx, xx


def angle_of(yy, yx, xx):
    return np.arctan2(2 * yx, xx - yy) / 2 + np.pi / 2


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def angles_on_images():
    yield "wavelength", "gaussian", "morphological", "DIPlib", "scikit-image"
    pixels = np.argwhere(np.ones((SIDE, SIDE)))
    methods = [
        lambda image: irm.structure_tensor(image, **GAUSSIAN).angle,
        lambda image: irm.structure_tensor(image, scale=SCALE).angle,
        lambda image: angle_of(*dip_entries(image)),
        lambda image: angle_of(*feature.structure_tensor(image, SIGMA, mode="reflect")),
    ]
    for length in (8, 4):
        images = [wave(pixels, angle, length).reshape(SIDE, SIDE) for angle in ANGLES]
        cells = []
        for method in methods:
            errors = np.array(list(map(angle_errors, map(method, images), ANGLES)))
            cells.append(f"{rms(errors[:, 20:-20, 20:-20]):.3f} / {rms(errors):.2f}")
        yield length, *cells


def angles_on_samples():
    yield "wavelength", "samples", "gaussian", "morphological", "interpolation and DIPlib"
    for length in (12, 20, 8):
        for kind in KINDS:
            errors, rims = [], []
            for seed, angle in enumerate(ANGLES, 1000):
                rng = np.random.default_rng(seed)
                coords, is_at_rim = sampled(kind, rng)
                values = wave(coords, angle, length) + rng.normal(0, 0.35, len(coords))
                signal = irm.Signal(coords, values)
                if kind == "80% missing":
                    image = np.full((SIDE, SIDE), np.nan)
                    image[tuple(coords.astype(int).T)] = values
                    signal = irm.Signal.from_image(image)
                found = [
                    irm.structure_tensor(signal, **GAUSSIAN).angle,
                    irm.structure_tensor(signal, scale=SCALE).angle,
                    interpolated_angles(coords, values, dip_entries),
                ]
                errors.append(angle_errors(np.array(found), angle))
                rims.append(is_at_rim)
            is_at_rim = np.concatenate(rims)
            cells = (
                f"{rms(e[~is_at_rim]):.1f} / {rms(e[is_at_rim]):.1f}" for e in np.hstack(errors)
            )
            yield length, kind, *cells


def angles_on_fibres():
    """No true angle is known, so the reference is DIPlib's on all the pixels."""
    yield "picture", "samples", "gaussian", "morphological", "interpolation and DIPlib"
    from scipy.interpolate import griddata

    rng = np.random.default_rng(0)
    for path in (one for one in files("fibres/*.tif") if "orientation" not in one.name):
        image = io.imread(path)[:512, :512].astype(float)
        image = image if image.ndim == 2 else image[..., :3].mean(axis=2)
        yy, yx, xx = dip_entries(image)
        truth, strength = angle_of(yy, yx, xx), np.hypot(xx - yy, 2 * yx)
        for share in (0.5, 0.2):
            is_known = rng.random(image.shape) < share
            coords, pixels = np.argwhere(is_known), tuple(np.indices(image.shape))
            filled = griddata(coords, image[is_known], pixels)
            near = griddata(coords, image[is_known], pixels, "nearest")
            holed = np.where(is_known, image, np.nan)
            found = [
                irm.structure_tensor(holed, **GAUSSIAN).angle,
                irm.structure_tensor(holed, scale=SCALE).angle,
                angle_of(*dip_entries(np.where(np.isnan(filled), near, filled))),
            ]
            errors = (np.nan_to_num(abs(angle_errors(one, truth)), nan=45) for one in found)
            cells = (f"{np.average(error, weights=strength):.1f}" for error in errors)
            yield path.stem, f"{share:.0%} of the pixels", *cells


def picture(side):
    noise = np.random.default_rng(0).random((side, side))
    return np.tile(data.camera(), (side // 512,) * 2) + noise


def tensors():
    yield "job", "time", "peer", "peer's time", "time / peer's time"
    image = picture(2048)
    holed = np.where(np.random.default_rng(1).random(image.shape) < 0.5, np.nan, image)
    volume = np.random.default_rng(0).random((64, 256, 256), np.float32)
    planar = {
        "DIPlib": lambda: dip.StructureTensorAnalysis(
            dip_tensor(image), ["l1", "l2", "orientation"]
        ),
        "scikit-image": lambda: feature.structure_tensor_eigenvalues(
            feature.structure_tensor(image, SIGMA)
        ),
    }
    frangi = {"`frangi`": lambda: filters.frangi(image, sigmas=(1.5, 2.5))}

    def filtered(operator, **options):
        return lambda: operator(image, irm.tensor_ellipses(image, max_radius=10, **options))

    jobs = [
        ("Tensor, gaussian", lambda: irm.structure_tensor(image, **GAUSSIAN), planar),
        (
            "The same, half of the pixels missing",
            lambda: irm.structure_tensor(holed, **GAUSSIAN),
            planar,
        ),
        ("Tensor, morphological", lambda: irm.structure_tensor(image, scale=SCALE), planar),
        ("The same, at `scale=3`", lambda: irm.structure_tensor(image, scale=3), planar),
        ("Ellipses and a closing, gaussian", filtered(irm.closing, **GAUSSIAN), frangi),
        ("The same, morphological", filtered(irm.closing, scale=SCALE), frangi),
        ("Ellipses and a median, gaussian", filtered(irm.rank_filter, **GAUSSIAN), frangi),
        (
            "Tensor of 64 x 256 x 256, with directions",
            lambda: irm.structure_tensor(volume, spacing=(1, 1, 1), **GAUSSIAN),
            {"DIPlib": lambda: dip.EigenDecomposition(dip_tensor(volume))},
        ),
    ]
    for name, job, peers in jobs:
        ours, *others = side_by_side(job, *peers.values(), rounds=3)
        best = list(peers)[np.argmin(others)]
        yield name, seconds(ours), best, seconds(min(others)), rounded(ours / min(others))


def scattered_tensors():
    yield "samples", "method", "time", "time / `cKDTree` build", "bytes per sample"
    for kind in ("rough", "clustered"):
        coords, values = scatter(kind)
        for method in ("gaussian", "morphological"):

            def job(coords=coords, values=values, method=method):
                return irm.structure_tensor(irm.Signal(coords, values), scale=SCALE, method=method)

            ours, tree = side_by_side(job, lambda coords=coords: cKDTree(coords), rounds=3)
            name = "even" if kind == "rough" else kind
            yield (
                name,
                method,
                seconds(ours),
                rounded(ours / tree),
                round(peak_bytes(job) / MILLION),
            )


def adaptive_widget():
    yield "picture", "library", "Run", "Run with the ellipses drawn", "preview"
    for side in (1024, 2048):
        times = json.loads(in_a_window("adaptive_session.py", side))
        yield f"{side} x {side}", *map(seconds, times)


TABLES = [
    angles_on_images,
    angles_on_samples,
    angles_on_fibres,
    tensors,
    scattered_tensors,
    adaptive_widget,
]
