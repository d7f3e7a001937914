"""A folder of tiles as one signal."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.notices import collected, warn, warn_of_each_kind
from napari_irregmorph.engine.running import step
from napari_irregmorph.engine.signals.internals import signal_provenance, with_provenance
from napari_irregmorph.engine.signals.provenance import Provenance
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.formats.contents.cloud import listed
from napari_irregmorph.formats.crs.systems import agree
from napari_irregmorph.formats.las.las_file import open_las
from napari_irregmorph.formats.rasters.pixel_signals import read_raster
from napari_irregmorph.formats.registry import LAS, TEXT, reader_for, suffix_in

_BYTES_PER_POINT = 220  # Of the tiles, of the joined columns, and of what a layer adds.
_TABLES = (*TEXT, ".xls", ".h5", ".hdf5", ".parquet")


def tiles_in(folder: Path) -> list[Path]:
    """The point files of one kind. Tables count only if the folder holds nothing else."""
    files = [f for f in sorted(folder.iterdir()) if f.name[0] != "." and f.is_file()]
    points = [file for file in files if reader_for(file) not in (None, read_raster)]
    return (
        [file for file in points if file.suffix.lower() in LAS]
        or [file for file in points if suffix_in(file) not in _TABLES]
        or (points if points == files else [])
    )


def read_tiles(files: list[Path], read: Callable[[Path], Signal]) -> Signal:
    """One file that cannot be used stops it, since a hole in a survey is easy to overlook."""
    count = sum(map(_point_count, files))
    require_memory(
        count * _BYTES_PER_POINT,
        f"Reading {count:,} points from {len(files):,} files",
        "open fewer of them, or process the folder in tiles with the command line",
    )
    tiles, notices = dict[Path, Signal](), {file: list[str]() for file in files}
    for number, file in enumerate(files):
        with collected(notices[file]), step(number, len(files)):
            tiles[file] = read(file)
    warn_of_each_kind(notices)
    tiles = {file: tile for file, tile in tiles.items() if len(tile)} or tiles
    provenance, signals = _shared_provenance(tiles), list(tiles.values())
    names = list(dict.fromkeys(name for tile in signals for name in tile.attributes))
    if partial := [name for name in names if any(name not in s.attributes for s in signals)]:
        warn(f"Only some of the files have {listed(partial)}, so those columns were left out.")
    joined = Signal(
        np.vstack([tile.coords for tile in signals]),
        np.concatenate([tile.values for tile in signals]),
        attributes={
            name: np.concatenate([tile.attributes[name] for tile in signals])
            for name in names
            if name not in partial
        },
    )
    return with_provenance(joined, provenance)


def _point_count(file: Path) -> int:
    try:
        if file.suffix.lower() in LAS:
            with open_las(file) as las:
                return len(las)
    except ValueError:  # Reading it says what is wrong.
        return 0
    return file.stat().st_size // 30


def _shared_provenance(tiles: dict[Path, Signal]) -> Provenance:
    own = {file: signal_provenance(tile) for file, tile in tiles.items()}
    first = max(own, key=lambda file: (bool(own[file].crs), bool(own[file].unit)))
    for file, other in own.items():
        if not agree(own[first], other):
            raise ValueError(f"{file.name} and {first.name} differ in coordinate system or unit.")
        if other.value != own[first].value:
            raise ValueError(
                f"the values of {file.name} are {other.value!r}, but those of {first.name} are "
                f"{own[first].value!r}; open the files one by one, or set value=."
            )
    if own[first].unit and (bare := [file.name for file, one in own.items() if not one.unit]):
        warn(f"The unit of {listed(bare)} is not known, and was taken to be {own[first].unit}.")
    # Results are written like the tiles only if all have the same fields.
    headers = [one.header for one in own.values()]
    is_alike = all(h is not None and h.point_format == headers[0].point_format for h in headers)
    return own[first]._replace(
        header=own[first].header if is_alike else None,
        skips_withheld=any(one.skips_withheld for one in own.values()),
    )
