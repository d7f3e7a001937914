"""Tables in Parquet and HDF5 files, such as transcripts and Picasso's localisations."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.formats.columns.column_names import coordinate_columns, names_the_axes, pick
from napari_irregmorph.formats.columns.named_columns import NamedColumns, warn_of_rival_pair
from napari_irregmorph.formats.contents.cloud import Cloud, flattened, listed
from napari_irregmorph.formats.text.layout import Wanted

_BYTES_PER_CELL = 24  # As read, as an array, and as a part of the signal.
_USUAL_DATASET = "locs"  # Picasso's.


def _from_extra(module: str, extra: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        raise ValueError(
            f"this format needs the extra {extra!r}: pip install 'napari-irregmorph[{extra}]'."
        ) from None


def _require_room(rows: int, columns: int) -> None:
    size = float(_BYTES_PER_CELL) * rows * columns
    require_memory(size, f"A table of {rows:,} rows", "save a part of it as another file")


@contextmanager
def _parquet_file(path: Path) -> Iterator[Any]:
    arrow, parquet = _from_extra("pyarrow", "parquet"), _from_extra("pyarrow.parquet", "parquet")
    with path.open("rb") as stream:
        try:
            yield parquet.ParquetFile(stream)
        except (arrow.ArrowException, OSError) as error:
            raise ValueError(f"it is truncated, damaged or not Parquet ({error}).") from error


def parquet_columns(path: Path) -> dict[str, bool]:
    """For each column, whether it holds numbers. No rows are read."""
    with _parquet_file(path) as file:
        types = import_module("pyarrow").types
        kinds = (types.is_integer, types.is_floating, types.is_decimal)
        return {one.name: any(test(one.type) for test in kinds) for one in file.schema_arrow}


def read_parquet(path: Path, *, x: Wanted = None, y: Wanted = None) -> Cloud:
    with _parquet_file(path) as file:
        _require_room(file.metadata.num_rows, file.metadata.num_columns)
        table = file.read()
    arrow, columns = import_module("pyarrow"), list[tuple[str, Array]]()
    for name, column in zip(table.column_names, table.columns, strict=True):
        if arrow.types.is_nested(column.type):
            warn(f"{path.name}: the column {name!r} holds lists, and was left out.")
        elif arrow.types.is_decimal(column.type):
            columns.append((name, column.cast("double").to_numpy()))
        elif (
            arrow.types.is_integer(column.type)
            and column.null_count
            and _is_huge(column.drop_null().to_numpy())
        ):
            columns.append((name, column.cast("string").to_numpy()))  # A float would round them.
        elif not name.startswith("__"):  # pandas and Dask save their row numbers so.
            columns.append((name, column.to_pandas().to_numpy()))
    return _cloud_of(columns, path.name, x, y)


def _is_huge(numbers: Array) -> bool:
    return int(numbers.max(initial=0)) > 2**53


@contextmanager
def _hdf5_table(path: Path, needs_axes: bool) -> Iterator[Any]:
    h5py = _from_extra("h5py", "hdf5")
    with path.open("rb") as stream:
        try:
            with h5py.File(stream) as file:
                tables = [
                    name
                    for name, item in file.items()
                    if isinstance(item, h5py.Dataset) and item.ndim == 1
                    if names_the_axes(item.dtype.names or ())
                    or (item.dtype.names and not needs_axes)
                ]
                if not tables:
                    raise ValueError("it holds no table with x and y, such as Picasso's 'locs'.")
                name = _USUAL_DATASET if _USUAL_DATASET in tables else tables[0]
                if name != _USUAL_DATASET and len(tables) > 1:
                    warn(f"{path.name} holds the tables {listed(tables)}; {name!r} was read.")
                yield file[name]
        except (OSError, KeyError, RuntimeError) as error:
            raise ValueError(f"it is truncated, damaged or not HDF5 ({error}).") from error


def hdf5_columns(path: Path) -> dict[str, bool]:
    """For each column, whether it holds numbers. No rows are read."""
    with _hdf5_table(path, needs_axes=False) as table:
        return {name: table.dtype[name].kind in "biuf" for name in table.dtype.names}


def read_hdf5(path: Path, *, x: Wanted = None, y: Wanted = None) -> Cloud:
    with _hdf5_table(path, needs_axes=x is None) as table:
        _require_room(len(table), len(table.dtype.names))
        rows = table[()]
    return _cloud_of([(name, rows[name]) for name in rows.dtype.names], path.name, x, y)


def _plain(column: Array) -> Array:
    """Numbers in this machine's byte order, or else text, in which a missing cell is empty."""
    from pandas import factorize

    if column.dtype.kind in "biuf":
        return np.ascontiguousarray(column, column.dtype.newbyteorder("="))
    places, found = factorize(column.astype(object) if column.dtype.kind == "S" else column)
    texts = [
        cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell) for cell in found
    ]
    return np.array([*texts, ""], object)[places]


def _cloud_of(found: list[tuple[str, Array]], file: str, x: Wanted, y: Wanted) -> Cloud:
    columns = {name: _plain(column) for name, column in flattened(found).items()}
    names, numeric = list(columns), [n for n, c in columns.items() if c.dtype != object]
    chosen = [
        None if v is None else pick(n, v, numeric if isinstance(v, str) else names)
        for n, v in (("x", x), ("y", y))
    ]
    roles = coordinate_columns(names, numeric, chosen[0], chosen[1], has_header=True)
    if texts := [name for name in roles[:2] if name not in numeric]:
        raise ValueError(f"its column {texts[0]!r} holds text, and not coordinates; set x= and y=.")
    if x is None and y is None:
        if not names_the_axes(names):
            warn(f"{file}: {roles[0]!r} was taken for x and {roles[1]!r} for y; or set x= and y=.")
        warn_of_rival_pair(names, roles, file)
    return NamedColumns(columns, names, numeric, {}).cloud(roles, roles[2], file)
