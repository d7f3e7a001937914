"""Argument checks. Each error names the argument and its value, and says how to fix it."""

import math
import numbers
import reprlib
from collections.abc import Callable, Collection, Iterable
from inspect import getattr_static
from typing import Any

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats, with_masks
from napari_irregmorph.engine.notices import warn


def describe(value: object) -> str:
    """A short, one-line description of ``value`` for an error message."""
    if isinstance(value, np.ndarray) and value.ndim:
        return f"an array of shape {value.shape}"
    if isinstance(value, np.generic):
        value = value.item()
    return reprlib.repr(value)


def number(name: str, value: object) -> float:
    """``value`` as a float, which may be infinite or NaN."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {describe(value)}.")
    return float(value)


def finite(name: str, value: object) -> float:
    result = number(name, value)
    if not math.isfinite(result):
        raise ValueError(f"{name} must be a finite number, not {result}.")
    return result


def positive(name: str, value: object) -> float:
    result = number(name, value)
    if not 0 < result < math.inf:
        raise ValueError(f"{name} must be a positive, finite number, not {result:g}.")
    return result


def whole(name: str, value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < 1:
        raise ValueError(f"{name} must be a whole number, 1 or more, not {describe(value)}.")
    return int(value)


def pair(name: str, value: Any, check: Callable[[str, Any], float]) -> tuple[float, float]:
    """A (y, x) pair, from a pair or from one number for both."""
    if np.ndim(value) == 0:
        return check(name, value), check(name, value)
    if len(value) != 2:
        raise ValueError(f"{name} must be one number or a (y, x) pair, not {describe(value)}.")
    return check(name, value[0]), check(name, value[1])


def each_axis(
    name: str, value: Any, count: int, check: Callable[[str, Any], float] = positive
) -> tuple[float, ...]:
    """A number for each of ``count`` axes. A single number applies to all of them."""
    if np.ndim(value) == 0:
        return (check(name, value),) * count
    if np.shape(value) != (count,):
        raise ValueError(f"{name} must be one number or {count} of them, not {describe(value)}.")
    return tuple(check(name, each) for each in value)


def not_negative(name: str, value: Any) -> float:
    if finite(name, value) < 0:
        raise ValueError(f"{name} must be zero or more, not {value:g}.")
    return float(value)


def radii(name: str, value: Any) -> Floats:
    """A list of sizes, in which zero stands for no filtering."""
    sizes = floats(name, list(value) if isinstance(value, Iterable) else value)
    if sizes.ndim != 1 or not len(sizes):
        raise ValueError(f"{name} must be a list of numbers, not {describe(value)}.")
    for size in sizes:
        not_negative(f"each of {name}", size)
    return sizes


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        listed = " or ".join(map(repr, choices))
        raise ValueError(f"{name} must be {listed}, not {describe(value)}.")
    return value


def floats(name: str, value: Any) -> Floats:
    """A new float64 array of ``value``. Masked entries become NaN."""
    try:
        array = with_masks(value)
        is_real = array.dtype.kind in "biufO"
        result = np.ma.filled(array.astype(np.float64, order="C"), np.nan) if is_real else None
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be an array of numbers, not {describe(value)}.") from None
    if result is None:
        refuse_table(name, array)
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}.")
    require_steps_kept(name, array)
    return np.asarray(result)


def fits_float(array: Array) -> bool:
    """Whether float64 holds every integer in the range of ``array``."""
    if array.dtype.kind not in "iu" or array.dtype.itemsize < 8:
        return True
    known = np.ma.filled(array, 0)
    return int(known.min(initial=0)) >= -(2**53) and int(known.max(initial=0)) <= 2**53


def require_steps_kept(name: str, array: Array) -> None:
    """Refuse integers if float64 would change the step between two of them by over 0.1%."""
    if not fits_float(array):
        distinct = np.unique(np.ma.compressed(array))
        steps = np.diff(distinct.astype(np.uint64)).astype(float)
        if (np.abs(np.diff(distinct.astype(float)) - steps) > 1e-3 * steps).any():
            raise too_large_for_floats(name)


def too_large_for_floats(name: str) -> ValueError:
    return ValueError(
        f"{name} holds integers beyond 2**53, which this operation would round; "
        "subtract an offset, or convert them to float64 to accept that."
    )


def refuse_table(name: str, value: object) -> None:
    """Raise an error if a table with named columns, from any library, is given as an array."""
    has_fields = getattr(getattr(value, "dtype", None), "names", None)
    # A plain lookup would also find an xarray image's axis of that name.
    has_columns = any(
        getattr_static(value, n, None) is not None for n in ("columns", "column_names")
    )
    if has_fields or has_columns:
        raise TypeError(
            f"{name} is a table of named columns, not an image or an array of numbers. For points, "
            "pass Signal.from_xyz(table['x'], table['y'], table['z']). If its cells really are "
            "pixels, convert it to a plain numpy array."
        )


def require_plane(what: str, ndim: int, advice: str = "") -> None:
    if ndim != 2:
        raise ValueError(
            f"{what} needs samples in a plane, but these have z as a coordinate. "
            + (advice or "To use z as a height, read them with ndim=2.")
        )


def coordinates(name: str, value: Any, *, may_have_z: bool = False) -> Floats:
    """A new (N, 2) or (N, 3) array of finite positions."""
    columns = getattr(value, "column_names", getattr(value, "columns", ()))
    if [str(column).lower() for column in columns] == ["x", "y"]:
        warn(f"{name} has the columns x and y, but is read as (y, x); pass table[['y', 'x']].")
    if may_have_z and [str(column).lower() for column in columns] == ["x", "y", "z"]:
        warn(f"{name} has the columns x, y and z, but is read as (z, y, x); reverse them.")
    array = floats(name, value)
    if array.shape == (0,):
        array = array.reshape(0, 2)
    if array.ndim != 2 or array.shape[1] not in (2, 2 + may_have_z):
        raise ValueError(
            f"{name} must have shape (N, 2), with one (y, x) in each row, "
            f"{'or (N, 3) for (z, y, x), ' * may_have_z}not {array.shape}."
        )
    if not np.isfinite(array).all():
        rows = np.flatnonzero(~np.isfinite(array).all(axis=1))
        raise ValueError(
            f"{name} must be finite, but row {rows[0]} is {array[rows[0]].tolist()} "
            f"({len(rows)} such rows in total); drop those rows."
        )
    return array
