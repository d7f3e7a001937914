"""Percentiles under a flat element, for pixels and for scattered samples."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from napari_irregmorph.engine.arrays import Array, Bools, Floats, Ints
from napari_irregmorph.engine.backends.binding import Binder
from napari_irregmorph.engine.backends.images.footprints import (
    footprint_of,
    offset_range,
    solid_footprint,
)
from napari_irregmorph.engine.backends.images.height_passes import with_holes
from napari_irregmorph.engine.backends.images.volume_backend import VolumeBackend
from napari_irregmorph.engine.backends.points.adaptive_backends import signal_backend_for
from napari_irregmorph.engine.backends.points.space_backend import shape_in_space, widened
from napari_irregmorph.engine.elements.base import Element
from napari_irregmorph.engine.elements.forms import form_of, unbounded
from napari_irregmorph.engine.elements.geometry.compiling import Compiled
from napari_irregmorph.engine.elements.geometry.extent import extent
from napari_irregmorph.engine.elements.geometry.sampling import holds
from napari_irregmorph.engine.elements.solids import Box, Solid
from napari_irregmorph.engine.kernels.lanes import WIDTH
from napari_irregmorph.engine.kernels.percentiles import (
    Window,
    ranks_in_disks,
    ranks_in_tile,
    ranks_of_pairs,
)
from napari_irregmorph.engine.kernels.search.fixed import Round
from napari_irregmorph.engine.kernels.search.tree import build_tree
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.running import checkpoint, in_chunks, in_steps, report
from napari_irregmorph.engine.signals.images import require_fits_float
from napari_irregmorph.engine.signals.internals import (
    in_curve_order,
    positions_of,
    scattered_back,
    with_values,
)
from napari_irregmorph.engine.signals.mesh import slack_of
from napari_irregmorph.engine.signals.positions import PixelPositions
from napari_irregmorph.engine.signals.signal import Signal, refuse_infinity

_PAIRS = 1 << 21  # About this many pairs of a place and a value are handled at once.
_TILE = 96, 192  # The range of the side of a tile. Small ones would spend their time in Python.


def ranks_in_varying(data: Signal | Array, element: Element, bind: Binder, share: float) -> Any:
    """The percentile in the element that is placed on each sample or pixel."""
    if bind.basis is not None and len(bind.basis) == 3:
        assert isinstance(data, np.ndarray)
        return VolumeBackend(data, bind.for_block(element), bind.basis).ranks(share)
    signal = bind.as_signal(data)
    ranks = (
        signal_backend_for(signal, bind.for_block(element)).ranks(share)
        if len(signal)
        else signal.values
    )
    ranks = np.where(np.isnan(signal.values), np.nan, ranks)
    return with_values(data, ranks) if isinstance(data, Signal) else ranks.reshape(data.shape)


def ranks_of_pixels(image: Array, element: Element, basis: Floats, share: float) -> Array:
    require_fits_float(image)
    refuse_infinity("image", image)
    require_memory(20 * image.size, f"Ranks of {image.size:,} pixels", "pass a Dask array")
    if isinstance(element, Solid):
        footprint = solid_footprint(element, np.diag(basis), image.shape)
    else:
        form = form_of(element, pixels := PixelPositions((len(image), image.shape[1]), basis))
        footprint = footprint_of(form, *offset_range(form, pixels), basis)
    out = np.full(image.shape, np.nan)
    if footprint.cells.any():
        cells, first = footprint.cells, np.asarray(footprint.first)
        volume, ranks, cells = (a[(None,) * (3 - a.ndim)] for a in (image, out, cells))
        _fill_ranks(
            volume,
            ranks,
            cells,
            np.append([0] * (3 - len(first)), first),
            share,
        )
    return with_holes(out, image)


def _window_of(cells: Bools, tile: tuple[int, ...]) -> Window:
    def offsets(mask: Bools) -> Ints:
        return np.argwhere(mask) @ (tile[1] * tile[2], tile[2], 1)

    cells = np.pad(cells, ((0, 0), (0, 1), (0, 1)))
    moved = [np.roll(cells, 1, axis) for axis in (2, 1)]
    right, down = (np.array([offsets(after & ~cells), offsets(cells & ~after)]) for after in moved)
    return Window(offsets(cells), right, down, tile[2])


def _fill_ranks(image: Array, out: Array, cells: Bools, first: Ints, share: float) -> None:
    """The pixels of each tile are sorted once, so their type and their range do not matter."""
    side = int(np.clip(np.sqrt(cells.sum() / len(cells)) * 6, _TILE[0], _TILE[1]))
    inner = np.minimum((1, side, side), image.shape)
    counts, tile = -(-np.array(image.shape) // inner), tuple(inner + cells.shape - 1)
    before = np.maximum(-first, 0).astype(int)
    pads = np.column_stack(
        [before, np.maximum(counts * inner - inner + tile + first - image.shape, 0)]
    ).astype(int)
    require_memory(
        10.0 * np.prod(pads.sum(axis=1) + image.shape), "This element", "use a smaller one"
    )
    pixels, is_known = np.pad(image, pads), np.pad(image == image, pads)
    window, size = _window_of(cells, tile), int(np.prod(tile))

    def work(start: int, stop: int) -> None:
        words = np.empty((2, size // 64 + 1), np.int64)
        scratch = np.empty(size, np.int32), words[0], words[1]
        for number in range(start, stop):
            z, y, x = corner = np.unravel_index(number, counts) * inner
            low = (corner + before + first).astype(int)
            part = tuple(map(slice, low, low + tile))
            values, own = pixels[part].ravel(), out[z, y : y + inner[1], x : x + inner[2]]
            places = np.empty(own.shape, np.int64)
            order = values.argsort(kind="stable" if values.itemsize < 4 else "quicksort")
            ranks_in_tile(order, is_known[part].flatten(), window, share, scratch, places)
            own[:] = values[places]
            own[places < 0] = np.nan

    in_chunks(work, int(counts.prod()), max(_PAIRS // (size * len(window.right[0])), 1))


def _ranks_in_disks(samples: Signal, limit: float, share: float) -> Floats:
    tree, out = build_tree(positions_of(samples).index, samples.values, 1.0), np.empty(len(samples))

    def work(start: int, stop: int) -> None:
        scratch = np.empty(len(tree.y) // WIDTH, np.int64), np.empty(len(tree.y))
        in_steps(lambda *span: ranks_in_disks(tree, limit, share, scratch, out, *span), start, stop)

    in_chunks(work, len(tree.y) // WIDTH, 512)
    return out


def ranks_of_samples(signal: Signal, element: Element, share: float) -> Floats:
    samples, order = in_curve_order(signal)
    if signal.ndim == 3:
        shape = shape_in_space(element)
        assert shape is not None
        halves, norm = (
            widened(shape._halves, signal.coords),
            np.inf if isinstance(shape, Box) else 2,
        )
        box = np.array([-halves, halves])
        ranks = _ranks_in_pairs(
            samples, box, lambda d: np.linalg.norm(d / halves, norm, 1) <= 1, share
        )
        return scattered_back(ranks, order, len(signal))
    form = form_of(element, positions_of(signal))
    if form.support is None or (reach := extent(form.support)) is None:
        raise unbounded(element)
    if isinstance(probe := (compiled := Compiled(form)).probe, Round):
        ranks = _ranks_in_disks(samples, probe.radius_squared, share)
    else:
        ranks = _ranks_in_pairs(samples, reach, partial(holds, compiled), share)
    return scattered_back(ranks, order, len(signal))


def _ranks_in_pairs(
    samples: Signal, box: Floats, are_inside: Callable[[Floats], Bools], share: float
) -> Floats:
    from scipy.spatial import KDTree

    coords, out = samples.coords, np.empty(len(samples))
    tree, half = KDTree(coords, balanced_tree=False), np.ptp(box, axis=0).max() / 2
    reach, centres = half * (1 + 1e-6) + slack_of(coords), coords + box.mean(axis=0)
    start, size = 0, 64
    while start < len(coords):
        part = centres[start : start + size]
        # The density may rise suddenly, so the pairs are counted before they are listed.
        near = KDTree(part, balanced_tree=False)
        count = near.count_neighbors(tree, reach, p=np.inf)
        size = int(np.clip(len(part) * _PAIRS / max(count, 1), 1, 4 * size))
        checkpoint()
        if count > 2 * _PAIRS and len(part) > 1:
            continue
        pairs = near.sparse_distance_matrix(tree, reach, p=np.inf, output_type="ndarray")
        pairs = pairs[are_inside(coords[pairs["j"]] - coords[start + pairs["i"]])]
        owners, values = pairs["i"].astype(np.int64), samples.values[pairs["j"]]
        out[start : start + len(part)] = ranks_of_pairs(owners, values, len(part), share)
        start += len(part)
        report(start / len(coords))
    return out
