import numpy as np
from reference import assert_same
from scipy import ndimage

import napari_irregmorph as irm


def test_regions_with_no_tolerance_are_the_flat_zones_of_the_pilot():
    rng = np.random.default_rng(0)
    pilot, image = rng.integers(0, 3, (9, 11)).astype(float), rng.random((9, 11))
    expected = np.empty(image.shape)
    for level in range(3):
        zones, count = ndimage.label(pilot == level, np.ones((3, 3)))
        for zone in range(1, count + 1):
            expected[zones == zone] = image[zones == zone].max()
    assert_same(irm.dilation(image, irm.ToleranceRegion(pilot, 0, radius=20)), expected)
