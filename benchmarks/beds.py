"""Simulated beds of grains whose outlines and axes are known, and the scores of a segmentation."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

import napari_irregmorph as irm


class Bed(NamedTuple):
    scan: irm.Signal
    labels: np.ndarray  # 0 is the bare base.
    axes: np.ndarray  # The a, b and c diameters, by label.


def waves(rng, offsets, length, count=8):
    """Smooth noise of unit size, with wavelengths around a length."""
    angles, sizes = rng.uniform(0, 6.3, count), 6.3 / (length * rng.lognormal(0, 0.5, count))
    phases = offsets @ (sizes * [np.cos(angles), np.sin(angles)]) + rng.uniform(0, 6.3, count)
    return np.sin(phases).sum(axis=1) / np.sqrt(count / 2)


def tops(rng, offsets, half, turn, is_block):
    """Where vertical rays leave a body that lies at the origin. NaN is a miss."""
    start, ray = np.pad(offsets, ((0, 0), (0, 1))) @ turn / half, turn[2] / half
    if not is_block:
        a, b, c = ray @ ray, start @ ray, (start**2).sum(axis=1) - 1
        root = b * b - a * c
        return np.where(root > 0, (np.sqrt(np.abs(root)) - b) / a, np.nan)
    cuts = rng.normal(size=(rng.choice([0, 6, 12, 24]), 3))
    faces = np.vstack([np.eye(3), -np.eye(3)]) + rng.normal(0, 0.12, (6, 3))
    normals = np.vstack([faces, cuts]) / np.linalg.norm(np.vstack([faces, cuts]), axis=1)[:, None]
    limits = np.append(np.full(6, 0.95), rng.uniform(0.85, 1.25, len(cuts)))
    along = normals @ ray
    hits = (limits - start @ normals.T) / along
    top, bottom = hits[:, along > 0].min(axis=1), hits[:, along < 0].max(axis=1)
    return np.where(top > bottom, top, np.nan)


def positions(rng, count, side):
    kind, across = rng.integers(3), int(np.sqrt(count))
    if kind == 0:  # A jittered grid, or scan lines.
        ratio = rng.choice([1, 1.4])
        shape = int(across / ratio), int(across * ratio)
        cells = np.argwhere(np.ones(shape)) + rng.normal(
            0, rng.uniform(0.05, 0.4), (np.prod(shape), 2)
        )
        return cells / shape * side
    coords = rng.uniform(0, 1, (count, 2))
    return side * (coords if kind == 1 else 0.6 * coords + 0.4 * coords**2)


def simulated_bed(seed, count=50_000, roughest=0.035):
    """Every property of the bed is drawn at random. The median b-axis is 1."""
    rng = np.random.default_rng(seed)
    spacing = np.exp(-rng.uniform(np.log(7), np.log(22)))
    side, sorting, cover = spacing * np.sqrt(count), rng.uniform(0.3, 0.7), rng.uniform(0.8, 2.6)
    blocks, rough, tilt = (
        rng.choice([0, 0.3, 0.5, 1]),
        rng.uniform(0.003, roughest),
        rng.uniform(0.1, 0.45),
    )
    stacking, coords = rng.choice([0, 0.5, 1]), positions(rng, count, side)
    sizes = np.exp(
        sorting * rng.normal(size=int(cover * side**2 / 1.1 / np.exp(2 * sorting**2))).clip(-3, 2.8)
    )
    if rng.random() < 0.5:  # The large grains come first, and the small ones fill in.
        sizes = sizes[np.argsort(-sizes * rng.lognormal(0, 0.4, len(sizes)))]
    axes = sizes[:, None] * rng.uniform((1, 1, 0.4), (1.9, 1, 1), (len(sizes), 3))
    tree, z, labels = cKDTree(coords), np.zeros(len(coords)), np.zeros(len(coords), int)
    tries = rng.choice([1, 4, 12])
    for label, half in enumerate(axes / 2, 1):
        places = rng.uniform(0, side, (tries, 2))  # A grain settles in a hollow.
        centre = places[z[tree.query(places)[1]].argmin()]
        rows = np.array(tree.query_ball_point(centre, 1.4 * half[0]), int)
        offsets = coords[rows] - centre
        offsets = offsets + 2 * rough * half[1] * np.column_stack(
            [waves(rng, offsets, 2 * half[1], 4) for _ in "yx"]
        )
        turn = Rotation.from_euler(
            "xyz", [*rng.normal(0, tilt, 2), rng.uniform(0, 6.3)]
        ).as_matrix()
        top = tops(rng, offsets, half, turn, rng.random() < blocks)
        if not (is_hit := ~np.isnan(top)).any():
            continue
        rows, offsets, top = rows[is_hit], offsets[is_hit], top[is_hit]
        top += (
            rough
            * half[1]
            * (waves(rng, offsets, half[1]) + 0.4 * waves(rng, offsets, 0.35 * half[1]))
        )
        top += stacking * np.median(z[rows]) + half[2] * rng.uniform(-0.3, 0.8)
        is_seen = top > z[rows]
        z[rows[is_seen]], labels[rows[is_seen]] = top[is_seen], label
    if rng.random() < 0.3:  # Uneven sand fills the hollows.
        sand = np.quantile(z, rng.uniform(0.1, 0.4)) + rng.uniform(0.02, 0.1) * waves(
            rng, coords, 5
        )
        is_sand = (z < sand) | (labels == 0)
        z[is_sand], labels[is_sand] = sand[is_sand], 0
    z += (labels == 0) * rng.uniform(0, 0.015) * waves(rng, coords, 0.6)

    # A scanner that looks at a slant does not see what lies behind the grains.
    slant, is_seen = rng.uniform(0, 1), np.ones(len(z), bool)
    for distance in spacing * np.array([2, 4, 7, 11, 16]):
        is_seen &= slant * (z[tree.query(coords + np.array([distance, 0]))[1]] - z) < distance
    z += coords @ rng.normal(0, 0.15, 2) + rng.uniform(0, 0.3) * waves(rng, coords, 15)
    points = np.column_stack([coords, z]) + rng.normal(
        0, spacing * rng.uniform(0.02, 0.3), (len(z), 3)
    ) * (0.4, 0.4, 1)
    scan = irm.Signal(points[is_seen, :2], points[is_seen, 2])
    return Bed(scan, labels[is_seen], np.vstack([np.full(3, np.nan), axes]))


def matches(truth, found):
    """The pairs of a true and a found label whose IoU is over a half."""
    keys, common = np.unique(truth.astype(int) * (found.max() + 1) + found, return_counts=True)
    pairs = np.column_stack(np.divmod(keys, found.max() + 1))
    union = np.bincount(truth)[pairs[:, 0]] + np.bincount(found)[pairs[:, 1]] - common
    return pairs[(2 * common > union) & pairs.all(axis=1)]


def scores(bed, grains):
    """F1 among grains of 30 points or more, and the ratios of D50 and D84 to the true ones."""
    sizes = [np.bincount(labels) for labels in (bed.labels, grains.labels)]
    pairs = matches(bed.labels, grains.labels)
    hits = np.sum((sizes[0][pairs[:, 0]] >= 30) & (sizes[1][pairs[:, 1]] >= 30))
    f1 = 2 * hits / sum(np.sum(counts[1:] >= 30) for counts in sizes)
    return f1, *grains.percentile([50, 84]) / true_percentiles(bed, [50, 84])


def true_percentiles(bed, shares, by="area"):
    """By number, the stones count that have as many points as a grain must have."""
    known = irm.measure(bed.scan, bed.labels).table
    weights = known["area"] if by == "area" else (known["count"] >= 20) * 1.0
    return np.percentile(bed.axes[known.index, 1], shares, weights=weights, method="inverted_cdf")
