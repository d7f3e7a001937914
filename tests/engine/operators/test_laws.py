import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from reference import ELEMENTS, FLAT, assert_same

import napari_irregmorph as irm

names = st.sampled_from(list(ELEMENTS))


@st.composite
def signals(draw):
    """Positions on a half-unit lattice, so that ties and repeats are common."""
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    count, side = draw(st.integers(1, 70)), draw(st.integers(1, 24))
    return irm.Signal(rng.integers(side, size=(count, 2)) / 2, rng.integers(-5, 6, size=count))


def tolerance(name):
    return 0 if name in FLAT else 1e-9


def below(low, high, slack):
    """NaN, where nothing reaches, is the far end of the order."""
    return not (low > high + slack).any()


@given(signals(), signals(), names, st.integers(-12, 12))
def test_dilation_and_erosion_are_adjoint(f, g, name, lift):
    element, g = ELEMENTS[name][0], irm.Signal(g.coords, g.values + lift + 0.0123)
    dilated = irm.dilation(f, element, at=g.coords)
    eroded = irm.erosion(g, element, at=f.coords)
    assert below(dilated.values, g.values, 0) == below(f.values, eroded.values, 0)
    assert below(f.values, irm.erosion(dilated, element, at=f.coords).values, tolerance(name))
    assert below(irm.dilation(eroded, element, at=g.coords).values, g.values, tolerance(name))


@given(signals(), names, st.sampled_from([None, irm.Grid((14, 14), spacing=1.5, origin=-4)]))
def test_opening_and_closing_are_ordered_and_idempotent(f, name, centres):
    element = ELEMENTS[name][0]
    opened, closed = (op(f, element, centres=centres) for op in (irm.opening, irm.closing))
    assert below(opened.values, f.values, tolerance(name))
    assert below(f.values, closed.values, tolerance(name))
    for operator, once in ((irm.opening, opened), (irm.closing, closed)):
        # A sample that nothing reached is missing afterwards, and so is no longer a centre.
        if centres is not None or not np.isnan(once.values).any():
            assert_same(
                operator(once, element, centres=centres).values, once.values, tolerance(name)
            )


@given(signals(), names)
def test_operators_are_increasing(f, name):
    higher = irm.Signal(f.coords, f.values + np.arange(len(f)) % 3)
    for operator in (irm.dilation, irm.erosion, irm.opening, irm.closing):
        low, high = (operator(g, ELEMENTS[name][0]).values for g in (f, higher))
        assert below(low, high, tolerance(name))


@given(signals(), names)
def test_duality(f, name):
    element, negated = ELEMENTS[name][0], irm.Signal(f.coords, -f.values)
    mirrored = element.reflected()
    assert_same(irm.erosion(f, element).values, -irm.dilation(negated, mirrored).values)
    assert_same(irm.erosion(f, element, dual=True).values, -irm.dilation(negated, element).values)
    assert_same(irm.closing(f, element).values, -irm.opening(negated, mirrored).values)


@given(signals(), names, st.integers(-(10**7), 10**7), st.integers(-(10**6), 10**6))
def test_translation_changes_nothing(f, name, north, east):
    moved = irm.Signal(f.coords + np.array([north, east]), f.values)
    element = ELEMENTS[name][0]
    assert_same(irm.opening(moved, element).values, irm.opening(f, element).values, 0)


@given(signals(), names, st.integers(0, 99))
def test_sample_order_changes_nothing(f, name, seed):
    order, element = np.random.default_rng(seed).permutation(len(f)), ELEMENTS[name][0]
    shuffled = irm.Signal(f.coords[order], f.values[order])
    assert_same(irm.closing(shuffled, element).values, irm.closing(f, element).values[order], 0)
    one, other = (irm.dilation(g, element, at="boundary") for g in (f, shuffled))
    assert_same(one.coords, other.coords, 0)
    assert_same(one.values, other.values, 0)
    grid = irm.Grid((9, 9), spacing=0.75)
    for method in ("linear", "nearest"):
        assert_same(*(irm.interpolate(g, grid, method=method) for g in (f, shuffled)), 0)


def test_thread_count_changes_nothing(monkeypatch):
    rng = np.random.default_rng(0)
    coords, values = rng.uniform(0, 400, (140_000, 2)), rng.normal(size=140_000)
    results = []
    for threads in (1, 5):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        border = irm.dilation(irm.Signal(coords, values), irm.Disk(2), at="boundary")
        results.append((border.coords, irm.interpolate(border, irm.Grid((300, 300)))))
    for one, other in zip(*results, strict=True):
        assert_same(one, other, 0)
