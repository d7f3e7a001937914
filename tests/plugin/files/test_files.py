import laspy
import numpy as np
import pytest
import rasterio
from napari_builtins.io import napari_write_points
from reference import assert_same, cloud

import napari_irregmorph as irm
from napari_irregmorph.plugin.results import point_layers

PLUGIN = "napari-irregmorph"
SIGNAL = irm.Signal(
    cloud("UTM").coords.round(2),
    np.nan_to_num(cloud("UTM").values),
    attributes={"intensity": np.arange(260)},
)


@pytest.fixture
def survey(tmp_path):
    irm.write(tmp_path / "survey.laz", SIGNAL, crs=32632)
    return tmp_path / "survey.laz"


@pytest.mark.parametrize("most_shown", [1000, 100])
def test_results_are_saved_whole_and_in_true_coordinates(
    viewer, open_widget, survey, tmp_path, monkeypatch, most_shown
):
    monkeypatch.setattr(point_layers, "MOST_SHOWN", most_shown)
    (source,) = viewer.open(survey, plugin=PLUGIN)
    assert len(source.data) == 260 if most_shown > 260 else 100 <= len(source.data) <= 104
    image, points = open_widget("Morphology").run(radius=2)
    assert_same(points.data, source.data, 0)
    points.save(str(tmp_path / "out.laz"), plugin=PLUGIN)
    before, after = laspy.read(survey), laspy.read(tmp_path / "out.laz")
    for name in before.point_format.dimension_names:
        assert np.array_equal(before[name], after[name])
    assert_same(after["opening"], irm.opening(SIGNAL, irm.Disk(2)).values)

    image.save(str(tmp_path / "out.tif"), plugin=PLUGIN)
    with rasterio.open(tmp_path / "out.tif") as file:
        assert file.crs.to_epsg() == 32632
        assert file.bounds.left == pytest.approx(SIGNAL.x.min(), abs=0.1)
    (again,) = viewer.open(tmp_path / "out.tif", plugin=PLUGIN)
    assert_same(again.data[::-1], image.data, 0)
    assert_same(again.extent.world, image.extent.world, 1e-6)


@pytest.mark.parametrize("axes", [2, 3])
def test_naparis_own_points_go_both_ways(viewer, tmp_path, axes):
    layer = viewer.add_points(
        np.random.default_rng(0).random((5, axes)), features={"name": list("abcde")}, name="p"
    )
    # npe2 takes plugin="napari" for any plugin whose name starts so, in the order it found them.
    napari_write_points(str(tmp_path / "own.csv"), *layer.as_layer_data_tuple()[:2])
    assert_same(viewer.open(tmp_path / "own.csv", plugin=PLUGIN)[0].data, layer.data)
    layer.save(str(tmp_path / "ours.csv"), plugin=PLUGIN)
    assert_same(
        np.loadtxt(tmp_path / "ours.csv", delimiter=",", skiprows=1, usecols=range(axes))[:, ::-1],
        layer.data,
    )
    assert (tmp_path / "ours.csv").read_text().startswith("x,y,name" if axes == 2 else "x,y,z,name")


def test_the_import_widget_settles_an_ambiguous_file(viewer, open_widget, tmp_path):
    widget = open_widget("Import Points")
    assert widget.run() == []
    assert widget.status == "Choose a file first."
    (tmp_path / "a.txt").write_text("a\tb\tc\td\n7,125\t50,250\t9\t1\n7,126\t50,251\t8\t2\n")
    widget.set(file=tmp_path / "a.txt")
    assert "decimal" in widget.status
    assert widget.widget.table.item(1, 0).text().startswith("7,125")
    widget.set(decimal="Comma")
    assert widget.widget.table.item(1, 1).text() == "50,251"
    made = widget.run(x="a", y="b", value="d", project=True)
    signal = irm.from_layer(made[0])
    assert (signal.values.tolist(), signal.unit) == ([1, 2], "m")
    assert np.ptp(signal.y) == pytest.approx(111, abs=3)
    widget.check_copied_code(made)
