import numpy as np
import pytest
from reference import assert_same

import napari_irregmorph as irm
from napari_irregmorph.plugin.files.samples import terrain_signal


def scene(kind, density=1.0):
    """A signal, and which of its samples are ground."""
    rng = np.random.default_rng(0)
    y, x = rng.uniform(0, 200, (2, int(40_000 * density)))
    z, above = 0.05 * x + 2 * np.sin(y / 30), np.zeros(len(y))
    house = (abs(y % 50 - 25) < 6) & (abs(x % 50 - 25) < 9)
    if kind == "warehouse":
        above[(abs(y - 100) < 42) & (abs(x - 100) < 70)] = 14
    elif kind == "forest":
        above = rng.uniform(3, 28, len(y)) * (rng.random(len(y)) < 0.88)
    elif kind == "mountain":
        z, above = 45 * np.sin(y / 60) * np.sin(x / 50), 9.0 * house
    else:
        above = 6.0 * house
    if kind == "cliff":
        z += 15 * (x + 10 * np.sin(y / 40) > 103)
    if kind == "outliers":
        above[::400] = -rng.uniform(4, 40, len(y[::400]))
        above[np.hypot(y - 100, x - 100) < 1.5] = -20
    keep = np.hypot(y - 100, x - 75) > 22 if kind == "lake" else slice(None)
    heights = z + above + rng.normal(0, 0.04, len(y))
    return irm.Signal.from_xyz(x[keep] + 498_000, y[keep] + 5_412_000, heights[keep]), above[
        keep
    ] == 0


@pytest.mark.parametrize("kind", ["warehouse", "forest", "mountain", "cliff", "outliers", "lake"])
def test_hard_scenes(kind):
    signal, truth = scene(kind)
    found = irm.ground_filter(signal)
    assert (~found[truth]).mean() < 0.03
    assert found[~truth].mean() < 0.05


@pytest.mark.parametrize("density", [0.12, 12])
def test_the_defaults_suit_any_density(density):
    signal, truth = scene("town", density)
    assert (irm.ground_filter(signal) != truth).mean() < 0.01


def test_order_repeats_and_missing_values_change_nothing():
    signal, _ = scene("cliff", 0.3)
    found, rows = (
        irm.ground_filter(signal),
        np.random.default_rng(0).permutation(3 * len(signal)) % len(signal),
    )
    again = irm.Signal(
        np.vstack([signal.coords[rows], [0, 0]]), np.append(signal.values[rows], np.nan)
    )
    assert np.array_equal(irm.ground_filter(again), np.append(found[rows], False))


def test_feet_are_taken_from_the_file(tmp_path):
    signal, _ = scene("town", 0.5)
    irm.write(
        tmp_path / "a.ply", irm.Signal(signal.coords / 0.3048, signal.values / 0.3048), crs=2992
    )
    assert (
        irm.ground_filter(irm.read(tmp_path / "a.ply")) == irm.ground_filter(signal)
    ).mean() > 0.9999
    irm.write(tmp_path / "a.ply", irm.Signal([[1, 1]], [1]), crs=4326)
    with pytest.warns(UserWarning, match="degrees"), pytest.raises(ValueError, match="project"):
        irm.ground_filter(irm.read(tmp_path / "a.ply"))


def test_classes_and_heights():
    signal, truth = scene("town", 0.5)
    assert_same(np.percentile(irm.classify_ground(signal).values - 6 * ~truth, [1, 99]), 0, 0.25)
    terrain = terrain_signal()
    after = irm.classify_ground(terrain).attributes["classification"]
    assert (after == terrain.attributes["classification"]).mean() > 0.995


@pytest.mark.parametrize("count", [0, 1, 2, 30])
def test_next_to_nothing(count):
    assert (
        irm.ground_filter(irm.Signal(np.outer(np.arange(count), [1, 2]), np.ones(count))).sum()
        == count
    )


def test_the_isprs_samples(public_data):
    tables = map(np.loadtxt, sorted((public_data / "isprs").glob("samp*.txt")))
    errors = [
        (irm.ground_filter(irm.Signal.from_xyz(*t.T[:3])) != (t[:, 3] == 0)).mean() for t in tables
    ]
    assert len(errors) == 8
    assert np.mean(errors) <= 0.035
