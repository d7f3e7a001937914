"""Edits with napari's own tools count."""

import numpy as np
import pytest
from qtpy.QtCore import Qt

import napari_irregmorph as irm

YX = np.random.default_rng(0).uniform(0, [20, 60], (1500, 2))
Z = sum(5 * np.exp(-((YX[:, 0] - 10) ** 2 + (YX[:, 1] - x) ** 2) / 40) for x in (10, 30, 50))


@pytest.fixture
def found(viewer, open_widget):
    viewer.add_points(YX, features={"z": Z, "kind": np.full(1500, 3)}, size=0.5)
    widget = open_widget("Objects")
    widget.run(kind="Peaks (watershed)", depth=1)
    return widget.widget.editor, viewer.layers.selection.active


def counts(editor):
    return editor.corrections.objects.table["count"].to_dict()


def in_layer(points):
    return {k: n for k, n in points.features["object_id"].value_counts().items() if k}


def test_deleted_points_leave_the_table_and_return_with_undo(found, viewer, qtbot):
    editor, points = found
    before, labels = counts(editor), points.features["object_id"].to_numpy()
    points.remove([*np.flatnonzero(labels == 3), *np.flatnonzero(labels == 1)[:7]])
    assert counts(editor) == in_layer(points) == {1: before[1] - 7, 2: before[2]}
    assert editor.table.model().rowCount() == 2
    editor.select([1, 2])
    editor.merge()
    assert counts(editor) == in_layer(points) == {1: before[1] + before[2] - 7}
    qtbot.keyClick(editor.table, Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    assert len(counts(editor)) == 2
    canvas = viewer.window._qt_viewer.canvas.native
    qtbot.keyClick(canvas, Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    assert counts(editor) == in_layer(points) == before
    np.testing.assert_array_equal(np.sort(points.features["z"]), np.sort(Z))
    editor.redo()
    assert counts(editor) == in_layer(points) == {1: before[1] - 7, 2: before[2]}


def test_an_added_point_has_no_values(found):
    editor, points = found
    before = counts(editor)
    points.selected_data = {5}
    points.add([10, 10])
    last = points.features.iloc[-1]
    assert (last["object_id"], last[["z", "kind"]].isna().all()) == (0, True)
    assert np.isnan(irm.from_layer(points).values).sum() == 1
    editor.select([2])
    editor.delete()
    assert counts(editor) == in_layer(points) == {1: before[1], 3: before[3]}
    assert not editor.corrections.to_undo[:-1]


def test_undo_takes_back_an_added_point_first(found):
    editor, points = found
    editor.corrections.delete([1])
    points.add([5, 5])
    editor.undo()
    assert (len(points.data), len(counts(editor))) == (1500, 2)
    editor.undo()
    assert len(counts(editor)) == 3
