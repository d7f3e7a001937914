"""Converting results to layers that line up with their input."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, cast, overload

import numpy as np

from napari_irregmorph.analysis.objects.frames import by_frame, frames_in, is_series
from napari_irregmorph.analysis.objects.measuring import Objects, ruler_of
from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Floats, is_lazy
from napari_irregmorph.engine.axes import DEPTH, SERIES, undone
from napari_irregmorph.engine.signals.grid import Grid, covered_system
from napari_irregmorph.engine.signals.images import as_image
from napari_irregmorph.engine.signals.internals import (
    labelled_columns,
    positions_of,
    set_aside,
    signal_provenance,
    with_provenance,
)
from napari_irregmorph.engine.signals.kinds import Image
from napari_irregmorph.engine.signals.provenance import Provenance
from napari_irregmorph.engine.signals.signal import Signal, signal_on
from napari_irregmorph.engine.signals.third_axis import in_plane, z_in_unit_of_x
from napari_irregmorph.engine.units import is_microscopic
from napari_irregmorph.plugin.layers.added_points import watch_added_points
from napari_irregmorph.plugin.layers.colouring import (
    colour_arguments,
    colouring_by,
    contrast_limits,
    label_colours,
    light_viridis,
)
from napari_irregmorph.plugin.layers.from_layers import THIRD, FullCloud, from_layer, is_points
from napari_irregmorph.plugin.layers.layer_axes import Axes, Order, axes_of, frame_order, order_of
from napari_irregmorph.plugin.layers.layer_units import PIXEL, napari_unit
from napari_irregmorph.plugin.layers.map_origin import is_far, origin_for
from napari_irregmorph.plugin.layers.notes import (
    Notes,
    as_metadata,
    map_notes,
    notes_from,
    notes_in,
)
from napari_irregmorph.plugin.layers.pixels import is_raster, is_rgb, raster_shape
from napari_irregmorph.plugin.layers.placement import (
    Placement,
    axes_like,
    transform_for,
    transform_like,
    with_z_axis,
    y_sign,
)
from napari_irregmorph.plugin.layers.quantities import LABELS, feature_quantities
from napari_irregmorph.plugin.layers.result_axes import LayerData, embedded
from napari_irregmorph.plugin.layers.series import Frame
from napari_irregmorph.plugin.layers.subsampling import held_rows, rough_spacing
from napari_irregmorph.plugin.results.frame_stacks import in_frames, stacked
from napari_irregmorph.plugin.results.object_shapes import outline_segments, paint_labels
from napari_irregmorph.plugin.results.point_places import as_feature, data_like, joined_frames
from napari_irregmorph.plugin.viewing.attaching import attach_when_shown

if TYPE_CHECKING:
    from napari.layers import Image as ImageLayer
    from napari.layers import Labels, Layer, Points, Vectors
    from pandas import Series

# A layer of more points than this would take many seconds to make, so it holds only some.
MOST_SHOWN = 2_000_000
_HELD = 100_000
# In sample spacings: round points this wide leave few gaps between them.
POINT_SIZE = 2.1
_MARK_SIZE = 0.7  # Positions in an image must not hide that image.


@overload
def to_layer(
    result: Signal | list[Signal] | dict[Frame, Signal],
    *,
    like: Layer | None = None,
    name: str | None = None,
    grid: Grid | None = None,
    colour_by: str | None = None,
    quantity: str | None = None,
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
        default follows from where it came from.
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
        has_levels = isinstance(first, list)
        plane = image_data(as_image(first[0] if has_levels else first, "result"), like, name, grid)
        data, arguments, kind = in_frames(stack, plane, like, has_levels)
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
    if "border_color" in options:
        arguments.pop("border_width", None)
    layer = Layer.create(data, arguments | options, kind)
    watch_added_points(layer)
    attach_when_shown(layer)
    return layer


def as_labels(image: LayerData) -> LayerData:
    from napari.utils.colormaps import CyclicLabelColormap

    data, arguments, _ = image
    if data.dtype.kind not in "biu":
        raise ValueError(f"Labels must be whole numbers, not {data.dtype}.")
    kept = {k: v for k, v in arguments.items() if k not in ("rgb", "contrast_limits")}
    colours = CyclicLabelColormap(colors=np.vstack([np.zeros(4), label_colours()]))
    return data, kept | {"colormap": colours}, "labels"


def _objects_data(
    objects: Objects, like: Layer | None, name: str | None, grid: Grid | None
) -> LayerData:
    from napari.layers import Layer

    name, ruler = name or "objects", ruler_of(objects)
    if objects.labels.ndim > 1:
        labels, along = objects.labels.copy(), _space_of(objects.labels, like)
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


def _space_of(image: Array, like: Layer | None) -> Order | None:
    """The axes z, y and x of a layer, if the image is one of its volumes."""
    if like is None or not is_raster(like) or not (axes := axes_of(like)).has_depth:
        return None
    space = axes.order(3)[-3:]
    return space if image.shape == raster_shape(like, space) else None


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


def new_map_notes(box: Floats, spacing: float, provenance: Provenance) -> Notes:
    notes = notes_from(provenance)
    if provenance.y_down and not provenance.north_up:
        notes["y_down"] = True
    elif provenance.north_up or (is_far(box, spacing) and not is_microscopic(provenance.unit)):
        notes |= {"origin": origin_for(box, spacing), "north_up": True}
    return notes


def axes_for(notes: Notes) -> dict[str, Any]:
    """The units of a new 2-D layer with these notes."""
    return {"units": (napari_unit(notes.get("unit")),) * 2}


def signal_map_notes(signal: Signal) -> Notes:
    """The map notes of a signal that is shown by itself."""
    coords = signal.coords[:, -2:] if len(signal) else np.zeros((1, 2))
    box = np.array([[column.min(), column.max()] for column in coords.T]).T
    return new_map_notes(box, spacing_for_display(signal), signal_provenance(signal))


def spacing_for_display(signal: Signal) -> float:
    """The exact spacing needs a search index, which takes seconds for a large cloud."""
    return signal.spacing if len(signal) <= MOST_SHOWN else rough_spacing(signal.coords[:, -2:])


def _axes_of_points(like: Layer, frame_axes: int) -> Axes:
    """The samples of one plane have no height."""
    roles = axes_of(like).roles
    is_flat = is_raster(like) or frame_axes == like.ndim - 2
    return Axes(roles.replace(DEPTH, SERIES) if is_flat else roles)


def points_data(
    signal: Signal,
    like: Layer | None = None,
    name: str | None = None,
    extra: Any = None,
    *,
    colour_by: str | None = None,
    quantity: str | None = None,
    thin: bool = True,
    data: Any = None,
) -> LayerData:
    spacing, has_z, signal = spacing_for_display(signal), signal.ndim == 3, in_plane(signal)
    provenance, arguments = signal_provenance(signal), dict[str, Any]()
    if has_z and data is None and (like is None or like.ndim == 2):
        notes = signal_map_notes(signal) if like is None else map_notes(like)
        columns, flat = (
            dict(signal.attributes),
            axes_for(notes) if like is None else axes_like(like),
        )
        z = columns.pop(str(provenance.height))
        data = np.column_stack([z, signal.coords - notes.get("origin", (0.0, 0.0))])
        notes["z_shown"] = z_in_unit_of_x(signal)
        arguments = {"scale": (notes["z_shown"], y_sign(notes), 1.0), **with_z_axis(flat)}
        notes.pop("height", None)
        provenance = provenance._replace(height=None, label=provenance.label or "value")
        signal = signal_on(positions_of(signal), signal.values, columns, provenance)
    elif like is None:
        notes = signal_map_notes(signal)
        data = signal.coords - notes.get("origin", (0.0, 0.0))
        arguments = {"scale": (y_sign(notes), 1.0), **axes_for(notes)}
    else:
        notes, arguments = map_notes(like), transform_like(like)
        data = data_like(signal, like, has_z) if data is None else data
        if is_points(like) and like.ndim > 2:
            notes["series"] = len(provenance.plane)
        if like.ndim > 2:
            notes["axes"] = _axes_of_points(like, len(provenance.plane))
            data = data[:, undone(order_of(like))]
        spacing /= Placement.of(like).pixel_size

    if has_z or provenance.z_is_coordinate:
        notes["z_is_coordinate"] = True
    label, columns = labelled_columns(signal, "value")
    features = (
        {label: columns[label].astype(float, copy=False)}
        | {n: c for n, c in columns.items() if n != label}
        | {n: np.asarray(c) for n, c in dict(extra or {}).items()}
    )
    features.pop(THIRD, None)
    quantities = feature_quantities(provenance, label, like)
    notes |= {"value": label, "quantities": quantities | ({label: quantity} if quantity else {})}
    withheld = set_aside(signal)
    shown, rows = None if withheld is None else ~withheld, cast("Any", slice(None))
    if thin and len(signal) > MOST_SHOWN:
        rows = held_rows(data, min(_HELD, MOST_SHOWN))
        notes["whole"] = FullCloud(data, features, rows, shown)
    held, held_data = {key: np.array(column[rows]) for key, column in features.items()}, data[rows]
    if len(signal):
        notes["colouring"] = colouring_by(colour_by or label, features, rows)
        colours = colour_arguments(notes["colouring"], held)
        # napari draws points under two pixels wide in their border's colour.
        arguments |= {f"{p}_{key}": v for p in ("face", "border") for key, v in colours.items()}
    are_marks = notes.get("y_down") or (has_z and not notes.get("north_up"))
    plane = (-2, -1) if like is None else order_of(like)[-2:]
    extent = max(np.ptp(held_data[:, axis]) for axis in plane) if len(data) else 0.0
    arguments |= {
        "name": name or label,
        "features": held,
        "size": min((_MARK_SIZE if are_marks else POINT_SIZE) * spacing, extent / 40 or np.inf),
        "metadata": as_metadata(notes),
        "shown": True if shown is None else shown[rows],
        # Points without soft edges are drawn several times as fast.
        "border_width": 0,
        "antialiasing": 0,
    }
    return held_data, arguments, "points"


def _volume_data(volume: Any, like: Any, name: str | None, grid: Grid) -> LayerData:
    if volume.shape != grid.shape:
        raise ValueError(f"result has shape {volume.shape}, but grid has {grid.shape}.")
    plane = Placement(np.diag(grid.spacing[1:]), np.array(grid.origin[1:]))
    if like is None:
        box = plane.to_true(np.array([(0, 0), grid.shape[1:]]))
        notes = new_map_notes(box, plane.pixel_size, covered_system(grid) or Provenance())
    else:
        notes = map_notes(like)
        notes.pop("z_shown", None)
    flat = transform_for(plane, notes)
    arguments = with_z_axis(axes_for(notes) if like is None else axes_like(like)) | {
        "scale": (grid.spacing[0], *flat["scale"]),
        "translate": (grid.origin[0], *flat["translate"]),
        "contrast_limits": contrast_limits(volume),
        "colormap": light_viridis(),
        "name": name or "image",
        "rgb": False,
        "metadata": as_metadata(notes),
    }
    return volume, arguments, "image"


def image_data(
    image: Any,
    like: Any,
    name: str | None,
    grid: Grid | None = None,
    step: int | None = None,
    along: Order | None = None,
) -> LayerData:
    """The layer data for an image.

    With ``step``, it holds every n-th pixel of a plane of ``like``. ``along`` are the axes of
    ``like`` that it has, if its shape may not tell.
    """
    if grid is not None and len(grid.shape) == 3:
        return _volume_data(image, like, name, grid)
    on_pixels = grid is None and is_raster(like)
    rgb = is_rgb(like) and image.ndim > 2 and image.shape[-1] in (3, 4)
    shape = image.shape[:-1] if rgb else image.shape
    if grid is None and is_points(like):
        grid = Grid.covering(from_layer(like))
    notes: Notes = {} if like is None else map_notes(like)
    arguments: dict[str, Any] = {}
    if on_pixels and along is None and len(shape) > 2:
        last = tuple(range(like.ndim))[-len(shape) :]
        is_whole = len(shape) == like.ndim and shape == raster_shape(like, last)
        along = None if is_whole else _space_of(image, like)
        along = along or (last if shape == raster_shape(like, last) else None)
    if on_pixels and (
        along == tuple(range(like.ndim)) or (like.ndim == 2 and shape == raster_shape(like))
    ):
        arguments = transform_like(like)
    elif on_pixels and along is not None:
        world = Placement.of(like, {}, axes=along)
        arguments = axes_like(like, along) | {
            "scale": np.diag(world.matrix),
            "translate": world.offset,
        }
    elif like is not None or grid is not None:
        if shape != (grid.shape if grid else shape if step else raster_shape(like)[-2:]):
            raise ValueError(
                f"result has shape {shape}, which fits neither like nor grid; pass the Grid that "
                "it was computed on as grid=."
            )
        if grid is None:
            plane = Placement.of(like).in_plane(())
            placement = Placement(plane.matrix * (step or 1), plane.offset)
        else:
            placement = Placement(np.diag(grid.spacing), np.array(grid.origin))
        if like is None:
            box = placement.to_true(np.array([(0, 0), shape]))
            notes = new_map_notes(box, placement.pixel_size, Provenance())
        arguments = transform_for(placement, notes) | ({} if like is None else axes_like(like))

    if not is_lazy(image) and image.dtype != bool and not (rgb and image.dtype == np.uint8):
        arguments["contrast_limits"] = contrast_limits(image)
    if not rgb:
        inherited = getattr(like, "colormap", None) if hasattr(like, "gamma") else None
        arguments["colormap"] = inherited or (light_viridis() if is_points(like) else "gray")
    parts = (
        image,
        arguments | {"name": name or "image", "rgb": rgb, "metadata": as_metadata(notes)},
        "image",
    )
    return parts if like is None else embedded(parts, like, along or order_of(like)[-2:])
