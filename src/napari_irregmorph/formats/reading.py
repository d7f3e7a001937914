"""Reading any supported file."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.formats.choices import checked_choices
from napari_irregmorph.formats.cloud import Cloud
from napari_irregmorph.formats.decoding import COMPRESSED
from napari_irregmorph.formats.e57 import read_e57
from napari_irregmorph.formats.las.to_cloud import read_las
from napari_irregmorph.formats.leica import read_pts, read_ptx
from napari_irregmorph.formats.pcd import read_pcd
from napari_irregmorph.formats.ply import read_ply
from napari_irregmorph.formats.rasters.ascii_grid import is_ascii_grid
from napari_irregmorph.formats.rasters.pixel_signals import read_raster
from napari_irregmorph.formats.text import read_delimited

TEXT = (".csv", ".tsv", ".txt", ".xyz", ".asc", ".dat")
READERS: dict[str, Callable[..., Cloud]] = {
    ".las": read_las,
    ".laz": read_las,
    ".ply": read_ply,
    ".pcd": read_pcd,
    ".pts": read_pts,
    ".ptx": read_ptx,
    ".e57": read_e57,
    ".tif": read_raster,
    ".tiff": read_raster,
    **dict.fromkeys(TEXT, read_delimited),
}


def reader_for(path: Path) -> Callable[..., Cloud] | None:
    suffix = path.suffix.lower()
    if suffix in COMPRESSED and Path(path.stem).suffix.lower() in TEXT:
        return read_delimited
    return read_raster if suffix in TEXT and is_ascii_grid(path) else READERS.get(suffix)


def bare_name(path: Path) -> str:
    """A file's name without the suffixes of its format and its compression."""
    return Path(path.stem).stem if path.suffix.lower() in COMPRESSED else path.stem


@contextmanager
def reading(file: Path) -> Iterator[None]:
    """Put the file's name in the errors of a block."""
    try:
        if file.is_dir():
            raise ValueError("it is a folder; name one file in it.")
        if not file.stat().st_size:
            raise ValueError("it is empty.")
        with np.errstate(all="ignore"):  # Damaged numbers are reported by the checks.
            yield
    except MemoryError:
        raise
    except ValueError as error:
        raise ValueError(f"Cannot read {file.name}: {error}") from error


def read(
    path: str | os.PathLike[str],
    *,
    value: str | None = None,
    x: str | int | None = None,
    y: str | int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    crs: object = None,
    unit: str | None = None,
    height_unit: str | None = None,
    nodata: float | None = None,
    withheld: bool = False,
) -> Signal:
    """Read a point file. Every column besides x and y becomes an attribute.

    Parameters
    ----------
    path
        A LAS, LAZ, PLY, PCD, PTS, PTX, E57 or delimited text file, or an elevation raster
        (GeoTIFF or ESRI ASCII grid), whose pixels become the samples.
    value
        The column to take as the values. The default is the height or, in a file that `write`
        made, the values that were written.
    x, y
        For text: the coordinate columns, by name or by index from 0.
    separator, decimal, encoding
        For text: the character between cells (``" "`` for any white space), the decimal mark
        and the text encoding. Like ``x`` and ``y``, they are normally found from the file.
    crs
        The coordinate system, where the file has none or a wrong one: anything that pyproj
        takes, such as ``"EPSG:32632"``. No number is changed; `project` does that.
    unit, height_unit
        Likewise, the unit of x and y and that of the heights, such as ``"m"``, ``"mm"``, ``"ft"``
        or ``"US ft"``. Heights are in the unit of x and y, unless the file or you say otherwise.
    nodata
        A value, such as -9999, that stands for a missing one although the file does not say so.
    withheld
        Whether to use the points that a LAS file marks as withheld. Otherwise their values are
        NaN, so that they take no part, and `write` saves them unchanged.
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file name, not {checks.describe(path)}.")
    file = Path(path).expanduser()
    choices = checked_choices(crs, unit, height_unit, nodata, withheld)
    given = {"x": x, "y": y, "separator": separator, "decimal": decimal, "encoding": encoding}
    options = {name: option for name, option in given.items() if option is not None}
    with reading(file):
        reader = reader_for(file)
        if reader is None:
            raise ValueError(f"its suffix is none of {', '.join(READERS)}.")
        if options and reader is not read_delimited:
            raise ValueError(f"{next(iter(options))}= applies only to delimited text.")
        return reader(file, **options).signal(value, file.name, choices)
