"""Writing any supported file."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.signals.grid import Grid
from napari_irregmorph.engine.signals.images import as_image
from napari_irregmorph.engine.signals.signal import Signal, with_provenance
from napari_irregmorph.formats.atomic import replacing
from napari_irregmorph.formats.crs import provenance_of
from napari_irregmorph.formats.decoding import COMPRESSED
from napari_irregmorph.formats.las_writing import write_las
from napari_irregmorph.formats.ply import write_ply
from napari_irregmorph.formats.raster import Raster, raster_of, write_raster
from napari_irregmorph.formats.reading import TEXT
from napari_irregmorph.formats.table import Table, table_of
from napari_irregmorph.formats.text_writing import write_delimited

RASTERS, LAS = (".tif", ".tiff"), (".las", ".laz")
SUFFIXES = (*LAS, ".ply", *TEXT, *RASTERS)


def write(
    path: str | os.PathLike[str], signal: Any, *, grid: Grid | None = None, crs: Any = None
) -> None:
    """Write a signal, with all its attributes, or an image. The suffix picks the format.

    The file appears whole or not at all. A value that the format cannot hold is an error.

    Parameters
    ----------
    path
        LAS, LAZ, PLY or delimited text for a signal. GeoTIFF for an image, or for a signal whose
        samples are pixels.
    grid
        Where an image's pixels lie.
    crs
        The coordinate system to record, if the signal has none: anything that pyproj takes.
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file name, not {checks.describe(path)}.")
    file, given = Path(path).expanduser(), provenance_of(crs)
    if not isinstance(signal, Signal):
        image = np.asarray(as_image(signal, "signal"))
        place = grid or Grid(image.shape[-2:])
        if place.shape != image.shape[-2:]:
            raise ValueError(f"grid has shape {place.shape}, but the image has {image.shape}.")
        bands, provenance = (
            image.reshape(-1, *place.shape),
            given._replace(north_up=grid is not None),
        )
        save(file, Raster(bands, np.diag(place.spacing), np.array(place.origin), provenance))
        return
    if grid is not None or (crs is not None and signal.crs is not None):
        raise ValueError(
            f"{'grid is for images' if grid else 'the signal has a crs already; see project'}."
        )
    if crs is not None:
        signal = with_provenance(
            signal, signal._provenance._replace(crs=given.crs, unit=given.unit)
        )
    save(file, raster_of(signal) if suffix_of(file) in RASTERS else table_of(signal))


def suffix_of(file: Path) -> str:
    """The suffix that says the format, if it is one that can be written."""
    suffix = file.suffix.lower()
    if suffix in COMPRESSED and Path(file.stem).suffix.lower() in TEXT:
        return Path(file.stem).suffix.lower()
    if suffix not in SUFFIXES:
        raise ValueError(f"Cannot write {file.name}: its suffix is none of {', '.join(SUFFIXES)}.")
    return suffix


def save(file: Path, content: Table | Raster) -> None:
    suffix = suffix_of(file)
    try:
        with replacing(file) as partial:
            if isinstance(content, Raster) != (suffix in RASTERS):
                raise ValueError("an image goes into .tif, and points into the other formats.")
            if isinstance(content, Raster):
                write_raster(content, partial)
            elif suffix in LAS:
                write_las(content, partial, file.name)
            elif suffix == ".ply":
                write_ply(content, partial)
            else:
                write_delimited(content, partial, file.name)
    except ValueError as error:
        raise ValueError(f"Cannot write {file.name}: {error}") from error
