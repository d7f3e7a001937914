"""Small scenes on a plane, in which the right answer is known for every sample."""

import numpy as np
from reference import assert_same

import napari_irregmorph as irm

COORDS = np.random.default_rng(0).uniform(0, 60, (3600, 2))
Y, X = COORDS.T
PLANE = 100 + 0.05 * X - 0.02 * Y
HOUSE = (abs(Y - 30) < 10) & (abs(X - 30) < 10)


def test_a_sample_far_below_the_ground_is_not_ground():
    is_low = np.arange(len(COORDS)) % 900 == 7
    ground = irm.ground_filter(irm.Signal(COORDS, PLANE - 12 * is_low), max_width=10)
    assert np.array_equal(ground, ~is_low)


def test_heights_beyond_the_outermost_ground_are_above_its_plane():
    hedge = 4.0 * (X > 58)
    result = irm.classify_ground(irm.Signal(COORDS, PLANE + hedge), max_width=10)
    assert_same(result.values, hedge, 0.2)


def test_other_samples_keep_their_class_unless_it_was_ground_or_none():
    before = np.arange(len(COORDS)) % 7
    signal = irm.Signal(COORDS, PLANE + 8 * HOUSE, attributes={"classification": before})
    after = irm.classify_ground(signal, max_width=30).attributes["classification"]
    assert np.array_equal(after, np.where(HOUSE, np.array([1, 1, 1, 3, 4, 5, 6])[before], 2))
