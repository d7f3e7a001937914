"""Beare's safe border: padding that lets an opening or closing place its element outside."""

from typing import Any

import numpy as np

from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.backends.binding import Binder, PlaneJob
from napari_irregmorph.engine.backends.images.volume_backend import curvatures_of
from napari_irregmorph.engine.elements.base import Element
from napari_irregmorph.engine.elements.forms import form_of
from napari_irregmorph.engine.elements.geometry.extent import extent
from napari_irregmorph.engine.elements.solids import Solid
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.signals.extremes import usual_range


def padded(job: PlaneJob, element: Element, *, highest: bool) -> PlaneJob:
    """Run ``job`` on an image that is padded with its maximum (if ``highest``) or its minimum."""

    def on_padded(image: Any, bind: Binder) -> Any:
        if bind.basis is None or element._varies:
            raise ValueError("safe_border is for images and fixed elements; leave it out.")
        low, high = np.fmin.reduce(image, axis=None), np.fmax.reduce(image, axis=None)
        if not element._is_flat:  # A non-flat element lets the padding affect the whole border.
            usual = usual_range(image.astype(float, copy=False))
            if usual.extreme_count:
                low, high = (low, usual.high) if highest else (usual.low, high)
        margins = np.ceil(_reach(element, bind, np.nan_to_num(float(high) - float(low))))
        size = np.prod(image.shape + 2 * margins)
        require_memory(
            32 * size, f"A safe border of {margins.max():,.0f} pixels", "use a smaller element"
        )
        whole = margins.astype(int)
        larger = np.pad(
            image, np.column_stack([whole, whole]), constant_values=high if highest else low
        )
        result = job(larger, Binder.to_pixels(larger.shape, bind.basis)._replace(dtype=bind.dtype))
        return result[tuple(map(slice, whole, whole + image.shape))].copy()

    return on_padded


def _reach(element: Element, bind: Binder, drop: float) -> Floats:
    """How far the element extends, or has fallen by ``drop``, in pixels along each axis."""
    assert bind.basis is not None
    if isinstance(element, Solid):
        return element._halves / np.diag(bind.basis)
    if bind.pixels is None:
        return np.sqrt(drop / curvatures_of(element, bind.basis))
    form = form_of(element, bind.pixels)
    box = None if form.support is None else extent(form.support)
    if box is None:
        assert form.height is not None
        box = np.abs([form.height.frame[:2]]) + form.height.reach(drop)
    return np.abs(np.linalg.inv(bind.basis)) @ np.abs(box).max(axis=0)
