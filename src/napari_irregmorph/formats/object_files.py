"""Writing measured objects: their table as CSV, and their outlines as GeoJSON or GeoPackage."""

from __future__ import annotations

import json
import math
import shutil
import warnings
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Protocol, TypeGuard

import numpy as np

from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.signals.provenance import Provenance
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.engine.units import is_microscopic
from napari_irregmorph.formats.columns.spreadsheets import guarded
from napari_irregmorph.formats.crs.systems import crs_of, crs_to_record, parts_of, true_code
from napari_irregmorph.formats.disk.atomic import replacing

if TYPE_CHECKING:
    from pandas import DataFrame, Series

TABLE, GEOJSON, GEOPACKAGE = INVENTORIES = (".csv", ".geojson", ".gpkg")
SOURCE, LENGTH_UNIT = "source", "length_unit"


class GisAdvice(str):
    """A notice that matters only for data that belongs on a map."""


class Measured(Protocol):
    """What `measure` and the ``segment_`` functions return."""

    table: DataFrame
    labels: Array

    @property
    def outlines(self) -> Series: ...
    @property
    def signal(self) -> Signal: ...


def is_measured(thing: object) -> TypeGuard[Measured]:
    return hasattr(type(thing), "outlines")


def joined_tables(tables: Mapping[str, DataFrame]) -> DataFrame:
    """Several tables of objects as one. Its first column says which each row is from."""
    from pandas import concat

    joined = concat([table.assign(**{SOURCE: name}) for name, table in tables.items()])
    return joined[[SOURCE, *joined.columns.drop(SOURCE)]]


def require_writer(suffix: str) -> None:
    if suffix.lower() == GEOPACKAGE:
        try:
            import pyogrio  # noqa: F401
        except ImportError:
            raise ValueError(
                "A GeoPackage needs an extra: pip install 'napari-irregmorph[geopackage]'. "
                "GeoJSON needs none."
            ) from None


def save_inventory(
    file: Path, parts: Iterable[tuple[DataFrame, Array | None]], system: Provenance
) -> None:
    """Write one or more parts, each a table and its outlines. A CSV file needs no outlines."""
    require_writer(suffix := file.suffix.lower())
    if suffix == TABLE or not system.crs:  # A coordinate system states the units itself.
        parts = ((table.assign(**_units_in(table, system)), outlines) for table, outlines in parts)
    with replacing(file) as partial:
        if suffix == GEOPACKAGE:
            _write_geopackage(partial, parts, system)
            return
        with partial.open("w", encoding="utf-8", newline="") as stream:
            if suffix == GEOJSON:
                stream.writelines(_geojson(parts, system))
                return
            for number, (table, _) in enumerate(parts):
                _for_spreadsheets(table).to_csv(
                    stream, header=not number, float_format="%.12g", lineterminator="\n"
                )


def _units_in(table: DataFrame, system: Provenance) -> dict[str, str]:
    """Further columns, since programs find the released ones by their names."""
    units = {LENGTH_UNIT: system.unit}
    if "height" in table or "b_axis" in table:
        units["height_unit"] = system.height_unit or system.unit
    return {name: unit for name, unit in units.items() if unit and name not in table}


def _for_spreadsheets(table: DataFrame) -> DataFrame:
    def safe(cell: object) -> object:
        return guarded(cell) if isinstance(cell, str) else cell

    table = table.rename(columns=safe, index=safe if table.index.dtype.kind == "O" else None)
    return table.apply(lambda column: column.map(safe) if column.dtype.kind == "O" else column)


def _crs_name(system: Provenance) -> str | None:
    horizontal = parts_of(crs_of(system.crs))[0] if system.crs else None
    if horizontal is None and (system.y_down or is_microscopic(system.unit)):
        return None  # It is a picture, and no map.
    if horizontal is None:
        warn(
            GisAdvice(
                "The data has no coordinate system, and a GIS takes a GeoJSON file without one to "
                "be in degrees. Set the system in the GIS, or with crs=."
            )
        )
        return None
    code = true_code(horizontal)
    return horizontal.to_wkt() if code is None else f"urn:ogc:def:crs:EPSG::{code}"


def _geojson(parts: Iterable[tuple[DataFrame, Array | None]], system: Provenance) -> Iterator[str]:
    """The ``crs`` member is from the specification of 2008. GDAL and QGIS still read it."""
    import shapely

    yield '{"type": "FeatureCollection",\n'
    if name := _crs_name(system):
        yield f'"crs": {json.dumps({"type": "name", "properties": {"name": name}})},\n'
    yield '"features": ['
    comma = ""
    for table, outlines in parts:
        columns = {str(name): _json_cells(column) for name, column in table.reset_index().items()}
        rows = (
            json.dumps(dict(zip(columns, cells, strict=True)), default=str)
            for cells in zip(*columns.values(), strict=True)
        )
        shapes = shapely.to_geojson(shapely.orient_polygons(outlines))
        for row, shape in zip(rows, shapes, strict=True):
            yield f'{comma}\n{{"type": "Feature", "properties": {row}, "geometry": {shape}}}'
            comma = ","
    yield "\n]}\n"


def _json_cells(column: Series) -> list[object]:
    """Numbers with all their digits. JSON has neither NaN nor infinity, so those become null."""
    cells = (cell.item() if isinstance(cell, np.number | np.bool_) else cell for cell in column)
    return [
        None if is_missing or (isinstance(cell, float) and math.isinf(cell)) else cell
        for cell, is_missing in zip(cells, column.isna(), strict=True)
    ]


def _write_geopackage(
    partial: Path, parts: Iterable[tuple[DataFrame, Array | None]], system: Provenance
) -> None:
    import shapely
    from pyogrio import errors, raw

    # The positions in a picture are pixels unless they have a unit, and must not claim metres.
    is_in_pixels = system.y_down and not system.unit
    crs = None if is_in_pixels else crs_to_record(system._replace(unit=system.unit or "m"))
    with TemporaryDirectory() as folder, warnings.catch_warnings():  # GDAL wants the usual suffix.
        warnings.filterwarnings("ignore", "'crs' was not provided")
        path = Path(folder) / "objects.gpkg"
        for number, (table, outlines) in enumerate(parts):
            columns = table.reset_index()
            are_areas = not (shapely.get_type_id(outlines) == shapely.GeometryType.LINESTRING).any()
            try:
                raw.write(
                    path,
                    shapely.to_wkb(outlines),
                    [column.to_numpy() for _, column in columns.items()],
                    list(columns),
                    layer="objects",
                    geometry_type="MultiPolygon" if are_areas else "Unknown",
                    promote_to_multi=are_areas,
                    crs=crs and crs.to_wkt(),
                    append=bool(number),
                )
            except (errors.DataSourceError, errors.DataLayerError) as error:
                raise OSError(str(error)) from error
        shutil.copyfile(path, partial)
