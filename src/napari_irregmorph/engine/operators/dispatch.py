"""Running an operator on whichever kind of signal it was given."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.elements.base import Element
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.operators.adaptive import scattered_medium
from napari_irregmorph.engine.operators.medium import Medium
from napari_irregmorph.engine.operators.pixels import Pixels
from napari_irregmorph.engine.operators.targets import Boundary, Target
from napari_irregmorph.engine.running import stage, step
from napari_irregmorph.engine.signals.grid import Grid
from napari_irregmorph.engine.signals.images import as_image, is_lazy, pixel_signal, refuse_spacing
from napari_irregmorph.engine.signals.positions import PixelPositions, pixel_basis
from napari_irregmorph.engine.signals.signal import Provenance, Signal, present, with_provenance


class Bind(NamedTuple):
    """How to treat the data in hand: as samples, or as the given ``pixels`` of an image."""

    pixels: PixelPositions | None = None

    def __call__(self, data: Any, element: Element) -> Medium:
        if self.pixels is None:
            return scattered_medium(data, element)
        return Pixels(data, element, self.pixels)

    def as_signal(self, data: Any) -> Signal:
        return data if self.pixels is None else pixel_signal(data, self.pixels)


# An operator on one signal or plane, given the way to bind it to an element.
Job = Callable[[Any, Bind], Any]


def run(
    job: Job,
    f: Any,
    at: Target,
    spacing: Any,
    *,
    label: str | None = None,
    keeps_type: bool = False,
    varies: bool = False,
) -> Any:
    """Apply ``job`` to a signal, or to each plane of an image.

    ``label`` names its results. With ``keeps_type``, they are values picked from its input, so
    they fit its dtype. With ``varies``, it works only on whole planes.
    """
    with stage(0, 1):
        if isinstance(f, Signal):
            refuse_spacing(spacing)
            result = job(f, Bind())
            provenance = f._provenance
        else:
            image = as_image(f)
            provenance = Provenance()
            basis = pixel_basis(1 if spacing is None else spacing)
            result = _on_image(job, image, basis, at, keeps_type and at is None, varies)
    if not isinstance(result, Signal):
        return result
    result = present(result) if isinstance(at, Boundary) else result
    return with_provenance(result, provenance._replace(label=label or provenance.label))


def _on_image(
    job: Job, image: Any, basis: Floats, at: Target, keeps_type: bool, varies: bool
) -> Any:
    def on_plane(plane: Array, pixels: PixelPositions) -> Any:
        result = job(plane, Bind(pixels))
        if not keeps_type or result.dtype == plane.dtype:
            return result
        fits = plane.dtype.kind == "f" or not np.isnan(result).any()
        return result.astype(plane.dtype) if fits else result

    def on_stack(stack: Array) -> Any:
        pixels = PixelPositions(image.shape[-2:], basis)
        if stack.ndim == 2:
            return on_plane(stack, pixels)
        out = None
        planes = list(np.ndindex(stack.shape[:-2]))
        for number, index in enumerate(planes):
            with step(number, len(planes)):
                plane = on_plane(stack[index], pixels)
            if out is None:
                what = f"A stack of {len(planes):,} planes"
                require_memory(len(planes) * plane.nbytes, what, "pass it as a Dask array")
                out = np.empty(stack.shape[:-2] + plane.shape, plane.dtype)
            out[index] = plane
        return out

    if at is not None and not isinstance(at, Grid):
        if image.ndim > 2:
            raise ValueError(
                f"at must be None or a Grid for a stack of shape {image.shape}; "
                "pass one plane to get points."
            )
        return on_stack(np.asarray(image))
    if not is_lazy(image):
        return on_stack(image)

    # A blank plane shows mistakes now, and the type that all planes will have.
    blank = np.zeros(image.shape[-2:] if varies else (1, 1), image.dtype)
    dtype = on_plane(blank, PixelPositions(blank.shape, basis)).dtype
    planes = image.rechunk({image.ndim - 2: -1, image.ndim - 1: -1})
    shape = image.shape[-2:] if at is None else at.shape

    def on_block(block: Array) -> Array:
        result = on_stack(block)
        if not np.can_cast(result.dtype, dtype):
            raise ValueError("Some pixels have no centre in reach; convert the image to floats.")
        return result.astype(dtype, copy=False)

    chunks = (*planes.chunks[:-2], shape[:1], shape[1:])
    return planes.map_blocks(on_block, chunks=chunks, meta=np.empty((0,) * image.ndim, dtype))
