"""Layers and commands for samples that have z as a coordinate."""

import numpy as np
import pandas as pd
import pytest
from napari.layers import Points

import napari_irregmorph as irm
from napari_irregmorph.cli.main import main
from napari_irregmorph.plugin.files.reader import layers_from
from napari_irregmorph.plugin.files.writer import save_layer
from napari_irregmorph.plugin.layers.z_choice import z_is_coordinate

RNG = np.random.default_rng(0)
COORDS, VALUES = RNG.uniform(0, 10, (400, 3)), RNG.random(400)
MAP = (700, 5.2e6, 5e5)


def test_a_scaled_layer_gives_true_coordinates_and_gets_its_result_in_place():
    layer = Points(COORDS, features={"v": VALUES}, scale=(3, 1, 1), translate=(5, 0, 2))
    signal = irm.from_layer(layer, value="v", ndim=3)
    np.testing.assert_allclose(signal.coords, COORDS * (3, 1, 1) + (5, 0, 2))
    assert irm.from_layer(layer, value="v").ndim == 2
    result = irm.to_layer(irm.dilation(signal, irm.Sphere(2)), like=layer)
    assert np.array_equal(result.data, layer.data)
    moved = irm.to_layer(irm.dilation(signal, irm.Sphere(9), at=[[11, 3, 4]]), like=layer)
    np.testing.assert_allclose(moved.data, [[2, 3, 2]])


@pytest.mark.parametrize("has_axis", [False, True])
def test_points_and_their_volume_line_up_on_a_map(tmp_path, has_axis):
    irm.write(tmp_path / "a.ply", irm.Signal(COORDS + MAP, VALUES), crs=32632)
    like = irm.to_layer(irm.read(tmp_path / "a.ply", value="value", ndim=2 + has_axis))
    signal = irm.from_layer(like, ndim=3)
    np.testing.assert_allclose(signal.coords, COORDS + MAP, rtol=0, atol=1e-6)
    grid = irm.Grid.covering(signal, 0.2)
    volume = irm.to_layer(irm.dilation(signal, irm.Sphere(0.2), at=grid), like=like, grid=grid)
    points = irm.to_layer(signal, like=like)
    voxels = np.rint([volume.world_to_data(points.data_to_world(p)) for p in points.data])
    assert np.mean(volume.data[*voxels.astype(int).T] == VALUES) > 0.95
    save_layer(tmp_path / "b.laz", points)
    np.testing.assert_allclose(
        irm.read(tmp_path / "b.laz", ndim=3).coords, signal.coords, rtol=0, atol=1e-3
    )
    irm.write(tmp_path / "v.ome.tif", volume.data, grid=grid)


def test_each_frame_of_a_series_is_a_volume_of_its_own():
    data = np.column_stack([np.arange(400) % 2, COORDS])
    layer = Points(data, features={"v": VALUES}, axis_labels=tuple("tzyx"))
    frames = irm.frames_of(layer, value="v", ndim=3)
    result = irm.to_layer(
        {t: irm.dilation(s, irm.Sphere(99)) for t, s in frames.items()}, like=layer
    )
    assert np.array_equal(result.data, data)
    assert result.features["dilation"].tolist() == [VALUES[::2].max(), VALUES[1::2].max()] * 200


def test_the_rings_lie_on_the_ellipsoids():
    signal = irm.Signal(COORDS, VALUES)
    shapes = irm.elements_to_layer(irm.Ellipsoid(1, 2, 3), signal, samples=[7])
    sizes = np.linalg.norm((np.array(shapes.data) - COORDS[7]) / (1, 2, 3), axis=-1)
    np.testing.assert_allclose(sizes, np.ones((3, 21)), rtol=1e-5)


def test_commands(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    signal = irm.Signal(COORDS, VALUES)
    irm.write("a.ply", signal)
    assert main(["closing", "a.ply", "b.csv", "--ndim", "3", "--value", "value", "-r", "2"]) == 0
    np.testing.assert_allclose(
        pd.read_csv("b.csv")["closing"], irm.closing(signal, irm.Sphere(2)).values
    )
    for command in (
        "ground a.ply c.ply",
        "grid a.ply c.tif",
        "terrain a.ply out",
        "trees a.ply c.csv",
    ):
        assert main([*command.split(), "--ndim", "3"]) == 1
        assert "--ndim" in capsys.readouterr().err


def test_heights_in_feet_are_drawn_and_saved_to_scale(tmp_path):
    irm.write(tmp_path / "a.las", irm.Signal(COORDS + MAP, VALUES), crs="EPSG:26910+6360")
    signal = irm.read(tmp_path / "a.las", value="value", ndim=3)
    layer = irm.to_layer(signal)
    np.testing.assert_allclose(layer.extent.world[:, 0], np.sort(signal.coords[:, 0])[[0, -1]])
    np.testing.assert_allclose(irm.from_layer(layer, ndim=3).coords, signal.coords, rtol=1e-12)
    for name in ("b.csv", "b.laz"):
        save_layer(tmp_path / name, layer)
        again = irm.read(tmp_path / name, ndim=3)
        np.testing.assert_allclose(again.coords, signal.coords, rtol=0, atol=1e-3)
    assert z_is_coordinate(*layers_from(tmp_path / "b.laz"))
    grid = irm.Grid.covering(signal, 1.5)
    volume = irm.to_layer(irm.dilation(signal, irm.Sphere(2), at=grid), like=layer, grid=grid)
    save_layer(tmp_path / "v.tif", volume)
    np.testing.assert_allclose(
        layers_from(tmp_path / "v.tif")[0].extent.world[:, 0], volume.extent.world[:, 0]
    )


@pytest.mark.parametrize(
    ("header", "z", "expected"),
    [
        ("x [nm],y [nm],z [nm]", COORDS[:, 0], True),
        ("x [um],y [um],z [um]", COORDS[:, 0] // 2, False),
        ("x,y,z", COORDS[:, 0], False),
    ],
)
def test_z_is_a_coordinate_by_default_only_if_its_unit_is_sure(tmp_path, header, z, expected):
    rows = np.column_stack([COORDS[:, 1:], z, VALUES, np.arange(400)])
    np.savetxt(
        tmp_path / "a.csv", rows, delimiter=",", header=f"{header},photons,frame", comments=""
    )
    assert z_is_coordinate(*layers_from(tmp_path / "a.csv")) is expected
    if not expected:
        with pytest.warns(UserWarning, match="Scale it"):
            irm.read(tmp_path / "a.csv", ndim=3)
