"""Formulas of forms that a new operator may have, but that no present operator has."""

import dask.array as da
import numpy as np
import pytest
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


def test_the_result_lies_on_the_samples_wherever_the_centres_are():
    signal, centres = reference.cloud("gridded"), irm.Grid((9, 9), spacing=1.7)
    formula = dilate(erode(F, irm.Disk(2), centres), irm.Disk(2))
    opened = irm.opening(signal, irm.Disk(2), centres=centres)
    assert_same(value_of(formula, signal).values, opened.values)
    twice = value_of(dilate(formula, SMALL), signal)
    assert_same(twice.values, irm.dilation(opened, SMALL).values)


def test_a_formula_can_be_negated_and_scaled():
    assert_same(value_of(-dilate(-F, SMALL) * 2, IMAGE), 2 * lowest(IMAGE, 3))


def test_what_cannot_be_computed_is_refused():
    with pytest.raises(ValueError, match="must contain a dilation"):
        value_of(2 * F, IMAGE)
    with pytest.raises(TypeError, match="Only a formula"):
        dilate(F, SMALL) - 1
    with pytest.raises(TypeError, match="Surface"):
        value_of(dilate(-F, SMALL), irm.Surface.from_image(IMAGE))
    with pytest.raises(ValueError, match="one opening or closing"):
        evaluate(dilate(F, SMALL) - erode(F, SMALL), IMAGE, None, None, name="a", safe_border=True)
