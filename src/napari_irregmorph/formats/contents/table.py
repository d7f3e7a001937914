"""Converting a signal to the columns of a point file."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.signals.internals import labelled_columns, signal_provenance
from napari_irregmorph.engine.signals.provenance import Provenance
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.formats.contents.cloud import unique_names
from napari_irregmorph.formats.crs.systems import system_for_values


class Table(NamedTuple):
    """``height`` names the column that is the points' z, and ``value`` the signal's values."""

    coords: Floats
    columns: dict[str, Array]
    height: str | None
    value: str | None
    provenance: Provenance

    def with_xyz(self) -> dict[str, Array]:
        """x, y, z and the other columns. A result that is used as z also keeps its own name."""
        own = {"x": self.coords[:, 1], "y": self.coords[:, 0]}
        own["z"] = np.zeros(len(self.coords)) if self.height is None else self.columns[self.height]
        rest = {n: c for n, c in self.columns.items() if n != self.height or n == self.value != "z"}
        names = unique_names([*own, *rest])
        return dict(zip(names, [*own.values(), *rest.values()], strict=True))


def table_of(signal: Signal) -> Table:
    provenance = signal_provenance(signal)
    height = next((name for name in (provenance.height, "z") if name in signal.attributes), None)
    value, columns = labelled_columns(signal, "z" if height is None else "value")
    if (
        height is not None
        and provenance.label is None
        and np.array_equal(columns[height], signal.values)
    ):
        value, columns = height, dict(signal.attributes)
    if height is not None and height != "z" and value == height and "z" not in columns:
        value = height = "z"
        columns = {"z" if name == provenance.height else name: c for name, c in columns.items()}
    if height is None:  # The values take the place of z.
        provenance = system_for_values(provenance)
    return Table(
        signal.coords, {str(n): c for n, c in columns.items()}, height or value, value, provenance
    )


def as_numbers(name: str, column: Array, format_name: str) -> Array:
    """A column in a type that binary formats have."""
    if column.dtype.kind not in "biuf":
        raise ValueError(
            f"column {name!r} holds text, which {format_name} cannot store; use CSV, or drop it."
        )
    kind = {"b1": "u1", "f2": "f4"}.get(column.dtype.str[1:], column.dtype.str[1:])
    return column.astype(kind, copy=False)


def fits_dtype(kind: np.dtype, column: Array) -> bool:
    """Whether every value can be stored exactly in this type."""
    with np.errstate(invalid="ignore", over="ignore"):
        stored = column.astype(kind)
        same_sign = ((stored < 0) == (column < 0)).all()
        return bool(
            same_sign and np.array_equal(stored.astype(column.dtype), column, equal_nan=True)
        )


def warn_of_renaming(old: Iterable[str], new: Iterable[str], format_name: str) -> None:
    if changes := [f"{a!r} as {b!r}" for a, b in zip(old, new, strict=True) if a != b]:
        warn(f"{format_name} cannot hold every column under its name; saved {', '.join(changes)}.")
