"""Where the samples of a boundary output lie, and which of them thinning keeps."""

import numpy as np
import pytest
from reference import assert_same, dilate, disk, erode, raised

import napari_irregmorph as irm

COORDS = np.argwhere(np.ones((24, 24))).astype(float)
STEP = irm.Signal(COORDS, COORDS[:, 1] >= 12)


def test_thinning_prefers_bends_and_leaves_some_samples_on_plateaus():
    full, thin = (
        irm.dilation(STEP, irm.Disk(2.2), at=irm.Boundary(adaptive=adaptive))
        for adaptive in (False, True)
    )
    around = (full.coords, full.values, raised(disk(0.75)), full.coords)
    bends = dilate(*around) + erode(*around) != 2 * full.values
    is_kept = np.isin(full.coords @ [1, 1j], thin.coords @ [1, 1j])
    assert is_kept.sum() == len(thin) == pytest.approx(len(full) / 2, rel=0.02)
    assert is_kept[bends].mean() > 0.95
    assert 0.2 < is_kept[~bends].mean() < 0.5


@pytest.mark.parametrize("varies", [False, True], ids=["fixed", "varying"])
@pytest.mark.parametrize(("epsilon", "expected"), [(None, 0.5), (0.3, 0.3)])
def test_the_foot_of_a_step_is_sampled_epsilon_beyond_its_top(varies, epsilon, expected):
    peak = irm.Signal(COORDS, (COORDS == 12).all(axis=1))
    element = irm.Disk(np.full(len(COORDS), 3.2) if varies else 3.2)
    result = irm.dilation(peak, element, at=irm.Boundary(epsilon))
    distances = np.hypot(*(result.coords - 12).T)
    assert_same(distances[result.values == 1].max(), 3.2, 1e-3)
    foot = np.sort(distances[result.values == 0])
    assert_same(foot[:30], 3.2 + expected, 1e-3)


def test_a_gradient_is_sampled_on_the_borders_of_both_its_terms():
    result = irm.gradient(STEP, irm.Square(2.2), at="boundary")
    inner = (abs(result.y - 12) < 8) & (result.values == 1)
    assert_same([result.x[inner].min(), result.x[inner].max()], [12 - 2.2, 11 + 2.2], 1e-3)
