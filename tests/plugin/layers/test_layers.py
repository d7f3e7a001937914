import numpy as np
import pytest
from napari.layers import Image, Points, Shapes
from qtpy.QtGui import QOpenGLContext
from reference import assert_same, cloud

import napari_irregmorph as irm

RNG = np.random.default_rng(0)
MOVED = {"scale": (2, 0.5), "translate": (7, -3), "rotate": 25, "units": ("um", "um")}


def world(layer, data):
    return np.array([layer.data_to_world(point) for point in data])


def test_a_map_is_drawn_near_the_origin_north_up_and_comes_back_whole():
    signal = cloud("UTM")
    layer = irm.to_layer(signal)
    assert np.abs(layer.data).max() < 1e4
    assert world(layer, layer.data)[:, 0].argmin() == signal.y.argmax()
    back = irm.from_layer(layer)
    assert_same(back.coords, signal.coords, 0)
    assert_same(back.values, signal.values, 0)


def test_missing_values_do_not_hide_the_points():
    layer = irm.to_layer(cloud("gridded"))
    assert np.isfinite(layer.face_color).all()
    assert len(np.unique(layer.face_color, axis=0)) > 20
    assert_same(layer.border_color, layer.face_color)


def test_neighbouring_tiles_line_up():
    west = cloud("UTM")
    east = irm.Signal(west.coords + np.array([0, 60.0]), west.values)
    one, other = irm.to_layer(west), irm.to_layer(east)
    assert_same(world(other, other.data[:1]) - world(one, one.data[:1]), [[0, 60]], 1e-8)


def test_points_are_read_in_world_units():
    layer = Points(RNG.uniform(0, 9, (30, 2)), features={"h": np.arange(30.0)}, **MOVED)
    signal = irm.from_layer(layer)
    assert_same(signal.coords, world(layer, layer.data))
    border = irm.dilation(signal, irm.Disk(1), at="boundary")
    shown = irm.to_layer(border, like=layer)
    assert_same(world(shown, shown.data), border.coords)
    assert shown.units == layer.units


def test_pixels_are_read_in_world_units():
    layer = Image(RNG.random((4, 5)), affine=[[1, 0.3, 2], [0, 1, 5], [0, 0, 1]], **MOVED)
    signal = irm.from_layer(layer)
    assert_same(signal.coords, world(layer, np.argwhere(np.ones((4, 5)))))
    grid = irm.Grid.covering(signal, 0.7)
    shown = irm.to_layer(irm.interpolate(signal, grid), like=layer, grid=grid)
    assert_same(world(shown, [(0, 0), (2, 3)]), np.add(grid.origin, [(0, 0), (1.4, 2.1)]))


def test_the_third_coordinate_is_the_default_value_and_results_move_along_it():
    layer = Points(RNG.uniform(0, 9, (40, 3)), scale=(2, 1, 1))
    signal = irm.from_layer(layer)
    assert_same(signal.values, 2 * layer.data[:, 0])
    dilated = irm.dilation(signal, irm.Disk(3))
    shown = irm.to_layer(dilated, like=layer)
    assert_same(world(shown, shown.data), np.column_stack([dilated.values, dilated.coords]))


def test_a_multiscale_image_is_read_at_full_resolution():
    image = RNG.random((16, 16))
    layer = Image([image, image[::2, ::2]], multiscale=True)
    assert_same(irm.from_layer(layer).values, image.ravel())


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: irm.from_layer(Points(np.ones((3, 2)))), "no numeric feature"),
        (lambda: irm.from_layer(Points(np.ones((3, 3))), value="h"), "value must be"),
        (lambda: irm.from_layer(Image(np.ones((2, 5, 5)))), "pick one plane"),
        (lambda: irm.from_layer(Image(np.ones((5, 5))), mask=np.ones((4, 4))), "does not fit"),
        (lambda: irm.from_layer(Shapes()), "must be a Points, Image or Labels"),
        (lambda: irm.to_layer(np.ones((2, 2)), like=Image(np.ones((5, 5)))), "fits neither"),
    ],
)
def test_mistakes_are_named(mistake, words):
    with pytest.raises((ValueError, TypeError), match=words):
        mistake()


@pytest.mark.parametrize("remove", [lambda layers: layers.pop(), lambda layers: layers.clear()])
def test_a_layer_is_freed_in_the_canvas_own_context(viewer, open_widget, monkeypatch, remove):
    open_widget("Morphology")
    viewer.add_image(np.eye(4))
    canvas, found = viewer.window._qt_viewer.canvas, []
    context = canvas._scene_canvas.context
    finish = context.finish

    def checked_finish():
        found.append(QOpenGLContext.currentContext() is canvas.native.context())
        finish()

    monkeypatch.setattr(context, "finish", checked_finish)
    canvas.native.doneCurrent()
    remove(viewer.layers)
    assert found == [True]
