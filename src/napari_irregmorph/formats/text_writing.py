"""Writing delimited text."""

import csv
from pathlib import Path
from typing import Any

import numpy as np

from napari_irregmorph.formats.cloud import unique_names
from napari_irregmorph.formats.spreadsheets import guarded
from napari_irregmorph.formats.table import Table

_SEPARATORS = {".tsv": "\t", ".xyz": " ", ".asc": " "}
_COMPRESSIONS = {".gz": "gzip", ".bz2": "bz2", ".xz": "xz", ".zip": "zip"}


def write_delimited(table: Table, path: Path, name: str) -> None:
    """x, y, the values and then the other columns, each float with all its digits."""
    import pandas as pd

    columns = sorted(table.columns.items(), key=lambda item: item[0] != table.value)
    names = unique_names(["x", "y", *(guarded(key) for key, _ in columns)])
    cells = [table.coords[:, 1], table.coords[:, 0], *(_cells(column) for _, column in columns)]
    method = _COMPRESSIONS.get(Path(name).suffix.lower())
    inner = Path(name).stem if method else name
    options: Any = {"zip": {"archive_name": inner}, "gzip": {"compresslevel": 4}}.get(
        method or "", {}
    )
    separator = _SEPARATORS.get(Path(inner).suffix.lower(), ",")
    has_text = any(column.dtype == object for column in cells)  # Spaces cannot show it empty.
    pd.DataFrame(dict(zip(names, cells, strict=True)), copy=False).to_csv(
        path,
        sep=separator,
        na_rep="NaN" if separator == " " else "",
        index=False,
        quoting=csv.QUOTE_NONNUMERIC if separator == " " and has_text else csv.QUOTE_MINIMAL,
        compression={"method": method, **options} if method else None,
    )


def _cells(column: np.ndarray) -> np.ndarray:
    if column.dtype.kind in "biuf":
        return column.astype(
            {"b": np.uint8, "f": float}.get(column.dtype.kind, column.dtype), copy=False
        )
    return np.array(
        [guarded(cell) if isinstance(cell, str) else cell for cell in column.tolist()], object
    )
