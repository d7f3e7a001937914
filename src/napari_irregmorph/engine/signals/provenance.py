"""Where a signal came from."""

from typing import Any, NamedTuple


class Provenance(NamedTuple):
    """What a signal's file or layer said of it. Results inherit this."""

    value: str | None = None  # The column that the values were taken from.
    label: str | None = None  # What they are now: that column, or the last operator.
    height: str | None = None  # The attribute that holds the positions' own z.
    north_up: bool = False  # Whether y points up, as on a map.
    crs: str | None = None  # As WKT.
    unit: str | None = None  # Of x and y.
    plane: tuple[int, ...] = ()  # Of a stack.
    header: Any = None  # Of the LAS file, to write results like it.
    canvas: Any = None  # Likewise, of a raster.
    height_unit: str | None = None  # Of z, where that is stated. Otherwise it is `unit`.
    skips_withheld: bool = False  # Whether points that are flagged as withheld have no value.
    nodata: tuple[str | None, float] | None = None  # A column, and the user's no-data value in it.
