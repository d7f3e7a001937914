"""The structure tensor averages over the distance that its ``scale`` says."""

import numpy as np
import pytest
from reference import assert_same

import napari_irregmorph as irm


def test_an_edge_counts_half_at_the_distance_scale():
    step = np.tile(np.arange(81) >= 40, (9, 1)).astype(float)
    step[:, 40] = 0.5
    strength = irm.structure_tensor(step, scale=5, spacing=0.5).eigenvalues[4, :, 0]
    assert_same(strength[[30, 50]] / strength[40], 0.5, 0.02)


def test_the_tensor_of_a_bowl_has_its_closed_form():
    # The gradient is (2 y, x), so at the bottom the mean outer product is diag(4, 1) sigma^2.
    y, x = np.mgrid[-25:26, -25:26]
    tensor = irm.structure_tensor(y**2 + x**2 / 2, scale=6, method="least_squares")
    variance = 6**2 / (2 * np.log(2))
    assert tensor.eigenvalues[25, 25] == pytest.approx([4 * variance, variance], rel=0.02)
    assert tensor.coherence[25, 25] == pytest.approx(3 / 5, abs=0.01)
