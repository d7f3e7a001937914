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
    inner = (slice(4, -4),) * labels.ndim  # There is background beyond the edge.
    masks = {
        n: irm.closing(np.pad(labels == n, 4), ball, spacing=spacing)[inner]
        for n in np.unique(labels)[1:]
    }
    assert np.array_equal(closed > 0, sum(masks.values()) > 0)
    assert all(mask[closed == n].all() for n, mask in masks.items())
    assert np.array_equal(closed[labels > 0], labels[labels > 0])


def test_filling_keeps_inner_labels_and_can_go_plane_by_plane():
    rings = np.pad(np.pad(np.pad([[0]], 1, constant_values=2), 1), 1, constant_values=1)
    tube = np.stack([rings] * 3)
    assert np.array_equal(irm.fill_labels(tube), tube)
    assert irm.fill_labels(tube, spacing=(1, 1))[1, 3].tolist() == [1, 1, 2, 2, 2, 1, 1]


@pytest.mark.parametrize("shape", [(8, 40, 40), (24, 24)])
def test_closing_does_not_pull_a_label_to_the_edge(shape):
    box = np.zeros(shape, int)
    box[(slice(1, -1),) * len(shape)] = 5
    assert np.array_equal(irm.close_labels(box, 3), box)


def test_a_closing_that_cannot_fit_in_memory_is_refused():
    with pytest.raises(MemoryError, match="smaller distance"):
        irm.close_labels(np.eye(5, dtype=int), 1e9)


@pytest.mark.parametrize("thin", range(3))
def test_a_volume_of_one_plane_is_that_plane(thin):
    ring = np.pad(np.pad(np.zeros((3, 3), int), 2, constant_values=4), 3)
    for operator in (irm.fill_labels, irm.fill_pits, lambda f: irm.close_labels(f, 3)):
        assert operator(ring)[6, 6] == 4
        assert np.array_equal(operator(np.expand_dims(ring, thin)).squeeze(), operator(ring))


LARGE = [
    np.array([0, 7, 3_000_000_000], np.uint32),
    np.array([0, 2**62 + 1, 2**62 + 2], np.int64),
    np.array([0, 2**64 - 2, 2**64 - 1], np.uint64),
]


@pytest.mark.parametrize("numbers", LARGE, ids=lambda numbers: str(numbers.dtype))
def test_large_labels_keep_their_numbers(numbers):
    small = np.zeros((14, 24), int)
    small[3:11, 2:10], small[3:11, 13:22], small[6, 5] = 1, 2, 0
    labels = numbers[small]
    for change in (irm.grow_labels, irm.shrink_labels, irm.open_labels, irm.close_labels):
        assert np.array_equal(change(labels, 2), numbers[change(small, 2)])
    assert np.array_equal(irm.fill_labels(labels), numbers[irm.fill_labels(small)])
    basins = irm.watershed(np.zeros(small.shape), labels)
    assert basins.tolist() == numbers[irm.watershed(np.zeros(small.shape), small)].tolist()

    points = irm.Signal(
        np.argwhere(small >= 0) + RNG.uniform(0, 0.5, (small.size, 2)), small.ravel()
    )
    volume = np.stack([labels] * 2)
    for f, given in ((labels, labels), (volume, volume), (points, labels.ravel())):
        objects = irm.measure(f, given)
        assert (
            objects.table.index.tolist() == objects.outlines.index.tolist() == numbers[1:].tolist()
        )
        assert objects.table["count"].tolist() == [np.sum(given == n) for n in numbers[1:]]
        assert objects.outlines.iloc[0].centroid.x < 11 < objects.outlines.iloc[1].centroid.x
        fewer = objects.with_labels(given * (given != numbers[1]))
        assert fewer.table.index.tolist() == fewer.outlines.index.tolist() == numbers[2:].tolist()


@pytest.mark.parametrize("kind", [str, object, bytes])
def test_names_are_labels_of_points(kind):
    names = np.array(["b-1", "UNASSIGNED", "a-1", "b-1", "", "a-1", "a-1"]).astype(kind)
    objects = irm.measure(irm.Signal(RNG.random((7, 2)), np.arange(7)), names)
    assert objects.table[["name", "count", "max"]].to_numpy().tolist() == [
        ["a-1", 3, 6],
        ["b-1", 2, 3],
    ]
    assert objects.labels.tolist() == [2, 0, 1, 2, 0, 1, 1]
    assert objects.with_labels([2, 2, 1, 2, 0, 1, 1]).table["name"].tolist() == ["a-1", "b-1"]


def test_minus_one_is_no_cell_unless_zero_is_used_too():
    points = irm.Signal(RNG.random((4, 2)), np.arange(4))
    assert irm.measure(points, [-1, 9, 9, 4]).table.index.tolist() == [4, 9]
    with pytest.raises(ValueError, match="add 1"):
        irm.measure(points, [-1, 0, 0, 4])


def test_the_density_is_a_sum_of_gaussians():
    coords = np.vstack([RNG.normal(0, 1, (900, 2)), RNG.uniform(-30, 30, (300, 2))])
    direct = np.exp(-cdist(coords, coords, "sqeuclidean") / 0.5).sum(axis=1) / (0.5 * np.pi)
    density = irm.local_density(irm.Signal(coords, np.full(1200, np.nan)), 0.5)
    np.testing.assert_allclose(density.values, direct, rtol=0.02)
