"""Measured objects in a sentence or two."""

import re

from napari_irregmorph.analysis.objects.measuring import Objects, ruler_of

PERCENTILES = (16, 50, 84)
_LENGTH = re.compile(
    r"(weighted_|top_)?[xyz](min|max)?|weighted_[xyz]_.*|\w*(_axis|diameter|_radius)|perimeter"
)


def noun_for(objects: Objects) -> str:
    return ruler_of(objects).noun


def unit_of_column(column: str, unit: str, value_unit: str) -> str:
    if column in ("min", "mean", "max", "height", "sum", "std", "median"):
        return value_unit
    if column in ("area", "surface", "volume"):
        return unit and unit + ("³" if column == "volume" else "²")
    if column in ("azimuth", "orientation", "inclination"):
        return "°"
    return unit if _LENGTH.fullmatch(column) else ""


def chosen_settings(objects: Objects, unit: str) -> str:
    """Such as "diameter 12.5 µm, level 310"."""
    parts = (
        f"{name} {value:g} {unit * (name != 'level')}" for name, value in objects.settings.items()
    )
    return ", ".join(map(str.strip, parts))


def counted(objects: Objects) -> str:
    return f"{len(objects):,} {noun_for(objects)}{'s' * (len(objects) != 1)}"


def summary_of(objects: Objects, own_unit: str | None) -> str:
    unit, lines = own_unit or "the unit of the data", [counted(objects)]
    if objects.settings:
        lines[0] += f", with {chosen_settings(objects, own_unit or '')}"
    if len(objects) and ruler_of(objects).has_size_curve:
        lines[0] += f"; b-axis in {unit}, with 95% intervals:"
        for by in ("area", "number"):
            sizes, ends = objects.percentile(PERCENTILES, by), objects.interval(PERCENTILES, by)
            parts = (
                f"D{share} = {size:.3g} ({low:.3g} to {high:.3g})"
                for share, size, (low, high) in zip(PERCENTILES, sizes, ends, strict=True)
            )
            lines.append(f"  by {by}: {', '.join(parts)}")
        lines.append(f"  {sand_in(objects)}")
    return "\n".join(lines)


def sand_in(grains: Objects) -> str:
    return f"Sand and unresolved gravel: {grains.unlabelled_share:.0%} of the area"
