"""Weighted sums of results, which stay exact for large integers."""

from collections.abc import Sequence

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.running import in_chunks, silently

_FEW = 1 << 16  # Pixels.


def sum_of(terms: Sequence[tuple[float, Array]], clip: bool) -> Floats:
    total = _float_sum(terms)
    if not all(checks.fits_float(values) for _, values in terms):
        if sum(weight for weight, _ in terms) or any(v.dtype.kind == "f" for _, v in terms):
            for _, values in terms:
                checks.require_steps_kept("image", values)
        else:  # Summing the high and low bits separately keeps small differences exact.
            upper = _float_sum([(weight, values >> 32) for weight, values in terms]) * 2**32
            exact = upper + _float_sum([(weight, values & 2**32 - 1) for weight, values in terms])
            total = np.where(np.abs(exact) <= 2**53, exact, total)
    return np.maximum(total, 0.0, out=total) if clip else total


def sum_as(terms: Sequence[tuple[float, Array]], clip: bool, dtype: np.dtype) -> Array:
    """The sum in another type. Only a few rows at a time are held as float64."""
    out = np.empty(terms[0][1].shape, dtype)

    def work(start: int, stop: int) -> bool:
        total = sum_of([(weight, values[start:stop]) for weight, values in terms], clip)
        with np.errstate(invalid="ignore"):
            out[start:stop] = total
        return dtype.kind == "f" or np.array_equal(out[start:stop], total)

    with silently():
        if not all(in_chunks(work, len(out), _FEW // out[0].size + 1)):
            raise ValueError(f"The result does not fit dtype={dtype}; choose a type of floats.")
    return out


def _float_sum(terms: Sequence[tuple[float, Array]]) -> Floats:
    total = np.zeros(terms[0][1].shape)
    for weight, values in terms:
        total += np.multiply(values, weight, dtype=np.float64)
    return total
