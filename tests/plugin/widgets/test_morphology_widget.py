import dask.array as da
import numpy as np
import pytest
from reference import assert_same, cloud
from scipy import ndimage

import napari_irregmorph as irm
from napari_irregmorph.engine.operators.catalogue import OPERATORS

RNG = np.random.default_rng(0)
IMAGE = RNG.integers(0, 200, (40, 50))
DISK = np.hypot(*np.mgrid[-2:3, -2:3]) <= 2


@pytest.fixture
def widget(open_widget):
    return open_widget("Morphology")


@pytest.fixture
def scan(viewer):
    return viewer.add_layer(irm.to_layer(cloud("UTM"), name="scan"))


def check_first_run(viewer, widget):
    (source,) = viewer.layers
    image, points = widget.run()
    signal = irm.from_layer(source)
    assert_same(points.data, source.data, 0)
    assert (irm.from_layer(points).values < signal.values).mean() > 0.2
    # The image lies on the points if it shows their values under them.
    picked = slice(None, None, len(signal) // 300)
    under = [image.get_value(points.data_to_world(p), world=True) for p in points.data[picked]]
    errors = np.abs(np.array(under, float) - irm.from_layer(points).values[picked])
    assert np.nanmedian(errors) < 0.002 * np.ptp(signal.values)
    assert np.isfinite(errors).mean() > 0.9


@pytest.mark.parametrize("sample", ["rock_pile", "terrain", "photograph"])
def test_the_first_run_on_a_sample(viewer, widget, sample):
    (source,) = viewer.open_sample("napari-irregmorph", sample)
    if sample == "photograph":
        image, points = widget.run()
        assert len(points.data) == source.data.size // 2
        assert np.isnan(image.data).mean() < 0.01
    else:
        check_first_run(viewer, widget)


@pytest.mark.parametrize("file", ["rocks/Otira_1cm_grains.ply", "las/autzen_trim.laz"])
def test_the_first_run_on_a_real_scan(viewer, widget, public_data, file):
    viewer.open(public_data / file, plugin="napari-irregmorph")
    check_first_run(viewer, widget)


def test_every_operator(widget, scan):
    for name, operator in OPERATORS.items():
        (points,) = widget.run(operator=name, radius=2, image=False)
        disks = [irm.Disk(2).scaled(k / 3) for k in (1, 2, 3)]
        expected = operator.function(
            cloud("UTM"), disks if operator.takes("elements") else disks[2]
        )
        assert_same(irm.from_layer(points).values, expected.values)
        assert points.metadata["irregmorph"]["operator"] == name


@pytest.mark.parametrize(
    ("settings", "element"),
    [
        ({"element": "Disk", "p": 1.5}, irm.Disk(3, p=1.5)),
        ({"element": "Square", "angle": 30}, irm.Square(3).rotated(np.pi / 6)),
        ({"element": "Diamond"}, irm.Diamond(3)),
        ({"element": "Rectangle"}, irm.Rectangle(1.5, 3)),
        ({"element": "Ellipse", "angle": 45}, irm.Ellipse(3, 1.5, np.pi / 4)),
        ({"element": "Line"}, irm.Line(6)),
        ({"element": "Ring"}, irm.Disk(3) - irm.Disk(1.8)),
        ({"element": "Ball", "depth": 2}, irm.Ball(3, 2)),
        ({"element": "Parabola", "depth": 1.5, "bounded": False}, irm.Parabola(3)),
        ({"element": "Cone", "depth": 1.5}, irm.Cone(0.5, irm.Disk(3))),
    ],
)
def test_every_element(widget, scan, settings, element):
    (points,) = widget.run(operator="dilation", radius=3, image=False, **settings)
    assert_same(irm.from_layer(points).values, irm.dilation(cloud("UTM"), element).values)


def test_the_element_has_a_picture(widget, scan, qtbot):
    picture = widget.control("picture").native
    qtbot.waitUntil(lambda: bool(picture.pixmap()), timeout=600_000)
    disk = picture.pixmap().toImage()
    widget.set(element="Ring")
    qtbot.waitUntil(lambda: picture.pixmap().toImage() != disk, timeout=600_000)


def test_a_drawn_shape_is_used_as_it_is_seen(viewer, widget, scan):
    widget.run(element="Drawn shape", operator="dilation", image=False)
    assert "Draw a shape" in widget.status
    viewer.add_shapes([[[0, 0], [0, 6], [4, 0]]], shape_type="polygon")
    (points,) = widget.run()
    on_the_map = irm.Polygon([(2, -3), (2, 3), (-2, -3)])
    assert_same(irm.from_layer(points).values, irm.dilation(cloud("UTM"), on_the_map).values)


def test_copied_code_gives_the_same_layers_whatever_they_are_called(widget, scan):
    scan.name = "a'b\"\n{x} <b>"
    made = widget.run(boundary=True, thin=True, between=True)
    assert [layer.name.removeprefix(scan.name) for layer in made] == [
        " opening image",
        " opening",
        " opening boundary",
    ]
    widget.check_copied_code(made)


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.int16, np.float32, np.float64])
def test_an_image_keeps_its_type_and_place(viewer, widget, dtype):
    data = (IMAGE > 170 if dtype is bool else IMAGE).astype(dtype)
    layer = viewer.add_image(data.copy(), scale=(2, 2), translate=(5, 9), rotate=30)
    (result,) = widget.run(operator="dilation", radius=4)
    assert result.data.dtype == dtype
    assert np.array_equal(result.data, ndimage.grey_dilation(data, footprint=DISK, mode="nearest"))
    assert_same(result.extent.world, layer.extent.world)
    assert np.array_equal(layer.data, data)


def test_unequal_scales(viewer, widget):
    viewer.add_image(IMAGE, scale=(3, 1))
    (result,) = widget.run(operator="dilation", radius=2)
    assert np.array_equal(result.data, ndimage.maximum_filter1d(IMAGE, 5, axis=1))


@pytest.mark.parametrize("kind", ["rgb", "multiscale", "dask", "stack"])
def test_other_kinds_of_image(viewer, widget, kind):
    planes = np.stack([IMAGE, IMAGE[::-1], IMAGE // 2]).astype(np.uint8)
    expected = ndimage.grey_dilation(planes, footprint=DISK[None], mode="nearest")
    data, expected = {
        "rgb": (np.moveaxis(planes, 0, -1), np.moveaxis(expected, 0, -1)),
        "multiscale": ([planes[0], planes[0, ::2, ::2]], expected[0]),
        "dask": (da.from_array(planes, chunks=(1, 16, 16)), expected),
        "stack": (planes, expected),
    }[kind]
    viewer.add_image(data, rgb=kind == "rgb", multiscale=kind == "multiscale")
    made = widget.run(operator="dilation", radius=2, samples=True)
    assert np.array_equal(np.asarray(made[0].data), expected)
    assert len(made[1].data) == IMAGE.size
    widget.check_copied_code(made)


def test_a_mask_is_the_same_as_holes(viewer, widget):
    keep = RNG.random(IMAGE.shape) < 0.6
    viewer.add_image(IMAGE)
    viewer.add_labels(keep.astype(int), name="keep")
    image, points = widget.set(mask="keep").run(radius=2, fill=False)
    assert_same(image.data, irm.opening(np.where(keep, IMAGE, np.nan), irm.Disk(2)))
    assert_same(points.data, np.argwhere(keep))


def test_points_in_three_dimensions(viewer, widget):
    layer = viewer.add_points(RNG.uniform(0, 20, (300, 3)), features={"heat": RNG.random(300)})
    assert widget.control("value").choices == ("third coordinate", "heat", "local density")
    _, points = widget.run(operator="dilation", radius=100)
    assert_same(points.data[:, 0], layer.data[:, 0].max())
    _, points = widget.run(value="heat")
    assert_same(points.data, layer.data)
    assert_same(points.features["dilation"], layer.features["heat"].max())


def test_the_preview_follows_the_radius(viewer, widget):
    viewer.add_image(IMAGE, name="photo")
    widget.set(live_preview=True, operator="dilation")
    for radius in (2, 5):
        widget.set(radius=radius).wait()
        assert np.array_equal(viewer.layers[-1].data, irm.dilation(IMAGE, irm.Disk(radius)))
    assert widget.control("layer").choices == ("photo",)
    widget.run()
    assert [layer.name for layer in viewer.layers] == ["photo", "photo dilation image"]


@pytest.mark.usefixtures("drawing")
def test_a_second_run_updates_or_adds(viewer, widget, scan):
    widget.run()
    widget.run(radius=2)
    assert len(viewer.layers) == 3
    widget.run(update_last=False)
    assert len(viewer.layers) == 5


def test_only_what_applies_is_shown(widget, scan):
    assert not any(map(widget.shows, ("angle", "depth", "thin", "mask")))
    widget.set(element="Ellipse", boundary=True)
    assert all(map(widget.shows, ("angle", "aspect", "thin")))


def test_mistakes_are_one_sentence(widget, scan):
    assert widget.run(samples=False, image=False) == []
    assert widget.status == "Tick at least one output."
    assert widget.run(image=True, pixel=1e-4) == []
    assert "GB" in widget.status
