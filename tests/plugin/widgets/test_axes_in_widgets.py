"""No widget reaches across channels or frames, wherever those axes stand."""

import numpy as np
import pandas as pd
import pytest
import tifffile

import napari_irregmorph as irm

VOXEL = {"z": 1.0, "y": 0.5, "x": 0.4, "c": 1.0}
Z, Y, X = np.indices((9, 30, 40)) * np.reshape([1, 0.5, 0.4], (3, 1, 1, 1))
BALLS = np.stack(  # By channel.
    [(Z - 4) ** 2 + (Y - 7) ** 2 + (X - middle) ** 2 < 3.3**2 for middle in (5, 10)]
)
STACK = (100 + 900 * BALLS).astype(np.uint16)
ORDERS = ["zcyx", "zyxc", "xcyz"]


def arranged(stack, axes):
    return stack.transpose(["czyx".index(axis) for axis in axes])


def placed(axes):
    return {"axis_labels": tuple(axes), "scale": [VOXEL[axis] for axis in axes]}


def by_channel(operator, stack=STACK):
    return np.stack([operator(volume, spacing=(1, 0.5, 0.4)) for volume in stack])


@pytest.mark.parametrize("axes", ORDERS)
def test_operators_work_in_each_channel(viewer, open_widget, axes):
    def check(driver, expected, **settings):
        made = driver.run(**settings)
        assert "guess" not in driver.status
        np.testing.assert_allclose(made[0].data, arranged(expected, axes))
        viewer.layers.remove(made[0])

    viewer.add_image(arranged(STACK, axes), rgb=False, name="dyes", **placed(axes))
    driver = open_widget("Morphology").set(operator="dilation", radius=1.2)
    check(driver, irm.dilation(STACK, irm.Disk(1.2), spacing=(0.5, 0.4)))
    grown = by_channel(lambda f, **more: irm.dilation(f, irm.Sphere(1.2), **more))
    check(driver, grown, element="Sphere")

    viewer.dims.set_point(axes.index("c"), 1)
    driver.set(live_preview=True).wait()
    preview = viewer.layers[-1]
    shown = tuple(
        slice(None) if a in viewer.dims.displayed else slice(i, i + 1)
        for a, i in enumerate(viewer.dims.current_step)
    )
    assert np.array_equal(preview.data, arranged(grown, axes)[shown])
    driver.set(live_preview=False, operator="h_maxima", height=50)
    check(driver, BALLS, volume=True)

    viewer.add_labels(arranged(BALLS * 3, axes), name="cells", **placed(axes))
    wider = by_channel(lambda f, **more: irm.grow_labels(f, 1.2, **more), BALLS * 3)
    check(driver.set(layer="cells"), wider, radius=1.2)
    distance = open_widget("Distance Transform").set(layer="cells")
    check(distance, by_channel(irm.distance_transform, BALLS))


@pytest.mark.parametrize("axes", ORDERS)
def test_objects_are_measured_shown_and_corrected_in_one_channel(viewer, open_widget, axes):
    image = viewer.add_image(arranged(STACK, axes), rgb=False, **placed(axes))
    viewer.dims.set_point(axes.index("c"), 1)
    driver = open_widget("Objects")
    (labels,) = made = driver.run(level=550)
    assert "channel 1" in driver.status
    editor = driver.widget.editor
    row = editor.corrections.objects.table.iloc[0]
    assert row[["z", "y", "x", "diameter"]].tolist() == pytest.approx([4, 7, 10, 6.6], abs=0.2)
    for channel in (0, 1):
        at = [{"z": 4, "y": 7, "x": 10, "c": channel}[axis] for axis in axes]
        viewer.dims.point = at
        assert labels.get_value(at, world=True) == 1
    assert np.array_equal(viewer.layers.extent.world, image.extent.world)
    driver.check_copied_code(made)

    viewer.dims.order = [axes.index(axis) for axis in "czyx"]
    editor.click(at)
    assert editor.table.selected == [1]
    editor.delete()
    assert not labels.data.any()
    editor.undo()
    assert labels.data.sum() == row["count"]


def test_results_of_one_plane_lie_on_an_image_with_channels_last(viewer, open_widget):
    viewer.add_image(np.moveaxis(STACK[:, 4], 0, -1), rgb=False, **placed("yxc"))
    viewer.dims.order = (2, 0, 1)
    viewer.dims.set_point(2, 1)
    driver = open_widget("Objects")
    labels, outlines = driver.run()
    assert labels.get_value((7, 10, 1), world=True) == 1
    assert outlines.extent.world.mean(axis=0)[:2] == pytest.approx([7, 10], abs=0.4)
    driver.widget.editor.select([1])
    driver.widget.editor.delete()
    assert not len(outlines.data)
    for name in ("Adaptive Morphology", "Scale-Space", "Size Distribution", "Line Profile"):
        other = open_widget(name).set(layer=viewer.layers[0].name)
        made = other.run()
        assert made, other.status
        for layer in made:
            assert layer.axis_labels[-3:] == tuple("yxc")
            assert not (layer.extent.world[1, -3:-1] > (19, 20)).any()
            viewer.layers.remove(layer)


def test_a_stack_from_fiji_to_a_saved_table(viewer, open_widget, tmp_path):
    notes = {"axes": "ZCYX", "unit": "micron", "spacing": 1.0}
    tifffile.imwrite(
        tmp_path / "a.tif",
        arranged(STACK, "zcyx"),
        imagej=True,
        resolution=(2.5, 2),
        metadata=notes,
    )
    viewer.open(tmp_path / "a.tif", plugin="napari")
    driver = open_widget("Objects")
    assert driver.control("axes").value == "z, channel, y, x"
    viewer.dims.set_current_step(0, 3)
    driver.control("use_voxel_size").native.click()
    assert viewer.dims.current_step[0] == 3
    (labels,) = driver.run(level=550)
    for name in ("a.csv", "a.ome.tif"):
        driver.widget.export(tmp_path / name)
        driver.wait()
    assert pd.read_csv(tmp_path / "a.csv")["diameter"].tolist() == pytest.approx([6.6], abs=0.2)
    assert tifffile.TiffFile(tmp_path / "a.ome.tif").series[0].axes == "ZYX"

    viewer.layers.remove(labels)
    (again,) = viewer.open(tmp_path / "a.ome.tif", plugin="napari-irregmorph")
    viewer.dims.set_point(1, 1)
    driver.set(layer=again.name).run()
    assert "The values are from 'a' [1]" in driver.status
    mean = driver.widget.editor.corrections.objects.table["mean"].iloc[0]
    assert mean == pytest.approx(STACK[1][again.data[:, 0] > 0].mean())


def test_a_guess_is_shown_and_a_choice_reaches_every_widget(viewer, open_widget):
    layer = viewer.add_labels(BALLS[0] * 1)
    morphology, distance = open_widget("Morphology"), open_widget("Distance Transform")
    assert distance.control("axes").value == "z, y, x (a guess)"
    distance.run()
    assert "guessed to be z, y, x" in distance.status

    morphology.set(axes="time, y, x")
    assert layer.axis_labels == ("t", "y", "x")
    assert distance.control("axes").value == "time, y, x"
    assert not distance.shows("volume")
    expected = [irm.distance_transform(plane) for plane in BALLS[0]]
    assert np.array_equal(distance.run()[0].data, expected)
    assert "guess" not in distance.status
    assert np.array_equal(
        morphology.run(radius=2)[0].data, irm.grow_labels(layer.data, 2, spacing=(1, 1))
    )


@pytest.mark.parametrize(("axes", "mask_axes"), [("tzyx", "tyx"), ("zcyx", "zyx"), ("cyxz", "cyx")])
def test_a_mask_is_matched_by_what_its_axes_stand_for(viewer, open_widget, axes, mask_axes):
    layer = viewer.add_image(
        np.ones([{"y": 20, "x": 22}.get(a, 3) for a in axes]), rgb=False, axis_labels=tuple(axes)
    )
    first = np.zeros((3, 20, 22), "u1")
    first[0] = 1
    mask = viewer.add_labels(first, name="first", axis_labels=tuple(mask_axes))
    driver = open_widget("Morphology").set(layer=layer.name, mask="first", operator="rank_filter")
    result = next(made for made in driver.run(radius=1) if made.data.ndim == 4)
    assert np.array_equal(np.isfinite(result.data), np.indices(layer.data.shape)[0] == 0)
    assert len(irm.from_layer(layer, mask=mask, plane=(0, 2))) == 20 * 22
    assert len(irm.from_layer(layer, mask=mask, plane=(2, 0))) == 0
    mask.axis_labels = ("c" if "t" in axes else "t", "y", "x")
    assert driver.run() == []
    assert "does not fit" in driver.status


def test_the_labels_of_one_channel_serve_all(viewer, open_widget):
    viewer.add_image(arranged(STACK, "zcyx"), name="dyes", **placed("zcyx"))
    labels = open_widget("Objects").run(all_frames=False)[0]
    driver = open_widget("Morphology").set(layer="dyes", operator="watershed")
    (basins,) = driver.run(volume=True, markers=labels.name)
    assert np.array_equal(basins.data, np.ones_like(arranged(STACK, "zcyx")))


@pytest.mark.parametrize("first", "tcz")
def test_marker_points_count_only_in_their_own_frame(viewer, open_widget, first):
    viewer.add_image(np.zeros((5, 20, 22)), axis_labels=(first, "y", "x"), name="flat")
    viewer.add_points([[1, 5, 5], [3, 5, 15]], name="seeds")
    driver = open_widget("Morphology").set(layer="flat", operator="watershed")
    (basins,) = driver.run(markers="seeds", volume=True)
    found = [np.unique(plane).tolist() for plane in basins.data]
    assert found == ([[1, 2]] * 5 if first == "z" else [[0], [1], [0], [2], [0]])


def test_a_scale_space_leaves_the_slider_of_a_stack_alone(viewer, open_widget):
    viewer.add_image(STACK[0], **placed("zyx"))
    viewer.dims.set_point(0, 6)
    driver = open_widget("Scale-Space")
    made = driver.run(count=2, kind="open-close")
    assert viewer.dims.point[-3] == 6
    assert np.array_equal(made[0].data[0, 0], STACK[0, 6])
    driver.check_copied_code(made)


def test_a_level_follows_the_values_of_any_size(viewer, open_widget):
    viewer.add_image(STACK[0, 4] + 5000, name="bright")
    tophat = open_widget("Morphology").run(operator="white_tophat", radius=12)[0]
    driver = open_widget("Objects").set(layer="bright")
    assert 5100 <= driver.control("level").value < 6000
    assert 0 <= driver.set(layer=tophat.name).control("level").value < 900
    viewer.layers.clear()
    viewer.add_labels(BALLS[0, 4] * np.uint64(2**60 + 1))
    driver.run()
    assert list(driver.widget.editor.table.labels) == [2**60 + 1]


def test_import_points_offers_the_columns_of_parquet(viewer, open_widget, tmp_path):
    places = {name: np.arange(3.0) + k for k, name in enumerate(("X", "Y", "Xc", "Yc", "I"))}
    pd.DataFrame({"Channel Name": "a", **places}).to_parquet(tmp_path / "a.parquet")
    driver = open_widget("Import Points").set(file=tmp_path / "a.parquet")
    assert not driver.control("x").native.isHidden()
    assert driver.control("x").value == "Xc"
    (layer,) = driver.run(x="X", y="Y")
    assert irm.from_layer(layer).x.tolist() == [0, 1, 2]
