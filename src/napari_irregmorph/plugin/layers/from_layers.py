"""Converting layers to signals."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, cast, overload

import numpy as np
from numpy.typing import ArrayLike

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Ints
from napari_irregmorph.engine.axes import undone
from napari_irregmorph.engine.memory import require_room
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.operators.point_density import (
    local_density,
    usual_sigma,
    warn_of_sigma,
)
from napari_irregmorph.engine.signals.internals import (
    signal_provenance,
    surface_with_provenance,
    with_provenance,
    with_values,
)
from napari_irregmorph.engine.signals.positions import BYTES_PER_SAMPLE
from napari_irregmorph.engine.signals.provenance import DENSITY, Provenance
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.engine.signals.surface import Surface
from napari_irregmorph.engine.signals.third_axis import checked_ndim, in_space
from napari_irregmorph.formats.contents.cloud import unique_names
from napari_irregmorph.formats.contents.missing import without_missing
from napari_irregmorph.formats.crs.systems import with_units
from napari_irregmorph.plugin.layers.image_values import image_at
from napari_irregmorph.plugin.layers.layer_axes import axes_of, is_in_order, order_of
from napari_irregmorph.plugin.layers.layer_units import length_unit
from napari_irregmorph.plugin.layers.matching_axes import matched_axes
from napari_irregmorph.plugin.layers.notes import file_notes, is_angle_in, notes_of
from napari_irregmorph.plugin.layers.pixels import (
    is_raster,
    is_rgb,
    pixels_in_order,
    raster_shape,
)
from napari_irregmorph.plugin.layers.placement import Placement
from napari_irregmorph.plugin.layers.series import Frame, rows_by_frame, rows_in, series_axes

if TYPE_CHECKING:
    from napari.layers import Image, Labels, Layer, Points

THIRD = "third coordinate"
CHANNELS = ("red", "green", "blue")


@dataclass(frozen=True, eq=False, repr=False)
class FullCloud:
    """All the points of a cloud whose layer holds only the given ``rows``."""

    data: Array
    features: dict[str, Array]
    rows: Ints
    shown: Array | None = None  # False for withheld points.

    def __deepcopy__(self, _: object) -> FullCloud:
        return self


class Columns(Mapping[str, Array]):
    """The features of a Points layer as arrays: of the ``whole`` cloud, or of the layer's rows."""

    def __init__(self, layer: Layer, whole: bool = True) -> None:
        cloud = notes_of(layer).get("whole") if whole else None
        self._table = layer.features if cloud is None else cloud.features
        self._keys = {str(key): key for key in self._table}

    def __getitem__(self, name: str) -> Array:
        column = self._table[self._keys[name]]
        return column if isinstance(column, np.ndarray) else _plain(column)

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)


def is_points(layer: object) -> bool:
    from napari.layers import Points

    return isinstance(layer, Points)


def value_choices(layer: Layer, frame_axes: int = 0) -> list[str]:
    """What ``value`` can be for a layer, the default first."""
    if not is_points(layer):
        return list(CHANNELS) if is_rgb(layer) else []
    from pandas.api.types import is_numeric_dtype

    names = [str(name) for name, dtype in layer.features.dtypes.items() if is_numeric_dtype(dtype)]
    if whole := notes_of(layer).get("whole"):
        names = [name for name in names if name in whole.features]
    names = [THIRD, *names] if layer.ndim - frame_axes == 3 else names
    return sorted(names, key=lambda name: name != notes_of(layer).get("value"))


@overload
def from_layer(
    layer: Points | Image | Labels,
    *,
    value: str | Image | Labels | None = None,
    mask: Image | Labels | ArrayLike | None = None,
    plane: Sequence[float] = (),
    sigma: float | None = None,
    ndim: int = 2,
    surface: Literal[False] = False,
) -> Signal: ...
@overload
def from_layer(
    layer: Points | Image | Labels,
    *,
    value: str | Image | Labels | None = None,
    mask: Image | Labels | ArrayLike | None = None,
    plane: Sequence[float] = (),
    sigma: float | None = None,
    ndim: int = 2,
    surface: Literal[True],
) -> Surface: ...
@overload
def from_layer(
    layer: Points | Image | Labels,
    *,
    value: str | Image | Labels | None = None,
    mask: Image | Labels | ArrayLike | None = None,
    plane: Sequence[float] = (),
    sigma: float | None = None,
    ndim: int = 2,
    surface: bool,
) -> Signal | Surface: ...
def from_layer(
    layer: Points | Image | Labels,
    *,
    value: str | Image | Labels | None = None,
    mask: Image | Labels | ArrayLike | None = None,
    plane: Sequence[float] = (),
    sigma: float | None = None,
    ndim: int = 2,
    surface: bool = False,
) -> Signal | Surface:
    """Make a signal from a napari Points, Image or Labels layer.

    Parameters
    ----------
    layer : napari Points, Image or Labels layer
        Points, whose features become attributes, or an image, whose pixels become
        samples.
    value : str, or napari Image or Labels layer, optional
        What to use as the values. For points, give a numeric feature, ``"third coordinate"``,
        ``"local density"``, or an image to read at their positions (see the notes). The default is
        the feature that the reader or `to_layer` chose to show, or else the third coordinate, or
        else the first numeric feature. For an RGB image, you must give
        ``"red"``, ``"green"`` or ``"blue"``.
    mask : napari Image or Labels layer, or array, optional
        For an image: zero where there is no sample. By default every pixel is used unless it is
        NaN.
    plane : sequence of int, default ()
        For a stack: the indices of one plane, one for each axis other than y and x. For a series
        of points: the coordinates of one frame. Leave out any axis that is a height. For 2-D points
        that take their values from a stack: the plane of that stack.
    sigma : float, optional
        For ``value="local density"``: as in `local_density`.
    ndim : {2, 3}, default 2
        For points: with 3, their z is a coordinate. That is the axis before y, or the z of the file
        that a 2-D layer came from.
    surface : bool, default False
        For an image with no missing pixels: return a continuous `Surface` instead of a `Signal`.

    Returns
    -------
    Signal or Surface
        The data in world units, with the layer's transform applied. A layer that shows map data
        gets its original map coordinates back. If the layer has a unit of length, that becomes
        the unit of the signal. With more than two axes, the layer's axis labels or its file say
        which are y and x. By default they are the last two.

    Raises
    ------
    TypeError
        If ``layer`` is another kind of layer.
    ValueError
        If the points have nothing to use as values, or an argument does not fit the layer.

    Notes
    -----
    An image is read at the points' world positions, by linear interpolation between its pixels. A
    point outside the image, or in a pixel that is NaN, gets NaN. An RGB image gives its brightness,
    and labels give the nearest label. Each point of a series reads its own frame.

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> from napari.layers import Points
    >>> layer = Points([[0, 0], [0, 1]], features={"height": [3.0, 5.0]}, scale=(2, 2))
    >>> scan = irm.from_layer(layer)
    >>> scan.x, scan.values
    (array([0., 2.]), array([3., 5.]))
    """
    if is_raster(value) and not is_points(layer):
        raise ValueError("Only a Points layer can take its values from an image.")
    if checked_ndim(ndim) == 3 and not is_points(layer):
        raise ValueError("ndim=3 is for a Points layer. For a volume, use the layer's data.")
    if is_points(layer):
        image_plane: Sequence[float] = ()
        if is_raster(value) and layer.ndim == 2:
            image_plane, plane = plane, ()
        if mask is not None or surface or (len(plane) and layer.ndim == 2):
            raise ValueError("mask, plane and surface apply to images, not to this Points layer.")
        if (
            not len(plane)
            and layer.ndim == 3
            and value != THIRD
            and ndim == 2
            and series_axes(layer)
        ):
            warn(
                f"One axis of {layer.name!r} seems to count frames, and this signal mixes "
                "them. To keep them apart, give plane=, or use frames_of."
            )
        if len(plane) == layer.ndim - 2:  # A height among these comes last in `all_points`.
            plane = [plane[place] for place in undone(np.argsort(order_of(layer)[:-2]).tolist())]
        signal: Any = _from_points(layer, value, len(plane), image_plane)
        if not len(plane):
            return _completed(signal, sigma, (), ndim)
        if not len(rows := rows_in(all_points(layer), tuple(plane))):
            raise ValueError(f"{layer.name!r} has no points in the frame {tuple(plane)}.")
        return _completed(signal.select(rows), sigma, tuple(plane), ndim)
    if not is_raster(layer):
        raise TypeError(
            f"layer must be a Points, Image or Labels layer, not {checks.describe(layer)}."
        )
    if (axes := axes_of(layer)).is_guess and not is_in_order(layer):
        warn(f"The axes of {layer.name!r} were guessed to be {axes}. If not, set its axis_labels.")
    value = cast("str | None", value)
    signal = _from_raster(layer, value, mask, tuple(plane), surface)
    provenance = provenance_of_layer(layer, value)._replace(plane=tuple(plane))
    if surface:
        return surface_with_provenance(signal, provenance)
    return _without_missing(signal, provenance)


def frames_of(
    layer: Points,
    *,
    axes: int | None = None,
    value: str | Image | Labels | None = None,
    sigma: float | None = None,
    ndim: int = 2,
) -> dict[Frame, Signal]:
    """Make a signal from each frame of a series of points, such as (t, y, x).

    Parameters
    ----------
    layer : napari Points layer
        Points with three or more axes.
    axes : int, optional
        How many of the first axes count frames. The default is all but y and x. Give one less if
        the axis before y is a height.
    value, sigma
        As for `from_layer`.
    ndim : {2, 3}, default 2
        As for `from_layer`. With 3, ``axes`` is one less by default.

    Returns
    -------
    dict
        The signal of each frame that has points, by the frame's coordinates. `to_layer` makes one
        layer of such a dictionary.

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> from napari.layers import Points
    >>> layer = Points([[0, 0, 0], [0, 0, 1], [1, 0, 0]], features={"size": [3.0, 5.0, 4.0]})
    >>> grown = {t: irm.dilation(f, irm.Disk(1)) for t, f in irm.frames_of(layer).items()}
    >>> irm.to_layer(grown, like=layer).features["dilation"].tolist()
    [5.0, 5.0, 4.0]
    """
    if not is_points(layer) or layer.ndim < 3:
        raise TypeError("layer must be a Points layer with three or more axes.")
    count = max(layer.ndim - checked_ndim(ndim), 1) if axes is None else checks.whole("axes", axes)
    whole, frames = _from_points(layer, value, count), rows_by_frame(all_points(layer), count)
    if sigma is None and _needs_density(whole) and frames:  # All frames must use the same.
        sigma = usual_sigma(_placed(whole.select(max(frames.values(), key=len)), ndim).coords)
        warn_of_sigma(sigma)
    return {
        frame: _completed(whole.select(rows), sigma, frame, ndim) for frame, rows in frames.items()
    }


def _needs_density(signal: Signal) -> bool:
    return signal_provenance(signal).value == DENSITY and DENSITY not in signal.attributes


def _placed(signal: Signal, ndim: int) -> Signal:
    provenance = signal_provenance(signal)._replace(z_is_coordinate=False)
    if ndim == 2:
        return with_provenance(signal, provenance)
    provenance = provenance._replace(height=provenance.height or "z")
    return in_space(with_provenance(signal, provenance), "The layer")


def _completed(signal: Signal, sigma: float | None, frame: Frame, ndim: int) -> Signal:
    signal = _placed(signal, ndim)
    is_new = _needs_density(signal) or (sigma and signal_provenance(signal).value == DENSITY)
    signal = local_density(signal, sigma) if is_new else signal
    return with_provenance(signal, signal_provenance(signal)._replace(plane=frame))


def _without_missing(signal: Signal, provenance: Provenance) -> Signal:
    signal = with_values(signal, without_missing(signal.values, signal.attributes, provenance))
    return with_provenance(signal, provenance)


def provenance_of_layer(layer: Layer, value: str | None, frame_axes: int = 0) -> Provenance:
    notes = notes_of(layer)
    provenance = Provenance(
        value=value,
        label=None if value == THIRD else value,
        north_up=bool(notes.get("north_up")),
        y_down=bool(notes.get("y_down")),
        is_relative=is_raster(layer) and notes.get("quantity") != "height",
        is_angle=is_angle_in(layer, value),
        **file_notes(layer),
    )
    if is_points(layer) and layer.ndim - frame_axes == 3:
        provenance = provenance._replace(height=THIRD)
    unit = length_unit(layer, provenance.unit)
    return provenance if unit == provenance.unit else with_units(provenance, unit, None)


def _from_points(
    layer: Layer, value: str | Layer | None, frame_axes: int, image_plane: Sequence[float] = ()
) -> Signal:
    """All the points. If the values are to be a density that is not there yet, they are zero."""
    if layer.ndim - frame_axes not in (2, 3):
        raise ValueError(
            f"The points of {layer.name!r} have {layer.ndim} axes, so a frame has "
            f"{layer.ndim - 2} coordinates, or one less if they have a height. Give plane=, or "
            "use frames_of."
        )
    if is_raster(value):
        return _with_image(layer, value, frame_axes, image_plane)
    choices = value_choices(layer, frame_axes)
    if not choices and value != DENSITY:
        raise ValueError(
            f"The points of {layer.name!r} have no numeric feature or third coordinate "
            f"to use as the value. Give an Image layer as the value, or value={DENSITY!r}."
        )
    if value == "z" and "z" not in choices and THIRD in choices:
        value = THIRD
    value = choices[0] if value is None else checks.one_of("value", str(value), [*choices, DENSITY])
    coords, columns = point_table(layer, frame_axes)
    signal = Signal(coords, columns.get(value, np.zeros(len(coords))), attributes=columns)
    return _without_missing(signal, provenance_of_layer(layer, value, frame_axes))


def _with_image(layer: Layer, image: Layer, frame_axes: int, plane: Sequence[float]) -> Signal:
    coords, columns = point_table(layer, frame_axes)
    values = image_at(image, layer, all_points(layer)[:, undone(order_of(layer))], plane)
    name = unique_names([*columns, image.name])[-1]
    signal = Signal(coords, values, attributes=columns | {name: values})
    provenance = provenance_of_layer(layer, name, frame_axes)
    return with_provenance(
        signal, provenance._replace(is_relative=True, is_angle=is_angle_in(image))
    )


def all_points(layer: Layer) -> Array:
    """A Points layer's data, including the points that are not drawn, with y and x last."""
    whole = notes_of(layer).get("whole")
    if whole is not None and len(layer.data) != len(whole.rows):
        raise ValueError(
            f"{layer.name!r} holds only some of its points, so edits to them cannot be used; "
            "undo them, or open the file again."
        )
    data = layer.data if whole is None else whole.data
    return data if is_in_order(layer) else data[:, order_of(layer)]


def point_table(layer: Layer, frame_axes: int = 0) -> tuple[Array, dict[str, Array]]:
    """The true (y, x) of all of a layer's points, and their other columns."""
    true, has_height = Placement.of(layer).to_true(all_points(layer)), layer.ndim - frame_axes > 2
    return true[:, -2:], dict(Columns(layer)) | ({THIRD: true[:, -3]} if has_height else {})


def _plain(column: Any) -> Array:
    """A feature as a numpy array, with pandas' own missing numbers as NaN."""
    if column.dtype.kind in "biuf" and not isinstance(column.dtype, np.dtype):
        return column.to_numpy(float, na_value=np.nan)
    return column.to_numpy()


def _mask_plane(mask: Any, layer: Layer, plane: tuple) -> Array:
    if is_raster(mask):
        match = [matched_axes(mask, layer)[axis] for axis in order_of(layer)]
        plane = tuple(at for at, axis in zip(plane, match, strict=False) if axis is not None)
        mask = pixels_in_order(mask, tuple(axis for axis in match if axis is not None))
    else:
        mask, own = np.asarray(mask), raster_shape(layer)
        mask = mask.transpose(order_of(layer)) if mask.ndim == layer.ndim else mask
        if mask.ndim < 2 or mask.shape != own[-mask.ndim :]:
            raise ValueError(
                f"The mask has shape {mask.shape}, which does not fit the image's {own}."
            )
        plane = plane[len(own) - mask.ndim :]
    return np.asarray(mask[(*(at % n for at, n in zip(plane, mask.shape, strict=False)), ...)])


def _from_raster(
    layer: Layer, value: str | None, mask: Any, plane: tuple, surface: bool
) -> Signal | Surface:
    shape = raster_shape(layer)
    if len(plane) != len(shape) - 2 or not all(
        0 <= i < n for i, n in zip(plane, shape, strict=False)
    ):
        raise ValueError(
            f"plane must pick one plane of {layer.name!r}, whose shape is {shape}, "
            f"as in plane={(0,) * (len(shape) - 2)}; it is {plane}."
        )
    require_room(shape[-2:], BYTES_PER_SAMPLE)
    image = np.asarray(pixels_in_order(layer)[(*plane, ...)])
    if is_rgb(layer):
        image = image[..., CHANNELS.index(checks.one_of("value", value, CHANNELS))]
    elif value is not None:
        raise ValueError(f"value={value!r} does not apply to a grey image; leave it out.")
    mask = None if mask is None else _mask_plane(mask, layer, plane)
    placement = Placement.of(layer).in_plane(plane)
    if surface:
        image = image if mask is None else np.where(np.nan_to_num(mask) != 0, image, np.nan)
        return Surface.from_image(image, spacing=placement.matrix, origin=placement.offset)
    return Signal.from_image(image, spacing=placement.matrix, origin=placement.offset, mask=mask)
