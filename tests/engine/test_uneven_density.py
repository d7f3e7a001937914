"""Scans whose density varies a thousandfold, and pixels whose sides differ."""

import numpy as np
import pytest
from reference import assert_same, scanned
from scipy import ndimage
from scipy.spatial import KDTree

import napari_irregmorph as irm
from napari_irregmorph.engine.signals.internals import positions_of

METHODS = ["morphological", "two_pairs", "least_squares"]
RNG = np.random.default_rng(0)
# Two lattices side by side, 0.1 and 3.2 apart.
DENSE = np.argwhere(np.ones((60, 60))) * 0.1 - (0, 12)
SPARSE = np.argwhere(np.ones((16, 16))) * 3.2
BOTH = np.vstack([DENSE, SPARSE])
IS_SPARSE = np.arange(len(BOTH)) >= len(DENSE)


def test_the_local_spacing_is_each_lattices_own():
    local = positions_of(irm.Signal(np.tile(BOTH, (2, 1)), np.zeros(2 * len(BOTH)))).local_spacing
    assert_same(np.median(local[: len(DENSE)]), 0.1)
    assert_same(np.median(local[-len(SPARSE) :]), 3.2)


def test_an_even_density_with_a_hole_keeps_one_spacing():
    coords = RNG.uniform(-30, 30, (6000, 2))
    coords = coords[np.hypot(*coords.T) > 15]
    signal = irm.Signal(coords, RNG.random(len(coords)))
    default, explicit = (irm.dilation(signal, irm.Line(6, 1, w)) for w in (None, signal.spacing))
    assert_same(default.values, explicit.values)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("pattern", ["random", "lattice", "rings", "spokes", "lines", "islands"])
def test_gradients_are_exact_on_a_plane(pattern, method):
    if pattern == "lines":
        coords = np.argwhere(np.ones((4, 900))) * (3, 0.004) @ [[0.8, 0.6], [-0.6, 0.8]]
    elif pattern == "islands":
        coords = np.vstack([RNG.random((3000, 2)), RNG.uniform(-90, 90, (12, 2))])
    else:
        coords = scanned(pattern)
    found = irm.gradient_vectors(irm.Signal(coords, coords @ [0.3, -1.2]), method=method)
    assert_same(found, np.broadcast_to([0.3, -1.2], found.shape), 1e-8)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("nearest", "furthest", "length"), [(1, 1.5, 0.3), (20, 50, 30)])
def test_gradients_follow_a_curved_surface_near_and_far(nearest, furthest, length, method):
    coords = scanned("random", 20_000)
    signal = irm.Signal(coords, length * np.sin(coords / length).sum(axis=1))
    errors = abs(irm.gradient_vectors(signal, method=method) - np.cos(coords / length)).max(axis=1)
    distance = np.hypot(*coords.T)
    assert np.median(errors[(distance > nearest) & (distance < furthest)]) < 0.04


def test_one_line_of_samples_has_no_slope_across_it_and_says_so():
    x = np.arange(200.0)
    with pytest.warns(UserWarning, match="slope across that line is unknown"):
        found = irm.gradient_vectors(irm.Signal.from_xyz(x, 0 * x, x**2), method="least_squares")
    assert_same(found[40:-40], np.column_stack([0 * x, 2 * x])[40:-40])


def test_the_thinnest_ellipse_is_as_wide_as_the_local_spacing():
    ellipses = irm.tensor_ellipses(irm.Signal(BOTH, BOTH[:, 0]), max_radius=12, scale=2)
    assert_same(np.median(ellipses.minor[~IS_SPARSE]), 0.05)
    assert_same(np.median(ellipses.minor[IS_SPARSE]), 1.6)


@pytest.mark.parametrize(("centre", "spacing"), [((3, -9), 0.1), ((25.6, 25.6), 3.2)])
def test_a_line_is_one_local_spacing_wide(centre, spacing):
    dot = irm.Signal(BOTH, np.hypot(*(BOTH - centre).T) < 1e-9)
    found = irm.dilation(dot, irm.Line(9 * spacing, 0.3))
    along, across = [[np.sin(0.3), np.cos(0.3)], [np.cos(0.3), -np.sin(0.3)]] @ (BOTH - centre).T
    assert_same(found.values, (abs(along) <= 4.5 * spacing) & (abs(across) <= spacing / 2))


def test_an_opening_by_such_a_line_obeys_the_laws():
    signal, line = irm.Signal(BOTH, RNG.random(len(BOTH))), irm.Line(9, 0.3)
    opened = irm.opening(signal, line)
    assert (opened.values <= signal.values).all()
    assert_same(irm.opening(opened, line).values, opened.values, 0)


@pytest.mark.parametrize("spacing", [(0.2, 1), (1, 0.2), (3, 0.5), [[0.6, 0.2], [-0.3, 1]]])
@pytest.mark.parametrize("angle", [0, 0.3, 0.9, np.pi / 2, 2.5])
def test_a_line_on_unequal_pixels_is_unbroken_and_thin(spacing, angle):
    dot = np.pad([[1]], 50)
    for line in (irm.Line(14, angle), irm.Line(7).scaled(2).rotated(angle)):
        drawn = irm.dilation(dot, line, spacing=spacing)
        assert ndimage.label(drawn, np.ones((3, 3)))[1] == 1
        assert not ndimage.binary_erosion(drawn, np.ones((2, 2))).any()


@pytest.mark.parametrize("radius", [8, lambda y, x: 8 + 0 * y])
def test_boundary_samples_follow_the_local_spacing(radius):
    peaks = {0.1: np.array([3, -9]), 3.2: np.array([25.6, 25.6])}
    values = sum(np.hypot(*(BOTH - peak).T) < 1e-9 for peak in peaks.values())
    result = irm.dilation(irm.Signal(BOTH, values), irm.Disk(radius), at="boundary")
    for spacing, peak in peaks.items():
        ring = result.coords[abs(np.hypot(*(result.coords - peak).T) - 8) < 1e-3]
        steps = KDTree(ring).query(ring, k=[2])[0]
        assert np.median(steps) == pytest.approx(spacing / 2, rel=0.1)
    thin = irm.dilation(irm.Signal(BOTH, values), irm.Disk(radius), at=irm.Boundary(adaptive=True))
    assert len(thin) == pytest.approx(len(result) / 2, rel=0.05)


def test_a_path_meets_samples_in_sparse_parts_and_keeps_the_detail_of_dense_ones():
    found = irm.samples_along(irm.Signal(BOTH, BOTH[:, 1]), [(4.55, -12), (4.55, 48)])
    assert_same(found.values, found.x)
    assert_same(found.x[found.x > 5], np.arange(2, 16) * 3.2)
    assert ((found.x > -11.05) & (found.x < -7.05)).sum() == 40


def test_sizes_under_the_local_spacing_are_reported():
    signal = irm.Signal(BOTH, RNG.random(len(BOTH)))
    with pytest.warns(UserWarning, match="edges among them may be missed"):
        irm.lomo_edges(signal, 0.2)
    with pytest.warns(UserWarning, match="Small sizes are missed there"):
        irm.granulometry(signal, [0, 0.2, 0.4])
