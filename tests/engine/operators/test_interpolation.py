import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import assert_same, lattice
from scipy.interpolate import griddata
from scipy.spatial import ConvexHull

import napari_irregmorph as irm
from napari_irregmorph.engine.kernels.mesh.delaunay import triangulate

RNG = np.random.default_rng(0)


@pytest.mark.parametrize("origin", [0, 5e6])
@pytest.mark.parametrize("method", ["linear", "nearest"])
def test_equal_to_scipy(method, origin):
    coords, values = RNG.uniform(0, 30, (900, 2)) + origin, RNG.normal(size=900)
    grid = irm.Grid((70, 210), spacing=(0.5, 0.17), origin=origin - 2)
    truth = griddata(coords - origin, values, lattice(grid) - origin, method=method)
    signal = irm.Signal(coords, values)
    assert_same(irm.interpolate(signal, grid, method=method).ravel(), truth, 1e-5)
    assert_same(irm.interpolate(signal, lattice(grid), method=method).values, truth, 1e-5)


@pytest.mark.parametrize("angle", [0, 0.3])
@pytest.mark.parametrize("origin", [0, 5e6])
def test_cocircular_samples_keep_their_values_and_planes(origin, angle):
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    coords = np.argwhere(np.ones((30, 30))) * 0.01 @ turn + origin
    values = RNG.normal(size=900)
    assert_same(irm.interpolate(irm.Signal(coords, values), coords).values, values, 0)
    inside = RNG.uniform(0, 0.29, (500, 2)) @ turn + origin
    plane = irm.Signal(coords, (coords - origin) @ [2, -3])
    assert_same(irm.interpolate(plane, inside).values, (inside - origin) @ [2, -3], 1e-7)


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5)), unique=True, min_size=1))
def test_triangles_tile_the_hull_and_are_delaunay(points):
    coords = np.array([*points, (-1, 0), (0, -1), (-1, -1)], float)
    corners = coords[triangulate(coords)]
    sides = corners[:, 1:] - corners[:, :1]
    areas = (sides[:, 0, 1] * sides[:, 1, 0] - sides[:, 0, 0] * sides[:, 1, 1]) / 2
    assert (areas > 0).all()
    assert areas.sum() == pytest.approx(ConvexHull(coords).volume)
    assert len(np.unique(corners.reshape(-1, 2), axis=0)) == len(coords)
    offsets = (corners[:, None] - coords[None, :, None])[..., ::-1]
    lifted = np.concatenate([offsets, (offsets**2).sum(axis=-1, keepdims=True)], axis=-1)
    assert np.linalg.det(lifted).max() < 1e-6


@pytest.mark.parametrize("direction", [(0, 1), (1, 0), (0.1, 0.3)])
def test_collinear_samples_interpolate_along_their_line(direction):
    along, asked = RNG.permutation(20) * 1.0, np.array([-1, 0, 3.25, 19, 19.5])
    signal = irm.Signal(np.outer(along, direction) + 100, along**2)
    result = irm.interpolate(signal, np.vstack([np.outer(asked, direction) + 100, [[104, 101]]]))
    assert_same(result.values, [np.nan, 0, 10.75, 361, np.nan, np.nan])


def test_repeats_are_averaged_and_missing_samples_left_out():
    signal = irm.Signal([[0, 0], [0, 0], [0, 2], [2, 0], [0, 1]], [1, 3, 4, 6, np.nan])
    assert_same(irm.interpolate(signal, [[0, 0], [0, 1]]).values, [2, 3])
    assert_same(irm.interpolate(signal, [[0, 0.9]], method="nearest").values, [2])
    assert_same(
        irm.interpolate(irm.Signal([[1, 1]], [5]), irm.Grid((2, 2))), [[np.nan] * 2, [np.nan, 5]]
    )
    assert np.isnan(irm.interpolate(irm.Signal([[1, 1]], [np.nan]), irm.Grid((2, 2)))).all()


@pytest.mark.parametrize("method", ["linear", "nearest"])
def test_wide_gaps_stay_empty_and_narrow_ones_fill(method):
    image = RNG.normal(size=(30, 30))
    image[10:20, 10:20] = image[3, 3] = np.nan
    signal, grid = irm.Signal.from_image(image), irm.Grid(image.shape)
    result = irm.interpolate(signal, grid, method=method, max_gap=3)
    assert np.isnan(result[12:18, 12:18]).all()
    assert np.isfinite(result[3, 3])
    assert_same(result[~np.isnan(image)], signal.values, 0)
    assert np.isfinite(irm.interpolate(signal, grid, method=method, max_gap=16)).all()
    assert_same(irm.interpolate(signal, grid, method=method, max_gap=0.5), image, 0)
