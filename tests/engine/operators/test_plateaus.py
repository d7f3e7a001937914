"""The watershed shares out a plateau by the true length of the shortest path."""

import numpy as np
import pytest
import shapely
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

import napari_irregmorph as irm


def detours(distances, labels):
    """How much further each sample is from its own marker than from the nearest one."""
    return distances[np.arange(len(labels)), labels - 1] - distances.min(axis=1)


@pytest.mark.parametrize(
    "spacing", [(1, 1), (4, 1), (1, 10), (3e-9, 1e-9), (5, 1, 1), ((2, 1), (0, 1))], ids=str
)
def test_an_open_plateau_goes_to_the_nearest_marker(spacing):
    basis = np.diag(spacing) if np.ndim(spacing) == 1 else np.array(spacing)
    markers = np.zeros((12, 50, 60)[-len(basis) :], int)
    rows = np.random.default_rng(0).choice(markers.size, 9, replace=False)
    markers.flat[rows] = np.arange(1, 10)
    places = np.argwhere(markers >= 0) @ basis.T
    labels = irm.watershed(np.zeros(markers.shape), markers, spacing=spacing).ravel()
    extra = detours(cdist(places, places[rows]), labels) / np.abs(basis).max()
    # A basin is connected, which the thin tip of a Voronoi cell need not be on a grid.
    assert (extra > 1e-5).mean() < 0.01
    assert extra.max() < 0.5


def test_scattered_samples_of_uneven_density_go_to_the_nearest_marker():
    rng = np.random.default_rng(1)
    coords = rng.random((6000, 2)) ** (1, 2) * 100
    markers = np.pad(np.arange(1, 7), (0, len(coords) - 6))
    labels = irm.watershed(irm.Signal(coords + 5e6, np.zeros(len(coords))), markers)
    assert (detours(cdist(coords, coords[:6]), labels) > 0.5).mean() < 0.005


def test_the_path_goes_round_a_wall():
    mask, markers = np.ones((60, 60), bool), np.zeros((60, 60), int)
    mask[:45, 28:32], markers[5, 25], markers[59, 59] = False, 1, 2
    wall = shapely.box(-9, 27.5, 44.5, 31.5)
    ends, places = np.array([(5, 25), (59, 59), (44.5, 27.5), (44.5, 31.5)]), np.argwhere(mask)

    def in_sight(points):
        lines = shapely.linestrings(np.stack(np.broadcast_arrays(points[:, None], ends), axis=2))
        return np.where(shapely.intersects(lines, wall.buffer(-1e-6)), np.inf, cdist(points, ends))

    between = shortest_path(np.nan_to_num(in_sight(ends), posinf=0))
    distances = (in_sight(places)[:, None] + between[:2]).min(axis=2)
    labels = irm.watershed(np.zeros(mask.shape), markers, mask=mask)[mask]
    assert (labels[(places[:, 0] < 30) & (places[:, 1] > 31)] == 2).all()
    assert detours(distances, labels).max() < 2
