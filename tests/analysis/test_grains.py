"""Grains in simulated beds that the networks were not fitted to, and in a real scan."""

import numpy as np
import pandas as pd
import pytest
from beds import Bed, scores, simulated_bed, true_percentiles

import napari_irregmorph as irm
from napari_irregmorph.engine.signals.internals import signal_provenance


@pytest.fixture(scope="module")
def bed():
    return simulated_bed(0, 12_000)


def test_simulated_beds():
    beds = [simulated_bed(seed, 30_000) for seed in range(100, 106)]
    f1, *ratios = np.mean([scores(bed, irm.segment_grains(bed.scan)) for bed in beds], axis=0)
    assert f1 > 0.8
    assert ratios == pytest.approx([1, 1], abs=0.15)


def test_the_axes_of_half_buried_ellipsoids():
    y, x = np.random.default_rng(0).uniform(-1, (1, 3), (9000, 2)).T
    along, across = ((y + sign * ((x + 1) % 2 - 1)) / np.sqrt(2) for sign in (1, -1))
    z = 0.3 * np.sqrt(np.maximum(1 - (along / 0.8) ** 2 - (across / 0.5) ** 2, 0))
    table = irm.segment_grains(irm.Signal.from_xyz(x, y, z + 0.2 * x)).table
    np.testing.assert_allclose(table[["a_axis", "b_axis"]], [[1.6, 1]] * 2, rtol=0.15)
    np.testing.assert_allclose(table["azimuth"], 45, atol=5)
    assert (table["exposure"] > 0.8).all()


def test_order_units_and_missing_values_do_not_matter(bed):
    grains, rows = irm.segment_grains(bed.scan), np.random.default_rng(0).permutation(len(bed.scan))
    coords = np.vstack([bed.scan.coords[rows], bed.scan.coords[:1]])
    other = irm.segment_grains(
        irm.Signal(1000 * coords, np.append(1000 * bed.scan.values[rows], np.nan))
    )
    assert np.array_equal(other.labels, np.append(grains.labels[rows], 0))
    np.testing.assert_allclose(other.table["b_axis"], 1000 * grains.table["b_axis"], rtol=1e-4)


def test_a_correction_changes_only_its_own_rows(bed):
    grains = irm.segment_grains(bed.scan)
    restored = grains.with_labels(grains.labels * (grains.labels != 5)).with_labels(grains.labels)
    pd.testing.assert_frame_equal(restored.table, grains.table)


def test_unsuitable_input():
    coords = np.random.default_rng(0).random((4000, 2))
    with pytest.warns(UserWarning, match="lie on grains"):
        assert len(irm.segment_grains(irm.Signal(coords, 0.3 * coords[:, 0]))) == 0
    with pytest.raises(ValueError, match="too few"):
        irm.segment_grains(irm.Signal([], []))
    with pytest.raises(ValueError, match="degrees"):
        irm.segment_grains(irm.Signal(coords, coords[:, 0], unit="degree"))
    with pytest.raises(TypeError, match="from_image"):
        irm.segment_grains(np.eye(30))


def test_a_real_scan_is_near_the_result_of_g3point(public_data):
    grains = irm.segment_grains(irm.read(public_data / "rocks/Otira_1cm_grains.ply"))
    assert 396 < len(grains) < 800
    assert grains.percentile(50, "number") == pytest.approx(0.143, rel=0.35)


def test_repeated_points_add_no_grains(bed):
    twice = bed.scan.select(np.tile(np.arange(len(bed.scan)), 2))
    assert len(irm.segment_grains(twice)) == len(irm.segment_grains(bed.scan))


def test_boulders_that_were_scanned_from_all_sides_are_not_too_small():
    rng, half = np.random.default_rng(0), np.array([0.55, 0.4, 0.3])
    around = rng.normal(size=(100_000, 3))
    shell = half * around / np.linalg.norm(around, axis=1)[:, None]
    shell = shell[np.unique(shell // 0.02, axis=0, return_index=True)[1]]
    shell = shell[shell[:, 2] > -0.6 * half[2]]
    points = np.vstack([shell + np.array([1.6 * k, 0, 0]) for k in range(3)])
    scan = irm.Signal.from_xyz(*(points + rng.normal(0, 0.002, points.shape)).T)
    table = irm.segment_grains(scan).table.nlargest(3, "count")
    np.testing.assert_allclose(table[["a_axis", "b_axis"]], [2 * half[:2]] * 3, rtol=0.06)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_saved_table_opens_as_a_map_of_sizes(bed, tmp_path):
    irm.write(tmp_path / "a.csv", grains := irm.segment_grains(bed.scan))
    table = irm.read(tmp_path / "a.csv")
    np.testing.assert_allclose(table.values, grains.table["b_axis"])
    assert signal_provenance(table).north_up


X, Y = np.random.default_rng(0).uniform(0, (3, 2), (25_000, 2)).T
STONES = 0.08 * np.sqrt(np.maximum(1 - (X % 0.3 / 0.14 - 1) ** 2 - (Y % 0.25 / 0.11 - 1) ** 2, 0))
NOISE = np.random.default_rng(1).normal(0, 0.0015, len(X))


@pytest.mark.parametrize(
    "z",
    [
        0.7 * X,
        0.01 * np.sin(35 * X + np.sin(4 * Y)),
        0.08 * np.sin(6 * X + np.sin(3 * Y)),
        5 * NOISE,
    ],
    ids=["slope", "ripples", "dunes", "noise"],
)
def test_bare_ground_has_no_grains(z):
    with pytest.warns(UserWarning, match="lie on grains|no clear surface"):
        assert len(irm.segment_grains(irm.Signal.from_xyz(X, Y, z + NOISE))) == 0


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_sand_bank_and_returns_in_the_air_are_no_grains():
    sand = 0.22 - 0.3 * ((X - 2.2) ** 2 + (Y - 1) ** 2)
    z = np.maximum(STONES, sand) + NOISE
    z[:10] += np.linspace(0.5, 20, 10)
    grains = irm.segment_grains(irm.Signal.from_xyz(X, Y, z))
    assert not grains.labels[:10].any()
    assert np.mean(grains.labels[sand > STONES] > 0) < 0.03
    assert grains.percentile(84) == pytest.approx(0.22, rel=0.2)
    assert grains.unlabelled_share == pytest.approx(np.mean(sand.clip(0) >= STONES), abs=0.08)


def test_an_image_of_heights():
    y, x = np.indices((60, 90)) % 30 - 14.5
    image = np.sqrt(np.maximum(13**2 - y * y - x * x, 0)) / 100
    image[:2] = np.nan
    grains = irm.segment_grains(image, spacing=0.01)
    assert grains.labels.shape == image.shape
    np.testing.assert_allclose(grains.table["b_axis"], [0.26] * 6, rtol=0.12)


def test_scans_outside_the_tested_range_get_a_warning():
    def search(z, keep=slice(None)):
        irm.segment_grains(irm.Signal.from_xyz(X[keep], Y[keep], z[keep]))

    y, x = np.indices((60, 60)) % 6 - 2.5
    with pytest.warns(UserWarning, match="samples wide"):
        irm.segment_grains(np.sqrt(np.maximum(9 - y * y - x * x, 0)), spacing=1, min_points=10)
    with pytest.warns(UserWarning, match="spans most"):
        search(STONES, (X < 0.28) & (Y < 0.23))
    with pytest.warns(UserWarning, match="vegetation"):
        search(STONES + (X < 0.8) * np.random.default_rng(2).uniform(0, 0.4, len(X)))


def test_a_dense_scan_of_real_stones(public_data):
    with np.load(public_data / "stones/fine5_32_top.npz") as file:
        bed = Bed(irm.Signal.from_xyz(*file["points"].T), file["labels"].astype(int), file["axes"])
    f1, *ratios = scores(bed, grains := irm.segment_grains(bed.scan))
    low, high = grains.interval(50)
    assert (f1 > 0.85, low < true_percentiles(bed, 50) < high) == (True, True)
    assert ratios == pytest.approx([1, 1], abs=0.12)
