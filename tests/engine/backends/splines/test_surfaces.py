import pickle

import numpy as np
import pytest
from reference import FLAT, assert_same
from scipy import ndimage
from scipy.interpolate import RectBivariateSpline

import napari_irregmorph as irm

RNG = np.random.default_rng(0)
NOISE = RNG.random((17, 21))
SPLINE = RectBivariateSpline(np.arange(17), np.arange(21), NOISE)
SURFACE = irm.Surface.from_image(NOISE)


def waves(y, x):
    """Band-limited: the shortest wavelength is 6."""
    rng = np.random.default_rng(1)
    parts = zip(np.geomspace(6, 30, 10), *rng.uniform(0, 2 * np.pi, (2, 10)), strict=True)
    return sum(
        np.cos(2 * np.pi / n * (y * np.sin(a) + x * np.cos(a)) + phase) for n, a, phase in parts
    )


def test_it_is_scipys_spline():
    points = RNG.uniform(0, (16, 20), (200, 2))
    placed = irm.Surface.from_image(NOISE, spacing=(0.5, 2), origin=(5e6, 3))
    assert_same(placed(points * (0.5, 2) + (5e6, 3)), SPLINE.ev(*points.T), 1e-8)
    assert np.isnan(SURFACE([[-0.1, 3], [3, 20.1]])).all()


def test_extrema_are_those_of_the_densely_sampled_spline():
    dense, found = SPLINE(np.arange(641) / 40, np.arange(801) / 40), SURFACE.extrema()
    for sign in (1, -1):
        own = found.attributes["is_maximum"] == (sign > 0)
        peaks = np.argwhere((sign * dense == ndimage.maximum_filter(sign * dense, 7))[1:-1, 1:-1])
        apart = np.linalg.norm((peaks[:, None] + 1) / 40 - found.coords[own], axis=2)
        assert apart.min(axis=1).max() < 0.1
        assert own.sum() <= len(peaks) + 2
    assert_same([SPLINE.ev(*found.coords.T, 1, 0), SPLINE.ev(*found.coords.T, 0, 1)], 0)


def test_a_peak_on_a_pixel_is_found_once_and_level_ground_has_none():
    y, x = np.mgrid[:9, :9]
    assert_same(irm.Surface.from_image(-((y - 4) ** 2) - (x - 3) ** 2).extrema().coords, [[4, 3]])
    for image in (np.full((9, 9), 0.1), np.sin(x), 0.3 * x + y):
        assert len(irm.Surface.from_image(image).extrema()) == 0


def test_inserting_extrema_mends_asplunds_figure_7():
    y, x = np.mgrid[-2 * np.pi : 2 * np.pi : 0.5, -2 * np.pi : 2 * np.pi : 0.5]
    image, place = (np.cos(np.hypot(y, x)) ** 9 + 1) / 2, {"spacing": 0.5, "origin": -2 * np.pi}
    signals = (
        irm.Signal.from_image(image, **place),
        irm.Surface.from_image(image, **place).with_extrema(),
    )
    plain, mended = (irm.dilation(s, irm.Square(3), at=[[0, 0]]).values[0] for s in signals)
    assert 1 - mended < 0.7 * (1 - plain)  # The peak is too narrow for the spline to restore whole.


@pytest.mark.parametrize("name", FLAT)
def test_one_pass_is_bracketed_by_dense_sampling(name):
    (element, height), points = FLAT[name], RNG.uniform(-1, (17, 21), (12, 2))
    y, x = np.arange(481) / 30, np.arange(601) / 30
    dense = SPLINE(y, x)
    for operator, sign in ((irm.dilation, 1), (irm.erosion, -1)):
        found = sign * operator(SURFACE, element, at=points).values
        for (at_y, at_x), value in zip(points, found, strict=True):
            rows, columns = abs(y - at_y) < 7, abs(x - at_x) < 7
            inside = (
                height(
                    *np.meshgrid(sign * (at_y - y[rows]), sign * (at_x - x[columns]), indexing="ij")
                )
                == 0
            )
            if inside.any() and name != "star":  # Its cusps are too thin to sample.
                assert -1e-4 < value - (sign * dense)[rows][:, columns][inside].max() < 0.06
            elif inside.any():
                assert value - (sign * dense)[rows][:, columns][inside].max() > -1e-4


@pytest.mark.parametrize("angle", [0, 0.4, np.pi / 2, 2.5])
def test_a_line_has_no_width_and_meets_the_tolerance(angle):
    result, along = irm.dilation(SURFACE, irm.Line(5, angle)), np.linspace(-2.5, 2.5, 4001)
    for pixel in np.argwhere(np.ones(NOISE.shape))[::7]:
        points = pixel + np.outer(along, [np.sin(angle), np.cos(angle)])
        points = points[(abs(points - (8, 10)) <= np.array([8, 10]) + 1e-12).all(axis=1)]
        assert_same(
            result[*pixel], SPLINE.ev(*points.T).max(), 1e-4 if len(points) == 4001 else 2e-3
        )


@pytest.mark.parametrize("shift", [(0, 0), (0.31, 0.5)])
@pytest.mark.parametrize("radius", [1.5, 3, 8])
def test_it_is_ten_times_nearer_to_the_truth_than_scipy(radius, shift):
    y, x = np.mgrid[:48, :48] + np.array(shift)[:, None, None]
    inner = np.s_[14:-14:3, 14:-14:3]
    rim = np.exp(2j * np.pi * np.arange(500) / 500)
    lattice = (np.arange(-80, 81)[:, None] * 1j + np.arange(-80, 81)).ravel() / 10
    disk = np.append(radius * rim, lattice[abs(lattice) <= radius])
    truth = waves(y[inner][..., None] + disk.imag, x[inner][..., None] + disk.real).max(axis=-1)
    discrete = ndimage.grey_dilation(
        waves(y, x), footprint=np.hypot(*np.mgrid[-8:9, -8:9]) <= radius
    )
    ours = irm.dilation(irm.Surface.from_image(waves(y, x)), irm.Disk(radius))
    assert np.linalg.norm(ours[inner] - truth) < np.linalg.norm(discrete[inner] - truth) / 10


@pytest.mark.parametrize("element", [irm.Disk(2.3), irm.Line(5, 0.5), FLAT["polygon"][0]])
def test_openings_agree_with_exact_erosions_on_dense_centres(element):
    surface = irm.Surface.from_image(waves(*np.mgrid[:12, :12]))
    points, centres = RNG.uniform(0, 11, (40, 2)), irm.Grid((331, 331), spacing=1 / 30)
    slope = np.hypot(*np.gradient(waves(*np.mgrid[:12, :12]))).max()
    wide = irm.Line(5, 0.5, 1 / 30) if isinstance(element, irm.Line) else element
    for operator, sign in ((irm.opening, 1), (irm.closing, -1)):
        found = operator(surface, element, at=points).values
        assert not (sign * (found - surface(points)) > 1e-12).any()
        assert_same(found, operator(surface, wide, at=points, centres=centres).values, slope / 10)


def test_an_opening_of_a_ridge_has_its_closed_form_across_tiles():
    x = np.arange(300) + 0.3
    surface = irm.Surface.from_image(np.cos(x / 4) * np.ones((6, 1)), spacing=2, origin=5e6)
    expected = np.minimum(np.cos(x / 4), np.cos(3.25 / 4))
    assert_same(irm.opening(surface, irm.Square(6.5))[3, 9:-9], expected[9:-9], 0.01)
    assert_same(
        irm.white_tophat(surface, irm.Square(6.5))[3, 9:-9], (np.cos(x / 4) - expected)[9:-9], 0.01
    )
    smooth = irm.alternating_sequential(surface, [irm.Square(2), irm.Square(6.5)])
    assert_same(smooth[3, 20:-20], np.maximum(expected, -np.cos(3.25 / 4))[20:-20], 0.01)


def test_the_gradient_of_a_plane_on_any_grid():
    plane = irm.Surface.from_image(np.add.outer(3.0 * np.arange(20), 4 * np.arange(20)))
    grid = irm.Grid((5, 7), spacing=0.77, origin=6)
    assert_same(irm.gradient(plane, irm.Disk(1.3), at=grid), np.full((5, 7), 13), 0.02)


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: irm.Surface.from_image([[1, np.nan], [2, 3]]), "Signal.from_image"),
        (lambda: irm.Surface.from_image(np.ones((1, 5))), "two or more pixels"),
        (lambda: irm.dilation(SURFACE, irm.Ball(1)), "must be flat"),
        (lambda: irm.dilation(SURFACE, irm.Disk(1), at="boundary"), "give a Grid"),
        (lambda: irm.alternating_sequential(SURFACE, [irm.Disk(1)], centres=[[0, 0]]), "centres"),
        (lambda: irm.interpolate(SURFACE, [[0, 0]]), "call it"),
    ],
)
def test_mistakes_are_named(mistake, words):
    with pytest.raises((ValueError, TypeError), match=words):
        mistake()


def test_it_can_be_pickled():
    assert_same(pickle.loads(pickle.dumps(SURFACE))([[1.5, 2]]), SURFACE([[1.5, 2]]), 0)


@pytest.mark.parametrize("peak", [(4, 4), (4.5, 4.5), (4.5, 4.25), (3.0625, 5), (4.4, 4.3)])
def test_the_peak_of_a_paraboloid_is_found_wherever_it_lies(peak):
    y, x = np.mgrid[:9, :9]
    surface = irm.Surface.from_image(9 - (y - peak[0]) ** 2 - (x - peak[1]) ** 2)
    assert_same(surface.extrema().coords, [peak])
    assert_same(irm.dilation(surface, irm.Disk(2), at=[[4.1, 4.2]]).values, [9])
