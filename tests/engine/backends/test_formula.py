"""Formulas of forms that a new operator may have, but that no present operator has."""

import dask.array as da
import numpy as np
import reference
from reference import assert_same
from scipy import ndimage

import napari_irregmorph as irm
from napari_irregmorph.engine.backends.evaluation import evaluate
from napari_irregmorph.engine.backends.formula import F, at_least_zero, dilate, erode

IMAGE = np.random.default_rng(0).integers(0, 256, (20, 24)).astype(np.uint8)
SMALL, LARGE = irm.Square(1), irm.Square(3)


def highest(image, side):
    return ndimage.maximum_filter(image.astype(float), side, mode="nearest")


def lowest(image, side):
    return -highest(-image.astype(float), side)


def value_of(formula, f, at=None):
    return evaluate(formula, f, at, None, name="test")


def test_chunks_overlap_by_the_largest_element_of_a_sum():
    lazy = value_of(dilate(F, SMALL) - erode(F, LARGE), da.from_array(IMAGE, chunks=10))
    assert_same(lazy.compute(), highest(IMAGE, 3) - lowest(IMAGE, 7))


def test_a_clipped_term_is_clipped_before_it_is_added():
    formula = F + 2 * at_least_zero(erode(F, SMALL) + dilate(F, SMALL) - 2 * F)
    bend = lowest(IMAGE, 3) + highest(IMAGE, 3) - 2.0 * IMAGE
    assert_same(value_of(formula, IMAGE), IMAGE + 2 * np.maximum(bend, 0))


def test_a_step_after_a_sum_is_not_rounded_to_the_type_of_the_image():
    formula = dilate((erode(F, SMALL) + F) / 2, SMALL)
    assert_same(value_of(formula, IMAGE), highest((lowest(IMAGE, 3) + IMAGE) / 2, 3))


def test_a_step_is_read_at_its_centres_when_the_next_has_another_element():
    signal = reference.cloud("gridded")
    centres, at = np.random.default_rng(0).uniform(0, 15, (2, 60, 2))
    first, second = (reference.raised(reference.disk(radius)) for radius in (1.5, 3))
    halfway = reference.erode(signal.coords, signal.values, first, centres)
    formula = dilate(erode(F, irm.Disk(1.5), centres), irm.Disk(3))
    assert_same(
        value_of(formula, signal, at).values, reference.dilate(centres, halfway, second, at)
    )
