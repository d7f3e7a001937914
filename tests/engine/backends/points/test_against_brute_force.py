import numpy as np
import pytest
from reference import ELEMENTS, LAYOUTS, assert_same, cloud, dilate, erode, lattice
from scipy.interpolate import LinearNDInterpolator

import napari_irregmorph as irm


def targets(signal):
    """Each form of ``at``, with the positions that it means."""
    corner = np.median(signal.coords, axis=0) - 10.123
    points = corner + np.random.default_rng(1).uniform(0, 22, (70, 2))
    grid = irm.Grid((9, 11), spacing=(2.31, 1.93), origin=corner)
    return {
        "samples": (None, signal.coords),
        "points": (points, points),
        "grid": (grid, lattice(grid)),
    }


def values_of(result):
    return result.values if isinstance(result, irm.Signal) else result.ravel()


def with_holes(values, signal, at):
    return np.where(np.isnan(signal.values), np.nan, values) if at is None else values


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("name", ELEMENTS)
def test_dilation_and_erosion_everywhere(name, layout):
    signal, (element, height) = cloud(layout), ELEMENTS[name]
    for operator, expected in ((irm.dilation, dilate), (irm.erosion, erode)):
        for at, positions in targets(signal).values():
            truth = expected(signal.coords, signal.values, height, positions)
            assert_same(values_of(operator(signal, element, at=at)), with_holes(truth, signal, at))
        # Inside a cluster the spacing is tiny, so the default density gives far too many points.
        border = operator(
            signal, element, at=irm.Boundary(density=0.4 if layout == "clustered" else 2)
        )
        assert np.isfinite(border.values).all()
        assert len(border) > 30
        # A point on a border may fall either way in the reference, so look around it too.
        picked = slice(None, None, len(border) // 300 + 1)
        nudges = 2e-8 * np.array(
            [[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1], [1, 1], [-1, -1], [1, -1], [-1, 1]]
        )
        near = [
            expected(signal.coords, signal.values, height, border.coords[picked] + n)
            for n in nudges
        ]
        assert np.isclose(near, border.values[picked], rtol=0, atol=1e-6).any(axis=0).all()


@pytest.mark.parametrize("centres", ["samples", "points", "grid", "boundary"])
@pytest.mark.parametrize("at", ["samples", "points", "grid", "boundary"])
@pytest.mark.parametrize("name", ["disk", "two pieces", "bounded parabola"])
def test_opening_and_closing_with_any_centres(name, at, centres):
    signal, (element, height) = cloud("repeated", 120), ELEMENTS[name]
    forms = targets(signal) | {"boundary": ("boundary", None)}
    for operator, first_operator, first, second in (
        (irm.opening, irm.erosion, erode, dilate),
        (irm.closing, irm.dilation, dilate, erode),
    ):
        result = operator(signal, element, at=forms[at][0], centres=forms[centres][0])
        placed = forms[centres][1]
        if centres == "boundary":
            placed = first_operator(signal, element, at="boundary").coords
        halfway = with_holes(
            first(signal.coords, signal.values, height, placed), signal, forms[centres][0]
        )
        truth = second(placed, halfway, height, result.coords if at == "boundary" else forms[at][1])
        assert_same(values_of(result), with_holes(truth, signal, forms[at][0]))


@pytest.mark.parametrize("form", ["samples", "points", "grid", "boundary"])
def test_differences(form):
    signal, (element, height) = cloud("clustered"), ELEMENTS["ellipse"]
    at, positions = targets(signal).get(form, ("boundary", None))
    samples, present = (signal.coords, signal.values, height), ~np.isnan(signal.values)
    between = LinearNDInterpolator(signal.coords[present], signal.values[present])

    def source(where):
        return signal.values if at is None else between(where)

    def twice(first, second, where):
        halfway = with_holes(first(*samples, signal.coords), signal, None)
        return second(signal.coords, halfway, height, where)

    for operator, expected in {
        irm.gradient: lambda p: dilate(*samples, p) - erode(*samples, p),
        irm.laplacian: lambda p: dilate(*samples, p) + erode(*samples, p) - 2 * source(p),
        irm.white_tophat: lambda p: np.maximum(source(p) - twice(erode, dilate, p), 0),
        irm.black_tophat: lambda p: np.maximum(twice(dilate, erode, p) - source(p), 0),
    }.items():
        result = operator(signal, element, at=at)
        truth = with_holes(expected(result.coords if form == "boundary" else positions), signal, at)
        assert np.isfinite(truth).sum() > 20
        assert_same(values_of(result), truth, 1e-7)


@pytest.mark.parametrize("first", ["opening", "closing"])
def test_alternating_filter_is_the_chain_of_its_steps(first):
    signal, grid = cloud("gridded"), irm.Grid((8, 8), spacing=1.7)
    one, other = (irm.opening, irm.closing) if first == "opening" else (irm.closing, irm.opening)
    small, large = irm.Disk(1), irm.Disk(2)
    for options in ({}, {"centres": grid}):
        chain = one(other(one(signal, small, **options), small, **options), large, **options)
        for at in (None, grid, "boundary"):
            result = irm.alternating_sequential(
                signal, [small, large], first=first, at=at, **options
            )
            assert_same(values_of(result), values_of(other(chain, large, at=at, **options)), 0)


@pytest.mark.parametrize("name", ["disk", "transformed", "moved cone"])
def test_a_cloud_large_enough_for_threads_and_a_stray_point(name):
    rng = np.random.default_rng(2)
    coords = np.vstack([rng.normal(size=(150_000, 2)) ** 3 * 20 + 5e6, [[-1e13, 0]]])
    values, picked = rng.normal(size=len(coords)), rng.integers(len(coords) - 1, size=25)
    element, height = ELEMENTS[name]
    result = irm.dilation(irm.Signal(coords, values), element)
    assert_same(result.values[picked], dilate(coords, values, height, coords[picked]))
