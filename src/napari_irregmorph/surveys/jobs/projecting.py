"""Copies of a survey's files in one projected system, for a job that needs lengths."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from napari_irregmorph.engine.arrays import Floats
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
from napari_irregmorph.surveys.tiling.spilling import Stretch, sampled
from napari_irregmorph.surveys.tiling.tasks import run_all

_STRETCH, _PROBE = 1_000_000, 50_000
_STEP = 0.001  # Metres. It leaves room for a file that is 2,000 km wide.


def _projected(coords: Floats, system: Provenance, crs: str | None) -> Signal:
    return project(with_provenance(Signal(coords, np.zeros(len(coords))), system), crs)


def project_files(files: Sequence[Path], folder: Path, choices: Choices) -> None:
    """The system is the one that `project` would choose for all the points together."""
    with collected([]):  # These would only advise projecting.
        entries = [entry_for(file, choices) for file in files]
    # The box in a header would include stray points.
    samples = [
        sampled(Stretch(f, 0, min(e.size, _PROBE), 0, f))
        for f, e in zip(files, entries, strict=True)
    ]
    known = [(some, e.provenance) for some, e in zip(samples, entries, strict=True) if len(some)]
    if not known:
        raise ValueError("The survey has no points that can be read.")
    with collected([]):
        places = np.vstack([_projected(*part, "EPSG:4326").coords for part in known])
    crs = project(Signal(places, np.zeros(len(places)))).crs
    assert crs is not None
    system = signal_provenance(_projected(*known[0], crs))  # This gives the notices once.
    jobs = [
        (file, folder / file.name, entry.provenance, crs, system, some)
        for file, entry, some in zip(files, entries, samples, strict=True)
    ]
    run_all(_copy, jobs)


def _copy(
    source: Path, target: Path, old: Provenance, crs: str, new: Provenance, some: Floats
) -> None:
    import laspy

    with collected([]), reading(source), open_las(source) as file:
        header = copied_header(file.header)
        if len(some):
            new = signal_provenance(moved := _projected(some, old, crs))
            middle = np.median(moved.coords, axis=0)[::-1]
            header.offsets = np.append(middle.round(-3), header.offsets[2])
        header.scales = np.array([_STEP, _STEP, header.scales[2]])
        record_system(header, new)
        mark(header, marked_value(file.header), None, marked_traits(file.header))
        sizes = np.diff(np.arange(0, len(file), _STRETCH), append=len(file)).tolist()
        with writer_for(target, target.name, header) as write:
            for points in file.in_order(sizes):
                moved = _projected(np.column_stack([points.y, points.x]), old, crs)
                if np.abs(moved.coords[:, ::-1] - header.offsets[:2]).max() > _STEP * 2**31:
                    raise ValueError("some points lie over 2,000 km from the others; remove them.")
                copy = laspy.ScaleAwarePointRecord(
                    points.array.copy(), header.point_format, header.scales, header.offsets
                )
                copy.x, copy.y = moved.x, moved.y
                write(copy)
    status = source.stat()  # A job that is resumed must see the same inputs again.
    os.utime(target, ns=(status.st_atime_ns, status.st_mtime_ns))
