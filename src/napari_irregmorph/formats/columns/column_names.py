"""Finding x, y, z and their units from the names of a table's columns."""

import re
from collections.abc import Sequence
from unicodedata import normalize

from napari_irregmorph.engine.units import is_microscopic
from napari_irregmorph.formats.columns.instruments import first_of, instrument_of
from napari_irregmorph.formats.contents.cloud import listed

_EAST = (
    "eastings",
    "ost",
    "ostwert",
    "rechts",
    "este",
    "est",
    "xnm",
    "xum",
    "xµm",
    "xmm",
    "xc",
    "xpix",
)
_NORTH = (
    "northings",
    "nord",
    "nordwert",
    "hoch",
    "norte",
    "ynm",
    "yum",
    "yµm",
    "ymm",
    "yc",
    "ypix",
)
# Earlier names win, so projected coordinates are preferred to degrees.
_ALIASES = {
    "x": ("x", "easting", "east", "rechtswert", "longitude", "lon", "long", "lng", "e", *_EAST),
    "y": ("y", "northing", "north", "hochwert", "latitude", "lat", "n", *_NORTH),
    "z": ("z", "elevation", "elev", "height", "altitude", "alt", "level", "rl", "h", "depth"),
}
_FILLER = re.compile(
    r"coord(s|inate)?|point|pos(ition)?|utm|decimal|centroid|location|cent(er|re)"
    r"|[mckuµμn]?m|ft|feet|met(re|er)s|deg(rees)?|dd|px|pix(els?)?|us|usft|ftus"
)
_UNITS = {
    "US ft": r"us ?(survey )?(ft|feet|foot)|(ft|feet|foot) ?us|survey (ft|feet|foot)|sft",
    "ft": r"(int(l|ernational)? )?(ft|feet|foot)|ift",
    "m": r"m|met(re|er)s?",
    "km": r"km|kilomet(re|er)s?",
    "cm": r"cm|centimet(re|er)s?",
    "mm": r"mm|millimet(re|er)s?",
    "µm": r"[uµμ]m|microns?|micromet(re|er)s?",
    "nm": r"nm|nanomet(re|er)s?",
    "Å": r"å|[aå]ngstr[oö]ms?",
    "pm": r"pm|picomet(re|er)s?",
}
# The aliases that belong together as a pair. Any other x goes with the y of the same spelling.
_FAMILIES = {
    "degrees": r"lon(g|gitude)?|lng|lat(itude)?",
    "grid": r"(east|north)(ings?)?|[en]|(ost|nord|rechts|hoch)(wert)?|este?|norte",
}
# Words that make another kind of position out of x and y. Earlier ones win.
_FRAMES = (
    *("global", "world", "absolute", "abs", "corrected", "corr", "aligned", "registered"),
    *("transformed", "map", "stage", "image", "img", "local", "raw", "original", "orig"),
)
# Columns that only the programs of microscopists write.
_NUMBERINGS = re.compile(r"frame(no|nr|number|index)?|slice|trackid|particle|(image|object)number")
_OF_IMAGES = re.compile(
    rf"{_NUMBERINGS.pattern}|phot(ons?)?|intensityphotons?|lp[xy]|locprec\w*"
    r"|uncertainty\w*|sigmanm|netgradient|label"
)
_BRIGHTNESS = re.compile(r"phot(ons?)?|intensity(photons?)?|mass")
_COUNTER = re.compile(
    r"index|fid|pid|row|column1|p|pn|(point|pt|pkt|punkt)?(id|no|nr|num|number|nummer)?"
)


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


def _pair_key(name: str, role: str) -> tuple[int, str] | None:
    """The rank of a name for x or y, and what its partner must have in common with it."""
    stem, spelling = _stem(name), re.sub(rf"(?<![pie]){role}|{role}$", "*", name.lower(), count=1)
    if role_of(name) == role:
        family = next((key for key, known in _FAMILIES.items() if re.fullmatch(known, stem)), None)
        return _ALIASES[role].index(stem), f"{family} {unit_in(name)}" if family else spelling
    frames = (n for n, word in enumerate(_FRAMES) if stem in (word + role, role + word))
    return None if (rank := next(frames, None)) is None else (len(_ALIASES[role]) + rank, spelling)


def coordinate_pairs(names: Sequence[str]) -> list[tuple[str, str]]:
    """The pairs of columns that could be x and y, the most likely one first."""
    xs, ys = ({name: key for name in names if (key := _pair_key(name, role))} for role in "xy")
    fitting = [(x, y) for x in xs for y in ys if xs[x][1] == ys[y][1]]
    pairs: list[tuple[str, str]] = []
    for x, y in sorted(
        fitting,
        key=lambda p: (
            xs[p[0]][0],
            ys[p[1]][0],
            unit_in(p[0]) is None,
            p[0].islower() != p[1].islower(),
        ),
    ):
        if not any(x == taken[0] or y == taken[1] for taken in pairs):
            pairs.append((x, y))
    instrument = instrument_of(names)
    written = [("x", "y")] if is_laid_out_as_ours(names) else []
    return list(
        dict.fromkeys([*written, *(instrument.pairs_in(names) if instrument else ()), *pairs])
    )


def rival_pair(names: Sequence[str], x: str, y: str) -> tuple[str, str] | None:
    """Another pair that may be the one that is meant. Degrees beside a grid are the same places."""
    if (instrument := instrument_of(names)) and (x, y) in instrument.pairs_in(names)[:1]:
        return None
    others = coordinate_pairs(names)
    if re.fullmatch(_FAMILIES["grid"], _stem(x)):
        others = [pair for pair in others if not re.fullmatch(_FAMILIES["degrees"], _stem(pair[0]))]
    return next((pair for pair in others if pair != (x, y)), None)


def is_laid_out_as_ours(names: Sequence[str]) -> bool:
    """`write` starts a table with x, y and the values."""
    return list(names[:2]) == ["x", "y"]


def names_the_axes(names: Sequence[str]) -> bool:
    if coordinate_pairs(names):
        return True
    return {"x", "y"} <= set(map(role_of, names)) or any(
        {f"{stem}-0", f"{stem}-1"} <= set(names) for stem in ("axis", "centroid")
    )


def is_counter_name(name: str) -> bool:
    return bool(_COUNTER.fullmatch(_bare(name)))


def numbers_frames_or_objects(name: str) -> bool:
    return bool(_NUMBERINGS.fullmatch(_bare(name)))


def _bare(name: str) -> str:
    return re.sub(r"\W|_", "", name.lower())


def are_of_an_image(names: Sequence[str], x: str, has_height: bool) -> bool:
    """Whether the names are those of localisations, spots or cells, and not of points on a map."""
    if _stem(x)[:1] != "x" and not x.startswith("centroid-"):
        return False
    if (unit := unit_in(x)) is not None:
        return is_microscopic(unit)
    if measure_in(names) in ("b_axis", "height"):
        return False
    marks = {_bare(name) for name in names if _OF_IMAGES.fullmatch(_bare(name))}
    is_in_pixels = re.search(r"(?i)p(i?x)|centroid-", x)
    return bool(is_in_pixels or marks - ({"label"} if has_height else set()))


def measure_in(names: Sequence[str]) -> str | None:
    """In our own table of grains, trees or other objects, the column that best describes them."""
    if not {"label", "xmin", "ymax", "count"} <= set(names):
        return None
    return next((name for name in ("b_axis", "height", "mean") if name in names), None)


def brightness_in(names: Sequence[str]) -> str | None:
    return next((name for name in names if _BRIGHTNESS.fullmatch(_bare(name))), None)


def unit_in(name: str) -> str | None:
    """The unit of length that a name states: 'Easting (ft)', 'z [m]', 'x_um' or 'xnm'."""
    name = normalize("NFKC", name)  # East Asian keyboards give wide brackets.
    if re.fullmatch(r"[xyz][nuµμm]m", name.lower().strip()):
        phrases = [name.strip()[1:]]
    else:  # In brackets, or else after the first word. A datum may follow: "ft NAVD88".
        first_word = r"^\s*[^_ ]+?(?:[_ ]|(?<=[a-z])(?=[A-Z])|$)"
        phrases = re.findall(r"[(\[](.*?)[)\]]", name) or [re.sub(first_word, "", name)]
    for phrase in phrases:
        if re.match(r"(?i)\s*(x?[\d.]+ *[a-zµμ]+\s*$|px|pixel)", phrase):  # As in "0.1 mm".
            continue
        words = re.sub(r"[\s_,;-]+", " ", phrase.lower().replace(".", ""))
        words = re.sub(r"(?<=m|t)(a[sm]s?l|ahd|aod|nhn)\b", "", words)
        for symbol, spellings in _UNITS.items():  # "US ft" is tried before "ft".
            if re.search(rf"(^| )({spellings})( |$)", words):
                return symbol
    return None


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
    roles = _coordinate_columns(names, candidates, x, y, has_header)
    if roles[0] == roles[1]:
        raise ValueError(f"x and y are both {roles[0]!r}; they must be different columns.")
    return roles


def _coordinate_columns(
    names: Sequence[str], candidates: Sequence[str], x: str | None, y: str | None, has_header: bool
) -> tuple[str, str, str | None]:
    axes = [name for name in names if re.fullmatch(r"axis-\d+", name)]
    axes = axes or sorted(name for name in names if re.fullmatch(r"centroid-\d", name))
    if len(axes) >= 2:  # The order of napari and scikit-image ends with y and x.
        return x or axes[-1], y or axes[-2], axes[-3] if len(axes) > 2 else _named("z", names)
    for pair in coordinate_pairs(names):
        if x in (None, pair[0]) and y in (None, pair[1]):
            x, y = pair
            break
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
    if instrument := instrument_of(names):
        z = None if z and first_of(instrument.not_heights, [z]) else z
        return x, y, first_of(instrument.heights, names) or z
    if has_header:  # For example, znm goes with xnm and ynm, and global_z with global_x.
        twins = (name for name in rest if name.lower() == x.lower().replace("x", "z", 1))
        return x, y, next(twins, z) if role_of(x) is None else z or next(twins, None)
    # A column before the coordinates is more likely a point number or a time than a height.
    later = [name for name in rest if names.index(name) > min(names.index(x), names.index(y))]
    return x, y, next(iter(later or rest), None)
