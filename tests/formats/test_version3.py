"""The files that release 0.2 wrote still open."""

import numpy as np
import pytest
from formats.write_version3 import COORDS, FOLDER, IMAGE, KINDS, LABELS, VALUES
from napari.components import ViewerModel
from npe2 import PluginManager
from reference import assert_same
from scipy.ndimage import maximum_filter1d

import napari_irregmorph as irm


def opened(name):
    PluginManager.instance().discover()
    return ViewerModel().open(FOLDER / name, plugin="napari-irregmorph")


@pytest.mark.parametrize("suffix", ["laz", "ply", "csv"])
def test_points_in_space(suffix):
    signal = irm.read(FOLDER / f"space.{suffix}", ndim=3)
    assert_same(signal.coords, COORDS, 1e-6)
    assert_same(signal.values, maximum_filter1d(VALUES.reshape(6, 4), 3).ravel())


def test_saved_work():
    picture, labels, points, shapes = opened("work.irregmorph")
    np.testing.assert_array_equal(picture.data, IMAGE, strict=True)
    np.testing.assert_array_equal(labels.data, LABELS, strict=True)
    assert (list(picture.scale), str(picture.units[0])) == ([2, 0.5], "micrometer")
    assert_same(points.data, COORDS[:, 1:])
    assert list(points.features["kind"]) == KINDS
    assert (shapes.shape_type, list(shapes.features["semi_major"])) == (["ellipse"], [3])


def test_a_column_whose_name_is_a_tuple():
    (points,) = opened("tuple_name.irregmorph")
    assert_same(points.features["area", "mean"], 2 * VALUES)
