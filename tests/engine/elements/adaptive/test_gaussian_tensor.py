"""The Gaussian gradient and its tensor: against closed forms, scipy, and plain interpolation."""

import dask.array as da
import numpy as np
import pytest
from reference import assert_same
from scipy import ndimage
from waves import KINDS, SCALE, SIGMA, angle_errors, interpolated_angles, sampled, wave

import napari_irregmorph as irm
from napari_irregmorph.engine.signals import blocks

GAUSSIAN = {"method": "gaussian"}


def rms(errors):
    return np.sqrt(np.mean(np.concatenate(errors) ** 2))


@pytest.mark.parametrize(("wavelength", "limit"), [(8, 0.1), (4, 0.3)])
def test_the_angle_of_waves_on_a_whole_image_with_its_border(wavelength, limit):
    pixels, errors = np.argwhere(np.ones((96, 96))), []
    for angle in np.radians(np.arange(0, 180, 7)):
        image = wave(pixels, angle, wavelength).reshape(96, 96)
        found = irm.structure_tensor(image, scale=SCALE, **GAUSSIAN).angle
        errors.append(angle_errors(found, angle).ravel())
    assert rms(errors) < limit


def test_noisy_samples_beside_interpolation_and_an_ordinary_tensor():
    inside, at_border = [], []
    for kind in KINDS:
        ours, theirs, rims = [], [], []
        for seed, angle in enumerate(np.radians([10, 55, 100, 160])):
            rng = np.random.default_rng(seed)
            coords, is_at_rim = sampled(kind, rng)
            values = wave(coords, angle, 12) + rng.normal(0, 0.35, len(coords))
            tensor = irm.structure_tensor(irm.Signal(coords, values), scale=SCALE, **GAUSSIAN)
            ours.append(angle_errors(tensor.angle, angle))
            theirs.append(angle_errors(interpolated_angles(coords, values), angle))
            rims.append(is_at_rim)
        ours, theirs, rims = map(np.concatenate, (ours, theirs, rims))
        inside.append(rms([ours[~rims]]) / rms([theirs[~rims]]))
        at_border.append(rms([ours[rims]]) / rms([theirs[rims]]))
    assert np.mean(inside) < 1
    assert np.mean(at_border) < 0.75


@pytest.mark.parametrize("missing", ["random", "rows", "holes"])
def test_an_image_with_missing_pixels(missing):
    rng, errors = np.random.default_rng(0), []
    pixels = np.argwhere(np.ones((90, 90)))
    is_missing = {
        "random": rng.random((90, 90)) < 0.8,
        "rows": np.indices((90, 90))[0] % 3 > 0,
        "holes": ndimage.binary_dilation(rng.random((90, 90)) < 0.002, iterations=7),
    }[missing]
    for angle in np.radians(np.arange(0, 180, 25)):
        image = np.where(is_missing, np.nan, wave(pixels, angle, 14).reshape(90, 90))
        found = irm.structure_tensor(image, scale=SCALE, **GAUSSIAN).angle
        errors.append(angle_errors(found, angle)[~is_missing])
        as_signal = irm.structure_tensor(irm.Signal.from_image(image), scale=SCALE, **GAUSSIAN)
        assert_same(as_signal.angle, found[~is_missing])
    assert rms(errors) < 1.5


@pytest.mark.parametrize(
    ("shape", "spacing"), [((70, 90), (0.5, 0.8)), ((50, 56, 60), (1, 0.8, 0.9))]
)
def test_away_from_the_border_it_is_scipy_s(shape, spacing):
    image = np.random.default_rng(0).random(shape)
    detail, sigma, steps = 1.2, 1.5, np.array(spacing)
    orders = np.eye(len(shape), dtype=int)
    slopes = (
        np.stack([ndimage.gaussian_filter(image, detail / steps, o) for o in orders], -1) / steps
    )
    products = slopes[..., None] * slopes[..., None, :]
    tensors = ndimage.gaussian_filter(products, (*sigma / steps, 0, 0))
    inner = tuple(
        slice(reach, -reach) for reach in (4.2 * (detail + sigma) / steps).astype(int) + 1
    )
    options = {"detail": detail, "spacing": spacing, **GAUSSIAN}
    assert_same(irm.gradient_vectors(image, **options)[inner], slopes[inner], 1e-4)
    found = irm.structure_tensor(image, scale=sigma * SCALE / SIGMA, **options)
    values = np.linalg.eigvalsh(tensors[inner])[..., ::-1]
    np.testing.assert_allclose(found.eigenvalues[inner], values, rtol=3e-3)
    if found.directions is not None:
        turn = found.directions[inner]
        rebuilt = np.einsum("...k,...ki,...kj->...ij", found.eigenvalues[inner], turn, turn)
        assert_same(rebuilt / values.max(), tensors[inner] / values.max(), 3e-3)
        assert_same(turn @ turn.swapaxes(-1, -2) - np.eye(3), 0, 1e-12)


@pytest.mark.parametrize("share", [0, 0.02, 0.6])
@pytest.mark.parametrize(
    "spacing",
    [(2, 0.5), [[0.6, -1.6], [0.8, 1.2]], [[-1, 0], [0, 1]], [[1, 0.4], [0, 1]], (3, 1, 1.5)],
)
def test_a_plane_is_exact_up_to_borders_and_holes(spacing, share):
    basis = np.diag(spacing) if np.ndim(spacing) == 1 else np.array(spacing)
    shape, slope = (12, 30, 40)[-len(basis) :], np.array([2.0, 0.3, -1.2])[-len(basis) :]
    image = 1e6 + np.moveaxis(np.indices(shape), 0, -1) @ basis.T @ slope
    image[np.random.default_rng(0).random(shape) < share] = np.nan
    found = irm.gradient_vectors(image, spacing=spacing, **GAUSSIAN)
    assert_same(found - slope, np.broadcast_to(0 * image[..., None], found.shape), 1e-6)
    tensor = irm.structure_tensor(image, scale=4, spacing=spacing, **GAUSSIAN)
    assert_same(tensor.eigenvalues[..., 0], slope @ slope, 1e-5)


@pytest.mark.parametrize("holed", [False, True])
def test_no_angle_where_there_is_no_direction(holed):
    image = np.full((80, 80), 1234.567)
    image[60:62] = 2000
    if holed:
        image[np.random.default_rng(0).random(image.shape) < 0.3] = np.nan
    tensor = irm.structure_tensor(image, scale=3, **GAUSSIAN)
    assert np.isnan(tensor.angle[:30]).all()
    assert not tensor.coherence[:30].any()
    assert np.median(np.abs(angle_errors(tensor.angle[58:64], 0))) < 3
    ellipses = irm.tensor_ellipses(image, max_radius=6, scale=3, **GAUSSIAN)
    assert_same([ellipses.major[:30], ellipses.minor[:30]], 3)


@pytest.mark.parametrize("spacing", [(1, 1), (3, 1), (4, 1, 1)])
def test_noise_has_no_preferred_direction_whatever_the_pixels(spacing):
    shape = (300, 300) if len(spacing) == 2 else (30, 100, 100)
    noise = np.random.default_rng(0).normal(size=shape)
    slopes = irm.gradient_vectors(noise, spacing=spacing, **GAUSSIAN)[(slice(4, -4),) * len(shape)]
    powers = np.square(slopes).reshape(-1, len(shape)).mean(axis=0)
    assert powers.max() / powers.min() < 1.15


@pytest.mark.parametrize("unit", [1e-7, 1e5])
def test_the_unit_and_the_origin_of_samples_do_not_matter(unit):
    rng = np.random.default_rng(0)
    coords, values = rng.uniform(0, 40, (1600, 2)), rng.random(1600)
    plain = irm.structure_tensor(irm.Signal(coords, values), scale=4, **GAUSSIAN)
    moved = irm.Signal((coords + 5e6) * unit, values)
    found = irm.structure_tensor(moved, scale=4 * unit, **GAUSSIAN)
    np.testing.assert_allclose(found.eigenvalues * unit**2, plain.eigenvalues, rtol=1e-4)


def test_a_scan_whose_spacing_grows_a_hundredfold():
    rng = np.random.default_rng(0)
    radius, turn = np.exp(rng.uniform(0, np.log(100), 30_000)), rng.uniform(0, 2 * np.pi, 30_000)
    coords = radius[:, None] * np.column_stack([np.sin(turn), np.cos(turn)])
    signal = irm.Signal(coords, wave(coords, 1.0, 40) + rng.normal(0, 0.01, 30_000))
    found = irm.structure_tensor(signal, scale=10, **GAUSSIAN).angle
    assert rms([angle_errors(found, 1.0)]) < 1.5


@pytest.mark.parametrize("holes", [0, 0.01, 0.5])
@pytest.mark.parametrize("shape", [(300, 270), (20, 130, 24)])
def test_blocks_and_lazy_chunks_leave_no_seams(shape, holes, monkeypatch):
    rng = np.random.default_rng(0)
    image = ndimage.gaussian_filter(rng.random(shape), 1)
    image[(rng.random(shape) < holes) & (np.indices(shape)[1] > 0.45 * shape[1])] = np.nan
    options = {"spacing": (1,) * len(shape), **GAUSSIAN}
    whole = irm.structure_tensor(image, scale=2, **options)
    slopes = irm.gradient_vectors(image, **options)
    monkeypatch.setattr(blocks, "_LAZY_BLOCK_PIXELS", 5000)
    lazy = irm.structure_tensor(da.from_array(image, 16), scale=2, **options)
    assert lazy.angle.npartitions > 1
    found = da.compute(lazy.eigenvalues, lazy.coherence)
    np.testing.assert_allclose(found[0], whole.eigenvalues, rtol=1e-6, atol=1e-14)
    assert_same(found[1], whole.coherence, 1e-6)
    assert_same(irm.gradient_vectors(da.from_array(image, 16), **options).compute(), slopes)


def test_a_huge_lazy_volume_is_not_read_until_it_is_needed():
    volume = da.broadcast_to(
        da.sin(da.arange(4000, chunks=100) / 2), (3000, 4000, 4000), chunks=(1500, 2000, 100)
    )
    tensor = irm.structure_tensor(volume[:300], scale=1, spacing=(1, 1, 1))
    assert_same(tensor.planarity[150, 2000, 2000].compute(), 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"f": np.ones((4, 5, 6))}, r"spacing=\(z, y, x\)"),
        ({"f": np.ones((4, 5)), "spacing": (1, 1, 1)}, "must be one volume"),
        ({"f": np.ones((4, 5)), "detail": 2}, "detail is for method='gaussian'"),
        ({"f": np.ones((4, 5)), "detail": 0, **GAUSSIAN}, "detail must be a positive"),
        ({"f": np.full((4, 5, 6), np.inf), "spacing": (1, 1, 1)}, "must be finite or NaN"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        irm.structure_tensor(scale=2, **arguments)


@pytest.mark.filterwarnings("ignore:Seen from")
@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (2, 2), (1, 1, 1), (1, 5, 6), (3, 2, 1)])
@pytest.mark.parametrize("missing", [0, 1, 99])
def test_tiny_images_and_sizes_far_beyond_them(shape, missing):
    image = np.random.default_rng(0).random(shape)
    image.flat[:missing] = np.nan
    options = {"spacing": (1,) * len(shape), **GAUSSIAN}
    for size in (1e-6, 1e12):
        element = irm.tensor_ellipses(image, max_radius=size, scale=size, detail=size, **options)
        closed = irm.closing(image, element, spacing=options["spacing"])
        assert_same(closed, image if size < 1 else np.fmax.reduce(image, None) + 0 * image)


def dense_lines(rng, step, wobble):
    coords = np.mgrid[0:40:2.0, 0:40:step].reshape(2, -1).T
    return coords + rng.normal(0, 1, coords.shape) * (wobble, 0)


def near_repeats(rng, jitter):
    coords = rng.uniform(0, 60, (1100, 2)).repeat(20, axis=0)
    return coords + rng.normal(0, jitter, coords.shape)


@pytest.mark.parametrize(
    ("sample", "settings"),
    [
        (dense_lines, (0.02, 0.02)),
        (dense_lines, (0.02, 0)),
        (dense_lines, (0.1, 0.1)),
        (dense_lines, (0.25, 0.2)),
        (near_repeats, (0.003,)),
        (near_repeats, (0.1,)),
    ],
)
def test_noise_in_clumps_or_dense_lines_does_not_set_the_direction(sample, settings):
    rng = np.random.default_rng(0)
    coords = sample(rng, *settings)
    noise = np.where(rng.random(len(coords)) < 0.05, np.nan, rng.normal(0, 0.1, len(coords)))
    signal = irm.Signal(coords, wave(coords, 0.5, 20) + noise)
    tensor = irm.structure_tensor(signal, scale=5, **GAUSSIAN)
    assert np.median(np.abs(angle_errors(tensor.angle, 0.5))) < 2
    of_noise = irm.structure_tensor(signal.with_values(noise), scale=5, **GAUSSIAN)
    assert np.median(of_noise.coherence) < 0.45
    flat = irm.structure_tensor(signal.with_values(0.1 + 0 * noise), scale=5, **GAUSSIAN)
    assert np.median(flat.eigenvalues) < 1e-25


def test_rows_that_are_too_far_apart_give_no_direction():
    image = np.full((120, 60), np.nan)
    image[::30] = wave(np.argwhere(np.ones(image.shape)), 0.5, 20).reshape(image.shape)[::30]
    tensor = irm.structure_tensor(da.from_array(image, 60), scale=4, **GAUSSIAN)
    assert np.isnan(tensor.angle.compute()[20:70]).all()
