"""Later passes of lomo go over only a part of the input, and must equal whole passes."""

import numpy as np
import pytest
from reference import assert_same
from scipy import ndimage
from scipy.spatial import KDTree

import napari_irregmorph as irm
from napari_irregmorph.engine.backends.binding import Binder
from napari_irregmorph.engine.operators.scale.revisiting import parts_near
from napari_irregmorph.engine.signals.internals import in_curve_order

DISK = np.hypot(*np.mgrid[-3:4, -3:4]) <= 3
OPEN, CLOSE = ndimage.grey_opening, ndimage.grey_closing


def in_turn(image, filters):
    for apply in filters:
        image = apply(image, footprint=DISK, mode="nearest")
    return image


@pytest.mark.filterwarnings("ignore:lomo had not converged")
@pytest.mark.parametrize("variant", [1, 2, 3])
def test_every_variant_equals_whole_passes_by_scipy(variant):
    # The relief lies across the border between two tiles of 256 pixels. Few pixels depend on
    # anything as far away as a pass reaches, so that border must be long.
    relief = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(250, 40)), 1)
    image = np.zeros((250, 1100))
    image[:, 236:276] = relief
    expected = image[:, 200:312]
    chains = [OPEN, CLOSE, OPEN][:variant], [CLOSE, OPEN, CLOSE][:variant]
    for _ in range(4):
        expected = sum(in_turn(expected, chain) for chain in chains) / 2
    found = irm.lomo(image, 0.75, spacing=0.25, variant=variant, tolerance=0, max_iterations=4)
    assert_same(found[:, 200:312], expected)


def test_a_part_holds_every_sample_that_its_results_depend_on():
    coords, reach = np.random.default_rng(0).uniform(0, 50, (2500, 2)), 3
    signal, _ = in_curve_order(irm.Signal(coords, np.zeros(2500)))
    changed = np.arange(2500) % 700 == 0
    (part,) = parts_near(signal, Binder(), changed, reach)

    def near(points):
        return np.flatnonzero(KDTree(points).query(signal.coords)[0] <= reach)

    assert len(part.data) < len(signal)
    assert np.isin(near(signal.coords[changed]), part.place).all()
    needed = signal.coords[near(signal.coords[part.place])]
    assert not KDTree(part.data.coords).query(needed)[0].any()


@pytest.mark.parametrize(
    ("kind", "filters"), [("open-close", [OPEN, CLOSE]), ("close-open", [CLOSE, OPEN])]
)
def test_an_alternating_scale_space_filters_in_the_order_of_its_name(kind, filters):
    image = np.random.default_rng(0).random((12, 14))
    assert_same(irm.lomo_scale_space(image, [0, 3], kind=kind), [image, in_turn(image, filters)])
