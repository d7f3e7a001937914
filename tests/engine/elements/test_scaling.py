"""``scaled`` enlarges an element as a whole."""

import numpy as np
import pytest
from reference import NON_FLAT, assert_same, cloud, dilate

import napari_irregmorph as irm


@pytest.mark.parametrize("name", ["ball", "moved cone", "bounded parabola", "user height"])
def test_heights_grow_with_the_element(name):
    signal, (element, height), k = cloud("gridded", 100), NON_FLAT[name], 1.7
    at = np.random.default_rng(0).uniform(0, 9, (40, 2))
    expected = dilate(signal.coords, signal.values, lambda dy, dx: k * height(dy / k, dx / k), at)
    assert_same(irm.dilation(signal, element.scaled(k), at=at).values, expected)


def test_a_scaled_amoeba_reaches_that_many_times_as_far():
    impulse = np.zeros((1, 21))
    impulse[0, 10] = 1
    amoeba = irm.Amoeba(np.zeros((1, 21)), 2, weight=1)
    for element, radius in ((amoeba.scaled(3), 6), (amoeba, 2)):
        assert_same(irm.dilation(impulse, element)[0], abs(np.arange(21) - 10) <= radius)
