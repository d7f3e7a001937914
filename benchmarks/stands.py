"""Simulated plantations, whose trees are known."""

import numpy as np
from scipy.spatial import KDTree

import napari_irregmorph as irm


def plantation(seed, gap, density=None):
    """A survey of about 100 trees that are ``gap`` metres apart, and the (y, x) of their stems."""
    rng = np.random.default_rng(seed)
    stems = np.argwhere(np.ones((10, 10))) + 0.5 + rng.normal(0, rng.uniform(0, 0.1), (100, 2))
    stems = gap * stems[rng.random(100) > rng.choice([0, 0.1])]
    heights = gap * rng.uniform(1.8, min(7, 35 / gap)) * rng.lognormal(0, 0.08, len(stems))
    radii = gap * rng.uniform(0.38, 0.6) * rng.lognormal(0, 0.06, len(stems))
    depth, power = rng.uniform(0.3, 0.7), rng.choice([1, 1, 1.5, 2])  # Cones, or rounded crowns.
    coords = rng.uniform(
        0, 10 * gap, (int(100 * gap**2 * (density or rng.choice([10, 25, 100]))), 2)
    )
    distances, near = KDTree(stems).query(coords, 3)
    away = distances / radii[near]
    z = np.where(away < 1, heights[near] * (1 - depth * away**power), 0).max(axis=1)
    z *= np.where(rng.random(len(z)) < 0.2, rng.uniform(0.4, 1, len(z)), 1)  # Into the crown,
    z *= rng.random(len(z)) > 0.15  # and through it.
    classes = {"classification": np.where(z > 0, 5, 2)}
    z += 300 + 0.1 * coords[:, 0] + rng.normal(0, 0.03 + 0.1 * (z > 0))
    return irm.Signal(coords, z, attributes=classes, unit="m"), stems


def found_share(trees, stems, gap):
    """The share of the stems that have a top, and the share of the tops that have a stem."""
    distances, nearest = KDTree(stems).query(trees.table[["top_y", "top_x"]].to_numpy())
    hits = len(set(nearest[distances < 0.45 * gap]))
    return hits / len(stems), hits / max(len(trees), 1)
