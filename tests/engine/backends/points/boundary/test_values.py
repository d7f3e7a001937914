import numpy as np
import pytest
from reference import ARROW, assert_same, cloud
from scipy import ndimage
from scipy.spatial import KDTree
from skimage import data

import napari_irregmorph as irm

IMPULSE = irm.Signal([[0, 0]], [7])


def distance_to(points, signal):
    return KDTree(signal.coords).query(points)[0]


def test_one_sample_gives_the_papers_ring():
    ring = irm.dilation(IMPULSE, irm.Disk(5), at="boundary")
    assert len(ring) == int(4 * np.pi * 5)
    assert_same(np.hypot(ring.y, ring.x), 5)
    assert_same(np.diff(np.sort(np.arctan2(ring.y, ring.x))), 2 * np.pi / len(ring))
    assert len(irm.dilation(IMPULSE, irm.Disk(5), at=irm.Boundary(density=4))) == int(8 * np.pi * 5)


def test_flat_steps_follow_the_paper():
    rng = np.random.default_rng(3)
    signal = irm.Signal(rng.uniform(0, 12, (140, 2)), rng.normal(size=140))
    radius, epsilon, expected = 2.0, 0.3, []
    for ring in (radius, radius + epsilon):
        angles = np.linspace(0, 2 * np.pi, int(4 * np.pi * ring / signal.spacing), endpoint=False)
        for centre, value in zip(signal.coords, signal.values, strict=True):
            for point in centre + ring * np.column_stack([np.sin(angles), np.cos(angles)]):
                distances = np.hypot(*(signal.coords - point).T)
                under = signal.values[distances <= radius + 1e-9]
                if len(under) and not (distances[signal.values > value] <= radius + epsilon).any():
                    expected.append((*point, under.max()))
    result = irm.dilation(signal, irm.Disk(radius), at=irm.Boundary(epsilon))
    added = distance_to(result.coords, signal) == 0
    found = np.column_stack([result.coords, result.values])[~added]
    assert len(found) == len(expected)
    assert KDTree(found).query(expected)[0].max() < 1e-8


def test_a_height_is_sampled_on_rings():
    result = irm.dilation(IMPULSE, irm.Parabola(2, irm.Disk(3)), at="boundary")
    radii, counts = np.unique(np.hypot(result.y, result.x).round(6), return_counts=True)
    assert radii.tolist() == [0, 1, 2, 3]
    assert counts.tolist() == [1, 12, 25, 37]
    assert_same(result.values, 7 - (result.y**2 + result.x**2) / 4)


@pytest.mark.parametrize(
    ("element", "corners"),
    [
        (irm.Square(2.2), [(2.2, 2.2), (-2.2, 2.2), (2.2, -2.2), (-2.2, -2.2)]),
        (irm.Polygon(ARROW), ARROW),
        (irm.Disk(4, p=0.5), [(0, 4), (4, 0), (0, -4), (-4, 0)]),
        (irm.Disk(5) & irm.HalfPlane(0, 3), [(4, 3), (-4, 3)]),
        (irm.Disk(5) | irm.Disk(5).translated((0, 6)), [(4, 3), (-4, 3)]),
        (irm.Disk(5) - irm.Diamond(1.3), [(0, 1.3), (1.3, 0), (0, -1.3), (-1.3, 0)]),
        (irm.Field.from_mask([[0, 1], [1, 1]], 2), [(-1, -1), (-3, -1), (1, 1), (1, -3)]),
    ],
)
def test_corners_are_sampled(element, corners):
    assert distance_to(corners, irm.dilation(IMPULSE, element, at="boundary")).max() < 1e-4
    assert (
        distance_to(-np.array(corners), irm.erosion(IMPULSE, element, at="boundary")).max() < 1e-4
    )


def test_borders_inside_a_union_are_not_sampled():
    result = irm.dilation(IMPULSE, irm.Square(2) | irm.Square(2).translated((0, 1)), at="boundary")
    assert_same(np.maximum(abs(result.y) / 2, abs(result.x - 0.5) / 2.5), 1, 1e-6)


@pytest.mark.parametrize("element", [irm.Disk(3), irm.Square(3)])
def test_a_binary_square_keeps_its_whole_rim(element):
    image = np.zeros((40, 40), bool)
    image[14:26, 14:26] = True
    result = irm.dilation(image, element, at="boundary")
    high, low = (
        irm.Signal(result.coords[result.values == v], result.values[result.values == v])
        for v in (1, 0)
    )
    side = np.linspace(14, 25, 45)
    for offset, level in ((3, high), (3.5, low)):
        for fixed in (14 - offset, 25 + offset):
            rim = np.column_stack([side, np.full(45, fixed)])
            assert distance_to(np.vstack([rim, rim[:, ::-1]]), level).max() < 0.55
    assert len(result) < 2 * image.size


@pytest.mark.parametrize("layout", ["gridded", "UTM"])
def test_the_output_feeds_the_next_operator(layout):
    signal = cloud(layout, 900)
    plateaus = irm.Signal(signal.coords, signal.x > np.median(signal.x))
    for f in (signal, plateaus):
        dilated = irm.dilation(f, irm.Disk(3), at="boundary")
        closed = irm.erosion(dilated, irm.Disk(3), at=f.coords).values
        present = ~np.isnan(f.values)
        assert (closed[present] >= f.values[present]).all()
        assert np.isfinite(irm.erosion(dilated, irm.Disk(1.1), at=f.coords[present]).values).all()


@pytest.mark.parametrize("radius", [4, 8, 13])
@pytest.mark.parametrize("picture", [data.camera, data.gravel])
def test_it_beats_discrete_dilation_and_thins_cheaply(picture, radius):
    fine = ndimage.gaussian_filter(picture().astype(float), 1)[60:301, 150:391]
    y, x = np.mgrid[-radius : radius + 1, -radius : radius + 1]
    truth = ndimage.grey_dilation(fine, footprint=y**2 + x**2 <= radius**2, mode="nearest")
    coarse = irm.Signal.from_image(fine[::3, ::3], spacing=3)
    discrete, full, thin = (
        irm.dilation(coarse, irm.Disk(radius), at=at)
        for at in (None, "boundary", irm.Boundary(adaptive=True))
    )

    def error(result):
        return np.mean((irm.interpolate(result, irm.Grid(fine.shape)) - truth) ** 2)

    assert error(full) < error(discrete)
    assert len(thin) <= len(full) / 2
    assert error(thin) <= 1.15 * error(full)
    assert_same(thin.values, irm.dilation(coarse, irm.Disk(radius), at=thin.coords).values, 0)


def test_units_do_not_matter():
    signal = cloud("gridded")
    metres = irm.dilation(signal, irm.Disk(2.3), at="boundary")
    tiny = irm.Signal(signal.coords * 1e-9, signal.values)
    assert len(irm.dilation(tiny, irm.Disk(2.3e-9), at="boundary")) == pytest.approx(
        len(metres), rel=0.02
    )
