"""Telling which columns of a table are x, y and z."""

import re
from collections.abc import Sequence

import numpy as np

from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.formats.cloud import listed

# Earlier names win, so projected coordinates are preferred to degrees.
_ALIASES = {
    "x": ("x", "easting", "east", "rechtswert", "longitude", "lon", "long", "lng", "e"),
    "y": ("y", "northing", "north", "hochwert", "latitude", "lat", "n"),
    "z": ("z", "elevation", "elev", "height", "altitude", "alt", "level", "rl", "h", "depth"),
}
_FILLER = re.compile(
    r"coord(s|inate)?|point|pos(ition)?|utm|decimal|centroid"
    r"|[mckuµμn]?m|ft|feet|met(re|er)s|deg(rees)?|dd|px"
)
_COUNTERS = ("index", "id", "no", "nr", "number", "point", "pt", "pid", "fid", "row", "column1")


def _stem(name: str) -> str:
    """A name without case, unit and filler: 'Point_X (m)' gives 'x'."""
    words = re.findall(r"[^\W_]+", re.sub(r"[(\[].*", "", name).lower())
    return re.sub(r"coord(inate)?$", "", "".join(w for w in words if not _FILLER.fullmatch(w)))


def role_of(name: str) -> str | None:
    stem = _stem(name) if name.strip("0123456789+-.,; \t|") else ""
    return next((role for role, aliases in _ALIASES.items() if stem in aliases), None)


def _named(role: str, names: Sequence[str]) -> str | None:
    found = [name for name in names if role_of(name) == role]
    return min(found, key=lambda name: _ALIASES[role].index(_stem(name)), default=None)


def numbers_the_rows(name: str | None, columns: Sequence[Floats]) -> bool:
    """Whether the first of a table's numeric ``columns`` is no more than a row or point number."""
    first = columns[0][~np.isnan(columns[0])]
    if (first % 1).any() or not len(first):
        return False
    if name is not None and re.sub(r"\W|_", "", name.lower()) in _COUNTERS:
        return True
    rises = np.diff(first)
    if len(columns) < 4 or not len(rises):
        return False
    # Surveyors' point numbers have gaps, but stand out beside fractional coordinates.
    fractional = all((np.nan_to_num(column) % 1).any() for column in columns[1:3])
    return bool((rises == 1).all() or (fractional and len(rises) > 2 and (rises > 0).all()))


def pick(argument: str, wanted: str | int, names: Sequence[str]) -> str:
    """The column that a user asked for by name, in any case, or by its index from 0."""
    if isinstance(wanted, int) and 0 <= wanted < len(names):
        return names[wanted]
    for name in sorted(names, key=lambda name: name != wanted):
        if name.lower() == str(wanted).lower():
            return name
    raise ValueError(f"{argument}={wanted!r} is not among its columns: {listed(names, 30)}.")


def coordinate_columns(
    names: Sequence[str], candidates: Sequence[str], x: str | None, y: str | None, has_header: bool
) -> tuple[str, str, str | None]:
    """The columns for x, y and z. ``candidates`` are the numeric ones that are not counters."""
    axes = [name for name in names if re.fullmatch(r"axis-\d+", name)]
    if len(axes) >= 2:  # napari's own order ends with y and x.
        return x or axes[-1], y or axes[-2], axes[-3] if len(axes) > 2 else _named("z", names)
    x, y = x or _named("x", names), y or _named("y", names)
    rest = [name for name in candidates if name not in (x, y)]
    if x is None or y is None:
        is_plain = len(candidates) <= 3 and not any(map(role_of, names[:-1]))
        if x or y or len(rest) < 2 or (has_header and not is_plain):
            raise ValueError(
                f"its x and y could not be told from the columns {listed(names, 30)}; "
                "set x= and y=."
            )
        x, y, *rest = rest
    z = _named("z", [name for name in names if name not in (x, y)])
    return x, y, z or (rest[0] if rest and not has_header else None)
