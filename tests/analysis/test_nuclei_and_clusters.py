"""Round objects and clusters whose truth is known, and input that has none."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import tifffile
from microscopy import counts_of_nuclei, index_of_clusters
from plots import f1
from scipy.ndimage import gaussian_filter

import napari_irregmorph as irm
from napari_irregmorph.cli.main import main

Y, X = np.indices((160, 160))
CENTRES = np.argwhere(np.ones((5, 5))) * 400 + 200


def nuclei(places, radius=12, background=20):
    image = sum(height * (np.hypot(Y - y, X - x) < radius) for y, x, height in places)
    return np.random.default_rng(0).poisson(background + gaussian_filter(image * 1.0, 1))


def points(coords, **attributes):
    return irm.Signal(coords, np.full(len(coords), np.nan), attributes=attributes)


@pytest.mark.filterwarnings("error::UserWarning")
def test_dim_and_touching_nuclei_on_a_slope():
    places = [(30, 30, 1000), (30, 52, 1000), (30, 148, 150), (100, 40, 150), (100, 110, 900)]
    image = nuclei(places, background=20 + X / 2)
    found = irm.segment_round_objects(image, spacing=0.5, origin=(10, 0))
    table = found.table.round().sort_values(["y", "x"])
    np.testing.assert_allclose(table[["y", "x"]], np.array(places)[:, :2] / 2 + (10, 0), atol=1)
    np.testing.assert_allclose(table["diameter"], 12, atol=1)
    again = irm.segment_round_objects(image, spacing=0.5, **found.settings)
    assert np.array_equal(again.labels, found.labels)
    other = irm.segment_round_objects(image * 1e-4 + 7, spacing=500)
    assert np.mean((other.labels > 0) != (found.labels > 0)) < 0.001


@pytest.mark.parametrize(
    "image",
    [
        *(np.random.default_rng(1).poisson(light + 0 * X) for light in (100, 0.3, 50 + 2 * X)),
        np.random.default_rng(1).poisson(500 - ((X - 80) ** 2 + (Y - 80) ** 2) / 60),
        gaussian_filter(np.random.default_rng(1).normal(size=(200, 200)), 2),
        np.random.default_rng(1).normal(size=(20, 50, 50)),
        np.ones((9, 9)),
        np.full((9, 9), np.nan),
    ],
)
def test_noise_and_uneven_light_have_no_nuclei(image):
    with pytest.warns(UserWarning, match="No objects|brighter"):
        assert len(irm.segment_round_objects(image)) == 0


def test_unsuitable_images():
    with pytest.warns(UserWarning, match="invert"):
        irm.segment_round_objects(2000 - nuclei([(50, 50, 900), (100, 100, 900)]))
    with pytest.raises(ValueError, match="channels"):
        irm.segment_round_objects(np.zeros((50, 50, 3)))


def test_a_volume_whose_middle_plane_is_empty():
    z, y, x = np.indices((21, 64, 64))
    balls = (2 * z - 8) ** 2 + (y % 32 - 16) ** 2 + (x % 32 - 16) ** 2 < 49
    volume = np.random.default_rng(0).poisson(100 + 300 * gaussian_filter(balls * 1.0, 0.7))
    table = irm.segment_round_objects(volume, spacing=(2, 1, 1)).table
    np.testing.assert_allclose(table["diameter"], [14] * 4, rtol=0.1)


def test_a_series_that_bleaches(tmp_path):
    movie = np.array(
        [nuclei([(40, 30 + 9 * t, h), (99, 99, h)]) for t, h in enumerate([900, 0, 120])]
    )
    table = irm.segment_round_objects(da.from_array(movie, (1, -1, -1)), spacing=(1, 1)).table
    assert table["frame"].tolist() == [0, 0, 2, 2]
    stack, metadata = (
        np.stack([0 * movie + 7, movie], axis=1).astype("u2"),
        {"axes": "TCYX", "unit": "um"},
    )
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True, resolution=(2, 2), metadata=metadata)
    files = [str(tmp_path / name) for name in ("a.tif", "b.csv")]
    assert (
        main(["round-objects", *files, "--channel", "1", "--also", "tif", "--measure", "sum"]) == 0
    )
    saved = pd.read_csv(tmp_path / "b.csv")
    np.testing.assert_allclose(saved["area"], table["area"] / 4, rtol=0.03)
    np.testing.assert_allclose(saved["sum_channel_0"], 7 * saved["count"])
    assert (saved["length_unit"][0], tifffile.imread(tmp_path / "b.tif").shape) == (
        "µm",
        movie.shape,
    )


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("counts", "scattered"), [([15] * 25, 375), ([80] * 25, 0), ([200] * 12 + [20] * 13, 375)]
)
def test_clusters_with_their_rims(counts, scattered):
    rng = np.random.default_rng(0)
    members = np.repeat(CENTRES, counts, axis=0) + rng.normal(0, 20, (sum(counts), 2))
    coords = np.vstack([members, rng.uniform(0, 2000, (scattered, 2))])
    found = irm.segment_clusters(points(coords))
    assert len(found) == 25
    assert np.mean(found.labels[: len(members)] > 0) > 0.93
    assert found.table["gyration_radius"].median() == pytest.approx(20 * 2**0.5, rel=0.12)
    other = irm.segment_clusters(points(coords / 1000 + 50))
    assert np.mean((other.labels > 0) != (found.labels > 0)) < 0.002


@pytest.mark.parametrize("count", [0, 1, 60, 5000])
def test_random_points_have_no_clusters(count):
    coords = np.random.default_rng(0).uniform(-1, 1, (count, 2))
    for keep in (slice(None), np.hypot(*coords.T) < 0.8):
        with pytest.warns(UserWarning, match="random"):
            assert len(irm.segment_clusters(points(coords[keep]))) == 0


def test_the_command_for_clusters_says_that_z_is_ignored(tmp_path, capsys):
    coords = np.repeat(CENTRES, 30, axis=0) + np.random.default_rng(0).normal(0, 20, (750, 2))
    table = pd.DataFrame({"x [nm]": coords[:, 1], "y [nm]": coords[:, 0], "z [nm]": np.arange(750)})
    table.to_csv(tmp_path / "a.csv", index=False)
    assert main(["clusters", str(tmp_path / "a.csv"), str(tmp_path / "b.csv")]) == 0
    said = capsys.readouterr()
    assert ("25 clusters, with sigma" in said.out, "have a z" in said.err) == (True, True)


def test_public_data(public_data):
    assert f1(list(map(counts_of_nuclei, sorted(public_data.glob("nuclei/images/*"))[::9]))) > 0.82
    assert np.mean(list(map(index_of_clusters, public_data.glob("clusters/molecules*_1.*")))) > 0.65


FIVE = [(30, 30, 60), (30, 100, 60), (80, 70, 60), (125, 40, 60), (120, 120, 60)]


@pytest.mark.parametrize(
    "spoiled",
    [
        lambda image: np.pad(image + 500, 3),
        lambda image: np.where((Y < 8) | (X < 8), 0, image + 500),
        lambda image: image[None],
        lambda image: gaussian_filter(image, 2) > 50,
    ],
)
def test_borders_of_zeros_single_planes_and_masks(spoiled):
    found = irm.segment_round_objects(spoiled(nuclei(FIVE)))
    assert len(found) == 5
    assert found.settings["diameter"] == pytest.approx(24, abs=3)


def test_bright_debris_does_not_hide_the_nuclei():
    image = nuclei(FIVE)
    image[150:157, 80:87] = 60_000
    labels = irm.segment_round_objects(image).labels
    assert len({labels[y, x] for y, x, _ in FIVE} - {0}) == 5


def test_objects_in_one_frame_of_many_are_found():
    series = np.random.default_rng(1).poisson(20, (11, *Y.shape))
    series[1] = nuclei(FIVE)
    assert irm.segment_round_objects(series, spacing=(1, 1)).table["frame"].tolist() == [1] * 5


@pytest.mark.parametrize("blinks", [100, 3000])
def test_a_fiducial_bead_does_not_decide_sigma(blinks):
    rng = np.random.default_rng(0)
    clusters = np.repeat(CENTRES, 40, 0) + rng.normal(0, 10, (1000, 2))
    coords = np.vstack([clusters, rng.uniform(0, 2000, (600, 2)), rng.normal(800, 2, (blinks, 2))])
    assert len(irm.segment_clusters(points(coords))) == 26
