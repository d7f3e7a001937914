"""Operators on Dask arrays, which stay lazy."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.backends.images.footprints import offset_range
from napari_irregmorph.engine.elements.base import Element
from napari_irregmorph.engine.elements.forms import form_of
from napari_irregmorph.engine.elements.geometry.extent import extent
from napari_irregmorph.engine.signals.grid import Grid
from napari_irregmorph.engine.signals.positions import PixelPositions


def lazily(
    work: Callable[[Array], Array],
    image: Any,
    at: Grid | None,
    basis: Floats,
    uses: Sequence[Element],
    is_local: bool,
) -> Any:
    """Apply ``work`` to overlapping chunks if the elements are bounded, or to whole planes."""
    axes = len(basis)
    outer, shape = image.ndim - axes, image.shape[-axes:]
    image = image.map_blocks(_without_mask, meta=np.empty((0,) * image.ndim, image.dtype))
    # A trial on a blank plane raises errors early, and gives the dtype of the result.
    whole = any(element._varies for element in uses)
    dtype = work(np.zeros(shape if whole else (1,) * axes, image.dtype)).dtype
    meta = np.empty((0,) * image.ndim, dtype)

    def on_block(block: Array) -> Array:
        result = work(block)
        if not np.can_cast(result.dtype, dtype):
            raise ValueError(
                "The element gives some pixels no neighbours; convert the image to floats."
            )
        return result.astype(dtype, copy=False)

    can_overlap = uses and is_local and at is None and axes == 2 and not whole
    depths = _depths(uses, PixelPositions(shape, basis)) if can_overlap else None
    if depths is not None:
        depth = {
            outer + axis: int(d)
            for axis, d in enumerate(depths)
            if image.numblocks[outer + axis] > 1
        }
        return image.map_overlap(on_block, depth=depth, boundary="none", meta=meta)
    planes = image.rechunk({outer + axis: -1 for axis in range(axes)})
    chunks = (*planes.chunks[:outer], *((size,) for size in (shape if at is None else at.shape)))
    return planes.map_blocks(on_block, chunks=chunks, meta=meta)


def _without_mask(block: Array) -> Array:
    """Handle chunks that are masked arrays although their Dask array does not declare it."""
    if not np.ma.is_masked(block):
        return np.asarray(block)
    if block.dtype.kind != "f":
        raise ValueError("Some pixels are masked; convert the image to floats, which have NaN.")
    return np.ma.filled(block, np.nan)


def _depths(uses: Sequence[Element], pixels: PixelPositions) -> Array | None:
    """How many rows and columns a chain of passes reaches; None if that is unbounded."""
    depths = np.zeros(2, int)
    for element in uses:
        form = form_of(element, pixels)
        if form.support is None or extent(form.support) is None:
            return None
        depths += np.abs(offset_range(form, pixels)).max(axis=0)
    return np.minimum(depths, pixels.shape)
