"""Size distributions that can be counted pixel by pixel."""

import numpy as np
import pytest
from reference import assert_same

import napari_irregmorph as irm

Y, X = np.mgrid[-8:9, -8:9]
# These 13 pixels are the disk of radius 2. The disk of radius 1.5, a square, covers only 9 of them.
DIAMOND = (abs(Y) + abs(X) <= 2).astype(float)


def test_the_distribution_never_falls_where_a_larger_disk_removes_less():
    result = irm.granulometry(DIAMOND, [0, 1.5, 2, 3])
    assert_same(result.volume, [13, 9, 13, 0])
    assert_same(result.cumulative, [0, 4 / 13, 4 / 13, 1])


def test_percentiles_are_linear_between_the_diameters():
    per_cent = np.array([0, 10, 25, 50, 90, 100])
    expected = np.interp(per_cent / 100, [0, 4 / 13, 1], [0, 3, 6])
    assert_same(irm.granulometry(DIAMOND, [0, 1.5, 3]).percentile(per_cent), expected)


def test_a_local_size_is_midway_between_the_two_diameters_around_it():
    square = np.maximum(abs(Y), abs(X)) <= 1
    expected = np.select([square, DIAMOND > 0], [(3 + 6) / 2, (0 + 3) / 2], np.nan)
    assert_same(irm.granulometry(DIAMOND, [0, 1.5, 3]).local_size, expected)


def test_the_base_plane_is_fitted_by_area_and_not_by_the_number_of_samples():
    rng = np.random.default_rng(0)
    coords = np.vstack([rng.uniform(-10, 10, (400, 2)), rng.uniform(-3, 3, (300, 2))])
    hill = irm.Signal(coords, np.exp(-(coords**2).sum(axis=1) / 18))
    # What a least-squares plane leaves has as much volume below zero as above.
    assert_same(irm.granulometry(hill, [0, 4], base="plane").volume[0], 0)


def test_a_curve_that_is_still_rising_gets_a_warning(recwarn):
    cone = np.maximum(20 - np.hypot(*np.ogrid[-30:31, -30:31]), 0)
    irm.granulometry(cone, np.arange(28))
    assert not recwarn.list
    with pytest.warns(UserWarning, match="not levelled off"):
        irm.granulometry(cone, np.arange(12))
