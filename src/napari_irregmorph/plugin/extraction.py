"""Converting layers to signals."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Ints
from napari_irregmorph.engine.memory import require_room
from napari_irregmorph.engine.signals.internals import (
    surface_with_provenance,
    with_provenance,
    with_values,
)
from napari_irregmorph.engine.signals.positions import BYTES_PER_SAMPLE
from napari_irregmorph.engine.signals.provenance import Provenance
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.engine.signals.surface import Surface
from napari_irregmorph.formats.crs import with_units
from napari_irregmorph.formats.missing import without_missing
from napari_irregmorph.plugin.layer_units import length_unit
from napari_irregmorph.plugin.placement import FILE_NOTES, Placement, notes_of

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


def is_raster(layer: object) -> bool:
    from napari.layers import Image, Labels

    return isinstance(layer, Image | Labels)


def is_rgb(layer: object) -> bool:
    return bool(getattr(layer, "rgb", False))


def full_resolution(layer: Layer) -> Any:
    return layer.data[0] if layer.multiscale else layer.data


def raster_shape(layer: Layer) -> tuple[int, ...]:
    """The shape of a layer's data, without the colour axis."""
    return tuple(full_resolution(layer).shape[: layer.ndim])


def value_choices(layer: Layer) -> list[str]:
    """What ``value`` can be for a layer, the default first."""
    if not is_points(layer):
        return list(CHANNELS) if is_rgb(layer) else []
    from pandas.api.types import is_numeric_dtype

    names = [str(name) for name, dtype in layer.features.dtypes.items() if is_numeric_dtype(dtype)]
    if whole := notes_of(layer).get("whole"):
        names = [name for name in names if name in whole.features]
    names = [THIRD, *names] if layer.ndim == 3 else names
    return sorted(names, key=lambda name: name != notes_of(layer).get("value"))


@overload
def from_layer(
    layer: Points | Image | Labels,
    *,
    value: str | None = None,
    mask: Image | Labels | ArrayLike | None = None,
    plane: Sequence[int] = (),
    surface: Literal[False] = False,
) -> Signal: ...
@overload
def from_layer(
    layer: Points | Image | Labels,
    *,
    value: str | None = None,
    mask: Image | Labels | ArrayLike | None = None,
    plane: Sequence[int] = (),
    surface: Literal[True],
) -> Surface: ...
@overload
def from_layer(
    layer: Points | Image | Labels,
    *,
    value: str | None = None,
    mask: Image | Labels | ArrayLike | None = None,
    plane: Sequence[int] = (),
    surface: bool,
) -> Signal | Surface: ...
def from_layer(
    layer: Points | Image | Labels,
    *,
    value: str | None = None,
    mask: Image | Labels | ArrayLike | None = None,
    plane: Sequence[int] = (),
    surface: bool = False,
) -> Signal | Surface:
    """Make a signal from a napari Points, Image or Labels layer.

    Parameters
    ----------
    layer : napari Points, Image or Labels layer
        Points in 2-D or 3-D, whose features become attributes, or an image, whose pixels become
        samples.
    value : str, optional
        What to use as the values. For points, give a numeric feature or ``"third coordinate"``.
        The default is the feature that the reader or `to_layer` chose to show, or else the third
        coordinate, or else the first numeric feature. For an RGB image, you must give ``"red"``,
        ``"green"`` or ``"blue"``.
    mask : napari Image or Labels layer, or array, optional
        For an image: zero where there is no sample. By default every pixel is used unless it is
        NaN.
    plane : sequence of int, default ()
        For a stack: the indices of one plane, one for each axis before y and x.
    surface : bool, default False
        For an image with no missing pixels: return a continuous `Surface` instead of a `Signal`.

    Returns
    -------
    Signal or Surface
        The data in world units, with the layer's transform applied. A layer that shows map data
        gets its original map coordinates back. If the layer has a unit of length, that becomes
        the unit of the signal.

    Raises
    ------
    TypeError
        If ``layer`` is another kind of layer.
    ValueError
        If the points have nothing to use as values, or an argument does not fit the layer.

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> from napari.layers import Points
    >>> layer = Points([[0, 0], [0, 1]], features={"height": [3.0, 5.0]}, scale=(2, 2))
    >>> scan = irm.from_layer(layer)
    >>> scan.x, scan.values
    (array([0., 2.]), array([3., 5.]))
    """
    if is_points(layer):
        if mask is not None or len(plane) or surface:
            raise ValueError("mask, plane and surface apply to images, not to a Points layer.")
        signal: Any
        signal, value = _from_points(layer, value)
    elif is_raster(layer):
        signal = _from_raster(layer, value, mask, tuple(plane), surface)
    else:
        raise TypeError(
            f"layer must be a Points, Image or Labels layer, not {checks.describe(layer)}."
        )
    provenance = provenance_of_layer(layer, value)._replace(plane=tuple(plane))
    if surface:
        return surface_with_provenance(signal, provenance)
    signal = with_values(signal, without_missing(signal.values, signal.attributes, provenance))
    return with_provenance(signal, provenance)


def provenance_of_layer(layer: Layer, value: str | None) -> Provenance:
    notes = notes_of(layer)
    provenance = Provenance(
        value=value,
        label=None if value == THIRD else value,
        north_up=bool(notes.get("north_up")),
        **{key: notes[key] for key in FILE_NOTES if key in notes},
    )
    if is_points(layer) and layer.ndim == 3:
        provenance = provenance._replace(height=THIRD)
    unit = length_unit(layer, provenance.unit)
    return provenance if unit == provenance.unit else with_units(provenance, unit, None)


def _from_points(layer: Layer, value: str | None) -> tuple[Signal, str]:
    choices = value_choices(layer)
    if not choices:
        raise ValueError(
            f"The points of {layer.name!r} have no numeric feature or third coordinate "
            "to use as the value."
        )
    if value == "z" and "z" not in choices and THIRD in choices:
        value = THIRD
    value = choices[0] if value is None else checks.one_of("value", str(value), choices)
    coords, columns = point_table(layer)
    return Signal(coords, columns[value], attributes=columns), value


def all_points(layer: Layer) -> Array:
    """A Points layer's data, including the points that are not drawn."""
    whole = notes_of(layer).get("whole")
    if whole is not None and len(layer.data) != len(whole.rows):
        raise ValueError(
            f"{layer.name!r} holds only some of its points, so edits to them cannot be used; "
            "undo them, or open the file again."
        )
    return layer.data if whole is None else whole.data


def point_table(layer: Layer) -> tuple[Array, dict[str, Array]]:
    """The true (y, x) of all of a layer's points, and their other columns."""
    if layer.ndim > 3:
        raise ValueError(f"The points of {layer.name!r} have {layer.ndim} axes; only 2 or 3 work.")
    true = Placement.of(layer).to_true(all_points(layer))
    return true[:, -2:], dict(Columns(layer)) | ({THIRD: true[:, 0]} if layer.ndim == 3 else {})


def _plain(column: Any) -> Array:
    """A feature as a numpy array, with pandas' own missing numbers as NaN."""
    if column.dtype.kind in "biuf" and not isinstance(column.dtype, np.dtype):
        return column.to_numpy(float, na_value=np.nan)
    return column.to_numpy()


def check_mask(layer: Layer, shape: tuple[int, ...]) -> None:
    own = raster_shape(layer)
    if len(shape) < 2 or shape != own[-len(shape) :]:
        raise ValueError(f"The mask has shape {shape}, which does not fit the image's {own}.")


def _from_raster(
    layer: Layer, value: str | None, mask: Any, plane: tuple[int, ...], surface: bool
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
    image = np.asarray(full_resolution(layer)[(*plane, ...)])
    if is_rgb(layer):
        image = image[..., CHANNELS.index(checks.one_of("value", value, CHANNELS))]
    elif value is not None:
        raise ValueError(f"value={value!r} does not apply to a grey image; leave it out.")
    if mask is not None:
        mask = full_resolution(mask) if is_raster(mask) else np.asarray(mask)
        check_mask(layer, tuple(mask.shape))
        mask = np.asarray(mask[(*plane[len(shape) - mask.ndim :], ...)])
    placement = Placement.of(layer).in_plane(plane)
    if surface:
        image = image if mask is None else np.where(np.nan_to_num(mask) != 0, image, np.nan)
        return Surface.from_image(image, spacing=placement.matrix, origin=placement.offset)
    return Signal.from_image(image, spacing=placement.matrix, origin=placement.offset, mask=mask)
