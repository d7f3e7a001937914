"""Angles as layers, volumes in Adaptive Morphology, and saving the ellipses."""

import json
import runpy

import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.colors import rgb_to_hsv
from qtpy.QtWidgets import QApplication, QFileDialog
from reference import assert_same
from waves import angle_errors, wave

import napari_irregmorph as irm
from napari_irregmorph.plugin.viewing.viewer_controller import controller_of

PLUGIN = "napari-irregmorph"
RNG = np.random.default_rng(0)
# A horizontal fibre has angles on both sides of the wrap.
WRAPPING = RNG.normal(0, 0.05, (20, 30)) % np.pi


def stripes(shape, angle):
    return wave(np.argwhere(np.ones(shape)), angle, 9).reshape(shape)


def is_horizontal(angles):
    return np.abs(angle_errors(np.asarray(angles), 0)).max() < 12


@pytest.fixture
def widget(open_widget):
    return open_widget("Adaptive Morphology")


@pytest.mark.parametrize("options", [{}, {"boundary": True}, {"operator": "rank_filter"}])
def test_the_result_has_the_pixels_of_its_input(viewer, widget, options):
    image = stripes((30, 40), 0.4)
    image[:7], image[:, -9:] = np.nan, np.nan
    layer = viewer.add_image(image, scale=(2, 3), translate=(5, 6))
    made = widget.run(samples=False, draw=False, measures=True, **options)
    for result in (one for one in made if hasattr(one, "dtype")):
        assert result.data.shape == image.shape
        assert_same(result.extent.world, layer.extent.world)
        assert np.isnan(result.data[:2]).all()
    widget.check_copied_code(made)


@pytest.mark.parametrize("method", ["gaussian", "morphological"])
def test_the_angle_is_missing_where_the_image_is_flat(viewer, widget, method):
    image = np.zeros((80, 40))
    image[60:63] = 9
    viewer.add_image(image, name="a")
    widget.run(measures=True, scale=3, method=method)
    angles = viewer.layers["a angle"].data
    assert np.isnan(angles[:40]).all()
    assert is_horizontal(angles[58:65, 5:-5])
    assert viewer.layers["a elements"].features["angle"].isna().any()


@pytest.mark.usefixtures("drawing")
def test_the_angle_is_a_hue_over_the_picture_with_a_colour_wheel(viewer):
    picture = viewer.add_image(np.full((40, 60), 0.5), contrast_limits=(0, 1))
    strength = np.repeat([[0, 0.5, 1]], 20, axis=1).repeat(40, axis=0)
    angles = np.full((40, 60), np.pi / 3)
    viewer.add_layer(irm.to_layer(angles, like=picture, quantity="angle", strength=strength))
    colours = []
    for x in (10, 30, 50):
        viewer.scene.camera.center, viewer.scene.camera.zoom = (20, x), 12
        shot = viewer.screenshot(flash=False)
        colours.append(rgb_to_hsv(shot[len(shot) // 2, shot.shape[1] // 2, :3] / 255))
    (_, none, grey), (_, some, _), (hue, full, _) = colours
    assert (none, grey, hue) == pytest.approx((0, 0.5, 1 / 3), abs=0.04)
    assert 0.2 < some < full - 0.1
    assert [legend.key.wheel for legend in controller_of(viewer).legends.values()] == [1]


def test_a_preview_stays_under_the_ellipses(viewer, widget):
    viewer.add_image(stripes((40, 40), 1), name="a")
    widget.run()
    widget.widget.live_preview.value = True
    widget.set(radius=7).wait()
    assert [layer.name for layer in viewer.layers][-2:] == ["a dilation preview", "a elements"]


def test_angles_wrap_when_they_are_read_averaged_and_reopened(viewer, open_widget, tmp_path):
    irm.to_layer(WRAPPING, quantity="angle").save(str(tmp_path / "a.tif"), plugin=PLUGIN)
    (layer,) = viewer.open(tmp_path / "a.tif", plugin=PLUGIN)
    points = viewer.add_points(RNG.uniform(1, 18, (200, 2)))
    at_points = irm.from_layer(points, value=layer)
    assert is_horizontal(at_points.values)
    assert is_horizontal(irm.interpolate(at_points, [[9, 9], [7, 11], [12, 8]]).values)
    assert is_horizontal(
        irm.samples_along(irm.from_layer(layer), [[9, 0], [9, 29]], width=5).values
    )
    assert irm.to_layer(at_points).face_contrast_limits == pytest.approx((0, np.pi))
    with pytest.warns(UserWarning, match="wrap at 180 degrees"):
        irm.dilation(at_points, irm.Disk(2))
    viewer.add_labels(np.ones(WRAPPING.shape, int), name="all")
    objects = open_widget("Objects")
    objects.set(layer="all").run(values="a", properties="Also intensity")
    objects.widget.export(tmp_path / "table.csv")
    objects.wait()
    row = pd.read_csv(tmp_path / "table.csv").iloc[0]
    turns = np.radians(angle_errors(WRAPPING, 0))
    for name, expected in {"mean": turns.mean(), "min": turns.min(), "max": turns.max()}.items():
        assert row[name] == pytest.approx(expected % np.pi, abs=1e-4)
    assert row["std"] == pytest.approx(turns.std())


def test_the_angles_of_saved_points_still_wrap(tmp_path):
    coords = np.argwhere(np.ones(WRAPPING.shape))
    columns = {"angle": WRAPPING.ravel(), "coherence": np.ones(600)}
    irm.write(tmp_path / "a.ply", irm.Signal(coords, np.zeros(600), attributes=columns))
    again = irm.read(tmp_path / "a.ply", value="angle")
    assert is_horizontal(irm.interpolate(again, coords[:300:30] + 0.5).values)
    assert is_horizontal(irm.measure(again, np.ones(600, int)).table["mean"])


@pytest.mark.parametrize("axes", ["zyx", "zcyx"])
def test_a_stack_is_done_in_three_dimensions_within_its_mask(viewer, widget, axes, tmp_path):
    volume, mask = RNG.random((10, 24, 26)), np.ones((10, 24, 26), np.uint8)
    mask[:, :5] = 0
    extra = (slice(None), None) if axes == "zcyx" else ...
    placed = {"axis_labels": tuple(axes), "scale": (2, *[1] * (len(axes) - 3), 0.8, 0.8)}
    layer = viewer.add_image(volume[extra], name="a", **placed)
    viewer.add_labels(mask[extra], name="mask", **placed)
    widget.set(layer="a")
    made = widget.run(mask="mask", operator="closing", radius=5, scale=3, measures=True)
    image, planarity, linearity, _, shapes = made
    known, spacing = np.where(mask, volume, np.nan), {"spacing": (2, 0.8, 0.8)}
    element = irm.tensor_ellipses(known, max_radius=5, scale=3, **spacing)
    assert_same(image.data.squeeze(), irm.closing(known, element, **spacing))
    assert_same(image.extent.world, layer.extent.world)
    tensor = irm.structure_tensor(known, scale=3, **spacing)
    assert_same(linearity.data.squeeze(), tensor.linearity + 0 * known)
    assert_same(planarity.data.squeeze(), tensor.planarity + 0 * known)
    shapes.save(str(tmp_path / "a.csv"), plugin=PLUGIN)
    table = pd.read_csv(tmp_path / "a.csv")
    voxels = tuple(np.rint(table[["z", "y", "x"]].to_numpy() / (2, 0.8, 0.8)).astype(int).T)
    assert_same(table["semi_major"], element.half_x[voxels], 1e-6)
    along = tensor.directions[voxels][:, 2]
    is_long = (
        table["semi_major"] / table["semi_middle"] > table["semi_middle"] / table["semi_minor"]
    )
    assert 0 < is_long.mean() < 1
    inclination = np.degrees(np.arcsin(abs(along[:, 0])))
    assert_same(table["inclination"], np.where(is_long, inclination, np.nan), 1e-2)
    widget.check_copied_code(made)


def test_each_volume_of_a_series(viewer, widget):
    movie = RNG.random((2, 6, 12, 14))
    viewer.add_image(movie, axis_labels=tuple("tzyx"))
    (made,) = widget.run(all_frames=True, radius=4, scale=2)
    for volume, result in zip(movie, made.data, strict=True):
        element = irm.tensor_ellipses(volume, max_radius=4, scale=2, spacing=(1, 1, 1))
        assert_same(result, irm.dilation(volume, element))


@pytest.fixture
def ridges(viewer, tmp_path):
    coords = RNG.uniform(0, 50, (3000, 2))
    scan = irm.Signal(coords + np.array([5e6, 5e5]), wave(coords, np.radians(30), 12))
    irm.write(tmp_path / "ridges.laz", scan, crs="EPSG:32632")
    return viewer.open(tmp_path / "ridges.laz", plugin=PLUGIN)[0]


def check_saved_ellipses(table, outlines):
    assert len(table) > 3
    assert np.median(table["orientation"]) == pytest.approx(30, abs=1)
    assert table["x"].between(5e5, 5e5 + 50).all()
    assert table["y"].between(5e6, 5e6 + 50).all()
    areas = np.pi * table["semi_major"] * table["semi_minor"]
    np.testing.assert_allclose(shapely.area(outlines), areas, rtol=0.005)
    reach = 0.98 * table["semi_major"]
    tips = table["x"] + reach * np.cos(table["angle"]), table["y"] + reach * np.sin(table["angle"])
    assert shapely.contains_xy(outlines, *tips).all()


def read_geojson(path):
    features = json.loads(path.read_text())["features"]
    outlines = [shapely.geometry.shape(one["geometry"]) for one in features]
    return pd.DataFrame([one["properties"] for one in features]), outlines


@pytest.mark.usefixtures("ridges")
def test_save_result_takes_the_ellipses(widget, tmp_path, monkeypatch):
    from pyogrio import raw

    widget.run()
    path = tmp_path / "a.gpkg"
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))
    widget.widget.save_button.click()
    widget.wait()
    facts, _, outlines, columns = raw.read(path)
    assert facts["crs"] == "EPSG:32632"
    table = pd.DataFrame(dict(zip(facts["fields"], columns, strict=True)))
    check_saved_ellipses(table, shapely.from_wkb(outlines))


@pytest.mark.usefixtures("ridges")
def test_napari_and_a_copied_script_save_the_ellipses(widget, tmp_path, monkeypatch):
    shapes = widget.run()[-1]
    widget.widget.script_button.click()
    (tmp_path / "job.py").write_text(QApplication.clipboard().text())
    monkeypatch.chdir(tmp_path)
    runpy.run_path("job.py")
    table, outlines = read_geojson(tmp_path / "ridges elements.geojson")
    check_saved_ellipses(table, outlines)
    shapes.save("table.csv", plugin=PLUGIN)
    assert_same(pd.read_csv("table.csv")["semi_minor"], table["semi_minor"], 1e-9)
    shapes.data = [2 * corners - corners.mean(axis=0) for corners in shapes.data]
    shapes.save("larger.geojson", plugin=PLUGIN)
    larger, outlines = read_geojson(tmp_path / "larger.geojson")
    check_saved_ellipses(larger, outlines)
    assert_same(larger["semi_major"], 2 * table["semi_major"], 1e-3)


def test_other_shapes_keep_napari_s_own_table(viewer, tmp_path):
    shapes = viewer.add_shapes([[[1, 2], [5, 7]]], shape_type="line")
    shapes.save(str(tmp_path / "a.csv"), plugin=PLUGIN)
    assert_same(viewer.open(tmp_path / "a.csv", plugin="napari")[0].data, shapes.data)
    shapes.save(str(tmp_path / "a.geojson"), plugin=PLUGIN)
    assert read_geojson(tmp_path / "a.geojson")[1][0].wkt == "LINESTRING (2 1, 7 5)"


@pytest.mark.parametrize("placing", [{"rotate": 40}, {"scale": (2, -1, 1)}])
def test_the_angles_of_a_volume_are_in_true_coordinates(viewer, widget, placing):
    volume = stripes((40, 40), 0.5) + np.sin(np.arange(14))[:, None, None]
    layer = viewer.add_image(volume, name="a", **{"scale": (2, 1, 1)} | placing)
    made = widget.run(measures=True, scale=4, radius=6)
    _, y, x = np.subtract(
        layer.data_to_world((0, np.sin(0.5), np.cos(0.5))), layer.data_to_world((0, 0, 0))
    )
    for angles in (viewer.layers["a angle"].data, viewer.layers["a elements"].features["angle"]):
        assert np.nanmedian(np.abs(angle_errors(np.asarray(angles), np.arctan2(y, x)))) < 1
    widget.check_copied_code(made)


def test_the_tint_is_not_taken_for_the_result_and_stays_inside_it(viewer, widget):
    image = stripes((60, 60), 0.5)
    image[np.hypot(*np.indices(image.shape) - 30) > 22] = np.nan
    viewer.add_image(image, name="a")
    widget.run(measures=True, draw=False)
    result = viewer.layers["a dilation image"]
    assert np.isnan(viewer.layers["a angle"].data[np.isnan(result.data)]).all()
    assert widget.widget.results.main is widget.widget.results.chosen is result


def test_points_in_space_get_linearity_and_planarity(viewer, widget):
    coords = RNG.uniform(0, 16, (3000, 3))
    viewer.add_layer(irm.to_layer(irm.Signal(coords, np.sin(coords[:, 1] / 2)), name="a"))
    made = widget.run(measures=True, samples=True, scale=3)
    features = viewer.layers["a dilation"].features
    assert features["planarity"].median() > 0.9 > 0.1 > features["linearity"].median()
    widget.check_copied_code(made)
