"""Names for the array types in annotations."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def frozen(array: Array) -> Array:
    """Make ``array`` read-only and return it."""
    array.flags.writeable = False
    return array


def aligned(size: int, dtype: np.dtype) -> Array:
    """An empty array that starts on a cache line, so that no vector straddles two."""
    spare = np.empty(size + 64 // dtype.itemsize, dtype)
    return spare[-spare.ctypes.data % 64 // dtype.itemsize :][:size]
