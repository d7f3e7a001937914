"""Monotonic inputs pass the lomo filter unchanged, so their edges are known exactly."""

import numpy as np
import pytest
from reference import assert_same

import napari_irregmorph as irm


@pytest.mark.parametrize("between", [1, 9])
def test_an_edge_is_on_the_pixel_that_is_nearest_to_its_midrange(between):
    # The midrange is 4 from the middle pixel, and 4.5 from its neighbour across the crossing.
    row = np.array([[0, 0, 0, 0, between, 10, 10, 10, 10]], float)
    assert np.flatnonzero(irm.lomo_edges(row, 1)).tolist() == [4]


def test_the_default_threshold_is_a_tenth_of_the_range():
    rises = np.array([9, 11, 25, 25, 30])
    row = np.repeat(np.append(0.0, np.cumsum(rises)), 6)[None]
    has_edge = irm.lomo_edges(row, 1)[0, 3:-3].reshape(5, 6).any(axis=1)
    assert np.array_equal(has_edge, rises > rises.sum() / 10)


def test_the_edges_of_a_profile_are_given_in_its_own_x():
    x = np.arange(1000, 1041)
    profile = irm.Profile.from_samples(np.tanh((x - 1020) / 3), x=x)
    assert_same(irm.lomo_edges(profile, 2), [1020], 1e-3)
