import numpy as np
import pytest
from las_files import US_FOOT, heard, las_of, scatter

import napari_irregmorph as irm
from napari_irregmorph.plugin.files.samples import terrain_signal

TERRAIN = terrain_signal()
# Off the centimetre lattice, so that rounding does not decide which cell a point is in.
COORDS = TERRAIN.coords[::6] + np.random.default_rng(0).uniform(
    0.001, 0.009, (len(TERRAIN.x[::6]), 2)
)
HEIGHTS = TERRAIN.values[::6]


@pytest.fixture(scope="module")
def in_metres():
    return irm.classify_ground(irm.Signal(COORDS, HEIGHTS))


def assert_alike(result, expected, height_unit):
    same = result.attributes["classification"] == expected.attributes["classification"]
    assert same.mean() > 0.999
    assert np.percentile(np.abs(result.values * height_unit - expected.values), 99) < 0.01


@pytest.mark.parametrize(
    ("unit", "size"),
    [("cm", 0.01), ("km", 1e3), ("ft", 0.3048), ("Clarke's foot", 0.3047972654), ("µm", 1e-6)],
)
def test_a_terrain_classifies_alike_in_any_unit(in_metres, unit, size):
    signal = irm.Signal(COORDS / size, HEIGHTS / size, unit=unit)
    assert_alike(irm.classify_ground(signal), in_metres, size)


@pytest.mark.parametrize(
    ("crs", "across", "up"), [("EPSG:2229+5703", US_FOOT, 1), ("EPSG:26911+6360", 1, US_FOOT)]
)
def test_heights_in_a_unit_of_their_own(in_metres, tmp_path, crs, across, up):
    las_of(*COORDS.T[::-1] / across, HEIGHTS / up, crs=crs, scale=1e-5).write(tmp_path / "a.las")
    with heard():
        assert_alike(irm.classify_ground(irm.read(tmp_path / "a.las")), in_metres, up)


def test_a_depth_in_another_unit_than_the_radius_is_pointed_out(tmp_path):
    las_of(*scatter(99), crs="EPSG:32632+6360").write(path := tmp_path / "a.las")
    for element, count in ((irm.Disk(2), 0), (irm.Ball(2), 2)):
        with heard() as messages:
            irm.opening(irm.read(path), element)
            irm.process_tiles(
                path, tmp_path / "b.las", irm.opening, element, tile_points=30, overwrite=True
            )
        assert ["its depth is in US ft" in message for message in messages] == [True] * count
