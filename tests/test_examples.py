"""The examples run, draw their pictures, and measure what docs/papers.md says."""

import importlib
import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "papers.md").read_text(encoding="utf-8")
PICTURES = {
    "asplund_accuracy": ["asplund_08_flat", "asplund_09_closeup", "asplund_10_parabolic"],
    "asplund_elements": ["asplund_03_composed", "asplund_04_varying", "asplund_06_parabolic"],
    "asplund_ellipses": ["asplund_11_ellipses", "asplund_12_rocks"],
    "asplund_extrema": ["asplund_07_extrema"],
    "asplund_sampling": ["asplund_adaptive", "asplund_opening"],
    "bosworth_saddle": ["bosworth_saddle"],
    "luengo_signals": ["luengo_01_shift", "luengo_04_row", "luengo_pieces"],
    "roerdink_perspective": ["roerdink_perspective"],
    "beare_parabolic": ["beare_distance", "beare_sharpening"],
    "bosworth_lomo": ["bosworth_lomo"],
    "luengo_granulometry": ["luengo_granulometry"],
    "roerdink_counterexample": ["roerdink_counterexample"],
}


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")

    def run(name):
        measured = importlib.import_module(name).main(tmp_path)
        pictures = sorted(tmp_path.iterdir())
        assert [picture.stem for picture in pictures] == PICTURES[name]
        for picture in pictures:
            assert imread(picture)[..., :3].std() > 0.1
        return measured

    return run


def about(expected, tolerance=0.6):
    """By default, a figure that the page rounds to a whole number."""
    return pytest.approx(expected, abs=tolerance)


def test_the_page_has_every_script_and_picture():
    scripts = {path.stem for path in (ROOT / "examples").glob("*.py")} - {"common_plots"}
    assert scripts == set(PICTURES) == set(re.findall(r"`(\w+)\.py`", PAGE))
    shown = set(re.findall(r"\(images/papers/(\w+)\.png\)", PAGE))
    assert shown == {name for names in PICTURES.values() for name in names}
    assert shown == {path.stem for path in (ROOT / "docs/images/papers").glob("*.png")}


def test_asplund_elements(run):
    measured = run("asplund_elements")
    assert measured["wrong pixels"] == 0
    assert measured["element area"] == {"centre": 137, "corner": 13 * 13}
    assert measured["parabola rms"] == about(3.3, 0.1)


def test_asplund_extrema(run):
    lowest = [result["lowest"] for result in run("asplund_extrema").values()]
    assert lowest == about([1, 0.83, 0.90, 0.98], 0.006)


def test_asplund_accuracy(run):
    measured = run("asplund_accuracy")

    def table(experiment, score):
        """By method, then image, then radius or k."""
        images = measured[experiment].values()
        methods = ("discrete", "rounded up", "boundary", "Surface")
        return np.array([[image[score][method] for image in images] for method in methods])

    mse, ssim = table("flat", "MSE"), table("flat", "SSIM")
    discrete, rounded, boundary, surface = mse
    assert mse.mean(axis=2) == about(np.array([[144, 100], [101, 46], [107, 56], [34, 17]]))
    assert boundary.size == 20
    assert ((boundary < discrete).sum(), (boundary < rounded).sum()) == (14, 7)
    assert (np.diff(boundary) < 0).all()
    assert (np.diff(discrete) > 0).any(axis=1).all()
    assert (surface < mse[:3]).all()
    assert (ssim[3] > ssim[:3]).all()

    inserted = np.array([image["MSE"]["preprocessed"] for image in measured["flat"].values()])
    assert inserted.mean(axis=1) == about([126, 65])
    assert (inserted < boundary).tolist() == [[False] * 10, [False] * 4 + [True] * 6]

    ks = np.array(importlib.import_module("asplund_accuracy").KS)
    discrete, _, boundary, surface = table("parabolic", "MSE")
    ssim = table("parabolic", "SSIM")
    assert (boundary < discrete).all()
    assert (ssim[2] < ssim[0])[:, ks >= 0.5].all()
    for errors in (discrete, boundary):
        assert list(ks[errors.argmin(axis=1)]) == [0.5, 0.1]
    assert [*surface[:, 0], *boundary[:, 0]] == about([38, 11, 36, 19])
    assert np.isnan(surface[:, 1:]).all()


def test_asplund_ellipses(run):
    measured = run("asplund_ellipses")
    assert measured["mean rise"] == about({"ellipses": 28, "disk": 39})
    assert measured["mean drop"] == about({"ellipses": 0.008, "disk": 0.018}, 0.0006)


def test_luengo_granulometry(run):
    errors = run("luengo_granulometry")
    assert errors["slow"]["Profile"] < 1.5e-5
    assert [e["Profile"] for e in errors.values()] == about([0, 0.060, 0.053, 0.097], 0.001)
    assert [e["discrete"] for e in errors.values()] == about([0.042, 0.305, 0.053, 0.307], 0.001)


def test_bosworth_lomo(run):
    measured = run("bosworth_lomo")
    mse, bias = measured["MSE"], measured["bias"]
    assert mse["lomo"] == about([109, 194, 305])
    assert mse["open-close"] == about([120, 208, 317])
    assert mse["close-open"] == about([117, 208, 334])
    assert np.abs(bias["lomo"]).max() < 0.3
    assert bias["open-close"].max() < -1
    assert bias["close-open"].min() > 1
    assert measured["edge pixels"] == pytest.approx([2314, 1720, 1298], rel=0.01)


def test_beare_parabolic(run):
    measured = run("beare_parabolic")
    assert measured["steepest step"] == about({0: 20, 1: 143, 2: 163, 10: 188})
    errors = measured["largest error"]
    assert errors.pop("scale 1") == about(7)
    assert max(errors.values()) < 1e-9


def test_roerdink_counterexample(run):
    assert run("roerdink_counterexample") == {
        "afresh": {"union of dilations": 2, "dilation of union": 8, "equal": False},
        "frozen": {"union of dilations": 8, "dilation of union": 8, "equal": True},
    }


def test_asplund_sampling(run):
    measured = run("asplund_sampling")
    assert list(measured["samples"].values()) == pytest.approx([11022, 5511, 4659], rel=0.01)
    assert all(76 < error < 79 for error in measured["dilation MSE"].values())
    assert list(measured["opening MSE"].values()) == pytest.approx([62, 294, 273], rel=0.02)


def test_luengo_signals(run):
    measured = run("luengo_signals")
    assert measured["shift"]["discrete"] == about([0.11, 0.14], 0.006)
    assert measured["shift"]["Profile"] == about([0.005, 0.005], 0.0006)
    assert measured["row"] == about({"dilation": 33, "closing": 17})
    assert measured["pieces"] == about({199: 0.19, 20: 0.08}, 0.006)


def test_bosworth_saddle(run):
    assert run("bosworth_saddle") == {
        "levels": [0, 0.5, 1],
        "saddle pixels": 103,
        "changed elsewhere": 0,
        "is a root after one pass": True,
    }


def test_roerdink_perspective(run):
    apart = run("roerdink_perspective")["pixels between the two orders"]
    assert apart == about({"upright": 0.9, "flat": 0}, 1e-3)
