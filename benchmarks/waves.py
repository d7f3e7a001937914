"""Waves of known direction on several patterns of samples, and the plain way to find it."""

import numpy as np
from scipy import ndimage
from scipy.interpolate import griddata

SIDE = 96
SIGMA = 4.0
SCALE = SIGMA * np.sqrt(2 * np.log(2))
KINDS = ["random", "80% missing", "holes", "density 10:1", "scan lines"]
_RIM = 4  # How near to a border or a hole a sample counts as lying at it.


def wave(coords, angle, wavelength):
    """Its crests run along ``angle``."""
    return np.sin(coords @ [np.cos(angle), -np.sin(angle)] * 2 * np.pi / wavelength + 1)


def angle_errors(found, angle):
    return np.degrees((found - angle + np.pi / 2) % np.pi - np.pi / 2)


def sampled(kind, rng):
    """Positions, and which of them lie at the border or beside a hole."""
    coords = rng.uniform(0, SIDE - 1, (SIDE * SIDE, 2))
    if kind == "80% missing":
        coords = np.argwhere(rng.random((SIDE, SIDE)) < 0.2).astype(float)
    elif kind == "density 10:1":
        coords = rng.uniform(0, SIDE - 1, (2 * SIDE * SIDE, 2))
        coords = coords[(coords[:, 1] < SIDE / 2) | (rng.random(len(coords)) < 0.1)]
    elif kind == "scan lines":
        coords = np.argwhere(np.ones((SIDE // 3, 3 * SIDE - 2))) * (3, 1 / 3)
        coords += rng.normal(0, 0.05, coords.shape)
    distances = np.minimum(coords - coords.min(axis=0), coords.max(axis=0) - coords).min(axis=1)
    if kind == "holes":
        for centre, radius in zip(
            rng.uniform(8, SIDE - 8, (12, 2)), rng.uniform(3, 8, 12), strict=True
        ):
            distances = np.minimum(distances, np.hypot(*(coords - centre).T) - radius)
    return coords[distances >= 0], distances[distances >= 0] < _RIM


def scipy_tensor(image):
    dy, dx = (ndimage.gaussian_filter(image, 1, order) for order in ((1, 0), (0, 1)))
    return [ndimage.gaussian_filter(product, SIGMA) for product in (dy * dy, dy * dx, dx * dx)]


def interpolated_angles(coords, values, tensor_of=scipy_tensor):
    """Linear interpolation to pixels, the tensor of that image, and its angles at the samples."""
    pixels = tuple(np.indices((SIDE, SIDE)))
    image = griddata(coords, values, pixels)
    image = np.where(np.isnan(image), griddata(coords, values, pixels, "nearest"), image)
    yy, yx, xx = (
        ndimage.map_coordinates(entry, coords.T, order=1, mode="nearest")
        for entry in tensor_of(image)
    )
    return np.arctan2(2 * yx, xx - yy) / 2 + np.pi / 2
