"""Further measurements against scikit-image and closed forms, and objects over frames."""

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage
from skimage.measure import regionprops_table

import napari_irregmorph as irm

RNG = np.random.default_rng(0)


def blobs(shape):
    return ndimage.label(ndimage.gaussian_filter(RNG.normal(size=shape), 2.5) > 0.06 / len(shape))[
        0
    ]


@pytest.mark.filterwarnings("ignore::UserWarning:skimage", "ignore::RuntimeWarning:skimage")
@pytest.mark.parametrize(
    ("shape", "spacing"), [((70, 80), (1, 1)), ((70, 80), (2, 0.5)), ((20, 30, 30), (2, 0.5, 0.7))]
)
def test_against_scikit_image(shape, spacing):
    labels, image = blobs(shape), RNG.random(shape) + 1
    ours = irm.measure(image, labels, spacing=spacing).measure_more("all").table
    names = {
        **{"mean": "intensity_mean", "std": "intensity_std", "median": "intensity_median"},
        **{"major_axis": "axis_major_length", "minor_axis": "axis_minor_length"},
        **{"solidity": "solidity", "feret_diameter": "feret_diameter_max"},
    }
    is_large = ours["count"].to_numpy() > 60
    ours, labels = ours[is_large], labels * np.append(0, is_large)[labels]
    wanted = [*names.values(), "centroid_weighted", "centroid"]
    theirs = regionprops_table(labels, image, wanted, spacing=spacing)
    names |= {
        "weighted_x": f"centroid_weighted-{len(shape) - 1}",
        "x": f"centroid-{len(shape) - 1}",
    }
    for name, other in names.items():
        is_of_hull = name in ("solidity", "feret_diameter")
        np.testing.assert_allclose(
            ours[name], theirs[other], rtol=0.03 if is_of_hull else 1e-9, err_msg=name
        )
    np.testing.assert_allclose(ours["sum"], ndimage.sum_labels(image, labels, ours.index))
    rim = np.ones(shape, bool)
    rim[(slice(1, -1),) * len(shape)] = False
    assert ours["touches_edge"].tolist() == np.isin(ours.index, labels[rim]).tolist()
    if spacing == (1, 1):
        theirs = regionprops_table(labels, None, ["perimeter_crofton", "orientation"])
        np.testing.assert_allclose(ours["perimeter"], theirs["perimeter_crofton"], rtol=1e-3)
        np.testing.assert_allclose(
            ours["orientation"], (90 - np.degrees(theirs["orientation"])) % 180
        )


@pytest.mark.parametrize("spacing", [(1, 0.25), (1.5, 0.4, 0.4)])
def test_a_ball_on_unequal_voxels(spacing):
    ball = sum(axis**2 for axis in np.ogrid[tuple(slice(-14, 14, step) for step in spacing)]) < 144
    row = irm.measure(ball, ball, spacing=spacing).measure_more("all").table.iloc[0]
    border = row["perimeter"] / (24 * np.pi) if ball.ndim == 2 else row["surface"] / (576 * np.pi)
    found = border, row["roundness"], row["major_axis"] / 24, row["feret_diameter"] / 24.7
    assert found == pytest.approx([1] * 4, abs=0.03)


def test_the_shape_of_scattered_samples():
    coords = RNG.uniform(-10, 10, (20_000, 2))
    is_in = (np.abs(coords) < (3, 6)).all(axis=1)
    objects = irm.measure(irm.Signal(coords, coords[:, 1]), is_in)
    row = objects.measure_more("all", points=[[0, 0], [5, 5]]).table.iloc[0]
    found = row[["major_axis", "feret_diameter", "points", "std"]].tolist()
    assert found == pytest.approx([4 * 12 / 12**0.5, 180**0.5, 1, 12 / 12**0.5], rel=0.03)
    assert not row["touches_edge"]


def test_channels_and_points_follow_a_correction():
    labels, other = np.array([[1, 1, 0, 2]]), np.array([[1, np.nan, 5, 7]])
    objects = irm.measure(labels, labels, spacing=2, origin=(10, 0))
    objects = objects.measure_more(
        ["sum"], channels={"gfp": other}, points=[[10, 6.9], [10, 7.1], [10, 4]]
    )
    assert objects.table[["mean_gfp", "sum_gfp", "points"]].values.tolist() == [
        [1, 1, 0],
        [7, 7, 1],
    ]
    table = objects.with_labels([[1, 1, 2, 2]]).table
    assert table[["mean_gfp", "points"]].values.tolist() == [[1, 0], [6, 2]]
    with pytest.raises(ValueError, match="shape"):
        objects.measure_more(channels={"a": other.T})
    with pytest.raises(ValueError, match="properties"):
        objects.measure_more(["girth"])


def test_a_series_is_its_frames(tmp_path):
    movie, labels = (
        RNG.random((3, 40, 40)),
        np.array([blobs((40, 40)), np.zeros((40, 40), int), blobs((40, 40))]),
    )
    frames = {t: irm.measure(movie[t], labels[t], spacing=2) for t in range(3)}
    series = irm.join_frames(frames).measure_more(["median"], channels={"twice": 2 * movie})
    for t in (0, 2):
        own = series.table[series.table["frame"] == t].set_index("label_in_frame")
        np.testing.assert_allclose(own[frames[t].table.columns], frames[t].table)
        assert own.index.tolist() == frames[t].table.index.tolist()
    np.testing.assert_allclose(series.table["median_twice"], 2 * series.table["median"])
    assert np.array_equal(series.labels > 0, labels > 0)
    last = series.table.index[-1]
    pd.testing.assert_frame_equal(
        series.with_labels(series.labels * (series.labels != 1)).table, series.table[1:]
    )
    with pytest.raises(ValueError, match="one frame"):
        series.with_labels(np.where(series.labels == last, 1, series.labels))
    irm.write(tmp_path / "a.csv", series)
    assert pd.read_csv(tmp_path / "a.csv")["frame"].tolist() == series.table["frame"].tolist()


def test_connected_parts():
    mask = RNG.random((2, 30, 30)) < 0.3
    assert np.array_equal(irm.split_labels(mask), ndimage.label(mask, np.ones((3, 3, 3)))[0])
    assert irm.split_labels([[5, 9, 0, 9]]).tolist() == [[1, 2, 0, 3]]
