"""Working on a large or lazy image in overlapping blocks, so that the memory stays bounded."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from napari_irregmorph.engine.arrays import Array, is_lazy
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.running import step

Region = tuple[slice, ...]
BLOCK_PIXELS = 1 << 22
_LAZY_BLOCK_PIXELS = 1 << 21  # Each of Dask's threads holds one.


class Block(NamedTuple):
    """``outer`` is its place in the image, and ``inner`` the part of it that is not overlap."""

    outer: Region
    inner: Region

    @classmethod
    def around(cls, region: Region, overlaps: Sequence[int], shape: Sequence[int]) -> "Block":
        outer, inner = [], []
        for part, overlap, side in zip(region, overlaps, shape, strict=True):
            start = max(part.start - overlap, 0)
            outer.append(slice(start, min(part.stop + overlap, side)))
            inner.append(slice(part.start - start, part.stop - start))
        return cls(tuple(outer), tuple(inner))


# From the pixels of a block, some arrays for its inner part. They may have further axes at the end.
BlockWork = Callable[[Array, Block], Sequence[Array]]


def block_sides(shape: Sequence[int], overlaps: Sequence[int], pixels: int) -> list[int]:
    """Halve the side that is longest beside its overlap, while that is worth it."""
    sides = list(shape)
    while math.prod(sides) > pixels:
        axis = max(range(len(sides)), key=lambda a: sides[a] / max(overlaps[a], 0.25))
        if sides[axis] < max(2 * overlaps[axis], 2):
            break
        sides[axis] = -(-sides[axis] // 2)
    return sides


def regions_of(shape: Sequence[int], sides: Sequence[int]) -> list[Region]:
    parts = [
        [slice(start, min(start + side, whole)) for start in range(0, whole, side)]
        for whole, side in zip(shape, sides, strict=True)
    ]
    return list(itertools.product(*parts))


def in_blocks(
    work: BlockWork,
    image: Any,
    overlaps: Sequence[int],
    ends: Sequence[tuple[int, ...]],
    dtype: DTypeLike = float,
    size: int | None = None,
) -> list[Any]:
    """The results for the whole image, lazy if it is. ``ends`` are the further axes of each."""
    overlaps = [
        min(int(overlap), side) for overlap, side in zip(overlaps, image.shape, strict=True)
    ]
    if is_lazy(image):
        return _lazily(work, image, overlaps, ends, np.dtype(dtype))
    needed = image.size * sum(map(math.prod, ends)) * np.dtype(dtype).itemsize
    require_memory(needed, f"The result for {image.size:,} pixels", "pass a Dask array")
    regions = regions_of(image.shape, block_sides(image.shape, overlaps, size or BLOCK_PIXELS))
    if len(regions) == 1:
        return list(work(image, Block(regions[0], regions[0])))
    results = [np.empty(image.shape + end, dtype) for end in ends]
    for number, region in enumerate(regions):
        block = Block.around(region, overlaps, image.shape)
        with step(number, len(regions)):
            for result, part in zip(results, work(image[block.outer], block), strict=True):
                result[region] = part
    return results


def _lazily(
    work: BlockWork,
    image: Any,
    overlaps: list[int],
    ends: Sequence[tuple[int, ...]],
    dtype: np.dtype,
) -> list[Any]:
    """A Dask task gives one array, so the results travel side by side along a further axis."""
    from dask.array.overlap import ensure_minimum_chunksize, overlap

    shape = image.shape
    # In chunks much smaller than their overlap, nearly all the work would be done many times.
    wanted = np.clip(image.chunksize, np.multiply(overlaps, 4), None).clip(None, shape).tolist()
    image = image.rechunk(block_sides(wanted, overlaps, _LAZY_BLOCK_PIXELS))
    chunks = tuple(map(ensure_minimum_chunksize, overlaps, image.chunks))
    edges = [np.cumsum([0, *sizes]).tolist() for sizes in chunks]
    columns = np.cumsum([0, *map(math.prod, ends)]).tolist()

    def on_chunk(pixels: Array, block_id: tuple[int, ...] = ()) -> Array:
        region = tuple(slice(own[k], own[k + 1]) for own, k in zip(edges, block_id, strict=False))
        results = work(pixels, Block.around(region, overlaps, shape))
        return np.concatenate([one.reshape(*one.shape[: len(shape)], -1) for one in results], -1)

    depth = {axis: overlaps[axis] for axis in range(len(shape)) if len(chunks[axis]) > 1}
    packed = overlap(image.rechunk(chunks), depth, "none").map_blocks(
        on_chunk,
        chunks=(*chunks, (columns[-1],)),
        new_axis=len(shape),
        meta=np.empty((0,) * (len(shape) + 1), dtype),
    )
    spans = zip(itertools.pairwise(columns), ends, strict=True)
    return [packed[..., first:last].reshape(shape + end) for (first, last), end in spans]
