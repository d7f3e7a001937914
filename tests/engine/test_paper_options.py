"""Sizes of zero, parabolas on splines, and the options that follow the papers."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.interpolate import CubicSpline, LSQUnivariateSpline

import napari_irregmorph as irm

RNG = np.random.default_rng(0)
IMAGE = RNG.random((12, 14))
SCAN = irm.Signal(RNG.uniform(0, 12, (200, 2)) + 5e6, RNG.random(200))
POINTS = [irm.Disk(0), irm.Square(0), irm.Diamond(0), irm.Ellipse(0, 0), irm.Line(0)]


@pytest.mark.parametrize("element", [*POINTS, irm.Ball(0)], ids=repr)
@pytest.mark.parametrize("operator", [irm.dilation, irm.erosion, irm.opening])
def test_a_size_of_zero_changes_nothing(operator, element):
    assert np.array_equal(operator(IMAGE, element), IMAGE)
    assert np.array_equal(operator(SCAN, element).values, SCAN.values)
    border = operator(SCAN, element, at="boundary")
    assert set(border.values) == set(SCAN.values)
    if element in POINTS:
        profile, x = irm.Profile.from_samples(IMAGE[0]), np.linspace(0, 13, 99)
        assert operator(profile, element)(x) == pytest.approx(profile(x), abs=1e-12)
        assert operator(irm.Surface.from_image(IMAGE), element) == pytest.approx(IMAGE, abs=1e-9)


def test_other_sizes_of_zero():
    volume = RNG.random((4, 5, 6))
    assert np.array_equal(irm.dilation(volume, irm.Sphere(0)), volume)
    assert np.array_equal(
        irm.dilation(volume, irm.Box(1, 0, 0)), ndimage.maximum_filter1d(volume, 3, 0)
    )
    assert np.array_equal(
        irm.dilation(IMAGE, irm.Rectangle(0, 2)), ndimage.maximum_filter1d(IMAGE, 5)
    )
    assert np.array_equal(irm.lomo(IMAGE, 0), IMAGE)
    assert np.array_equal(irm.opening(IMAGE, irm.Amoeba(IMAGE, 0, weight=1)), IMAGE)


@pytest.mark.parametrize("share", [0, 0.5])
def test_radii_of_zero_among_others(share):
    radii = 2.0 * (RNG.random(200) < share)
    reaches = np.hypot(*(SCAN.coords[:, None] - SCAN.coords).T) <= radii[:, None]
    expected = np.where(reaches, SCAN.values[:, None], -1).max(axis=0)
    assert np.array_equal(irm.dilation(SCAN, irm.Disk(radii)).values, expected)
    assert irm.dilation(SCAN, irm.Disk(radii), at="boundary").values.max() == SCAN.values.max()


@pytest.mark.parametrize("scale", [0.01, 1, 30, 1e5])
@pytest.mark.parametrize("values", [RNG.normal(size=25), np.arange(25.0) % 2, np.ones(25)])
def test_parabolas_on_a_profile(values, scale):
    profile, element = irm.Profile.from_samples(values), irm.Parabola(scale)
    fine, x = np.linspace(0, 24, 96_001), np.linspace(0, 24, 61) ** 2 / 24

    def dilated(f):
        return (f(fine) - (x[:, None] - fine) ** 2 / (2 * scale)).max(axis=1)

    eroded = irm.erosion(profile, element)
    assert -eroded(x) == pytest.approx(dilated(lambda at: -profile(at)), abs=6e-6)
    opened = irm.opening(profile, element)
    assert opened(x) == pytest.approx(dilated(eroded), abs=5e-4)  # Its corners are off the grid.
    assert (opened(fine) <= profile(fine) + 1e-5).all()
    assert irm.opening(opened, element)(fine) == pytest.approx(opened(fine), abs=2e-5)


def test_parabolas_on_a_surface():
    y, x = np.mgrid[-10:11, -10:11] * [[[0.5]], [[1]]] + 0.3
    hill = irm.Surface.from_image(-(y**2 + x**2) / 6, spacing=(0.5, 1))
    # The scales of two parabolas add up.
    assert irm.dilation(hill, irm.Parabola(2)) == pytest.approx(-(y**2 + x**2) / 10, abs=3e-3)
    assert irm.opening(hill, irm.Parabola(2))[8:13, 8:13] == pytest.approx(
        -(y**2 + x**2)[8:13, 8:13] / 6, abs=3e-3
    )
    with pytest.raises(ValueError, match="those of the pixels"):
        irm.dilation(hill, irm.Parabola((1, 2)).rotated(0.5))


def test_a_spline_of_fewer_pieces():
    x, values = np.sort(RNG.uniform(3, 50, 80)), RNG.normal(size=80)
    few = irm.Profile.from_samples(values, x=x, pieces=9)
    assert len(few) == 9
    assert few(x) == pytest.approx(LSQUnivariateSpline(x, values, few.breaks[1:-1])(x))
    at = np.linspace(0, 79, 300)
    most = irm.Profile.from_samples(values, pieces=77)
    assert most(at) == pytest.approx(CubicSpline(np.arange(80), values)(at))
    with pytest.raises(ValueError, match="at least 81 samples"):
        irm.Profile.from_samples(values, pieces=78)


def test_edges_of_a_cascade():
    image = ndimage.gaussian_filter(RNG.random((40, 40)), 1.5)
    *_, level = irm.lomo_scale_space(image, [1, 2])
    edges = irm.lomo_edges(image, [1, 2, 4], threshold=0.01)
    assert np.array_equal(edges, irm.lomo_edges(level, 4, threshold=0.01))
    assert not np.array_equal(edges, irm.lomo_edges(image, 4, threshold=0.01))


def test_lines_measure_the_lengths_of_fibres():
    image = np.zeros((60, 60))
    image[10, 10:21] = image[25:46, 30] = 1
    radii = np.arange(14)
    sizes = irm.granulometry(
        image, radii, element=lambda r: [irm.Line(2 * r), irm.Line(2 * r, np.pi / 2)]
    )
    assert sizes.volume.tolist() == [32] * 6 + [21] * 5 + [0] * 3
    assert (sizes.local_size[10, 15], sizes.local_size[30, 30]) == (11, 21)
    pits = irm.granulometry(-image, radii, kind="closing", element=lambda r: irm.Line(2 * r))
    assert pits.volume.tolist() == [-32] + [-11] * 5 + [0] * 8
    with pytest.raises(TypeError, match="function that makes"):
        irm.granulometry(image, radii, element=irm.Line(2))


@pytest.mark.parametrize("side", [1, -1])
def test_an_element_on_the_ground_is_fixed_there(side):
    ground, values = RNG.uniform((5, -8), (20, 8), (300, 2)), RNG.random(300)
    element = irm.Perspective(irm.Square(1.5), horizon=7, distance=10, flat_at=3)
    expected = irm.opening(irm.Signal(ground, values), irm.Square(1.5)).values
    for shift in [(0, 0), (9, -4)]:
        depth, across = (ground + shift).T
        picture = irm.Signal.from_xyz(3 + 10 * across / depth, 7 + side * 100 / depth, values)
        assert np.array_equal(irm.opening(picture, element).values, expected)
    border = irm.dilation(picture, element, at="boundary")
    assert np.array_equal(irm.dilation(picture, element, at=border.coords).values, border.values)
    with pytest.raises(ValueError, match="one side of the horizon"):
        irm.dilation(IMAGE, element)


@pytest.mark.parametrize("element", [irm.Disk(3), irm.Ball(3), irm.Disk(lambda y, x: 3 + x / 99)])
def test_sampling_that_follows_the_input(element):
    scan = irm.Signal.from_image(ndimage.gaussian_filter(RNG.random((40, 40)), 2) * 50)
    few = irm.dilation(scan, element, at=irm.Boundary(adaptive="input"))
    assert len(few) < 0.7 * len(irm.dilation(scan, element, at="boundary"))
    assert np.array_equal(few.values, irm.dilation(scan, element, at=few.coords).values)
