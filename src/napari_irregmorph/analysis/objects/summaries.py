"""Measured objects in a sentence or two."""

from napari_irregmorph.analysis.objects.measuring import Objects, ruler_of

PERCENTILES = (16, 50, 84)


def noun_for(objects: Objects) -> str:
    return ruler_of(objects).noun


def unit_of_column(column: str, unit: str, value_unit: str) -> str:
    if column in ("min", "mean", "max", "height"):
        return value_unit
    plain = {"count": "", "exposure": "", "azimuth": "°", "area": unit and f"{unit}²"}
    plain["volume"] = unit and f"{unit}³"
    return plain.get(column, unit)


def counted(objects: Objects) -> str:
    return f"{len(objects):,} {noun_for(objects)}{'s' * (len(objects) != 1)}"


def summary_of(objects: Objects) -> str:
    unit = objects.signal.unit or "the unit of the data"
    lines = [counted(objects)]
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
    return f"Sand and other ground: {grains.unlabelled_share:.0%} of the area"
