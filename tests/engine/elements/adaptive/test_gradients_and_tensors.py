import numpy as np
import pytest
from reference import assert_same, cloud
from scipy import ndimage

import napari_irregmorph as irm
from napari_irregmorph.engine.elements.adaptive.gradients import METHODS
from napari_irregmorph.engine.elements.adaptive.smoothing import smoothed
from napari_irregmorph.engine.operators.catalogue import OPERATORS
from napari_irregmorph.engine.signals.internals import positions_of


def positions(kind):
    rng, pixels = np.random.default_rng(0), np.argwhere(np.ones((80, 80))).astype(float)
    return {
        "random": rng.uniform(0, 80, (6400, 2)),
        "half missing": pixels[rng.random(6400) < 0.5],
        "scan lines": np.argwhere(np.ones((40, 400))) * (2, 0.2) + rng.normal(0, 0.02, (16000, 2)),
        "crowded": np.vstack([rng.uniform(0, 80, (6400, 2)), rng.normal(40, 0.05, (2000, 2))]),
        "repeated": pixels[rng.integers(6400, size=12000)],
    }[kind]


KINDS = ["random", "half missing", "scan lines", "crowded", "repeated"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", KINDS)
def test_the_gradient_of_a_plane(kind, method):
    coords = positions(kind)
    plane = irm.Signal(coords + 5e6, coords @ [0.3, -1.2])
    assert_same(irm.gradient_vectors(plane, method=method) - [0.3, -1.2], 0, 1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_the_gradient_of_a_curved_image(method):
    y, x = np.mgrid[:60, :90] * np.array([0.5, 0.25])[:, None, None]
    image = np.sin(y / 3) * np.cos(x / 4)
    image[30, 40] = np.nan
    truth = np.stack([np.cos(y / 3) * np.cos(x / 4) / 3, -np.sin(y / 3) * np.sin(x / 4) / 4], -1)
    found = irm.gradient_vectors(image, method=method, spacing=(0.5, 0.25))
    assert np.isnan(found).sum() == 2
    assert np.nanmax(abs(found - truth)[2:-2, 3:-3]) < 0.04


def test_samples_on_a_line_have_a_slope_along_it():
    along = np.arange(30.0)
    assert_same(
        irm.gradient_vectors(irm.Signal(np.outer(along, [0.6, 0.8]), along)) - [0.6, 0.8], 0
    )


@pytest.mark.parametrize("sigma", [0.7, 3, 8, 200])
def test_gaussian_means_equal_the_direct_sums(sigma):
    signal = irm.Signal(positions("crowded")[::2], np.zeros(4200))
    columns = np.array([signal.x > 40, np.sin(signal.y), abs(signal.x - signal.y) < 1], float)
    weights = np.exp(-((signal.coords[::20, None] - signal.coords) ** 2).sum(2) / (2 * sigma**2))
    direct = columns @ weights.T / weights.sum(axis=1)
    assert_same(smoothed(positions_of(signal), columns, sigma)[:, ::20], direct, 0.01)


@pytest.mark.parametrize("kind", KINDS[:3])
def test_ellipses_lie_along_stripes(kind):
    coords = positions(kind)
    for angle in np.radians(np.arange(0, 180, 17)):
        stripes = np.sin(coords @ [np.cos(angle), -np.sin(angle)] * 2 * np.pi / 12)
        found = irm.tensor_ellipses(irm.Signal(coords, stripes), max_radius=10, scale=5)
        error = (found.angle - angle + np.pi / 2) % np.pi - np.pi / 2
        # Differences between lines two units apart flatten a wave twelve long a little.
        assert np.degrees(np.median(abs(error))) < (4 if kind == "scan lines" else 3)
        assert np.median(found.major) > 9
        assert_same(found.major + found.minor, 10)


def test_the_tensor_of_a_plane():
    coords = positions("random")
    tensor = irm.structure_tensor(irm.Signal(coords, coords @ [3, 4]), scale=6)
    assert_same(tensor.eigenvalues - [25, 0], 0, 1e-6)
    assert_same(tensor.angle, np.arctan2(3, 4) + np.pi / 2, 1e-6)
    assert_same(tensor.coherence, 1, 1e-6)


def test_a_constant_pilot_gives_disks():
    coords = positions("repeated")
    found = irm.tensor_ellipses(
        irm.Signal(coords, np.full(len(coords), 0.1)), max_radius=8, scale=4
    )
    assert_same([found.major, found.minor], 4, 1e-3)


def test_the_units_of_the_values_do_not_matter():
    signal = cloud("UTM")
    one, other = (
        irm.tensor_ellipses(irm.Signal(signal.coords, k * signal.values), max_radius=5, scale=2)
        for k in (1, 2.0**-30)
    )
    assert_same(one.minor, other.minor)


@pytest.mark.parametrize("name", OPERATORS)
def test_tensor_ellipses_go_with_every_operator_and_output(name):
    signal, operator = cloud("gridded"), OPERATORS[name]
    element = irm.tensor_ellipses(signal, max_radius=4, scale=3)
    element = [element] if operator.takes("elements") else element
    options = {"dual": True} if operator.takes("dual") else {}
    own = operator.function(signal, element, **options).values
    on_grid = operator.function(signal, element, at=irm.Grid((16, 16)), **options).ravel()
    assert_same(on_grid[~np.isnan(own)], own[~np.isnan(own)])
    border = operator.function(signal, element, at="boundary", **options)
    assert len(border) > 50
    assert_same(
        operator.function(signal, element, at=border.coords, **options).values, border.values
    )


def test_an_adaptive_closing_bridges_gaps_where_no_disk_can():
    y, x = np.mgrid[-60:61, -60:61]
    radius, angle = np.hypot(y, x), np.arctan2(y, x)
    rings = np.any([abs(radius - r) <= 1 for r in (35, 41, 47)], axis=0)
    gaps = np.any([abs(angle - a) * radius < 3 for a in (-2.6, -1.3, 0.1, 1, 2.2)], axis=0)
    broken = rings & ~gaps

    def is_mended(element):
        pieces = irm.closing(broken, element)
        between = ndimage.label(~pieces)[1]
        return ndimage.label(pieces, np.ones((3, 3)))[1] == 3 and between == 4

    assert is_mended(irm.tensor_ellipses(broken, max_radius=8, scale=15))
    assert not any(is_mended(irm.Disk(r)) for r in np.arange(1, 8, 0.25))
