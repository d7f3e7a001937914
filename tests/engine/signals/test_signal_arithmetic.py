"""Arithmetic on signals, `with_values`, and how their results are saved."""

import math
import operator
from fractions import Fraction

import laspy
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
from las_files import heard
from numpy.testing import assert_allclose, assert_array_equal

import napari_irregmorph as irm
from napari_irregmorph.engine.signals.internals import positions_of

FLAT, WITH_DATUM = pyproj.CRS("EPSG:32632"), pyproj.CRS("EPSG:32632+5783")
OPERATIONS = [operator.add, operator.sub, operator.mul, operator.truediv]
RNG = np.random.default_rng(0)
COORDS = RNG.integers(0, 80, (150, 2)) / 8 + (5_412_000, 498_000)
Z = RNG.integers(800, 900, 150) / 8
RADIUS = 1.3
RESULTS = {
    "difference": lambda f: f - irm.opening(f, irm.Disk(RADIUS)),
    "opened difference": lambda f: irm.opening(f - irm.erosion(f, irm.Disk(2)), irm.Disk(1)),
    "offset": lambda f: f - 100,
    "scaled": lambda f: 2 * f,
    "with_values": lambda f: f.with_values(f.values % 3),
}


def saved(path, crs=WITH_DATUM, **options):
    columns = {"z": Z, "intensity": np.arange(150, dtype=np.uint16)}
    irm.write(path, irm.Signal(COORDS, Z, attributes=columns), crs=crs)
    return irm.read(path, **options)


@pytest.fixture
def scan(tmp_path):
    return saved(tmp_path / "scan.las")


def line(values, **options):
    return irm.Signal([[0, x] for x in range(len(values))], values, **options)


def assert_like(result, scan):
    assert positions_of(result) is positions_of(scan)
    assert (result.crs, result.unit) == (scan.crs, scan.unit)
    assert list(result.attributes) == list(scan.attributes)
    assert_array_equal(result.attributes["z"], Z)
    assert_array_equal(scan.values, Z)
    assert result.values.dtype == float
    assert not result.values.flags.writeable


def test_a_scan_minus_its_opening_is_the_top_hat(scan):
    near = np.linalg.norm(COORDS[:, None] - COORDS, axis=2) <= RADIUS
    eroded = np.where(near, Z, np.inf).min(axis=1)
    result = scan - irm.opening(scan, irm.Disk(RADIUS))
    assert_array_equal(result.values, Z - np.where(near, eroded, -np.inf).max(axis=1))
    assert_like(result, scan)


@pytest.mark.parametrize("operation", OPERATIONS)
@pytest.mark.parametrize(
    "number",
    [3, -0.5, True, np.uint8(200), np.float32(1.5), np.float64(7), np.array(2), Fraction(1, 4)],
)
def test_a_number_on_either_side(scan, operation, number):
    right, left = operation(scan, number), operation(number, scan)
    assert right.values.tolist() == [operation(z, float(number)) for z in Z.tolist()]
    assert left.values.tolist() == [operation(float(number), z) for z in Z.tolist()]
    assert_like(right, scan)
    assert_like(left, scan)


@pytest.mark.parametrize("operation", OPERATIONS)
def test_two_signals_with_missing_values(operation):
    a, b = [1, math.nan, 6, -2], [4, 2, math.nan, 8]
    with heard() as messages:
        assert_array_equal(operation(line(a), line(b)).values, list(map(operation, a, b)))
    assert not messages
    assert len(operation(irm.Signal([], []), 2)) == 0


def test_augmented_assignment_does_not_change_the_original():
    first = second = line([1, 2])
    second += 1
    assert (first.values.tolist(), second.values.tolist()) == ([1, 2], [2, 3])


@pytest.mark.parametrize(
    ("calculate", "expected", "count"),
    [
        (lambda f: f / line([0, 0, 2, 0]), [math.nan, math.nan, 2, math.nan], 2),
        (lambda f: f / 0, [math.nan] * 4, 3),
        (lambda f: 8 / f, [-8, math.nan, 2, math.nan], 1),
        (lambda f: f * 1e308, [-1e308, 0, math.nan, math.nan], 1),
    ],
)
def test_no_result_is_infinite(calculate, expected, count):
    with pytest.warns(UserWarning, match=f"at {count} of 4 samples, because of a division by zero"):
        assert_array_equal(calculate(line([-1, 0, 4, math.nan])).values, expected)


@pytest.mark.parametrize(
    ("other", "error", "words"),
    [
        (line([1, 2, 3]), ValueError, "same positions.* 2 and 3 samples"),
        (line([1, 2]).select([1, 0]), ValueError, "same order, but 2 of their 2"),
        (line([1, 2], unit="ft"), ValueError, "different units"),
        (math.inf, ValueError, "must be finite"),
        (np.ones(2), TypeError, "with_values"),
        ([1, 2], TypeError, "with_values"),
        (1j, TypeError, "unsupported operand"),
        (None, TypeError, "unsupported operand"),
    ],
)
def test_what_cannot_be_combined(other, error, words):
    with pytest.raises(error, match=words):
        line([1, 2], unit="m") - other
    with pytest.raises(error):
        other - line([1, 2], unit="m")


@pytest.mark.parametrize("crs", ["EPSG:32633+5783", "EPSG:32633", "EPSG:32632+3855"])
def test_another_coordinate_system_is_refused(scan, tmp_path, crs):
    with pytest.raises(ValueError, match="different coordinate systems"):
        scan - saved(tmp_path / "other.ply", crs)


def test_another_unit_of_heights_is_refused(tmp_path):
    feet = saved(tmp_path / "a.ply", FLAT, height_unit="ft")
    with pytest.raises(ValueError, match="heights are in ft and in m"):
        feet - saved(tmp_path / "b.ply", FLAT)


@pytest.mark.parametrize("crs", [WITH_DATUM, FLAT, WITH_DATUM.to_wkt("WKT1_GDAL"), None])
def test_a_system_may_be_worded_differently_or_be_unknown(scan, tmp_path, crs):
    other = saved(tmp_path / "other.ply", crs)
    assert (scan - other).crs == scan.crs
    result = other - scan
    assert (result.crs, result.unit) == (other.crs or scan.crs, "m")
    assert not result.values.any()


def test_with_values_copies_and_checks(scan):
    values = np.ma.masked_less(np.arange(150.0), 1)
    result = scan.with_values(values)
    values[1] = -1
    assert_array_equal(result.values, [math.nan, *range(1, 150)])
    assert_like(result, scan)
    for wrong in (1, [1, 2], np.ones((150, 1))):
        with pytest.raises(ValueError, match="one value for each sample"):
            scan.with_values(wrong)
    with pytest.raises(ValueError, match="finite or NaN"):
        scan.with_values(np.full(150, np.inf))


@pytest.mark.parametrize("name", RESULTS)
@pytest.mark.parametrize("suffix", ["las", "laz", "ply", "csv"])
def test_saved_points_keep_their_z_and_read_back_with_the_new_values(scan, tmp_path, name, suffix):
    path = tmp_path / f"result.{suffix}"
    for _ in range(2):  # The second time, the name of the result's column is taken.
        result = RESULTS[name](scan)
        with heard() as messages:
            irm.write(path, result)
            scan = irm.read(path)
        assert not messages
        assert_array_equal(scan.values, result.values)
        assert_array_equal(scan.attributes["z"], Z)
        if suffix == "csv":
            assert_array_equal(pd.read_csv(path)["z"], Z)
        else:  # The datum is that of z.
            assert pyproj.CRS(scan.crs) == WITH_DATUM
        if suffix in ("las", "laz"):
            assert_allclose(laspy.read(path).z, Z, rtol=1e-14)


@pytest.mark.parametrize("name", RESULTS)
@pytest.mark.parametrize("suffix", ["las", "ply"])
def test_a_result_that_takes_the_place_of_z_has_no_vertical_datum(tmp_path, name, suffix):
    result = RESULTS[name](irm.Signal(COORDS, Z))
    irm.write(tmp_path / f"a.{suffix}", result, crs=WITH_DATUM)
    back = irm.read(tmp_path / f"a.{suffix}")
    assert pyproj.CRS(back.crs) == FLAT
    assert_array_equal(back.values, result.values)


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_as_a_raster_has_no_vertical_datum(tmp_path, name):
    grid = irm.Grid((10, 15), origin=(5_412_000, 498_000))
    irm.write(tmp_path / "heights.tif", Z.reshape(10, 15), grid=grid, crs=WITH_DATUM)
    heights = irm.read(tmp_path / "heights.tif")
    result = RESULTS[name](heights)
    for signal, crs in ((heights, WITH_DATUM), (result, FLAT)):
        irm.write(tmp_path / "a.tif", signal)
        with rasterio.open(tmp_path / "a.tif") as file:
            assert pyproj.CRS(file.crs.to_wkt()) == crs
        assert_array_equal(irm.read(tmp_path / "a.tif").values, signal.values)


@pytest.mark.parametrize("name", RESULTS)
def test_a_layer_of_a_result_gives_it_back(scan, name):
    result = RESULTS[name](scan)
    back = irm.from_layer(irm.to_layer(result))
    assert_array_equal(back.values, result.values)
    assert_array_equal(back.attributes["z"], Z)
    assert (back.crs, back.unit) == (scan.crs, scan.unit)
