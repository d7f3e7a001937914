"""What the names of a table's columns say about its units, its values and which way is up."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.signals.provenance import (
    DENSITY,
    DIFFERENCES,
    LEVELS,
    Provenance,
    unnumbered,
)
from napari_irregmorph.formats.columns.column_names import (
    are_of_an_image,
    brightness_in,
    is_laid_out_as_ours,
    measure_in,
    rival_pair,
    unit_in,
)
from napari_irregmorph.formats.columns.guessing import fit_utm
from napari_irregmorph.formats.columns.instruments import first_of, instrument_of
from napari_irregmorph.formats.columns.spreadsheets import unguarded
from napari_irregmorph.formats.contents.cloud import Cloud

Roles = tuple[str, str, str | None]  # The names of x, y and z.
# These names never choose a column. They only spare a saved result the warning about that choice.
_SELF_EVIDENT = (*LEVELS, *DIFFERENCES, DENSITY, "local size", "h_maxima", "h_minima", "value")


def warn_of_rival_pair(names: Sequence[str], roles: Roles, file: str) -> None:
    if rival := rival_pair(names, roles[0], roles[1]):
        warn(
            f"{file}: the positions are from {roles[0]!r} and {roles[1]!r}, but it has another "
            f"pair of coordinates. To use that, set x={rival[0]!r} and y={rival[1]!r}."
        )


class NamedColumns(NamedTuple):
    columns: dict[str, Array]
    names: list[str]  # In the order of the file.
    numeric: list[str]
    units: Mapping[str, str]  # From a line under the header.

    def cloud(self, roles: Roles, z: str | None, file: str, doubt: str | None = None) -> Cloud:
        """``z`` is the height in ``roles`` or, with a ``doubt``, the only other numeric column."""
        x, y, height = roles
        provenance = self._stated_units((x, y, z), file)
        is_on_a_map = fit_utm(self.columns[x], self.columns[y]) and provenance.unit is None
        y_down = are_of_an_image(self.names, x, bool(height)) and not is_on_a_map
        y_down |= instrument_of(self.names) is not None
        value = self._usual_value(height, y_down)
        value, doubt = self._written_value(roles, value, None if value else doubt)
        return Cloud(
            {unguarded(name): column for name, column in self.columns.items()},
            x,
            y,
            z,
            provenance=provenance._replace(y_down=y_down),
            value=value and unguarded(value),
            north_up=not (y_down or x.startswith("axis-")),
            value_doubt=doubt,
        )

    def _stated_units(self, roles: Roles, file: str) -> Provenance:
        across, up, height = (
            name and (unit_in(name) or unit_in(f"({self.units.get(name, '').strip('()[]')})"))
            for name in roles
        )
        if across and up and across != up:
            warn(
                f"{file} gives x in {across} but y in {up}. They were not converted, so distances "
                "will be wrong; bring both columns to one unit."
            )
        unit = across if across == up else None
        if instrument := instrument_of(self.names):
            unit = unit or instrument.unit_of(roles[0], self.names)
            is_own = first_of(instrument.heights, self.names) == (roles[2] or "")
            height = height or (instrument.height_unit if is_own else None)
        if measure_in(self.names) and "length_unit" in self.columns:  # Our table of objects.
            unit = unit or unit_in(f"({''.join(map(str, self.columns['length_unit'][:1]))})")
        return Provenance(unit=unit, height_unit=height)

    def _usual_value(self, height: str | None, is_of_an_image: bool) -> str | None:
        instrument = instrument_of(self.names)
        brightness = instrument and first_of(instrument.brightness, self.numeric)
        brightness = brightness or (brightness_in(self.numeric) if is_of_an_image else None)
        # A program for 3-D saves zeros as the heights of a 2-D experiment.
        is_flat = brightness and height and not self.columns[height].any()
        return measure_in(self.numeric) or (height if height and not is_flat else brightness)

    def _written_value(
        self, roles: Roles, usual: str | None, doubt: str | None
    ) -> tuple[str | None, str | None]:
        """The values and a warning, since a table from `write` has them as its third column."""
        third = "".join(self.names[2:3])
        is_candidate = is_laid_out_as_ours(self.names) and third not in (*roles[:2], usual)
        if is_candidate and unnumbered(third) in _SELF_EVIDENT:
            return third, None
        if not is_candidate or usual is None or third not in self.numeric:
            return usual, doubt
        # Whole numbers and a brightness are more often another program's extra column.
        is_extra = self.columns[third].dtype.kind != "f" or brightness_in([third])
        taken, other = (usual, third) if is_extra else (third, usual)
        taken, other = unguarded(taken), unguarded(other)
        return taken, f"the values are {taken!r}. To use {other!r} instead, set value={other!r}."
