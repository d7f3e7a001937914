"""Elements that vary, on pixels and voxels, and the rank filter with them."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import assert_same
from scipy import ndimage, sparse

import napari_irregmorph as irm
from napari_irregmorph.engine.elements.adaptive import ellipses
from napari_irregmorph.engine.signals import blocks


def noise(shape, seed=0, holes=0.1):
    rng = np.random.default_rng(seed)
    image = ndimage.gaussian_filter(rng.random(shape), 0.8)
    return np.where(rng.random(shape) < holes, np.nan, image)


def members(coords, axes, halves):
    """Row i says which positions lie in the element at position i."""
    along = np.einsum("ijd,ikd->ijk", coords[None] - coords[:, None], axes)
    return np.linalg.norm(along / halves[:, None], axis=2) <= 1 + 1e-9


def flat_axes(angle):
    cos, sin = np.cos(angle.ravel()), np.sin(angle.ravel())
    return np.moveaxis([[sin, cos], [cos, -sin]], 2, 0)


def percentiles(inside, values, share):
    out = np.full(len(values), np.nan)
    for row in np.flatnonzero(~np.isnan(values)):
        own = np.sort(values[inside[row] & ~np.isnan(values)])
        out[row] = own[min(int(len(own) * share / 100), len(own) - 1)]
    return out


def check_operators(f, element, inside, **options):
    def values(result):
        return np.ravel(getattr(result, "values", result))

    spread = np.fmax.reduce(np.where(inside, values(f)[:, None], np.nan), axis=0)
    assert_same(values(irm.dilation(f, element, **options)), spread + 0 * values(f))
    assert_same(values(irm.erosion(f, element, **options)), percentiles(inside, values(f), 0))
    for share in (0, 30, 50, 100):
        found = irm.rank_filter(f, element, share, **options)
        assert_same(values(found), percentiles(inside, values(f), share))


@pytest.mark.parametrize("basis", [np.eye(2), [[0.7, 0], [0, 1.3]], [[1, 0.4], [-0.3, 0.9]]])
def test_ellipses_on_pixels_equal_brute_force(basis):
    rng, image = np.random.default_rng(1), noise((19, 37))
    major, minor = rng.choice([0, 0.4, 1, 2, 5, 7.3, 30], (2, 19, 37))
    angle = rng.choice([0, np.pi / 4, np.pi / 2, 0.3, 2.9], image.shape)
    coords = np.argwhere(np.ones(image.shape)) @ np.transpose(basis)
    halves = np.column_stack([major.ravel(), minor.ravel()]) + 1e-8
    inside = members(coords, flat_axes(angle), halves)
    check_operators(image, irm.Ellipse(major, minor, angle), inside, spacing=basis)
    known = ~np.isnan(image)
    element = irm.Ellipse(major[known], minor[known], angle[known])
    some = np.ix_(known.ravel(), known.ravel())
    check_operators(irm.Signal.from_image(image, spacing=basis, origin=5e5), element, inside[some])


@pytest.mark.parametrize("spacing", [(1, 1, 1), (2, 0.7, 0.9)])
def test_tensor_ellipsoids_on_voxels_equal_brute_force(spacing):
    volume = noise((7, 9, 19))
    element = irm.tensor_ellipses(volume, max_radius=6, scale=1.5, spacing=spacing)
    axes = irm.structure_tensor(volume, scale=1.5, spacing=spacing).directions.reshape(-1, 3, 3)
    halves = np.reshape([element.half_z, element.half_y, element.half_x], (3, -1)).T
    assert_same(halves[:, 0] + halves[:, 2], 6)
    coords = np.argwhere(np.ones(volume.shape)) * spacing
    check_operators(volume, element, members(coords, axes, halves), spacing=spacing)


def test_a_radius_for_each_voxel():
    volume, radii = noise((5, 6, 18)), np.random.default_rng(0).choice([0, 1, 2.5], (5, 6, 18))
    coords = np.argwhere(np.ones(volume.shape))
    inside = np.linalg.norm(coords[:, None] - coords, axis=2) <= radii.reshape(-1, 1)
    check_operators(volume, irm.Sphere(radii), inside)


@pytest.mark.parametrize("kind", ["ellipses", "squares", "spheres", "matrix"])
def test_ranks_of_scattered_samples_equal_brute_force(kind):
    rng = np.random.default_rng(0)
    coords, sizes = rng.uniform(0, 12, (300, 2 + (kind == "spheres"))), rng.uniform(0.3, 4, 300)
    offsets = coords[None] - coords[:, None]
    element, inside = irm.Sphere(sizes), np.linalg.norm(offsets, axis=2) <= sizes[:, None]
    if kind == "ellipses":
        element = irm.Ellipse(sizes, sizes / 3, sizes)
        inside = members(coords, flat_axes(sizes), np.column_stack([sizes, sizes / 3]))
    elif kind == "squares":
        element, inside = irm.Square(sizes), np.abs(offsets).max(axis=2) <= sizes[:, None]
    elif kind == "matrix":
        element = irm.Neighbourhoods(sparse.csr_array(inside))
    check_operators(irm.Signal(coords, noise(300)), element, inside)


def test_the_median_of_a_flat_zone():
    rng = np.random.default_rng(0)
    pilot, image = rng.integers(0, 2, (9, 11)).astype(float), rng.random((9, 11))
    first, count = ndimage.label(pilot, np.ones((3, 3)))
    zones = np.where(pilot, first, count + ndimage.label(1 - pilot, np.ones((3, 3)))[0]).ravel()
    found = irm.rank_filter(image, irm.ToleranceRegion(pilot, 0, radius=20))
    assert_same(found.ravel(), percentiles(zones[:, None] == zones, image.ravel(), 50))


@pytest.mark.parametrize("spacing", [(1, 1), (1.5, 1, 1)])
def test_a_median_along_fibres_keeps_them(spacing):
    shape = (12, 40, 60)[-len(spacing) :]
    *others, y, x = np.indices(shape)
    is_fibre = (abs((y - 0.3 * x) % 10 - 5) < 1.2) & np.all([z % 6 == 3 for z in others], axis=0)
    noisy = is_fibre + np.random.default_rng(0).normal(0, 0.1, shape)
    element = irm.tensor_ellipses(noisy, max_radius=8, scale=5, method="gaussian", spacing=spacing)
    along = irm.rank_filter(noisy, element, spacing=spacing)
    plain = irm.rank_filter(noisy, (irm.Sphere if others else irm.Disk)(4), spacing=spacing)
    assert np.median(along[is_fibre]) > 0.85 > 0.3 > np.median(plain[is_fibre])
    assert np.median(abs(along[~is_fibre])) < 0.5 * np.median(abs(noisy[~is_fibre]))


@given(st.integers(0, 99), st.tuples(*[st.integers(1, 9)] * 3), st.floats(0.5, 8))
def test_the_laws_in_a_volume(seed, shape, radius):
    options = {"spacing": (1.7, 1, 1)}
    element = irm.tensor_ellipses(noise(shape, seed), max_radius=radius, scale=2, **options)
    volume = noise(shape, seed + 1)
    opened, closed = (
        operator(volume, element, **options) for operator in (irm.opening, irm.closing)
    )
    assert not (opened > volume).any()
    assert not (closed < volume).any()
    assert_same(irm.opening(opened, element, **options), opened)
    assert_same(irm.closing(closed, element, **options), closed)


@pytest.mark.parametrize("shape", [(200, 150), (12, 120, 20)])
@pytest.mark.parametrize("how", ["lazy", "large"])
def test_ellipses_that_are_not_stored_give_the_same(shape, how, monkeypatch):
    image, spacing = (1000 * noise(shape, holes=0)).astype(np.uint16), (1,) * len(shape)
    options = {"max_radius": 4, "scale": 2, "method": "gaussian", "spacing": spacing}
    stored = irm.tensor_ellipses(image, **options)
    monkeypatch.setattr(ellipses, "_LARGEST_STORED", {2: 100, 3: 100})
    monkeypatch.setattr(blocks, "_LAZY_BLOCK_PIXELS", 6000)
    monkeypatch.setattr(blocks, "BLOCK_PIXELS", 10_000)
    f = da.from_array(image, 30) if how == "lazy" else image
    element = irm.tensor_ellipses(f, **options)
    for operator in (
        irm.closing,
        irm.rank_filter,
        lambda f, one, spacing: irm.alternating_sequential(
            f, [one.scaled(0.5), one], spacing=spacing
        ),
    ):
        found = operator(f, element, spacing=spacing)
        assert type(found) is type(f)
        assert found.dtype == image.dtype
        assert_same(np.asarray(found), operator(image, stored, spacing=spacing))
    with pytest.raises(ValueError, match="same spacing"):
        irm.closing(f, element, spacing=(2,) * len(shape))


def test_ellipsoids_fit_only_their_own_voxels():
    volume = noise((4, 5, 6))
    element = irm.tensor_ellipses(volume, max_radius=3, scale=2, spacing=(2, 1, 1))
    for other in (volume, volume[1:], irm.Signal(np.eye(3), np.ones(3))):
        with pytest.raises(ValueError, match="pilot is a volume of shape"):
            irm.closing(other, element)


@pytest.mark.parametrize("method", ["morphological", "two_pairs"])
@pytest.mark.parametrize("holes", [0, 0.5, 0.85])
def test_the_morphological_tensor_of_pixels_is_that_of_scattered_samples(method, holes):
    image = np.round(20 * noise((50, 70), holes=holes))  # Equal values must be decided alike too.
    image[10:40, 20:60] = np.nan if holes else 3
    image[25, 40] = 7
    known = ~np.isnan(image)
    scattered = irm.structure_tensor(
        irm.Signal(np.argwhere(known), image[known]), scale=4, method=method
    )
    found = irm.structure_tensor(image, scale=4, method=method)
    assert_same(found.eigenvalues[known], scattered.eigenvalues)
