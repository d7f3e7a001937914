"""The columns of a point file in any format, and their conversion to a signal."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.running import in_chunks, silently
from napari_irregmorph.engine.signals.internals import withheld_in
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.provenance import Provenance
from napari_irregmorph.engine.signals.signal import Signal, checked_values, signal_on
from napari_irregmorph.engine.units import is_microscopic
from napari_irregmorph.formats.contents.missing import (
    UNSCALED,
    Scaling,
    count_withheld,
    warn_of_fill_values,
    warn_of_withheld,
    without_missing,
)
from napari_irregmorph.formats.crs.choices import NO_CHOICES, Choices
from napari_irregmorph.formats.crs.georeferencing import (
    are_named_as_degrees,
    could_be_degrees,
    georeferenced,
)
from napari_irregmorph.formats.crs.systems import provenance_of

_ENOUGH_POINTS = 1000  # To judge their spacing.


def listed(items: Sequence[object], most: int = 10) -> str:
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + rest


def unique_names(names: Iterable[str]) -> list[str]:
    """The names, with repeats numbered, so that no column hides another."""
    result: list[str] = []
    for name in names:
        candidate, number = name, 1
        while candidate in result:
            number += 1
            candidate = f"{name}_{number}"
        result.append(candidate)
    return result


def flattened(columns: Iterable[tuple[str, Array]]) -> dict[str, Array]:
    """Columns by name. One with several numbers per point is split into name_0, name_1, ..."""
    pairs = []
    for name, column in columns:
        if column.ndim == 1:
            pairs.append((name, column))
        else:
            pairs += [(f"{name}_{i}", part) for i, part in enumerate(column.T)]
    return dict(zip(unique_names(name for name, _ in pairs), (c for _, c in pairs), strict=True))


def narrowed(column: Array, kind: np.dtype) -> Array:
    """Numbers read from text, in their declared integer type if they fit it.

    Floats stay float64, since the text may hold more digits than its type.
    """
    if kind.kind == "f":
        return column
    with np.errstate(invalid="ignore"):
        whole = column.astype(kind)
    return whole if np.array_equal(whole, column) else column


def _holds_only_nan(column: Array) -> bool:
    # The first test saves a pass over an ordinary column.
    return bool(np.isnan(column[:1]).any() and np.isnan(column).all())


def _warn_if_rounded(coords: Floats, box: Floats, file: str) -> None:
    """Warn if the coordinates were once 32-bit floats, whose steps are wider than the spacing."""
    some = coords[:: len(coords) // _ENOUGH_POINTS + 1]
    step = float(np.spacing(np.abs(box).max().astype(np.float32)))
    if len(coords) < _ENOUGH_POINTS or not np.array_equal(some, some.astype(np.float32)):
        return
    sides = np.ptp(some, axis=0) + step / 2
    # A grid whose spacing is just that step loses nothing.
    if len(coords) * step**2 > 1.5 * sides.prod() and np.ptp(box, axis=0).any():
        warn(
            f"{file} has its coordinates with the precision of 32-bit floats, so they are rounded "
            f"to steps of up to {step:.2g}, which is more than the spacing of its points. Sizes "
            "and shapes will be wrong. Export it again with 64 bits, or with an offset subtracted."
        )


@dataclass
class Cloud:
    """A file's columns. ``x`` and ``y`` name the coordinates, and ``z`` the height, if any."""

    columns: dict[str, Array]
    x: str = "x"
    y: str = "y"
    z: str | None = "z"
    provenance: Provenance = field(default_factory=Provenance)
    value: str | None = None  # The column that the file itself marks as its values.
    north_up: bool = True
    aliases: dict[Any, str] = field(default_factory=dict)  # Alternative column names.
    basis: Floats | None = None  # The pixel axes, for a raster.
    scalings: dict[str, Scaling] = field(default_factory=dict)  # For a raster's bands.
    value_doubt: str | None = None  # A warning for those who do not choose the value column.

    def signal(self, value: str | None, file: str, choices: Choices = NO_CHOICES) -> Signal:
        for name in (self.x, self.y):
            if name not in self.columns:
                raise ValueError(f"it has no {name} column, only {listed(list(self.columns))}.")
        coords, box = self._coords()
        values, provenance = self.values(value, file, choices)
        columns = {n: column for n, column in self.columns.items() if n not in (self.x, self.y)}
        if withheld := count_withheld(columns, provenance):
            warn_of_withheld(withheld, file)
        if box is not None and not np.isfinite(box).all():
            placed = np.isfinite(coords).all(axis=1)
            warn(f"{file}: left out {(~placed).sum():,} points that have no position.")
            coords, values = coords[placed], values[placed]
            columns = {name: column[placed] for name, column in columns.items()}
            box = np.array([coords.min(axis=0), coords.max(axis=0)]) if len(coords) else None
        if box is not None and self.basis is None:
            _warn_if_rounded(coords, box, file)
        is_lonlat = are_named_as_degrees(self.x, self.y) and (box is None or could_be_degrees(box))
        if provenance.crs is None and is_lonlat:
            wgs84 = provenance_of("EPSG:4326")
            provenance = provenance._replace(crs=wgs84.crs, unit=wgs84.unit)
        relief = 0.0
        if provenance.value == self.z and box is not None and could_be_degrees(box):
            relief = np.fmax.reduce(values) - np.fmin.reduce(values)
        provenance = georeferenced(provenance, choices, box, relief, file)._replace(height=self.z)
        y_down = provenance.crs is None and (provenance.y_down or is_microscopic(provenance.unit))
        north_up = (self.north_up or provenance.y_down) and not y_down
        if self.basis is not None:  # A raster's own header says which way up it is.
            y_down, north_up = False, self.north_up
        provenance = provenance._replace(north_up=north_up, y_down=y_down)
        return signal_on(Positions(coords, self.basis), values, columns, provenance)

    def _coords(self) -> tuple[Floats, Floats | None]:
        """The (y, x) and their bounding box, which is finite only if all coordinates are."""
        y, x = self.columns[self.y], self.columns[self.x]
        coords = np.empty((len(x), 2))

        def fill(start: int, stop: int) -> Floats:
            parts = y[start:stop], x[start:stop]
            coords[start:stop, 0], coords[start:stop, 1] = parts
            return np.array([[part.min() for part in parts], [part.max() for part in parts]], float)

        with np.errstate(all="ignore"), silently():
            boxes = np.array(in_chunks(fill, len(x), 1 << 17))
        return coords, np.array([boxes[:, 0].min(0), boxes[:, 1].max(0)]) if len(x) else None

    def values(self, value: str | None, file: str, choices: Choices) -> tuple[Floats, Provenance]:
        """The values, with NaN where missing, and a record of how they were chosen."""
        chosen = self._value_column(value, file)
        values = (
            np.full(len(self.columns[self.x]), np.nan) if chosen is None else self.columns[chosen]
        )
        if values.dtype != float or not values.flags.c_contiguous or np.isinf(values).any():
            values = checked_values(f"column {chosen!r}", values)
        skips = not choices.withheld and withheld_in(self.columns) is not None
        scaling, mark = self.scalings.get(chosen or "", UNSCALED), choices.nodata
        nodata = None if mark is None else (chosen, scaling.nodata_in(values, mark))
        provenance = self.provenance._replace(
            value=chosen, label=chosen, skips_withheld=skips, nodata=nodata
        )
        provenance = provenance._replace(
            is_relative=provenance.is_relative and chosen == self.value
        )
        values = without_missing(values, self.columns, provenance)
        warn_of_fill_values(values, file, are_heights=chosen == self.z, scaling=scaling)
        return values, provenance

    def _value_column(self, value: str | None, file: str) -> str | None:
        others = {n: column for n, column in self.columns.items() if n not in (self.x, self.y)}
        numeric = [name for name, column in others.items() if column.dtype.kind in "biuf"]
        if value is not None:
            value = self.aliases.get(value, value)
            names = [*numeric, self.x, self.y]
            matches = [n for n in names if n == value] or [
                n for n in names if n.lower() == str(value).lower()
            ]
            if not matches and not (value == "z" and self.z in numeric):
                raise ValueError(
                    f"value={value!r} is not among its numeric columns: {listed(numeric, 30)}."
                )
            return matches[0] if matches else self.z
        if self.value_doubt is not None:
            warn(f"{file}: {self.value_doubt}")
        for name in (self.value, self.z):
            if name in numeric:
                # A raster without valid pixels is usual at the edge of a survey.
                if self.basis is None and _holds_only_nan(others[name]):
                    warn(
                        f"{file}: the column {name!r} holds no numbers, so every value is missing "
                        "(NaN). Set value= to use another column."
                    )
                return name
        if not numeric:
            warn(f"{file} holds positions only, so every value is missing (NaN).")
        elif len(numeric) > 1:
            warn(
                f"{file} has no z column, so the values are {numeric[0]!r}; set value= to use one "
                f"of {listed(numeric[1:])}."
            )
        return numeric[0] if numeric else None
