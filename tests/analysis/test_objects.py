"""Measuring labels, against scikit-image and closed forms, and saving the results."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import CRS
from skimage import measure

import napari_irregmorph as irm

RNG = np.random.default_rng(0)
IMAGE = RNG.random((24, 30))
LABELS = measure.label(RNG.random((24, 30)) < 0.4)
ORIGIN = np.array([5_400_000, 500_000])


@pytest.fixture(scope="module")
def targets():
    """A disk of radius 2 inside a ring of radius 4, in map coordinates."""
    coords = np.random.default_rng(1).uniform(-5, 5, (8000, 2))
    radius = np.hypot(*coords.T)
    labels = np.select([radius < 2, radius < 4], [7, 3])
    return irm.measure(irm.Signal(coords + ORIGIN, radius), labels)


@pytest.mark.parametrize("as_signal", [False, True])
def test_pixels_are_measured_as_by_scikit_image(as_signal):
    if as_signal:
        objects = irm.measure(irm.Signal.from_image(IMAGE, spacing=(2, 3)), LABELS.ravel())
    else:
        objects = irm.measure(IMAGE, LABELS, spacing=(2, 3))
    wanted = "centroid", "area", "intensity_min", "intensity_mean", "intensity_max"
    peer = pd.DataFrame(measure.regionprops_table(LABELS, IMAGE, wanted, spacing=(2, 3)))
    np.testing.assert_allclose(objects.table[["y", "x", "area", "min", "mean", "max"]], peer)
    outlines = objects.outlines.to_numpy()
    assert shapely.is_valid(outlines).all()
    np.testing.assert_allclose(shapely.area(outlines), peer["area"])


def test_samples_have_their_true_areas_and_outlines(targets):
    assert targets.table.index.tolist() == [3, 7]
    for areas in (targets.table["area"], shapely.area(targets.outlines.to_numpy())):
        np.testing.assert_allclose(areas, [12 * np.pi, 4 * np.pi], rtol=0.02)
    np.testing.assert_allclose(targets.table[["y", "x"]] - ORIGIN, 0, atol=0.03)
    assert [shape.contains(shapely.Point(ORIGIN[::-1])) for shape in targets.outlines] == [0, 1]


def test_corrected_labels_are_measured_as_new_ones(targets):
    labels = np.where((targets.labels == 3) & (targets.signal.x > ORIGIN[1]), 9, targets.labels)
    assert len(targets.outlines) == 2
    changed, fresh = targets.with_labels(labels), irm.measure(targets.signal, labels)
    pd.testing.assert_frame_equal(changed.table, fresh.table)
    assert shapely.equals(changed.outlines.to_numpy(), fresh.outlines.to_numpy()).all()
    assert len(targets.with_labels(0 * labels)) == 0


def test_percentiles_and_their_intervals():
    sides = np.array([1] * 80 + [4] * 20)
    labels = np.repeat(np.arange(1, 101), sides**2)[None]
    objects = irm.measure(labels * 1.0, labels)
    diameters = 2 / np.sqrt(np.pi) * np.array([1, 4])
    assert [objects.percentile(50, by) for by in ("number", "area")] == pytest.approx(diameters)
    assert objects.interval(80, "number") == pytest.approx(diameters)
    assert objects.interval([50], "number") == pytest.approx(diameters[None, [0, 0]])
    with pytest.raises(ValueError, match="no objects"):
        irm.measure(IMAGE, 0 * LABELS).percentile(50)


@pytest.mark.parametrize("labels", [LABELS[1:], LABELS - 1, LABELS / 2])
def test_bad_labels(labels):
    with pytest.raises(ValueError, match="labels must be"):
        irm.measure(IMAGE, labels)


@pytest.mark.parametrize("suffix", [".geojson", ".gpkg"])
def test_gdal_reads_the_outlines_in_place(targets, tmp_path, suffix):
    from pyogrio import raw

    irm.write(path := tmp_path / f"objects{suffix}", targets, crs=32632)
    notes, _, shapes, columns = raw.read(path)
    assert notes["crs"] == "EPSG:32632"
    table = pd.DataFrame(dict(zip(notes["fields"], columns, strict=True))).set_index("label")
    np.testing.assert_allclose(table, targets.table, rtol=1e-9)
    assert shapely.equals(shapely.from_wkb(shapes), targets.outlines.to_numpy()).all()


def test_the_table_and_the_labels_are_saved(targets, tmp_path):
    irm.write(tmp_path / "a.csv", targets)
    np.testing.assert_allclose(pd.read_csv(tmp_path / "a.csv", index_col="label"), targets.table)
    for name in ("a.laz", "a.ply"):
        irm.write(tmp_path / name, targets)
        assert np.array_equal(irm.read(tmp_path / name).attributes["object_id"], targets.labels)


def test_no_objects_and_no_system(tmp_path):
    with pytest.warns(UserWarning, match="no coordinate system"):
        irm.write(tmp_path / "a.geojson", irm.measure(IMAGE, 0 * LABELS))
    assert json.loads((tmp_path / "a.geojson").read_text())["features"] == []


def test_a_volume_is_measured_as_by_scikit_image(tmp_path):
    volume = np.random.default_rng(2).integers(0, 255, (5, 9, 11)).astype(np.uint8)
    labels, spacing = measure.label(volume > 220), (3, 1, 2)
    objects = irm.measure(volume, labels, spacing=spacing, origin=(10, 0, 0))
    wanted = "centroid", "area", "intensity_mean"
    peer = pd.DataFrame(measure.regionprops_table(labels, volume, wanted, spacing=spacing))
    np.testing.assert_allclose(
        objects.table[["z", "y", "x", "volume", "mean"]] - [10, 0, 0, 0, 0], peer, atol=1e-9
    )
    assert objects.outlines[1].area == 2 * (labels == 1).any(axis=0).sum()
    irm.write(tmp_path / "a.csv", objects)
    assert len(pd.read_csv(tmp_path / "a.csv")) == labels.max()


@pytest.mark.parametrize("code", [0, 32618])
def test_a_wrong_code_in_the_system_is_not_saved(tmp_path, code):
    own = CRS("+proj=tmerc +lon_0=-80.3 +x_0=500000 +ellps=WGS84")
    wkt = own.to_wkt("WKT1_GDAL")[:-1] + f',AUTHORITY["EPSG","{code}"]]'
    irm.write(tmp_path / "a.geojson", irm.measure(IMAGE, LABELS), crs=wkt)
    name = json.loads((tmp_path / "a.geojson").read_text())["crs"]["properties"]["name"]
    assert CRS(name).equals(own)
