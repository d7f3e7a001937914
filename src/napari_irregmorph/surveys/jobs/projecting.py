"""Copies of a survey's files in one projected system, for a job that needs lengths."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from napari_irregmorph.engine.notices import collected
from napari_irregmorph.engine.signals.internals import signal_provenance, with_provenance
from napari_irregmorph.engine.signals.provenance import Provenance
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.formats.crs.choices import Choices
from napari_irregmorph.formats.crs.projection import project
from napari_irregmorph.formats.las.crs_records import record_system
from napari_irregmorph.formats.las.las_file import open_las
from napari_irregmorph.formats.las.las_reader import marked_traits, marked_value
from napari_irregmorph.formats.las.output import copied_header, mark, writer_for
from napari_irregmorph.formats.reading import reading
from napari_irregmorph.surveys.tiling.inventory import entry_for
from napari_irregmorph.surveys.tiling.tasks import run_all

_STRETCH = 1_000_000
_STEP = 0.001  # Metres. It leaves room for a file that is 2,000 km wide.


def _projected(coords: np.ndarray, system: Provenance, crs: str | None) -> Signal:
    return project(with_provenance(Signal(coords, np.zeros(len(coords))), system), crs)


def project_files(files: Sequence[Path], folder: Path, choices: Choices) -> None:
    """The system is the one that `project` would choose for all the points together."""
    with collected([]):  # These would only advise projecting.
        entries = [entry_for(file, choices) for file in files]
    boxes = [(entry.box, entry.provenance) for entry in entries if entry.box is not None]
    if not boxes:
        raise ValueError("The survey has no points.")
    with collected([]):
        corners = np.vstack([_projected(*box, "EPSG:4326").coords for box in boxes])
    crs = project(Signal(corners, np.zeros(len(corners)))).crs
    assert crs is not None
    system = signal_provenance(_projected(*boxes[0], crs))  # This gives the notices once.
    jobs = [
        (file, folder / file.name, entry.provenance, crs, system, entry.box)
        for file, entry in zip(files, entries, strict=True)
    ]
    run_all(_copy, jobs)


def _copy(
    source: Path, target: Path, old: Provenance, crs: str, new: Provenance, box: np.ndarray | None
) -> None:
    import laspy

    with collected([]), reading(source), open_las(source) as file:
        header = copied_header(file.header)
        if box is not None:
            new = signal_provenance(corners := _projected(box, old, crs))
            header.offsets = np.append(corners.coords[0, ::-1].round(-3), header.offsets[2])
        header.scales = np.array([_STEP, _STEP, header.scales[2]])
        record_system(header, new)
        mark(header, marked_value(file.header), None, marked_traits(file.header))
        sizes = np.diff(np.arange(0, len(file), _STRETCH), append=len(file)).tolist()
        with writer_for(target, target.name, header) as write:
            for points in file.in_order(sizes):
                moved = _projected(np.column_stack([points.y, points.x]), old, crs)
                copy = laspy.ScaleAwarePointRecord(
                    points.array.copy(), header.point_format, header.scales, header.offsets
                )
                copy.x, copy.y = moved.x, moved.y
                write(copy)
    status = source.stat()  # A job that is resumed must see the same inputs again.
    os.utime(target, ns=(status.st_atime_ns, status.st_mtime_ns))
