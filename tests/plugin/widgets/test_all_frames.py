"""Widgets on every frame of a series, and objects in every channel."""

import numpy as np
import pytest

import napari_irregmorph as irm
from napari_irregmorph.plugin.results.corrections import corrections_of

RNG = np.random.default_rng(0)
Y, X = np.indices((48, 60))
DISKS = np.array(
    [(np.hypot(Y - 14, X - 12 - 9 * t) < 7) | (np.hypot(Y - 34, X - 45) < 7) for t in range(3)]
)
MOVIE = RNG.poisson(20 + 300 * DISKS).astype("u2")


@pytest.mark.parametrize("order", ["tcyx", "ctyx"])
def test_objects_in_all_frames_and_channels(viewer, open_widget, tmp_path, order):
    stack = np.stack([MOVIE, 0 * MOVIE + np.arange(3, dtype="u2")[:, None, None]], order.index("c"))
    image = viewer.add_image(stack, axis_labels=tuple(order), scale=(1, 1, 2, 2))
    viewer.add_image(0 * stack + 9, name="other", axis_labels=tuple(order), scale=(1, 1, 2, 2))
    viewer.add_points([[2, 28, 60], [2, 29, 60], [0, 28, 60]], name="spots")
    viewer.dims.set_point(order.index("c"), 0)
    viewer.layers.selection.active = image
    driver = open_widget("Objects")
    (labels,) = driver.run(counted="spots", properties="Everything")
    editor, table = driver.widget.editor, corrections_of(labels).objects.table
    assert "diameter 2" in driver.status
    assert table["frame"].tolist() == table["mean_channel_1"].tolist() == [0, 0, 1, 1, 2, 2]
    assert (table["points"].tolist(), set(table["mean_other"])) == ([0, 0, 0, 0, 2, 0], {9})
    assert np.mean((labels.data.squeeze() > 0) != DISKS) < 0.02
    driver.check_copied_code([labels])

    editor.table.selectRow(4)
    assert viewer.dims.point[order.index("t")] == 2
    editor.click((*viewer.dims.point[:2], 68, 90))
    editor.delete()
    editor.select([1, 3])
    editor.merge()
    assert "one frame" in driver.status
    labels.data.squeeze()[2, :3, :3] = 1
    editor.follow_paint()
    table = corrections_of(labels).objects.table
    assert table["frame"].to_dict() == {1: 0, 2: 0, 3: 1, 4: 1, 5: 2, 6: 2}
    viewer.layers.selection = [image, labels]
    viewer.layers.save(str(tmp_path / "a.irregmorph"), selected=True)
    again = corrections_of(viewer.open(tmp_path / "a.irregmorph", plugin="napari-irregmorph")[1])
    again.delete([2])
    assert again.objects.table.equals(table.drop(2))


def test_a_mask_is_split_in_each_frame(viewer, open_widget):
    viewer.add_image(MOVIE, axis_labels=tuple("tyx"))
    viewer.add_labels(DISKS.astype("u1"), axis_labels=tuple("tyx"))
    (labels,) = open_widget("Objects").run()
    table = corrections_of(labels).objects.table
    assert table["label_in_frame"].tolist() == [1, 2] * 3
    assert table["mean"].iloc[-1] == pytest.approx(MOVIE[2, 24:][DISKS[2, 24:]].mean())


def test_clusters_in_each_frame(viewer, open_widget):
    frames = RNG.integers(0, 2, 900)
    places = RNG.normal(0, 1, (900, 2)) + 20 * (
        RNG.integers(0, 3 + frames)[:, None] + frames[:, None] / 2
    )
    viewer.add_points(np.column_stack([frames, places]), axis_labels=tuple("tyx"), size=1)
    labels, points = open_widget("Objects").run()
    run = corrections_of(labels)
    assert run.objects.table["frame"].tolist() == [0] * 3 + [1] * 4
    run.delete([7])
    assert [sorted(set(plane.ravel())) for plane in labels.data] == [[0, 1, 2, 3], [0, 4, 5, 6]]
    own = points.features["object_id"].to_numpy()
    assert np.array_equal(points.data[own > 0, 0], own[own > 0] > 3)
    assert np.ptp(points.data[own == 5], axis=0).max() < 8


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("Scale-Space", {"count": 2}),
        ("Size Distribution", {"count": 3}),
        ("Adaptive Morphology", {"draw": False}),
        ("Morphology", {"samples": True, "image": False}),
        ("Image to Points", {}),
        ("Line Profile", {"apply": False}),
        ("Ground Filter", {"terrain": False, "surface": False, "canopy": False}),
    ],
)
def test_each_frame_is_as_if_it_were_alone(viewer, open_widget, name, settings):
    viewer.add_image(MOVIE, axis_labels=tuple("tyx"), scale=(5, 2, 2), translate=(10, 3, 0))
    viewer.dims.set_current_step(0, 2)
    driver = open_widget(name).set(update_last=False)
    alone = driver.run(**settings)
    assert driver.shows("all_frames")
    together = driver.run(all_frames=True)
    assert len(together) == len(alone) > 0, driver.status
    for one, whole in zip(alone, together, strict=True):
        if hasattr(one, "symbol"):
            own = irm.from_layer(whole, plane=(2,))
            assert len(set(whole.data[:, 0])) == 3
            np.testing.assert_allclose(own.values, irm.from_layer(one, plane=(2,)).values)
        else:
            np.testing.assert_allclose(whole.data[..., 2, :, :], one.data.squeeze())
            np.testing.assert_allclose(whole.extent.world[:, -2:], one.extent.world[:, -2:])
            assert whole.extent.world[:, -3].tolist() == [10, 20]
    driver.check_copied_code(together)
