"""Where a signal came from."""

import re
from collections.abc import Container
from typing import Any, NamedTuple

from napari_irregmorph.engine.units import is_angle

LABEL = "object_id"  # The attribute that holds the label of each sample's object.
DENSITY = "local density"
# The labels of results. The first are on the scale of their input, so heights remain heights.
LEVELS = (
    *("dilation", "erosion", "opening", "closing", "midrange", "alternating_sequential"),
    *("opening_by_reconstruction", "closing_by_reconstruction", "reconstruction", "fill_pits"),
    *("area_opening", "area_closing", "rank_filter", "lomo", "sharpened"),
)
DIFFERENCE, VALUE = "difference", "value"  # Of one signal minus another, and of other arithmetic.
DIFFERENCES = (
    *("white_tophat", "black_tophat", "gradient", "laplacian", "height_above_ground"),
    DIFFERENCE,
)


def is_tensor_angle(column: str | None, columns: Container[str]) -> bool:
    """Whether a column holds the structure tensor's angle. Files record only its name."""
    return column == "angle" and "coherence" in columns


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
    z_is_coordinate: bool = False  # Whether the values were computed in 3-D, or are meant to be.
    is_angle: bool = False  # Whether the values are directions in radians, which wrap at pi.

    def after(self, label: str) -> "Provenance":
        """That of a result with this label."""
        return self._replace(
            label=label,
            is_relative=self.is_relative or label not in LEVELS,
            is_angle=self.is_angle and label in LEVELS,
        )

    def combined_with(self, other: "Provenance") -> "Provenance":
        """That of a result of two signals. What only one of them states holds for both."""
        if self.crs and other.crs and self.crs != other.crs:
            _require_one_system(self.crs, other.crs)
        for what, mine, theirs in (
            ("coordinates", self.unit, other.unit),
            ("heights", self._unit_of_heights, other._unit_of_heights),
        ):
            if mine and theirs and mine != theirs:
                raise ValueError(
                    f"The signals have different units: their {what} are in {mine} and in "
                    f"{theirs}. Convert the values of one, and use with_values."
                )
        placed = other if other.crs and not self.crs else self
        return self._replace(
            crs=placed.crs,
            north_up=placed.north_up,
            y_down=placed.y_down,
            unit=self.unit or other.unit,
            height_unit=self.height_unit or other.height_unit,
        )

    @property
    def _unit_of_heights(self) -> str | None:
        return self.height_unit or (None if is_angle(self.unit) else self.unit)

    def traits(self, column: str | None) -> str:
        """What a point file must record, since the name of its value column does not tell."""
        is_misleading = unnumbered(column or "") in LEVELS and not self.holds_elevations
        return " ".join(
            ["relative"] * is_misleading + ["image"] * self.y_down + ["3-D"] * self.z_is_coordinate
        )

    def with_traits(self, traits: str) -> "Provenance":
        words = traits.split()
        return self._replace(
            is_relative="relative" in words, y_down="image" in words, z_is_coordinate="3-D" in words
        )

    @property
    def holds_elevations(self) -> bool:
        """Whether the values are heights above the vertical datum of the coordinate system."""
        is_height = self.value in (None, "z", self.height) or unnumbered(str(self.value)) in LEVELS
        return is_height and not self.is_relative


def _require_one_system(one: str, other: str) -> None:
    """Files word the same system in different ways, and may leave out its vertical part."""
    from pyproj import CRS

    def parts(crs: CRS) -> dict[bool, CRS]:
        unbound = (
            part.source_crs if part.is_bound and part.source_crs else part
            for part in crs.sub_crs_list or [crs]
        )
        return {part.is_vertical: part if part.is_vertical else part.to_2d() for part in unbound}

    first, second = CRS(one), CRS(other)
    mine, theirs = parts(first), parts(second)
    for kind in mine.keys() & theirs.keys():
        if not mine[kind].equals(theirs[kind], ignore_axis_order=True):
            raise ValueError(
                f"The signals have different coordinate systems: {first.name!r} and "
                f"{second.name!r}. If their values can be combined all the same, use with_values."
            )
