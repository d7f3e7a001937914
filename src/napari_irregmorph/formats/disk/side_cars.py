"""Side-car files: those that are stored next to a data file and describe it."""

import os
from pathlib import Path

from napari_irregmorph.formats.disk.stamps import digest_of

_LONGEST_NAME = 255  # In bytes.
_WORLD_FILES = (".tfw", ".tifw", ".tiffw")
_AFTER_A_TIFF = (".aux.xml", ".aux", ".ovr", ".ovr.aux.xml", ".msk", ".msk.ovr", ".vat.dbf")


def notes_beside(path: Path) -> Path:
    """The .aux.xml file in which GDAL stores what the format itself cannot."""
    return Path(f"{path}.aux.xml")


def projection_beside(path: Path) -> Path | None:
    return next((p for p in map(path.with_suffix, (".prj", ".PRJ")) if p.is_file()), None)


def stamp_beside(path: Path) -> Path:
    """Where the stamp of a text file is kept, since the file itself has no place for it."""
    name = f".{path.name}.irregmorph"
    if len(os.fsencode(name)) > _LONGEST_NAME:
        name = f".{digest_of(path.name)}.irregmorph"
    return path.with_name(name)


def usable_beside(path: Path) -> list[Path]:
    """The existing files that can change how this one is read."""
    suffix, found = path.suffix.lower(), []
    if suffix in (".tif", ".tiff"):
        found = [notes_beside(path), Path(f"{path}.msk"), *map(path.with_suffix, _WORLD_FILES)]
    elif suffix in (".asc", ".txt", ".dat"):
        found = [notes_beside(path), *filter(None, [projection_beside(path)])]
    return [file for file in found if _is_there(file)]


def _is_there(file: Path) -> bool:
    """Unlike `Path.is_file`, this takes a name that is too long to exist."""
    return os.path.isfile(file)  # noqa: PTH113


def describing(path: Path) -> list[Path]:
    """The existing side-car files that would be out of date if this file were replaced."""
    suffix, found = path.suffix.lower(), [stamp_beside(path)]
    if suffix in (".tif", ".tiff"):
        found += [Path(f"{path}{ending}") for ending in _AFTER_A_TIFF]
        found += [path.with_suffix(case(s)) for s in _WORLD_FILES for case in (str, str.upper)]
    elif suffix in (".las", ".laz"):
        twin = path.with_suffix(".laz" if suffix == ".las" else ".las")
        found += [] if twin.exists() else [path.with_suffix(".lax")]  # A spatial index.
    return [file for file in found if _is_there(file)]
