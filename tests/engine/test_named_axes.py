"""The names of an xarray's dimensions decide which axes an operator works along."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr

import napari_irregmorph as irm
from napari_irregmorph.engine.axes import roles_named

STACK = np.random.default_rng(0).integers(0, 4, (3, 5, 12, 14))  # Channel, z, y, x.
OPERATORS = {
    "dilation": lambda f, **more: irm.dilation(f, irm.Rectangle(1, 3), **more),
    "median": lambda f, **more: irm.rank_filter(f, irm.Disk(2), 50, **more),
    "area": lambda f, **more: irm.area_opening(f, 9, **more),
    "peaks": lambda f, **more: irm.h_maxima(f, 1, **more),
    "pits": irm.fill_pits,
    "rebuilt": lambda f, **more: irm.reconstruction(np.asarray(f) // 3 * 3, f, **more),
    "grown": lambda f, **more: irm.grow_labels(f * (f > 2), 2, **more),
    "shrunk": lambda f, **more: irm.shrink_labels(f // 2, 1, **more),
    "distance": irm.distance_transform,
}


@pytest.mark.parametrize("name", OPERATORS)
@pytest.mark.parametrize("dims", ["cyx", "yxc", "ycx", "czyx", "zcyx", "xyzc"])
def test_no_operator_reaches_across_channels(name, dims):
    operator, usual = OPERATORS[name], "czyx" if "z" in dims else "cyx"
    stack = STACK if "z" in dims else STACK[:, 0]
    named = xr.DataArray(stack, dims=list(usual)).transpose(*dims)
    expected = xr.DataArray([operator(one) for one in stack], dims=list(usual)).transpose(*dims)
    assert np.array_equal(operator(named), expected)


def test_a_spacing_for_each_axis_is_in_the_order_of_the_array():
    named = xr.DataArray(STACK[0], dims=list("zyx")).transpose(*"xzy")
    expected = irm.distance_transform(STACK[0], spacing=(3, 2, 1))
    assert np.array_equal(
        irm.distance_transform(named, spacing=(1, 3, 2)), expected.transpose(2, 0, 1)
    )


def test_a_solid_and_a_measurement_are_refused_across_frames():
    movie = xr.DataArray(STACK[0], dims=("time", "y", "x"))
    with pytest.raises(ValueError, match="across frames or channels"):
        irm.dilation(movie, irm.Sphere(2))
    with pytest.raises(ValueError, match="one frame or channel"):
        irm.measure(movie, movie)


@pytest.mark.parametrize("dims", [("y", "x", "channel"), ("a", "b", "d"), ("y", "x")])
def test_a_dask_array_inside_stays_lazy(dims):
    pixels = STACK[0] if len(dims) == 3 else STACK[0, 0]
    result = irm.opening(xr.DataArray(da.from_array(pixels, chunks=4), dims=dims), irm.Disk(1))
    assert isinstance(result, da.Array)
    assert np.array_equal(
        result.compute(), irm.opening(xr.DataArray(pixels, dims=dims), irm.Disk(1))
    )


@pytest.mark.parametrize(
    ("names", "roles"),
    [
        (["Time (s)", "z_um", "Channels", "Y", "X"], "TZCYX"),
        (["-3", "-2", "-1"], "???"),
        (["channel", "height", "width"], "CYX"),
        (["height", "y", "x"], "ZYX"),
        (["cell", "tau", "dim_0"], "???"),
    ],
)
def test_roles_by_name(names, roles):
    assert roles_named(names) == roles
