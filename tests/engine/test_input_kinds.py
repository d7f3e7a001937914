"""Masks, tables and large integers, through every way into the engine."""

import sys
from types import ModuleType, SimpleNamespace

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from reference import assert_same

import napari_irregmorph as irm
from napari_irregmorph.engine.operators.catalogue import OPERATORS

DISK = irm.Disk(2)
SMALL = np.random.default_rng(0).integers(0, 100, (14, 16))
WAYS_IN = {
    "erosion": lambda f: irm.erosion(f, DISK),
    "on a grid": lambda f: irm.erosion(f, DISK, at=irm.Grid((5, 5), spacing=2.5)),
    "at points": lambda f: irm.erosion(f, DISK, at=[[7, 7]]).values,
    "ball": lambda f: irm.white_tophat(f, irm.Ball(2)),
    "sharpen": lambda f: irm.sharpen(f, DISK),
    "lomo": lambda f: irm.lomo(f, 1),
    "saddles": lambda f: irm.saddle_regions(f, 1),
    "edges": lambda f: irm.lomo_edges(f, 1),
    "granulometry": lambda f: irm.granulometry(f, [0, 1, 2]).volume,
    "gradients": irm.gradient_vectors,
    "pilot": lambda f: irm.dilation(SMALL, irm.Amoeba(f, 3, weight=0)),
    "interpolate": lambda f: irm.interpolate(f, None),
    "distance": irm.distance_transform,
}


@pytest.mark.parametrize("dtype", ["i2", "f4"])
@pytest.mark.parametrize("name", [*WAYS_IN, "samples"])
def test_masked_pixels_are_nan(name, dtype):
    work = WAYS_IN.get(name, lambda f: irm.Signal.from_image(f).values)
    image = np.where(SMALL % 9, SMALL, -9999).astype(dtype)
    masked, want = np.ma.masked_equal(image, -9999), work(np.where(SMALL % 9, SMALL, np.nan))
    lazy = da.ma.masked_equal(da.from_array(image, chunks=8), -9999)
    for f in (masked, list(masked), lazy, da.from_array(masked, chunks=8)):
        assert_same(np.asarray(work(f)), want)


def test_masks_that_a_dask_array_does_not_declare():
    def hidden(image):
        lazy = da.from_array(image, chunks=8)
        return lazy.map_blocks(np.ma.masked_less, 9, meta=np.empty((0, 0), image.dtype))

    holed = np.where(SMALL < 9, np.nan, SMALL)
    assert_same(irm.erosion(hidden(SMALL * 1.0), DISK).compute(), irm.erosion(holed, DISK))
    assert_same(irm.distance_transform(hidden(SMALL)), irm.distance_transform(holed))
    with pytest.raises(ValueError, match="convert the image to floats"):
        irm.erosion(hidden(SMALL), DISK).compute()
    with pytest.raises(ValueError, match="missing pixels"):
        irm.Surface.from_image(hidden(SMALL))


def test_a_half_imported_dask_is_no_obstacle(monkeypatch):
    for name in ("dask.array", "dask.array.core"):
        monkeypatch.setitem(sys.modules, name, ModuleType(name))
    assert irm.dilation(np.eye(2), DISK).all()


@pytest.mark.parametrize("name", [*WAYS_IN, "surface", "footprint"])
def test_a_table_is_not_an_image(name):
    work = {**WAYS_IN, "surface": irm.Surface.from_image, "footprint": irm.Field.from_mask}[name]
    table = pd.DataFrame(SMALL[:, :3], columns=list("xyz"))
    arrow_like = SimpleNamespace(column_names=list("xyz"), __array__=table.to_numpy)
    for f in (table, table.to_records(), arrow_like):
        with pytest.raises(TypeError, match=r"Signal\.from_xyz"):
            work(f)


def test_from_image_refuses_a_table_and_follows_a_masked_mask():
    with pytest.raises(TypeError, match=r"Signal\.from_xyz"):
        irm.Signal.from_image(pd.DataFrame(SMALL[:, :3], columns=list("xyz")))
    mask = np.ma.masked_array(np.ones(SMALL.shape, bool), SMALL < 9)
    assert np.array_equal(irm.Signal.from_image(SMALL, mask=mask).values, SMALL[SMALL >= 9])


def test_rows_of_points_and_swapped_columns_are_reported():
    table = pd.DataFrame(np.random.default_rng(0).random((200, 3)), columns=list("xyz"))
    with pytest.warns(UserWarning, match="three pixels wide"):
        irm.opening(table.to_numpy(), DISK)
    with pytest.warns(UserWarning, match=r"read as \(y, x\)"):
        irm.Signal(table[["x", "y"]], table["z"])
    assert_same(irm.Signal(table[["y", "x"]], table["z"]).x, table["x"])


@pytest.mark.parametrize("offset", [np.int64(2**60), np.int64(-(2**62)), np.uint64(2**64 - 200)])
def test_large_integers_are_exact_or_refused(offset):
    large = SMALL.astype(offset.dtype) + offset
    for name in ("gradient", "laplacian", "white_tophat", "black_tophat"):
        operator = OPERATORS[name].function
        assert np.array_equal(operator(large, DISK), operator(SMALL, DISK))
    for work in (WAYS_IN["sharpen"], lambda f: irm.opening(f, DISK, safe_border=True)):
        assert np.array_equal(work(large) - offset, work(SMALL))
    for work in (
        lambda f: irm.midrange(f, DISK),
        lambda f: irm.dilation(f, DISK.translated((5, 0))),
        lambda f: irm.dilation(np.ma.masked_array(f, SMALL < 9), DISK),
        lambda f: irm.Profile.from_samples(f[0]),
        irm.Signal.from_image,
        irm.Surface.from_image,
        *(work for name, work in WAYS_IN.items() if name not in ("erosion", "sharpen", "distance")),
    ):
        with pytest.raises(ValueError, match="would round"):
            work(large)
