"""One extreme value, or one stray position, changes no result far from it."""

import numpy as np
import pytest
from reference import assert_same
from scipy import ndimage
from scipy.interpolate import LinearNDInterpolator

import napari_irregmorph as irm
from napari_irregmorph.engine.signals.extremes import usual_range

pytestmark = pytest.mark.filterwarnings("ignore:.*far outside the range")

RNG, DISK = np.random.default_rng(0), irm.Disk(2)
EXTREMES = [1e6, -9999, 1e30, float(np.finfo("f4").min)]
IMAGE = ndimage.gaussian_filter(RNG.normal(size=(56, 56)), 2) * 3 + RNG.random((56, 56)) / 9
SPOTS = np.zeros((56, 56))
SPOTS[36:46, 36:46] = SPOTS[50, 50] = 1
COORDS = np.argwhere(np.ones((56, 56))) + RNG.uniform(-0.4, 0.4, (56 * 56, 2))
FAR = np.s_[30:, 30:]


def spoilt(values, extreme, where=(6, 6)):
    values = values.copy()
    values[where] = extreme
    return values


def as_signal(image):
    return irm.Signal(COORDS, image.ravel())


def far_part(result):
    return np.reshape(getattr(result, "values", result), (56, 56))[FAR].astype(float)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([0] * 99 + [1], (0, 1, 0)),
        ([0] * 98 + [1, 1e6], (0, 1, 1)),
        ([0] * 50 + [1] * 50 + [1e6, -1e30, np.nan], (0, 1, 2)),
        ([-9999] * 900 + list(range(100)), (0, 99, 900)),
        ([250] * 900 + list(range(20)), (0, 250, 0)),
        ([0.3, 0.1 + 0.2, 1], (0.3, 1, 0)),
        ([0, 1, 1000, 1001], (0, 1001, 0)),
        (1.1 ** np.arange(300), (1, 1.1**299, 0)),
        ([*range(20_000), 1e5, 1e9], (0, 19_999, 2)),
        ([np.nan], (0, 0, 0)),
    ],
)
def test_what_counts_as_extreme(values, expected):
    low, high, count = expected
    assert usual_range(np.array(values, float)) == pytest.approx(expected)
    assert usual_range(-np.array(values, float)) == pytest.approx((-high, -low, count))


@pytest.mark.parametrize("extreme", EXTREMES)
@pytest.mark.parametrize("kind", [np.asarray, as_signal])
@pytest.mark.parametrize("image", [IMAGE, SPOTS], ids=["hills", "spots"])
def test_the_lomo_family(image, kind, extreme):
    clean, hot = kind(image), kind(spoilt(image, extreme))
    for variant in (1, 2):
        want, got = (irm.lomo(f, 2, variant=variant) for f in (clean, hot))
        assert_same(far_part(got), far_part(want), 1e-3)
    for marks in (irm.saddle_regions, irm.lomo_edges):
        assert_same(far_part(marks(hot, 2)), far_part(marks(clean, 2)))


@pytest.mark.parametrize("width", [0.6, 2])
def test_a_blurred_hot_pixel_leaves_no_gap_and_still_stays_local(width):
    hot = IMAGE + ndimage.gaussian_filter(spoilt(np.zeros((56, 56)), 1e8), width, truncate=7)
    assert_same(irm.lomo(hot, 2)[FAR], irm.lomo(IMAGE, 2)[FAR], 1e-3)
    assert not irm.is_lomo(hot, 2)
    want, got = (irm.lomo_edges(f, 2, threshold=0.2)[FAR] for f in (IMAGE, hot))
    assert (got != want).sum() < 0.05 * want.sum()
    with pytest.warns(UserWarning, match="default threshold"):
        irm.lomo_edges(hot, 2)


def test_a_blurred_hot_pixel_on_a_constant_background_stays_local():
    clean = np.zeros((120, 120))
    clean[80:, 80:] = IMAGE[:40, :40]
    hot = np.zeros_like(clean)
    hot[8, 8] = 1e8
    hot = clean + ndimage.gaussian_filter(hot, 1.0)
    assert_same(irm.lomo(hot, 2)[60:, 60:], irm.lomo(clean, 2)[60:, 60:], 1e-3)


def test_low_relief_outlasts_a_peak_that_dies_away():
    peaked = SPOTS.copy()
    peaked[4:24:4, 4:24:4] = 1.8 ** np.arange(1, 26).reshape(5, 5)
    assert_same(irm.lomo(peaked, 1)[FAR], irm.lomo(SPOTS, 1)[FAR], 1e-3)


def test_a_block_that_the_filter_keeps_hides_neither_noise_nor_edges():
    block = spoilt(IMAGE, -1e30, np.s_[:, :6])
    assert not irm.is_lomo(block, 2)
    assert irm.is_lomo(irm.lomo(block, 2), 2)
    with pytest.warns(UserWarning, match="default threshold leaves out"):
        edges = irm.lomo_edges(block, 2)
    assert edges[FAR].any()
    assert_same(edges[FAR], irm.lomo_edges(IMAGE[:, 6:], 2)[30:, 24:])


@pytest.mark.parametrize("extreme", [9, *EXTREMES])
def test_tensor_ellipses_keep_their_shapes(extreme):
    want, got = (
        irm.tensor_ellipses(f, max_radius=5, scale=2) for f in (IMAGE, spoilt(IMAGE, extreme))
    )
    # The mean that says what is flat lacks one sample, which shows in the third digit.
    assert_same(got.minor[FAR], want.minor[FAR], 5e-3)


@pytest.mark.parametrize("extreme", [-9999, 1e30])
def test_surfaces_keep_their_tolerance_and_their_extrema(extreme):
    image = np.hstack([IMAGE[:12], IMAGE[12:24]])
    clean = irm.Surface.from_image(image)
    with pytest.warns(UserWarning, match=r"rings around such values.* up to \d+ samples"):
        hot = irm.Surface.from_image(spoilt(image, extreme))
    for operator in (irm.dilation, irm.erosion, irm.opening):
        assert_same(operator(hot, DISK)[:, 80:], operator(clean, DISK)[:, 80:], 2e-4)
    want, got = (found.coords[found.x > 80] for found in (clean.extrema(), hot.extrema()))
    assert len(want) > 5
    assert_same(got, want, 1e-6)


@pytest.mark.parametrize("extreme", EXTREMES)
def test_profiles_stay_exact(extreme):
    row, x = IMAGE[:3].ravel(), np.linspace(110, 167, 300)
    clean = irm.Profile.from_samples(row)
    with pytest.warns(UserWarning, match="rings around such values"):
        hot = irm.Profile.from_samples(spoilt(row, extreme, 6))
    for element in (DISK, irm.Disk(3) - DISK):
        assert_same(irm.black_tophat(hot, element)(x), irm.black_tophat(clean, element)(x))
    want, got = (irm.lomo_scale_space(f, [1, 2])[-1] for f in (clean, hot))
    assert_same(got(x), want(x), 1e-3)
    assert not irm.is_lomo(hot, 2)
    want, got = (irm.granulometry(f, [0, 1, 3], region=(110, 167)) for f in (clean, hot))
    assert_same(got.cumulative, want.cumulative)


@pytest.mark.parametrize("base", [None, "plane"])
def test_a_size_distribution_passes_over_an_extreme_value_or_says_that_it_counts(base):
    region, hot = np.zeros((56, 56), bool), spoilt(IMAGE, 1e30)
    region[FAR] = True
    want, got = (irm.granulometry(f, [0, 1, 2, 4], base=base, region=region) for f in (IMAGE, hot))
    assert_same(got.cumulative, want.cumulative, 1e-3)
    with pytest.warns(UserWarning, match="100% of the measured volume"):
        irm.granulometry(hot, [0, 1, 2, 4], base=base)


@pytest.mark.parametrize("element", [irm.Ball(3, 0.2), irm.Parabola(20)])
def test_a_safe_border_is_not_padded_with_an_extreme_value(element):
    want, got = (irm.opening(f, element, safe_border=True) for f in (IMAGE, spoilt(IMAGE, 1e30)))
    assert_same(got[FAR], want[FAR])


@pytest.mark.parametrize(
    ("element", "at", "extreme"),
    [(DISK, irm.Boundary(adaptive=True), 1e30), (irm.Parabola(1), irm.Boundary(), -1e30)],
)
def test_boundary_samples_are_as_many_as_before(element, at, extreme):
    def far_count(image):
        result = irm.dilation(image, element, at=at)
        return (result.coords > 30).all(axis=1).sum()

    assert far_count(spoilt(IMAGE, extreme)) == pytest.approx(far_count(IMAGE), rel=0.02)


@pytest.mark.filterwarnings("ignore:Seen from 1 of")
@pytest.mark.parametrize("distance", [5e6, 1e12, -1e30])
def test_a_stray_position(distance):
    coords, values = RNG.uniform(0, 70, (5000, 2)), RNG.random(5000)
    clean = irm.Signal(coords, values)
    stray = irm.Signal(np.vstack([coords, [distance, distance / 3]]), np.append(values, 0.5))
    inner = (abs(coords - 35) < 25).all(axis=1)
    at = coords[inner] + 0.2
    assert_same(irm.interpolate(stray, at).values, LinearNDInterpolator(coords, values)(at))
    assert stray.spacing == clean.spacing
    want, got = (irm.structure_tensor(f, scale=3).coherence for f in (clean, stray))
    assert_same(got[:-1][inner], want[inner])
    want, got = (irm.granulometry(f, [0, 1, 2], base="plane").cumulative for f in (clean, stray))
    assert_same(got, want, 5e-3)
    want, got = (len(irm.dilation(f, DISK, at="boundary")) for f in (clean, stray))
    assert 0 < got - want < 60


def test_a_profile_refuses_a_position_that_would_round_the_others():
    with pytest.raises(ValueError, match="far from the others"):
        irm.Profile.from_samples(np.arange(9), x=[*range(8), 1e30])
