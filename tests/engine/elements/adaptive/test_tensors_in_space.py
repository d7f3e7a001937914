"""Directions in volumes and on samples in 3-D, and links across the gaps of a scan."""

import numpy as np
import pytest
from reference import assert_same
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial.transform import Rotation

import napari_irregmorph as irm
from napari_irregmorph.engine.signals.graph import links_of
from napari_irregmorph.engine.signals.internals import positions_of

FRAME = Rotation.from_rotvec([0.5, 0.7, -0.3]).as_matrix()


def sheets(coords):
    return np.sin(coords @ FRAME[0] * 2 * np.pi / 14)


def fibres(coords):
    return sheets(coords) + np.sin(coords @ FRAME[1] * 2 * np.pi / 14)


def degrees_off(directions, truth):
    return np.median(np.degrees(np.arccos(np.abs(directions @ truth).clip(0, 1))))


def lattice(shape, spacing):
    return np.moveaxis(np.indices(shape), 0, -1) * np.array(spacing, float)


@pytest.mark.parametrize("spacing", [(1, 1, 1), (2.5, 0.7, 0.7), (0.6, 1.5, 1)])
@pytest.mark.parametrize("masked", [False, True])
def test_fibres_and_sheets_in_a_volume(spacing, masked):
    coords = lattice((40 / np.array(spacing)).astype(int), spacing)
    hole = np.where(masked & (np.linalg.norm(coords - 14, axis=-1) < 7), np.nan, 0)
    line = irm.structure_tensor(fibres(coords) + hole, scale=6, spacing=spacing)
    assert degrees_off(line.directions[..., 2, :], FRAME[2]) < 0.5
    assert np.median(line.linearity) > 0.75 > 0.25 > np.median(line.planarity)
    sheet = irm.structure_tensor(sheets(coords) + hole, scale=6, spacing=spacing)
    assert degrees_off(sheet.directions[..., 0, :], FRAME[0]) < 0.5
    assert np.median(sheet.planarity) > 0.99 > 0.01 > np.median(sheet.linearity)


def test_a_flat_volume_is_neither_line_nor_sheet_and_a_plane_has_neither_measure():
    tensor = irm.structure_tensor(np.full((5, 6, 7), 3.3), scale=2, spacing=(2, 1, 1))
    assert np.isnan(tensor.angle).all()
    assert_same([tensor.linearity, tensor.planarity, tensor.coherence], 0)
    assert irm.structure_tensor(np.eye(5), scale=2).linearity is None


@pytest.mark.parametrize(("method", "limit"), [("morphological", 5), ("gaussian", 1.5)])
@pytest.mark.parametrize("spacing", [(1.4, 0.4, 0.4), (2.5, 0.3, 0.3), (2, 1.5, 0.15)])
def test_thick_slices_and_scan_lines_at_any_tilt(spacing, method, limit):
    coords = lattice((18 / np.array(spacing)).astype(int), spacing).reshape(-1, 3)
    coords = coords @ Rotation.from_rotvec([0.2, 0.9, 0.1]).as_matrix()
    coords += np.random.default_rng(0).normal(0, 0.02, coords.shape)
    tensor = irm.structure_tensor(irm.Signal(coords, fibres(coords)), scale=6, method=method)
    assert degrees_off(tensor.directions[:, 2], FRAME[2]) < limit


def test_gaussian_slopes_are_exact_in_a_cloud_and_lie_within_a_surface():
    rng, slope = np.random.default_rng(0), np.array([1.0, -2.0, 0.5])
    coords = rng.uniform(0, 12, (2000, 3))
    found = irm.gradient_vectors(irm.Signal(coords, coords @ slope), method="gaussian")
    assert np.mean(np.abs(found - slope).max(axis=1) < 1e-8) > 0.99
    wall = (coords * (0.001, 3, 3)) @ FRAME
    noisy = irm.Signal(wall, wall @ slope + rng.normal(0, 0.05, len(wall)))
    within = slope - (slope @ FRAME[0]) * FRAME[0]
    assert np.median(np.abs(irm.gradient_vectors(noisy, method="gaussian") - within)) < 0.05


def pieces(coords):
    first, linked = links_of(positions_of(irm.Signal(coords, np.zeros(len(coords))))).lists
    return connected_components(csr_array((np.ones(len(linked)), linked, first)))[0]


def wall(gap=8, lines=12):
    return lattice((1, lines, 120), (0, gap, 1)).reshape(-1, 3)


def cylinder():
    along, turn = lattice((10, 200), (8, 2 * np.pi / 200)).reshape(-1, 2).T
    return np.column_stack([along, 32 * np.sin(turn), 32 * np.cos(turn)])


@pytest.mark.parametrize(
    ("coords", "count"),
    [
        (wall(8), 1),
        (wall(30), 1),
        (cylinder(), 1),
        (lattice((6, 20, 20), (10, 1, 1)).reshape(-1, 3), 1),
        (np.vstack([wall(8), wall(8) + np.array([25, 0, 0])]), 2),
        (lattice((2, 30, 30), (4, 1, 1)).reshape(-1, 3), 2),
        (lattice((3, 30, 30), (6, 1, 1)).reshape(-1, 3), 3),
        (lattice((5, 30, 30), (40, 1, 1)).reshape(-1, 3), 5),
        (wall(15, lines=2), 2),
    ],
)
def test_lines_and_slices_are_joined_but_separate_surfaces_are_not(coords, count):
    assert pieces(coords @ FRAME + np.random.default_rng(0).normal(0, 0.05, coords.shape)) == count


def test_one_blob_in_thick_slices_has_one_maximum_and_one_basin():
    coords = lattice((9, 24, 24), (4, 1, 1)).reshape(-1, 3)
    blob = irm.Signal(coords, -np.linalg.norm(coords - (16, 12, 12), axis=1))
    assert irm.h_maxima(blob, 0.5).sum() == 1
    assert np.unique(irm.watershed(-blob, depth=0.5)).tolist() == [1]


@pytest.mark.parametrize("roughness", [0, 0.01, 0.2])
@pytest.mark.parametrize("frame", [FRAME, np.eye(3)])
def test_stripes_on_a_flat_face_run_within_it(frame, roughness):
    rng = np.random.default_rng(0)
    own = rng.uniform(0, 40, (8000, 3))
    own[:, 0] = rng.normal(0, roughness, len(own))
    noise = rng.normal(0, 0.05, len(own))
    face = irm.Signal(own @ frame, np.sin(own[:, 1] / 2) + noise)
    tensor = irm.structure_tensor(face, scale=4, method="gaussian")
    assert degrees_off(tensor.directions[:, 2], frame[2]) < 1.5
    assert np.median(tensor.linearity) > 0.5
    blank = irm.structure_tensor(face.with_values(noise), scale=4, method="gaussian")
    assert np.median(blank.linearity) < 0.25


def test_a_noisy_sheet_has_no_angle():
    coords = lattice((24, 24, 24), (1, 1, 1))
    noise = np.random.default_rng(0).normal(0, 0.1, coords.shape[:3])
    assert np.isnan(
        irm.structure_tensor(sheets(coords) + noise, scale=4, spacing=(1, 1, 1)).angle
    ).all()
