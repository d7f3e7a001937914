"""The connected operators against scikit-image on images, and against Higra on samples."""

import higra as hg
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import ndimage
from scipy.spatial import Delaunay
from skimage import morphology, segmentation

import napari_irregmorph as irm
from napari_irregmorph.engine.backends import connected
from napari_irregmorph.engine.signals.graph import mesh_of
from napari_irregmorph.engine.signals.internals import positions_of
from napari_irregmorph.engine.signals.voronoi import sample_areas


def picture(shape, dtype):
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=shape), 1.2)
    return (20 + 15 * noise / np.abs(noise).max()).astype(dtype)


IMAGES = pytest.mark.parametrize(
    "image",
    [picture((41, 50), float), picture((41, 50), np.uint8), picture((9, 14, 17), np.float32)],
    ids=["distinct", "plateaus", "volume"],
)


def same_parts(one, other):
    pairs = np.unique(np.column_stack([one.ravel(), other.ravel()]), axis=0)
    return len(pairs) == len(np.unique(one)) == len(np.unique(other))


@IMAGES
@pytest.mark.parametrize("sweeps", [0, 6])
def test_reconstruction_of_images(image, sweeps, monkeypatch):
    monkeypatch.setattr(connected, "_MOST_SWEEPS", sweeps)
    monkeypatch.setattr(connected, "_CHUNK", 300)
    for method, pick in (("dilation", np.minimum), ("erosion", np.maximum)):
        marker = pick(np.roll(image, 7, axis=-1), image)
        found = irm.reconstruction(marker, image, method=method)
        assert found.dtype == image.dtype
        assert np.array_equal(found, morphology.reconstruction(marker, image, method))
    rim = image.copy()
    rim[(slice(1, -1),) * image.ndim] = image.max()
    assert np.array_equal(irm.fill_pits(image), morphology.reconstruction(rim, image, "erosion"))


@IMAGES
def test_extrema_and_areas_of_images(image):
    assert np.array_equal(irm.h_maxima(image, 3), morphology.h_maxima(image, 3))
    assert np.array_equal(irm.h_minima(image, 3), morphology.h_minima(image, 3))
    pixel = 0.5**image.ndim
    expected = morphology.area_opening(image, 30, image.ndim)
    assert np.array_equal(irm.area_opening(image, 30 * pixel, spacing=0.5), expected)
    expected = morphology.area_closing(image, 30, image.ndim)
    assert np.allclose(irm.area_closing(image, 30), expected, rtol=0, atol=1e-5)


@pytest.mark.parametrize("shape", [(41, 50), (9, 14, 17)])
def test_watershed_of_images(shape):
    image, full = picture(shape, float), len(shape)
    assert same_parts(irm.watershed(image), segmentation.watershed(image, connectivity=full))
    markers, mask = np.zeros(shape, int), image < 26
    markers.flat[::301] = 3 + np.arange(len(markers.flat[::301]))
    expected = segmentation.watershed(image, markers, full, mask=mask)
    assert np.array_equal(irm.watershed(image, markers, mask=mask), expected)
    deep = ndimage.label(morphology.h_minima(image, 2))[0]
    assert same_parts(irm.watershed(image, depth=2), segmentation.watershed(image, deep, full))
    assert same_parts(
        irm.watershed(image, morphology.local_minima(image), depth=2), irm.watershed(image, depth=2)
    )


def test_a_plateau_is_shared_evenly_and_a_pair_of_sizes_means_planes():
    assert irm.watershed([[0, 5, 5, 5, 5, 5, 5, 1]]).tolist() == [[1] * 4 + [2] * 4]
    stack = picture((3, 20, 20), float)
    planes = [irm.area_opening(plane, 9) for plane in stack]
    assert np.array_equal(irm.area_opening(stack, 9, spacing=(1, 1)), planes)
    planes = [irm.opening_by_reconstruction(plane, irm.Disk(2)) for plane in stack]
    assert np.array_equal(irm.opening_by_reconstruction(stack, irm.Disk(2)), planes)
    eroded = irm.erosion(stack[0], irm.Disk(2))
    assert np.array_equal(planes[0], morphology.reconstruction(eroded, stack[0]))


def scan(repeats=0, digits=9):
    rng = np.random.default_rng(1)
    coords = rng.uniform(0, 30, (900, 2))
    coords = np.vstack([coords, coords[rng.integers(900, size=repeats)]])
    values = 3 * np.sin(coords / 2).sum(axis=1) + rng.normal(0, 1, len(coords))
    return irm.Signal(coords, values.round(digits))


def peer_graph(signal):
    """All the samples of one position, and of neighbouring positions, are linked."""
    mesh = mesh_of(positions_of(signal))
    known = {tuple(sorted(t)) for t in Delaunay(mesh.coords).simplices.tolist()}
    assert {tuple(sorted(t)) for t in mesh.triangles.tolist()} <= known
    touch = np.eye(len(mesh.coords), dtype=bool)
    touch[mesh.triangles, np.roll(mesh.triangles, 1, axis=1)] = True
    place = (signal.coords[:, None] == mesh.coords).all(axis=2).argmax(axis=1)
    graph = hg.UndirectedGraph(len(signal))
    graph.add_edges(*np.nonzero(np.triu((touch | touch.T)[place][:, place], 1)))
    return graph


@pytest.mark.parametrize(("repeats", "digits"), [(0, 9), (200, 0)])
def test_samples_equal_higra_on_the_same_graph(repeats, digits):
    signal = scan(repeats, digits)
    tree, levels = hg.component_tree_max_tree(peer_graph(signal), signal.values)
    areas = hg.attribute_area(tree, sample_areas(positions_of(signal)))
    assert np.array_equal(
        irm.area_opening(signal, 12).values, hg.reconstruct_leaf_data(tree, levels, areas < 12)
    )
    marker = np.minimum(signal.values[::-1], signal.values) - 1
    reached = np.minimum(hg.accumulate_sequential(tree, marker, hg.Accumulators.max), levels)
    expected = hg.propagate_sequential_and_accumulate(tree, reached, hg.Accumulators.max)
    assert np.array_equal(irm.reconstruction(marker, signal).values, expected[: len(signal)])


def test_each_sample_drains_to_its_lowest_neighbour():
    signal = scan()
    graph, labels = peer_graph(signal), irm.watershed(signal)
    lowest = [min([i, *graph.adjacent_vertices(i)], key=signal.values.item) for i in range(900)]
    assert np.array_equal(labels, labels[lowest])
    assert labels.max() == np.sum(lowest == np.arange(900))
    assert irm.watershed(signal, depth=2.5).max() == irm.h_minima(signal, 2.5).sum() < labels.max()


OPERATORS = {
    "watershed": lambda f: irm.watershed(f, depth=1),
    "h_maxima": lambda f: irm.h_maxima(f, 2),
    "area_closing": lambda f: irm.area_closing(f, 9).values,
    "fill_pits": lambda f: irm.fill_pits(f).values,
    "by_reconstruction": lambda f: irm.closing_by_reconstruction(f, irm.Disk(2)).values,
    "rank": lambda f: irm.rank_filter(f, irm.Disk(2)).values,
}


@pytest.mark.parametrize("name", OPERATORS)
def test_the_order_of_the_samples_changes_nothing(name):
    signal = scan(200, 0)
    values, rows = (
        np.where(signal.values == 3, np.nan, signal.values),
        np.random.default_rng(2).permutation(1100),
    )
    one, other = (
        OPERATORS[name](irm.Signal(signal.coords[r], values[r])) for r in (slice(None), rows)
    )
    assert np.array_equal(one[rows], other, equal_nan=True)
    assert not np.nan_to_num(one[np.isnan(values)]).any()


@pytest.mark.parametrize("name", OPERATORS)
@pytest.mark.parametrize("count", [0, 1, 2, 7])
def test_next_to_nothing(name, count):
    assert len(OPERATORS[name](irm.Signal(np.outer(range(count), [1, 2]), np.ones(count)))) == count


def test_gaps_and_missing_samples_connect_nothing_but_a_line_does():
    coords = np.argwhere(np.ones((20, 40))) + np.random.default_rng(0).uniform(0, 0.5, (800, 2))
    is_left, is_band = coords[:, 1] < 19, abs(coords[:, 1] - 19.7) < 6
    apart = irm.Signal(coords + np.outer(~is_left, (0, 40)), np.ones(800))
    assert same_parts(irm.watershed(apart), is_left)
    parted = irm.Signal(coords, np.where(is_band, np.nan, 1))
    assert same_parts(irm.watershed(parted), np.where(is_band, 2, is_left))
    line = irm.Signal(np.outer([3, 0, 4, 1, 2], [1, -2]), [2, 0, 1, 3, 9])
    assert same_parts(irm.watershed(line), np.array([1, 0, 1, 0, 1]))


def test_a_crater_is_filled_to_its_lip():
    coords = np.random.default_rng(0).uniform(-10, 10, (4000, 2))
    radius = np.hypot(*coords.T)
    crater = irm.Signal(coords, np.where(abs(radius - 5) < 1, 4, 0))
    assert np.array_equal(irm.fill_pits(crater).values, 4 * (radius < 6))


SMALL = arrays(np.int8, (5, 6), elements=st.integers(0, 4))


@given(SMALL, SMALL, st.integers(1, 9))
def test_the_laws(image, other, area):
    for opened in (
        lambda f: irm.area_opening(f, area),
        lambda f: irm.opening_by_reconstruction(f, irm.Disk(1)),
    ):
        result = opened(image)
        assert (result <= image).all()
        assert np.array_equal(opened(result), result)
        assert (result <= opened(np.maximum(image, other))).all()
    assert np.array_equal(irm.area_closing(image, area), -irm.area_opening(-image, area))


@pytest.mark.parametrize("percentile", [0, 30, 50, 100])
def test_ranks(percentile):
    image, element = picture((20, 24), np.uint8), irm.Rectangle(2, 1).translated((0, 1))
    footprint = irm.dilation(np.pad([[1]], 4), element) > 0
    expected = ndimage.percentile_filter(image, percentile, footprint=footprint)
    found = irm.rank_filter(image, element, percentile)
    assert (found.dtype, np.array_equal(found[4:-4, 4:-4], expected[4:-4, 4:-4])) == (
        np.uint8,
        True,
    )
    as_samples = irm.rank_filter(irm.Signal(np.argwhere(image), image.ravel()), element, percentile)
    assert np.array_equal(as_samples.values, found.ravel())


def test_a_rank_of_zero_is_the_erosion():
    signal, element = scan(100), irm.Ellipse(3, 1).rotated(0.4)
    assert np.array_equal(
        irm.rank_filter(signal, element, 0).values, irm.erosion(signal, element).values
    )


@pytest.mark.parametrize(
    ("job", "words"),
    [
        (lambda: irm.watershed(np.eye(3), np.eye(4)), "shape"),
        (lambda: irm.watershed(np.eye(3), -np.eye(3)), "whole numbers"),
        (lambda: irm.reconstruction(scan(), scan(1)), "same positions"),
        (lambda: irm.h_maxima(np.eye(3), 0), "positive"),
        (lambda: irm.rank_filter(np.eye(3), irm.Ball(2)), "flat"),
        (lambda: irm.rank_filter(np.eye(3), irm.Disk(2), 101), "0 to 100"),
    ],
)
def test_mistakes_are_named(job, words):
    with pytest.raises(ValueError, match=words):
        job()


def test_a_signal_from_an_image_has_the_neighbours_of_its_pixels():
    image = np.random.default_rng(0).random((9, 12))
    image[image > 0.8] = np.nan
    signal = irm.Signal.from_image(image, spacing=(2, 3), origin=(5e6, 7))
    closed = irm.area_closing(image, 20, spacing=(2, 3))
    assert np.array_equal(irm.area_closing(signal, 20).values, closed[~np.isnan(image)])


def test_markers_at_other_positions_mark_the_nearest_samples():
    signal = irm.Signal.from_xyz(range(5), [0] * 5, [0, 1, 5, 2, 0])
    assert irm.watershed(signal, irm.Signal([[0, 0.2], [0.1, 3.9]], [4, 9])).tolist() == [
        4,
        4,
        4,
        9,
        9,
    ]
