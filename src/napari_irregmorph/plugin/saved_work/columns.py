"""A column of a table as plain arrays, and the column that such arrays describe."""

from __future__ import annotations

from typing import Any

import pandas as pd

Parts = dict[str, Any]
_COMPOUND = pd.IntervalDtype, pd.DatetimeTZDtype, pd.PeriodDtype


def is_compound(column: pd.Series) -> bool:
    """Whether it holds intervals, periods or times in a zone. These need version 2 of the file."""
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        dtype = dtype.categories.dtype
    return isinstance(dtype, _COMPOUND)


def parts_of(column: pd.Series) -> Parts:
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        categories = pd.Series(dtype.categories)
        names = parts_of(categories) if is_compound(column) else categories.to_numpy()
        return {"codes": column.cat.codes.to_numpy(), "names": names, "ordered": dtype.ordered}
    if isinstance(dtype, pd.IntervalDtype):
        intervals = pd.IntervalIndex(column)
        left = parts_of(pd.Series(intervals.left))
        right = parts_of(pd.Series(intervals.right))
        return {"left": left, "right": right, "closed": intervals.closed}
    if isinstance(dtype, pd.DatetimeTZDtype):
        return {"utc": column.dt.tz_convert(None).to_numpy(), "zone": str(dtype.tz)}
    if isinstance(dtype, pd.PeriodDtype):
        return {"starts": column.dt.to_timestamp().to_numpy(), "type": str(dtype)}
    values = column.to_numpy(object if pd.api.types.is_extension_array_dtype(dtype) else None)
    return {"values": values, "type": str(dtype)}


def column_from(parts: Parts) -> pd.Series:
    if "codes" in parts:
        names = parts["names"]
        if isinstance(names, dict):
            names = pd.Index(column_from(names))
        return pd.Series(pd.Categorical.from_codes(parts["codes"], names, parts["ordered"]))
    if "left" in parts:
        left = column_from(parts["left"])
        right = column_from(parts["right"])
        return pd.Series(pd.IntervalIndex.from_arrays(left, right, parts["closed"]))
    if "utc" in parts:
        return pd.Series(parts["utc"]).dt.tz_localize("UTC").dt.tz_convert(parts["zone"])
    if "starts" in parts:
        return pd.Series(parts["starts"]).astype(parts["type"])
    return pd.Series(parts["values"], dtype=parts["type"])


def table_from(columns: list[tuple[Any, Parts]], index: pd.Index) -> pd.DataFrame:
    numbered = {n: column_from(parts).set_axis(index) for n, (_, parts) in enumerate(columns)}
    table = pd.DataFrame(numbered, index)
    if columns:
        # Release 0.2 saved a name that is a tuple as a list.
        table.columns = pd.Index([tuple(n) if isinstance(n, list) else n for n, _ in columns])
    return table
