"""The outlines of elements can be read at any zoom."""

import numpy as np
import pytest
import shapely
from scipy import ndimage
from skimage.data import camera

import napari_irregmorph as irm

PHOTO = irm.Signal.from_image(camera()[::2, ::2].astype(float))


@pytest.mark.parametrize("radius", [5, 10, 30])
def test_their_number_follows_from_their_size(radius):
    ellipses = irm.tensor_ellipses(PHOTO, max_radius=radius, scale=radius)
    layer = irm.elements_to_layer(ellipses, PHOTO, count=None)
    turns = np.linspace(0, 2 * np.pi, 40)
    circle = np.column_stack([np.cos(turns), np.sin(turns)])
    shapes = shapely.polygons([c.mean(0) + circle @ np.diff(c[:3], axis=0) / 2 for c in layer.data])
    one, other = shapely.STRtree(shapes).query(shapes, "intersects")
    assert len(set(one[one != other])) < 0.1 * len(shapes)
    assert len(shapes) > min((256 / (4 * radius)) ** 2, 300)


def test_their_features_are_those_of_the_tensor():
    rows = [100, 9000, 30000, 41000]
    ellipses = irm.tensor_ellipses(PHOTO, max_radius=10, scale=6)
    layer = irm.elements_to_layer(ellipses, PHOTO, samples=rows, colour_by="coherence")
    rows = [int(np.rint(corners.mean(axis=0)) @ (256, 1)) for corners in layer.data]
    table, tensor = layer.features, irm.structure_tensor(PHOTO, scale=6)
    np.testing.assert_allclose(table.angle, tensor.angle[rows], atol=1e-6)
    np.testing.assert_allclose(table.coherence, tensor.coherence[rows])
    np.testing.assert_allclose(table.semi_major + table.semi_minor, 10)
    np.testing.assert_allclose(
        layer.edge_color, layer.edge_colormap.map(table.coherence), atol=1e-6
    )


@pytest.mark.usefixtures("drawing")
@pytest.mark.parametrize("radius_on_screen", [6, 40, 200])
def test_the_line_has_one_width_at_any_zoom(viewer, radius_on_screen):
    signal = irm.Signal([[0, 0], [0, 9]], [0, 0])
    viewer.add_layer(irm.elements_to_layer(irm.Disk(0.01), signal, samples=[0]))
    viewer.scene.camera.center, viewer.scene.camera.zoom = (0, 0), 100 * radius_on_screen
    picture = viewer.screenshot(flash=False).astype(int)
    redness = (picture[..., 0] - picture[..., 2]).clip(0) / (0xFF - 0x29)
    assert ndimage.label(redness > 0.3, np.ones((3, 3)))[1] == 1
    assert 1 < redness.sum() / (2 * np.pi * radius_on_screen) < 2


def test_what_was_asked_for_is_on_top(viewer, open_widget):
    viewer.add_layer(irm.to_layer(irm.sample_pixels(camera()[::8, ::8]), name="a"))
    widget = open_widget("Adaptive Morphology")

    def on_top(**settings):
        widget.run(**settings)
        return [layer.name for layer in viewer.layers if layer.visible][-2:]

    assert on_top() == ["a dilation image", "a elements"]
    assert on_top(measures=True) == ["a angle", "a elements"]
    widget.set(colour_by="angle")
    assert len(np.unique(viewer.layers["a elements"].edge_color, axis=0)) > 2
    assert on_top(measures=False, image=False, draw=False) == ["a", "a dilation"]
    assert len(viewer.layers) == 2
