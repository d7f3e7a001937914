"""What the headers of a survey's files say, and whether the files belong together."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.notices import collected, warn, warn_of_each_kind
from napari_irregmorph.engine.signals.provenance import Provenance
from napari_irregmorph.formats.contents.cloud import listed
from napari_irregmorph.formats.crs.choices import Choices
from napari_irregmorph.formats.crs.georeferencing import georeferenced
from napari_irregmorph.formats.crs.systems import agree
from napari_irregmorph.formats.las.crs_records import declared_system
from napari_irregmorph.formats.las.las_file import open_las
from napari_irregmorph.formats.las.las_reader import marked_traits, marked_value
from napari_irregmorph.formats.reading import reading


class SurveyError(ValueError):
    """Some of a survey's files failed."""

    @property
    def failures(self) -> list[str]:
        return str(self).splitlines()


class OtherSystem(str):
    """The failure of a file whose coordinate system is not that of the survey."""


class Entry(NamedTuple):
    size: int
    provenance: Provenance  # Its ``value`` is the file's saved result, or else the height.
    box: Floats | None  # The lowest and the highest (y, x), as its header gives them.


class Inventory(NamedTuple):
    entries: dict[Path, Entry]  # Only the usable files.
    units: Provenance
    failures: dict[Path, str]
    unread: set[Path]  # Those of the failures whose points were not used.

    def box(self) -> Floats:
        corners = np.vstack(
            [np.full(2, np.nan), *(e.box for e in self.entries.values() if e.box is not None)]
        )
        return np.array([np.fmin.reduce(corners), np.fmax.reduce(corners)])

    def system(self) -> Provenance:
        systems = (entry.provenance.crs for entry in self.entries.values() if entry.size)
        return self.units._replace(crs=next(filter(None, systems), None))

    def of_values(self, value: str, system: Provenance) -> Provenance:
        """A system, with what the files record about one of their columns."""
        saved = (entry.provenance for entry in self.entries.values())
        is_relative = any(one.is_relative and one.value == value for one in saved)
        return system._replace(value=value, is_relative=is_relative)

    def default_value(self) -> str:
        """The column that `read` would pick, which must be the same in every file."""
        files = {entry.provenance.value or "z": file for file, entry in self.entries.items()}
        if len(files) > 1:
            found = listed([f"{value!r} in {file.name}" for value, file in files.items()])
            raise ValueError(f"The files' values differ: {found}; set value= to one column.")
        value, file = next(iter(files.items()), ("z", Path()))
        if value != "z":
            whose = (
                f"{file.name}: using its" if len(self.entries) == 1 else "All files: using their"
            )
            warn(f"{whose} saved result {value!r}; value='z' picks the height.")
        return value


def entry_for(path: Path, choices: Choices) -> Entry:
    with reading(path), open_las(path) as file:
        header = file.header
        if file.doubt:
            warn(file.doubt)
        box = np.array([header.mins[1::-1], header.maxs[1::-1]]) if len(file) else None
        declared, relief = declared_system(header, path.name), header.z_max - header.z_min
        provenance = georeferenced(declared, choices, box, relief, path.name)
        provenance = provenance.with_traits(marked_traits(header))
        return Entry(len(file), provenance._replace(value=marked_value(header) or "z"), box)


def inventory_of(files: Sequence[Path], choices: Choices) -> Inventory:
    entries, failures = dict[Path, Entry](), dict[Path, str]()
    notices, systems = defaultdict[Path, list[str]](list), dict[Provenance, Path]()
    for file in files:
        try:
            with collected(notices[file]):
                entry = entry_for(file, choices)
        except (ValueError, OSError) as error:
            failures[file] = str(error)
            continue
        system = entry.provenance._replace(value=None, is_relative=False, z_is_coordinate=False)
        if not entry.size and len(files) > 1:  # An empty tile often has a default system.
            entries[file] = entry
            continue
        if other := next(
            (name for known, name in systems.items() if not agree(system, known)), None
        ):
            failures[file] = OtherSystem(
                f"Cannot use {file.name}: its coordinate system or unit differs from that of "
                f"{other.name}. If one of the two is wrong, set crs=."
            )
            continue
        entries[file] = entry
        systems.setdefault(system, file)
    warn_of_each_kind(notices)
    unit, height_unit = (
        next(filter(None, (getattr(system, name) for system in systems)), None)
        for name in ("unit", "height_unit")
    )
    if unit and (bare := [f.name for f, entry in entries.items() if not entry.provenance.unit]):
        warn(
            f"The unit of {listed(bare)} is not known, and was taken to be that of the other "
            f"files, {unit}."
        )
    return Inventory(
        entries, Provenance(unit=unit, height_unit=height_unit), failures, set(failures)
    )


def require_all(inventory: Inventory) -> None:
    """A hole in a mosaic or in a list of trees is easy to overlook, so one bad file stops it."""
    if inventory.failures:
        raise SurveyError("\n".join(inventory.failures.values()))
