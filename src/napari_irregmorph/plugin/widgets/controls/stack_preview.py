"""The preview of a stack in any view: the section on show, computed from a slab around it."""

from collections.abc import Callable
from functools import partial

import numpy as np
from napari.layers import Layer

from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.plugin.layers.pixels import is_rgb, raster_shape
from napari_irregmorph.plugin.layers.placement import Placement, axes_like
from napari_irregmorph.plugin.results.image_layers import image_data
from napari_irregmorph.plugin.scripting.input_layer import Source
from napari_irregmorph.plugin.scripting.script import Code, Output, Script, call

_SIDE, _MOST_VOXELS = 768, 1e8


def write_section(
    script: Script, source: Source, operate: Callable[..., Code], axes: int, reach: float, name: str
) -> None:
    layer, slab, inner, voxels = source.layer, [], [], 1.0
    order, starts, steps = source.axes.order(axes), [0] * layer.ndim, [1] * layer.ndim
    sizes = np.linalg.norm(Placement.of(layer, axes=order).matrix, axis=0)
    for place, (axis, side) in enumerate(zip(order, raster_shape(layer, order), strict=True)):
        index = source.cut[axis]
        halo = int(min(reach / sizes[place] + 1, side)) if place >= layer.ndim - axes else 0
        low, high = (0, side) if index is None else (max(index - halo, 0), index + halo + 1)
        starts[axis], steps[axis] = index or 0, -(-side // _SIDE) if index is None else 1
        slab.append(f"{low}:{high}:{steps[axis]}")
        inner.append(":" if index is None else f"{index - low}:{index - low + 1}")
        voxels *= (min(high, side) - low) / steps[axis]
    if voxels > _MOST_VOXELS:
        raise ValueError("This view needs too many voxels for a preview; click Run instead.")

    def read(variable: str, other: Layer) -> str:
        parts = zip(slab, source.shape_of(other, axes), strict=True)
        index = ", ".join(":" if side == 1 else part for part, side in parts)
        return f"np.asarray({source.pixels(variable, other, axes)}[{index}])"

    image = script.let("image", read("layer", layer))
    if is_rgb(layer):
        script.let(image, "np.moveaxis(image[..., :3], -1, 0)")
    if source.mask is not None:
        script.let(image, f"np.where(np.nan_to_num({read('mask', source.mask)}), image, np.nan)")
    spacing = tuple((sizes * np.take(steps, order))[-axes:].tolist())
    script.let(image, f"{operate(image, spacing=spacing)}[..., {', '.join(inner)}]", 1)
    source.restore_axes(script, image, axes)
    script.variables["preview"] = partial(_section_layer, layer, name, starts, steps)
    script.outputs.append(Output("image", call("preview", image)))


def _section_layer(like: Layer, name: str, starts: list, steps: list, image: Array) -> Layer:
    data, arguments, kind = image_data(image, None, name)
    every = tuple(range(like.ndim))
    world, affine = Placement.of(like, {}, axes=every), np.eye(like.ndim + 1)
    affine[:-1, :-1], affine[:-1, -1] = world.matrix, world.to_true(starts)
    arguments |= {"affine": affine, "scale": steps, **axes_like(like, every)}
    return Layer.create(data, arguments | {"rgb": is_rgb(like), "colormap": like.colormap}, kind)
