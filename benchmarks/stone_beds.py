"""Simulated scans of beds of real stones, and of ground without any.

The shapes are the scanned stones of Wang et al. (2025), which are among the public test files.
Each is dropped on the bed, and slides and turns until it lies low. A scanner then casts rays.
"""

from functools import cache

import numba
import numpy as np
from beds import Bed, waves
from common import files
from scipy.interpolate import LinearNDInterpolator
from scipy.ndimage import gaussian_filter, map_coordinates
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

import napari_irregmorph as irm


@cache
def stones(are_for_fitting):
    """Every fourth stone is kept aside."""
    with np.load(*files("stones/meshes.npz")) as file:
        names = sorted(name[2:] for name in file if name.startswith("v_"))
        chosen = [name for n, name in enumerate(names) if (n % 4 > 0) == are_for_fitting]
        return [(file[f"v_{name}"].astype(float), file[f"f_{name}"].astype(int)) for name in chosen]


@numba.njit(cache=True)
def cast(vertices, faces, label, rays, depths, labels):
    """Keep the highest hit of each ray. Ray [i, j] is near (i, j), and runs along the last axis."""
    for face in faces:
        a, b, c = vertices[face[0]], vertices[face[1]], vertices[face[2]]
        area = (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
        if area == 0:
            continue
        top, bottom = int(min(a[0], b[0], c[0])), int(max(a[0], b[0], c[0]) + 2)
        left, right = int(min(a[1], b[1], c[1])), int(max(a[1], b[1], c[1]) + 2)
        for i in range(max(top, 0), min(bottom, depths.shape[0])):
            for j in range(max(left, 0), min(right, depths.shape[1])):
                y, x = rays[i, j, 0] - a[0], rays[i, j, 1] - a[1]
                u = (y * (c[1] - a[1]) - x * (c[0] - a[0])) / area
                v = (x * (b[0] - a[0]) - y * (b[1] - a[1])) / area
                depth = a[2] + u * (b[2] - a[2]) + v * (c[2] - a[2])
                if u >= 0 and v >= 0 and u + v <= 1 and depth > depths[i, j]:
                    depths[i, j], labels[i, j] = depth, label


@numba.njit(cache=True)
def settled(vertices, top, place, turn, moves, turns):
    """Take each small move that lowers the stone. Lengths are in cells of the heights ``top``."""
    lowest, last = np.inf, len(top) - 1
    for k in range(len(moves)):
        there, turned, rest = np.clip(place + moves[k], 0, last), turn @ turns[k], -np.inf
        for y, x, z in vertices @ turned:
            i, j = min(max(int(y + there[0]), 0), last), min(max(int(x + there[1]), 0), last)
            rest = max(rest, top[i, j] - z)
        if rest < lowest:
            lowest, place, turn = rest, there, turned
    return np.append(place, lowest), turn


def shaped(rng, shapes, size, rounding):
    vertices, faces = shapes[rng.integers(len(shapes))]
    vertices = vertices - (vertices.min(axis=0) + vertices.max(axis=0)) / 2
    half = vertices.max(axis=0)
    worn = vertices / np.linalg.norm(vertices / half, axis=1)[:, None]
    vertices = (1 - rounding) * vertices + rounding * worn
    vertices = vertices * rng.choice([-1, 1], 3) * rng.lognormal(0, 0.12, 3) * (0.95, 1, 1.05)
    return vertices * size / np.median(np.ptp(vertices, axis=0)), faces


def piled(rng, shapes, side, cover, sorting):
    """The meshes of the stones, as (y, x, z), and their axes."""
    count = int(np.ceil(cover * side**2 / 1.2 / np.exp(2 * sorting**2))) if cover else 0
    sizes = np.exp(sorting * rng.normal(size=count).clip(-2.5, 2.6))
    if count and rng.random() < 0.25:  # A few boulders.
        sizes[: rng.integers(1, 4)] = rng.uniform(0.15, 0.35) * side
    if rng.random() < 0.4:  # The large stones come first, and the small ones fill in.
        sizes = sizes[np.argsort(-sizes * rng.lognormal(0, 0.4, count))]
    cell, rounding = 0.07, rng.choice([0, 0, 0, 0.4, 0.7, 0.95])
    top = np.zeros((int(side / cell) + 1,) * 2)
    rays, unused = np.dstack(np.indices(top.shape)).astype(float), np.zeros(top.shape, int)
    steps, sinking, meshes, axes = (
        rng.choice([40, 100, 200]),
        rng.choice([0, 0.05, 0.2, 0.5]),
        [],
        [],
    )
    turns = Rotation.from_rotvec(rng.normal(0, 0.16, (4000, 3))).as_matrix()
    for size in sizes.clip(0, side / 2.5):
        vertices, faces = shaped(rng, shapes, size, rounding)
        axes.append(np.sort(np.ptp(vertices, axis=0))[::-1])
        start = Rotation.from_euler("zxy", [0, *rng.normal(0, 0.6, 2)]).as_matrix()
        start = start @ Rotation.from_euler("z", rng.uniform(0, 6.3)).as_matrix()
        moves, some = rng.normal(0, 0.15 * size / cell, (steps, 2)), rng.integers(4000, size=steps)
        place = rng.uniform(0, len(top), 2)
        centre, turn = settled(vertices[::3] / cell, top, place, start, moves, turns[some])
        centre[2] -= rng.uniform(0, sinking) * axes[-1][2] / cell
        meshes.append((vertices @ turn + centre * cell, faces))
        cast(meshes[-1][0] / cell, faces, 0, rays, top, unused)
    return meshes, np.array([np.full(3, np.nan), *axes]), top * cell


def ground(rng, side, top, is_bare):
    """The mesh of the floor, or of sand that fills the hollows, forms a bank or has ripples."""
    cells = np.argwhere(np.ones((140, 140)))
    places, z = cells * side / 139, np.zeros(len(cells))
    if rng.random() < 0.22 and not is_bare:
        z += np.quantile(top, rng.uniform(0.1, 0.6)) + rng.uniform(0.02, 0.1) * waves(
            rng, places, 5
        )
    if rng.random() < 0.22:
        middle, width = rng.uniform(0, side, 2), rng.uniform(0.25, 0.6) * side
        away = np.hypot(*((places - middle) * rng.uniform((0.3, 1), 1.2)).T) / width
        peak = min(np.quantile(top, 0.9) + rng.uniform(0, 0.15) * width, 0.5 * width)
        z = np.maximum(z, peak * (1 - away ** rng.uniform(1.3, 4)).clip(0))
    if rng.random() < (0.7 if is_bare else 0.2):  # Ripples and dunes are at most 33 degrees steep.
        length, angle = side * np.exp(-rng.uniform(0.5, 2.9)), rng.uniform(0, 6.3)
        phase = 6.3 / length * places @ (np.cos(angle), np.sin(angle))
        phase += rng.uniform(0, 1.5) * waves(rng, places, rng.uniform(2, 8) * length)
        profile = np.sin(phase) + rng.uniform(0, 0.4) * np.sin(2 * phase + rng.uniform(0, 6.3))
        z += length * rng.uniform(0.01, 0.07) * profile
    length = side * np.exp(-rng.uniform(0.5, 2.7))
    z += length * rng.uniform(0, 0.03 if is_bare else 0.01) * waves(rng, places, length, 16)
    first = np.flatnonzero((cells < 139).all(axis=1))[:, None]
    faces = np.vstack([first + np.array(steps) for steps in ((0, 1, 140), (1, 141, 140))])
    return np.column_stack([places, z]), faces


def scanned(rng, meshes, side, spacing, slant, azimuth, jitter, ratio):
    turn = Rotation.from_euler("zx", [azimuth, slant]).as_matrix().T
    steps = spacing * np.array([ratio, 1 / ratio, 1 / spacing])
    corners = (np.argwhere(np.ones((2, 2, 2))) * (side, side, 6)) @ turn / steps
    low = corners.min(axis=0) * (1, 1, 0)
    shape = tuple(np.ptp(corners, axis=0)[:2].astype(int) + 1)
    rays = np.dstack(np.indices(shape)) + jitter * rng.uniform(-1, 1, (*shape, 2))
    depths, labels = np.full(shape, -np.inf), np.zeros(shape, int)
    for label, (vertices, faces) in enumerate(meshes):
        cast(vertices @ turn / steps - low, faces, label, rays, depths, labels)
    is_hit = np.isfinite(depths)
    points = ((np.dstack([rays, depths])[is_hit] + low) * steps) @ turn.T
    is_in = ((points[:, :2] >= 0) & (points[:, :2] <= side)).all(axis=1)
    return points[is_in], labels[is_hit][is_in]


def shared_noise(rng, places, length):
    """Noise of unit size that neighbours share, as in photogrammetry."""
    cells = (places - places.min(axis=0)) / length * 1.5
    field = gaussian_filter(rng.normal(size=cells.max(axis=0).astype(int) + 2), 1.5)
    return map_coordinates(field / field.std(), cells.T, order=1)


def roughened(rng, points, labels, meshes, axes):
    """The meshes are smooth below a tenth of their width, but real stones need not be."""
    centres = np.array([vertices.mean(axis=0) for vertices, _ in meshes])
    sizes = np.append(1, axes[1:, 1])[labels, None]
    offsets = (points - centres[labels]) / sizes
    numbers = rng.normal(size=(36, 3)) * np.repeat([7, 15, 32], 12)[:, None]
    phases = (offsets + centres[labels]) @ numbers.T + rng.uniform(0, 6.3, 36)
    bumps = np.sin(phases.astype("f4")) @ np.repeat([1, 0.5, 0.25], 12) / 2.8
    outward = offsets / np.linalg.norm(offsets, axis=1)[:, None].clip(1e-9)
    depth = rng.choice([0, 0.006, 0.012, 0.022]) * rng.uniform(0.4, 1.3, len(meshes))[labels]
    return points + (depth * bumps * (labels > 0))[:, None] * sizes * outward


def bush(rng, root, spacing):
    radius = spacing * rng.uniform(8, 25)
    twigs = rng.normal((0, 0, radius), radius / 2, (int(rng.uniform(1, 5) * radius / spacing), 3))
    leaves = rng.normal(0, 2.5 * spacing, (len(twigs), 25, 3))
    return (root + twigs[:, None] + leaves).reshape(-1, 3)


def stone_bed(seed, count=30_000, *, for_fitting=False, across=None, is_bare=False):
    """Whatever is not given is drawn at random. ``across`` is in samples per median b-axis."""
    rng = np.random.default_rng(seed)
    spacing = 1 / (across or np.exp(rng.uniform(np.log(6), np.log(36))))
    side = max(spacing * np.sqrt(count), 6)
    cover = 0 if is_bare else rng.choice([0.15, 0.6, 1.2, 1.6, 2, 2, 2.5, 3])
    meshes, axes, top = piled(rng, stones(for_fitting), side, cover, rng.uniform(0.15, 0.7))
    meshes.insert(0, ground(rng, side, top, is_bare))

    views, ratio = rng.choice([1, 1, 3]), rng.choice([1, 1, 1, 1.3])
    kept, jitter = rng.choice([1, 1, 0.4]), rng.choice([0, 0.2, 0.5])
    slant = rng.uniform(0.3, 0.9) if views > 1 else rng.choice([0, 0, rng.uniform(0, 1)])
    step, azimuth = spacing * np.sqrt(views * kept * np.cos(slant)), rng.uniform(0, 6.3)
    scans = [
        scanned(rng, meshes, side, step, slant, azimuth + 2.1 * view, jitter, ratio)
        for view in range(views)
    ]
    points, labels = map(np.concatenate, zip(*scans, strict=True))
    is_kept = rng.random(len(labels)) < kept * (1 - rng.choice([0, 0, 0.7]) * points[:, 0] / side)
    points, labels = points[is_kept], labels[is_kept]
    points = roughened(rng, points, labels, meshes, axes)
    fines = rng.choice([0, 0, 0.15, 0.4]) * shared_noise(rng, points[:, :2], spacing)
    points[:, 2] += spacing * fines * (labels == 0)
    if rng.random() < 0.3:
        length = spacing * rng.uniform(0.8, 2.5)
        points[:, 2] += spacing * rng.uniform(0.2, 0.9) * shared_noise(rng, points[:, :2], length)
    noise = spacing * np.exp(rng.uniform(np.log(0.03), np.log(1.2 if is_bare else 0.45)))
    points += rng.normal(0, noise, points.shape) * (0.5, 0.5, 1)
    if rng.random() < 0.07:
        points, labels = as_raster(points, labels, side, spacing)
    if rng.random() < 0.08:
        plant = bush(rng, points[rng.integers(len(points))], spacing)
        points, labels = np.vstack([points, plant]), np.append(labels, np.zeros(len(plant), int))
    tilt = rng.choice([0, 0.1, 0.35 if is_bare else 0.25]) * rng.normal(size=2).clip(-1.6, 1.6)
    points = Rotation.from_rotvec([*tilt, 0]).apply(points)
    return Bed(irm.Signal(points[:, :2], points[:, 2]), labels, axes)


def as_raster(points, labels, side, spacing):
    """An elevation model, which has ramps where the scan has steps and shadows."""
    places = spacing * np.argwhere(np.ones((int(side / spacing),) * 2))
    order = np.argsort(-points[:, 2])
    top = order[np.unique(points[order, :2] // spacing @ (1, 1j), return_index=True)[1]]
    z = LinearNDInterpolator(points[top, :2], points[top, 2])(places)
    own = labels[top][KDTree(points[top, :2]).query(places)[1]]
    return np.column_stack([places, z])[~np.isnan(z)], own[~np.isnan(z)]
