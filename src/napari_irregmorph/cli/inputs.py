"""Finding the input files, and reading them as the flags say."""

import glob
from argparse import Namespace
from pathlib import Path
from typing import Any

import napari_irregmorph as irm
from napari_irregmorph.engine.notices import collected, warn
from napari_irregmorph.engine.signals.internals import signal_provenance
from napari_irregmorph.engine.signals.third_axis import in_space
from napari_irregmorph.formats.contents.missing import on_heights
from napari_irregmorph.formats.crs.choices import Choices, checked_choices
from napari_irregmorph.formats.crs.georeferencing import ProjectingAdvice
from napari_irregmorph.formats.crs.systems import crs_of
from napari_irregmorph.formats.rasters.calibration import FileAxis, calibration_of
from napari_irregmorph.formats.registry import (
    reader_for,
)

TEXT_FLAGS = ("x", "y", "separator", "decimal", "encoding")
READING_FLAGS = ("value", "ndim", "project", *TEXT_FLAGS, *Choices._fields)


def input_files(names: list[str]) -> list[Path]:
    """The files that are named, are in a named folder, or match a pattern."""
    files = []
    for name in names:
        path = Path(name)
        if path.is_dir():
            found = [f for f in sorted(path.iterdir()) if reader_for(f) and f.name[0] != "."]
        # Windows shells do not expand patterns.
        elif glob.escape(name) != name and not path.exists():
            found = sorted(map(Path, glob.glob(name)))  # noqa: PTH207 - it may be absolute.
        else:
            found = [path]
        if not found:
            raise ValueError(f"{name} {'holds' if path.is_dir() else 'matches'} no file to read.")
        files += found
    return list(dict.fromkeys(files))


def choices_of(options: Namespace) -> Choices:
    return checked_choices(*(getattr(options, name) for name in Choices._fields))


def read_signal(path: Path, options: Namespace, *, wants_heights: bool = False) -> irm.Signal:
    """Read a file.

    With ``wants_heights``, the default values are the heights, not a saved result.
    """
    text: Any = {name: getattr(options, name) for name in TEXT_FLAGS}
    text |= {axis: int(text[axis]) for axis in "xy" if (text[axis] or "").isdecimal()}
    text["separator"] = {"\\t": "\t", "tab": "\t"}.get(text["separator"], text["separator"])
    notices: list[str] = []
    with collected(notices):
        signal = irm.read(path, value=options.value, **text, **choices_of(options)._asdict())
    provenance = signal_provenance(signal)
    if provenance.height not in (None, provenance.value) and options.value is None:
        if wants_heights:
            signal = on_heights(signal)
        else:
            what = "column" if provenance.y_down else "saved result"
            notices.append(
                f"{path.name}: using its {what} {provenance.value!r}; value='z' picks the height."
            )
    if (canvas := provenance.canvas) and not provenance.north_up and not signal.unit:
        _, step, unit = (calibration_of(path, canvas.shape) or [FileAxis("?")])[-1]
        if step and unit:
            notices.append(
                f"{path.name} states pixels of {step:g} {unit}, but this command reads it as "
                "samples: all lengths are in pixels, and the result does not keep that size."
            )
    if (
        options.ndim == 3
        and hasattr(options, "operator")
        and not options.value
        and provenance.value == provenance.height
    ):
        notices.append(f"{path.name}: the values are z itself; choose others with value=.")
    for notice in notices:
        if not (options.project and isinstance(notice, ProjectingAdvice)):
            warn(notice)
    signal = _projected(signal, path, options) if options.project else signal
    return in_space(signal, path.name) if options.ndim == 3 else signal


def _projected(signal: irm.Signal, path: Path, options: Namespace) -> irm.Signal:
    projected = irm.project(signal)
    # Each file gets the UTM zone of its own middle. Remember the first, to warn if they differ.
    first, system = vars(options).setdefault("first_projected", (path, projected.crs))
    if projected.crs != system:
        warn(
            f"{path.name} was projected into {crs_of(projected.crs).name}, but {first.name} into "
            f"{crs_of(system).name}. To get one system, use irm.project(signal, crs) in Python."
        )
    return projected
