"""The kernels that only large elements and wide rows reach, beside plain computations."""

import numpy as np
import pytest
from scipy import ndimage

import napari_irregmorph as irm


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("relief", [3, 3000])
def test_a_large_ball_equals_scipy(dtype, relief):
    image = (relief * np.random.default_rng(0).random((37, 70))).astype(dtype)
    image[5:9, 20:30] = np.nan
    y, x = np.mgrid[-30:31, -30:31]
    inside, heights = y * y + x * x <= 900, np.sqrt((900 - y * y - x * x).clip(0)) - 30
    for operator, peer, outside in (
        (irm.dilation, ndimage.grey_dilation, -np.inf),
        (irm.erosion, ndimage.grey_erosion, np.inf),
    ):
        known = np.where(np.isnan(image), outside, image)
        expected = peer(known, footprint=inside, structure=heights, mode="constant", cval=outside)
        np.testing.assert_allclose(operator(image, irm.Ball(30)), expected + 0 * image, atol=1e-3)


@pytest.mark.parametrize("shape", [(30, 150), (7, 20, 70), (12, 1, 30)])
def test_shrinking_and_growing_follow_the_distance_transform(shape):
    rng, spacing = np.random.default_rng(1), (2, 1, 0.7)[-len(shape) :]
    seeds = rng.integers(1, 9, shape) * (rng.random(shape) < 0.01)
    distance, nearest = ndimage.distance_transform_edt(seeds == 0, spacing, return_indices=True)
    labels = seeds[tuple(nearest)] * (distance < 5)
    away = np.array([ndimage.distance_transform_edt(labels != n, spacing) for n in range(1, 9)])
    away[~np.isin(range(1, 9), labels)] = np.inf
    depth = sum(ndimage.distance_transform_edt(labels == n, spacing) for n in range(1, 9))
    assert np.array_equal(irm.shrink_labels(labels, 2.3, spacing=spacing), labels * (depth > 2.3))
    grown = irm.grow_labels(labels, 2.3, spacing=spacing)
    assert np.array_equal(grown > 0, away.min(axis=0) <= 2.3)
    own = np.take_along_axis(away, (grown - 1)[None], 0)[0]
    np.testing.assert_allclose(own[grown > 0], away.min(axis=0)[grown > 0])


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
def test_a_median_in_a_wide_disk_equals_scipy(dtype):
    image = np.random.default_rng(2).uniform(0, 250, (90, 170)).astype(dtype)
    disk = np.hypot(*np.mgrid[-12:13, -12:13]) <= 12
    found, expected = (
        irm.rank_filter(image, irm.Disk(12)),
        ndimage.median_filter(image, footprint=disk),
    )
    assert np.array_equal(found[12:-12, 12:-12], expected[12:-12, 12:-12])
