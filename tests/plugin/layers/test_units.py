import laspy
import numpy as np
import pyproj
import pytest
import rasterio
from las_files import las_of, scatter
from napari.layers import Image, Points, Shapes
from reference import assert_same

import napari_irregmorph as irm
from napari_irregmorph.engine.signals.internals import signal_provenance
from napari_irregmorph.plugin.files.samples import terrain_signal
from napari_irregmorph.plugin.files.writer import write_image, write_points
from napari_irregmorph.plugin.layers.drawn_shapes import path_of

COORDS = np.random.default_rng(0).uniform(0, 9, (30, 2))


@pytest.mark.parametrize(
    ("unit", "shown"),
    [
        *(("m", "meter"), ("US ft", "survey_foot"), ("ft", "foot"), ("µm", "micrometer")),
        *(("clarke's foot", "foot"), ("degree", "pixel"), ("0.45 m", "pixel"), (None, "pixel")),
    ],
)
def test_a_unit_goes_to_a_layer_and_back(unit, shown):
    signal = irm.Signal(COORDS, COORDS[:, 0], unit=unit)
    layer = irm.to_layer(signal)
    others = (
        irm.to_layer([signal] * 2),
        irm.to_layer(irm.interpolate(signal, irm.Grid.covering(signal)), like=layer),
    )
    assert {str(u) for each in (layer, *others) for u in each.units[-2:]} == {shown}
    assert irm.from_layer(layer).unit == irm.from_layer(others[1]).unit == unit


def test_a_layers_own_units_are_used_and_saved(tmp_path):
    layer = Points(np.column_stack([np.full(30, 2.0), COORDS]), units=("mm", "cm", "mm"))
    signal = irm.from_layer(layer)
    assert signal.unit == "mm"
    assert_same(signal.coords, COORDS * (10, 1))
    assert_same(irm.to_layer(signal, like=layer).data, layer.data)
    write_points(str(tmp_path / "a.las"), *layer.as_layer_data_tuple()[:2])
    image = Image(np.ones((4, 4)), scale=(2, 2), units="um")
    write_image(str(tmp_path / "a.tif"), *image.as_layer_data_tuple()[:2])
    assert [irm.read(tmp_path / name).unit for name in ("a.las", "a.tif")] == ["mm", "µm"]
    layer = irm.to_layer(irm.Signal(COORDS, COORDS[:, 0], unit="m"))
    layer.units = ("km", "km")
    assert irm.from_layer(layer).unit == "km"


def test_a_shape_drawn_in_another_unit():
    shapes = Shapes([[(0, 0), (1000, 2000)]], shape_type="line", units="mm")
    assert_same(path_of(shapes, Points(COORDS, units="m")), np.array([(0, 0), (1, 2)]))


def test_the_ground_widget_classifies_alike_in_any_unit(viewer, open_widget):
    terrain, found, driver = terrain_signal(), [], open_widget("Ground Filter")
    coords = terrain.coords[::8] - terrain.coords.min(axis=0) + 0.005
    for unit, metre in (("m", 1), ("cm", 100), ("km", 0.001)):
        viewer.layers.clear()
        features = {"z": terrain.values[::8] * metre}
        viewer.add_points(coords * metre, features=features, size=metre, units=unit)
        found.append(driver.run(terrain=False, canopy=False)[-1].features["ground"])
        assert (found[-1] == found[0]).mean() > 0.999


def test_withheld_points_are_hidden_and_saved(viewer, tmp_path):
    withheld = np.arange(50) < 5
    las = las_of(*scatter(50), crs=32632, withheld=withheld)
    las.write(tmp_path / "a.las")
    (layer,) = viewer.open(tmp_path / "a.las", plugin="napari-irregmorph")
    assert np.array_equal(layer.shown, ~withheld)
    assert np.array_equal(np.isnan(irm.from_layer(layer).values), withheld)
    write_points(str(tmp_path / "b.las"), *layer.as_layer_data_tuple()[:2])
    assert laspy.read(tmp_path / "b.las").points.array.tobytes() == las.points.array.tobytes()


def test_a_colour_layer_is_saved_and_opened_in_colour(viewer, tmp_path):
    pixels = np.random.default_rng(0).integers(0, 3, (8, 9, 4), np.uint8) * 127
    picture = Image(pixels, rgb=True, scale=(2, 2))
    write_image(str(tmp_path / "a.tif"), *picture.as_layer_data_tuple()[:2])
    with rasterio.open(tmp_path / "a.tif") as file:
        assert [role.name for role in file.colorinterp] == ["red", "green", "blue", "alpha"]
    (layer,) = viewer.open(tmp_path / "a.tif", plugin="napari-irregmorph")
    assert (layer.rgb, np.array_equal(layer.data, pixels)) == (True, True)


def test_import_points_takes_a_system_units_and_no_data(open_widget, tmp_path):
    x, y, z = scatter(50)
    z[3] = -9999
    las_of(x, y, z, crs=4326, withheld=np.arange(50) == 9).write(tmp_path / "a.las")
    driver = open_widget("Import Points").set(file=tmp_path / "a.las")
    driver.run()
    assert "cannot be longitude" in driver.status
    made = driver.run(crs="EPSG:32632", height_unit="ft", nodata="-9999", withheld=True)
    signal = irm.from_layer(made[0])
    assert (pyproj.CRS(signal.crs).to_epsg(), signal_provenance(signal).height_unit) == (
        32632,
        "ft",
    )
    assert (np.flatnonzero(np.isnan(signal.values)).tolist(), "a.las" in driver.status) == (
        [3],
        False,
    )
    driver.check_copied_code(made)
    assert (driver.run(nodata="none"), "must be a number" in driver.status) == ([], True)


def test_a_no_data_value_holds_for_its_own_column_only(tmp_path):
    irm.write(tmp_path / "a.ply", irm.Signal(COORDS, np.arange(30) % 10))
    signal = irm.read(tmp_path / "a.ply", nodata=0)
    layer, result = irm.to_layer(signal), irm.white_tophat(signal, irm.Disk(0.1))
    assert_same(irm.from_layer(layer).values, signal.values, 0)
    assert_same(irm.from_layer(irm.to_layer(result, like=layer)).values, signal.values * 0, 0)
