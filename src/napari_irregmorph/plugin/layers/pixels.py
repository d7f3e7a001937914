"""The pixels of Image and Labels layers, whatever holds them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from napari_irregmorph.engine.arrays import is_lazy, unwrapped
from napari_irregmorph.plugin.layers.layer_axes import Order, order_of

if TYPE_CHECKING:
    from napari.layers import Layer


def is_raster(layer: object) -> bool:
    from napari.layers import Image, Labels

    return isinstance(layer, Image | Labels)


def is_rgb(layer: object) -> bool:
    return bool(getattr(layer, "rgb", False))


def full_resolution(layer: Layer) -> Any:
    return unwrapped(layer.data[0] if layer.multiscale else layer.data)


def pixels_in_order(layer: Layer, order: Order | None = None) -> Any:
    """A layer's pixels with y and x last, before any colours. Nothing is read from disk."""
    pixels, order = full_resolution(layer), order or order_of(layer)
    if order == tuple(range(layer.ndim)):
        return pixels
    if not (isinstance(pixels, np.ndarray) or is_lazy(pixels)):
        import dask.array as da

        pixels = da.asarray(pixels)
    return pixels.transpose((*order, *range(layer.ndim, pixels.ndim)))


def raster_shape(layer: Layer, order: Order | None = None) -> tuple[int, ...]:
    """The shape of a layer's data with y and x last, and without the colour axis."""
    return tuple(full_resolution(layer).shape[axis] for axis in order or order_of(layer))
