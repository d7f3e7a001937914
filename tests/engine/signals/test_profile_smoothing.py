import numpy as np
from reference import assert_same
from scipy.interpolate import make_smoothing_spline

import napari_irregmorph as irm


def test_a_smoothed_profile_counts_each_repeated_sample():
    rng = np.random.default_rng(0)
    x, values, counts = np.arange(12) * 0.7, rng.normal(size=12), rng.integers(1, 6, 12)
    profile = irm.Profile.from_samples(values.repeat(counts), x=x.repeat(counts), smoothing=0.5)
    assert_same(profile(x), make_smoothing_spline(x, values, counts, lam=0.5)(x), 1e-7)
