"""Side-car files: those that are stored next to a data file and describe it."""

from pathlib import Path

_WORLD_FILES = (".tfw", ".tifw", ".tiffw")
_AFTER_A_TIFF = (".aux.xml", ".aux", ".ovr", ".ovr.aux.xml", ".msk", ".msk.ovr", ".vat.dbf")


def notes_beside(path: Path) -> Path:
    """The .aux.xml file in which GDAL stores what the format itself cannot."""
    return Path(f"{path}.aux.xml")


def projection_beside(path: Path) -> Path | None:
    return next((p for p in map(path.with_suffix, (".prj", ".PRJ")) if p.is_file()), None)


def stamp_beside(path: Path) -> Path:
    """Where the stamp of a text file is kept, since the file itself has no place for it."""
    return path.with_name(f".{path.name}.irregmorph")


def usable_beside(path: Path) -> list[Path]:
    """The existing files that can change how this one is read."""
    suffix, found = path.suffix.lower(), []
    if suffix in (".tif", ".tiff"):
        found = [notes_beside(path), Path(f"{path}.msk"), *map(path.with_suffix, _WORLD_FILES)]
    elif suffix in (".asc", ".txt", ".dat"):
        found = [notes_beside(path), *filter(None, [projection_beside(path)])]
    return [file for file in found if file.is_file()]


def describing(path: Path) -> list[Path]:
    """The existing side-car files that would be out of date if this file were replaced."""
    suffix, found = path.suffix.lower(), [stamp_beside(path)]
    if suffix in (".tif", ".tiff"):
        found += [Path(f"{path}{ending}") for ending in _AFTER_A_TIFF]
        found += [path.with_suffix(case(s)) for s in _WORLD_FILES for case in (str, str.upper)]
    elif suffix in (".las", ".laz"):
        twin = path.with_suffix(".laz" if suffix == ".las" else ".las")
        found += [] if twin.exists() else [path.with_suffix(".lax")]  # A spatial index.
    return [file for file in found if file.is_file()]
