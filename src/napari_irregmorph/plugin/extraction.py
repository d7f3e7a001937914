"""From layers to signals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array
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

THIRD = "third coordinate"
CHANNELS = ("red", "green", "blue")


@dataclass(frozen=True, eq=False, repr=False)
class Whole:
    """All of a cloud whose layer shows only ``shown`` points."""

    data: Array
    features: dict[str, Array]
    shown: int

    def __deepcopy__(self, _: Any) -> "Whole":
        return self


def is_points(layer: Any) -> bool:
    from napari.layers import Points

    return isinstance(layer, Points)


def is_raster(layer: Any) -> bool:
    from napari.layers import Image, Labels

    return isinstance(layer, Image | Labels)


def is_rgb(layer: Any) -> bool:
    return bool(getattr(layer, "rgb", False))


def full_resolution(layer: Any) -> Any:
    return layer.data[0] if layer.multiscale else layer.data


def raster_shape(layer: Any) -> tuple[int, ...]:
    """Without the axis of colours."""
    return tuple(full_resolution(layer).shape[: layer.ndim])


def value_choices(layer: Any) -> list[str]:
    """What ``value`` can be for a layer, the default first."""
    if not is_points(layer):
        return list(CHANNELS) if is_rgb(layer) else []
    from pandas.api.types import is_numeric_dtype

    names = [str(name) for name, dtype in layer.features.dtypes.items() if is_numeric_dtype(dtype)]
    if whole := notes_of(layer).get("whole"):
        names = [name for name in names if name in whole.features]
    names = [THIRD, *names] if layer.ndim == 3 else names
    return sorted(names, key=lambda name: name != notes_of(layer).get("value"))


def from_layer(
    layer: Any,
    *,
    value: str | None = None,
    mask: Any = None,
    plane: Sequence[int] = (),
    surface: bool = False,
) -> Any:
    """A napari Points, Image or Labels layer as a signal, in world units.

    The layer's transform is applied, and a map gets its true coordinates back. The layer's
    unit of length, if it has one, becomes the signal's.

    Parameters
    ----------
    layer
        Points in 2-D or 3-D, whose features become attributes, or an image, whose pixels
        become samples.
    value
        For points, a numeric feature or ``"third coordinate"``; the default is what a file's
        layer shows, then the third coordinate, then the first numeric feature. For an RGB
        image, ``"red"``, ``"green"`` or ``"blue"``.
    mask
        For an image, a layer or array that is zero where there is no sample.
    plane
        For a stack, the indices of one plane.
    surface
        For an image with no holes, return its `Surface` instead.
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


def provenance_of_layer(layer: Any, value: str | None) -> Provenance:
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


def _from_points(layer: Any, value: str | None) -> tuple[Signal, str]:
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


def all_points(layer: Any) -> Array:
    """A Points layer's data, with the points that are not shown."""
    whole = notes_of(layer).get("whole")
    if whole is not None and len(layer.data) != whole.shown:
        raise ValueError(
            f"{layer.name!r} shows only some of its points, so edits to them cannot be used; "
            "undo them, or open the file again."
        )
    return layer.data if whole is None else whole.data


def point_table(layer: Any) -> tuple[Array, dict[str, Array]]:
    """The true (y, x) of all of a layer's points, and their other columns."""
    if layer.ndim > 3:
        raise ValueError(f"The points of {layer.name!r} have {layer.ndim} axes; only 2 or 3 work.")
    true, whole = Placement.of(layer).to_true(all_points(layer)), notes_of(layer).get("whole")
    columns = (
        dict(whole.features) if whole else {str(n): _plain(c) for n, c in layer.features.items()}
    )
    return true[:, -2:], columns | ({THIRD: true[:, 0]} if layer.ndim == 3 else {})


def _plain(column: Any) -> Array:
    """A feature as a numpy array, with pandas' own missing numbers as NaN."""
    if column.dtype.kind in "biuf" and not isinstance(column.dtype, np.dtype):
        return column.to_numpy(float, na_value=np.nan)
    return column.to_numpy()


def check_mask(layer: Any, shape: tuple[int, ...]) -> None:
    own = raster_shape(layer)
    if len(shape) < 2 or shape != own[-len(shape) :]:
        raise ValueError(f"The mask has shape {shape}, which does not fit the image's {own}.")


def _from_raster(
    layer: Any, value: str | None, mask: Any, plane: tuple[int, ...], surface: bool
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
