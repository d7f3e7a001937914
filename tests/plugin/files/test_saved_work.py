"""All layers in one file."""

import json
import zipfile
from pathlib import Path

import laspy
import numpy as np
import pandas as pd
import pytest
from qtpy.QtWidgets import QApplication, QMessageBox

import napari_irregmorph as irm
from napari_irregmorph.plugin.files.samples import rock_pile_signal
from napari_irregmorph.plugin.layers.layer_axes import axes_of
from napari_irregmorph.plugin.results import point_layers
from napari_irregmorph.plugin.results.corrections import corrections_of
from napari_irregmorph.plugin.scripting.history import input_of

PLUGIN, RNG = "napari-irregmorph", np.random.default_rng(0)
LOOKS = (
    *("name", "visible", "opacity", "blending", "units", "axis_labels", "contrast_limits", "gamma"),
    *("face_color", "border_color", "edge_color", "face_color_mode", "size", "edge_width", "shown"),
    *("shape_type", "symbol", "contour", "locked", "editable"),
)


def reopened(viewer, path):
    old = [
        layer for layer in viewer.layers if not layer.metadata.get("irregmorph", {}).get("preview")
    ]
    assert viewer.layers.save(str(path)) == [str(path)]
    viewer.layers.clear()
    new = viewer.open(path, plugin=PLUGIN)
    for one, other in zip(old, new, strict=True):
        assert type(one) is type(other)
        is_array = isinstance(one.data, np.ndarray)
        for parts in (
            [(one.data, other.data)] if is_array else zip(one.data, other.data, strict=True)
        ):
            np.testing.assert_array_equal(*map(np.asarray, parts), strict=True)
        np.testing.assert_allclose(one.extent.world, other.extent.world)
        for look in (look for look in LOOKS if hasattr(one, look)):
            assert np.array_equal(getattr(one, look), getattr(other, look)), (one.name, look)
        if hasattr(one, "features"):
            pd.testing.assert_frame_equal(one.features, other.features, check_column_type=False)
        if hasattr(getattr(one, "colormap", None), "map"):
            np.testing.assert_array_equal(
                one.colormap.map(np.arange(4)), other.colormap.map(np.arange(4))
            )
    return new


@pytest.fixture
def scan(viewer, tmp_path):
    pile = rock_pile_signal()
    part = pile.select((pile.x < 1) & (pile.y < 1))
    irm.write(
        tmp_path / "a.laz", irm.Signal(part.coords + np.array([5e6, 5e5]), part.values), crs=32632
    )
    return viewer.open(tmp_path / "a.laz", plugin=PLUGIN)[0]


def test_every_kind_of_layer(viewer, tmp_path):
    features = {
        "text": ["=a", "ü", None],
        "kind": pd.Categorical(["b", "a", "b"], ["b", "a"], ordered=True),
        "big": np.array([2**63 + 1, 0, 1], "u8"),
        "maybe": pd.array([1, None, 3], "Int16"),
        "size": [1.0, np.nan, 3],
    }
    viewer.add_image(
        RNG.random((3, 9, 8)), colormap="magma", gamma=0.5, scale=(3, 2, 1), units="um"
    )
    viewer.add_image(RNG.integers(255, size=(9, 8, 3), dtype="u1"), rgb=True, rotate=20)
    viewer.add_image([np.ones((32, 32), "f2"), np.ones((16, 16), "f2")], visible=False)
    viewer.add_image(np.eye(7, dtype=bool), name="../x", metadata={"who": {1: (2, np.inf)}})
    viewer.add_labels(np.eye(7, dtype="i8"), colormap={1: "red", None: "blue"}).contour = 1
    viewer.add_points(
        RNG.random((3, 2)), features=features, size=[1, 2, 3], symbol=["x", "o", "o"], text="text"
    )
    viewer.add_points(ndim=3)
    viewer.add_shapes()
    viewer.add_shapes(
        [RNG.random((4, 2)), RNG.random((3, 2))], shape_type=["ellipse", "path"], edge_width=[1, 2]
    )
    viewer.add_vectors(RNG.random((3, 2, 2)), features={"a": [1.0, 2, 4]}, edge_color="a")
    viewer.add_surface((RNG.random((3, 2)), np.array([[0, 1, 2]]), np.arange(3.0)))
    viewer.add_tracks(np.array([[0, 0, 1, 1], [0, 1, 2, 2.0]]))
    assert reopened(viewer, tmp_path / "w.irregmorph")[3].metadata == {"who": {1: (2, np.inf)}}


def test_results_keep_their_place_and_their_history(viewer, open_widget, scan, tmp_path):
    widget = open_widget("Adaptive Morphology")
    widget.run(colour_by="angle")
    widget.widget.use_result()
    before = irm.from_layer(widget.widget.picker.layer)
    widget.widget.script_button.click()
    script, settings = QApplication.clipboard().text(), widget.widget.settings()
    first, _, points, *_ = reopened(viewer, tmp_path / "w.irregmorph")
    after = irm.from_layer(points)
    assert (after.crs, input_of(points)) == (before.crs, first)
    np.testing.assert_array_equal(after.coords, before.coords)
    widget.set(
        layer=points.name, **{k: settings[k] for k in ("radius", "scale", "pixel", "max_gap")}
    )
    widget.widget.script_button.click()
    assert QApplication.clipboard().text() == script
    irm.write(tmp_path / "b.laz", after)
    np.testing.assert_array_equal(*(laspy.read(tmp_path / name).X for name in ("a.laz", "b.laz")))


def test_saved_code_runs_only_if_the_user_agrees(viewer, open_widget, scan, tmp_path, monkeypatch):
    widget, asked = open_widget("Morphology"), []
    widget.run(image=False)
    widget.set(layer=reopened(viewer, tmp_path / "w.irregmorph")[1].name)
    monkeypatch.setattr(QMessageBox, "exec", lambda box: asked.append(box.detailedText()))
    widget.widget.apply_button.click()
    assert "irm.opening" in asked[0]
    assert not widget.widget.is_busy


def test_corrections_go_on(viewer, open_widget, scan, tmp_path):
    widget = open_widget("Objects")
    widget.run(kind="Grains")
    old = widget.widget.editor.corrections
    old.merge([1, 2])
    old.layers["points"].remove(list(range(300)))
    new = corrections_of(reopened(viewer, tmp_path / "w.irregmorph")[-1])
    pd.testing.assert_frame_equal(new.objects.table, old.objects.table)
    for run in (old, new):
        run.merge([3, 4])
    pd.testing.assert_frame_equal(new.objects.table, old.objects.table)
    assert new.layers["points"].features.equals(old.layers["points"].features)


@pytest.mark.parametrize("sample", ["nuclei", "localisations"])
def test_objects_of_microscopy(viewer, open_widget, tmp_path, sample):
    viewer.open_sample(PLUGIN, sample)
    widget = open_widget("Objects")
    widget.run()
    old = widget.widget.editor.corrections
    layers = reopened(viewer, tmp_path / "w.irregmorph")
    new = corrections_of(layers[-1])
    for run in (old, new):
        run.merge([1, 2])
    pd.testing.assert_frame_equal(new.objects.table, old.objects.table)


def test_a_large_cloud_is_whole(viewer, tmp_path, monkeypatch):
    monkeypatch.setattr(point_layers, "MOST_SHOWN", 100)
    signal = irm.Signal(RNG.random((900, 2)), RNG.random(900))
    viewer.add_layer(irm.to_layer(signal))
    (layer,) = reopened(viewer, tmp_path / "w.irregmorph")
    np.testing.assert_array_equal(irm.from_layer(layer).values, signal.values)


def test_the_axes_of_a_file_are_kept(viewer, tmp_path):
    import tifffile

    tifffile.imwrite(
        tmp_path / "a.tif", np.ones((3, 6, 9, 9), "u1"), imagej=True, metadata={"axes": "ZCYX"}
    )
    viewer.open(tmp_path / "a.tif", plugin="napari")
    assert axes_of(reopened(viewer, tmp_path / "w.irregmorph")[0])[:2] == ("ZCYX", False)


def test_damaged_and_newer_files_are_refused(viewer, tmp_path):
    viewer.add_image(RNG.random((40, 40)))
    viewer.layers.save(str(path := tmp_path / "w.irregmorph"))
    whole = path.read_bytes()
    with zipfile.ZipFile(path) as archive:
        index = json.loads(archive.read("index.json"))
    for content in (whole[:-40], whole[:900] + b"0000" + whole[904:], b"text"):
        path.write_bytes(content)
        with pytest.raises(ValueError, match=r"Cannot read w.irregmorph: it is damaged"):
            viewer.open(path, plugin=PLUGIN)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("index.json", json.dumps(index | {"version": 99}))
    with pytest.raises(ValueError, match="newer napari-irregmorph"):
        viewer.open(path, plugin=PLUGIN)
    assert len(viewer.layers) == 1


def test_a_failed_save_keeps_the_old_file(viewer, tmp_path):
    from napari_irregmorph.plugin.saved_work.work_files import save_work

    (path := tmp_path / "w.irregmorph").write_text("old")
    layer = viewer.add_points([[0, 0]], features={"thing": [object()]})
    with pytest.raises(ValueError, match=r"Cannot write w.irregmorph"):
        save_work(path, [layer])
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_work_that_another_process_saved_in_version_1(viewer, open_widget, qtbot):
    """A scan of two mounds, its opening, and its two peaks merged into one."""
    layers = viewer.open(Path(__file__).with_name("version1.irregmorph"), plugin=PLUGIN)
    scan, opened = irm.from_layer(layers[0]), viewer.layers["mounds opening"]
    assert ("UTM zone 32N" in scan.crs, *scan.coords.min(axis=0)) == (True, 5e6, 5e5)
    expected = irm.opening(scan, irm.Disk(1.5)).values
    np.testing.assert_allclose(irm.from_layer(opened).values, expected)
    assert input_of(opened) is layers[0]
    run = corrections_of(layers[-1])
    assert (len(run.objects), run.is_corrected) == (1, True)
    viewer.layers.selection.active = layers[-1]
    editor = open_widget("Objects").widget.editor
    qtbot.waitUntil(lambda: editor.corrections is run)


TIMES = pd.Series(pd.to_datetime(["2020-01-01 10:00", None, "2021-06-01 12:30"]))
COLUMNS = {
    "classes": pd.cut([1, np.nan, 5], 3),
    "intervals": pd.IntervalIndex.from_tuples([(0, 1.5), None, (2, 3)], closed="left"),
    "spans": pd.cut(TIMES, 2),
    "zoned": TIMES.dt.tz_localize("Europe/Berlin"),
    "months": TIMES.dt.to_period("M"),
    "times": TIMES,
    "waits": TIMES - TIMES[0],
    "counts": pd.array([1, None, 3], "Int16"),
    "flags": pd.array([True, None, False], "boolean"),
    ("area", "mean"): [1.0, 2.0, 3.0],
    7: [1, 2, 3],
}


@pytest.mark.parametrize("name", COLUMNS, ids=str)
def test_the_usual_kinds_of_column_are_kept(viewer, tmp_path, name):
    features = pd.DataFrame({"id": range(3), name: COLUMNS[name]})
    viewer.add_points(RNG.random((3, 2)), features=features)
    reopened(viewer, path := tmp_path / "w.irregmorph")
    with zipfile.ZipFile(path) as archive:
        version = json.loads(archive.read("index.json"))["version"]
    assert version == (2 if name in list(COLUMNS)[:5] else 1)


def test_a_column_that_cannot_be_saved_is_named(viewer, tmp_path):
    from napari_irregmorph.plugin.saved_work.work_files import save_work

    layer = viewer.add_points([[0, 0]], name="pebbles", features={"owner": [object()]})
    with pytest.raises(ValueError, match="layer 'pebbles', in the column 'owner', a value of"):
        save_work(tmp_path / "w.irregmorph", [layer])


@pytest.mark.parametrize("is_angle", [False, True])
def test_only_a_signal_of_angles_needs_the_newer_version(viewer, tmp_path, is_angle):
    from napari_irregmorph.engine.signals.provenance import Provenance

    origin = Provenance(unit="m", is_angle=is_angle)
    viewer.add_points([[0, 0]], metadata={"origin": origin})
    (points,) = reopened(viewer, path := tmp_path / "w.irregmorph")
    assert points.metadata["origin"] == origin
    with zipfile.ZipFile(path) as archive:
        index = archive.read("index.json").decode()
    assert json.loads(index)["version"] == (2 if is_angle else 1)
    assert ("is_angle" in index) == is_angle
