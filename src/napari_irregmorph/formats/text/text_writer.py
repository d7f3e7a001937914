"""Writing delimited text."""

import bz2
import csv
import gzip
import io
import lzma
import stat
import time
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.units import conversion, is_microscopic
from napari_irregmorph.formats.columns.spreadsheets import guarded
from napari_irregmorph.formats.contents.cloud import unique_names
from napari_irregmorph.formats.contents.table import Table
from napari_irregmorph.formats.text.decoding import COMPRESSED

_SEPARATORS = {".tsv": "\t", ".xyz": " ", ".asc": " "}


def write_delimited(table: Table, path: Path, name: str) -> None:
    """x, y, the values and then the other columns, each float with all its digits."""
    import pandas as pd

    unit, height_unit = table.provenance.unit, table.provenance.height_unit
    if table.provenance.z_is_coordinate and table.height and height_unit not in (None, unit):
        # Text records no units, and in 3-D all three coordinates must have the same.
        kept = {n: c for n, c in table.columns.items() if n != table.height}
        z = table.columns[table.height] * conversion(height_unit, unit)
        table = table._replace(columns={unique_names([*kept, "z"])[-1]: z} | kept)
    elif is_microscopic(unit) and height_unit not in (None, unit):
        warn(
            f"{name} does not record that x and y are in {unit}, and heights in {height_unit}. "
            "PLY and LAS files do."
        )
    columns = sorted(table.columns.items(), key=lambda item: item[0] != table.value)
    names = unique_names(["x", "y", *(guarded(key) for key, _ in columns)])
    cells = [table.coords[:, 1], table.coords[:, 0], *(_cells(column) for _, column in columns)]
    suffix = Path(name).suffix.lower()
    inner = Path(name).stem if suffix in COMPRESSED else name
    separator = _SEPARATORS.get(Path(inner).suffix.lower(), ",")
    # Empty text would be lost between spaces.
    has_text = any(column.dtype == object for column in cells)
    with path.open("wb") as file, _packing(file, suffix, inner) as stream:
        pd.DataFrame(dict(zip(names, cells, strict=True)), copy=False).to_csv(
            stream,
            mode="wb",
            sep=separator,
            na_rep="NaN" if separator == " " else "",
            index=False,
            quoting=csv.QUOTE_NONNUMERIC if separator == " " and has_text else csv.QUOTE_MINIMAL,
        )


@contextmanager
def _packing(file: IO[bytes], suffix: str, inner: str) -> Iterator[IO[bytes] | io.BufferedIOBase]:
    """A stream into ``file``. It records the name ``inner``, never that of the temporary file."""
    if suffix == ".zip":
        entry = zipfile.ZipInfo(inner, time.localtime()[:6])
        entry.compress_type, entry.external_attr = (
            zipfile.ZIP_DEFLATED,
            (stat.S_IFREG | 0o644) << 16,
        )
        text = io.BytesIO()  # Its size decides on ZIP64, which older programs cannot open.
        yield text
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr(entry, text.getbuffer())
    elif suffix == ".gz":
        with gzip.GzipFile(inner, "wb", compresslevel=4, fileobj=file) as zipped:
            yield zipped
    elif suffix in COMPRESSED:
        with bz2.BZ2File(file, "wb") if suffix == ".bz2" else lzma.LZMAFile(file, "wb") as packed:
            yield packed
    else:
        yield file


def _cells(column: np.ndarray) -> np.ndarray:
    if column.dtype.kind in "biuf":
        return column.astype(
            {"b": np.uint8, "f": float}.get(column.dtype.kind, column.dtype), copy=False
        )
    return np.array(
        [guarded(cell) if isinstance(cell, str) else cell for cell in column.tolist()], object
    )
