"""The sizes of measured objects, as a plot and as percentiles."""

import html
from typing import Any

import numpy as np

from napari_irregmorph.analysis.objects.measuring import Objects, ruler_of
from napari_irregmorph.analysis.objects.summaries import PERCENTILES, noun_for, sand_in
from napari_irregmorph.plugin.widgets.controls.plot import Series, axis_label

_WEIGHTS = ("area", "number")


def plot_of(objects: Objects, units: dict[str, str]) -> tuple[list[Series], dict[str, Any]]:
    """The cumulative curves of grains, or else a histogram."""
    ruler, noun = ruler_of(objects), noun_for(objects)
    if not ruler.has_size_curve:
        column = ruler.plotted or ruler.size
        sizes = objects.table[column].dropna()
        counts, edges = np.histogram(sizes, int(np.clip(np.sqrt(len(sizes)), 5, 40)))
        steps = np.repeat(edges, 2), np.pad(np.repeat(counts, 2), 1).astype(float)
        axes = {"xlabel": axis_label(column, units[column]), "ylabel": f"{noun}s"}
        return [Series(f"{noun}s", *steps, {"color": "C0"}, False)], axes
    series, shares = [], np.linspace(0, 100, 201)
    for number, by in enumerate(_WEIGHTS):
        style: dict[str, Any] = {"color": f"C{number}"}
        marks = objects.percentile(PERCENTILES, by), np.array(PERCENTILES, float)
        series += [
            Series(f"by {by}", objects.percentile(shares, by), shares, style),
            Series(f"D16, D50, D84 by {by}", *marks, style | {"marker": "o", "ls": "none"}, False),
        ]
    axes = {
        "xlabel": axis_label("b-axis", units[ruler.size]),
        "ylabel": "finer (%)",
        "xscale": "log",
    }
    return series, axes


def percentiles_of(objects: Objects, unit: str) -> str:
    """An HTML table of D16, D50 and D84, with their intervals."""
    title = html.escape(axis_label("b-axis", unit))
    rows = [f"<td>{title}</td>" + "".join(f"<td><b>D{share}</b></td>" for share in PERCENTILES)]
    for by in _WEIGHTS:
        sizes, ends = objects.percentile(PERCENTILES, by), objects.interval(PERCENTILES, by)
        digits = max(2 - int(np.floor(np.log10(sizes[1]))), 0)
        cells = (
            f"<td><b>{size:.{digits}f}</b><br>"
            f"<small>{low:.{digits}f}&ndash;{high:.{digits}f}</small></td>"
            for size, (low, high) in zip(sizes, ends, strict=True)
        )
        rows.append(f"<td>by {by}</td>{''.join(cells)}")
    if objects.labels.size:  # The table of several layers has no samples.
        rows.append(f'<td colspan="4">{sand_in(objects)}</td>')
    return f'<table width="100%"><tr>{"</tr><tr>".join(rows)}</tr></table>'
