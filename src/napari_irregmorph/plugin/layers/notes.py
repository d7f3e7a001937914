"""What this plugin records in a layer's metadata."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypedDict, cast

from napari_irregmorph.engine.signals.provenance import is_tensor_angle

if TYPE_CHECKING:
    from laspy import LasHeader
    from napari.layers import Layer

    from napari_irregmorph.engine.arrays import Array, Ints
    from napari_irregmorph.engine.signals.provenance import Provenance
    from napari_irregmorph.plugin.layers.colouring import Colouring
    from napari_irregmorph.plugin.layers.from_layers import FullCloud
    from napari_irregmorph.plugin.layers.layer_axes import Axes
    from napari_irregmorph.plugin.layers.series import Frame
    from napari_irregmorph.plugin.results.corrections import Corrections

PLUGIN, KEY = "napari-irregmorph", "irregmorph"
ANGLE = "angle"  # The quantity of directions in radians, which wrap at pi.


class FileNotes(TypedDict, total=False):
    """What a layer remembers of its file. Each is the field of `Provenance` with that name."""

    crs: str  # As WKT.
    unit: str | None  # Of x and y. It is kept here too, since napari cannot show every unit.
    height_unit: str  # Of z, where that is stated.
    height: str  # The feature that holds the points' own z.
    header: LasHeader  # To write results like the file.
    skips_withheld: bool  # Whether points that are flagged as withheld have no value.
    nodata: tuple[str | None, float]  # A column, and the user's no-data value in it.
    z_is_coordinate: bool  # The choice that was made for points, if any.


class MapNotes(FileNotes, total=False):
    """What a result inherits from its input, so that both lie on one map."""

    origin: tuple[float, float]  # The true (y, x) of napari's zero.
    north_up: bool  # Whether it is a map, and so is mirrored to let y point up.
    y_down: bool  # Whether it is known to hold positions in an image.
    z_shown: float  # How many units of x one unit of z is, where the axis z is drawn to scale.


class Notes(MapNotes, total=False):
    """All of ``layer.metadata[KEY]``. Users and saved scripts name these keys, so they stay."""

    unused_origin: tuple[float, float]  # The origin of a map, while it is shown as an image.

    axes: Axes  # The roles of the axes, as a result got them from its input.
    series: int  # How many leading axes of points count frames.
    has_levels: bool  # Whether the first axis counts the levels of a scale-space.

    quantity: str  # What an image's values measure, such as "height".
    strength: Array  # For an image of angles: how clear each is, from 0 to 255.
    quantities: dict[str, str]  # The same for each feature of points.
    value: str  # The feature that holds the signal's values.
    colouring: Colouring  # The colours that we last gave to points.
    whole: FullCloud  # All the points, if the layer holds only some.
    line_width: float  # For elements: the edge width that is drawn as the usual line.
    owners: Ints  # For outlines: the label of the object of each segment.
    corrections: Corrections | None  # Shared by the layers of one run. A copied layer has None.

    operator: str  # What a widget ran to make the layer.
    parameters: dict[str, Any]  # The widget's settings.
    source: str | None  # The name of the input layer, or the path of the file.
    frame: Frame | None  # The frame of a series in which objects were found.
    code: str  # The script that makes the layer again.
    preview: bool  # Whether the layer is temporary, and so is no input for a widget.


def notes_of(layer: Layer) -> Notes:
    """A layer's notes. A layer that has none is left as it is; see `notes_to_edit`."""
    return layer.metadata.get(KEY, {})


def is_angle_in(layer: Layer, feature: str | None = None) -> bool:
    """Whether the values of an image, or a feature of points or shapes, are of the kind `ANGLE`."""
    notes = notes_of(layer)
    if hasattr(layer, "dtype"):
        return notes.get("quantity") == ANGLE
    is_noted = notes.get("quantities", {}).get(feature or "") == ANGLE
    return is_noted or is_tensor_angle(feature, layer.features)


def notes_to_edit(layer: Layer) -> Notes:
    """The notes that a layer holds. From now on, it counts as one of ours."""
    return layer.metadata.setdefault(KEY, {})


def notes_in(arguments: dict[str, Any]) -> Notes:
    """The same as `notes_to_edit`, in the arguments for a layer that is not made yet."""
    return arguments.setdefault("metadata", {}).setdefault(KEY, {})


def as_metadata(notes: Notes) -> dict[str, Notes]:
    return {KEY: notes}


def file_notes(layer: Layer) -> FileNotes:
    return _only(FileNotes, notes_of(layer))


def map_notes(like: Layer) -> Notes:
    """The first notes of a result of this layer."""
    return _only(MapNotes, notes_of(like))


def notes_from(provenance: Provenance) -> Notes:
    """The `FileNotes` that a provenance states."""
    stated = {k: v for k, v in provenance._asdict().items() if v is not None and v is not False}
    return _only(FileNotes, stated)


def _only(part: type, notes: Mapping[str, object]) -> Notes:
    return cast("Notes", {key: note for key, note in notes.items() if key in part.__annotations__})
