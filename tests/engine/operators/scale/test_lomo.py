import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import assert_same, cloud
from scipy import ndimage
from skimage import data

import napari_irregmorph as irm

CROSS = ndimage.generate_binary_structure(2, 1)


@st.composite
def noisy(draw):
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    image = rng.normal(size=(12, 14)) + np.arange(14) // 5 * 3
    return draw(st.sampled_from([image, irm.Signal(rng.uniform(0, 10, (168, 2)), image.ravel())]))


def values(f):
    return getattr(f, "values", f)


def like(f, other):
    return irm.Signal(f.coords, other) if isinstance(f, irm.Signal) else other


@given(noisy(), st.sampled_from([1, 2, 3]), st.sampled_from([1, 1.5, 2.3]))
def test_it_is_self_dual_and_its_roots_are_those_of_every_variant(f, variant, radius):
    root = irm.lomo(f, radius, variant=variant)
    assert_same(values(irm.lomo(like(f, -values(f)), radius, variant=variant)), -values(root))
    assert irm.is_lomo(root, radius)
    assert not irm.is_lomo(f, radius)
    for other in (1, 2, 3):
        assert_same(values(irm.lomo(root, radius, variant=other)), values(root), 2e-3)


def test_revisiting_only_changes_equals_whole_passes_by_scipy():
    rng = np.random.default_rng(0)
    image = np.add.outer(np.arange(300) // 50, np.arange(1100) // 70).astype(float)
    image[240:270, 250:262] += rng.normal(size=(30, 12))
    expected = image
    for _ in range(40):
        pair = (
            op(expected, footprint=CROSS, mode="nearest")
            for op in (ndimage.grey_opening, ndimage.grey_closing)
        )
        expected = sum(pair) / 2
    assert_same(irm.lomo(image, 1, tolerance=1e-9), expected, 1e-6)
    assert_same(
        irm.lomo(irm.Signal.from_image(image), 1, tolerance=1e-9).values, expected.ravel(), 1e-6
    )


def test_an_impulse_halves_in_variant_1_and_goes_at_once_in_variant_2():
    image = np.zeros((9, 9))
    image[4, 4] = 64
    for passes in (1, 2, 5):
        with pytest.warns(UserWarning, match=f"max_iterations={passes}"):
            assert irm.lomo(image, 1, max_iterations=passes).max() == 64 / 2**passes
    assert not irm.lomo(image, 1, variant=2, max_iterations=1).any()
    assert irm.is_lomo(irm.lomo(image, 1), 1, strict=True)


def test_a_saddle_is_lomo_but_not_strictly():
    y, x = np.mgrid[-30:30, -30:30] + 0.5
    quadrants = (y * x > 0).astype(float)
    root = irm.lomo(quadrants, 10)
    assert (root[29:31, 29:31] == 0.5).all()
    assert irm.is_lomo(root, 10)
    assert not irm.is_lomo(root, 10, strict=True)
    saddle = irm.saddle_regions(root, 10)
    assert saddle[29:31, 29:31].all()
    assert (root[saddle] % 1 > 0).all()
    assert np.array_equal(root[np.hypot(y, x) > 11], quadrants[np.hypot(y, x) > 11])


@given(st.lists(st.integers(0, 3), min_size=1, max_size=8), st.integers(1, 4), st.integers(1, 2))
def test_in_one_dimension_it_means_monotonic_in_every_window(levels, run, radius):
    row = np.pad(np.repeat(levels, run), 6, "edge")
    steps = np.lib.stride_tricks.sliding_window_view(np.diff(row), 2 * radius + 1)
    is_monotonic = ((steps >= 0).all(axis=1) | (steps <= 0).all(axis=1)).all()
    assert irm.is_lomo(row[None], radius, strict=True) == is_monotonic


@pytest.mark.parametrize("name", ["camera", "coins", "moon"])
def test_its_scale_space_is_the_most_faithful(name):
    image = getattr(data, name)()[::2, ::2]
    errors = {
        kind: [
            np.mean((level - image.astype(float)) ** 2)
            for level in irm.lomo_scale_space(image, [1, 2, 4], kind=kind)
        ]
        for kind in ("lomo", "open-close", "close-open")
    }
    assert (errors["lomo"] < np.minimum(errors["open-close"], errors["close-open"])).all()


def test_a_profile_is_filtered_as_its_dense_samples_are():
    x = np.arange(60)
    profile = irm.Profile.from_samples(
        np.random.default_rng(0).normal(size=60) * 0.3 + 4 * (abs(x - 30) < 10)
    )
    root, dense = irm.lomo(profile, 2), np.arange(5901) / 100
    assert_same(root(dense), irm.lomo(profile(dense)[None], 2, spacing=0.01)[0], 0.03)
    assert irm.is_lomo(root, 2)
    assert not irm.is_lomo(profile, 2)
    assert len(root) < 10 * len(profile)
    assert_same(irm.lomo_edges(profile, 2, threshold=2), [20.5, 39.5], 0.3)


@pytest.mark.parametrize("scattered", [False, True])
def test_edges_ring_a_noisy_disk_and_nothing_else(scattered):
    rng = np.random.default_rng(0)
    coords = rng.uniform(0, 60, (3600, 2)) if scattered else np.argwhere(np.ones((60, 60)))
    off = np.hypot(*(coords - 30).T) - 15
    heights = 5 * (1 - np.tanh(off)) + rng.normal(0, 0.5, 3600)
    f = irm.Signal(coords, heights) if scattered else heights.reshape(60, 60)
    edges = irm.lomo_edges(f, 3, threshold=3).ravel()
    assert abs(off[edges]).max() < 2
    assert np.histogram(np.arctan2(*(coords[edges] - 30).T), 20)[0].min() >= 1
    assert not irm.lomo_edges(f, 3, threshold=30).any()


def test_missing_samples_stay_missing_and_attributes_are_kept():
    plain = cloud("repeated")
    signal = irm.Signal(plain.coords, plain.values, attributes={"id": np.arange(260)})
    root = irm.lomo(signal, 2)
    assert np.array_equal(np.isnan(root.values), np.isnan(signal.values))
    assert "id" in root.attributes
    assert len(irm.lomo(irm.Signal([], []), 1)) == len(irm.lomo_edges(irm.Signal([], []), 1)) == 0


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda f: irm.lomo(f, -1), "radius"),
        (lambda f: irm.lomo(f, 1, variant=4), "variant"),
        (lambda f: irm.lomo_scale_space(f, [2, 1]), "radii must rise"),
        (lambda f: irm.lomo_scale_space(f, [1, 1]), "no repeats"),
        (lambda f: irm.lomo_scale_space(f, [-1, 1]), "zero or more"),
    ],
)
def test_mistakes_are_named(mistake, words):
    with pytest.raises(ValueError, match=words):
        mistake(np.ones((3, 3)))


@pytest.mark.parametrize("rows", [1, 30])
def test_a_result_with_two_plateaus_is_locally_monotonic(rows):
    step = np.tile([0.0] * 12 + [5.0] * 3, (rows, 1))
    noisy = step.copy()
    noisy[::4, 3], noisy[::4, 8] = 9, -4
    result = irm.lomo(noisy, 1)
    assert irm.is_lomo(result, 1)
    assert_same(result, step, 1e-3)
