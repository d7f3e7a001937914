"""The commands that describe or show files without changing them."""

import sys
from argparse import Namespace
from pathlib import Path

import numpy as np

import napari_irregmorph as irm
from napari_irregmorph.cli.console import complain
from napari_irregmorph.cli.flags import Add, add_reading
from napari_irregmorph.cli.inputs import READING_FLAGS, choices_of, input_files, read_signal
from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.signals.internals import signal_provenance
from napari_irregmorph.formats.crs.systems import crs_of
from napari_irregmorph.formats.registry import (
    LAS,
)
from napari_irregmorph.surveys.jobs.planning import MOST_IN_MEMORY, las_header
from napari_irregmorph.surveys.tiling.inventory import entry_for


def register(add: Add) -> None:
    for name, summary, run in (
        ("info", "Describe files: their points, extent, unit and columns.", info),
        ("view", "Open files in napari.", view),
    ):
        command = add(name, summary, "survey.laz", run)
        command.add_argument(
            "files", nargs="+", metavar="FILE", help="point files or elevation rasters"
        )
        add_reading(command)


def info(options: Namespace) -> bool:
    all_read = True
    for path in input_files(options.files):
        try:
            facts = _facts(path, options)
        except (ValueError, OSError, MemoryError) as error:
            complain(error)
            all_read = False
        else:
            print(path, *(f"  {name:<8} {fact}" for name, fact in facts.items()), sep="\n")
    return all_read


def _facts(path: Path, options: Namespace) -> dict[str, str]:
    def span(values: Floats) -> str:
        return (
            f"{np.nanmin(values):.10g} to {np.nanmax(values):.10g}"
            if (values == values).any()
            else "none"
        )

    header = las_header(path) if path.suffix.lower() in LAS else None
    if header is not None and header.point_count > MOST_IN_MEMORY:  # Too large to read.
        count, provenance, _ = entry_for(path, choices_of(options))
        facts = {
            axis: span(ends)
            for axis, ends in zip("xyz", np.transpose([header.mins, header.maxs]), strict=True)
        }
        columns = list(header.point_format.dimension_names)[3:]
    else:
        signal = read_signal(path, options)
        provenance, count, columns = signal_provenance(signal), len(signal), list(signal.attributes)
        facts = {
            "x": span(signal.x),
            "y": span(signal.y),
            "values": f"{span(signal.values)} ({provenance.value})",
            "spacing": f"{signal.spacing:.3g}",
        }
    crs = "unknown" if provenance.crs is None else crs_of(provenance.crs).name
    is_mixed = provenance.height_unit not in (None, provenance.unit)
    heights = f", heights in {provenance.height_unit}" if is_mixed else ""
    return {
        "points": f"{count:,}",
        **facts,
        "unit": (provenance.unit or "unknown") + heights,
        "crs": crs,
        "columns": ", ".join(columns),
    }


def view(options: Namespace) -> None:
    import os

    if sys.platform == "linux" and not (
        os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    ):
        raise OSError("view needs a display, and there is none.")
    import napari

    try:
        viewer = napari.Viewer()
    except ImportError:
        raise OSError("view needs Qt: pip install 'napari-irregmorph[all]'.") from None
    is_plain = all(
        getattr(options, name) is None or getattr(options, name) is False for name in READING_FLAGS
    )
    for path in input_files(options.files):
        if is_plain:
            path.stat()
            viewer.open(path, plugin="napari-irregmorph")
        else:
            viewer.add_layer(irm.to_layer(read_signal(path, options), name=path.stem))
    viewer.window.add_plugin_dock_widget("napari-irregmorph", "Morphology")
    napari.run()
