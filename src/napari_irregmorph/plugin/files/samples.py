"""Sample data: simulations, and scikit-image's camera picture (CC0, Lav Varshney)."""

import numpy as np

from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.signals.internals import with_provenance
from napari_irregmorph.engine.signals.provenance import Provenance
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.plugin.layers.result_axes import LayerData
from napari_irregmorph.plugin.results.point_layers import points_data
from napari_irregmorph.plugin.viewing.attaching import attach_to_viewers


def _as_map(signal: Signal) -> Signal:
    return with_provenance(signal, Provenance(value="z", label="z", north_up=True, unit="m"))


def rock_pile_signal() -> Signal:
    """A 4 x 3 m heap, scanned in lines by a sensor to its south, so that rocks cast shadows."""
    rng = np.random.default_rng(1)
    lines = np.arange(0, 3, 0.016)
    along = np.arange(0, 4, 0.008) + rng.uniform(0, 0.008, (len(lines), 1))
    y = lines[:, None] + 0.003 * np.sin(3 * along + rng.uniform(0, 6, (len(lines), 1)))

    def heap(y: Floats, x: Floats) -> Floats:
        return 0.5 * np.exp(-((y - 1.7) ** 2) / 2.2 - (x - 2) ** 2 / 3.5)

    z = heap(y, along)
    placed = np.empty((0, 3))
    for radius in np.sort(0.035 / rng.uniform(0.008, 1, 2600) ** 0.45)[::-1]:
        centres = rng.uniform(0, (3, 4), (12, 1, 2))
        apart = np.linalg.norm(centres - placed[:, :2], axis=2) > 0.8 * (radius + placed[:, 2])
        if not apart.all(axis=1).any():
            continue
        centre_y, centre_x = centres[apart.all(axis=1).argmax(), 0]
        placed = np.vstack([placed, [centre_y, centre_x, radius]])
        rows = np.abs(lines - centre_y) < 1.7 * radius
        dy, dx = y[rows] - centre_y, along[rows] - centre_x
        angle = np.arctan2(dy, dx)
        rim = radius * (
            1
            + sum(
                0.3 / k * np.cos(k * angle + rng.uniform(0, 6)) * rng.random() for k in (2, 2, 3, 5)
            )
        )
        dome = np.maximum(1 - (np.hypot(dy, dx) / rim) ** 3, 0) ** 0.5
        top = (
            heap(centre_y, centre_x)
            + radius * rng.uniform(0.7, 1.1) * dome
            + dome * dy * rng.normal(0, 0.15)
        )
        z[rows] = np.where(dome > 0, np.maximum(z[rows], top), z[rows])

    steepness = (3.2 - z) / (y + 1.2)
    seen = steepness <= np.minimum.accumulate(steepness, axis=0) + 2e-3
    return _as_map(
        Signal.from_xyz(along[seen], y[seen], z[seen] + rng.normal(0, 0.0015, seen.sum()))
    )


def terrain_signal() -> Signal:
    """An airborne survey of 300 x 240 m in UTM coordinates, with a pond that has no points."""
    rng = np.random.default_rng(2)
    y, x = (rng.uniform(0, size, 110_000) for size in (240, 300))
    dry = np.hypot((y - 60) / 16, (x - 235) / 28) > 1
    y, x = y[dry], x[dry]

    def ground(y: Floats, x: Floats) -> Floats:
        return 210 + 0.03 * y + 4 * np.sin(x / 55) * np.cos(y / 70) + 1.2 * np.sin((x + y) / 31)

    z, classification = ground(y, x), np.full(len(y), 2, np.uint8)
    plots = np.argwhere(np.ones((4, 4))) * 42.0 + (45, 30)
    for centre_y, centre_x in plots[rng.random(16) < 0.8] + rng.uniform(-4, 4, 2):
        angle, half_width, half_length = rng.normal(0.2, 0.3), rng.uniform(4, 8), rng.uniform(7, 15)
        across = np.abs((y - centre_y) * np.cos(angle) - (x - centre_x) * np.sin(angle))
        along = np.abs((y - centre_y) * np.sin(angle) + (x - centre_x) * np.cos(angle))
        roof = (across < half_width) & (along < half_length)
        eaves = ground(centre_y, centre_x) + rng.uniform(4, 9)
        z[roof], classification[roof] = (
            eaves + rng.choice([0, 0.6]) * (half_width - across[roof]),
            6,
        )
    wood = rng.normal((175, 240), 32, (110, 2))
    for centre_y, centre_x in np.vstack([wood, rng.uniform(0, (240, 300), (50, 2))]):
        radius = rng.uniform(2.5, 6)
        out = np.hypot(y - centre_y, x - centre_x) / radius
        hit = np.flatnonzero((out < 1) & (classification != 6))
        hit = hit[rng.random(len(hit)) < 0.8]
        crown = ground(centre_y, centre_x) + radius * (3 - 1.4 * out[hit] ** 2)
        z[hit], classification[hit] = np.maximum(z[hit], crown - rng.exponential(0.6, len(hit))), 5
    coords = np.column_stack([y + 5_412_000, x + 498_000]).round(2)
    z = (z + rng.normal(0, 0.03, len(z))).round(2)
    return _as_map(Signal(coords, z, attributes={"classification": classification}))


def rock_pile() -> list[LayerData]:
    attach_to_viewers()
    return [points_data(rock_pile_signal(), name="rock pile")]


def terrain() -> list[LayerData]:
    attach_to_viewers()
    return [points_data(terrain_signal(), name="terrain")]


def photograph() -> list[LayerData]:
    from skimage.data import camera

    image = camera().astype(np.float32)
    image.flat[np.random.default_rng(3).permutation(image.size)[::2]] = np.nan
    return [(image, {"name": "photograph", "contrast_limits": (0, 255)}, "image")]


def nuclei() -> list[LayerData]:
    """A confocal stack of 24 nuclei, of which some touch, and the positions of molecules."""
    from scipy.ndimage import gaussian_filter

    rng, voxel = np.random.default_rng(4), (0.8, 0.3, 0.3)
    z, y, x = np.ix_(*(np.arange(n) * step for n, step in zip((24, 200, 260), voxel, strict=True)))
    centres, bright = np.empty((0, 3)), np.zeros((24, 200, 260))
    while len(centres) < 24:
        centre = rng.uniform((8, 5, 5), (11, 55, 73))
        if (np.linalg.norm(centres - centre, axis=1) > 7).all():
            centres, radii = np.vstack([centres, centre]), rng.uniform(3.5, 4.3, 3)
            parts = (
                ((axis - c) / r) ** 2 for axis, c, r in zip((z, y, x), centre, radii, strict=True)
            )
            bright = np.maximum(bright, rng.uniform(500, 700) * (sum(parts) < 1))
    photons = gaussian_filter(bright, (0.7, 1.2, 1.2)) + 150 + 9 * x + 3 * y
    attach_to_viewers()
    look = {"name": "nuclei", "scale": voxel, "units": ("micrometer",) * 3}
    return [
        (rng.poisson(photons).astype(np.uint16), look | {"axis_labels": ("z", "y", "x")}, "image")
    ]


def localisations() -> list[LayerData]:
    """Molecules in 40 clusters, on a thin background."""
    rng = np.random.default_rng(5)
    centres = np.argwhere(np.ones((5, 8))) * 500.0 + 300 + rng.uniform(-130, 130, (40, 2))
    clusters = [rng.normal(c, rng.uniform(15, 35), (rng.integers(60, 200), 2)) for c in centres]
    coords = np.vstack([*clusters, rng.uniform(0, (2600, 4100), (2500, 2))])
    provenance = Provenance(value="photons", label="photons", unit="nm", y_down=True)
    signal = with_provenance(Signal(coords, rng.lognormal(7, 0.5, len(coords)).round()), provenance)
    attach_to_viewers()
    return [points_data(signal, name="localisations")]
