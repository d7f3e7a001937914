"""Names for the array types in annotations, and small helpers for arrays."""

import sys
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
# A pixel size: one number, one for each axis, or a matrix that takes (row, column) to (y, x).
Spacing: TypeAlias = ArrayLike


def is_lazy(image: object) -> bool:
    """Whether ``image`` is a Dask array. This does not import Dask."""
    # Another thread may be half-way through importing the module.
    kind = getattr(sys.modules.get("dask.array.core"), "Array", None)
    return kind is not None and isinstance(image, kind)


def computed(array: Any) -> Array:
    """A small Dask array, computed on this thread, which may itself run one of Dask's tasks."""
    return array.compute(scheduler="synchronous") if is_lazy(array) else array


def dimension_names(array: object) -> tuple[str, ...]:
    """The names of an xarray's dimensions. Other arrays have none."""
    names = getattr(array, "dims", None) if hasattr(type(array), "dims") else None
    return tuple(map(str, names)) if isinstance(names, tuple) else ()


def unwrapped(array: Any) -> Any:
    """The numpy or Dask array inside an xarray, or any other array as it is."""
    return array.data if dimension_names(array) else array


def with_masks(value: Any) -> Array:
    """``value`` as an array in memory. Unlike numpy's own conversions, this keeps masks."""
    if is_lazy(value):
        value = value.compute()
    elif isinstance(value, list | tuple) and _may_hold_masks(value):
        parts = [with_masks(part) for part in value]
        value = np.ma.stack(parts) if any(map(np.ma.isMaskedArray, parts)) else parts
    return value if np.ma.isMaskedArray(value) else np.asarray(value)


def _may_hold_masks(items: Sequence[object]) -> bool:
    """Whether a list may contain masked arrays.

    Lists of rows of plain numbers are not searched, because that is slow.
    """
    if not items:
        return False
    return (
        any(issubclass(kind, np.ma.MaskedArray) for kind in set(map(type, items)))
        or is_lazy(items[0])
        or (isinstance(items[0], list | tuple) and any(map(np.ndim, items[0][:1])))
    )


def frozen(array: Array) -> Array:
    """Make ``array`` read-only and return it."""
    array.flags.writeable = False
    return array


def aligned(size: int, dtype: np.dtype) -> Array:
    """An empty array that starts on a cache line, so that no vector load crosses two lines."""
    spare = np.empty(size + 64 // dtype.itemsize, dtype)
    return spare[-spare.ctypes.data % 64 // dtype.itemsize :][:size]
