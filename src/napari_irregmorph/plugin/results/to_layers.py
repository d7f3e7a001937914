"""Converting results to layers that line up with their input."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, overload

import numpy as np

from napari_irregmorph.analysis.objects.frames import by_frame, frames_in, is_series
from napari_irregmorph.analysis.objects.measuring import Objects, ruler_of
from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, is_lazy
from napari_irregmorph.engine.signals.grid import Grid
from napari_irregmorph.engine.signals.images import as_image
from napari_irregmorph.engine.signals.internals import (
    signal_provenance,
    with_provenance,
)
from napari_irregmorph.engine.signals.kinds import Image
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.engine.signals.third_axis import in_plane
from napari_irregmorph.plugin.layers.added_points import watch_added_points
from napari_irregmorph.plugin.layers.colouring import (
    angle_look,
    contrast_limits,
)
from napari_irregmorph.plugin.layers.from_layers import is_points
from napari_irregmorph.plugin.layers.layer_axes import axes_of, frame_order, order_of
from napari_irregmorph.plugin.layers.layer_units import PIXEL
from napari_irregmorph.plugin.layers.notes import (
    ANGLE,
    as_metadata,
    map_notes,
    notes_in,
)
from napari_irregmorph.plugin.layers.pixels import is_raster, raster_shape
from napari_irregmorph.plugin.layers.placement import (
    Placement,
    axes_like,
    transform_for,
    y_sign,
)
from napari_irregmorph.plugin.layers.quantities import LABELS
from napari_irregmorph.plugin.layers.result_axes import LayerData, embedded
from napari_irregmorph.plugin.layers.series import Frame
from napari_irregmorph.plugin.results.frame_stacks import in_frames, stacked
from napari_irregmorph.plugin.results.image_layers import as_labels, image_data, space_of
from napari_irregmorph.plugin.results.new_maps import axes_for
from napari_irregmorph.plugin.results.object_shapes import outline_segments, paint_labels
from napari_irregmorph.plugin.results.point_layers import points_data, signal_map_notes
from napari_irregmorph.plugin.results.point_places import as_feature, joined_frames
from napari_irregmorph.plugin.viewing.attaching import attach_when_shown

if TYPE_CHECKING:
    from napari.layers import Image as ImageLayer
    from napari.layers import Labels, Layer, Points, Vectors
    from pandas import Series


@overload
def to_layer(
    result: Signal | list[Signal] | dict[Frame, Signal],
    *,
    like: Layer | None = None,
    name: str | None = None,
    grid: Grid | None = None,
    colour_by: str | None = None,
    quantity: str | None = None,
    strength: Image | None = None,
    north_up: bool | None = None,
    ndim: int | None = None,
    **options: object,
) -> Points: ...
@overload
def to_layer(
    result: Objects,
    *,
    like: Layer | None = None,
    name: str | None = None,
    grid: Grid | None = None,
    colour_by: str | None = None,
    quantity: str | None = None,
    strength: Image | None = None,
    north_up: bool | None = None,
    ndim: int | None = None,
    **options: object,
) -> Labels: ...
@overload
def to_layer(
    result: Image | list[Array],
    *,
    like: Layer | None = None,
    name: str | None = None,
    grid: Grid | None = None,
    colour_by: str | None = None,
    quantity: str | None = None,
    strength: Image | None = None,
    north_up: bool | None = None,
    ndim: int | None = None,
    **options: object,
) -> ImageLayer: ...
def to_layer(
    result: Signal | list[Signal] | dict[Frame, Signal] | Image | list[Array] | Objects | Series,
    *,
    like: Layer | None = None,
    name: str | None = None,
    grid: Grid | None = None,
    colour_by: str | None = None,
    quantity: str | None = None,
    strength: Image | None = None,
    north_up: bool | None = None,
    ndim: int | None = None,
    **options: object,
) -> Points | ImageLayer | Labels | Vectors:
    """Make a napari layer from a signal, an image, or measured objects.

    Parameters
    ----------
    result : Signal, array, list or dict, or Objects
        The data to show. A list, such as a scale-space, becomes one layer with a slider. `Objects`
        become a Labels layer, and their ``outlines`` a Vectors layer. A dictionary like that of
        `frames_of` becomes a series of points. If ``like`` is a Points layer, one number for each
        of its points gives a copy of it with that as a new feature.
    like : napari Points, Image or Labels layer, optional
        The layer that the data came from. The new layer gets its position, units and axis
        labels, so the two line up exactly.
    name : str, optional
        The name of the new layer. The default is the name of the signal's values, or "image".
    grid : Grid, optional
        For an image: the grid on which it was computed. It is not needed if the image has the
        pixels of ``like``. If ``like`` is a Points layer, the default covers its points.
    colour_by : str, optional
        For a signal: the attribute or feature that gives the colours, or ``"RGB"`` for the colours
        in the file. ``"classification"`` gets the standard LAS classes. The default is the values.
    quantity : str, optional
        What the values measure, for the colour bar. ``"height"`` and ``"height difference"`` are
        in the unit of height, and are shown with shaded relief and as a surface in 3-D.
        ``"distance"`` and ``"size"`` are in the unit of x and y, and ``"angle"`` is in radians.
        ``"label"`` makes a Labels layer of an image. Any other text has no unit. For a signal, the
        default follows from where it came from. Angles wrap at pi, and get a colour wheel.
    strength : array, optional
        For an image of angles: how clear each one is, from 0 to 1, such as the coherence. The
        layer tints the picture under it that strongly.
    north_up : bool, optional
        For a signal without ``like``: whether it is a map, on which y points up. In an image, y
        points down. By default this follows from the signal's file. No coordinate is changed.
    ndim : {2, 3}, optional
        Samples in 3-D give a layer with an axis for z. With 2, z is a feature instead, if ``like``
        has no such axis.
    **options
        Further arguments for the layer, such as ``colormap``. For a signal, any ``features`` are
        added to its own.

    Returns
    -------
    napari.layers.Layer
        For a signal, a Points layer that is coloured by the values and has the attributes as
        features. For an array, an Image layer. Show it with ``viewer.add_layer``.

    Raises
    ------
    TypeError
        If ``like`` is another kind of layer.
    ValueError
        If the shape of an image fits neither ``like`` nor ``grid``.

    Notes
    -----
    If a single signal has more than 2 million samples, the layer's ``data`` and ``features`` hold
    only about 100,000 of them, and it cannot be edited. The viewer, `from_layer` and the plugin's
    writer still use all of them.

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> scan = irm.Signal.from_xyz(range(5), [0] * 5, [1, 1, 9, 1, 1])
    >>> layer = irm.to_layer(scan, name="scan")
    >>> opened = irm.to_layer(irm.opening(scan, irm.Disk(1)), like=layer)
    >>> type(opened).__name__, opened.name, len(opened.data)
    ('Points', 'opening', 5)
    """
    from napari.layers import Layer

    if like is not None and not (is_points(like) or is_raster(like)):
        raise TypeError(
            f"like must be a Points, Image or Labels layer, not {checks.describe(like)}."
        )
    if isinstance(result, Signal) and like is not None and is_series(result):
        result = by_frame(result, len(signal_provenance(result).plane))
    if isinstance(result, Signal) and ndim == 2 and (like is None or not axes_of(like).has_depth):
        result = in_plane(result)
    if north_up is not None:
        if like is not None or not isinstance(result, Signal):
            raise ValueError("north_up is for a signal without like.")
        sides = signal_provenance(result)._replace(north_up=north_up, y_down=not north_up)
        result = with_provenance(result, sides)
    look: dict[str, Any] = {"colour_by": colour_by, "quantity": quantity}
    if isinstance(result, dict) and (like is None or not result):
        raise ValueError("A dictionary must hold signals or images, and needs like=, their layer.")
    if isinstance(result, dict) and not isinstance(first := next(iter(result.values())), Signal):
        stack = stacked({frame: np.asarray(images) for frame, images in result.items()})
        data, arguments, kind = _frames_data(stack, first, like, name, grid)
        arguments["contrast_limits"] = contrast_limits(stack) if stack.dtype != bool else (0, 1)
    elif isinstance(result, dict):
        signal, data = joined_frames(result, like)
        data, arguments, kind = points_data(signal, like, name, data=data, **look)
    elif is_points(like) and isinstance(result, np.ndarray) and result.ndim == 1:
        signal, data = as_feature(result, like, quantity or "value")
        data, arguments, kind = points_data(signal, like, name, data=data, **look)
    elif isinstance(result, list) and result and isinstance(result[0], Signal | np.ndarray):
        data, arguments, kind = _stack_data(result, like, name, grid)
    elif isinstance(result, Signal):
        data, arguments, kind = points_data(result, like, name, options.pop("features", {}), **look)
    elif isinstance(result, Objects):
        data, arguments, kind = _objects_data(result, like, name, grid)
    elif getattr(result, "name", None) == "outline":
        data, arguments, kind = _outlines_data(result, like, name)
    elif quantity == LABELS:
        data, arguments, kind = as_labels(image_data(as_image(result, "result"), like, name, grid))
    else:
        data, arguments, kind = image_data(as_image(result, "result"), like, name, grid)
    if quantity and kind == "image":
        notes_in(arguments)["quantity"] = quantity
    if quantity == ANGLE and kind == "image":
        arguments |= angle_look()
    if strength is not None:
        shares = as_image(strength, "strength")
        if quantity != ANGLE or kind != "image" or shares.shape != getattr(result, "shape", None):
            raise ValueError("strength is for an image with quantity='angle', and has its shape.")
        if not is_lazy(shares):
            levels = np.rint(255 * np.nan_to_num(shares).clip(0, 1)).astype(np.uint8)
            notes_in(arguments)["strength"] = image_data(levels, like, name, grid)[0]
    if "border_color" in options:
        arguments.pop("border_width", None)
    layer = Layer.create(data, arguments | options, kind)
    watch_added_points(layer)
    attach_when_shown(layer)
    return layer


def _frames_data(
    stack: Array, first: Any, like: Layer, name: str | None, grid: Grid | None
) -> LayerData:
    """``first`` is the result for one frame: an image, a volume, or a list of levels."""
    has_levels = isinstance(first, list)
    image = as_image(first[0] if has_levels else first, "result")
    if not has_levels and (space := space_of(image, like)):
        return image_data(stack, like, name, along=(*frame_order(like, 3), *space))
    return in_frames(stack, image_data(image, like, name, grid), like, has_levels)


def _objects_data(
    objects: Objects, like: Layer | None, name: str | None, grid: Grid | None
) -> LayerData:
    from napari.layers import Layer

    name, ruler = name or "objects", ruler_of(objects)
    if objects.labels.ndim > 1:
        labels, along = objects.labels.copy(), space_of(objects.labels, like)
        if ruler.frame_axes and like is not None:
            along = (
                *frame_order(like, ruler.space),
                *axes_of(like).order(ruler.space)[-ruler.space :],
            )
        return as_labels(image_data(labels, like, name, grid, along=along))
    signal = in_plane(objects.signal)
    if grid is None and is_raster(like):
        shape = raster_shape(like)[-2:]
    else:
        widest = float(np.ptp(signal.coords, axis=0).max(initial=0))
        most = 3000 / np.sqrt(max(len(getattr(ruler, "frames", ())) / 10, 1))
        grid = grid or Grid.covering(signal, max(0.7 * signal.spacing, widest / most))
        shape = grid.shape
    image = np.zeros(shape, objects.labels.dtype)
    parts = as_labels(image_data(image, like, name, grid))
    if like is None and grid is not None:
        notes = signal_map_notes(signal)
        placing = transform_for(Placement(np.diag(grid.spacing), np.array(grid.origin)), notes)
        parts[1].update(placing, metadata=as_metadata(notes), **axes_for(notes))
    place = Placement.of(Layer.create(*parts)).in_plane(())
    if not ruler.frame_axes:
        paint_labels(image, place, objects)
        return parts
    if like is None:
        raise ValueError("The objects of a series of points need like=, their layer.")
    stack = stacked(dict.fromkeys(frames := frames_in(objects), image))
    for frame, own in frames.items():
        paint_labels(stack[frame], place, own)
    return in_frames(stack, parts, like)


def _outlines_data(outlines: Any, like: Layer | None, name: str | None) -> LayerData:
    if like is None:
        raise ValueError("Outlines need like=, the layer that they are drawn on.")
    notes = map_notes(like)
    data, notes["owners"] = outline_segments(outlines, np.array(notes.get("origin", (0.0, 0.0))))
    lengths = np.hypot(*data[:, 1].T)
    width = (
        min(0.35 * np.median(lengths), 0.015 * lengths.sum() / len(outlines)) if len(data) else 1.0
    )
    arguments = {"name": name or "outlines", "scale": (y_sign(notes), 1.0), **axes_like(like)}
    look: dict[str, Any] = {
        "vector_style": "line",
        "edge_width": width,
        "blending": "translucent_no_depth",
    }
    colour = "#151515" if is_points(like) else "#ffe000"
    look["opacity"] = 0.9
    arguments |= look | {"edge_color": colour, "metadata": as_metadata(notes)}
    return embedded((data, arguments, "vectors"), like, order_of(like)[-2:])


def _stack_data(
    levels: list[Any], like: Layer | None, name: str | None, grid: Grid | None
) -> LayerData:
    from napari.layers import Layer

    if isinstance(levels[0], Signal):
        checks.require_plane("A stack of levels", levels[0].ndim, "Make a layer of each level.")
        coords = np.concatenate([level.coords for level in levels])
        joined = Signal(coords, np.concatenate([level.values for level in levels]))
        notes = signal_map_notes(levels[0]) if like is None else map_notes(like)
        _, arguments, kind = points_data(
            with_provenance(joined, signal_provenance(levels[0])), None, name, thin=False
        )
        numbers = np.repeat(np.arange(len(levels)), list(map(len, levels)))
        data = np.column_stack([numbers, coords - notes.get("origin", (0.0, 0.0))])
        notes |= {"quantities": notes_in(arguments)["quantities"]}
        arguments |= {"scale": (1.0, y_sign(notes), 1.0), "metadata": as_metadata(notes)}
    else:
        data = np.stack([as_image(level, "result") for level in levels])
        first = Layer.create(*image_data(levels[0], like, name, grid))
        plane, affine = Placement.of(first, {}).in_plane(()), np.eye(data.ndim + 1 - first.rgb)
        affine[-3:-1, -3:-1], affine[-3:-1, -1] = plane.matrix, plane.offset
        kept = ("name", "rgb", "metadata", "colormap", "contrast_limits")
        arguments, kind = {key: getattr(first, key) for key in kept} | {"affine": affine}, "image"
    count = data.shape[1] if kind == "points" else len(arguments["affine"]) - 1
    own = axes_for(notes_in(arguments)) if like is None else axes_like(like)
    notes_in(arguments)["has_levels"] = True
    own.setdefault("axis_labels", ("y", "x"))
    arguments["units"] = (*[PIXEL] * (count - 2), *own["units"])
    arguments["axis_labels"] = ("scale", *["plane"] * (count - 3), *own["axis_labels"])
    if like is None or count > 3:
        return data, arguments, kind
    return embedded((data, arguments, kind), like, order_of(like)[-2:], levels=1)
