"""Operators on Dask arrays, which stay lazy."""

import math
from collections.abc import Callable, Sequence
from typing import Any, cast

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.backends.images.footprints import offset_range, solid_reach
from napari_irregmorph.engine.elements.base import Element
from napari_irregmorph.engine.elements.forms import form_of
from napari_irregmorph.engine.elements.geometry.extent import extent
from napari_irregmorph.engine.elements.parameters import Site
from napari_irregmorph.engine.elements.solids import Solid, Voxels
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.signals.blocks import Block, Region, in_blocks
from napari_irregmorph.engine.signals.grid import Grid
from napari_irregmorph.engine.signals.positions import PixelPositions

_BYTES_WHILE_WORKING = 32  # For each pixel: a few arrays of float64.
_NOTABLE = 2**29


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
        return _in_type(work(block), dtype)

    can_overlap = uses and is_local and at is None and not whole
    depths = _depths(uses, shape, basis) if can_overlap else None
    if depths is not None:
        depth = {
            outer + axis: int(d)
            for axis, d in enumerate(depths)
            if image.numblocks[outer + axis] > 1
        }
        return image.map_overlap(on_block, depth=depth, boundary="none", meta=meta)
    _check_merging(image, axes)
    planes = image.rechunk({outer + axis: -1 for axis in range(axes)})
    chunks = (*planes.chunks[:outer], *((size,) for size in (shape if at is None else at.shape)))
    return planes.map_blocks(on_block, chunks=chunks, meta=meta)


def _in_type(result: Array, dtype: np.dtype) -> Array:
    if not np.can_cast(result.dtype, dtype):
        raise ValueError(
            "The element gives some pixels no neighbours; convert the image to floats."
        )
    return result.astype(dtype, copy=False)


def bounds_in_blocks(uses: Sequence[Element]) -> list[Element]:
    """A fixed element around each, if those that vary are all made block by block; else none."""
    bounds = [one if one._in_blocks is None else one._in_blocks.bound for one in uses]
    is_any = any(one._in_blocks for one in uses)
    return bounds if is_any and not any(one._varies for one in bounds) else []


def by_blocks(
    work: Callable[..., Array],
    image: Any,
    basis: Floats,
    uses: Sequence[Element],
    bounds: Sequence[Element],
) -> Any:
    """Apply ``work`` to overlapping blocks, each with its own part of the elements."""
    axes = len(basis)
    outer = image.ndim - axes
    for element in uses:
        _require_fit(element, image.shape[outer:], basis)

    def on_region(pixels: Array, region: Region) -> Array:
        parts: dict[int, Element] = {}

        def for_block(element: Element) -> Element:
            if id(element) not in parts:
                blocks = element._in_blocks
                parts[id(element)] = element if blocks is None else blocks.part(region)
            return parts[id(element)]

        return work(_without_mask(pixels), for_block)

    # A trial on one pixel raises errors early, and gives the dtype of the result.
    dtype = on_region(np.zeros((1,) * axes, image.dtype), (slice(0, 1),) * axes).dtype

    def on_block(pixels: Array, block: Block) -> list[Array]:
        return [_in_type(on_region(pixels, block.outer[outer:])[block.inner], dtype)]

    overlaps = [0] * outer + cast("Array", _depths(bounds, image.shape[outer:], basis)).tolist()
    return in_blocks(on_block, image, overlaps, [()], dtype)[0]


def _require_fit(element: Element, shape: tuple[int, ...], basis: Floats) -> None:
    if isinstance(element, Solid):
        element._require_voxels(Voxels.of(shape, np.diag(basis)))
        return
    for part in element._parts():
        Site(PixelPositions((shape[0], shape[1]), basis)).require_anchor(vars(part).get("_anchor"))


def _check_merging(image: Any, axes: int) -> None:
    """Say so now, and not in the middle of the computation, if large chunks must be merged."""
    if max(image.numblocks[-axes:]) == 1:
        return
    count = math.prod(image.shape[-axes:]) * math.prod(image.chunksize[:-axes])
    sides = " x ".join(map(str, image.shape[-axes:]))
    what = f"a whole {'plane' if axes == 2 else 'volume'} ({sides})"
    advice = "a bounded element without safe_border works chunk by chunk"
    needed = count * (2 * image.dtype.itemsize + _BYTES_WHILE_WORKING)
    require_memory(needed, f"This operator works on {what} at once, which", advice)
    if needed > _NOTABLE:
        warn(
            f"This operator works on {what} at once, so the chunks are merged. Each thread then "
            f"needs about {needed / 1e9:.1f} GB; {advice}."
        )


def _without_mask(block: Array) -> Array:
    """Handle chunks that are masked arrays although their Dask array does not declare it."""
    if not np.ma.is_masked(block):
        return np.asarray(block)
    if block.dtype.kind != "f":
        raise ValueError("Some pixels are masked; convert the image to floats, which have NaN.")
    return np.ma.filled(block, np.nan)


def _depths(uses: Sequence[Element], shape: tuple, basis: Floats) -> Array | None:
    """How far a chain of passes reaches along each axis; None if that is unbounded."""
    depths = np.zeros(len(shape), int)
    for element in uses:
        if isinstance(element, Solid):
            depths += solid_reach(element, np.diag(basis), shape)
            continue
        if len(shape) != 2:
            return None
        form = form_of(element, pixels := PixelPositions(shape, basis))
        if form.support is None or extent(form.support) is None:
            return None
        depths += np.abs(offset_range(form, pixels)).max(axis=0)
    return np.minimum(depths, shape)
