import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import assert_same
from scipy.interpolate import CubicSpline, make_smoothing_spline

import napari_irregmorph as irm

ELEMENTS = [
    (irm.Disk(2.5), [(-2.5, 2.5)]),
    (irm.Line(0.4), [(-0.2, 0.2)]),
    (irm.Disk(1), [(-1, 1)]),
    (irm.Square(1).translated((0, 0.7)), [(-0.3, 1.7)]),
    (irm.Disk(0.5).translated((0, 3)), [(2.5, 3.5)]),
    (irm.Disk(3) - irm.Disk(2), [(-3, -2), (2, 3)]),
    (irm.Disk(0.3) | irm.Polygon([(-1, 1), (1, 2), (0, 4)]), [(-0.3, 0.3), (1.5, 4)]),
    (irm.Disk(500), [(-500, 500)]),
]


@st.composite
def samples(draw):
    rng, count = np.random.default_rng(draw(st.integers(0, 9999))), draw(st.integers(2, 60))
    x = np.cumsum(rng.uniform(0.3, 2, count)) if draw(st.booleans()) else np.arange(float(count))
    noise = rng.normal(size=count)
    return x, draw(st.sampled_from([noise, noise.round(), np.sin(x), 0 * x + 0.1, x / 7, x % 2]))


def probes(x):
    return np.random.default_rng(0).uniform(x[0], x[-1], 150)


def window_maxima(spline, intervals, at):
    """From scipy's own turning points of the spline, and the ends of the windows."""
    turns, best = spline.derivative().roots(extrapolate=False), np.full(len(at), np.nan)
    for low, high in intervals:
        first, last = np.maximum(at - high, spline.x[0]), np.minimum(at - low, spline.x[-1])
        tried = np.clip(np.append(turns[~np.isnan(turns)], spline.x), first[:, None], last[:, None])
        best = np.fmax(best, np.where(first <= last, spline(tried).max(axis=1), np.nan))
    return best


@pytest.mark.parametrize(("element", "intervals"), ELEMENTS)
@given(samples())
def test_dilation_and_erosion_are_exact(element, intervals, data):
    (x, values), at = data, probes(data[0])
    profile, mirrored = irm.Profile.from_samples(values, x=x), [(-b, -a) for a, b in intervals]
    assert_same(
        irm.dilation(profile, element)(at), window_maxima(CubicSpline(x, values), intervals, at)
    )
    assert_same(
        irm.erosion(profile, element)(at), -window_maxima(CubicSpline(x, -values), mirrored, at)
    )


@pytest.mark.parametrize("element", [element for element, _ in ELEMENTS])
@given(samples())
def test_the_laws_hold(element, data):
    profile, at = irm.Profile.from_samples(data[1], x=data[0]), probes(data[0])
    for operator, tophat, sign in (
        (irm.opening, irm.white_tophat, 1),
        (irm.closing, irm.black_tophat, -1),
    ):
        once = operator(profile, element)
        residue = sign * (profile(at) - once(at))
        assert not (residue < -1e-9).any()
        assert_same(tophat(profile, element)(at), residue)
        if not np.isnan(once(np.linspace(*once.domain, 999))).any():
            assert_same(operator(once, element)(at), once(at))


def test_a_cascade_matches_dense_sampling():
    values, dense = np.random.default_rng(1).normal(size=40), np.arange(39_001) / 1000
    disks = [irm.Disk(0.5), irm.Disk(1.25)]
    profile, row = irm.Profile.from_samples(values), CubicSpline(np.arange(40), values)(dense)[None]
    for operator, element in ((irm.alternating_sequential, disks), (irm.laplacian, disks[1])):
        result, expected = operator(profile, element), operator(row, element, spacing=0.001)[0]
        assert_same(result(dense), expected, 5e-3)
        assert result.integral() == pytest.approx(np.trapezoid(expected, dense), abs=0.02)


@pytest.mark.parametrize("kind", ["noise", "constant", "sine", "steps"])
@pytest.mark.parametrize("element", [irm.Disk(0.3), irm.Disk(1), ELEMENTS[5][0]])
def test_pieces_do_not_breed(kind, element):
    x, noise = np.arange(500), np.random.default_rng(0).normal(size=500)
    values = {"noise": noise, "constant": 0 * x + 0.1, "sine": np.sin(x / 3), "steps": x // 20 % 3}
    profile = irm.Profile.from_samples(values[kind])
    for turn in range(20):
        operator = (irm.closing, irm.dilation, irm.opening, irm.erosion)[turn % 4]
        profile = operator(profile, element.scaled(1 + turn % 3 / 7))
        assert len(profile) <= (1 if kind == "constant" else 2000)


def test_fitting_reading_and_integrating():
    rng = np.random.default_rng(0)
    x, values = np.sort(rng.uniform(0, 9, 30)), rng.normal(size=30)
    at, order = probes(x), rng.permutation(30)
    for smoothing, spline in (
        (0, CubicSpline(x, values)),
        (0.3, make_smoothing_spline(x, values, lam=0.3)),
    ):
        profile = irm.Profile.from_samples(values[order], x=x[order], smoothing=smoothing)
        assert_same(profile(at), spline(at), 1e-7)
        assert_same(profile.integral(), spline.integrate(x[0], x[-1]), 1e-7)
        assert_same(profile.integral(5, 2), spline.integrate(5, 2), 1e-7)
    assert np.isnan(profile([-1, 10, np.nan])).all()
    bridged = irm.Profile.from_samples([0, np.nan, 1, 3], x=5e6 + np.array([0, 1, 2, 2]))
    assert bridged(5e6 + 1) == pytest.approx(1)


def test_samples_along_a_path():
    image = np.add.outer(2.0 * np.arange(20), np.arange(30))
    for f in (irm.Surface.from_image(image), irm.Signal.from_image(image)):
        line = irm.samples_along(f, [(5, 2), (5, 12), (9, 12)])
        assert_same(line.attributes["distance"], np.arange(15), 0.1)
        assert_same(line.values, 2 * line.y + line.x)


PROFILE = irm.Profile.from_samples([1, 2, 0])


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: irm.Profile.from_samples([1, np.nan]), "two or more"),
        (lambda: irm.Profile.from_samples([1, 2], x=[0]), "x must be 2 finite"),
        (lambda: irm.Profile.from_samples([1, 2], smoothing=1), "at least 5"),
        (lambda: irm.dilation(PROFILE, irm.Parabola(1, irm.Disk(2))), "must be flat"),
        (lambda: irm.dilation(PROFILE, irm.Disk(1).translated((3, 0))), "does not meet the x axis"),
        (lambda: irm.dilation(PROFILE, irm.Disk(1), at="boundary"), "call the result"),
    ],
)
def test_mistakes_are_named(mistake, words):
    with pytest.raises((ValueError, TypeError), match=words):
        mistake()
