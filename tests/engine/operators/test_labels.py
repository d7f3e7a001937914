"""Operators on labels, and the density of points, against direct computations."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.distance import cdist
from skimage import measure, segmentation

import napari_irregmorph as irm

RNG = np.random.default_rng(0)


@pytest.fixture(params=[(0.7, 1.1), (1.9, 0.7, 1.1)])
def case(request):
    shape = (9, 30, 30)[-len(request.param) :]
    noise = ndimage.gaussian_filter(RNG.normal(size=shape), 1.3)
    return (measure.label(noise > 0.02) * 1000).astype(np.uint32), request.param


def test_growing_equals_scikit_image(case):
    labels, spacing = case
    grown = irm.grow_labels(labels, 2.5, spacing=spacing)
    assert grown.dtype == labels.dtype
    assert np.array_equal(grown, segmentation.expand_labels(labels, 2.5, spacing=spacing))


def test_each_label_is_changed_as_its_own_mask_would_be(case):
    labels, spacing = case
    labels = irm.grow_labels(labels, 1, spacing=spacing)  # Now some touch.
    ball = (irm.Disk if labels.ndim == 2 else irm.Sphere)(2.2)
    for ours, plain in ((irm.shrink_labels, irm.erosion), (irm.open_labels, irm.opening)):
        masks = (n * plain(labels == n, ball, spacing=spacing) for n in np.unique(labels))
        assert np.array_equal(ours(labels, 2.2, spacing=spacing), sum(masks))
    closed = irm.close_labels(labels, 2.2, spacing=spacing)
    masks = {n: irm.closing(labels == n, ball, spacing=spacing) for n in np.unique(labels)[1:]}
    assert np.array_equal(closed > 0, sum(masks.values()) > 0)
    assert all(mask[closed == n].all() for n, mask in masks.items())
    assert np.array_equal(closed[labels > 0], labels[labels > 0])


def test_filling_keeps_inner_labels_and_can_go_plane_by_plane():
    rings = np.pad(np.pad(np.pad([[0]], 1, constant_values=2), 1), 1, constant_values=1)
    tube = np.stack([rings] * 3)
    assert np.array_equal(irm.fill_labels(tube), tube)
    assert irm.fill_labels(tube, spacing=(1, 1))[1, 3].tolist() == [1, 1, 2, 2, 2, 1, 1]


def test_the_density_is_a_sum_of_gaussians():
    coords = np.vstack([RNG.normal(0, 1, (900, 2)), RNG.uniform(-30, 30, (300, 2))])
    direct = np.exp(-cdist(coords, coords, "sqeuclidean") / 0.5).sum(axis=1) / (0.5 * np.pi)
    density = irm.local_density(irm.Signal(coords, np.full(1200, np.nan)), 0.5)
    np.testing.assert_allclose(density.values, direct, rtol=0.02)
