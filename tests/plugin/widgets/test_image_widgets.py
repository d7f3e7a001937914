import numpy as np
import pytest
from reference import assert_same, cloud
from scipy import ndimage

import napari_irregmorph as irm

RNG = np.random.default_rng(0)
IMAGE = ndimage.gaussian_filter(RNG.normal(size=(30, 40)), 1.5)
VOLUME = ndimage.gaussian_filter(RNG.normal(size=(9, 12, 14)), 1)


@pytest.mark.usefixtures("drawing")
def test_an_image_as_a_continuous_surface(viewer, open_widget):
    layer = viewer.add_image(IMAGE, scale=(2, 2), translate=(3, 5))
    widget = open_widget("Morphology")
    surface = irm.Surface.from_image(IMAGE, spacing=2, origin=(3, 5))
    made = widget.run(treatment="Continuous surface", operator="dilation", radius=3, extrema=True)
    assert_same(made[0].data, irm.dilation(surface, irm.Disk(3)))
    assert_same([layer.data_to_world(point) for point in made[1].data], surface.extrema().coords)
    widget.check_copied_code(made)
    (finer,) = widget.run(finer=2, extrema=False)
    assert_same(finer.data[::2, ::2], made[0].data)
    assert_same(finer.data_to_world((58, 78)), layer.data_to_world((29, 39)))
    layer.data = np.where(IMAGE > 0.2, np.nan, IMAGE)
    assert widget.run() == []
    assert "treat it as samples" in widget.status


def test_an_image_as_samples_and_with_a_safe_border(viewer, open_widget):
    viewer.add_image(IMAGE)
    widget = open_widget("Morphology")
    assert_same(
        widget.run(radius=4, safe_border=True)[0].data,
        irm.opening(IMAGE, irm.Disk(4), safe_border=True),
    )
    assert_same(
        widget.run(treatment="Samples", finer=3)[0].data[::3, ::3], irm.opening(IMAGE, irm.Disk(4))
    )


def test_sharpening_points_and_volumes(viewer, open_widget):
    widget = open_widget("Sharpen")
    viewer.add_layer(irm.to_layer(cloud("UTM")))
    _, points = widget.run(radius=2, depth=1)
    assert_same(
        irm.from_layer(points).values,
        irm.sharpen(cloud("UTM"), irm.Parabola(2), iterations=3).values,
    )
    viewer.layers.clear()
    viewer.add_image(VOLUME, scale=(2, 1, 1))
    (result,) = widget.run(radius=2, depth=0.05, volume=True)
    assert_same(
        result.data, irm.sharpen(VOLUME, irm.Parabola((40,) * 3), iterations=3, spacing=(2, 1, 1))
    )


def test_distances_in_labels(viewer, open_widget):
    labels, widget = ndimage.label(VOLUME > 0.05)[0], open_widget("Distance Transform")
    layer = viewer.add_labels(labels, scale=(3, 1, 0.5))
    (inside,) = widget.run()
    assert_same(inside.data, ndimage.distance_transform_edt(labels, (3, 1, 0.5)))
    assert_same(inside.extent.world, layer.extent.world)
    (outside,) = widget.run(side="Outside the objects", object=2)
    assert_same(outside.data, ndimage.distance_transform_edt(labels != 2, (3, 1, 0.5)))
    made = widget.run(side="Both, negative inside", object=0, volume=False)
    assert_same(made[0].data[4], irm.distance_transform(labels[4], spacing=(1, 0.5), signed=True))
    widget.check_copied_code(made)


def plotted(widget):
    return {series.label: series for series in widget.widget.plot.series}


def test_the_profile_follows_the_line_and_the_slider(viewer, open_widget):
    viewer.add_image(IMAGE)
    widget = open_widget("Line Profile").set(live_preview=True)
    widget.widget.add_line()
    for row, radius in ((4, 2), (9, 2), (9, 3.5)):
        viewer.layers[-1].data = [np.array([[row, 0], [row, 39]])]
        widget.set(radius=radius).wait()
        curves, exact = (
            plotted(widget),
            irm.closing(irm.Profile.from_samples(IMAGE[row]), irm.Disk(radius)),
        )
        assert_same(curves["samples"].y, IMAGE[row])
        assert_same(curves["discrete"].y, irm.closing(IMAGE[[row]], irm.Disk(radius))[0])
        assert_same(curves["sampling-free"].y, exact(curves["sampling-free"].x))


def test_a_profile_across_a_map(viewer, open_widget):
    coords = cloud("UTM").coords
    viewer.add_layer(irm.to_layer(irm.Signal(coords, 2 * (coords[:, 1] - 498_765))))
    widget = open_widget("Line Profile")
    widget.widget.add_line()
    (points,) = widget.run(smoothing=1)
    assert_same(
        np.diff(plotted(widget)["samples"].y), 2 * np.diff(plotted(widget)["samples"].x), 1e-5
    )
    assert irm.from_layer(points).y == pytest.approx(coords[:, 0].mean(), abs=1)
