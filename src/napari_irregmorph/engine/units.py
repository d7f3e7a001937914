"""Units of length and angle.

A unit is identified by its size, and its symbol is derived from that size. So the many names that
files use for a foot all give the same symbol.
"""

import re
from functools import cache

from napari_irregmorph.engine import checks

# The size of each in metres.
COMMON = {
    "m": 1.0,
    "ft": 0.3048,
    "US ft": 1200 / 3937,
    "inch": 0.0254,
    "km": 1e3,
    "cm": 1e-2,
    "mm": 1e-3,
    "µm": 1e-6,
    "nm": 1e-9,
    "Å": 1e-10,
    "pm": 1e-12,
}
DEGREE = "degree"
_ANGLES = (DEGREE, "grad", "radian")
_SPELLINGS = {
    **dict.fromkeys(("um", "μm", "micron", "micrometre"), "µm"),
    **dict.fromkeys(("usft", "ftus", "footus", "usfoot", "surveyfoot"), "US ft"),
    **dict.fromkeys(("deg", DEGREE), DEGREE),
    **dict.fromkeys(("angstrom", "ångström", "angstroms", "angstroem"), "Å"),
    "nanometre": "nm",
    "picometre": "pm",
    "in": "inch",
    "internationalfoot": "ft",
}
# Files round a unit's size, but the two usual feet differ by only 2e-6.
_ROUNDING = 1.4e-6


@cache
def _registered() -> dict[str, float]:
    """The lengths that PROJ knows, by their names."""
    from pyproj.database import get_units_map

    lengths = get_units_map(auth_name="EPSG", category="linear")
    return {n.lower(): u.conv_factor for n, u in lengths.items() if not n.startswith("Bin ")}


def symbol_for(metres: float) -> str:
    """The symbol of the unit of this size."""
    for table, slack in ((COMMON, 1e-9), (None, 1e-9), (COMMON, _ROUNDING)):
        for symbol, size in (table or _registered()).items():
            if abs(metres / size - 1) < slack:
                return symbol
    return f"{metres:.12g} m"


def is_angle(unit: str | None) -> bool:
    return unit in _ANGLES


def is_microscopic(unit: str | None) -> bool:
    """Whether positions in this unit are from a microscope, and so cannot be on a map."""
    return unit in ("µm", "nm", "Å", "pm")


def size_in_metres(unit: str) -> float:
    """The size of a unit of length, given a symbol from `symbol_for`."""
    return COMMON.get(unit) or _registered().get(unit) or float(unit.removesuffix(" m"))


def conversion(source: str | None, target: str | None) -> float:
    """The factor that converts a length from one unit to another; 1 unless both are lengths."""
    if source is None or target is None or is_angle(source) or is_angle(target):
        return 1.0
    return size_in_metres(source) / size_in_metres(target)


def _plain(name: str) -> str:
    name = name.lower().replace("meter", "metre").replace("feet", "foot")
    return re.sub(r"[\s_-]|(?<=metre)s|(?<=degree)s|(?<=micron)s", "", name)


def unit_named(name: str) -> str | None:
    """The symbol of a unit that a person or a file names, or None if it is not known."""
    plain = _plain(name)
    if known := (_SPELLINGS | {_plain(symbol): symbol for symbol in COMMON}).get(plain):
        return known
    size = {_plain(other): size for other, size in _registered().items()}.get(plain)
    if size is None and re.fullmatch(r"(\d*\.)?\d+(e[+-]?\d+)? m", name):
        size = float(name.removesuffix(" m"))
    return symbol_for(size) if size else None


def checked_unit(name: str, value: object, *, may_be_angle: bool = True) -> str:
    """The symbol for a user's argument."""
    unit = unit_named(value) if isinstance(value, str) else None
    if unit is None or (is_angle(unit) and not may_be_angle):
        choices = ", ".join(map(repr, [*COMMON, *[DEGREE] * may_be_angle]))
        raise ValueError(f"{name} must be a unit such as {choices}, not {checks.describe(value)}.")
    return unit
