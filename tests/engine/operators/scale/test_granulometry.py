import numpy as np
import pytest
from reference import assert_same
from scipy import ndimage

import napari_irregmorph as irm
from napari_irregmorph.engine.signals.internals import positions_of
from napari_irregmorph.engine.signals.voronoi import sample_areas

RADII = np.arange(0, 16.1, 0.25)


def sine_errors(period):
    lengths = np.arange(0, np.ceil(period) + 2, 0.25)
    u = np.minimum(lengths / period, 1)
    truth, samples = (
        np.sin(np.pi * u) / np.pi - u * np.cos(np.pi * u),
        np.sin(2 * np.pi * np.arange(4000) / period),
    )
    found = (
        irm.granulometry(f, lengths / 2, kind="closing")
        for f in (irm.Profile.from_samples(samples), samples[None])
    )
    return [np.abs(result.cumulative - truth).max() for result in found]


def test_a_sine_follows_its_closed_form():
    assert sine_errors(200 / 9)[0] < 0.005
    sampling_free, discrete = sine_errors(np.pi)
    assert sampling_free < discrete / 2


def pucks(coords):
    """Flat-topped disks of radius 6 on the left and 10 on the right; the latter hold 74%."""
    y, x = coords.T
    return (np.hypot(y % 30 - 15, x % 30 - 15) < np.where(x < 60, 6, 10)).astype(float)


def scan(extra=None):
    rng = np.random.default_rng(0)
    coords = rng.uniform(0, (90, 120), (100_000, 2))
    if extra is not None:
        coords = np.vstack([coords, rng.uniform((0, extra), (90, extra + 60), (450_000, 2))])
    return irm.Signal(coords, pucks(coords))


def test_known_sizes_whatever_the_density():
    radii = np.concatenate([[0], np.arange(5, 6.6, 0.25), np.arange(9, 10.6, 0.25)])
    even = irm.granulometry(scan(), radii)
    assert_same(even.percentile([16, 50]) / [12, 20], 1, 0.05)
    assert even.volume[0] == pytest.approx(6 * np.pi * 136, rel=0.01)
    for half in (0, 60):
        uneven = irm.granulometry(scan(half), radii)
        assert uneven.percentile(50) == pytest.approx(even.percentile(50), rel=0.02)
        assert uneven.cumulative[7] == pytest.approx(36 / 136, abs=0.02)


def test_areas_leave_out_gaps_and_share_repeats():
    grid = np.argwhere(np.ones((40, 40))) * (2, 0.5)
    holed = grid[(abs(grid - (40, 10)) > (14, 4)).any(axis=1)]
    assert_same(np.median(sample_areas(positions_of(irm.Signal(grid, grid[:, 0])))), 1)
    for coords in (grid, holed, np.vstack([holed, holed, [[900, 900]]])):
        total = sample_areas(positions_of(irm.Signal(coords, coords[:, 0]))).sum()
        assert total == pytest.approx(len(np.unique(coords, axis=0)), rel=0.04)


@pytest.mark.parametrize(
    ("kind", "sieve"), [("opening", ndimage.grey_opening), ("closing", ndimage.grey_closing)]
)
def test_an_image_and_its_samples_equal_scipy(kind, sieve):
    image, disk = np.random.default_rng(0).random((30, 40)), np.hypot(*np.mgrid[-4:5, -4:5])
    expected = [sieve(image, footprint=disk <= r, mode="nearest").sum() / 4 for r in (0, 1, 2.5, 4)]
    for f, spacing in ((image, 0.5), (irm.Signal.from_image(image, spacing=0.5), None)):
        result = irm.granulometry(f, [2, 0.5, 0, 1.25, 2], kind=kind, spacing=spacing)
        assert_same(result.volume, expected)
        assert result.radii.tolist() == [0, 0.5, 1.25, 2]
        assert_same(result.spectrum, np.diff(expected) / (expected[-1] - expected[0]))


IMAGE = pucks(np.argwhere(np.ones((90, 120)))).reshape(90, 120)


def test_local_sizes_and_regions():
    result = irm.granulometry(IMAGE, RADII)
    assert_same(result.local_size[15, [15, 75, 0]], [12, 20, np.nan], 0.5)
    left = [(-1, -1), (-1, 60), (91, 60), (91, -1)]
    for region in (left, [left], np.mgrid[:90, :120][1] < 60):
        assert irm.granulometry(IMAGE, RADII, region=region).percentile(90) == pytest.approx(
            12, abs=0.5
        )


def test_a_base_is_removed():
    y, x = np.mgrid[:90, :120]
    for ground, base in ((0.5 * y - 0.2 * x, "plane"), (0.3 * x + 2 * np.sin(y / 25), 18)):
        plain, level = (
            irm.granulometry(IMAGE + ground, RADII, base=b).percentile(50) for b in (None, base)
        )
        assert level == pytest.approx(20, rel=0.06)
        assert abs(plain - 20) > abs(level - 20)


def test_a_surface_and_a_sloping_profile():
    wave, radii = np.sin(np.arange(200) / 2), np.linspace(0, 7, 8)
    expected = irm.granulometry(irm.Profile.from_samples(wave), radii).cumulative
    assert_same(
        irm.granulometry(irm.Surface.from_image([wave, wave]), radii).cumulative, expected, 0.02
    )
    sloping = irm.Profile.from_samples(wave + np.arange(200))
    assert_same(
        irm.granulometry(sloping, radii, base="plane", region=(20, 180)).cumulative, expected, 0.03
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"radii": [-1, 2]}, "zero or more"),
        ({"radii": [2, 2]}, "two different"),
        ({"f": np.full((9, 9), 0.1), "base": "plane"}, "flat"),
        ({"f": irm.Profile.from_samples([3, 3, 3])}, "flat"),
        ({"f": irm.Signal([], [])}, "no samples"),
        ({"region": [(-9, -9), (-9, -5), (-5, -5)]}, "region is empty"),
        ({"region": np.ones(3, bool)}, "one boolean for each"),
        ({"kind": "sieving"}, "kind"),
    ],
)
def test_mistakes_are_named(arguments, words):
    with pytest.raises(ValueError, match=words):
        irm.granulometry(**{"f": IMAGE, "radii": [1, 2], **arguments})
