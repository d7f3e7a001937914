"""Where a signal came from."""

import re
from typing import Any, NamedTuple

LABEL = "object_id"  # The attribute that holds the label of each sample's object.
DENSITY = "local density"
# The labels of results. The first are on the scale of their input, so heights remain heights.
LEVELS = (
    *("dilation", "erosion", "opening", "closing", "midrange", "alternating_sequential"),
    *("opening_by_reconstruction", "closing_by_reconstruction", "reconstruction", "fill_pits"),
    *("area_opening", "area_closing", "rank_filter", "lomo", "sharpened"),
)
DIFFERENCES = ("white_tophat", "black_tophat", "gradient", "laplacian", "height_above_ground")


def unnumbered(column: str) -> str:
    """A column's name without the number that it gets if the name is taken."""
    return re.sub(r"_\d+$", "", column)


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
    is_relative: bool = False  # Whether some step has taken the values off their original scale.

    def after(self, label: str) -> "Provenance":
        """That of a result with this label."""
        return self._replace(label=label, is_relative=self.is_relative or label not in LEVELS)

    def traits(self, column: str | None) -> str:
        """What a point file must record, since the name of its value column does not tell."""
        is_misleading = unnumbered(column or "") in LEVELS and not self.holds_elevations
        return " ".join(["relative"] * is_misleading + ["image"] * self.y_down)

    def with_traits(self, traits: str) -> "Provenance":
        words = traits.split()
        return self._replace(is_relative="relative" in words, y_down="image" in words)

    @property
    def holds_elevations(self) -> bool:
        """Whether the values are heights above the vertical datum of the coordinate system."""
        is_height = self.value in (None, "z", self.height) or unnumbered(str(self.value)) in LEVELS
        return is_height and not self.is_relative
