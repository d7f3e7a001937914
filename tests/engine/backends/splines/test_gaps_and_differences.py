import numpy as np
from reference import assert_same, lattice

import napari_irregmorph as irm


def test_a_gap_in_a_profile_stays_a_gap():
    ramp = irm.Profile.from_samples(np.arange(11.0))
    shifted = irm.dilation(ramp, irm.Disk(0.5).translated((0, 4)))  # It starts at x = 3.5.
    x = np.arange(0.25, 9, 0.5)
    assert_same(irm.dilation(shifted, irm.Disk(1))(x), np.where(x > 3.5, x - 2.5, np.nan))


def test_a_difference_reads_the_surface_itself_at_the_given_positions():
    # On the trough x^2, away from its bottom, (x + r)^2 + (x - r)^2 - 2 x^2 is 2 r^2.
    trough = irm.Surface.from_image(np.tile(np.arange(30.0) ** 2, (12, 1)))
    grid = irm.Grid((2, 3), spacing=0.7, origin=(5.2, 13.4))
    assert_same(irm.laplacian(trough, irm.Square(1.5), at=grid), 4.5, 0.01)
    assert_same(irm.laplacian(trough, irm.Square(1.5), at=lattice(grid)).values, 4.5, 0.01)
