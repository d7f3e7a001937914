"""The command that measures a granulometry."""

import csv
import sys
from argparse import Namespace
from pathlib import Path
from typing import TextIO

import numpy as np

import napari_irregmorph as irm
from napari_irregmorph.cli.batch import for_each_file
from napari_irregmorph.cli.console import progress_bar
from napari_irregmorph.cli.flags import Add, add_files
from napari_irregmorph.cli.inputs import input_files, read_signal
from napari_irregmorph.formats.disk.atomic import replacing
from napari_irregmorph.formats.disk.stamps import Stamp
from napari_irregmorph.formats.object_files import LENGTH_UNIT
from napari_irregmorph.formats.writing import stamp_text_file


def register(add: Add) -> None:
    command = add(
        "granulometry",
        "Measure how the volume of peaks or pits is spread over their widths, as CSV.",
        "rocks.ply curve.csv --radii 0 0.05 0.1 0.2 0.4",
        run_granulometry,
    )
    add_files(
        command,
        "a CSV file for the curve (default: print it); for many inputs, a folder",
        optional=True,
    )
    command.add_argument(
        "--radii",
        type=float,
        nargs="+",
        help="the radii of the structuring elements (default: 24 sizes that suit the data)",
    )
    command.add_argument(
        "--kind",
        choices=("opening", "closing"),
        default="opening",
        help="measure peaks (the default) or pits",
    )
    command.add_argument(
        "--base",
        help="the background to subtract first: 'plane', or a radius larger than that of any grain",
    )


def run_granulometry(options: Namespace) -> bool:
    try:
        base = None if options.base is None else float(options.base)
    except ValueError:
        base = options.base

    def measure(source: Path, stream: TextIO, summary: TextIO) -> None:
        signal = read_signal(source, options)
        extent = np.ptp(signal.coords, axis=0).max() if len(signal) else 0
        largest = max(min(extent / 10, 50 * signal.spacing), 8 * signal.spacing)
        radii = options.radii or np.geomspace(signal.spacing, largest, 24)
        result = irm.granulometry(signal, radii, kind=options.kind, base=base)
        table = csv.writer(stream, lineterminator="\n")
        units = {LENGTH_UNIT: signal.unit} if signal.unit else {}
        table.writerow(["radius", "diameter", "volume", "cumulative", *units])
        rows = np.column_stack([result.radii, 2 * result.radii, result.volume, result.cumulative])
        table.writerows([*row, *units.values()] for row in rows.tolist())
        sizes = (
            f"D{q} = {result.percentile(q):.4g} {signal.unit or ''}".strip() for q in (16, 50, 84)
        )
        print(f"{source.name}: {', '.join(sizes)}", file=summary)
        print(
            "These are widths of the volume. For grain sizes, run 'irregmorph grains'.",
            file=summary,
        )

    def work(source: Path, target: Path, stamp: Stamp | None) -> None:
        if target.suffix.lower() != ".csv":
            raise ValueError(f"{target} must be a .csv file, or a folder.")
        with (
            replacing(target) as partial,
            partial.open("w", encoding="utf-8", newline="") as stream,
        ):
            measure(source, stream, sys.stdout)
        stamp_text_file(target, stamp)

    if len(options.files) > 1:  # argparse gives IN all the names, as OUT is optional.
        *options.files, options.output = options.files
        return for_each_file(options, work, "csv")
    source, *others = input_files(options.files)
    if others:
        raise ValueError(f"{options.files[0]} is several files; name a folder for their curves.")
    with progress_bar(source.name, options.quiet):
        measure(source, sys.stdout, sys.stderr)
    return True
