import numpy as np
import pytest
from reference import assert_same

import napari_irregmorph as irm


@pytest.mark.parametrize("width", [1, 3, 5])
def test_width_is_that_of_the_whole_strip(width):
    image = np.random.default_rng(0).random((15, 10))
    line = irm.samples_along(irm.Signal.from_image(image), [(7, 0), (7, 9)], width=width)
    assert_same(line.values, image[abs(np.arange(15) - 7) <= width / 2].mean(axis=0))
