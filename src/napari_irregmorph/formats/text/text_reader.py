"""Delimited text."""

from contextlib import suppress
from pathlib import Path

from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.formats.columns.column_names import (
    numbers_frames_or_objects,
)
from napari_irregmorph.formats.columns.guessing import fit_utm, is_whole
from napari_irregmorph.formats.columns.named_columns import NamedColumns, Roles, warn_of_rival_pair
from napari_irregmorph.formats.contents.cloud import Cloud, listed
from napari_irregmorph.formats.text.cells import has_fraction, is_word
from napari_irregmorph.formats.text.decoding import plain_head, read_text
from napari_irregmorph.formats.text.layout import Layout, Wanted, columns_for, judged, layout_of
from napari_irregmorph.formats.text.parsing import BLOCK_BYTES, Parsed, parse, read_whole, typed
from napari_irregmorph.formats.text.totals import count_points

__all__ = ["cloud_of", "columns_for", "layout_of", "read_delimited"]


def read_delimited(
    path: Path,
    *,
    x: Wanted = None,
    y: Wanted = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Cloud:
    if encoding is None and (head := plain_head(path, BLOCK_BYTES)) is not None:
        columns = None
        with suppress(ValueError):  # Any error is raised again below, for the whole text.
            layout = layout_of(head, separator, decimal)
            roles = columns_for(layout, x, y)
            columns = None if b'"' in head else read_whole(path, layout, roles)
        if columns and columns_for(layout := judged(layout, columns), x, y) == roles:
            return _as_cloud(Parsed(layout, columns), path.name, x, y)
    return cloud_of(read_text(path, encoding), path.name, x, y, separator, decimal)


def cloud_of(
    data: bytes,
    file: str,
    x: Wanted = None,
    y: Wanted = None,
    separator: str | None = None,
    decimal: str | None = None,
    *,
    may_have_totals: bool = True,
) -> Cloud:
    layout = layout_of(data, separator, decimal)
    roles = columns_for(layout, x, y)
    parsed = parse(data, layout, roles)
    # The first rows of a wide grid look like numbered points, so more rows decide.
    layout = judged(parsed.layout, parsed.columns) if _is_sample(layout, parsed) else parsed.layout
    if (final := columns_for(layout, x, y)) != roles:
        parsed = parse(data, layout, final)
    else:
        parsed = parsed._replace(layout=layout)
    return _as_cloud(parsed, file, x, y, may_have_totals)


def _is_sample(layout: Layout, parsed: Parsed) -> bool:
    return len(parsed.columns[layout.names[0]]) > len(layout.rows)


def _as_cloud(
    parsed: Parsed, file: str, x: Wanted, y: Wanted, may_have_totals: bool = True
) -> Cloud:
    layout, columns = parsed.layout, parsed.columns
    roles = columns_for(layout, x, y)
    for notice in parsed.notices:
        warn(f"{file}: {notice}")
    rows = len(columns[roles[0]])
    points = count_points(columns, roles, file) if may_have_totals else rows
    if points < rows:
        columns = {
            name: typed(column[:points], layout.dialect)
            if column.dtype == object
            else column[:points]
            for name, column in columns.items()
        }
    _check_count(layout.dialect.claimed, points + parsed.skipped, rows - points, file)
    if x is None and y is None:
        _report_assumptions(layout, columns, roles, file)
    rest = [n for n in layout.numeric if n not in (*roles, layout.counter)]
    z = roles[2] or (rest[0] if len(rest) == 1 else None)
    if layout.counter is not None and layout.counter not in roles:
        numbers = columns.pop(layout.counter)
        if z is not None or rest:  # Last or absent, so that it is never taken for the value.
            columns[layout.counter] = numbers
    if layout.dialect.names is None:
        renamed = {roles[0]: "x", roles[1]: "y", z: "z"}
        return Cloud(
            {renamed.get(name, name): column for name, column in columns.items()}, aliases=renamed
        )
    below = dict(zip(layout.names, layout.dialect.units or (), strict=False))
    doubt = None if roles[2] or z is None else _doubt_about(z, layout, columns)
    table = NamedColumns(columns, layout.names, layout.numeric, below)
    return table.cloud(roles, z, file, doubt)


def _doubt_about(value: str, layout: Layout, columns: dict[str, Array]) -> str | None:
    """Why the only column with numbers in its first rows may not be the one that is meant."""
    blank = [
        repr(name)
        for name, column in columns.items()
        if column.dtype.kind == "f" and name not in layout.numeric
    ]
    if blank:
        return (
            f"the values are {value!r}, because the first rows have no numbers in "
            f"{listed(blank)}. Set value= to choose the column."
        )
    if numbers_frames_or_objects(value):
        return (
            f"the values are {value!r}, which counts frames or objects and is not a measurement. "
            "To find clusters of these points, use their local density as the value."
        )
    return None


def _check_count(claimed: int | None, found: int, totals: int, file: str) -> None:
    if claimed is None or claimed in (found, found + totals):
        return
    if claimed > found:
        raise ValueError(f"it is truncated: it claims {claimed:,} rows but holds {found:,}.")
    warn(f"{file} claims {claimed:,} rows but holds {found:,}; all were read.")


def _report_assumptions(layout: Layout, columns: dict[str, Array], roles: Roles, file: str) -> None:
    x, y = roles[:2]
    if layout.doubt is not None:
        warn(f"{file}: {layout.doubt}")
    elif (
        (x + y).lower() == "xy"
        and layout.names[:2] != ["x", "y"]
        and fit_utm(columns[y], columns[x])
    ):
        warn(
            f"{file}: {x} was taken for east and {y} for north, but their sizes suggest the "
            f"opposite. If {x} is the northing, set x={y!r} and y={x!r}."
        )
    if layout.dialect.names is not None:
        warn_of_rival_pair(layout.names, roles, file)
    if layout.dialect.has_bare_row_names and layout.names[0] in layout.numeric:
        warn(
            f"{file} has one name fewer than it has columns, so its first column was taken for "
            "row numbers. If it is the last column that has no name, add one to the header."
        )
    if layout.dialect.names is None and _starts_with_heading(layout, columns[x]):
        warn(
            f"{file}: its first row, {', '.join(layout.rows[0])}, was read as a point; "
            "if it is a title or only numbers the columns, remove it from the file."
        )


def _starts_with_heading(layout: Layout, x: Array) -> bool:
    """Whether the first row is like "0,1,2" or "Job 12 05 2020", above measured points."""
    if len(layout.rows) < 2 or is_whole(x[:100]):
        return False
    first = layout.rows[0]
    if first == [str(place) for place in range(len(first))]:
        return True
    is_bare = is_word(first[0]) and not any(map(has_fraction, first))
    return is_bare and bool(abs(x[0]) < abs(x[1:100]).min() / 10)
