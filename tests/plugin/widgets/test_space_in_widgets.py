"""The widgets on points whose z is a coordinate, and on channels that are separate layers."""

import numpy as np
import pandas as pd
import pytest
import tifffile

import napari_irregmorph as irm

RNG = np.random.default_rng(0)
CENTRES = np.array([[200, 500, 500], [600, 500, 500], [400, 200, 800]])
COORDS = np.vstack(
    [np.repeat(CENTRES, 70, 0) + RNG.normal(0, 15, (210, 3)), RNG.uniform(0, 1000, (400, 3))]
)
PHOTONS = RNG.lognormal(7, 0.5, len(COORDS))
SIGNAL = irm.Signal(COORDS, PHOTONS)


@pytest.fixture
def localisations(viewer, tmp_path):
    columns = dict(zip(("z [nm]", "y [nm]", "x [nm]"), COORDS.T, strict=True))
    pd.DataFrame(columns | {"photons": PHOTONS}).to_csv(tmp_path / "a.csv", index=False)
    return viewer.open(tmp_path / "a.csv", plugin="napari-irregmorph")[0]


def test_morphology_gives_points_and_a_volume_in_the_3d_view(viewer, open_widget, localisations):
    volume, points = open_widget("Morphology").run(value="photons", operator="closing", radius=100)
    expected = irm.closing(SIGNAL, irm.Sphere(100))
    np.testing.assert_allclose(points.features["closing"], expected.values)
    np.testing.assert_allclose(points.data, COORDS)
    assert (volume.ndim, viewer.dims.ndisplay, localisations.visible) == (3, 3, False)


def test_the_choice_is_kept_with_the_layer(viewer, open_widget):
    layer = viewer.add_points(COORDS, features={"photons": PHOTONS})
    *_, flat = open_widget("Morphology").run(value="photons", operator="dilation", radius=100)
    assert flat.features["dilation"].mean() > irm.dilation(SIGNAL, irm.Sphere(100)).values.mean()
    del viewer.layers[1:]
    *_, shapes = open_widget("Adaptive Morphology").run(first_axis="A coordinate (3-D)")
    assert np.shape(shapes.data)[1:] == (21, 3)
    assert layer.metadata["irregmorph"]["z_is_coordinate"]


def test_clusters_above_each_other_can_be_corrected(open_widget, localisations):
    labels, *_ = open_widget("Objects").run()
    run = labels.metadata["irregmorph"]["corrections"]
    table = run.objects.table.sort_values("z")
    np.testing.assert_allclose(table[["z", "y", "x"]], CENTRES[[0, 2, 1]], atol=10)
    run.merge(table.index[[0, 2]])
    assert len(run.objects) == 2
    run.split(table.index[1], np.array([0.0, 800]), np.array([1000.0, 800]), [-2, -1])
    assert len(run.objects) == 3


def test_channels_of_one_file_share_the_voxel_size_and_the_table_has_it(
    viewer, open_widget, tmp_path
):
    disks = 200 * (np.hypot(*np.indices((80, 80)) % 40 - 20) < 9) + RNG.poisson(20, (2, 80, 80))
    options = {"imagej": True, "resolution": (2, 2), "metadata": {"axes": "CYX", "unit": "um"}}
    tifffile.imwrite(tmp_path / "a.tif", disks.astype("u2"), **options)
    layers = viewer.open(tmp_path / "a.tif", plugin="napari", channel_axis=0)
    widget = open_widget("Objects")
    widget.widget.picker.axes.voxel_button.native.click()
    assert [tuple(layer.scale) for layer in layers] == [(0.5, 0.5)] * 2
    widget.run()
    widget.widget.export(tmp_path / "a.csv")
    widget.wait()
    assert pd.read_csv(tmp_path / "a.csv")["length_unit"].tolist() == ["µm"] * 4
