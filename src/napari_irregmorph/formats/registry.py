"""The file formats. Python, the widgets, the command line and batches all take them from here."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from napari_irregmorph.formats.binary_tables import (
    hdf5_columns,
    parquet_columns,
    read_hdf5,
    read_parquet,
)
from napari_irregmorph.formats.contents.cloud import Cloud
from napari_irregmorph.formats.contents.table import Table
from napari_irregmorph.formats.disk.stamps import Stamp
from napari_irregmorph.formats.e57 import read_e57
from napari_irregmorph.formats.las.las_reader import las_stamp, read_las
from napari_irregmorph.formats.las.las_writer import write_las
from napari_irregmorph.formats.pcd import read_pcd
from napari_irregmorph.formats.ply.ply_reader import ply_stamp, read_ply
from napari_irregmorph.formats.ply.ply_writer import write_ply
from napari_irregmorph.formats.rasters.ascii_grid import is_ascii_grid
from napari_irregmorph.formats.rasters.geotiff import geotiff_stamp, write_geotiff
from napari_irregmorph.formats.rasters.pixel_signals import read_raster
from napari_irregmorph.formats.rasters.raster import Raster
from napari_irregmorph.formats.text.decoding import COMPRESSED
from napari_irregmorph.formats.text.leica import read_pts, read_ptx
from napari_irregmorph.formats.text.text_reader import read_delimited
from napari_irregmorph.formats.text.text_writer import write_delimited

LAS, RASTERS = (".las", ".laz"), (".tif", ".tiff")
TEXT = (".csv", ".tsv", ".txt", ".xyz", ".asc", ".dat")
# Called with a Table or a Raster, a temporary file, the final name, and a batch's record.
# It may return notes for a side-car file.
Writer = Callable[[Any, Path, str, Stamp | None], str | None]


class Format(NamedTuple):
    label: str
    suffixes: tuple[str, ...]
    read: Callable[..., Cloud]
    write: Writer | None = None
    # Reads a batch's record from the file. Without this, the record goes into a side-car file.
    stamp: Callable[[Path], Stamp | None] | None = None
    # Lists the columns, and whether each holds numbers, so that the user can choose x and y.
    columns: Callable[[Path], dict[str, bool]] | None = None


def _write_ply(table: Table, path: Path, _: str, stamp: Stamp | None) -> None:
    write_ply(table, path, stamp)


def _write_text(table: Table, path: Path, name: str, _: Stamp | None) -> None:
    write_delimited(table, path, name)


def _write_geotiff(raster: Raster, path: Path, _: str, stamp: Stamp | None) -> str | None:
    return write_geotiff(raster, path, stamp)


FORMATS = [
    Format("LAZ", (".laz",), read_las, write_las, las_stamp),
    Format("LAS", (".las",), read_las, write_las, las_stamp),
    Format("PLY", (".ply",), read_ply, _write_ply, ply_stamp),
    Format("a table", TEXT, read_delimited, _write_text),
    Format("GeoTIFF", RASTERS, read_raster, _write_geotiff, geotiff_stamp),
    Format("PCD", (".pcd",), read_pcd),
    Format("PTS", (".pts",), read_pts),
    Format("PTX", (".ptx",), read_ptx),
    Format("E57", (".e57",), read_e57),
    Format("HDF5", (".hdf5", ".h5"), read_hdf5, columns=hdf5_columns),
    Format("Parquet", (".parquet",), read_parquet, columns=parquet_columns),
    Format("ThunderSTORM's text", (".xls",), read_delimited),
]


def suffix_in(path: Path) -> str:
    """The suffix that decides the format. Text may be compressed."""
    suffix, inner = path.suffix.lower(), Path(path.stem).suffix.lower()
    return inner if suffix in COMPRESSED and inner in TEXT else suffix


def format_of(path: Path) -> Format | None:
    return next((one for one in FORMATS if suffix_in(path) in one.suffixes), None)


def reader_for(path: Path) -> Callable[..., Cloud] | None:
    if path.suffix.lower() in TEXT and is_ascii_grid(path):
        return read_raster
    return None if (found := format_of(path)) is None else found.read


def readable_suffixes() -> list[str]:
    return [suffix for one in FORMATS for suffix in one.suffixes]


def writable_suffixes() -> list[str]:
    return [suffix for one in FORMATS if one.write for suffix in one.suffixes]


def point_formats() -> dict[str, str]:
    """The label of each format in which points can be saved, by its usual suffix."""
    return {one.suffixes[0]: one.label for one in FORMATS if one.write and one.suffixes != RASTERS}
