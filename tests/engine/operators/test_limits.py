import numpy as np
import pytest
from reference import assert_same, cloud

import napari_irregmorph as irm
from napari_irregmorph.engine import memory
from napari_irregmorph.engine.operators.catalogue import OPERATORS

SIGNAL, DISK = cloud("gridded"), irm.Disk(2)


def call(name, f, element=DISK, **options):
    operator = OPERATORS[name]
    return operator.function(f, [element] if operator.takes("elements") else element, **options)


@pytest.mark.parametrize("element", [DISK, irm.Parabola(1), irm.Line(3)])
@pytest.mark.parametrize("name", OPERATORS)
def test_signals_with_next_to_nothing(name, element):
    empty, missing = irm.Signal([], []), irm.Signal([[0, 0], [1, 1]], [np.nan] * 2)
    for signal in (empty, missing):
        assert_same(call(name, signal, element).values, signal.values)
        assert len(call(name, signal, element, at="boundary")) == 0
        assert np.isnan(call(name, signal, element, at=irm.Grid((2, 3)))).all()
    single = irm.Signal([[3, 4]], [5])
    expected = 0 if name in ("gradient", "laplacian") or "tophat" in name else 5
    assert call(name, single, element).values.tolist() == [expected]
    assert len(call(name, single, element, at=np.empty((0, 2)))) == 0
    assert np.isfinite(call(name, single, element, at=irm.Boundary(adaptive=True)).values).all()


@pytest.mark.parametrize(
    ("mistake", "error", "words"),
    [
        (lambda: irm.Signal([[0, np.nan]], [1]), ValueError, "coords must be finite, but row 0"),
        (lambda: irm.Signal([[0, 0]], [1, 2]), ValueError, "values has shape"),
        (lambda: irm.Signal([[0, 0, 0, 0]], [1]), ValueError, r"coords must have shape \(N, 2\)"),
        (lambda: irm.Signal([[0, 0]], [np.inf]), ValueError, "infinite"),
        (lambda: irm.Signal([[0, 0]], ["1"]), TypeError, "values must hold real numbers"),
        (lambda: irm.Signal.from_xyz([0], [0, 1], [0]), ValueError, "same length"),
        (lambda: irm.Signal.from_image(np.ones((2, 2)), mask=[True]), ValueError, "mask"),
        (lambda: irm.Grid((0, 3)), ValueError, "shape"),
        (lambda: irm.Grid((3, 3), spacing=(1, -1)), ValueError, "spacing .* not -1"),
        (lambda: irm.Grid.covering(irm.Signal([], [])), ValueError, "no samples"),
        (lambda: irm.Disk(-1), ValueError, "radius must be a positive"),
        (lambda: irm.Disk("3"), TypeError, "radius must be a number"),
        (lambda: irm.Disk(1, p=0.2), ValueError, "p must be between"),
        (lambda: irm.Ellipse(2, np.nan), ValueError, "minor"),
        (lambda: irm.Polygon([(0, 0), (1, 1), (2, 2)]), ValueError, "one line"),
        (lambda: irm.Field.from_mask([[0]]), ValueError, "no true pixel"),
        (lambda: irm.Parabola(1) | DISK, TypeError, "no single height"),
        (lambda: irm.Cone(1, irm.Ball(1)), TypeError, "support must be a flat"),
        (lambda: DISK.scaled(-2), ValueError, "k must be a positive"),
        (lambda: irm.Boundary(epsilon=0), ValueError, "epsilon"),
        (lambda: irm.dilation(SIGNAL, irm.HalfPlane(1)), ValueError, "unbounded"),
        (lambda: irm.dilation(SIGNAL, DISK | irm.HalfPlane(1)), ValueError, "unbounded"),
        (
            lambda: irm.dilation(SIGNAL, irm.HalfPlane(0) - irm.HalfPlane(0, 1)),
            ValueError,
            "unbounded",
        ),
        (
            lambda: irm.dilation(SIGNAL, irm.NonFlat(irm.HalfPlane(0), np.hypot)),
            ValueError,
            "unbounded",
        ),
        (lambda: irm.dilation(SIGNAL, 3), TypeError, "such as Disk"),
        (lambda: irm.dilation(SIGNAL, np.ones((3, 3))), TypeError, "from_mask"),
        (lambda: irm.dilation(SIGNAL, DISK, at="edge"), ValueError, "at must be"),
        (
            lambda: irm.opening(SIGNAL, DISK, centres=[[np.inf, 0]]),
            ValueError,
            "centres must be finite",
        ),
        (lambda: irm.dilation(SIGNAL, DISK, spacing=2), TypeError, "spacing is for images"),
        (lambda: irm.dilation("scan.las", DISK), TypeError, "f must be a Signal"),
        (lambda: irm.dilation(np.ones(3), DISK), ValueError, "two axes"),
        (lambda: irm.dilation(np.full((3, 3), np.inf), DISK), ValueError, "infinite"),
        (lambda: irm.dilation(np.full((3, 3), 2**60), irm.Ball(1)), ValueError, "would round"),
        (lambda: irm.alternating_sequential(SIGNAL, []), ValueError, "empty"),
        (lambda: irm.interpolate(SIGNAL, [[0, 0]], method="cubic"), ValueError, "method"),
        (lambda: irm.interpolate(SIGNAL, [[0, 0]], max_gap=0), ValueError, "max_gap"),
        (lambda: irm.interpolate(SIGNAL, "boundary"), ValueError, "at must be a Grid"),
    ],
)
def test_mistakes_are_named(mistake, error, words):
    with pytest.raises(error, match=words):
        mistake()


@pytest.mark.parametrize(
    "work",
    [
        lambda: irm.dilation(SIGNAL, DISK, at=irm.Grid((10**7, 10**7))),
        lambda: irm.opening(SIGNAL, DISK, centres=irm.Grid.covering(SIGNAL, 1e-9)),
        lambda: irm.interpolate(SIGNAL, irm.Grid((10**7, 10**7))),
        lambda: irm.dilation(SIGNAL, DISK, at=irm.Boundary(density=1e12)),
        lambda: irm.dilation(SIGNAL, irm.Disk(1e13), at="boundary"),
        lambda: irm.dilation(SIGNAL, irm.Ball(1e6), at="boundary"),
        lambda: irm.dilation(SIGNAL, irm.Parabola(1), at=irm.Boundary(density=1e7)),
    ],
)
def test_work_beyond_memory_is_refused(work):
    with pytest.raises(MemoryError, match=r"the limit is the [\d.,]+ GB now free"):
        work()


def test_a_boundary_output_is_sized_before_it_is_made(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 10**9)
    apart = irm.Signal.from_image(np.zeros((300, 300)))
    with pytest.raises(MemoryError, match=r"boundary output of about [\d,]+ samples"):
        irm.dilation(apart, irm.Disk(0.1), at=irm.Boundary(0.01, density=500))


@pytest.mark.parametrize("at", [None, "boundary", irm.Grid((40, 40))])
@pytest.mark.parametrize("name", OPERATORS)
def test_progress_rises_to_one(name, at):
    seen = []
    with irm.progress(seen.append):
        call(name, SIGNAL, at=at)
    assert (np.diff(seen) >= -1e-12).all()
    assert seen[-1] == 1


def test_raising_in_the_callback_cancels_the_work():
    rng, seen = np.random.default_rng(0), []
    signal = irm.Signal(rng.uniform(0, 500, (300_000, 2)), rng.normal(size=300_000))

    def cancel(fraction):
        seen.append(fraction)
        if fraction > 0:
            raise InterruptedError

    with pytest.raises(InterruptedError), irm.progress(cancel):
        irm.dilation(signal, DISK)
    assert 0 < seen[-1] < 0.5
    assert np.isfinite(irm.dilation(signal, DISK).values).all()  # The threads still serve.


PLAIN = np.arange(36.0).reshape(6, 6)
WITH_INFINITY = {
    "rank_filter": lambda f: irm.rank_filter(f, irm.Disk(1), 50),
    "watershed": irm.watershed,
    "markers": lambda f: irm.watershed(PLAIN, f),
    "h_maxima": lambda f: irm.h_maxima(f, 1),
    "area_closing": lambda f: irm.area_closing(f, 2),
    "fill_pits": irm.fill_pits,
    "marker": lambda f: irm.reconstruction(f, PLAIN),
    "mask": lambda f: irm.reconstruction(PLAIN, f),
    "distance_transform": irm.distance_transform,
    "grow_labels": lambda f: irm.grow_labels(f, 1),
    "measure": lambda f: irm.measure(f[None], np.ones((1, 6, 6), int)),
}


@pytest.mark.parametrize("value", [np.inf, -np.inf])
@pytest.mark.parametrize("name", WITH_INFINITY)
def test_an_infinite_value_is_an_error_in_every_operator(name, value):
    with pytest.raises(ValueError, match="infinite"):
        WITH_INFINITY[name](np.where(PLAIN == 14, value, PLAIN))
