"""The overlap of Dask chunks, and the padding of a safe border, are as wide as they must be."""

import dask.array as da
import numpy as np
import pytest
from reference import NON_FLAT, assert_same, dilate, disk, erode, raised
from scipy import ndimage

import napari_irregmorph as irm

IMAGE = np.random.default_rng(0).random((16, 18))
PIXELS = np.argwhere(np.ones(IMAGE.shape)).astype(float)


def in_chunks(image):
    return da.from_array(image, chunks=(8, 9))


@pytest.mark.parametrize("shift", [(-3, -2), (3, 2)])
def test_chunks_overlap_enough_for_an_element_on_either_side(shift):
    lazy = irm.dilation(in_chunks(IMAGE), irm.Disk(1).translated(shift))
    expected = dilate(PIXELS + shift, IMAGE.ravel(), raised(disk(1)), PIXELS)
    assert_same(lazy.compute().ravel(), expected)


def test_chunks_overlap_enough_for_every_iteration_of_sharpening():
    expected = IMAGE
    for _ in range(3):
        high = ndimage.maximum_filter(expected, 3, mode="nearest")
        low = ndimage.minimum_filter(expected, 3, mode="nearest")
        expected = np.where(high - expected < expected - low, high, low)
    assert_same(irm.sharpen(in_chunks(IMAGE), irm.Square(1), iterations=3).compute(), expected)


def test_centres_are_positions_in_the_whole_image_and_not_in_a_chunk():
    centres, height = np.random.default_rng(1).uniform(0, 17, (80, 2)), raised(disk(2))
    lazy = irm.opening(in_chunks(IMAGE), irm.Disk(2), centres=centres)
    expected = dilate(centres, erode(PIXELS, IMAGE.ravel(), height, centres), height, PIXELS)
    assert_same(lazy.compute().ravel(), expected)


def test_a_safe_border_has_the_highest_value_of_the_whole_image_and_not_of_a_chunk():
    (ball, height), image = NON_FLAT["ball"], IMAGE + np.arange(18) / 4
    image = np.hstack([IMAGE, image])
    heights = height(*np.mgrid[-3:4, -3:4])
    padded = np.pad(image, 6, constant_values=image.max())
    expected = ndimage.grey_opening(padded, footprint=np.isfinite(heights), structure=heights)
    lazy = irm.opening(in_chunks(image), ball, safe_border=True)
    assert_same(lazy.compute(), expected[6:-6, 6:-6])


def test_a_safe_border_is_as_wide_as_the_element_on_small_pixels():
    y, x = np.mgrid[-4:5, -8:9]
    padded = np.pad(IMAGE, 16, constant_values=IMAGE.max())
    expected = ndimage.grey_opening(padded, footprint=disk(1)(y / 4, x / 8))
    found = irm.opening(IMAGE, irm.Disk(1), safe_border=True, spacing=(1 / 4, 1 / 8))
    assert_same(found, expected[16:-16, 16:-16])
