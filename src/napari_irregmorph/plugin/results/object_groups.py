"""The objects of several runs, as one table."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from napari_irregmorph.analysis.objects.measuring import Objects, ruler_of
from napari_irregmorph.formats.crs.systems import agree
from napari_irregmorph.formats.object_files import TABLE, joined_tables, save_inventory
from napari_irregmorph.plugin.layers.from_layers import provenance_of_layer
from napari_irregmorph.plugin.results.corrections import Corrections


def pooled(runs: Sequence[Corrections]) -> Objects:
    """The objects of all the runs. Those of several have a table and sizes, but no samples."""
    if len(runs) == 1:
        return runs[0].objects
    table = joined_tables({run.source: run.objects.table for run in runs})
    return Objects(ruler_of(runs[0].objects), np.empty(0, int), table)


def save_pooled(path: Path, runs: Sequence[Corrections]) -> None:
    """Write one table, or one file of outlines."""
    first, *others = (provenance_of_layer(run.layers["labels"], None) for run in runs)
    outlines = None
    if path.suffix.lower() != TABLE:
        if not all(agree(first, other) for other in others):
            raise ValueError("The layers have different coordinate systems; save a CSV table.")
        each = [run.objects.outlines[run.objects.table.index].to_numpy() for run in runs]
        outlines = np.concatenate(each)
    save_inventory(path, [(pooled(runs).table, outlines)], first)
