"""Files that the last release of 0.1.0 wrote still open whole, and its batches can be resumed."""

import json
import shutil

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from formats.write_version2 import (
    COMMANDS,
    CRS,
    FOLDER,
    HEIGHTS,
    INTENSITY,
    LABELS,
    STACK,
    STACK_AXES,
    X,
    Y,
    run_command,
    run_tiles,
)
from las_files import heard
from numpy.testing import assert_allclose, assert_array_equal

import napari_irregmorph as irm
from napari_irregmorph.plugin.files.reader import read_layers
from napari_irregmorph.surveys.resuming.earlier_outputs import saved_stamp

BOXES = {
    1: shapely.box(498_000.5, 5_412_000.5, 498_002.5, 5_412_002),
    70_000: shapely.box(498_003.5, 5_412_002, 498_004.5, 5_412_003.5),
}


def opened(name):
    from napari.layers import Layer

    (data,) = read_layers(str(FOLDER / name))
    return Layer.create(*data)


@pytest.mark.parametrize("suffix", ["las", "laz", "ply", "txt"])
def test_labelled_points(suffix):
    with heard() as messages:
        points = irm.read(FOLDER / f"labelled.{suffix}")
    assert not messages
    assert_allclose(points.coords, np.column_stack([Y.ravel(), X.ravel()]), rtol=0, atol=1e-8)
    assert_allclose(points.values, HEIGHTS.ravel())
    assert_array_equal(points.attributes["intensity"], INTENSITY.ravel())
    assert_array_equal(points.attributes["object_id"], LABELS.ravel())
    assert suffix == "txt" or pyproj.CRS(points.crs) == pyproj.CRS(CRS)


def test_a_table_of_objects():
    centres = irm.read(FOLDER / "objects.csv", value="area")
    assert centres.coords.tolist() == [[box.centroid.y, box.centroid.x] for box in BOXES.values()]
    assert centres.values.tolist() == [box.area for box in BOXES.values()]
    for name, column in pd.read_csv(FOLDER / "objects.csv").drop(columns=["x", "y"]).items():
        assert_allclose(centres.attributes[name], column, rtol=1e-14)
    assert centres.attributes["label"].tolist() == list(BOXES)


def table_and_outlines(path):
    if path.suffix == ".csv":
        return pd.read_csv(path), None, None
    if path.suffix == ".gpkg":
        about, _, shapes, columns = pytest.importorskip("pyogrio.raw").read(path)
        table = pd.DataFrame(dict(zip(about["fields"], columns, strict=True)))
        return table, shapely.from_wkb(shapes), about["crs"]
    whole = json.loads(path.read_text(encoding="utf-8"))
    table = pd.DataFrame([feature["properties"] for feature in whole["features"]])
    shapes = [shapely.geometry.shape(feature["geometry"]) for feature in whole["features"]]
    return table, shapes, whole["crs"]


@pytest.mark.parametrize("name", ["objects.csv", "objects.geojson", "objects.gpkg"])
def test_objects_are_still_saved_with_the_same_columns_and_outlines(tmp_path, name):
    old, old_shapes, old_crs = table_and_outlines(FOLDER / name)
    objects = irm.measure(HEIGHTS, LABELS, spacing=0.5, origin=(Y[0, 0], X[0, 0]))
    irm.write(tmp_path / name, objects, crs=CRS)
    new, new_shapes, new_crs = table_and_outlines(tmp_path / name)
    pd.testing.assert_frame_equal(new[old.columns], old, rtol=1e-11)
    assert new_crs == old_crs
    for shapes in () if old_shapes is None else (old_shapes, new_shapes):
        assert shapely.equals(shapes, list(BOXES.values())).all()


def test_a_label_image_on_a_map():
    pixels = irm.read(FOLDER / "labels_map.tif")
    order = np.lexsort((pixels.x, pixels.y))
    assert_array_equal(pixels.coords[order], np.column_stack([Y.ravel(), X.ravel()]))
    assert_array_equal(pixels.values[order], LABELS.ravel())
    assert pyproj.CRS(pixels.crs).to_2d() == pyproj.CRS("EPSG:32632")


@pytest.mark.parametrize("name", ["labels_volume.tif", "labels_volume.ome.tif", "stack.ome.tif"])
def test_a_stack_keeps_its_kind_and_its_axes(name):
    layer, is_labels = opened(name), name.startswith("labels")
    expected = np.stack([LABELS] * 3) if is_labels else STACK
    assert type(layer).__name__ == ("Labels" if is_labels else "Image")
    assert_array_equal(layer.data, expected, strict=True)
    axes = {key: value[-expected.ndim :] for key, value in STACK_AXES.items()}
    assert_allclose(layer.scale, axes["scale"])
    assert_allclose(layer.translate, axes["translate"])
    assert tuple(map(str, layer.units)) == axes["units"]
    assert tuple(layer.axis_labels) == axes["axis_labels"]


@pytest.fixture
def moved(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FOLDER, tmp_path / "moved"))
    return tmp_path / "moved"


def outputs_in(folder):
    return sorted(file for file in folder.iterdir() if not file.name.startswith("."))


def assert_made_again(folder):
    """The same job has made the same result, and has recorded a new version."""
    assert [f.name for f in outputs_in(folder)] == [
        f.name for f in outputs_in(FOLDER / folder.name)
    ]
    for file in outputs_in(folder):
        earlier = FOLDER / folder.name / file.name
        old, new = saved_stamp(earlier), saved_stamp(file)
        assert (new.operation, new.settings) == (old.operation, old.settings)
        assert new.content == old.content
        assert new.context != old.context
        old, new = irm.read(earlier), irm.read(file)
        assert_array_equal(new.coords, old.coords)
        assert_allclose(new.values, old.values, rtol=1e-12)
        assert (new.crs, list(new.attributes)) == (old.crs, list(old.attributes))


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_makes_the_outputs_of_an_earlier_version_again(moved, name):
    assert run_command(name) == 0
    assert_made_again(moved / name)
    with heard() as messages:
        assert run_command(name) == 0
    assert any("Skipped as finished" in message for message in messages)


def test_process_tiles_makes_the_outputs_of_an_earlier_version_again(moved):
    with heard() as messages:
        run_tiles()
    assert any("Made again" in message for message in messages)
    assert_made_again(moved / "tiles")


def test_the_outputs_of_an_earlier_version_with_other_settings_are_refused(moved):
    with pytest.raises((FileExistsError, ValueError), match="other settings"):
        run_tiles(radius=2)
    for file in outputs_in(moved / "tiles"):
        assert file.read_bytes() == (FOLDER / "tiles" / file.name).read_bytes()
