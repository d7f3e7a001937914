"""The viewer does not raise: for clashing units, a busy status bar, or a changed napari."""

import dataclasses
import itertools
import sys

import napari
import numpy as np
import pytest
from napari._vispy.layers.base import VispyBaseLayer
from napari._vispy.visuals.points import PointsVisual
from napari.layers import Layer, Points
from napari.utils.events import EventEmitter

import napari_irregmorph as irm
from napari_irregmorph.plugin.layers.placement import unit_of
from napari_irregmorph.plugin.viewing import napari_parts
from napari_irregmorph.plugin.viewing import viewer_controller as controllers

SIZES = {"m": 3e3, "µm": 0.5, "nm": 900}


def scan(unit="m"):
    x, y, z = np.random.default_rng(0).uniform(0, SIZES[unit], (3, 300))
    return irm.Signal(np.column_stack([y, x]), z, unit=unit)


@pytest.mark.parametrize("order", list(itertools.permutations(["m", "nm", "stack"])), ids=str)
def test_metres_beside_micrometres(viewer, order):
    controllers.controller_of(viewer)
    for unit in order:
        if unit == "stack":  # This layer is not ours, so it must stay as it is.
            stack = viewer.add_image(np.zeros((5, 9, 9)), scale=(1, 0.3, 0.3), units=("um",) * 3)
        else:
            viewer.add_layer(irm.to_layer(scan(unit), name=unit))
    assert [unit_of(viewer.layers[unit]) for unit in ("m", "nm")] == ["m", "nm"]
    assert irm.from_layer(viewer.layers["m"]).unit == "m"
    assert [str(x.units[-1]) for x in (stack, viewer.layers["nm"])] == ["micrometer", "nanometer"]
    while len(viewer.layers):
        assert max(viewer.dims.nsteps) < 1e9
        viewer.layers.pop(0)


def test_the_samples_in_one_window(viewer):
    for key in ("terrain", "nuclei", "localisations"):
        viewer.open_sample("napari-irregmorph", key)
    assert list(map(unit_of, viewer.layers)) == ["m", "µm", "nm"]


def test_a_unit_that_is_stated_later(viewer, open_widget):
    viewer.add_layer(irm.to_layer(scan("nm")))
    bare = viewer.add_layer(irm.to_layer(irm.Signal(scan().coords, scan().values), north_up=True))
    driver = open_widget("Display").set(unit="m")
    assert (unit_of(bare), driver.status) == ("m", "")


def test_the_status_bar_may_copy_the_layers_at_any_moment(viewer, open_widget, monkeypatch):
    """Its thread does so, and each copy connects to the layers. Here it picks the worst moment."""
    original, copies = EventEmitter._normalize_cb, []

    def interrupted(emitter, callback):
        if getattr(callback, "__module__", "").startswith("napari_irregmorph"):
            copies.append(viewer.layers[::-1])
        return original(emitter, callback)

    monkeypatch.setattr(EventEmitter, "_normalize_cb", interrupted)
    objects, profile = open_widget("Objects"), open_widget("Line Profile")
    layer = viewer.add_image(np.pad(np.ones((12, 12)), 9), name="square")
    open_widget("Display")
    profile.widget.add_line()
    assert objects.run()
    layer.name = "renamed"
    assert objects.control("layer").value == "renamed"
    assert copies


@pytest.fixture
def said(viewer, monkeypatch):
    """The warnings of a new controller, which takes the place of the window's own."""
    usual, messages = controllers.controller_of(viewer), []
    monkeypatch.setattr(usual, "_is_working", False)
    monkeypatch.setattr(controllers, "_controllers", {})
    monkeypatch.setattr(controllers, "show_warning", messages.append)
    monkeypatch.setattr(viewer.layers, "insert", viewer.layers.insert)
    yield messages
    viewer.layers.clear()
    for one in controllers._controllers.values():
        one._is_working = False


def hide_from_us(monkeypatch, owner, name):
    """As if napari had renamed an attribute: its own code still finds it."""
    kind = owner if isinstance(owner, type) else type(owner)
    usual = kind.__getattribute__

    def lookup(instance, wanted):
        if wanted == name and sys._getframe(1).f_globals["__name__"].startswith("napari_irr"):
            raise AttributeError(name)
        return usual(instance, wanted)

    monkeypatch.setattr(kind, "__getattribute__", lookup)


def rename_field(monkeypatch, _):
    def replace(response, *, size, **changes):
        return dataclasses.replace(response, sizes=size, **changes)

    monkeypatch.setattr(napari_parts, "replace", replace)


def hidden(name, owner):
    return pytest.param(lambda patch, viewer: hide_from_us(patch, owner(viewer), name), id=name)


def canvas_of(viewer):
    return viewer.window._qt_viewer.canvas


LOSSES = [
    hidden("_qt_viewer", lambda viewer: viewer.window),
    *(hidden(name, canvas_of) for name in ("layer_to_visual", "view", "grid_views")),
    *(
        hidden(name, lambda _: Points)
        for name in ("_face", "_slicing_state", "_max_points_thumbnail")
    ),
    hidden("_update_slice_response", lambda _: Points()._slicing_state),
    hidden("points_markers", lambda _: PointsVisual),
    hidden("_on_matrix_change", lambda _: VispyBaseLayer),
    hidden("node", lambda _: VispyBaseLayer),
    pytest.param(rename_field, id="a field of the slice"),
]


@pytest.mark.parametrize(
    ("lose", "is_late"),
    [
        pytest.param(hidden("_scene_canvas", canvas_of).values[0], False, id="_scene_canvas"),
        *(pytest.param(*loss.values, False, id=loss.id) for loss in LOSSES),
        *(pytest.param(*loss.values, True, id=f"{loss.id}, after the check") for loss in LOSSES),
    ],
)
def test_napari_draws_when_a_private_part_is_lost(viewer, said, monkeypatch, qtbot, lose, is_late):
    if is_late:
        controllers.controller_of(viewer)
    lose(monkeypatch, viewer)
    viewer.add_layer(irm.to_layer(np.eye(9), quantity="height"))
    points = viewer.add_layer(irm.to_layer(scan(), quantity="height", north_up=True))
    controller = controllers.controller_of(viewer)
    controller.update()
    viewer.dims.ndisplay = 3
    controller.update()
    viewer.dims.ndisplay = 2
    qtbot.waitUntil(lambda: not controller.views)
    assert len(said) == 1
    assert "napari draws the layers itself" in said[0]
    assert "get_status" not in vars(points)
    assert len(points._view_data) == 300
    assert points.get_status(points.data[0])["coords"]


def test_parts_with_a_public_substitute_are_not_missed(viewer, said, monkeypatch):
    hide_from_us(monkeypatch, Layer, "_get_source_info")
    monkeypatch.delattr(napari.Viewer, "_instances")
    points = viewer.add_layer(irm.to_layer(scan()))
    assert points in controllers._controllers[id(viewer)].views
    assert points.get_status(points.data[0])["coords"].endswith(" m")
    assert not said
