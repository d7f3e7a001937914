"""Points that take their values from an image, and images that become points."""

import dask.array as da
import numpy as np
import pytest
from napari.layers import Image, Labels, Points
from scipy import ndimage

import napari_irregmorph as irm

RNG = np.random.default_rng(0)
PIXELS = RNG.random((20, 30))
PLACES = RNG.uniform(0, (19, 29), (200, 2))
WANTED = ndimage.map_coordinates(PIXELS, PLACES.T, order=1)


@pytest.mark.parametrize("wrap", [np.asarray, da.asarray])
@pytest.mark.parametrize("place", [{}, {"scale": (2, 0.5), "translate": (7, -3), "rotate": 30}])
def test_an_image_is_read_at_the_world_positions(wrap, place):
    image = Image(wrap(PIXELS), **place)
    world = np.array([image.data_to_world(one) for one in PLACES])
    signal = irm.from_layer(Points(world / 4, scale=(4, 4)), value=image)
    np.testing.assert_allclose(signal.values, WANTED)
    np.testing.assert_allclose(signal.coords, world)


def test_units_are_converted():
    image = Image(PIXELS, scale=(0.1, 0.1), units="um")
    values = irm.from_layer(Points(PLACES * 100, units="nm"), value=image).values
    np.testing.assert_allclose(values, WANTED)


def test_points_outside_or_in_a_hole_have_no_value():
    image = Image(np.array([[1.0, 3.0], [np.nan, 5.0]]))
    points = Points([[0, 0], [-0.4, 0.5], [0.9, 0.1], [0.25, 0], [-0.6, 0], [0, 1.6]])
    with pytest.warns(UserWarning, match="outside 'Image', which have no value: 2"):
        values = irm.from_layer(points, value=image).values
    np.testing.assert_array_equal(values, [1, 2, np.nan, 1, np.nan, np.nan])


def test_labels_and_colours():
    labels = Labels(np.array([[2, 10]]))
    assert irm.from_layer(Points([[0, 0.4], [0, 0.6]]), value=labels).values.tolist() == [2, 10]
    grey = Image(np.repeat(PIXELS[..., None], 3, 2), rgb=True)
    with pytest.warns(UserWarning, match="brightness"):
        np.testing.assert_allclose(irm.from_layer(Points(PLACES), value=grey).values, WANTED)


def test_stacks():
    stack = Image(np.array([PIXELS, PIXELS + 1, PIXELS + 4]), axis_labels=("t", "y", "x"))
    np.testing.assert_allclose(
        irm.from_layer(Points(PLACES), value=stack, plane=(2,)).values, WANTED + 4
    )
    with pytest.raises(ValueError, match="Choose one of its planes"):
        irm.from_layer(Points(PLACES), value=stack)
    series = Points(np.column_stack([np.arange(200) % 3, PLACES]), axis_labels=("t", "y", "x"))
    np.testing.assert_allclose(irm.frames_of(series, value=stack)[1,].values, WANTED[1::3] + 1)
    stack.axis_labels = ("z", "y", "x")
    between = Points(np.column_stack([np.full(200, 1.5), PLACES]))
    np.testing.assert_allclose(irm.from_layer(between, value=stack).values, WANTED + 2.5)


def test_a_survey_on_a_geotiff(viewer, tmp_path):
    x, y = RNG.uniform(1, 49, (2, 500))
    scan = irm.Signal.from_xyz(x + 5e5, y + 5e6, 0 * x)
    grid = irm.Grid((51, 51), origin=(5e6, 5e5))
    irm.write(
        tmp_path / "a.tif", np.add.outer(3.0 * np.arange(51), np.arange(51)), grid=grid, crs=32632
    )
    (image,) = viewer.open(tmp_path / "a.tif", plugin="napari-irregmorph")
    points = irm.to_layer(irm.Signal(scan.coords, scan.values, unit="m"))
    np.testing.assert_allclose(irm.from_layer(points, value=image).values, 3 * y + x, atol=1e-6)


def test_the_image_is_the_default_value_of_bare_points(viewer, open_widget):
    viewer.add_image(PIXELS, name="far", translate=(500, 0))
    points = viewer.add_points(PLACES, size=1)
    widget = open_widget("Morphology")
    assert widget.control("value").value == "local density"
    photo = viewer.add_image(PIXELS, name="photo")
    photo.name = "picture"
    assert widget.control("value").value == "picture (image)"
    made = widget.run(operator="dilation", radius=3)
    wanted = irm.dilation(irm.Signal(points.data, WANTED), irm.Disk(3)).values
    np.testing.assert_allclose(made[1].features["dilation"], wanted)
    widget.check_copied_code(made)
    assert widget.control("value").value == "picture (image)"


@pytest.mark.parametrize("by", ["chance", "detail"])
def test_chosen_pixels_keep_their_places_and_values(by):
    holed = np.where(PIXELS > 0.8, np.nan, PIXELS)
    kept = irm.sample_pixels(holed, 0.25, by=by, spacing=2)
    assert len(np.unique(kept.coords, axis=0)) == round(np.isfinite(holed).sum() / 4)
    np.testing.assert_array_equal(kept.values, PIXELS[*(kept.coords / 2).astype(int).T])


def test_sampling_by_detail_gives_a_better_picture():
    from skimage.data import camera

    photo = camera()[::2, ::2].astype(float)
    grid, errors = irm.Grid(photo.shape), {}
    for by in ("chance", "detail"):
        again = irm.interpolate(irm.sample_pixels(photo, 0.2, by=by), grid)
        errors[by] = np.nanmean((again - photo) ** 2)
    assert errors["detail"] < 0.7 * errors["chance"]


def test_the_widget_turns_an_image_into_points(viewer, open_widget):
    photo = viewer.add_image(PIXELS, scale=(2, 3))
    widget = open_widget("Image to Points")
    (points,) = widget.run(share=10)
    assert len(points.data) == 60
    np.testing.assert_array_equal(
        irm.from_layer(points).values, irm.from_layer(points, value=photo).values
    )
