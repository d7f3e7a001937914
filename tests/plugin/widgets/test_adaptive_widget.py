import numpy as np
import pytest
from matplotlib.path import Path
from qtpy.QtCore import QPoint, Qt
from reference import assert_same, cloud
from scipy import sparse
from scipy.spatial import KDTree

import napari_irregmorph as irm

SIGNAL = cloud("UTM")


@pytest.fixture
def widget(open_widget):
    return open_widget("Adaptive Morphology")


@pytest.fixture
def scan(viewer):
    return viewer.add_layer(irm.to_layer(SIGNAL, name="scan"))


def world(layer, points):
    return np.array([layer.data_to_world(point) for point in points])


def test_ellipses_lie_on_a_turned_image_and_along_its_stripes(viewer, widget):
    stripes = np.sin(np.arange(90) / 3)[:, None] * np.ones(120)
    layer = viewer.add_image(stripes, scale=(1, 0.5), rotate=30, translate=(40, 7))
    _, shapes = widget.run(count=50)
    assert 40 <= len(shapes.data) <= 60
    assert set(shapes.shape_type) == {"ellipse"}
    corners = np.array([world(shapes, data) for data in shapes.data])
    pixels = np.array([layer.world_to_data(centre) for centre in corners.mean(axis=1)])
    assert_same(pixels, pixels.round(), 1e-3)
    assert KDTree(corners.mean(axis=1)).query(corners.mean(axis=1), k=[2])[0].std() < 3
    along, (row,) = corners[:, 1] - corners[:, 0], np.diff(world(layer, [(0, 0), (0, 2)]), axis=0)
    assert np.median(abs(along @ row) / np.hypot(*along.T)) > 0.999


def stretched(values, low, high):
    return np.interp(values, (np.nanmin(values), np.nanmax(values)), (low, high))


@pytest.mark.parametrize(
    ("settings", "make"),
    [
        (
            {"scale": 2, "method": "morphological"},
            lambda: irm.tensor_ellipses(SIGNAL, max_radius=3, scale=2),
        ),
        (
            {"scale": 2},
            lambda: irm.tensor_ellipses(SIGNAL, max_radius=3, scale=2, method="gaussian"),
        ),
        (
            {"scale": 2, "is_automatic": False, "detail": 1.5},
            lambda: irm.tensor_ellipses(
                SIGNAL, max_radius=3, scale=2, method="gaussian", detail=1.5
            ),
        ),
        ({"family": "Amoeba", "step": 2}, lambda: irm.Amoeba(SIGNAL, 3, weight=1.5)),
        (
            {"family": "Tolerance region", "step": 2},
            lambda: irm.ToleranceRegion(SIGNAL, 2, radius=3),
        ),
        ({"family": "Varying shape"}, lambda: irm.Disk(stretched(SIGNAL.values, 0.75, 3))),
        (
            {"family": "Varying shape", "vary": "Angle", "element": "Ellipse"},
            lambda: irm.Ellipse(3, 1.5, stretched(SIGNAL.values, 0, np.pi)),
        ),
        (
            {"family": "Varying shape", "vary": "Exponent p", "by": "Distance from the middle"},
            lambda: irm.Disk(
                3, stretched(np.hypot(*(SIGNAL.coords - SIGNAL.coords.mean(0)).T), 2, 10)
            ),
        ),
        (
            {
                "family": "Polar",
                "element": "Ring",
                "centre_y": 5412350,
                "centre_x": 498770,
                "distance": 8,
            },
            lambda: irm.Polar(irm.Disk(3) - irm.Disk(1.8), (5412350, 498770), 8),
        ),
        (
            {"family": "Perspective", "horizon": 5412370, "distance": 15},
            lambda: irm.Perspective(irm.Disk(3), 5412370, 15),
        ),
    ],
)
def test_every_family(widget, scan, settings, make):
    made = widget.run(operator="closing", radius=3, as_fit=False, count=12, **settings)
    assert_same(irm.from_layer(made[1]).values, irm.closing(SIGNAL, make()).values)
    assert len(made[2].data) >= 6
    again = widget.paste()
    assert_same(np.concatenate(again[2].data), np.concatenate(made[2].data))


def test_a_sparse_matrix_from_a_file(widget, scan, tmp_path):
    widget.run(family="Sparse matrix", image=False, draw=False)
    assert "Choose the .npz" in widget.status
    matrix = sparse.eye_array(260) + sparse.eye_array(260, k=1)
    sparse.save_npz(tmp_path / "it's.npz", matrix)
    (points,) = widget.run(matrix=tmp_path / "it's.npz", operator="alternating_sequential")
    expected = irm.alternating_sequential(SIGNAL, [irm.Neighbourhoods(matrix)])
    assert_same(irm.from_layer(points).values, expected.values)


def test_sizes_from_another_image(viewer, widget):
    rng = np.random.default_rng(0)
    image, radii = rng.random((20, 20)), rng.uniform(1, 4, (10, 10))
    viewer.add_image(image)
    viewer.add_image(radii, name="radii", scale=(2, 2), translate=(0.5, 0.5))
    (result,) = widget.run(family="Varying shape", pilot="radii", by="Pilot, as it is", draw=False)
    assert_same(result.data, irm.dilation(image, irm.Disk(np.kron(radii, np.ones((2, 2))))))


def test_angle_and_coherence(widget, scan):
    _, points, _, angle = widget.run(measures=True, scale=2, draw=False, method="morphological")
    assert_same(points.features["angle"], irm.structure_tensor(SIGNAL, scale=2).angle)
    assert_same(*angle.colormap.map([0.0, 1.0]), 0.1)
    assert_same(angle.contrast_limits, [0, np.pi])


def test_the_boundary_of_an_erosion(widget, scan):
    assert widget.run(operator="erosion", boundary=True, draw=False) == []
    assert "Erode as Asplund" in widget.status
    assert len(widget.run(dual=True)) == 3


@pytest.mark.parametrize(
    "family", ["Tensor ellipses", "Amoeba", "Tolerance region", "Varying shape"]
)
@pytest.mark.usefixtures("drawing")
def test_a_click_outlines_the_element_under_it(viewer, widget, scan, qtbot, family):
    widget.set(family=family, radius=3, element="Diamond")
    canvas = viewer.window._qt_viewer.canvas.native
    for sample in np.flatnonzero(~np.isnan(SIGNAL.values))[[7, 90]]:
        place = scan.data_to_world(scan.data[sample])
        viewer.scene.camera.center, viewer.scene.camera.zoom = place, 200
        qtbot.wait(30)
        qtbot.mouseClick(canvas, Qt.MouseButton.LeftButton, pos=QPoint(canvas.rect().center()))
        widget.wait()
        (_, shapes) = viewer.layers
        outlines = [world(shapes, data) for data in shapes.data]
        assert any(Path(outline).contains_point(place) for outline in outlines)
        assert np.abs(np.concatenate(outlines) - place).max() < 5
