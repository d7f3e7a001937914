import math
import pickle

import numpy as np
import pytest
from reference import ELEMENTS, assert_same, cloud

import napari_irregmorph as irm

RNG = np.random.default_rng(0)


def test_a_signal_is_immutable_and_owns_its_data():
    coords, values = np.zeros((2, 2)), np.ones(2)
    signal = irm.Signal(coords, values, attributes={"tag": ["a", "b"]})
    coords[:] = values[:] = 9
    assert signal.coords.max() == 0
    assert signal.values.max() == 1
    for copy in (signal, pickle.loads(pickle.dumps(signal)), irm.dilation(signal, irm.Disk(1))):
        assert copy.attributes["tag"].tolist() == ["a", "b"]
        for array in (copy.coords, copy.values, copy.x, copy.attributes["tag"]):
            assert not array.flags.writeable
    with pytest.raises(AttributeError):
        signal.values = values


def test_constructors_agree_on_the_axes():
    assert irm.Signal.from_xyz([1], [2], [3]).coords.tolist() == [[2, 1]]
    image = [[1, np.nan], [3, 4]]
    signal = irm.Signal.from_image(image, spacing=(2, 3), origin=(10, 20), mask=[[1, 1], [0, 1]])
    assert signal.coords.tolist() == [[10, 20], [12, 23]]
    assert signal.values.tolist() == [1, 4]


def test_spacing_ignores_gaps_repeats_and_strays():
    grid = np.argwhere(np.ones((90, 90))) * 0.1 + 5e6
    random = RNG.uniform(0, 200, (10_000, 2))
    for coords, expected, tolerance in (
        (grid, 0.1, 1e-6),
        (np.vstack([grid, grid, grid + 500, [[0, 0]]]), 0.1, 1e-6),
        (np.argwhere(np.ones((40, 160))) * [4, 1], 2, 0.02),
        (random, 2, 0.06),
        (np.outer(np.arange(50), [0.3, 0.4]), 0.5, 1e-6),
        (np.zeros((3, 2)), 1, 0),
    ):
        assert irm.Signal(coords, coords[:, 0]).spacing == pytest.approx(expected, rel=tolerance)


def test_a_covering_grid():
    signal = irm.Signal.from_image(np.ones((7, 9)), spacing=(0.1, 0.3), origin=5e6)
    assert irm.Grid.covering(signal) == irm.Grid((7, 9), spacing=(0.1, 0.3), origin=5e6)
    assert irm.Grid.covering(irm.Signal([[0, 0], [2.5, 1]], [0, 0]), 1).shape == (4, 2)


@pytest.mark.parametrize("name", ELEMENTS)
def test_elements_survive_repr_and_pickle(name):
    element = ELEMENTS[name][0]
    assert hash(pickle.loads(pickle.dumps(element))) == hash(element)
    if "<function" not in repr(element):
        assert (
            eval(
                repr(element), {name: getattr(irm, name) for name in dir(irm) if name[0].isupper()}
            )
            == element
        )


def test_a_line_is_one_spacing_wide():
    signal = cloud("UTM")
    explicit = irm.Line(6, 0.5, width=signal.spacing)
    assert_same(
        irm.dilation(signal, irm.Line(6, 0.5)).values, irm.dilation(signal, explicit).values
    )


@pytest.mark.parametrize(
    "function",
    [
        lambda dy, dx: math.hypot(dy, dx) - 3,
        lambda dy, dx: -1 if dy * dy + dx * dx <= 9 else 1,
        lambda dy, dx: dy**2 + dx**2 <= 9,
        lambda dy, dx: 1e-20 * (dy**2 + dx**2 - 9),
    ],
)
def test_fields_may_be_scalar_boolean_or_in_any_unit(function):
    signal = cloud("gridded")
    assert_same(
        irm.dilation(signal, irm.Field(function, 5)).values,
        irm.dilation(signal, irm.Disk(3)).values,
    )


def test_an_error_in_a_users_function_reaches_the_user():
    def height(dy, dx):
        if np.max(dy) > 1:
            raise KeyError("mine")
        return dy

    with pytest.raises(KeyError, match="mine"):
        irm.dilation(cloud("gridded"), irm.NonFlat(irm.Disk(3), height))
