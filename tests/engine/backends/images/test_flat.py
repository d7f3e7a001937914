import dask.array as da
import numpy as np
import pytest
from reference import ELEMENTS, STAIRS, assert_same
from scipy import ndimage

import napari_irregmorph as irm

RNG = np.random.default_rng(0)
OPERATORS = [irm.dilation, irm.erosion, irm.opening, irm.closing]
DIFFERENCES = [irm.white_tophat, irm.black_tophat, irm.gradient, irm.laplacian]


def round_footprint(radius):
    y, x = np.mgrid[-int(radius) : int(radius) + 1, -int(radius) : int(radius) + 1]
    return y**2 + x**2 <= radius**2


@pytest.mark.parametrize("as_signal", [False, True])
@pytest.mark.parametrize("radius", [1, 2.5, 9])
def test_equal_to_scipy(radius, as_signal):
    image, footprint = RNG.normal(size=(45, 61)), round_footprint(radius)
    peers = [
        ndimage.grey_dilation, ndimage.grey_erosion, ndimage.grey_opening, ndimage.grey_closing,
        ndimage.white_tophat, ndimage.black_tophat, ndimage.morphological_gradient,
        ndimage.morphological_laplace,
    ]  # fmt: skip
    for operator, peer in zip(OPERATORS + DIFFERENCES, peers, strict=True):
        result = operator(irm.Signal.from_image(image) if as_signal else image, irm.Disk(radius))
        pixels = result.values.reshape(image.shape) if as_signal else result
        # For a disk, repeating the edge adds no value that is not already in reach.
        assert_same(pixels, peer(image, footprint=footprint, mode="nearest"), 1e-12)


def test_masks_and_heights_equal_scipy():
    image, element = RNG.normal(size=(20, 30)), irm.Field.from_mask(STAIRS)
    for operator, peer, outside in (
        (irm.dilation, ndimage.grey_dilation, -np.inf),
        (irm.erosion, ndimage.grey_erosion, np.inf),
    ):
        truth = peer(image, footprint=STAIRS, mode="constant", cval=outside)
        assert_same(operator(image, element), np.where(np.isinf(truth), np.nan, truth), 0)
        heights = -(np.mgrid[-2:3, -2:3] ** 2).sum(axis=0) / 6
        truth = peer(image, structure=heights, mode="constant", cval=outside)
        assert_same(operator(image, irm.Parabola(3, irm.Square(2))), truth)


@pytest.mark.parametrize("name", ELEMENTS)
def test_arrays_equal_their_samples(name):
    image, spacing = RNG.normal(size=(23, 17)), (0.5, 1.25)
    image[RNG.random(image.shape) < 0.3] = np.nan
    signal, element = irm.Signal.from_image(image, spacing=spacing), ELEMENTS[name][0]
    for operator in OPERATORS + DIFFERENCES:
        result = operator(image, element, spacing=spacing)
        assert np.isnan(result[np.isnan(image)]).all()
        assert_same(result[~np.isnan(image)], operator(signal, element).values)


@pytest.mark.parametrize("dtype", [bool, "u1", "i1", ">u2", "i4", "i8", "u8", "f2", "f4", "f8"])
def test_flat_operators_keep_the_type_and_nothing_wraps(dtype):
    dtype = np.dtype(dtype)
    levels = (
        np.array([0, 1, 1]) if dtype.kind in "bf" else [np.iinfo(dtype).min, 1, np.iinfo(dtype).max]
    )
    ranks = RNG.integers(3, size=(12, 300)) * (RNG.random((12, 300)) < 0.6)
    levels = np.array(levels, dtype)
    image = levels[ranks]
    for operator, peer in (
        (irm.dilation, ndimage.grey_dilation),
        (irm.opening, ndimage.grey_opening),
    ):
        result = operator(image[:, ::-1], irm.Square(1))[:, ::-1]
        assert result.dtype == dtype
        assert np.array_equal(result, levels[peer(ranks, size=3, mode="nearest")])
    assert_same(
        irm.gradient(image, irm.Square(1)), irm.gradient(image.astype(float), irm.Square(1))
    )


@pytest.mark.parametrize("radius", [7, 400])
def test_an_image_of_many_tiles(radius):
    image = RNG.normal(size=(330, 1300)).astype("f4")
    expected = ndimage.minimum_filter(image, size=2 * radius + 1, mode="nearest")
    assert_same(irm.erosion(image, irm.Square(radius)), expected, 0)


def test_a_disk_reaches_the_pixel_on_its_border():
    image = np.zeros((9, 9), np.uint8)
    image[4, 4] = 1
    assert np.array_equal(
        irm.dilation(image, irm.Disk(0.3), spacing=0.1)[1:8, 1:8], round_footprint(3)
    )
    assert irm.dilation(irm.Signal.from_image(image, spacing=0.1), irm.Disk(0.3)).values.sum() == 29


def test_unreached_pixels_are_nan_even_in_an_integer_image():
    image = np.arange(6, dtype=np.uint8).reshape(1, 6)
    assert_same(
        irm.dilation(image, irm.Disk(0.4).translated((0, 2))), [[np.nan, np.nan, 0, 1, 2, 3]]
    )
    assert np.isnan(irm.dilation(image, irm.Disk(0.2).translated((0, 0.5)))).all()


def test_stacks_go_plane_by_plane_and_dask_stays_lazy():
    stack = RNG.integers(255, size=(2, 3, 20, 25), dtype=np.uint8)
    result = irm.opening(stack, irm.Disk(2))
    assert np.array_equal(result[1, 2], irm.opening(stack[1, 2], irm.Disk(2)))
    lazy = irm.opening(da.from_array(stack, chunks=(1, 2, 7, 9)), irm.Disk(2))
    assert isinstance(lazy, da.Array)
    assert lazy.dtype == result.dtype == np.uint8
    assert np.array_equal(lazy.compute(), result)
    grid = irm.Grid((5, 6), spacing=3.3)
    on_grid = irm.dilation(da.from_array(stack), irm.Disk(2), at=grid)
    assert_same(on_grid.compute()[1, 1], irm.dilation(stack[1, 1], irm.Disk(2), at=grid))
    with pytest.raises(ValueError, match="one plane"):
        irm.dilation(stack, irm.Disk(2), at="boundary")


def test_masked_pixels_are_missing():
    image = np.ma.masked_array([[1, 9, 2]], [[False, True, False]])
    assert_same(irm.dilation(image, irm.Disk(2)), [[2, np.nan, 2]])
