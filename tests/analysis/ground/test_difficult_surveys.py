"""Slopes, terraces, noise and labels, in scenes whose ground is known."""

import numpy as np
import pytest
from las_files import heard

import napari_irregmorph as irm
from napari_irregmorph.analysis.ground import lattice


def field(side, density, noise=0.03):
    rng = np.random.default_rng(7)
    x, y = rng.uniform(0, side, (2, int(density * side**2)))
    return rng, x, y, 100 + rng.normal(0, noise, len(x))


def found(x, y, z, **options):
    return irm.ground_filter(irm.Signal.from_xyz(x, y, z), **options)


@pytest.mark.parametrize(("slope", "density"), [(0.6, 1), (1, 0.2), (1, 8)])
def test_a_steep_plane_is_ground_up_to_its_edge(slope, density):
    _, x, y, z = field(80, density)
    assert found(x, y, z + slope * (0.6 * x - 0.8 * y)).mean() > 0.995


def test_a_tilt_does_not_hide_houses():
    _, x, y, z = field(150, 1)
    house = (abs(x % 50 - 25) < 9) & (abs(y % 50 - 25) < 7)
    assert (found(x, y, z + 4 * house + 0.7 * x) == house).mean() < 0.002


@pytest.mark.parametrize("width", [12, 45])
def test_a_terrace_at_the_edge_stays_but_a_building_there_does_not(width):
    _, x, y, z = field(150, 1)
    is_raised = x > 150 - width
    assert found(x, y, z + 5 * is_raised * np.minimum(y / 60, 1)).mean() > 0.99
    assert not found(x, y, z + 5 * is_raised)[is_raised].any()


def test_a_bridge_is_not_ground():
    _, x, y, z = field(150, 1.5)
    depth = np.clip((45 - abs(x - 75)) / 3, 0, 8) * (abs(y - 75) > 4)
    ground = found(x, y, z - depth)
    assert ground[(abs(y - 75) < 4) & (abs(x - 75) < 30)].mean() < 0.05
    assert ground[abs(y - 75) > 6].mean() > 0.98


@pytest.mark.parametrize(("height", "width", "density"), [(3, 45, 2), (2.2, 90, 1), (3, 50, 0.3)])
def test_a_low_wide_roof_is_not_ground(height, width, density):
    _, x, y, z = field(180, density)
    roof = (abs(x - 90) < width / 2) & (abs(y - 90) < 44)
    assert (found(x, y, z + height * roof + 0.03 * y) == roof).mean() < 0.002


@pytest.mark.parametrize("cover", [0, 0.9])
def test_scattered_noise_does_not_replace_the_ground(cover):
    rng, x, y, z = field(50, 12)
    above = rng.uniform(2, 25, len(x)) * (rng.random(len(x)) < cover)
    above[::50] = rng.choice([-1, 1], len(x[::50])) * rng.uniform(4, 70, len(x[::50]))
    ground = found(x + 0.2 * np.minimum(above, 0), y, z + 0.1 * x + above)
    assert ground[above == 0].mean() > 0.99
    assert ground[above != 0].sum() < 8


def test_clumps_of_low_noise_are_not_ground():
    rng, x, y, z = field(80, 10)
    clump = (np.hypot(x % 20 - 10, y % 20 - 10) < 2.5) & (rng.random(len(x)) < 0.7)
    ground = found(x, y, z - clump * rng.normal(6, 0.5, len(x)))
    assert (ground[clump].sum(), ground[~clump].mean() > 0.99) == (0, True)


def test_rare_hits_under_a_canopy_are_not_noise():
    rng, x, y, z = field(600, 0.06)
    above = rng.uniform(8, 25, len(x)) * (rng.random(len(x)) > 0.08)
    ground = found(x, y, z + 5 * np.sin(x / 90) + above)
    assert (ground[above == 0].mean() > 0.9, ground[above > 0].mean() < 0.005) == (True, True)


def test_the_tolerance_follows_the_scatter_unless_it_is_given():
    rng, x, y, z = field(40, 25, noise=0.02)
    grass = 0.28 * (rng.random(len(x)) < 0.3)
    assert (found(x, y, z + grass) == (grass > 0)).mean() < 0.001
    assert found(x, y, z + grass, tolerance=0.4).mean() > 0.999
    assert found(x, y, z + rng.normal(0, 0.1, len(x))).mean() > 0.97


def test_a_stray_point_changes_nothing():
    _, x, y, z = field(60, 2)
    z += 6 * (np.hypot(x - 30, y - 30) < 9)
    again = found(*np.append([x, y, z], [[-5e5], [-4e6], [0]], axis=1), cell=1)
    assert np.array_equal(again[:-1], found(x, y, z, cell=1))


@pytest.mark.parametrize("operator", [irm.opening, irm.closing])
def test_a_lattice_is_filtered_alike_as_an_image_and_as_samples(operator, monkeypatch):
    rng = np.random.default_rng(0)
    coords = np.argwhere(rng.random((30, 30)) < 0.6) + 0.4
    values = np.where(rng.random(len(coords)) < 0.9, rng.random(len(coords)), np.nan)
    as_image = lattice.Lattice(coords, 1).filtered(operator, values, 3)
    monkeypatch.setattr(lattice, "_EMPTIEST", 0)
    assert np.array_equal(
        lattice.Lattice(coords, 1).filtered(operator, values, 3), as_image, equal_nan=True
    )


def labelled(**attributes):
    _, x, y, z = field(30, 2)
    columns = {name: np.resize(column, len(x)) for name, column in attributes.items()}
    return irm.Signal(np.column_stack([y, x]), z, attributes=columns)


def test_noise_water_road_and_overlap_keep_their_classes_unless_told_otherwise():
    signal = labelled(classification=[1, 3, 7, 9, 11, 12, 18, 0])
    assert irm.ground_filter(signal)[:8].tolist() == [1, 1, 0, 1, 1, 1, 0, 1]
    with pytest.warns(UserWarning, match=r"675 points .* \(9, 11, 12\)"):
        classes = irm.classify_ground(signal).attributes["classification"]
    assert classes[:8].tolist() == [2, 2, 7, 9, 11, 12, 18, 2]
    assert (irm.classify_ground(signal, reclassify=True).attributes["classification"] == 2).all()


@pytest.mark.parametrize(
    ("own", "total", "share", "warnings"),
    [(1, [2] + [1] * 19, 0.95, 0), (0, 0, 1, 0), (3, 1, 1, 0), (1, 2, 1, 1), ([1, 2], 2, 1, 1)],
)
def test_return_numbers_are_used_only_if_they_are_sound(own, total, share, warnings):
    with heard() as messages:
        ground = irm.ground_filter(labelled(return_number=own, number_of_returns=total))
    assert (ground.mean(), len(messages)) == (share, warnings)


def test_a_narrow_ramp_leads_the_ground_onto_a_terrace_at_the_edge():
    _, x, y, z = field(120, 1)
    ramp = (abs(y - 60) < 1.5) * (0.12 * (x - 60)).clip(0, 4.8)
    ground = found(x, y, z + np.where(x > 100, 4.8, ramp))
    assert ground[x > 100].mean() > 0.97


def test_a_bridge_between_two_banks_is_not_ground():
    _, x, y, z = field(220, 1)
    deck = (abs(y - 80) < 4) & (abs(x - 110) < 25)
    ground = found(x, y, z - 7 * ((abs(x - 110) < 25) & ~deck))
    assert ground[deck & (abs(x - 110) < 18)].mean() < 0.1
    assert ground[~deck].mean() > 0.97


def test_shrubs_between_rare_hits_do_not_lift_the_terrain():
    rng, x, y, z = field(600, 0.06)
    kind = rng.choice(3, len(x), p=[0.1, 0.02, 0.88])
    above = np.choose(kind, [0, rng.uniform(0.8, 1.5, len(x)), rng.uniform(8, 25, len(x))])
    ground = found(x, y, z + above)
    assert ground[kind == 0].mean() > 0.95
    assert ground[kind == 1].mean() < 0.3


@pytest.mark.parametrize("seed", range(4))
def test_a_walled_terrace_with_a_ramp_is_ground(seed):
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(0, 120, (2, 21600))
    top, ramp = (abs(x - 75) < 25) & (abs(y - 60) < 25), (abs(x - 30) < 20) & (abs(y - 63) < 3)
    z = rng.normal(0, 0.03, len(x)) + 3 * top + ramp * 3 * (x - 10) / 40
    assert found(x, y, z)[top].mean() > 0.97
