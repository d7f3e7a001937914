import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import (
    ARROW,
    LAYOUTS,
    assert_same,
    box,
    cloud,
    ellipse,
    lattice,
    lobes,
    polygon,
    tilt,
    turned,
)
from scipy import ndimage, sparse
from scipy.spatial import Delaunay

import napari_irregmorph as irm


def size(y, x):
    return 2.03 + np.sin(0.4 * y + 1) * np.cos(0.3 * x)


def turn(y, x):
    return 2 * np.sin(0.21 * x + 0.13 * y) + 0.1


def flat(inside):
    return np.where(inside, 0.0, -np.inf)


def p_disk(dy, dx, y, x):
    p = size(y, x) ** 2 / 2
    return flat(abs(dy / 3.1) ** p + abs(dx / 3.1) ** p <= 1)


# Each makes an element from its parameters, and gives its heights at offsets from (y, x).
FAMILIES = {
    "disks": (
        lambda k, a: irm.Disk(k(size)),
        lambda dy, dx, y, x: flat(np.hypot(dy, dx) <= size(y, x)),
    ),
    "ellipses": (
        lambda k, a: irm.Ellipse(4.1, k(size), a),
        lambda dy, dx, y, x: flat(ellipse(4.1, size(y, x), turn(y, x))(dy, dx)),
    ),
    "exponents": (lambda k, a: irm.Disk(3.1, p=k(lambda y, x: size(y, x) ** 2 / 2)), p_disk),
    "moved": (
        lambda k, a: irm.Rectangle(0.7, k(size)).translated((0.3, 1.9)).rotated(a),
        lambda dy, dx, y, x: flat(
            box(0.7, size(y, x))(
                turned(dy, dx, turn(y, x))[0] - 0.3, turned(dy, dx, turn(y, x))[1] - 1.9
            )
        ),
    ),
    "composed": (
        lambda k, a: (irm.Polygon(ARROW).scaled(k(size)) & irm.HalfPlane(a, -0.4)) - irm.Disk(0.9),
        lambda dy, dx, y, x: flat(
            polygon(ARROW)(dy / size(y, x), dx / size(y, x))
            & (turned(dy, dx, turn(y, x))[1] >= -0.4)
            & (np.hypot(dy, dx) >= 0.9)
        ),
    ),
    "parabolas": (
        lambda k, a: irm.Parabola(k(size)),
        lambda dy, dx, y, x: -(dy**2 + dx**2) / (2 * size(y, x)),
    ),
    "cones": (
        lambda k, a: irm.Cone(k(size)).translated((1, 0)),
        lambda dy, dx, y, x: -size(y, x) * np.hypot(dy - 1, dx),
    ),
    "users' functions": (
        lambda k, a: irm.NonFlat(irm.Field(lobes, 4), tilt).rotated(a),
        lambda dy, dx, y, x: (
            flat(lobes(*turned(dy, dx, turn(y, x))) <= 0) + tilt(*turned(dy, dx, turn(y, x)))
        ),
    ),
}


def as_functions(name):
    return FAMILIES[name][0](lambda function: function, turn)


def as_arrays(name, signal):
    return FAMILIES[name][0](lambda function: function(*signal.coords.T), turn(*signal.coords.T))


def brute(name, signal, at, adjoint=False):
    offsets = at[:, None] - signal.coords
    owners = at[:, None] if adjoint else signal.coords
    sign = -1 if adjoint else 1
    heights = FAMILIES[name][1](
        *np.moveaxis(sign * offsets + 0.0, -1, 0), *np.moveaxis(owners, -1, 0)
    )
    top = np.nanmax(sign * signal.values + heights, axis=1, initial=-np.inf)
    return np.where(np.isinf(top), np.nan, sign * top)


def masked(values, signal):
    return np.where(np.isnan(signal.values), np.nan, values)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("name", FAMILIES)
def test_shapes_that_vary_equal_brute_force(name, layout):
    signal = cloud(layout, 150)
    grid = irm.Grid((9, 11), spacing=(2.31, 1.93), origin=np.median(signal.coords, axis=0) - 10.123)
    for operator, adjoint in ((irm.dilation, False), (irm.erosion, True)):
        own = masked(brute(name, signal, signal.coords, adjoint), signal)
        for element in (as_functions(name), as_arrays(name, signal)):
            assert_same(operator(signal, element).values, own)
        on_grid = operator(signal, as_functions(name), at=grid)
        assert_same(on_grid.ravel(), brute(name, signal, lattice(grid), adjoint))
        if name != "users' functions" or layout == "gridded":
            border = operator(signal, as_functions(name), at=irm.Boundary(density=1))
            assert len(border) > 30
            assert_same(border.values[::5], brute(name, signal, border.coords[::5], adjoint), 1e-7)


@pytest.mark.parametrize("name", ["ellipses", "exponents", "moved", "composed", "parabolas"])
def test_the_boundary_output_traces_the_envelope(name):
    signal, grid = cloud("gridded"), irm.Grid((60, 60), spacing=0.2, origin=1.55)
    element = as_arrays(name, signal)
    exact = irm.dilation(signal, element, at=grid)
    traced, plain = (
        np.nanmean((irm.interpolate(irm.dilation(signal, element, at=at), grid) - exact) ** 2)
        for at in (irm.Boundary(0.1, density=4), None)
    )
    assert traced < 0.4 * plain


def test_the_adjoint_exists_only_where_the_elements_do():
    signal, grid = cloud("clustered"), irm.Grid((5, 5), spacing=3)
    element = as_arrays("ellipses", signal)
    with pytest.raises(ValueError, match="dual=True"):
        irm.erosion(signal, element, at=grid)
    negated = irm.Signal(signal.coords, -signal.values)
    assert_same(
        irm.erosion(signal, element, at=grid, dual=True), -irm.dilation(negated, element, at=grid)
    )
    beside = irm.closing(signal, element, at=signal.coords + 1e-10)
    assert_same(masked(beside.values, signal), irm.closing(signal, element).values)


def every_family(pilot):
    rng = np.random.default_rng(0)
    links = sparse.csr_array((rng.random((len(pilot),) * 2) < 0.1) | np.eye(len(pilot), dtype=bool))
    return [
        as_arrays("ellipses", pilot),
        as_functions("exponents"),
        irm.tensor_ellipses(pilot, max_radius=4, scale=2),
        irm.Amoeba(pilot, 4, weight=0.5),
        irm.ToleranceRegion(pilot, 3, radius=3),
        irm.Neighbourhoods(links),
        irm.Polar(irm.Rectangle(1, 2), (2, 3), distance=4),
        irm.Perspective(irm.Disk(2), -1, distance=5),
    ]


@given(st.integers(0, 999), st.integers(1, 60), st.integers(1, 20))
def test_every_family_obeys_the_laws(seed, count, side):
    rng = np.random.default_rng(seed)
    coords = rng.integers(side, size=(count, 2)) / 2
    pilot, f, g = (irm.Signal(coords, rng.integers(-5, 6, count)) for _ in range(3))
    for element in every_family(pilot):
        for lift in (3, 8):
            high = irm.Signal(coords, g.values + lift)
            one = (irm.dilation(f, element).values <= high.values).all()
            assert one == (f.values <= irm.erosion(high, element).values).all()
        opened, closed = irm.opening(f, element), irm.closing(f, element)
        assert (opened.values <= f.values).all()
        assert (f.values <= closed.values).all()
        assert_same(irm.opening(opened, element).values, opened.values, 0)
        assert_same(irm.closing(closed, element).values, closed.values, 0)


def test_openings_on_borrowed_elements_obey_the_laws():
    signal, grid = cloud("repeated"), irm.Grid((20, 20), spacing=0.9, origin=-1)
    element = irm.tensor_ellipses(signal, max_radius=4, scale=3)
    once = irm.opening(signal, element, centres=grid)
    assert not (once.values > signal.values).any()
    assert_same(irm.opening(once, element, centres=grid).values, once.values, 0)


def test_roerdinks_counterexample():
    def crosses(pilot):
        neighbours = ndimage.convolve(pilot.astype(int), [[0, 1, 0], [1, 0, 1], [0, 1, 0]]) > 0
        return irm.Diamond(np.where(pilot & neighbours, 1, 0.1))

    f, g = np.zeros((2, 5, 6), bool)
    f[2, 2] = g[2, 3] = True
    afresh = [irm.dilation(image, crosses(image)) for image in (f, g, f | g)]
    assert [image.sum() for image in afresh] == [1, 1, 8]
    frozen = [irm.dilation(image, crosses(f | g)) for image in (f, g, f | g)]
    assert np.array_equal(frozen[0] | frozen[1], frozen[2])


def test_moving_pilot_and_input_together_changes_nothing():
    here, values = cloud("repeated"), np.random.default_rng(0).normal(size=260)
    results = []
    for shift in (0, np.array([5_412_345.67, 498_765.43])):
        pilot, f = (irm.Signal(here.coords + shift, v) for v in (here.values, values))
        results.append([irm.opening(f, element).values for element in every_family(pilot)[2:6]])
    assert_same(*results, 0)


@pytest.mark.parametrize(
    "element", [irm.Polygon(ARROW), irm.Ball(2, 3), irm.Parabola((1, 3)), irm.Cone(1)]
)
def test_polar_and_perspective_elements_commute_with_their_groups(element):
    signal, centre = cloud("clustered"), np.array([4.0, 9.0])
    spun = centre + 2.7 * np.column_stack(turned(*(signal.coords - centre).T, 0.8))
    slid = centre + 2.7 * (signal.coords - centre) + (0, 11)
    for moved, placed in (
        (spun, irm.Polar(element, centre, distance=6)),
        (slid, irm.Perspective(element, centre[0], distance=6)),
    ):
        result = irm.closing(signal, placed).values
        assert_same(irm.closing(irm.Signal(moved, signal.values), placed).values, result, 1e-7)
        assert not np.allclose(irm.closing(signal, element).values, result, equal_nan=True)


@pytest.mark.parametrize("kind", ["image", "scattered"])
def test_amoebas_and_tolerance_regions_equal_scipys_graph_searches(kind):
    rng = np.random.default_rng(3)
    if kind == "image":
        pilot, f = rng.integers(9, size=(2, 9, 11)).astype(np.uint8)
        coords, options = np.argwhere(np.ones((9, 11))) * (1, 0.5), {"spacing": (1, 0.5)}
        linked = (abs(coords[:, None] - coords) <= (1, 0.5)).all(axis=2)
        heights, values = pilot.ravel().astype(float), f.ravel()
    else:
        coords, (heights, values), options = (
            rng.uniform(0, 10, (99, 2)),
            rng.uniform(0, 8, (2, 99)),
            {},
        )
        pilot, f = irm.Signal(coords, heights), irm.Signal(coords, values)
        corners, linked = Delaunay(coords).simplices, np.zeros((99, 99), bool)
        linked[corners[:, :, None], corners[:, None]] = True
    apart, rise = np.linalg.norm(coords[:, None] - coords, axis=2), abs(heights[:, None] - heights)
    amoebas = sparse.csgraph.dijkstra(linked * (apart + 0.3 * rise)) <= 3.33
    regions = []
    for seed, allowed in enumerate((rise <= 3) & (apart <= 2.5)):
        labels = sparse.csgraph.connected_components(linked & allowed & allowed[:, None])[1]
        regions.append(labels == labels[seed])
    for element, members in (
        (irm.Amoeba(pilot, 3.33, weight=0.3, **options), amoebas),
        (irm.ToleranceRegion(pilot, 3, radius=2.5, **options), np.array(regions)),
        (irm.Neighbourhoods(sparse.coo_array(np.array(regions))), np.array(regions)),
    ):
        dilated, eroded = (op(f, element, **options) for op in (irm.dilation, irm.erosion))
        assert_same(
            np.ravel(getattr(dilated, "values", dilated)), np.where(members.T, values, 0).max(1)
        )
        assert_same(
            np.ravel(getattr(eroded, "values", eroded)), np.where(members, values, 99).min(1)
        )


def test_a_full_grid_of_samples_is_linked_as_its_pixels_are():
    image = np.random.default_rng(0).random((12, 14))
    signal = irm.Signal.from_image(image)
    on_samples = irm.dilation(signal, irm.Amoeba(signal, 3, weight=2))
    assert_same(on_samples.values, irm.dilation(image, irm.Amoeba(image, 3, weight=2)).ravel())


def test_an_image_takes_a_map_of_sizes_and_keeps_its_type():
    import dask.array as da

    image = np.random.default_rng(0).integers(200, size=(2, 12, 14)).astype(np.uint8)
    radii = size(*np.mgrid[:12, :14])
    expected = [
        brute("disks", irm.Signal.from_image(p), lattice(irm.Grid((12, 14)))) for p in image
    ]
    for data in (image, da.from_array(image, chunks=5)):
        result = np.asarray(irm.dilation(data, irm.Disk(radii)))
        assert result.dtype == np.uint8
        assert_same(result.reshape(2, -1), expected)


def test_elements_are_frozen():
    radii, signal = np.full(256, 2.0), cloud("gridded")
    element = irm.Disk(radii)
    radii[:] = 9
    assert element == irm.Disk(np.full(256, 2)) != irm.Disk(radii)
    assert_same(irm.dilation(signal, element).values, irm.dilation(signal, irm.Disk(2)).values)


SIGNAL, OTHER = cloud("UTM"), cloud("clustered")


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: irm.tensor_ellipses(OTHER, max_radius=3, scale=3), "pilot does not match"),
        (lambda: irm.Amoeba(OTHER, 3, weight=1), "pilot does not match"),
        (lambda: irm.Disk(np.ones(7)), r"radius has shape \(7,\)"),
        (lambda: irm.Disk(np.arange(-1, 259)), "radius must be a positive.* entry 0 is -1"),
        (lambda: irm.Disk(np.full(260, np.nan)), "radius is NaN at sample"),
        (lambda: irm.Disk(lambda y, x: -y), "function for radius must be a positive"),
        (lambda: irm.Disk(lambda y, x: np.sqrt(-y)), "gave NaN"),
        (lambda: irm.HalfPlane(turn), "unbounded"),
        (lambda: irm.Neighbourhoods(sparse.eye_array(5)), "5 rows"),
        (lambda: irm.Neighbourhoods(sparse.eye_array(5, 6)), "square"),
        (lambda: irm.Amoeba(SIGNAL, 3, weight=-1), "weight"),
        (lambda: irm.Amoeba(SIGNAL, 3, weight=1) | irm.Disk(1), "cannot be moved or combined"),
        (lambda: irm.Amoeba(SIGNAL, 3, weight=1), "interpolate"),
        (lambda: irm.Polar(irm.Disk(1), 3), "centre"),
    ],
)
def test_mistakes_are_named(make, words):
    with pytest.raises((ValueError, TypeError), match=words):
        irm.dilation(SIGNAL, make(), at="boundary")


@pytest.mark.parametrize("signal", [irm.Signal([], []), irm.Signal([[0, 0], [1, 1]], [np.nan] * 2)])
def test_signals_with_no_values(signal):
    for element in (
        irm.tensor_ellipses(signal, max_radius=3, scale=3),
        irm.Amoeba(signal, 3, weight=1),
        irm.Polar(irm.Disk(1), (0, 0)),
    ):
        assert_same(irm.opening(signal, element).values, signal.values)
