"""Samples with z as a coordinate, beside brute force and the laws of morphology."""

import inspect

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import napari_irregmorph as irm
from napari_irregmorph.engine.kernels.search.hilbert import hilbert_order

MAP = np.array([812.0, 5_400_000, 500_000])


def cloud(kind, count=300, seed=0):
    rng = np.random.default_rng(seed)
    coords = {
        "volume": lambda c: c,
        "flat": lambda c: c * (0, 1, 1),
        "upright": lambda c: c * (1, 0, 1),
        "line": lambda c: c[:, :1] * (1, 0.5, -2),
        "along z": lambda c: c * (1, 0, 0),
        "repeated": lambda c: np.floor(c / 2),
        "map": lambda c: c + MAP,
    }[kind](rng.uniform(0, 8, (count, 3)))
    return irm.Signal(coords, np.where(rng.random(count) < 0.05, np.nan, rng.normal(size=count)))


KINDS = ["volume", "flat", "upright", "line", "along z", "repeated", "map"]


def flat(inside):
    return np.where(inside, 0, -np.inf)


def length(d):
    return np.linalg.norm(d, axis=-1)


ELEMENTS = [
    (irm.Sphere(2), lambda d: flat(length(d) <= 2)),
    (irm.Sphere(0), lambda d: flat(length(d) == 0)),
    (irm.Ellipsoid(1, 2, 3), lambda d: flat(length(d / (1, 2, 3)) <= 1)),
    (irm.Box(2, 0, 1), lambda d: flat((abs(d) <= (2, 0, 1)).all(axis=-1))),
    (irm.Parabola(2), lambda d: -(length(d) ** 2) / 4),
    (
        irm.Parabola((1, 2, 4), irm.Sphere(3)),
        lambda d: flat(length(d) <= 3) - (d * d / (2, 4, 8)).sum(-1),
    ),
]


def envelope(signal, places, height, sign=1):
    reached = np.nan_to_num(sign * signal.values, nan=-np.inf) + height(
        places[:, None] - signal.coords
    )
    best = reached.max(axis=1)
    return np.where(best > -np.inf, sign * best, np.nan)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("element", "height"), ELEMENTS)
def test_dilation_and_erosion_equal_brute_force(kind, element, height):
    signal = cloud(kind)
    grid = irm.Grid((3, 5, 7), spacing=(2, 1.5, 1), origin=signal.coords.min(axis=0) - 1)
    voxels = np.argwhere(np.ones(grid.shape)) * grid.spacing + grid.origin
    for operator, sign in ((irm.dilation, 1), (irm.erosion, -1)):
        expected = envelope(signal, signal.coords, height, sign) + 0 * signal.values
        np.testing.assert_allclose(operator(signal, element).values, expected, atol=1e-12)
        expected = envelope(signal, voxels, height, sign)
        np.testing.assert_allclose(operator(signal, element, at=voxels).values, expected, atol=1e-9)
        np.testing.assert_allclose(operator(signal, element, at=grid).ravel(), expected, atol=1e-9)


def test_the_border_of_an_element_is_inside_it_on_a_map():
    steps = np.argwhere(np.ones((7, 7, 7)))
    values = np.random.default_rng(0).random(343)
    footprint = length(np.argwhere(np.ones((5, 5, 5))) - 2).reshape(5, 5, 5) <= 2
    expected = ndimage.grey_dilation(values.reshape(7, 7, 7), footprint=footprint, mode="constant")
    found = irm.dilation(irm.Signal(0.01 * steps + MAP, values), irm.Sphere(0.02))
    assert np.array_equal(found.values, expected.ravel())


def test_a_radius_for_each_sample():
    signal, radii = cloud("volume"), np.random.default_rng(1).uniform(0, 3, 300)
    missing, element = 0 * signal.values, irm.Sphere(radii)
    expected = envelope(signal, signal.coords, lambda d: flat(length(d) <= radii))
    np.testing.assert_array_equal(irm.dilation(signal, element).values, expected + missing)
    expected = envelope(signal, signal.coords, lambda d: flat(length(d) <= radii[:, None]), -1)
    np.testing.assert_array_equal(irm.erosion(signal, element).values, expected + missing)


def test_tensor_ellipsoids_hold_what_their_axes_say():
    signal = cloud("volume")
    element = irm.tensor_ellipses(signal, max_radius=4, scale=1)
    directions = irm.structure_tensor(signal, scale=1).directions
    halves = np.column_stack([element.half_z, element.half_y, element.half_x])

    def height(d):
        return flat(length(np.einsum("qsj,sij->qsi", d, directions) / halves) <= 1)

    expected = envelope(signal, signal.coords, height) + 0 * signal.values
    np.testing.assert_array_equal(irm.dilation(signal, element).values, expected)


@given(st.sampled_from(KINDS), st.integers(1, 120), st.integers(0, 99), st.integers(0, 7))
def test_the_laws(kind, count, seed, choice):
    signal = cloud(kind, count, seed)
    if choice == 6:
        element = irm.Sphere(np.random.default_rng(seed).uniform(0, 3, count))
    else:
        element = (
            ELEMENTS[choice][0]
            if choice < 6
            else irm.tensor_ellipses(signal, max_radius=3, scale=2)
        )
    opened, closed = irm.opening(signal, element), irm.closing(signal, element)
    assert not (opened.values > signal.values + 1e-9).any()
    assert not (closed.values < signal.values - 1e-9).any()
    np.testing.assert_allclose(irm.opening(opened, element).values, opened.values, atol=1e-9)
    np.testing.assert_allclose(irm.closing(closed, element).values, closed.values, atol=1e-9)
    if choice < 6:
        np.testing.assert_allclose(irm.opening(-signal, element).values, -closed.values, atol=1e-9)


def test_on_a_lattice_all_operators_equal_those_of_the_volume():
    volume = ndimage.gaussian_filter(np.random.default_rng(0).random((8, 9, 10)), 0.7)
    signal, sphere = irm.Signal(np.argwhere(volume), volume.ravel()), irm.Sphere(1.5)
    assert signal.spacing == pytest.approx(1, abs=0.2)
    for operator in (
        irm.white_tophat,
        irm.gradient,
        irm.laplacian,
        irm.midrange,
        irm.rank_filter,
        irm.sharpen,
    ):
        np.testing.assert_allclose(
            operator(signal, sphere).values, operator(volume, sphere).ravel()
        )
    expected = irm.lomo(volume, 1, spacing=(1, 1, 1)).ravel()
    np.testing.assert_allclose(irm.lomo(signal, 1).values, expected, atol=1e-4)


def test_the_curve_goes_from_each_cell_to_a_neighbour():
    cells = np.argwhere(np.ones((16, 16, 16))).astype(float)
    assert (abs(np.diff(cells[hilbert_order(cells)], axis=0)).sum(axis=1) == 1).all()


def test_interpolation_and_density():
    coords = np.random.default_rng(0).uniform(0, 10, (2000, 3))
    signal, places = irm.Signal(coords + MAP, coords @ (1, 2, 3)), np.array([[5, 4, 3], [-1, 0, 0]])
    np.testing.assert_allclose(irm.interpolate(signal, places + MAP).values, [22, np.nan])
    for sigma in (0.4, 3):
        weights = np.exp(-(length(coords[:50, None] - coords) ** 2) / (2 * sigma**2))
        expected = weights.sum(axis=1) / (2 * np.pi * sigma**2) ** 1.5
        np.testing.assert_allclose(
            irm.local_density(signal, sigma).values[:50], expected, rtol=0.01
        )


def test_peaks_above_each_other_are_separate():
    coords = np.random.default_rng(0).uniform(0, (20, 8, 8), (4000, 3))
    heights = np.maximum(5 - length(coords - (5, 4, 4)), 3 - length(coords - (15, 4, 4))).clip(0)
    signal = irm.Signal(coords, heights)
    assert set(coords[irm.h_maxima(signal, 1), 0] // 10) == {0, 1}
    labels = irm.watershed(-signal, depth=1, mask=heights > 0.5)
    table = irm.measure(signal, labels).measure_more("all").table.sort_values("z")
    np.testing.assert_allclose(table["z"], [5, 15], atol=0.3)
    np.testing.assert_allclose(table["diameter"].iloc[1], 5, rtol=0.15)
    marker = signal.with_values(heights * (coords[:, 0] < 10))
    assert irm.reconstruction(marker, signal).values[coords[:, 0] > 12].max() < 0.5


def test_clusters_above_each_other_and_random_points():
    rng = np.random.default_rng(0)
    centres = np.argwhere(np.ones((2, 3, 3))) * 300 + 200
    noise = rng.uniform(0, (700, 1000, 1000), (1500, 3))
    coords = np.vstack([np.repeat(centres, 60, 0) + rng.normal(0, 15, (1080, 3)), noise])
    table = irm.segment_clusters(irm.Signal(coords, np.zeros(len(coords)))).table
    assert np.array_equal(np.unique(np.round(table[["z", "y", "x"]], -2), axis=0), centres)
    assert len(table) <= 19  # One in a hundred is split.
    assert table["gyration_radius"].median() == pytest.approx(15 * 3**0.5, rel=0.15)
    with pytest.warns(UserWarning, match="No clusters"):
        irm.segment_clusters(irm.Signal(noise, np.zeros(1500)))


def test_ellipsoids_join_broken_filaments_but_not_their_neighbours():
    rng = np.random.default_rng(0)
    coords = rng.uniform(0, (24, 24, 48), (60_000, 3))
    z, y, x = coords.T
    away = np.hypot(z - 12 - 0.1 * (x - 24), abs(y - 12) - 3.5)
    is_gap = abs(x % 24 - 12) < 2
    signal = irm.Signal(coords, ((away < 1.5) & ~is_gap) + rng.normal(0, 0.1, len(x)))
    gaps, between = (away < 1) & is_gap, (abs(y - 12) < 1) & (abs(z - 12 - 0.1 * (x - 24)) < 1)

    def filled(element):
        is_bright = irm.closing(signal, element).values > 0.6
        return is_bright[gaps].mean(), is_bright[between].mean()

    joined, merged = filled(irm.tensor_ellipses(signal, max_radius=10, scale=8))
    assert joined > 0.9
    assert merged < 0.05
    assert not any(a > 0.8 and b < 0.2 for a, b in (filled(irm.Sphere(r)) for r in (2, 3, 4, 6)))


SPHERE, DISK = irm.Sphere(1), irm.Disk(1)
REFUSED = {
    "dilation": [(DISK,), (irm.Ball(1),), (irm.Parabola((1, 2)),)],
    "area_opening": [(2,)],
    "granulometry": [([1, 2],)],
    "Amoeba": [(2,)],
    **dict.fromkeys(("fill_pits", "ground_filter", "classify_ground", "terrain_models"), ((),)),
    **dict.fromkeys(("segment_trees", "segment_grains", "gradient_vectors"), ((),)),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_has_no_meaning_is_refused_with_advice(name):
    function = getattr(irm, name)
    options = {"weight": 1} if "weight" in inspect.signature(function).parameters else {}
    for arguments in REFUSED[name]:
        with pytest.raises((ValueError, TypeError), match="ndim=2"):
            function(cloud("volume"), *arguments, **options)


def test_positions_must_have_as_many_coordinates_as_the_samples():
    solid, plane = cloud("volume"), irm.Signal([[0, 0]], [1])
    with pytest.raises(ValueError, match="on a Grid instead"):
        irm.dilation(solid, SPHERE, at="boundary")
    for signal, element, place in (
        (solid, SPHERE, plane),
        (plane, DISK, solid),
        (plane, DISK, irm.Grid((2, 2, 2))),
    ):
        for name in ("at", "centres"):
            with pytest.raises(ValueError, match="coordinates"):
                irm.opening(signal, element, **{name: place})


@pytest.mark.parametrize("suffix", ["laz", "ply", "csv"])
def test_files_carry_z_and_the_values(tmp_path, suffix):
    signal = irm.Signal(cloud("map").coords.round(2), np.arange(300.0))
    irm.write(path := tmp_path / f"a.{suffix}", irm.dilation(signal, SPHERE))
    again = irm.read(path, ndim=3, value="dilation")
    np.testing.assert_allclose(again.coords, signal.coords, rtol=0, atol=1e-3)
    assert np.array_equal(again.values, irm.dilation(signal, SPHERE).values)


@pytest.mark.filterwarnings("ignore:No clusters")
@pytest.mark.parametrize("shape", ["membrane", "shell"])
def test_random_points_on_surfaces_have_hardly_any_cluster(shape):
    rng = np.random.default_rng(0)
    across, around = rng.uniform(0, 5000, (3000, 2)), rng.normal(size=(3000, 3))
    coords = {
        "membrane": np.column_stack([20 * around[:, 0], across]),
        "shell": 2000 * around / length(around)[:, None],
    }[shape]
    assert np.mean(irm.segment_clusters(irm.Signal(coords, np.zeros(3000))).labels > 0) < 0.02


def test_a_z_with_few_values_is_pointed_out():
    coords = np.random.default_rng(0).uniform(0, 7, (1000, 3))
    coords[:, 0] //= 1
    with pytest.warns(UserWarning) as notices:  # noqa: PT030
        irm.segment_clusters(irm.Signal(coords, np.zeros(1000)))
    assert any("only 7 values" in str(notice.message) for notice in notices)
