"""Writing one file of a survey again, with the tiles' results."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from napari_irregmorph.analysis.ground.las_classes import reclassified
from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.engine.notices import collected, warn
from napari_irregmorph.engine.running import report
from napari_irregmorph.engine.signals.provenance import LABEL, Provenance
from napari_irregmorph.formats.contents.cloud import unique_names
from napari_irregmorph.formats.disk.atomic import names_its_file, replacing
from napari_irregmorph.formats.disk.stamps import Stamp
from napari_irregmorph.formats.las.crs_records import record_system
from napari_irregmorph.formats.las.extra_bytes import Descriptor, descriptors_of, set_dimensions
from napari_irregmorph.formats.las.las_file import LasFile, open_las
from napari_irregmorph.formats.las.output import copied_header, mark, writer_for
from napari_irregmorph.formats.writing import remove_side_cars
from napari_irregmorph.surveys.tiling.recipes import Recipe
from napari_irregmorph.surveys.tiling.spilling import Stretch, checksum_of
from napari_irregmorph.surveys.tiling.tiles import RESULT

if TYPE_CHECKING:
    from laspy import LasHeader, ScaleAwarePointRecord

# For one stretch: the files that hold its results, each with the range of records to read.
Sources = list[tuple[Path, int, int]]


class StretchResults(NamedTuple):
    stretch: Stretch
    checksum: int  # Of the points that the results belong to.
    sources: Sources


class Assembly(NamedTuple):
    """One file to write."""

    source: Path
    target: Path
    provenance: Provenance
    stamp: Stamp | None
    parts: list[StretchResults]


class Outcome(NamedTuple):
    notices: list[str]
    failure: str = ""
    is_disordered: bool = False
    kept: Counter[int] | None = None  # The points on the ground that kept another class.


class _DisorderError(ValueError):
    pass


def assemble(job: Assembly, label: str, recipe: Recipe, uses_withheld: bool) -> Outcome:
    notices, kept = list[str](), Counter[int]()
    try:
        # The source is closed first, since Windows does not replace a file that is open.
        with collected(notices), replacing(job.target) as partial, open_las(job.source) as file:
            header = copied_header(file.header)
            record_system(header, job.provenance)
            name = unique_names([*header.point_format.dimension_names, label])[-1]
            kind = np.dtype("i4" if label == LABEL else "f8")
            set_dimensions(header, [*descriptors_of(header), Descriptor.new(name, kind)])
            mark(header, None if label == LABEL else name, job.stamp, job.provenance.traits(name))
            if label == LABEL != name:
                warn(f"{job.source.name} has {label} already, so the new labels are in {name}.")
            with writer_for(partial, job.target.name, header) as write:
                for number, (old, results) in enumerate(_paired(file, job.parts)):
                    points = _widened(old, header)
                    points[name] = results["value"]
                    if recipe.is_ground:
                        points["classification"], more = reclassified(
                            np.asarray(points["classification"]),
                            results["is_ground"],
                            None if uses_withheld else np.asarray(points["withheld"], bool),
                            bool(recipe.options.get("reclassify")),
                        )
                        kept += more
                    write(points)
                    report((number + 1) / len(job.parts))
        remove_side_cars(job.target)
    except (ValueError, OSError) as error:
        failure = (
            str(error) if names_its_file(error) else f"Cannot write {job.target.name}: {error}"
        )
        return Outcome(notices, failure, isinstance(error, _DisorderError))
    return Outcome(notices, kept=kept)


def _paired(
    file: LasFile, parts: list[StretchResults]
) -> Iterator[tuple[ScaleAwarePointRecord, Array]]:
    """Read the points again from the start, and yield each run of them with its results."""
    sizes = [part.stretch.size for part in parts]
    disorder = _DisorderError(
        "the points of its source came back in another order, or the source changed during the "
        "job, so the results would belong to the wrong points."
    )
    if sum(sizes) != len(file):
        raise disorder
    for (stretch, checksum, sources), points in zip(parts, file.in_order(sizes), strict=True):
        results = np.zeros(stretch.size, RESULT)
        results["number"] = -1
        for path, first, last in sources:
            found = np.fromfile(path, RESULT, last - first, offset=first * RESULT.itemsize)
            results[found["number"] - stretch.number] = found
        if checksum_of(points.array) != checksum:
            raise disorder
        if (results["number"] < 0).any():
            raise ValueError("some results were lost from the scratch folder during the job.")
        yield points, results


def _widened(points: ScaleAwarePointRecord, header: LasHeader) -> ScaleAwarePointRecord:
    """The same records, byte for byte, with room for the new dimension at the end."""
    import laspy

    wider = laspy.ScaleAwarePointRecord.zeros(len(points), header=header)
    old, new = (p.array.view(np.uint8).reshape(len(points), -1) for p in (points, wider))
    new[:, : old.shape[1]] = old
    return wider
