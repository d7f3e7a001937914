"""Flat elements in 3-D, against scipy."""

import dask.array as da
import numpy as np
import pytest
import zarr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import ndimage

import napari_irregmorph as irm
from napari_irregmorph.engine.backends.images import flat_tiles

RNG = np.random.default_rng(0)
VOLUME = RNG.integers(1, 60_000, (7, 19, 23)).astype(np.uint16)
SPACING = (2, 0.5, 0.75)
Z, Y, X = np.ix_(*(np.arange(-6, 7) * step for step in SPACING))
SPHERE = Z**2 + Y**2 + X**2 <= 2.5**2
MASK = RNG.random((3, 4, 5)) < 0.4
MASK[1, 2, 2] = True
SOLIDS = [
    (irm.Sphere(2.5), SPHERE),
    (irm.Sphere(1.25).scaled(2), SPHERE),
    (irm.Ellipsoid(4, 1, 3), (Z / 4) ** 2 + Y**2 + (X / 3) ** 2 <= 1),
    (irm.Box(2, 1.2, 1.5), (abs(Z) <= 2) & (abs(Y) <= 1.2) & (abs(X) <= 1.5)),
    (irm.Field.from_mask(MASK, SPACING), np.pad(MASK, ((0, 0), (0, 1), (0, 0)))),
]


def eroded(volume, footprint):
    return ndimage.grey_erosion(
        volume.astype(float), footprint=footprint, mode="constant", cval=np.inf
    )


def dilated(volume, footprint):
    return ndimage.grey_dilation(
        volume.astype(float), footprint=footprint, mode="constant", cval=-np.inf
    )


def opened(volume, footprint):
    return dilated(eroded(volume, footprint), footprint)


@pytest.mark.parametrize(("element", "footprint"), SOLIDS)
@pytest.mark.parametrize("dtype", [np.uint16, np.float32])
def test_equal_to_scipy_in_blocks_of_any_size(monkeypatch, element, footprint, dtype):
    monkeypatch.setattr(flat_tiles, "_BLOCK", 1)
    volume = np.tile(VOLUME, (1, 2, 2)).astype(dtype)
    for operator, peer in ((irm.dilation, dilated), (irm.erosion, eroded), (irm.opening, opened)):
        result = operator(volume, element, spacing=SPACING)
        assert result.dtype == dtype
        assert np.array_equal(result, peer(volume, footprint))


def test_missing_voxels_and_an_element_without_its_origin():
    holed = np.where(VOLUME < 9000, np.nan, VOLUME).astype("f4")
    wanted = np.where(np.isnan(holed), np.nan, dilated(np.nan_to_num(holed), SPHERE))
    np.testing.assert_array_equal(irm.dilation(holed, irm.Sphere(2.5), spacing=SPACING), wanted)
    shifted = irm.dilation(VOLUME, irm.Field.from_mask([[[0, 0, 1]]]))
    assert np.isnan(shifted[..., 0]).all()
    assert np.array_equal(shifted[..., 1:], VOLUME[..., :-1])


@given(arrays(np.uint16, (3, 4, 5)), arrays(bool, (2, 3, 3)), st.booleans())
def test_an_opening_is_idempotent_and_lies_below(volume, mask, is_safe):
    mask[1, 1, 1] = True
    element = irm.Field.from_mask(mask)
    once = irm.opening(volume, element, safe_border=is_safe)
    assert (once <= volume).all()
    assert is_safe or np.array_equal(irm.opening(once, element), once)


def test_a_top_hat_in_a_small_type():
    result = irm.white_tophat(VOLUME, irm.Sphere(2.5), spacing=SPACING, dtype=np.uint16)
    assert result.dtype == np.uint16
    assert np.array_equal(result, VOLUME - opened(VOLUME, SPHERE))
    with pytest.raises(ValueError, match="does not fit"):
        irm.laplacian(VOLUME, irm.Disk(1), dtype=np.uint16)


def test_dask_and_zarr_stay_in_chunks():
    series = np.stack([np.tile(VOLUME, (2, 2, 1))] * 2)
    wanted = irm.closing(series, irm.Sphere(2), spacing=SPACING)
    lazy = irm.closing(da.from_array(series, (1, 7, 19, 12)), irm.Sphere(2), spacing=SPACING)
    assert lazy.numblocks == (2, 2, 2, 2)
    assert np.array_equal(lazy.compute(), wanted)
    assert np.array_equal(
        irm.closing(zarr.array(series), irm.Sphere(2), spacing=SPACING).compute(), wanted
    )


@pytest.mark.parametrize(
    "work",
    [
        lambda f: irm.dilation(f, irm.Parabola(1)),
        lambda f: irm.lomo(f, 2),
        lambda f: irm.opening(f, irm.Disk(2), safe_border=True),
    ],
)
def test_merging_huge_chunks_is_announced_or_refused(work):
    with pytest.raises(MemoryError, match="whole plane"):
        work(da.zeros((10**6, 10**6), chunks=50_000))
    with pytest.warns(UserWarning, match="chunks are merged"):
        work(da.zeros((4000, 4000), chunks=2000))


def test_the_other_operators_work_in_a_volume():
    sphere, options = irm.Sphere(2.5), {"spacing": SPACING}
    median = ndimage.median_filter(VOLUME, footprint=SPHERE)[1:-1, 5:-5, 3:-3]
    assert np.array_equal(irm.rank_filter(VOLUME, sphere, **options)[1:-1, 5:-5, 3:-3], median)
    sizes = irm.granulometry(VOLUME, [0, 2.5, 50], **options)
    assert sizes.volume[1] == pytest.approx(opened(VOLUME, SPHERE).sum() * np.prod(SPACING))
    smooth = irm.lomo(VOLUME, 2.5, **options)
    mean = (opened(smooth, SPHERE) - opened(-smooth, SPHERE)) / 2
    np.testing.assert_allclose(smooth, mean, atol=1)
    assert irm.is_lomo(smooth, 2.5, **options)
    step = np.broadcast_to(np.array([0, 0, 0, 1, 2, 2, 2.0])[:, None, None], (7, 4, 4))
    assert irm.lomo_edges(step, 1, spacing=(1, 1, 1)).any(axis=(1, 2)).nonzero() == ([3],)


def test_errors_point_the_way():
    with pytest.raises(TypeError, match="three or more axes"):
        irm.dilation(irm.Signal([[0, 0]], [1]), irm.Sphere(1))
    with pytest.raises(ValueError, match="3 axes"):
        irm.dilation(np.eye(3), irm.Box(1, 1, 1))
    with pytest.raises(ValueError, match="Profile"):
        irm.dilation(np.arange(9), irm.Disk(1))
