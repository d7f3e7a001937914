"""Where a signal came from."""

from typing import Any, NamedTuple

LABEL = "object_id"  # The attribute that holds the label of each sample's object.
DENSITY = "local density"


class Provenance(NamedTuple):
    """What a signal's file or layer recorded about it. Results inherit this."""

    value: str | None = None  # The column that the values were taken from.
    label: str | None = None  # What they are now: that column, or the last operator.
    height: str | None = None  # The attribute that holds the positions' own z.
    north_up: bool = False  # Whether y points up, as on a map.
    crs: str | None = None  # As WKT.
    unit: str | None = None  # Of x and y.
    plane: tuple[float, ...] = ()  # The plane of a stack, or the frame of a series of points.
    header: Any = None  # Of the LAS file, to write results like it.
    canvas: Any = None  # The same for a raster file.
    height_unit: str | None = None  # Of z, where that is stated. Otherwise it is `unit`.
    skips_withheld: bool = False  # Whether points that are flagged as withheld have no value.
    nodata: tuple[str | None, float] | None = None  # A column, and the user's no-data value in it.
    y_down: bool = False  # Whether these are known to be positions in an image, and not on a map.
