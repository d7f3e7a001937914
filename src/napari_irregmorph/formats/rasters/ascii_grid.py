"""ESRI ASCII grids. GDAL takes a cell that is not a number for zero, so they are parsed here."""

import re
import tempfile
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.signals.provenance import Provenance
from napari_irregmorph.engine.units import unit_named
from napari_irregmorph.formats.contents.missing import is_nodata
from napari_irregmorph.formats.crs.gdal import gdal, wkt_of
from napari_irregmorph.formats.crs.systems import provenance_of, with_units
from napari_irregmorph.formats.disk.side_cars import notes_beside, projection_beside
from napari_irregmorph.formats.rasters.raster import Raster
from napari_irregmorph.formats.text.decoding import read_text

_KEYS = re.compile(
    rb"\s*(ncols|nrows|[xy]llc(orner|enter)|cellsize|d[xy]|nodata_value)\s+(\S+)", re.I
)
_DEFAULT_NODATA = -9999
_ONE_CELL = "ncols 1\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n0.5\n"


def is_ascii_grid(path: Path) -> bool:
    try:
        with path.open("rb") as stream:
            start = stream.read(60)
    except OSError:
        return False
    return bool(
        re.match(rb"[\s\xef\xbb\xbf\xfe\xff]*n(cols|rows)\s+\d", start.replace(b"\0", b""), re.I)
    )


def load_ascii_grid(path: Path) -> Raster:
    data, header, at = read_text(path).replace(b",", b"."), {}, 0
    try:
        while found := _KEYS.match(data, at):
            header[found[1].lower().decode()], at = float(found[3]), found.end()
        shape = int(header["nrows"]), int(header["ncols"])
        steps = np.array([header.get(f"d{axis}") or header["cellsize"] for axis in "yx"])
        low = [
            header[f"{a}llcenter"]
            if f"{a}llcenter" in header
            else header[f"{a}llcorner"] + step / 2
            for a, step in zip("yx", steps, strict=True)
        ]
        lines = [np.array(line.split(), float) for line in data[at:].split(b"\n")]
        cells = np.concatenate(lines)
    except KeyError as error:
        raise ValueError(f"its header has no {error.args[0]}.") from None
    except (ValueError, OverflowError) as error:
        raise ValueError(f"it is damaged ({error}).") from None
    if min(shape) < 1 or not (np.isfinite([*low, *steps]).all() and (steps > 0).all()):
        raise ValueError("its header is damaged: sizes must be positive, and the corner finite.")
    if len(cells) != shape[0] * shape[1]:
        raise ValueError(
            f"it is truncated or damaged: its header claims {shape[0] * shape[1]:,} cells, "
            f"but it holds {len(cells):,}."
        )
    # A row may be wrapped over several lines, so this is not certain to be a mistake.
    if shape[0] != shape[1] and {len(line) for line in lines} - {0} == {shape[0]}:
        warn(
            f"{path.name} has {shape[1]:,} lines of {shape[0]:,} values, but was read as its "
            f"header says: {shape[0]:,} rows of {shape[1]:,}. Check whether ncols and nrows are "
            "swapped."
        )
    provenance, nodata = _from_side_cars(path)
    for mark in (header.get("nodata_value", _DEFAULT_NODATA), nodata):
        if mark is not None:
            cells[is_nodata(cells, mark)] = np.nan
    origin = np.array([low[0] + (shape[0] - 1) * steps[0], low[1]])
    return Raster(
        cells.reshape(1, *shape),
        np.diag(steps * (-1, 1)),
        origin,
        provenance._replace(north_up=True),
    )


def _from_side_cars(path: Path) -> tuple[Provenance, float | None]:
    """The system and the no-data value."""
    projection, notes, stated, nodata = projection_beside(path), notes_beside(path), None, None
    if notes.is_file():
        try:
            tree = ElementTree.parse(notes)
            stated, mark = tree.findtext("SRS"), tree.findtext("PAMRasterBand/NoDataValue")
            nodata = float(mark) if mark else None
        except (ElementTree.ParseError, ValueError):
            warn(f"{notes.name} is damaged, so a no-data value in it was not used.")
    text = "" if projection is None else read_text(projection).decode().strip()
    provenance = Provenance()
    for description in filter(None, (text and _from_keywords(text), text, stated)):
        with suppress(ValueError):
            provenance = provenance_of(description) if provenance.unit is None else provenance
    if (text or stated) and provenance.unit is None:
        warn(
            f"{(projection or notes).name} has no coordinate system that GDAL knows, so the unit "
            "is unknown; state the system with crs=, or the unit with unit=."
        )
    heights = re.search(r"(?im)^zunits\s+([a-z]+)", text)
    height_unit = unit_named(heights[1]) if heights else None
    return with_units(provenance, None, height_unit) if height_unit else provenance, nodata


def _from_keywords(text: str) -> str | None:
    """The WKT for a .prj file in ArcInfo's old form. GDAL reads it, beside a grid of one cell."""
    if not re.match(r"(?i)projection\s", text):
        return None
    with tempfile.TemporaryDirectory() as folder, gdal() as rasterio:
        grid = Path(folder, "grid.asc")
        grid.write_text(_ONE_CELL)
        grid.with_suffix(".prj").write_text(text, encoding="utf-8")
        with rasterio.open(grid, driver="AAIGrid") as file:
            return wkt_of(file.crs)
