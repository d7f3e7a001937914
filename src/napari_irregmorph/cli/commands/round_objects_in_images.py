"""The command that finds round objects in images, volumes and series."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

import napari_irregmorph as irm
from napari_irregmorph.analysis.objects.summaries import summary_of
from napari_irregmorph.cli.batch import for_each_file
from napari_irregmorph.cli.commands.finding import add_properties, with_properties
from napari_irregmorph.cli.flags import Add, add_files, given, summary_line
from napari_irregmorph.cli.image_files import add_stack, stack_in
from napari_irregmorph.engine.axes import CHANNEL
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.running import stage
from napari_irregmorph.engine.signals.provenance import LABEL, Provenance
from napari_irregmorph.formats.disk.atomic import is_same_file
from napari_irregmorph.formats.disk.stamps import Stamp
from napari_irregmorph.formats.object_files import INVENTORIES, TABLE, save_inventory
from napari_irregmorph.formats.registry import RASTERS
from napari_irregmorph.formats.writing import remove_side_cars, save_stack, stamp_text_file


def register(add: Add) -> None:
    summary, example = summary_line(irm.segment_round_objects), "stack.tif nuclei.csv --also tif"
    command = add("round_objects", summary, example, run_round_objects)
    add_files(
        command, "a table (.csv), or the labels (.tif); for many inputs, a folder", images=True
    )
    add_stack(command)
    flag = command.add_argument
    flag("--unit", help="the unit of --spacing, such as um or nm")
    flag("--planes", action="store_true", help="work on each plane of a volume by itself")
    flag(
        "--channel",
        type=int,
        help="the one with the objects, from 0 (default: 0); all are measured",
    )
    flag("--diameter", type=float, help="that of a usual object (default: estimated)")
    flag("--level", type=float, help="the least rise above the background (default: estimated)")
    flag("--also", choices=("csv", "tif"), help="write this format too, under the same name")
    add_properties(command)


def run_round_objects(options: Namespace) -> bool:
    def work(source: Path, target: Path, stamp: Stamp | None) -> None:
        if target.suffix.lower() not in (TABLE, *RASTERS):
            raise ValueError(f"{target} must be a .csv or a .tif file.")
        other = target.with_suffix(f".{options.also}") if options.also else target
        if is_same_file(other, source):
            raise ValueError(f"--also would replace the input {other}; choose another output.")
        if other != target and other.exists() and not (options.overwrite or target.exists()):
            raise FileExistsError(f"{other} exists; pass --overwrite to replace it.")
        stack, more = stack_in(source, options), {}
        roles, unit = [axis.role for axis in stack.axes], stack.axes[-1].unit
        channels = (
            np.moveaxis(stack.pixels, roles.index(CHANNEL), 0)
            if CHANNEL in roles
            else stack.pixels[None]
        )
        if not 0 <= (chosen := options.channel or 0) < len(channels):
            raise ValueError(f"--channel must be from 0 to {len(channels) - 1}.")
        if len(channels) > 1:
            more["channels"] = {f"channel_{n}": pixels for n, pixels in enumerate(channels)}
            if options.channel is None:
                warn(f"{source.name}: the objects were looked for in channel 0; see --channel.")
        place: dict[str, Any] = {"spacing": stack.spacing(2 if options.planes else None)}
        if stack.raster is not None:
            place, unit = (
                {"spacing": stack.raster.basis, "origin": stack.raster.origin},
                stack.raster.provenance.unit,
            )
        with stage(0.05, 0.7):
            objects = irm.segment_round_objects(
                channels[chosen], **place, **given(options, ("diameter", "level"))
            )
        with stage(0.7, 0.9):
            objects = with_properties(objects, options, **more)
        for path in dict.fromkeys([other, target]):  # The stamped file marks the job as done.
            own = stamp if path == target else None
            if path.suffix.lower() == TABLE:
                save_inventory(path, [(objects.table, None)], Provenance(unit=unit))
                remove_side_cars(path)
                stamp_text_file(path, own)
            else:
                plain = stack._replace(axes=tuple(a for a in stack.axes if a.role != CHANNEL))
                labels = objects.labels[None] if stack.raster else objects.labels
                save_stack(path, plain._replace(pixels=labels), labels, own, LABEL, are_labels=True)
        print(f"{source.name}: {summary_of(objects, unit)}")

    return for_each_file(options, work, "csv", INVENTORIES)
