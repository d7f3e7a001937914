"""Localisations, series of points, volumes and labels in the widgets."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from napari.layers import Labels, Layer, Points, Shapes
from qtpy.QtWidgets import QApplication

import napari_irregmorph as irm
from napari_irregmorph.plugin.files.writer import save_layer
from napari_irregmorph.plugin.layers.series import series_axes

RNG = np.random.default_rng(0)


@pytest.mark.parametrize(
    ("header", "is_map"),
    [
        ("xnm,ynm,znm", False),
        ("x [nm],y [nm],intensity [photon]", False),
        ("x,y,frame", False),
        ("centroid-1,centroid-0,area", False),
        ("x,y,z", True),
        ("x (m),y (m),frame", True),
        ("easting,northing,label", True),
    ],
)
def test_only_a_map_is_turned(viewer, open_widget, tmp_path, header, is_map):
    rows = RNG.uniform(9000, 9001, (50, 3))
    np.savetxt(path := tmp_path / "a.csv", rows, delimiter=",", header=header, comments="")
    (layer,) = viewer.open(path, plugin="napari-irregmorph")
    in_place = pytest.approx(rows[0, 1::-1], abs=1e-6)
    assert (layer.data_to_world(layer.data[0]) == in_place) != is_map
    box = open_widget("Display").control("north_up")
    for state in (not is_map, is_map):
        box.value = state
        assert (layer.data_to_world(layer.data[0]) == in_place) != state
        np.testing.assert_allclose(irm.from_layer(layer).coords, rows[:, 1::-1], rtol=1e-14)


def test_what_the_axis_before_y_is_taken_for():
    places, whole = RNG.uniform(0, 9, (40, 2)), np.arange(40) % 4
    assert series_axes(Points(np.column_stack([whole, places]))) == 1
    assert series_axes(Points(np.column_stack([whole, places]), axis_labels=("z", "y", "x"))) == 0
    assert series_axes(Points(np.column_stack([whole / 3, places]))) == 0
    assert series_axes(Points(np.column_stack([whole, whole / 3, places]))) == 1
    assert series_axes(Points(np.column_stack([whole, np.argwhere(np.ones((5, 8)))]))) == 0


@pytest.mark.parametrize(
    ("leading", "name"), [(1, "Morphology"), (2, "Morphology"), (1, "Adaptive Morphology")]
)
def test_frames_do_not_mix(viewer, open_widget, tmp_path, leading, name):
    frames = RNG.integers(0, 3, (400, leading))
    data, level = np.column_stack([frames, RNG.uniform(0, 9, (400, 2))]), frames.sum(axis=1) * 10.0
    viewer.add_points(data, features={"level": level}, scale=(*[5] * leading, 2, 2))
    driver = open_widget(name)
    (made,) = driver.run(operator="dilation")
    assert np.array_equal(made.data, data)
    assert np.array_equal(made.features["dilation"], level)
    driver.check_copied_code([made])
    driver.widget.save(made, tmp_path / "a.csv")
    driver.wait()
    assert np.array_equal(pd.read_csv(tmp_path / "a.csv")["frame"], frames[:, 0])


def test_a_series_of_points_with_heights(viewer, open_widget):
    data = np.column_stack([np.arange(90) % 2, RNG.uniform(0, 9, (90, 3))])
    viewer.add_points(data)
    (made,) = open_widget("Morphology").run(operator="dilation", radius=99)
    tops = [data[data[:, 0] == t, 1].max() for t in data[:, 0]]
    np.testing.assert_allclose(made.data, np.column_stack([data[:, 0], tops, data[:, 2:]]))


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (2, 0, 1)])
def test_the_preview_is_the_section_of_the_result(viewer, open_widget, order):
    volume = RNG.integers(0, 999, (12, 30, 30)).astype(np.uint16)
    source = viewer.add_image(volume, scale=(2, 1, 1), translate=(4, 0, 3))
    driver = open_widget("Morphology").set(operator="white_tophat", element="Sphere", radius=2)
    assert "3-D" in driver.control("mode").value
    driver.set(live_preview=True).wait()
    viewer.dims.order = order
    viewer.dims.set_current_step(order[0], 3)
    driver.wait()
    preview = viewer.layers[-1]
    wanted = irm.white_tophat(volume, irm.Sphere(2), spacing=(2, 1, 1))
    assert np.array_equal(preview.data, wanted.take([3], order[0]))
    assert preview.data_to_world((0, 0, 0)) == source.data_to_world(3 * np.eye(3)[order[0]])
    (made,) = driver.run()
    assert (made.data.dtype, np.array_equal(made.data, wanted)) == (np.uint16, True)


def test_from_a_stack_to_measured_nuclei(viewer, open_widget):
    viewer.open_sample("napari-irregmorph", "nuclei")
    driver = open_widget("Objects")
    (labels,) = driver.run()
    editor = driver.widget.editor
    table = editor.corrections.objects.table
    assert len(table) == 24
    assert table["diameter"].between(6.5, 9).all()
    editor.table.selectRow(0)
    centre = table.loc[1, ["z", "y", "x"]].to_numpy()
    editor.split_button.click()
    editor.click(centre - (0, 9, 0))
    editor.click(np.add(centre, (0, 9, 0)))
    assert np.count_nonzero(labels.data == 25) == pytest.approx(table.loc[1, "count"] / 2, rel=0.15)


def test_labels_are_grown_and_measured(viewer, open_widget):
    seeds = np.zeros((2, 20, 20), np.uint8)
    seeds[1, 5, 5], seeds[1, 5, 9] = 1, 2
    viewer.add_image(np.full(seeds.shape, 7), name="signal", axis_labels=("t", "y", "x"))
    viewer.add_labels(seeds, axis_labels=("t", "y", "x"))
    driver = open_widget("Morphology")
    (grown,) = driver.run(radius=3)
    assert isinstance(grown, Labels)
    assert np.array_equal(grown.data[1], irm.grow_labels(seeds[1], 3))
    assert not grown.data[0].any()
    driver.check_copied_code([grown])
    viewer.dims.set_current_step(0, 1)
    driver = open_widget("Objects")
    driver.set(layer=grown.name).run(all_frames=False)
    assert driver.widget.editor.corrections.objects.table["mean"].tolist() == [7, 7]
    assert "plane [1] was used" in driver.status


def test_clusters_of_bare_points(viewer, open_widget):
    (sample,) = viewer.open_sample("napari-irregmorph", "localisations")
    viewer.layers.clear()
    viewer.add_points(sample.data)
    driver = open_widget("Objects")
    _, points, _ = driver.run()
    assert len(driver.widget.editor.corrections.objects) == 40
    assert {"local density", "object_id"} <= set(points.features)


def test_the_distance_of_points_to_a_region(viewer, open_widget):
    square = Shapes([[[0, 0], [0, 4], [4, 4], [4, 0]]], shape_type="polygon")
    assert irm.distance_to_region(Points([[1, 2], [7, 8]]), square).tolist() == [-1, 5]
    mask = np.zeros((9, 20, 20), np.uint8)
    mask[3:6, 5:15, 5:15] = 1
    places = RNG.uniform(0, (16, 19, 19), (200, 3))
    viewer.add_points(places, name="points")
    driver = open_widget("Distance Transform")
    viewer.add_labels(mask, scale=(2, 1, 1))
    (made,) = driver.run()
    gaps = np.abs(places - (8, 9.5, 9.5)) - (3, 5, 5)
    wanted = np.linalg.norm(gaps.clip(0), axis=1) + gaps.max(axis=1).clip(max=0)
    np.testing.assert_allclose(made.features["distance"], wanted, atol=1e-9)
    assert np.array_equal(made.data, places)


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif"])
@pytest.mark.parametrize(
    ("kind", "shape", "count"),
    [("labels", (5, 7, 9), 3), ("image", (7, 9), 2), ("image", (2, 3, 7, 9), 4),
     ("image", (2, 40, 50, 3), 3)],
)  # fmt: skip
@pytest.mark.filterwarnings("ignore:A GeoTIFF has one list")
def test_a_saved_layer_opens_as_it_was(viewer, tmp_path, name, kind, shape, count):
    place = {
        "scale": (2, 1.5, 0.5, 0.25)[-count:],
        "translate": (0, 3, 4, 5)[-count:],
        "units": ("s", "um", "um", "um")[-count:],
        "axis_labels": ("t", 'z <&"é>', "y", "x")[-count:],
    }
    layer = Layer.create(RNG.integers(0, 9, shape, dtype="u1"), place, kind)
    save_layer(tmp_path / name, layer)
    (again,) = viewer.open(tmp_path / name, plugin="napari-irregmorph")
    assert type(again) is type(layer)
    assert np.array_equal(again.data, layer.data)
    assert all(tuple(getattr(again, key)) == tuple(getattr(layer, key)) for key in place)


def test_other_programs_find_the_voxel_size(tmp_path):
    place = {"scale": (1, 2, 500, 250), "units": ("pixel", "um", "nm", "nm")}
    save_layer(tmp_path / "a.ome.tif", Labels(np.ones((2, 3, 7, 9), int), **place))
    with tifffile.TiffFile(tmp_path / "a.ome.tif") as file:
        pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
        assert file.series[0].axes == "TZYX"
    assert [pixels[f"PhysicalSize{axis}"] for axis in "ZYX"] == pytest.approx([2, 0.5, 0.25])


def test_a_series_is_not_joined_after_a_volume(viewer, open_widget):
    data = np.pad(np.ones((2, 10, 10), "u1"), ((1, 1), (5, 5), (5, 5)))
    viewer.add_labels(data, name="volume")
    morphology, distance = open_widget("Morphology"), open_widget("Distance Transform")
    assert distance.run()[0].data.max() == 1
    viewer.add_image(data, name="series", axis_labels=("t", "y", "x"))
    assert distance.run(layer="series")[0].data.max() == 5
    assert not morphology.set(layer="series").control("volume").value


def test_the_values_of_labels(viewer, open_widget):
    viewer.add_labels(np.pad(np.full((4, 4), 7), 3), name="cells", scale=(0.5, 0.5))
    driver = open_widget("Objects")
    driver.run()
    assert "mean" not in driver.widget.editor.corrections.objects.table
    assert len(driver.run()) == 2
    assert len(viewer.layers) == 3
    channels = np.mgrid[:10, :10] * [[[1]], [[2]]]
    image = viewer.add_image(channels, name="dyes", scale=(1, 0.5, 0.5))
    viewer.dims.set_point(0, 1)
    driver.run(values="dyes")
    assert driver.widget.editor.corrections.objects.table.loc[7, "mean"] == 9
    assert "differ in scale or position" not in driver.status
    image.translate = (0, 0, 3)
    driver.run()
    assert "differ in scale or position" in driver.status


def test_points_follow_what_a_region_says_of_its_axes():
    block = np.pad(np.ones((2, 5, 5), int), ((2, 2), (5, 5), (5, 5)))
    spots = Points([[3, 7, 7], [0, 7, 7]], scale=(2, 1, 1))
    volume = Labels(block, scale=(2, 1, 1), axis_labels=("z", "y", "x"))
    assert irm.distance_to_region(spots, volume).tolist() == [-1, 3]
    with pytest.warns(UserWarning, match="has a unit"):
        irm.distance_to_region(spots, Labels(block[3], units=("um", "um")))


def test_a_script_repeats_a_chain_on_a_stack_with_units(viewer, open_widget, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("a.tif", np.pad(np.full((5, 9, 9), 90, "u2"), 6))
    (layer,) = viewer.open(tmp_path / "a.tif", plugin="napari")
    layer.scale, layer.units = (2, 1, 1), ("um",) * 3
    (flat,) = open_widget("Morphology").run(operator="white_tophat", radius=8)
    driver = open_widget("Objects").set(layer=flat.name)
    driver.run()
    driver.widget.script_button.click()
    assert driver.status.startswith("Copied")
    exec(QApplication.clipboard().text(), {})
    (table,) = tmp_path.glob("*.csv")
    made = driver.widget.editor.corrections.objects.table
    assert pd.read_csv(table)["volume"].tolist() == made["volume"].tolist() != []


@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True, "resolution": (4, 2), "metadata": {"spacing": 2, "unit": "micron"}},
        {
            "ome": True,
            "metadata": {
                **{"PhysicalSizeX": 0.25, "PhysicalSizeY": 0.5},
                **{"PhysicalSizeZ": 2000, "PhysicalSizeZUnit": "nm"},
            },
        },
    ],
)
def test_the_voxel_size_of_a_file_is_offered(viewer, open_widget, tmp_path, options):
    stack = RNG.integers(0, 99, (2, 6, 12, 14), np.uint16)
    metadata = options["metadata"] | {"axes": "TZYX"}
    tifffile.imwrite(path := tmp_path / "a.tif", stack, **options | {"metadata": metadata})
    (layer,) = viewer.open(path, plugin="napari-irregmorph")
    widget = open_widget("Morphology")
    widget.run()
    assert "the file states voxels of 2 x 0.5 x 0.25 µm" in widget.status
    widget.control("use_voxel_size").native.click()
    assert layer.scale == pytest.approx([1, 2, 0.5, 0.25])
    assert list(map(str, layer.units)) == ["pixel"] + ["micrometer"] * 3
    widget.run()
    assert "pixels" not in widget.status
    assert not widget.shows("use_voxel_size")
