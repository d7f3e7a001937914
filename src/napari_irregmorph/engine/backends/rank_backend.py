"""Percentiles under a flat element, for pixels and for scattered samples."""

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.backends.images.footprints import (
    footprint_of,
    offset_range,
    solid_footprint,
)
from napari_irregmorph.engine.elements.base import Element
from napari_irregmorph.engine.elements.forms import form_of, unbounded
from napari_irregmorph.engine.elements.geometry.compiling import Compiled
from napari_irregmorph.engine.elements.geometry.extent import extent
from napari_irregmorph.engine.elements.geometry.sampling import holds
from napari_irregmorph.engine.elements.solids import Solid
from napari_irregmorph.engine.kernels.percentiles import ranks_in_image, ranks_in_pairs
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.running import checkpoint, in_chunks, report, step
from napari_irregmorph.engine.signals.images import require_fits_float
from napari_irregmorph.engine.signals.internals import in_curve_order, positions_of, scattered_back
from napari_irregmorph.engine.signals.mesh import slack_of
from napari_irregmorph.engine.signals.positions import PixelPositions
from napari_irregmorph.engine.signals.signal import Signal, refuse_infinity

_PAIRS = 1 << 21  # About this many pairs of a place and a value are handled at once.


def ranks_of_pixels(image: Array, element: Element, basis: Floats, share: float) -> Array:
    require_fits_float(image)
    refuse_infinity("image", image)
    require_memory(20 * image.size, f"Ranks of {image.size:,} pixels", "pass a Dask array")
    if isinstance(element, Solid):
        footprint = solid_footprint(element, np.diag(basis), image.shape)
    else:
        form = form_of(element, pixels := PixelPositions((len(image), image.shape[1]), basis))
        footprint = footprint_of(form, *offset_range(form, pixels), basis)
    offsets = np.argwhere(footprint.cells) + footprint.first
    pad = np.abs(offsets).max(axis=0, initial=0)
    padded = np.pad(image.astype(float), np.column_stack([pad, pad]), constant_values=np.nan)
    strides = np.cumprod([1, *padded.shape[:0:-1]])[::-1]
    steps = np.append((offsets + pad) @ strides, padded.shape[-1]).astype(np.int64)
    out, flat = np.empty(image.shape), padded.ravel()
    planes, rows = out.reshape(-1, *image.shape[-2:]), _PAIRS // (len(steps) * image.shape[-1]) + 1
    for number, plane in enumerate(planes):
        part = flat[number * strides[0] :]

        def work(start: int, stop: int, part: Floats = part, plane: Floats = plane) -> None:
            ranks_in_image(part, steps, share, np.empty(len(steps)), plane, start, stop)

        with step(number, len(planes)):
            in_chunks(work, len(plane), min(rows, len(plane) // 2 + 1))
    out[image != image] = np.nan
    return out


def ranks_of_samples(signal: Signal, element: Element, share: float) -> Floats:
    from scipy.spatial import KDTree

    if element._varies_on(positions_of(signal)):
        raise ValueError(f"Give the line in {element!r} a width, because the density is uneven.")
    form = form_of(element, positions_of(signal))
    if (box := None if form.support is None else extent(form.support)) is None:
        raise unbounded(element)
    (samples, order), compiled = in_curve_order(signal), Compiled(form)
    coords, out = samples.coords, np.empty(len(order))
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
        pairs = pairs[holds(compiled, coords[pairs["j"]] - coords[start + pairs["i"]])]
        owners, values = pairs["i"].astype(np.int64), samples.values[pairs["j"]]
        counts = np.bincount(owners, minlength=len(part))
        ends, own = np.cumsum(counts) - counts, out[start : start + len(part)]
        ranks_in_pairs(owners, values, share, ends, np.empty(len(values)), own)
        start += len(part)
        report(start / len(coords))
    return scattered_back(out, order, len(signal))
