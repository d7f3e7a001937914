"""Tables in Parquet and HDF5 files, such as transcripts and Picasso's localisations."""

from importlib import import_module
from pathlib import Path
from types import ModuleType

import numpy as np

from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.formats.cloud import Cloud, flattened, listed
from napari_irregmorph.formats.layout import Wanted
from napari_irregmorph.formats.named_columns import NamedColumns, warn_of_rival_pair
from napari_irregmorph.formats.naming import coordinate_columns, names_the_axes, pick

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


def read_parquet(path: Path, *, x: Wanted = None, y: Wanted = None) -> Cloud:
    arrow, parquet = _from_extra("pyarrow", "parquet"), _from_extra("pyarrow.parquet", "parquet")
    columns = list[tuple[str, Array]]()
    with path.open("rb") as stream:
        try:
            file = parquet.ParquetFile(stream)
            _require_room(file.metadata.num_rows, file.metadata.num_columns)
            table = file.read()
        except (arrow.ArrowException, OSError) as error:
            raise ValueError(f"it is truncated, damaged or not Parquet ({error}).") from error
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


def read_hdf5(path: Path, *, x: Wanted = None, y: Wanted = None) -> Cloud:
    h5py = _from_extra("h5py", "hdf5")
    with path.open("rb") as stream:
        try:
            with h5py.File(stream) as file:
                tables = [
                    name
                    for name, item in file.items()
                    if isinstance(item, h5py.Dataset) and item.ndim == 1
                    if names_the_axes(item.dtype.names or ())
                    or (item.dtype.names and x is not None)
                ]
                if not tables:
                    raise ValueError("it holds no table with x and y, such as Picasso's 'locs'.")
                name = _USUAL_DATASET if _USUAL_DATASET in tables else tables[0]
                if name != _USUAL_DATASET and len(tables) > 1:
                    warn(f"{path.name} holds the tables {listed(tables)}; {name!r} was read.")
                _require_room(len(file[name]), len(file[name].dtype.names))
                rows = file[name][()]
        except (OSError, KeyError, RuntimeError) as error:
            raise ValueError(f"it is truncated, damaged or not HDF5 ({error}).") from error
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
