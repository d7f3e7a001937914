"""Arrays as images, and images as signals."""

import math
import os
from functools import partial
from typing import Any

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Floats, is_lazy, unwrapped, with_masks
from napari_irregmorph.engine.memory import available_bytes
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.signals.internals import with_values
from napari_irregmorph.engine.signals.positions import PixelPositions, pixel_basis
from napari_irregmorph.engine.signals.signal import Signal, checked_values, signal_on

_CHUNK_BYTES = 2**25
_COUNTS = {1: "one axis", 2: "two axes"}
_TABLE_ROWS = 100  # With this many rows, three columns of floats are probably not an image.


def as_image(f: Any, name: str = "f", axes: int = 2) -> Any:
    """``f`` as a numpy or Dask array of real numbers with at least ``axes`` axes.

    Masked pixels become NaN.
    """
    checks.refuse_table(name, f)
    image = f = unwrapped(f)
    if is_lazy(f):
        if np.ma.isMaskedArray(f._meta) and f.dtype.kind in "biuf":
            image = f.map_blocks(partial(checks.floats, name), meta=np.empty((0,) * f.ndim))
    elif isinstance(f, list | tuple) or hasattr(f, "__array__"):
        image = with_masks(f)
        image = checks.floats(name, image) if np.ma.isMaskedArray(image) else image
    if not (is_lazy(image) or isinstance(image, np.ndarray)):
        wanted = "an image array" if isinstance(f, Signal) else "a Signal or an image array"
        advice = " To open a file, use read." if isinstance(f, str | os.PathLike) else ""
        raise TypeError(f"{name} must be {wanted}, not {checks.describe(f)}.{advice}")
    if image.dtype.kind not in "biuf" or image.dtype.itemsize > 8:
        raise TypeError(f"{name} must hold real numbers of up to 64 bits, not {image.dtype}.")
    if image.ndim < axes or not image.size:
        raise ValueError(
            f"{name} must be an image with at least {_COUNTS.get(axes, f'{axes} axes')} "
            "and one pixel, "
            f"but its shape is {image.shape}."
            + " For a 1-D signal, pass Profile.from_samples(values)."
            * (image.ndim == 1 < axes)
        )
    return image


def lazy_if_stored(f: Any, always: bool) -> Any:
    """An array on disk, such as zarr's, as a Dask array. Unless ``always``, only if it is huge."""
    is_stored = not is_lazy(f) and isinstance(getattr(f, "chunks", None), tuple)
    if not (is_stored and all(isinstance(side, int) for side in f.chunks)):
        return f
    if not always and 2 * math.prod(f.shape) * f.dtype.itemsize < available_bytes():
        return f
    import dask.array as da

    return da.from_array(
        f,
        chunks=da.core.normalize_chunks(
            "auto", f.shape, limit=_CHUNK_BYTES, dtype=f.dtype, previous_chunks=f.chunks
        ),
    )


def in_memory(image: Any) -> Array:
    """A result of `as_image` as a numpy array. A Dask array may turn out to have a mask."""
    pixels = with_masks(image)
    return checks.floats("image", pixels) if np.ma.isMaskedArray(pixels) else pixels


def warn_if_points(name: str, image: Array) -> None:
    is_narrow = image.ndim == 2 and image.shape[1] == 3 and len(image) >= _TABLE_ROWS
    if is_narrow and image.dtype.kind == "f":
        warn(
            f"{name} has shape {image.shape} and is taken for an image three pixels wide. "
            f"If its rows are points (x, y, z), pass Signal.from_xyz(*{name}.T) instead."
        )


def pixel_signal(data: Any, pixels: PixelPositions) -> Signal:
    """A plane as a signal with a sample, perhaps missing, for every pixel."""
    if isinstance(data, Signal):
        return data
    require_fits_float(data)
    return signal_on(pixels, checked_values("image", data).ravel())


def require_fits_float(image: Array) -> None:
    if not checks.fits_float(image):
        raise checks.too_large_for_floats("image")


def as_floats(image: Array) -> Floats:
    checks.require_steps_kept("image", image)
    return np.asarray(image, float)


def refuse_spacing(spacing: Any) -> None:
    if spacing is not None:
        raise TypeError("spacing is for images; other signals' coordinates are in data units.")


def one_signal(name: str, f: Any, spacing: Any, *, may_have_z: bool = False) -> Signal:
    """A signal as it is, or one plane as a signal with a sample for every pixel."""
    if isinstance(f, Signal):
        refuse_spacing(spacing)
        checks.require_plane("This job", 2 if may_have_z else f.ndim)
        return f
    image = as_image(f, name)
    if image.ndim != 2:
        raise ValueError(f"{name} must have two axes, not shape {image.shape}; pick one plane.")
    warn_if_points(name, image)
    pixels = PixelPositions(image.shape, pixel_basis(1 if spacing is None else spacing))
    return pixel_signal(in_memory(image), pixels)


def shaped_like(values: Array, signal: Signal) -> Array:
    """One entry for each sample, with the image's axes if the signal is from `one_signal`."""
    positions = signal._positions
    if isinstance(positions, PixelPositions):
        return values.reshape(*positions.shape, *values.shape[1:])
    return values


def values_of(data: Signal | Array) -> Array:
    return data.values if isinstance(data, Signal) else data


def refilled(data: Signal | Array, values: Array) -> Any:
    """The same kind of signal as the input, with other values."""
    return with_values(data, values) if isinstance(data, Signal) else values


def as_native(image: Array, dtype: Any) -> Array:
    """Contiguous and read-only, so that one compiled version of a kernel serves all arrays."""
    pixels = np.require(image, dtype, ["C", "A"]).view()
    pixels.flags.writeable = False
    return pixels


def float_type(image: Array) -> np.dtype:
    """The type of results that are not picked from an image's own values."""
    return np.dtype(np.float32 if image.dtype.kind == "f" and image.dtype.itemsize <= 4 else float)
