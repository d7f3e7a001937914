"""What every point file comes down to, and how a signal is taken from it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.running import in_chunks, silently
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.signal import Provenance, Signal, checked_values, signal_on
from napari_irregmorph.formats.crs import are_degrees, provenance_of, warn_of_degrees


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
    """Columns by name, with those of several numbers a point split into name_0, name_1, ..."""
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
    aliases: dict[Any, str] = field(default_factory=dict)  # Other names of columns.
    basis: Floats | None = None  # Of a raster's pixels.

    def signal(self, value: str | None, file: str) -> Signal:
        for name in (self.x, self.y):
            if name not in self.columns:
                raise ValueError(f"it has no {name} column, only {listed(list(self.columns))}.")
        columns = dict(self.columns)
        y, x = columns.pop(self.y), columns.pop(self.x)
        coords = np.empty((len(x), 2))

        def fill(start: int, stop: int) -> bool:
            coords[start:stop, 0], coords[start:stop, 1] = y[start:stop], x[start:stop]
            return bool(np.isfinite(coords[start:stop]).all())

        with np.errstate(all="ignore"), silently():
            are_placed = all(in_chunks(fill, len(x), 1 << 17))
        chosen = self._value_column(value, columns, file)
        values = np.full(len(x), np.nan) if chosen is None else self.columns[chosen]
        if not are_placed:
            placed = np.isfinite(coords).all(axis=1)
            warn(f"{file}: left out {(~placed).sum():,} points that have no position.")
            coords, values = coords[placed], values[placed]
            columns = {name: column[placed] for name, column in columns.items()}
        is_ready = (
            values.dtype == float and values.flags.c_contiguous and not np.isinf(values).any()
        )
        provenance = self.provenance
        if provenance.crs is None and are_degrees(self.x, self.y, coords):
            provenance = provenance_of("EPSG:4326")
        warn_of_degrees(provenance, file)
        return signal_on(
            Positions(coords, self.basis),
            values if is_ready else checked_values(f"column {chosen!r}", values),
            columns,
            provenance._replace(value=chosen, label=chosen, north_up=self.north_up, height=self.z),
        )

    def _value_column(self, value: str | None, others: dict[str, Array], file: str) -> str | None:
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
        for name in (self.value, self.z):
            if name in numeric:
                return name
        if not numeric:
            warn(f"{file} holds positions only, so every value is missing (NaN).")
        elif len(numeric) > 1:
            warn(
                f"{file} has no z column, so the values are {numeric[0]!r}; "
                f"value= picks another of {listed(numeric[1:])}."
            )
        return numeric[0] if numeric else None
