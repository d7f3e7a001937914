"""Reading any supported file."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from inspect import signature
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.engine.signals.third_axis import checked_ndim, in_space
from napari_irregmorph.formats.crs.choices import Choices, checked_choices
from napari_irregmorph.formats.folders import read_tiles, tiles_in
from napari_irregmorph.formats.registry import (
    readable_suffixes,
    reader_for,
)
from napari_irregmorph.formats.text.decoding import COMPRESSED

if TYPE_CHECKING:
    from pyproj import CRS


class ReadError(ValueError):
    """A file cannot be read. The message names it."""


def bare_name(path: Path) -> str:
    """A file's name without the suffixes of its format and its compression."""
    return Path(path.stem).stem if path.suffix.lower() in COMPRESSED else path.stem


@contextmanager
def reading(file: Path) -> Iterator[None]:
    """Add the file's name to the errors that are raised in the block."""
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
        raise ReadError(f"Cannot read {file.name}: {error}") from error


def read(
    path: str | os.PathLike[str],
    *,
    value: str | None = None,
    x: str | int | None = None,
    y: str | int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    crs: str | int | CRS | None = None,
    unit: str | None = None,
    height_unit: str | None = None,
    nodata: float | None = None,
    withheld: bool = False,
    ndim: int = 2,
) -> Signal:
    r"""Read a point cloud or an elevation raster from a file.

    Parameters
    ----------
    path : str or path-like
        A LAS, LAZ, PLY, PCD, PTS, PTX, E57, Parquet, HDF5 or delimited text file, or an elevation
        raster (GeoTIFF or ESRI ASCII grid), whose pixels become the samples. The suffix decides the
        format. Text may be compressed, as in ``points.csv.gz``. The point files in a folder are
        joined as the tiles of one survey.
    value : str, optional
        The column to use as the values. The default is the height or, in a file that `write`
        made, the values that were written.
    x, y : str or int, optional
        For a table: the coordinate columns, by name or by index from 0. By default they are found
        from the header or from the numbers.
    separator : str, optional
        For text: the character between cells, or ``" "`` for any white space. By default it is
        found from the file.
    decimal : {".", ","}, optional
        For text: the decimal mark. By default it is found from the file.
    encoding : str, optional
        For text: the text encoding, such as ``"cp1251"``. By default UTF-8, UTF-16 and UTF-32 are
        recognised, and any other text is read as cp1252, with a warning.
    crs : str, int or pyproj.CRS, optional
        The coordinate system, if the file has none or a wrong one. Anything that pyproj accepts
        will do, such as ``"EPSG:32632"``. No coordinate is changed; use `project` for that.
    unit : str, optional
        The unit of x and y, if the file has none or a wrong one, such as ``"m"``, ``"mm"``,
        ``"ft"`` or ``"US ft"``. No coordinate is changed.
    height_unit : str, optional
        The unit of the heights. By default it is the one that the file states, or else the unit
        of x and y.
    nodata : float, optional
        A number, such as -9999, that means a missing value although the file does not say so.
        Values equal to it become NaN.
    withheld : bool, default False
        Whether to use the points that a LAS file marks as withheld. If False, their values are
        NaN, so operators ignore them, and they are saved unchanged.
    ndim : {2, 3}, default 2
        With 3, the points' z is a coordinate, in the unit of x and y. Choose ``value`` then, such
        as ``"intensity"``.

    Returns
    -------
    Signal
        The samples, in the file's coordinates and units. Every column other than x and y is in
        its ``attributes``.

    Raises
    ------
    ValueError
        If the format is not supported, the file is damaged, or an argument does not fit the file.
    OSError
        If the file does not exist or cannot be opened.
    MemoryError
        If the file is too large for memory. `process_tiles` handles LAS and LAZ of any size.

    Notes
    -----
    A warning reports rows that were skipped, and doubts about the columns or the units.

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "scan.csv")
    ...     _ = path.write_text("x,y,z,intensity\n0,0,1.5,80\n1,0,2.5,90\n")
    ...     scan = irm.read(path, unit="m")
    >>> scan.values
    array([1.5, 2.5])
    >>> scan.unit, scan.attributes["intensity"].tolist()
    ('m', [80, 90])
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file name, not {checks.describe(path)}.")
    file = Path(path).expanduser()
    choices = checked_choices(crs, unit, height_unit, nodata, withheld)
    given = {"x": x, "y": y, "separator": separator, "decimal": decimal, "encoding": encoding}
    options = {name: option for name, option in given.items() if option is not None}
    has_z, signal = checked_ndim(ndim) == 3, _read(file, value, options, choices)
    return in_space(signal, file.name) if has_z else signal


def _read(file: Path, value: str | None, options: Mapping[str, object], choices: Choices) -> Signal:
    if not (file.is_dir() and (tiles := tiles_in(file))):
        return _read_file(file, value, options, choices)
    try:
        return read_tiles(tiles, lambda tile: _read_file(tile, value, options, choices))
    except ReadError:
        raise
    except ValueError as error:
        raise ReadError(f"Cannot read {file.name} as one survey: {error}") from error


def _read_file(
    file: Path, value: str | None, options: Mapping[str, object], choices: Choices
) -> Signal:
    with reading(file):
        reader = reader_for(file)
        if reader is None:
            raise ValueError(f"its suffix is not one of {', '.join(readable_suffixes())}.")
        if unfit := [name for name in options if name not in signature(reader).parameters]:
            tables = ", Parquet and HDF5" * (unfit[0] in "xy")
            raise ValueError(f"{unfit[0]}= applies only to delimited text{tables}.")
        return reader(file, **options).signal(value, file.name, choices)
