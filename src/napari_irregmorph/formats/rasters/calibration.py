"""What a microscope's file states about its axes: their roles, and the step along each.

napari's own reader uses none of this, and other readers may rearrange the axes or split channels.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple
from xml.etree import ElementTree

import numpy as np

from napari_irregmorph.engine.axes import (
    CHANNEL,
    SERIES,
    SPACE,
    TIME,
    UNKNOWN,
    roles_named,
)
from napari_irregmorph.engine.units import is_angle, unit_named

if TYPE_CHECKING:
    from tifffile import TiffFile

SECOND = "s"
_TIFFS = (".tif", ".tiff", ".btf", ".tf2", ".tf8", ".lsm")
_OME_ORDER = "TCZYX"
# tifffile's letters. I and Q mean that the file does not say, and S is the samples of a pixel.
_ROLES = {**{letter: letter for letter in _OME_ORDER}, "S": CHANNEL, "E": CHANNEL}
_ROLES |= dict.fromkeys("IQ", UNKNOWN)
_SECONDS = {
    r"s|secs?|seconds?": 1.0,
    r"ms(ec)?|milliseconds?": 1e-3,
    r"[uµμ]s(ec)?|microseconds?": 1e-6,
    r"ns(ec)?|nanoseconds?": 1e-9,
    r"mins?|minutes?": 60.0,
    r"h|hrs?|hours?": 3600.0,
    r"d|days?": 86400.0,
}


class FileAxis(NamedTuple):
    role: str
    step: float | None = None
    unit: str | None = None  # A unit of length, or `SECOND`.


Calibration = tuple[FileAxis, ...]
_Stored = list[tuple[FileAxis, int]]  # Each axis of an image in a file, with its length.


def calibration_of(path: Path, shape: tuple[int, ...]) -> Calibration | None:
    """The axes of an array that was read from a file, or None if the file does not explain them."""
    try:
        return _calibration_of(path, path.stat().st_mtime_ns, shape)
    except OSError:
        return None


@lru_cache(maxsize=64)
def _calibration_of(path: Path, _changed: int, shape: tuple[int, ...]) -> Calibration | None:
    images: list[_Stored] = []
    with suppress(Exception):  # Metadata is often damaged, and the image can be used without it.
        images.extend(_in_tiff(path) if path.suffix.lower() in _TIFFS else _in_zarr(path))
    layouts = [layout for image in images for layout in _layouts(image)]
    for skipped in (0, 1):  # napari can stack several files along a new first axis.
        for layout in layouts:
            if found := _matched(layout, shape[skipped:]):
                return (FileAxis(UNKNOWN),) * skipped + found
    return None


def _layouts(image: _Stored) -> Iterator[_Stored]:
    """The ways in which readers hand over an image."""
    in_ome_order = sorted(image, key=lambda pair: _OME_ORDER.find(pair[0].role))
    for layout in (image, in_ome_order):
        yield layout
    for layout in (image, in_ome_order):
        yield [(axis, length) for axis, length in layout if axis.role != CHANNEL]


def _matched(layout: _Stored, shape: tuple[int, ...]) -> Calibration | None:
    if tuple(length for _, length in layout) == shape:
        return tuple(axis for axis, _ in layout)
    # Some readers drop the axes of length 1, and others add such axes.
    long = [(axis, length) for axis, length in layout if length > 1]
    if [length for _, length in long] != [length for length in shape if length > 1]:
        return None
    axes = iter(long)
    return tuple(next(axes)[0] if length > 1 else FileAxis(SERIES) for length in shape)


def _axis(role: str, step: str | float | None, unit: str | None) -> FileAxis:
    size = float(step or "nan")
    # ImageJ writes letters outside ASCII as escapes.
    name = re.sub(r"\\u([0-9a-fA-F]{4})", lambda found: chr(int(found[1], 16)), str(unit)).strip()
    if not 0 < size < np.inf:
        return FileAxis(role)
    if role == TIME:
        known = (n for spelling, n in _SECONDS.items() if re.fullmatch(spelling, name.lower()))
        return FileAxis(role, size * n, SECOND) if (n := next(known, None)) else FileAxis(role)
    symbol = unit_named(name)
    is_length = role in SPACE and symbol is not None and not is_angle(symbol)
    return FileAxis(role, size, symbol) if is_length else FileAxis(role)


def _in_tiff(path: Path) -> Iterator[_Stored]:
    from tifffile import TiffFile

    with TiffFile(path) as file:
        for number, series in enumerate(file.series):
            stated: dict[str, FileAxis] = {}
            with suppress(Exception):
                stated = _of_ome(file, number) if file.is_ome else _of_imagej(file)
            axes = [stated.get(a) or FileAxis(_ROLES.get(a, SERIES)) for a in series.axes]
            yield list(zip(axes, series.shape, strict=True))


def _of_ome(file: TiffFile, number: int) -> dict[str, FileAxis]:
    pixels = ElementTree.fromstring(file.ome_metadata or "").findall(".//{*}Pixels")[number]
    keys = {TIME: "TimeIncrement", **{role: f"PhysicalSize{role}" for role in SPACE}}
    return {
        role: _axis(role, pixels.get(key), pixels.get(f"{key}Unit", "s" if role == TIME else "µm"))
        for role, key in keys.items()
    }


def _of_imagej(file: TiffFile) -> dict[str, FileAxis]:
    notes, (across, down) = file.imagej_metadata or {}, file.pages.first.resolution
    steps = zip(SPACE, (notes.get("spacing", 1.0), 1 / down, 1 / across), strict=True)
    axes = {
        r: _axis(r, step, notes.get(f"{r.lower()}unit", notes.get("unit"))) for r, step in steps
    }
    return axes | {TIME: _axis(TIME, notes.get("finterval"), notes.get("tunit", SECOND))}


def _in_zarr(path: Path) -> Iterator[_Stored]:
    """The image of an OME-Zarr folder, which is given itself or by one of its levels."""
    folder, notes = path, _zarr_notes(path)
    if "multiscales" not in notes:
        folder, notes = path.parent, _zarr_notes(path.parent)
    scales = notes["multiscales"][0]
    for level in scales["datasets"]:
        steps = np.ones(len(scales["axes"]))
        for part in (level, scales):
            for change in part.get("coordinateTransformations", ()):
                steps *= change.get("scale", 1)
        roles = roles_named(axis["name"] for axis in scales["axes"])
        axes = map(_axis, roles, steps.tolist(), (axis.get("unit") for axis in scales["axes"]))
        yield list(zip(axes, _zarr_notes(folder / level["path"])["shape"], strict=True))


def _zarr_notes(folder: Path) -> dict:
    notes: dict = {}
    for name in (".zattrs", ".zarray", "zarr.json"):
        if (folder / name).is_file():
            notes |= json.loads((folder / name).read_bytes())
    return notes | notes.get("attributes", {}).get("ome", {})
